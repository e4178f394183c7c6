"""What each command does, and how a failure becomes a message and an exit status."""

from __future__ import annotations

import contextlib
import signal
import tempfile
import threading
import traceback
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.cli import results, streams, studies, suggest
from simcenter_gsa.cli.arguments import STANDARD_OUTPUT, table_keywords
from simcenter_gsa.cli.delivery import (
    as_command_error,
    assumptions_among,
    deliver_result,
    show,
    show_command,
    show_wrapped,
)
from simcenter_gsa.cli.destinations import Destinations, files_of
from simcenter_gsa.cli.progress import Display, choose_display, showing_log
from simcenter_gsa.core.files import check_destination
from simcenter_gsa.core.workers import interruptibly
from simcenter_gsa.results.text.layout import wrapped

if TYPE_CHECKING:
    from simcenter_gsa.results.result import Result


def execute(arguments: Namespace) -> int:
    """Carry out a command, and return its exit status."""
    streams.escape_unencodable()
    display = choose_display(arguments.progress)
    try:
        with _termination_as_interrupt():
            if arguments.command in ("workflow", "quofem"):
                return _for_quofem(arguments)
            with showing_log(display):
                _COMMANDS[arguments.command](arguments, display)
    except (Exception, KeyboardInterrupt) as raised:
        error = as_command_error(raised)
        display.clear()
        if error.code == "internal-error":
            display.message("log", traceback.format_exc())
        display.message("error", error.message, error.code)
        return error.exit_status
    display.finish()
    return 0


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Batch systems and front ends stop a job with SIGTERM, which must end its model runs too."""
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            undo.callback(signal.signal, signal.SIGTERM, before)
        yield


def _analyze(arguments: Namespace, display: Display) -> None:
    """Analyse tables, after checking that no output file would overwrite one of them."""

    def work(destinations: Destinations) -> Result:
        read = [arguments.table, *arguments.output_tables, arguments.distributions]
        destinations.check(filter(None, read), complete=True)
        from simcenter_gsa import api

        assumptions_among(arguments)  # A slip in one is found before the analysis.
        return api.analyze(
            arguments.table,
            arguments.output_tables,
            jobs=arguments.jobs,
            progress=display.progress,
            **table_keywords(arguments),
        )

    deliver_result(lambda to: interruptibly(lambda: work(to)), arguments, display)


def _sample(arguments: Namespace, display: Display) -> None:
    """Write a job's design as a table."""
    from simcenter_gsa import api
    from simcenter_gsa.job import load_job
    from simcenter_gsa.job.building import job_from_declaration, with_options
    from simcenter_gsa.job.declarations import declare, is_job_file

    if is_job_file(arguments.job):
        job = load_job(arguments.job, sampling_only=True)
    else:
        job = job_from_declaration(declare(arguments.job))
    job = with_options(job, {"seed": arguments.seed}, arguments.samples)
    for notice in job.notices:
        display.message("warning", notice.message, notice.code)
    if arguments.output == STANDARD_OUTPUT:
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "design.csv")
            api.write_design(job, table)
            with table.open(encoding="utf-8") as lines:
                streams.deliver(lines)
        return
    check_destination(arguments.output, [arguments.job, *files_of(job)])
    rows = api.write_design(job, arguments.output)
    show_wrapped(f"Wrote {rows} rows to {arguments.output}.")
    show("Run the model on each row, add the outputs as columns, and analyze that table.")


def _example(arguments: Namespace, display: Display) -> None:
    """List the examples, or copy one to a folder."""
    from simcenter_gsa.cli import examples

    if arguments.name is None:
        for name, description in examples.descriptions().items():
            show("\n".join([name, *wrapped(description, "    ")]))
        return
    folder = arguments.folder or Path(arguments.name)
    examples.copy_example(arguments.name, folder)
    show_wrapped(f"Copied the example to {folder}; its README.md describes it. To run it:")
    show_command(["run", folder / "job.json", "--report", "report.html"])


def _for_quofem(arguments: Namespace) -> int:
    if arguments.command == "workflow":
        from simcenter_gsa.quofem.workflow import run_workflow

        return run_workflow(arguments.workflowInput, arguments.driverFile, arguments.runType)
    from simcenter_gsa.quofem.install import install, uninstall

    return (install if arguments.action == "install" else uninstall)(arguments.app_dir)


_COMMANDS: dict[str, Callable[[Namespace, Display], None]] = {
    "run": studies.run,
    "prepare": studies.prepare,
    "collect": studies.collect,
    "analyze": _analyze,
    "sample": _sample,
    "suggest": suggest.suggest,
    "validate": studies.validate,
    "report": results.report,
    "compare": results.compare,
    "predict": results.predict,
    "example": _example,
}
