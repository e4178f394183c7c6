"""Sparse polynomial chaos (Sudret 2008; Blatman and Sudret 2011).

The output is fitted as y = sum over terms a of c_a Psi_a(x), where each Psi_a is a product of
polynomials of single inputs that are orthonormal for their marginals. For independent inputs

    Var y      = sum of c_a^2 over all terms but the constant
    main of u  = the share of the terms with no input outside u
    total of u = the share of the terms with some input in u

`polynomials` builds the bases and `terms` their products. `term_search` chooses among those by
`least_squares`, and `expansion` fits the chosen ones. The reported indices come from `estimation`,
as for any surrogate; these sums are given beside them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import (
    Candidate,
    Learner,
    Surrogate,
    is_orthonormal,
    mean_square,
)
from simcenter_gsa.inputs.distributions.marginals import Marginal
from simcenter_gsa.methods import SurrogateMethod
from simcenter_gsa.methods.pce.expansion import TOLERANCE, Expansion, fit_expansion
from simcenter_gsa.methods.pce.polynomials import (
    Basis,
    has_tails,
    identifiable,
    named,
    natural_basis,
    rank_basis,
)
from simcenter_gsa.methods.shared.transforms import Transformed, transformed

_FIELD_TOLERANCE = 1e-4
_ROWS_FOR_THE_FULL_PENALTY = 30
_LEADING_TERMS = 10


def candidates(problem: Problem, question: Question) -> Iterator[Candidate]:
    """Offer polynomials of the inputs; then of their probability levels, which stay bounded."""
    marginals, rows = problem.marginals, len(problem.x)
    largest_loadings = np.max(problem.loadings**2, axis=1)
    effect = np.ones(len(marginals)) if problem.design_effect is None else problem.design_effect

    def learn(
        bases: Sequence[Basis], name: str, x: np.ndarray, y: np.ndarray, first: object
    ) -> Expansion:
        is_field = y.shape[1] > 1
        tolerances = _FIELD_TOLERANCE / largest_loadings if is_field else TOLERANCE * y.var(axis=0)
        # Fewer rows, or rows that were averaged, hold fewer repeats of a unit.
        own = np.clip(effect * len(x) / rows, 1, max(len(x) / _ROWS_FOR_THE_FULL_PENALTY, 1))
        return fit_expansion(bases, name, x, y, tolerances, own)

    def on(basis_of: Callable[[Marginal, int], Basis], name: str) -> Learner:
        bases = [named(basis_of(own, rows), (name, own, rows)) for own in marginals]
        return partial(learn, list(map(identifiable, bases, problem.x.T)), name)

    natural = on(natural_basis, "natural")
    yield Candidate(natural)
    yield from transformed(problem, question, natural)
    if any(has_tails(marginal) for marginal in marginals):
        yield Candidate(on(rank_basis, "ranks"))


def describe(
    problem: Problem, question: Question, surrogate: Surrogate
) -> tuple[Diagnostics, Diagnostics]:
    """The size of an expansion; and its leave-one-out error and the shares of its terms."""
    is_summed = is_orthonormal(problem, surrogate, problem.distribution)
    pooled: Diagnostics = {}
    if isinstance(surrogate, Expansion):
        surrogate = expansion = surrogate.refitted(problem.x, problem.y)
        variance = mean_square(problem.y) + 1e-300
        pooled["leaveOneOutError"] = mean_square(expansion.loo_residuals) / variance
        if is_summed:
            pooled |= _term_shares(problem, question, expansion)
    elif isinstance(surrogate, Transformed) and isinstance(surrogate.inner, Expansion):
        error = mean_square(surrogate.inner.loo_residuals)
        pooled["leaveOneOutError"] = error / surrogate.fitted_variance
    return {"fromCoefficients": is_summed, **surrogate.diagnostics(question.input_names)}, pooled


def _term_shares(problem: Problem, question: Question, expansion: Expansion) -> Diagnostics:
    """Shares of the expansion's own variance, as the textbooks define them."""
    involved, coefficients = expansion.degrees[1:] > 0, expansion.coefficients[1:]
    metric = (problem.loadings * problem.weights) @ problem.loadings.T
    shares = np.sum((coefficients @ metric) * coefficients, axis=1)
    shares /= max(shares.sum(), 1e-300)
    # Each mask is (groups, terms).
    inside = question.groups.astype(float) @ involved.T
    has_no_other = inside == involved.sum(axis=1)
    has_all = (inside == question.groups.sum(axis=1)[:, None]) & (inside > 0)
    names = question.input_names
    return {
        "coefficientIndices": {
            "main": (has_no_other @ shares).tolist(),
            "total": ((inside > 0) @ shares).tolist(),
        },
        "interaction": ((has_all & has_no_other) @ shares).tolist(),
        "totalInteraction": (has_all @ shares).tolist(),
        "leadingTerms": [
            {
                "degrees": dict(sorted((names[j], d) for j, d in expansion.terms[row + 1])),
                "share": float(shares[row]),
            }
            for row in np.argsort(-shares, kind="stable")[:_LEADING_TERMS]
        ],
    }


METHOD = SurrogateMethod(
    title="polynomial expansion",
    suits="smooth responses",
    rank=10,
    candidates=candidates,
    describe=describe,
    is_always_reported=True,  # For those who compare with other tools.
)
