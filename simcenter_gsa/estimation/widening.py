"""Every change to an interval after a method has made it.

A method's interval covers the errors that the method can measure. Each step here adds one doubt
that it cannot see; only `event_checked_by_count` can also narrow one. No step moves the value of an
index, but for those that start with `with`.

The analysis takes the steps in this order:

    for_alternatives         other input distributions that the table allows
    with_own_totals          totals under the dependence that a mixture has fitted
    with_bounded_totals      the limit that those set to another surrogate's totals
    covering                 a second surrogate, where the runs leave gaps
    as_doubted               in a what-if, what those three steps added to the first answer
    for_lost_components      in a what-if, what principal components left out
    with_direct_indices      a method's own indices, in place of those of its surrogate
    for_noise_in_totals      a pick-and-freeze estimate, beside a surrogate that found noise
    for_disputed_mains       main indices that the rows alone contradict
    opened                   groups that the design cannot identify; outputs with no usable fit
    withheld                 an estimate that is impossible, or of an output that does not vary
    for_unrepeated_labels    labels whose effect cannot be told from noise
    for_aliased_pairs        interactions that a fractional design confounds
    with_noise_input         the input that the user named as a random seed

and for an event:

    event_covering           other input distributions that the table allows
    event_checked_by_count   the share of the runs that are beyond the limit
    event_beyond_the_runs    a part of the distribution that the runs do not reach
"""

from __future__ import annotations

from dataclasses import astuple, replace

import numpy as np
from scipy import special

from simcenter_gsa.core.kinds import MAIN, SHAPLEY, TOTAL
from simcenter_gsa.estimation.estimate import (
    DirectIndices,
    ErrorParts,
    Estimate,
    EventEstimate,
    Indices,
    OwnTotals,
)

SURELY_MATTERS = 0.01
"""A share of the variance below this turns no decision."""

_COUNT_LEVEL = 1e-3
"""The chance that a true probability lies beyond either bound of the runs' count."""


def covering(estimate: Estimate, *others: Estimate) -> Estimate:
    """Take the step `no_surer_than` for each other estimate, and stay within -1 to 1."""
    for other in others:
        indices = no_surer_than(estimate, other).indices
        estimate = replace(estimate, indices={k: own.within(-1, 1) for k, own in indices.items()})
    return estimate


def for_alternatives(estimate: Estimate, *others: Estimate) -> Estimate:
    """Cover the estimates under other distributions, and count that as the distribution's error."""
    if not others:
        return estimate
    wider = _counted_as("distribution", covering(estimate, *others), estimate)
    own, theirs = estimate.moments, [other.moments for other in others if other.moments]
    if own is None or not theirs:
        return wider
    mean = np.max([np.abs(other.mean - own.mean) for other in theirs], axis=0)
    variance = np.max([np.abs(other.variance - own.variance) for other in theirs], axis=0)
    biases = {"mean_bias": own.mean_bias + mean, "variance_bias": own.variance_bias + variance}
    return replace(wider, moments=replace(own, **biases))


def as_doubted(estimate: Estimate, before: Estimate, after: Estimate) -> Estimate:
    """Widen each interval by as much as a check of the same fit has widened an earlier one."""
    indices = dict(estimate.indices)
    for kind in indices.keys() & before.indices.keys():
        own, old, new = indices[kind], before.indices[kind], after.indices[kind]
        below, above = np.nan_to_num([old.low - new.low, new.high - old.high])
        wider = _reaching(own, own.low - below, own.high + above)
        indices[kind] = wider.within(-1 if kind.of_pairs else 0, 1)
    return replace(estimate, indices=indices)


def for_lost_components(estimate: Estimate, lost: np.ndarray, before: np.ndarray) -> Estimate:
    """Allow for the (outputs + 1,) variance that principal components have `lost`, if its share
    has grown from `before`: in full once that has doubled.

    An index is the squared sine of an angle between functions, and an error with the share e of
    the variance turns a function by at most arcsin sqrt(e).
    """
    if estimate.moments is None or not lost.any():
        return estimate
    share = np.minimum(lost / estimate.moments.variance, 1)
    turn = np.arcsin(np.sqrt(share * np.clip(share / (before + 1e-300) - 1, 0, 1)))[:, None]
    indices = {}
    for kind, own in estimate.indices.items():
        angle = np.arcsin(np.sqrt(np.clip(own.value, 0, 1)))
        ends = np.sin(np.clip([angle - turn, angle + turn], 0, np.pi / 2)) ** 2
        indices[kind] = _reaching(own, *ends)
    return replace(estimate, indices=indices)


def with_own_totals(estimate: Estimate, own: OwnTotals) -> Estimate:
    """Cover the totals of the estimate's own surrogate, and take one that refutes its value."""
    is_refuted = _exceeds_bound(estimate, own) | (estimate.indices[TOTAL].value < own.indices.low)
    return _with_totals(estimate, own.indices, taken=is_refuted, covered=np.ones_like(is_refuted))


def with_bounded_totals(estimate: Estimate, rival: OwnTotals) -> Estimate:
    """Take and cover a rival surrogate's total where the estimate's is higher than it can be."""
    is_refuted = _exceeds_bound(estimate, rival)
    return _with_totals(estimate, rival.indices, taken=is_refuted, covered=is_refuted)


def for_noise_in_totals(estimate: Estimate, surrogate: Estimate) -> Estimate:
    """Lower each total's interval by the noise, which pick-and-freeze adds to every total."""
    total = estimate.indices[TOTAL]
    lowered = replace(total, low=total.low - surrogate.unexplained[:, None])
    return replace(estimate, indices=estimate.indices | {TOTAL: lowered})


def no_surer_than(estimate: Estimate, other: Estimate) -> Estimate:
    """Widen each interval to hold that of another estimate."""
    indices = {
        kind: _reaching(own, other.indices[kind].low, other.indices[kind].high)
        for kind, own in estimate.indices.items()
    }
    return replace(estimate, indices=indices)


def with_direct_indices(estimate: Estimate, direct: DirectIndices) -> Estimate:
    """Take the direct indices. One with no bound on its misfit keeps the old interval too."""
    indices = {}
    for kind, own in direct.indices.items():
        other, is_sure = estimate.indices[kind], direct.is_bounded if kind is MAIN else False
        low, high = np.where(is_sure, np.inf, other.low), np.where(is_sure, -np.inf, other.high)
        indices[kind] = _reaching(own, low, high)
    return _counted_as("sampling", replace(estimate, indices=estimate.indices | indices), estimate)


def for_disputed_mains(estimate: Estimate, direct: DirectIndices, disputed: np.ndarray) -> Estimate:
    """Reach the direct main index of each masked group. Its other shares may be off as far."""
    main, other = estimate.indices[MAIN], direct.indices[MAIN]
    below, above = (
        np.maximum(gap, 0) * disputed for gap in (main.low - other.low, other.high - main.high)
    )
    indices = {
        kind: _reaching(own, own.low - below, own.high + above).within(0, 1)
        for kind, own in estimate.indices.items()
        if kind in (MAIN, TOTAL, SHAPLEY)
    }
    return replace(estimate, indices=estimate.indices | indices)


def opened(estimate: Estimate, groups: np.ndarray, outputs: np.ndarray) -> Estimate:
    """Open intervals to run from 0 to 1.

    For the (groups,) mask that is every kind of index. For the (outputs + 1,) mask it is all but
    the main indices, which bins of the runs show without any fit.
    """
    indices = {}
    for kind, own in estimate.indices.items():
        mask = np.full(own.value.shape[1], groups.any()) if kind.of_pairs else groups
        mask = mask[None] | (outputs[:, None] & (kind is not MAIN))
        indices[kind] = _reaching(own, np.where(mask, 0.0, np.inf), np.where(mask, 1.0, -np.inf))
    return replace(estimate, indices=indices)


def withheld(estimate: Estimate) -> Estimate:
    """Give no index at all."""
    indices = {
        kind: Indices(*np.full((3, *own.value.shape), np.nan))
        for kind, own in estimate.indices.items()
    }
    return replace(estimate, indices=indices)


def for_unrepeated_labels(estimate: Estimate, groups: np.ndarray) -> Estimate:
    """Allow the effect of the masked groups to be noise, and the noise to be their effect."""
    if not groups.any():
        return estimate
    low, gain = np.where(groups, 0.0, np.inf), estimate.unexplained[:, None] * groups
    indices = {
        kind: _reaching(own, low, own.high + gain).within(0, 1)
        for kind, own in estimate.indices.items()
        if not kind.of_pairs
    }
    return replace(estimate, indices=estimate.indices | indices)


def aliased_interactions(estimate: Estimate, groups: np.ndarray) -> np.ndarray:
    """The (outputs + 1, 1) share in pairs among the masked groups; 0 if it does not matter."""
    gaps = estimate.indices[TOTAL].value - estimate.indices[MAIN].value
    # Each pair is in the totals of two groups.
    share = np.sum(gaps * groups, axis=1, keepdims=True) / 2
    return np.where(share > SURELY_MATTERS, share, 0.0)


def for_aliased_pairs(estimate: Estimate, groups: np.ndarray) -> Estimate:
    """Allow any of the masked groups to hold all of their interactions, or none of them."""
    main, share = estimate.indices[MAIN], aliased_interactions(estimate, groups)
    if not share.any():
        return estimate
    affected = groups & (share > 0)
    low = np.where(affected, main.low, np.inf)
    high = np.where(affected, np.minimum(main.high + 2 * share, 1), 0)
    indices = {
        kind: _reaching(own, 0.0, share) if kind.of_pairs else _reaching(own, low, high)
        for kind, own in estimate.indices.items()
        if kind is not MAIN
    }
    return replace(estimate, indices=estimate.indices | indices)


def with_noise_input(estimate: Estimate, groups: np.ndarray | None) -> Estimate:
    """Give the unexplained share to the masked groups, which hold a random generator's seed.

    That share is the seed's total index. Its main index is the same if the noise is additive, and
    may be anything down to zero if it is not.
    """
    if groups is None or not estimate.separates_noise:
        return estimate
    value, low, high = (
        end[:, None] * groups for end in (estimate.unexplained, *estimate.unexplained_interval)
    )
    indices = dict(estimate.indices)
    for kind in indices.keys() & {MAIN, TOTAL, SHAPLEY}:
        own = indices[kind]
        moved = Indices(own.value + value, own.low + low * (kind is TOTAL), own.high + high)
        indices[kind] = moved.within(0, 1)
    return replace(estimate, indices=indices, open_mains=groups)


def event_covering(event: EventEstimate, other: EventEstimate) -> EventEstimate:
    """Widen the intervals of an event to hold those of another estimate of it."""
    ends = (*event.interval, *other.interval)
    has_indices = other.estimate.curves is not None
    estimate = covering(event.estimate, other.estimate) if has_indices else event.estimate
    return replace(event, interval=(min(ends), max(ends)), estimate=estimate)


def event_checked_by_count(event: EventEstimate, share: float, units: float) -> EventEstimate:
    """Compare a probability with the `share` of `units` independent runs that show the event.

    The count bounds the probability without any fit. If the two agree, the interval
    is cut to those bounds. If not, it covers both, and the indices are opened.
    """
    least, most = count_bounds(share, units, _COUNT_LEVEL)
    low, high = event.interval
    if least <= event.probability <= most:
        return replace(event, interval=(max(low, least), min(high, most)))
    indices = {kind: _reaching(own, 0, 1) for kind, own in event.estimate.indices.items()}
    estimate = replace(event.estimate, indices=indices)
    return replace(event, interval=(min(low, least), max(high, most)), estimate=estimate)


def count_bounds(share: float, units: float, chance: float) -> tuple[float, float]:
    """Bounds on a probability, each passed with this `chance` (Clopper and Pearson 1934)."""
    hits = share * units
    least = special.betaincinv(hits, units - hits + 1, chance) if hits > 0 else 0.0
    most = special.betaincinv(hits + 1, units - hits, 1 - chance) if share < 1 else 1.0
    return float(least), float(most)


def event_beyond_the_runs(event: EventEstimate, outside: float, error: float) -> EventEstimate:
    """Allow for the share of the distribution `outside` the runs, and the output's own `error`.

    With all of the distribution outside, the probability may be anything.
    """
    low, high = event.interval
    rare = min(event.probability, 1 - event.probability)
    # That region holds the share `outside` of the event if the two are unrelated, and at most
    # `outside / rare`. The geometric mean of the two is a compromise, not a bound.
    extra = min(outside / np.sqrt(rare + 1e-300), 1.0) + error
    indices = {
        kind: Indices(own.value, own.low - extra, own.high + extra).within(0, 1)
        for kind, own in event.estimate.indices.items()
    }
    reach = rare * extra if rare else outside
    interval = max(low - reach, 0.0), min(high + reach, 1.0)
    estimate = replace(event.estimate, indices=indices)
    return replace(event, interval=(0.0, 1.0) if outside == 1 else interval, estimate=estimate)


def _exceeds_bound(estimate: Estimate, own: OwnTotals) -> np.ndarray:
    """A mask of the totals that are above what a surrogate misses without the group, noise aside.

    No fit of the other inputs misses less than the true total plus the noise, however poor it is.
    """
    misfit = np.maximum(own.held_out_error - estimate.unexplained, 0)
    return estimate.indices[TOTAL].value > own.indices.high + misfit[:, None]


def _with_totals(
    estimate: Estimate, other: Indices, taken: np.ndarray, covered: np.ndarray
) -> Estimate:
    """Take the other totals' values under one mask, and reach their intervals under the second."""
    total = estimate.indices[TOTAL]
    low, high = np.where(covered, other.low, np.inf), np.where(covered, other.high, -np.inf)
    totals = _reaching(replace(total, value=np.where(taken, other.value, total.value)), low, high)
    wider = replace(estimate, indices=estimate.indices | {TOTAL: totals})
    return _counted_as("distribution", wider, estimate)


def _counted_as(part: str, wider: Estimate, before: Estimate) -> Estimate:
    """Count what the error has gained as one of its `ErrorParts`."""
    if before.error_parts is None:
        return wider
    kept = np.minimum((before.error + 1e-300) / (wider.error + 1e-300), 1)
    scaled = ErrorParts(*(kept * each for each in astuple(before.error_parts)))
    return replace(wider, error_parts=replace(scaled, **{part: getattr(scaled, part) + 1 - kept}))


def _reaching(indices: Indices, low: np.ndarray | float, high: np.ndarray | float) -> Indices:
    """The same values, with intervals that reach at least from `low` to `high`."""
    return Indices(indices.value, np.minimum(indices.low, low), np.maximum(indices.high, high))
