"""How a table covers a distribution that its rows do not follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.inputs.ranks import rank_scores

_POINTS = 16_384
_MOST_ROWS = 20_000
_FEWEST_WEIGHTY = 30
"""The weights are spread over as many rows as so many equal ones, or a third of all. Fewer would
not show how far the surrogate errs."""
_THIN = 0.5
"""A direction is thin if the runs vary along it by this share of the least that chance gives."""


class Outside(NamedTuple):
    """Points of a distribution, with (points,) masks of those that no run is near."""

    points: np.ndarray
    beyond: np.ndarray
    """An input lies beyond its range in the runs, or has a label that no run has."""
    beside: np.ndarray
    """The point lies off the band to which a dependence between the inputs keeps the runs."""


@dataclass(frozen=True, eq=False)
class Band:
    """The thin principal axes of the runs' normal scores, and how far the runs reach along each."""

    values: Sequence[np.ndarray]
    scores: Sequence[np.ndarray]
    """For each input, its values in the runs and their standardised scores."""
    axes: np.ndarray
    """(inputs, thin axes)"""
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> Band | None:
        """The band of (rows, inputs) runs; None if no dependence keeps them to one."""
        runs = x[:_MOST_ROWS]
        rows, inputs = runs.shape
        if inputs < 2:
            return None
        scores = rank_scores(runs)
        scores /= np.maximum(scores.std(axis=0), 1e-12)
        variances, axes = np.linalg.eigh(np.cov(scores.T))
        # Independent inputs give no smaller variance than this (Marchenko and Pastur 1967).
        axes = axes[:, variances < _THIN * (1 - np.sqrt(inputs / rows)) ** 2]
        if not axes.size:
            return None
        values, firsts = zip(*(np.unique(c, return_index=True) for c in runs.T), strict=True)
        known = [own[first] for own, first in zip(scores.T, firsts, strict=True)]
        # Rounding must not put a point off a band of no width.
        along = scores @ axes
        return cls(values, known, axes, along.min(axis=0) - 1e-9, along.max(axis=0) + 1e-9)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """How far each of the (points, inputs) lies off the band, in normal scores."""
        lines = zip(points.T, self.values, self.scores, strict=True)
        along = np.column_stack([np.interp(*line) for line in lines]) @ self.axes
        return np.linalg.norm(along - np.clip(along, self.low, self.high), axis=1)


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
    band = Band.of(x[:, numbers])
    beside = band.distance(points[:, numbers]) > 0 if band else np.zeros(len(points), dtype=bool)
    return Outside(points, np.asarray(outside[:, inputs].any(axis=1)), beside)


def row_weights(distribution: JointDistribution, x: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Weigh each row by the share of the distribution that is nearest to it in `inputs`.

    The (rows,) weights have mean 1.
    """
    from scipy.spatial import KDTree

    scale = x[:, inputs].std(axis=0) + 1e-300
    used = x[:_MOST_ROWS, inputs] / scale
    places, place, counts = np.unique(used, axis=0, return_inverse=True, return_counts=True)
    tree, points = KDTree(places), _points(distribution)[:, inputs] / scale
    # A level's neighbours say nothing of that level.
    has_neighbours = not all(
        isinstance(distribution.marginals[j], Discrete) for j in np.flatnonzero(inputs)
    )
    neighbours = 1
    while True:
        nearest = tree.query(points, neighbours, eps=0.5)[1].ravel()
        shares = (np.bincount(nearest, minlength=len(places)) / counts / neighbours)[place.ravel()]
        is_spread = _POINTS**2 / (shares @ shares) >= min(_FEWEST_WEIGHTY, len(used) / 3)
        if is_spread or not has_neighbours or 2 * neighbours > len(places):
            break
        neighbours *= 2
    # No row is left at zero, so that any part of the rows still has a weighted mean.
    return np.append(shares, np.zeros(len(x) - len(used))) * len(x) / _POINTS + 1e-6
