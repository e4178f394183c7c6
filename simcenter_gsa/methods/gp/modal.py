"""The Bayesian process at the mode of its parameters, for tables of many labels and many rows.

Under each ground motion a structure responds in its own way. The plain kernel of `tuned` has one
length for all that, whereas this one can part what the records share from what each has alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import Problem
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate
from simcenter_gsa.inputs.design.structure import FEW_LEVELS
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal
from simcenter_gsa.methods.gp.kernel import Kernel, Pairs
from simcenter_gsa.methods.gp.likelihood import MOST_CELLS, Likelihood, described, find_mode
from simcenter_gsa.methods.gp.output_scale import Scale
from simcenter_gsa.methods.gp.tuned import TUNING_ROWS
from simcenter_gsa.methods.shared.coordinates import Coordinates, encodings

_FEWEST_ROWS = 400
"""Later folds keep the first one's parameters, which would flatter them on a smaller table."""
_MOST_INPUTS, _MOST_LABELS = 12, 128
"""Beyond these, the integrals would take minutes."""


@dataclass(frozen=True, eq=False)
class ModalProcess(Surrogate):
    """The posterior mean of the process, given its likeliest parameters."""

    coordinates: Coordinates
    state: np.ndarray
    kernel: Kernel
    scale: Scale
    noise: float
    weights: np.ndarray
    noise_share: float

    @property
    def cost(self) -> float:
        return len(self.weights) * self.weights.itemsize * (4.0 + self.coordinates.inputs)

    @property
    def active(self) -> np.ndarray:
        return np.ones(self.coordinates.inputs, dtype=bool)

    def predict(self, x: np.ndarray) -> np.ndarray:
        check_stop()
        values = self.kernel.times(self.coordinates(x), self.weights)
        return self.scale.mean(values, np.sqrt(self.noise))

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        exponent, rows = self.scale.exponent, len(self.weights)
        return described(exponent, self.kernel.lengths, self.noise_share, rows, input_names)


def modal_candidates(problem: Problem) -> Iterator[Candidate]:
    """Offer the process if some input has many labels, and the table's size suits."""
    rows, inputs = problem.x.shape
    *_, marginals = encodings(problem.marginals)
    labels = [len(own.labels or ()) if isinstance(own, Discrete) else 0 for own in marginals]
    is_quick = inputs <= _MOST_INPUTS and sum(labels) <= _MOST_LABELS
    is_in_range = rows > _FEWEST_ROWS and rows**2 * inputs <= MOST_CELLS
    if max(labels) > FEW_LEVELS and is_quick and is_in_range:
        yield Candidate(partial(_fit, problem, marginals))


def _fit(
    problem: Problem,
    marginals: Sequence[Marginal],
    x: np.ndarray,
    y: np.ndarray,
    first: ModalProcess | None,
) -> ModalProcess:
    """Fit all these rows, with the parameters of the `first` fold or else of the first rows."""
    problem = replace(problem, x=x, y=y)
    if first is None:
        likelihood, state = find_mode(problem, marginals, TUNING_ROWS)
        coordinates = likelihood.coordinates
    else:
        coordinates, state = first.coordinates, first.state
    return process_at(problem, coordinates, state)


def process_at(problem: Problem, coordinates: Coordinates, state: np.ndarray) -> ModalProcess:
    """The process with the parameters of one `state`, fitted to all the problem's rows."""
    draw = Likelihood(problem, coordinates).at(state)[0]
    # New pairs, since the old hold the rows' distances, which no prediction needs.
    kernel = replace(draw.kernel, pairs=Pairs(draw.kernel.pairs.z, coordinates.owner))
    weights = draw.weights.astype(draw.precision_for(draw.weights))
    noise_share = float(draw.noise_of_output().sum() / (problem.y.var(axis=0).sum() + 1e-300))
    return ModalProcess(coordinates, state, kernel, draw.scale, draw.noise, weights, noise_share)
