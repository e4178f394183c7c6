"""Sparse polynomial chaos: the fit, and the indices that its coefficients give (Sudret 2008)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from simcenter_gsa.estimation.integration.curves import CURVE_POINTS
from simcenter_gsa.estimation.integration.projections import TermSums
from simcenter_gsa.estimation.problem import Curve, Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate, mean_square
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.methods.pce import polynomials
from simcenter_gsa.methods.pce.polynomials import Basis
from simcenter_gsa.methods.pce.term_search import (
    Term,
    TermTable,
    degrees_of,
    faint_terms,
    select_terms,
)
from simcenter_gsa.methods.shared.transforms import Transformed, transformed

_TOLERANCE = 1e-6
_FIELD_TOLERANCE = 1e-4
_ROWS_FOR_THE_FULL_PENALTY = 30
_ROWS_FOR_FAINT_TERMS = 250_000
_MOST_WORK = 1e11
_ROWS_AT_ONCE = 20_000
_CELLS_AT_ONCE = 500_000
_LEADING_TERMS = 10


@dataclass(frozen=True)
class ExpansionSize:
    basis: str
    degree: int
    terms: int
    rows_fitted: int


@dataclass(frozen=True)
class CoefficientIndices:
    main: list[float]
    total: list[float]


@dataclass(frozen=True)
class LeadingTerm:
    degrees: dict[str, int]
    share: float


@dataclass(frozen=True)
class TermShares:
    """Shares of the expansion's own variance, as the textbooks define them."""

    coefficient_indices: CoefficientIndices
    interaction: list[float]
    total_interaction: list[float]
    leading_terms: list[LeadingTerm]


@dataclass(frozen=True)
class LeaveOneOut:
    leave_one_out_error: float


@dataclass(frozen=True)
class Source:
    from_coefficients: bool


@dataclass(frozen=True, eq=False)
class Expansion(Surrogate):
    bases: Sequence[Basis]
    basis_name: str
    terms: Sequence[Term]
    coefficients: np.ndarray
    """(terms, components)"""
    loo_residuals: np.ndarray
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

    def diagnostics(self, input_names: tuple[str, ...]) -> tuple[object, ...]:
        degree = int(self.degrees.sum(axis=1).max())
        return (ExpansionSize(self.basis_name, degree, len(self.terms), self.rows),)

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
    """Each component gets its own terms, chosen on the first rows and fitted on many more.

    The search for terms stops at a residual variance of `tolerances`. `effect` is each input's
    design effect.
    """
    effect = np.ones(len(bases)) if effect is None else effect
    tolerances = _TOLERANCE * y.var(axis=0) if tolerances is None else tolerances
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


def candidates(problem: Problem, question: Question) -> Iterator[Candidate]:
    """Polynomials of the inputs; then of their probability levels, which stay bounded."""
    marginals, rows = problem.marginals, len(problem.x)
    reach = np.max(problem.loadings**2, axis=1)
    effect = np.ones(len(marginals)) if problem.design_effect is None else problem.design_effect

    def learn(
        bases: Sequence[Basis], name: str, x: np.ndarray, y: np.ndarray, first: object
    ) -> Expansion:
        tolerances = _FIELD_TOLERANCE / reach if len(reach) > 1 else _TOLERANCE * y.var(axis=0)
        # Fewer rows, or rows that were averaged, hold fewer repeats of a unit.
        own = np.clip(effect * len(x) / rows, 1, max(len(x) / _ROWS_FOR_THE_FULL_PENALTY, 1))
        return fit_expansion(bases, name, x, y, tolerances, own)

    natural = partial(
        learn,
        [polynomials.natural_basis(distribution, rows) for distribution in marginals],
        "natural",
    )
    yield Candidate(natural)
    yield from transformed(problem, question, natural)
    if any(polynomials.has_tails(distribution) for distribution in marginals):
        yield Candidate(
            partial(learn, [polynomials.rank_basis(m, rows) for m in marginals], "ranks")
        )


def is_orthonormal(problem: Problem, surrogate: Surrogate, distribution: JointDistribution) -> bool:
    """Whether a surrogate fitted to `problem` is a sum of terms orthonormal under
    `distribution`."""
    same = all(a is b for a, b in zip(problem.marginals, distribution.marginals, strict=True))
    return isinstance(surrogate, Expansion) and distribution.independent and same


def describe(
    problem: Problem, question: Question, surrogate: Surrogate
) -> tuple[tuple[object, ...], tuple[object, ...]]:
    """The diagnostics of an expansion refitted to all rows: general ones, and pooled ones."""
    source = Source(is_orthonormal(problem, surrogate, problem.distribution))
    if not isinstance(surrogate, Expansion):
        general = (source, *surrogate.diagnostics(question.input_names))
        if isinstance(surrogate, Transformed) and isinstance(surrogate.inner, Expansion):
            share = mean_square(surrogate.inner.loo_residuals) / surrogate.fitted_variance
            return general, (LeaveOneOut(share),)
        return general, ()
    expansion = surrogate
    if len(problem.x) <= _ROWS_AT_ONCE and problem.y.shape[1] == 1:
        solution, residuals = _least_squares(
            surrogate.bases, surrogate.terms, problem.x, problem.y[:, 0]
        )
        expansion = replace(
            surrogate,
            coefficients=solution[:, None],
            loo_residuals=residuals[:, None],
            rows=len(residuals),
        )
    loo = LeaveOneOut(mean_square(expansion.loo_residuals) / (mean_square(problem.y) + 1e-300))
    shares = [_term_shares(problem, question, expansion)] if source.from_coefficients else []
    return (source, *expansion.diagnostics(question.input_names)), (loo, *shares)


def mean_response(problem: Problem, expansions: Sequence[Expansion]) -> list[Curve]:
    """An input's mean response is the sum of the terms that involve it alone."""
    levels = (np.arange(CURVE_POINTS) + 0.5) / CURVE_POINTS
    curves = []
    for j, marginal in enumerate(problem.distribution.marginals):
        x = marginal.values if isinstance(marginal, Discrete) else np.unique(marginal.ppf(levels))
        means = []
        for expansion in expansions:
            degrees = expansion.degrees
            own = np.flatnonzero((degrees[:, j] > 0) & (np.count_nonzero(degrees, axis=1) == 1))
            values = expansion.bases[j].evaluate(x, int(degrees[:, j].max()))[degrees[own, j] - 1]
            means.append(expansion.coefficients[0] + values.T @ expansion.coefficients[own])
        curves.append(Curve(x, np.mean(means, axis=0), np.zeros(problem.y.shape[1])))
    return curves


def _term_shares(problem: Problem, question: Question, expansion: Expansion) -> TermShares:
    involved, coefficients = expansion.degrees[1:] > 0, expansion.coefficients[1:]
    metric = (problem.loadings * problem.weights) @ problem.loadings.T
    shares = np.sum((coefficients @ metric) * coefficients, axis=1)
    shares /= max(shares.sum(), 1e-300)
    inside = question.groups.astype(float) @ involved.T
    closed = inside == involved.sum(axis=1)
    all_members = (inside == question.groups.sum(axis=1)[:, None]) & (inside > 0)
    leading = [
        LeadingTerm(
            dict(sorted((question.input_names[j], d) for j, d in expansion.terms[row + 1])),
            float(shares[row]),
        )
        for row in np.argsort(-shares, kind="stable")[:_LEADING_TERMS]
    ]
    return TermShares(
        CoefficientIndices((closed @ shares).tolist(), ((inside > 0) @ shares).tolist()),
        ((all_members & closed) @ shares).tolist(),
        (all_members @ shares).tolist(),
        leading,
    )
