"""One column of a text table that a solver wrote. Whatever is in doubt fails the run."""

from __future__ import annotations

import csv
import re

from simcenter_gsa.core.messages import listed
from simcenter_gsa.simulation.models.drivers.exchange import parse_number
from simcenter_gsa.simulation.runs import UnusableOutput

_COMMENT_MARKS = "#%"
_SEPARATORS = ";\t,"
# Fortran fills a field with stars when its number does not fit.
_SPOILT_NUMBER = re.compile(r"\*+|[+-]?[.,]?\d[\d.,*eEdD+-]*")

_Line = tuple[int, str]


def cells_of_column(text: str, column: str | int, file: str) -> list[tuple[int, str]]:
    """The column's cells below its header, each with the number of its line."""
    lines = [(at, line) for at, line in enumerate(text.splitlines(), 1) if line.strip()]
    rows = [line for line in lines if not _is_comment(line[1])]
    if not rows:
        raise UnusableOutput(f"{file} holds no table", file)
    separator = _separator(rows[-1][1])
    last = _cells(rows[-1][1], separator)
    if isinstance(column, int):
        position, width, start = column - 1, len(last), 0
    else:
        position, width, start = _find_name(lines, column, separator, file)
    if position >= width:
        raise UnusableOutput(
            f"{file} ends with {width} columns, so it has no column {column}", file
        )
    found: list[tuple[int, str]] = []
    for at, line in rows:
        cells = _cells(line, separator)
        if at <= start or (not found and _is_heading(cells, last)):
            continue
        if len(cells) != width:
            cause = f"line {at} of {file} has {len(cells)} columns, and the table has {width}"
            raise UnusableOutput(cause, file)
        found.append((at, cells[position]))
    return found


def _find_name(
    lines: list[_Line], name: str, separator: str | None, file: str
) -> tuple[int, int, int]:
    """The column's position, the number of columns, and the line of the header."""
    for at, line in lines:
        cells = _cells(line.lstrip(" ").lstrip(_COMMENT_MARKS).lstrip(" "), separator)
        if cells.count(name.strip()) > 1:
            raise UnusableOutput(f"{file} has several columns named {name!r}", file)
        if name.strip() in cells:
            return cells.index(name.strip()), len(cells), at
    first = listed(_cells(lines[0][1], separator), most=10)
    raise UnusableOutput(f"{file} has no column {name!r}; its first line has {first[:200]}", file)


def _separator(row: str) -> str | None:
    """The first that parts the row so that no cell holds several numbers; None for white space."""
    for separator in _SEPARATORS:
        words = (cell.split() for cell in _cells(row, separator))
        is_parted = not any(len(each) > 1 and all(map(_is_number, each)) for each in words)
        if separator in row.strip() and is_parted:
            return separator
    return None


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        cells = line.split(separator)
    else:
        spaced = line if separator else line.strip().expandtabs()
        cells = next(csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_heading(cells: list[str], last: list[str]) -> bool:
    """A title, or a line of names or units: it has no value, or lacks the rows' leading one."""
    if any(map(_is_value, cells)):
        return _is_value(last[0]) and not _is_value(cells[0])
    return True


def _is_value(cell: str) -> bool:
    """A number, or a spoilt one that must not pass for a name."""
    return _is_number(cell) or _SPOILT_NUMBER.fullmatch(cell) is not None


def _is_comment(line: str) -> bool:
    return line.lstrip()[0] in _COMMENT_MARKS


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None
