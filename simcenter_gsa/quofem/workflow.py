"""The entry point that quoFEM's workflow calls, from inside `tmp.SimCenter/templatedir`."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from simcenter_gsa._version import __version__
from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import GsaError, as_error
from simcenter_gsa.job import ImportedTables, Job
from simcenter_gsa.job.gui import load_gui_job
from simcenter_gsa.quofem import dakota
from simcenter_gsa.quofem.launcher import job_file
from simcenter_gsa.quofem.log import ProgressLines, logging_to
from simcenter_gsa.quofem.titles import REPORT
from simcenter_gsa.results.storage.writing import write_error
from simcenter_gsa.results.text import terminal
from simcenter_gsa.results.view import ResultView
from simcenter_gsa.simulation.folders import JOURNAL
from simcenter_gsa.simulation.options import RunOptions

SUMMARY = "dakota.out"
TABLE = "dakotaTab.out"
ERRORS = "dakota.err"
LOG = "logFileSimUQ.txt"
RESULT = "result.json"
KEPT_RUNS = "simcenter-gsa-runs"

# The GUI makes a widget of every cell of its table.
_MOST_IMPORTED_CELLS = 2_000_000
_FEWEST_ROWS_SHOWN = 10
_UNFINISHED = (
    "simcenter-gsa was stopped before it finished. The finished runs are saved: press Run again, "
    "and only the missing ones are made."
)

_log = logging.getLogger(__name__)


def run_workflow(workflow_input: Path, driver_file: str, run_type: str) -> int:
    """Return the exit status. Every failure ends in `dakota.err`, and leaves no `dakota.out`."""
    if run_type != "runningLocal":
        return 0
    template = Path.cwd()
    folder = template.parent
    with contextlib.ExitStack() as stack:
        try:
            # First, so that even a killed engine leaves a message rather than an earlier answer.
            write_atomically(folder / ERRORS, dakota.error_text(_UNFINISHED))
            (folder / SUMMARY).unlink(missing_ok=True)
            stack.enter_context(logging_to(folder / LOG))
            job_path = job_file(Path(workflow_input), template)
            _run(job_path, _driver(job_path, template / driver_file), template)
        except (Exception, KeyboardInterrupt) as cause:
            error = as_error(cause, if_interrupted=_UNFINISHED, evidence=f"the file {folder / LOG}")
            if error.code == "internal-error":
                _log.error("This is where it went wrong:", exc_info=cause)
            _report_failure(error, folder)
            return error.exit_status
    return 0


def _run(job_path: Path, driver: Path, template: Path) -> None:
    """Run the GUI's job, and write the files that the GUI reads next."""
    # Imported here, so that a broken dependency too is reported in dakota.err.
    from simcenter_gsa import engine
    from simcenter_gsa.results.result import Result

    began, folder, progress = time.monotonic(), template.parent, ProgressLines()
    _log.info("simcenter-gsa %s is running %s.", __version__, job_path)
    job = load_gui_job(job_path, template)
    for name in (SUMMARY, TABLE, RESULT, REPORT):
        check_destination(folder / name, _files_read(job, job_path))
    is_imported = isinstance(job.source, ImportedTables)
    options = RunOptions() if is_imported else _study_options(job, driver, folder)
    samples, result = engine.conduct(job, options, progress)
    rows = _rows_to_show(samples) if is_imported else len(samples.x)
    remarks = [notice.record() for notice in _shortened(rows, samples)]
    result = Result({**result.document, "warnings": [*result.document["warnings"], *remarks]})

    result.save(folder / RESULT)
    result.report(folder / REPORT)
    write_atomically(folder / TABLE, dakota.table(samples, job.inputs, rows))
    elapsed = time.monotonic() - began
    write_atomically(folder / SUMMARY, dakota.summary(result.document, job, elapsed))
    _log.info("\n%s\n", terminal.summary(ResultView(result.document)))
    for warning in result.document["warnings"]:
        _log.warning("Warning (%s): %s", warning["code"], warning["message"])
    _log.info("Open %s in a browser for the intervals, warnings and pictures.", folder / REPORT)
    write_atomically(folder / ERRORS, "")


def _driver(job_path: Path, named: Path) -> Path:
    """EE-UQ's complete job goes with its complete driver, whichever of the two was named."""
    complete = named.with_name(f"sc_{named.name}")
    exists = complete.is_file() or (os.name == "nt" and Path(f"{complete}.bat").is_file())
    return complete if exists and job_path.name.startswith("sc_") else named


def _study_options(job: Job, driver: Path, folder: Path) -> RunOptions:
    """The GUI empties `folder` at each Run, so the journal goes beside it."""
    options, kept = RunOptions(driver=driver, workdir=folder), folder.parent / KEPT_RUNS
    # The window has no way to ask for either.
    careful = replace(options, verify=True, retry_failed=True)
    if not os.access(kept if kept.exists() else kept.parent, os.W_OK):
        _log.warning("%s cannot be written, so pressing Run deletes the finished runs.", kept)
        return careful
    if (folder / JOURNAL).exists():
        # The first release began this study, and wrote params.in in the job's order.
        order = job.model.params_order
        return careful if list(order) != sorted(order) else options
    size = (kept / JOURNAL).stat().st_size if (kept / JOURNAL).exists() else 0
    _log.info(
        "Finished runs are kept in %s (%.0f MB). Delete that folder to start afresh.",
        *(kept, size / 1e6),
    )
    return replace(careful, journal_folder=kept)


def _files_read(job: Job, job_path: Path) -> list[Path]:
    if isinstance(job.source, ImportedTables):
        return [job_path, job.source.input_path, job.source.output_path]
    return [job_path]


def _rows_to_show(samples: Samples) -> int:
    width = len(samples.input_names) + len(samples.output_names)
    return min(len(samples.x), max(_FEWEST_ROWS_SHOWN, _MOST_IMPORTED_CELLS // width))


def _shortened(rows: int, samples: Samples) -> Iterator[Notice]:
    if rows < len(samples.x):
        yield Notice(
            "gui-table-shortened",
            f"The table is too large for quoFEM to show, so {TABLE} has its first {rows:,} rows "
            f"only. The indices come from all {len(samples.x):,}.",
        )


def _report_failure(error: GsaError, folder: Path) -> None:
    """Each step is tried on its own, since the failure may be that of a file or of the disk."""
    _log.error("Error (%s): %s", error.code, error.message)
    if sys.stderr is not None and sys.stderr.isatty():  # Typed by a person, not called by the GUI.
        print(f"Error ({error.code}): {error.message}", file=sys.stderr)
    with contextlib.suppress(OSError):
        (folder / SUMMARY).unlink(missing_ok=True)
    with contextlib.suppress(GsaError):
        write_atomically(folder / ERRORS, dakota.error_text(error.message))
    if error.code not in ("output-overwrites-input", "study-locked"):
        with contextlib.suppress(OSError):
            # Out of the workflow's sight, but kept: it may be the only copy of an earlier study.
            (folder / TABLE).replace(folder / "dakotaTab.previous.out")
        with contextlib.suppress(OSError):
            (folder / REPORT).unlink(missing_ok=True)
        with contextlib.suppress(GsaError, OSError):
            write_error(folder / RESULT, error)
