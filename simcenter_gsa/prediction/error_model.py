"""How far a new run may lie from its prediction: normalised conformal intervals (Lei et al. 2018).

The size s(x) of the held-out residuals is fitted, on a log scale, as a sparse polynomial of the
inputs and the prediction. An output's half-width is s(x) times a quantile of |residual| / s, where
each row's s comes from a fit without that row. So the noise need be neither normal nor even.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from simcenter_gsa.estimation.problem import Problem
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.methods.gmm.scales import Scores
from simcenter_gsa.methods.pce.expansion import Expansion, fit_expansion
from simcenter_gsa.methods.pce.polynomials import Basis, Polynomials, identifiable, natural_basis
from simcenter_gsa.methods.shared.maps import BrokenLine

_MOST_ROWS = 4_000
_DEGREE = 4
_LEAST_SIZE = 0.1
"""This share of the mean residual is added to each, so that one near 0 has no wild logarithm."""
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The half-widths of one block's outputs, on the scale of `Problem.y @ loadings`."""

    log_size: Expansion
    """Of the inputs, and then of the first component's prediction."""
    bounds: np.ndarray
    """The least and the largest log size at the rows, beyond which it is not trusted."""
    quantiles: np.ndarray
    """(outputs,) the factor on the size."""
    floor: np.ndarray
    """(outputs,) the half-width of what no held-out residual shows."""

    def half_widths(self, x: np.ndarray, components: np.ndarray) -> np.ndarray:
        """(points, outputs), at the points `x` whose (points, components) predictions are given."""
        logs = self.log_size.predict(np.column_stack([x, components[:, 0]]))
        return np.hypot(np.exp(np.clip(logs, *self.bounds)) * self.quantiles, self.floor)


def fit_errors(
    problem: Problem, rows: np.ndarray, residuals: np.ndarray, level: float, unseen: np.ndarray
) -> ErrorModel:
    """Fit the (rows, components) held-out `residuals`, for intervals of this `level`.

    `unseen` is the (outputs,) share of the variance that the fit may miss besides.
    """
    rows, residuals = rows[:_MOST_ROWS], residuals[:_MOST_ROWS]
    features = np.column_stack([problem.x[rows], (problem.y[rows] - residuals)[:, 0]])
    lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
    logs = np.log(lengths + _LEAST_SIZE * lengths.mean() + 1e-300)
    bases = [
        natural_basis(own, len(rows))
        if isinstance(own, Discrete) and own.labels
        else _basis(column)
        for own, column in zip((*problem.marginals, None), features.T, strict=True)
    ]
    effect = None if problem.design_effect is None else np.append(problem.design_effect, 1)
    log_size = fit_expansion(bases, "scores", features, logs, effect=effect)
    fitted = log_size.predict(features)
    bounds = np.array([fitted.min(), fitted.max()])
    scaled = residuals / np.exp(np.clip(logs - log_size.loo_residuals, *bounds))
    step = max(_CELLS_AT_ONCE // len(rows), 1)
    quantiles = [
        _conformal_quantile(np.abs(scaled @ problem.loadings[:, at : at + step]), level)
        for at in range(0, problem.loadings.shape[1], step)
    ]
    floor = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(unseen)
    return ErrorModel(log_size, bounds, np.concatenate(quantiles), floor)


def _basis(column: np.ndarray) -> Basis:
    """Hermite polynomials of a column's normal scores."""
    line, steps = Scores.of(column), np.arange(1.0, _DEGREE + 1)
    hermite = Polynomials(BrokenLine(line.values, line.scores), 0 * steps, np.sqrt(steps))
    return identifiable(hermite, column) if np.ptp(column) else hermite.up_to(0)


def _conformal_quantile(sizes: np.ndarray, level: float) -> np.ndarray:
    """For each column, the value that a further row stays within with the chance `level`.

    The largest of n rows vouches for n / (n + 1). Beyond that, the tail is taken as normal.
    """
    rank, normal = math.ceil(level * (len(sizes) + 1)), NormalDist()
    if rank <= len(sizes):
        return np.partition(sizes, rank - 1, axis=0)[rank - 1]
    vouched = normal.inv_cdf(1 - 0.5 / (len(sizes) + 1))
    return sizes.max(axis=0) * normal.inv_cdf((1 + level) / 2) / vouched
