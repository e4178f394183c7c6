"""Pick the runs that most reduce the doubt about which side of a limit the inputs fall on.

The doubt is the probability of the points that a process may put on the wrong side. A run takes
variance off each of them, whatever its outcome, so the picks of a batch are made in turn, each
given those before it (Bect et al. 2012; Chevalier et al. 2014).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.adaptive.boundary import Surroundings, at_scores
from simcenter_gsa.adaptive.processes import Process, reference_coordinates
from simcenter_gsa.core import calibration
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.measures.importance_sampling import resampled

_DOUBTFUL_POINTS = 800
_FAR_POINTS = 400
_RARITIES = (1e-6, 0.05)
_IF_KNOWN = 0.01
"""The worth of exploring where the event is expected already."""


@dataclass(frozen=True, eq=False)
class Doubt:
    """The points that one process may put on the wrong side of an event's boundary."""

    process: Process
    size: float
    """Their probability, over that of the event's rarer side."""
    x: np.ndarray
    """A sample of them."""


def doubts_of(ways: Sequence[Process], near: Surroundings, rng: np.random.Generator) -> list[Doubt]:
    """The doubt that each way into an event leaves."""
    x, chances, wrong = near.points.x, [], []
    for way in ways:
        mean, variance = way.moments(x)
        chances.append(special.ndtr(mean / np.sqrt(variance + way.noise)))
        variance *= way.stretch(calibration.CHOOSING_DOUBT) ** 2
        whole = variance + way.noise
        wrong.append(special.ndtr(-np.abs(mean) / np.sqrt(whole)) * np.sqrt(variance / whole))
    spared = 1 - np.array(chances)
    outside = spared.prod(axis=0)
    rare = float(np.mean(near.weights * (1 - outside if near.side > 0 else outside)))
    doubts = []
    for place, way in enumerate(ways):
        # A point that is in the event by another way leaves no doubt.
        masses = near.weights * wrong[place] * np.delete(spared, place, 0).prod(axis=0) + 1e-300
        picks = resampled(masses, _DOUBTFUL_POINTS, rng)
        doubts.append(Doubt(way, float(masses.mean() / (rare + 1e-300)), x[picks]))
    return doubts


class _Pool:
    """Candidate runs, with one process's covariance among them given the picks so far."""

    def __init__(self, doubt: Doubt, x: np.ndarray, own: slice) -> None:
        self._covariance, self._own = doubt.process.covariance(x), own
        self._noise, self._size = doubt.process.noise, doubt.size
        self._first = self._variances()[own]

    def _variances(self) -> np.ndarray:
        return np.maximum(self._covariance.diagonal(), 1e-12)

    @property
    def left(self) -> float:
        """The doubt that is left. Each point's is in proportion to its deviation."""
        return self._size * float(np.mean(np.sqrt(self._variances()[self._own] / self._first)))

    def gains(self) -> np.ndarray:
        """How much of that a run at each candidate would remove."""
        variances = self._variances()
        taken = self._covariance[self._own] ** 2 / (variances + self._noise)
        after = np.maximum(variances[self._own, None] - taken, 0) / self._first[:, None]
        return self.left - self._size * np.sqrt(after).mean(axis=0)

    def run_at(self, place: int) -> None:
        column = self._covariance[place].copy()
        self._covariance -= np.outer(column, column / (self._variances()[place] + self._noise))


def sharpening(
    doubts: Sequence[Doubt], planned: np.ndarray, count: int, failing: Process | None
) -> tuple[np.ndarray, list[float]]:
    """The `count` runs that reduce the doubts most, beside those that are `planned` already.

    With them comes the share of each doubt that is then left. `failing` says where runs are lost.
    """
    each = _DOUBTFUL_POINTS // len(doubts)
    x = np.vstack([*(doubt.x[:each] for doubt in doubts), planned])
    pools = [_Pool(own, x, slice(k * each, (k + 1) * each)) for k, own in enumerate(doubts)]
    worth = chance_to_succeed(x, failing)
    picks = list(range(len(x) - len(planned), len(x)))
    for number in range(len(planned) + count):
        if number == len(picks):
            gains = worth * sum(pool.gains() for pool in pools)
            gains[picks] = -np.inf
            picks.append(int(np.argmax(gains)))
        for pool in pools:
            pool.run_at(picks[number])
    left = [pool.left / doubt.size for pool, doubt in zip(pools, doubts, strict=True)]
    return x[picks[len(planned) :]], left


def exploring(
    distribution: JointDistribution,
    runs: np.ndarray,
    rare: float,
    count: int,
    known: Sequence[Process],
    rng: np.random.Generator,
) -> np.ndarray:
    """Runs in the tails, in the directions that no run has taken. A second region would hide there.

    `rare` is the event's probability so far. Runs avoid where a `known` process is above zero.
    """
    from scipy.spatial.distance import cdist

    inputs, coordinates = len(distribution.marginals), reference_coordinates(distribution)
    reach = calibration.EXPLORING_BEYOND - special.ndtri(np.clip(rare, *_RARITIES))
    z = rng.normal(size=(_FAR_POINTS, inputs))
    radius = max(reach, calibration.EXPLORING_SPREAD * np.sqrt(inputs))
    z *= radius / np.linalg.norm(z, axis=1, keepdims=True)
    x = at_scores(distribution, z.clip(-reach, reach)).x
    far = coordinates(x)
    sizes = np.linalg.norm(far, axis=1) + 1e-300
    gaps, picks = cdist(far, coordinates(runs)).min(axis=1) / sizes, []
    for process in known:
        gaps[process.mean(x) > 0] *= _IF_KNOWN
    for _ in range(count):
        picks.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(far - far[picks[-1]], axis=1) / sizes)
    return x[picks]


def chance_to_succeed(x: np.ndarray, failing: Process | None) -> np.ndarray:
    """The (points,) chance that a run there gives its outputs."""
    if failing is None:
        return np.ones(len(x))
    mean, variance = failing.moments(x)
    return special.ndtr(-mean / np.sqrt(variance + failing.noise))
