"""Hand a result, or the error in its place, to the user."""

from __future__ import annotations

import contextlib
import os
import shlex
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.cli import streams
from simcenter_gsa.cli.arguments import PROGRAM, STANDARD_OUTPUT
from simcenter_gsa.cli.destinations import Destinations
from simcenter_gsa.cli.progress import Display
from simcenter_gsa.errors import GsaError, InputError, as_error
from simcenter_gsa.results.storage.file_names import misleading_name
from simcenter_gsa.results.text import layout, terminal
from simcenter_gsa.results.view import ResultView

if TYPE_CHECKING:
    from simcenter_gsa.results.result import Result


as_command_error = partial(
    as_error,
    if_interrupted="Interrupted. Finished model runs are kept, and the same command carries on.",
    evidence="the lines printed above it",
)


def deliver_result(
    work: Callable[[Destinations], Result], arguments: Namespace, display: Display
) -> None:
    """Do the work of `run` or `analyze`, and leave its result or its error at the destination."""
    destinations = Destinations(
        arguments.output, arguments.report, arguments.save_surrogate, arguments.index_table
    )
    is_piped = arguments.output == STANDARD_OUTPUT
    try:
        with streams.output_diverted() if is_piped else contextlib.nullcontext():
            result = work(destinations)
        if arguments.assume:
            result = result._kept("fits").what_if(dict(arguments.assume), display.progress)
        display.clear()
        destinations.write_result(result)
    except (Exception, KeyboardInterrupt) as raised:
        display.clear()
        _record_failure(as_command_error(raised), destinations, display)
        raise
    if not is_piped:
        show(terminal.summary(ResultView(result.document), _bar_characters()) + "\n")
    for warning in result.document["warnings"]:
        display.message("warning", warning["message"], warning["code"])
    warn_of_names(
        display, result=arguments.output, report=arguments.report, table=arguments.index_table
    )
    if arguments.report:
        result._write_report(arguments.report)
    if arguments.index_table:
        from simcenter_gsa import api

        api.write_index_table(result, arguments.index_table)
    if arguments.save_surrogate:
        from simcenter_gsa.prediction.storage.archive import write_predictor

        write_predictor(arguments.save_surrogate, result._kept("surrogate").predictor)
    written = {
        "Result": destinations.result,
        "Report": destinations.report,
        "Surrogate": destinations.surrogate,
        "Table": destinations.table,
    }
    for what, path in written.items():
        if path and not is_piped:
            show_wrapped(f"{what}: {path}")


def warn_of_names(display: Display, **paths: Path | None) -> None:
    """Warn of each file whose name promises another format. The keywords say what each holds."""
    for content, path in paths.items():
        for notice in misleading_name(path, content) if path else ():
            display.message("warning", notice.message, notice.code)


def assumptions_among(arguments: Namespace) -> list[str]:
    """The inputs that `--assume` names, once their distributions have been found readable."""
    from simcenter_gsa.job.assumptions import read_assumptions

    names = [name for name, _ in arguments.assume or ()]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError("invalid-assumption", f"{name} is assumed twice. Keep one.")
    return list(read_assumptions(dict(arguments.assume))) if names else []


def _record_failure(error: GsaError, destinations: Destinations, display: Display) -> None:
    try:
        if kept := destinations.write_error(error):
            display.message("log", f"The earlier result is kept as {kept}.")
    except GsaError as second:
        display.message("warning", second.message, second.code)
    if destinations.has_earlier_report():
        display.message("log", f"{destinations.report} still shows an earlier run.")
    if destinations.has_earlier_table():
        display.message("log", f"{destinations.table} still shows an earlier run.")
    if destinations.has_earlier_surrogate():
        display.message("log", f"{destinations.surrogate} is still that of an earlier run.")


def _bar_characters() -> str:
    encoding = getattr(sys.stdout, "encoding", None) or ""
    return "█░" if streams.is_terminal(sys.stdout) and encoding.lower() == "utf-8" else "#-"


def show(text: str) -> None:
    streams.say(text, sys.stdout)


def show_command(words: Sequence[object]) -> None:
    """Print a command of this program, quoted for the user's shell."""
    command = [PROGRAM, *map(str, words)]
    show(f"  {subprocess.list2cmdline(command) if os.name == 'nt' else shlex.join(command)}")


def show_wrapped(text: str) -> None:
    show("\n".join(layout.wrapped(text)))
