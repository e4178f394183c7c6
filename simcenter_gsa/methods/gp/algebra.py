"""The matrix arithmetic that both Gaussian processes use."""

from __future__ import annotations

import numpy as np

CELLS_AT_ONCE = 100_000
"""Of a prediction's kernel matrix: within the cache, yet enough for threads to share out."""


def distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The (left, right) Euclidean distances between two sets of points, by one matrix product."""
    squares = left @ (-2 * right.T)
    squares += np.einsum("nk,nk->n", left, left)[:, None]
    squares += np.einsum("nk,nk->n", right, right)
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
