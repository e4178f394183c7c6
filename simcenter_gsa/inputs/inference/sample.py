"""The runs that an input distribution is inferred from, with what their layout shows."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simcenter_gsa.inputs.design.blind_spots import BlindSpots, blind_spots
from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.inputs.inference.origin import Origin, origin_of


@dataclass(frozen=True, eq=False)
class InputSample:
    """The inputs of the usable runs, and what is known of how they came about."""

    x: np.ndarray
    """(rows, inputs), in random order."""
    names: Sequence[str]
    labels: Mapping[int, tuple[str, ...]]
    structure: Structure
    y: np.ndarray | None = None
    """(rows, a few outputs): dependence that moves their variance is looked for with more power."""
    drawn: bool = False
    """Whether the engine drew the rows from the declared distribution."""
    censored: Collection[int] = ()
    """The inputs that failed runs have cut, so that no declaration holds for them."""
    stand_ins: Mapping[int, np.ndarray] = field(default_factory=dict)
    """For each input that does not apply in some rows, a mask of those rows."""

    @cached_property
    def blind(self) -> BlindSpots:
        """The interactions that the rows cannot show."""
        return blind_spots(self.structure)

    @cached_property
    def origin(self) -> Origin:
        """The signs that a sampler laid the rows out."""
        return origin_of(self.x, self.structure, self.labels)

    def column(self, j: int) -> np.ndarray:
        """The values of input j, in the rows where it applies."""
        return self.x[~self.stand_ins[j], j] if j in self.stand_ins else self.x[:, j]

    def draws(self, j: int) -> np.ndarray:
        """The values of input j that were drawn independently of each other."""
        rows = self.structure.independent_rows(np.array([j]))
        return self.x[rows[~self.stand_ins[j][rows]] if j in self.stand_ins else rows, j]
