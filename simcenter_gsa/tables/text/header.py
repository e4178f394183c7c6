"""Which of a table's first rows are titles, names, units and data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_word
from simcenter_gsa.tables.names import loose, tidy
from simcenter_gsa.tables.table import Expected, empty_table, line_name, quoted
from simcenter_gsa.tables.text.rows import JUDGED_COLUMNS, UNIT, Body, Row, filled_width

_LINKING_WORDS = ("the", "of", "for", "with", "and", "are", "this")
_PROSE = re.compile(rf"\b(by|is|from|{'|'.join(_LINKING_WORDS)})\b|[:=]|\.$", re.I)
_TITLE_WORD = re.compile(r"results|study|report|data|table|samples|runs|analysis", re.I)


@dataclass(frozen=True)
class HeaderRows:
    width: int
    numeric: tuple[int, ...]
    """The columns that hold numbers in most of the first rows."""
    first_line: int
    """Where the data start."""
    header: Row | None
    names: tuple[str, ...] | None
    counts_columns: bool = False
    """Whether the header is 0, 1, 2 and so on, which are no names."""


def is_prose(line: str) -> bool:
    return not re.search(r"[,;\t]", line) and any(word in _LINKING_WORDS for word in line.split())


def find_layout(
    rows: Sequence[Row], expected: Expected, source: str, table_format: str
) -> HeaderRows:
    """Find the header, if there is one, and the row at which the data start."""
    filled = [row for row in rows if filled_width(row.cells)]
    plain = [row for row in filled if not row.comment]
    if not plain:
        raise empty_table(source)
    body = Body(plain)
    wanted = {loose(name) for name in expected.names}
    if after := _end_of_preamble(plain, body, wanted):
        filled = [row for row in filled if row.line > after]
        plain = [row for row in plain if row.line > after]
        body = Body(plain)
    start = next((row.line for row in plain if body.is_full_data(row)), plain[-1].line + 1)
    above = [row for row in filled if row.line < start]
    header = _choose_header(above, start, body, wanted)
    named_by_numbers = header is None and _has_numbers_as_names(plain[0], plain[1:], expected.names)
    if named_by_numbers or (header is None and _counts_columns(plain[0], plain[1:])):
        header = plain[0]
    below = [row for row in plain if header is None or row.line > header.line]
    first = next((row for row in below if body.is_data(row, header is not None)), None)
    if first is None:
        raise empty_table(source)
    if header is None:
        _refuse_misfit_header(above, first, body, wanted, source, table_format)
        return HeaderRows(body.width, body.numeric, first.line, None, None)
    names = _names(header, body)
    # Empty cells at the end of a header make room for notes that only later rows have.
    has_notes = len(header.cells) > max(len(names), body.width) + 1
    names += ("",) * (len(header.cells) - len(names)) * has_notes
    width = max(len(names), body.width)
    if counts := _counts_columns(header, below) and not named_by_numbers:
        # The corner cell still marks the first column as pandas' index.
        names = tuple(name and f"column {name}" for name in names) if not names[0] else ()
    return HeaderRows(width, body.numeric, first.line, header, names or None, counts)


def _end_of_preamble(rows: Sequence[Row], body: Body, wanted: set[str]) -> int:
    """The last line of settings that hold numbers and stand above the header; 0 if there are none.

    Runs come in blocks of the table's width, so a row of numbers that stands alone, or has
    another width, is a setting if a better header follows it.
    """
    end, most_named, follows_run = 0, 0, False
    headings: list[set[str]] = []
    has_numbers = False
    for above, row in zip([None, *rows], rows[:-2], strict=False):
        words = body.tally(row)[1]
        names = [loose(cell) for cell in row.cells[:JUDGED_COLUMNS] if cell.strip()]
        is_run = (
            body.is_full_data(row) and body.usual_width <= filled_width(row.cells) <= body.width
        )
        if is_run and follows_run:
            break
        named = len(wanted.intersection(names))
        is_header = len(words) == len(body.numeric) > 1 and len(set(names)) == len(names)
        is_better = named >= most_named and set(names) not in headings
        if (
            above
            and has_numbers
            and is_header
            and is_better
            and _could_be_header(row, body, wanted)
        ):
            end, has_numbers = above.line, False
        has_numbers |= body.is_full_data(row)
        follows_run, most_named = is_run, max(named, most_named)
        headings.append(set(names))
    return end


def _choose_header(above: Sequence[Row], start: int, body: Body, wanted: set[str]) -> Row | None:
    """Of the rows above the data, the likeliest header; None if no row could be one."""
    candidates = [row for row in above if _could_be_header(row, body, wanted)]
    # Metadata such as "Runs,200" and empty lines set a title block apart from the header.
    wordy_lines = {row.line for row in above if row.comment or not body.tally(row)[0]}
    block_start = start
    while block_start - 1 in wordy_lines:
        block_start -= 1

    def merit(row: Row) -> tuple[int, ...]:
        names = [cell.strip() for cell in row.cells[:JUDGED_COLUMNS] if cell.strip()]
        units = sum(bool(UNIT.fullmatch(name)) for name in names) > len(names) / 2
        return (
            len(wanted.intersection(map(loose, names))),
            not (units and row is not candidates[0]),
            not row.comment,
            row.line >= block_start,
            len(set(names)),
            -_wordiness(names),
            row.line if row.comment else -row.line,
        )

    return max(candidates, key=merit, default=None)


def _wordiness(names: Sequence[str]) -> int:
    """How much a row reads like a title or a description rather than like names."""
    text = " ".join(names)
    sentence = bool(re.fullmatch(r"[A-Z][a-z]{2,}( [a-z]{3,})+", text))
    phrases = sum(" " in name or bool(_TITLE_WORD.fullmatch(name)) for name in names)
    return sentence + phrases + len(_PROSE.findall(text))


def _could_be_header(row: Row, body: Body, wanted: set[str]) -> bool:
    """Whether a row fits the table's columns and reads as names, not as prose or data."""
    cells = [cell for cell in row.cells[:JUDGED_COLUMNS] if cell.strip()]
    named = any(loose(cell) in wanted for cell in cells)
    prose = _PROSE.search(" ".join(cells)) if row.comment else set(cells) & set(_LINKING_WORDS)
    if (prose and not named) or not _fits(row, body, wanted if named else set()):
        return False
    numbers, words = body.tally(row)
    if not body.numeric or named or len(words) > len(numbers):
        return any(map(is_word, cells)) or (named and not numbers)
    return bool(words) and _are_steps(numbers)


def _fits(row: Row, body: Body, wanted: set[str]) -> bool:
    """Whether a row has a name for each column. `wanted` is empty unless it has one of those."""
    width = filled_width(row.cells)
    if width == body.width or (_lacks_row_name(row, body) and (wanted or not row.comment)):
        return True
    if width > body.width:
        # Rows may end before a last column of notes, but not before one that is needed.
        spare = not wanted.intersection(map(loose, row.cells[body.width :]))
        return len(body.rows[-1].cells) >= width or (bool(wanted) and spare and not row.comment)
    # Cells beside the table, such as notes, have no name.
    padded = len(row.cells) >= body.width and width > 1 and (wanted or width >= 0.6 * body.width)
    if row.comment:
        # In "#,a,b," the mark is the first column's name, and empty cells stand over the notes.
        return bool(padded) and bool(wanted or not row.cells[0])
    return width >= body.usual_width or bool(padded)


def _are_steps(cells: Sequence[str]) -> bool:
    """Times or node numbers used as names."""
    try:
        steps = [float(cell) for cell in cells]
    except ValueError:
        return False
    rises = [later - earlier for earlier, later in zip(steps, steps[1:], strict=False)]
    even = len(rises) > 1 and max(rises) - min(rises) < 0.01 * min(rises)
    return even or (len(rises) > 8 and min(rises) > 0 and steps[0] == int(steps[0]))


def _has_numbers_as_names(row: Row, below: Sequence[Row], expected: Sequence[str]) -> bool:
    """Node numbers, say, by which the caller asks for the columns."""
    cells = [cell.strip() for cell in row.cells[: filled_width(row.cells)]]
    found = set(cells).intersection(expected)
    whole = all(cell.isdecimal() for cell in cells)
    if all(name.isdecimal() and 0 < int(name[:9]) <= len(cells) for name in found):
        # These may as well be positions, and the row a run.
        rising = whole and all(
            int(a[:99]) < int(b[:99]) for a, b in zip(cells, cells[1:], strict=False)
        )
        if not rising or all(cell.strip().isdigit() for other in below[:3] for cell in other.cells):
            return False
    return len(set(cells)) == len(cells) and len(found) >= (1 if whole else 2)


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


def _lacks_row_name(row: Row, body: Body) -> bool:
    """R writes no name above its row names."""
    title = len(row.cells) == 1 and len(row.cells[0].split()) > 2
    return len(row.cells) == body.width - 1 and not title and body.has_row_names()


def _names(header: Row, body: Body) -> tuple[str, ...]:
    names = [tidy(cell) for cell in header.cells[: filled_width(header.cells)]]
    if _lacks_row_name(header, body):
        names.insert(0, "")
    return (*names, *[""] * (body.width - len(names)))


def _refuse_misfit_header(
    above: Sequence[Row], first: Row, body: Body, wanted: set[str], source: str, kind: str
) -> None:
    """A row of names that does not fit the data must not pass for a title."""
    for row in above:
        cells = [cell.strip() for cell in row.cells if cell.strip()]
        if row.line >= first.line or len(cells) < 2:
            continue
        named = sum(loose(cell) in wanted for cell in cells) >= len(cells) / 2
        name_like = all(is_word(cell) and " " not in cell for cell in cells)
        near = row.line + 1 == first.line and body.width <= 2 * len(cells)
        title = _PROSE.search(" ".join(cells)) or any(map(_TITLE_WORD.fullmatch, cells))
        if row.comment:
            found = sum(loose(cell) in wanted for cell in cells)
            starts_with_mark = found > 0 and not row.cells[0]
            misfit = not title and (found > len(cells) / 2 or starts_with_mark)
        else:
            misfit = named or (name_like and near and not title)
        if misfit:
            raise InputError(
                "ragged-table",
                f"{source} has {len(cells)} names on {line_name(kind, row.line)} "
                f"({quoted(', '.join(cells))}) but {body.width} cells on "
                f"{line_name(kind, first.line)}. Give each column one name, and quote cells that "
                "hold the separator. If that line is no header, remove it.",
            )
