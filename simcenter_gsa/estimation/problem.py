"""What every method is given: the runs of some outputs, and the question to answer about them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from simcenter_gsa.core.kinds import KINDS, IndexKind
from simcenter_gsa.core.options import Settings
from simcenter_gsa.inputs.design.pick_freeze import NO_DESIGN, DesignRuns, NoDesign
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Marginal


class NotApplicable(Exception):
    """A method cannot be used on a problem. The text says why, in a sentence for the user."""


@dataclass(frozen=True, eq=False)
class Question:
    """Which indices are wanted, and with which options. All outputs share one question."""

    input_names: tuple[str, ...]
    groups: np.ndarray
    """(groups, inputs) boolean: the members of each group. By default each input is a group."""
    settings: Settings = Settings()
    hold_noise: np.ndarray | None = None
    """A mask of the groups that contain the noise input, if the user named one."""
    table_order: tuple[int, ...] = ()
    """The inputs' numbers in the order of the user's table."""

    @property
    def critical_value(self) -> float:
        """The two-sided normal quantile of the confidence level: 1.96 for 95%."""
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
        """A random stream that depends on the seed and the purpose, not on what else has run."""
        return np.random.default_rng([self.settings.seed, *purpose.encode()])


@dataclass(frozen=True, eq=False)
class Reweighting:
    """How to use rows that were not drawn from the distribution which the user asked about."""

    inputs: np.ndarray
    """A mask of the inputs in which the rows differ from that distribution."""
    weights: np.ndarray
    """(rows,) weights that turn a mean over the rows into one over the distribution."""
    marginals: tuple[Marginal, ...]
    """The marginals of the rows themselves, on which polynomials are well conditioned."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The runs of one block of outputs, and the distribution that its indices refer to.

    The outputs are scaled to unit variance and written as `y @ loadings`, so that one output and a
    field of principal components take the same code. For one output, `loadings` is [[1]].
    """

    x: np.ndarray
    """(rows, inputs), in random order."""
    y: np.ndarray
    """(rows, components), centred."""
    distribution: JointDistribution
    loadings: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    """(components, outputs)"""
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))
    """(outputs,) each output's share of the outputs' summed variance."""
    lost: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """(outputs,) the share of each output's variance that the components leave out."""
    zero: float | None = None
    """Where zero lies on the scale of `y`, for a single output that never changes sign."""
    units: tuple[np.ndarray, ...] = ()
    """For each way in which rows repeat, the (rows,) number of each row's unit."""
    design_effect: np.ndarray | None = None
    """(inputs,) the number of rows for each independent draw of an input."""
    point_of_row: np.ndarray | None = None
    """If some rows have the same inputs, a (rows,) number that is the same for those."""
    reweighting: Reweighting | None = None
    pick_freeze: DesignRuns | NoDesign = NO_DESIGN
    """The runs as a pick-and-freeze design, or why they cannot be used as one."""
    chosen: tuple[np.ndarray, np.ndarray] | None = None
    """The x and y of further runs that are no sample. Regressions learn from them too, but they
    test nothing and correct nothing."""

    @property
    def runs(self) -> int:
        """The number of rows and of chosen runs."""
        return len(self.x) + (len(self.chosen[0]) if self.chosen else 0)

    def with_chosen(self) -> Problem:
        """The same with the chosen runs after the rows, for what needs no sample."""
        if self.chosen is None:
            return self
        x, y = self.chosen
        return replace(self, x=np.vstack([self.x, x]), y=np.vstack([self.y, y]), chosen=None)

    def first_rows(self, count: int) -> Problem:
        """The same with only so many rows, taken as a plain sample. For a quick, rough fit."""
        x, y = self.x[:count], self.y[:count]
        return replace(self, x=x, y=y, units=(), point_of_row=None, design_effect=None)

    @property
    def marginals(self) -> tuple[Marginal, ...]:
        """The marginals that the rows follow."""
        return self.reweighting.marginals if self.reweighting else self.distribution.marginals

    def row_weights(self, rows: np.ndarray) -> np.ndarray:
        """The (len(rows), 1) weights of these rows under the distribution, with mean 1."""
        weights = self.reweighting.weights[rows] if self.reweighting else np.ones(len(rows))
        return (weights / weights.mean())[:, None]
