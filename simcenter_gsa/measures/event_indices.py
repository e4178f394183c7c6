"""From points of an event to the Sobol indices of its indicator, and to all its intervals.

The event F is that a margin m(x), plus any noise, is above zero. With P its probability and X a
point of F,

    main of u  = (Pr[still in F when all but u is redrawn] - P) / (1 - P)
    total of u =  Pr[out of F when u is redrawn] / (1 - P)

so the precision of the indices does not depend on how rare the event is. An event and its
complement have the same indices, and the rarer of the two is the one that is sampled.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.estimate import Curve, Estimate, EventEstimate, Indices
from simcenter_gsa.estimation.integration.curves import CURVE_POINTS
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.distributions.joint import JointDistribution, Points
from simcenter_gsa.inputs.distributions.marginals import Discrete

WORK = 1.5e9
"""The multiplications for one integral, unless that gives too few points."""

_MEMBERS = (2_000, 16_000)
_RESOLUTION = 0.01
"""The relative precision of a probability that four shifts of a lattice can vouch for."""


@dataclass(frozen=True, eq=False)
class Members:
    """A sample of the rarer of an event and its complement."""

    side: int
    """1 if that is the event, and -1 if it is the complement."""
    probability: float
    points: Points
    noise: float
    """The standard deviation of the margin's noise."""
    normals: np.ndarray
    """(points,) each one's own noise in those deviations, positive towards this side."""
    worth: float | None = None
    """How many independent points they are worth, if that is known."""


def members_wanted(cost: float, relevant: np.ndarray, question: Question) -> int:
    """How many members are affordable, if a margin of the `relevant` inputs has this `cost`."""
    passes = 2 * np.sum(question.groups @ relevant) + 1
    return int(np.clip(WORK / cost / passes, *_MEMBERS))


def event_of(
    members: Members,
    predict: Callable[[np.ndarray], np.ndarray],
    relevant: np.ndarray,
    of_fit: np.ndarray,
    of_sampling: float,
    distribution: JointDistribution,
    question: Question,
    rng: np.random.Generator,
    unseen: float = 0.0,
) -> EventEstimate:
    """The event that the margin `predict` is above zero, from its members.

    The errors are half-widths on the scale of the members' logit P: `of_fit` below and above. Any
    index may also be off by `unseen`. `predict` gets a point for each member, in their order.
    """
    rare, x = members.probability, members.points.x
    scores = distribution.scores(x, relevant).mean(axis=0)
    of_distribution = question.critical_value * np.linalg.norm(scores) / (1 - rare)
    floor = question.critical_value * _RESOLUTION
    half_widths = np.sqrt(of_fit**2 + of_distribution**2 + of_sampling**2 + floor**2)
    low, high = special.expit(special.logit(rare) + half_widths * [-1, 1])

    found = _indices(members, predict, relevant, distribution, question, rng)
    indices = {
        kind: _with_interval(value, error, half_widths.mean(), of_fit.mean(), unseen, question)
        for kind, (value, error) in zip((MAIN, TOTAL), found, strict=True)
    }
    estimate = Estimate(indices, curves=_curves(x, distribution, rare, members.side))
    is_limited = bool(of_distribution > of_fit.mean())
    if members.side > 0:
        return EventEstimate(rare, (low, high), estimate, is_limited)
    return EventEstimate(1 - rare, (1 - high, 1 - low), estimate, is_limited)


def _indices(
    members: Members,
    predict: Callable[[np.ndarray], np.ndarray],
    relevant: np.ndarray,
    distribution: JointDistribution,
    question: Question,
    rng: np.random.Generator,
) -> np.ndarray:
    """The (main or total, value or standard error, groups) indices.

    If the user named a noise input, each point's own noise is that input's value.
    """
    points, noise, rare = members.points, members.noise, members.probability
    size, inputs = points.x.shape
    # The first rows of a lattice cover only a part of its first coordinate.
    levels = rng.permutation(lattice_points(2 * size, inputs, 1, rng))
    donor = distribution.draw(np.resize(levels, (size, inputs)))
    known_noise = noise * members.normals if question.settings.noise_input else None

    def chance_at(x: np.ndarray, given: np.ndarray | None) -> np.ndarray:
        """The chance of the event at these points: with the given noise, or else over all noise."""
        value = members.side * predict(x)
        if given is None and noise > 0:
            return special.ndtr(value / noise)
        return (value + (0 if given is None else given) > 0).astype(float)

    groups = question.groups
    is_seed = np.zeros(len(groups), bool) if question.hold_noise is None else question.hold_noise
    found, stays = np.zeros((2, 2, len(groups))), chance_at(points.x, known_noise)
    # Resampling repeats some points of the event. A weighted sum of its inputs tells them apart.
    distinct = len(np.unique(points.x @ np.linspace(1, 2, inputs)))
    count = members.worth or max(distinct, size / 4)
    for place in np.flatnonzero(groups @ relevant | is_seed):
        check_stop()
        # A point keeps its own noise exactly when it keeps the noise input.
        group = groups[place]
        main_noise, total_noise = (known_noise, None) if is_seed[place] else (None, known_noise)
        main = chance_at(distribution.redraw(group, points, donor), main_noise) - rare
        total = stays - chance_at(distribution.redraw(~group, points, donor), total_noise)
        for kind, terms in enumerate((main, total)):
            found[kind, :, place] = terms.mean(), np.sqrt((terms.var() + 1 / count) / count)
    return found / (1 - rare)


def _with_interval(
    value: np.ndarray,
    error: np.ndarray,
    of_logit: float,
    of_fit: float,
    unseen: float,
    question: Question,
) -> Indices:
    """Intervals from the indices' own standard `error`, and from the half-widths of logit P."""
    size = np.clip(value, 0, 1)
    moved = calibration.EVENT_INDEX * of_logit * (np.sqrt(size * (1 - size)) + 0.1 * np.sqrt(size))
    missed = calibration.EVENT_UNSEEN * min(of_fit, 1) ** 2
    sampling = question.critical_value**2 * (error**2 + (_RESOLUTION / 3) ** 2 * (error > 0))
    half_width = np.sqrt(sampling + moved**2 + missed**2 + unseen**2)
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
