"""Calling a Python model, and reading what it returns as the job's outputs."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.simulation.runs import Failure, Outcome, Success, UnusableOutput, Variables

_MOST_FRAMES = 6
_MOST_CHARACTERS = 300


def call(
    function: Callable[..., Any], variables: Variables, x: np.ndarray, vectorized: bool
) -> Outcome:
    """Call the model on the rows of `x`. Whatever it raises becomes a `Failure`."""
    try:
        if vectorized:
            return Success(_call_with_arrays(function, variables, x))
        return Success(output_table(function(**variables.values(x)), variables.outputs, rows=1))
    except UnusableOutput as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:
        return failure_from(error)


def failure_from(error: BaseException) -> Failure:
    frames = traceback.extract_tb(error.__traceback__)
    users = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
    summary = " ".join(f"{type(error).__name__}: {error}".split())[:_MOST_CHARACTERS]
    trace = "".join(traceback.format_list(users[-_MOST_FRAMES:]))
    return Failure(f"the model raised {summary.rstrip(':.')}", trace.rstrip())


def _call_with_arrays(
    function: Callable[..., Any], variables: Variables, x: np.ndarray
) -> np.ndarray:
    """Call a vectorized model with one array for each input."""
    outputs, rows = variables.outputs, len(x)
    # Nothing shows which way round a square table is, so never ask for one.
    if rows > 1 and rows in {variables.width, len(outputs), *(each.length for each in outputs)}:
        halves = np.array_split(x, 2)
        return np.vstack([_call_with_arrays(function, variables, half) for half in halves])
    return output_table(function(**variables.columns(x)), outputs, rows)


def output_table(returned: Any, outputs: tuple[Output, ...], rows: int) -> np.ndarray:
    """Accept outputs by name, one item per output, or all values in one array."""
    names = [output.name for output in outputs]
    if _has_names(returned, names):
        return np.hstack([_named_block(returned, output, rows) for output in outputs])
    if isinstance(returned, tuple | list) and len(returned) == len(outputs):
        pairs = zip(returned, outputs, strict=True)
        return np.hstack([_block(part, rows, each.length, each.name) for part, each in pairs])
    return _block(returned, rows, sum(output.length for output in outputs), listed(names))


def _has_names(returned: Any, names: list[str]) -> bool:
    """A pandas object goes by name if it has any of ours, and else by position."""
    if isinstance(returned, Mapping):
        return True
    return hasattr(returned, "keys") and any(name in returned for name in names)


def _named_block(returned: Any, output: Output, rows: int) -> np.ndarray:
    if output.name in returned:
        return _block(returned[output.name], rows, output.length, output.name)
    if all(name in returned for name in output.column_names):
        return np.hstack([_block(returned[name], rows, 1, name) for name in output.column_names])
    found = listed(list(returned.keys())) or "no names"
    raise UnusableOutput(f"the model returned {found}, but no {output.name}")


def _block(value: Any, rows: int, length: int, name: str) -> np.ndarray:
    """One output's returned values as an array of shape (rows, length)."""
    array = _numbers(value, name)
    if array.shape == (length, rows):
        return array.T
    is_one_line = min(rows, length) == 1 and array.squeeze().ndim <= 1
    if array.shape == (rows, length) or (is_one_line and array.size == rows * length):
        return array.reshape(rows, length)
    wanted = f"{length:,} value{'' if length == 1 else 's'}"
    raise UnusableOutput(
        f"the model returned shape {array.shape} for {name}, but the list of outputs asks for "
        + (f"{wanted} for each of {rows:,} samples" if rows > 1 else wanted)
    )


def _numbers(value: Any, name: str) -> np.ndarray:
    """NumPy would read None as NaN and text as a number, and drop an imaginary part."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(hasattr(each, "__float__") for each in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or array.dtype.kind not in "biuf":
        raise UnusableOutput(f"the model returned {value!r:.60} for {name}, not real numbers")
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    return array.astype(float)
