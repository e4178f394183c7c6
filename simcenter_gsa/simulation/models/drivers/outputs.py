"""Reading a run's outputs from the files that it left. It needs no solver, so it can be redone."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.simulation.models.drivers.columns import cells_of_column
from simcenter_gsa.simulation.models.drivers.exchange import (
    RESULTS,
    number_in,
    parse_number,
    read_results,
    text_of,
)
from simcenter_gsa.simulation.runs import UnusableOutput

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Reader

# Each worker holds a file in memory several times over while it reads it.
_MOST_BYTES = 2**29
_REDUCTIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "min": np.min,
    "max": np.max,
    "maxabs": lambda values: np.abs(values).max(),
    "mean": np.mean,
    "sum": np.sum,
}


@dataclass(frozen=True)
class OutputFiles:
    """The outputs of a run, and where each is found: by its reader, or else in results.out."""

    outputs: tuple[Output, ...]
    readers: Mapping[str, Reader] = field(default_factory=dict)

    @property
    def returned_width(self) -> int:
        """How many numbers results.out holds for each run."""
        return sum(output.length for output in self.outputs if output.name not in self.readers)

    @property
    def names(self) -> list[str]:
        """The files that are read."""
        files = (
            self.readers[o.name].file if o.name in self.readers else RESULTS for o in self.outputs
        )
        return list(dict.fromkeys(files))

    def read(self, folder: Path, rows: int = 1) -> np.ndarray:
        """The table of outputs, or else `UnusableOutput`."""
        width = self.returned_width
        returned = read_results(folder / RESULTS, rows, width) if width else np.empty((rows, 0))
        texts: dict[str, str] = {}
        blocks = []
        for output in self.outputs:
            if reader := self.readers.get(output.name):
                if reader.file not in texts:
                    texts[reader.file] = text_of(folder, reader.file, _MOST_BYTES)
                blocks.append(_values(texts[reader.file], reader, output)[None, :])
            else:
                block, returned = np.hsplit(returned, [output.length])
                blocks.append(block)
        return np.hstack(blocks)


def _values(text: str, reader: Reader, output: Output) -> np.ndarray:
    """One output's values: all that the reader finds, or the one that it reduces them to."""
    try:
        values = np.array(list(_found(text, reader)), dtype=float)
    except UnusableOutput as error:
        raise UnusableOutput(f"for {output.name}, {error}", reader.file) from error
    if not len(values):
        way = next(w for w in ("pattern", "column", "key") if getattr(reader, w) is not None)
        cause = f"the {way} '{getattr(reader, way)}' finds nothing in {reader.file}"
        raise UnusableOutput(f"for {output.name}, {cause}", reader.file)
    if reader.reduce:
        with np.errstate(all="ignore"):
            values = np.array([_REDUCTIONS[reader.reduce](values)])
    if len(values) != output.length:
        cause = f"{reader.file} holds {len(values):,} values, but the length is {output.length:,}"
        raise UnusableOutput(f"for {output.name}, {cause}", reader.file)
    return values


def _found(text: str, reader: Reader) -> Iterator[float]:
    if reader.pattern is not None:
        yield from _by_pattern(re.sub(r"\r\n?", "\n", text), reader.pattern, reader.file)
    elif reader.column is not None:
        try:
            cells = cells_of_column(text, reader.column, reader.file)
        except csv.Error as error:
            raise UnusableOutput(f"{reader.file} is no table ({error})") from error
        yield from (number_in(cell, line, reader.file) for line, cell in cells)
    elif reader.key is not None:
        try:
            path = re.sub(r"\[(-?\d+)\]", r".\1", reader.key).removeprefix("$.").removeprefix(".")
            yield from _at_key(json.loads(text, parse_int=float), path, reader)
        except (ValueError, RecursionError) as error:
            raise UnusableOutput(f"{reader.file} is not JSON ({error})") from error


def _by_pattern(text: str, pattern: str, file: str) -> Iterator[float]:
    line, end = 1, 0
    for match in re.finditer(pattern, text, re.MULTILINE):
        start = max(match.start(1), match.start())
        line, end = line + text.count("\n", end, start), start
        yield number_in((match[1] or "").strip(), line, file)


def _at_key(value: Any, path: str, reader: Reader) -> Iterator[float]:
    """The numbers at a dotted path. In a list, a step is a position from 0, or is taken in each."""
    step, _, rest = path.partition(".")
    if isinstance(value, list):
        if not re.fullmatch(r"-?\d+", step):
            for each in value:
                yield from _at_key(each, path, reader)
        elif -len(value) <= int(step) < len(value):
            yield from _at_key(value[int(step)], rest, reader)
        else:
            raise UnusableOutput(f"a list in {reader.file} has no position {step}")
    elif isinstance(value, dict):
        # A key may hold dots itself, so the longest that starts the path is taken.
        keys = [key for key in value if f"{path}.".startswith(f"{key}.")]
        if not keys:
            lack = f"no key {step!r}" if path else f"no number at {reader.key!r}"
            raise UnusableOutput(f"{reader.file} has {lack}, but {listed(list(value), most=10)}")
        key = max(keys, key=len)
        yield from _at_key(value[key], path[len(key) + 1 :], reader)
    elif path:
        raise UnusableOutput(f"{reader.file} has no key {step!r}")
    elif value is None:
        yield np.nan  # JSON's only way to write it.
    elif (number := parse_number(value.strip()) if isinstance(value, str) else value) is not None:
        yield number
    else:
        raise UnusableOutput(f"{reader.file} holds {value[:40]!r} at {reader.key!r}, not a number")
