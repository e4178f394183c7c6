"""From the race of the surrogates to one estimate that passes the last check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simcenter_gsa.analysis import checks
from simcenter_gsa.analysis.blocks import Block
from simcenter_gsa.analysis.race import run_race
from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import DELTA
from simcenter_gsa.inputs.copulas import EmpiricalCopula
from simcenter_gsa.inputs.joint import JointDistribution
from simcenter_gsa.methods import delta, pce
from simcenter_gsa.methods.crossfit import CrossFit, Map
from simcenter_gsa.methods.estimator import OneStep
from simcenter_gsa.methods.intervals import estimate_from
from simcenter_gsa.methods.noise import ResidualEvidence, gather_evidence, lack_of_fit
from simcenter_gsa.methods.problem import Estimate, Problem, Question
from simcenter_gsa.methods.transforms import described

_EFFORT_FOR_A_LOSER = 0.15


@dataclass(frozen=True)
class CrossValidation:
    output_scale: str
    folds: int


@dataclass(frozen=True, eq=False)
class Validated:
    """A cross-fit, with what its residuals say about noise."""

    fit: CrossFit
    evidence: ResidualEvidence
    decided: bool = False
    """Whether it predicts the likelier class, because the output leaves nothing to chance."""

    @property
    def recognised(self) -> str | None:
        problem = self.fit.problem
        sentence = described(problem.y[:, 0]) if problem.loadings.size == 1 else None
        if sentence is None or self.fit.surrogate.decided() is None:
            return sentence
        how = (
            "The inputs decide it, with a sharp boundary."
            if self.decided
            else "It seems partly a matter of chance."
        )
        return f"{sentence} {how}"

    def lack_of_fit(self, question: Question) -> np.ndarray:
        """The (least, likely, most) fraction of the held-out error that is no noise."""
        errors = np.mean(self.fit.residuals**2, axis=0) + 1e-300
        return lack_of_fit(self.evidence, len(errors), question) @ errors / errors.sum()


@dataclass(frozen=True, eq=False)
class Fitted:
    winner: Validated
    law: JointDistribution
    estimates: dict[str, Estimate]
    """The winner's first."""
    skipped: dict[str, str]
    failures: list[str] = field(default_factory=list)
    """How the winner fails the last check, if no surrogate and no law passes."""
    refuted: list[str] = field(default_factory=list)
    """How the first law failed it, if the rows themselves took its place."""


def fit_block(block: Block, question: Question, routes: Sequence[str], each: Map = map) -> Fitted:
    problem, cohort = block.problem, block.cohort
    race = run_race(problem, question, routes, each)
    first = None
    for own, validated in _attempts(block, question, race.ranked, each):
        estimate = _estimate(own, question, validated)
        failures = checks.out_of_range(estimate)
        # Rows that are no sample of the law, or perhaps none, need not look like one.
        if not failures and not (problem.departure or cohort.inference.alternative):
            failures = checks.discrepancies(
                own, cohort.structure, question, validated.fit, estimate
            )
        first = first or (own, validated, estimate, failures)
        if not failures:
            break
    else:
        assert first is not None
        own, validated, estimate, failures = first
    assert first is not None

    if cohort.inference.alternative is not None and not failures:
        other = _estimate(replace(problem, law=cohort.inference.alternative), question, validated)
        both = {
            k: v.widened(other.indices[k].low, other.indices[k].high).within(-1, 1)
            for k, v in estimate.indices.items()
        }
        estimate = replace(estimate, indices=both)
    if DELTA in question.kinds and problem.loadings.size == 1:
        ranked = validate(
            run_race(delta.on_ranks(problem), question, routes, each).ranked[0], question
        )
        found = delta.delta_indices(problem, question, ranked.fit, ranked.lack_of_fit(question))
        estimate = replace(estimate, indices={**estimate.indices, DELTA: found})

    estimates, skipped = {validated.fit.route: estimate}, dict(race.skipped)
    for fit in race.ranked:
        if fit.route == "pce" and fit.route not in estimates:
            # Its indices are always shown, for those who compare with other tools.
            estimates["pce"] = _estimate(
                own, question, Validated(fit, ResidualEvidence(len(fit.rows))), _EFFORT_FOR_A_LOSER
            )
        elif fit.route not in estimates:
            skipped[fit.route] = (
                f"It missed {min(fit.error, 9.99):.1%} of the variance of held-out runs, and the "
                f"surrogate that was chosen {min(race.ranked[0].error, 9.99):.1%}."
            )
    return Fitted(
        validated, own.law, estimates, skipped, failures, first[3] if own is not problem else []
    )


def validate(fit: CrossFit, question: Question) -> Validated:
    """Look for noise in the residuals. A classifier that finds none takes the likelier class."""
    evidence, decided = gather_evidence(fit), fit.decided()
    if decided is None or question.settings.noise_input is not None:
        return Validated(fit, evidence)
    if evidence.pure_error is not None:
        sharp = evidence.pure_error[0] < calibration.SEPARABLE / 2
    else:
        sharp = evidence.training is None or evidence.training[0] < calibration.SEPARABLE
        sharp &= fit.error < calibration.SEPARABLE
    if not sharp:
        return Validated(fit, evidence)
    only_classes = fit.candidate.output_scale == "classes"
    return Validated(decided, ResidualEvidence(len(fit.rows)) if only_classes else evidence, True)


def _attempts(
    block: Block, question: Question, ranked: Sequence[CrossFit], each: Map
) -> Iterator[tuple[Problem, Validated]]:
    """The winner; then the runner-up; then the winner with the rows themselves as the law."""
    problem, winner = block.problem, validate(ranked[0], question)
    yield problem, winner
    if len(ranked) > 1:
        yield problem, validate(ranked[1].completed(each), question)
    law, inputs = problem.law, problem.x.shape[1]
    if question.settings.input_law == "auto" and inputs > 1:
        units = float(block.cohort.structure.column_units.min())
        rows = EmpiricalCopula(np.arange(inputs), law.marginals, problem.x, units)
        yield replace(problem, law=replace(law, copulas=(rows,))), winner


def _estimate(
    problem: Problem, question: Question, validated: Validated, effort: float = 1.0
) -> Estimate:
    fit = validated.fit
    measured = replace(
        OneStep(problem, question, fit, effort).decomposition(), decided=validated.decided
    )
    estimate = estimate_from(problem, question, measured, validated.evidence)
    general = fit.surrogate.diagnostics(question.input_names)
    pooled: tuple[object, ...] = ()
    if fit.route == "pce":
        general, pooled = pce.describe(problem, question, fit.surrogate)
    validation = CrossValidation(fit.candidate.output_scale, len(fit.folds))
    return replace(estimate, diagnostics=(validation, *general), pooled_diagnostics=pooled)
