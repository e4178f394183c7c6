"""The part of one input's main effect that a fit has missed: Var E[r | x_j] for its residuals r."""

from __future__ import annotations

import numpy as np
from scipy import special

from simcenter_gsa.estimation.integration.curves import bin_means, bins_of
from simcenter_gsa.estimation.integration.moments import covariance
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.inputs.distributions.marginals import Discrete

_MOST_BINS = 64


def between_bins(
    problem: Problem, j: int, rows: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """A one-way analysis of variance of the (rows, components) residuals, in bins of input j.

    It gives the covariance of the bins' means, the part of that which chance gives, and the number
    of bins. A discrete input's levels are its bins.
    """
    effect = 1.0 if problem.design_effect is None else problem.design_effect[j]
    slices = int(np.clip(np.sqrt(len(rows) / effect) / 2, 3, _MOST_BINS))
    is_discrete = isinstance(problem.marginals[j], Discrete)
    bins = bins_of(problem.x[rows, j], None if is_discrete else slices)
    count, between = int(bins.max()) + 1, bin_means(bins, residuals)[bins]
    scatter = residuals - between
    chance = (count - 1) * effect / max(len(rows) - count, 1)
    # A bin that holds one unit alone shows no scatter within.
    if effect > 1 or count == len(rows):
        scatter, chance = residuals, min(chance, 1.0)
    return covariance(between, between), covariance(scatter, scatter) * chance, count


def shown_by_bins(
    between: np.ndarray, chance: np.ndarray, bins: np.ndarray, rows: int, question: Question
) -> tuple[np.ndarray, np.ndarray]:
    """The share that the bins show beyond chance, and the half-width of its interval."""
    shown = np.maximum(between - chance, 0)
    # The standard error of a noncentral chi-square with one degree of freedom less than the bins.
    freedom = np.maximum(bins - 1, 1)
    reach = question.critical_value * np.sqrt((2 * chance + 4 * shown) * chance / freedom)
    # Where most bins hold a row or two, the scatter within them is itself poorly known.
    within = np.maximum(rows - bins, 1)
    ratio = special.fdtri(freedom, within, (1 + question.settings.confidence_level) / 2)
    return shown, np.maximum(reach, chance * (ratio - 1) * (within < bins))
