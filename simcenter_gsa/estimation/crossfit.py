"""Cross-fitting: fit a candidate without each fold of the table, and predict that fold.

Whole units are held out. Where sets of columns cross, a fit sees no row that has any unit in the
fold, and is tested on the rows that have all their units in it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.problem import Problem
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate, mean_square

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`, perhaps on several threads."""

EXACT = 1e-8
"""A held-out error below this share of the variance is rounding."""

_FOLDS, _FOLDS_OF_A_SMALL_TABLE = 5, 10
_SMALL_TABLE, _FEW_UNITS = 150, 30
_MOST_CROSSED_SETS = 3
_FEWEST_TESTED = 10
_MOST_TESTED = 200_000
_MOST_TESTED_WORK = 2e9
_PRECISION = 5e-4
"""Folds are added until the sampling error, sqrt(held-out error / rows tested), is below this,
or below the next over sqrt(rows), which is about a third of the error of an estimated
distribution."""
_BELOW_THE_DISTRIBUTION, _FLAT_DISTRIBUTION = 0.15, 0.1
_RUNS_THAT_SHOW = 20
"""The tested rows must hold as much of the variance as so many equal ones would."""
_COMPARED_POINTS = 4_096
_COMPARISON_WORK = 4e7


@dataclass(frozen=True, eq=False)
class Split:
    """The numbers of the rows to fit to, and of those to test on."""

    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True, eq=False)
class Fold:
    """A surrogate that was fitted without some rows, and what it misses there."""

    surrogate: Surrogate
    rows: np.ndarray
    """The rows that it was tested on, and has not seen."""
    residuals: np.ndarray
    """(rows, components)"""


def fold_labels(problem: Problem) -> tuple[np.ndarray, int]:
    """(ways of repeating, rows): the fold of each row's unit; and the number of folds."""
    units = list(problem.units[:_MOST_CROSSED_SETS]) or [np.arange(len(problem.x))]
    fewest = min(int(of_row.max()) + 1 for of_row in units)
    small = len(units) == 1 and (len(problem.x) <= _SMALL_TABLE or fewest <= _FEW_UNITS)
    count = min(_FOLDS_OF_A_SMALL_TABLE if small else _FOLDS, fewest)
    labels = np.array(units) % count
    while len(labels) > 1 and (labels == labels[0]).all(axis=0).sum() < _FEWEST_TESTED:
        labels = labels[:-1]
    return labels, count


def splits_of(problem: Problem) -> list[Split]:
    """The training and test rows of each fold."""
    labels, count = fold_labels(problem)
    splits = [
        Split(np.flatnonzero((labels != k).all(axis=0)), np.flatnonzero((labels == k).all(axis=0)))
        for k in range(count)
    ]
    return [split for split in splits if len(split.test) and len(split.train) > 1]


@dataclass(frozen=True, eq=False)
class CrossFit:
    """A candidate with the folds that have been fitted so far."""

    problem: Problem
    method: str
    candidate: Candidate
    splits: Sequence[Split]
    folds: tuple[Fold, ...] = ()

    def extended(self, count: int, each: Map = map) -> CrossFit:
        """The same with at least `count` folds, or all that there are."""
        folds = self.folds or (self._fitted(self.splits[0], None),)
        more = each(lambda s: self._fitted(s, folds[0].surrogate), self.splits[len(folds) : count])
        return replace(self, folds=(*folds, *more))

    def completed(self, each: Map = map) -> CrossFit:
        """The same with as many folds as the precision of the indices can gain from."""
        distribution = self.problem.distribution
        # A flat distribution is known much better than one of another family.
        shares = [
            _FLAT_DISTRIBUTION if j in distribution.shape_errors else 1.0
            for j in np.flatnonzero(distribution.estimated & self.surrogate.active).tolist()
        ]
        from_distribution = (
            _BELOW_THE_DISTRIBUTION**2 * np.mean(shares or [0.0]) / len(self.problem.x)
        )
        rows = self.error / max(_PRECISION**2, float(from_distribution))
        # Where a few runs hold the variance, the folds so far may have missed them all.
        squares = np.sum(self.problem.y**2, axis=1) + 1e-150
        rows = max(rows, _RUNS_THAT_SHOW * len(squares) * (squares @ squares) / squares.sum() ** 2)
        rows = min(rows, _MOST_TESTED, _MOST_TESTED_WORK / self.surrogate.cost)
        return self.extended(max(2, int(np.ceil(rows / len(self.splits[0].test)))), each)

    def decided(self) -> CrossFit | None:
        """The same with the likelier class in place of each chance, if it predicts chances."""
        surrogates = [fold.surrogate.decided() for fold in self.folds]
        folds = [self._tested(s, f.rows) for s, f in zip(surrogates, self.folds, strict=True) if s]
        return replace(self, folds=tuple(folds)) if len(folds) == len(self.folds) else None

    @property
    def surrogate(self) -> Surrogate:
        """The first fold's surrogate, which stands for all of them where one will do."""
        return self.folds[0].surrogate

    @cached_property
    def rows(self) -> np.ndarray:
        """The numbers of the rows that have been tested, fold after fold."""
        return np.concatenate([fold.rows for fold in self.folds])

    @cached_property
    def residuals(self) -> np.ndarray:
        """Their (rows, components) held-out residuals."""
        return np.concatenate([fold.residuals for fold in self.folds])

    @cached_property
    def losses(self) -> np.ndarray:
        """(rows tested,) squared residuals, as shares of the variance."""
        squares = np.sum(self.residuals**2 * self.problem.row_weights(self.rows), axis=1)
        return squares / (self.problem.y[:_MOST_TESTED].var(axis=0).sum() + 1e-300)

    @property
    def error(self) -> float:
        """The mean squared held-out error, as a share of the variance."""
        return float(self.losses.mean())

    @cached_property
    def deviations(self) -> np.ndarray:
        """How the folds' surrogates differ from their mean at random points.

        The shape is (points, components). The mean square is a floor under the surrogates' error,
        also where no row can show it.
        """
        affordable = _COMPARISON_WORK / (len(self.folds) * self.surrogate.cost)
        count = int(np.clip(affordable, 256, _COMPARED_POINTS))
        x = self.problem.distribution.sample(count, np.random.default_rng(0))
        predictions = np.array([fold.surrogate.predict(x) for fold in self.folds])
        return np.concatenate(predictions - predictions.mean(axis=0))

    @property
    def score(self) -> float:
        """The held-out error, or the folds' disagreement if that is larger."""
        ratio = mean_square(self.deviations) / (mean_square(self.residuals) + 1e-300)
        return self.error * max(ratio, 1) if np.isfinite(ratio + self.error) else np.inf

    def fit(self, rows: np.ndarray, first: Surrogate | None) -> Surrogate:
        """Fit the candidate to these rows, with the runs of a point that is repeated averaged."""
        x, y, point = self.problem.x[rows], self.problem.y[rows], self.problem.point_of_row
        if point is not None and self.problem.units and not self.candidate.keeps_form:
            _, kept, place, counts = np.unique(point[rows], True, True, True)
            means = np.column_stack([np.bincount(place, column) / counts for column in y.T])
            x, y = (x[kept], means) if len(kept) > 1 else (x, y)
        if (chosen := self.problem.chosen) and not self.candidate.needs_a_sample:
            x, y = np.vstack([x, chosen[0]]), np.vstack([y, chosen[1]])
        return self.candidate.learn(x, y, first)

    def _fitted(self, split: Split, first: Surrogate | None) -> Fold:
        check_stop()
        surrogate = self.fit(split.train, first)
        most = int(np.clip(_MOST_TESTED_WORK / surrogate.cost, 2_000, _MOST_TESTED))
        return self._tested(surrogate, split.test[:most])

    def _tested(self, surrogate: Surrogate, rows: np.ndarray) -> Fold:
        return Fold(surrogate, rows, self.problem.y[rows] - surrogate.predict(self.problem.x[rows]))
