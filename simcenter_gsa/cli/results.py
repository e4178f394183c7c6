"""The commands that take stored files and make no runs: report, compare and predict."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path

from simcenter_gsa.cli import streams
from simcenter_gsa.cli.arguments import STANDARD_OUTPUT, options_among
from simcenter_gsa.cli.delivery import show, show_wrapped, warn_of_names
from simcenter_gsa.cli.destinations import check_table
from simcenter_gsa.cli.progress import Display
from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.core.workers import interruptibly
from simcenter_gsa.results.text.wording import counted
from simcenter_gsa.results.units import unused_units
from simcenter_gsa.results.view import ResultView


def report(arguments: Namespace, display: Display) -> None:
    """Draw a stored result as a web page, and perhaps write its table."""
    from simcenter_gsa.results.html.report import page
    from simcenter_gsa.results.result import load

    table = arguments.index_table

    def check_against(read: Sequence[Path]) -> None:
        if arguments.output != STANDARD_OUTPUT:
            check_destination(arguments.output, read)
        if table:
            check_table(table, [arguments.output], read)

    check_against([arguments.result])
    result = load(arguments.result)
    check_against([Path(own["path"]) for own in result.document.get("tables", [])])
    settings, given = result.document["settings"], options_among(arguments)
    settings |= given | {"units": settings.get("units", {}) | given.get("units", {})}
    view = ResultView(result.document)
    for notice in unused_units(given.get("units", {}), view.names):
        display.message("warning", notice.message, notice.code)
    warn_of_names(display, report=arguments.output, table=table)
    _write(arguments.output, [page(view)], f"Report: {arguments.output}")
    if table:
        from simcenter_gsa import api

        api.write_index_table(result, table)
        if arguments.output != STANDARD_OUTPUT:
            show_wrapped(f"Table: {table}")


def compare(arguments: Namespace, display: Display) -> None:
    """Print stored results side by side, and perhaps draw them."""
    from simcenter_gsa.results.html.report import comparison_page
    from simcenter_gsa.results.result import load
    from simcenter_gsa.results.side_by_side.comparison import Comparison
    from simcenter_gsa.results.side_by_side.text import summary

    paths, page = list(dict.fromkeys(arguments.results)), arguments.report
    if page not in (None, STANDARD_OUTPUT):
        check_destination(page, paths)
    views = [ResultView(load(path).document) for path in paths]
    comparison = Comparison(dict(zip(_names_of(paths), views, strict=True)))
    if page != STANDARD_OUTPUT:
        show(summary(comparison))
    if page:
        warn_of_names(display, report=page)
        _write(page, [comparison_page(comparison)], f"\nReport: {page}")


def predict(arguments: Namespace, display: Display) -> None:
    """Write a stored surrogate's predictions for the rows of a table."""
    from simcenter_gsa.prediction.storage.archive import read_predictor
    from simcenter_gsa.prediction.table import predicted_table

    if arguments.output != STANDARD_OUTPUT:
        check_destination(arguments.output, [arguments.surrogate, arguments.table])
    predictor = read_predictor(arguments.surrogate)
    lines, rows, notices = interruptibly(
        lambda: predicted_table(predictor, arguments.table, arguments.output)
    )
    for notice in notices:
        display.message("warning", notice.message, notice.code)
    level = f"{100 * predictor.level:.10g}%"
    _write(
        arguments.output,
        lines,
        f"Wrote {counted(rows, 'row')}, with {level} intervals, to {arguments.output}.",
    )


def _write(path: Path, text: Iterable[str], message: str) -> None:
    if path == STANDARD_OUTPUT:
        streams.deliver(text)
        return
    write_atomically(path, text)
    for line in message.split("\n"):
        show_wrapped(line)


def _names_of(paths: Sequence[Path]) -> list[str]:
    """The files' own names if those differ, or else their folders', or else their whole paths."""
    choices = (
        [p.stem for p in paths],
        [p.absolute().parent.name for p in paths],
        list(map(str, paths)),
    )
    return next(names for names in choices if len(set(names)) == len(paths))
