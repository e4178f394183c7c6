"""The matrix arithmetic that both Gaussian processes use."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

CELLS_AT_ONCE = 200_000
"""Of a prediction's kernel matrix: within the cache, yet enough for threads to share out."""


def square_factors(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices whose (left, right) product is the squared distance between each two points.

    That is the inner loop of a prediction, and one product is quicker than a difference squared.
    """
    of_left, of_right = (np.einsum("nk,nk->n", own, own) for own in (left, right))
    return (
        np.column_stack([left, of_left, np.ones_like(of_left)]),
        np.vstack([-2 * right.T, np.ones_like(of_right), of_right]),
    )


def distances(
    left: np.ndarray, right: np.ndarray, precision: DTypeLike | None = None
) -> np.ndarray:
    """The (left, right) Euclidean distances between two sets of points, in this `precision`."""
    squares = np.matmul(*square_factors(left, right)).astype(precision or left.dtype, copy=False)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def matern(distance: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """(1 + r + r^2 / 3) times `decay`, which is exp(-r). It works in place, for speed."""
    kernel = distance / 3
    kernel += 1
    kernel *= distance
    kernel += 1
    kernel *= decay
    return kernel


def invert(upper: np.ndarray) -> tuple[np.ndarray, float]:
    """A matrix's inverse and log-determinant, from its upper Cholesky factor, which it uses up."""
    from scipy.linalg import get_lapack_funcs

    log_determinant = 2 * np.log(upper.diagonal(), dtype=float).sum()
    half = get_lapack_funcs("potri", [upper])(upper, overwrite_c=True)[0]
    inverse = half + half.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse, float(log_determinant)
