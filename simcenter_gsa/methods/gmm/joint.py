"""The mixture of all inputs and the output, as a surrogate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress

import numpy as np

from simcenter_gsa.core.limits import MAX_MIXTURE_INPUTS
from simcenter_gsa.estimation.crossfit import EXACT, splits_of
from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, ProbabilityModel, Surrogate
from simcenter_gsa.inputs.ranks import association, rank_features
from simcenter_gsa.methods.gmm.regression import (
    FOLDS,
    Chosen,
    Form,
    Regression,
    Table,
    better,
    forms,
)
from simcenter_gsa.methods.gmm.scales import Columns, Standard

_MOST_ROWS, _MOST_ROWS_ON_REQUEST = 2_000, 50_000
_MOST_PRODUCT_CELLS = 3e7
_IDLE_LEVEL = 0.01
"""The level of each test that keeps an input in the mixture."""
_POOR = 0.3
_POINTS_AT_ONCE = 8_192


@dataclass(frozen=True, eq=False)
class JointMixture(ProbabilityModel):
    """One regression for each component of the outputs."""

    columns: Columns
    regressions: list[Regression]
    rows: int

    @cached_property
    def active(self) -> np.ndarray:
        used = np.concatenate([self.columns.owner[each.columns] for each in self.regressions])
        return np.bincount(used, minlength=self.columns.owner[-1] + 1) > 0

    @property
    def cost(self) -> float:
        sizes = ((each.form.components, len(each.columns)) for each in self.regressions)
        return float(sum(40 * k + 20 * size + (k > 1) * k * size**2 for k, size in sizes))

    def predict(self, x: np.ndarray) -> np.ndarray:
        found = np.empty((len(x), len(self.regressions)))
        for at in range(0, len(x), _POINTS_AT_ONCE):
            part = slice(at, at + _POINTS_AT_ONCE)
            for place, own in enumerate(self.regressions):
                found[part, place] = own.mean(self.columns(x[part], own.columns))
        return found

    def given(self, inputs: np.ndarray) -> JointMixture:
        fewer = [own.given(inputs[self.columns.owner[own.columns]]) for own in self.regressions]
        return JointMixture(self.columns, fewer, self.rows)


def most_rows(question: Question) -> int:
    """Beside the other methods, the mixtures take only the first rows of a large table."""
    return _MOST_ROWS_ON_REQUEST if question.settings.method == "gmm" else _MOST_ROWS


def columns_of(problem: Problem, question: Question) -> int:
    """How many columns the inputs make, unless those are too many."""
    count = len(Columns.of(problem.x[: most_rows(question)], problem.marginals).owner)
    if count > MAX_MIXTURE_INPUTS:
        raise NotApplicable("There are too many inputs and labels for a mixture.")
    return count


def candidates(problem: Problem, question: Question) -> Iterator[Candidate]:
    """Offer one candidate, which chooses its inputs and its probability model on the first fold."""
    size = columns_of(problem, question) + problem.y.shape[1]
    rows = min(most_rows(question), max(_MOST_ROWS, int(2 * _MOST_PRODUCT_CELLS / size**2)))
    yield Candidate(partial(_fit, problem, forms(question.settings), rows), needs_a_sample=True)


def _fit(
    problem: Problem,
    allowed: list[Form],
    rows: int,
    x: np.ndarray,
    y: np.ndarray,
    first: JointMixture | None,
) -> JointMixture:
    x, y = x[:rows], y[:rows]
    table = Table(x, problem.marginals, y, np.arange(len(x)) % FOLDS)
    if first:
        chosen = _refitted(table, first)
    else:
        # An idle input can stand in for one that it depends on, so it is part of the others' share.
        acting = problem.distribution.linked_to(_acting(table, problem.distribution.text_columns))
        chosen = table.choose([table.task(acting, k) for k in range(y.shape[1])], allowed)
        # A poor fit may lack inputs that act only together, which no test of one at a time sees.
        if not acting.all() and sum(c.losses.mean() for c in chosen) > _POOR * y.var(axis=0).sum():
            whole = table.choose([table.task(acting | True, k) for k in range(y.shape[1])], allowed)
            chosen = list(map(better, chosen, whole))
    return JointMixture(table.columns, [each.regression for each in chosen], len(x))


def _refitted(table: Table, first: JointMixture) -> list[Chosen]:
    """Fit each component anew, with the inputs and the form that it has in the `first` fit."""
    by_form = defaultdict(list)
    for output, own in enumerate(first.regressions):
        inputs = np.isin(np.arange(table.x.shape[1]), first.columns.owner[own.columns])
        by_form[own.form].append(table.task(inputs, output))
    found: dict[int, Chosen] = {}
    for form, tasks in by_form.items():
        found |= zip((task.output for task in tasks), table.choose(tasks, [form]), strict=True)
    return [found[output] for output in sorted(found)]


def _acting(table: Table, text: Collection[int]) -> np.ndarray:
    """A mask of the inputs that bear on the outputs, or on what those inputs' own effects leave.

    Each input that stays costs every component a row and a column of its covariance matrix. The
    test sees a change of the scatter too, and so an input that acts only together with another.
    """
    x, y = table.x[:_MOST_ROWS], table.y[:_MOST_ROWS]
    owner = table.columns.owner
    plain = np.array([Standard.of(row)(row) for row in table.values[: len(owner), : len(x)]])
    features = [rank_features(column, j in text) for j, column in enumerate(x.T)]
    kept, residuals = np.zeros(x.shape[1], dtype=bool), y - y.mean(axis=0)
    while residuals.var() > EXACT * y.var():
        of_ranks = [rank_features(column) for column in residuals.T]
        of_values = [column[:, None] / (column.std() + 1e-300) for column in residuals.T]
        chances = association([*of_ranks, *of_values], features).min(axis=0)
        new = (chances < _IDLE_LEVEL / y.shape[1]) & ~kept
        if not new.any():
            break
        kept |= new
        basis = np.column_stack([np.ones(len(x)), *plain[kept[owner]], *compress(features, kept)])
        if 2 * basis.shape[1] > len(x):
            return kept | True
        residuals = y - basis @ np.linalg.lstsq(basis, y, rcond=None)[0]
    return kept if kept.any() else ~kept


def describe(
    problem: Problem, question: Question, surrogate: Surrogate
) -> tuple[Diagnostics, Diagnostics]:
    """The mixture's form; and the plain totals, which are one minus the other inputs' share."""
    assert isinstance(surrogate, JointMixture)
    count = min(len(problem.x), most_rows(question))
    x, y = problem.x[:count], problem.y[:count]
    unseen = np.isin(np.arange(count), splits_of(problem)[0].test)
    metric = (problem.loadings * problem.weights) @ problem.loadings.T

    def missed(residuals: np.ndarray) -> np.ndarray:
        return np.sum((residuals @ metric) * residuals, axis=1) + problem.weights @ problem.lost

    whole, totals, scores = missed(y - y.mean(axis=0)) + 1e-300, [], []
    for group in question.groups:
        squares = missed(y - surrogate.given(~group).predict(x))
        totals.append(float(squares.sum() / whole.sum()))
        scores.append(float(1 - squares[unseen].sum() / (whole[unseen].sum() + 1e-300)))
    own, groups = surrogate.regressions, len(question.groups)
    general = {
        "model": own[0].form.model,
        "components": {"total": [max(each.form.components for each in own)] * groups},
        "converged": {"total": [all(each.converged for each in own)] * groups},
        "rowsFitted": surrogate.rows,
    }
    return general, {"complementTotal": totals, "heldOutScore": {"total": scores}}
