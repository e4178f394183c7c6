"""Main and second-order indices from small mixtures, with no surrogate and no input distribution.

The closed index of a set u of inputs is Var E[y | x_u] / Var y, and the mixture of x_u and y alone
gives that conditional mean. On its own rows a fit explains too much, by some b, even of an input
that does nothing. Fitted to (F - 1) / F of them, it explains too little of the rest, by
b F / (F - 1). The two are averaged so that b cancels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core.kinds import MAIN, SECOND_ORDER
from simcenter_gsa.estimation.estimate import POOLED, DirectIndices, Indices
from simcenter_gsa.estimation.integration.main_remainder import between_bins, shown_by_bins
from simcenter_gsa.estimation.integration.moments import (
    UnitSums,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.noise import is_shared_along
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.methods.gmm.joint import columns_of, most_rows
from simcenter_gsa.methods.gmm.regression import (
    FOLDS,
    MIXTURE,
    Chosen,
    Form,
    Regression,
    Table,
    forms,
)

_OWN_ROWS_WEIGHT = FOLDS / (2 * FOLDS - 1)
_MOST_CELLS = 5_000_000
_HINT = 0.2
"""The chance that an input with a straight effect, or none, is tried with more Gaussians."""


@dataclass(frozen=True, eq=False)
class _Closed:
    """What the mixtures of one set of inputs explain. Covariances are triangles."""

    explained: np.ndarray
    held_out: np.ndarray
    errors: np.ndarray
    """(bundles of units, triangle)"""
    regressions: list[Regression]
    bins: tuple[np.ndarray, np.ndarray, int] | None
    """What bins of a single input show in the residuals, as `between_bins` gives it."""
    may_hide_detail: bool
    """True unless it is a single input, along which neighbours' residuals are unrelated."""

    def beyond(self, first: _Closed, second: _Closed) -> tuple[np.ndarray, np.ndarray]:
        """What a pair explains and neither member does alone, with its errors."""
        explained = self.explained - first.explained - second.explained
        return explained, self.errors - first.errors - second.errors


def direct_indices(problem: Problem, question: Question, with_pairs: bool) -> DirectIndices:
    """The main index of each group, and if they are asked for, the indices of the pairs."""
    columns_of(problem, question)
    mixtures, groups = _SmallMixtures(problem, question), question.groups
    closed = mixtures.fit(groups)
    value, error = mixtures.shares([(each.explained, each.errors) for each in closed])
    least, likely, most = mixtures.remainders(closed)
    # A mixture that is seen to miss something may also miss what is finer than the bins.
    is_bounded = ~np.array([each.may_hide_detail for each in closed]) & (least[POOLED] == 0)
    main = Indices(value + likely, value + least - error, value + most + error)
    indices = {MAIN: main.within(0, 1)}
    if with_pairs and question.settings.second_order and question.pairs:
        both = mixtures.fit(np.array([groups[i] | groups[j] for i, j in question.pairs]))
        pairs = zip(both, question.pairs, strict=True)
        value, error = mixtures.shares([c.beyond(closed[i], closed[j]) for c, (i, j) in pairs])
        indices[SECOND_ORDER] = Indices(value, value - error, value + error).within(-1, 1)
    own = [each.regressions for each in closed]
    general = {
        "mainModels": [each[0].form.model for each in own],
        "components": {"main": [max(r.form.components for r in each) for each in own]},
        "converged": {"main": [all(r.converged for r in each) for each in own]},
    }
    scores = mixtures.shares([(c.held_out, c.errors) for c in closed])[0][POOLED]
    return DirectIndices(indices, is_bounded, general, {"heldOutScore": {"main": scores.tolist()}})


class _SmallMixtures:
    """Fits sets of inputs to the first rows of a problem, and turns the fits into shares."""

    def __init__(self, problem: Problem, question: Question) -> None:
        self._problem, self._question = problem, question
        self._rows = rows = np.arange(min(len(problem.x), most_rows(question)))
        self._y = y = problem.y[rows] - problem.y[rows].mean(axis=0)
        units = problem.units[0][rows] if problem.units else rows
        self._table = Table(problem.x[rows], problem.marginals, y, units % FOLDS)
        # The mean of the other folds misses a fold's own, which is no fault of an input.
        no_input = np.zeros(problem.x.shape[1], dtype=bool)
        tasks = [self._table.task(no_input, k) for k in range(y.shape[1])]
        chosen = self._table.choose(tasks, [Form(MIXTURE, 1)])
        means = np.column_stack([each.held_out for each in chosen])
        self._of_no_input = products(means, 2 * y - means)
        self._sums, whole = UnitSums(problem, rows), products(y, y)
        self._whole_errors = self._sums(whole)
        lost = with_pooled(problem, problem.lost)
        self._variance = (per_output(problem, whole.mean(axis=0)) + lost + 1e-300)[:, None]

    def fit(self, sets: np.ndarray) -> list[_Closed]:
        """Fit each of the (sets, inputs) masks.

        A single input gets one Gaussian, unless its bins hint that this misses something.
        """
        allowed = forms(self._question.settings)
        plainest = [form for form in allowed if form.components == 1]
        singles = np.flatnonzero(sets.sum(axis=1) == 1).tolist()
        found = dict(zip(singles, self._fit(sets[singles], plainest), strict=True))
        rest = [at for at in range(len(sets)) if at not in found or self._may_bend(found[at])]
        found |= zip(rest, self._fit(sets[rest], allowed), strict=True)
        return [found[at] for at in range(len(sets))]

    def shares(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """The (outputs + 1, parts) shares of covariances with errors, and their half-widths."""
        problem, (covariances, errors) = self._problem, zip(*parts, strict=True)
        value = per_output(problem, np.array(covariances)) / self._variance
        sampling = ratio_variance(problem, np.array([errors]), self._whole_errors[None], value)
        # Near zero the error is that of a chi-square, which the delta method does not see.
        units = self._sums.freedom + 1 if problem.units else len(self._rows)
        tail = (1 + self._question.settings.confidence_level) / 2
        critical = special.stdtrit(self._sums.freedom, tail)
        return value, critical * np.sqrt(sampling / self._variance**2 + (2 / units) ** 2)

    def remainders(self, closed: list[_Closed]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The least, likely and greatest share that each mixture misses, as far as bins show it."""
        none = np.zeros_like(closed[0].explained)
        *covariances, bins = map(
            np.array, zip(*(c.bins or (none, none, 1) for c in closed), strict=True)
        )
        between, chance = (per_output(self._problem, c) / self._variance for c in covariances)
        shown, reach = shown_by_bins(between, chance, bins, len(self._rows), self._question)
        return np.maximum(shown - reach, 0), np.where(shown > reach, shown, 0), shown + reach

    def _fit(self, sets: np.ndarray, allowed: list[Form]) -> Iterator[_Closed]:
        table, outputs = self._table, range(self._y.shape[1])
        step = max(1, _MOST_CELLS // self._y.size)
        for masks in np.split(sets, range(step, len(sets), step)):
            chosen = iter(table.choose([table.task(m, k) for m in masks for k in outputs], allowed))
            for mask in masks:
                yield self._closed(mask, [next(chosen) for _ in outputs])

    def _may_bend(self, closed: _Closed) -> bool:
        assert closed.bins is not None
        *covariances, bins = closed.bins
        between, chance = per_output(self._problem, np.array(covariances))[POOLED]
        return bool(
            special.chdtrc(max(bins - 1, 1), (bins - 1) * between / (chance + 1e-300)) < _HINT
        )

    def _closed(self, mask: np.ndarray, chosen: list[Chosen]) -> _Closed:
        y, values, regressions = self._y, self._table.values, [each.regression for each in chosen]
        held_out = np.column_stack([each.held_out for each in chosen])
        fitted = np.column_stack([r.mean(values[r.columns]) for r in regressions])
        # The mean of m (2 y - m) is Var m where m is right, and errs only in the second order.
        own, unseen = (products(mean, 2 * y - mean) for mean in (fitted, held_out))
        unseen -= self._of_no_input
        explained = _OWN_ROWS_WEIGHT * own + (1 - _OWN_ROWS_WEIGHT) * unseen
        bins, may_hide_detail = None, True
        if mask.sum() == 1:
            j = int(mask.argmax())
            bins = between_bins(self._problem, j, self._rows, y - fitted)
            may_hide_detail = is_shared_along(self._table.x[:, j], y - fitted)
        means = explained.mean(axis=0), unseen.mean(axis=0)
        return _Closed(*means, self._sums(own), regressions, bins, may_hide_detail)
