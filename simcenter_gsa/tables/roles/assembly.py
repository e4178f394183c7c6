"""One table, or a pair, to samples."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.limits import MAX_INPUTS, MAX_OUTPUTS, check_limit
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.samples import Field, Output, Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.columns import is_categorical, not_numbers
from simcenter_gsa.tables.roles.bookkeeping import batches_in
from simcenter_gsa.tables.roles.labels import read_labels, read_outcomes
from simcenter_gsa.tables.roles.long_form import widen, widen_pair
from simcenter_gsa.tables.roles.matching import Found
from simcenter_gsa.tables.roles.pairing import find_keys, pair_rows, take_rows
from simcenter_gsa.tables.roles.selection import (
    Request,
    check_distinct,
    choose_inputs,
    choose_outputs,
    name_inputs,
    record_left_out,
    split_one_table,
    without_inputs,
)
from simcenter_gsa.tables.roles.steps import series_among, steps_of
from simcenter_gsa.tables.table import Table


def from_one_table(table: Table, request: Request) -> Samples:
    if request.along:
        table = widen(table, request)
    inputs, outputs = split_one_table(table, request)
    inputs = name_inputs(table, inputs, request)
    record_left_out(table, [inputs, outputs], None, quiet=False)
    samples = _samples(table, inputs, table, outputs, request)
    return replace(samples, notices=tuple(table.notices))


def from_two_tables(
    first: Table,
    second: Table,
    request: Request,
    rows: np.ndarray | None = None,
    title: str | None = None,
) -> Samples:
    """`rows` gives each input row's output row, where the caller has paired them already.

    With a `title`, the outputs are named after it.
    """
    if request.along:
        first, second = widen_pair(first, second, request, rows)
        rows = None
    keys = find_keys(first, second, request.names)
    if rows is None:
        rows = pair_rows(first, second, keys)
    input_key, output_key = keys or (None, None)
    free = range(second.width) if request.outputs else without_inputs(second, first.names or ())
    outputs = choose_outputs(second, request, [c for c in free if c != output_key])
    free = [c for c in range(first.width) if c != input_key and not _is_output(first, c, outputs)]
    inputs = name_inputs(first, choose_inputs(first, request, free, second, outputs), request)
    record_left_out(first, [inputs], input_key, quiet=False)
    record_left_out(second, [outputs], output_key, quiet=True)
    _check_repeated_inputs(first, inputs, second, outputs, rows)
    if title is not None:
        outputs = _named_after(title, second, outputs)
    samples = _samples(first, inputs, second, outputs, request)
    notices: list[Notice] = [*first.notices, *second.notices]
    return replace(samples, y=take_rows(samples.y, rows), notices=tuple(notices))


def merged(parts: Sequence[Samples]) -> Samples:
    """The outputs of several samples that have the same runs."""
    names: list[str] = []
    fields = []
    for part in parts:
        for field in part.fields:
            columns = range(len(names) + field.columns.start, len(names) + field.columns.stop)
            fields.append(replace(field, columns=columns))
        names += part.output_names
    check_limit(len(names), MAX_OUTPUTS, "outputs in the files", "Give fewer files.")
    check_distinct([*parts[0].input_names, *names], "among the inputs and the output files")
    notices = tuple(dict.fromkeys(notice for part in parts for notice in part.notices))
    y = np.hstack([part.y for part in parts])
    return replace(parts[0], output_names=tuple(names), y=y, fields=tuple(fields), notices=notices)


def _named_after(title: str, table: Table, outputs: Found) -> Found:
    """Columns whose names differ only in a number are the steps of one field."""
    columns = [column for columns in outputs.values() for column in columns]
    stems = {re.sub(r"[\W\d_]+", "", name) for name in outputs}
    if len(outputs) == 1 or (
        len(stems) == 1 and not table.texts.keys() & columns and not table.blocks
    ):
        return {title: columns}
    return {f"{title}.{name}": columns for name, columns in outputs.items()}


def _is_output(table: Table, column: int, outputs: Found) -> bool:
    return table.name(column) in outputs and len(outputs) < table.width


def _check_repeated_inputs(
    first: Table, inputs: Found, second: Table, outputs: Found, rows: np.ndarray | None
) -> None:
    """Inputs that the output table repeats show whether the rows were paired rightly."""
    for column, name in enumerate(second.names or ()):
        if name not in inputs or name in outputs:
            continue
        ours, theirs = first.values[:, inputs[name][0]], take_rows(second.values[:, column], rows)
        known = np.flatnonzero(np.isfinite(ours) & np.isfinite(theirs))
        ours, theirs = ours[known], theirs[known]
        # Wide enough for a copy that was rounded to three digits.
        differ = np.abs(ours - theirs) > 0.01 * np.abs(ours).max(initial=0)
        if differ.any():
            raise InputError(
                "tables-disagree",
                f"Both tables have a column {second.title(column)}, but the value on "
                f"{first.place(known[differ.argmax()])} of {first.source} is another in "
                f"{second.source}. Put the runs in the same order, give both tables a run id "
                "column, or rename the column if it is another quantity.",
            )


def _samples(
    first: Table, inputs: Found, second: Table, outputs: Found, request: Request
) -> Samples:
    """Gather the chosen columns. An output of words gets a column for each outcome."""
    check_limit(
        len(inputs), MAX_INPUTS, f"inputs in {first.source}", f"Name fewer ({spelled('inputs')})."
    )
    names: list[str] = []
    fields = []
    indicators, separate = {}, {}
    for name, columns in outputs.items():
        start, is_text = len(names), len(columns) == 1 and columns[0] in second.texts
        if is_text:
            indicators[name], outcomes = read_outcomes(second, columns[0])
            names += [f"{name}={outcome}" for outcome in outcomes]
        else:
            names += Output(name, len(columns)).column_names
        if is_text or len(columns) > 1:
            steps = () if is_text else steps_of(second, columns)
            along = second.along if steps else ""
            fields.append(Field(name, range(start, len(names)), is_text, steps, along))
        elif name == second.name(columns[0]) or not request.outputs:
            separate[start] = columns[0]
    fields += series_among(second, separate, {*inputs, *outputs})
    check_limit(
        len(names),
        MAX_OUTPUTS,
        f"outputs in {second.source}",
        f"Name fewer ({spelled('outputs')}).",
    )
    check_distinct([*inputs, *names], "among the inputs and outputs")
    x, labels = _input_matrix(first, inputs, request)
    if indicators:
        y = np.hstack(
            [
                indicators[name] if name in indicators else _output_matrix(second, columns)
                for name, columns in outputs.items()
            ]
        )
    else:
        y = _output_matrix(second, [column for columns in outputs.values() for column in columns])
    return Samples(
        tuple(inputs), x, tuple(names), y, labels, tuple(fields), batches=batches_in(first)
    )


def _input_matrix(
    table: Table, inputs: Found, request: Request
) -> tuple[np.ndarray, dict[int, tuple[str, ...]]]:
    """The inputs as numbers, and by position the labels of those that are categories."""
    chosen = [columns[0] for columns in inputs.values()]
    # Values that were parsed from text are ours to change; the others are the caller's or on disk.
    x = np.asarray(_columns(table.values, chosen)).astype(np.float64, copy=table.lines is None)
    labels = {}
    for position, (name, column) in enumerate(zip(inputs, chosen, strict=True)):
        declared = request.declared_labels.get(name, ())
        if column in table.texts and not declared and not is_categorical(table.texts[column]):
            raise not_numbers(table, column)
        if column in table.texts or declared:
            x[:, position], labels[position] = read_labels(table, column, declared)
    x[np.isinf(x)] = np.nan
    for position in np.flatnonzero(np.isnan(x[0])).tolist():
        if np.isnan(x[:, position]).all():
            raise InputError(
                "empty-column",
                f"The input column {table.title(chosen[position])} of {table.source} has no "
                "values. Fill it or leave it out. If it holds formulas, open the file in a "
                "spreadsheet and save it, so that their results are stored.",
            )
    return x, labels


def _output_matrix(table: Table, columns: Sequence[int]) -> np.ndarray:
    for column in sorted(table.texts.keys() & columns):
        raise not_numbers(table, column)
    return _columns(table.values, columns)


def _columns(values: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    """A view where the columns are adjacent, so that a memory-mapped file stays on disk."""
    if columns and list(columns) == list(range(columns[0], columns[0] + len(columns))):
        return values[:, columns[0] : columns[0] + len(columns)]
    return np.asarray(values)[:, list(columns)]
