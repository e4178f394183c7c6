"""Gaussian processes that are above zero where a run is beyond a limit, or fails.

A posterior does not depend on why its runs were made, so long as each was chosen from earlier runs
alone. That is why it can answer where held-out rows cannot.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.descent import Cost
from simcenter_gsa.estimation.problem import Problem
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Marginal
from simcenter_gsa.methods.gp.hamiltonian import sample_chain
from simcenter_gsa.methods.gp.kernel import Kernel, Pairs
from simcenter_gsa.methods.gp.likelihood import RELATIVE_JITTER, Likelihood, likeliest
from simcenter_gsa.methods.gp.probit import Probit
from simcenter_gsa.methods.shared.coordinates import Coordinates

_WARM_UP, _DRAWS, _THINNING = 8, 12, 2
_SEARCH_WORK = 2.5e6
"""The parameters are fitted to the first rows, whose number squared times the inputs is no more."""
_MOST_SEARCHED = 300
_REFERENCE_POINTS = 2_000

Paths = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points to the (points, 1) mean there, and the (points, paths) departures from it."""


@dataclass(frozen=True, eq=False)
class Process:
    """A process given one value of every parameter. Zero on its scale is the limit."""

    coordinates: Coordinates
    kernel: Kernel
    values: np.ndarray
    variances: np.ndarray
    """What each run observes of it, and with which variance; (rows,) each."""
    level: float
    """The limit on the scale of `values`."""
    noise: float
    """The variance of a new run about it."""
    is_of_classes: bool = False

    def stretch(self, factor: float) -> float:
        """How far to stretch its errors, if a regression's are by `factor`.

        Classes bound a process on one side only, so its errors are wide enough as they are.
        """
        return min(factor, 1.0) if self.is_of_classes else factor

    @cached_property
    def _root(self) -> np.ndarray:
        """The inverse of the rows' Cholesky factor. A full inverse would lose small variances."""
        from scipy.linalg import cholesky, solve_triangular

        matrix = self.kernel.matrix()[0]
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + RELATIVE_JITTER) + self.variances)
        return solve_triangular(cholesky(matrix, lower=True), np.eye(len(matrix)), lower=True)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self._root.T @ (self._root @ self.values[:, None])

    @property
    def cost(self) -> float:
        """The rough work of one `mean`, in multiplications."""
        return 8.0 * len(self.values) * (4 + self.coordinates.inputs)

    def mean(self, x: np.ndarray) -> np.ndarray:
        """The (points,) mean at (points, inputs)."""
        check_stop()
        return self.kernel.times(self.coordinates(x), self._weights)[:, 0] - self.level

    def moments(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (points,) mean and variance, noise aside."""
        check_stop()
        z = self.coordinates(x)
        explained = self.kernel.times(z, self._root.T)
        variance = self.kernel.variance(z) - np.einsum("pn,pn->p", explained, explained)
        return explained @ (self._root @ self.values) - self.level, np.maximum(variance, 1e-12)

    def covariance(self, x: np.ndarray) -> np.ndarray:
        """The (points, points) covariance, noise aside."""
        z = self.coordinates(x)
        explained = self.kernel.times(z, self._root.T)
        among = replace(self.kernel, pairs=Pairs(z, self.coordinates.owner))
        return among.times(z, np.eye(len(z))) - explained @ explained.T

    def paths(self, count: int, rng: np.random.Generator) -> Paths:
        """Draw sample paths: each a draw of the prior, updated by the runs (Wilson et al. 2020)."""
        prior = self.kernel.prior_paths(count, rng)
        observed = prior(self.kernel.pairs.z)
        observed += np.sqrt(self.variances)[:, None] * rng.normal(size=observed.shape)
        updates = self._weights - self._root.T @ (self._root @ observed)
        weights = np.hstack([self._weights, updates - self._weights])

        def at(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            check_stop()
            z = self.coordinates(x)
            values = self.kernel.times(z, weights)
            return values[:, :1] - self.level, values[:, 1:] + prior(z)

        return at


def of_values(
    x: np.ndarray,
    y: np.ndarray,
    limit: float,
    distribution: JointDistribution,
    rng: np.random.Generator | None,
    is_random: bool = False,
) -> list[Process]:
    """Processes of how far the (rows,) `y` are above `limit`.

    Without `rng` there is one, at the likeliest parameters. With it they are draws of those, and
    have noise only if the model `is_random` or the runs prove it. Detail that passed for noise
    would be missing from every total index.
    """
    keeps_sign = (y * limit > 0).all()
    problem = Problem(x, y[:, None], distribution, zero=0.0 if keeps_sign else None)
    seen, reference = _rows_searched(x), _reference(distribution)
    first = replace(problem, x=x[:seen], y=problem.y[:seen])
    of_first, mode = likeliest(partial(Likelihood, first), *reference)
    has_noise = True
    if rng and not is_random:
        exact, its_mode = likeliest(partial(Likelihood, first, has_noise=False), *reference)
        if exact.energy(its_mode)[0] < of_first.energy(mode)[0] + calibration.PROOF_OF_NOISE:
            of_first, mode, has_noise = exact, its_mode, False
    likelihood = Likelihood(problem, of_first.coordinates, has_noise)

    def at(state: np.ndarray) -> Process:
        draw = likelihood.at(state)[0]
        values, level = draw.scale.values[:, 0], draw.scale.place(limit)
        # A power scale follows the output's size, which falls as a negative output rises.
        sign = np.sign(values[y.argmax()] - values[y.argmin()])
        variances = np.full(len(y), draw.noise)
        return Process(
            likelihood.coordinates, draw.kernel, sign * values, variances, sign * level, draw.noise
        )

    return [at(state) for state in _states(of_first.energy, mode, rng)]


def of_classes(
    x: np.ndarray,
    is_in_class: np.ndarray,
    distribution: JointDistribution,
    rng: np.random.Generator | None,
) -> list[Process]:
    """Processes that are above zero in a class; one or several, as for `of_values`."""
    seen = _rows_searched(x)
    of_first, mode = likeliest(
        lambda own: Probit(x[:seen], is_in_class[:seen], own), *_reference(distribution)
    )
    probit = Probit(x, is_in_class, of_first.coordinates)
    return [
        Process(probit.coordinates, own.kernel, own.values, own.variances, 0.0, own.noise, True)
        for own in map(probit.at, _states(of_first.energy, mode, rng))
    ]


def _rows_searched(x: np.ndarray) -> int:
    return min(len(x), _MOST_SEARCHED, int(np.sqrt(_SEARCH_WORK / x.shape[1])))


def reference_coordinates(distribution: JointDistribution) -> Coordinates:
    """Coordinates in which each input has about unit variance."""
    return Coordinates.of(*_reference(distribution))


def _reference(distribution: JointDistribution) -> tuple[Sequence[Marginal], np.ndarray]:
    """The marginals and a sample of them, which set the coordinates. Chosen runs are no sample."""
    return distribution.marginals, distribution.sample(_REFERENCE_POINTS, np.random.default_rng(0))


def _states(energy: Cost, mode: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
    if rng is None:
        return mode[None]
    return sample_chain(energy, mode, _WARM_UP, _DRAWS * _THINNING, rng)[::_THINNING]
