"""Rows of text cells, from a text file or a worksheet, to a table."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_missing, is_number, is_word
from simcenter_gsa.tables.columns import parse_numbers
from simcenter_gsa.tables.names import folded
from simcenter_gsa.tables.table import Table, check_size, empty_table, line_name, quoted
from simcenter_gsa.tables.text.header import HeaderRows
from simcenter_gsa.tables.text.rows import Row, filled_width

_SUMMARY = re.compile(
    r"(grand )?totals?|sum|summe|mean|average|avg|mittelwert|moyenne|median|min(imum)?|max(imum)?"
    r"|st(d|andard)?\.? ?(dev(iation)?)?\.?|sd|var(iance)?|cov|count"
)
_MOST_FOOTER_ROWS = 20
_MOST_RECORDED_ROWS = 100


def build_table(
    rows: Iterable[Row], layout: HeaderRows, mark: str | None, source: str, table_format: str
) -> Table:
    """Parse the rows that are runs into a table, leaving out headers, comments and footers."""
    body, gaps, left_out = _sort_rows(rows, layout)
    fewest = len(body) - _MOST_FOOTER_ROWS
    while len(body) > fewest and (footer := _footer_kind(body, layout)):
        left_out.append((body.pop(), footer))
    if not body:
        raise empty_table(source)
    _check_later_headers(left_out, layout, source, table_format)
    if layout.names is None and len({len(row.cells) for row in body}) == 1:
        # The last column may have been empty in all the rows that the layout was judged by.
        layout = replace(layout, width=max(filled_width(row.cells) for row in body))
    check_size(source, len(body), layout.width)
    table = Table(source, table_format, np.empty((len(body), layout.width), order="F"))
    table.names, table.lines, table.gaps = layout.names, [row.line for row in body], gaps
    for column, cells in enumerate(zip(*_even_rows(body, layout, table), strict=True)):
        set_column(table, column, cells, mark)
        if not any(map(str.strip, cells)):
            table.blank_columns.add(column)
    if layout.header and layout.counts_columns:
        numbers = enumerate(layout.header.cells[: layout.width])
        table.steps = {column: float(cell) for column, cell in numbers if cell.strip()}
    _record(table, layout, mark, sorted(left_out))
    return table


def set_column(table: Table, column: int, cells: Sequence[str], mark: str | None) -> None:
    numbers = parse_numbers(cells, mark)
    table.values[:, column] = np.nan if numbers is None else numbers
    if numbers is None:
        table.texts[column] = cells


def is_summary_word(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(folded(cell).rstrip(": ")))


def _sort_rows(
    rows: Iterable[Row], layout: HeaderRows
) -> tuple[list[Row], list[int], list[tuple[Row, str]]]:
    """The data rows, the places of the empty rows among them, and the other rows with reasons."""
    body: list[Row] = []
    gaps: list[int] = []
    left_out: list[tuple[Row, str]] = []
    header_line = layout.header.line if layout.header else 0
    headings = {_key(layout.header)} if layout.header and layout.names else set()
    first_cells = {key[0] for key in headings}
    blank_lines: list[int] = []
    for row in rows:
        if row.line == header_line:
            left_out += [] if layout.names else [(row, "header of numbers")]
            continue
        first_cell = row.cells[0].strip().lower() if row.cells else ""
        if row.comment:
            left_out.append((row, "comment"))
        elif not first_cell and not filled_width(row.cells):
            if row.line > header_line:
                (gaps if row.cells else blank_lines).append(len(body))
        elif row.line < layout.first_line:
            left_out.append((row, "units" if 0 < header_line < row.line else "title"))
            headings.add(_key(row))
            first_cells.add(first_cell)
        elif first_cell in first_cells and _key(row) in headings:
            left_out.append((row, "repeated header"))
        else:
            body.append(row)
    # Only a single column can show a failed run as an empty line, and not at either end.
    gaps += [at for at in blank_lines if layout.width == 1 and bool(header_line) <= at < len(body)]
    return body, sorted(gaps), left_out


def _key(row: Row) -> tuple[str, ...]:
    return tuple(cell.strip().lower() for cell in row.cells[: filled_width(row.cells)])


def _check_later_headers(
    left_out: Sequence[tuple[Row, str]], layout: HeaderRows, source: str, table_format: str
) -> None:
    """Batches that were appended to each other must have their columns in the same order."""
    names = _key(layout.header) if layout.header else ()
    for row, _ in left_out:
        if (
            row.line > layout.first_line
            and _key(row) != names
            and {*_key(row)} == {*names} != set()
        ):
            raise InputError(
                "ragged-table",
                f"{source} has a second header on {line_name(table_format, row.line)}, with the "
                "columns in another order. Give all runs the same order of columns.",
            )


def _footer_kind(body: Sequence[Row], layout: HeaderRows) -> str | None:
    """Whether the last row is a spreadsheet's summary or a closing remark, and not a run."""
    if len(body) < 2 or not layout.numeric:
        return None
    cells = body[-1].cells
    filled = [column for column, cell in enumerate(cells) if cell.strip()]
    label = cells[filled[0]]
    if not is_word(label):
        return None
    words = sum(is_word(cells[column]) for column in filled)
    alone = len(filled) == 1 and filled[0] < layout.numeric[-1]
    remark = (len(cells) != layout.width or alone) and words >= len(filled) / 2
    kind = "summary" if is_summary_word(label) else "footer" if remark else None
    # "max" may also be a category, which then occurs further up.
    earlier = itertools.islice(body, len(body) - 1)
    if kind and any(row.cells[filled[0] : filled[0] + 1] == [label] for row in earlier):
        return None
    return kind


def _even_rows(body: Sequence[Row], layout: HeaderRows, table: Table) -> list[Sequence[str]]:
    """Every row at the table's width. Only cells that cannot be values may be absent or extra."""
    width = layout.width
    needed = 1 + max(layout.numeric, default=width - 1)
    if any(len(row.cells) < width for row in body):
        needed = max(needed, _numbers_width(body, needed, width))
    if layout.header and layout.names and len(layout.header.cells) >= width:
        # The header itself has empty cells over the rest, so that holds notes.
        needed = min(needed, filled_width(layout.names))
    even = []
    for index, (_, cells, _) in enumerate(body):
        if len(cells) != width:
            if len(cells) < needed and all(map(is_missing, cells)):
                cells = []
            elif len(cells) < needed or filled_width(cells) > width:
                raise _ragged(table, index, cells)
            cells = [*cells[:width], *[""] * (width - len(cells))]
        even.append(cells)
    return even


def _numbers_width(body: Sequence[Row], start: int, width: int) -> int:
    """One past the last column from `start` on that holds a number in some row."""
    for column in reversed(range(start, width)):
        if any(column < len(row.cells) and is_number(row.cells[column]) for row in body):
            return column + 1
    return 0


def _ragged(table: Table, row: int, cells: Sequence[str]) -> InputError:
    count = len(cells) if len(cells) < table.width else filled_width(cells)
    return InputError(
        "ragged-table",
        f"{table.source} has {count} cells on {table.place(row)} ({quoted(' '.join(cells))}) but "
        f"{table.width} columns. Complete or remove that row: write NaN for a missing value, and "
        "quote a cell that holds the separator.",
    )


def _record(
    table: Table, layout: HeaderRows, mark: str | None, left_out: Sequence[tuple[Row, str]]
) -> None:
    """Note in the table what was assumed, and warn of the rows that were left out."""
    header = layout.header if layout.names else None
    table.assumed |= {
        "decimalMark": mark or ".",
        "header": header is not None,
        "rowsLeftOut": [
            {"line": row.line, "reason": reason} for row, reason in left_out[:_MOST_RECORDED_ROWS]
        ],
    }
    if header:
        table.assumed |= {"headerLine": header.line, "headerInComment": header.comment}
    places = defaultdict(list)
    for row, reason in left_out:
        if reason != "comment":
            places[reason].append(line_name(table.format, row.line))
    if places:
        parts = "; ".join(f"{listed(lines)} ({reason})" for reason, lines in places.items())
        message = f"These rows of {table.source} are not runs and were left out: {parts}."
        table.notices.append(Notice("rows-left-out", message))
