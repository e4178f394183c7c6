"""The command suggest: write the next runs for a table, and say how to analyse them."""

from __future__ import annotations

import csv
import io
import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa.cli import streams
from simcenter_gsa.cli.arguments import STANDARD_OUTPUT, table_keywords
from simcenter_gsa.cli.delivery import show_command, show_wrapped
from simcenter_gsa.cli.progress import Display
from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.core.options import OPTIONS
from simcenter_gsa.core.workers import interruptibly
from simcenter_gsa.results.text.wording import counted

if TYPE_CHECKING:
    from simcenter_gsa.suggestions import Suggestion


def suggest(arguments: Namespace, display: Display) -> None:
    """Choose the runs, and write them and any distributions that had to be inferred."""
    from simcenter_gsa import api

    path, is_piped = arguments.output, arguments.output == STANDARD_OUTPUT
    tables = [arguments.table, *arguments.output_tables]
    if not is_piped:
        check_destination(path, list(filter(None, [*tables, arguments.distributions])))
    found = interruptibly(
        lambda: api.suggestion(
            arguments.table,
            arguments.output_tables,
            arguments.count,
            path,
            **table_keywords(arguments),
        )
    )
    for notice in found.notices:
        display.message("warning", notice.message, notice.code)
    lines = found.lines()
    if is_piped:
        streams.deliver(lines)
        for sentence in found.sentences:
            display.message("log", sentence)
        return
    write_atomically(path, lines)
    show_wrapped(f"Wrote {counted(arguments.count, 'run')} to {path}.")
    for sentence in found.sentences:
        show_wrapped(sentence)
    _show_next_steps(found, arguments, tables)


def _show_next_steps(found: Suggestion, arguments: Namespace, tables: list[Path]) -> None:
    stated = {"distributions": arguments.distributions}
    if found.inferred:
        stated["distributions"] = _write_distributions(arguments.output, found.inferred)
        show_wrapped(f"{stated['distributions']} has the distributions that they are for.")
    if found.inferred or arguments.input_law is None:
        stated["input_law"] = "declared"
    show_wrapped("Run the model on each row, and append the rows with all their digits. Then:")
    flags = _flags_among(Namespace(**vars(arguments) | stated))
    show_command(["analyze", *tables, *flags])


def _write_distributions(runs: Path, inferred: dict[str, Any]) -> Path:
    """Write them beside the runs. A file that differs may have been corrected, and stays."""
    text = json.dumps({"formatVersion": 1, **inferred}, indent=2, ensure_ascii=False) + "\n"
    path, number = runs.with_name(f"{runs.stem}-distributions.json"), 1
    while path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        number += 1
        path = runs.with_name(f"{runs.stem}-distributions-{number}.json")
    write_atomically(path, text)
    return path


def _flags_among(arguments: Namespace) -> list[str]:
    """The flags that `analyze` takes too, as words, for a command that the user can copy."""
    given, words = {key: own for key, own in vars(arguments).items() if own is not None}, []

    def word(value: Any) -> str:
        if isinstance(value, tuple):
            return "=".join(map(word, value))
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    for key in filter(given.__contains__, ("outputs", "inputs", "fields")):
        cells = io.StringIO()
        csv.writer(cells, lineterminator="").writerow(map(word, given[key]))
        words += [f"--{key}", cells.getvalue()]
    flags = {"along": "--along", "distributions": "--distributions"}
    for key, flag in (flags | {key: own.flag for key, own in OPTIONS.items() if own.flag}).items():
        values = given.get(key, [])
        for value in values if isinstance(values, list) else [values]:
            words += [flag] if value is True else [flag, word(value)]
    return words
