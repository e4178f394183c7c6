"""Total indices under the dependence that a surrogate has fitted to the inputs itself.

An inferred copula can redraw an input too widely, so that its total comes out too high: a Gaussian
one bridges clusters, and among many inputs an empirical one finds no row that is near. A surrogate
that is a probability model needs no redraw: a total is the held-out error without the group, less
that with it.
"""

from __future__ import annotations

import numpy as np

from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.estimate import Indices, OwnTotals
from simcenter_gsa.estimation.integration.moments import (
    UnitSums,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.estimation.surrogate import ProbabilityModel


def has_own_totals(fit: CrossFit) -> bool:
    """Whether the fit is a probability model, and some dependence was inferred."""
    is_inferred = fit.problem.distribution.has_inferred_dependence
    return is_inferred and isinstance(fit.surrogate, ProbabilityModel)


def totals_under_own_dependence(question: Question, fit: CrossFit) -> OwnTotals:
    """Such totals, of a fit that `has_own_totals`."""
    problem = fit.problem
    models = [f.surrogate for f in fit.folds if isinstance(f.surrogate, ProbabilityModel)]
    y, sums = problem.y[fit.rows], UnitSums(problem, fit.rows)
    whole, missed = products(y, y), products(fit.residuals, fit.residuals)
    gains, errors = [], []
    for group in question.groups:
        pairs = zip(models, fit.folds, strict=True)
        without = y - np.vstack([m.given(~group).predict(problem.x[f.rows]) for m, f in pairs])
        terms = products(without, without) - missed
        gains.append(terms.mean(axis=0))
        errors.append(sums(terms))
    lost = with_pooled(problem, problem.lost)
    variance = per_output(problem, whole.mean(axis=0)) + lost
    value = per_output(problem, np.array(gains)) / variance[:, None]
    sampling = ratio_variance(problem, np.array([errors]), sums(whole)[None], value)
    error = question.critical_value * np.sqrt(sampling) / variance[:, None]
    held_out_error = (per_output(problem, missed.mean(axis=0)) + lost) / variance
    return OwnTotals(Indices(value, value - error, value + error).within(0, 1), held_out_error)
