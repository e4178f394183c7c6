"""What is known of an event's boundary, and points of the inputs' distribution around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.adaptive import processes
from simcenter_gsa.adaptive.processes import Process
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.estimation.output_forms import has_few_classes
from simcenter_gsa.estimation.problem import NotApplicable
from simcenter_gsa.inputs.distributions.joint import JointDistribution, Points
from simcenter_gsa.measures.importance_sampling import (
    LEVEL_POINTS,
    SHIFTS,
    adapted_centres,
    proposal,
)

MOST_ROWS, MOST_CHOSEN = 800, 600
"""A boundary is fitted to so many runs at most, and to so many chosen ones among them."""

_CENTRES = 20
_FURTHEST = 6.0
"""In reaches from the limit. Only a collapse, or a run far out in a long tail, gets so far."""
_RUNS_THAT_SHOW_A_JUMP = 6


@dataclass(frozen=True, eq=False)
class EventRuns:
    """What the runs show of one event. The chosen ones come first."""

    x: np.ndarray
    values: np.ndarray
    """(runs,) the output, with its sign turned for a lower limit. NaN for a run that failed."""
    limit: float
    """On the same scale."""
    reach: float
    """How far the limit lies from the drawn runs' bulk, plus the bulk's own spread."""
    counts_failures: bool
    """Whether a run that fails is in the event."""
    is_random: bool
    """Whether the user has said that the model has noise."""

    @property
    def failed(self) -> np.ndarray:
        return np.isnan(self.values)

    @property
    def is_in_event(self) -> np.ndarray:
        return (self.values > self.limit) | (self.failed & self.counts_failures)


@dataclass(frozen=True, eq=False)
class Boundary:
    """The ways into an event: beyond its limit, and perhaps failing. Any of them is enough."""

    draws: Sequence[Sequence[Process]]
    """For each draw of the parameters, a process for each way."""

    @classmethod
    def of(
        cls,
        runs: EventRuns,
        distribution: JointDistribution,
        rng: np.random.Generator | None = None,
    ) -> Boundary:
        """Fit the runs: at the likeliest parameters, or with `rng` at several draws of them."""
        x, values, failed = (own[:MOST_ROWS] for own in (runs.x, runs.values, runs.failed))
        known, ways = values[~failed], []
        is_beyond = known > runs.limit
        if 0 < is_beyond.sum() < len(known) and _hides_the_distance(known, runs):
            ways.append(processes.of_classes(x[~failed], is_beyond, distribution, rng))
        elif len(np.unique(known)) > 1:
            # How far a collapse goes says nothing of the limit, and would swamp the fit.
            near = np.clip(known, *runs.limit + _FURTHEST * runs.reach * np.array([-1, 1]))
            ways.append(
                processes.of_values(x[~failed], near, runs.limit, distribution, rng, runs.is_random)
            )
        if runs.counts_failures and 0 < failed.sum() < len(x):
            ways.append(processes.of_classes(x, failed, distribution, rng))
        if not ways:
            raise NotApplicable("The output is the same in every run, so none shows the limit.")
        return cls(list(zip(*ways, strict=True)))


def _hides_the_distance(values: np.ndarray, runs: EventRuns) -> bool:
    """Whether values show only their side of the limit: they are classes, rest on it, or jump."""
    margins = values - runs.limit
    beyond = margins[margins > 0]
    jumps = len(beyond) >= _RUNS_THAT_SHOW_A_JUMP and np.quantile(beyond, 0.25) > runs.reach
    rests = margins.min() == 0 and np.sum(margins == 0) > 1
    return has_few_classes(values) or bool(rests or jumps)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Points of a proposal that covers wherever the rarer side of an event may be."""

    side: int
    """1 if the event is the rarer side, and -1 if its complement is."""
    points: Points
    weights: np.ndarray
    """(points,) in `SHIFTS` stretches, each of them a shifted lattice."""


def surroundings(
    ways: Sequence[Process],
    distribution: JointDistribution,
    count: int,
    doubt: float,
    rng: np.random.Generator,
) -> Surroundings:
    """Draw about `count` points near the boundary, if the processes err `doubt` times as far as
    they expect."""
    inputs = len(distribution.marginals)
    x = at_scores(distribution, rng.normal(size=(LEVEL_POINTS, inputs))).x
    side = 1 if special.ndtr(probit(ways, [way.mean(x) for way in ways])).mean() <= 0.5 else -1

    def centres_of(way: Process) -> np.ndarray:
        def margin(z: np.ndarray) -> np.ndarray:
            """The last column of `z` is the process's error."""
            mean, variance = way.moments(at_scores(distribution, z[:, :-1]).x)
            return side * mean + np.sqrt(way.stretch(doubt) ** 2 * variance + way.noise) * z[:, -1]

        return adapted_centres(margin, np.ones(inputs + 1, dtype=bool), rng, _CENTRES)[:, :-1]

    centres = np.vstack([centres_of(way) for way in ways])
    z, weights = proposal(centres, special.ndtri(lattice_points(count, inputs + 1, SHIFTS, rng)))
    return Surroundings(side, at_scores(distribution, z), weights)


def at_scores(distribution: JointDistribution, z: np.ndarray) -> Points:
    """The points that independent standard normal numbers stand for."""
    return distribution.draw(special.ndtr(z).clip(1e-15, 1 - 1e-15))


def probit(ways: Sequence[Process], values: Sequence[np.ndarray]) -> np.ndarray:
    """The normal score of the event's chance, where the ways' processes have these values."""
    if len(ways) == 1:
        return values[0] / np.sqrt(ways[0].noise)
    pairs = zip(ways, values, strict=True)
    of_none = sum(special.log_ndtr(-own / np.sqrt(way.noise)) for way, own in pairs)
    return -special.ndtri_exp(np.minimum(of_none, -1e-300))
