"""Sparse polynomial chaos: the fit, and the indices that its coefficients give (Sudret 2008)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from simcenter_gsa.inputs.marginals import Discrete
from simcenter_gsa.methods import polynomials
from simcenter_gsa.methods.integration import CURVE_POINTS
from simcenter_gsa.methods.log_scale import on_log_scale
from simcenter_gsa.methods.moments import products
from simcenter_gsa.methods.polynomials import Basis
from simcenter_gsa.methods.problem import Curve, Estimate, Problem, Question
from simcenter_gsa.methods.surrogate import (
    Learner,
    Surrogate,
    mean_square,
    relative_error,
    try_learner,
)
from simcenter_gsa.methods.surrogate_indices import surrogate_estimate
from simcenter_gsa.methods.term_search import Term, TermTable, degrees_of, faint_terms, select_terms

_TOLERANCE = 1e-7
_TRIAL_TOLERANCE = 1e-5
_FIELD_TOLERANCE = 1e-4
_GOOD_ENOUGH = 3e-4
_MOST_ROWS = 1_000_000
_ROWS_FOR_FAINT_TERMS = 250_000
_MOST_WORK = 1e11
_ROWS_AT_ONCE = 20_000
_CELLS_AT_ONCE = 500_000
_LEADING_TERMS = 10


@dataclass(frozen=True, eq=False)
class Expansion:
    bases: Sequence[Basis]
    basis_name: str
    terms: Sequence[Term]
    coefficients: np.ndarray
    """(terms, components)"""
    left_out: np.ndarray
    rows: int
    self_assessing = False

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

    def details(self, input_names: tuple[str, ...]) -> dict[str, Any]:
        degree = int(self.degrees.sum(axis=1).max())
        return {
            "basis": self.basis_name,
            "degree": degree,
            "terms": len(self.terms),
            "rowsFitted": self.rows,
        }


def fit_expansion(
    bases: Sequence[Basis],
    basis_name: str,
    x: np.ndarray,
    y: np.ndarray,
    tolerances: np.ndarray | None = None,
) -> Expansion:
    """Each component gets its own terms, chosen on the first rows and fitted on many more.

    The search for terms stops at a residual variance of `tolerances`.
    """
    tolerances = _TOLERANCE * y.var(axis=0) if tolerances is None else tolerances
    chosen = [
        _chosen_terms(bases, x, column, tolerance)
        for column, tolerance in zip(y.T, tolerances, strict=True)
    ]
    terms = list(dict.fromkeys(term for own in chosen for term in own))
    position = {term: row for row, term in enumerate(terms)}
    coefficients, residuals = np.zeros((len(terms), y.shape[1])), []
    rows = min(len(x), max(_ROWS_AT_ONCE, int(_MOST_WORK / sum(len(own) ** 2 for own in chosen))))
    for k, own in enumerate(chosen):
        solution, left_out = _least_squares(bases, own, x[:rows], y[:rows, k])
        coefficients[[position[term] for term in own], k] = solution
        residuals.append(left_out)
    return Expansion(bases, basis_name, terms, coefficients, np.column_stack(residuals), rows)


def _chosen_terms(
    bases: Sequence[Basis], x: np.ndarray, y: np.ndarray, tolerance: float
) -> list[Term]:
    searched = int(np.clip(len(x) // 20, 4_000, 12_000))
    terms = select_terms(bases, x[:searched], y[:searched], tolerance)
    if len(x) < 3 * searched:
        return terms
    x, y = x[:_ROWS_FOR_FAINT_TERMS], y[:_ROWS_FOR_FAINT_TERMS]
    solution, left_out = _least_squares(bases, terms, x[: 4 * searched], y[: 4 * searched])
    residual = y - Expansion(bases, "", terms, solution[:, None], left_out, len(x)).predict(x)[:, 0]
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


def fit(problem: Problem) -> Surrogate:
    """The best of a few kinds of expansion, compared on rows that they did not see."""
    trials = []
    for learn in _learners(problem):
        trials.append(try_learner(problem, learn, _MOST_ROWS))
        if relative_error(problem, trials[-1].error) < _GOOD_ENOUGH:
            break
    # The plainer kinds come first, and give way only to a clear gain.
    handicaps = [trial.error * 1.1**place for place, trial in enumerate(trials)]
    close = [t for t, error in zip(trials, handicaps, strict=True) if error <= 1.5 * min(handicaps)]
    finished = [_with_tail_error(problem, trial.complete()) for trial in close]
    return finished[int(np.argmin([s.error * 1.1**place for place, s in enumerate(finished)]))]


def _learners(problem: Problem) -> list[Learner]:
    marginals, rows = problem.law.marginals, len(problem.x)
    reach = np.max(problem.loadings**2, axis=1)
    tolerances = (_FIELD_TOLERANCE if len(reach) > 1 else _TOLERANCE) / reach

    def learn(
        bases: Sequence[Basis], name: str, x: np.ndarray, y: np.ndarray, start: object
    ) -> Expansion:
        # A first trial need only show which kind of expansion is best.
        needed = tolerances if start else np.maximum(tolerances, _TRIAL_TOLERANCE / reach)
        return fit_expansion(bases, name, x, y, needed * (1 if len(reach) > 1 else y.var()))

    natural = [polynomials.natural_basis(law, rows) for law in marginals]
    learners: list[Learner] = [partial(learn, natural, "natural")]
    if any(polynomials.has_tails(law) for law in marginals):
        ranks = [polynomials.rank_basis(law, rows) for law in marginals]
        learners.append(partial(learn, ranks, "ranks"))
    return learners + on_log_scale(problem, learners[0])


def _with_tail_error(problem: Problem, surrogate: Surrogate) -> Surrogate:
    """Charge an imperfect expansion for variance that it has and the sample does not show."""
    model = surrogate.model
    if isinstance(model, Expansion) and problem.law.independent:
        variance = np.sum(model.coefficients[1:] ** 2)
    else:
        u = np.random.default_rng(0).uniform(1e-9, 1 - 1e-9, (20_000, problem.x.shape[1]))
        variance = model.predict(problem.law.draw(u).x).var(axis=0).sum()
    squares = np.sum(problem.y**2, axis=1)
    plausible = squares.mean() + 2 * squares.std() / np.sqrt(len(squares) / problem.family_size)
    excess = max(float(variance - plausible), 0.0)
    return replace(surrogate, tail_error=min(excess, 30 * surrogate.error))


def estimate(
    problem: Problem, question: Question, surrogate: Surrogate, least_error: float
) -> Estimate:
    model = surrogate.model
    details: dict[str, Any] = {"fromCoefficients": False}
    if model.left_out is not None:
        details["leaveOneOutError"] = relative_error(problem, mean_square(model.left_out))
    if isinstance(model, Expansion) and problem.law.independent:
        found = surrogate_estimate(
            problem, question, surrogate, least_error, _partial_variances(model, question)
        )
        details |= {"fromCoefficients": True, **_term_details(problem, question, model)}
        return replace(found, details=found.details | details, curves=_curves(problem, model))
    # The terms are not orthogonal, or not those of the output itself: it is only a surrogate.
    found = surrogate_estimate(problem, question, surrogate, least_error)
    return replace(found, details=found.details | details)


def _curves(problem: Problem, model: Expansion) -> list[Curve]:
    """An input's mean response is the sum of the terms that involve it alone."""
    levels = (np.arange(CURVE_POINTS) + 0.5) / CURVE_POINTS
    curves = []
    for j, (law, basis) in enumerate(zip(problem.law.marginals, model.bases, strict=True)):
        x = law.values if isinstance(law, Discrete) else np.unique(law.ppf(levels))
        own = np.flatnonzero(
            (model.degrees[:, j] > 0) & (np.count_nonzero(model.degrees, axis=1) == 1)
        )
        values = basis.evaluate(x, int(model.degrees[:, j].max()))[model.degrees[own, j] - 1]
        mean = model.coefficients[0] + values.T @ model.coefficients[own]
        curves.append(Curve(x, mean, np.zeros(mean.shape[1])))
    return curves


def _partial_variances(model: Expansion, question: Question) -> dict[str, np.ndarray]:
    """Each index is the summed squares of the coefficients of one set of terms."""
    involved = model.degrees[1:] > 0
    squares = products(model.coefficients[1:], model.coefficients[1:])
    inside = question.groups.astype(float) @ involved.T
    order = involved.sum(axis=1)
    closed, touched = inside == order, inside > 0
    known = {"variance": squares.sum(axis=0), "main": closed @ squares, "total": touched @ squares}
    if question.second_order and question.pairs:
        first, second = np.transpose(question.pairs)
        pure = (inside[first] + inside[second] == order) & touched[first] & touched[second]
        known["secondOrder"] = pure @ squares
    if question.shapley:
        # A term's variance is split evenly among the groups that it involves (Owen 2014).
        players = touched.sum(axis=0) + (inside.sum(axis=0) < order)
        known["shapley"] = (touched / np.maximum(players, 1)) @ squares
    return known


def _term_details(problem: Problem, question: Question, model: Expansion) -> dict[str, Any]:
    """Shares of the expansion's own variance, pooled over the outputs."""
    involved = model.degrees[1:] > 0
    metric = (problem.loadings * problem.weights) @ problem.loadings.T
    shares = np.sum((model.coefficients[1:] @ metric) * model.coefficients[1:], axis=1)
    shares /= max(shares.sum(), 1e-300)
    inside = question.groups.astype(float) @ involved.T
    all_members = inside == question.groups.sum(axis=1)[:, None]
    leading = np.argsort(-shares, kind="stable")[:_LEADING_TERMS]
    return {
        "interaction": ((all_members & (inside == involved.sum(axis=1))) @ shares).tolist(),
        "totalInteraction": (all_members @ shares).tolist(),
        "leadingTerms": [
            {
                "degrees": {question.input_names[j]: degree for j, degree in model.terms[row + 1]},
                "share": float(shares[row]),
            }
            for row in leading
        ],
    }
