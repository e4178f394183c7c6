"""An event's probability and indices, from sample paths of its boundary.

Each path is a model that the runs allow, and has a probability of its own. The runs were put where
the processes expected the event, so what those have missed lies elsewhere, and mostly adds to it.
So the paths are stretched about their mean: a little for the value, and more for the upper end.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.adaptive.boundary import Boundary, Surroundings, probit, surroundings
from simcenter_gsa.adaptive.processes import Process
from simcenter_gsa.core import calibration
from simcenter_gsa.estimation.estimate import EventEstimate
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.measures.event_indices import Members, event_of, members_wanted
from simcenter_gsa.measures.exceedance import SMALLEST_PROBABILITY, AlmostCertain, bounded_event
from simcenter_gsa.measures.importance_sampling import error_of_sampling, resampled

_POINTS, _PATH_POINTS = 130_000, 12_000
_PATHS_PER_DRAW = 16
_LEAST = 1e-12


class _Draw:
    """Sample paths of every way into an event, given one draw of the parameters."""

    def __init__(self, ways: Sequence[Process], rng: np.random.Generator) -> None:
        self.ways, self._paths = ways, [way.paths(_PATHS_PER_DRAW, rng) for way in ways]

    def scores(self, x: np.ndarray, stretches: Sequence[float]) -> np.ndarray:
        """The (stretches, points, paths) normal scores of the event's chance."""
        values = []
        for way, paths in zip(self.ways, self._paths, strict=True):
            mean, departures = paths(x)
            values.append(np.array([mean + way.stretch(by) * departures for by in stretches]))
        return probit(self.ways, values)


@dataclass(frozen=True, eq=False)
class Spread:
    """The probability of an event's rarer side, by the paths of its boundary."""

    value: float
    of_fit: np.ndarray
    of_sampling: float
    """Half-widths of its logit; the first below and above."""
    draws: Sequence[_Draw]
    chances: np.ndarray
    """(draws, points, paths) the chance of that side by each likely path, at the first `rows`."""
    rows: np.ndarray

    @property
    def interval(self) -> np.ndarray:
        reach = np.hypot(self.of_fit, self.of_sampling)
        return special.expit(special.logit(self.value) + reach * [-1, 1])


def spread_of(
    boundary: Boundary, near: Surroundings, question: Question, rng: np.random.Generator
) -> Spread:
    """Integrate each path on a few thousand of the points, and one draw's mean on all of them."""
    rows = rng.permutation(len(near.weights))[:_PATH_POINTS]
    x, weights = near.points.x[rows], near.weights[rows] / len(rows)
    draws, found, likely_chances = [_Draw(ways, rng) for ways in boundary.draws], [], []
    for draw in draws:
        stretches = 0.0, calibration.LIKELY_STRETCH, calibration.WIDEST_STRETCH
        chances = special.ndtr(near.side * draw.scores(x, stretches))
        found.append(weights @ chances)
        likely_chances.append(chances[1])
    logits = special.logit(np.clip(found, _LEAST, 1 - _LEAST))  # (draws, stretches, paths)
    centres = np.median(logits, axis=(0, 2))
    reaches = question.critical_value * logits.std(axis=(0, 2))
    likely, low, high = centres[1], np.min(centres - reaches), np.max(centres + reaches)

    # What the few points get wrong of one draw's mean, they get wrong of every path.
    middle = int(np.argsort(logits[:, 0, 0], kind="stable")[len(logits) // 2])
    ways = boundary.draws[middle]
    scores = near.side * probit(ways, [way.mean(near.points.x) for way in ways])
    inside = near.weights * special.ndtr(scores) + _LEAST
    correction = special.logit(min(inside.mean(), 1 - _LEAST)) - logits[middle, 0, 0]
    return Spread(
        float(special.expit(likely + correction)),
        np.array([likely - low, high - likely]),
        error_of_sampling(inside / inside.mean(), question),
        draws,
        np.array(likely_chances),
        rows,
    )


def estimate_event(
    boundary: Boundary, distribution: JointDistribution, question: Question, may_be_bounded: bool
) -> EventEstimate:
    """Estimate the event. If it `may_be_bounded`, one that is too rare gets 0 or 1 and a bound."""
    rng = question.random("boundary")
    near = surroundings(boundary.draws[-1], distribution, _POINTS, 1.0, rng)
    spread = spread_of(boundary, near, question, rng)
    if spread.value < SMALLEST_PROBABILITY:
        if may_be_bounded:
            return bounded_event(near.side, float(spread.interval[1]), question)
        raise AlmostCertain.on(near.side)

    # Each member belongs to one path and keeps to it, so the indices are the paths' mean ones.
    relevant = np.ones(len(distribution.marginals), dtype=bool)
    count = members_wanted(sum(way.cost for way in boundary.draws[0]), relevant, question)
    masses = spread.chances * near.weights[spread.rows, None]
    picks = np.unravel_index(resampled(masses.ravel(), 2 * count, rng), masses.shape)
    of_draw, of_point, of_path = picks

    def predict(x: np.ndarray) -> np.ndarray:
        scores = np.empty(len(x))
        for number, draw in enumerate(spread.draws):
            own = np.flatnonzero(of_draw == number)
            of_all = draw.scores(x[own], [calibration.LIKELY_STRETCH])[0]
            scores[own] = of_all[np.arange(len(own)), of_path[own]]
        return scores

    # Each member's own noise is one that puts it on this side.
    normals = -special.ndtri(spread.chances[picks] * rng.uniform(_LEAST, 1, len(of_point)))
    worth = len(of_point) ** 2 / float(np.sum(np.bincount(of_point) ** 2))
    points = near.points[spread.rows[of_point]]
    members = Members(near.side, spread.value, points, 1.0, normals, worth)
    errors = spread.of_fit, spread.of_sampling
    unseen = calibration.UNSEEN_REGION * min(float(spread.of_fit.mean()), 1) ** 0.5
    return event_of(members, predict, relevant, *errors, distribution, question, rng, unseen)
