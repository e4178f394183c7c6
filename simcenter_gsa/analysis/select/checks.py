"""The last check: the distribution and the surrogate must reproduce the table."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.estimate import POOLED, DirectIndices, Estimate
from simcenter_gsa.estimation.integration.curves import bin_means, bins_between
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.estimation.integration.moments import UnitSums
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.inputs.distributions.marginals import Discrete

_STANDARD_ERRORS = 5.0
"""A sound fit strays this far in one of a hundred comparisons less than once in 10,000 tables."""
_SLACK = 0.02
_BIAS = 10
_INVENTED = 4.0
"""A fit that is not close may not find this many times the runs' variance beyond them."""
_BINS = 8
_MOST_ROWS = 50_000
_POINTS = 4_096


def out_of_range(estimate: Estimate) -> list[str]:
    """How an estimate is impossible, if it is: each interval must reach the range from 0 to 1."""
    for kind in (MAIN, TOTAL):
        own = estimate.indices[kind]
        value, low, high = own.value[POOLED], own.low[POOLED], own.high[POOLED]
        wild = estimate.separates_noise & (np.abs(value - 0.5) > 1)
        wrong = ~np.isfinite(value + low + high) | (low > 1 + _SLACK) | (high < -_SLACK) | wild
        if wrong.any():
            return [f"a {kind.name} index came out as {value[wrong][0]:.3g}, which is impossible"]
    return []


def discrepancies(
    problem: Problem, structure: Structure, question: Question, fit: CrossFit, estimate: Estimate
) -> list[str]:
    """Say where the table differs from the distribution and the surrogate beyond chance.

    Three things are compared: the mean, the variance, and the share of the variance that slices
    along each input explain.
    """
    rows = np.arange(min(len(problem.x), _MOST_ROWS))
    sums, moments = UnitSums(problem, rows), estimate.moments
    assert moments is not None
    # Components that are weighted so that a sum of squares is the pooled variance.
    variances, axes = np.linalg.eigh((problem.loadings * problem.weights) @ problem.loadings.T)
    root = axes * np.sqrt(np.maximum(variances, 0))
    y = problem.y[rows] @ root
    y -= y.mean(axis=0)
    squares = np.sum(y**2, axis=1, keepdims=True) + problem.weights @ problem.lost + 1e-300
    variance, found = float(squares.mean()), []

    def allowed(terms: np.ndarray) -> float:
        return _SLACK + _STANDARD_ERRORS * float(np.linalg.norm(sums(terms)))

    if abs(moments.mean[POOLED]) > allowed(y) + _STANDARD_ERRORS * moments.mean_error[POOLED]:
        found.append(f"the mean is off by {abs(moments.mean[POOLED]):.2g} standard deviations")
    u = lattice_points(_POINTS, problem.x.shape[1], 1, question.random("check"))
    points = problem.distribution.draw(u).x
    # A sample seldom reaches far into a long tail, so compare within the range that it has.
    predicted = (
        np.clip(fit.surrogate.predict(points), problem.y.min(axis=0), problem.y.max(axis=0)) @ root
    )
    predicted -= predicted.mean(axis=0)
    missed = min(estimate.missed(POOLED), 1.0)
    ratio = max(np.mean(np.sum(predicted**2, axis=1)) / variance, 1e-9)
    whole, limit = (
        moments.variance[POOLED] / variance,
        allowed(squares / variance) + _BIAS / len(rows),
    )
    invented = whole > _INVENTED and missed > _SLACK and fit.candidate.output_scale != "log"
    if np.log(whole) < -limit or np.log(ratio) > limit or invented:
        found.append(f"the variance is {whole:.3g} times that of the runs")
    ratio = max(ratio, min(whole, ratio + missed))

    for place in np.flatnonzero(question.groups.sum(axis=1) == 1):
        j = int(question.groups[place].argmax())
        column, marginal = problem.x[rows, j], problem.distribution.marginals[j]
        edges = (
            np.unique(column)[1:]
            if isinstance(marginal, Discrete)
            else np.quantile(column, np.arange(1, _BINS) / _BINS)
        )
        means, count = _binned(column, edges, y)
        units = len(rows) / (1 if problem.design_effect is None else problem.design_effect[j])
        chance = (count - 1) / units
        seen = np.mean(np.sum(means**2, axis=1)) / variance
        expected = (
            np.mean(np.sum(_binned(points[:, j], edges, predicted)[0] ** 2, axis=1))
            / variance
            / ratio
        )
        terms = (np.sum(means * (2 * y - means), axis=1, keepdims=True) - seen * squares) / variance
        noise = np.sqrt((4 * expected * (1 - min(expected, 1)) + 2 * chance) / units)
        excess = max(seen - estimate.indices[MAIN].high[POOLED, place], expected - seen - missed)
        margin = chance + max(allowed(terms), _STANDARD_ERRORS * noise)
        if excess > margin and excess > margin * np.sqrt(_repeats(structure, j)):
            name, value = question.input_names[j], estimate.indices[MAIN].value[POOLED, place]
            found.append(
                f"slices of the runs along {name} explain {max(seen - chance, 0):.2f} of the "
                f"variance, and the fit says {value:.2f}"
            )
    return found


def disputed_mains(
    block: Block, question: Question, answer: Estimate, direct: DirectIndices
) -> np.ndarray:
    """A mask of the groups whose main index the rows alone clearly contradict.

    The direct indices need neither the answer's fit nor its distribution, so they check both.
    """
    row_set, main, other = block.row_set, answer.indices[MAIN], direct.indices[MAIN]
    if row_set.inference.departs.any() or row_set.origin.stepped.any() or answer.is_exact:
        return np.zeros(len(question.groups), dtype=bool)
    value, stretch = other.value[POOLED], _STANDARD_ERRORS / question.critical_value
    # The rows have no say in the variance of a tail that they do not reach.
    ratio = answer.moments.variance[POOLED] if answer.moments else 1.0
    slack = _SLACK + max(1 - 1 / ratio, 0)
    too_low = value - stretch * (value - other.low[POOLED]) > main.high[POOLED] + slack
    too_high = value + stretch * (other.high[POOLED] - value) < main.low[POOLED] - slack
    # In rows that are laid out, an input may follow another by accident and so seem to act.
    return (too_high & direct.is_bounded) | (too_low & (not row_set.is_laid_out))


def _repeats(structure: Structure, j: int) -> float:
    """How many times over a column's rows are repeated together with those of another."""
    others = [k for k in np.flatnonzero(structure.tie_chance).tolist() if k != j]
    return max(
        (structure.crossings([j, k]) for k in others if structure.tie_chance[j]), default=1.0
    )


def _binned(x: np.ndarray, edges: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, int]:
    """Each row's bin mean, and the number of bins."""
    bins = bins_between(x, edges)
    return bin_means(bins, y)[bins], int(bins.max()) + 1
