"""Total indices under the dependence that a surrogate has fitted to the inputs itself.

An inferred copula can redraw an input too widely, so that its total comes out too high: a Gaussian
one bridges clusters, and among many inputs an empirical one finds no row that is near. A surrogate
that is a probability model needs no redraw: a total is the held-out error without the group, less
that with it.
"""

from __future__ import annotations

import numpy as np

from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.estimate import Indices
from simcenter_gsa.estimation.integration.moments import (
    UnitSums,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.estimation.surrogate import ProbabilityModel


def totals_under_own_dependence(question: Question, fit: CrossFit) -> Indices | None:
    """Such totals; None unless the fit has them and some dependence was inferred."""
    problem = fit.problem
    models = [f.surrogate for f in fit.folds if isinstance(f.surrogate, ProbabilityModel)]
    if not (models and problem.distribution.has_inferred_dependence):
        return None
    y, sums = problem.y[fit.rows], UnitSums(problem, fit.rows)
    whole, gains, errors = products(y, y), [], []
    for group in question.groups:
        pairs = zip(models, fit.folds, strict=True)
        without = y - np.vstack([m.given(~group).predict(problem.x[f.rows]) for m, f in pairs])
        terms = products(without, without) - products(fit.residuals, fit.residuals)
        gains.append(terms.mean(axis=0))
        errors.append(sums(terms))
    variance = per_output(problem, whole.mean(axis=0)) + with_pooled(problem, problem.lost)
    value = per_output(problem, np.array(gains)) / variance[:, None]
    sampling = ratio_variance(problem, np.array([errors]), sums(whole)[None], value)
    error = question.critical_value * np.sqrt(sampling) / variance[:, None]
    return Indices(value, value - error, value + error).within(0, 1)
