"""How a table covers a distribution that its rows do not follow."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.inputs.distributions.joint import JointDistribution

_POINTS = 16_384
_MOST_ROWS = 20_000


def _points(distribution: JointDistribution) -> np.ndarray:
    """A fixed Latin hypercube of the distribution."""
    levels = np.tile(((np.arange(_POINTS) + 0.5) / _POINTS)[:, None], len(distribution.marginals))
    return distribution.draw(np.random.default_rng(0).permuted(levels, axis=0)).x


def points_outside(
    distribution: JointDistribution, x: np.ndarray, inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points of the distribution, and a mask of those that lie outside the runs.

    A point is outside if one of the masked `inputs` lies beyond its range in the (rows, inputs)
    `x`, or has a label that no row has. The mask's mean is the share outside the runs.
    """
    points = _points(distribution)
    outside = (points < x.min(axis=0)) | (points > x.max(axis=0))
    for j in distribution.text_columns:
        outside[:, j] = ~np.isin(points[:, j], x[:, j])
    return points, np.asarray(outside[:, inputs].any(axis=1))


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
