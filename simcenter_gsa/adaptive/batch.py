"""Share a batch between drawn runs, runs that explore, and runs that sharpen the boundaries."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.adaptive import choosing, processes
from simcenter_gsa.adaptive.boundary import (
    MOST_CHOSEN,
    MOST_ROWS,
    Boundary,
    EventRuns,
    surroundings,
)
from simcenter_gsa.adaptive.choosing import Doubt
from simcenter_gsa.adaptive.probability import spread_of
from simcenter_gsa.adaptive.processes import Process
from simcenter_gsa.core import calibration
from simcenter_gsa.core.samples import Chance
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.measures.exceedance import SMALLEST_PROBABILITY

_POINTS = 16_000
_MOST_AT_ONCE = 200
"""More runs from one fit would only crowd its errors."""
_LEAST_DRAWN = 0.25
"""The share of all runs that stays a sample, which the outputs' own indices need."""
_SETTLED = 0.01
"""A boundary that leaves logit P this sure needs no runs: its integral is no surer."""
_FEWEST_ON_A_SIDE = 10
"""Until so many runs have crossed a limit, a sure fit may only extrapolate: past yielding, say."""
_WORTH_TRYING = 0.25
"""No run is chosen near a limit where a smaller share of them would give their outputs."""
_UNSEEN = 1e-3
"""The probability that is explored for while no run tells of an event."""


@dataclass(frozen=True, eq=False)
class Batch:
    """The runs to make beside the first `drawn` of those that were offered."""

    drawn: int
    exploring: np.ndarray
    sharpening: np.ndarray
    chances: tuple[Chance, ...]
    narrowing: dict[str, float]
    """For each event, the share of its interval that is expected to be left."""


@dataclass(frozen=True, eq=False)
class _Known:
    """What the runs say of one event."""

    chance: Chance
    rare: float
    beyond: list[Process]
    """The processes that are above zero on its rarer side."""
    doubts: list[Doubt]
    """There are none if it is settled."""


def next_batch(
    events: Mapping[str, EventRuns],
    offered: np.ndarray,
    counts: tuple[int, int],
    distribution: JointDistribution,
    question: Question,
) -> Batch:
    """Plan as many runs as there are `offered` drawn ones, after `counts` drawn and chosen runs."""
    (drawn, chosen), count = counts, len(offered)
    rng = question.random(f"batch after {drawn + chosen}")
    known: dict[str, _Known] = {}
    for name, runs in events.items():
        with contextlib.suppress(NotApplicable):
            known[name] = _known(name, runs, distribution, question, rng)
    failing = _failing(events, distribution)
    doubts = {
        name: own.doubts
        for name, own in known.items()
        if any(choosing.chance_to_succeed(d.x, failing).mean() > _WORTH_TRYING for d in own.doubts)
    }
    is_blind = len(known) < len(events)

    owed = math.ceil(_LEAST_DRAWN * (drawn + chosen + count)) - drawn
    room = int(np.clip(min(count - owed, MOST_CHOSEN - chosen, _MOST_AT_ONCE), 0, count))
    # Rounding the running total gives small batches their share too.
    before, after = (round(calibration.EXPLORING_SHARE * n) for n in (chosen, chosen + room))
    far = room if is_blind and not doubts else after - before
    near = room - far if doubts else 0

    x = next(iter(events.values())).x[:MOST_ROWS]
    rare = min((own.rare for own in known.values()), default=_UNSEEN)
    avoided = [way for own in known.values() for way in own.beyond]
    avoided += [failing] if failing else []
    exploring = choosing.exploring(distribution, x, rare, far, avoided, rng)
    sharpening, narrowing = offered[:0], {}
    if near:
        planned = np.vstack([offered[: count - far - near], exploring])
        every = [doubt for own in doubts.values() for doubt in own]
        sharpening, left = choosing.sharpening(every, planned, near, failing)
        shares = dict(zip(every, left, strict=True))
        narrowing = {
            name: float(np.average([shares[d] for d in own], weights=[d.size for d in own]))
            for name, own in doubts.items()
        }
    chances = tuple(own.chance for own in known.values() if own.rare >= SMALLEST_PROBABILITY)
    return Batch(count - far - near, exploring, sharpening, chances, narrowing)


def _known(
    name: str,
    runs: EventRuns,
    distribution: JointDistribution,
    question: Question,
    rng: np.random.Generator,
) -> _Known:
    """Fit an event's boundary at its likeliest parameters, and see how sure that leaves it."""
    boundary = Boundary.of(runs, distribution)
    ways = boundary.draws[0]
    near = surroundings(ways, distribution, _POINTS, calibration.CHOOSING_DOUBT, rng)
    spread = spread_of(boundary, near, question, rng)
    value, (low, high) = spread.value, spread.interval.tolist()
    figures = (value, low, high) if near.side > 0 else (1 - value, 1 - high, 1 - low)
    enough = max(_SETTLED, (question.settings.target_error or 0) / 2)
    is_tested = min(runs.is_in_event.sum(), (~runs.is_in_event).sum()) >= _FEWEST_ON_A_SIDE
    is_settled = is_tested and spread.of_fit.max() <= enough
    return _Known(
        Chance(name, *figures),
        value,
        list(ways) if near.side > 0 else [],
        [] if is_settled else choosing.doubts_of(ways, near, rng),
    )


def _failing(events: Mapping[str, EventRuns], distribution: JointDistribution) -> Process | None:
    """A process that is above zero where runs fail, if they do and are then of no use."""
    first = next(iter(events.values()))
    failed = np.all([runs.failed for runs in events.values()], axis=0)[:MOST_ROWS]
    if first.counts_failures or not 0 < failed.sum() < len(failed):
        return None
    return processes.of_classes(first.x[:MOST_ROWS], failed, distribution, None)[0]
