"""Covariances between components, and the variances of the outputs that follow from them.

An output is a weighted sum of components, so each of its partial variances is a quadratic form in
the components' partial covariances (Jung and Taflanidis 2023). Symmetric matrices are stored as
their upper triangles.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.methods.problem import Problem

_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Moment:
    value: np.ndarray
    """(triangle,)"""
    errors: np.ndarray
    """(sources, triangle): the change from one standard error in each independent source."""


def products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Row by row, the triangle of the symmetrised outer product."""
    left, right = np.ascontiguousarray(left.T) / 2, np.ascontiguousarray(right.T)
    return np.concatenate([left[k] * right[k:] + left[k:] * right[k] for k in range(len(left))]).T


def covariance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The mean of `products`."""
    matrix = left.T @ right / len(left)
    return ((matrix + matrix.T) / 2)[np.triu_indices(len(matrix))]


def batch_errors(terms: np.ndarray, batches: int) -> np.ndarray:
    """Error sources of the mean of `terms`, from the scatter between runs of adjacent rows."""
    starts = np.linspace(0, len(terms), batches + 1).astype(int)[:-1]
    sums = np.add.reduceat(terms - terms.mean(axis=0), starts)
    return sums / len(terms) * np.sqrt(batches / (batches - 1))


def per_output(problem: Problem, triangles: np.ndarray) -> np.ndarray:
    """(outputs + 1, ...) variances from (..., triangle) covariances."""
    return np.concatenate([np.tensordot(f, triangles, (1, -1)) for f in _quadratic_forms(problem)])


def with_pooled(problem: Problem, shares: np.ndarray) -> np.ndarray:
    return np.append(shares, problem.weights @ shares)


def ratio_errors(
    problem: Problem, parts: Sequence[Moment], whole: Moment, variance: np.ndarray
) -> np.ndarray:
    """(outputs + 1, parts) standard errors of part / variance; `whole` is its uncertain term."""
    errors, done = [], 0
    for forms in _quadratic_forms(problem):
        scale = variance[done : done + len(forms), None]
        done += len(forms)
        shared = forms @ whole.errors.T / scale
        changes = (forms @ p.errors.T - (forms @ p.value)[:, None] * shared for p in parts)
        errors.append(np.column_stack([np.linalg.norm(c, axis=1) for c in changes]) / scale)
    return np.concatenate(errors)


def _quadratic_forms(problem: Problem) -> Iterator[np.ndarray]:
    loadings = problem.loadings
    first, second = np.triu_indices(len(loadings))
    twice = np.where(first == second, 1.0, 2.0)
    step = max(1, _CELLS_AT_ONCE // max(len(first), 200))
    for start in range(0, loadings.shape[1], step):
        chunk = loadings[:, start : start + step].T
        yield chunk[:, first] * chunk[:, second] * twice
    yield ((loadings * problem.weights) @ loadings.T)[None, first, second] * twice
