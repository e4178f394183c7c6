"""On a small table, answer from a posterior that is averaged with the race's surrogates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.estimation.crossfit import CrossFit, Map
from simcenter_gsa.estimation.estimate import POOLED, Diagnostics, Estimate
from simcenter_gsa.estimation.one_step import Decomposition
from simcenter_gsa.estimation.output_forms import has_few_classes
from simcenter_gsa.estimation.posterior.averaging import Average, average
from simcenter_gsa.estimation.posterior.integrals import path_indices, spreads_for
from simcenter_gsa.estimation.posterior.intervals import estimate_from_paths
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Surrogate, mean_square
from simcenter_gsa.estimation.widening import covering
from simcenter_gsa.methods import surrogate_method

_WORTH_NARROWING, _SHARE_WORTH_NARROWING = 0.005, 0.25
"""The fit must cause so much of a half-width, and this share of it. A posterior takes off about a
third of that, at several times the cost. An exact fit causes none."""
_WORTH_AVERAGING = 3.0
"""A fit with more than this many times the winner's error would get next to no weight."""
_MOST_OUTPUTS, _MOST_WORK = 2_000, 1e6
"""The work is the passes over the lattice, times the cells of the table."""


@dataclass(frozen=True, eq=False)
class Averaged:
    """An average of a posterior and some of the race's surrogates."""

    average: Average
    control: Surrogate
    """The race's winner, fitted to all rows."""
    has_edge: bool
    """Whether the posterior found one."""
    weights: dict[str, float]
    """By method."""
    described: dict[str, Diagnostics]
    """The posterior's diagnostics, under its method."""
    members: list[tuple[float, Surrogate]]
    """What predicts for each member, with its weight."""

    def estimate(
        self,
        problem: Problem,
        question: Question,
        found: Decomposition,
        cross_fitted: Estimate,
        each: Map,
    ) -> Estimate:
        """The indices under the distribution of `problem`.

        `found` and `cross_fitted` are those of the race's winner under that distribution.
        """
        spreads = spreads_for(problem, cross_fitted.totals_by_input(question.groups))
        paths = path_indices(problem, question, self.average, self.control, spreads, each)
        residuals = self.average.residuals
        estimate = estimate_from_paths(problem, question, paths, residuals, found, cross_fitted)
        # A jump keeps the chain in one place, and a fast wave can pass for noise.
        if self.has_edge or estimate.noise(POOLED) > calibration.DOUBTFUL_NOISE:
            estimate = covering(estimate, cross_fitted)
        weights = {name: round(weight, 3) for name, weight in sorted(self.weights.items())}
        return replace(estimate, diagnostics={"averageOf": weights})


def can_narrow(
    winner: CrossFit, found: Decomposition, estimate: Estimate, question: Question
) -> bool:
    """Whether a posterior is worth drawing, given the cross-fitted `estimate` of the `winner`."""
    return _is_worth_it(found, estimate) and _suits(winner) and _is_quick(winner.problem, question)


def averaged(
    ranked: Sequence[CrossFit], estimate: Estimate, question: Question, methods: Sequence[str]
) -> Averaged | None:
    """Average the `ranked` fits with a posterior, if a method has one that predicts as well.

    A larger table is worth the wait if the user named that method, or while the winner's `estimate`
    misses a study's target.
    """
    problem, target = ranked[0].problem, question.settings.target_error
    offers = {name: surrogate_method(name).posterior for name in methods}
    name, sample = next(((n, own) for n, own in offers.items() if own), ("", None))
    is_short = target is not None and estimate.error.max() > target
    is_patient = is_short or question.settings.method == name
    if sample is None or not sample.takes(problem, is_patient):
        return None
    posterior = sample.draw(problem, question)
    # Paths show where the posterior errs. A far better fit, as of a jump, errs in other places.
    if mean_square(posterior.residuals) > _WORTH_AVERAGING * mean_square(ranked[0].residuals):
        return None
    near = [fit for fit in ranked[1:] if fit.error <= _WORTH_AVERAGING * ranked[0].error]
    fits = [fit.extended(len(fit.splits)) for fit in (ranked[0], *near)]
    fits = fits[:1] + [fit for fit in fits[1:] if np.isfinite(fit.score)]
    refitted = [fit.fit(np.arange(len(problem.x)), fit.surrogate) for fit in fits]
    # The paths already show how unsure the posterior's own method is.
    versions = [
        [whole, *(fold.surrogate for fold in fit.folds if fit.method != name)]
        for fit, whole in zip(fits, refitted, strict=True)
    ]
    mixed = average(posterior, fits, versions, question.random("average"))
    weights = {name: float(mixed.weights[0])}
    for fit, weight in zip(fits, mixed.weights[1:].tolist(), strict=True):
        weights[fit.method] = weights.get(fit.method, 0.0) + weight
    members = list(zip(mixed.weights.tolist(), [posterior.centre, *refitted], strict=True))
    return Averaged(
        mixed, refitted[0], posterior.has_edge, weights, {name: posterior.diagnostics}, members
    )


def _is_worth_it(found: Decomposition, estimate: Estimate) -> bool:
    """Whether the fit causes much of the error. No posterior narrows what an unseen tail causes."""
    assert estimate.error_parts is not None
    error = estimate.error[POOLED]
    share = estimate.error_parts.sampling[POOLED] + estimate.error_parts.remainder[POOLED]
    of_fit = share * error - found.least_half_width[POOLED]
    return of_fit > max(_SHARE_WORTH_NARROWING * error, _WORTH_NARROWING)


def _is_quick(problem: Problem, question: Question) -> bool:
    """Whether the paths can be integrated in well under a minute."""
    passes = len(question.groups) * (1 + 4 * question.settings.shapley)
    passes += len(question.pairs) if question.settings.second_order else 0
    return passes * problem.x.size <= _MOST_WORK and problem.loadings.shape[1] <= _MOST_OUTPUTS


def _suits(winner: CrossFit) -> bool:
    """Whether the rows can test a posterior, and continuous paths can stand for the output."""
    problem = winner.problem
    if comb(problem.x.shape[1], 2) > calibration.PAIRS_PER_ROW * problem.runs:
        return False
    has_repeats = bool(problem.units) or problem.point_of_row is not None
    if has_repeats or problem.reweighting:
        return False
    return winner.surrogate.decided() is None and not has_few_classes(problem.y[:, 0])
