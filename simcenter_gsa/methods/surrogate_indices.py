"""Indices from a surrogate, with intervals that cover what the surrogate has not learnt.

The held-out error is noise, which belongs to no input, plus lack of fit, which belongs to some.
The change from a half-sample fit to the full fit resembles the lack of fit, so its size says how
much there is and its own Sobol indices say whose it is.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from simcenter_gsa.inputs.law import Law
from simcenter_gsa.methods.integration import Integrator
from simcenter_gsa.methods.moments import Moment, covariance, per_output, ratio_errors, with_pooled
from simcenter_gsa.methods.noise import looks_like_noise
from simcenter_gsa.methods.problem import Estimate, Indices, Problem, Question
from simcenter_gsa.methods.surrogate import Model, Surrogate

_WORK = 4e9
_FEWEST_POINTS = 2_048
_MOST_POINTS = 32_768
_MOST_CELLS = 4e6
_ROUGH_POINTS = 1_024


@dataclass(frozen=True, eq=False)
class _Change:
    """The full model less the coarse one, as a model."""

    surrogate: Surrogate

    @property
    def cost(self) -> float:
        return self.surrogate.model.cost + self.surrogate.coarse.cost

    @property
    def active(self) -> np.ndarray:
        return self.surrogate.model.active | self.surrogate.coarse.active

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.surrogate.model.predict(x) - self.surrogate.coarse.predict(x)


@dataclass(frozen=True, eq=False)
class _Budget:
    """Columns with one row per output, in units of the sample's variance."""

    variance: np.ndarray
    missed: np.ndarray
    lack_of_fit: np.ndarray
    most_lack_of_fit: np.ndarray
    missed_error: np.ndarray
    """The standard error of `missed`."""
    rows: float


def surrogate_estimate(
    problem: Problem,
    question: Question,
    surrogate: Surrogate,
    noise: float,
    known: dict[str, np.ndarray] | None = None,
) -> Estimate:
    """`noise` caps the noise's share of the held-out error; `known` holds exact partial variances."""
    law, sampled = problem.law, known is None
    points = _points(problem, question, surrogate.model) if sampled else _FEWEST_POINTS
    full = Integrator(surrogate.model, law, points, question.random("integration"))
    change = Integrator(_Change(surrogate), law, _ROUGH_POINTS, question.random("change"))
    whole = full.variance(sampled)
    explained = per_output(problem, known["variance"] if known else whole.value)
    changed = per_output(problem, change.variance().value)
    budget = _budget(problem, surrogate, explained, changed, noise)

    whose = {}
    for kind in ("main", "total"):
        parts = per_output(problem, np.array([m.value for m in change.moments(kind, question)]))
        whose[kind] = np.clip(parts / np.maximum(changed, 1e-300)[:, None], 0, 1)
    indices = {}
    for kind in _kinds(question):
        moments = full.moments(kind, question, sampled)
        if known:
            moments = [Moment(v, m.errors) for v, m in zip(known[kind], moments, strict=True)]
        share = per_output(problem, np.array([m.value for m in moments])) / budget.variance
        error = ratio_errors(problem, moments, whole, budget.variance[:, 0])
        error = np.maximum(error, _conditioning_error(kind, share, law, question))
        indices[kind] = _with_lack_of_fit(
            kind, share, error, _claims(kind, whose, question), budget, question
        )
    details: dict[str, Any] = {"outputScale": "linear", "rowsFitted": surrogate.rows}
    return Estimate(
        indices,
        details | surrogate.model.details(question.input_names),
        held_out_error=budget.missed[:, 0],
        unexplained=((budget.missed - budget.lack_of_fit) / budget.variance)[:, 0],
        curves=full.curves(),
    )


def _kinds(question: Question) -> list[str]:
    asked = {"shapley": question.shapley, "secondOrder": question.second_order and question.pairs}
    return ["main", "total", *(kind for kind, wanted in asked.items() if wanted)]


def _points(problem: Problem, question: Question, model: Model) -> float:
    inputs, components = problem.x.shape[1], problem.y.shape[1]
    passes = 2 + len(question.groups) + sum(len(copula.columns) for copula in problem.law.copulas)
    affordable = min(_WORK / (passes * model.cost), _MOST_CELLS / max(inputs, components**2))
    fewest = _FEWEST_POINTS * (4 if question.shapley else 1)
    return float(np.clip(affordable, fewest, _MOST_POINTS))


def _budget(
    problem: Problem, surrogate: Surrogate, explained: np.ndarray, changed: np.ndarray, noise: float
) -> _Budget:
    residuals = surrogate.residuals
    lost = with_pooled(problem, problem.lost)
    held_out = per_output(problem, covariance(residuals, residuals))
    squares = np.sum(residuals**2, axis=1)
    relative_error = squares.std() / max(squares.mean(), 1e-300) / np.sqrt(len(squares))
    unchecked = held_out * surrogate.tail_error / max(squares.mean(), 1e-300)
    if looks_like_noise(problem, surrogate):
        likely, most = np.zeros_like(changed), 2 * changed
    else:
        likely, most = 2.5 * changed, held_out
    refuted = held_out * (1 - min(noise / max(squares.mean(), 1e-300), 1.0))
    likely, most = (np.clip(part, refuted, held_out) for part in (likely, most))
    missed = held_out + lost
    # What the components leave out is signal if the last of them still is.
    predictable = (
        max(1 - np.mean(residuals[:, -1] ** 2) / (problem.y[:, -1].var() + 1e-300), 0) ** 0.25
    )
    return _Budget(
        variance=np.maximum(explained + missed, 1e-300)[:, None],
        missed=missed[:, None],
        lack_of_fit=(likely + predictable * lost)[:, None],
        most_lack_of_fit=(most + lost + unchecked)[:, None],
        missed_error=(held_out * relative_error + unchecked)[:, None],
        rows=surrogate.rows / np.sqrt(problem.family_size),
    )


def _claims(kind: str, whose: dict[str, np.ndarray], question: Question) -> np.ndarray:
    """The fraction of the lack of fit that each index is expected to hold."""
    main, total = np.minimum(whose["main"], whose["total"]), whose["total"]
    if kind == "secondOrder":
        first, second = np.transpose(question.pairs)
        return np.minimum((total - main)[:, first], (total - main)[:, second]) / 2
    if kind == "shapley":
        claims = (main + total) / 2
        return claims / np.maximum(claims.sum(axis=1, keepdims=True), 1)
    # What is still missing is of higher order than what was learnt last.
    return main / 2 if kind == "main" else total


def _conditioning_error(kind: str, share: np.ndarray, law: Law, question: Question) -> np.ndarray:
    """Where a group is redrawn given others, an estimated dependence moves its index directly.

    These are the standard errors of a squared correlation and of its complement.
    """
    split = [[c for c in law.split_by(group) if not c.declared] for group in question.groups]
    factor = np.array(
        [max((1.3 if c.kind == "empirical" else 1.0 for c in s), default=0) for s in split]
    )
    if kind == "secondOrder":
        factor = factor[np.transpose(question.pairs)].max(axis=0)
    size = np.clip(np.abs(share), 0, 1)
    spread = size * np.sqrt(1 - size) if kind == "total" else np.sqrt(size) * (1 - size)
    return factor * 2 * spread / np.sqrt(law.rows)


def _with_lack_of_fit(
    kind: str,
    share: np.ndarray,
    error: np.ndarray,
    claims: np.ndarray,
    budget: _Budget,
    question: Question,
) -> Indices:
    missed, lack, most, missed_error = (
        part / budget.variance
        for part in (
            budget.missed,
            budget.lack_of_fit,
            budget.most_lack_of_fit,
            budget.missed_error,
        )
    )
    value = share + lack * claims
    size = np.clip(np.abs(value), 0, 1)
    # Residuals of variance r disturb a fitted share s by 2 sqrt(s (1 - s) r / n).
    fit_error = 2 * np.sqrt(size * (1 - size * (1 - missed)) * missed / budget.rows)
    hidden = missed * 6 / budget.rows
    scatter = np.sqrt(error**2 + (1.3 * fit_error) ** 2 + (size * missed_error) ** 2 + hidden**2)
    critical = question.critical_value
    if DEBUG is not None:
        DEBUG.append((kind, share, error, claims, missed, lack, most, missed_error, budget.rows))
    # The bounds on the lack of fit are set for 95% and scale with the level asked for.
    below = lack * claims * critical / 1.96
    above = (most * np.minimum(claims + 0.2, 1) - lack * claims) * critical / 1.96
    low = value - np.hypot(critical * scatter, below)
    high = value + np.hypot(critical * scatter, above)
    if kind != "secondOrder":
        low, high = np.minimum(np.maximum(low, 0), value), np.maximum(np.minimum(high, 1), value)
    return Indices(value, low, high)


DEBUG: list | None = None
