"""The probability of an event, and the Sobol indices of its indicator, from a surrogate.

The event F is that a margin m(x), plus any noise, is above zero. Points of F come from importance
sampling, adapted by the cross-entropy method (Rubinstein and Kroese 2004; Kurtz and Song 2013).
With P its probability and X a point of F,

    main of u  = (Pr[still in F when all but u is redrawn] - P) / (1 - P)
    total of u =  Pr[out of F when u is redrawn] / (1 - P)

so the precision of the indices does not depend on how rare the event is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.integration.curves import CURVE_POINTS
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.estimation.problem import Curve, Estimate, Indices, NotApplicable, Question
from simcenter_gsa.inputs.distributions.joint import JointDistribution, Points
from simcenter_gsa.inputs.distributions.marginals import Discrete

SMALLEST_PROBABILITY = 1e-6

_WORK = 1.5e9
_POINTS, _POINTS_OF_THE_EVENT = (16_000, 65_000), (2_000, 16_000)
_SHIFTS = 4
_LEVEL_POINTS, _LEVELS, _ELITE = 4_096, 7, 0.1
_CENTRES = 6
_DEFENSIVE = 0.2
"""The share of the points that come from the distribution itself, which bounds every weight."""
_RESOLUTION = 0.01
"""The relative precision of a probability that four shifts of a lattice can vouch for."""
_PLATEAU = 0.01
_NEAREST_ROWS = 0.1, 15


@dataclass(frozen=True, eq=False)
class Margin:
    """How far an output is beyond its limit."""

    predict: Callable[[np.ndarray], np.ndarray]
    """(points,) from a surrogate of all the rows."""
    folds: Sequence[Callable[[np.ndarray], np.ndarray]]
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


@dataclass(frozen=True, eq=False)
class EventEstimate:
    probability: float
    interval: tuple[float, float]
    estimate: Estimate
    """The indices of the indicator; its curves are the probability along each input."""
    from_the_distribution: bool
    """Whether the estimated distribution, and not the surrogate, is the larger source of error."""


def estimate_event(
    margin: Margin, distribution: JointDistribution, question: Question
) -> EventEstimate:
    rng, inputs = question.random("event"), len(distribution.marginals)
    near = np.argsort(np.abs(margin.predicted), kind="stable")
    near = near[: max(int(_NEAREST_ROWS[0] * len(near)), _NEAREST_ROWS[1])]
    errors = (margin.observed - margin.predicted)[near]
    local = np.sqrt(np.mean(errors**2))
    noises = local * np.sqrt(1 - margin.lack_of_fit[::-1])

    def evaluated(z: np.ndarray) -> tuple[Points, np.ndarray]:
        points = distribution.draw(special.ndtr(z[:, :-1]).clip(1e-15, 1 - 1e-15))
        return points, margin.predict(points.x)

    z = rng.normal(size=(_LEVEL_POINTS, inputs + 1))
    # The rarer side is sampled. An event and its complement have the same indices.
    side = 1 if np.mean(evaluated(z)[1] + noises[1] * z[:, -1] > 0) <= 0.5 else -1
    relevant = np.append(distribution.linked_to(margin.active), noises[1] > 0)
    centres = _adapted(lambda z: side * (evaluated(z)[1] + noises[1] * z[:, -1]), relevant, rng)
    count = np.clip(_WORK / margin.cost, *_POINTS)
    z, weights = _proposal(centres, special.ndtri(lattice_points(count, inputs + 2, _SHIFTS, rng)))
    points, values = evaluated(z)

    # A class or a point mass is predicted exactly or not at all, so no small error moves it.
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    movable = (counts[place] < _PLATEAU * len(values)) | (noises[1] > 0)

    def chance(shift: float, noise: float) -> float:
        return float(np.mean(weights * (side * (values + noise * z[:, -1]) + shift * movable > 0)))

    rare = chance(0, noises[1])
    if rare < SMALLEST_PROBABILITY:
        how = "never" if side > 0 else "always"
        raise NotApplicable(f"Under the input law the surrogate is all but {how} beyond the limit.")
    inside = weights * (side * (values + noises[1] * z[:, -1]) > 0)
    passes = 2 * np.sum(question.groups @ relevant[:-1]) + 1
    size = int(np.clip(_WORK / margin.cost / passes, *_POINTS_OF_THE_EVENT))
    # Equal steps through a lattice's own order would pick a pattern of it.
    order = rng.permutation(len(inside))
    picks = order[
        np.searchsorted(np.cumsum(inside[order]) / inside.sum(), (np.arange(size) + 0.5) / size)
    ]
    picks = rng.permutation(picks)
    members = points[picks]

    # Errors of log P: the surrogate's near the limit, the estimated distribution's, and the
    # sampling's.
    critical = question.critical_value
    spread = np.var([fold(members.x[:1_000]) for fold in margin.folds], axis=0).mean()
    shift = (critical / special.ndtri(0.975)) * np.linalg.norm(
        [
            calibration.EVENT_FIT * local * np.sqrt(margin.lack_of_fit[1]),
            np.sqrt(spread * (len(margin.folds) - 1)),
            2 * local / np.sqrt(len(near)) + abs(errors.mean()),
            calibration.EVENT_EXTRAPOLATION * margin.beyond,
        ]
    )
    doubt = np.exp(critical / np.sqrt(2 * len(near)))
    ends = chance(-shift, noises[0] / doubt), chance(shift, noises[2] * doubt)
    fit = np.abs(special.logit(np.clip(ends, rare / 1e3, 1 - 1e-9)) - special.logit(rare))
    if not movable.all():
        wrong = np.sum((margin.observed > 0) != (margin.predicted > 0)) + 1
        fit = np.hypot(fit, critical * np.sqrt(wrong) / (len(margin.observed) * rare * (1 - rare)))
    of_distribution = (
        critical
        * np.linalg.norm(distribution.scores(members.x, relevant[:-1]).mean(axis=0))
        / (1 - rare)
    )
    by_shift = inside.reshape(_SHIFTS, -1).mean(axis=1) / rare
    sampled = (
        special.stdtrit(_SHIFTS - 1, special.ndtr(critical))
        * by_shift.std(ddof=1)
        / np.sqrt(_SHIFTS)
    )
    reach = np.sqrt(fit**2 + of_distribution**2 + sampled**2 + (critical * _RESOLUTION) ** 2)
    low, high = special.expit(special.logit(rare) + reach * [-1, 1])

    def chance_at(x: np.ndarray, noise: np.ndarray | None) -> np.ndarray:
        """Of the event at these points: with this noise, or else over all noise."""
        value = side * margin.predict(x)
        if noise is None and noises[1] > 0:
            return special.ndtr(value / noises[1])
        return (value + (0 if noise is None else noise) > 0).astype(float)

    donor = distribution.draw(np.resize(lattice_points(2 * size, inputs, 1, rng), (size, inputs)))
    own_noise = side * noises[1] * z[picks, -1] if question.settings.noise_input else None
    indices = _indices(
        chance_at, members, own_noise, donor, distribution, relevant[:-1], rare, question
    )
    found = {}
    for kind, (value, error) in zip((MAIN, TOTAL), indices, strict=True):
        size_of = np.clip(value, 0, 1)
        moved = (
            calibration.EVENT_INDEX
            * reach.mean()
            * (np.sqrt(size_of * (1 - size_of)) + 0.1 * np.sqrt(size_of))
        )
        unseen = calibration.EVENT_UNSEEN * min(fit.mean(), 1) ** 2
        far = np.sqrt(
            critical**2 * (error**2 + (_RESOLUTION / 3) ** 2 * (error > 0)) + moved**2 + unseen**2
        )
        both = np.array([[value] * 2, [value - far] * 2, [value + far] * 2])
        found[kind] = Indices(*both).within(0, 1)
    curves = _curves(members.x, distribution, rare, side)
    probability, interval = (rare, (low, high)) if side > 0 else (1 - rare, (1 - high, 1 - low))
    return EventEstimate(
        probability, interval, Estimate(found, curves=curves), bool(of_distribution > fit.mean())
    )


def _adapted(
    margin: Callable[[np.ndarray], np.ndarray], relevant: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Centres of a proposal in normal space, moved level by level towards the event."""
    centres = np.zeros((1, len(relevant)))
    for _ in range(_LEVELS):
        z, weights = _proposal(centres, rng.normal(size=(_LEVEL_POINTS, len(relevant) + 1)))
        values = margin(z)
        level = min(float(np.quantile(values, 1 - _ELITE)), 0.0)
        elite = values > level
        if not elite.any():
            break
        centres = _clusters(z[elite] * relevant, weights[elite], rng)
        if level == 0:
            break
    return centres


def _clusters(z: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Weighted k-means, so that each way of reaching the event gets a centre."""
    centres = z[rng.choice(len(z), _CENTRES)]
    for _ in range(8):
        nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * z @ centres.T, axis=1)
        shares = (nearest == np.unique(nearest)[:, None]) * np.sqrt(weights)
        centres = shares @ z / shares.sum(axis=1, keepdims=True)
    return centres


def _proposal(centres: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of a mixture of unit normals about the origin and `centres`, and their weights."""
    centres = np.vstack([0 * centres[0], centres])
    shares = np.append(_DEFENSIVE, np.full(len(centres) - 1, (1 - _DEFENSIVE) / (len(centres) - 1)))
    z = normal[:, 1:] + centres[np.searchsorted(np.cumsum(shares)[:-1], special.ndtr(normal[:, 0]))]
    return z, 1 / (np.exp(z @ centres.T - np.sum(centres**2, axis=1) / 2) @ shares)


def _indices(
    chance_at: Callable[[np.ndarray, np.ndarray | None], np.ndarray],
    members: Points,
    noise: np.ndarray | None,
    donor: Points,
    distribution: JointDistribution,
    relevant: np.ndarray,
    probability: float,
    question: Question,
) -> np.ndarray:
    """(main or total, value or standard error, groups). A named seed makes `noise` an input."""
    seeded = (
        np.zeros(len(question.groups), bool) if question.hold_noise is None else question.hold_noise
    )
    found, stays = np.zeros((2, 2, len(question.groups))), chance_at(members.x, noise)
    # Resampling repeats some points of the event.
    distinct = len(np.unique(members.x @ np.linspace(1, 2, members.x.shape[1])))
    count = max(distinct, len(stays) / 4)
    for place in np.flatnonzero(question.groups @ relevant | seeded):
        check_stop()
        kept, others = (noise, None) if seeded[place] else (None, noise)
        group = question.groups[place]
        main = chance_at(distribution.redraw(group, members, donor), kept) - probability
        total = stays - chance_at(distribution.redraw(~group, members, donor), others)
        for kind, terms in enumerate((main, total)):
            found[kind, :, place] = terms.mean(), np.sqrt((terms.var() + 1 / count) / count)
    return found / (1 - probability)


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
