"""What every method returns: indices with intervals, and what is known of their error.

The first axis of an array runs over the problem's outputs, and ends with `POOLED`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simcenter_gsa.core.kinds import MAIN, TOTAL, IndexKind

POOLED = -1
"""The place of all outputs taken together, each weighted by its share of the variance."""

Diagnostics = dict[str, Any]
"""JSON values that describe a fit. Its keys are stored, in the method's entry of the result."""


@dataclass(frozen=True, eq=False)
class Indices:
    """One kind of index: three arrays of shape (outputs + 1, groups). NaN where there is none."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """The larger distance from each index to an end of its interval."""
        return np.maximum(self.value - self.low, self.high - self.value)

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
    """Where the error of each output's least certain index comes from. The shares add up to 1."""

    sampling: np.ndarray
    remainder: np.ndarray
    distribution: np.ndarray
    integration: np.ndarray


@dataclass(frozen=True, eq=False)
class OutputMoments:
    """Each output's mean and variance under the distribution, on the scale of `Problem.y`."""

    mean: np.ndarray
    mean_error: np.ndarray
    variance: np.ndarray
    variance_error: np.ndarray
    """Each error is a standard error."""
    mean_bias: np.ndarray | float = 0.0
    variance_bias: np.ndarray | float = 0.0
    """Bounds on what extrapolation adds, where the runs are no sample of the distribution."""


def _zero() -> np.ndarray:
    return np.zeros(1)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a method found. Only `indices` is required; three flags say what else is measured."""

    indices: dict[IndexKind, Indices]
    diagnostics: Diagnostics = field(default_factory=dict)
    pooled_diagnostics: Diagnostics = field(default_factory=dict)
    """Those whose values are pooled over the outputs, and describe no single one."""

    is_exact: bool = False
    """Whether the indices are sums over the table, with no fit and no estimator in between."""

    is_validated: bool = False
    """Whether a fit was tested on rows that it had not seen, which gives `held_out_error`."""
    held_out_error: np.ndarray = field(default_factory=_zero)
    """The share of the variance that the fit misses on those rows."""

    separates_noise: bool = False
    """Whether noise is measured, as `unexplained`. If not, it is part of every total index."""
    unexplained: np.ndarray = field(default_factory=_zero)
    unexplained_interval: np.ndarray = field(default_factory=lambda: np.zeros((2, 1)))
    """(low or high, outputs + 1)"""
    lack_of_fit_bound: np.ndarray = field(default_factory=_zero)
    """The most that the fit may miss, noise aside. The interval of each total allows for it."""

    curves: list[Curve] | None = None
    error_parts: ErrorParts | None = None
    moments: OutputMoments | None = None
    doubt: str | None = None
    """Why the method's assumptions do not hold here, if they do not."""
    open_mains: np.ndarray | None = None
    """A mask of the groups whose main index no number of runs would narrow."""

    def missed(self, output: int) -> float:
        """The held-out error of one output; 0 if there was no validation."""
        return _at(self.held_out_error, output)

    def noise(self, output: int) -> float:
        """The unexplained share of one output; 0 if noise was not measured."""
        return _at(self.unexplained, output)

    def most_lack_of_fit(self, output: int) -> float:
        """The bound on the lack of fit of one output; 0 if there is none."""
        return _at(self.lack_of_fit_bound, output)

    def totals_by_input(self, groups: np.ndarray) -> np.ndarray:
        """How much each input matters: the pooled totals of the (groups, inputs) that hold it."""
        return np.clip(self.indices[TOTAL].value[POOLED], 0, 1) @ groups

    @cached_property
    def error(self) -> np.ndarray:
        """The largest distance from a main or total index to an end of its interval, by output."""
        main = self.indices[MAIN].error * (1 if self.open_mains is None else ~self.open_mains)
        return np.maximum(main, self.indices[TOTAL].error).max(axis=1)


@dataclass(frozen=True, eq=False)
class DirectIndices:
    """Indices of the rows as they are, from fits to a few inputs at a time."""

    indices: dict[IndexKind, Indices]
    """The main indices, and perhaps those of pairs."""
    is_bounded: np.ndarray
    """The groups whose main interval allows for what the fit misses. No other interval does."""
    diagnostics: Diagnostics
    pooled_diagnostics: Diagnostics


@dataclass(frozen=True, eq=False)
class OwnTotals:
    """Total indices under the dependence that a surrogate has fitted to the inputs itself."""

    indices: Indices
    held_out_error: np.ndarray
    """The (outputs + 1,) share of the variance that this surrogate misses."""


@dataclass(frozen=True, eq=False)
class EventEstimate:
    """The probability of an event, and the indices of its indicator."""

    probability: float
    interval: tuple[float, float]
    estimate: Estimate
    """Its curves are the probability along each input."""
    is_limited_by_distribution: bool
    """Whether the estimated distribution, and not the surrogate, is the larger source of error."""


def _at(values: np.ndarray, output: int) -> float:
    """A single value stands for every output."""
    return float(values[output if len(values) > 1 else 0])
