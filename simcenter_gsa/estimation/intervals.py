"""Turn the measured terms of the one-step estimator into indices with intervals.

The distance from an index to each end of its interval is the remainder's bound on that side, plus
the root of the summed squares of three independent errors: the sampling error of the correction,
the estimated distribution, and integration.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.indices import DEFINITIONS, Bounds
from simcenter_gsa.estimation.integration.moments import per_output, with_pooled
from simcenter_gsa.estimation.noise import ResidualEvidence, lack_of_fit
from simcenter_gsa.estimation.one_step import Decomposition
from simcenter_gsa.estimation.problem import (
    DistributionMoments,
    ErrorParts,
    Estimate,
    Indices,
    Problem,
    Question,
)

RESOLUTION = 5e-4
"""No finite table can vouch for more digits of an index than this."""
_FEW_UNITS = 30


def estimate_from(
    problem: Problem, question: Question, found: Decomposition, evidence: ResidualEvidence
) -> Estimate:
    critical, tail = question.critical_value, (1 + question.settings.confidence_level) / 2
    error, lack = _held_out_error(problem, question, found, evidence)
    main = _main_remainder(question, found, evidence, lack)
    total = _total_remainder(question, found, lack, main)
    scale = critical / special.ndtri(0.975)
    indices, lengths = {}, {}
    for kind, terms in found.terms.items():
        low, likely, high = DEFINITIONS[kind].remainder(question, main, total)
        value = terms.one_step + likely
        # The surrogate's own shares of all that is no noise. A correction to them that is within
        # its sampling error is mostly that error.
        plain = terms.plug_in * (1 - error + lack[1])[:, None]
        signal = (value - plain) ** 2
        weight = signal / (signal + calibration.CORRECTION_DOUBT * terms.sampling + 1e-300)
        # At a sharp boundary the correction and the remainder cancel, but for that error.
        value = terms.plug_in if found.decided else plain + weight * (value - plain)
        likely = value - terms.one_step
        size = np.sqrt(np.clip(np.abs(value), 0, 1))
        sampling = special.stdtrit(found.freedom, tail) ** 2 * terms.sampling
        integration = special.stdtrit(max(found.shifts - 1, 1), tail) ** 2 * terms.integration
        integration += (critical * RESOLUTION * np.minimum(10 * size, 1)) ** 2
        distribution = critical**2 * terms.input_law
        chance = np.sqrt(sampling + distribution + integration)
        below, above = (
            scale * np.maximum(side, 0) + found.unchecked[:, None]
            for side in (likely - low, high - likely)
        )
        one_sided = (
            _imbens_manski((below + above) * critical / (chance + 1e-300), question) / critical
        )
        chance *= one_sided
        below, above = (
            np.maximum(side, scale * found.unseen[:, None] - chance) for side in (below, above)
        )
        lowest = DEFINITIONS[kind].lowest
        indices[kind] = Indices(value, value - below - chance, value + above + chance).within(
            lowest, 1
        )
        # The independent errors divide their sum by their variances.
        shares = (
            np.array([sampling, 0 * distribution, distribution, integration])
            * one_sided**2
            / (chance + 1e-300)
        )
        shares[1] = np.maximum(below, above)
        lengths[kind] = shares
    parts = np.concatenate([lengths[MAIN], lengths[TOTAL]], axis=2)
    worst = parts[:, np.arange(parts.shape[1]), parts.sum(axis=0).argmax(axis=1)]
    noise = np.clip(error - lack[::-1], 0, 1)
    relative = found.moments.variance_error / found.moments.variance
    spread = (
        critical
        * noise[1]
        * np.hypot(found.residual_error * (1 - noise[1]), relative * np.sqrt(1 - noise[1]))
    )
    return Estimate(
        indices,
        held_out_error=error * (1 if problem.reweighting else found.moments.variance),
        unexplained=noise[1],
        unexplained_interval=noise[1] + [[-1], [1]] * np.hypot(noise[[0, 2]] - noise[1], spread),
        lack_of_fit=lack[2],
        curves=found.curves,
        error_parts=ErrorParts(*worst / (worst.sum(axis=0) + 1e-300)),
        moments=_with_bias(found, lack[2]) if problem.reweighting else found.moments,
    )


def _with_bias(found: Decomposition, lack: np.ndarray) -> DistributionMoments:
    """Bound the moments' errors where the rows are no sample of the distribution, and cannot
    correct them.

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
) -> tuple[np.ndarray, np.ndarray]:
    """The held-out error, and its (least, likely, most) lack of fit, as shares of the variance."""
    components = len(found.residual)
    fractions = lack_of_fit(evidence, components, question)
    triangle, lost = np.triu_indices(components), with_pooled(problem, problem.lost)
    # What the components leave out is as much noise as the last of them is.
    last = min(found.residual[-1, -1] / (problem.y[:, -1].var() + 1e-300), 1.0)
    error, *lack = (
        per_output(problem, (np.outer(root, root) * found.residual)[triangle])
        + lost * (1 - last * (1 - root[-1] ** 2))
        for root in np.sqrt([np.ones(components), *fractions])
    )
    # The held-out error is itself an estimate, and from a handful of units a poor one.
    few = found.units / special.chdtri(found.units, question.settings.confidence_level)
    lack[2] *= max(1 + found.residual_error, few if found.units < _FEW_UNITS else 1)
    return error / found.moments.variance, np.clip(lack / found.moments.variance, 0, 1)


def _main_remainder(
    question: Question, found: Decomposition, evidence: ResidualEvidence, lack: np.ndarray
) -> Bounds:
    """What bins of one input show in the residuals; for a group, anything up to the lack of fit."""
    between, chance = found.main_remainder
    shown = np.maximum(between - chance, 0)
    # The standard error of a noncentral chi-square with one degree of freedom less than the bins.
    freedom = np.maximum(found.bins - 1, 1)
    reach = question.critical_value * np.sqrt((2 * chance + 4 * shown) * chance / freedom)
    # Where most bins hold a row or two, the scatter within them is itself poorly known.
    within = np.maximum(found.rows - found.bins, 1)
    ratio = special.fdtri(freedom, within, (1 + question.settings.confidence_level) / 2)
    reach = np.maximum(reach, chance * (ratio - 1) * (within < found.bins))
    likely = np.where(shown > reach, shown, 0)
    high = shown + reach + calibration.MAIN_DOUBT * lack[2][:, None]
    unknown = np.isnan(between)
    if evidence.shared_along is not None:
        unknown = unknown | question.groups @ evidence.shared_along
    share = np.clip(found.terms[MAIN].one_step, 0, 1) ** 2
    likely = np.where(np.isnan(between), share * lack[1][:, None], likely)
    high = np.where(
        unknown,
        np.fmax(lack[2][:, None], high),
        np.minimum(high, np.maximum(lack[2][:, None], likely)),
    )
    empty = ~question.groups.any(axis=1)
    return (
        np.nan_to_num(np.maximum(shown - reach, 0)) * (shown > reach),
        likely * ~empty,
        high * ~empty,
    )


def _total_remainder(
    question: Question, found: Decomposition, lack: np.ndarray, main: Bounds
) -> Bounds:
    """Between the main remainder and the whole lack of fit."""
    terms = found.terms[TOTAL]
    size = np.clip(terms.one_step / np.maximum(1 - lack[1][:, None], 0.1), 0, 1)
    share = size**calibration.TOTAL_POWER
    likely = share * lack[1][:, None]
    some = question.groups.any(axis=1)
    return main[0], np.maximum(likely, main[1]) * some, np.maximum(lack[2][:, None], main[1]) * some
