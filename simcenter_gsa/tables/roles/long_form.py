"""A table with a row for each run and step, turned into one with a row for each run."""

from collections.abc import Sequence

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.columns import is_categorical, not_numbers
from simcenter_gsa.tables.names import match_names
from simcenter_gsa.tables.roles.bookkeeping import bookkeeping_kind, has_id_name
from simcenter_gsa.tables.roles.matching import locate
from simcenter_gsa.tables.roles.pairing import pair_rows
from simcenter_gsa.tables.roles.selection import Request, split_one_table
from simcenter_gsa.tables.table import Table, check_size, side_by_side

# Runs may end early, but with fewer of the cells filled they do not share their steps.
_LEAST_FILLED_SHARE = 0.25


def widen(table: Table, request: Request) -> Table:
    """Make each output of a table that also holds the inputs a block of columns."""
    if not request.inputs and not request.outputs:
        split_one_table(table, request)  # Refuses, and says how to name them.
    inputs = _columns(table, request.inputs or (), request)
    return _widen(table, request, inputs, _columns(table, request.output_names, request))


def widen_pair(
    first: Table, second: Table, request: Request, rows: np.ndarray | None
) -> tuple[Table, Table]:
    """The table of inputs has either a row for each run, or the same rows as that of outputs."""
    assert request.along is not None
    is_long = [bool(match_names([request.along], each.names or ())) for each in (first, second)]
    shared = match_names([name for name in second.names or () if name], first.names or ())
    repeated = [column for column in range(second.width) if second.name(column) in shared]
    if not is_long[0] and not (is_long[1] and first.rows == second.rows and not repeated):
        outputs = _columns(second, request.output_names, request)
        return first, _widen(second, request, repeated, outputs)
    if first.rows != second.rows:
        pair_rows(first, second, None)  # Refuses, unless empty rows make up for the difference.
    if rows is not None or first.rows != second.rows or _differ(first, second, shared):
        raise InputError(
            "tables-disagree",
            f"{first.source} and {second.source} both have a row for each step, but not the same "
            "rows in the same order. Put them into one table.",
        )
    own = second.part([column for column in range(second.width) if column not in repeated])
    if second.names is None:
        own.names = request.output_names or [f"y{at + 1}" for at in range(own.width)]
        own.names = own.names if len(own.names) == own.width else None
    both = side_by_side([first, own], like=first)
    outputs = _columns(both, request.output_names, request)
    inputs = _columns(first, request.inputs or (), request)
    wide = _widen(both, request, inputs, outputs or range(first.width, both.width))
    start = min((block.start for block in wide.blocks.values()), default=wide.width - 1)
    steps = side_by_side([wide.part(range(start, wide.width))], like=second)
    steps.lines, steps.gaps = wide.lines, ()
    steps.blocks = {n: range(b.start - start, b.stop - start) for n, b in wide.blocks.items()}
    return wide.part(range(start)), steps


def _differ(first: Table, second: Table, shared: dict[str, list[int]]) -> bool:
    for name, (ours, *_) in shared.items():
        theirs = list(second.names or ()).index(name)
        texts = list(first.texts.get(ours, ())), list(second.texts.get(theirs, ()))
        values = first.values[:, ours], second.values[:, theirs]
        if texts[0] != texts[1] or not np.array_equal(*values, equal_nan=True):
            return True
    return False


def _columns(table: Table, names: Sequence[str], request: Request) -> list[int]:
    """The positions of the named columns."""
    if not names:
        return []
    if table.names is None:
        raise InputError(
            "column-not-found",
            f"{table.source} has no header. Add one, or choose the column of steps "
            f"({spelled('along')}) and the outputs by their positions.",
        )
    wanted, optional = list(map(Output, names)), request.optional_inputs
    found = locate(table, wanted, range(table.width), optional=optional, fills_table=False)
    return [column for columns in found.values() for column in columns]


def _widen(table: Table, request: Request, inputs: list[int], outputs: Sequence[int]) -> Table:
    """Without `outputs`, they are all the columns that are neither `inputs` nor bookkeeping."""
    assert request.along is not None
    (along,) = _columns(table, [request.along], request)
    if request.along in request.names:
        message = (
            f"{table.title(along)} holds the steps ({spelled('along')}). Leave it out of the other "
            "names."
        )
        raise InputError("duplicate-column", message)
    steps, step = _steps(table, along)
    inputs = [column for column in inputs if column != along]
    others = [column for column in range(table.width) if column != along]
    ids = [column for column in others if has_id_name(table, column) and column not in outputs]
    variables = [c for c in others if c not in ids and bookkeeping_kind(table, c) is None]
    outputs = [c for c in outputs if c != along] or [c for c in variables if c not in inputs]
    others = [column for column in others if column not in outputs]
    keys = inputs or [c for c in variables if c not in outputs]
    run = _runs(table, ids, keys, step)
    runs = int(run.max()) + 1
    if not outputs or table.rows < _LEAST_FILLED_SHARE * runs * len(steps):
        raise InputError(
            "steps-differ",
            f"{table.source} gives {runs:,} runs and {len(steps):,} values of "
            f"{table.title(along)} in {table.rows:,} rows, with {len(outputs)} outputs. Give all "
            "runs the same steps, and add a 'run' column or name the inputs and the outputs.",
        )
    check_size(table.source, runs, len(steps) * len(outputs))
    parts = [_one_row_per_run(table, others, inputs, run)]
    for column in outputs:
        if column in table.texts:
            raise not_numbers(table, column)
        values = np.full((runs, len(steps)), np.nan)
        values[run, step] = table.values[:, column]
        name = table.name(column)
        parts.append(
            Table(table.source, table.format, values, Output(name, len(steps)).column_names)
        )
        parts[-1].blocks = {name: range(len(steps))} if len(steps) > 1 else {}
        parts[-1].steps = {at: own for at, own in enumerate(steps) if isinstance(own, float)}
        parts[-1].along = table.name(along)
    table.assumed["along"] = {"column": table.name(along), "steps": steps}
    if absent := runs * len(steps) - table.rows:
        message = (
            f"{table.source} has no row for {absent:,} of the steps of its {runs:,} "
            "runs. These count as missing values."
        )
        table.notices.append(Notice("steps-missing", message))
    return side_by_side(parts, like=parts[0])


def _steps(table: Table, column: int) -> tuple[list[float] | list[str], np.ndarray]:
    """The steps, numbers in rising order and labels as they first occur, and each row's step."""
    if column in table.texts:
        if not is_categorical(table.texts[column]) and bookkeeping_kind(table, column) != "date":
            raise not_numbers(table, column)
        cells = [cell.strip() for cell in table.texts[column]]
        steps, step = list(dict.fromkeys(cells)), _codes(table, column)
        is_empty = _are_empty(cells)
    else:
        values, step = np.unique(table.values[:, column], return_inverse=True)
        steps, is_empty = values.tolist(), ~np.isfinite(table.values[:, column])
    if is_empty.any():
        raise InputError(
            "steps-differ",
            f"{table.source} has no {table.title(column)} on "
            f"{table.place(int(is_empty.argmax()))}. Fill it in, or remove that row.",
        )
    return steps, step


def _runs(table: Table, ids: Sequence[int], keys: Sequence[int], step: np.ndarray) -> np.ndarray:
    """Each row's run: by a run id, or else by its inputs and its turn among their repeats."""
    shared_ids = []
    for column in ids:
        run = _codes(table, column)
        if run.max() + 1 < table.rows:  # An id for each row only numbers the rows.
            if _combined(run, step).max() + 1 == table.rows:
                return run
            shared_ids.append(column)
    point = np.zeros(table.rows, dtype=int)
    for column in (*shared_ids, *keys):
        point = _combined(point, _codes(table, column))
    cell = _combined(point, step)
    order = np.argsort(cell, kind="stable")
    turn = np.empty(table.rows, dtype=int)
    turn[order] = np.arange(table.rows) - np.searchsorted(cell[order], cell[order])
    return _combined(point, turn)


def _one_row_per_run(
    table: Table, columns: Sequence[int], inputs: Sequence[int], run: np.ndarray
) -> Table:
    """The columns that have one value in each run, as an input must. Empty cells do not count."""
    first_rows = np.unique(run, return_index=True)[1]
    parts, varying = [table.part([], first_rows)], []
    for column in columns:
        cells = table.texts.get(column)
        is_empty = _are_empty(cells) if cells else ~np.isfinite(table.values[:, column])
        order = np.argsort(is_empty, kind="stable")
        stated = order[np.unique(run[order], return_index=True)[1]]
        codes = _codes(table, column)
        changes = np.flatnonzero((codes != codes[stated[run]]) & ~is_empty)
        # What changes in only a few of the runs is an input with a faulty cell.
        is_faulty = not inputs and 2 * len(np.unique(run[changes])) < len(first_rows)
        if not changes.size:
            parts.append(table.part([column], stated))
        elif column in inputs or (is_faulty and bookkeeping_kind(table, column) is None):
            raise InputError(
                "steps-differ",
                f"The input {table.title(column)} of {table.source} changes within a run, on "
                f"{table.place(changes[0])}. Give it one value in each run, or name the inputs "
                f"({spelled('inputs')}).",
            )
        else:
            varying.append(column)
    if told := [table.title(c) for c in varying if bookkeeping_kind(table, c) is None]:
        message = (
            f"These columns of {table.source} change within a run and were not analysed: "
            f"{listed(told, most=10)}. If one is an output, name it ({spelled('outputs')})."
        )
        table.notices.append(Notice("columns-left-out", message))
    return side_by_side(parts, like=parts[0])


def _are_empty(cells: Sequence[str]) -> np.ndarray:
    return np.array([not cell.strip() for cell in cells])


def _codes(table: Table, column: int) -> np.ndarray:
    if column in table.texts:
        return _numbered(np.array([cell.strip() for cell in table.texts[column]]))
    return _numbered(table.values[:, column])


def _combined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return _numbered(first * (second.max() + 1) + second)


def _numbered(values: np.ndarray) -> np.ndarray:
    """Number the distinct values from 0, in the order in which they first occur."""
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]
