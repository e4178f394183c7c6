"""How a table covers a distribution that its rows do not follow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.ranks import rank_scores

_POINTS = 16_384
_MOST_ROWS = 20_000
_THIN = 0.5
"""A direction is thin if the runs vary along it by this share of the least that chance gives."""


class Outside(NamedTuple):
    """Points of a distribution, with (points,) masks of those that no run is near."""

    points: np.ndarray
    beyond: np.ndarray
    """An input lies beyond its range in the runs, or has a label that no run has."""
    beside: np.ndarray
    """The point lies off the band to which a dependence between the inputs keeps the runs."""


def _points(distribution: JointDistribution) -> np.ndarray:
    """A fixed Latin hypercube of the distribution."""
    levels = np.tile(((np.arange(_POINTS) + 0.5) / _POINTS)[:, None], len(distribution.marginals))
    return distribution.draw(np.random.default_rng(0).permuted(levels, axis=0)).x


def points_outside(distribution: JointDistribution, x: np.ndarray, inputs: np.ndarray) -> Outside:
    """Find where the distribution leaves the (rows, inputs) runs `x`, in the masked `inputs`."""
    points = _points(distribution)
    outside = (points < x.min(axis=0)) | (points > x.max(axis=0))
    for j in distribution.text_columns:
        outside[:, j] = ~np.isin(points[:, j], x[:, j])
    numbers = inputs & ~np.isin(np.arange(len(inputs)), distribution.text_columns)
    beside = _off_the_band(points[:, numbers], x[:_MOST_ROWS, numbers])
    return Outside(points, np.asarray(outside[:, inputs].any(axis=1)), beside)


def _off_the_band(points: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """A mask of the points beyond the runs along a thin principal axis of their normal scores."""
    rows, inputs = runs.shape
    if inputs < 2:
        return np.zeros(len(points), dtype=bool)
    both = np.vstack([runs, points])
    for column, scores in zip(both.T, rank_scores(runs).T, strict=True):
        values, first = np.unique(column[:rows], return_index=True)
        column[:] = np.interp(column, values, scores[first])
    both /= np.maximum(both[:rows].std(axis=0), 1e-12)
    variances, axes = np.linalg.eigh(np.cov(both[:rows].T))
    # Independent inputs give no smaller variance than this (Marchenko and Pastur 1967).
    by_chance = (1 - np.sqrt(inputs / rows)) ** 2
    of_runs, of_points = np.split(both @ axes[:, variances < _THIN * by_chance], [rows])
    # Rounding must not put a point off a band of no width.
    low, high = of_runs.min(axis=0) - 1e-9, of_runs.max(axis=0) + 1e-9
    return np.asarray(((of_points < low) | (of_points > high)).any(axis=1))


def row_weights(distribution: JointDistribution, x: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Weigh each row by the share of the distribution that is nearest to it in `inputs`.

    The (rows,) weights have mean 1.
    """
    from scipy.spatial import KDTree

    scale = x[:, inputs].std(axis=0) + 1e-300
    used = x[:_MOST_ROWS, inputs] / scale
    places, place, counts = np.unique(used, axis=0, return_inverse=True, return_counts=True)
    nearest = KDTree(places).query(_points(distribution)[:, inputs] / scale, eps=0.5)[1]
    shares = (np.bincount(nearest, minlength=len(places)) / counts)[place.ravel()]
    # No row is left at zero, so that any part of the rows still has a weighted mean.
    return np.append(shares, np.zeros(len(x) - len(used))) * len(x) / _POINTS + 1e-6
