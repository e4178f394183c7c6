"""The law of one input."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Continuous:
    """A member of a `scipy.stats` family, such as ("lognorm", (zeta, 0, median))."""

    family: str
    parameters: tuple[float, ...]
    """Shapes, then location and scale, in SciPy's order."""

    @property
    def _scipy(self) -> Any:
        from scipy import stats

        return getattr(stats, self.family)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self._scipy.ppf(u, *self.parameters)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._scipy.cdf(x, *self.parameters)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return self._scipy.logpdf(x, *self.parameters)

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation."""
        mean, variance = self._scipy.stats(*self.parameters, moments="mv")
        return float(mean), float(np.sqrt(variance))


@dataclass(frozen=True, eq=False)
class Discrete:
    """Finitely many values; a single value is a constant."""

    values: np.ndarray
    """Distinct and ascending. With `labels`, these are 0, 1, 2, ..."""
    weights: np.ndarray
    """Positive, with sum 1."""
    labels: tuple[str, ...] | None = None

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(np.cumsum(self.weights)[:-1], u, side="right")]

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """The middle of the step at each value, so that `ppf(cdf(x))` is `x`."""
        return np.interp(x, self.values, np.cumsum(self.weights) - self.weights / 2)

    def moments(self) -> tuple[float, float]:
        mean = float(self.weights @ self.values)
        return mean, float(np.sqrt(self.weights @ (self.values - mean) ** 2))


Marginal = Continuous | Discrete


def is_constant(marginal: Marginal | None) -> bool:
    return isinstance(marginal, Discrete) and len(marginal.values) == 1
