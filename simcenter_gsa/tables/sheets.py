"""Write rows of text and numbers for a spreadsheet, in which the text stays text."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from simcenter_gsa.core.files import write_atomically
from simcenter_gsa.core.limits import MAX_SHEET_ROWS, check_limit
from simcenter_gsa.tables.formats.extras import import_extra
from simcenter_gsa.tables.writing import text_cell

Cell = str | float | None
Sheet = Sequence[Sequence[Cell]]
"""The first row holds the names."""

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDTHS = (9, 60)
_ROWS_MEASURED = 200


def check_writable(path: Path) -> None:
    """Raise an error if the name asks for a workbook, and the package for that is missing."""
    if _is_workbook(path):
        _openpyxl(path)


def write_sheets(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """Write all the sheets as a workbook if the name ends with .xlsx, or else the first as CSV."""
    if _is_workbook(path):
        write_atomically(path, _workbook(path, sheets))
    else:
        separator = "\t" if path.suffix.lower() == ".tsv" else ","
        write_atomically(path, _lines(next(iter(sheets.values())), separator))


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def _openpyxl(path: Path) -> ModuleType:
    return import_extra("openpyxl", "xlsx", path, "Writing")


def _lines(sheet: Sheet, separator: str) -> Iterable[str]:
    def written(cell: Cell) -> str:
        return "" if cell is None else text_cell(cell) if isinstance(cell, str) else repr(cell)

    return (separator.join(map(written, row)) + "\n" for row in sheet)


def _workbook(path: Path, sheets: Mapping[str, Sheet]) -> bytes:
    """The bytes of a workbook, with a frozen row of names and columns that fit their text."""
    openpyxl = _openpyxl(path)
    for rows in sheets.values():
        what = f"rows in a sheet of {path}"
        check_limit(len(rows), MAX_SHEET_ROWS, what, "End the name with .csv.")
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "simcenter-gsa"

    def stored(sheet: Any, value: Cell) -> Any:
        if not isinstance(value, str):
            return value
        escaped = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], value)
        cell = openpyxl.cell.WriteOnlyCell(sheet, escaped)
        cell.data_type = "s"  # openpyxl takes "=A1" for a formula, and "#N/A" for an error.
        cell.quotePrefix = escaped[:1] in "=+-@"  # So it stays text when the cell is edited.
        return cell

    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for place, cells in enumerate(zip(*rows[:_ROWS_MEASURED], strict=True), start=1):
            longest = max(len(cell) for cell in cells if isinstance(cell, str))
            width = min(max(longest + 2, _WIDTHS[0]), _WIDTHS[1])
            sheet.column_dimensions[openpyxl.utils.get_column_letter(place)].width = width
        for row in rows:
            sheet.append([stored(sheet, value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
