"""The entry point that quoFEM's workflow calls, from inside `tmp.SimCenter/templatedir`."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from simcenter_gsa._version import __version__
from simcenter_gsa.core.events import Notice
from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import GsaError, as_error
from simcenter_gsa.job import ImportedTables, Job, ModelSpec, load_job
from simcenter_gsa.quofem import dakota
from simcenter_gsa.quofem.launcher import job_file
from simcenter_gsa.quofem.log import ProgressLines, logging_to
from simcenter_gsa.results import terminal
from simcenter_gsa.results.storage import write_error
from simcenter_gsa.results.view import Study
from simcenter_gsa.simulation.options import RunOptions

SUMMARY = "dakota.out"
TABLE = "dakotaTab.out"
ERRORS = "dakota.err"
LOG = "logFileSimUQ.txt"
RESULT = "result.json"

# The GUI makes a widget of every cell of its table.
_MOST_IMPORTED_CELLS = 2_000_000
_FEWEST_ROWS_SHOWN = 10
_UNFINISHED = (
    "simcenter-gsa was stopped before it finished. Finished runs are saved: to keep them, repeat "
    "the 'simcenter-gsa workflow' command in templatedir. Pressing Run in quoFEM deletes them."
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
            _run(job_file(Path(workflow_input), template), template / driver_file, template)
        except (Exception, KeyboardInterrupt) as cause:
            error = as_error(cause, if_interrupted=_UNFINISHED, evidence=f"the file {folder / LOG}")
            if error.code == "internal-error":
                _log.error("This is where it went wrong:", exc_info=cause)
            _report_failure(error, folder)
            return error.exit_status
    return 0


def _run(job_path: Path, driver: Path, template: Path) -> None:
    # Imported here, so that a broken dependency too is reported in dakota.err.
    from simcenter_gsa import engine

    began, folder, progress = time.monotonic(), template.parent, ProgressLines()
    _log.info("simcenter-gsa %s is running %s.", __version__, job_path)
    # The original engine keeps every run's folder, and users look for the solver's files there.
    job = load_job(job_path, folder=template, model_defaults=ModelSpec(keep_workdirs=True))
    for name in (SUMMARY, TABLE, RESULT):
        check_destination(folder / name, _files_read(job, job_path))
    is_imported = isinstance(job.source, ImportedTables)
    options = RunOptions() if is_imported else RunOptions(driver=driver, workdir=folder)
    samples = engine.collect(job, options, progress)
    rows = _rows_to_show(samples) if is_imported else len(samples.x)
    notices = (*job.notices, *_shortened(rows, samples))
    result = engine.evaluate(samples, job.settings, job.inputs, notices=notices, progress=progress)

    result.save(folder / RESULT)
    write_atomically(folder / TABLE, dakota.table(samples, job.inputs, rows))
    elapsed = time.monotonic() - began
    write_atomically(folder / SUMMARY, dakota.summary(result.document, job, elapsed))
    _log.info("\n%s\n", terminal.summary(Study(result.document)))
    for warning in result.document["warnings"]:
        _log.warning("Warning (%s): %s", warning["code"], warning["message"])
    _log.info("%s has the intervals and the diagnostics.", folder / RESULT)
    write_atomically(folder / ERRORS, "")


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
    if error.code != "output-overwrites-input":
        with contextlib.suppress(OSError):
            # Out of the workflow's sight, but kept: it may be the only copy of an earlier study.
            (folder / TABLE).replace(folder / "dakotaTab.previous.out")
        with contextlib.suppress(GsaError, OSError):
            write_error(folder / RESULT, error)
