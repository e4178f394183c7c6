"""Other scales on which any regression can fit an output: its logarithm, or around a point mass."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.output_forms import has_few_classes, point_mass
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, Learner, Surrogate
from simcenter_gsa.inputs.distributions.marginals import Marginal
from simcenter_gsa.methods.shared.coordinates import Coordinates, encodings
from simcenter_gsa.methods.shared.perceptron import SHARP, Classifier, Classifiers

_MOST_ROWS = 20_000
_SKEWED = 0.5
_HEADROOM = 0.5


@dataclass(frozen=True, eq=False)
class Transformed(Surrogate):
    """A surrogate that wraps a regression on another scale."""

    inner: Surrogate
    fitted_variance: float
    """The variance of what `inner` was fitted to."""

    @property
    def cost(self) -> float:
        return self.inner.cost

    @property
    def active(self) -> np.ndarray:
        return self.inner.active

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        return self.inner.diagnostics(input_names)


@dataclass(frozen=True, eq=False)
class Exponential(Transformed):
    """The exponential of a fit to the logarithm, on which products and power laws are sums.

    Beyond the largest value seen, a prediction may rise only as the linear trend does: the
    exponential would turn a small slip far from the data into most of the variance.
    """

    marginals: tuple[Marginal, ...]
    zero: float
    largest: float
    ceiling: np.ndarray
    """Slopes on the inputs' normal scores, then the offset that puts every training row below."""
    factor: float = 1.0

    def predict(self, x: np.ndarray) -> np.ndarray:
        logs = self.inner.predict(x)
        high = np.flatnonzero(logs[:, 0] > self.largest + _HEADROOM)
        if len(high):
            ceiling = _scores(self.marginals, x[high]) @ self.ceiling
            logs[high, 0] = np.minimum(logs[high, 0], np.maximum(ceiling, self.largest + _HEADROOM))
        return self.zero + self.factor * np.exp(logs)


@dataclass(frozen=True, eq=False)
class Censored(Transformed):
    """A response that runs into a limit and stays there, as a loss does at zero."""

    limits: tuple[float, float]

    def predict(self, x: np.ndarray) -> np.ndarray:
        return np.clip(self.inner.predict(x), *self.limits)


@dataclass(frozen=True, eq=False)
class TwoPart(Transformed):
    """A classifier for whether the output takes the point mass, and a regression for the rest."""

    gate: Classifier
    mass: float
    limits: tuple[float, float]

    @property
    def cost(self) -> float:
        return self.inner.cost + self.gate.cost

    @property
    def active(self) -> np.ndarray:
        return self.inner.active | self.gate.active

    def predict(self, x: np.ndarray) -> np.ndarray:
        chance = self.gate.predict(x)
        return chance * self.mass + (1 - chance) * np.clip(self.inner.predict(x), *self.limits)

    def decided(self) -> Surrogate:
        return replace(self, gate=self.gate.decided())


def regressions(
    problem: Problem, question: Question, fit: Callable[..., Surrogate]
) -> Iterator[Candidate]:
    """A candidate for each encoding of the inputs and each scale of the output.

    `fit` is a learner that first takes the `Coordinates`.
    """
    for marginals in encodings(problem.marginals):
        learn = partial(fit, Coordinates.of(marginals, problem.x))
        yield Candidate(learn)
        yield from transformed(problem, question, learn)


def transformed(problem: Problem, question: Question, learn: Learner) -> Iterator[Candidate]:
    """The candidates on other scales that a single output suggests."""
    if problem.y.shape[1] > 1:
        return
    y = problem.y[:, 0]
    mass = point_mass(y)
    rest = y if mass is None else y[y != mass]
    logarithmic = _on_log_scale(problem, rest, learn)
    if mass is None:
        yield from (Candidate(own, "log") for own in logarithmic)
        return
    classifiers = Classifiers.shared(problem, question)
    if not rest.min() < mass < rest.max() and np.abs(rest - mass).min() < rest.std():
        yield Candidate(_apart(learn, mass, None), "censored")
    for inner in logarithmic or [learn]:
        yield Candidate(_apart(inner, mass, classifiers), "two-part")


def _apart(learn: Learner, mass: float, classifiers: Classifiers | None) -> Learner:
    """A learner that fits the rows off the point mass: censored, or with `classifiers` two-part."""

    def learn_rest(x: np.ndarray, y: np.ndarray, first: Transformed | None) -> Surrogate:
        others = y[:, 0] != mass
        others |= others.sum() < 3
        rest = y[others]
        inner = learn(x[others], rest, first.inner if first else None)
        low = mass if mass <= rest.min() else -np.inf
        high = mass if mass >= rest.max() else np.inf
        if classifiers is None:
            return Censored(inner, float(rest.var()) + 1e-300, (low, high))
        # The regression has seen no run beyond the boundary, and is free to go wild there.
        reach = np.ptp(rest)
        limits = max(low, rest.min() - reach), min(high, rest.max() + reach)
        gate = classifiers.fit(SHARP, x, (y == mass).astype(float))
        return TwoPart(inner, float(rest.var()) + 1e-300, gate, mass, limits)

    return learn_rest


def _on_log_scale(problem: Problem, y: np.ndarray, learn: Learner) -> list[Learner]:
    """A learner of the logarithm, if `y` keeps its sign and is more even on that scale."""
    if problem.zero is None or has_few_classes(y[:_MOST_ROWS]):
        return []
    zero, marginals = problem.zero, problem.marginals
    sizes = np.abs(y - zero)
    if sizes.min() < 1e-12 * sizes.max() or _skewness(sizes) < _SKEWED:
        return []
    if abs(_skewness(np.log(sizes))) > _skewness(sizes):
        return []

    def learn_logs(x: np.ndarray, y: np.ndarray, first: Transformed | None) -> Surrogate:
        logs = np.log(np.abs(y - zero) + 1e-300)
        inner = learn(x, logs, first.inner if first else None)
        x, y, scores = x[:_MOST_ROWS], y[:_MOST_ROWS], _scores(marginals, x[:_MOST_ROWS])
        ceiling = np.linalg.lstsq(scores, logs[:_MOST_ROWS, 0], rcond=None)[0]
        ceiling[-1] += np.max(logs[:_MOST_ROWS, 0] - scores @ ceiling)
        variance = float(logs.var()) + 1e-300
        fitted = Exponential(inner, variance, marginals, zero, float(logs.max()), ceiling)
        # The factor restores the sign, and the mean: the exponential of a mean falls short of it.
        return replace(fitted, factor=float(np.sum(y - zero) / np.sum(fitted.predict(x) - zero)))

    return [learn_logs]


def _scores(marginals: tuple[Marginal, ...], x: np.ndarray) -> np.ndarray:
    """The (points, inputs + 1) normal scores, with a column of ones."""
    levels = np.array(
        [marginal.cdf(column) for marginal, column in zip(marginals, x.T, strict=True)]
    )
    return np.column_stack([special.ndtri(np.clip(levels.T, 1e-9, 1 - 1e-9)), np.ones(len(x))])


def _skewness(values: np.ndarray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)
