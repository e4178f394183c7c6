"""Tell a sampler's accidents from the dependence that its user asked for.

A sampler that pairs values by a rule leaves some pairs of columns in blocks or along lines when it
has too few points for the dimension. Those can be strongly correlated. What a user asks for is a
correlation, straight or bent, with an even scatter about it, or an exact constraint.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.inputs.ranks import mid_ranks

_MOST_ROWS = 20_000
_PRIOR_COUNTS = (0.1, 0.5, 2.5, 12.5)
"""For an average cell: from patterns that leave most cells empty to faint ones."""
_ROWS_PER_STRIP = 8
_EXACT = 1e-3
"""The share of a column's variance that rounding and a cubic's misfit may leave of a constraint."""
_PART_OF_IT = 0.01
_ROWS_PER_INPUT, _MOST_INPUTS = 6, 100


def is_accident(pairs: np.ndarray) -> bool:
    """Whether blocks or lines describe the (rows, 2) values far better than a correlation does.

    Each is scored by its log-likelihood per row over that of independence. For a straight or a bent
    trend that explains R^2 that is -log(1 - R^2) / 2. For a pattern it is the best histogram's
    evidence.
    """
    levels = np.column_stack([mid_ranks(column) for column in pairs[:_MOST_ROWS].T])
    if not np.ptp(levels, axis=0).all():
        return False
    explained = np.corrcoef(special.ndtri(levels).T)[0, 1] ** 2, _explained_by_a_parabola(levels)
    straight, bent = -np.log1p(-np.minimum(explained, 1 - 1e-12)) / 2
    pattern = max(*_on_grids(levels), *_along_diagonals(pairs[:_MOST_ROWS])) / len(levels)
    dwarfs_the_correlation = pattern - straight > calibration.PATTERN_RATIO * straight
    return bool(dwarfs_the_correlation or pattern - max(straight, bent) > calibration.PATTERN_GAIN)


def _explained_by_a_parabola(levels: np.ndarray) -> float:
    """The most of either column's variance that a parabola in the other explains."""
    pairs = levels.T, levels.T[::-1]
    return max(float(np.polynomial.Polynomial.fit(x, y, 2)(x).var() / y.var()) for x, y in pairs)


def _on_grids(levels: np.ndarray) -> Iterator[float]:
    """The evidence for blocks, on square grids of up to about four cells for each row."""
    rows = len(levels)
    for side in (2**power for power in range(1, int(np.log2(rows) / 2) + 2)):
        across, up = (levels * side).astype(int).T
        cells, counts = np.unique(across * side + up, return_counts=True)
        expected = np.bincount(across)[cells // side] * np.bincount(up)[cells % side] / rows**2
        yield _histogram_evidence(counts, expected, side**2)


def _along_diagonals(pairs: np.ndarray) -> Iterator[float]:
    """The evidence for rising or falling lines, which can be too thin for a grid to show."""
    rows, rng = len(pairs), np.random.default_rng(0)
    first, second = (np.argsort(np.lexsort([rng.random(rows), own])) for own in pairs.T)
    strips = max(rows // _ROWS_PER_STRIP, 2)
    for offset in (first - second, first + second + 1):
        counts = np.bincount((offset % rows * strips + rows // 2) // rows % strips)
        yield _histogram_evidence(counts, np.full(len(counts), 1 / strips), strips)


def _histogram_evidence(counts: np.ndarray, expected: np.ndarray, cells: int) -> float:
    """The log Bayes factor of free chances for the cells, over the `expected` ones.

    The free chances have a Dirichlet prior around the expected ones. Empty cells may be left out.
    """
    weight = np.array(_PRIOR_COUNTS) * cells
    prior = np.outer(weight, expected)
    evidence = np.sum(special.gammaln(prior + counts) - special.gammaln(prior), axis=1)
    evidence += special.gammaln(weight) - special.gammaln(weight + counts.sum())
    return float(evidence.max() - counts @ np.log(expected))


def exact_constraints(x: np.ndarray) -> np.ndarray:
    """An (inputs, inputs) mask that links each column to those of which it is a sum of cubics."""
    rows, inputs = x.shape
    linked = np.zeros((inputs, inputs), dtype=bool)
    if inputs > min(rows / _ROWS_PER_INPUT, _MOST_INPUTS):
        return linked
    z = x[:_MOST_ROWS] - x[:_MOST_ROWS].mean(axis=0)
    z /= z.std(axis=0) + 1e-300
    covariance = np.cov(np.hstack([z, z**2, z**3]).T, ddof=0)
    owner = np.tile(np.arange(inputs), 3)
    for j in np.flatnonzero(z.any(axis=0)):
        others = owner != j
        inner = covariance[np.ix_(others, others)]
        slopes = np.linalg.solve(inner + 1e-8 * np.eye(len(inner)), covariance[others, j])
        if covariance[j, j] - covariance[j, others] @ slopes < _EXACT:
            same = owner[others] == owner[others, None]
            linked[j] = (
                np.bincount(owner[others], (inner * same) @ slopes * slopes, inputs) > _PART_OF_IT
            )
    return linked | linked.T
