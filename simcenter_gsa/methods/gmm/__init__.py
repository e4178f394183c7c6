"""Indices from Gaussian mixtures of inputs and output (Hu and Mahadevan 2019).

For a set u of inputs, a mixture of K Gaussians is fitted to (x_u, y). Its conditional mean is

    E[y | x_u] = sum over k of w_k(x_u) (m_y,k + C_yu,k C_uu,k^-1 (x_u - m_u,k))

where w_k(x_u) is the probability of component k given x_u. The closed index of u is
Var E[y | x_u] / Var y. The main index of a group is its closed index. Its total index is one minus
the closed index of all the other inputs, so with this method noise counts towards every total.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.limits import MAX_MIXTURE_INPUTS
from simcenter_gsa.estimation.estimate import POOLED, Diagnostics, Estimate, Indices
from simcenter_gsa.estimation.integration.moments import (
    UnitSums,
    covariance,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal
from simcenter_gsa.methods import DirectMethod
from simcenter_gsa.methods.gmm.mixtures import MixtureBatch, MixtureFits

_MOST_ROWS = 50_000
_MOST_PRODUCT_CELLS = 3e7
_MOST_BATCH_CELLS = 4e6
_ROWS_PER_DIMENSION = 5
_MOST_LEVELS_AS_INDICATORS = 5
_FOLDS = 3
_FRUITLESS_SIZES = 2
"""No more components are tried after so many numbers of them that were best for no mixture."""


@dataclass(frozen=True, eq=False)
class _Regressions:
    """Arrays whose first axes are (subset of inputs, component of the output)."""

    fitted: np.ndarray
    held_out: np.ndarray
    components: np.ndarray
    converged: np.ndarray


def estimate(problem: Problem, question: Question) -> Estimate:
    """Estimate the indices from one mixture for each group, and one for its complement."""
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

    closed, score, sampling = _closed_indices(problem, y, found)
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

    def by_kind(values: np.ndarray) -> Diagnostics:
        return {"main": values[main].tolist(), "total": values[total].tolist()}

    doubt = "it describes the rows, and they do not follow the distribution that was asked for"
    return Estimate(
        indices,
        diagnostics={
            "components": by_kind(found.components.max(axis=1)),
            "converged": by_kind(np.asarray(found.converged.all(axis=1))),
            "rowsFitted": rows,
        },
        pooled_diagnostics={"heldOutScore": by_kind(score[POOLED])},
        is_validated=True,
        held_out_error=missed[:, 0],
        overfitting=float(np.max((closed - score)[POOLED])),
        doubt=doubt if problem.reweighting else None,
    )


def _closed_indices(
    problem: Problem, y: np.ndarray, found: _Regressions
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each subset's closed index, its held-out score, and the index's sampling variance.

    All three are (outputs + 1, subsets).
    """
    lost = with_pooled(problem, problem.lost)[:, None]
    sums, whole = UnitSums(problem, np.arange(len(y))), products(y, y)
    variance = per_output(problem, whole.mean(axis=0))[:, None] + lost
    explained, errors, misses = [], [], []
    for fitted, held_out in zip(found.fitted, found.held_out, strict=True):
        mean = fitted.T - fitted.mean(axis=1)
        explained.append(covariance(mean, mean))
        errors.append(sums(products(mean, 2 * y - mean)))
        misses.append(covariance(y - held_out.T, y - held_out.T))
    closed = per_output(problem, np.array(explained)) / variance
    score = 1 - (per_output(problem, np.array(misses)) + lost) / variance
    sampling = ratio_variance(problem, np.array([errors]), sums(whole)[None], closed) / variance**2
    return closed, score, sampling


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
    """Regress each component of `y` on each mask of `subsets`, in batches of one size."""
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
    """Fit 1 to `most` Gaussians, and store the mixture with the least BIC at each of `where`."""
    fits = [batch.fit(1)]
    for components in range(2, most + 1):
        fits.append(batch.fit(components, np.min([fit.bic for fit in fits], axis=0)))
        if np.argmin([fit.bic for fit in fits], axis=0).max() < components - _FRUITLESS_SIZES:
            break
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


METHOD = DirectMethod(
    title="Gaussian mixture", suits="runs that a few Gaussians describe", rank=60, estimate=estimate
)
