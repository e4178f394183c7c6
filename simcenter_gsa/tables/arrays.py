"""Samples from data that are already in memory."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.frames import table_from_data
from simcenter_gsa.tables.formats.labelled import (
    index_of,
    is_labelled,
    labelled_table,
    run_dimensions,
)
from simcenter_gsa.tables.names import match_names
from simcenter_gsa.tables.roles.assembly import from_one_table, from_two_tables
from simcenter_gsa.tables.roles.pairing import find_keys, join
from simcenter_gsa.tables.roles.selection import Request
from simcenter_gsa.tables.table import Table


def samples_from_arrays(x: Any, y: Any, **wanted: Any) -> Samples:
    """Take arrays, lists, dicts, or pandas or xarray objects; `y` is None if `x` holds both.

    `wanted` are the fields of a `Request`.
    """
    request = Request(**wanted)
    first, ours, runs = _read(x, "X", request, y)
    second, theirs = None, None
    if y is not None:
        second, theirs, _ = _read(y, "Y", request, x, runs)
    # xarray has the steps as a dimension, and not as a column.
    if any(is_labelled(each) and request.along in each.dims for each in (x, y)):
        request = replace(request, along=None)
    if second is None:
        return from_one_table(first, request)
    # Arithmetic on one column of X leaves that column's name on the resulting Series.
    is_series = (hasattr(y, "iloc") or hasattr(y, "name")) and getattr(y, "ndim", 0) == 1
    if is_series and (request.outputs or second.name(0) in (first.names or ())):
        second.names = None
    has_ids = find_keys(first, second, request.names) is not None
    rows = None if has_ids else _pair_by_index(ours, theirs, first, second)
    return from_two_tables(first, second, request, rows)


def _read(
    data: Any, source: str, request: Request, other: Any, runs: Sequence[Hashable] = ()
) -> tuple[Table, Any, Sequence[Hashable]]:
    """The table, the pandas index of its rows if it has one, and its xarray dimensions of runs.

    `other` is the second table, and `runs` are its dimensions of runs if it was read already.
    """
    if not is_labelled(data):
        return table_from_data(data, source), data.index if hasattr(data, "iloc") else None, ()
    if not runs or not set(runs) <= set(data.dims):
        runs = run_dimensions(data, request, other)
    table = labelled_table(data, runs, request, source, of_inputs=source == "X")
    asked = request.output_names if source == "Y" else request.inputs or request.declared_inputs
    own = [*(table.names or ()), *table.blocks]
    if asked and not hasattr(data, "data_vars") and not match_names(asked, own):
        table.names, table.blocks = None, {}  # The caller names a plain array's columns in order.
    return table, index_of(data, runs), runs


def _pair_by_index(x: Any, y: Any, first: Table, second: Table) -> np.ndarray | None:
    """Pair the rows by the pandas indexes `x` and `y`; None leaves it to their positions."""
    if x is None or y is None or x.equals(y):
        return None
    ours, theirs = x.tolist(), y.tolist()
    fresh = [labels == list(range(len(labels))) for labels in (ours, theirs)]
    if all(fresh):
        return None  # They differ in length, which pairing by position reports.
    # A fresh index on Y may be the runs' labels, or only the positions in a reordered X.
    if fresh[1] or not (x.is_unique and y.is_unique and set(theirs) <= set(ours)):
        raise InputError(
            "index-mismatch",
            "X and Y have different pandas indexes, so it is unclear which rows belong together. "
            "Pass Y.loc[X.index] to pair them by label, or Y.to_numpy() to pair them by position.",
        )
    return join(first, second, ours, theirs)
