"""One column of a text table that a solver wrote. Whatever is in doubt fails the run."""

from __future__ import annotations

import csv
import re
from typing import NamedTuple

from simcenter_gsa.core.messages import listed
from simcenter_gsa.simulation.models.drivers.exchange import parse_number
from simcenter_gsa.simulation.runs import UnusableOutput

_SEPARATORS = ";\t,"
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf" *(?!{_SPREADSHEET_ERROR})[#%]+ *")
# Fortran fills a field with stars when its number does not fit.
_SPOILT_NUMBER = re.compile(rf"\*+|[+-]?[.,]?\d[\d.,*eEdD+-]*|{_SPREADSHEET_ERROR}")


class _Line(NamedTuple):
    number: int
    cells: list[str]
    is_comment: bool


def cells_of_column(text: str, column: str | int, file: str) -> list[tuple[int, str]]:
    """The column's cells below its header, each with the number of its line."""
    texts = [(at, line) for at, line in enumerate(text.splitlines(), 1) if line.strip()]
    last = next((line for _, line in reversed(texts) if not _COMMENT.match(line)), None)
    if last is None:
        raise UnusableOutput(f"{file} holds no table")
    separator = _separator(last)
    lines = [_line(at, line, separator) for at, line in texts]
    rows, width = [line for line in lines if not line.is_comment], len(_cells(last, separator))
    if isinstance(column, str):
        header = _header(lines, column.strip(), width, file)
        position, width = header.cells.index(column.strip()), len(header.cells)
        rows = [row for row in rows if row.number > header.number]
        start = next((at for at, row in enumerate(rows) if _has_value(row)), len(rows))
    elif column > width:
        raise UnusableOutput(f"{file} ends with {width} columns, so it has no column {column}")
    else:
        position, start = column - 1, _first_row(rows, column - 1, separator, file)
    for row in rows[start:]:
        if len(row.cells) != width:
            hint = "; give the column's number" if isinstance(column, str) else ""
            count = f"{len(row.cells)} columns, and the table has {width}"
            raise UnusableOutput(f"line {row.number} of {file} has {count}{hint}")
    return [(row.number, row.cells[position]) for row in rows[start:]]


def _header(lines: list[_Line], name: str, width: int, file: str) -> _Line:
    """The line that names the column. A title may hold that word too."""
    rows = (at for at, line in enumerate(lines) if _has_value(line) and not line.is_comment)
    first = next((at for at, line in enumerate(lines) if name in line.cells), len(lines))
    end = next((at for at in rows if at > first), len(lines))
    found = [line for line in lines[first:end] if name in line.cells]
    if not found:
        names = listed(lines[0].cells, most=10)[:200]
        raise UnusableOutput(f"{file} has no column {name!r}; its first line has {names}")
    found = [line for line in found if len(line.cells) == width] or found[:1]
    places = {at for line in found for at, cell in enumerate(line.cells) if cell == name}
    if len(places) > 1:
        raise UnusableOutput(f"{file} has {name!r} above several columns; give the column's number")
    return found[0]


def _first_row(rows: list[_Line], position: int, separator: str | None, file: str) -> int:
    """How many titles and lines of names or units stand above a table that is read by number."""
    last, has_header = rows[-1].cells, False
    for count, row in enumerate(rows):
        is_as_wide = len(row.cells) == len(last)
        is_odd = _is_value(last[0]) and not _is_value(row.cells[0])
        if not _has_value(row) or (is_odd and not (is_as_wide and _is_value(row.cells[position]))):
            has_header |= is_as_wide
            continue
        # Nodes' numbers may head the columns, and pandas numbers those that have no name.
        is_counted = separator == "," and row.cells == list(map(str, range(len(last))))
        if (is_odd or is_counted) and not has_header:
            doubt = f"line {row.number} of {file} may be a header or a row"
            raise UnusableOutput(f"{doubt}; give the column's name in quotes, or use a pattern")
        return count
    return len(rows)


def _separator(row: str) -> str | None:
    """The first that parts the row so that no cell holds several numbers; None for white space."""
    for separator in _SEPARATORS:
        words = (cell.split() for cell in _cells(row, separator))
        is_parted = not any(len(each) > 1 and all(map(_is_value, each)) for each in words)
        if separator in row.strip() and is_parted:
            return separator
    return None


def _line(number: int, text: str, separator: str | None) -> _Line:
    mark = _COMMENT.match(text)
    return _Line(number, _cells(text[mark.end() if mark else 0 :], separator), bool(mark))


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        cells = line.split(separator)
    else:
        spaced = line if separator else line.strip().expandtabs()
        cells = next(csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _has_value(line: _Line) -> bool:
    return any(map(_is_value, line.cells))


def _is_value(cell: str) -> bool:
    """A number, or a spoilt one that must not pass for a name."""
    return parse_number(cell) is not None or _SPOILT_NUMBER.fullmatch(cell) is not None
