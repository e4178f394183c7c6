"""Turn the indices of sample paths into values and intervals.

The value is the paths' median. With p their root mean square distance from it on one side, and s, l
and i the errors of sampling, of an estimated distribution and of integration, the interval reaches

    z sqrt(p^2 + s^2 + l^2 + i^2 + (U / 1.96)^2)

to that side, where U bounds what the paths leave out. An input that they find idle may still hold
most of what they miss, so no total's interval ends below that. "An interval from sample paths" in
docs/methods.md gives every term.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.estimate import Estimate, Indices
from simcenter_gsa.estimation.indices import DEFINITIONS, Bounds
from simcenter_gsa.estimation.integration.moments import covariance, per_output, with_pooled
from simcenter_gsa.estimation.intervals import error_parts, resolution
from simcenter_gsa.estimation.one_step import Decomposition
from simcenter_gsa.estimation.posterior.integrals import PathIndices
from simcenter_gsa.estimation.problem import Problem, Question


def estimate_from_paths(
    problem: Problem,
    question: Question,
    paths: PathIndices,
    residuals: np.ndarray,
    found: Decomposition,
    cross_fitted: Estimate,
) -> Estimate:
    """Summarise the paths of an average with these (rows, components) held-out `residuals`.

    `found` and `cross_fitted` are those of the race's winner. They give what the paths do not: an
    error that was held out from every parameter, a second opinion, the error of the distribution,
    the least width, and the output's moments and curves.
    """
    lost, critical = with_pooled(problem, problem.lost), question.critical_value
    error = per_output(problem, covariance(residuals, residuals)) + lost
    noise, *noise_spreads = _median_and_spreads(paths.noise)
    remainders, scale = _remainders(question, paths, lost, noise), critical / special.ndtri(0.975)
    floor = scale * found.least_half_width[:, None]
    missed = calibration.IDLE_DOUBT * np.outer(error, question.groups.any(axis=1))
    none = 0 * missed
    unproven = calibration.SAMPLING_DOUBT * cross_fitted.held_out_error
    unproven += calibration.MISSED_RUN / len(residuals)
    indices, lengths = {}, {}
    for kind, own in paths.indices.items():
        low, likely, high = DEFINITIONS[kind].remainder(question, *remainders)
        value, below, above = _median_and_spreads(own)
        size = np.clip(np.abs(value), 0, 1)
        sampling = unproven[:, None] * size * (1 - size) / len(residuals)
        disagreement = value - cross_fitted.indices[kind].value
        sampling += (calibration.SECOND_OPINION * disagreement) ** 2
        integration = own.mean(axis=2).var(axis=1, ddof=1) / own.shape[1] + resolution(value) ** 2
        shared = sampling + found.terms[kind].distribution + integration
        below, above = (
            spread**2 + (bound / special.ndtri(0.975)) ** 2
            for spread, bound in ((below, low), (above, high))
        )
        down, up = (np.maximum(critical * np.sqrt(side + shared), floor) for side in (below, above))
        if_idle = DEFINITIONS[kind].remainder(question, (none,) * 3, (none, none, missed))[2]
        whole = Indices(value + likely, value - down, np.maximum(value + up, scale * if_idle))
        indices[kind] = whole.within(DEFINITIONS[kind].lowest, 1)

        # Of the paths' spread, the part that noise causes falls only as sampling error does.
        longer, noisy = np.maximum(below, above), np.minimum(noise / (error + 1e-300), 1)[:, None]
        parts = [sampling + noisy * longer, (1 - noisy) * longer, found.terms[kind].distribution]
        lengths[kind] = np.array([*parts, integration]) / np.sqrt(longer + shared + 1e-300)
    ends = noise + critical * np.array([[-1], [1]]) * noise_spreads
    return Estimate(
        indices,
        is_validated=True,
        held_out_error=error,
        separates_noise=True,
        unexplained=noise,
        unexplained_interval=np.clip(ends, 0, 1),
        lack_of_fit_bound=np.maximum(remainders[1][2], missed).max(axis=1),
        curves=found.curves,
        error_parts=error_parts(np.concatenate([lengths[MAIN], lengths[TOTAL]], axis=2)),
        moments=found.moments,
    )


def _median_and_spreads(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The median of (outputs + 1, shifts, paths, ...) values, and their deviation below and above.

    Each shift's own error of integration is taken out first.
    """
    values = values - values.mean(axis=2, keepdims=True) + values.mean(axis=(1, 2), keepdims=True)
    median = np.median(values, axis=(1, 2), keepdims=True)
    below, above = (
        np.sqrt(2 * np.mean(np.maximum(side * (values - median), 0) ** 2, axis=(1, 2)))
        for side in (-1, 1)
    )
    return median[:, 0, 0], below, above


def _remainders(
    question: Question, paths: PathIndices, lost: np.ndarray, noise: np.ndarray
) -> tuple[Bounds, Bounds]:
    """Bounds on what the paths leave out of the main and the total indices.

    Any index may hold what the principal components have `lost`. A total is also off either way
    where few runs cannot tell `noise` from detail.
    """
    some = question.groups.any(axis=1)
    size = np.clip(np.median(paths.indices[TOTAL], axis=(1, 2)), 0, 1)
    none, likely = 0 * size, lost[:, None] * size**calibration.TOTAL_POWER
    low, high = -calibration.NOISE_AS_EFFECT * noise, lost + noise
    return (none, none, lost[:, None] * some), (low[:, None] * some, likely, high[:, None] * some)
