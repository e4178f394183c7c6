"""The joint law that the indices refer to, and how well the table pins it down."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy import special

from simcenter_gsa.inputs.copulas import Copula, EmpiricalCopula
from simcenter_gsa.inputs.dependence import mid_ranks, orthonormalised
from simcenter_gsa.inputs.marginals import Continuous, Discrete, Marginal

_EDGE = 0.03
_LARGEST_SET_FOR_CROSS_TERMS = 12


@dataclass(frozen=True, eq=False)
class Points:
    u: np.ndarray
    """The independent uniform numbers behind `x`."""
    x: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Points:
        return Points(self.u[rows], self.x[rows])


@dataclass(frozen=True, eq=False)
class Law:
    marginals: tuple[Marginal, ...]
    declared: tuple[bool, ...]
    """For each marginal, whether it is known rather than estimated."""
    copulas: tuple[Copula, ...] = ()
    rows: int = 1
    """The size of the sample behind whatever was estimated."""
    shape_doubts: Mapping[int, np.ndarray] = field(default_factory=dict)
    """For each input that was recognised as flat, how far it may be tilted and bent."""

    @property
    def independent(self) -> bool:
        return not self.copulas

    @property
    def text_columns(self) -> list[int]:
        laws = enumerate(self.marginals)
        return [j for j, law in laws if isinstance(law, Discrete) and law.labels is not None]

    def draw(self, u: np.ndarray) -> Points:
        x = np.empty_like(u)
        for j in self._lone_columns():
            x[:, j] = self.marginals[j].ppf(u[:, j])
        for copula in self.copulas:
            x[:, copula.columns] = copula.draw(u[:, copula.columns])
        return Points(u, x)

    def redraw(self, keep: np.ndarray, base: Points, donor: Points) -> np.ndarray:
        """The `keep` inputs of `base`, and the others drawn given them with the donor's numbers."""
        x = np.where(keep, base.x, donor.x)
        for copula in self.split_by(keep):
            columns, kept = copula.columns, keep[copula.columns]
            x[:, columns[~kept]] = copula.redraw(kept, base.u[:, columns], donor.u[:, columns])
        return x

    def split_by(self, group: np.ndarray) -> list[Copula]:
        """The dependent sets that lie partly inside and partly outside a mask of inputs."""
        return [c for c in self.copulas if 0 < group[c.columns].sum() < len(c.columns)]

    def error_directions(self, points: Points) -> np.ndarray:
        """Relative changes of the density at `points`, one column per independent error.

        Each column is one standard error of an estimated part of the law, so the covariance of
        any quantity with a column is that quantity's standard error from that part.
        """
        parts = [np.empty((len(points.x), 0))]
        for j in self._lone_columns():
            if not self.declared[j]:
                parts.append(self._marginal_errors(j, points.u[:, j]))
        parts += [self._copula_errors(copula, points.x) for copula in self.copulas]
        return np.hstack(parts)

    def _lone_columns(self) -> list[int]:
        joined = {j for copula in self.copulas for j in copula.columns}
        return [j for j in range(len(self.marginals)) if j not in joined]

    def _marginal_errors(self, j: int, u: np.ndarray) -> np.ndarray:
        if j not in self.shape_doubts:
            return orthonormalised(self._free_shapes(self.marginals[j], u)) / np.sqrt(self.rows)
        # The bounds of a flat law are known to about one part in `rows`.
        edges = np.column_stack([u < _EDGE, u > 1 - _EDGE]) / _EDGE
        bends = np.polynomial.legendre.legvander(2 * u - 1, 2)[:, 1:] * np.sqrt([3, 5])
        parts = 1.3 * edges / self.rows, bends * self.shape_doubts[j] / np.sqrt(self.rows)
        return np.hstack([part - part.mean(axis=0) for part in parts])

    def _free_shapes(self, law: Marginal, u: np.ndarray) -> np.ndarray:
        """Functions of `u` along which an estimate of this marginal can be off."""
        if isinstance(law, Discrete) and len(law.values) <= 30:
            return (law.ppf(u)[:, None] == law.values).astype(float)
        score = special.ndtri(u)
        if isinstance(law, Continuous):
            # The sample cannot tell a family from its neighbours with other skewness or tails.
            return np.vander(score, 5)[:, :-1]
        return np.hstack([np.vander(score, 5)[:, :-1], np.vander(2 * u - 1, 5)[:, :-1]])

    def _copula_errors(self, copula: Copula, x: np.ndarray) -> np.ndarray:
        empirical = isinstance(copula, EmpiricalCopula) and not copula.declared
        ranks = {j: mid_ranks(x[:, j]) for j in copula.columns}
        shapes = [np.empty((len(x), 0))]
        for j in copula.columns:
            known = self.declared[j] and not (empirical and isinstance(self.marginals[j], Discrete))
            if not known:
                shapes.append(self._free_shapes(self.marginals[j], ranks[j]))
        if not copula.declared and len(copula.columns) <= _LARGEST_SET_FOR_CROSS_TERMS:
            for first, second in combinations(copula.columns, 2):
                shapes.append((special.ndtri(ranks[first]) * special.ndtri(ranks[second]))[:, None])
        return orthonormalised(np.hstack(shapes)) / np.sqrt(self.rows)
