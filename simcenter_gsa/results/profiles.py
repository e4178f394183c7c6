"""What the pictures of many outputs show: a field along its steps, and heat maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.core.kinds import KINDS, IndexKind
from simcenter_gsa.results.subject import BASIC_KINDS, Subject

_MOST_TRACES = 8
_MOST_POINTS = 400
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class Trace:
    """One input's index along a field; NaN where there is none."""

    values: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Profile:
    steps: np.ndarray
    along: str
    """What the steps are."""
    response: Trace
    """The field itself in its own units, with a band that `band_meaning` describes."""
    band_meaning: str
    deviation: np.ndarray
    traces: dict[str, dict[IndexKind, Trace]]
    """The field's most important inputs by name, each with its `main` and `total`."""
    pooled: int
    """Components behind each point."""


def profile_of(field: Subject) -> Profile:
    """Neighbours are pooled as a whole field is, by variance; their band spans all of them."""
    components = field.components
    starts, pooled = _bins(len(components), _MOST_POINTS)
    deviation = np.array([component.deviation for component in components], dtype=float)
    largest = np.fmax.reduce(deviation)
    weights = np.nan_to_num(deviation / largest if largest > 0 else deviation) ** 2
    lists = {kind: [each.indices[kind] for each in components] for kind in BASIC_KINDS}

    def trace(kind: IndexKind, position: int) -> Trace:
        values = np.array([each.values[position] for each in lists[kind]], dtype=float)
        intervals = (each.ends[position] for each in lists[kind])
        low, high = np.array([ends or (None, None) for ends in intervals], dtype=float).T
        mean = _pool(values, weights + np.finfo(float).eps, starts)
        return Trace(mean, np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts))

    leading = field.effects[:_MOST_TRACES]
    steps, even = field.steps or range(1, len(components) + 1), np.ones(len(components))
    meaning, (low, middle, high) = _band(field)
    return Profile(
        steps=_pool(np.array(steps, dtype=float), even, starts),
        along=field.inputs.title(field.along) or ("step" if field.steps else "component"),
        response=Trace(
            _pool(middle, even, starts),
            np.fmin.reduceat(low, starts),
            np.fmax.reduceat(high, starts),
        ),
        band_meaning=meaning,
        deviation=np.fmax.reduceat(deviation, starts),
        traces={e.name: {kind: trace(kind, e.position) for kind in lists} for e in leading},
        pooled=pooled,
    )


def _band(field: Subject) -> tuple[str, np.ndarray]:
    """What a field's band shows, and its (low or middle or high, components) values."""
    if field.band:
        meaning, values = "the median, and the middle 90% of the runs", np.array(field.band, float)
    else:
        meaning = "the mean, give or take one standard deviation"
        moments = (
            (mean.value, deviation.value)
            if (mean := own.mean_under_distribution)
            and (deviation := own.deviation_under_distribution)
            else (own.mean, own.deviation)
            for own in field.components
        )
        means, deviations = np.array(list(moments), dtype=float).T
        values = means + np.outer([-1, 0, 1], deviations)
    return meaning, np.vectorize(field.in_own_units)(values) if field.log_of else values


@dataclass(frozen=True)
class HeatMap:
    """Indices of the most important inputs over many outputs."""

    inputs: list[str]
    values: dict[IndexKind, np.ndarray]
    """For each kind: (inputs, columns), NaN where there is no index."""
    pooled: int
    """Outputs averaged in each column."""


def index_table(subjects: Sequence[Subject], kind: IndexKind, inputs: int) -> np.ndarray:
    """The indices as (subjects, inputs), with NaN where there is none."""
    absent = [None] * inputs
    rows = [s.indices[kind].values if kind in s.indices else absent for s in subjects]
    return np.array(rows, dtype=float).reshape(len(subjects), inputs)


def kinds_in(subjects: Sequence[Subject]) -> list[IndexKind]:
    """The kinds of index for single inputs that any of them has."""
    return [k for k in KINDS if not k.optional or any(k in s.indices for s in subjects)]


def heat_map(subjects: Sequence[Subject], most_inputs: int) -> HeatMap:
    """The indices of the leading inputs across many outputs, with neighbours pooled to fit."""
    inputs = subjects[0].inputs.names
    tables = {kind: index_table(subjects, kind, len(inputs)).T for kind in kinds_in(subjects)}
    # A heat map has no intervals, so it cannot show that these numbers mean nothing.
    is_void = [each.has_failed_check or each.explains_nothing for each in subjects]
    for table in tables.values():
        table[:, is_void] = np.nan
    # An input that drives a single output must not lose its place to a mild effect on all.
    importance = np.nan_to_num(np.fmax(*(tables[kind] for kind in BASIC_KINDS)))
    chosen = np.argsort(-importance.max(axis=1), kind="stable")[:most_inputs]
    chosen = chosen[np.argsort(-importance[chosen].mean(axis=1), kind="stable")]
    starts, pooled = _bins(len(subjects), _MOST_COLUMNS)
    weights = np.ones(len(subjects))
    return HeatMap(
        inputs=[inputs[position] for position in chosen],
        values={kind: _pool(table[chosen], weights, starts) for kind, table in tables.items()},
        pooled=pooled,
    )


def _bins(count: int, most: int) -> tuple[np.ndarray, int]:
    size = -(-count // most)
    return np.arange(0, count, size), size


def _pool(values: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Weighted means over bins of the last axis, leaving NaN out."""
    weight = np.add.reduceat(np.where(np.isnan(values), 0, weights), starts, axis=-1)
    total = np.add.reduceat(np.nan_to_num(values) * weights, starts, axis=-1)
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
