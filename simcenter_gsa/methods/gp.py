"""A Gaussian process: Matern 5/2, one length scale per input, and a noise term."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from simcenter_gsa.inputs.marginals import Discrete, Marginal
from simcenter_gsa.methods.log_scale import on_log_scale
from simcenter_gsa.methods.problem import Problem
from simcenter_gsa.methods.surrogate import Learner, Trial, mean_square, try_learner

MOST_ROWS = 2_000
_TUNING_ROWS = 400
_RETUNING_ROWS = 1_000
_ROWS_PER_PARAMETER = 20
_WORTH_RETUNING = 0.01
_LOG_LENGTH_BOUNDS = (np.log(0.03), np.log(1e3))
_LOG_NUGGET_BOUNDS = (np.log(1e-10), np.log(30.0))
_CELLS_AT_ONCE = 60_000


class Coordinates:
    """The space in which distances are measured: scaled inputs, and indicators for labels."""

    def __init__(self, marginals: Sequence[Marginal], x: np.ndarray) -> None:
        self._maps = [_coordinate(law, column) for law, column in zip(marginals, x.T, strict=True)]
        widths = [mapping(x[:1, j]).shape[1] for j, mapping in enumerate(self._maps)]
        self.owner = np.repeat(np.arange(len(widths)), widths)
        self.inputs = len(widths)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.hstack([mapping(x[:, j]) for j, mapping in enumerate(self._maps)])


def _coordinate(law: Marginal, column: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    if isinstance(law, Discrete) and law.labels is not None:
        values = law.values
        return lambda x: (x[:, None] == values).astype(float)
    mean, deviation = column.mean(), column.std() or 1.0
    if abs(np.mean(((column - mean) / deviation) ** 3)) < 1:
        return lambda x: ((x - mean) / deviation)[:, None]
    # One length scale cannot suit both the crowded end and the long tail of a skewed input.
    levels = special.ndtr(np.linspace(-5, 5, 201))
    knots = np.unique(law.ppf(levels))
    scores = special.ndtri(np.clip(law.cdf(knots), 1e-7, 1 - 1e-7))
    return lambda x: np.interp(x, knots, scores)[:, None]


def _distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    squares = left @ (-2 * right.T)
    squares += np.einsum("nk,nk->n", left, left)[:, None]
    squares += np.einsum("nk,nk->n", right, right)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern(distance: np.ndarray, decay: np.ndarray) -> np.ndarray:
    kernel = distance / 3
    kernel += 1
    kernel *= distance
    kernel += 1
    kernel *= decay
    return kernel


def _inverse(kernel: np.ndarray, nugget: float) -> tuple[np.ndarray, float]:
    """The inverse and the log-determinant of the kernel matrix with its noise term."""
    from scipy.linalg import lapack

    while True:
        noisy = kernel.copy()
        noisy[np.diag_indices_from(noisy)] += nugget
        factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if not failed:
            break
        nugget *= 10  # Rounding has made the matrix indefinite.
    determinant = 2 * np.log(np.diag(factor)).sum()
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse, float(determinant)


def negative_log_posterior(
    parameters: np.ndarray, points: np.ndarray, y: np.ndarray, owner: np.ndarray
) -> tuple[float, np.ndarray]:
    """Per row, with its gradient. `parameters` are the log lengths, then the log noise ratio.

    Each component has its own variance, profiled out, and counts by its share of the variance.
    """
    rows, nugget = len(y), np.exp(parameters[-1])
    scaled = points * (np.sqrt(5) * np.exp(-parameters[owner]))
    distance = _distances(scaled, scaled)
    decay = np.exp(-distance)
    inverse, determinant = _inverse(_matern(distance, decay), nugget)
    weights = inverse @ y
    fit = np.maximum(np.einsum("nk,nk->k", y, weights), 1e-300)
    shares = y.std(axis=0) + 1e-300
    shares /= shares.sum()
    value = (determinant + rows * shares @ np.log(fit)) / 2

    inverse -= (weights * (rows * shares / fit)) @ weights.T
    noise_slope = nugget * np.trace(inverse) / 2
    distance += 1
    inverse *= distance
    inverse *= decay
    slopes = (inverse.sum(axis=1) @ scaled**2 - np.einsum("nk,nk->k", scaled, inverse @ scaled)) / 3
    gradient = np.append(np.bincount(owner, slopes), noise_slope)

    # A weak prior keeps a small sample from explaining its noise with short lengths.
    short = np.minimum(parameters[:-1] - np.log(2 * np.sqrt(len(parameters))), 0)
    gradient[:-1] += short / 2
    return (value + short @ short / 4) / rows, gradient / rows


@dataclass(frozen=True, eq=False)
class Process:
    coordinates: Coordinates
    parameters: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    mean: np.ndarray
    left_out: np.ndarray
    noise_share: float

    @property
    def cost(self) -> float:
        return len(self.points) * (50.0 + self.points.shape[1] / 2)

    @property
    def active(self) -> np.ndarray:
        return np.ones(self.coordinates.inputs, dtype=bool)

    def predict(self, x: np.ndarray) -> np.ndarray:
        scale = np.sqrt(5) * np.exp(-self.parameters[self.coordinates.owner])
        new, known = self.coordinates(x) * scale, self.points * scale
        step = max(16, _CELLS_AT_ONCE // len(known))
        parts = []
        for at in range(0, len(new), step):
            distance = _distances(new[at : at + step], known)
            parts.append(_matern(distance, np.exp(-distance)) @ self.weights)
        return np.concatenate(parts) + self.mean

    @property
    def self_assessing(self) -> bool:
        return len(self.points) >= _ROWS_PER_PARAMETER * len(self.parameters)

    def details(self, input_names: tuple[str, ...]) -> dict[str, Any]:
        lengths = dict(zip(input_names, np.exp(self.parameters[:-1]).tolist(), strict=True))
        return {"lengthScales": lengths, "noiseShare": self.noise_share}


def fit_process(
    coordinates: Coordinates, x: np.ndarray, y: np.ndarray, start: Process | None = None
) -> Process:
    points, mean = coordinates(x), y.mean(axis=0)
    y = y - mean
    variance = y.var(axis=0).sum() + 1e-300
    if start is None or len(x) < 2 * _TUNING_ROWS:
        fresh = np.append(np.full(coordinates.inputs, np.log(coordinates.inputs) / 2 + 0.7), -4.0)
        parameters = _tune(fresh, points[:_TUNING_ROWS], y[:_TUNING_ROWS], coordinates.owner, 40)
    elif mean_square(start.left_out) > _WORTH_RETUNING * variance:
        rows = _RETUNING_ROWS
        parameters = _tune(start.parameters, points[:rows], y[:rows], coordinates.owner, 8)
    else:
        parameters = start.parameters
    scaled = points * (np.sqrt(5) * np.exp(-parameters[coordinates.owner]))
    distance = _distances(scaled, scaled)
    nugget = np.exp(parameters[-1])
    inverse, _ = _inverse(_matern(distance, np.exp(-distance)), nugget)
    weights = inverse @ y
    noise_share = float(nugget * np.sum(y * weights) / len(y) / variance)
    residuals = weights / np.diag(inverse)[:, None]
    return Process(coordinates, parameters, points, weights, mean, residuals, noise_share)


def _tune(
    start: np.ndarray, points: np.ndarray, y: np.ndarray, owner: np.ndarray, steps: int
) -> np.ndarray:
    from scipy.optimize import minimize

    bounds = [_LOG_LENGTH_BOUNDS] * (len(start) - 1) + [_LOG_NUGGET_BOUNDS]
    return minimize(
        negative_log_posterior,
        start,
        args=(points, y, owner),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxfun": steps, "ftol": 3e-5, "gtol": 3e-4},
    ).x


def trial(problem: Problem) -> Trial:
    plain: Learner = partial(fit_process, Coordinates(problem.law.marginals, problem.x))
    learners = [plain, *on_log_scale(problem, plain)]
    trials = [try_learner(problem, learn, MOST_ROWS) for learn in learners]
    return min(trials, key=lambda each: each.error)
