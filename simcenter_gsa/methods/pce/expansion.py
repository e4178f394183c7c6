"""A sparse expansion in orthonormal polynomials, and its fit by least squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.integration.projections import TermSums
from simcenter_gsa.estimation.surrogate import OrthonormalSum
from simcenter_gsa.methods.pce.polynomials import Basis
from simcenter_gsa.methods.pce.term_search import faint_terms, select_terms
from simcenter_gsa.methods.pce.terms import Term, TermTable, degrees_of

TOLERANCE = 1e-6
"""The search for terms stops once this share of the variance is left."""

_ROWS_FOR_FAINT_TERMS = 250_000
_MOST_WORK = 1e11
_ROWS_AT_ONCE = 20_000
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Expansion(OrthonormalSum):
    """A sum of coefficients times terms. The first term is the constant."""

    bases: Sequence[Basis]
    basis_name: str
    terms: Sequence[Term]
    coefficients: np.ndarray
    """(terms, components)"""
    loo_residuals: np.ndarray
    """(rows, components): the leave-one-out residuals of the first rows."""
    rows: int

    @cached_property
    def degrees(self) -> np.ndarray:
        """(terms, inputs)"""
        return degrees_of(self.terms, len(self.bases))

    @property
    def cost(self) -> float:
        return 12.0 * len(self.terms) + 20.0 * self.degrees.max(axis=0).sum()

    @property
    def active(self) -> np.ndarray:
        return self.degrees.sum(axis=0) > 0

    def predict(self, x: np.ndarray) -> np.ndarray:
        highest = self.degrees.max(axis=0).tolist()
        step = max(2_048, _CELLS_AT_ONCE // len(self.terms))
        tables = (
            TermTable(self.bases, x[at : at + step], highest) for at in range(0, len(x), step)
        )
        return np.concatenate([table.values(self.terms).T @ self.coefficients for table in tables])

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        return {
            "basis": self.basis_name,
            "degree": int(self.degrees.sum(axis=1).max()),
            "terms": len(self.terms),
            "rowsFitted": self.rows,
        }

    def mean_response(self, j: int, x: np.ndarray) -> np.ndarray:
        # It is the sum of the terms that involve this input alone.
        degrees = self.degrees
        own = np.flatnonzero((degrees[:, j] > 0) & (np.count_nonzero(degrees, axis=1) == 1))
        values = self.bases[j].evaluate(x, int(degrees[:, j].max()))[degrees[own, j] - 1]
        return self.coefficients[0] + values.T @ self.coefficients[own]

    def refitted(self, x: np.ndarray, y: np.ndarray) -> Expansion:
        """The same terms fitted to these rows, if that is cheap: one output, and not many rows."""
        if len(x) > _ROWS_AT_ONCE or y.shape[1] > 1:
            return self
        solution, residuals = _least_squares(self.bases, self.terms, x, y[:, 0])
        return replace(
            self, coefficients=solution[:, None], loo_residuals=residuals[:, None], rows=len(x)
        )

    def term_sums(self, x: np.ndarray) -> TermSums:
        values = TermTable(self.bases, x, self.degrees.max(axis=0).tolist()).values(self.terms[1:])
        return TermSums(self.degrees[1:] > 0, self.coefficients[1:], values, self.coefficients[0])


def fit_expansion(
    bases: Sequence[Basis],
    basis_name: str,
    x: np.ndarray,
    y: np.ndarray,
    tolerances: np.ndarray | None = None,
    effect: np.ndarray | None = None,
) -> Expansion:
    """Fit an expansion to (rows, inputs) `x` and (rows, components) `y`.

    Each component gets its own terms, chosen on the first rows and fitted on many more. The search
    for terms stops at a residual variance of `tolerances`. `effect` is each input's design effect.
    """
    effect = np.ones(len(bases)) if effect is None else effect
    tolerances = TOLERANCE * y.var(axis=0) if tolerances is None else tolerances
    chosen = [
        _chosen_terms(bases, x, column, tolerance, effect)
        for column, tolerance in zip(y.T, tolerances, strict=True)
    ]
    terms = list(dict.fromkeys(term for own in chosen for term in own))
    position = {term: row for row, term in enumerate(terms)}
    coefficients, residuals = np.zeros((len(terms), y.shape[1])), []
    rows = min(len(x), max(_ROWS_AT_ONCE, int(_MOST_WORK / sum(len(own) ** 2 for own in chosen))))
    for k, own in enumerate(chosen):
        solution, loo_residuals = _least_squares(bases, own, x[:rows], y[:rows, k])
        coefficients[[position[term] for term in own], k] = solution
        residuals.append(loo_residuals)
    return Expansion(bases, basis_name, terms, coefficients, np.column_stack(residuals), rows)


def _chosen_terms(
    bases: Sequence[Basis], x: np.ndarray, y: np.ndarray, tolerance: float, effect: np.ndarray
) -> list[Term]:
    """Search the first rows for terms, and a large table's other rows for fainter ones."""
    searched = int(np.clip(len(x) // 20, 4_000, 12_000))
    terms = select_terms(bases, x[:searched], y[:searched], tolerance, effect)
    if len(x) < 3 * searched:
        return terms
    x, y = x[:_ROWS_FOR_FAINT_TERMS], y[:_ROWS_FOR_FAINT_TERMS]
    solution, loo_residuals = _least_squares(bases, terms, x[: 4 * searched], y[: 4 * searched])
    residual = (
        y - Expansion(bases, "", terms, solution[:, None], loo_residuals, len(x)).predict(x)[:, 0]
    )
    return terms + faint_terms(bases, terms, x, residual) if residual.var() > tolerance else terms


def _least_squares(
    bases: Sequence[Basis], terms: Sequence[Term], x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and the leave-one-out residuals of the first rows."""
    highest = degrees_of(terms, len(bases)).max(axis=0).tolist()
    step = _ROWS_AT_ONCE
    first = TermTable(bases, x[:step], highest).values(terms)
    gram, moment = first @ first.T, first @ y[:step]
    for at in range(step, len(x), step):
        values = TermTable(bases, x[at : at + step], highest).values(terms)
        gram += values @ values.T
        moment += values @ y[at : at + step]
    gram[np.diag_indices_from(gram)] *= 1 + 1e-13
    inverse = np.linalg.inv(gram)
    solution = inverse @ moment
    leverage = np.einsum("tn,tn->n", first, inverse @ first)
    return solution, (y[:step] - solution @ first) / np.maximum(1 - leverage, 1e-6)
