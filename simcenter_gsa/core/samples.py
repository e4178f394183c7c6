"""The runs of a study, whether read from tables or made by running the model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from simcenter_gsa.core.messages import Notice

if TYPE_CHECKING:
    import numpy as np


BATCH_COLUMN = "gsa_batch"
"""The column of a table that holds `Samples.batches`."""


@dataclass(frozen=True)
class Output:
    """A declared output; a length above 1 makes it a field."""

    name: str
    length: int = 1

    @property
    def column_names(self) -> list[str]:
        """Its name, or for a field `name_1` to `name_n`."""
        if self.length == 1:
            return [self.name]
        return [f"{self.name}_{step}" for step in range(1, self.length + 1)]


@dataclass(frozen=True)
class Field:
    """Output columns that together form one time series or mesh."""

    name: str
    columns: range
    categorical: bool = False
    """Whether the columns are the 0/1 indicators of a text outcome's labels."""
    steps: tuple[float, ...] = field(default=(), compare=False)
    """The rising times or places of the columns, if the table gives them."""
    along: str = field(default="", compare=False)
    """What the steps are, if the table says."""
    is_recognised: bool = False
    """Whether the columns were given as separate outputs, and only their header joins them."""

    @property
    def keeps_outputs(self) -> bool:
        """Whether each column has all the keys of an output of its own in the result."""
        return self.categorical or self.is_recognised


def layout_of(outputs: Sequence[Output]) -> tuple[tuple[str, ...], tuple[Field, ...]]:
    """The names of the columns that these outputs fill, and the fields among them."""
    names: list[str] = []
    fields = []
    for output in outputs:
        if output.length > 1:
            fields.append(Field(output.name, range(len(names), len(names) + output.length)))
        names += output.column_names
    return tuple(names), tuple(fields)


@dataclass(frozen=True, eq=False)
class Samples:
    """The inputs and outputs of every run, as the analysis takes them."""

    input_names: tuple[str, ...]
    x: np.ndarray
    """(runs, inputs), float64, constants included. NaN where a cell was missing."""
    output_names: tuple[str, ...]
    y: np.ndarray
    """(runs, outputs), any float type, possibly memory-mapped. Not finite where a run failed."""
    labels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    """For each text column of `x`, its labels; the column holds positions in that tuple."""
    fields: tuple[Field, ...] = ()
    tables: tuple[Mapping[str, Any], ...] = ()
    """For each file read, its entry in the result: path, checksum and what was assumed."""
    study: Mapping[str, Any] | None = None
    """When the engine drew and ran the samples itself, the `study` entry of the result."""
    pick_freeze: np.ndarray | None = None
    """When the engine drew a pick-and-freeze design: (members, inputs), true where a member takes
    its value from base sample B. The rows are then one star of members after another."""
    notices: tuple[Notice, ...] = ()
    batches: np.ndarray | None = None
    """If recorded: (runs,) the batch in which each run was chosen, or 0 if it was drawn."""


class Chance(NamedTuple):
    """What the runs so far say of an event's probability, as a quick estimate."""

    event: str
    probability: float
    low: float
    high: float

    def in_brief(self) -> str:
        return f"{self.probability:.3g} ({self.low:.3g} to {self.high:.3g})"

    def record(self) -> dict[str, Any]:
        """Its entry in a result, a progress event or the journal."""
        ends = [self.low, self.high]
        return {"event": self.event, "probability": self.probability, "probabilityInterval": ends}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Chance:
        return cls(record["event"], record["probability"], *record["probabilityInterval"])


@dataclass(frozen=True, eq=False)
class NextRuns:
    """Runs to make, in the columns and the codes of the samples that they extend."""

    x: np.ndarray
    is_chosen: np.ndarray
    """(runs,) false for those that are drawn from the inputs' distribution."""
    chances: tuple[Chance, ...] = ()
    """Those of the events before these runs."""


def relative_error(probability: float, low: float, high: float) -> float:
    """The longer side of a probability's interval, over the rarer of it and its complement."""
    return max(probability - low, high - probability) / max(min(probability, 1 - probability), 1e-9)
