"""Turn the measured terms of the one-step estimator into indices with intervals.

In outline, with s, l and i the standard errors of the correction, the estimated distribution and
the integration, and z a critical value, an interval runs

    from  one-step estimate + least remainder - z sqrt(s^2 + l^2 + i^2)
    to    one-step estimate + most remainder  + z sqrt(s^2 + l^2 + i^2)

The value lies between the corrected estimate and the surrogate's own share. "An interval by hand"
in docs/methods.md gives every term.

`estimate_from` takes the steps. What a method cannot measure is added later, in `widening`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.estimate import ErrorParts, Estimate, Indices, OutputMoments
from simcenter_gsa.estimation.indices import DEFINITIONS, Bounds
from simcenter_gsa.estimation.integration.main_remainder import shown_by_bins
from simcenter_gsa.estimation.integration.moments import per_output, triangle_of, with_pooled
from simcenter_gsa.estimation.noise import ResidualEvidence, lack_of_fit
from simcenter_gsa.estimation.one_step import Decomposition, IndexTerms
from simcenter_gsa.estimation.problem import Problem, Question

RESOLUTION = 5e-4
"""The least standard error of an index of 0.01 or more. Below that, it falls with the index's
root."""
_FEW_UNITS = 30


class _LackOfFit(NamedTuple):
    """The held-out error that is no noise. Each is (outputs + 1,) shares of the variance."""

    least: np.ndarray
    likely: np.ndarray
    most: np.ndarray


def estimate_from(
    problem: Problem,
    question: Question,
    found: Decomposition,
    evidence: ResidualEvidence,
    is_sharp: bool = False,
) -> Estimate:
    """Make the indices and their intervals from the measured terms.

    `is_sharp` says that the fit is a classifier which takes the likelier class.
    """
    error, lack = _held_out_error(problem, question, found, evidence)
    main = _main_remainder(question, found, evidence, lack)
    total = _total_remainder(question, found, lack, main)
    indices, lengths = {}, {}
    for kind, terms in found.terms.items():
        low, likely, high = DEFINITIONS[kind].remainder(question, main, total)
        most = np.where(found.is_discrete, high, np.inf) if kind is MAIN else np.inf
        own_share = _own_share(terms, error, lack, most)
        # A sharp classifier's errors only move the boundary, which hardly changes <g, A g>. So the
        # correction and the remainder cancel, and adding them would add only their sampling error.
        value = terms.plug_in if is_sharp else _shrunk_value(terms, likely, own_share)
        offset = value - terms.one_step
        variances = _squared_half_widths(question, found, terms, value)
        below, above, lengths[kind] = _distances_to_the_ends(
            question, found, (offset - low, high - offset), variances
        )
        indices[kind] = Indices(value, value - below, value + above).within(
            DEFINITIONS[kind].lowest, 1
        )
    unexplained, unexplained_interval = _noise(question, found, error, lack)
    return Estimate(
        indices,
        is_validated=True,
        held_out_error=error * (1 if problem.reweighting else found.moments.variance),
        separates_noise=True,
        unexplained=unexplained,
        unexplained_interval=unexplained_interval,
        lack_of_fit_bound=lack.most,
        curves=found.curves,
        error_parts=error_parts(np.concatenate([lengths[MAIN], lengths[TOTAL]], axis=2)),
        moments=_with_bias(found, lack.most) if problem.reweighting else found.moments,
    )


def _own_share(
    terms: IndexTerms, error: np.ndarray, lack: _LackOfFit, most: np.ndarray | float
) -> np.ndarray:
    """The surrogate's own index, if the lack of fit is shared out as the fit is, up to `most`.

    That bound serves where it is sure: the levels of a discrete input show its whole main effect.
    """
    of_lack = np.minimum(terms.plug_in * lack.likely[:, None], most)
    return terms.plug_in * (1 - error[:, None]) + of_lack


def _shrunk_value(terms: IndexTerms, remainder: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Shrink the corrected index towards the surrogate's `plain` one.

    A correction that is within its sampling error is mostly that error.
    """
    correction = terms.one_step + remainder - plain
    doubt = calibration.CORRECTION_DOUBT * terms.sampling
    return plain + correction**2 / (correction**2 + doubt + 1e-300) * correction


def _squared_half_widths(
    question: Question, found: Decomposition, terms: IndexTerms, value: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The squared half-widths from sampling, the distribution and integration, each alone."""
    critical, tail = question.critical_value, (1 + question.settings.confidence_level) / 2
    sampling = special.stdtrit(found.freedom, tail) ** 2 * terms.sampling
    integration = special.stdtrit(max(found.shifts - 1, 1), tail) ** 2 * terms.integration
    integration += (critical * resolution(value)) ** 2
    return sampling, critical**2 * terms.distribution, integration


def resolution(value: np.ndarray) -> np.ndarray:
    """The least standard error of indices with these values."""
    return RESOLUTION * np.sqrt(np.minimum(100 * np.abs(value), 1))


def _distances_to_the_ends(
    question: Question,
    found: Decomposition,
    remainder: tuple[np.ndarray, np.ndarray],
    variances: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far each interval reaches below and above its index, and the length due to each error.

    `remainder` is how far the remainder's bounds lie below and above the value. The lengths are
    (4, outputs + 1, indices), in the order of `ErrorParts`.
    """
    critical, (sampling, distribution, integration) = question.critical_value, variances
    # The bounds were calibrated at 95%.
    scale = critical / special.ndtri(0.975)
    below, above = (scale * np.maximum(side, 0) + found.unchecked[:, None] for side in remainder)
    chance = np.sqrt(sampling + distribution + integration)
    one_sided = _imbens_manski((below + above) * critical / (chance + 1e-300), question) / critical
    chance *= one_sided
    # What no run has seen sets a least width, and is not added to a larger one.
    below, above = (
        np.maximum(s, scale * found.least_half_width[:, None] - chance) for s in (below, above)
    )

    # Split the random part of the half-width in proportion to each error's variance.
    lengths = np.array([sampling, 0 * sampling, distribution, integration])
    lengths = lengths * one_sided**2 / (chance + 1e-300)
    lengths[1] = np.maximum(below, above)
    return below + chance, above + chance, lengths


def error_parts(lengths: np.ndarray) -> ErrorParts:
    """The shares of the widest interval of each output, from (4, outputs + 1, indices) lengths."""
    widest = lengths[:, np.arange(lengths.shape[1]), lengths.sum(axis=0).argmax(axis=1)]
    return ErrorParts(*widest / (widest.sum(axis=0) + 1e-300))


def _noise(
    question: Question, found: Decomposition, error: np.ndarray, lack: _LackOfFit
) -> tuple[np.ndarray, np.ndarray]:
    """The held-out error that is no lack of fit, and its (low or high, outputs + 1) interval."""
    least, likely, most = np.clip(error - np.array([lack.most, lack.likely, lack.least]), 0, 1)
    of_variance = found.moments.variance_error / found.moments.variance
    relative = np.hypot(found.residual_error * (1 - likely), of_variance * np.sqrt(1 - likely))
    spread = question.critical_value * likely * relative
    below, above = np.hypot([least - likely, most - likely], spread)
    return likely, np.array([likely - below, likely + above])


def _with_bias(found: Decomposition, lack: np.ndarray) -> OutputMoments:
    """Bound the moments' errors where the rows are no sample, and cannot correct them.

    By Cauchy and Schwarz, an error e moves the mean by at most sqrt(E e^2), or by sqrt(p E e^2) if
    it is confined to a region of probability p. It moves the deviation by at most sqrt(E e^2).
    """
    inside = np.sqrt(lack + found.unchecked - found.beyond_runs)
    mean = inside + np.sqrt(found.share_outside * found.beyond_runs)
    variance = found.moments.variance
    return replace(
        found.moments,
        mean_bias=mean * np.sqrt(variance),
        variance_bias=(2 * inside + inside**2 + found.beyond_runs) * variance,
    )


def _imbens_manski(width: np.ndarray, question: Question) -> np.ndarray:
    """The critical value c for bounds that are `width` standard errors apart.

    The truth can be near only one of two distant bounds, so c falls from the two-sided quantile
    to the one-sided one: Phi(c + width) - Phi(-c) is the level (Imbens and Manski 2004).
    """
    critical = np.full(width.shape, question.critical_value)
    missed = 1 - question.settings.confidence_level
    for _ in range(8):
        critical = (
            critical
            - special.ndtri(np.maximum(missed - special.ndtr(-critical - width), missed / 2))
        ) / 2
    return np.maximum(critical, question.critical_value / 2)


def _held_out_error(
    problem: Problem, question: Question, found: Decomposition, evidence: ResidualEvidence
) -> tuple[np.ndarray, _LackOfFit]:
    """The held-out error, and the lack of fit in it, as shares of the variance."""
    components = len(found.residual)
    fractions = lack_of_fit(evidence, components, question)
    triangle, lost = triangle_of(components), with_pooled(problem, problem.lost)
    # The components that were dropped are assumed to have the last kept one's share of noise.
    last = min(found.residual[-1, -1] / (problem.y[:, -1].var() + 1e-300), 1.0)
    error, least, likely, most = (
        per_output(problem, (np.outer(root, root) * found.residual)[triangle])
        + lost * (1 - last * (1 - root[-1] ** 2))
        for root in np.sqrt([np.ones(components), *fractions])
    )
    # The held-out error is itself an estimate, and from a handful of units a poor one.
    few = found.units / special.chdtri(found.units, question.settings.confidence_level)
    most *= max(1 + found.residual_error, few if found.units < _FEW_UNITS else 1)
    variance = found.moments.variance
    return error / variance, _LackOfFit(*np.clip([least, likely, most] / variance, 0, 1))


def _main_remainder(
    question: Question, found: Decomposition, evidence: ResidualEvidence, lack: _LackOfFit
) -> Bounds:
    """What bins of one input show in the residuals; for a group, anything up to the lack of fit."""
    between, chance = found.main_remainder
    shown, reach = shown_by_bins(between, chance, found.bins, found.rows, question)
    likely = np.where(shown > reach, shown, 0)
    high = shown + reach + calibration.MAIN_DOUBT * lack.most[:, None]
    unknown = np.isnan(between)
    if evidence.shared_along is not None:
        unknown = unknown | question.groups @ evidence.shared_along
    share = np.clip(found.terms[MAIN].one_step, 0, 1) ** 2
    likely = np.where(np.isnan(between), share * lack.likely[:, None], likely)
    high = np.where(
        unknown,
        np.fmax(lack.most[:, None], high),
        np.minimum(high, np.maximum(lack.most[:, None], likely)),
    )
    empty = ~question.groups.any(axis=1)
    return (
        np.nan_to_num(np.maximum(shown - reach, 0)) * (shown > reach),
        likely * ~empty,
        high * ~empty,
    )


def _total_remainder(
    question: Question, found: Decomposition, lack: _LackOfFit, main: Bounds
) -> Bounds:
    """Between the main remainder and the whole lack of fit.

    What bins have shown to lie in one input's main effect is likely in no other input's total.
    """
    terms = found.terms[TOTAL]
    size = np.clip(terms.one_step / np.maximum(1 - lack.likely[:, None], 0.1), 0, 1)
    share = size**calibration.TOTAL_POWER
    shown = np.where(np.isnan(found.main_remainder[0]), 0, main[1])
    likely = shown + share * np.maximum(lack.likely - shown.sum(axis=1), 0)[:, None]
    some = question.groups.any(axis=1)
    return (
        main[0],
        np.maximum(likely, main[1]) * some,
        np.maximum(lack.most[:, None], main[1]) * some,
    )
