"""Borgonovo's (2007) delta: how far knowing a group shifts the output's whole distribution.

    delta_u = E[ 1/2 integral of |p(y) - p(y | x_u)| dy ]

It is computed on a surrogate of the normal scores of the output's ranks, so that no monotone change
of the output can alter it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.estimate import Indices
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.inputs.ranks import mid_ranks

_WORK = 2.5e9
_OUTER, _INNER = (20, 60), (1_021, 4_093)
_EDGES, _COARSE = 128, 8


def on_ranks(problem: Problem) -> Problem:
    """The problem with the normal scores of its output's ranks in place of the output."""
    scores = special.ndtri(mid_ranks(problem.y[:, 0]))
    # An output and its negative have mirrored scores; one sign serves both.
    scores = (scores - scores.mean()) / scores.std()
    y = scores[:, None] * (1 if scores[0] > 0 else -1)
    return replace(problem, y=y, zero=None, chosen=None)


def delta_indices(problem: Problem, question: Question, fit: CrossFit, lack: np.ndarray) -> Indices:
    """Estimate each group's delta, by comparing conditional and plain distribution functions.

    `fit` is of `on_ranks(problem)`, and `lack` is its (least, likely, most) fraction of lack of
    fit. The outer mean takes a Latin hypercube of the group's values, and each inner distribution
    one lattice of the other inputs, with resampled noise.
    """
    distribution, rng, inputs = problem.distribution, question.random("delta"), problem.x.shape[1]
    relevant = distribution.linked_to(np.any([fold.surrogate.active for fold in fit.folds], axis=0))
    budget = _WORK / (fit.surrogate.cost + 20 * inputs) / max(np.sum(question.groups @ relevant), 1)
    donor = distribution.draw(lattice_points(np.clip(budget / _OUTER[1], *_INNER), inputs, 1, rng))
    inner = len(donor.x)
    outer = int(np.clip(budget / inner, *_OUTER))
    base = distribution.draw(
        rng.permuted(np.tile((np.arange(outer)[:, None] + 0.5) / outer, inputs), axis=0)
    )
    values = np.unique(fit.problem.y[:, 0])
    middles = (values[1:] + values[:-1]) / 2
    edges = np.unique(np.quantile(middles, (np.arange(_EDGES) + 0.5) / _EDGES, method="nearest"))
    noise = rng.choice(fit.residuals[:, 0], inner) * np.sqrt([[1 - lack[1]], [1.0]])
    plain = [_cdf(fold.surrogate.predict(donor.x)[:, 0] + noise, edges) for fold in fit.folds]

    found = np.zeros((3, len(question.groups)))
    for place in np.flatnonzero(question.groups @ relevant):
        check_stop()
        shifts = np.empty((outer, 2))
        for point in range(outer):
            x = distribution.redraw(question.groups[place], base[np.full(inner, point)], donor)
            number = point % len(fit.folds)
            given = _cdf(fit.folds[number].surrogate.predict(x)[:, 0] + noise, edges)
            shifts[point] = _total_variation(given - plain[number])
        value, blurred = shifts.mean(axis=0)
        lone = question.groups[place].sum() == 1
        found[:, place] = (
            value,
            abs(value - blurred),
            shifts[:, 0].std() / (outer if lone else np.sqrt(outer)) * 2,
        )
    value, blur, integration = found
    units = len(fit.rows) / (1 if problem.design_effect is None else problem.design_effect.max())
    sampling = np.sqrt((fit.error + calibration.DELTA_SAMPLING * value * (1 - value)) / units)
    unseen = calibration.DELTA_UNSEEN * np.sqrt(fit.error * lack[2])
    reach = np.sqrt(
        question.critical_value**2 * (sampling**2 + integration**2)
        + blur**2
        + (value / len(edges)) ** 2 * 4
    )
    ends = value, value - np.hypot(reach, unseen / 2), value + np.hypot(reach, unseen)
    return Indices(*(np.array([end, end]) for end in ends)).within(0, 1)


def _cdf(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(sets, edges) from (sets, points)."""
    return np.array([np.searchsorted(np.sort(row), edges) for row in values]) / values.shape[1]


def _total_variation(gap: np.ndarray) -> np.ndarray:
    """From the difference of two distribution functions, (sets, edges).

    Its range is the distance if the densities cross at most twice, and has little noise. Coarse
    bins see further crossings.
    """
    gap = np.pad(gap, [(0, 0), (1, 1)])
    step = max(1, gap.shape[1] * _COARSE // _EDGES)
    coarse = np.abs(np.diff(gap[:, ::step], append=0)).sum(axis=1) / 2
    return np.maximum(np.ptp(gap, axis=1), coarse)
