"""Answer with some inputs held at one value each, from the fits of all rows.

The surrogate is integrated under the distribution given those values. Its error there is measured
on the rows that have them. Of a continuous input no row has, so the nearest rows are moved there,
each with its held-out residual.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.revise import fits, row_sets
from simcenter_gsa.analysis.select import chosen_events, events, failed_runs, margins
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.estimation import widening
from simcenter_gsa.estimation.crossfit import EXACT, CrossFit, Fold
from simcenter_gsa.estimation.estimate import EventEstimate
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal
from simcenter_gsa.inputs.ranks import rows_near
from simcenter_gsa.measures.exceedance import Margin

Constants = Mapping[int, Marginal]
"""For each input that is held, a marginal with its one value."""

_FEWEST_ROWS = 5
_ROWS_TESTED = 5_000
"""Folds are added until so many rows are tested, so that each level has enough of them."""


@dataclass(frozen=True, eq=False)
class Held:
    """A block's answer with some inputs held. Its problem has only the rows near their values."""

    outcome: Outcome
    rows: np.ndarray
    """Those rows' numbers in the table."""
    were_moved: bool


@dataclass(frozen=True, eq=False)
class _HeldSurrogate(Surrogate):
    """A surrogate that sees the held values whatever it is given, and is standardised anew."""

    inner: Surrogate
    is_held: np.ndarray
    values: np.ndarray
    centre: np.ndarray | float = 0.0
    spread: float = 1.0

    @property
    def cost(self) -> float:
        return self.inner.cost

    @property
    def active(self) -> np.ndarray:
        return self.inner.active & ~self.is_held

    def predict(self, x: np.ndarray) -> np.ndarray:
        predicted = self.inner.predict(np.where(self.is_held, self.values, x))
        return (predicted - self.centre) / self.spread


def with_fits(analysis: Analysis, jobs: int | None) -> Analysis:
    """The same analysis, in which each outcome has a surrogate with folds enough to hold inputs."""

    def completed(outcome: Outcome) -> Outcome:
        fitted = outcome.selection.surrogate or fits.raced(outcome.block, analysis.question)
        fitted = replace(fitted, winner=fitted.winner.tested_on(_ROWS_TESTED))
        return replace(outcome, selection=replace(outcome.selection, fitted=fitted))

    return replace(analysis, outcomes=fits.each_on_a_thread(completed, analysis.outcomes, jobs))


def with_constants(analysis: Analysis, constants: Constants, jobs: int | None) -> Analysis:
    """The analysis with these inputs held. An output needs runs at or near their values."""
    question = analysis.question
    found = fits.each_on_a_thread(
        lambda outcome: held(outcome, constants, question, 1.0), analysis.outcomes, jobs
    )
    known = [each for each in found if each]
    names, notices = analysis.prepared.samples.output_names, list(analysis.notices)
    pairs = zip(analysis.outcomes, found, strict=True)
    if lacking := [names[k] for first, own in pairs if not own for k in first.block.columns]:
        message = (
            f"Fewer than {_FEWEST_ROWS} good runs of {listed(lacking)} are at or near the value "
            f"that is assumed for {listed(analysis.inputs.named(constants))}, so there is no "
            "answer. Choose one that more runs have, give a distribution, or add runs."
        )
        if not known:
            raise InputError("invalid-assumption", message)
        notices.append(Notice("too-few-rows", message, outputs=tuple(lacking)))
    answered = fits.each_on_a_thread(
        lambda event: held_event(event, known, constants, question, 1.0), analysis.events, jobs
    )
    outcomes = [each.outcome for each in known]
    blocks = [each.block for each in outcomes] or analysis.blocks
    return replace(analysis, blocks=blocks, outcomes=outcomes, events=answered, notices=notices)


def held(first: Outcome, constants: Constants, question: Question, effort: float) -> Held | None:
    """A block's answer given the constants; None if too few of its rows are at their values."""
    assert first.selection.surrogate is not None
    old, winner = first.block, first.selection.surrogate.winner.tested_on(_ROWS_TESTED)
    is_held, values = _as_arrays(constants, old.problem.x.shape[1])
    is_near = _near(winner.fit.problem, winner.fit.rows, is_held, values)
    if is_near.sum() < _FEWEST_ROWS:
        return None
    rows = winner.fit.rows[is_near]
    were_moved = bool((old.problem.x[rows] != values)[:, is_held].any())
    x, folds = np.where(is_held, values, old.problem.x[rows]), _folds_at(winner.fit, is_near)
    y = old.problem.y[rows]
    if were_moved:
        y = np.vstack([fold.surrogate.predict(x[fold.rows]) + fold.residuals for fold in folds])

    share = float(y.var(axis=0).sum() / old.problem.y.var(axis=0).sum())
    centre, spread = y.mean(axis=0), float(np.sqrt(max(share, EXACT)))
    row_set = row_sets.given(old.row_set, constants)
    problem = _at_rows(old.problem, rows, is_held)
    problem = replace(
        problem,
        x=x,
        y=(y - centre) / spread,
        distribution=row_set.distribution,
        lost=problem.lost / spread**2,
    )
    mean = old.mean + old.deviation * (centre @ problem.loadings)
    block = replace(
        old, row_set=row_set, problem=problem, mean=mean, deviation=old.deviation * spread
    )
    folds = [
        Fold(
            _HeldSurrogate(f.surrogate, is_held, values, centre, spread),
            f.rows,
            f.residuals / spread,
        )
        for f in folds
    ]
    fit = replace(winner.fit, problem=problem, folds=tuple(folds))
    outcome = fits.revised(first, block, replace(winner, fit=fit), question, effort)
    if share < EXACT:  # The output does not vary here, so there is nothing to share out.
        answer = widening.withheld(outcome.selection.answer)
        outcome = replace(outcome, selection=replace(outcome.selection, answer=answer))
    return Held(outcome, old.row_set.rows[rows], were_moved)


def held_event(
    first: EventOutcome,
    outputs: Sequence[Held],
    constants: Constants,
    question: Question,
    effort: float,
) -> EventOutcome:
    """An event's answer given the constants, from its `first` one and the held `outputs`."""
    too_few = "Too few runs are near the value that is held."
    if first.flag:
        asked = failed_runs.flag_question(question)
        flag = held(first.flag, constants, asked, effort)
        return (
            failed_runs.from_the_flag(first, flag.outcome, asked)
            if flag
            else first.unanswered(too_few)
        )
    if first.fitted:
        row_set = row_sets.given(first.fitted.row_set, constants)
        return chosen_events.under(first, row_set, question, may_be_bounded=True)
    if first.found is None or failed_runs.counts_failures(first, question):
        return first.unanswered(first.reason)
    try:
        outcome = margins.steps_of(first.event, first.seen, [o.outcome for o in outputs])[0].outcome
        lead = next(each for each in outputs if each.outcome is outcome)
        observed = first.seen.margins[lead.rows]
        if first.margin is None:
            return replace(first, found=events.summed(outcome.block.problem, observed, question))
    except NotApplicable:
        return first.unanswered(too_few)
    found = _from_the_margin(first.margin, lead, constants, question)
    if not lead.were_moved and outcome.block.problem.reweighting is None:
        row_set = outcome.block.row_set
        runs = len(observed) * row_set.independent_runs / len(row_set.rows)
        found = widening.event_checked_by_count(found, float(np.mean(observed > 0)), runs)
    return replace(first, found=events.for_what_no_run_shows(found, outcome))


def _from_the_margin(
    margin: Margin, lead: Held, constants: Constants, question: Question
) -> EventEstimate:
    """Estimate an event with the errors of the rows near the constants, and cover the estimate with
    those of the rows near the limit. Noise may depend on either."""
    x = lead.outcome.block.problem.x
    margin = replace(margin, active=margin.active & ~_as_arrays(constants, x.shape[1])[0])
    _, here, there = np.intersect1d(lead.rows, margin.rows, return_indices=True)
    versions = [margin]
    if len(here) >= _FEWEST_ROWS:
        here, there = here[np.argsort(here)], there[np.argsort(here)]
        predicted, errors = margin.predict(x[here]), (margin.observed - margin.predicted)[there]
        versions.insert(0, replace(margin, observed=predicted + errors, predicted=predicted))
    found = [
        events.under_each_distribution(own, lead.outcome, question, may_be_bounded=True)
        for own in versions
    ]
    return widening.event_covering(found[0], found[-1])


def _as_arrays(constants: Constants, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The (inputs,) mask of the held inputs, and their values among zeros."""
    values = np.zeros(inputs)
    values[list(constants)] = [own.moments()[0] for own in constants.values()]
    return np.isin(np.arange(inputs), list(constants)), values


def _near(
    problem: Problem, tested: np.ndarray, is_held: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """A mask of the tested rows that have the held levels, and are near the other held values."""
    x = problem.x[tested]
    is_level = is_held & [isinstance(own, Discrete) for own in problem.marginals]
    is_near, is_number = (x == values)[:, is_level].all(axis=1), is_held & ~is_level
    is_reached = (problem.x.min(axis=0) <= values) & (values <= problem.x.max(axis=0))
    is_near &= is_reached[is_number].all()
    if is_near.any() and is_number.any():
        is_near[is_near] = rows_near(x[is_near][:, is_number], values[is_number])
    return is_near


def _folds_at(fit: CrossFit, is_kept: np.ndarray) -> list[Fold]:
    """The folds with only the masked ones of `fit.rows`, which are numbered anew in their order."""
    ends = np.cumsum([len(fold.rows) for fold in fit.folds])[:-1]
    masks, numbers = np.split(is_kept, ends), np.split(np.cumsum(is_kept) - 1, ends)
    return [
        Fold(fold.surrogate, own[mask], fold.residuals[mask])
        for fold, mask, own in zip(fit.folds, masks, numbers, strict=True)
        if mask.any()
    ]


def _at_rows(problem: Problem, rows: np.ndarray, is_held: np.ndarray) -> Problem:
    """The problem with what it knows of each row cut to these rows."""
    weighted, points = problem.reweighting, problem.point_of_row
    if weighted:
        inputs = weighted.inputs & ~is_held
        weighted = (
            replace(weighted, inputs=inputs, weights=weighted.weights[rows])
            if inputs.any()
            else None
        )
    return replace(
        problem,
        zero=None,
        chosen=None,
        units=tuple(of_row[rows] for of_row in problem.units),
        point_of_row=None if points is None else points[rows],
        reweighting=weighted,
    )
