"""The indices of each sample path of an average (Oakley and O'Hagan 2004).

The paths are split among a few shifts of a lattice. Those of one shift share its points, so they
differ by the posterior's spread alone, and the shifts' means differ by the error of integration.
A surrogate that is quick to predict is the control: it is integrated on the same points and also
precisely, and its error is taken off.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import IndexKind
from simcenter_gsa.estimation.crossfit import Map
from simcenter_gsa.estimation.indices import variance_based
from simcenter_gsa.estimation.integration.moments import per_output, triangle_of, with_pooled
from simcenter_gsa.estimation.integration.projections import LatticeIntegral, TermSums
from simcenter_gsa.estimation.posterior.averaging import Average, AveragedPaths
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import OrthonormalSum, Surrogate, is_orthonormal
from simcenter_gsa.inputs.distributions.marginals import Continuous

_SHIFTS, _POINTS = 4, 1_021
_PRECISE_SHIFTS, _PRECISE_POINTS = 2, 16_381
_MOST_TOTAL = 1.5
"""Totals that add up to more are scaled down, or strong interactions would spread every input."""

Shares = dict[IndexKind, np.ndarray]


@dataclass(frozen=True, eq=False)
class PathIndices:
    """Shares of the variance. The axes are (outputs + 1, shifts, paths), and then the indices."""

    indices: Shares
    noise: np.ndarray


class _PathIntegral(LatticeIntegral):
    """Integrals on one shift of a lattice, with a path's covariances in place of each shift's."""

    def __init__(
        self, paths: Surrogate, problem: Problem, spreads: np.ndarray, rng: np.random.Generator
    ) -> None:
        super().__init__(paths, problem.distribution, _POINTS, 1, rng, spreads)
        self._components = problem.y.shape[1]

    def _by_copy(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1, self._components).transpose(1, 0, 2)


def spreads_for(problem: Problem, totals: np.ndarray) -> np.ndarray:
    """How far to spread the points along each unbounded input, given the (inputs,) `totals`.

    The variance of a skewed output lies in the tails of the inputs that matter. Spreading only
    those keeps the weights even, however many inputs there are.
    """
    is_unbounded = [
        isinstance(own, Continuous) and not np.isfinite(own.support()).all()
        for own in problem.distribution.marginals
    ]
    shares = totals / max(totals.sum() / _MOST_TOTAL, 1)
    return np.sqrt(1 + calibration.TAIL_POINTS * shares * is_unbounded)


def path_indices(
    problem: Problem,
    question: Question,
    average: Average,
    control: Surrogate,
    spreads: np.ndarray,
    each: Map = map,
) -> PathIndices:
    """Integrate every path under the distribution of `problem`."""
    on_a_shift = partial(_on_a_shift, problem, question, average, control, spreads)
    tasks: list[Callable[[], tuple[Shares, np.ndarray]]] = [
        partial(_precisely, problem, question, control, spreads),
        *(partial(on_a_shift, number) for number in range(_SHIFTS)),
    ]
    (precise, _), *shifts = each(lambda task: task(), tasks)
    noise = np.stack([own for _, own in shifts], axis=1)
    indices = {
        kind: np.stack([own[kind] for own, _ in shifts], axis=1)
        + exact.mean(axis=1)[:, None, None] * (1 - noise[..., None])
        for kind, exact in precise.items()
    }
    return PathIndices(indices, noise)


def _on_a_shift(
    problem: Problem,
    question: Question,
    average: Average,
    control: Surrogate,
    spreads: np.ndarray,
    number: int,
) -> tuple[Shares, np.ndarray]:
    """The indices of one shift's paths, less the control's; and the paths' shares of noise."""
    blends = average.blends[number::_SHIFTS]
    paths = AveragedPaths(blends, problem.x.shape[1])
    # The same stream gives both the same points, and the same random orders for Shapley effects.
    of_paths, of_control = (
        _PathIntegral(own, problem, spreads, question.random(f"paths {number}"))
        for own in (paths, control)
    )
    variances = np.concatenate([blend.noise for blend in blends])
    first, second = triangle_of(variances.shape[1])
    indices, noise = _shares(problem, question, of_paths, variances[:, first] * (first == second))
    rough, _ = _shares(problem, question, of_control)
    return {
        kind: own - rough[kind] * (1 - noise[..., None]) for kind, own in indices.items()
    }, noise


def _precisely(
    problem: Problem, question: Question, control: Surrogate, spreads: np.ndarray
) -> tuple[Shares, np.ndarray]:
    distribution = problem.distribution
    if isinstance(control, OrthonormalSum) and is_orthonormal(problem, control, distribution):
        return _shares(problem, question, control.term_sums(problem.x[:1]))
    rng, points = question.random("control"), _PRECISE_SHIFTS * _PRECISE_POINTS
    integral = LatticeIntegral(control, distribution, points, _PRECISE_SHIFTS, rng, spreads)
    return _shares(problem, question, integral)


def _shares(
    problem: Problem,
    question: Question,
    integral: LatticeIntegral | TermSums,
    noise: np.ndarray | float = 0.0,
) -> tuple[Shares, np.ndarray]:
    """The (outputs + 1, copies, indices) indices of an integral, and the share of the noise."""
    signal = integral.variance()
    variance = per_output(problem, signal + noise) + with_pooled(problem, problem.lost)[:, None]
    variance += 1e-300
    indices = {
        kind: per_output(problem, np.stack(list(integral.numerators(definition, question)), axis=1))
        / variance[..., None]
        for kind, definition in variance_based(question).items()
    }
    return indices, per_output(problem, noise + 0 * signal) / variance
