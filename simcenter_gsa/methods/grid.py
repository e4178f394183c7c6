"""Indices of a table that holds every combination of its inputs' levels, or nearly every one.

With m(c) the mean output in cell c and p(c) the product of its levels' probabilities,

    E[y | x_u] = sum of p(c) m(c) over the cells that agree with x_u, divided by p(x_u)

so nothing is fitted. Repeated runs
measure the noise, whose part in each sum is subtracted. An empty cell is filled from the main
effects and pairs, and the intervals carry what those miss in the other cells.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import special

from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.estimate import Curve, ErrorParts, Estimate, Indices, OutputMoments
from simcenter_gsa.estimation.indices import Contrast, variance_based
from simcenter_gsa.estimation.integration.curves import bin_means
from simcenter_gsa.estimation.integration.moments import (
    covariance,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.inputs.design.structure import NEARLY_FULL, fills_grid
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete
from simcenter_gsa.methods import DirectMethod

_MOST_INPUTS = 20
_MOST_VALUES = 20_000_000
_PERTURBATIONS = 40
_PERTURBED_VALUES = 4_000_000
_FILLING_ROUNDS = 20
_FILLING_DOUBT = 2.0
"""Runs mostly fail in the corners, where a fit misses by more than elsewhere."""


class _Grid:
    """Values of shape (*levels, components), with a weight for each level of each input."""

    def __init__(self, values: np.ndarray, weights: list[np.ndarray]) -> None:
        self.weights, self._axes = weights, len(weights)
        self._closed: dict[bytes, np.ndarray] = {}
        self.values = values
        self.mean = self.conditional_mean(np.zeros(self._axes, dtype=bool))
        self.values = values - self.mean

    def mass(self, keep: np.ndarray) -> np.ndarray:
        """The probability of each combination of the kept inputs, ready to broadcast."""
        parts = [w if kept else np.ones(1) for w, kept in zip(self.weights, keep, strict=True)]
        return reduce(np.multiply.outer, parts)[..., None]

    def conditional_mean(self, keep: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The mean over the inputs that are not kept."""
        mean = self.values if values is None else values
        for j in np.flatnonzero(~keep).tolist():
            mean = np.expand_dims(np.moveaxis(mean, j, -1) @ self.weights[j], j)
        return mean

    def numerator(self, contrast: Contrast) -> np.ndarray:
        """The signed sum of Var E[y | x_S] over the contrast's sets S, as a triangle."""
        for _, keep in contrast:
            if keep.tobytes() not in self._closed:
                weighted = _flat(self.conditional_mean(keep) * np.sqrt(self.mass(keep)))
                self._closed[keep.tobytes()] = covariance(weighted, weighted) * len(weighted)
        return np.sum([c * self._closed[keep.tobytes()] for c, keep in contrast], axis=0)

    def influence(self, contrast: Contrast, j: int) -> np.ndarray:
        """(levels, triangle): the change of the numerator as each level of input j gains weight."""
        phi = 0.0
        for c, keep in contrast:
            mean = _flat(np.broadcast_to(self.conditional_mean(keep), self.values.shape))
            phi += c * products(mean, 2 * _flat(self.values) - mean)
        shaped = np.reshape(phi, (*self.values.shape[:-1], -1))
        by_level = _flat(self.conditional_mean(np.arange(self._axes) == j, shaped))
        return (by_level - self.weights[j] @ by_level) * np.sqrt(self.weights[j])[:, None]


def _flat(values: np.ndarray) -> np.ndarray:
    """The values with their levels in one axis, (cells, components)."""
    return values.reshape(-1, values.shape[-1])


@dataclass(frozen=True, eq=False)
class _Cells:
    """The table as a grid of mean outputs, with what is known of their errors."""

    levels: list[np.ndarray]
    counts: np.ndarray
    """(*levels,) the runs in each cell."""
    grid: _Grid
    draws: np.ndarray
    """(inputs,) the draws behind the weights of each input's levels; infinite if they are known."""
    noise: np.ndarray
    """The covariance among repeated runs, as a triangle."""
    freedom: int
    """Its degrees of freedom."""
    perturbed: list[_Grid]
    """Copies of the grid with resampled errors added, if it has any."""

    @cached_property
    def noise_weights(self) -> np.ndarray:
        """(*levels, 1): each cell's probability squared, over its number of runs."""
        counts = self.counts
        per_run = np.divide(1, counts, where=counts > 0, out=np.zeros(counts.shape))
        return self.grid.mass(np.ones(counts.ndim, dtype=bool)) ** 2 * per_run[..., None]


class _Sum(NamedTuple):
    """A numerator, as a triangle, with its (errors, triangle) changes under two kinds of error."""

    value: np.ndarray
    of_runs: np.ndarray
    of_distribution: np.ndarray


def estimate(problem: Problem, question: Question) -> Estimate:
    """Sum the indices over the grid, with intervals for noise, empty cells and weights."""
    rng = question.random("grid")
    cells = _gather(problem, rng)
    everything = np.ones(len(cells.levels), dtype=bool)
    whole = _summed(cells, [(1, everything), (-1, ~everything)])
    relative_error = np.sqrt(2 / max(cells.freedom, 1))
    # The first error is left empty for this: that of the noise, which only the whole variance has.
    whole.of_runs[0] = cells.noise * relative_error
    lost = with_pooled(problem, problem.lost)
    variance = np.maximum(per_output(problem, whole.value + cells.noise) + lost, 1e-30)
    freedom = min(cells.freedom or np.inf, len(cells.perturbed) or np.inf)
    student = special.stdtrit(freedom, (1 + question.settings.confidence_level) / 2)

    indices, squares = {}, {}
    for kind, definition in variance_based(question, exact=True).items():
        sums = [_summed(cells, contrast) for contrast in definition.contrasts(question, None, rng)]
        share, of_runs, of_distribution = _shares(problem, sums, whole, variance[:, None])
        of_runs, of_distribution = (
            student**2 * of_runs,
            question.critical_value**2 * of_distribution,
        )
        half_width = np.sqrt(of_runs + of_distribution)
        own = Indices(share, share - half_width, share + half_width + lost[:, None])
        indices[kind] = own.within(definition.lowest, 1)
        squares[kind] = [
            of_runs.max(axis=1),
            lost**2,
            of_distribution.max(axis=1),
            0 * lost + 1e-30,
        ]
    parts = np.maximum(squares[MAIN], squares[TOTAL])

    noise = per_output(problem, cells.noise)
    unexplained = noise / variance
    spread = student * relative_error * (1 - unexplained)
    mean = with_pooled(problem, _flat(cells.grid.mean)[0] @ problem.loadings)
    mean_error = np.sqrt(noise * cells.noise_weights.sum())
    return Estimate(
        indices,
        {"cells": cells.counts.size, "cellsMissing": int(np.sum(cells.counts == 0))},
        is_exact=True,
        separates_noise=True,
        unexplained=unexplained,
        unexplained_interval=unexplained * np.array([1 - spread, 1 + spread]),
        curves=_curves(cells),
        error_parts=ErrorParts(*parts / parts.sum(axis=0)),
        moments=OutputMoments(mean, mean_error, variance, per_output(problem, whole.of_runs[0])),
    )


def missing_share(problem: Problem) -> float:
    """The share of the grid's cells that have no run."""
    return float(np.mean(_locate(problem)[2] == 0))


def _gather(problem: Problem, rng: np.random.Generator) -> _Cells:
    """Average the runs of each cell, measure their noise, and fill the empty cells."""
    levels, codes, counts = _locate(problem)
    y, shape, runs = problem.y, counts.shape, counts.ravel()
    seen, cell = runs > 0, np.ravel_multi_index(tuple(codes), shape)
    means = np.zeros((counts.size, y.shape[1]))
    means[seen] = bin_means(np.cumsum(seen)[cell] - 1, y)
    freedom = int(len(y) - seen.sum())
    residuals = (y - means[cell])[runs[cell] > 1]
    residuals *= np.sqrt(len(residuals) / max(freedom, 1))
    noise = covariance(residuals, residuals) if freedom else 0 * covariance(y, y)
    weights, draws = _level_weights(problem, codes, counts)
    misses = _fill(means, seen, shape, weights)

    perturbed = []
    if noise.any() or misses.any():
        for _ in range(int(np.clip(_PERTURBED_VALUES // means.size, 4, _PERTURBATIONS))):
            error = np.zeros_like(means)
            if freedom:
                error[seen] = rng.choice(residuals, seen.sum()) / np.sqrt(runs[seen, None])
            error[~seen] = _FILLING_DOUBT * rng.choice(misses, (~seen).sum())
            error *= rng.choice([-1, 1], (len(error), 1))
            perturbed.append(_Grid((means + error).reshape(*shape, -1), weights))
    grid = _Grid(means.reshape(*shape, -1), weights)
    return _Cells(levels, counts, grid, draws, noise, freedom, perturbed)


def _summed(cells: _Cells, contrast: Contrast) -> _Sum:
    """One numerator, less the part of it that is noise in the cells' means."""
    grid, plain = cells.grid, cells.grid.numerator(contrast)
    bias = cells.noise * sum(c * np.sum(cells.noise_weights / grid.mass(k)) for c, k in contrast)
    of_runs = [
        (other.numerator(contrast) - plain - bias) / np.sqrt(len(cells.perturbed))
        for other in cells.perturbed
    ]
    of_distribution = [
        grid.influence(contrast, j) / np.sqrt(cells.draws[j])
        for j in np.flatnonzero(np.isfinite(cells.draws)).tolist()
    ]
    none = 0 * plain
    return _Sum(plain - bias, np.vstack([none, *of_runs]), np.vstack([none, *of_distribution]))


def _shares(
    problem: Problem, sums: list[_Sum], whole: _Sum, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (outputs + 1, indices) shares, and their variances from the runs and the distribution."""
    value, of_runs, of_distribution = map(np.array, zip(*sums, strict=True))
    share = per_output(problem, value) / variance
    runs = ratio_variance(problem, of_runs[None], whole.of_runs[None], share)
    weights = ratio_variance(problem, of_distribution[None], whole.of_distribution[None], share)
    return share, runs / variance**2, weights / variance**2


def _curves(cells: _Cells) -> list[Curve]:
    """The mean output at each level of each input."""
    grid, alone = cells.grid, np.eye(len(cells.levels), dtype=bool)
    means = [_flat(grid.conditional_mean(keep) + grid.mean) for keep in alone]
    return [Curve(x, m, np.zeros(m.shape[1])) for x, m in zip(cells.levels, means, strict=True)]


def _locate(problem: Problem) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Each input's levels, (inputs, rows) positions among them, and the runs in each cell."""
    x, distribution = problem.x, problem.distribution
    refusal = NotApplicable("The table does not hold every combination of the inputs' values.")
    if x.shape[1] > _MOST_INPUTS:
        raise refusal
    levels = []
    for column in x.T:
        levels.append(np.unique(column))
        if not fills_grid([len(own) for own in levels], len(x), len(x)):
            raise refusal
    cells = prod(map(len, levels))
    codes = np.array(
        [np.searchsorted(own, column) for own, column in zip(levels, x.T, strict=True)]
    )
    shape = tuple(map(len, levels))
    counts = np.bincount(np.ravel_multi_index(tuple(codes), shape), minlength=cells).reshape(shape)
    is_filled = fills_grid(shape, int(np.count_nonzero(counts)), len(x))
    if not is_filled or cells * problem.y.shape[1] ** 2 > _MOST_VALUES:
        raise refusal
    for marginal, declared, own in zip(
        distribution.marginals, distribution.declared, levels, strict=True
    ):
        if declared and (
            isinstance(marginal, Continuous) or len(getattr(marginal, "values", ())) != len(own)
        ):
            raise NotApplicable("The declared distributions take values that the grid does not.")
    if not distribution.independent:
        raise NotApplicable("The inputs depend on each other, and the sums would ignore that.")
    return levels, codes, counts


def _level_weights(
    problem: Problem, codes: np.ndarray, counts: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each level's probability, and each input's draws behind them: infinite for fixed levels."""
    distribution = problem.distribution
    regular = np.bincount(counts.ravel()).max() >= NEARLY_FULL * counts.size
    weights, draws = [], np.array(distribution.draws)
    for j, (marginal, declared) in enumerate(
        zip(distribution.marginals, distribution.declared, strict=True)
    ):
        own = np.ones(counts.shape[j]) if regular else np.bincount(codes[j])
        is_known = declared or draws[j] == np.inf
        weights.append(
            marginal.weights if is_known and isinstance(marginal, Discrete) else own / own.sum()
        )
        if regular and isinstance(marginal, Discrete):
            draws[j] = np.inf
    return weights, draws


def _fill(
    means: np.ndarray, seen: np.ndarray, shape: tuple[int, ...], weights: list[np.ndarray]
) -> np.ndarray:
    """Fill the empty cells in place. Returns what the same fit misses in the others."""
    if seen.all():
        return np.zeros((1, means.shape[1]))
    alone = np.eye(len(shape), dtype=bool)
    sets = [*alone, *(u | v for u, v in combinations(alone, 2) if len(shape) > 2)]
    for _ in range(_FILLING_ROUNDS):
        grid = _Grid(means.reshape(*shape, -1), weights)
        for keep in sets:
            grid.values = grid.values - grid.conditional_mean(keep)
        means[~seen] -= _flat(grid.values)[~seen]
    fitted = 1 + sum(np.prod(np.array(shape)[keep] - 1) for keep in sets)
    return _flat(grid.values)[seen] / max(1 - fitted / seen.sum(), 0.1)


METHOD = DirectMethod(
    title="sum over the grid",
    suits="a table that holds every combination",
    rank=50,
    estimate=estimate,
)
