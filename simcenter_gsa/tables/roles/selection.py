"""Deciding which columns are inputs, which are outputs and which are left out."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simcenter_gsa.core.caller import if_job, spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.names import are_placeholders, match_names
from simcenter_gsa.tables.roles.bookkeeping import (
    BATCH,
    COUNTER,
    EMPTY,
    RUN_ID,
    bookkeeping_kind,
    follows_rows,
)
from simcenter_gsa.tables.roles.matching import Found, locate, not_found, variable_columns
from simcenter_gsa.tables.table import Table, quoted

_UNUSED = "not asked for"
_NO_VALUES = "no values"
_NO_NAME = "beyond the last name in the header"
_MOST_RECORDED_COLUMNS = 100


@dataclass(frozen=True)
class Request:
    """The variables that the caller asks for; None stands for all that the table has."""

    inputs: Sequence[str] | None = None
    outputs: Sequence[Output] | None = None
    declared_labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    optional_inputs: Collection[str] = ()
    by_order_if_unmatched: bool = False
    """Whether a header in a comment counts for nothing unless it has every name."""
    declared_inputs: Sequence[str] = ()
    """Inputs that the table must have, perhaps among others. They name columns that have none."""
    kept_inputs: Sequence[str] = ()
    """Columns that are inputs even if they look like bookkeeping."""
    along: str | None = None
    """The column of steps, if the table has a row for each run and step."""

    def __post_init__(self) -> None:
        check_distinct(self.names, "among the inputs and outputs asked for")

    @property
    def output_names(self) -> list[str]:
        return [output.name for output in self.outputs or ()]

    @property
    def names(self) -> list[str]:
        return [*(self.inputs or ()), *self.output_names]

    @property
    def expected_names(self) -> list[str]:
        """All that a header may hold."""
        return [*self.names, *self.declared_inputs, *filter(None, [self.along])]

    @property
    def input_variables(self) -> list[Output]:
        return [Output(name) for name in self.inputs or ()]

    @property
    def output_width(self) -> int:
        return sum(output.length for output in self.outputs or ())


def check_distinct(names: Sequence[str], where: str) -> None:
    if repeated := [quoted(name) for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            "duplicate-column",
            f"The name {listed(repeated)} occurs more than once {where}. Give each input and "
            "output a name of its own.",
        )


def split_one_table(table: Table, request: Request) -> tuple[Found, Found]:
    """The inputs and the outputs of a table that holds both."""
    everything: Sequence[int] = range(table.width)
    if request.inputs and request.outputs is not None:
        wanted = [*request.input_variables, *request.outputs]
        found = _locate(table, wanted, everything, request)
        outputs = {name: found.pop(name) for name in request.output_names}
        return found, outputs
    if request.outputs:
        columns = everything if table.names else everything[-request.output_width :]
        outputs = _locate(table, request.outputs, columns, request, fills_table=False)
        if not table.names:
            message = f"{table.source} has no header, so its last columns were taken as outputs."
            table.notices.append(Notice("columns-by-order", message))
        return choose_inputs(table, request, _rest(table, outputs), table, outputs), outputs
    if request.inputs:
        columns = everything
        if not table.names:
            columns = variable_columns(table, everything)[: len(request.inputs)]
        inputs = _locate(table, request.input_variables, columns, request, fills_table=False)
        return inputs, choose_outputs(table, request, _rest(table, inputs))
    titles, or_job = listed(table.titles(), most=12), if_job(", or a job's EDP")
    raise InputError(
        "outputs-not-named",
        f"Say which columns of {table.source} are outputs ({spelled('outputs')}{or_job}), or give "
        f"a second table that holds them. Its columns are {titles}.",
    )


def choose_outputs(table: Table, request: Request, free: Sequence[int]) -> Found:
    """The output columns: those asked for, or else the free ones that are no bookkeeping."""
    if request.outputs:
        return _locate(table, request.outputs, free, request)
    kinds = {column: bookkeeping_kind(table, column) for column in free}
    kept = [c for c, kind in kinds.items() if kind is None or (kind == COUNTER and c > 0)]
    found = _named_by_table(table, kept, "y", "outputs")
    for name, columns in table.blocks.items():
        found |= {name: columns}
        for column in columns:
            found.pop(table.name(column), None)
    return dict(sorted(found.items(), key=lambda item: item[1][0]))


def choose_inputs(
    table: Table, request: Request, free: Sequence[int], output_table: Table, outputs: Found
) -> Found:
    """The input columns: those asked for, or else the free ones that are no bookkeeping."""
    if request.inputs:
        return _locate(table, request.input_variables, free, request)
    asked = match_names([*request.declared_inputs, *request.kept_inputs], table.names or ())
    asked_columns = {column for columns in asked.values() for column in columns}
    kept = []
    for column in free:
        kind = None if column in asked_columns else _why_no_input(table, column)
        if kind is None or (kind == COUNTER and _is_swept(table, column, output_table, outputs)):
            kept.append(column)
    return _named_by_table(table, kept, "x", "inputs")


def name_inputs(table: Table, found: Found, request: Request) -> Found:
    """Give each input one column, and the name under which it was declared."""
    inputs: Found = {}
    for name, columns in found.items():
        inputs |= {name: columns} if len(columns) == 1 else {table.name(c): [c] for c in columns}
    declared, names = request.declared_inputs, list(inputs)
    matched = match_names(declared, names)
    required = [name for name in declared if name not in request.optional_inputs]
    if required and not matched and _have_no_names(table, inputs, request):
        fitting = next((each for each in (declared, required) if len(each) == len(names)), None)
        if fitting is None:
            raise InputError(
                "column-count-mismatch",
                f"{table.source} has {len(names):,} input columns without names, but "
                f"{len(declared):,} inputs are declared. Name every column in order "
                f"({spelled('inputs')}).",
            )
        return dict(zip(fitting, inputs.values(), strict=True))
    if absent := [name for name in required if name not in matched]:
        if not request.inputs:
            raise not_found(table, list(map(Output, absent)), [at[0] for at in inputs.values()])
        message = (
            f"The distribution of {listed([quoted(name) for name in absent])} was not used: the "
            f"inputs are {listed(names, most=10)}."
        )
        table.notices.append(Notice("declaration-ignored", message))
    for name, (position, *_) in matched.items():
        names[position] = name
    return dict(zip(names, inputs.values(), strict=True))


def _have_no_names(table: Table, inputs: Found, request: Request) -> bool:
    """Whether the inputs' names are only placeholders, such as x1 and x2."""
    columns = [columns[0] for columns in inputs.values()]
    if not table.names:
        return not request.inputs
    names = [table.name(column) for column in columns]
    if not table.assumed.get("header", True):
        return all(re.fullmatch(r"x?\d*", name) for name in names)
    in_blocks = {column for block in table.blocks.values() for column in block}
    return in_blocks.issuperset(columns) or are_placeholders(names)


def _why_no_input(table: Table, column: int) -> str | None:
    kind = bookkeeping_kind(table, column)
    if kind or not table.names:
        return kind
    if column not in table.texts and np.isnan(table.values[:, column]).all():
        return _NO_VALUES
    return _NO_NAME if not table.name(column) and not any(table.names[column:]) else None


def without_inputs(table: Table, input_names: Collection[str]) -> list[int]:
    """The columns of an output table, less the inputs that it repeats."""
    repeated = set(input_names) - {""}
    rest = [column for column in range(table.width) if table.name(column) not in repeated]
    return rest or list(range(table.width))


def record_left_out(table: Table, used: Sequence[Found], key: int | None, quiet: bool) -> None:
    """`quiet` is for a table of outputs, of which users often want only some."""
    unused = _rest(table, *used)
    kind_of = bookkeeping_kind if quiet else _why_no_input
    reasons = {
        column: RUN_ID if column == key else kind_of(table, column) or _UNUSED
        for column in unused[:_MOST_RECORDED_COLUMNS]
    }
    table.assumed["columnsLeftOut"] = [
        {"column": column + 1, "name": table.name(column), "reason": reason}
        for column, reason in reasons.items()
    ]
    told = [
        f"{table.title(column)} ({reason})"
        for column, reason in reasons.items()
        if reason not in (EMPTY, BATCH, _NO_VALUES) and not (quiet and reason == _UNUSED)
    ]
    if told:
        or_job = if_job(", or the job's randomVariables")
        message = (
            f"These columns of {table.source} were not analysed: {listed(told, most=10)}. If one "
            f"is an input, list it with the other inputs ({spelled('inputs')}{or_job})."
        )
        table.notices.append(Notice("columns-left-out", message))
    if empty := [table.title(column) for column, reason in reasons.items() if reason == _NO_VALUES]:
        message = (
            f"These columns of {table.source} have no values and were left out: {listed(empty)}. "
            "If they hold formulas, save the file from a spreadsheet, which stores their results."
        )
        table.notices.append(Notice("empty-column", message))
    for column, reason in reasons.items():
        if reason == RUN_ID and column not in table.texts and np.isnan(table.values[-1, column]):
            message = (
                f"{table.source} has no run id on {table.place(table.rows - 1)}, its last. That "
                "row was read as a run: remove it if it holds sums or averages."
            )
            table.notices.append(Notice("row-without-id", message))


def _locate(
    table: Table,
    wanted: Sequence[Output],
    free: Sequence[int],
    request: Request,
    fills_table: bool = True,
) -> Found:
    """Find the wanted columns with the leeway that the request gives."""
    return locate(
        table,
        wanted,
        free,
        optional=request.optional_inputs,
        may_be_fields=set(request.output_names),
        fills_table=fills_table,
        by_order_if_unmatched=request.by_order_if_unmatched,
    )


def _rest(table: Table, *used: Found) -> list[int]:
    taken = {column for found in used for columns in found.values() for column in columns}
    return [column for column in range(table.width) if column not in taken]


def _is_swept(table: Table, column: int, output_table: Table, outputs: Found) -> bool:
    """A column that counts 1, 2, 3 under a name of its own is an input if the outputs follow it."""
    if not table.name(column) and column == 0:
        return False
    columns = [column for columns in outputs.values() for column in columns]
    sampled = columns[:: max(1, len(columns) // 16)]
    if table.name(column) and not follows_rows(np.asarray(output_table.values[:, sampled])):
        return False
    message = (
        f"Column {table.title(column)} of {table.source} counts the rows but was kept as an "
        f"input. If it is only a run number, call it 'run' or leave it out of {spelled('inputs')}."
    )
    table.notices.append(Notice("counter-kept", message))
    return True


def _named_by_table(table: Table, columns: Sequence[int], prefix: str, role: str) -> Found:
    """Name the columns by the header, or by `prefix` and a number where it is blank."""
    if not columns:
        raise InputError(
            "no-columns-left",
            f"No column of {table.source} is left for the {role}. Check the separator and the "
            f"names given, or name the {role} (--{role}).",
        )
    names = [table.name(column) or f"{prefix}{at}" for at, column in enumerate(columns, start=1)]
    check_distinct(names, f"in the header of {table.source}")
    return {name: (column,) for name, column in zip(names, columns, strict=True)}
