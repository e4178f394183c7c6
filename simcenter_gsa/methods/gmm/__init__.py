"""Indices from Gaussian mixtures of inputs and output (Hu and Mahadevan 2019).

The main index of a group is Var E[y | x_u] / Var y. Its total index is one minus the same ratio
for all the other inputs, so on this method noise counts towards every total.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.limits import MAX_MIXTURE_INPUTS
from simcenter_gsa.estimation.integration.moments import (
    UnitSums,
    covariance,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.problem import (
    POOLED,
    Estimate,
    Indices,
    NotApplicable,
    Problem,
    Question,
)
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal
from simcenter_gsa.methods.gmm.mixtures import MixtureBatch, MixtureFits

_MOST_ROWS = 50_000
_MOST_PRODUCT_CELLS = 3e7
_MOST_BATCH_CELLS = 4e6
_ROWS_PER_DIMENSION = 5
_MOST_LEVELS_AS_INDICATORS = 5
_FOLDS = 3


@dataclass(frozen=True)
class PerIndex:
    main: list[float]
    total: list[float]


@dataclass(frozen=True)
class Mixtures:
    components: PerIndex
    converged: PerIndex
    rows_fitted: int


@dataclass(frozen=True)
class MixtureScores:
    held_out_score: PerIndex


@dataclass(frozen=True, eq=False)
class _Regressions:
    """Arrays whose first axes are (subset of inputs, component of the output)."""

    fitted: np.ndarray
    held_out: np.ndarray
    components: np.ndarray
    converged: np.ndarray


def estimate(problem: Problem, question: Question) -> Estimate:
    """Var E[y | x_u] / Var y, from one mixture for each group and one for its complement."""
    x, owner = _encoded(problem.x[:_MOST_ROWS], problem.marginals)
    if x.shape[1] > MAX_MIXTURE_INPUTS:
        raise NotApplicable("There are too many inputs and labels for a mixture.")
    rows = min(
        len(x), max(2_000, int(2 * _MOST_PRODUCT_CELLS / (x.shape[1] + problem.y.shape[1]) ** 2))
    )
    y = problem.y[:rows] - problem.y[:rows].mean(axis=0)
    groups = question.groups
    subsets = np.vstack([groups, ~groups, np.ones(groups.shape[1], dtype=bool)])
    found = _regress(x[:rows], y, subsets[:, owner], question.settings.max_components)

    lost = with_pooled(problem, problem.lost)
    sums, whole = UnitSums(problem, np.arange(rows)), products(y, y)
    variance = per_output(problem, whole.mean(axis=0))[:, None] + lost[:, None]
    explained, errors, misses = [], [], []
    for fitted, held_out in zip(found.fitted, found.held_out, strict=True):
        mean = fitted.T - fitted.mean(axis=1)
        explained.append(covariance(mean, mean))
        errors.append(sums(products(mean, 2 * y - mean)))
        misses.append(covariance(y - held_out.T, y - held_out.T))
    closed = per_output(problem, np.array(explained)) / variance
    score = 1 - (per_output(problem, np.array(misses)) + lost[:, None]) / variance
    sampling = ratio_variance(problem, np.array([errors]), sums(whole)[None], closed) / variance**2
    error = question.critical_value * np.sqrt(sampling + (2 / rows) ** 2)

    # A held-out score is a floor under the true share; what even the mixture of all inputs misses
    # may be missing from any other.
    missed = np.clip(1 - score[:, -1:], 0, 1)
    low, high = np.minimum(closed, score) - error, closed + error + missed
    main, total = slice(len(groups)), slice(len(groups), -1)
    indices = {
        MAIN: Indices(closed[:, main], low[:, main], high[:, main]).within(0, 1),
        TOTAL: Indices(1 - closed[:, total], 1 - high[:, total], 1 - low[:, total]).within(0, 1),
    }
    components, converged, scores = (
        PerIndex(values[main].tolist(), values[total].tolist())
        for values in (
            found.components.max(axis=1),
            np.asarray(found.converged.all(axis=1)),
            score[POOLED],
        )
    )
    return Estimate(
        indices,
        (Mixtures(components, converged, rows),),
        (MixtureScores(scores),),
        missed[:, 0],
        doubt="it describes the rows, and they do not follow the input law"
        if problem.reweighting
        else None,
        overfitting=float(np.max((closed - score)[POOLED])),
    )


def _encoded(x: np.ndarray, marginals: tuple[Marginal, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Standardised columns, with indicators for categories, and the input behind each column."""
    parts = []
    for marginal, column in zip(marginals, x.T, strict=True):
        part = column[:, None]
        if isinstance(marginal, Discrete):
            values = np.unique(column)
            if marginal.labels is not None or len(values) <= _MOST_LEVELS_AS_INDICATORS:
                part = (part == values[min(1, len(values) - 1) :]).astype(float)
        parts.append((part - part.mean(axis=0)) / (part.std(axis=0) + 1e-300))
    return np.hstack(parts), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])


def _regress(
    x: np.ndarray, y: np.ndarray, subsets: np.ndarray, max_components: int
) -> _Regressions:
    scale = y.std(axis=0) + 1e-300
    table = np.hstack([x, y / scale])
    shape = (len(subsets), y.shape[1])
    found = _Regressions(
        np.zeros((*shape, len(y))),
        np.zeros((*shape, len(y))),
        np.ones(shape, int),
        np.ones(shape, bool),
    )
    by_size = defaultdict(list)
    for subset, output in np.ndindex(shape):
        if subsets[subset].any():
            by_size[int(subsets[subset].sum())].append((subset, output))
    for size, tasks in by_size.items():
        most = int(np.clip(len(y) // (_ROWS_PER_DIMENSION * (size + 1)), 1, max_components))
        step = max(1, int(_MOST_BATCH_CELLS / (most * max(len(y), size**2))))
        for at in range(0, len(tasks), step):
            where: np.ndarray = np.array(tasks[at : at + step])
            columns = [[*np.flatnonzero(subsets[s]), x.shape[1] + k] for s, k in where]
            _fill(found, where, MixtureBatch(table, np.array(columns)), most)
    found.fitted[:] *= scale[:, None]
    found.held_out[:] *= scale[:, None]
    return found


def _fill(found: _Regressions, where: np.ndarray, batch: MixtureBatch, most: int) -> None:
    fits = [batch.fit(1)]
    for components in range(2, most + 1):
        fits.append(batch.fit(components, np.min([fit.bic for fit in fits], axis=0)))
    best = np.argmin([fit.bic for fit in fits], axis=0)
    for choice, fit in enumerate(fits):
        mixtures = np.flatnonzero(best == choice)
        if len(mixtures):
            cells = tuple(where[mixtures].T)
            found.fitted[cells] = batch.conditional_means(mixtures, fit.gaussians.take(mixtures))
            found.held_out[cells] = _cross_validated(batch, mixtures, fit)
            found.components[cells] = choice + 1
            found.converged[cells] = fit.converged[mixtures]


def _cross_validated(batch: MixtureBatch, mixtures: np.ndarray, fit: MixtureFits) -> np.ndarray:
    """Predict each fold from components re-estimated on the other folds."""
    responsibilities, _ = batch.expect(mixtures, fit.gaussians.take(mixtures))
    fold_of_row = np.arange(batch.rows) * _FOLDS // batch.rows
    predictions = np.empty((len(mixtures), batch.rows))
    for fold in range(_FOLDS):
        unseen = fold_of_row == fold
        gaussians = batch.maximise(mixtures, responsibilities * ~unseen)
        predictions[:, unseen] = batch.conditional_means(mixtures, gaussians)[:, unseen]
    return predictions
