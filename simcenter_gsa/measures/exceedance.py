"""The probability of an event, and the Sobol indices of its indicator, from a surrogate.

The event F is that a margin m(x), plus any noise, is above zero. With P its probability and X a
point of F,

    main of u  = (Pr[still in F when all but u is redrawn] - P) / (1 - P)
    total of u =  Pr[out of F when u is redrawn] / (1 - P)

so the precision of the indices does not depend on how rare the event is. An event and its
complement have the same indices, and the rarer of the two is the one that is sampled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.estimate import Curve, Estimate, EventEstimate, Indices
from simcenter_gsa.estimation.integration.curves import CURVE_POINTS
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.widening import count_bounds
from simcenter_gsa.inputs.distributions.joint import JointDistribution, Points
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.measures.importance_sampling import LEVEL_POINTS, adapted_centres, proposal

SMALLEST_PROBABILITY = 1e-6

_WORK = 1.5e9
_POINTS, _POINTS_OF_THE_EVENT = (16_000, 65_000), (2_000, 16_000)
_SHIFTS = 4
_RESOLUTION = 0.01
"""The relative precision of a probability that four shifts of a lattice can vouch for."""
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
        how = "never" if sample.side > 0 else "always"
        raise AlmostCertain(f"By the fitted model, the output is almost {how} beyond the limit.")

    passes = 2 * np.sum(question.groups @ relevant) + 1
    picks = _resampled(
        inside, int(np.clip(_WORK / margin.cost / passes, *_POINTS_OF_THE_EVENT)), rng
    )
    members = sample.points[picks]

    # Each of these is a half-width on the scale of logit P; the first is one for each side.
    of_fit = _error_of_the_fit(margin, local, sample, members, rare, question)
    scores = distribution.scores(members.x, relevant).mean(axis=0)
    of_distribution = question.critical_value * np.linalg.norm(scores) / (1 - rare)
    of_sampling = _error_of_sampling(inside / rare, question)
    floor = question.critical_value * _RESOLUTION
    half_widths = np.sqrt(of_fit**2 + of_distribution**2 + of_sampling**2 + floor**2)
    low, high = special.expit(special.logit(rare) + half_widths * [-1, 1])

    found = _indices(margin, distribution, question, sample, picks, local.noise, rare, rng)
    indices = {
        kind: _with_interval(value, error, half_widths.mean(), of_fit.mean(), question)
        for kind, (value, error) in zip((MAIN, TOTAL), found, strict=True)
    }
    estimate = Estimate(indices, curves=_curves(members.x, distribution, rare, sample.side))
    is_limited = bool(of_distribution > of_fit.mean())
    if sample.side > 0:
        return EventEstimate(rare, (low, high), estimate, is_limited)
    return EventEstimate(1 - rare, (1 - high, 1 - low), estimate, is_limited)


def almost_certain_event(
    margin: Margin, distribution: JointDistribution, question: Question
) -> EventEstimate:
    """A probability of 0 or 1, where `estimate_event` has raised `AlmostCertain`.

    The interval reaches the probability under noise of the largest size that the errors allow.
    """
    size = np.hypot(local_errors(margin).size, calibration.EVENT_EXTRAPOLATION * margin.beyond)
    noise, relevant = question.critical_value * size, distribution.linked_to(margin.active)
    sample = _sample_near_the_limit(margin, distribution, relevant, noise, question.random("event"))
    most = max(float(np.mean(sample.inside(noise))), 2 * SMALLEST_PROBABILITY)
    probability, interval = (0.0, (0.0, most)) if sample.side > 0 else (1.0, (1 - most, 1.0))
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
    count = np.clip(_WORK / margin.cost, *_POINTS)
    z, weights = proposal(centres, special.ndtri(lattice_points(count, inputs + 2, _SHIFTS, rng)))
    points = points_at(z)
    margins = margin.predict(points.x)
    _, place, counts = np.unique(margins, return_inverse=True, return_counts=True)
    is_movable = (counts[place] < _PLATEAU * len(margins)) | (noise > 0)
    return _WeightedSample(side, points, weights, margins, z[:, -1], is_movable)


def _resampled(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """The numbers of `size` points, drawn in proportion to their weights by systematic sampling."""
    # Equal steps through a lattice's own order would pick a pattern of it.
    order = rng.permutation(len(weights))
    steps = (np.arange(size) + 0.5) / size
    return rng.permutation(order[np.searchsorted(np.cumsum(weights[order]) / weights.sum(), steps)])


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


def _error_of_sampling(relative_weights: np.ndarray, question: Question) -> float:
    """The half-width that the scatter between the lattice's shifts gives."""
    by_shift = relative_weights.reshape(_SHIFTS, -1).mean(axis=1)
    student = special.stdtrit(_SHIFTS - 1, special.ndtr(question.critical_value))
    return float(student * by_shift.std(ddof=1) / np.sqrt(_SHIFTS))


def _indices(
    margin: Margin,
    distribution: JointDistribution,
    question: Question,
    sample: _WeightedSample,
    picks: np.ndarray,
    noise: float,
    rare: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The (main or total, value or standard error, groups) indices, from the picked points.

    If the user named a noise input, each point's own noise is that input's value.
    """
    members, size, inputs = sample.points[picks], len(picks), len(distribution.marginals)
    # The first rows of a lattice cover only a part of its first coordinate.
    levels = rng.permutation(lattice_points(2 * size, inputs, 1, rng))
    donor = distribution.draw(np.resize(levels, (size, inputs)))
    own_noise = sample.side * noise * sample.normals[picks]
    known_noise = own_noise if question.settings.noise_input else None

    def chance_at(x: np.ndarray, given: np.ndarray | None) -> np.ndarray:
        """The chance of the event at these points: with the given noise, or else over all noise."""
        value = sample.side * margin.predict(x)
        if given is None and noise > 0:
            return special.ndtr(value / noise)
        return (value + (0 if given is None else given) > 0).astype(float)

    groups, relevant = question.groups, distribution.linked_to(margin.active)
    is_seed = np.zeros(len(groups), bool) if question.hold_noise is None else question.hold_noise
    found, stays = np.zeros((2, 2, len(groups))), chance_at(members.x, known_noise)
    # Resampling repeats some points of the event. A weighted sum of its inputs tells them apart.
    distinct = len(np.unique(members.x @ np.linspace(1, 2, inputs)))
    count = max(distinct, size / 4)
    for place in np.flatnonzero(groups @ relevant | is_seed):
        check_stop()
        # A point keeps its own noise exactly when it keeps the noise input.
        group = groups[place]
        main_noise, total_noise = (known_noise, None) if is_seed[place] else (None, known_noise)
        main = chance_at(distribution.redraw(group, members, donor), main_noise) - rare
        total = stays - chance_at(distribution.redraw(~group, members, donor), total_noise)
        for kind, terms in enumerate((main, total)):
            found[kind, :, place] = terms.mean(), np.sqrt((terms.var() + 1 / count) / count)
    return found / (1 - rare)


def _with_interval(
    value: np.ndarray, error: np.ndarray, of_logit: float, of_fit: float, question: Question
) -> Indices:
    """Intervals from the indices' own standard `error`, and from the half-widths of logit P."""
    size = np.clip(value, 0, 1)
    moved = calibration.EVENT_INDEX * of_logit * (np.sqrt(size * (1 - size)) + 0.1 * np.sqrt(size))
    missed = calibration.EVENT_UNSEEN * min(of_fit, 1) ** 2
    sampling = question.critical_value**2 * (error**2 + (_RESOLUTION / 3) ** 2 * (error > 0))
    half_width = np.sqrt(sampling + moved**2 + missed**2)
    # An event is one output, so pooling changes nothing.
    ends = (np.array([end, end]) for end in (value, value - half_width, value + half_width))
    return Indices(*ends).within(0, 1)


def _curves(
    members: np.ndarray, distribution: JointDistribution, rare: float, side: int
) -> list[Curve]:
    """Pr[F | input in a bin] = P Pr[bin | F] / Pr[bin]."""
    curves, levels = [], np.arange(1, 2 * CURVE_POINTS) / (2 * CURVE_POINTS)
    for marginal, inside in zip(distribution.marginals, members.T, strict=True):
        if isinstance(marginal, Discrete):
            x, mass = marginal.values, marginal.weights
            edges = (x[1:] + x[:-1]) / 2
        else:
            x, edges = marginal.ppf(levels[::2]), marginal.ppf(levels[1::2])
            mass = np.full(len(x), 1 / len(x))
        share = np.bincount(np.searchsorted(edges, inside), minlength=len(x)) / len(inside)
        chance = np.minimum(rare * share / mass, 1)[:, None]
        scatter = rare * np.sqrt([len(x) / len(inside)]) * 2
        curves.append(Curve(x, chance if side > 0 else 1 - chance, scatter))
    return curves
