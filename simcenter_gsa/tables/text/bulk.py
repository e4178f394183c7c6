"""The fast way through a large text table.

The cell-by-cell reader has already read the top of the file and decided everything. This one
only continues with the same columns, and gives up at the first row that is out of the ordinary,
so the two cannot disagree about a file.
"""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from simcenter_gsa.core.workers import interruptibly
from simcenter_gsa.tables.cells import is_missing
from simcenter_gsa.tables.columns import parse_plain
from simcenter_gsa.tables.table import Table
from simcenter_gsa.tables.text.grid import is_summary_word, set_column
from simcenter_gsa.tables.text.splitting import MIXED, SPACES, Dialect

_BLOCK_BYTES = 2**18
# pandas spends more on each column than on a thousand cells.
WIDE_COLUMNS = 2_000
_MOST_ODD_CELLS = 100
_MISSING = ("", "NaN", "nan", "-nan", "NA", "N/A", "#N/A", "#DIV/0!", "-nan(ind)")


def read_bulk(stream: BinaryIO, top: Table, dialect: Dialect) -> Table | None:
    """The whole table that starts like `top`, or None if it needs a closer look."""
    assert top.lines is not None
    first_line = top.lines[0]
    interrupted = any(row["line"] > first_line for row in top.assumed["rowsLeftOut"])
    if interrupted or top.lines[-1] - first_line != top.rows - 1 or dialect.separator == MIXED:
        return None
    stream.seek(0)
    # pandas would take a zero byte for the end of its cell.
    if any(b"\0" in block for block in blocks_of(stream)):
        return None
    stream.seek(0)
    for _ in range(first_line - 1):
        stream.readline()
    read = _read_wide if top.width > WIDE_COLUMNS else _read_long
    try:
        values, texts = read(stream, top, dialect)
    except (ValueError, LookupError, Warning):
        return None
    if not _starts_like(values, top) or not _only_runs(values, texts, top, dialect):
        return None
    table = replace(top, values=values, texts={}, lines=range(first_line, first_line + len(values)))
    for column, cells in texts.items():
        set_column(table, column, cells, dialect.mark)
    table.blank_columns = {c for c in top.blank_columns if np.isnan(values[:, c]).all()}
    return table


def blocks_of(stream: BinaryIO | io.BufferedIOBase) -> Iterator[bytes]:
    return iter(lambda: stream.read(_BLOCK_BYTES), b"")


def _read_long(
    stream: BinaryIO, top: Table, dialect: Dialect
) -> tuple[np.ndarray, dict[int, list[str]]]:
    """Read a table of many rows with pandas, in the layout that its `top` rows showed."""
    assert top.lines is not None
    start = stream.tell()
    width = max(top.width, dialect.width)
    skipped = top.lines[0] - 1
    frame = interruptibly(lambda: _read_frame(stream, top, dialect.separator, width, skipped))
    texts = {column: frame[column].fillna("").tolist() for column in top.texts}
    for column in texts:
        frame[column] = np.nan
    values = frame.to_numpy(dtype=float)
    values.setflags(write=True)
    rows = len(values) - _empty_lines_at_end(stream)
    # pandas fills up short rows in silence, which shows as a missing last cell.
    last = width - 1
    if "" in texts[last][:rows] if last in texts else np.isnan(values[:rows, last]).any():
        stream.seek(start)
        _check_cell_count(stream, dialect.separator, rows, width)
    if not np.isnan(values[:, top.width :]).all():
        raise ValueError("cells beyond the last column")
    return values[:rows, : top.width], {column: cells[:rows] for column, cells in texts.items()}


def _read_frame(stream: BinaryIO, top: Table, separator: str, width: int, skipped: int) -> Any:
    """Call `pandas.read_csv` with the separator, decimal mark and column types already found."""
    import pandas as pd

    padded = b" " in stream.read(_BLOCK_BYTES)
    stream.seek(0)
    kinds = {column: object if column in top.texts else float for column in range(width)}
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return pd.read_csv(
            # pandas uses all cores only on a path, and fills one array only for one type.
            Path(stream.name).absolute() if isinstance(stream, io.BufferedReader) else stream,
            dtype=kinds if top.texts else float,
            compression=None,
            sep=r"\s+" if separator == SPACES else separator,
            skiprows=skipped,
            names=range(width),
            index_col=False,
            decimal=top.assumed["decimalMark"],
            encoding=top.assumed["encoding"],
            na_values={column: _MISSING for column in range(width) if column not in top.texts},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=padded,  # It costs a third more time.
            **_exact_floats(pd.__version__),
        )


def _exact_floats(pandas_version: str) -> dict[str, Any]:
    """Before version 3.1, the default parser loses the last digits."""
    major, minor = (int(part) for part in pandas_version.split(".")[:2])
    return {"float_precision": "round_trip"} if (major, minor) < (3, 1) else {}


def _empty_lines_at_end(stream: BinaryIO) -> int:
    stream.seek(max(0, stream.seek(0, io.SEEK_END) - 1024))
    tail = stream.read()
    return max(0, tail[len(tail.rstrip(b"\r\n")) :].count(b"\n") - 1)


def _check_cell_count(stream: BinaryIO, separator: str, rows: int, width: int) -> None:
    if separator == SPACES:
        cells = sum(len(line.split()) for line in stream)
    else:
        cells = rows + sum(block.count(separator.encode()) for block in blocks_of(stream))
    if cells != rows * width:
        raise ValueError("rows of different lengths")


def _read_wide(
    stream: BinaryIO, top: Table, dialect: Dialect
) -> tuple[np.ndarray, dict[int, list[str]]]:
    """Row by row, so that only one row is ever held as text."""
    start = stream.tell()
    rows = sum(1 for _ in stream) - _empty_lines_at_end(stream)
    stream.seek(start)
    values = np.empty((rows, top.width))
    texts: dict[int, list[str]] = {column: [] for column in top.texts}
    separator = None if dialect.separator == SPACES else dialect.separator
    mark = top.assumed["decimalMark"]
    odd: dict[int, dict[int, str]] = defaultdict(dict)
    for row in range(rows):
        line = stream.readline().decode(top.assumed["encoding"]).strip("\ufeff\r\n")
        cells = line.split(separator)
        if '"' in line or len(cells) < top.width or "".join(cells[top.width :]).strip():
            raise ValueError("a row that is not plain")
        for column, column_cells in texts.items():
            column_cells.append(cells[column])
            cells[column] = ""
        values[row] = _read_row(cells[: top.width], mark, odd[row])
    for column in {column for row_cells in odd.values() for column in row_cells}:
        spelt = [repr(value).replace(".", mark) for value in values[:, column].tolist()]
        texts[column] = [odd[row].get(column, spelt[row]) for row in range(rows)]
    return values, texts


def _read_row(cells: list[str], mark: str, odd: dict[int, str]) -> np.ndarray:
    """A row's values. The few cells that are not plain go into `odd`, to be read by column."""
    numbers = parse_plain(cells, mark)
    if numbers is not None:
        return numbers
    for column, cell in enumerate(cells):
        if cell in _MISSING or parse_plain([cell], mark) is None:
            cells[column] = ""
            if not is_missing(cell):
                odd[column] = cell
    numbers = parse_plain(cells, mark)
    if numbers is None or len(odd) > _MOST_ODD_CELLS:
        raise ValueError("a row that is not plain")
    return numbers


def _starts_like(values: np.ndarray, top: Table) -> bool:
    start = values[: top.rows]
    return len(start) == top.rows and bool(((start == top.values) | ~np.isfinite(top.values)).all())


def _only_runs(
    values: np.ndarray, texts: dict[int, list[str]], top: Table, dialect: Dialect
) -> bool:
    """False if some row may be empty, a comment, a second header or a summary."""
    numeric = next((column for column in range(top.width) if column not in texts), None)
    if numeric is None or np.isnan(values[np.isnan(values[:, numeric])]).all(axis=1).any():
        return False
    if any(is_summary_word(cells[-1]) and cells.count(cells[-1]) == 1 for cells in texts.values()):
        return False
    if any("\n" in cell for cells in texts.values() for cell in set(cells)):
        return False
    return not any(map(dialect.is_comment, set(texts.get(0, ()))))
