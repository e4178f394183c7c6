"""Answer each event from the surrogates of its output."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.analysis.prepare.requests import Event
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.estimation import widening
from simcenter_gsa.estimation.estimate import POOLED, Estimate, EventEstimate
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.measures.exceedance import Margin, estimate_event
from simcenter_gsa.methods import grid

_FAR_BEYOND = 3.0
"""Standard deviations beyond the most extreme run, past which no number is given."""
_MOST_STEPS = 300


@dataclass(frozen=True, eq=False)
class EventOutcome:
    """What was found of one event. Without `found`, `reason` says why there is no answer."""

    event: Event
    runs: int
    runs_beyond: int
    extremes: np.ndarray
    """Each run's value that is furthest towards the limit."""
    method: str | None = None
    found: EventEstimate | None = None
    reason: str = ""
    notice: Notice | None = None


@dataclass(frozen=True, eq=False)
class _Steps:
    """The columns of an event that one block predicts."""

    outcome: Outcome
    loadings: np.ndarray
    offsets: np.ndarray

    def margin(self, components: np.ndarray) -> np.ndarray:
        """The (points,) margin of the step that is furthest beyond the limit."""
        return np.max(components @ self.loadings + self.offsets, axis=1)


def answer_event(
    event: Event,
    y: np.ndarray,
    complete: np.ndarray,
    outcomes: Sequence[Outcome],
    question: Question,
) -> EventOutcome:
    """Answer one event from the (runs, outputs) `y`, of which `complete` masks the usable runs."""
    sign = 1 if event.above else -1
    margins = sign * (np.asarray(y[:, event.columns], dtype=float) - event.thresholds)
    margins[~np.isfinite(margins) | ~complete[:, None]] = -np.inf
    observed = margins.max(axis=1)
    seen = observed[np.isfinite(observed)]
    counted = EventOutcome(
        event, len(seen), int(np.sum(seen > 0)), sign * seen + event.thresholds[0]
    )
    try:
        parts = _steps(event, margins, outcomes)
        lead, beyond = parts[0].outcome, max(-seen.max(), seen.min(), 0.0)
        if lead.selection.answer.is_exact and beyond == 0 and _levels_chosen(lead):
            reason = "It is a sum over the grid, which holds the combinations of the inputs."
            found = _summed(lead, observed, question)
            return replace(counted, method=lead.selection.method, found=found, reason=reason)
        found = _from_surrogates(event, parts, observed, beyond, question)
    except NotApplicable as obstacle:
        message = f"No probability is given for {event.name}. {obstacle}"
        notice = Notice("event-out-of-reach", message, outputs=(event.output,))
        return replace(counted, reason=str(obstacle), notice=notice)
    assert lead.selection.fitted is not None
    return replace(
        counted,
        method=lead.selection.fitted.method,
        found=_widened(found, counted.runs_beyond / counted.runs, lead),
        reason=f"It is computed from the fit of {event.output}, not by counting the runs.",
        notice=_extrapolated(counted, beyond / seen.std()) if beyond > 0 else None,
    )


def _from_surrogates(
    event: Event, parts: Sequence[_Steps], observed: np.ndarray, beyond: float, question: Question
) -> EventEstimate:
    """Estimate the event under each distribution that the table allows."""
    lead, seen = parts[0].outcome, observed[np.isfinite(observed)]
    if lead.selection.unexplained_outputs[POOLED]:
        raise NotApplicable(f"The inputs explain nothing of {event.output}.")
    if beyond > _FAR_BEYOND * seen.std():
        raise NotApplicable(
            f"The limit lies {beyond / seen.std():.1f} standard deviations beyond every run. "
            "Add runs nearer to it."
        )
    shift = _clear_of_ties(seen)
    parts = [replace(part, offsets=part.offsets - shift) for part in parts]
    margin = _margin(parts, observed - shift, beyond, question)
    inference = lead.block.row_set.inference
    found = estimate_event(margin, inference.distribution, question)
    for distribution in inference.alternatives:
        found = widening.event_covering(found, estimate_event(margin, distribution, question))
    return found


def _widened(found: EventEstimate, share_beyond: float, lead: Outcome) -> EventEstimate:
    """Check the estimate by the runs' count, and allow for what the runs do not show."""
    row_set, selection = lead.block.row_set, lead.selection
    if lead.block.problem.reweighting is None:
        units = len(row_set.rows) / np.diag(row_set.structure.design_effect).max()
        found = widening.event_checked_by_count(found, share_beyond, units)
    error = float(selection.answer.error[POOLED])
    if selection.undetermined.any() or selection.aliased:
        return widening.event_beyond_the_runs(found, 1.0, error)
    if lead.block.problem.reweighting:
        return widening.event_beyond_the_runs(found, row_set.outside, error)
    return found


def _extrapolated(outcome: EventOutcome, deviations: float) -> Notice:
    """The warning for a limit that lies so many standard deviations beyond every run."""
    message = (
        f"{'No' if outcome.runs_beyond == 0 else 'Every'} run has {outcome.event.name}: the limit "
        f"lies {deviations:.2g} standard deviations beyond the nearest. The answer extrapolates "
        "the fit, and its intervals are wider to match. A few runs near the limit would confirm it."
    )
    return Notice("event-extrapolated", message, outputs=(outcome.event.output,))


def _clear_of_ties(margins: np.ndarray) -> float:
    """How far to move a limit off values that runs share, so that rounding decides nothing."""
    values, counts = np.unique(margins, return_counts=True)
    first = int(np.searchsorted(values, 0, side="right"))
    if first == len(values) and counts[-1] > max(2, len(margins) / 100):
        raise NotApplicable("The runs stop at one value, and none goes beyond the limit.")
    if not 0 < first < len(values) or counts[first - 1] < 2:
        return 0.0
    between_shared = values[first - 1] == 0 or counts[first] > 1
    return float(values[first - 1] + values[first]) / 2 if between_shared else 0.0


def _levels_chosen(outcome: Outcome) -> bool:
    """Whether a grid's levels have known weights, so that its sums need no distribution."""
    parts = outcome.selection.answer.error_parts
    return parts is not None and not parts.distribution.any()


def _summed(lead: Outcome, observed: np.ndarray, question: Question) -> EventEstimate:
    """The grid's own sums over the event's indicator."""
    flags = (observed[lead.block.row_set.rows] > 0).astype(float)[:, None]
    problem = replace(lead.block.row_set.problem, y=flags)
    found = grid.estimate(problem, question)
    assert found.moments is not None
    share = float(np.clip(found.moments.mean[0], 1e-9, 1 - 1e-9))
    error = question.critical_value * found.moments.mean_error[0] + grid.missing_share(problem)
    indices = {kind: found.indices[kind] for kind in (MAIN, TOTAL)}
    estimate = Estimate(indices, curves=found.curves, is_exact=True)
    return EventEstimate(share, (max(share - error, 0.0), min(share + error, 1.0)), estimate, False)


def _steps(event: Event, margins: np.ndarray, outcomes: Sequence[Outcome]) -> list[_Steps]:
    """The blocks behind the event, that of the step nearest to the limit first."""
    sign, nearest = 1 if event.above else -1, np.argsort(-margins.max(axis=0), kind="stable")
    wanted = {int(event.columns[k]): event.thresholds[k] for k in nearest[:_MOST_STEPS]}
    latest = {int(c): outcome for outcome in outcomes for c in outcome.block.columns if c in wanted}
    parts = []
    for outcome in dict.fromkeys(latest[column] for column in wanted if column in latest):
        block = outcome.block
        if outcome.selection.failures or outcome.selection.fitted is None:
            raise NotApplicable(f"The fit of {event.output} does not reproduce the table.")
        own = [
            k for k, column in enumerate(block.columns.tolist()) if latest.get(column) is outcome
        ]
        limits = [wanted[int(column)] for column in block.columns[own]]
        loadings = sign * block.problem.loadings[:, own] * block.deviation[own]
        parts.append(_Steps(outcome, loadings, sign * (block.mean[own] - limits)))
    if not parts:
        raise NotApplicable(f"The output {event.output} has no indices; its own warning says why.")
    return parts


def _margin(
    parts: Sequence[_Steps], observed: np.ndarray, beyond: float, question: Question
) -> Margin:
    """Refit each block's winner to all rows, and join them into one margin."""
    winners = [
        part.outcome.selection.fitted.winner for part in parts if part.outcome.selection.fitted
    ]
    full, predicted = [], np.full((len(parts), len(observed)), np.nan)
    for place, (part, winner) in enumerate(zip(parts, winners, strict=True)):
        fit = winner.fit
        surrogate = fit.fit(np.arange(len(fit.problem.x)), fit.surrogate)
        full.append((surrogate.decided() if winner.decided else None) or surrogate)
        predicted[place, part.outcome.block.row_set.rows[fit.rows]] = part.margin(
            fit.problem.y[fit.rows] - fit.residuals
        )
    rows = parts[0].outcome.block.row_set.rows
    rows = rows[
        np.isfinite(predicted[:, rows]).sum(axis=0) == np.isfinite(predicted).sum(axis=0).max()
    ]

    def combined(surrogates: Sequence[Surrogate]) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: np.max(
            [p.margin(s.predict(x)) for p, s in zip(parts, surrogates, strict=True)], axis=0
        )

    count = min(len(winner.fit.folds) for winner in winners)
    return Margin(
        combined(full),
        [combined([winner.fit.folds[k].surrogate for winner in winners]) for k in range(count)],
        sum(s.cost + p.loadings.size for s, p in zip(full, parts, strict=True)),
        np.any([surrogate.active for surrogate in full], axis=0),
        observed[rows],
        np.nanmax(predicted[:, rows], axis=0),
        winners[0].lack_of_fit(question),
        beyond,
    )
