"""Tell a noisy simulator from a response that the surrogate has failed to follow."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.inputs.dependence import association, rank_features
from simcenter_gsa.methods.problem import Problem
from simcenter_gsa.methods.surrogate import Surrogate

_FEWEST_ROWS = 60
_MOST_ROWS = 3_000


def looks_like_noise(problem: Problem, surrogate: Surrogate) -> bool:
    """Noise does not shrink with more rows, and it is spread evenly; lack of fit is patchy."""
    residuals = surrogate.residuals[-_MOST_ROWS:]
    rows = len(residuals)
    if rows < _FEWEST_ROWS or surrogate.coarse_error > surrogate.error * (1.25 + 5 / np.sqrt(rows)):
        return False
    standard = residuals / (residuals.std(axis=0) + 1e-300)
    if np.mean(standard**4) > 3.5 + 3 * np.sqrt(24 / rows):
        return False
    size = [rank_features(np.sum(standard**2, axis=1))]
    x, text = problem.x[-rows:], problem.law.text_columns
    places = [rank_features(column, j in text) for j, column in enumerate(x.T)]
    places.append(rank_features(problem.y[-rows:, 0] - residuals[:, 0]))
    return bool(association(size, places).min() > 0.002 / len(places))
