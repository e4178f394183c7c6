"""Fit the logarithm of a skewed output: products and power laws are plain sums on that scale."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from simcenter_gsa.inputs.law import Law
from simcenter_gsa.methods.problem import Problem
from simcenter_gsa.methods.surrogate import Learner, Model

_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class _Ceiling:
    """Beyond the largest value seen, a prediction may rise only as the linear trend does.

    The exponential would turn a small slip far from the data into most of the variance.
    """

    law: Law
    largest: float
    slopes: np.ndarray
    """On the inputs' normal scores, then the offset that puts every training row below it."""

    @classmethod
    def over(cls, law: Law, x: np.ndarray, logs: np.ndarray) -> _Ceiling:
        scores = _scores(law, x[:_MOST_ROWS])
        slopes = np.linalg.lstsq(scores, logs[:_MOST_ROWS], rcond=None)[0]
        slopes[-1] += np.max(logs[:_MOST_ROWS] - scores @ slopes)
        return cls(law, float(logs.max()), slopes)

    def applied(self, x: np.ndarray, logs: np.ndarray) -> np.ndarray:
        high = np.flatnonzero(logs[:, 0] > self.largest)
        ceiling = np.maximum(_scores(self.law, x[high]) @ self.slopes, self.largest + 0.5)
        logs[high, 0] = np.minimum(logs[high, 0], ceiling)
        return logs


def _scores(law: Law, x: np.ndarray) -> np.ndarray:
    levels = np.array([m.cdf(column) for m, column in zip(law.marginals, x.T, strict=True)])
    return np.column_stack([special.ndtri(np.clip(levels.T, 1e-9, 1 - 1e-9)), np.ones(len(x))])


@dataclass(frozen=True, eq=False)
class LogModel:
    inner: Model
    zero: float
    y: np.ndarray
    """The training values, measured from `zero`."""
    ceiling: _Ceiling
    factor: float

    @property
    def cost(self) -> float:
        return self.inner.cost

    @property
    def active(self) -> np.ndarray:
        return self.inner.active

    @property
    def self_assessing(self) -> bool:
        return self.inner.self_assessing

    @property
    def left_out(self) -> np.ndarray | None:
        if self.inner.left_out is None:
            return None
        y = self.y[: len(self.inner.left_out)]
        logs = np.minimum(np.log(np.abs(y)) - self.inner.left_out, self.ceiling.largest + 1)
        return y - self.factor * np.exp(logs)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.zero + self.factor * np.exp(self.ceiling.applied(x, self.inner.predict(x)))

    def details(self, input_names: tuple[str, ...]) -> dict[str, Any]:
        return {**self.inner.details(input_names), "outputScale": "log"}


def on_log_scale(problem: Problem, learn: Learner) -> list[Learner]:
    """A learner of the logarithm, if the output keeps its sign and is more even on that scale."""
    if problem.zero is None:
        return []
    zero = problem.zero
    sizes = np.abs(problem.y[:, 0] - zero)
    if sizes.min() < 1e-12 * sizes.max() or _skewness(sizes) < 0.5:
        return []
    if abs(_skewness(np.log(sizes))) > _skewness(sizes):
        return []

    def learn_logs(x: np.ndarray, y: np.ndarray, start: LogModel | None) -> LogModel:
        logs = np.log(np.abs(y - zero))
        inner = learn(x, logs, start.inner if start else None)
        model = LogModel(inner, zero, y - zero, _Ceiling.over(problem.law, x, logs[:, 0]), 1.0)
        # The factor restores the sign, and the mean: the exponential of a mean falls short of it.
        rows = slice(_MOST_ROWS)
        return replace(
            model, factor=float(model.y[rows].sum() / (model.predict(x[rows]) - zero).sum())
        )

    return [learn_logs]


def _skewness(values: np.ndarray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)
