"""Functions of a column's ranks, and the test of association that is built on them.

Two columns are independent when every function of one is uncorrelated with every function of the
other. The test uses low-degree polynomials of the ranks (Kallenberg and Ledwina 1999), and
indicators for categories.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

_MOST_CATEGORIES = 8
_ROWS_FOR_QUARTICS = 200
_FEWEST_NEAR = 20
"""So many rows give a standard deviation to within a third."""


def mid_ranks(column: np.ndarray) -> np.ndarray:
    """Ranks scaled into (0, 1); tied values share one."""
    _, position, counts = np.unique(column, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(column))[position]


def rank_scores(x: np.ndarray) -> np.ndarray:
    """The normal scores of each column's ranks."""
    return np.column_stack([special.ndtri(mid_ranks(column)) for column in x.T])


def rows_near(x: np.ndarray, point: np.ndarray) -> np.ndarray:
    """A mask of the fifth of the (rows, inputs) `x` that is nearest to a point, in ranks."""
    levels = np.array(
        [mid_ranks(np.append(column, at)) for column, at in zip(x.T, point, strict=True)]
    )
    distances = np.sum((levels[:, :-1] - levels[:, -1:]) ** 2, axis=0)
    count = min(max(len(x) // 5, _FEWEST_NEAR), len(x))
    return distances <= np.partition(distances, count - 1)[count - 1]


def whitening(features: np.ndarray) -> np.ndarray:
    """The matrix that turns centred `features` into uncorrelated columns of unit variance."""
    centred = features - features.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    kept = variances > 1e-9 * max(variances.max(initial=0.0), 1e-12)
    return axes[:, kept] / np.sqrt(variances[kept])


def orthonormalised(features: np.ndarray) -> np.ndarray:
    """Uncorrelated columns of unit variance that span the centred (rows, features)."""
    return (features - features.mean(axis=0)) @ whitening(features)


def rank_features(column: np.ndarray, is_text: bool = False) -> np.ndarray:
    """The (rows, features) orthonormal functions of one column that the tests use."""
    if is_text:
        values, counts = np.unique(column, return_counts=True)
        commonest = values[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]]
        return orthonormalised((column[:, None] == commonest).astype(float))
    degree = 4 if len(column) >= _ROWS_FOR_QUARTICS else 2
    return orthonormalised(np.vander(2 * mid_ranks(column) - 1, degree + 1)[:, :-1])


def association(
    left: Sequence[np.ndarray], right: Sequence[np.ndarray], effect: np.ndarray | float = 1.0
) -> np.ndarray:
    """P-values of independence for each pair of one left and one right set of features."""
    statistic, freedom = chi_squares(left, right)
    return special.chdtrc(freedom, statistic / effect)


def chi_squares(
    left: Sequence[np.ndarray], right: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The statistics of `association` for independent rows, and their degrees of freedom."""
    stacked_left, stacked_right = np.hstack(left), np.hstack(right)
    squares = (stacked_left.T @ stacked_right) ** 2 / len(stacked_left)
    rows, columns = membership(left), membership(right)
    freedom = np.outer(rows.sum(axis=1), columns.sum(axis=1))
    return rows @ squares @ columns.T, np.maximum(freedom, 1)


def membership(features: Sequence[np.ndarray]) -> np.ndarray:
    """(sets, stacked features): 1 where a feature belongs to a set."""
    owner = np.repeat(np.arange(len(features)), [block.shape[1] for block in features])
    return (owner == np.arange(len(features))[:, None]).astype(float)
