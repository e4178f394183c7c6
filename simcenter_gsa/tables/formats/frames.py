"""Arrays, lists, dicts of columns and pandas objects as tables. pandas is never imported here."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.names import tidy
from simcenter_gsa.tables.table import Table, check_size, empty_table
from simcenter_gsa.tables.text.grid import set_column

_NUMERIC_KINDS = "fiub"


def table_from_data(data: Any, source: str) -> Table:
    """Make a table from data in memory. `source` names it in messages."""
    if isinstance(data, Mapping):
        _check_one_index([column for column in data.values() if hasattr(column, "iloc")], source)
        return _from_columns(list(data), list(data.values()), source)
    if hasattr(data, "iloc"):
        return _from_frame(data.to_frame() if data.ndim == 1 else data, source)
    if hasattr(data, "columns") and hasattr(data, "to_dict"):
        return _from_columns(data.columns, [data[name] for name in data.columns], source)
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        names = list(dict.fromkeys(name for row in data for name in row))
        return _from_columns(names, [[row.get(name) for row in data] for name in names], source)
    array = _as_array(data, source)
    if array.dtype.names:
        return _from_columns(array.dtype.names, [array[name] for name in array.dtype.names], source)
    return _from_matrix(array, None, source)


def _check_one_index(series: Sequence[Any], source: str) -> None:
    if any(not other.index.equals(series[0].index) for other in series[1:]):
        raise InputError(
            "index-mismatch",
            f"The columns of {source} have different pandas indexes. Pass pandas.DataFrame("
            f"{source}) to pair them by label, or plain arrays to pair them by position.",
        )


def _from_frame(frame: Any, source: str) -> Table:
    labels = list(frame.columns)
    names = None if labels == list(range(len(labels))) else labels
    if all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in set(frame.dtypes)):
        return _from_matrix(frame.to_numpy(), names, source)
    columns = [frame.iloc[:, column] for column in range(len(labels))]
    return _from_columns(names, columns, source)


def _from_matrix(array: np.ndarray, names: Sequence[Any] | None, source: str) -> Table:
    """Make a table from a vector or a matrix, without copying an array of floats."""
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(
            "bad-shape",
            f"{source} has the shape {array.shape}, but a table has two dimensions. Give one row "
            "for each run and one column for each variable.",
        )
    if array.size == 0:
        raise empty_table(source)
    check_size(source, *array.shape)
    if array.dtype.kind not in _NUMERIC_KINDS:
        return _from_columns(names, list(array.T), source)
    values = array if array.dtype in (np.float32, np.float64) else array.astype(float)
    return Table(source, "array", values, _tidy_names(names))


def _from_columns(names: Sequence[Any] | None, columns: Sequence[Any], source: str) -> Table:
    """Make a table from columns of equal length, each of numbers or of text."""
    arrays = [_as_array(column, source) for column in columns]
    shapes = {array.shape for array in arrays}
    if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
        raise InputError(
            "bad-shape",
            f"The columns of {source} have the shapes {sorted(shapes)[:5]}. Give each column as "
            "one list with one value for each run.",
        )
    if not arrays or not len(arrays[0]):
        raise empty_table(source)
    check_size(source, len(arrays[0]), len(arrays))
    values = np.empty((len(arrays[0]), len(arrays)), order="F")
    table = Table(source, "array", values, _tidy_names(names))
    for column, array in enumerate(arrays):
        if array.dtype.kind in _NUMERIC_KINDS:
            values[:, column] = array
        elif array.dtype.kind in "cV":
            raise InputError(
                "not-a-number",
                f"Column {table.title(column)} of {source} holds {array.dtype.name} values. Give "
                "real numbers, such as the magnitude or the real part.",
            )
        elif array.dtype.kind == "m":
            values[:, column] = array / np.timedelta64(1, "s")
        else:
            cells = array.astype(str) if array.dtype.kind == "M" else array
            set_column(table, column, [cell_text(cell) for cell in cells.tolist()], ".")
    return table


def cell_text(value: Any) -> str:
    """A typed cell as the text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def _as_array(data: Any, source: str) -> np.ndarray:
    """The data as an array, with NaN for masked values."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in _NUMERIC_KINDS:
        return np.ma.filled(data.astype(float), np.nan)
    try:
        array = data if isinstance(data, np.memmap) else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise InputError(
            "bad-shape", f"The rows of {source} differ in length. Give every run the same columns."
        ) from error
    # NumPy would spell the missing values of a list that also has words as the label "nan".
    mixed = array.dtype.kind == "U" and isinstance(data, list | tuple)
    return np.array(data, dtype=object) if mixed else array


def _tidy_names(names: Sequence[Any] | None) -> list[str] | None:
    if names is None:
        return None
    return [tidy("_".join(map(str, n)) if isinstance(n, tuple) else str(n)) for n in names]
