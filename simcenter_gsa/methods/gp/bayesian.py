"""A Gaussian process whose kernel, noise and output scale are all drawn from their posterior.

All rows are fitted. Each is predicted from the others in closed form (Rasmussen and Williams 2006,
section 5.4.2), and a sample path is a draw from the prior plus the exact update for the rows
(Wilson et al. 2020). The components of a field share one kernel.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.estimation.posterior import Posterior, SamplePaths
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.methods.gp.hamiltonian import sample_chain
from simcenter_gsa.methods.gp.kernel import RandomFunctions
from simcenter_gsa.methods.gp.likelihood import MOST_CELLS, Draw, Likelihood, described, find_mode
from simcenter_gsa.methods.gp.modal import process_at
from simcenter_gsa.methods.shared.coordinates import Coordinates

_CHAIN_ROWS, _CHAIN_WORK = 400, 2.5e6
"""The chain sees no more. The work is rows squared times inputs, as is the time of a step."""
_MOST_ROWS = 1_100
"""Each draw holds a matrix with the square of this many numbers."""
_WARM_UP, _STATES, _DRAWS = 8, 24, 12
_LITTLE_WORK = 1.5e5
"""A table with a half or a third of this work gets a chain that is so many times as long."""
_PATHS_PER_DRAW = 8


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
        self._weights = np.hstack([draw.weights, updates]).astype(draw.precision_for(updates))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        draw, z = self._draw, self._coordinates(x)
        components = draw.weights.shape[1]
        values = draw.kernel.times(z, self._weights)
        values[:, components:] += self._prior(z)
        values = draw.scale.mean(values.reshape(len(x), -1, components), np.sqrt(draw.noise))
        stretch = 1 + calibration.TAIL_DOUBT * _depth_in_a_tail(z, draw.kernel.pairs.z)
        return values[:, :1] + stretch[:, None, None] * (values - values[:, :1])


def _depth_in_a_tail(z: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """How many deviations each point lies beyond both the runs and any bell's reach, up to 1."""
    low = np.minimum(runs.min(axis=0), -calibration.LONG_TAIL)
    high = np.maximum(runs.max(axis=0), calibration.LONG_TAIL)
    return np.clip(np.maximum(low - z, z - high).max(axis=1), 0, 1)


def is_affordable(problem: Problem, is_patient: bool) -> bool:
    """Whether the posterior would take some seconds, or for a patient caller under a minute."""
    problem = problem.with_chosen()
    rows, inputs = problem.x.shape
    if is_patient:
        return rows <= _MOST_ROWS and rows**2 * inputs <= MOST_CELLS
    return rows == _rows_of_the_chain(problem)


def _rows_of_the_chain(problem: Problem) -> int:
    rows, inputs = problem.x.shape
    return min(rows, _CHAIN_ROWS, int(np.sqrt(_CHAIN_WORK / inputs)))


def sample_posterior(problem: Problem, question: Question) -> Posterior:
    """Draw processes that agree with the rows, and test them on each row in turn.

    Of a larger table, only the first rows decide the parameters. The paths pass through all rows.
    """
    tested, problem = slice(len(problem.x)), problem.with_chosen()
    (rows, inputs), seen = problem.x.shape, _rows_of_the_chain(problem)
    of_seen, mode = find_mode(problem, problem.marginals, seen)
    rng = question.random("posterior")
    length = int(np.clip(_LITTLE_WORK // (rows**2 * inputs), 1, 3))
    states = sample_chain(of_seen.energy, mode, _WARM_UP, length * _STATES, rng)
    likelihood = Likelihood(problem, of_seen.coordinates)
    draws = [likelihood.at(state)[0] for state in states]
    thinned = draws[:: len(draws) // (_DRAWS * min(length, 2))]
    paths = [Paths(likelihood.coordinates, draw, rng) for draw in thinned]
    predictions, surprise = _leave_one_out(draws, likelihood.shares, seen)
    diagnostics = described(
        float(np.mean([draw.scale.exponent for draw in draws])),
        np.exp(np.mean([np.log(draw.kernel.lengths) for draw in draws], axis=0)),
        np.mean([own.noise.sum() for own in paths]) / problem.y.var(axis=0).sum(),
        rows,
        question.input_names,
    ) | {"folds": rows}
    has_edge = bool(np.mean([draw.kernel.steepness for draw in draws]) > calibration.STEEP_SLANT)
    # One process is quicker to predict with than all. The mode fits too closely to stand for them.
    middle = np.mean(states, axis=0)
    gaps = [np.sum((_left_out(d) - predictions) ** 2) for d in (likelihood.at(middle)[0], *draws)]
    centre = process_at(problem, likelihood.coordinates, [middle, *states][np.argmin(gaps)])
    residuals = (problem.y - predictions)[tested]
    return Posterior(paths, residuals, surprise[tested], has_edge, diagnostics, centre)


def _left_out(draw: Draw) -> np.ndarray:
    """Each row's (rows, components) prediction from the others, by one draw."""
    residuals, deviation = draw.left_out()
    return draw.scale.mean(draw.scale.values - residuals, deviation)


def _leave_one_out(
    draws: list[Draw], shares: np.ndarray, seen: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's prediction from the others, and its squared residual in predicted deviations.

    The parameters were drawn with the first `seen` rows in view. Weighting each draw by one over
    its density of such a row undoes that (Gelfand, Dey and Chang 1992).
    """
    predictions, squares, densities = [], [], []
    for draw in draws:
        residuals, deviation = draw.left_out()
        predictions.append(_left_out(draw))
        squares.append((residuals / deviation) ** 2)
        densities.append(
            draw.scale.log_stretch() - np.log(deviation[:, 0]) - squares[-1] @ shares / 2
        )
    is_seen = np.arange(len(densities[0])) < seen
    weights = special.softmax(-np.array(densities) * is_seen, axis=0)[:, :, None]
    return np.sum(weights * predictions, axis=0), np.sum(weights * squares, axis=0)
