"""Sets of inputs that depend on each other, and how to redraw some of them given the rest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from simcenter_gsa.inputs.dependence import mid_ranks, rank_scores
from simcenter_gsa.inputs.marginals import Continuous, Discrete, Marginal

_MOST_ROWS = 20_000


class GaussianCopula:
    kind = "gaussian-copula"

    def __init__(
        self,
        columns: np.ndarray,
        marginals: Sequence[Marginal],
        correlation: np.ndarray,
        declared: bool,
    ) -> None:
        self.columns = columns
        self.declared = declared
        self._marginals = marginals
        self._correlation = correlation
        variances, axes = np.linalg.eigh(correlation)
        self._root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T

    def draw(self, u: np.ndarray) -> np.ndarray:
        return self._physical(special.ndtri(u) @ self._root, np.ones(u.shape[1], dtype=bool))

    def redraw(self, keep: np.ndarray, base: np.ndarray, donor: np.ndarray) -> np.ndarray:
        """The inputs not kept, given the kept ones of `draw(base)`, by Matheron's rule."""
        given, fresh = special.ndtri(base) @ self._root, special.ndtri(donor) @ self._root
        slopes = (
            np.linalg.pinv(self._correlation[keep][:, keep]) @ self._correlation[keep][:, ~keep]
        )
        return self._physical(fresh[:, ~keep] + (given - fresh)[:, keep] @ slopes, ~keep)

    def _physical(self, scores: np.ndarray, which: np.ndarray) -> np.ndarray:
        u = np.clip(special.ndtr(scores), 1e-12, 1 - 1e-12)
        marginals = [self._marginals[j] for j in np.flatnonzero(which).tolist()]
        return np.column_stack([law.ppf(level) for law, level in zip(marginals, u.T, strict=True)])


class EmpiricalCopula:
    """Dependence of any shape: draw rows of the table, and redraw from rows that lie nearby."""

    kind = "empirical"

    def __init__(
        self, columns: np.ndarray, marginals: Sequence[Marginal], rows: np.ndarray, declared: bool
    ) -> None:
        self.columns = columns
        self.declared = declared
        rows = rows[:: -(-len(rows) // _MOST_ROWS)]
        self._rows = rows[np.lexsort(rows.T[::-1])]
        for j, law in enumerate(marginals):
            # The rows give the dependence; a known family gives the marginal more precisely.
            if isinstance(law, Continuous) and not declared:
                self._rows[:, j] = law.ppf(mid_ranks(self._rows[:, j]))
        self._discrete = np.array([isinstance(law, Discrete) for law in marginals])
        self._scores = rank_scores(self._rows)

    def draw(self, u: np.ndarray) -> np.ndarray:
        return self._rows[self._row_of(u)]

    def redraw(self, keep: np.ndarray, base: np.ndarray, donor: np.ndarray) -> np.ndarray:
        row, choice = self._row_of(base), donor[:, 1]
        if self._discrete[keep].all() or self.declared:
            return self._rows[self._same_kept_values(keep, row, choice)][:, ~keep]
        distinct, position = np.unique(row, return_inverse=True)
        alternatives = self._from_neighbours(keep, distinct)
        return alternatives[position, (choice * alternatives.shape[1]).astype(int)]

    def _row_of(self, u: np.ndarray) -> np.ndarray:
        return (u[:, 0] * len(self._rows)).astype(int)

    def _same_kept_values(
        self, keep: np.ndarray, row: np.ndarray, choice: np.ndarray
    ) -> np.ndarray:
        _, cell, sizes = np.unique(
            self._rows[:, keep], axis=0, return_inverse=True, return_counts=True
        )
        cell = cell.ravel()
        starts = np.cumsum(sizes) - sizes
        position = starts[cell[row]] + (choice * sizes[cell[row]]).astype(int)
        return np.argsort(cell, kind="stable")[position]

    def _from_neighbours(self, keep: np.ndarray, row: np.ndarray) -> np.ndarray:
        """(rows, neighbours, redrawn inputs): each neighbour's values, moved to the row's place."""
        from scipy.spatial import KDTree

        given, free = self._scores[:, keep], self._scores[:, ~keep]
        count, dimension = given.shape
        # A neighbour in another category is a last resort.
        stretched = given * np.where(self._discrete[keep], 10.0, 1.0)
        wide = min(count - 1, 30 + 10 * dimension)
        near = KDTree(stretched).query(stretched[row], wide + 1)[1][:, 1:]
        offsets = given[near] - given[near].mean(axis=1, keepdims=True)
        gram = offsets.transpose(0, 2, 1) @ offsets
        gram += (1e-3 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-9) * np.eye(dimension)
        slopes = np.linalg.solve(gram, offsets.transpose(0, 2, 1) @ free[near])

        near = near[:, : max(2, min(count // 30, 12 if dimension == 1 else 8))]
        moved = free[near] + (given[row, None] - given[near]) @ slopes
        values = self._rows[:, ~keep][near]
        for j, column in enumerate(np.flatnonzero(~keep)):
            if not self._discrete[column]:
                known = np.sort(self._scores[:, column]), np.sort(self._rows[:, column])
                values[:, :, j] = np.interp(moved[:, :, j], *known)
        return values


Copula = GaussianCopula | EmpiricalCopula
