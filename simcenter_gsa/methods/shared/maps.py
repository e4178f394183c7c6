"""Functions of one input, from its values to what a surrogate sees of it.

Each is plain data, so that a fitted surrogate can be stored.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simcenter_gsa.inputs.distributions.marginals import Marginal


@dataclass(frozen=True)
class Linear:
    """(x - centre) / spread"""

    centre: float
    spread: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x - self.centre) / self.spread


@dataclass(frozen=True)
class Logarithmic:
    """The map `outer` of the logarithm of the map `inner`, which counts as at least `least`."""

    inner: Linear
    least: float
    outer: Linear

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.outer(np.log(np.maximum(self.inner(x), self.least)))


@dataclass(frozen=True, eq=False)
class BrokenLine:
    """Straight lines between the `values` at the `knots`, and flat beyond them."""

    knots: np.ndarray
    values: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.knots, self.values)


@dataclass(frozen=True)
class ProbabilityLevel:
    """A marginal's distribution function, stretched to run from -1 to 1."""

    marginal: Marginal

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return 2 * self.marginal.cdf(x) - 1


@dataclass(frozen=True, eq=False)
class Indicators:
    """A (values, points) row of 0 and 1 for each of these values."""

    values: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x == self.values[:, None]).astype(float)


Map = Linear | Logarithmic | BrokenLine | ProbabilityLevel | Indicators
