"""A cheap stand-in for the model, with the evidence on how far to trust it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from simcenter_gsa.methods.problem import Problem

_ROWS_FOR_A_TEST_SET = 20_000
_MOST_TEST_ROWS = 10_000


class Model(Protocol):
    @property
    def cost(self) -> float:
        """Rough work per prediction, in multiplications."""

    @property
    def active(self) -> np.ndarray:
        """A mask of the inputs that predictions depend on."""

    def predict(self, x: np.ndarray) -> np.ndarray:
        """(points, components)"""

    def held_out(self) -> np.ndarray:
        """The residual of each training row when that row is left out of the fit."""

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
    tail_error: float = 0.0
    """Variance that the model puts where no row can check it."""

    @property
    def error(self) -> float:
        """The mean squared held-out error, summed over the components."""
        return float(np.mean(np.sum(self.residuals**2, axis=1))) + self.tail_error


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
        return float(np.mean(np.sum(self.misses**2, axis=1)))

    def complete(self) -> Surrogate:
        x, y = self.problem.x, self.problem.y
        model = self.learn(x[: self.rows], y[: self.rows], self.coarse)
        if self.tested.start >= self.rows:
            residuals = y[self.tested] - model.predict(x[self.tested])
        else:
            residuals = model.held_out()
            residuals = residuals * np.sqrt(self._optimism(residuals))
        return Surrogate(model, self.coarse, residuals, self.rows, self.error)

    def _optimism(self, residuals: np.ndarray) -> float:
        """How much leaving one row out flatters this learner, which chose its form on all rows.

        Each half's error is taken relative to the full model's on the same rows, so that it does
        not matter which half holds the hard rows.
        """
        half = self.tested.start
        claimed = np.sum(self.coarse.held_out() ** 2) / (np.sum(residuals[:half] ** 2) + 1e-300)
        found = np.sum(self.misses**2) / (np.sum(residuals[half:] ** 2) + 1e-300)
        # Rows of one family predict each other, which flatters far more.
        most = 3.0 if self.problem.family_size == 1 else 30.0
        return float(np.clip(found / (claimed + 1e-300), 1, most))


def try_learner(problem: Problem, learn: Learner, most_rows: int) -> Trial:
    x, y = problem.x, problem.y
    rows = len(x)
    if rows > min(1.25 * most_rows, _ROWS_FOR_A_TEST_SET):
        tested = slice(rows - min(_MOST_TEST_ROWS, max(rows // 10, rows - most_rows)), rows)
        rows = min(tested.start, most_rows)
    else:
        tested = slice(rows // 2, rows)
    coarse = learn(x[: rows // 2], y[: rows // 2], None)
    return Trial(problem, learn, coarse, rows, tested, y[tested] - coarse.predict(x[tested]))


@dataclass(frozen=True, eq=False)
class LogModel:
    """A model of the logarithm of an output that never changes sign."""

    inner: Model
    zero: float
    y: np.ndarray
    """The training values, measured from `zero`."""
    factor: float = 1.0

    @property
    def cost(self) -> float:
        return self.inner.cost

    @property
    def active(self) -> np.ndarray:
        return self.inner.active

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.zero + self._restored(self.inner.predict(x))

    def held_out(self) -> np.ndarray:
        return self.y - self._restored(np.log(np.abs(self.y)) - self.inner.held_out())

    def details(self, input_names: tuple[str, ...]) -> dict[str, Any]:
        return {**self.inner.details(input_names), "outputScale": "log"}

    def _restored(self, logs: np.ndarray) -> np.ndarray:
        # The exponential would turn a small slip far from the data into most of the variance.
        ceiling = np.log(np.abs(self.y).max()) + 3
        return np.sign(self.y[0]) * self.factor * np.exp(np.minimum(logs, ceiling))


def on_log_scale(learn: Learner, zero: float) -> Learner:
    def learn_logs(x: np.ndarray, y: np.ndarray, start: LogModel | None) -> LogModel:
        inner = learn(x, np.log(np.abs(y - zero)), start.inner if start else None)
        model = LogModel(inner, zero, y - zero)
        # The exponential of a mean logarithm is below the mean.
        return replace(model, factor=float(model.y.sum() / (model.predict(x) - zero).sum()))

    return learn_logs


def relative_error(problem: Problem, error: float) -> float:
    """An error summed over components, as a share of their summed variance."""
    return error / float(problem.y[:_ROWS_FOR_A_TEST_SET].var(axis=0).sum())


def is_skewed(problem: Problem) -> bool:
    """Whether the logarithm evens the output out, and so may be easier to fit."""
    if problem.zero is None:
        return False
    sizes = np.abs(problem.y[:_ROWS_FOR_A_TEST_SET, 0] - problem.zero)
    plain, logged = (np.mean((v - v.mean()) ** 3) / v.std() ** 3 for v in (sizes, np.log(sizes)))
    return bool(plain > 0.5 and abs(logged) < plain)
