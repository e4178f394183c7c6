"""Indices of any surrogate, with intervals for the input law, the integration and the misfit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from simcenter_gsa.methods.integration import Integrator
from simcenter_gsa.methods.misfit import assess
from simcenter_gsa.methods.moments import Moment, per_output, ratio_errors
from simcenter_gsa.methods.problem import Estimate, Problem, Question
from simcenter_gsa.methods.surrogate import Model, Surrogate

_WORK = 4e9
_FEWEST_POINTS = 2_048
_MOST_POINTS = 32_768
_MOST_CELLS = 4e6
_MOMENTS_AT_ONCE = 64
_ROUGH_POINTS = 1_024


@dataclass(frozen=True, eq=False)
class _Change:
    """The full model less the coarse one, as a model."""

    surrogate: Surrogate

    @property
    def active(self) -> np.ndarray:
        return self.surrogate.model.active | self.surrogate.coarse.active

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.surrogate.model.predict(x) - self.surrogate.coarse.predict(x)


def surrogate_estimate(
    problem: Problem,
    question: Question,
    surrogate: Surrogate,
    least_error: float,
    known: dict[str, np.ndarray] | None = None,
) -> Estimate:
    """`least_error` is the best surrogate's; `known` holds partial variances that are exact."""
    law, sampled = problem.law, known is None
    contender = sampled and surrogate.error <= 1.5 * least_error
    points = _points(problem, question, surrogate.model) if contender else _FEWEST_POINTS
    full = Integrator(surrogate.model, law, points, question.random("integration"))
    change = Integrator(_Change(surrogate), law, _ROUGH_POINTS, question.random("change"))
    whole = full.variance(sampled)
    explained = per_output(problem, known["variance"] if known else whole.value)
    changed = per_output(problem, change.variance().value)
    misfit = assess(problem, surrogate, explained, changed, least_error)
    whose = [
        np.clip(
            _values(problem, change.moments(kind, question)) / (changed[:, None] + 1e-300), 0, 1
        )
        for kind in ("main", "total")
    ]
    indices = {}
    for kind in _kinds(question):
        moments = full.moments(kind, question, sampled)
        if known:
            moments = (Moment(v, m.errors) for v, m in zip(known[kind], moments, strict=True))
        share, error = _shares(problem, moments, whole, misfit.variance)
        error = np.maximum(error, _conditioning_error(kind, share, problem, question))
        found = misfit.allow_for(
            share, error, _claims(kind, whose[0], whose[1], question), question.critical_value
        )
        # Only a second-order index can be truly negative, and only with dependent inputs.
        indices[kind] = found if kind == "secondOrder" else found.within_unit_range()
    details: dict[str, Any] = {"outputScale": "linear", "rowsFitted": surrogate.rows}
    return Estimate(
        indices,
        details | surrogate.model.details(question.input_names),
        held_out_error=((misfit.held_out + misfit.lost) * misfit.variance[:, None])[:, 0],
        unexplained=misfit.noise[:, 0],
        curves=full.curves() if sampled else None,
    )


def _shares(
    problem: Problem, moments: Iterator[Moment], whole: Moment, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Shares and their standard errors. Thousands of pairs would not fit in memory at once."""
    shares, errors = [], []
    while batch := list(islice(moments, _MOMENTS_AT_ONCE)):
        shares.append(_values(problem, batch) / variance[:, None])
        errors.append(ratio_errors(problem, batch, whole, variance))
    return np.hstack(shares), np.hstack(errors)


def _values(problem: Problem, moments: Iterable[Moment]) -> np.ndarray:
    return per_output(problem, np.array([moment.value for moment in moments]))


def _kinds(question: Question) -> list[str]:
    asked = {"shapley": question.shapley, "secondOrder": question.second_order and question.pairs}
    return ["main", "total", *(kind for kind, wanted in asked.items() if wanted)]


def _points(problem: Problem, question: Question, model: Model) -> float:
    inputs, components = problem.x.shape[1], problem.y.shape[1]
    passes = 2 + len(question.groups) + sum(len(copula.columns) for copula in problem.law.copulas)
    affordable = min(_WORK / (passes * model.cost), _MOST_CELLS / max(inputs, components**2))
    fewest = _FEWEST_POINTS * (4 if question.shapley else 1)
    return float(np.clip(affordable, fewest, _MOST_POINTS))


def _claims(kind: str, main: np.ndarray, total: np.ndarray, question: Question) -> np.ndarray:
    """The fraction of the lack of fit that each index is expected to hold."""
    # What is still missing is of higher order than what was learnt last.
    main = np.minimum(main, total)
    main, total = main * (1 + main / (total + 1e-300)) / 2, 1 - (1 - total) ** 1.5
    if kind == "secondOrder":
        first, second = np.transpose(question.pairs)
        return np.minimum((total - main)[:, first], (total - main)[:, second]) / 2
    if kind == "shapley":
        claims = (main + total) / 2
        return claims / np.maximum(claims.sum(axis=1, keepdims=True), 1)
    return main if kind == "main" else total


def _conditioning_error(
    kind: str, share: np.ndarray, problem: Problem, question: Question
) -> np.ndarray:
    """Where a group is redrawn given others, an estimated dependence moves its index directly.

    These are the standard errors of a squared correlation and of its complement.
    """
    law, leading = problem.law, problem.y[:, 0]
    tails = max((np.mean(leading**4) / leading.var() ** 2 - 1) / 2, 1) ** 0.25
    split = [[c for c in law.split_by(group) if not c.declared] for group in question.groups]
    factor = np.array(
        [max((1.5 if c.kind == "empirical" else 1.0 for c in s), default=0) for s in split]
    )
    if kind == "secondOrder":
        factor = factor[np.transpose(question.pairs)].max(axis=0)
    size = np.clip(np.abs(share), 0, 1)
    spread = size * np.sqrt(1 - size) if kind == "total" else np.sqrt(size) * (1 - size)
    error = tails * factor * 2 * spread / np.sqrt(law.rows)
    if kind != "total":
        return error
    # Among three or more inputs neighbours are not close, which can pass for a small total.
    distant = [any(c.kind == "empirical" and len(c.columns) > 2 for c in s) for s in split]
    return np.hypot(error, np.array(distant) * np.minimum(size, 0.015) / 2)
