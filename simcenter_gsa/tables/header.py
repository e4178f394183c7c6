"""Which of a table's first rows are titles, names, units and data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_missing, is_number, is_word, split_unit
from simcenter_gsa.tables.names import loose, tidy
from simcenter_gsa.tables.table import Expected, empty_table, line_name, quoted

# Very wide tables are judged by their first columns.
_JUDGED_COLUMNS = 2_000
_UNIT_WORD = (
    r"[kmgcµμu]?(m|n|pa|g|s|hz|j|w|v|nm)|in|ft|kips?|[kp]s[if]|lbf?|rad|deg|sec|°[cf]?|%|-+|1"
)
_UNIT = re.compile(rf"[\[(].*[\])]|({_UNIT_WORD})(\^?[23²³])?([/*·.-]\w{{1,4}}(\^?[23²³])?)*", re.I)
_LINKING_WORDS = ("the", "of", "for", "from", "with", "and", "are", "this")
_PROSE = re.compile(rf"\b(by|is|{'|'.join(_LINKING_WORDS)})\b|[:=]|\.$", re.I)
_TITLE_WORD = re.compile(r"results|study|report|data|table|samples|runs|analysis", re.I)


class Row(NamedTuple):
    line: int
    cells: Sequence[str]
    comment: bool = False


@dataclass(frozen=True)
class Layout:
    width: int
    numeric: tuple[int, ...]
    """The columns that hold numbers in most of the first rows."""
    first_line: int
    """Where the data start."""
    header: Row | None
    names: tuple[str, ...] | None


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def is_prose(line: str) -> bool:
    return not re.search(r"[,;\t]", line) and any(word in _LINKING_WORDS for word in line.split())


def find_layout(rows: Sequence[Row], expected: Expected, source: str, table_format: str) -> Layout:
    filled = [row for row in rows if filled_width(row.cells)]
    plain = [row for row in filled if not row.comment]
    if not plain:
        raise empty_table(source)
    body = _Body(plain)
    start = next((row.line for row in plain if body.is_full_data(row)), plain[-1].line + 1)
    above = [row for row in filled if row.line < start]
    header = _choose_header(above, start, body, expected)
    if header is None and _counts_columns(plain[0], plain[1:]):
        header = plain[0]
    below = [row for row in plain if header is None or row.line > header.line]
    first = next((row for row in below if body.is_data(row, header is not None)), None)
    if first is None:
        raise empty_table(source)
    if header is None:
        _refuse_misfit_header(above, first, body, expected, source, table_format)
        return Layout(body.width, body.numeric, first.line, None, None)
    names = _names(header, body)
    width = max(len(names), body.width)
    if _counts_columns(header, below):
        # The corner cell still marks the first column as pandas' index.
        names = tuple(name and f"column {name}" for name in names) if not names[0] else ()
    return Layout(width, body.numeric, first.line, header, names or None)


class _Body:
    """The shape of the data, judged from the last of the sampled rows."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = [row for row in rows if any(map(_is_measure, row.cells[:_JUDGED_COLUMNS]))]
        self.rows = (self.rows or list(rows))[-40:]
        self._first_line = rows[0].line
        widths = Counter(filled_width(row.cells) for row in reversed(self.rows))
        length = Counter(len(row.cells) for row in reversed(self.rows)).most_common(1)[0][0]
        self.usual_width = widths.most_common(1)[0][0]
        self.width = max(self.usual_width, *(width for width in widths if width <= length), 1)
        judged = range(min(self.width, _JUDGED_COLUMNS))
        self.numeric = tuple(column for column in judged if self._is_numeric(column))

    def column(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows if column < len(row.cells)]

    def tally(self, row: Row) -> tuple[list[str], list[str]]:
        """The numbers and the words that a row has where the data have numbers."""
        cells = [row.cells[column] for column in self.numeric if column < len(row.cells)]
        numbers = [cell for cell in cells if _is_measure(cell)]
        return numbers, [cell for cell in cells if is_word(cell) and not _is_measure(cell)]

    def is_full_data(self, row: Row) -> bool:
        if not self.numeric:
            return row.line > self._first_line or self._recurs(row)
        numbers, words = self.tally(row)
        return not words and len(numbers) > len(self.numeric) / 2

    def is_data(self, row: Row, below_header: bool) -> bool:
        """True also for a faulty run, which must be reported rather than skipped as a title."""
        if not self.numeric:
            return True
        numbers, words = self.tally(row)
        if not words:
            if not numbers and filled_width(row.cells) == 1 and is_word(row.cells[0]):
                return False
            dashes = all(re.fullmatch(r"\s*-*\s*", cell) for cell in row.cells)
            return bool(numbers) or (not dashes and len(row.cells) >= self.usual_width)
        measured = any(number.strip() != "1" for number in numbers) or len(numbers) > len(words)
        return measured and (below_header or filled_width(row.cells) >= self.usual_width)

    def has_row_names(self) -> bool:
        cells = [cell.strip() for cell in self.column(0)]
        distinct = len(set(cells)) == len(cells)
        return distinct and all(cell.isdigit() or is_word(cell) for cell in cells)

    def _is_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.column(column) if not is_missing(cell)]
        return bool(cells) and sum(map(_is_measure, cells)) >= 0.5 * len(cells)

    def _recurs(self, row: Row) -> bool:
        return sum(other.cells[0] == row.cells[0] for other in self.rows) > 1


def _is_measure(cell: str) -> bool:
    return is_number(cell) or (" " in cell.strip() and split_unit(cell.strip()) is not None)


def _choose_header(above: Sequence[Row], start: int, body: _Body, expected: Expected) -> Row | None:
    wanted = {loose(name) for name in expected.names}
    candidates = [row for row in above if _could_be_header(row, body, wanted)]

    lines = {row.line for row in above} | {start}

    def merit(row: Row) -> tuple[int, ...]:
        names = [cell.strip() for cell in row.cells[:_JUDGED_COLUMNS] if cell.strip()]
        units = sum(bool(_UNIT.fullmatch(name)) for name in names) > len(names) / 2
        return (
            len(wanted.intersection(map(loose, names))),
            not (units and row is not candidates[0]),
            not row.comment,
            len(set(names)),
            -sum(bool(_PROSE.search(name) or _TITLE_WORD.fullmatch(name)) for name in names),
            row.line + 1 in lines,
            # Among comments and in a single column, the others are more likely titles than units.
            row.line if row.comment or body.width == 1 else -row.line,
        )

    return max(candidates, key=merit, default=None)


def _could_be_header(row: Row, body: _Body, wanted: set[str]) -> bool:
    width = filled_width(row.cells)
    cells = row.cells[: min(width, _JUDGED_COLUMNS)]
    named = any(loose(cell) in wanted for cell in cells if cell.strip())
    if row.comment and not named and (width != body.width or _PROSE.search(" ".join(cells))):
        return False
    if not named and any(cell in _LINKING_WORDS for cell in cells):
        return False
    if width < body.usual_width and not _lacks_row_name(row, body):
        # Cells beside the table, such as notes, have no name.
        padded = len(row.cells) >= body.width and width > 1
        if not (padded and (named or width >= 0.6 * body.width)):
            return False
    if width > body.width and len(body.rows[-1].cells) < width and not named:
        return False
    numbers, words = body.tally(row)
    if not body.numeric or named or len(words) > len(numbers):
        return any(map(is_word, cells)) or named and not numbers
    return bool(words) and _are_steps(numbers)


def _are_steps(cells: Sequence[str]) -> bool:
    """Times or node numbers used as names."""
    try:
        steps = [float(cell) for cell in cells]
    except ValueError:
        return False
    rises = [later - earlier for earlier, later in zip(steps, steps[1:], strict=False)]
    even = len(rises) > 1 and max(rises) - min(rises) < 0.01 * min(rises)
    return even or (len(rises) > 8 and min(rises) > 0 and steps[0] == int(steps[0]))


def _counts_columns(row: Row, below: Sequence[Row]) -> bool:
    """The header 0,1,2 that pandas gives to columns without names, or 1,2,3."""
    cells = [cell.strip() for cell in row.cells[: filled_width(row.cells)]]
    steps = cells[1:] if cells[0] == "" else cells
    first = 1 if steps[0] == "1" and len(steps) > 2 else 0
    if len(cells) < 2 or steps != [str(first + step) for step in range(len(steps))]:
        return False
    # In a table of whole numbers, it may be a run.
    last = [other.cells[len(cells) - 1] for other in below if len(other.cells) >= len(cells)]
    return bool(last) and not any(cell.strip().lstrip("-").isdigit() for cell in last)


def _lacks_row_name(row: Row, body: _Body) -> bool:
    """R writes no name above its row names."""
    return len(row.cells) == body.width - 1 and not row.comment and body.has_row_names()


def _names(header: Row, body: _Body) -> tuple[str, ...]:
    names = [tidy(cell) for cell in header.cells[: filled_width(header.cells)]]
    if _lacks_row_name(header, body):
        names.insert(0, "")
    return (*names, *[""] * (body.width - len(names)))


def _refuse_misfit_header(
    above: Sequence[Row], first: Row, body: _Body, expected: Expected, source: str, kind: str
) -> None:
    """A row of names that does not fit the data must not pass for a title."""
    wanted = {loose(name) for name in expected.names}
    for row in above:
        cells = [cell.strip() for cell in row.cells if cell.strip()]
        if row.comment or row.line >= first.line or len(cells) < 2:
            continue
        named = sum(loose(cell) in wanted for cell in cells) >= len(cells) / 2
        name_like = all(is_word(cell) and " " not in cell for cell in cells)
        near = row.line + 1 == first.line and body.width <= 2 * len(cells)
        title = _PROSE.search(" ".join(cells)) or any(map(_TITLE_WORD.fullmatch, cells))
        if named or (name_like and near and not title):
            raise InputError(
                "ragged-table",
                f"{source} has {len(cells)} names on {line_name(kind, row.line)} "
                f"({quoted(', '.join(cells))}) but {body.width} cells on "
                f"{line_name(kind, first.line)}. Give each column one name, and quote cells that "
                "hold the separator; if that is a title, start it with #.",
            )
