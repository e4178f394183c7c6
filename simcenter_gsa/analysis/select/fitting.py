"""From the race of the surrogates to one estimate that passes the last check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select import checks
from simcenter_gsa.analysis.select.race import SURROGATES, Race, run_race
from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import DELTA, TOTAL
from simcenter_gsa.estimation.crossfit import EXACT, CrossFit, Map
from simcenter_gsa.estimation.gaps import gap_ratio
from simcenter_gsa.estimation.intervals import estimate_from
from simcenter_gsa.estimation.noise import ResidualEvidence, gather_evidence, lack_of_fit
from simcenter_gsa.estimation.one_step import OneStep
from simcenter_gsa.estimation.problem import POOLED, Estimate, Problem, Question
from simcenter_gsa.measures import delta
from simcenter_gsa.methods import pce
from simcenter_gsa.methods.shared.transforms import described

NOTICEABLE_NOISE = 0.02

_EFFORT_FOR_A_LOSER, _EFFORT_FOR_AN_ALTERNATIVE = 0.15, 0.5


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
class SurrogateAnswer:
    winner: Validated
    estimates: dict[str, Estimate]
    """The winner's first."""
    skipped: dict[str, str]
    failures: list[str] = field(default_factory=list)
    """How the winner fails the last check, if the runner-up does too."""


def fit_block(
    block: Block, question: Question, methods: Sequence[str], each: Map = map
) -> SurrogateAnswer:
    """Race the surrogates of these methods, and estimate the indices with the best sound one."""
    problem = block.problem
    race = run_race(problem, question, methods, each)
    validated, estimate, failures = _checked(block, question, race.ranked[0])
    if failures and len(race.ranked) > 1:
        runner_up = _checked(block, question, race.ranked[1].completed(each))
        if not runner_up[2]:
            validated, estimate, failures = runner_up
    if not failures:
        estimate = estimate.covering(*_under_other_distributions(block, question, validated))
    if not failures and _is_tested_in_part(block, question, validated.fit, estimate):
        estimate = estimate.covering(_second_opinion(race, validated.fit, question, each))
    if DELTA in question.kinds and problem.loadings.size == 1:
        ranked = validate(
            run_race(delta.on_ranks(problem), question, methods, each).ranked[0], question
        )
        found = delta.delta_indices(problem, question, ranked.fit, ranked.lack_of_fit(question))
        estimate = replace(estimate, indices={**estimate.indices, DELTA: found})

    estimates, skipped = {validated.fit.method: estimate}, dict(race.skipped)
    for fit in race.ranked:
        if fit.method == "pce" and fit.method not in estimates:
            estimates["pce"] = _of_a_loser(fit, question, estimate, each)
        elif fit.method not in estimates:
            skipped[fit.method] = (
                f"It missed {min(fit.error, 9.99):.1%} of the variance of held-out runs, and the "
                f"surrogate that was chosen {min(race.ranked[0].error, 9.99):.1%}."
            )
    return SurrogateAnswer(validated, estimates, skipped, failures)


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


def _checked(
    block: Block, question: Question, fit: CrossFit
) -> tuple[Validated, Estimate, list[str]]:
    """A fit's estimate, and the ways in which it fails the last check."""
    validated, row_set = validate(fit, question), block.row_set
    estimate = _estimate(block.problem, question, validated)
    failures = checks.out_of_range(estimate)
    if not failures and row_set.is_fair_sample:
        failures = checks.discrepancies(
            block.problem, row_set.structure, question, validated.fit, estimate
        )
    return validated, estimate, failures


def _under_other_distributions(
    block: Block, question: Question, validated: Validated
) -> Iterator[Estimate]:
    """The estimate under each other distribution that the table allows."""
    for distribution in block.row_set.inference.alternatives:
        yield _estimate(
            replace(block.problem, distribution=distribution),
            question,
            validated,
            _EFFORT_FOR_AN_ALTERNATIVE,
        )


def _is_tested_in_part(block: Block, question: Question, fit: CrossFit, estimate: Estimate) -> bool:
    """Whether the rows leave gaps in the inputs that matter. An exact fit holds there too."""
    if not block.row_set.is_laid_out or fit.error < EXACT:
        return False
    weights = np.clip(estimate.indices[TOTAL].value[POOLED], 0, 1) @ question.groups
    return gap_ratio(fit, weights, question.random("gaps")) > calibration.WIDE_GAPS


def _second_opinion(race: Race, winner: CrossFit, question: Question, each: Map) -> Estimate:
    """The estimate from the best surrogate of another kind, which fills the gaps its own way."""
    rivals = [fit for fit in race.ranked if fit.method != winner.method]
    if not rivals:
        others = [method for method in SURROGATES if method != winner.method]
        rivals = run_race(winner.problem, question, others, each).ranked
    validated = validate(rivals[0].completed(each), question)
    return _estimate(winner.problem, question, validated, _EFFORT_FOR_AN_ALTERNATIVE)


def _of_a_loser(fit: CrossFit, question: Question, winner: Estimate, each: Map) -> Estimate:
    """The indices of an expansion that lost the race, for those who compare with other tools.

    It has only the folds that the race needed. Those will do unless there is noise to be told from
    its lack of fit.
    """
    if winner.noise(POOLED) > NOTICEABLE_NOISE:
        validated = validate(fit.completed(each), question)
    else:
        validated = Validated(fit, ResidualEvidence(len(fit.rows)))
    return _estimate(fit.problem, question, validated, _EFFORT_FOR_A_LOSER)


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
    if fit.method == "pce":
        general, pooled = pce.describe(fit.problem, question, fit.surrogate)
    validation = CrossValidation(fit.candidate.output_scale, len(fit.folds))
    return replace(estimate, diagnostics=(validation, *general), pooled_diagnostics=pooled)
