"""Excel workbooks."""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from simcenter_gsa.core.limits import MAX_SHEET_ROWS, check_limit
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_number, proven_mark
from simcenter_gsa.tables.formats.extras import import_extra
from simcenter_gsa.tables.formats.frames import cell_text
from simcenter_gsa.tables.names import loose
from simcenter_gsa.tables.table import Expected, Table, check_expansion, empty_table, quoted
from simcenter_gsa.tables.text.grid import build_table
from simcenter_gsa.tables.text.header import HeaderRows, find_layout
from simcenter_gsa.tables.text.rows import Row, filled_width

_TOP_ROWS = 100
# A cell far to the right costs a few bytes in the file but a whole row of memory.
_MOST_CELLS = 50_000_000


def read_workbook(path: Path, expected: Expected) -> Table:
    """Read one sheet of a workbook, and warn if there were others."""
    try:
        _check_archive(path)
        title, others, mark, rows = _read_sheet(path, expected)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error through from a damaged file.
        raise InputError(
            "damaged-file",
            f"{path} cannot be read as a workbook ({error}). Open it and save it again, as .xlsx "
            "or as CSV.",
        ) from error
    rows = _padded(rows, str(path))
    top = list(itertools.islice((row for row in rows if row.cells), _TOP_ROWS))
    layout = find_layout(top, expected, str(path), "xlsx")
    table = build_table(rows, _widened(layout, len(top[0].cells)), mark, str(path), "xlsx")
    table.assumed["sheet"] = title
    if others:
        message = (
            f"The sheet {quoted(title)} of {path} was read, and not {listed(others)}. To read "
            "another, save it as a file of its own."
        )
        table.notices.append(Notice("sheet-chosen", message))
    return table


def _check_archive(path: Path) -> None:
    """Require a workbook that does not unpack to a size beyond the limits."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise InputError(
            "unsupported-format",
            f"{path} is an archive but not an .xlsx workbook. Unpack it, or save the table as CSV, "
            ".xlsx, .npy or .parquet.",
        )
    check_expansion(str(path), path.stat().st_size, sum(member.file_size for member in members))


def _read_sheet(path: Path, expected: Expected) -> tuple[str, list[str], str, list[Row]]:
    """The runs' sheet: its title, the titles of its rivals, its decimal mark and its rows."""
    openpyxl = import_extra("openpyxl", "xlsx", path)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which are not needed.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        merits = {sheet: _merit(sheet, expected, path) for sheet in book.worksheets}
        with_numbers = [sheet for sheet, merit in merits.items() if merit[0]]
        if not with_numbers:
            raise empty_table(str(path))
        best = max(with_numbers, key=merits.__getitem__)
        others = [quoted(sheet.title) for sheet in with_numbers if sheet is not best]
        # Only numbers that are stored as text have a decimal mark.
        top = best.iter_rows(max_row=_TOP_ROWS, values_only=True)
        mark = proven_mark(value for row in top for value in row if isinstance(value, str)) or "."
        return best.title, others, mark, list(_rows(best, path, mark))


def _merit(sheet: Any, expected: Expected, path: Path) -> tuple[int, ...]:
    top = list(itertools.islice((row for row in _rows(sheet, path) if row.cells), _TOP_ROWS))
    numeric_rows = sum(any(map(is_number, row.cells)) for row in top)
    words = {loose(cell) for row in top[:20] for cell in row.cells}
    named = sum(loose(name) in words for name in expected.names)
    visible = sheet.sheet_state == "visible"
    return numeric_rows > 0, visible, min(numeric_rows, 20), named, numeric_rows // 10


def _rows(sheet: Any, path: Path, mark: str = ".") -> Iterator[Row]:
    """The rows of a sheet as text cells, with `mark` as the decimal mark."""
    sheet.reset_dimensions()  # The stated size is often wrong.
    cells_seen = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells_seen += len(values)
        check_limit(line, MAX_SHEET_ROWS, f"or more rows in a sheet of {path}", "Save it as CSV.")
        _check_cells(cells_seen, str(path))
        cells = [
            repr(v).replace(".", mark) if isinstance(v, float) else cell_text(v) for v in values
        ]
        cells = cells[: filled_width(cells)]
        comment = len(cells) == 1 and cells[0].startswith(("# ", "%"))
        yield Row(line, cells, comment)


def _padded(rows: list[Row], source: str) -> list[Row]:
    """A sheet does not store the empty cells at the end of a row."""
    width = max(len(row.cells) for row in rows)
    _check_cells(width * sum(bool(row.cells) for row in rows), source)
    return [
        row._replace(cells=[*row.cells, *[""] * (width - len(row.cells))]) if row.cells else row
        for row in rows
    ]


def _widened(layout: HeaderRows, width: int) -> HeaderRows:
    """Make room for notes and sums beside the table, which cannot have shifted its cells."""
    if layout.names is None:
        return layout
    return replace(layout, width=width, names=layout.names + ("",) * (width - len(layout.names)))


def _check_cells(count: int, source: str) -> None:
    check_limit(count, _MOST_CELLS, f"or more cells in a sheet of {source}", "Save it as CSV.")
