"""The scale on which the Bayesian process fits the outputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.estimation.problem import Problem

_WIDEST_RATIO = 1e6
"""An output whose sizes differ by more than this all but reaches zero, and has no logarithm."""
_REACH = 0.5
"""A path may rise above the largest run by this share of the runs' range, on a log scale. A
negative exponent would otherwise let it reach infinity."""
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
"""Gauss-Hermite quadrature for a standard normal."""


@dataclass(frozen=True, eq=False)
class Scale:
    """The components as they are, each with unit variance."""

    values: np.ndarray
    """(rows, components) on this scale."""
    centre: np.ndarray
    spread: np.ndarray
    exponent: float

    def restore(self, values: np.ndarray) -> np.ndarray:
        """From (..., components) values on this scale to those of `Problem.y`."""
        return self.centre + self.spread * values

    def place(self, value: float) -> float:
        """From a value of a single component of `Problem.y` to this scale."""
        return float((value - self.centre[0]) / self.spread[0])

    def mean(self, values: np.ndarray, deviation: np.ndarray | float) -> np.ndarray:
        """The mean of the output, where on this scale it is normal about these `values`."""
        at_nodes = [self.restore(values + node * deviation) for node in _NODES]
        return np.tensordot(_NODE_WEIGHTS, at_nodes, 1)

    def log_stretch(self) -> np.ndarray:
        """(rows,): the log of this scale's slope at each run, but for a constant."""
        return np.zeros(len(self.values))

    def derivatives(self) -> tuple[np.ndarray, float]:
        """Those of `values`, and of the sum of `log_stretch`, in the exponent."""
        return np.zeros_like(self.values), 0.0


@dataclass(frozen=True, eq=False)
class PowerScale(Scale):
    """(size^exponent - 1) / exponent (Box and Cox 1964): 1 is linear and 0 is the logarithm."""

    logs: np.ndarray
    """(rows, 1): the log of each run's distance from zero, over the `typical` one."""
    zero: float
    typical: float
    """The geometric mean of those distances, with the output's sign."""

    def restore(self, values: np.ndarray) -> np.ndarray:
        logs = np.log1p(np.maximum(self.exponent * super().restore(values), -1 + 1e-15))
        highest = self.logs.max() + _REACH * np.ptp(self.logs)
        return self.zero + self.typical * np.exp(np.minimum(logs / self.exponent, highest))

    def place(self, value: float) -> float:
        size = np.log((value - self.zero) / self.typical)
        return super().place(size * special.exprel(self.exponent * size))

    def log_stretch(self) -> np.ndarray:
        return self.exponent * self.logs[:, 0] - np.log(self.spread)

    def derivatives(self) -> tuple[np.ndarray, float]:
        powers = self.centre + self.spread * self.values
        slopes = (self.logs * (self.exponent * powers + 1) - powers) / self.exponent
        slopes = (slopes - slopes.mean()) / self.spread
        of_spread = float(np.mean(self.values * slopes))
        return slopes - of_spread * self.values, -len(slopes) * of_spread


def scale_of(problem: Problem, exponent: float) -> Scale:
    """A power scale for one output that keeps its sign; for any other, the linear scale."""
    y, zero = problem.y, problem.zero
    if zero is None or np.abs(y - zero).max() > _WIDEST_RATIO * np.abs(y - zero).min():
        return Scale(*_standardised(y), 1.0)
    logs = np.log(np.abs(y - zero))
    typical = float(np.sign(y[0, 0] - zero) * np.exp(logs.mean()))
    logs -= logs.mean()
    exponent = exponent or 1e-9
    powers = logs * special.exprel(exponent * logs)
    return PowerScale(*_standardised(powers), exponent, logs, zero, typical)


def _standardised(y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    centre, spread = y.mean(axis=0), y.std(axis=0) + 1e-300
    return (y - centre) / spread, centre, spread
