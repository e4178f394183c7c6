"""Answer an event in which a failed run counts as beyond the limit.

A failed run has no margin. So the event is analysed as a flag, on all the runs, whose chance is

    p(x) = q(x) + (1 - q(x)) Phi(m(x) / s)

Here q is the fitted chance of failing, m the margin that the other runs give, and s its held-out
error near the limit. The probability is the flag's mean by the one-step estimator, so the runs' own
flags correct whatever p gets wrong.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.analysis.select import margins
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.fitting import answer_from
from simcenter_gsa.analysis.select.race import run_race
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.select.selection import select_method
from simcenter_gsa.analysis.select.validation import validate
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.options import AUTO, Settings
from simcenter_gsa.estimation import widening
from simcenter_gsa.estimation.crossfit import CrossFit, Fold
from simcenter_gsa.estimation.estimate import Curve, EventEstimate
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.measures.exceedance import counted_event, local_errors
from simcenter_gsa.methods import surrogate_methods

_REASON = "Each failed run counts as beyond the limit, and a fit predicts where runs fail."


@dataclass(frozen=True, eq=False)
class _FailedOrBeyond(Surrogate):
    """The chance p(x), standardised as the flag is."""

    of_failing: Surrogate
    failures: Block
    """The block to which `of_failing` was fitted."""
    margin: Callable[[np.ndarray], np.ndarray]
    margin_cost: float
    error: float
    flags: Block
    is_sharp: bool = False

    @property
    def cost(self) -> float:
        return self.of_failing.cost + self.margin_cost

    @property
    def active(self) -> np.ndarray:
        return np.ones_like(self.of_failing.active)

    def predict(self, x: np.ndarray) -> np.ndarray:
        failing = self.failures.mean + self.failures.deviation * self.of_failing.predict(x)
        failing = np.clip(failing, 0, 1)
        chance = failing + (1 - failing) * special.ndtr(self.margin(x)[:, None] / self.error)
        flag = chance > 0.5 if self.is_sharp else chance
        return (flag - self.flags.mean) / self.flags.deviation

    def decided(self) -> Surrogate:
        return replace(self, is_sharp=True)


def counts_failures(counted: EventOutcome, question: Question) -> bool:
    """Whether the event has failed runs, and the user wants them counted."""
    return question.settings.failed_exceeds and bool(counted.seen.failed.any())


def flag_question(question: Question) -> Question:
    """The question for a flag: main and total indices, by whichever method suits it."""
    asked = question.settings
    settings = Settings(AUTO, asked.seed, asked.confidence_level, noise_input=asked.noise_input)
    return replace(question, settings=settings)


def answer_with_failures(
    counted: EventOutcome, row_set: RowSet, outcomes: Sequence[Outcome], question: Question
) -> EventOutcome:
    """Fit the event's flag to `row_set`, which holds the failed runs too, and answer from that."""
    seen, question = counted.seen, flag_question(question)
    is_beyond = (seen.failed | (seen.margins > 0))[row_set.rows]
    if row_set.out_of_reach:
        return counted.unanswered("Most of the inputs' distribution lies outside the runs.")
    if is_beyond.all():
        found = counted_event(1.0, row_set.independent_runs, question)
        return replace(counted, found=found, reason="Every run fails or is beyond the limit.")
    flags = _block_of(is_beyond, row_set, counted)
    try:
        fit = _with_the_margin(counted, flags, outcomes, question)
    except NotApplicable:
        fit = _raced(flags, question)
    fitted = answer_from(flags, question, validate(fit, question))
    flag = Outcome(flags, select_method(flags, question, fitted, {}, {}, {}))
    return from_the_flag(counted, flag, question)


def from_the_flag(counted: EventOutcome, flag: Outcome, question: Question) -> EventOutcome:
    """The event whose probability is the mean of a flag, and whose indices are that flag's."""
    block, answer = flag.block, flag.selection.answer
    assert answer.moments is not None
    weights = block.problem.row_weights(np.arange(len(block.problem.x)))
    worth_of_a_row = block.row_set.independent_runs / len(block.row_set.rows)
    runs = worth_of_a_row * weights.sum() ** 2 / np.sum(weights**2)
    critical = question.critical_value
    value = float(np.clip(block.mean[0] + block.deviation[0] * answer.moments.mean[0], 0, 1))
    # As in Wilson's (1927) interval, runs that were all predicted rightly still leave a doubt.
    least = critical**2 / (2 * runs)
    reach = least + np.hypot(critical * block.deviation[0] * answer.moments.mean_error[0], least)
    reach += block.row_set.outside * bool(block.problem.reweighting)
    if block.row_set.is_between_levels:
        reach += block.deviation[0] * np.ravel(answer.moments.mean_bias)[0]
    curves = [
        Curve(
            c.x, np.clip(block.mean + block.deviation * c.mean, 0, 1), block.deviation * c.scatter
        )
        for c in answer.curves or ()
    ]
    estimate = replace(
        answer,
        indices={kind: answer.indices[kind] for kind in (MAIN, TOTAL)},
        curves=curves,
        separates_noise=False,
    )
    found = EventEstimate(
        value, (max(value - reach, 0.0), min(value + reach, 1.0)), estimate, False
    )
    if flag.selection.undetermined.any() or flag.selection.aliased:
        found = replace(found, interval=(0.0, 1.0))
    elif block.problem.x is block.row_set.x and not block.problem.reweighting:
        found = widening.event_checked_by_count(found, float(block.mean[0]), runs)
    return replace(counted, method=flag.selection.method, found=found, reason=_REASON, flag=flag)


def _block_of(flags: np.ndarray, row_set: RowSet, counted: EventOutcome) -> Block:
    """The block of a (rows,) mask, as an output of 0 and 1."""
    mean, deviation = np.array([flags.mean()]), np.array([flags.std()])
    problem = replace(row_set.problem, y=(flags[:, None] - mean) / deviation)
    return Block(counted.event.columns[:1], row_set, problem, mean, deviation)


def _raced(block: Block, question: Question) -> CrossFit:
    winner = run_race(block.problem, question, list(surrogate_methods())).ranked[0]
    return winner.extended(len(winner.splits))


def _with_the_margin(
    counted: EventOutcome, flags: Block, outcomes: Sequence[Outcome], question: Question
) -> CrossFit:
    """The cross-fit of p(x). For each fold, the margin is fitted again without that fold's runs."""
    seen, rows = counted.seen, flags.row_set.rows
    if not (seen.margins[rows] > 0)[~seen.failed[rows]].any():
        raise NotApplicable("The failed runs are the whole event.")
    parts = margins.clear_of_ties(margins.steps_of(counted.event, seen, outcomes), seen)
    margin = margins.margin_of(parts, seen, question)
    error = local_errors(margin).size + 1e-300
    failures = _block_of(seen.failed[rows], flags.row_set, counted)
    fit, folds = _raced(failures, question), []
    for split, fold in zip(fit.splits, fit.folds, strict=True):
        predict = margins.fitted_to(parts, rows[split.train])
        chance = _FailedOrBeyond(fold.surrogate, failures, predict, margin.cost, error, flags)
        residuals = flags.problem.y[fold.rows] - chance.predict(flags.problem.x[fold.rows])
        folds.append(Fold(chance, fold.rows, residuals))
    candidate = replace(fit.candidate, output_scale="classes")
    return replace(fit, problem=flags.problem, candidate=candidate, folds=tuple(folds))
