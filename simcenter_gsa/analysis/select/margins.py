"""How far an output is beyond a limit: in each run, and as the output's surrogates predict it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.analysis.prepare.requests import Event
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.select.validation import Validated
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.measures.exceedance import Margin

Predict = Callable[[np.ndarray], np.ndarray]

_MOST_STEPS = 300


@dataclass(frozen=True, eq=False)
class Seen:
    """What the runs show of an event."""

    margins: np.ndarray
    """(runs,) that of the step which is furthest beyond the limit; minus infinity if unknown."""
    failed: np.ndarray
    """A mask of the runs that lack a value which might have been beyond the limit."""
    nearest_steps: np.ndarray
    """Places among the event's columns, in the order of their largest margins."""

    @classmethod
    def of(cls, event: Event, y: np.ndarray, complete: np.ndarray) -> Seen:
        """From the (runs, outputs) `y`, of which `complete` masks the usable runs."""
        sign = 1 if event.above else -1
        margins = sign * (np.asarray(y[:, event.columns], dtype=float) - event.thresholds)
        is_known = np.isfinite(margins) & complete[:, None]
        margins[~is_known] = -np.inf
        largest = margins.max(axis=1)
        failed = complete & ~is_known[:, is_known.any(axis=0)].all(axis=1) & ~(largest > 0)
        return cls(largest, failed, np.argsort(-margins.max(axis=0), kind="stable")[:_MOST_STEPS])

    @property
    def known(self) -> np.ndarray:
        """The margins of the runs that have one."""
        return self.margins[np.isfinite(self.margins)]

    @property
    def beyond(self) -> float:
        """How far the limit lies beyond every run; 0 if there are runs on both sides."""
        return float(max(-self.known.max(), self.known.min(), 0.0))


@dataclass(frozen=True, eq=False)
class Steps:
    """The columns of an event that one block predicts."""

    outcome: Outcome
    winner: Validated
    loadings: np.ndarray
    offsets: np.ndarray
    shift: float = 0.0
    """How far the limit was moved off values that runs share."""

    def margin(self, components: np.ndarray) -> np.ndarray:
        """The (points,) margin of the step that is furthest beyond the limit."""
        return np.max(components @ self.loadings + (self.offsets - self.shift), axis=1)


def steps_of(event: Event, seen: Seen, outcomes: Sequence[Outcome]) -> list[Steps]:
    """The blocks behind the event, that of the step nearest to the limit first."""
    sign = 1 if event.above else -1
    wanted = {int(event.columns[k]): event.thresholds[k] for k in seen.nearest_steps}
    latest = {int(c): outcome for outcome in outcomes for c in outcome.block.columns if c in wanted}
    parts = []
    for outcome in dict.fromkeys(latest[column] for column in wanted if column in latest):
        block, fitted = outcome.block, outcome.selection.fitted
        if outcome.selection.failures or fitted is None:
            raise NotApplicable(f"The fit of {event.output} does not reproduce the table.")
        own = [
            k for k, column in enumerate(block.columns.tolist()) if latest.get(column) is outcome
        ]
        limits = [wanted[int(column)] for column in block.columns[own]]
        loadings = sign * block.problem.loadings[:, own] * block.deviation[own]
        parts.append(Steps(outcome, fitted.winner, loadings, sign * (block.mean[own] - limits)))
    if not parts:
        raise NotApplicable(f"The output {event.output} has no indices; its own warning says why.")
    return parts


def clear_of_ties(parts: Sequence[Steps], seen: Seen) -> list[Steps]:
    """Move the limit off values that runs share, so that rounding decides nothing."""
    values, counts = np.unique(seen.known, return_counts=True)
    first = int(np.searchsorted(values, 0, side="right"))
    if first == len(values) and counts[-1] > max(2, counts.sum() / 100):
        raise NotApplicable("The runs stop at one value, and none goes beyond the limit.")
    if not 0 < first < len(values) or counts[first - 1] < 2:
        return list(parts)
    between_shared = values[first - 1] == 0 or counts[first] > 1
    shift = float(values[first - 1] + values[first]) / 2 if between_shared else 0.0
    return [replace(part, shift=shift) for part in parts]


def margin_of(parts: Sequence[Steps], seen: Seen, question: Question) -> Margin:
    """Join the blocks' winners, each fitted to all rows, into one margin."""
    whole, predicted = [], np.full((len(parts), len(seen.margins)), np.nan)
    for place, part in enumerate(parts):
        fit, surrogate = part.winner.fit, part.winner.whole
        whole.append((surrogate.decided() if part.winner.decided else None) or surrogate)
        predicted[place, part.outcome.block.row_set.rows[fit.rows]] = part.margin(
            fit.problem.y[fit.rows] - fit.residuals
        )
    rows = parts[0].outcome.block.row_set.rows
    rows = rows[
        np.isfinite(predicted[:, rows]).sum(axis=0) == np.isfinite(predicted).sum(axis=0).max()
    ]
    count = min(len(part.winner.fit.folds) for part in parts)
    return Margin(
        _joined(parts, whole),
        [_joined(parts, [p.winner.fit.folds[k].surrogate for p in parts]) for k in range(count)],
        sum(s.cost + p.loadings.size for s, p in zip(whole, parts, strict=True)),
        np.any([surrogate.active for surrogate in whole], axis=0),
        seen.margins[rows] - parts[0].shift,
        np.nanmax(predicted[:, rows], axis=0),
        parts[0].winner.lack_of_fit(question),
        seen.beyond,
        rows,
    )


def with_even_noise(margin: Margin, event: Event) -> Margin:
    """The margin as a logarithm of output over limit, if its noise is more nearly even that way.

    An event's noise is taken to be normal and of one size. Scatter between ground motions, for one,
    is a factor on the output instead. The likelier scale is taken (Box and Cox 1964).
    """
    at_zero = (-1 if event.above else 1) * event.thresholds[0]
    is_noisy = margin.lack_of_fit[1] < 0.5 and np.ptp(event.thresholds) == 0
    if not is_noisy or at_zero == 0 or (margin.observed / at_zero >= 1).any():
        return margin
    least = np.min(1 - margin.observed / at_zero) / 2

    def logarithm(plain: np.ndarray) -> np.ndarray:
        return -at_zero * np.log(np.maximum(1 - plain / at_zero, least))

    observed, predicted = logarithm(margin.observed), logarithm(margin.predicted)
    near = np.argsort(np.abs(predicted), kind="stable")[: len(predicted) // 2]
    errors, plain_errors = (observed - predicted)[near], (margin.observed - margin.predicted)[near]
    stretch = np.exp(np.mean(observed[near]) / -at_zero)
    if errors.std() * stretch >= plain_errors.std():
        return margin

    def of(predict: Predict) -> Predict:
        # The fit predicts the mean, whose logarithm is above the mean logarithm.
        return lambda x: logarithm(predict(x)) + errors.mean()

    return replace(
        margin,
        predict=of(margin.predict),
        folds=[of(fold) for fold in margin.folds],
        observed=observed,
        predicted=predicted + errors.mean(),
        beyond=float(max(-observed.max(), observed.min(), 0.0)) if margin.beyond else 0.0,
    )


def fitted_to(parts: Sequence[Steps], rows: np.ndarray) -> Predict:
    """The margin from fits to these rows of the table alone."""
    surrogates = [
        p.winner.fit.fit(
            np.flatnonzero(np.isin(p.outcome.block.row_set.rows, rows)), p.winner.whole
        )
        for p in parts
    ]
    return _joined(parts, surrogates)


def _joined(parts: Sequence[Steps], surrogates: Sequence[Surrogate]) -> Predict:
    return lambda x: np.max(
        [part.margin(own.predict(x)) for part, own in zip(parts, surrogates, strict=True)], axis=0
    )
