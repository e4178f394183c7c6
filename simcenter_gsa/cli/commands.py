"""What each command does, and how a failure becomes a message and an exit status."""

from __future__ import annotations

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.cli import streams
from simcenter_gsa.cli.arguments import PROGRAM, STANDARD_OUTPUT
from simcenter_gsa.cli.destinations import Destinations, files_of
from simcenter_gsa.cli.progress import Display, choose_display, showing_log
from simcenter_gsa.core.files import check_destination
from simcenter_gsa.errors import GsaError, as_error
from simcenter_gsa.results import terminal
from simcenter_gsa.results.view import Study
from simcenter_gsa.results.wording import counted

if TYPE_CHECKING:
    from simcenter_gsa.results.result import Result


_as_error = partial(
    as_error,
    if_interrupted="Interrupted. Finished model runs are kept, and the same command carries on.",
    evidence="the lines printed above it",
)


def execute(arguments: Namespace) -> int:
    streams.escape_unencodable()
    display = choose_display(arguments.progress)
    try:
        with _termination_as_interrupt():
            if arguments.command in ("workflow", "quofem"):
                return _for_quofem(arguments)
            with showing_log(display):
                _COMMANDS[arguments.command](arguments, display)
    except (Exception, KeyboardInterrupt) as raised:
        error = _as_error(raised)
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


def _run(arguments: Namespace, display: Display) -> None:
    def work(destinations: Destinations) -> Result:
        given = list(filter(None, [arguments.job, arguments.driver]))
        destinations.check(given, complete=False)
        from simcenter_gsa import engine
        from simcenter_gsa.job import load_job

        job = load_job(arguments.job)
        at_risk = destinations.model_files_at_risk(job, arguments.driver)
        destinations.check([*given, *files_of(job), *at_risk], complete=True)
        return engine.run(
            job,
            driver=arguments.driver,
            workdir=arguments.workdir,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            progress=display.progress,
        )

    _study(work, arguments, display)


def _analyze(arguments: Namespace, display: Display) -> None:
    def work(destinations: Destinations) -> Result:
        destinations.check(filter(None, [arguments.table, arguments.output_table]), complete=True)
        from simcenter_gsa import engine

        return engine.analyze(
            arguments.table,
            arguments.output_table,
            inputs=arguments.inputs,
            outputs=arguments.outputs,
            fields=dict(arguments.fields) if arguments.fields else None,
            jobs=arguments.jobs,
            progress=display.progress,
            groups=arguments.groups,
            method=arguments.method,
            seed=arguments.seed,
            confidence_level=arguments.confidence,
            second_order=arguments.second_order,
            shapley=arguments.shapley,
            perform_pca=arguments.pca,
            pca_variance_ratio=arguments.pca_variance,
            max_components=arguments.max_components,
        )

    _study(work, arguments, display)


def _study(work: Callable[[Destinations], Result], arguments: Namespace, display: Display) -> None:
    """Do the work of `run` or `analyze`, and leave its result or its error at the destination."""
    destinations = Destinations(arguments.output, arguments.report)
    is_piped = arguments.output == STANDARD_OUTPUT
    try:
        with streams.output_diverted() if is_piped else contextlib.nullcontext():
            result = work(destinations)
        display.clear()
        destinations.write_result(result)
    except (Exception, KeyboardInterrupt) as raised:
        display.clear()
        _record_failure(_as_error(raised), destinations, display)
        raise
    if not is_piped:
        _print(terminal.summary(Study(result.document), _bar_characters()) + "\n")
    for warning in result.document["warnings"]:
        display.message("warning", warning["message"], warning["code"])
    if arguments.report:
        result.report(arguments.report)
    if not is_piped:
        _print_wrapped(f"Result: {arguments.output}")
        if arguments.report:
            _print_wrapped(f"Report: {arguments.report}")


def _record_failure(error: GsaError, destinations: Destinations, display: Display) -> None:
    try:
        if kept := destinations.write_error(error):
            display.message("log", f"The earlier result is kept as {kept}.")
    except GsaError as second:
        display.message("warning", second.message, second.code)
    if destinations.has_earlier_report():
        display.message("log", f"{destinations.report} still shows an earlier run.")


def _sample(arguments: Namespace, display: Display) -> None:
    from simcenter_gsa import engine
    from simcenter_gsa.job import load_job

    job = load_job(arguments.job, sampling_only=True)
    for notice in job.notices:
        display.message("warning", notice.message, notice.code)
    if arguments.output == STANDARD_OUTPUT:
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "design.csv")
            engine.sample(job, table)
            with table.open(encoding="utf-8") as lines:
                streams.deliver(lines)
        return
    check_destination(arguments.output, files_of(job))
    rows = engine.sample(job, arguments.output)
    _print_wrapped(f"Wrote {rows} rows to {arguments.output}.")
    _print("Run the model on each row, add the outputs as columns, and analyze that table.")


def _validate(arguments: Namespace, display: Display) -> None:
    from simcenter_gsa import engine
    from simcenter_gsa.job import load_job
    from simcenter_gsa.simulation.options import RunOptions

    plan = engine.validate(load_job(arguments.job), RunOptions(driver=arguments.driver))
    for notice in plan.notices:
        display.message("warning", notice.message, notice.code)
    sizes = [counted(plan.inputs, "input"), counted(plan.outputs, "output") * bool(plan.outputs)]
    _print_wrapped(f"{arguments.job} is valid: {', '.join(filter(None, sizes))}.")
    tables = "" if plan.model_runs else f": its tables hold {plan.rows} rows"
    _print(f"It needs {plan.model_runs} model runs{tables}.")


def _report(arguments: Namespace, display: Display) -> None:
    from simcenter_gsa.results.report import page
    from simcenter_gsa.results.result import load

    if arguments.output == STANDARD_OUTPUT:
        streams.deliver([page(Study(load(arguments.result).document))])
        return
    check_destination(arguments.output, [arguments.result])
    load(arguments.result).report(arguments.output)
    _print_wrapped(f"Report: {arguments.output}")


def _example(arguments: Namespace, display: Display) -> None:
    from simcenter_gsa.cli import examples

    if arguments.name is None:
        for name, description in examples.descriptions().items():
            _print("\n".join([name, *terminal.wrapped(description, "    ")]))
        return
    folder = arguments.folder or Path(arguments.name)
    examples.copy_example(arguments.name, folder)
    command = [PROGRAM, "run", str(folder / "job.json"), "--report", "report.html"]
    _print_wrapped(f"Copied the example to {folder}; its README.md describes it. To run it:")
    _print(f"  {subprocess.list2cmdline(command) if os.name == 'nt' else shlex.join(command)}")


def _for_quofem(arguments: Namespace) -> int:
    if arguments.command == "workflow":
        from simcenter_gsa.quofem.workflow import run_workflow

        return run_workflow(arguments.workflowInput, arguments.driverFile, arguments.runType)
    from simcenter_gsa.quofem.install import install, uninstall

    return (install if arguments.action == "install" else uninstall)(arguments.app_dir)


def _bar_characters() -> str:
    encoding = getattr(sys.stdout, "encoding", None) or ""
    return "█░" if streams.is_terminal(sys.stdout) and encoding.lower() == "utf-8" else "#-"


def _print(text: str) -> None:
    streams.say(text, sys.stdout)


def _print_wrapped(text: str) -> None:
    _print("\n".join(terminal.wrapped(text)))


_COMMANDS: dict[str, Callable[[Namespace, Display], None]] = {
    "run": _run,
    "analyze": _analyze,
    "sample": _sample,
    "validate": _validate,
    "report": _report,
    "example": _example,
}
