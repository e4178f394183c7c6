"""Settle each input's own distribution: as declared, as fitted, or over the range of its levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.inputs.design.codes import tally
from simcenter_gsa.inputs.design.structure import FEW_LEVELS
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Marginal
from simcenter_gsa.inputs.distributions.parameters import loguniform, uniform
from simcenter_gsa.inputs.inference.family_choice import choose_families
from simcenter_gsa.inputs.inference.recognition import (
    MOST_LEVELS,
    Recognition,
    agrees,
    despite_rounding,
    recognise,
    shape_error,
)
from simcenter_gsa.inputs.inference.sample import InputSample

MOST_ROWS = 200_000
_EXACT_DEGREE = 5
_ROUNDING_OF_A_STEP = 0.1


@dataclass(frozen=True, eq=False)
class Marginals:
    """Each input's own distribution, before any dependence is added."""

    distribution: JointDistribution
    alternatives: list[JointDistribution]
    """The same with other marginals that the table cannot rule out."""
    refuted: np.ndarray
    """A mask of the inputs whose values are no sample of their declared marginal."""
    unconfirmed: tuple[str, ...] = ()
    """The inputs whose declared marginal the engine itself had inferred."""

    @property
    def is_declared(self) -> np.ndarray:
        """A mask of the inputs that have their declared marginal."""
        return np.array(self.distribution.declared)


def settle_marginals(
    sample: InputSample, declared: DeclaredDistribution | None, insist: bool
) -> Marginals:
    """Give each input its declared marginal if that stands, and else one fitted to its values.

    A declared one that was only inferred keeps the error of the runs behind it.
    """
    found, runs = _settled(sample, declared, insist), declared.inferred_from if declared else {}
    pairs = zip(sample.names, found.is_declared, strict=True)
    unconfirmed = tuple(sorted(name for name, is_used in pairs if is_used and name in runs))

    def doubted(distribution: JointDistribution) -> JointDistribution:
        own = zip(sample.names, distribution.draws, strict=True)
        return replace(
            distribution, draws=tuple(runs[n] if n in unconfirmed else d for n, d in own)
        )

    if not unconfirmed:
        return found
    alternatives = list(map(doubted, found.alternatives))
    return Marginals(doubted(found.distribution), alternatives, found.refuted, unconfirmed)


def _settled(sample: InputSample, declared: DeclaredDistribution | None, insist: bool) -> Marginals:
    found, known, refuted = [], [], np.zeros(len(sample.names), dtype=bool)
    for j, name in enumerate(sample.names):
        check_stop()
        marginal, refuted[j] = _judged(sample, j, _stated_marginal(declared, name), insist)
        known.append(marginal is not None)
        if marginal is not None:
            found.append(Recognition(marginal))
        elif _names_its_units(sample, j):
            counts = sample.structure.counts[j]
            found.append(Recognition(Discrete(sample.structure.values[j], counts / counts.sum())))
        else:
            column, draws = sample.column(j)[:MOST_ROWS], sample.draws(j)[:MOST_ROWS]
            found.append(recognise(column, sample.labels.get(j), draws, sample.origin.stratified))
    chosen = [
        (own, other if len(sample.draws(j)) < calibration.DRAWS_THAT_SHOW_A_FAMILY else None)
        for j, (own, other) in enumerate(choose_families(found))
    ]
    distribution = _with_errors(sample, [own for own, _ in chosen], known)
    if stepped := np.flatnonzero(sample.origin.stepped & ~np.array(known)).tolist():
        stated = {j: _stated_marginal(declared, sample.names[j]) for j in stepped}
        return Marginals(*_between_the_levels(sample, distribution, stated), refuted)
    if not any(other for _, other in chosen):
        return Marginals(distribution, [], refuted)
    alternative = _with_errors(sample, [other or own for own, other in chosen], known)
    return Marginals(distribution, [alternative], refuted)


def _names_its_units(sample: InputSample, j: int) -> bool:
    """Whether input j is the only number that describes a few items, as a record's peak does.

    Each item may act in its own way, so the runs say nothing of the values between theirs.
    """
    numbers = ~np.isin(np.arange(len(sample.names)), list(sample.labels))
    is_alone = any(
        np.flatnonzero(units.columns & numbers).tolist() == [j]
        for units in sample.structure.partitions
    )
    is_few = FEW_LEVELS < len(sample.structure.values[j]) <= MOST_LEVELS
    return is_alone and is_few and not sample.origin.stratified and j not in sample.stand_ins


def _judged(
    sample: InputSample, j: int, stated: Marginal | None, insist: bool
) -> tuple[Marginal | None, bool]:
    """The declared marginal of input j if it is to be used, and whether the table refutes it."""
    is_cut_by_failures = j in sample.censored
    if stated is None or (is_cut_by_failures and not insist):
        return None, False
    marginal = _in_table_codes(stated, sample.labels.get(j))
    if marginal is not None and not is_cut_by_failures:
        is_our_own_draw = sample.drawn and not sample.censored
        if is_our_own_draw or _is_sample_of(sample, j, marginal):
            return marginal, False
    if sample.origin.stepped[j] and _are_quantiles(sample, j, stated):
        return None, False
    return marginal if insist else None, True


def _is_sample_of(sample: InputSample, j: int, marginal: Marginal) -> bool:
    """Whether the values of input j could have been drawn from this marginal."""
    draws, column = sample.draws(j)[:MOST_ROWS], sample.column(j)[:MOST_ROWS]
    if isinstance(marginal, Continuous):
        draws = despite_rounding(draws, column, sample.origin.stratified)
    return agrees(marginal, draws)


def _with_errors(
    sample: InputSample, marginals: list[Marginal], known: list[bool]
) -> JointDistribution:
    """These marginals, with how well the table pins down each that is not `known`."""
    counts, errors = [], {}
    for j, marginal in enumerate(marginals):
        column, draws = sample.column(j)[:MOST_ROWS], sample.draws(j)[:MOST_ROWS]
        exact = known[j] or sample.structure.is_chosen(j, j in sample.labels)
        counts.append(np.inf if exact else float(len(draws)))
        is_sample = len(draws) == len(column) or sample.origin.stratified
        if isinstance(marginal, Continuous) and marginal.is_flat and is_sample and not exact:
            values = column if len(draws) == len(column) else tally(column)[0]
            errors[j] = shape_error(marginal, values, j in sample.censored)
    return JointDistribution(tuple(marginals), tuple(known), tuple(counts), (), errors)


def _between_the_levels(
    sample: InputSample, on_levels: JointDistribution, stated: dict[int, Marginal | None]
) -> tuple[JointDistribution, list[JointDistribution]]:
    """The distribution that trajectories step over, and its alternatives.

    `stated` has each stepped input's declared marginal, if any. Trajectories take their levels at
    equal steps of probability, so those are the quantiles of the marginal. Where that is neither
    declared nor flat it cannot be known, and the levels stand for it. The alternatives are the
    levels as they occur, and the levels weighted towards the middle.
    """
    ranges, weighted = list(on_levels.marginals), list(on_levels.marginals)
    declared, draws = list(on_levels.declared), list(on_levels.draws)
    count = sample.structure.most_levels
    complete = [levels for levels in sample.structure.values if len(levels) == count]
    for j, own in stated.items():
        levels = sample.structure.values[j]
        is_complete = len(levels) == count
        guesses = (
            _flat_over(levels) if is_complete else _with_missed_levels(levels, complete, count)
        )
        spanned = next((m for m in (own, *guesses) if _are_quantiles(sample, j, m)), None)
        ranges[j], draws[j] = spanned or ranges[j], np.inf
        declared[j] = own is not None and spanned is own
        if is_complete:
            weighted[j] = _by_quadrature(levels) if spanned else _without_the_ends(levels)
    exact = replace(on_levels, draws=tuple(draws))
    distribution = replace(exact, marginals=tuple(ranges), declared=tuple(declared))
    return distribution, [on_levels, replace(exact, marginals=tuple(weighted))]


def _with_missed_levels(seen: np.ndarray, others: list[np.ndarray], count: int) -> list[Continuous]:
    """Uniform marginals for an input of whose `count` levels only some were `seen`.

    Inputs often share a range, so those of the `others` come first. Failing that, the size of a
    step gives the range's width, and it is placed about the seen levels as evenly as it can be.
    """
    spacing = float(seen[len(seen) // 2] - seen[0]) / (count // 2)
    missed_below = (count - 1 - round(np.ptp(seen) / spacing)) // 2
    own = Continuous("uniform", (float(seen[0]) - missed_below * spacing, (count - 1) * spacing))
    return [*(_flat_over(levels)[0] for levels in others), own]


def _are_quantiles(sample: InputSample, j: int, marginal: Marginal | None) -> bool:
    """Whether trajectories over this marginal would have the levels of input j, but for rounding.

    They lie at equal steps of probability from 0 to 1, in pairs that are half of the levels apart.
    """
    if not isinstance(marginal, Continuous):
        return False
    levels, count = sample.structure.values[j], sample.structure.most_levels
    low, high = marginal.support()
    slack = _ROUNDING_OF_A_STEP * np.diff(levels).min()
    places = marginal.cdf(levels) * (count - 1)
    lower, upper = np.split(places.round(), 2)
    return bool(
        low - slack <= levels[0] <= levels[-1] <= high + slack
        and np.abs(places - places.round()).max() < _ROUNDING_OF_A_STEP
        and (upper - lower == count // 2).all()
    )


def _flat_over(levels: np.ndarray) -> list[Continuous]:
    """The uniform and, if there is one, the log-uniform marginal from first level to last."""
    low, high = float(levels[0]), float(levels[-1])
    return [uniform(low, high), loguniform(low, high)] if low > 0 else [uniform(low, high)]


def _by_quadrature(levels: np.ndarray) -> Discrete:
    """Weight quantiles so that they stand for the whole range, whatever lies between them.

    The weights are the most even ones that integrate polynomials exactly: for four levels, those
    of Simpson's three-eighths rule. They then move further from equal weights, for the rule's own
    error on a kink or a jump.
    """
    powers = np.arange(min(len(levels), _EXACT_DEGREE + 1))
    moments = np.linspace(0, 1, len(levels)) ** powers[:, None]
    weights = np.linalg.lstsq(moments, 1 / (powers + 1), rcond=None)[0]
    return Discrete(levels, weights + calibration.QUADRATURE_DOUBT * (weights - weights.mean()))


def _without_the_ends(levels: np.ndarray) -> Discrete:
    """The inner levels alone. The ends are bounds, and may have next to no probability."""
    return Discrete(levels[1:-1], np.full(len(levels) - 2, 1 / (len(levels) - 2)))


def _stated_marginal(declared: DeclaredDistribution | None, name: str) -> Marginal | None:
    if declared is None or name not in declared.names:
        return None
    return declared.marginals[declared.names.index(name)]


def _in_table_codes(stated: Marginal, labels: tuple[str, ...] | None) -> Marginal | None:
    """The stated marginal over the table's own codes for its labels; None if they differ."""
    stated_labels = stated.labels if isinstance(stated, Discrete) else None
    if labels is None:
        return stated if stated_labels is None else None
    if not isinstance(stated, Discrete) or stated_labels is None:
        return None
    if not set(stated_labels) <= set(labels):
        return None
    codes = np.array([labels.index(label) for label in stated_labels], dtype=float)
    return Discrete(np.sort(codes), stated.weights[np.argsort(codes)], labels)
