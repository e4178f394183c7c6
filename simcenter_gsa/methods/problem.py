"""What every route is given, and what every route returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from simcenter_gsa.inputs.law import Law

POOLED = -1
"""The row of an `Estimate` that is pooled over its outputs."""


@dataclass(frozen=True, eq=False)
class Question:
    input_names: tuple[str, ...]
    groups: np.ndarray
    """(groups, inputs) boolean: the members of each group."""
    confidence: float = 0.95
    second_order: bool = False
    shapley: bool = False
    seed: int = 0

    @property
    def critical_value(self) -> float:
        return NormalDist().inv_cdf((1 + self.confidence) / 2)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of groups that have a second-order index: those with no input in common."""
        overlap = self.groups.astype(float) @ self.groups.T > 0
        return [(int(i), int(j)) for i, j in np.argwhere(np.triu(~overlap, 1))]

    def random(self, purpose: str) -> np.random.Generator:
        """A stream that depends on the seed and the purpose, not on what else has run."""
        return np.random.default_rng([self.seed, *purpose.encode()])


@dataclass(frozen=True, eq=False)
class Problem:
    """Outputs scaled to unit variance and written as `y @ loadings`; one output is 1 by 1."""

    x: np.ndarray
    """(rows, inputs), in random order, with the rows of a family next to each other."""
    y: np.ndarray
    """(rows, components), centred."""
    law: Law
    loadings: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))
    """Each output's share of the outputs' summed variance."""
    lost: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """The share of each output's variance that the components leave out."""
    zero: float | None = None
    """Where zero lies on the scale of `y`, for a single output that never changes sign."""
    family_size: float = 1.0
    """The mean number of rows that share coordinates."""


@dataclass(frozen=True, eq=False)
class Indices:
    """Arrays of shape (outputs + 1, indices). The last row is pooled over the outputs."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def reach(self) -> np.ndarray:
        """Per row, the largest distance from an index to an end of its interval."""
        return np.maximum(self.value - self.low, self.high - self.value).max(axis=1)

    def widened(self, low: np.ndarray, high: np.ndarray) -> Indices:
        return Indices(self.value, np.minimum(self.low, low), np.maximum(self.high, high))

    def within_unit_range(self) -> Indices:
        """Cut the intervals, never the values, to what an index can be."""
        low, high = np.maximum(self.low, 0), np.minimum(self.high, 1)
        return Indices(self.value, np.minimum(low, self.value), np.maximum(high, self.value))


@dataclass(frozen=True, eq=False)
class Curve:
    """The mean response at a few values of one input."""

    x: np.ndarray
    mean: np.ndarray
    """(values, components), on the scale of `Problem.y`."""
    scatter: np.ndarray
    """(components,) how far a point may stray by chance."""


@dataclass(frozen=True, eq=False)
class Estimate:
    indices: dict[str, Indices]
    """`main` and `total`; on request `shapley`, and `secondOrder` for `Question.pairs`."""
    details: dict[str, Any]
    """The route's own diagnostics, ready for JSON."""
    held_out_error: np.ndarray | None = None
    """Per row of the indices, the share of variance missed on rows that the fit did not see."""
    unexplained: np.ndarray | None = None
    """Per row of the indices, the part of that share which is noise."""
    curves: list[Curve] | None = None
    overfitting: float = 0.0
    """The most that the route's own rows flatter one of its indices."""

    @property
    def knows_noise(self) -> bool:
        """Surrogates tell noise apart; the other routes count it in every total."""
        return self.unexplained is not None

    def missed(self, row: int) -> float:
        return 0.0 if self.held_out_error is None else float(self.held_out_error[row])

    def noise(self, row: int) -> float:
        return 0.0 if self.unexplained is None else float(self.unexplained[row])

    @cached_property
    def error(self) -> np.ndarray:
        return np.maximum(self.indices["main"].reach, self.indices["total"].reach)
