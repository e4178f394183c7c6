"""Text that fits 80 columns of a terminal, whatever names it holds."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len, chop_cells

WIDTH = 80


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey rather than show."""
    return "".join(c if c.isprintable() or c in "\xa0\u3000" else ascii(c)[1:-1] for c in text)


def wrapped(text: str, indent: str = "") -> list[str]:
    """Like textwrap, but by terminal cells: East Asian characters take two."""
    room = WIDTH - len(indent)
    lines: list[str] = []
    for word in printable(text).split(" "):
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= room:
            lines[-1] += f" {word}"
        else:
            lines.extend(chop_cells(word, room) or [""])
    return [indent + line for line in lines]


def columns(table: Sequence[Sequence[str]]) -> Iterator[str]:
    """The lines of a table that is given column by column, each with its heading first.

    Columns that do not fit go into a further table, which repeats the first column.
    """
    first, *rest = ([printable(cell) for cell in column] for column in table)
    widths = [max(map(cell_len, column)) + 2 for column in (first, *rest)]
    while rest:
        count = max(sum(sum(widths[: end + 2]) <= WIDTH for end in range(len(rest))), 1)
        for row in zip(first, *rest[:count], strict=True):
            cells = (
                cell + " " * (own - cell_len(cell)) for cell, own in zip(row, widths, strict=False)
            )
            yield from wrapped("".join(cells).rstrip(), "  ")
        del rest[:count], widths[1 : count + 1]
        yield from [""] * bool(rest)
