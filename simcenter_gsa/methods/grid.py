"""Indices of a table that holds every combination of its inputs' levels, or nearly every one.

Each conditional mean is then a weighted sum over the table, and nothing is fitted. Repeated runs
measure the noise, whose part in each sum is subtracted. An empty cell is filled from the main
effects and pairs, and the intervals carry what those miss in the other cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from math import prod

import numpy as np
from scipy import special

from simcenter_gsa.estimation.indices import Contrast, variance_based
from simcenter_gsa.estimation.integration.curves import bin_means
from simcenter_gsa.estimation.integration.moments import (
    covariance,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.problem import (
    Curve,
    DistributionMoments,
    ErrorParts,
    Estimate,
    Indices,
    NotApplicable,
    Problem,
    Question,
)
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete

_NEARLY_ALL = 0.9
_MOST_INPUTS = 20
_MOST_VALUES = 20_000_000
_PERTURBATIONS = 40
_PERTURBED_VALUES = 4_000_000
_FILLING_ROUNDS = 20
_FILLING_DOUBT = 2.0
"""Runs mostly fail in the corners, where a fit misses by more than elsewhere."""


@dataclass(frozen=True)
class GridSize:
    cells: int
    cells_missing: int


class _Grid:
    """Values of shape (*levels, components), with a weight for each level of each input."""

    def __init__(self, values: np.ndarray, weights: list[np.ndarray]) -> None:
        self.weights, self._axes = weights, len(weights)
        self._closed: dict[bytes, np.ndarray] = {}
        self.values = values
        self.mean = self.kept(np.zeros(self._axes, dtype=bool))
        self.values = values - self.mean

    def mass(self, keep: np.ndarray) -> np.ndarray:
        """The probability of each combination of the kept inputs, ready to broadcast."""
        parts = [w if kept else np.ones(1) for w, kept in zip(self.weights, keep, strict=True)]
        return reduce(np.multiply.outer, parts)[..., None]

    def kept(self, keep: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The mean over the inputs that are not kept."""
        mean = self.values if values is None else values
        for j in np.flatnonzero(~keep).tolist():
            mean = np.expand_dims(np.moveaxis(mean, j, -1) @ self.weights[j], j)
        return mean

    def numerator(self, contrast: Contrast) -> np.ndarray:
        for _, keep in contrast:
            if keep.tobytes() not in self._closed:
                weighted = _flat(self.kept(keep) * np.sqrt(self.mass(keep)))
                self._closed[keep.tobytes()] = covariance(weighted, weighted) * len(weighted)
        return np.sum([c * self._closed[keep.tobytes()] for c, keep in contrast], axis=0)

    def influence(self, contrast: Contrast, j: int) -> np.ndarray:
        """(levels, triangle): the change of the numerator as each level of input j gains weight."""
        phi = 0.0
        for c, keep in contrast:
            mean = _flat(np.broadcast_to(self.kept(keep), self.values.shape))
            phi += c * products(mean, 2 * _flat(self.values) - mean)
        shaped = np.reshape(phi, (*self.values.shape[:-1], -1))
        by_level = _flat(self.kept(np.arange(self._axes) == j, shaped))
        return (by_level - self.weights[j] @ by_level) * np.sqrt(self.weights[j])[:, None]


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, values.shape[-1])


def estimate(problem: Problem, question: Question) -> Estimate:
    levels, codes, counts = _cells(problem)
    y, shape, seen = problem.y, counts.shape, counts.ravel() > 0
    cell = np.ravel_multi_index(tuple(codes), shape)
    place = np.cumsum(seen)[cell] - 1
    means = np.zeros((counts.size, y.shape[1]))
    means[seen] = bin_means(place, y)
    freedom = len(y) - seen.sum()
    residuals = (y - means[cell])[counts.ravel()[cell] > 1]
    residuals *= np.sqrt(len(residuals) / max(freedom, 1))
    noise = covariance(residuals, residuals) if freedom else 0 * covariance(y, y)
    weights, units = _level_weights(problem, codes, counts)
    misses = _fill(means, seen, shape, weights)
    grid = _Grid(means.reshape(*shape, -1), weights)

    everything = np.ones(len(shape), dtype=bool)
    share_of_noise = (
        grid.mass(everything) ** 2
        * (np.divide(1, counts, where=counts > 0, out=np.zeros(shape)))[..., None]
    )
    rng = question.random("grid")
    perturbed = []
    if noise.any() or misses.any():
        for _ in range(int(np.clip(_PERTURBED_VALUES // means.size, 4, _PERTURBATIONS))):
            error = np.zeros_like(means)
            if freedom:
                error[seen] = rng.choice(residuals, seen.sum()) / np.sqrt(
                    counts.ravel()[seen, None]
                )
            error[~seen] = _FILLING_DOUBT * rng.choice(misses, (~seen).sum())
            error *= rng.choice([-1, 1], (len(error), 1))
            perturbed.append(_Grid((means + error).reshape(*shape, -1), weights))

    def measured(contrast: Contrast) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The numerator, and its errors from the runs and from the distribution."""
        plain = grid.numerator(contrast)
        bias = noise * sum(c * np.sum(share_of_noise / grid.mass(keep)) for c, keep in contrast)
        runs = [
            (other.numerator(contrast) - plain - bias) / np.sqrt(len(perturbed))
            for other in perturbed
        ]
        distribution = [
            grid.influence(contrast, j) / np.sqrt(units[j])
            for j in np.flatnonzero(np.isfinite(units)).tolist()
        ]
        return plain - bias, np.vstack([0 * plain, *runs]), np.vstack([0 * plain, *distribution])

    explained, runs, distribution = measured([(1, everything), (-1, ~everything)])
    runs[0] = noise * np.sqrt(2 / max(freedom, 1))
    lost = with_pooled(problem, problem.lost)
    variance = np.maximum(per_output(problem, explained + noise) + lost, 1e-30)[:, None]
    student = special.stdtrit(
        min(freedom or np.inf, len(perturbed) or np.inf),
        (1 + question.settings.confidence_level) / 2,
    )
    indices, squares = {}, []
    for kind, definition in variance_based(question, exact=True).items():
        own = zip(*map(measured, definition.contrasts(question, None, rng)), strict=True)
        value, own_runs, own_distribution = map(np.array, own)
        share = per_output(problem, value) / variance
        sampling = (
            student**2 * ratio_variance(problem, own_runs[None], runs[None], share) / variance**2
        )
        estimated = (
            question.critical_value**2
            * ratio_variance(problem, own_distribution[None], distribution[None], share)
            / variance**2
        )
        reach = np.sqrt(sampling + estimated)
        indices[kind] = Indices(share, share - reach, share + reach + lost[:, None]).within(
            definition.lowest, 1
        )
        squares.append([sampling.max(axis=1), lost**2, estimated.max(axis=1), 0 * lost])
    parts = np.max(squares[:2], axis=0) + [[0], [0], [0], [1e-30]]
    unexplained = per_output(problem, noise) / variance[:, 0]
    mean = with_pooled(problem, _flat(grid.mean)[0] @ problem.loadings)
    alone = np.eye(len(shape), dtype=bool)
    return Estimate(
        indices,
        (GridSize(counts.size, int((~seen).sum())),),
        unexplained=unexplained,
        unexplained_interval=unexplained
        * (1 + np.array([[-1], [1]]) * student * np.sqrt(2 / max(freedom, 1)) * (1 - unexplained)),
        curves=[
            Curve(x, _flat(grid.kept(keep) + grid.mean), np.zeros(y.shape[1]))
            for x, keep in zip(levels, alone, strict=True)
        ],
        error_parts=ErrorParts(*parts / parts.sum(axis=0)),
        moments=DistributionMoments(
            mean,
            np.sqrt(per_output(problem, noise) * share_of_noise.sum()),
            variance[:, 0],
            per_output(problem, runs[0]),
        ),
        exact=True,
    )


def is_filled(levels: Sequence[int], points: int, rows: int) -> bool:
    """Whether `rows` runs at so many distinct `points` nearly fill a grid with these levels."""
    # The number of cells stays an integer: with a hundred inputs no float can hold it.
    return prod(levels) <= points / _NEARLY_ALL and 2 * max(levels) <= rows


def _cells(problem: Problem) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Each input's levels, (inputs, rows) positions among them, and the runs in each cell."""
    x, distribution = problem.x, problem.distribution
    refusal = NotApplicable("The table does not hold every combination of the inputs' values.")
    if x.shape[1] > _MOST_INPUTS:
        raise refusal
    levels = []
    for column in x.T:
        levels.append(np.unique(column))
        if not is_filled([len(own) for own in levels], len(x), len(x)):
            raise refusal
    cells = prod(map(len, levels))
    codes = np.array(
        [np.searchsorted(own, column) for own, column in zip(levels, x.T, strict=True)]
    )
    shape = tuple(map(len, levels))
    counts = np.bincount(np.ravel_multi_index(tuple(codes), shape), minlength=cells).reshape(shape)
    if np.mean(counts > 0) < _NEARLY_ALL or cells * problem.y.shape[1] ** 2 > _MOST_VALUES:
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
    """Each level's probability, and for each input the draws behind those; infinite if chosen."""
    distribution = problem.distribution
    regular = np.bincount(counts.ravel()).max() >= _NEARLY_ALL * counts.size
    weights, units = [], np.array(distribution.draws)
    for j, (marginal, declared) in enumerate(
        zip(distribution.marginals, distribution.declared, strict=True)
    ):
        own = np.ones(counts.shape[j]) if regular else np.bincount(codes[j])
        is_known = declared or units[j] == np.inf
        weights.append(
            marginal.weights if is_known and isinstance(marginal, Discrete) else own / own.sum()
        )
        if regular and isinstance(marginal, Discrete):
            units[j] = np.inf
    return weights, units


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
            grid.values = grid.values - grid.kept(keep)
        means[~seen] -= _flat(grid.values)[~seen]
    fitted = 1 + sum(np.prod(np.array(shape)[keep] - 1) for keep in sets)
    return _flat(grid.values)[seen] / max(1 - fitted / seen.sum(), 0.1)
