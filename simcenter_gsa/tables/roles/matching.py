"""Finding the columns of named inputs and outputs, by name or else by order."""

import difflib
from collections.abc import Collection, Sequence

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.names import (
    are_placeholders,
    folded,
    loose,
    match_names,
    numbered_columns,
)
from simcenter_gsa.tables.roles.bookkeeping import bookkeeping_kind
from simcenter_gsa.tables.table import Table, quoted

Found = dict[str, Sequence[int]]
"""The columns of each variable, in the order in which the variables were asked for."""


def locate(
    table: Table,
    wanted: Sequence[Output],
    free: Sequence[int],
    *,
    optional: Collection[str] = (),
    may_be_fields: Collection[str] = (),
    fills_table: bool = True,
    by_order_if_unmatched: bool = False,
) -> Found:
    """Find `wanted` among the `free` columns.

    `optional` variables may be absent, and a bare name in `may_be_fields` may stand for several
    columns. `fills_table` is False when the table also holds variables that were not named.
    """
    if table.names is None:
        return _without_header(table, wanted, free, optional, may_be_fields)
    found = _by_name(table, wanted, may_be_fields)
    missing = [each for each in wanted if each.name not in found and each.name not in optional]
    if missing and not fills_table:
        raise not_found(table, missing, free)
    if missing:
        is_overruled = by_order_if_unmatched and table.assumed.get("headerInComment")
        ordered = _despite_header(table, wanted, free, {} if is_overruled else found, optional)
        found = ordered or _with_unnamed_fields(table, missing, free, found)
    return {each.name: found[each.name] for each in wanted if each.name in found}


def variable_columns(table: Table, free: Sequence[int]) -> list[int]:
    return [column for column in free if bookkeeping_kind(table, column) is None]


def _by_name(table: Table, wanted: Sequence[Output], may_be_fields: Collection[str]) -> Found:
    """Find the wanted columns in the header, and warn of names that only nearly match."""
    names = table.names or ()
    found = _blocks(table, wanted)
    single = [each.name for each in wanted if each.length == 1 and each.name not in found]
    for name, columns in match_names(single, names).items():
        found[name] = [_only(table, name, columns)]
    taken = {columns[0] for columns in found.values()}
    fields = [each for each in wanted if each.name in may_be_fields and each.name not in found]
    if fields:
        stems = numbered_columns(["" if at in taken else name for at, name in enumerate(names)])
        for field in fields:
            if steps := _field_columns(table, field, stems.pop(loose(field.name), {})):
                found[field.name] = steps
    respelled = [
        f"{table.title(columns[0])} as {name}"
        for name, columns in found.items()
        if len(columns) == 1 and folded(table.name(columns[0])) != folded(name)
    ]
    if respelled:
        message = f"In {table.source}, similar names were matched: {listed(respelled)}."
        table.notices.append(Notice("columns-matched-loosely", message))
    return found


def _blocks(table: Table, wanted: Sequence[Output]) -> Found:
    """Find the wanted names that stand for a whole matrix in a file of named arrays."""
    found: Found = {}
    lengths, blocks = {each.name: each.length for each in wanted}, list(table.blocks.values())
    for name, (at, *_) in match_names(list(lengths), list(table.blocks)).items():
        if lengths[name] not in (1, len(blocks[at])):
            raise InputError(
                "column-count-mismatch",
                f"{quoted(name)} has {len(blocks[at]):,} values for each run in {table.source}, "
                f"but its length is given as {lengths[name]:,}. Correct the length.",
            )
        found[name] = blocks[at]
    return found


def _field_columns(table: Table, field: Output, numbered: dict[int, list[int]]) -> list[int]:
    length = field.length if field.length > 1 else len(numbered)
    first = 0 if 0 in numbered and len(numbered) == length else 1
    steps = range(first, first + length)
    if not all(step in numbered for step in steps):
        return []
    return [_only(table, f"{field.name}_{step}", numbered[step]) for step in steps]


def _only(table: Table, name: str, columns: Sequence[int]) -> int:
    if len(columns) > 1:
        raise InputError(
            "duplicate-column",
            f"Columns {listed([column + 1 for column in columns])} of {table.source} could all be "
            f"{quoted(name)}. Give each column a name of its own.",
        )
    return columns[0]


def _in_order(
    table: Table, wanted: Sequence[Output], free: Sequence[int], optional: Collection[str]
) -> Found | None:
    """Deal the columns out in order, if their number fits with or without the constants."""
    required = [each for each in wanted if each.name not in optional]
    variables = variable_columns(table, free) if len(free) < 5_000 else _past_ids(table, free)
    # A counter in front must not stand in for a constant that the table leaves out.
    trials = ((variables, wanted), (variables, required), (free, wanted), (free, required))
    for columns, chosen in trials:
        if len(columns) == sum(each.length for each in chosen):
            found, start = {}, 0
            for each in chosen:
                found[each.name] = columns[start : start + each.length]
                start += each.length
            return dict(found)
    return None


def _past_ids(table: Table, free: Sequence[int]) -> list[int]:
    return [*variable_columns(table, free[:50]), *free[50:]]


def _without_header(
    table: Table,
    wanted: Sequence[Output],
    free: Sequence[int],
    optional: Collection[str],
    may_be_fields: Collection[str],
) -> Found:
    """Give the free columns to the wanted names in order, or all of them to a single field."""
    if found := _in_order(table, wanted, free, optional):
        return found
    columns = _past_ids(table, free)
    last = wanted[-1]
    if len(wanted) == 1 and last.length == 1 and last.name in may_be_fields and columns:
        message = f"All {len(columns):,} columns of {table.source} form the field {last.name}."
        table.notices.append(Notice("columns-by-order", message))
        return {last.name: columns}
    raise InputError(
        "column-count-mismatch",
        f"{table.source} has {len(free):,} columns and no header, but "
        f"{sum(each.length for each in wanted):,} are needed, for "
        f"{listed([each.name for each in wanted])}. Name every column in order, or add a header.",
    )


def _despite_header(
    table: Table,
    wanted: Sequence[Output],
    free: Sequence[int],
    by_name: Found,
    optional: Collection[str],
) -> Found | None:
    """Go by order when the header is a mere comment or V1, V2, and no name contradicts that."""
    names = (table.name(column) for column in _past_ids(table, free))
    if not table.assumed.get("headerInComment") and not are_placeholders(names):
        return None
    found = _in_order(table, wanted, free, optional)
    if not found or any(list(found.get(name, ())) != list(at) for name, at in by_name.items()):
        return None
    _note_order(table, [name for name in found if name not in by_name], found)
    return found


def _with_unnamed_fields(
    table: Table, missing: Sequence[Output], free: Sequence[int], found: Found
) -> Found:
    """A field's columns are often named by time or node: take them in order if the count fits."""
    taken = {column for columns in found.values() for column in columns}
    rest = [column for column in free if column not in taken]
    fields = _in_order(table, missing, rest, ()) if all(w.length > 1 for w in missing) else None
    # Some of a field's own names mean that the others are lacking, not that they are respelt.
    stems = numbered_columns([table.name(column) for column in rest[:50]])
    if not fields or any(loose(each.name) in stems for each in missing):
        raise not_found(table, missing, rest)
    _note_order(table, list(fields), fields)
    return found | fields


def _note_order(table: Table, names: Sequence[str], found: Found) -> None:
    pairs = [f"{name} from column {table.title(found[name][0])}" for name in names]
    message = (
        f"The header of {table.source} has other names than those asked for, so columns were "
        f"taken in order: {listed(pairs)}."
    )
    table.notices.append(Notice("columns-by-order", message))


def not_found(table: Table, missing: Sequence[Output], rest: Sequence[int]) -> InputError:
    """The error for missing columns, with the nearest name that the table has."""
    unused = {folded(table.name(column)): table.name(column) for column in rest[:2_000]}
    similar = difflib.get_close_matches(folded(missing[0].name), unused, n=1)
    absent = [
        quoted(each.name) if each.length == 1 else f"{each.name}_1 to {each.name}_{each.length}"
        for each in missing
    ]
    present = listed(table.titles(), most=12)
    advice = f"Did you mean {quoted(unused[similar[0]])}?" if similar else "Use those names."
    return InputError(
        "column-not-found",
        f"{table.source} has no column {listed(absent)}. Its columns are {present}. {advice}",
    )
