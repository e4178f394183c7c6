"""From the race of the surrogates to one estimate that passes the last check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select import checks
from simcenter_gsa.analysis.select.averaged import Averaged, averaged, can_narrow
from simcenter_gsa.analysis.select.race import (
    Race,
    first_folds,
    race_without,
    run_race,
    with_a_runner_up,
)
from simcenter_gsa.analysis.select.validation import Validated, validate
from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import DELTA
from simcenter_gsa.estimation.crossfit import EXACT, CrossFit, Map
from simcenter_gsa.estimation.estimate import POOLED, Diagnostics, Estimate
from simcenter_gsa.estimation.integration.own_dependence import (
    has_own_totals,
    totals_under_own_dependence,
)
from simcenter_gsa.estimation.intervals import estimate_from
from simcenter_gsa.estimation.noise import ResidualEvidence
from simcenter_gsa.estimation.one_step import Decomposition, measure
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.estimation.unchecked import gap_ratio
from simcenter_gsa.estimation.widening import (
    covering,
    for_alternatives,
    with_bounded_totals,
    with_own_totals,
)
from simcenter_gsa.measures import delta
from simcenter_gsa.methods import surrogate_method, surrogate_methods

NOTICEABLE_NOISE = 0.02

_EFFORT_FOR_A_LOSER, _EFFORT_FOR_AN_ALTERNATIVE = 0.15, 0.5


@dataclass(frozen=True, eq=False)
class SurrogateAnswer:
    """The best estimate that the surrogates give, and what became of each of them."""

    winner: Validated
    estimates: dict[str, Estimate]
    """That of `method`, and those of the methods that are always reported."""
    skipped: dict[str, str]
    failures: list[str]
    """How the winner fails the last check, if the runner-up does too."""
    weights: dict[str, float]
    """The part of each method in the answer. Without an average, the winner's has it all."""
    held_out: tuple[np.ndarray, np.ndarray]
    """The numbers of the rows that were tested, and the answer's (rows, components) residuals."""
    is_runner_up: bool
    """Whether it answers because the winner of the race has failed the last check."""
    checked: tuple[Estimate, Estimate]
    """The estimate before and after other fits checked it."""
    members: Sequence[tuple[float, Surrogate]] = ()
    """If the answer is an average, its fits to all rows with their weights."""
    of_ranks: Validated | None = None
    """The fit from which delta was computed."""
    is_only_a_check: bool = False
    """Whether it only looked for noise in a direct method's table, and ran no race."""
    missed_least: bool = True
    """Whether no loser had a smaller error on the rows that it was tried on."""

    @property
    def method(self) -> str:
        """The method that weighs most."""
        return max(self.weights, key=self.weights.__getitem__)

    @property
    def estimate(self) -> Estimate:
        """The estimate of that method."""
        return self.estimates[self.method]


class _Checked(NamedTuple):
    """A fit's measured terms and its estimate, and the ways in which it fails the last check."""

    validated: Validated
    found: Decomposition
    estimate: Estimate
    failures: list[str]


def fit_block(
    block: Block, question: Question, methods: Sequence[str], each: Map = map
) -> SurrogateAnswer:
    """Race the surrogates of these methods, and estimate the indices with the best sound one.

    On a small table, that one is averaged with a posterior and with its close rivals.
    """
    problem = block.problem
    race, best = _best_sound_fit(block, question, methods, each)
    winner, _, estimate, failures = best
    rivals = [fit for fit in race.ranked if fit.method not in (winner.fit.method, *race.rejected)]

    mixed, unchecked = None, estimate
    if not failures:
        mixed, estimate = _with_a_posterior(best, rivals, question, methods, each)
        others = _under_alternatives(block, question, winner, mixed, each)
        estimate = unchecked = for_alternatives(estimate, *others)
        estimate = _with_totals_checked(estimate, winner.fit, rivals, question)
        if _is_tested_in_part(block, question, winner.fit, estimate):
            estimate = covering(estimate, _second_opinion(race, winner.fit, question, each))
    checked, of_ranks = (unchecked, estimate), None
    if DELTA in question.kinds and problem.loadings.size == 1:
        ranks = run_race(delta.on_ranks(problem), question, methods, each).ranked[0]
        of_ranks = validate(ranks, question)
        estimate = _with_delta(estimate, problem, question, of_ranks)

    weights, held_out = {winner.fit.method: 1.0}, (winner.fit.rows, winner.fit.residuals)
    if mixed:
        weights, held_out = mixed.weights, (np.arange(len(problem.x)), mixed.average.residuals)
    members = mixed.members if mixed else ()
    answer = SurrogateAnswer(
        winner, {}, {}, failures, weights, held_out, bool(race.rejected), checked, members, of_ranks
    )
    fits = {fit.method: fit for fit in (*race.ranked, winner.fit)}
    if mixed and answer.method in mixed.described:
        diagnostics = mixed.described[answer.method] | estimate.diagnostics
        estimate = replace(estimate, diagnostics=diagnostics)
    else:
        estimate = _described(estimate, fits[answer.method], question)
    return _with_the_others(answer, estimate, fits, race, question, each)


def answer_from(
    block: Block,
    question: Question,
    winner: Validated,
    effort: float = 1.0,
    of_ranks: Validated | None = None,
) -> SurrogateAnswer:
    """The answer from a cross-fit that was chosen already."""
    fit = winner.fit
    estimate = _estimate(block.problem, question, winner, effort)
    estimate = for_alternatives(estimate, *_under_alternatives(block, question, winner, None, map))
    if of_ranks and DELTA in question.kinds:
        estimate = _with_delta(estimate, block.problem, question, of_ranks)
    estimate = replace(estimate, diagnostics=_validation(fit))
    return SurrogateAnswer(
        winner,
        {fit.method: estimate},
        skipped={},
        failures=[],
        weights={fit.method: 1.0},
        held_out=(fit.rows, fit.residuals),
        is_runner_up=False,
        checked=(estimate, estimate),
        of_ranks=of_ranks,
    )


def _with_delta(
    estimate: Estimate, problem: Problem, question: Question, of_ranks: Validated
) -> Estimate:
    deltas = delta.delta_indices(problem, question, of_ranks.fit, of_ranks.lack_of_fit(question))
    return replace(estimate, indices={**estimate.indices, DELTA: deltas})


def _best_sound_fit(
    block: Block, question: Question, methods: Sequence[str], each: Map
) -> tuple[Race, _Checked]:
    """The race and its winner; or its runner-up, if only that one passes the last check."""
    race = run_race(block.problem, question, methods, each)
    # A loser that checks the totals needs as many folds as the winner.
    ranked = [fit.completed(each) if has_own_totals(fit) else fit for fit in race.ranked]
    race = replace(race, ranked=ranked)
    first = _checked(block, question, race.ranked[0])
    if not first.failures:
        return race, first
    race = with_a_runner_up(race, question, methods, each)
    if len(race.ranked) > 1:
        second = _checked(block, question, race.ranked[1].completed(each))
        if not second.failures:
            return replace(race, rejected={race.ranked[0].method: first.failures[0]}), second
    return race, first


def _with_a_posterior(
    best: _Checked,
    rivals: Sequence[CrossFit],
    question: Question,
    methods: Sequence[str],
    each: Map,
) -> tuple[Averaged | None, Estimate]:
    """The Bayesian average and its estimate where that suits; elsewhere the `best` fit's own."""
    winner, found, estimate, _ = best
    # Under noise the one-step estimator is efficient already, and assumes less of that noise.
    if winner.has_proven_noise(question) or not can_narrow(winner.fit, found, estimate, question):
        return None, estimate
    if mixed := averaged([winner.fit, *rivals], estimate, question, methods):
        of_paths = mixed.estimate(winner.fit.problem, question, found, estimate, each)
        if not checks.out_of_range(of_paths):
            return mixed, of_paths
    return None, estimate


def _with_totals_checked(
    estimate: Estimate, fit: CrossFit, rivals: Sequence[CrossFit], question: Question
) -> Estimate:
    """Compare a fit's totals with any that need no inferred copula: its own, or a rival's."""
    if has_own_totals(fit):
        estimate = with_own_totals(estimate, totals_under_own_dependence(question, fit))
    for rival in filter(has_own_totals, rivals):
        estimate = with_bounded_totals(estimate, totals_under_own_dependence(question, rival))
    return estimate


def _with_the_others(
    answer: SurrogateAnswer,
    estimate: Estimate,
    fits: dict[str, CrossFit],
    race: Race,
    question: Question,
    each: Map,
) -> SurrogateAnswer:
    """Enter the estimate under its method, and say what became of every other method."""
    weights = answer.weights
    estimates, skipped = {answer.method: estimate}, dict(race.skipped)
    for name in dict.fromkeys([*fits, *weights]):
        skipped.pop(name, None)
        if name == answer.method:
            continue
        if name in fits and surrogate_method(name).is_always_reported:
            of_loser = _of_a_loser(fits[name], question, estimate, each)
            estimates[name] = replace(of_loser, doubt=race.rejected.get(name))
        elif name in race.rejected:
            skipped[name] = f"It does not reproduce the table: {race.rejected[name]}."
        elif name in weights:
            skipped[name] = f"It makes up {weights[name]:.0%} of the average that answers."
        else:
            skipped[name] = _why_it_lost(fits[name], race.ranked[0])
    missed_least = all(fit.error >= answer.winner.fit.error for fit in fits.values())
    return replace(answer, estimates=estimates, skipped=skipped, missed_least=missed_least)


def _why_it_lost(fit: CrossFit, winner: CrossFit) -> str:
    """The sentence on a method that the race dropped."""
    missed = (
        f"In a first trial it missed {min(fit.error, 9.99):.1%} of the variance of held-out runs"
    )
    if fit.error > winner.error:
        return f"{missed}, and the method that won the trial {min(winner.error, 9.99):.1%}."
    return f"{missed}, but it was not clearly better, on the same runs, than the one that won."


def beside_the_answer(
    block: Block, question: Question, name: str, answer: SurrogateAnswer
) -> Estimate:
    """The estimate of a method that is always reported, and that the race did not need."""
    problem, splits = block.problem, answer.winner.fit.splits
    candidate = next(iter(surrogate_method(name).candidates(problem, question)))
    fit = CrossFit(problem, name, candidate, splits).extended(first_folds(splits))
    return _of_a_loser(fit, question, answer.estimate, map)


def _checked(block: Block, question: Question, fit: CrossFit) -> _Checked:
    """Estimate the indices with one fit, and put them to the last check."""
    validated, row_set, problem = validate(fit, question), block.row_set, block.problem
    if surrogate_method(fit.method).is_stiff and question.settings.method == fit.method:
        validated = _with_the_others_asked(validated, question)
    found = measure(problem, question, validated.fit)
    estimate = estimate_from(problem, question, found, validated.evidence, validated.decided)
    failures = checks.out_of_range(estimate)
    if not failures and row_set.is_fair_sample:
        failures = checks.discrepancies(
            problem, row_set.structure, question, validated.fit, estimate
        )
    return _Checked(validated, found, estimate, failures)


def _with_the_others_asked(validated: Validated, question: Question) -> Validated:
    """Where a fit that had no rival seems to have found noise, see if another explains that."""
    fit = validated.fit
    if fit.error * (1 - validated.lack_of_fit(question)[1]) <= NOTICEABLE_NOISE:
        return validated
    return validated.beside(race_without(fit, question, surrogate_methods()).ranked[0].error)


def _under_alternatives(
    block: Block, question: Question, validated: Validated, mixed: Averaged | None, each: Map
) -> Iterator[Estimate]:
    """The estimate under each other distribution that the table allows."""
    for distribution in block.row_set.inference.alternatives:
        problem = replace(block.problem, distribution=distribution)
        effort = _EFFORT_FOR_A_LOSER if mixed else _EFFORT_FOR_AN_ALTERNATIVE
        found = measure(problem, question, validated.fit, effort)
        estimate = estimate_from(problem, question, found, validated.evidence, validated.decided)
        yield mixed.estimate(problem, question, found, estimate, each) if mixed else estimate


def _is_tested_in_part(block: Block, question: Question, fit: CrossFit, estimate: Estimate) -> bool:
    """Whether the rows leave gaps in the inputs that matter. An exact fit holds there too."""
    if not block.row_set.is_laid_out or fit.error < EXACT:
        return False
    weights = estimate.totals_by_input(question.groups)
    return gap_ratio(fit, weights, question.random("gaps")) > calibration.WIDE_GAPS


def _second_opinion(race: Race, winner: CrossFit, question: Question, each: Map) -> Estimate:
    """The estimate from the best surrogate of another kind, which fills the gaps its own way."""
    rivals = [fit for fit in race.ranked if fit.method != winner.method]
    if not rivals:
        rivals = race_without(winner, question, surrogate_methods(), each).ranked
    validated = validate(rivals[0].completed(each), question)
    return _estimate(winner.problem, question, validated, _EFFORT_FOR_AN_ALTERNATIVE)


def _of_a_loser(fit: CrossFit, question: Question, winner: Estimate, each: Map) -> Estimate:
    """The estimate of a surrogate that lost the race.

    It has only the folds that the race needed. Those will do unless there is noise to be told from
    its lack of fit.
    """
    if winner.noise(POOLED) > NOTICEABLE_NOISE:
        validated = validate(fit.completed(each), question).beside(winner.missed(POOLED))
    else:
        validated = Validated(fit, ResidualEvidence(len(fit.rows)))
    estimate = _estimate(fit.problem, question, validated, _EFFORT_FOR_A_LOSER)
    estimate = _with_totals_checked(estimate, validated.fit, [], question)
    return _described(estimate, validated.fit, question)


def _estimate(
    problem: Problem, question: Question, validated: Validated, effort: float
) -> Estimate:
    """Measure a fit's terms under the problem's distribution, and make intervals of them."""
    measured = measure(problem, question, validated.fit, effort)
    return estimate_from(problem, question, measured, validated.evidence, validated.decided)


def _described(estimate: Estimate, fit: CrossFit, question: Question) -> Estimate:
    """Add the diagnostics of the fit that an estimate rests on."""
    general, pooled = surrogate_method(fit.method).describe(fit.problem, question, fit.surrogate)
    diagnostics = _validation(fit) | general | estimate.diagnostics
    return replace(estimate, diagnostics=diagnostics, pooled_diagnostics=pooled)


def _validation(fit: CrossFit) -> Diagnostics:
    return {"outputScale": fit.candidate.output_scale, "folds": len(fit.folds)}
