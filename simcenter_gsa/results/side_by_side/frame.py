"""`compare` for Python callers."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pandas as pd

from simcenter_gsa.core.files import check_destination, write_atomically
from simcenter_gsa.errors import InputError
from simcenter_gsa.results.result import Result, load
from simcenter_gsa.results.side_by_side.comparison import Cells, Comparison
from simcenter_gsa.results.view import ResultView

PathLike = str | os.PathLike[str]


def compare(
    results: Mapping[str, Result | PathLike] | Iterable[Result | PathLike],
    *,
    report: PathLike | None = None,
) -> pd.DataFrame:
    """Set results side by side: means, deviations and probabilities first, and then indices.

    Parameters
    ----------
    results
        Each result, or the path of its file, under the name to show. A list is numbered.
    report
        Also write the comparison as one HTML page, with charts.

    Returns
    -------
    DataFrame
        A column for each result. The rows are indexed by `output` (or event), `quantity` and
        `input`. Each quantity, such as `mean`, `probability` or `total`, is followed by the ends
        of its interval, `..._low` and `..._high`. `attrs["differences"]` says what differs in the
        results' assumptions, and `attrs["warnings"]` lists their warnings.
    """
    named = _named(results)
    views = {
        n: ResultView((r if isinstance(r, Result) else load(r)).document) for n, r in named.items()
    }
    comparison = Comparison(views)
    if report is not None:
        from simcenter_gsa.results.html.report import comparison_page

        path = Path(report).expanduser()
        check_destination(path, [Path(r) for r in named.values() if not isinstance(r, Result)])
        write_atomically(path, comparison_page(comparison))
    rows = {
        (name, quantity + suffix, member): [cell[place] if cell else None for cell in cells]
        for name, quantity, member, cells in _rows(comparison)
        for place, suffix in enumerate(("", "_low", "_high"))
    }
    index = pd.MultiIndex.from_tuples(rows, names=["output", "quantity", "input"])
    frame = pd.DataFrame(list(rows.values()), index, comparison.names, dtype=float)
    frame.attrs["differences"] = {
        topic: dict(zip(comparison.names, texts, strict=True))
        for topic, texts in comparison.differences
    }
    frame.attrs["warnings"] = comparison.cautions
    return frame


def _named(results: object) -> dict[str, Result | PathLike]:
    if isinstance(results, list | tuple):
        results = {f"result {number}": each for number, each in enumerate(results, 1)}
    named = {str(k): own for k, own in results.items()} if isinstance(results, Mapping) else {}
    if not named or not all(isinstance(own, Result | str | os.PathLike) for own in named.values()):
        message = "compare takes results by name, as in compare({'as built': a, 'graded': b})."
        raise InputError("invalid-value", message)
    return named


def _rows(comparison: Comparison) -> Iterator[tuple[str, str, str, Cells]]:
    every = [*comparison.outputs, *comparison.events]
    for each in every:
        yield from ((each.name, quantity, "", cells) for quantity, cells in each.quantities.items())
    for each in every:
        for kind, by_input in each.indices.items():
            yield from ((each.name, kind.name, name, cells) for name, cells in by_input.items())
