"""What every method is given, and what every method returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from simcenter_gsa.core.kinds import KINDS, MAIN, TOTAL, IndexKind
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Marginal

if TYPE_CHECKING:
    from simcenter_gsa.inputs.design.pick_freeze import DesignRuns

POOLED = -1
"""The row of an `Estimate` that is pooled over its outputs."""


class NotApplicable(Exception):
    """A method cannot be used on a problem; the text says why."""


@dataclass(frozen=True, eq=False)
class Question:
    input_names: tuple[str, ...]
    groups: np.ndarray
    """(groups, inputs) boolean: the members of each group."""
    settings: Settings = Settings()
    hold_noise: np.ndarray | None = None
    """A mask of the groups with the seed of a generator among their members, if there is a seed."""

    @property
    def critical_value(self) -> float:
        return NormalDist().inv_cdf((1 + self.settings.confidence_level) / 2)

    @property
    def kinds(self) -> list[IndexKind]:
        """The kinds of index that were asked for."""
        return [k for k in KINDS if not k.optional or getattr(self.settings, k.name)]

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of groups that have a second-order index: those with no input in common."""
        overlap = self.groups.astype(float) @ self.groups.T > 0
        return [(int(i), int(j)) for i, j in np.argwhere(np.triu(~overlap, 1))]

    def random(self, purpose: str) -> np.random.Generator:
        """A stream that depends on the seed and the purpose, not on what else has run."""
        return np.random.default_rng([self.settings.seed, *purpose.encode()])


@dataclass(frozen=True, eq=False)
class Reweighting:
    """How the rows stand to a distribution that they are no sample of."""

    inputs: np.ndarray
    """A mask of the inputs in which they differ from it."""
    weights: np.ndarray
    """(rows,) weights that make a mean over the rows one over the distribution."""
    marginals: tuple[Marginal, ...]
    """The marginals of the rows themselves, on which polynomials are well conditioned."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Outputs scaled to unit variance and written as `y @ loadings`; one output is 1 by 1."""

    x: np.ndarray
    """(rows, inputs), in random order."""
    y: np.ndarray
    """(rows, components), centred."""
    distribution: JointDistribution
    loadings: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))
    """Each output's share of the outputs' summed variance."""
    lost: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """The share of each output's variance that the components leave out."""
    zero: float | None = None
    """Where zero lies on the scale of `y`, for a single output that never changes sign."""
    units: tuple[np.ndarray, ...] = ()
    """For each way in which rows repeat, each row's unit. Empty for a plain sample."""
    design_effect: np.ndarray | None = None
    """(inputs,) rows for each independent draw of an input."""
    point_of_row: np.ndarray | None = None
    """If some rows have the same inputs, a number that is the same for those."""
    reweighting: Reweighting | None = None
    pick_freeze: Callable[[], DesignRuns] | None = None
    """Gives the runs of the table's pick-and-freeze design, or raises `NotApplicable`."""

    @property
    def marginals(self) -> tuple[Marginal, ...]:
        """The marginals that the rows follow."""
        return self.reweighting.marginals if self.reweighting else self.distribution.marginals

    def row_weights(self, rows: np.ndarray) -> np.ndarray:
        """(len(rows), 1), with mean 1."""
        weights = self.reweighting.weights[rows] if self.reweighting else np.ones(len(rows))
        return (weights / weights.mean())[:, None]


@dataclass(frozen=True, eq=False)
class Indices:
    """Arrays of shape (outputs + 1, indices); the last row is pooled. NaN where there is none."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def reach(self) -> np.ndarray:
        """The larger distance from each index to an end of its interval."""
        return np.maximum(self.value - self.low, self.high - self.value)

    def widened(self, low: np.ndarray | float, high: np.ndarray | float) -> Indices:
        return Indices(self.value, np.minimum(self.low, low), np.maximum(self.high, high))

    def within(self, lowest: float, highest: float) -> Indices:
        """Cut the intervals, never the values, to what an index can be."""
        low, high = np.maximum(self.low, lowest), np.minimum(self.high, highest)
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
class ErrorParts:
    """For each output and pooled, the shares of the error of its least certain index."""

    sampling: np.ndarray
    remainder: np.ndarray
    input_law: np.ndarray
    integration: np.ndarray


@dataclass(frozen=True, eq=False)
class DistributionMoments:
    """Each output's mean and variance under the input distribution, on the scale of `Problem.y`."""

    mean: np.ndarray
    mean_error: np.ndarray
    variance: np.ndarray
    variance_error: np.ndarray
    """Each error is a standard error."""
    mean_bias: np.ndarray | float = 0.0
    variance_bias: np.ndarray | float = 0.0
    """Bounds on what extrapolation adds, where the runs are no sample of the distribution."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a method found. Arrays have an entry for each output, then one that is pooled."""

    indices: dict[IndexKind, Indices]
    diagnostics: tuple[object, ...] = ()
    """Dataclasses of plain values that describe the fit."""
    pooled_diagnostics: tuple[object, ...] = ()
    """Likewise, where the values are pooled over the outputs and describe no single one."""
    held_out_error: np.ndarray | None = None
    """The share of the variance that is missed on rows that the fit did not see."""
    unexplained: np.ndarray | None = None
    """The part of that which is noise. None if the method counts noise in every total."""
    unexplained_interval: np.ndarray | None = None
    """(low or high, outputs + 1)"""
    lack_of_fit: np.ndarray | None = None
    """The most that the fit may miss, noise aside. The interval of each total allows for it."""
    curves: list[Curve] | None = None
    error_parts: ErrorParts | None = None
    moments: DistributionMoments | None = None
    exact: bool = False
    """Whether the indices are sums over the table, with no fit and no estimator in between."""
    doubt: str | None = None
    """Why the method's assumptions do not hold here, if they do not."""
    open_mains: np.ndarray | None = None
    """A mask of the groups whose main index no number of runs would narrow."""
    overfitting: float = 0.0
    """The most that the method's own rows flatter one of its indices."""

    def missed(self, row: int) -> float:
        return 0.0 if self.held_out_error is None else float(self.held_out_error[row])

    def noise(self, row: int) -> float:
        return 0.0 if self.unexplained is None else float(self.unexplained[row])

    def covering(self, *others: Estimate) -> Estimate:
        """The same, with intervals that also hold those of the others."""
        indices = self.indices
        for other in others:
            indices = {
                kind: own.widened(other.indices[kind].low, other.indices[kind].high).within(-1, 1)
                for kind, own in indices.items()
            }
        return replace(self, indices=indices)

    def most_lack_of_fit(self, row: int) -> float:
        return 0.0 if self.lack_of_fit is None else float(self.lack_of_fit[row])

    @cached_property
    def error(self) -> np.ndarray:
        """The largest distance from a main or total index to an end of its interval."""
        main = self.indices[MAIN].reach * (1 if self.open_mains is None else ~self.open_mains)
        return np.maximum(main, self.indices[TOTAL].reach).max(axis=1)
