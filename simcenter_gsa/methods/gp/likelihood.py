"""The posterior density of a process's kernel, noise and output scale, and its mode."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.descent import descend
from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import Problem
from simcenter_gsa.inputs.distributions.marginals import Marginal
from simcenter_gsa.methods.gp import kernel
from simcenter_gsa.methods.gp.algebra import invert
from simcenter_gsa.methods.gp.kernel import Kernel, Pairs
from simcenter_gsa.methods.gp.output_scale import Scale, scale_of
from simcenter_gsa.methods.shared.coordinates import Coordinates, Logs

MOST_CELLS = 2.5e7
"""Rows squared times inputs, to which the memory of one fit is proportional."""

_DESCENT = (50, 0.01)
"""The evaluations and the tolerance of the search for a mode."""
_LOGS: tuple[Logs, ...] = ("none", "all")
_EXPONENT = (0.6, 0.7)
"""The mean and deviation of its prior: both the linear and the log scale lie within one."""
_FIRST_NOISE = np.log(0.1)
"""The search begins with much noise. From little, it would settle on fine detail in its place."""
_JITTER, RELATIVE_JITTER = 1e-7, 1e-8
"""A very smooth output drives the amplitude up and the noise down. The second keeps the covariance
far enough from singular for its inverse to be of use."""
LIMITS = (-30, 14)
"""Of every parameter, so that a wild step of the chain cannot overflow."""
_SINGLE_PRECISION_ERROR = 0.1
"""Rounding may be this share of the leave-one-out deviation, and so 1% of its variance."""


class Density(Protocol):
    """A posterior density of a process's parameters."""

    def start(self) -> np.ndarray: ...

    def energy(self, state: np.ndarray) -> tuple[float, np.ndarray]: ...


_Density = TypeVar("_Density", bound=Density)


class Likelihood:
    """The posterior density of a state: log noise, exponent and kernel, as standard normals."""

    def __init__(self, problem: Problem, coordinates: Coordinates, has_noise: bool = True) -> None:
        """Unless it `has_noise`, the prior allows no more of that than rounding gives."""
        from scipy.linalg import block_diag

        self.coordinates = coordinates
        self._problem = problem
        self._pairs = Pairs(self.coordinates(problem.x), self.coordinates.owner)
        sizes = problem.y.std(axis=0) + 1e-300
        self.shares = sizes / sizes.sum()
        """How much each component counts."""
        noise = calibration.NOISE_PRIOR if has_noise else calibration.NO_NOISE_PRIOR
        mean, covariance = kernel.prior(problem.x.shape[1])
        self._mean = np.append([noise[0], _EXPONENT[0]], mean)
        self._root = block_diag(noise[1], _EXPONENT[1], np.linalg.cholesky(covariance))

    def start(self) -> np.ndarray:
        """The state from which the search for a mode begins."""
        slopes = scale_of(self._problem, _EXPONENT[0]).values[:, 0] @ self._pairs.z
        guess = kernel.first_guess(np.bincount(self.coordinates.owner, slopes))
        return np.append([(_FIRST_NOISE - self._mean[0]) / self._root[0, 0], 0], guess)

    def energy(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior and its gradient (Rasmussen and Williams 2006, eq. 5.9)."""
        try:
            draw, gradient, log_determinant = self.at(state)
        except np.linalg.LinAlgError:
            return 1e10, state
        weighted = draw.weights * self.shares
        misfit = np.sum(weighted * draw.scale.values) + log_determinant + state @ state
        by_entry = (draw.inverse - weighted @ draw.weights.T) / 2
        by_entry[np.diag_indices_from(by_entry)] *= 1 + RELATIVE_JITTER
        of_values, of_stretch = draw.scale.derivatives()
        slopes = [
            (draw.noise - _JITTER) * np.trace(by_entry),
            np.sum(weighted * of_values) - of_stretch,
            *gradient(by_entry),
        ]
        return misfit / 2 - draw.scale.log_stretch().sum(), slopes @ self._root + state

    def at(self, state: np.ndarray) -> tuple[Draw, kernel.Gradient, float]:
        """The process of one state, with its kernel's gradient and log-determinant."""
        from scipy.linalg import lapack

        check_stop()
        parameters = np.clip(self._mean + self._root @ state, *LIMITS)
        noise = np.exp(parameters[0]) + _JITTER
        own = Kernel(parameters[2:], self._pairs)
        matrix, gradient = own.matrix()
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + RELATIVE_JITTER) + noise)
        factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("rounding has made the covariance indefinite")
        inverse, log_determinant = invert(factor)
        scale = scale_of(self._problem, parameters[1])
        return Draw(own, noise, scale, inverse, inverse @ scale.values), gradient, log_determinant


@dataclass(frozen=True, eq=False)
class Draw:
    """The process given one value of every parameter."""

    kernel: Kernel
    noise: float
    """Its variance, on the `scale`."""
    scale: Scale
    inverse: np.ndarray
    """Of the rows' covariance."""
    weights: np.ndarray
    """(rows, components): that inverse times the values."""

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's (rows, components) residual given the others, and its (rows, 1) deviation."""
        variance = 1 / self.inverse.diagonal()[:, None]
        return self.weights * variance, np.sqrt(variance)

    def precision_for(self, weights: np.ndarray) -> type[np.floating]:
        """Single precision, if its rounding is small where the kernel multiplies these weights."""
        amplitude = np.exp(self.kernel.parameters[:2]).sum()
        rounding = 4 * np.finfo(np.float32).eps * amplitude * np.linalg.norm(weights, axis=0).max()
        is_small = rounding < _SINGLE_PRECISION_ERROR * np.median(self.left_out()[1])
        return np.float32 if is_small else np.float64

    def noise_of_output(self) -> np.ndarray:
        """The (components,) variance of the noise on the scale of `Problem.y`, over the rows."""
        smooth, size = self.scale.values - self.noise * self.weights, np.sqrt(self.noise)
        gaps = self.scale.restore(smooth + size) - self.scale.restore(smooth - size)
        return np.mean(gaps**2, axis=0) / 4


def described(
    exponent: float, lengths: np.ndarray, noise_share: float, rows: int, names: Sequence[str]
) -> Diagnostics:
    """What the result says of a process with these (inputs,) `lengths`."""
    return {
        "outputScale": "log" if exponent < 0.5 else "linear",
        "exponent": float(exponent),
        "lengthScales": dict(sorted(zip(names, lengths.tolist(), strict=True))),
        "noiseShare": float(noise_share),
        "rowsFitted": rows,
    }


def find_mode(
    problem: Problem, marginals: Sequence[Marginal], rows: int
) -> tuple[Likelihood, np.ndarray]:
    """The likeliest state given the first `rows`, and their likelihood."""
    problem = replace(problem, x=problem.x[:rows], y=problem.y[:rows])
    return likeliest(partial(Likelihood, problem), marginals, problem.x)


def likeliest(
    density_in: Callable[[Coordinates], _Density], marginals: Sequence[Marginal], x: np.ndarray
) -> tuple[_Density, np.ndarray]:
    """A density and its mode, with the inputs as they are or on a log scale, whichever is likelier.

    `x` is a sample of the marginals, which sets those scales.
    """
    found = {}
    for logs in _LOGS:
        coordinates = Coordinates.of(marginals, x, logs)
        if (key := coordinates(x).tobytes()) not in found:
            own = density_in(coordinates)
            found[key] = *descend(own.energy, own.start(), *_DESCENT), own
    _, mode, density = min(found.values(), key=lambda each: each[0])
    return density, mode
