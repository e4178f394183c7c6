"""Find the times or places of a field's columns, and the outputs that their header makes one."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

from simcenter_gsa.core.samples import Field
from simcenter_gsa.tables.cells import read_number
from simcenter_gsa.tables.table import Table

_FEWEST_STEPS = 4
_FEWEST_COUNTED = 8
"""A few columns under 0, 1, 2 are more often unrelated outputs that pandas has numbered."""


def steps_of(table: Table, columns: Sequence[int]) -> tuple[float, ...]:
    """The steps of these columns; none unless each has one, and they rise."""
    steps = []
    for column in columns:
        steps.append(_step(table, column))
        if not math.isfinite(steps[-1]):
            return ()
    return tuple(steps) if all(a < b for a, b in pairwise(steps)) else ()


def series_among(table: Table, separate: dict[int, int], taken: Collection[str]) -> list[Field]:
    """The one series that outputs form, if they are all that have a number for a header.

    `separate` gives the table's column for each place among the outputs that may be a step. The
    series is called `y`, with underscores if that name is `taken`.
    """
    places = [place for place, column in separate.items() if math.isfinite(_step(table, column))]
    steps = steps_of(table, [separate[place] for place in places])
    only_counts = steps[:1] in ((0,), (1,)) and all(b - a == 1 for a, b in pairwise(steps))
    if len(steps) < (_FEWEST_COUNTED if only_counts else _FEWEST_STEPS):
        return []
    if places[-1] - places[0] >= len(places):
        return []
    name = "y"
    while name in taken:
        name += "_"
    columns = range(places[0], places[-1] + 1)
    return [Field(name, columns, steps=steps, along=table.along, is_recognised=True)]


def _step(table: Table, column: int) -> float:
    """A column's step, which may be its name; NaN if it has none."""
    if column in table.steps:
        return table.steps[column]
    name = table.name(column)
    reading = read_number(name) if name[-1:].isdigit() and not name[0].isalpha() else None
    if reading is None:
        return math.nan
    value = reading.comma if table.assumed.get("decimalMark") == "," else reading.point
    return math.nan if value is None else value
