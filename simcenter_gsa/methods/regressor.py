"""A scikit-learn regressor that the caller gives as `method`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.errors import InputError
from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.methods import SurrogateMethod
from simcenter_gsa.methods.shared.coordinates import Coordinates

_COST = 10_000.0
"""About that of a forest of 100 trees. Timing the regressor would let the clock move the answer."""

Features = Callable[[np.ndarray], Any]
"""From (points, inputs) values to what a regressor is given."""


@dataclass(frozen=True, eq=False)
class FittedRegressors(Surrogate):
    """A copy of the regressor for each component, fitted to (y - origin) / unit."""

    features: Features
    copies: list[Any]
    origin: float
    unit: np.ndarray
    inputs: int

    @property
    def cost(self) -> float:
        return _COST * len(self.copies)

    @property
    def active(self) -> np.ndarray:
        return np.ones(self.inputs, dtype=bool)

    def predict(self, x: np.ndarray) -> np.ndarray:
        check_stop()
        features = self.features(x)
        try:
            found = np.column_stack([np.ravel(own.predict(features)) for own in self.copies])
        except Exception as error:  # The caller's code may raise anything.
            raise _failure(self.copies[0], f"{type(error).__name__}: {error}") from error
        if not np.isfinite(found).all():
            raise _failure(self.copies[0], "it predicts values that are not finite")
        return self.origin + self.unit * found

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        return {"regressor": type(self.copies[0]).__name__}


def candidates(problem: Problem, question: Question) -> Iterator[Candidate]:
    """Offer the regressor, with each random state that it leaves open set to the seed.

    A pipeline prepares its own inputs, and gets the table's columns as they are. Any other
    regressor gets standardised numbers and an indicator for each label, as most of them need.
    """
    from sklearn.base import clone
    from sklearn.pipeline import Pipeline

    regressor = clone(question.settings.regressor)
    parameters = regressor.get_params()
    unset = [key for key, own in parameters.items() if key.endswith("random_state") and own is None]
    regressor.set_params(**dict.fromkeys(unset, question.settings.seed % 2**32))
    order = list(question.table_order)
    marginals = [problem.marginals[j] for j in order]
    if any(isinstance(part, Pipeline) for part in (regressor, *parameters.values())):
        labels = [own.labels if isinstance(own, Discrete) else None for own in marginals]
        features = partial(_as_a_frame, order, [question.input_names[j] for j in order], labels)
    else:
        coordinates = Coordinates.of(marginals, problem.x[:, order], "none")
        features = partial(_standardised, order, coordinates)
    yield Candidate(partial(_fit, regressor, features, problem.zero))


def _standardised(order: list[int], coordinates: Coordinates, x: np.ndarray) -> np.ndarray:
    return coordinates(x[:, order])


def _as_a_frame(
    order: list[int], names: list[str], labels: list[tuple[str, ...] | None], x: np.ndarray
) -> Any:
    import pandas as pd

    columns = (
        np.array(own, dtype=object)[column.astype(int)] if own else column
        for own, column in zip(labels, x[:, order].T, strict=True)
    )
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def _fit(
    regressor: Any,
    features: Features,
    zero: float | None,
    x: np.ndarray,
    y: np.ndarray,
    first: FittedRegressors | None,
) -> FittedRegressors:
    """Fit the centred output; or its distance from `zero`, if the regressor needs a sign."""
    from sklearn.base import clone

    unit, given = y.std(axis=0) + 1e-300, features(x)
    for origin in [first.origin] if first else [0.0] if zero is None else [0.0, zero]:
        try:
            with np.errstate(invalid="raise"):
                copies = [clone(regressor).fit(given, own) for own in ((y - origin) / unit).T]
        except Exception as error:  # The caller's code may raise anything.
            failure = error
        else:
            return FittedRegressors(features, copies, origin, unit, x.shape[1])
    raise _failure(regressor, f"{type(failure).__name__}: {failure}") from failure


def _failure(regressor: Any, cause: str) -> InputError:
    message = (
        f"The method {type(regressor).__name__} fails on these runs: {cause.strip().rstrip('.')}. "
        "Correct the regressor, or leave method out. A pipeline gets a DataFrame with labels as "
        "text, and must encode those itself."
    )
    return InputError("regressor-failed", message)


METHOD = SurrogateMethod(
    title="scikit-learn regressor",
    suits="a surrogate of the caller's own choice",
    is_listed=False,
    candidates=candidates,
    is_stiff=True,  # Nothing is known of it, and it may be a straight line.
)
