"""A Gaussian process whose kernel, noise and output scale are all drawn from their posterior.

All rows are fitted. Each is predicted from the others in closed form (Rasmussen and Williams 2006,
section 5.4.2), and a sample path is a draw from the prior plus the exact update for the rows
(Wilson et al. 2020). The components of a field share one kernel.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.descent import descend
from simcenter_gsa.estimation.posterior import Posterior, SamplePaths
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.methods.gp import kernel
from simcenter_gsa.methods.gp.algebra import invert
from simcenter_gsa.methods.gp.hamiltonian import sample_chain
from simcenter_gsa.methods.gp.kernel import Kernel, Pairs, RandomFunctions
from simcenter_gsa.methods.gp.output_scale import Scale, scale_of
from simcenter_gsa.methods.shared.coordinates import Coordinates, Logs

_MOST_ROWS = 400
_MOST_WORK = 2.5e6
"""Rows squared times inputs, to which the time of one step of the chain is proportional."""
_DESCENT = (50, 0.01)
"""The evaluations and the tolerance of the search for a mode."""
_WARM_UP, _STATES, _DRAWS = 8, 24, 12
_LITTLE_WORK = 1.5e5
"""A table with a half or a third of this work gets a chain that is so many times as long."""
_PATHS_PER_DRAW = 8
_LOGS: tuple[Logs, ...] = ("none", "all")
_EXPONENT = (0.6, 0.7)
"""The mean and deviation of its prior: both the linear and the log scale lie within one."""
_FIRST_NOISE = np.log(0.1)
"""The search begins with much noise. From little, it would settle on fine detail in its place."""
_JITTER, _RELATIVE_JITTER = 1e-7, 1e-8
"""A very smooth output drives the amplitude up and the noise down. The second keeps the covariance
far enough from singular for its inverse to be of use."""
_LIMITS = (-30, 14)
"""Of every parameter, so that a wild step of the chain cannot overflow."""
_SINGLE_PRECISION_ERROR = 0.1
"""Rounding may be this share of the leave-one-out deviation, and so 1% of its variance."""
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
"""Gauss-Hermite quadrature for a standard normal."""


class Likelihood:
    """The posterior density of a state: log noise, exponent and kernel, as standard normals."""

    def __init__(self, problem: Problem, coordinates: Coordinates) -> None:
        from scipy.linalg import block_diag

        self.coordinates = coordinates
        self._problem = problem
        self._pairs = Pairs(self.coordinates(problem.x), self.coordinates.owner)
        self.shares = problem.y.std(axis=0) / problem.y.std(axis=0).sum()
        """How much each component counts."""
        noise = calibration.NOISE_PRIOR
        mean, covariance = kernel.prior(problem.x.shape[1])
        self._mean = np.append([noise[0], _EXPONENT[0]], mean)
        self._root = block_diag(noise[1], _EXPONENT[1], np.linalg.cholesky(covariance))
        slopes = scale_of(problem, _EXPONENT[0]).values[:, 0] @ self._pairs.z
        guess = kernel.first_guess(np.bincount(coordinates.owner, slopes))
        self.start = np.append([(_FIRST_NOISE - noise[0]) / noise[1], 0], guess)

    def energy(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior and its gradient (the book's equations 5.8 and 5.9)."""
        check_stop()
        try:
            draw, gradient, log_determinant = self.at(state)
        except np.linalg.LinAlgError:
            return 1e10, state
        weighted = draw.weights * self.shares
        misfit = np.sum(weighted * draw.scale.values) + log_determinant + state @ state
        by_entry = (draw.inverse - weighted @ draw.weights.T) / 2
        by_entry[np.diag_indices_from(by_entry)] *= 1 + _RELATIVE_JITTER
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

        parameters = np.clip(self._mean + self._root @ state, *_LIMITS)
        noise = np.exp(parameters[0]) + _JITTER
        own = Kernel(parameters[2:], self._pairs)
        matrix, gradient = own.matrix()
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + _RELATIVE_JITTER) + noise)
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

    def mean_output(self, values: np.ndarray, deviation: np.ndarray | float) -> np.ndarray:
        """The mean of the output, where on the `scale` it is normal about these `values`."""
        at_nodes = (self.scale.restore(values + node * deviation) for node in _NODES)
        return np.tensordot(_NODE_WEIGHTS, list(at_nodes), 1)

    def noise_of_output(self) -> np.ndarray:
        """The (components,) variance of the noise on the scale of `Problem.y`, over the rows."""
        smooth, size = self.scale.values - self.noise * self.weights, np.sqrt(self.noise)
        gaps = self.scale.restore(smooth + size) - self.scale.restore(smooth - size)
        return np.mean(gaps**2, axis=0) / 4


class Paths(SamplePaths):
    """Sample paths of one draw. They spread further in a long tail, where no run tests them."""

    def __init__(self, coordinates: Coordinates, draw: Draw, rng: np.random.Generator) -> None:
        self._coordinates, self._draw = coordinates, draw
        self.count, self.noise = _PATHS_PER_DRAW, draw.noise_of_output()
        components = draw.weights.shape[1]
        self._prior: RandomFunctions = draw.kernel.prior_paths(self.count * components, rng)
        observed = self._prior(draw.kernel.pairs.z)
        observed += np.sqrt(draw.noise) * rng.normal(size=observed.shape)
        updates = np.tile(draw.weights, self.count) - draw.inverse @ observed
        self._weights = np.hstack([draw.weights, updates])
        amplitude = np.exp(draw.kernel.parameters[:2]).sum()
        rounding = 4 * np.finfo(np.float32).eps * amplitude * np.linalg.norm(updates, axis=0).max()
        if rounding < _SINGLE_PRECISION_ERROR * np.median(draw.left_out()[1]):
            self._weights = self._weights.astype(np.float32)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        draw, z = self._draw, self._coordinates(x)
        components = draw.weights.shape[1]
        values = draw.kernel.times(z, self._weights)
        values[:, components:] += self._prior(z)
        values = draw.mean_output(values.reshape(len(x), -1, components), np.sqrt(draw.noise))
        stretch = 1 + calibration.TAIL_DOUBT * _depth_in_a_tail(z, draw.kernel.pairs.z)
        return values[:, :1] + stretch[:, None, None] * (values - values[:, :1])


def _depth_in_a_tail(z: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """How many deviations each point lies beyond both the runs and any bell's reach, up to 1."""
    low = np.minimum(runs.min(axis=0), -calibration.LONG_TAIL)
    high = np.maximum(runs.max(axis=0), calibration.LONG_TAIL)
    return np.clip(np.maximum(low - z, z - high).max(axis=1), 0, 1)


def is_affordable(problem: Problem) -> bool:
    """Whether the chain would take no more than some seconds."""
    rows, inputs = problem.x.shape
    return rows <= _MOST_ROWS and rows**2 * inputs <= _MOST_WORK


def sample_posterior(problem: Problem, question: Question) -> Posterior:
    """Draw processes that agree with the rows, and test them on each row in turn."""
    rows, inputs = problem.x.shape
    likelihood, mode = _likeliest_coordinates(problem)
    rng = question.random("posterior")
    length = int(np.clip(_LITTLE_WORK // (rows**2 * inputs), 1, 3))
    chain = sample_chain(likelihood.energy, mode, _WARM_UP, length * _STATES, rng)
    draws = [likelihood.at(state)[0] for state in chain.states]
    thinned = draws[:: len(draws) // (_DRAWS * min(length, 2))]
    paths = [Paths(likelihood.coordinates, draw, rng) for draw in thinned]
    predictions, surprise = _leave_one_out(draws, likelihood.shares)
    lengths = np.exp(np.mean([np.log(draw.kernel.lengths) for draw in draws], axis=0))
    exponent = float(np.mean([draw.scale.exponent for draw in draws]))
    diagnostics = {
        "outputScale": "log" if exponent < 0.5 else "linear",
        "exponent": exponent,
        "folds": rows,
        "lengthScales": dict(sorted(zip(question.input_names, lengths.tolist(), strict=True))),
        "noiseShare": float(np.mean([own.noise.sum() for own in paths]) / problem.y.var(0).sum()),
        "rowsFitted": rows,
    }
    return Posterior(paths, problem.y - predictions, surprise, chain.is_settled, diagnostics)


def _likeliest_coordinates(problem: Problem) -> tuple[Likelihood, np.ndarray]:
    """Take the inputs as they are or on a log scale, whichever has the higher mode."""
    found = {}
    for logs in _LOGS:
        coordinates = Coordinates(problem.marginals, problem.x, logs)
        if (key := coordinates(problem.x).tobytes()) not in found:
            own = Likelihood(problem, coordinates)
            found[key] = *descend(own.energy, own.start, *_DESCENT), own
    _, mode, likelihood = min(found.values(), key=lambda each: each[0])
    return likelihood, mode


def _leave_one_out(draws: list[Draw], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's prediction from the others, and its squared residual in predicted deviations.

    The parameters were drawn with that row in view. Weighting each draw by one over its density
    of the row undoes that (Gelfand, Dey and Chang 1992).
    """
    predictions, squares, densities = [], [], []
    for draw in draws:
        residuals, deviation = draw.left_out()
        predictions.append(draw.mean_output(draw.scale.values - residuals, deviation))
        squares.append((residuals / deviation) ** 2)
        densities.append(
            draw.scale.log_stretch() - np.log(deviation[:, 0]) - squares[-1] @ shares / 2
        )
    weights = special.softmax(-np.array(densities), axis=0)[:, :, None]
    return np.sum(weights * predictions, axis=0), np.sum(weights * squares, axis=0)
