"""Rows of text cells, and what the rows of data among them look like."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from simcenter_gsa.tables.cells import is_missing, is_number, is_word, split_unit

# Very wide tables are judged by their first columns.
JUDGED_COLUMNS = 2_000
_UNIT_WORD = (
    r"[kmgcµμu]?(m|n|pa|g|s|hz|j|w|v|nm)|in|ft|kips?|[kp]s[if]|lbf?|rad|deg|sec|°[cf]?|%|-+|1"
)
UNIT = re.compile(rf"[\[(].*[\])]|({_UNIT_WORD})(\^?[23²³])?([/*·.-]\w{{1,4}}(\^?[23²³])?)*", re.I)


class Row(NamedTuple):
    line: int
    cells: Sequence[str]
    comment: bool = False


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


class Body:
    """The shape of the data, judged from the last of the sampled rows."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = [row for row in rows if any(map(_is_measure, row.cells[:JUDGED_COLUMNS]))]
        self.rows = (self.rows or list(rows))[-40:]
        self._first_line = rows[0].line
        widths = Counter(filled_width(row.cells) for row in reversed(self.rows))
        length = Counter(len(row.cells) for row in reversed(self.rows)).most_common(1)[0][0]
        self.usual_width = widths.most_common(1)[0][0]
        self.width = max(self.usual_width, *(width for width in widths if width <= length), 1)
        judged = range(min(self.width, JUDGED_COLUMNS))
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
        # 1 is also the unit of a ratio.
        units = all(UNIT.fullmatch(word.strip()) for word in words) or len(words) >= len(numbers)
        measured = not units or any(number.strip() != "1" for number in numbers)
        return measured and (below_header or filled_width(row.cells) >= self.usual_width)

    def has_row_names(self) -> bool:
        cells = [cell.strip() for cell in self.column(0)]
        distinct = len(set(cells)) == len(cells)
        return distinct and all(cell.isdigit() or is_word(cell) for cell in cells)

    def _is_numeric(self, column: int) -> bool:
        cells = self.column(column)
        others = [cell for cell in cells if not _is_measure(cell)]
        return len(cells) - len(others) >= max(1, sum(not is_missing(cell) for cell in others))

    def _recurs(self, row: Row) -> bool:
        return sum(other.cells[0] == row.cells[0] for other in self.rows) > 1


def _is_measure(cell: str) -> bool:
    return is_number(cell) or (" " in cell.strip() and split_unit(cell.strip()) is not None)
