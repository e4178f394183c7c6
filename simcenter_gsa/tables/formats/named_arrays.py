"""A file of named arrays as a table: a vector is a column, and a matrix a block of columns."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats import containers
from simcenter_gsa.tables.formats.containers import Stored
from simcenter_gsa.tables.formats.frames import table_from_data
from simcenter_gsa.tables.formats.r_data import open_r_data
from simcenter_gsa.tables.names import match_names
from simcenter_gsa.tables.table import (
    Expected,
    Table,
    check_size,
    empty_table,
    quoted,
    side_by_side,
)

OPENERS = {**containers.OPENERS, "rdata": open_r_data}


def read_named_arrays(path: Path, table_format: str, expected: Expected) -> Table:
    """Read an .npz, MATLAB, R, netCDF or HDF5 file as one table."""
    try:
        with OPENERS[table_format](path) as arrays:
            named = _with_short_names(_opened_frames(arrays, expected.names), expected.names)
            table = _table(named, str(path), expected)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for each kind of damage.
        raise InputError(
            "damaged-file",
            f"{path} cannot be read as {table_format} ({error}). If it is cut short, copy it "
            "again. Otherwise save it with plain arrays of numbers or text, and no other objects.",
        ) from error
    table.format = table_format
    return table


def _opened_frames(arrays: Mapping[str, Stored], asked: Sequence[str]) -> dict[str, Stored]:
    """Each column of a data frame is an array, unless the whole frame is asked for by name."""
    found: dict[str, Stored] = {}
    for path, array in arrays.items():
        columns = array.columns or {}
        is_asked = {path, array.own_name} & set(asked) - {own.own_name for own in columns.values()}
        found |= columns if columns and not is_asked else {path: array}
    return found


def _with_short_names(arrays: Mapping[str, Stored], asked: Sequence[str]) -> dict[str, Stored]:
    """An array in a group or a struct goes by its own name if that is unique, or by its path."""
    leaves = {
        path: own.own_name or re.split(r"[/.](?=\D)", path)[-1] for path, own in arrays.items()
    }
    counts = Counter(leaves.values())
    spelled = {name.lstrip("/"): name for name in asked}
    return {
        spelled.get(path) or (leaves[path] if counts[leaves[path]] == 1 else path): array
        for path, array in arrays.items()
    }


def _table(arrays: Mapping[str, Stored], source: str, expected: Expected) -> Table:
    """Put side by side the arrays that have a row for each run."""
    shapes = {name: _shape(array) for name, array in arrays.items()}
    names = [name for name, (rows, _) in shapes.items() if rows > 1]
    if not names:
        raise empty_table(source)
    matches = match_names(expected.own or expected.names, names)
    asked = [names[positions[0]] for positions in matches.values()]
    runs = Counter(shapes[name][0] for name in asked or names).most_common(1)[0][0]
    if odd := [name for name in asked if shapes[name][0] != runs]:
        raise InputError(
            "row-count-mismatch",
            f"The arrays of {source} differ in their number of rows: {_described(asked, arrays)}. "
            f"Give each one row for each run; transpose {quoted(odd[0])} if its runs are columns.",
        )
    is_all = expected.only_own and 0 < len(expected.own) == len(asked)
    chosen = asked if is_all else [name for name in names if shapes[name][0] == runs]
    check_size(source, runs, sum(shapes[name][1] for name in chosen))
    parts = [_columns(name, arrays[name], source) for name in chosen]
    table = side_by_side(parts, like=parts[0])
    is_named = asked or table.assumed.get("header") or match_names(expected.own, table.names or ())
    if len(names) == 1 and expected.own and not is_named:
        # The file is just one array, whose columns the caller names in order.
        table.names, table.blocks = None, {}
    table.assumed = {"arrays": chosen}
    if not is_all and (others := [name for name in names if name not in chosen]):
        message = (
            f"These arrays of {source} do not have a row for each of the {runs:,} runs and were "
            f"left out: {_described(others, arrays)}."
        )
        table.notices.append(Notice("arrays-left-out", message))
    return table


def _shape(array: Stored) -> tuple[int, int]:
    """Runs, and values for each. A row vector is a vector, as is usual in MATLAB."""
    sizes = [size for size in array.shape if size != 1] or [1]
    return sizes[0], math.prod(sizes[1:])


def _columns(name: str, array: Stored, source: str) -> Table:
    """Read one array as a table, whose columns are named after it."""
    if array.columns:
        table = table_from_data(array.read(), source)
        table.blocks = {name: range(table.width)}
        return table
    values = np.asanyarray(array.read())
    if values.dtype.names:
        table = table_from_data(values.ravel(), source)
        table.assumed["header"] = True
        return table
    table = table_from_data(values.reshape(_shape(array)), source)
    table.names = Output(name, table.width).column_names
    table.blocks = {name: range(table.width)} if table.width > 1 else {}
    return table


def _described(names: Sequence[str], arrays: Mapping[str, Stored]) -> str:
    shapes = (" by ".join(map(str, arrays[name].shape)) for name in names)
    return listed(
        [f"{quoted(name)} ({shape})" for name, shape in zip(names, shapes, strict=True)], 10
    )
