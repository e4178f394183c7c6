"""Sets of inputs that depend on each other, and how to redraw some of them given the rest.

`draw` turns uniform numbers into values and their latent form, `locate` gives the latent form of
values, and `redraw` takes that of a base point and of a donor. All are (points, members).
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import special

from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Empirical, Marginal
from simcenter_gsa.inputs.distributions.nataf import physical_correlation
from simcenter_gsa.inputs.ranks import mid_ranks, rank_scores, rows_near

_MOST_ROWS = 10_000
_MOST_CACHED_CELLS = 20_000_000
_CATEGORY_DISTANCE = 10.0
"""In normal scores, so that a neighbour in another category is a last resort."""
_COLLINEAR, _PART_OF_IT = 1e-3, 0.05
_MOST_NEIGHBOURS = 12
_ROWS_PER_NEIGHBOUR = 30
_SLOPE_ROWS, _SLOPE_ROWS_PER_INPUT = 30, 10
_ROWS_OF_A_LEVEL = 2_000
_WORTH_OF_A_MOVED_ROW = 0.5
"""A straight line moves it only roughly. Counted whole, such rows gave intervals that held 86% of
the time for `clayton` in `benchmarks/what_ifs.py at_levels`."""


def linear_equation(x: np.ndarray) -> np.ndarray:
    """A mask of the columns that obey a linear equation, as fractions that add up to 1 do."""
    found, columns = np.zeros(x.shape[1], dtype=bool), np.flatnonzero(np.ptp(x, axis=0) > 0)
    if 2 < len(columns) < len(x) - 2:
        variances, axes = np.linalg.eigh(np.corrcoef(x[:, columns].T))
        found[columns] = (np.abs(axes[:, variances < _COLLINEAR]) > _PART_OF_IT).any(axis=1)
    return found & (found.sum() > 2)


class GaussianCopula:
    """Inputs whose normal scores are jointly normal. The latent form of a point is those scores."""

    kind = "gaussian-copula"

    def __init__(
        self,
        columns: np.ndarray,
        marginals: Sequence[Marginal],
        correlation: np.ndarray,
        draws: float = np.inf,
        centre: np.ndarray | float = 0.0,
    ) -> None:
        """`draws` is the number of draws that it was estimated from; infinite if declared.

        Given another input, the scores have the mean `centre` and the covariance `correlation`.
        """
        self.columns, self.draws, self.declared = columns, draws, draws == np.inf
        self._marginals = marginals
        self._correlation, self._centre = correlation, centre
        variances, axes = np.linalg.eigh(correlation)
        self._root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T

    def draw(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and their latent form, from independent uniform numbers."""
        scores = special.ndtri(u) @ self._root + self._centre
        return self._physical(scores, np.ones(u.shape[1], dtype=bool)), scores

    def locate(self, x: np.ndarray) -> np.ndarray:
        """The latent form of values."""
        levels = [
            marginal.cdf(column) for marginal, column in zip(self._marginals, x.T, strict=True)
        ]
        return special.ndtri(np.clip(np.transpose(levels), 1e-6, 1 - 1e-6))

    def redraw(self, keep: np.ndarray, base: np.ndarray, donor: np.ndarray) -> np.ndarray:
        """Draw the inputs that are not kept, given the kept ones of `base`, by Matheron's rule.

        z_free = donor_free + (base - donor)_kept C_kept,kept^-1 C_kept,free
        """
        inner = self._correlation[keep][:, keep]
        slopes = np.linalg.pinv(inner, hermitian=True) @ self._correlation[keep][:, ~keep]
        return self._physical(donor[:, ~keep] + (base - donor)[:, keep] @ slopes, ~keep)

    def with_marginals(self, marginals: Sequence[Marginal]) -> GaussianCopula:
        """The same normal scores, for members with these marginals."""
        return GaussianCopula(self.columns, marginals, self._correlation, self.draws, self._centre)

    def given(self, held: np.ndarray, value: float) -> Copula:
        """The copula of the other members, where the one that is masked has this value."""
        own, others = self._marginals[int(held.argmax())], list(compress(self._marginals, ~held))
        level = own.cdf(np.array([value]))
        if isinstance(own, Discrete):
            # A level is a whole range of scores, given which the others are not normal.
            rng, width = np.random.default_rng(0), own.weights[own.values == value].sum()
            strata = (np.arange(_ROWS_OF_A_LEVEL)[:, None] + 0.5) / _ROWS_OF_A_LEVEL
            u = rng.permuted(np.tile(strata, len(held) + 1), axis=0)
            base = np.tile(special.ndtri(level + width * (u[:, :1] - 0.5)), len(held))
            rows = self.redraw(held, base, self.draw(u[:, 1:])[1])
            draws = min(self.draws * width, _ROWS_OF_A_LEVEL)
            return EmpiricalCopula.of_rows(self.columns[~held], others, rows, draws)
        centre, covariance = np.broadcast_to(self._centre, len(held)), self._correlation
        slopes = covariance[~held][:, held] / covariance[held][:, held]
        offset = special.ndtri(level.clip(1e-12, 1 - 1e-12)) - centre[held]
        return GaussianCopula(
            self.columns[~held],
            others,
            covariance[~held][:, ~held] - slopes @ covariance[held][:, ~held],
            self.draws / (1 + float(offset @ offset)),  # A fitted line is less sure off its centre.
            centre[~held] + slopes @ offset,
        )

    @property
    def rank_correlation(self) -> np.ndarray:
        """Spearman's correlation between each two continuous members."""
        deviations = np.sqrt(np.diag(self._correlation)) + 1e-300
        return 6 / np.pi * np.arcsin(self._correlation / np.outer(deviations, deviations) / 2)

    @property
    def linear_correlation(self) -> np.ndarray:
        """Pearson's correlation between each two members, as a job declares it."""
        return physical_correlation(self._marginals, self._correlation)

    def _physical(self, scores: np.ndarray, which: np.ndarray) -> np.ndarray:
        """The values of the masked members, from their normal scores."""
        u = np.clip(special.ndtr(scores), 1e-12, 1 - 1e-12)
        marginals = [self._marginals[j] for j in np.flatnonzero(which).tolist()]
        return np.column_stack(
            [marginal.ppf(level) for marginal, level in zip(marginals, u.T, strict=True)]
        )


class EmpiricalCopula:
    """Dependence of any shape: draw rows of the table, and redraw from rows that lie nearby.

    The latent form of a point is the number of its row, then a uniform number for a redraw.
    """

    kind = "empirical"

    def __init__(
        self,
        columns: np.ndarray,
        marginals: Sequence[Marginal],
        rows: np.ndarray,
        draws: float = np.inf,
        is_patterned: bool = False,
    ) -> None:
        self.columns, self.draws, self.declared = columns, draws, draws == np.inf
        self._marginals, self._is_patterned = marginals, is_patterned
        rows = rows[:: -(-len(rows) // _MOST_ROWS)]
        self._seen = rows[np.lexsort(rows.T[::-1])]
        self._rows = self._seen.copy()
        has_equation = linear_equation(rows).any()
        for j, marginal in enumerate(marginals):
            # The rows give the dependence; a known family gives the marginal more precisely.
            if isinstance(marginal, Continuous) and not (self.declared or has_equation):
                self._rows[:, j] = marginal.ppf(mid_ranks(self._rows[:, j]))
        self._discrete = np.array([isinstance(marginal, Discrete) for marginal in marginals])
        if has_equation:
            # Only in the values themselves does a linear fit keep to the equation.
            self._scores = (self._rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-300)
        else:
            self._scores = rank_scores(self._rows)
        # A repeated row is no neighbour of itself.
        fresh = np.append(True, np.diff(self._seen, axis=0).any(axis=1))
        self._distinct, self._place = np.flatnonzero(fresh), np.cumsum(fresh) - 1
        self._alternatives: dict[bytes, np.ndarray] = {}

    @classmethod
    def of_rows(
        cls, columns: np.ndarray, marginals: Sequence[Marginal], rows: np.ndarray, draws: float
    ) -> EmpiricalCopula:
        """The copula that draws these very rows. `marginals` say which members are discrete."""
        own = [
            marginal if isinstance(marginal, Discrete) else Empirical(np.sort(column))
            for marginal, column in zip(marginals, rows.T, strict=True)
        ]
        return cls(columns, own, rows, draws)

    def with_marginals(self, marginals: Sequence[Marginal]) -> EmpiricalCopula:
        """The same ranks, for members with these marginals."""
        rows, rng = self._rows.copy(), np.random.default_rng(0)
        for j, (old, new) in enumerate(zip(self._marginals, marginals, strict=True)):
            if new is not old:
                # Ties are broken at random, so that the column takes the new marginal exactly.
                order = np.lexsort([rng.random(len(rows)), rows[:, j]])
                rows[order, j] = new.ppf((np.arange(len(rows)) + 0.5) / len(rows))
        return EmpiricalCopula(self.columns, marginals, rows, self.draws, self._is_patterned)

    def given(self, held: np.ndarray, value: float) -> EmpiricalCopula:
        """The copula of the other members, where the one that is masked has this value.

        It draws the rows that have the value, or else the nearest, moved there by a linear fit.
        """
        column, scores = self._rows[:, held], self._scores[:, held]
        is_near = column[:, 0] == value
        rows, worth = self._rows[is_near], 1.0
        if not (self._discrete[held].all() and is_near.any()):
            is_near, worth = rows_near(column, np.array([value])), _WORTH_OF_A_MOVED_ROW
            offsets = (
                np.interp(value, np.sort(column[:, 0]), np.sort(scores[:, 0])) - scores[is_near]
            )
            line = np.hstack([offsets, np.ones_like(offsets)])
            slopes = np.linalg.lstsq(line, self._scores[is_near], rcond=None)[0][:1]
            rows = self._moved(
                self._rows[is_near], self._scores[is_near] - offsets @ slopes, held | True
            )
        others = list(compress(self._marginals, ~held))
        draws = self.draws * worth * float(is_near.mean())
        return EmpiricalCopula.of_rows(self.columns[~held], others, rows[:, ~held], draws)

    def draw(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of the table and their latent form, from independent uniform numbers."""
        latent = u.copy()
        latent[:, 0] = np.minimum(np.floor(u[:, 0] * len(self._rows)), len(self._rows) - 1)
        return self._rows[latent[:, 0].astype(int)], latent

    def locate(self, x: np.ndarray) -> np.ndarray:
        """The latent form of the row that is nearest to each point."""
        from scipy.spatial import KDTree

        scale = np.ptp(self._seen, axis=0) + 1e-300
        latent = np.full(x.shape, 0.5)
        nearest = KDTree(self._seen[self._distinct] / scale).query(x / scale)[1]
        latent[:, 0] = self._distinct[nearest]
        return latent

    def redraw(self, keep: np.ndarray, base: np.ndarray, donor: np.ndarray) -> np.ndarray:
        """Draw the inputs that are not kept from rows with (nearly) the same kept values."""
        row, choice = base[:, 0].astype(int), np.minimum(donor[:, 1], 1 - 1e-12)
        if self._discrete[keep].all() or self.declared or len(self._distinct) < 4:
            return self._rows[self._same_kept_values(keep, row, choice)][:, ~keep]
        alternatives = self._alternatives.get(keep.tobytes())
        if alternatives is None:
            alternatives = self._from_neighbours(keep)
            if alternatives.size * len(self._alternatives) < _MOST_CACHED_CELLS:
                self._alternatives[keep.tobytes()] = alternatives
        return alternatives[self._place[row], (choice * alternatives.shape[1]).astype(int)]

    def _same_kept_values(
        self, keep: np.ndarray, row: np.ndarray, choice: np.ndarray
    ) -> np.ndarray:
        """For each row, the number of a row that agrees with it in the kept inputs."""
        order = np.lexsort(self._rows[:, keep].T)
        fresh = np.append(True, np.diff(self._rows[order][:, keep], axis=0).any(axis=1))
        starts, cell = np.flatnonzero(fresh), (np.cumsum(fresh) - 1)[np.argsort(order)][row]
        return order[starts[cell] + (choice * np.diff(starts, append=len(order))[cell]).astype(int)]

    def _from_neighbours(self, keep: np.ndarray) -> np.ndarray:
        """(distinct rows, neighbours, redrawn inputs), moved to the row by a local linear fit."""
        from scipy.spatial import KDTree

        scores = self._scores[self._distinct]
        given, free = scores[:, keep], scores[:, ~keep]
        count, dimension = given.shape
        stretched = given * np.where(self._discrete[keep], _CATEGORY_DISTANCE, 1.0)
        wide = min(count - 1, _SLOPE_ROWS + _SLOPE_ROWS_PER_INPUT * dimension)
        # Along one input, a sampler's rows balance each other, so that the neighbours without the
        # row itself would lean away from it. Random rows are unbiased without it.
        first = 0 if self._is_patterned and dimension == 1 else 1
        near = KDTree(stretched).query(stretched, wide + 1)[1][:, first:]
        offsets = given[near] - given[near].mean(axis=1, keepdims=True)
        gram = offsets.transpose(0, 2, 1) @ offsets
        gram += (1e-3 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-9) * np.eye(dimension)
        slopes = np.linalg.solve(gram, offsets.transpose(0, 2, 1) @ free[near])

        near = near[:, : np.clip(count // _ROWS_PER_NEIGHBOUR, 2, _MOST_NEIGHBOURS)]
        moved = free[near] + (given[:, None] - given[near]) @ slopes
        return self._moved(self._rows[self._distinct][:, ~keep][near], moved, ~keep)

    def _moved(self, values: np.ndarray, scores: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Overwrite the (..., masked members) values of the continuous ones from new scores."""
        for j, column in enumerate(np.flatnonzero(members)):
            if not self._discrete[column]:
                known = np.sort(self._scores[:, column]), np.sort(self._rows[:, column])
                values[..., j] = np.interp(scores[..., j], *known)
        return values


Copula = GaussianCopula | EmpiricalCopula
