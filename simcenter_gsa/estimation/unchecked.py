"""Measure the variance that lies where no held-out row can test a surrogate.

The held-out error speaks only for the places where there are rows. Each function here sizes one
kind of place that has none. `intervals` widens the intervals by these sizes.
"""

from __future__ import annotations

import numpy as np

from simcenter_gsa.estimation.crossfit import EXACT, CrossFit
from simcenter_gsa.estimation.integration.curves import bins_of
from simcenter_gsa.estimation.integration.moments import covariance, per_output
from simcenter_gsa.estimation.output_forms import MOST_CLASSES, has_few_classes, point_mass
from simcenter_gsa.estimation.problem import Problem
from simcenter_gsa.estimation.surrogate import mean_square
from simcenter_gsa.inputs.distributions import overlap
from simcenter_gsa.inputs.distributions.marginals import Discrete

_FEW_RUNS = 12
_OVERSHOOT = 0.1
"""A fit to a bounded output strays beyond the bounds by up to this share of the range."""
_GAP_POINTS, _MOST_GAP_ROWS, _MOST_GAP_INPUTS = 500, 5_000, 30


def disagreement(problem: Problem, fit: CrossFit) -> np.ndarray:
    """The (outputs + 1,) variance among the folds' surrogates that exceeds their held-out error."""
    spread = per_output(problem, covariance(fit.deviations, fit.deviations))
    return spread * max(1 - mean_square(fit.residuals) / (mean_square(fit.deviations) + 1e-300), 0)


def outside_the_runs(problem: Problem, fit: CrossFit) -> tuple[np.ndarray, float]:
    """The (outputs + 1,) variance outside the region of the runs' inputs, and its probability.

    Both are zero if the rows are a sample of the distribution.
    """
    if not problem.reweighting:
        return np.zeros(len(problem.lost) + 1), 0.0
    found = overlap.points_outside(problem.distribution, problem.x, problem.reweighting.inputs)
    outside, centred = found.beyond | found.beside, fit.surrogate.predict(found.points)
    centred -= centred.mean(axis=0)
    # The variance out there is the surrogate's guess. Where that is flat, take an average one.
    guessed = per_output(problem, covariance(centred * outside[:, None], centred))
    average = per_output(problem, covariance(centred, centred)) * outside.mean()
    return np.maximum(guessed, average), float(outside.mean())


def heavy_tail(problem: Problem, fit: CrossFit, predicted: np.ndarray | None) -> np.ndarray:
    """By how much the share of the variance in an untested tail exceeds the rest, (outputs + 1,).

    The tail is the most extreme run, or what the (points, components) `predicted` values hold
    beyond the runs' outputs. The model's own tail may be far heavier. An exact fit is taken to hold
    in its tail too.
    """
    y, share = problem.y, np.zeros(len(problem.lost) + 1)
    if fit.error < EXACT or problem.reweighting:
        return share
    squares = np.sum(y**2, axis=1)
    share += squares.max() / (squares.sum() + 1e-300)
    if predicted is not None:
        margin = _OVERSHOOT * np.ptp(y, axis=0)
        is_beyond = (predicted < y.min(axis=0) - margin) | (predicted > y.max(axis=0) + margin)
        centred = predicted - predicted.mean(axis=0)
        beyond = covariance(centred * is_beyond.any(axis=1)[:, None], centred)
        whole = per_output(problem, covariance(centred, centred))
        share = np.maximum(share, per_output(problem, beyond) / (whole + 1e-300))
    return np.maximum(2 * share - 1, 0)


def missed_region(problem: Problem, fit: CrossFit) -> float:
    """The share of the variance that a region could hold although no run fell in it.

    By the rule of three, n runs can all miss a region of probability 3 / n. That matters where the
    output jumps, so that the runs around such a region say nothing of it: between classes, at a
    point mass, and at a rare level of a switch.
    """
    squares = np.sum(problem.y**2, axis=1)
    shares, found = squares / (squares.sum() + 1e-300), 0.0
    has_classes = problem.y.shape[1] == 1 and has_few_classes(problem.y[:, 0])
    if has_classes and not all(isinstance(each, Discrete) for each in problem.marginals):
        found = 3 * float(np.sort(shares)[-2:].mean())
    elif fit.candidate.output_scale == "two-part":
        y, mass = problem.y[:, 0], point_mass(problem.y[:, 0])
        found = 3 * float(np.median(y[y != mass]) - (mass or 0)) ** 2 / len(y)
    for marginal, column in zip(problem.marginals, problem.x.T, strict=True):
        if isinstance(marginal, Discrete) and len(marginal.values) <= MOST_CLASSES:
            bins = bins_of(column, None)
            counts, held = np.bincount(bins), np.bincount(bins, shares)
            is_rare = (counts < _FEW_RUNS) & (counts < len(column) / _FEW_RUNS)
            found = max(found, float(np.max(3 * held / counts * is_rare)))
    return min(found, 1.0)


def gap_ratio(fit: CrossFit, weights: np.ndarray, rng: np.random.Generator) -> float:
    """How much further from the training rows a random point lies than a held-out row does.

    It is a ratio of mean squared distances to the nearest row, in ranks, with these (inputs,)
    weights. A random sample has 1, and evenly spread points a little less. Rows along curves or
    in stripes have more, since a held-out row then lies beside rows that the fit has seen.
    """
    from scipy.spatial.distance import cdist

    problem = fit.problem
    columns = np.argsort(-weights, kind="stable")[:_MOST_GAP_INPUTS]
    ordered = np.sort(problem.x[:, columns], axis=0).T

    def placed(x: np.ndarray) -> np.ndarray:
        ranks = [np.searchsorted(own, x[:, j]) for own, j in zip(ordered, columns, strict=True)]
        return np.transpose(ranks) * np.sqrt(weights[columns]) / len(problem.x)

    drawn: list[float] = []
    held_out: list[float] = []
    for split, fold in zip(fit.splits, fit.folds, strict=False):
        seen, count = placed(problem.x[split.train[:_MOST_GAP_ROWS]]), _GAP_POINTS // len(fit.folds)
        points = problem.distribution.sample(count, rng)
        for distances, x in ((drawn, points), (held_out, problem.x[fold.rows[:count]])):
            distances.append(cdist(placed(x), seen, "sqeuclidean").min(axis=1).mean())
    return float(np.mean(drawn) / (np.mean(held_out) + 1e-12))
