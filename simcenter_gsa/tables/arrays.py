"""Samples from data that are already in memory."""

from typing import Any

import numpy as np

from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.frames import table_from_data
from simcenter_gsa.tables.roles.assembly import from_one_table, from_two_tables
from simcenter_gsa.tables.roles.pairing import find_keys, join
from simcenter_gsa.tables.roles.selection import Request
from simcenter_gsa.tables.table import Table


def samples_from_arrays(x: Any, y: Any, **wanted: Any) -> Samples:
    """Take arrays, lists, dicts of columns or pandas objects; `y` is None if `x` holds both.

    `wanted` are the fields of a `Request`.
    """
    request = Request(**wanted)
    first = table_from_data(x, "X")
    if y is None:
        return from_one_table(first, request)
    second = table_from_data(y, "Y")
    # Arithmetic on one column of X leaves that column's name on the resulting Series.
    is_series = hasattr(y, "iloc") and y.ndim == 1
    if is_series and (request.outputs or second.name(0) in (first.names or ())):
        second.names = None
    has_ids = find_keys(first, second, request.names) is not None
    rows = None if has_ids else _pair_by_index(x, y, first, second)
    return from_two_tables(first, second, request, rows)


def _pair_by_index(x: Any, y: Any, first: Table, second: Table) -> np.ndarray | None:
    """Pair the rows of two pandas objects by their index; None leaves it to their positions."""
    if not (hasattr(x, "iloc") and hasattr(y, "iloc")) or x.index.equals(y.index):
        return None
    ours, theirs = x.index.tolist(), y.index.tolist()
    fresh = [labels == list(range(len(labels))) for labels in (ours, theirs)]
    if all(fresh):
        return None  # They differ in length, which pairing by position reports.
    # A fresh index on Y may be the runs' labels, or only the positions in a reordered X.
    if fresh[1] or not (x.index.is_unique and y.index.is_unique and set(theirs) <= set(ours)):
        raise InputError(
            "index-mismatch",
            "X and Y have different pandas indexes, so it is unclear which rows belong together. "
            "Pass Y.loc[X.index] to pair them by label, or Y.to_numpy() to pair them by position.",
        )
    return join(first, second, ours, theirs)
