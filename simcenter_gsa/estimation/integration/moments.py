"""Covariances between components, and the variances of the outputs that follow from them.

An output is a weighted sum of components, so each of its partial variances is a quadratic form in
the components' partial covariances (Jung and Taflanidis 2023). Symmetric matrices are stored as
their upper triangles.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from simcenter_gsa.estimation.problem import Problem

_CELLS_AT_ONCE = 2_000_000
_MOST_BUNDLES, _MOST_BUNDLES_OF_A_FIELD = 500, 40


@lru_cache(maxsize=8)
def triangle_of(components: int) -> tuple[np.ndarray, ...]:
    """The row and the column of each entry in the triangle of a matrix of this size."""
    return np.triu_indices(components)


def products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Row by row, the triangle of the symmetrised outer product."""
    if left.shape[1] == 1:
        return left * right
    left, right = np.ascontiguousarray(left.T) / 2, np.ascontiguousarray(right.T)
    return np.concatenate([left[k] * right[k:] + left[k:] * right[k] for k in range(len(left))]).T


def covariance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The mean of `products`."""
    matrix = left.T @ right / len(left)
    return ((matrix + matrix.T) / 2)[triangle_of(len(matrix))]


class UnitSums:
    """The errors of a mean over rows, as the sums of its centred terms over independent units.

    The squared sums add up to the mean's variance. Units that cross each add their own (Cameron
    et al. 2011). Many units are gathered into `most` bundles, which costs only degrees of freedom.
    """

    def __init__(self, problem: Problem, rows: np.ndarray) -> None:
        most = _MOST_BUNDLES if problem.y.shape[1] == 1 else _MOST_BUNDLES_OF_A_FIELD
        self._ways = []
        for of_row in [units[rows] for units in problem.units] or [rows]:
            bundle = np.unique(of_row, return_inverse=True)[1] % most
            order = np.argsort(bundle, kind="stable")
            self._ways.append((order, np.searchsorted(bundle[order], np.arange(bundle.max() + 1))))
        self.freedom = max(min(len(starts) for _, starts in self._ways) - 1, 1)

    def __call__(self, terms: np.ndarray) -> np.ndarray:
        """The (bundles, triangle) errors of the mean of (rows, triangle) terms."""
        centred = (terms - terms.mean(axis=0)) / len(terms)
        return np.concatenate(
            [
                np.add.reduceat(centred[order], starts) * np.sqrt(1 + 1 / max(len(starts) - 1, 1))
                for order, starts in self._ways
            ]
        )


def per_output(problem: Problem, triangles: np.ndarray) -> np.ndarray:
    """(outputs + 1, ...) variances from (..., triangle) covariances."""
    return np.concatenate([np.tensordot(f, triangles, (1, -1)) for f in _quadratic_forms(problem)])


def with_pooled(problem: Problem, shares: np.ndarray) -> np.ndarray:
    """Append the pooled value to one value for each output."""
    return np.append(shares, problem.weights @ shares)


def ratio_variance(
    problem: Problem, errors: np.ndarray, whole: np.ndarray, ratios: np.ndarray
) -> np.ndarray:
    """The delta method for part / whole: the sum over errors of (d part - ratio * d whole)^2.

    `errors` is (halves, parts, errors, triangle) and `whole` (halves, errors, triangle); `ratios`
    and the result are (outputs + 1, parts). Of two halves the product is taken. The caller
    divides by the whole's square.
    """
    found, done = [], 0
    flat = errors.reshape(-1, errors.shape[-1])
    for forms in _quadratic_forms(problem, len(flat)):
        own = ratios[done : done + len(forms)].T[None, :, None]
        done += len(forms)
        change = (flat @ forms.T).reshape(*errors.shape[:-1], len(forms))
        change -= own * (whole @ forms.T)[:, None]
        squares = np.einsum("pen,pen->np", change[0], change[-1])
        found.append(np.maximum(squares, np.einsum("hpen,hpen->np", change, change) / 8))
    return np.concatenate(found)


def _quadratic_forms(problem: Problem, width: int = 200) -> Iterator[np.ndarray]:
    """Blocks of (outputs, triangle) weights that turn a covariance into each output's variance."""
    loadings = problem.loadings
    first, second = triangle_of(len(loadings))
    twice = np.where(first == second, 1.0, 2.0)
    step = max(1, _CELLS_AT_ONCE // max(len(first), width))
    for start in range(0, loadings.shape[1], step):
        chunk = loadings[:, start : start + step].T
        yield chunk[:, first] * chunk[:, second] * twice
    yield ((loadings * problem.weights) @ loadings.T)[None, first, second] * twice
