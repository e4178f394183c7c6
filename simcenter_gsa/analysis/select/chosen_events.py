"""Answer an event from a table in which some runs were chosen near its limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from simcenter_gsa.adaptive.boundary import MOST_CHOSEN, Boundary, EventRuns
from simcenter_gsa.adaptive.crowding import crowd_at_the_limit
from simcenter_gsa.adaptive.probability import estimate_event
from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.prepare.requests import Event
from simcenter_gsa.analysis.prepare.row_sets import RowSet, RowSets
from simcenter_gsa.analysis.select import events
from simcenter_gsa.analysis.select.events import EventOutcome, FittedBoundary
from simcenter_gsa.analysis.select.margins import Seen, steps_of
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.limits import MAX_INPUTS_TO_CHOOSE
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import BATCH_COLUMN
from simcenter_gsa.estimation import widening
from simcenter_gsa.estimation.problem import NotApplicable, Question

_REPEATED_VALUES = 3
_METHOD = "gp"
_REASON = "It is computed from a Gaussian process of all the runs, not by counting them."


def runs_of(
    event: Event, seen: Seen, row_sets: RowSets, inputs: Inputs, question: Question
) -> EventRuns:
    """What the chosen and the drawn runs show of an event."""
    rows = np.append(row_sets.chosen_order[:MOST_CHOSEN], row_sets.order)
    margins = np.where(np.isfinite(seen.margins) & ~seen.failed, seen.margins, np.nan)
    drawn = margins[inputs.complete & ~np.isnan(margins)]
    low, middle, high = np.quantile(drawn, [0.1, 0.5, 0.9]) if len(drawn) else np.zeros(3)
    # With its limit added back, an output that keeps its sign can be fitted on a power scale.
    limit = (1 if event.above else -1) * float(event.thresholds[0])
    reach = float(abs(middle) + high - low) or np.inf
    stated = question.settings.failed_exceeds, question.settings.noise_input is not None
    between = limit + _half_a_step(margins, drawn)
    return EventRuns(inputs.x[rows], margins[rows] + limit, between, reach, *stated)


def _half_a_step(margins: np.ndarray, drawn: np.ndarray) -> float:
    """The margin between two values of an output that moves in steps, as a count does; else 0."""
    if np.sum(np.unique(drawn, return_counts=True)[1] > 1) < _REPEATED_VALUES:
        return 0.0
    values = np.unique(margins[~np.isnan(margins)])
    step, last = np.diff(values).min(), values[values <= 0].max(initial=-np.inf)
    return float(last + step / 2) if -last < step else 0.0


def answer(
    counted: EventOutcome, row_sets: RowSets, inputs: Inputs, question: Question
) -> EventOutcome:
    """Fit the event's boundary to all the runs, and answer under the drawn runs' distribution."""
    seen, row_set = counted.seen, row_sets.of(inputs.complete)
    runs = runs_of(counted.event, seen, row_sets, inputs, question)
    is_crossed = 0 < runs.is_in_event.sum() < np.sum(~runs.failed | runs.counts_failures)
    if not is_crossed and np.sum(seen.known == 0) > 1:
        return counted.unanswered("The runs stop at the limit, and none goes beyond it.")
    try:
        if not is_crossed and len(np.unique(seen.known)) > 1:
            events.require_runs_near(seen)
        boundary = Boundary.of(runs, row_set.distribution, question.random("processes"))
    except NotApplicable as obstacle:
        return counted.unanswered(str(obstacle))
    notice = None if is_crossed else events.extrapolated(counted)
    fitted = replace(counted, notice=notice, fitted=FittedBoundary(boundary, row_set))
    outcome = under(fitted, row_set, question, may_be_bounded=False)
    # The drawn runs can check the answer if they are a sample, and each is known to be in or out.
    leaves_some_out = seen.failed[row_set.rows].any() and not runs.counts_failures
    if outcome.found is None or row_set.inference.departs.any() or leaves_some_out:
        return outcome
    share = float(((seen.margins > 0) | seen.failed)[row_set.rows].mean())
    found = widening.event_checked_by_count(outcome.found, share, row_set.independent_runs)
    return replace(outcome, found=found)


def under(
    first: EventOutcome, row_set: RowSet, question: Question, may_be_bounded: bool
) -> EventOutcome:
    """The answer from the `first` outcome's boundary, under the distributions of a row set."""
    assert first.fitted is not None
    boundary, inference = first.fitted.boundary, row_set.inference
    fitted = FittedBoundary(boundary, row_set)
    if row_set.out_of_reach:
        return first.unanswered("Most of the inputs' distribution lies outside the runs.")
    try:
        every = [
            estimate_event(boundary, distribution, question, may_be_bounded)
            for distribution in (inference.distribution, *inference.alternatives)
        ]
    except NotApplicable as obstacle:
        return replace(first.unanswered(str(obstacle)), fitted=fitted)
    found = reduce(widening.event_covering, every)
    if row_set.blind.apart.any() or row_set.too_few_levels:
        found = widening.event_beyond_the_runs(found, 1.0, 0.0)
    notice = first.notice if first.notice and first.notice.code == "event-extrapolated" else None
    return EventOutcome(
        first.event, first.seen, _METHOD, found, _REASON, notice=notice, fitted=fitted
    )


def unmarked_notices(
    answered: Sequence[EventOutcome], outcomes: Sequence[Outcome], question: Question
) -> list[Notice]:
    """Warn of the events whose runs were taken for a sample, though they seem to be chosen."""
    crowded = [own.event for own in answered if _seems_chosen(own, outcomes, question)]
    if not crowded:
        return []
    message = (
        "Far more runs lie near the limit than a sample would put there, for "
        f"{listed([event.name for event in crowded])}. If some were placed there on purpose, the "
        f"indices and probabilities are wrong. Then add a column {BATCH_COLUMN}, with 1 for those "
        "rows and 0 for the others."
    )
    outputs = tuple(dict.fromkeys(event.output for event in crowded))
    return [Notice("not-a-sample", message, outputs=outputs)]


def _seems_chosen(answered: EventOutcome, outcomes: Sequence[Outcome], question: Question) -> bool:
    if answered.margin is None:
        return False
    row_set = steps_of(answered.event, answered.seen, outcomes)[0].outcome.block.row_set
    is_known_to_differ = row_set.inference.departs.any() or row_set.has_ranges
    if is_known_to_differ or row_set.x.shape[1] > MAX_INPUTS_TO_CHOOSE:
        return False
    rng = question.random("crowding")
    return crowd_at_the_limit(
        row_set.x, row_set.independent_runs, answered.margin, row_set.distribution, rng
    )
