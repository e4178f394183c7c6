"""Answer each event from the surrogates of its output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from simcenter_gsa.adaptive.boundary import Boundary
from simcenter_gsa.analysis.prepare.requests import Event
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.analysis.select import margins
from simcenter_gsa.analysis.select.margins import Seen, Steps
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.estimation import widening
from simcenter_gsa.estimation.estimate import POOLED, Estimate, EventEstimate
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.measures.exceedance import (
    AlmostCertain,
    Margin,
    almost_certain_event,
    estimate_event,
)
from simcenter_gsa.methods import grid

_FAR_BEYOND = 3.0
"""Standard deviations beyond the most extreme run, past which no number is given."""


@dataclass(frozen=True, eq=False)
class FittedBoundary:
    """An event's boundary, with the drawn runs and their distribution."""

    boundary: Boundary
    row_set: RowSet


@dataclass(frozen=True, eq=False)
class EventOutcome:
    """What was found of one event. Without `found`, `reason` says why there is no answer."""

    event: Event
    seen: Seen
    method: str | None = None
    found: EventEstimate | None = None
    reason: str = ""
    notice: Notice | None = None
    margin: Margin | None = None
    """The fitted margin, if that gave the answer."""
    flag: Outcome | None = None
    """If failed runs count as beyond the limit, the fit of the flag that gave the answer."""
    fitted: FittedBoundary | None = None
    """If some runs were chosen, what gave the answer."""

    @property
    def runs(self) -> int:
        """How many runs have a value."""
        return len(self.seen.known)

    @property
    def runs_beyond(self) -> int:
        return int(np.sum(self.seen.known > 0))

    @property
    def extremes(self) -> np.ndarray:
        """Each run's value that is furthest towards the limit; infinite if it has none."""
        return (1 if self.event.above else -1) * self.seen.margins + self.event.thresholds[0]

    def unanswered(self, obstacle: str) -> EventOutcome:
        """The same event with no answer, for this reason."""
        message = f"No probability is given for {self.event.name}. {obstacle}"
        notice = Notice("event-out-of-reach", message, outputs=(self.event.output,))
        return EventOutcome(self.event, self.seen, reason=obstacle, notice=notice)


def answer_event(
    event: Event,
    seen: Seen,
    outcomes: Sequence[Outcome],
    question: Question,
    is_what_if: bool = False,
) -> EventOutcome:
    """Answer one event, from what the runs show of it and from the fits of its output.

    A what-if may all but rule the event out, and then has a bound to compare.
    """
    counted = EventOutcome(event, seen)
    try:
        parts = margins.steps_of(event, seen, outcomes)
        lead = parts[0].outcome
        if lead.selection.answer.is_exact and seen.beyond == 0 and _levels_chosen(lead):
            reason = "It is a sum over the grid, which holds the combinations of the inputs."
            found = summed(lead.block.problem, seen.margins[lead.block.row_set.rows], question)
            return replace(counted, method=lead.selection.method, found=found, reason=reason)
        margin = margins.with_even_noise(_fitted_margin(event, parts, seen, question), event)
        found = under_each_distribution(margin, lead, question, may_be_bounded=is_what_if)
    except NotApplicable as obstacle:
        return counted.unanswered(str(obstacle))
    if lead.block.problem.reweighting is None:
        share, runs = counted.runs_beyond / counted.runs, lead.block.row_set.independent_runs
        found = widening.event_checked_by_count(found, share, runs)
    assert lead.selection.fitted is not None
    return replace(
        counted,
        method=lead.selection.fitted.method,
        found=for_what_no_run_shows(found, lead),
        reason=f"It is computed from the fit of {event.output}, not by counting the runs.",
        notice=extrapolated(counted) if seen.beyond > 0 else None,
        margin=margin,
    )


def under_each_distribution(
    margin: Margin, lead: Outcome, question: Question, may_be_bounded: bool
) -> EventEstimate:
    """Estimate the event, with intervals that cover each distribution that the table allows.

    If it `may_be_bounded`, one that is too rare to sample gets 0 or 1 and a bound.
    """

    def under(distribution: JointDistribution) -> EventEstimate:
        try:
            return estimate_event(margin, distribution, question)
        except AlmostCertain:
            if not may_be_bounded:
                raise
            return almost_certain_event(margin, distribution, question)

    inference = lead.block.row_set.inference
    every = map(under, (inference.distribution, *inference.alternatives))
    return reduce(widening.event_covering, every)


def for_what_no_run_shows(found: EventEstimate, lead: Outcome) -> EventEstimate:
    """Allow for a design with blind spots, and for a distribution that leaves the runs."""
    selection = lead.selection
    error = float(np.nan_to_num(selection.answer.error[POOLED]))
    if selection.undetermined.any() or selection.aliased:
        return widening.event_beyond_the_runs(found, 1.0, error)
    if lead.block.problem.reweighting:
        return widening.event_beyond_the_runs(found, lead.block.row_set.outside, error)
    return found


def summed(problem: Problem, observed: np.ndarray, question: Question) -> EventEstimate:
    """The grid's own sums over the event's indicator, from the (rows,) margins of a problem."""
    problem = Problem(problem.x, (observed > 0).astype(float)[:, None], problem.distribution)
    found = grid.estimate(problem, question)
    assert found.moments is not None
    share = float(np.clip(found.moments.mean[0], 0, 1))
    error = question.critical_value * found.moments.mean_error[0] + grid.missing_share(problem)
    indices = {kind: found.indices[kind] for kind in (MAIN, TOTAL)}
    estimate = Estimate(indices, curves=found.curves if np.ptp(problem.y) else None, is_exact=True)
    return EventEstimate(share, (max(share - error, 0.0), min(share + error, 1.0)), estimate, False)


def _fitted_margin(event: Event, parts: Sequence[Steps], seen: Seen, question: Question) -> Margin:
    """The margin that the surrogates predict, unless they cannot speak of the limit."""
    if parts[0].outcome.selection.unexplained_outputs[POOLED]:
        raise NotApplicable(f"The inputs explain nothing of {event.output}.")
    require_runs_near(seen)
    return margins.margin_of(margins.clear_of_ties(parts, seen), seen, question)


def require_runs_near(seen: Seen) -> None:
    """Refuse a limit that lies far beyond every run."""
    if seen.beyond > _FAR_BEYOND * seen.known.std():
        raise NotApplicable(
            f"The limit lies {seen.beyond / seen.known.std():.1f} standard deviations beyond every "
            "run. Add runs nearer to it."
        )


def extrapolated(outcome: EventOutcome) -> Notice:
    """The warning for a limit that lies beyond every run."""
    deviations = outcome.seen.beyond / outcome.seen.known.std()
    message = (
        f"{'No' if outcome.runs_beyond == 0 else 'Every'} run has {outcome.event.name}: the limit "
        f"lies {deviations:.2g} standard deviations beyond the nearest. The answer extrapolates "
        "the fit, and its intervals are wider to match. A few runs near the limit would confirm it."
    )
    return Notice("event-extrapolated", message, outputs=(outcome.event.output,))


def _levels_chosen(outcome: Outcome) -> bool:
    """Whether a grid's levels have known weights, so that its sums need no distribution."""
    parts = outcome.selection.answer.error_parts
    return parts is not None and not parts.distribution.any()
