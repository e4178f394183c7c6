"""A cheap stand-in for the model, with the evidence on how far to trust it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from simcenter_gsa.methods.problem import Problem

_ROWS_FOR_A_TEST_SET = 20_000
_MOST_TEST_ROWS = 10_000
_MOST_TRIAL_ROWS = 30_000
_FOLDS = 5
_CHEAP = 1e6
_NEGLIGIBLE_ERROR = 0.004


class Predictor(Protocol):
    @property
    def active(self) -> np.ndarray:
        """A mask of the inputs that predictions depend on."""

    def predict(self, x: np.ndarray) -> np.ndarray:
        """(points, components)"""


class Model(Predictor, Protocol):
    @property
    def cost(self) -> float:
        """Rough work per prediction, in multiplications."""

    @property
    def left_out(self) -> np.ndarray | None:
        """Leave-one-out residuals of the first training rows, where a formula gives them."""

    @property
    def self_assessing(self) -> bool:
        """Whether `left_out` is honest, since little of the model's form was chosen on its rows."""

    def details(self, input_names: tuple[str, ...]) -> dict[str, Any]: ...


Learner = Callable[[np.ndarray, np.ndarray, Any], Model]
"""Fits (x, y); the third argument is a model of fewer rows to start from, or None."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    model: Model
    coarse: Model
    """The same kind of model from half the rows. What it gets wrong shows what is still unknown."""
    residuals: np.ndarray
    """(rows, components) errors on rows that the fit did not see."""
    rows: int
    coarse_error: float
    shortfall: float = 1.0
    """The fraction of the error that the model's own variance falls short by. The rest is scatter
    in the model, which adds to its variance."""
    tail_error: float = 0.0
    """Variance that the model puts where no row can check it."""

    @property
    def error(self) -> float:
        """The mean squared held-out error, summed over the components."""
        return mean_square(self.residuals) + self.tail_error


@dataclass(frozen=True, eq=False)
class Trial:
    """A model of half the rows, tested on the others: enough to compare kinds of model."""

    problem: Problem
    learn: Learner
    coarse: Model
    rows: int
    tested: slice
    misses: np.ndarray

    @property
    def error(self) -> float:
        return mean_square(self.misses)

    def complete(self) -> Surrogate:
        x, y = self.problem.x, self.problem.y
        model = self.learn(x[: self.rows], y[: self.rows], self.coarse)
        if self.tested.start >= self.rows:
            residuals = y[self.tested] - model.predict(x[self.tested])
        elif model.self_assessing and model.left_out is not None and self.problem.family_size == 1:
            residuals = model.left_out
        elif relative_error(self.problem, self.error) < _NEGLIGIBLE_ERROR:
            residuals = self.misses
        else:
            residuals = self._cross_validated(model)
        shortfall = 1.0
        if model.left_out is not None and self.problem.family_size == 1:
            shortfall = min(mean_square(model.left_out) / (mean_square(residuals) + 1e-300), 1.0)
        return Surrogate(model, self.coarse, residuals, self.rows, self.error, shortfall)

    def _cross_validated(self, model: Model) -> np.ndarray:
        """Residuals of the last rows, from fits that repeat every choice without them."""
        x, y = self.problem.x, self.problem.y
        cheap = self.rows * model.cost <= _CHEAP or y.size <= 400
        parts = []
        for fold in np.array_split(np.arange(self.rows), _FOLDS)[0 if cheap else -2 :]:
            start = self.coarse if fold[0] >= self.tested.start else None
            rest = self.learn(np.delete(x, fold, axis=0), np.delete(y, fold, axis=0), start)
            parts.append(y[fold] - rest.predict(x[fold]))
        residuals = np.concatenate(parts)
        # These fits had four fifths of the rows: carry on part of the gain made since half.
        shared = min(len(residuals), len(self.misses))
        gain = mean_square(residuals[-shared:]) / (mean_square(self.misses[-shared:]) + 1e-300)
        return residuals * np.clip(gain, 0.2, 1) ** 0.15


def mean_square(residuals: np.ndarray) -> float:
    """Averaged over the rows and summed over the components."""
    return float(np.mean(np.sum(residuals**2, axis=1)))


def try_learner(problem: Problem, learn: Learner, most_rows: int) -> Trial:
    x, y = problem.x, problem.y
    rows = len(x)
    if rows > min(1.25 * most_rows, _ROWS_FOR_A_TEST_SET):
        tested = slice(rows - min(_MOST_TEST_ROWS, max(rows // 10, rows - most_rows)), rows)
        rows = min(tested.start, most_rows)
    else:
        tested = slice(rows // 2, rows)
    half = min(rows // 2, _MOST_TRIAL_ROWS)
    coarse = learn(x[:half], y[:half], None)
    return Trial(problem, learn, coarse, rows, tested, y[tested] - coarse.predict(x[tested]))


def relative_error(problem: Problem, error: float) -> float:
    """An error summed over components, as a share of their summed variance."""
    return error / float(problem.y[:_ROWS_FOR_A_TEST_SET].var(axis=0).sum())
