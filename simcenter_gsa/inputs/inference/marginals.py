"""Settle each input's own distribution: as declared, as fitted, or over the range of its levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.inputs.design.structure import tally
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Marginal
from simcenter_gsa.inputs.inference.family_choice import choose_families
from simcenter_gsa.inputs.inference.recognition import Recognition, agrees, recognise, shape_error
from simcenter_gsa.inputs.inference.sample import InputSample

MOST_ROWS = 200_000
_EXACT_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Marginals:
    """Each input's own distribution, before any dependence is added."""

    distribution: JointDistribution
    alternatives: list[JointDistribution]
    """The same with other marginals that the table cannot rule out."""
    refuted: np.ndarray
    """A mask of the inputs whose values are no sample of their declared marginal."""

    @property
    def is_declared(self) -> np.ndarray:
        """A mask of the inputs that have their declared marginal."""
        return np.array(self.distribution.declared)


def settle_marginals(
    sample: InputSample, declared: DeclaredDistribution | None, insist: bool
) -> Marginals:
    """Give each input its declared marginal if that stands, and else one fitted to its values."""
    found, known, refuted = [], [], np.zeros(len(sample.names), dtype=bool)
    for j, name in enumerate(sample.names):
        check_stop()
        marginal, refuted[j] = _judged(sample, j, _stated_marginal(declared, name), insist)
        known.append(marginal is not None)
        if marginal is not None:
            found.append(Recognition(marginal))
        else:
            column, draws = sample.column(j)[:MOST_ROWS], sample.draws(j)[:MOST_ROWS]
            found.append(recognise(column, sample.labels.get(j), draws, sample.origin.stratified))
    chosen = [
        (own, other if len(sample.draws(j)) < calibration.DRAWS_THAT_SHOW_A_FAMILY else None)
        for j, (own, other) in enumerate(choose_families(found))
    ]
    distribution = _with_errors(sample, [own for own, _ in chosen], known)
    if (ranged := sample.origin.stepped & ~np.array(known)).any():
        beyond = _over_ranges(sample, distribution, ranged, calibration.QUADRATURE_DOUBT)
        return Marginals(
            _over_ranges(sample, distribution, ranged), [distribution, beyond], refuted
        )
    if not any(other for _, other in chosen):
        return Marginals(distribution, [], refuted)
    alternative = _with_errors(sample, [other or own for own, other in chosen], known)
    return Marginals(distribution, [alternative], refuted)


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
        if is_our_own_draw or agrees(marginal, sample.draws(j)[:MOST_ROWS]):
            return marginal, False
    if _is_stepped_over(sample, j, stated):
        return None, False
    return marginal if insist else None, True


def _is_stepped_over(sample: InputSample, j: int, stated: Marginal) -> bool:
    """Whether the runs step over just the range on which input j is declared uniform."""
    if not (sample.origin.stepped[j] and isinstance(stated, Continuous) and stated.is_flat):
        return False
    ends = sample.structure.values[j][[0, -1]]
    return bool(np.allclose(stated.support(), ends, rtol=0, atol=1e-4 * np.ptp(ends)))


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


def _over_ranges(
    sample: InputSample, distribution: JointDistribution, inputs: np.ndarray, beyond: float = 0.0
) -> JointDistribution:
    """Weight the levels of the masked inputs so that they stand for uniform ranges.

    The weights are the most even ones that integrate polynomials exactly: for four levels, those
    of Simpson's three-eighths rule. They go `beyond` those by this share of their distance from
    equal weights, for the rule's own error on a response that is no such polynomial.
    """
    marginals, draws = list(distribution.marginals), np.where(inputs, np.inf, distribution.draws)
    for j in np.flatnonzero(inputs).tolist():
        values = sample.structure.values[j]
        powers = np.arange(min(len(values), _EXACT_DEGREE + 1))
        moments = np.linspace(0, 1, len(values)) ** powers[:, None]
        weights = np.linalg.lstsq(moments, 1 / (powers + 1), rcond=None)[0]
        marginals[j] = Discrete(values, weights + beyond * (weights - weights.mean()))
    return replace(distribution, marginals=tuple(marginals), draws=tuple(draws.tolist()))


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
