"""What goes into a model and what comes out, whatever kind of model it is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simcenter_gsa.core.samples import Output


@dataclass(frozen=True)
class Variables:
    """The names and shapes of a model's inputs and outputs."""

    inputs: tuple[str, ...]
    labels: Mapping[int, tuple[str, ...]]
    outputs: tuple[Output, ...]
    order: tuple[int, ...] = ()
    """In which the model gets its inputs; empty for that of `inputs`."""

    @property
    def width(self) -> int:
        """The number of values that one run gives."""
        return sum(output.length for output in self.outputs)

    def columns(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """The inputs as a model sees them: text for labels, integers for model choices."""
        columns = {}
        for position in self.order or range(len(self.inputs)):
            name = self.inputs[position]
            column = x[:, position].copy()
            if position in self.labels:
                column = np.array(self.labels[position])[column.astype(int)]
            elif name.startswith("MultiModel-") and (column == column.round()).all():
                column = column.astype(int)
            columns[name] = column
        return columns

    def values(self, x: np.ndarray) -> dict[str, Any]:
        """The inputs of the first row of `x`, as plain numbers and text."""
        return {name: column.item() for name, column in self.columns(x[:1]).items()}


@dataclass(frozen=True, eq=False)
class Batch:
    """The runs of one call of the model: a single one, unless the model takes arrays."""

    rows: list[int]
    """Positions in the design, from 0."""
    x: np.ndarray
    version: int
    """That of the model when the call was handed out."""
    edition: int = 0
    """Rises when a file of the model is edited, which a worker may have read already."""

    @property
    def number(self) -> int:
        """The number by which the user knows the first run."""
        return self.rows[0] + 1


@dataclass(frozen=True)
class Observed:
    """What a Python model was seen to do with the user's files, each named by its full path."""

    read: Mapping[str, str] = field(default_factory=dict)
    """The digest of each at its first use. A path that ends in a slash is a folder's listing."""
    overwritten: frozenset[str] = frozenset()
    """Those that one call after another writes anew."""


@dataclass(frozen=True)
class Failure:
    """Why a run gave no outputs."""

    cause: str
    """Completes the sentence 'Run 7 failed: ...'."""
    output: str = ""
    """The end of what the solver printed."""
    folder: str | None = None
    """The name of the run's folder in the study folder."""
    timeout: float | None = None
    """The time limit, if that is what ended the run."""
    external: bool = False
    """The run was ended from outside, which says nothing about the model."""
    attempt: str | None = None
    """Stands in the folder's stamp too, so that the folder is not counted as a further attempt."""
    observed: Observed = field(default_factory=Observed, compare=False)

    def stored(self) -> dict[str, Any]:
        """Its record in the journal."""
        return {
            "cause": self.cause,
            "output": self.output,
            "folder": self.folder,
            "timeout": self.timeout,
            "external": self.external,
            "attempt": self.attempt,
        }

    @classmethod
    def from_stored(cls, record: Mapping[str, Any]) -> Failure:
        """Read what `stored` wrote, now or in an earlier release."""
        return cls(
            cause=record["cause"],
            output=record.get("output", ""),
            folder=record.get("folder"),
            timeout=record.get("timeout"),
            external=record.get("external", False),
            attempt=record.get("attempt"),
        )


@dataclass(frozen=True, eq=False)
class Success:
    y: np.ndarray
    """(runs, width)."""
    folder: str | None = None
    seconds: float = math.inf
    """How long the call took, where it may have waited in a queue first."""
    observed: Observed = field(default_factory=Observed)


Outcome = Success | Failure


class UnusableOutput(Exception):
    """The model ended well, but what it gave is not the outputs of the job."""

    def __init__(self, cause: str, file: str | None = None) -> None:
        super().__init__(cause)
        self.file = file
        """The one in the run's folder whose end may show why."""
