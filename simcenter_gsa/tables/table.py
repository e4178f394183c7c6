"""What every format is read into, before anyone knows which columns are inputs or outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simcenter_gsa.core.limits import MAX_CELLS, MAX_INPUTS, MAX_OUTPUTS, MAX_ROWS, check_limit
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError

MAX_COLUMNS = MAX_INPUTS + MAX_OUTPUTS
# Tables of numbers compress 2 to 20 times. Far beyond that, a small file could fill the memory.
_MAX_EXPANSION = 100
_ALWAYS_UNPACKED_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Expected:
    """What the caller will look for. It only settles cases that the file leaves open."""

    names: tuple[str, ...] = ()
    width: int | None = None
    own: tuple[str, ...] = ()
    """The names that are asked of this very file."""
    only_own: bool = True
    """Whether, if there are such names, nothing else is wanted from it."""


@dataclass(eq=False)
class Table:
    """The cells of one file or array, and what was assumed in reading it."""

    source: str
    """How messages name it: a path, or X or Y for data in memory."""
    format: str
    values: np.ndarray
    """(rows, columns), possibly memory-mapped. Meaningless in the columns of `texts`."""
    names: Sequence[str] | None = None
    texts: dict[int, Sequence[str]] = field(default_factory=dict)
    """The cells of the columns that do not read as numbers."""
    blank_columns: set[int] = field(default_factory=set)
    """Columns whose cells are empty, as opposed to marked as missing."""
    lines: Sequence[int] | None = None
    """Each row's line in the file."""
    gaps: Sequence[int] = ()
    """For each empty row that could be a run with no values, the number of rows above it."""
    blocks: dict[str, range] = field(default_factory=dict)
    """The columns that share a name: those of a matrix, or the steps of a long table's output."""
    steps: dict[int, float] = field(default_factory=dict)
    """The time or place of each column that has one apart from its name."""
    along: str = ""
    """What those steps are, if the file says."""
    assumed: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return self.values.shape[0]

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def title(self, column: int) -> str:
        """A column as a message names it."""
        return quoted(self.name(column)) if self.name(column) else f"number {column + 1}"

    def part(self, columns: Sequence[int], rows: np.ndarray | None = None) -> "Table":
        """A copy of some columns and, if given, of some rows."""
        values = np.asarray(self.values)[:, list(columns)]
        texts = {at: self.texts[old] for at, old in enumerate(columns) if old in self.texts}
        part = replace(self, values=values, texts=texts, blocks={})
        part.names = [self.name(column) for column in columns]
        part.blank_columns = {at for at, old in enumerate(columns) if old in self.blank_columns}
        part.steps = {at: self.steps[old] for at, old in enumerate(columns) if old in self.steps}
        if rows is not None:
            part.values, part.gaps = values[rows], ()
            part.texts = {at: [cells[row] for row in rows] for at, cells in texts.items()}
            part.lines = None if self.lines is None else [self.lines[row] for row in rows]
        return part

    def titles(self) -> list[str]:
        """All columns as a message names them, with one name for each block."""
        starts = {columns.start: quoted(name) for name, columns in self.blocks.items()}
        inner = {column for columns in self.blocks.values() for column in columns[1:]}
        return [starts.get(at) or self.title(at) for at in range(self.width) if at not in inner]

    def place(self, row: int) -> str:
        """A row as a message names it."""
        if self.lines is None:
            return f"row {row + 1}"
        return line_name(self.format, self.lines[row])


def side_by_side(parts: Sequence[Table], like: Table) -> Table:
    """The columns of tables of one length, with the source, lines and notices of `like`."""
    check_size(like.source, parts[0].rows, sum(part.width for part in parts))
    values = parts[0].values if len(parts) == 1 else np.hstack([part.values for part in parts])
    names: list[str] = []
    table = replace(like, values=values, names=names, texts={}, blank_columns=set(), blocks={})
    table.steps, table.along = {}, next((part.along for part in parts if part.along), "")
    for part in parts:
        start = len(names)
        names += part.names or [""] * part.width
        table.texts |= {start + column: cells for column, cells in part.texts.items()}
        table.blank_columns |= {start + column for column in part.blank_columns}
        table.steps |= {start + column: step for column, step in part.steps.items()}
        for name, columns in part.blocks.items():
            table.blocks[name] = range(start + columns.start, start + columns.stop)
    return table


def line_name(table_format: str, line: int) -> str:
    return f"row {line}" if table_format == "xlsx" else f"line {line}"


def quoted(text: str) -> str:
    """A user's text for a message, short and on one line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_size(source: str, rows: int, columns: int) -> None:
    check_limit(columns, MAX_COLUMNS, f"columns in {source}", "Split the outputs over files.")
    check_limit(rows, MAX_ROWS, f"rows in {source}", "Analyse a random part of the runs.")
    check_limit(rows * columns, MAX_CELLS, f"cells in {source}", "Split the outputs over files.")


def check_expansion(source: str, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(_ALWAYS_UNPACKED_BYTES, _MAX_EXPANSION * packed_bytes):
        raise InputError(
            "too-large",
            f"{source} unpacks to more than {_MAX_EXPANSION} times its size, which is the limit. "
            "If it really is a table of runs, give it as a plain CSV file.",
        )


def empty_table(source: str) -> InputError:
    return InputError(
        "empty-table", f"{source} has no rows of numbers. Give a table with one row for each run."
    )
