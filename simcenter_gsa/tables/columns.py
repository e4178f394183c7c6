"""A column of text cells as numbers or as categories, or the reason why it is neither."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import (
    is_missing,
    is_number,
    is_word,
    read_number,
    split_unit,
)
from simcenter_gsa.tables.table import Table, quoted

_SPOILT_NUMBER = re.compile(r"[\W_]*\d*[.,]\d[\d\WeE]*|-?[\d.]+[,;\t].*")
_MOST_NUMBERS_AMONG_LABELS = 20


def parse_numbers(cells: Sequence[str], mark: str | None) -> np.ndarray | None:
    """The column's values, or None if any cell is in doubt. `mark` is the file's decimal mark."""
    if mark is None and not _may_be_grouped(cells):
        mark = "."
    plain = parse_plain(cells, mark) if mark else None
    if plain is not None:
        return plain
    readings = {}
    for cell in dict.fromkeys(cells):
        if reading := read_number(cell):
            readings[cell] = reading
        elif not is_missing(cell):
            return _parse_with_unit(cells, mark)
    marks = {reading.mark for reading in readings.values()} - {None}
    mark = next(iter(marks), mark)
    if len(marks) > 1 or (mark is None and any(each.ambiguous for each in readings.values())):
        return None
    if not readings and _has_several_words(cells):
        return None
    values = {cell: each.comma if mark == "," else each.point for cell, each in readings.items()}
    return np.array([values.get(cell, math.nan) for cell in cells], dtype=float)


def parse_plain(cells: Sequence[str], mark: str) -> np.ndarray | None:
    """The quick way, for cells that Python's float reads as their writer meant them."""
    joined = "\0".join(cells)
    if "_" in joined or (mark == "," and "." in joined):
        return None
    if mark == "," or "D" in joined:
        cells = joined.replace(mark, ".").replace("D", "e").split("\0")
    if not all(cells):
        cells = [cell or "nan" for cell in cells]
    try:
        return np.fromiter(map(float, cells), dtype=float, count=len(cells))
    except ValueError:
        return None


def is_categorical(cells: Sequence[str]) -> bool:
    """Words, perhaps with a few recurring numbers as labels; never numbers with stray words."""
    counts = Counter(cells)
    numbers = [count for cell, count in counts.items() if _is_measured(cell.strip())]
    words = sum(count for cell, count in counts.items() if is_word(cell))
    measured = sum(numbers)
    if measured <= 0.2 * words:
        return True
    recurring = len(numbers) <= min(_MOST_NUMBERS_AMONG_LABELS, measured / 2)
    return recurring and words >= max(3, 0.1 * len(cells))


def not_numbers(table: Table, column: int) -> InputError:
    """Why a column that should hold numbers was not read as such."""
    cells = table.texts[column]

    def at(row: int) -> str:
        return f"{quoted(cells[row].strip())} on {table.place(row)}"

    where = f"Column {table.title(column)} of {table.source}"
    if words := [row for row, cell in enumerate(cells) if is_word(cell)]:
        # In a column of "12 kN", the culprit is the cell that differs.
        units = [(split_unit(cells[row].strip()) or ("", ""))[1] for row in words]
        usual = Counter(units).most_common(1)[0][0]
        odd = [row for row, unit in zip(words, units, strict=True) if unit != usual]
        words = odd if usual and odd and len(words) > len(cells) / 2 else words
        others = f" ({len(words):,} rows in all have text)" if len(words) > 1 else ""
        return InputError(
            "not-a-number",
            f"{where} should hold numbers but has {at(words[0])}{others}. Correct it, or leave "
            "the cell empty or write NaN if the value is missing.",
        )
    readings = [(row, each) for row, each in enumerate(map(read_number, cells)) if each]
    first = {each.mark: row for row, each in reversed(readings)}
    if "." in first and "," in first:
        cause = f"mixes decimal marks: {at(first['.'])} but {at(first[','])}"
    elif doubtful := [row for row, each in readings if each.ambiguous]:
        cause = f"has {at(doubtful[0])}, which may be a fraction or a number in the thousands"
    else:
        return InputError("not-a-number", f"{where} holds no numbers. Name another column.")
    return InputError(
        "ambiguous-number",
        f"{where} {cause}. Save the numbers with a decimal point and no thousands separators.",
    )


def _is_measured(cell: str) -> bool:
    """Also a number that is spoilt, such as 12 kN or 1.234.56."""
    return is_number(cell) or bool(split_unit(cell) or _SPOILT_NUMBER.fullmatch(cell))


def _may_be_grouped(cells: Sequence[str]) -> bool:
    """1,234 may always be a thousand; 1.234 only in the company of whole numbers such as 987."""
    joined = "".join(cells)
    return "," in joined or ("." in joined and any(cell.strip().isdigit() for cell in cells))


def _parse_with_unit(cells: Sequence[str], mark: str | None) -> np.ndarray | None:
    """Measurements typed with one and the same unit. A few values such as 2D and 3D are labels."""
    numbers, units = {}, set()
    for cell in dict.fromkeys(cells):
        if not is_missing(cell):
            parts = split_unit(cell.strip())
            if parts is None:
                return None
            numbers[cell] = parts[0]
            units.add(parts[1])
    if len(units) > 1 or len(numbers) <= min(_MOST_NUMBERS_AMONG_LABELS, len(cells) / 2):
        return None
    return parse_numbers([numbers.get(cell, "") for cell in cells], mark)


def _has_several_words(cells: Sequence[str]) -> bool:
    """Categories that all happen to be spelled like missing values, such as None and NA."""
    return len({cell.strip().lower() for cell in cells} - {""}) > 1
