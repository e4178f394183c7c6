"""Describe each output column: its moments, its gaps, and whether a few rows rule it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Samples

_CELLS_AT_ONCE = 2_000_000
_ROUNDING = 1e-13
_PRINTED_ROUNDING = 3e-9
_NAMED_ONE_BY_ONE = 3
_FEWEST_SHARING = 3
_FEWEST_OTHER_VALUES = 9


@dataclass(frozen=True, eq=False)
class Columns:
    """One entry per output, over the rows where it is finite."""

    count: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    constant: np.ndarray
    one_signed: np.ndarray
    top_share: np.ndarray
    """The share of the variance held by the few most extreme rows."""
    suspect: np.ndarray
    """A value that many runs share, far from all the others; NaN if there is none."""
    suspect_count: np.ndarray

    @cached_property
    def variance(self) -> np.ndarray:
        """The unbiased estimate; infinite where it overflows."""
        with np.errstate(over="ignore"):
            return self.deviation**2 * self.count / np.maximum(self.count - 1, 1)


def describe_outputs(y: np.ndarray, complete: np.ndarray) -> Columns:
    """Describe the columns of (runs, outputs) `y`, over the runs that `complete` masks."""
    step = max(1, _CELLS_AT_ONCE // len(y))
    rounding = max(4 * float(np.finfo(y.dtype).eps), _ROUNDING)
    parts = [
        _describe(np.asarray(y[:, at : at + step], dtype=float)[complete], rounding)
        for at in range(0, y.shape[1], step)
    ]
    return Columns(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _describe(y: np.ndarray, rounding: float) -> tuple[np.ndarray, ...]:
    """The fields of `Columns` for a few columns. A relative range below `rounding` is constant."""
    finite = np.isfinite(y)
    count = finite.sum(axis=0)
    y = np.where(finite, y, 0.0)
    # Working at unit size keeps squares from overflowing or vanishing.
    size = np.abs(y).max(axis=0)
    y /= np.where(size > 0, size, 1.0)
    low, high = y.min(0, where=finite, initial=1.0), y.max(0, where=finite, initial=-1.0)
    mean = y.sum(axis=0) / np.maximum(count, 1)
    squares = ((y - mean) * finite) ** 2
    total = squares.sum(axis=0)
    constant, one_signed = high - low <= rounding, low * high > 0
    for column in np.flatnonzero(~constant & (high - low <= _PRINTED_ROUNDING)):
        constant[column] = len(np.unique(y[finite[:, column], column])) <= 3
    top = np.partition(squares, -_few(len(y)), axis=0)[-_few(len(y)) :].sum(axis=0)
    deviation = size * np.sqrt(total / np.maximum(count, 1))
    suspect, sharing = _suspects(y, finite, low, high)
    shares = top / (total + 1e-300)
    return count, size * mean, deviation, constant, one_signed, shares, size * suspect, sharing


def _suspects(
    y: np.ndarray, finite: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An extreme that runs share, further from the other values than those are from each other."""
    suspect, sharing = np.full(y.shape[1], np.nan), np.zeros(y.shape[1], dtype=int)
    for extreme in (low, high):
        counts = np.sum((y == extreme) & finite, axis=0)
        for column in np.flatnonzero(counts >= _FEWEST_SHARING):
            others = np.unique(y[finite[:, column], column])
            others = others[others != extreme[column]]
            if len(others) >= _FEWEST_OTHER_VALUES and np.abs(
                others - extreme[column]
            ).min() > np.ptp(others):
                suspect[column], sharing[column] = extreme[column], counts[column]
    return suspect, sharing


def _few(rows: int) -> int:
    """How many rows count as a few: one in a hundred, and 1 to 5."""
    return int(np.clip(rows // 100, 1, 5))


def output_notices(samples: Samples, columns: Columns, inputs: Inputs) -> list[Notice]:
    """Warn of outputs that are constant, have gaps or a suspect value, or hang on a few rows."""
    complete, fewest_rows = inputs.complete, inputs.fewest_rows
    rows, run = int(complete.sum()), "drawn run" if inputs.chosen.any() else "run"
    enough = columns.count >= fewest_rows

    def names(mask: np.ndarray) -> tuple[str, ...]:
        return tuple(samples.output_names[k] for k in np.flatnonzero(mask))

    notices = []
    if (enough & columns.constant).any():
        message = (
            f"No index exists for {listed(names(enough & columns.constant))}: the value is the "
            f"same in every {run}, apart from rounding, so there is no variance to share out."
        )
        notices.append(Notice("constant-output", message, outputs=names(enough & columns.constant)))
    failed = columns.count < rows
    if failed.any():
        fewest, most = rows - columns.count[failed].max(), rows - columns.count.min()
        amount = f"{most:,}" if fewest == most else f"Between {fewest:,} and {most:,}"
        message = (
            f"{amount} of {rows:,} {run}s gave no finite value for {listed(names(failed))}. Each "
            "output is analysed on the runs that it has."
        )
        notices.append(Notice("failed-runs", message, outputs=names(failed)))
    if not enough.all():
        message = (
            f"No index is given for {listed(names(~enough))}: fewer than {fewest_rows} runs have a "
            "value."
        )
        notices.append(Notice("too-few-rows", message, outputs=names(~enough)))
    for value in np.unique(
        [float(f"{v:.7g}") for v in columns.suspect[np.isfinite(columns.suspect)]]
    )[:_NAMED_ONE_BY_ONE]:
        sharing = np.isclose(columns.suspect, value, rtol=1e-6, atol=0)
        message = (
            f"{columns.suspect_count[sharing].max():,} of {rows:,} runs have the value {value:.7g} "
            f"for {listed(names(sharing))}, far from all the others. It is analysed as data, and "
            "no input is called safe to hold constant. If it marks a failed run, say so with "
            f"{spelled('failed_values', float(value))}."
        )
        notices.append(Notice("suspect-value", message, outputs=names(sharing)))
    ruled = np.flatnonzero(
        enough & ~columns.constant & (columns.count >= 30) & (columns.top_share > 0.5)
    )
    worst = ruled[np.argsort(-columns.top_share[ruled], kind="stable")]
    for place, column in enumerate(worst[:_NAMED_ONE_BY_ONE], 1):
        others = len(worst) - place if place == _NAMED_ONE_BY_ONE else 0
        notices.append(_dominant_rows(samples, int(column), columns, complete, others))
    return notices


def _dominant_rows(
    samples: Samples, column: int, columns: Columns, complete: np.ndarray, others: int
) -> Notice:
    """The warning that names the rows which hold half of one output's variance."""
    values = np.where(complete, samples.y[:, column], np.nan).astype(float)
    scores = (values - columns.mean[column]) / columns.deviation[column]
    shares = np.where(np.isfinite(scores), scores**2, 0.0) / columns.count[column]
    order = np.argsort(-shares, kind="stable")
    rows = order[: int(np.searchsorted(np.cumsum(shares[order]), 0.5)) + 1]
    which = listed([f"{row + 1} (value {values[row]:.6g})" for row in rows])
    subject = f"Data row {which} holds" if len(rows) == 1 else f"Data rows {which} hold"
    more = f" The same goes for {others:,} more outputs." if others else ""
    message = (
        f"{subject} {shares[rows].sum():.1%} of the variance of {samples.output_names[column]}. If "
        "that is a diverged run, blank the value; if it is real, add runs, analyse the "
        f"logarithm with {spelled('log_outputs')}, or use {spelled('delta')}, which extremes do "
        f"not sway.{more}"
    )
    return Notice("dominant-rows", message, outputs=(samples.output_names[column],))
