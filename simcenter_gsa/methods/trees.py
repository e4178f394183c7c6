"""Gradient-boosted trees: a surrogate for jumps, and for more rows than a process can take."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simcenter_gsa.methods.problem import Problem
from simcenter_gsa.methods.surrogate import Trial, try_learner

_MOST_ROWS = 300_000
_MOST_CATEGORIES = 255


@dataclass(frozen=True, eq=False)
class Forest:
    inputs: int
    regressors: list[Any]
    left_out = None
    self_assessing = False

    @property
    def cost(self) -> float:
        return 150.0 * sum(regressor.n_iter_ for regressor in self.regressors)

    @property
    def active(self) -> np.ndarray:
        return np.ones(self.inputs, dtype=bool)

    def predict(self, x: np.ndarray) -> np.ndarray:
        with threadpool_limits(1, "openmp"):
            return np.column_stack([regressor.predict(x) for regressor in self.regressors])

    def details(self, input_names: tuple[str, ...]) -> dict[str, Any]:
        return {"trees": int(sum(regressor.n_iter_ for regressor in self.regressors))}


def fit_forest(
    text_columns: list[int], x: np.ndarray, y: np.ndarray, start: object = None
) -> Forest:
    from sklearn.ensemble import HistGradientBoostingRegressor

    large = len(x) > 10_000
    categories = [j for j in text_columns if x[:, j].max() < _MOST_CATEGORIES]
    boosting = partial(
        HistGradientBoostingRegressor,
        max_iter=400 if large else 120,
        learning_rate=0.15,
        max_leaf_nodes=int(np.clip(np.sqrt(len(x)) / 4, 4, 64)),
        min_samples_leaf=20 if large else 3,
        categorical_features=categories or None,
        early_stopping=large,
        tol=1e-6,
        random_state=0,
    )
    # One thread, so that sums come out the same whatever the number of cores.
    with threadpool_limits(1, "openmp"):
        return Forest(x.shape[1], [boosting().fit(x, column) for column in y.T])


def trial(problem: Problem) -> Trial:
    return try_learner(problem, partial(fit_forest, problem.law.text_columns), _MOST_ROWS)
