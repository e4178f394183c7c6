"""Answer each event from the surrogates of its output."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from simcenter_gsa.analysis.prepare.requests import Event
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.estimation.problem import Estimate, Indices, NotApplicable, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.measures.exceedance import EventEstimate, Margin, estimate_event
from simcenter_gsa.methods import grid

_FAR_BEYOND = 3.0
"""Standard deviations beyond the most extreme run, past which no number is given."""
_MOST_STEPS = 300
_COUNT_LEVEL = 1e-3


@dataclass(frozen=True, eq=False)
class EventOutcome:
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
        return np.max(components @ self.loadings + self.offsets, axis=1)


def answer_event(
    event: Event,
    y: np.ndarray,
    complete: np.ndarray,
    outcomes: Sequence[Outcome],
    question: Question,
) -> EventOutcome:
    sign = 1 if event.above else -1
    margins = sign * (np.asarray(y[:, event.columns], dtype=float) - event.thresholds)
    margins[~np.isfinite(margins) | ~complete[:, None]] = -np.inf
    observed = margins.max(axis=1)
    seen = observed[np.isfinite(observed)]
    blank = EventOutcome(event, len(seen), int(np.sum(seen > 0)), sign * seen + event.thresholds[0])
    try:
        parts = _steps(event, margins, outcomes)
        lead = parts[0].outcome
        assert lead.selection.fitted is not None
        beyond = max(-seen.max(), seen.min(), 0.0)
        if lead.selection.answer.exact and beyond == 0 and _levels_chosen(lead):
            reason = "It is a sum over the grid, which holds the combinations of the inputs."
            return replace(
                blank,
                method=lead.selection.method,
                found=_summed(lead, observed, question),
                reason=reason,
            )
        if lead.selection.unexplained_outputs[-1]:
            raise NotApplicable(f"The inputs explain nothing of {event.output}.")
        if beyond > _FAR_BEYOND * seen.std():
            raise NotApplicable(
                f"The limit lies {beyond / seen.std():.1f} standard deviations beyond every "
                "run. Add runs nearer to it."
            )
        shift = _clear_of_ties(seen)
        parts = [replace(part, offsets=part.offsets - shift) for part in parts]
        observed = observed - shift
        margin, inference = _margin(parts, observed, beyond, question), lead.block.row_set.inference
        found = estimate_event(margin, inference.distribution, question)
        for distribution in inference.alternatives:
            found = _covering(found, estimate_event(margin, distribution, question))
    except NotApplicable as obstacle:
        message = f"No probability is given for {event.name}. {obstacle}"
        return replace(blank, reason=str(obstacle), notice=Notice("event-out-of-reach", message))

    row_set, notice = lead.block.row_set, None
    if lead.block.problem.reweighting is None:
        units = len(row_set.rows) / np.diag(row_set.structure.design_effect).max()
        found = _reconciled(found, blank.runs_beyond / blank.runs, units)
    doubtful = lead.selection.undetermined.any() or lead.selection.aliased
    if doubtful or lead.block.problem.reweighting:
        found = _widened(found, 1.0 if doubtful else row_set.outside, lead)
    if beyond > 0:
        message = (
            f"{'No' if blank.runs_beyond == 0 else 'Every'} run has {event.name}: the limit lies "
            f"{beyond / seen.std():.2g} standard deviations beyond the nearest. The answer "
            "extrapolates the surrogate, and its intervals are wider to match. A few runs near the "
            "limit would confirm it."
        )
        notice = Notice("event-extrapolated", message)
    reason = f"It is computed from the surrogate of {event.output}, not from the runs' yes or no."
    return replace(
        blank,
        method=lead.selection.fitted.winner.fit.method,
        found=found,
        reason=reason,
        notice=notice,
    )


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
    parts = outcome.selection.answer.error_parts
    return parts is not None and not parts.input_law.any()


def _summed(lead: Outcome, observed: np.ndarray, question: Question) -> EventEstimate:
    """The grid's own sums over the event's indicator."""
    flags = (observed[lead.block.row_set.rows] > 0).astype(float)[:, None]
    found = grid.estimate(replace(lead.block.row_set.problem, y=flags), question)
    size = found.diagnostics[0]
    assert found.moments is not None and isinstance(size, grid.GridSize)
    share = float(np.clip(found.moments.mean[0], 1e-9, 1 - 1e-9))
    reach = question.critical_value * found.moments.mean_error[0] + size.cells_missing / size.cells
    indices = {kind: found.indices[kind] for kind in (MAIN, TOTAL)}
    interval = max(share - reach, 0.0), min(share + reach, 1.0)
    return EventEstimate(share, interval, Estimate(indices, curves=found.curves, exact=True), False)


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


def _covering(found: EventEstimate, other: EventEstimate) -> EventEstimate:
    """Widen the intervals to hold those under another distribution that the table allows."""
    ends = (*found.interval, *other.interval)
    return replace(
        found, interval=(min(ends), max(ends)), estimate=found.estimate.covering(other.estimate)
    )


def _reconciled(found: EventEstimate, share: float, units: float) -> EventEstimate:
    """Hold the interval against the plain count of the runs (Clopper and Pearson 1934)."""
    hits = share * units
    least = special.betaincinv(hits, units - hits + 1, _COUNT_LEVEL) if hits > 0 else 0.0
    most = special.betaincinv(hits + 1, units - hits, 1 - _COUNT_LEVEL) if share < 1 else 1.0
    low, high = found.interval
    if least <= found.probability <= most:
        return replace(found, interval=(max(low, least), min(high, most)))
    opened = {kind: own.widened(0, 1) for kind, own in found.estimate.indices.items()}
    return replace(
        found,
        interval=(min(low, least), max(high, most)),
        estimate=replace(found.estimate, indices=opened),
    )


def _widened(found: EventEstimate, unseen: float, lead: Outcome) -> EventEstimate:
    """Allow for a share of the distribution that the runs do not show, and for a distribution that
    is in doubt."""
    low, high = found.interval
    rare = min(found.probability, 1 - found.probability)
    reach = min(unseen / np.sqrt(rare), 1.0) + float(lead.selection.answer.error[-1])
    indices = {
        k: Indices(v.value, v.low - reach, v.high + reach).within(0, 1)
        for k, v in found.estimate.indices.items()
    }
    interval = (
        (0.0, 1.0) if unseen == 1 else (max(low - rare * reach, 0.0), min(high + rare * reach, 1.0))
    )
    return replace(found, interval=interval, estimate=replace(found.estimate, indices=indices))
