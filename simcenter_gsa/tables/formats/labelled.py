"""An xarray Dataset or DataArray as a table. xarray is never imported here."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.tables.formats.frames import table_from_data
from simcenter_gsa.tables.roles.selection import Request
from simcenter_gsa.tables.table import Table, empty_table, quoted, side_by_side

_STEPS = ("time", "t", "step", "year", "date", "frequency")


def is_labelled(data: Any) -> bool:
    return hasattr(data, "dims") and hasattr(data, "coords")


def run_dimensions(data: Any, request: Request, other: Any) -> list[Hashable]:
    """The dimensions that count the runs. `other` is the second table, if there is one.

    They are those that are named as inputs, as in a sweep. Otherwise it is the one that fits the
    other table, is not called like a time, and has most vectors along it; among equals, the first.
    """
    swept = [
        name for name in data.dims if name in (*(request.inputs or ()), *request.declared_inputs)
    ]
    if swept:
        return swept
    vectors = [own.dims[0] for own in _variables(data).values() if own.ndim == 1]
    ordered = list(dict.fromkeys(name for own in _variables(data).values() for name in own.dims))

    def merit(name: Hashable) -> tuple[int, ...]:
        is_step = str(name).lower() in _STEPS
        fits = name in other.dims if is_labelled(other) else data.sizes[name] in _lengths(other)
        return name != request.along, fits, not is_step, vectors.count(name)

    return [max(ordered, key=merit)] if ordered else []


def labelled_table(
    data: Any, runs: Sequence[Hashable], request: Request, source: str, *, of_inputs: bool
) -> Table:
    """A column for each vector along the `runs`, and a block for each larger variable.

    A coordinate is taken if it is asked for, or if the table would have no input without it.
    """
    variables = _variables(data)
    along_runs = {name: own for name, own in variables.items() if set(own.dims) & set(runs)}
    if not along_runs:
        raise empty_table(source)
    coordinates = {
        name: own for name, own in data.coords.items() if own.dims and set(own.dims) <= set(runs)
    }
    lacks_inputs = of_inputs and not request.inputs and set(along_runs) <= set(request.output_names)
    taken = {
        name: own
        for name, own in coordinates.items()
        if name in request.expected_names or (lacks_inputs and name not in runs)
    }
    sizes = {name: data.sizes[name] for name in runs}
    parts = [
        _block(name, own, sizes, source, len(along_runs) > 1)
        for name, own in (taken | along_runs).items()
    ]
    table = side_by_side(parts, like=parts[0])
    if not any(table.names or ()):
        table.names = None
    _note_the_rest(
        table, [*variables, *(coordinates if of_inputs else ())], [*taken, *along_runs, *runs]
    )
    return table


def index_of(data: Any, runs: Sequence[Hashable]) -> Any:
    """The pandas index of the rows; None if the runs have no coordinates."""
    import pandas as pd

    if not all(name in data.indexes for name in runs):
        return None
    indexes = [data.indexes[name] for name in runs]
    return pd.MultiIndex.from_product(indexes) if indexes[1:] else indexes[0]


def _lengths(table: Any) -> list[int]:
    """The rows of an array or a DataFrame, as a list that is empty for anything else."""
    return [len(table)] if isinstance(table, list) else list(getattr(table, "shape", ())[:1])


def _variables(data: Any) -> dict[Any, Any]:
    return dict(data.data_vars) if hasattr(data, "data_vars") else {data.name: data}


def _block(
    name: Hashable | None, array: Any, runs: dict[Hashable, int], source: str, has_company: bool
) -> Table:
    """One variable as columns: named by its labels, or numbered along its steps."""
    others = [each for each in array.dims if each not in runs]
    values = array.variable.set_dims(runs | {each: array.sizes[each] for each in others}).values
    table = table_from_data(values.reshape(int(np.prod(list(runs.values()))), -1), source)
    steps = (
        array.coords[others[0]].values if len(others) == 1 and others[0] in array.coords else None
    )
    if steps is not None and all(isinstance(each, str) for each in steps):
        table.names = [f"{name}.{label}" if has_company else str(label) for label in steps]
    elif name is not None:
        table.names = Output(str(name), table.width).column_names
        table.blocks = {str(name): range(table.width)} if table.width > 1 else {}
    if steps is not None and steps.dtype.kind in "fiuMm":
        table.steps, table.along = dict(enumerate(_as_numbers(steps).tolist())), str(others[0])
        table.along += {"M": " in days from the first", "m": " in seconds"}.get(
            steps.dtype.kind, ""
        )
    return table


def _as_numbers(steps: np.ndarray) -> np.ndarray:
    if steps.dtype.kind == "M":
        return (steps - steps[0]) / np.timedelta64(1, "D")
    return steps / np.timedelta64(1, "s") if steps.dtype.kind == "m" else steps.astype(float)


def _note_the_rest(table: Table, names: Sequence[Hashable], used: Collection[Hashable]) -> None:
    if others := [quoted(str(name)) for name in names if name not in used]:
        message = (
            f"These variables and coordinates of {table.source} were not analysed: "
            f"{listed(others, 10)}. If one is an input, list all the inputs ({spelled('inputs')})."
        )
        table.notices.append(Notice("columns-left-out", message))
