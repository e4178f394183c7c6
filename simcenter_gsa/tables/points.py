"""Rows of inputs at which to predict: from a file or from memory, matched to known columns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.columns import not_numbers
from simcenter_gsa.tables.formats.binary import read_bin
from simcenter_gsa.tables.formats.detection import find_format, read_table
from simcenter_gsa.tables.formats.frames import table_from_data
from simcenter_gsa.tables.roles.labels import labels_as_declared
from simcenter_gsa.tables.roles.matching import Found, locate
from simcenter_gsa.tables.table import Expected, Table, quoted


@dataclass(frozen=True)
class InputColumn:
    """An input that a table of points should have."""

    name: str
    labels: Sequence[str] | None = None
    """If it is text, its labels. A point holds a place among them."""
    is_optional: bool = False
    may_be_blank: bool = False
    constant: float | None = None
    """Its value, if that is the same in every run."""


def read_points(source: Any, inputs: Sequence[InputColumn]) -> tuple[np.ndarray, list[Notice]]:
    """The (points, inputs) values of a table's path or of data in memory, and what was assumed.

    An optional input that is absent, and a blank that is allowed, are NaN.
    """
    names = tuple(own.name for own in inputs)
    if isinstance(source, str | os.PathLike):
        table = _from_file(Path(source), names)
    else:
        table = table_from_data(_as_rows(source, len(names)), "X")
    found, x = _columns_of(table, inputs), np.full((table.rows, len(inputs)), np.nan)
    for place, own in enumerate(inputs):
        is_ignored = own.is_optional and own.constant is None
        if own.name in found and not is_ignored:
            x[:, place] = _values(table, found[own.name][0], own)
    return x, table.notices


def _from_file(path: Path, names: tuple[str, ...]) -> Table:
    table_format = find_format(path, declared_binary=False)
    if table_format == "bin":
        return read_bin(path, [len(names)], None, rows_are_sure=False)
    return read_table(path, table_format, Expected(names, len(names), names))


def _as_rows(data: Any, inputs: int) -> Any:
    """A single point as a table of one row: a dict of values, or a list with one for each input."""
    if isinstance(data, Mapping):
        is_one = not any(map(np.ndim, data.values()))
        return {name: [value] for name, value in data.items()} if is_one else data
    if inputs > 1 and hasattr(data, "iloc") and data.ndim == 1:
        return data.to_frame().T.infer_objects()
    is_list = isinstance(data, list | tuple) or getattr(data, "ndim", None) == 1
    is_flat = inputs > 1 and is_list and len(data) > 0 and isinstance(data[0], str | Number)
    return [list(data)] if is_flat else data


def _columns_of(table: Table, inputs: Sequence[InputColumn]) -> Found:
    """The column of each input: by name, or in order if the table has no header."""
    if table.names is None and table.width == len(inputs):
        return {own.name: [column] for column, own in enumerate(inputs)}
    optional = [own.name for own in inputs if own.is_optional]
    return locate(
        table, [Output(own.name) for own in inputs], range(table.width), optional=optional
    )


def _values(table: Table, column: int, own: InputColumn) -> np.ndarray:
    """One input's numbers, or the places of its labels."""
    where = f"Column {table.title(column)} of {table.source}"
    if own.labels is not None:
        cells = labels_as_declared(table, column, own.labels)
        place_of = {label: float(place) for place, label in enumerate(own.labels)}
        for row in (row for row, cell in enumerate(cells) if cell and cell not in place_of):
            raise InputError(
                "unknown-label",
                f"{where} has {quoted(cells[row])} on {table.place(row)}, which no run has as its "
                f"{own.name}. Use one of {listed([quoted(label) for label in own.labels], 12)}.",
            )
        values = np.array([place_of.get(cell, np.nan) for cell in cells])
    elif column in table.texts:
        raise not_numbers(table, column)
    else:
        values = np.asarray(table.values[:, column], dtype=float)
    missing = np.flatnonzero(np.isinf(values) if own.may_be_blank else ~np.isfinite(values))
    if len(missing):
        more = f" ({len(missing):,} rows in all)" if len(missing) > 1 else ""
        raise InputError(
            "missing-value",
            f"{where} has no finite value on {table.place(int(missing[0]))}{more}. A prediction "
            f"needs {own.name}: fill it in, or delete the row.",
        )
    return values
