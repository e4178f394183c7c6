"""Which row of the output table belongs to each row of the input table."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.names import folded, loose
from simcenter_gsa.tables.roles.bookkeeping import (
    COUNTER,
    RUN_ID,
    are_serial_numbers,
    bookkeeping_kind,
    counts_rows,
    is_unnamed,
)
from simcenter_gsa.tables.table import Table, quoted

ABSENT = -1
# Ids stand at one end of a table, so there is no need to test every step of a field.
_EDGE_COLUMNS = 50
_FEWEST_SURE_STEPS = 8
_ROWS_COMPARED = 200


def find_keys(first: Table, second: Table, variables: Collection[str]) -> tuple[int, int] | None:
    """The columns that identify runs in both tables. `variables` are named inputs and outputs."""
    named = {loose(name) for name in variables}
    ours, theirs = _id_columns(first, named), _id_columns(second, named)
    pairs = [(a, b) for a in ours for b in theirs if RUN_ID in (ours[a], theirs[b])]
    pairs += _shared_id_columns(first, second, named)
    headerless = first.names is None or second.names is None
    if not pairs and headerless and not named & {loose(first.name(0)), loose(second.name(0))}:
        return (0, 0) if _start_with_same_ids(first, second) else None

    def merit(pair: tuple[int, int]) -> tuple[int, ...]:
        unnamed = is_unnamed(first, pair[0]) + is_unnamed(second, pair[1])
        same_type = (pair[0] in first.texts) == (pair[1] in second.texts)
        return same_type, -unnamed, loose(first.name(pair[0])) == loose(second.name(pair[1]))

    return max(pairs, key=merit, default=None)


def pair_rows(first: Table, second: Table, keys: tuple[int, int] | None) -> np.ndarray | None:
    """For each row of `first`, its row in `second` or ABSENT. None pairs them as they stand."""
    if keys is None:
        return _pair_by_position(first, second)
    ours, theirs = _ids(first, keys[0]), _ids(second, keys[1])
    if ours == theirs:
        return None
    if _only_count_rows(first, second, keys):
        return _pair_by_position(first, second)
    _check_unique(first, keys[0], ours)
    _check_unique(second, keys[1], theirs)
    second.assumed["joinedOn"] = second.name(keys[1]) or f"column {keys[1] + 1}"
    return join(first, second, ours, theirs)


def join(
    first: Table, second: Table, ours: Sequence[Hashable], theirs: Sequence[Hashable]
) -> np.ndarray:
    """For each row of `first`, the row of `second` with the same id, or `ABSENT`."""
    row_of = {key: row for row, key in enumerate(theirs)}
    rows = np.array([row_of.get(key, ABSENT) for key in ours])
    shared = int((rows != ABSENT).sum())
    if shared < 0.5 * min(len(ours), len(theirs)):
        raise InputError(
            "run-ids-differ",
            f"{first.source} and {second.source} have only {shared:,} run ids in common: one "
            f"starts with {_shown(ours[:3])}, the other with {_shown(theirs[:3])}. Give each run "
            "the same id in both, or remove the ids to pair the rows by position.",
        )
    message = f"The rows of {first.source} and {second.source} were paired by their run ids."
    second.notices.append(Notice("joined-on-run-id", message))
    for table, ids, other in ((first, ours, theirs), (second, theirs, ours)):
        if shared < len(ids):
            known = set(other)
            alone = [key for key in ids if key not in known]
            message = (
                f"{len(alone):,} of the runs in {table.source} are not in the other table and "
                f"were not used: {_shown(alone)}."
            )
            table.notices.append(Notice("unmatched-runs", message))
    return rows


def take_rows(values: np.ndarray, rows: np.ndarray | None) -> np.ndarray:
    if rows is None:
        return values
    taken = np.asarray(values)[rows]
    taken[rows == ABSENT] = np.nan
    return taken


def without_numeric_header(table: Table, rows: int) -> Table:
    """Drop a first row of rising times, or pandas' 0, when it is one row too many.

    Such a row could also make up for a run that is missing, so one that stays gets a warning.
    """
    if table.names or table.texts or table.lines is None or table.rows not in (rows, rows + 1):
        return table
    corner = int(np.isnan(table.values[0, 0]) and table.width > 2)  # Blank over pandas' index.
    top, below = table.values[0, corner:], table.values[1:, corner:]
    if table.rows == rows:
        if len(below) and _rises_unlike_a_run(top, below):
            table.notices.append(_doubtful_first_row(table))
        return table
    steps = np.diff(top) if (np.abs(top) < 1e300).all() else np.zeros(1)
    even = len(steps) > 1 and steps.min() > 0 and np.ptp(steps) < 0.01 * steps.min()
    if not (even or np.array_equal(top, np.arange(len(top))) or _rises_unlike_a_run(top, below)):
        return table
    if len(top) < _FEWEST_SURE_STEPS and top[-1] in below[:, -1]:
        return table
    table.assumed["rowsLeftOut"].append({"line": table.lines[0], "reason": "header of numbers"})
    message = f"The numbers on {table.place(0)} of {table.source} were taken for column names."
    table.notices.append(Notice("rows-left-out", message))
    gaps = [gap - 1 for gap in table.gaps if gap]
    runs = replace(table, values=table.values[1:], lines=table.lines[1:], gaps=gaps)
    return replace(runs, steps=dict(enumerate(top.tolist(), start=corner)))


def _rises_unlike_a_run(top: np.ndarray, runs: np.ndarray) -> bool:
    """Whether a row rises, and is rounder than any run or the only one that does."""
    if len(top) < 3 or not (top[1:] > top[:-1]).all():
        return False
    # A failed run is all NaN or one code, and so rounder than any header.
    succeeded = (row for row in runs[:_ROWS_COMPARED] if row.max() > row.min())
    rows = [row[:_EDGE_COLUMNS] for row in (top, *succeeded)]
    own, *others = (np.mean([len(repr(value)) for value in row.tolist()]) for row in rows)
    rises_alone = not (runs[:, 1:] > runs[:, :-1]).all(axis=1).any()
    is_rounder = own + 1 < min(others, default=0)
    return bool(is_rounder or (rises_alone and len(top) >= _FEWEST_SURE_STEPS))


def _doubtful_first_row(table: Table) -> Notice:
    return Notice(
        "doubtful-header",
        f"The numbers on {table.place(0)} of {table.source} look like a header of times, but were "
        "read as a run, since only then do the tables have as many rows. If they are a header, a "
        "run is missing and the rows are paired wrongly: put a row of NaN in its place.",
    )


def _edge_columns(table: Table) -> list[int]:
    columns = range(table.width)
    return sorted({*columns[:_EDGE_COLUMNS], *columns[-_EDGE_COLUMNS:]})


def _id_columns(table: Table, named: Collection[str]) -> dict[int, str]:
    kinds = {column: bookkeeping_kind(table, column) for column in _edge_columns(table)}
    return {
        column: kind
        for column, kind in kinds.items()
        if kind == RUN_ID or (kind == COUNTER and column == 0)
        if loose(table.name(column)) not in named
    }


def _shared_id_columns(
    first: Table, second: Table, named: Collection[str]
) -> list[tuple[int, int]]:
    """Ids under any name, if both tables have them under that name."""
    theirs = {loose(second.name(column)): column for column in _edge_columns(second)}
    pairs = []
    for column in _edge_columns(first):
        name = loose(first.name(column))
        shared = name and name in theirs and name not in named
        if shared and _identifies(first, column) and _identifies(second, theirs[name]):
            pairs.append((column, theirs[name]))
    return pairs


def _identifies(table: Table, column: int) -> bool:
    if column in table.texts:
        distinct = len(set(table.texts[column])) == table.rows
        return distinct and bookkeeping_kind(table, column) not in ("date", "note")
    return are_serial_numbers(table.values[:, column])


def _start_with_same_ids(first: Table, second: Table) -> bool:
    for table in (first, second):
        if table.lines is None or table.width < 2 or not _identifies(table, 0):
            return False
    ours, theirs = set(_ids(first, 0)), set(_ids(second, 0))
    return len(ours & theirs) >= 0.9 * min(len(ours), len(theirs))


def _ids(table: Table, column: int) -> list[Hashable]:
    if column in table.texts:
        cells = map(folded, table.texts[column])
        return [int(cell) if cell.isdecimal() and len(cell) < 16 else cell for cell in cells]
    values = table.values[:, column].tolist()
    return [int(value) if value.is_integer() else "" for value in values]


def _only_count_rows(first: Table, second: Table, keys: tuple[int, int]) -> bool:
    """Row numbers that pandas or R added on saving say nothing about which run is which."""
    counts = [
        counts_rows(table.values[:, key]) for table, key in zip((first, second), keys, strict=True)
    ]
    added = [
        table.names is not None and is_unnamed(table, key)
        for table, key in zip((first, second), keys, strict=True)
    ]
    if all(counts) and any(added):
        return True
    if counts[1] and first.rows == second.rows and (counts[0] or added[1]):
        raise InputError(
            "run-ids-differ",
            f"{second.source} numbers its rows in order from {second.values[0, keys[1]]:.0f} and "
            f"{first.source} numbers them otherwise, so it is unclear which rows belong together. "
            "Give both the same 'run' column, or remove the numbers to pair rows by position.",
        )
    return False


def _check_unique(table: Table, column: int, ids: Sequence[Hashable]) -> None:
    """Require an id of its own for each row."""
    first_row: dict[Hashable, int] = {}
    for row, key in enumerate(ids):
        if key == "":
            cause = f"no run id on {table.place(row)}"
        elif first_row.setdefault(key, row) != row:
            places = f"{table.place(first_row[key])} and {table.place(row)}"
            cause = f"the run id {_shown([key])} on both {places}"
        else:
            continue
        raise InputError(
            "bad-run-id",
            f"Column {table.title(column)} of {table.source} has {cause}, so the two tables "
            "cannot be joined. Give each run one row and an id of its own.",
        )


def _pair_by_position(first: Table, second: Table) -> np.ndarray | None:
    """Pair rows in order, counting empty rows as runs if that makes the lengths agree."""
    if first.rows == second.rows:
        _warn_of_shuffled_ids(first, second)
        return None
    if first.rows == second.rows + len(second.gaps):
        message = f"The {len(second.gaps):,} empty rows of {second.source} count as failed runs."
        second.notices.append(Notice("empty-rows-as-runs", message))
        return np.insert(np.arange(second.rows), list(second.gaps), ABSENT)
    if second.rows == first.rows + len(first.gaps):
        message = f"The {len(first.gaps):,} empty rows of {first.source} count as unusable runs."
        first.notices.append(Notice("empty-rows-as-runs", message))
        return np.flatnonzero(np.insert(np.ones(first.rows), list(first.gaps), 0))
    raise _lengths_differ(first, second)


def _lengths_differ(first: Table, second: Table) -> InputError:
    """The error for tables of different lengths, with a hint at the likely cause."""
    shorter = min(first, second, key=lambda table: table.rows)
    units = [row for row in shorter.assumed.get("rowsLeftOut", ()) if row["reason"] == "units"]
    hint = ""
    if first.rows == second.width or first.width == second.rows:
        hint = " If one of them has a run in each column, transpose it."
    elif units:
        hint = f" The words on line {units[0]['line']} of {shorter.source} were read as units."
    elif second.rows == first.rows + 1 and second.names is None and second.width > 1:
        hint = f" If the first row of {second.source} holds times, write them as t=0.5 and so on."
    elif abs(first.rows - second.rows) == 1 and "headerLine" in shorter.assumed:
        hint = (
            f" Line {shorter.assumed['headerLine']} of {shorter.source}, which starts with "
            f"{shorter.title(0)}, was read as the header."
        )
    return InputError(
        "row-count-mismatch",
        f"{first.source} has {first.rows:,} rows but {second.source} has {second.rows:,}.{hint} "
        "Give both one row for each run, with NaN for a failed run, or give both a 'run' column.",
    )


def _warn_of_shuffled_ids(*tables: Table) -> None:
    """Warn if rows are paired by position although one table's run ids are out of order."""
    for table in tables:
        for column in _id_columns(table, ()):
            if (
                column not in table.texts
                and (table.values[1:, column] < table.values[:-1, column]).any()
            ):
                message = (
                    f"The run ids in column {table.title(column)} of {table.source} are not in "
                    "order, and the other table has none, so rows were paired by position. If "
                    "only one table was sorted, the indices are wrong: give both their run ids."
                )
                table.notices.append(Notice("paired-by-position", message))


def _shown(ids: Sequence[Hashable]) -> str:
    return listed([quoted(key) if isinstance(key, str) else key for key in ids])
