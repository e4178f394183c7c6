"""A Gaussian process with one tuned kernel: Matern 5/2, a length for each input, and noise.

The kernel is (1 + r + r^2 / 3) exp(-r), with r the distance in units of length / sqrt(5). Its
parameters maximise the marginal likelihood (Rasmussen and Williams 2006, chapter 5).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.descent import descend
from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.methods.gp.algebra import CELLS_AT_ONCE, distances, invert, matern
from simcenter_gsa.methods.shared.coordinates import Coordinates

TUNING_ROWS = 320
"""A kernel's parameters are tuned on so many rows at most."""

_MOST_ROWS = 2_000
_TUNING_STEPS, _TUNING_TOLERANCE = 30, 1e-3
_MOST_INPUTS = 100
"""The tuning rows cannot pin down more lengths, and the integrals cost the square of the number."""
_ROWS_PER_PARAMETER = 12
"""From here on, lengths that were tuned on some rows flatter them too little to matter."""
_LOG_LENGTH_BOUNDS = (np.log(0.03), np.log(1e3))
_LOG_NUGGET_BOUNDS = (np.log(1e-10), np.log(30.0))
_IRRELEVANT_LENGTH = 150.0
_SINGLE_PRECISION_ERROR = 1e-3
_NUGGET_THAT_HIDES_ROUNDING = 1e-3
"""Above it, tuning is done in single precision, which is quicker."""
_FAR = 30.0
"""The kernel is as good as 0 at this distance. Smaller numbers would slow the processor down."""


def _cholesky(kernel: np.ndarray, nugget: float) -> np.ndarray:
    """The upper factor of the kernel matrix with its noise term. Overwrites `kernel`."""
    from scipy.linalg import get_lapack_funcs

    while True:
        kernel[np.diag_indices_from(kernel)] += nugget
        upper, failed = get_lapack_funcs("potrf", [kernel])(kernel.T)
        if not failed:
            return upper
        nugget *= 10  # Rounding has made the matrix indefinite.


def negative_log_posterior(
    parameters: np.ndarray, points: np.ndarray, y: np.ndarray, owner: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the log marginal likelihood and log prior, per row, and its gradient (eqs. 5.8, 5.9).

    `parameters` are the log lengths, then the log noise ratio. Each component has its own variance,
    profiled out, and counts by its share of the variance.
    """
    rows, nugget = len(y), float(np.exp(parameters[-1]))
    precision = np.float32 if nugget > _NUGGET_THAT_HIDES_ROUNDING else np.float64
    scaled = points * (np.sqrt(5) * np.exp(-parameters[owner]))
    distance = distances(scaled, scaled, precision)
    scaled = scaled.astype(precision)
    decay = np.exp(-np.minimum(distance, _FAR))
    inverse, determinant = invert(_cholesky(matern(distance, decay), nugget))
    weights = inverse @ y.astype(precision)
    fit = np.maximum(np.einsum("nk,nk->k", y, weights), 1e-300)
    shares = y.std(axis=0) + 1e-300
    shares /= shares.sum()
    value = (determinant + rows * shares @ np.log(fit)) / 2

    inverse -= (weights * (rows * shares / fit)).astype(precision) @ weights.T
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
class GaussianProcess(Surrogate):
    """The posterior mean: `mean` plus the kernel at the training points, times `weights`."""

    coordinates: Coordinates
    parameters: np.ndarray
    """The log lengths, then the log of the noise's variance over the signal's."""
    scale: np.ndarray
    points: np.ndarray
    """The training rows' coordinates, times `scale`, for the active inputs."""
    weights: np.ndarray
    mean: np.ndarray
    noise_share: float

    @property
    def cost(self) -> float:
        return len(self.points) * self.points.itemsize * (4 + self.points.shape[1] / 16)

    @property
    def active(self) -> np.ndarray:
        return np.bincount(self.coordinates.owner, self.scale) > 0

    def predict(self, x: np.ndarray) -> np.ndarray:
        """The posterior mean at the rows of `x`, computed in pieces to bound the memory."""
        new = self.coordinates(x, self.active) * self.scale[self.scale > 0]
        new = new.astype(self.points.dtype)
        step = max(16, CELLS_AT_ONCE // len(self.points))
        parts = []
        for at in range(0, len(new), step):
            check_stop()
            distance = distances(new[at : at + step], self.points)
            parts.append(matern(distance, np.exp(-distance)) @ self.weights)
        return np.concatenate(parts) + self.mean

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        logs = np.minimum(self.parameters[:-1], _LOG_LENGTH_BOUNDS[1])
        lengths = sorted(zip(input_names, np.exp(logs).tolist(), strict=True))
        return {
            "lengthScales": dict(lengths),
            "noiseShare": self.noise_share,
            "rowsFitted": len(self.points),
        }


def fit_process(
    coordinates: Coordinates, x: np.ndarray, y: np.ndarray, first: GaussianProcess | None = None
) -> GaussianProcess:
    """Fit a process to (rows, inputs) `x` and (rows, components) `y` (the book's algorithm 2.1)."""
    from scipy.linalg import cho_solve

    points, mean = coordinates(x[:_MOST_ROWS]), y[:_MOST_ROWS].mean(axis=0)
    y = y[:_MOST_ROWS] - mean
    variance = y.var(axis=0).sum() + 1e-300
    if first is None or len(x) < _ROWS_PER_PARAMETER * (coordinates.inputs + 1):
        parameters = _tune_leading(points[:TUNING_ROWS], y[:TUNING_ROWS], coordinates.owner)
    else:
        parameters = first.parameters
    lengths, nugget = np.exp(parameters[coordinates.owner]), np.exp(parameters[-1])
    # Without noise, a very long length is how the process follows a gentle linear trend.
    scale = np.sqrt(5) / lengths * ((lengths < _IRRELEVANT_LENGTH) | (nugget < 1e-4))
    points = (points * scale)[:, scale > 0]
    distance = distances(points, points)
    factor = _cholesky(matern(distance, np.exp(-distance)), nugget)
    weights = cho_solve((factor, False), y, check_finite=False)
    noise_share = float(nugget * np.sum(y * weights) / len(y) / variance)
    rounding = (
        np.finfo(np.float32).eps * np.linalg.norm(weights) * (1 + np.max(points**2, initial=0))
    )
    if rounding < _SINGLE_PRECISION_ERROR * np.sqrt(variance):
        points, weights = points.astype(np.float32), weights.astype(np.float32)
    return GaussianProcess(coordinates, parameters, scale, points, weights, mean, noise_share)


def _tune_leading(points: np.ndarray, y: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Tune the parameters. Of too many inputs, those with the longest lengths get infinite ones."""
    parameters = _tune(points, y, owner)
    if len(parameters) - 1 <= _MOST_INPUTS:
        return parameters
    leading = np.sort(np.argsort(parameters[:-1], kind="stable")[:_MOST_INPUTS])
    kept = np.isin(owner, leading)
    parameters[:-1] = np.inf
    parameters[[*leading, -1]] = _tune(points[:, kept], y, np.searchsorted(leading, owner[kept]))
    return parameters


def _tune(points: np.ndarray, y: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """The parameters that maximise the posterior, after a few steps of descent."""
    inputs = int(owner.max()) + 1
    start = np.append(np.full(inputs, np.log(2 * np.sqrt(inputs))), -4.0)
    bounds: np.ndarray = np.array([_LOG_LENGTH_BOUNDS] * inputs + [_LOG_NUGGET_BOUNDS]).T
    cost = partial(negative_log_posterior, points=points, y=y, owner=owner)
    return descend(cost, start, _TUNING_STEPS, _TUNING_TOLERANCE, *bounds)[1]
