"""Measure whether held-out rows test a surrogate wherever the inputs' distribution goes.

A sampler can leave its rows along curves or in stripes. A held-out row then lies beside rows that
the fit has seen, and its small error says nothing of the space between the curves.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from simcenter_gsa.estimation.crossfit import CrossFit

_POINTS, _MOST_ROWS, _MOST_INPUTS = 500, 5_000, 30


def gap_ratio(fit: CrossFit, weights: np.ndarray, rng: np.random.Generator) -> float:
    """How much further from the training rows a random point lies than a held-out row does.

    It is a ratio of mean squared distances to the nearest row, in ranks, with these (inputs,)
    weights. A random sample has 1, and evenly spread points a little less.
    """
    problem = fit.problem
    columns = np.argsort(-weights, kind="stable")[:_MOST_INPUTS]
    ordered = np.sort(problem.x[:, columns], axis=0).T

    def placed(x: np.ndarray) -> np.ndarray:
        ranks = [np.searchsorted(own, x[:, j]) for own, j in zip(ordered, columns, strict=True)]
        return np.transpose(ranks) * np.sqrt(weights[columns]) / len(problem.x)

    drawn: list[float] = []
    held_out: list[float] = []
    for split, fold in zip(fit.splits, fit.folds, strict=False):
        seen, count = placed(problem.x[split.train[:_MOST_ROWS]]), _POINTS // len(fit.folds)
        points = problem.distribution.draw(rng.uniform(1e-9, 1 - 1e-9, (count, len(weights)))).x
        for distances, x in ((drawn, points), (held_out, problem.x[fold.rows[:count]])):
            distances.append(cdist(placed(x), seen, "sqeuclidean").min(axis=1).mean())
    return float(np.mean(drawn) / (np.mean(held_out) + 1e-12))
