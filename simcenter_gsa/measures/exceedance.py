"""The probability of an event from a surrogate, with an interval from its held-out errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.estimate import Estimate, EventEstimate, Indices
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.widening import count_bounds
from simcenter_gsa.inputs.distributions.joint import JointDistribution, Points
from simcenter_gsa.measures.event_indices import WORK, Members, event_of, members_wanted
from simcenter_gsa.measures.importance_sampling import (
    LEVEL_POINTS,
    SHIFTS,
    adapted_centres,
    error_of_sampling,
    proposal,
    resampled,
)

SMALLEST_PROBABILITY = 1e-6

_POINTS = (16_000, 65_000)
_PLATEAU = 0.01
"""A prediction that this share of the points have is a class or a point mass."""
_NEAREST_SHARE, _FEWEST_NEAREST = 0.1, 15


@dataclass(frozen=True, eq=False)
class Margin:
    """How far an output is beyond its limit, as a surrogate predicts it."""

    predict: Callable[[np.ndarray], np.ndarray]
    """(points,) margins at (points, inputs), from a surrogate of all the rows."""
    folds: Sequence[Callable[[np.ndarray], np.ndarray]]
    """The same from the surrogate of each fold."""
    cost: float
    active: np.ndarray
    observed: np.ndarray
    """(rows,) the margin of each run that was held out."""
    predicted: np.ndarray
    """(rows,) its held-out prediction."""
    lack_of_fit: np.ndarray
    """The (least, likely, most) fraction of the held-out error that is no noise."""
    beyond: float
    """How far the limit lies beyond every run; 0 if there are runs on both sides."""
    rows: np.ndarray
    """The numbers in the table of the runs that were held out."""


class AlmostCertain(NotApplicable):
    """The event, or its complement, is too rare to be sampled."""

    @classmethod
    def on(cls, side: int) -> AlmostCertain:
        """For the event itself if `side` is 1, and for its complement if it is -1."""
        how = "never" if side > 0 else "always"
        return cls(f"By the fitted model, the output is almost {how} beyond the limit.")


@dataclass(frozen=True, eq=False)
class LocalErrors:
    """The held-out errors of the runs that are nearest to the limit."""

    errors: np.ndarray
    size: float
    """Their root mean square."""
    least_noise: float
    noise: float
    most_noise: float
    """Standard deviations of the part of them that is noise."""


@dataclass(frozen=True, eq=False)
class _WeightedSample:
    """Points of the proposal. Each array is (points,)."""

    side: int
    """1 if the event is the rarer side, and -1 if its complement is."""
    points: Points
    weights: np.ndarray
    margins: np.ndarray
    normals: np.ndarray
    """A standard normal number for the noise of each point."""
    is_movable: np.ndarray
    """False on a class or a point mass, which no small error of the surrogate moves."""

    def inside(self, noise: float, shift: float = 0.0) -> np.ndarray:
        """The weights of the points on the rarer side, and 0 for the others."""
        margins = self.side * (self.margins + noise * self.normals) + shift * self.is_movable
        return self.weights * (margins > 0)


def estimate_event(
    margin: Margin, distribution: JointDistribution, question: Question
) -> EventEstimate:
    """Estimate the probability that `margin` is above zero, and the indices of that event."""
    rng, relevant = question.random("event"), distribution.linked_to(margin.active)
    local = local_errors(margin)
    sample = _sample_near_the_limit(margin, distribution, relevant, local.noise, rng)
    inside = sample.inside(local.noise)
    rare = float(np.mean(inside))
    if rare < SMALLEST_PROBABILITY:
        raise AlmostCertain.on(sample.side)

    picks = resampled(inside, members_wanted(margin.cost, relevant, question), rng)
    members = Members(
        sample.side, rare, sample.points[picks], local.noise, sample.side * sample.normals[picks]
    )
    of_fit = _error_of_the_fit(margin, local, sample, members.points, rare, question)
    of_sampling = error_of_sampling(inside / rare, question)
    return event_of(
        members, margin.predict, relevant, of_fit, of_sampling, distribution, question, rng
    )


def almost_certain_event(
    margin: Margin, distribution: JointDistribution, question: Question
) -> EventEstimate:
    """A probability of 0 or 1, where `estimate_event` has raised `AlmostCertain`.

    The interval reaches the probability under noise of the largest size that the errors allow.
    """
    size = np.hypot(local_errors(margin).size, calibration.EVENT_EXTRAPOLATION * margin.beyond)
    noise, relevant = question.critical_value * size, distribution.linked_to(margin.active)
    sample = _sample_near_the_limit(margin, distribution, relevant, noise, question.random("event"))
    return bounded_event(sample.side, float(np.mean(sample.inside(noise))), question)


def bounded_event(side: int, most: float, question: Question) -> EventEstimate:
    """A probability of 0 or 1 with no indices, whose rarer `side` has at `most` so much."""
    most = max(most, 2 * SMALLEST_PROBABILITY)
    probability, interval = (0.0, (0.0, most)) if side > 0 else (1.0, (1 - most, 1.0))
    return EventEstimate(probability, interval, _no_indices(question), False)


def counted_event(share: float, runs: float, question: Question) -> EventEstimate:
    """The probability as the share of so many independent runs, with no indices."""
    interval = count_bounds(share, runs, (1 - question.settings.confidence_level) / 2)
    return EventEstimate(share, interval, _no_indices(question), False)


def _no_indices(question: Question) -> Estimate:
    nothing = Indices(*np.full((3, 2, len(question.groups)), np.nan))
    return Estimate({MAIN: nothing, TOTAL: nothing})


def local_errors(margin: Margin) -> LocalErrors:
    """Measure the surrogate's errors where they matter for the event."""
    nearest = np.argsort(np.abs(margin.predicted), kind="stable")
    nearest = nearest[: max(int(_NEAREST_SHARE * len(nearest)), _FEWEST_NEAREST)]
    errors = (margin.observed - margin.predicted)[nearest]
    size = np.sqrt(np.mean(errors**2))
    return LocalErrors(errors, size, *size * np.sqrt(1 - margin.lack_of_fit[::-1]))


def _sample_near_the_limit(
    margin: Margin,
    distribution: JointDistribution,
    relevant: np.ndarray,
    noise: float,
    rng: np.random.Generator,
) -> _WeightedSample:
    """Find the rarer side, adapt a proposal to it, and draw from that on shifted lattices."""
    inputs = len(distribution.marginals)

    def points_at(z: np.ndarray) -> Points:
        """The last column of `z` is the noise's."""
        return distribution.draw(special.ndtr(z[:, :-1]).clip(1e-15, 1 - 1e-15))

    def noisy_margin(z: np.ndarray) -> np.ndarray:
        return margin.predict(points_at(z).x) + noise * z[:, -1]

    side = (
        1 if np.mean(noisy_margin(rng.normal(size=(LEVEL_POINTS, inputs + 1))) > 0) <= 0.5 else -1
    )
    centres = adapted_centres(lambda z: side * noisy_margin(z), np.append(relevant, noise > 0), rng)
    count = np.clip(WORK / margin.cost, *_POINTS)
    z, weights = proposal(centres, special.ndtri(lattice_points(count, inputs + 2, SHIFTS, rng)))
    points = points_at(z)
    margins = margin.predict(points.x)
    _, place, counts = np.unique(margins, return_inverse=True, return_counts=True)
    is_movable = (counts[place] < _PLATEAU * len(margins)) | (noise > 0)
    return _WeightedSample(side, points, weights, margins, z[:, -1], is_movable)


def _error_of_the_fit(
    margin: Margin,
    local: LocalErrors,
    sample: _WeightedSample,
    members: Points,
    rare: float,
    question: Question,
) -> np.ndarray:
    """How far logit P falls and rises when the limit moves by the surrogate's error near it."""
    critical, nearest = question.critical_value, len(local.errors)
    between_folds = np.var([fold(members.x[:1_000]) for fold in margin.folds], axis=0).mean()
    errors = [
        calibration.EVENT_FIT * local.size * np.sqrt(margin.lack_of_fit[1]),
        np.sqrt(between_folds * (len(margin.folds) - 1)),
        2 * local.size / np.sqrt(nearest) + abs(local.errors.mean()),
        calibration.EVENT_EXTRAPOLATION * margin.beyond,
    ]
    shift = float(critical / special.ndtri(0.975) * np.linalg.norm(errors))
    # The factor by which a standard deviation from so few runs may be off.
    doubt = np.exp(critical / np.sqrt(2 * nearest))
    least = np.mean(sample.inside(local.least_noise / doubt, -shift))
    most = np.mean(sample.inside(local.most_noise * doubt, shift))
    ends = special.logit(np.clip([least, most], rare / 1e3, 1 - 1e-9))
    found = np.abs(ends - special.logit(rare))
    if sample.is_movable.all():
        return found
    # A classifier errs by whole classes, which the runs on the wrong side measure.
    wrong = np.sum((margin.observed > 0) != (margin.predicted > 0)) + 1
    return np.hypot(found, critical * np.sqrt(wrong) / (len(margin.observed) * rare * (1 - rare)))
