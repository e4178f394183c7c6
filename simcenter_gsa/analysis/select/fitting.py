"""From the race of the surrogates to one estimate that passes the last check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select import checks
from simcenter_gsa.analysis.select.race import Race, run_race
from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import DELTA, TOTAL
from simcenter_gsa.estimation.crossfit import EXACT, CrossFit, Map
from simcenter_gsa.estimation.estimate import POOLED, Estimate
from simcenter_gsa.estimation.intervals import estimate_from
from simcenter_gsa.estimation.noise import ResidualEvidence, gather_evidence, lack_of_fit
from simcenter_gsa.estimation.one_step import measure
from simcenter_gsa.estimation.output_forms import described
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.unchecked import gap_ratio
from simcenter_gsa.estimation.widening import covering, for_alternatives
from simcenter_gsa.measures import delta
from simcenter_gsa.methods import surrogate_methods

NOTICEABLE_NOISE = 0.02

_EFFORT_FOR_A_LOSER, _EFFORT_FOR_AN_ALTERNATIVE = 0.15, 0.5


@dataclass(frozen=True, eq=False)
class Validated:
    """A cross-fit, with what its residuals say about noise."""

    fit: CrossFit
    evidence: ResidualEvidence
    decided: bool = False
    """Whether it predicts the likelier class, because the output leaves nothing to chance."""

    @property
    def recognised(self) -> str | None:
        """A sentence on the output's classes or point mass, if it has any."""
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
    """The race's winner with its estimate, and what became of the other surrogates."""

    winner: Validated
    estimates: dict[str, Estimate]
    """The winner's, and those of the methods that are always reported."""
    skipped: dict[str, str]
    failures: list[str] = field(default_factory=list)
    """How the winner fails the last check, if the runner-up does too."""

    @property
    def method(self) -> str:
        """The winner's method."""
        return self.winner.fit.method

    @property
    def estimate(self) -> Estimate:
        """The winner's estimate."""
        return self.estimates[self.method]


def fit_block(
    block: Block, question: Question, methods: Sequence[str], each: Map = map
) -> SurrogateAnswer:
    """Race the surrogates of these methods, and estimate the indices with the best sound one."""
    problem = block.problem
    race = run_race(problem, question, methods, each)
    winner, estimate, failures = _checked(block, question, race.ranked[0])
    if failures and len(race.ranked) > 1:
        runner_up, its_estimate, its_failures = _checked(
            block, question, race.ranked[1].completed(each)
        )
        if not its_failures:
            winner, estimate, failures = runner_up, its_estimate, []
    if not failures:
        estimate = for_alternatives(estimate, *_under_alternatives(block, question, winner))
    if not failures and _is_tested_in_part(block, question, winner.fit, estimate):
        estimate = covering(estimate, _second_opinion(race, winner.fit, question, each))
    if DELTA in question.kinds and problem.loadings.size == 1:
        ranks = run_race(delta.on_ranks(problem), question, methods, each).ranked[0]
        of_ranks = validate(ranks, question)
        found = delta.delta_indices(problem, question, of_ranks.fit, of_ranks.lack_of_fit(question))
        estimate = replace(estimate, indices={**estimate.indices, DELTA: found})

    estimates, skipped = {winner.fit.method: estimate}, dict(race.skipped)
    for fit in (fit for fit in race.ranked if fit.method != winner.fit.method):
        if surrogate_methods()[fit.method].is_always_reported:
            estimates[fit.method] = _of_a_loser(fit, question, estimate, each)
        else:
            skipped[fit.method] = (
                f"It missed {min(fit.error, 9.99):.1%} of the variance of held-out runs; the best "
                f"method missed {min(race.ranked[0].error, 9.99):.1%}."
            )
    return SurrogateAnswer(winner, estimates, skipped, failures)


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


def _under_alternatives(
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
        others = [method for method in surrogate_methods() if method != winner.method]
        rivals = run_race(winner.problem, question, others, each).ranked
    validated = validate(rivals[0].completed(each), question)
    return _estimate(winner.problem, question, validated, _EFFORT_FOR_AN_ALTERNATIVE)


def _of_a_loser(fit: CrossFit, question: Question, winner: Estimate, each: Map) -> Estimate:
    """The estimate of a surrogate that lost the race.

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
    """Measure a fit's terms under the problem's distribution, and make intervals of them."""
    fit = validated.fit
    measured = measure(problem, question, fit, effort)
    estimate = estimate_from(problem, question, measured, validated.evidence, validated.decided)
    general, pooled = surrogate_methods()[fit.method].describe(fit.problem, question, fit.surrogate)
    validation = {"outputScale": fit.candidate.output_scale, "folds": len(fit.folds)}
    return replace(estimate, diagnostics=validation | general, pooled_diagnostics=pooled)
