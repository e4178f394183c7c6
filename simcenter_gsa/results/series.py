"""What each picture shows, for the report and the plots alike: they only draw it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcenter_gsa.core.kinds import KINDS, IndexKind
from simcenter_gsa.results import comparisons
from simcenter_gsa.results.subject import (
    BASIC_KINDS,
    Given,
    Interval,
    MeanCurve,
    Placement,
    Subject,
    label_of,
)

# Okabe and Ito's palette, which the common kinds of colour blindness can tell apart.
_PALETTE = ("#0072b2", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442")
COLOURS = dict(zip(KINDS, itertools.cycle(_PALETTE)))
LINE_COLOUR, LIMIT_COLOUR, DISTRIBUTION_COLOUR, RUN_COLOUR = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#8795a3",
)

_MOST_TRACES = 8
_MOST_POINTS = 400
_MOST_COLUMNS = 200
_MOST_CATEGORIES = 12
_TAIL_SHARE = 0.02


@dataclass(frozen=True)
class Trace:
    """One input's index along a field; NaN where there is none."""

    values: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Profile:
    steps: np.ndarray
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
    return Profile(
        steps=_pool(np.arange(1.0, len(components) + 1), np.ones(len(components)), starts),
        deviation=np.fmax.reduceat(deviation, starts),
        traces={e.name: {kind: trace(kind, e.position) for kind in lists} for e in leading},
        pooled=pooled,
    )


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


def pair_matrix(subject: Subject, kind: IndexKind, most: int) -> tuple[list[str], np.ndarray]:
    """The indices among the inputs of the strongest pairs."""
    strongest = dict.fromkeys(name for pair in subject.pairs(kind) for name in pair[:2])
    names = set(list(strongest)[:most])
    shown = [effect for effect in subject.effects if effect.name in names]
    positions = [effect.position for effect in shown]
    matrix = np.array([row.values for row in subject.pair_indices[kind]], dtype=float)
    return [effect.name for effect in shown], matrix[np.ix_(positions, positions)]


@dataclass(frozen=True)
class Response:
    """A mean curve with the runs behind it."""

    curve: MeanCurve
    categories: list[tuple[str, float]]
    """Labels with their means; of very many, those with the lowest and the highest means."""
    runs: list[tuple[Any, float]]
    """The input's value or label, and the output. Runs far from all others are left out."""
    off_scale: int
    """How many were left out."""


def responses(subject: Subject, most: int) -> list[Response]:
    return [_response(curve, subject) for curve in subject.curves[:most]]


def trend_word(curve: MeanCurve, subject: Subject) -> str:
    """The word for a curve's trend; none if its input may have no main effect at all."""
    if curve.trend != "flat" and curve.input not in comparisons.with_a_direction(subject):
        return ""
    return {"mixed": "up and down", "categories": ""}.get(curve.trend, curve.trend)


def _response(curve: MeanCurve, subject: Subject) -> Response:
    """One input's mean response, and the runs that lie near enough to be shown with it."""
    xs = subject.runs.inputs.get(curve.input, ()) if subject.runs else ()
    runs = list(zip(xs, subject.runs.output, strict=True)) if subject.runs and xs else []
    if not curve.is_categorical:
        runs = [(x, y) for x, y in runs if not isinstance(x, str)]
        near = _near_the_rest([x for x, _ in runs]) & _near_the_rest([y for _, y in runs])
        return Response(curve, [], list(itertools.compress(runs, near)), int((~near).sum()))
    categories = curve.by_label
    if len(categories) > _MOST_CATEGORIES:
        categories.sort(key=lambda category: category[1])
        del categories[_MOST_CATEGORIES // 2 : -_MOST_CATEGORIES // 2]
    near, labels = _near_the_rest([y for _, y in runs]), dict(categories)
    shown = [(label_of(x), y) for x, y in itertools.compress(runs, near) if label_of(x) in labels]
    return Response(curve, categories, shown, int((~near).sum()))


def _near_the_rest(values: Sequence[float]) -> np.ndarray:
    """False for the few values that would squeeze all others into a corner of the picture."""
    if not values:
        return np.ones(0, dtype=bool)
    ordered, tail = sorted(values), int(_TAIL_SHARE * len(values))
    low, high = ordered[tail], ordered[-1 - tail]
    reach = high - low or math.inf
    return np.array([low - reach <= value <= high + reach for value in values])


def predictions(subject: Subject) -> list[tuple[float, float]]:
    """The true value and the held-out prediction of each sampled run that has one."""
    pairs = zip(subject.runs.output, subject.runs.predicted, strict=False) if subject.runs else ()
    return [(true, predicted) for true, predicted in pairs if predicted is not None]


@dataclass(frozen=True)
class Distribution:
    """A histogram with what is marked on it, all on the scale of the analysed output."""

    title: str
    edges: Sequence[float]
    counts: Sequence[int]
    limits: list[tuple[float, str]]
    """Where each event's limit lies, and the event's name."""
    under_distribution: Interval | None
    """The mean under the declared distribution, give or take one standard deviation."""


def distribution_of(subject: Subject, events: Sequence[Subject]) -> Distribution | None:
    """A subject's histogram, with the limits of its events; None if it has none."""
    if subject.histogram is None:
        return None
    edges, counts, extreme = subject.histogram
    output = subject.parent or subject
    limits = []
    for event in (each for each in events if subject in (each, each.parent)):
        asked = event.exceedance
        # The largest step of a field says nothing of a lower limit, nor the smallest of an upper.
        if asked is None or extreme == {"above": "minimum", "below": "maximum"}[asked.side]:
            continue
        if output.log_of is None or asked.limit > 0:
            limits.append((limit_as_analysed(event), event.name))
    mean, deviation, distribution = (
        subject.mean_under_distribution,
        subject.deviation_under_distribution,
        None,
    )
    if mean and deviation and not extreme:
        distribution = Interval(
            mean.value, mean.value - deviation.value, mean.value + deviation.value
        )
    title = f"the {extreme} of {output.name} over its steps" if extreme else output.name
    return Distribution(title, edges, counts, sorted(limits), distribution)


def limit_as_analysed(event: Subject) -> float:
    """An event's limit, or its logarithm if that of the output was analysed."""
    assert event.exceedance is not None
    limit = event.exceedance.limit
    return math.log(limit) if event.parent and event.parent.log_of and limit > 0 else limit


def outputs_around(limit: float, runs: Placement) -> list[float]:
    """The values that a picture of the runs spans. Extreme chosen ones must not squeeze it."""
    values = [limit, *(output for _, output in runs.drawn)]
    low, high = min(values), max(values)
    return values + [y for _, y in runs.chosen if 2 * low - high <= y <= 2 * high - low]


@dataclass(frozen=True)
class AlongLevels:
    """A subject along the levels of the given input. A cell is None where there is no answer."""

    input: str
    labels: list[str]
    is_text: bool
    places: list[float]
    """The levels' values, or for text their numbers."""
    response_title: str
    responses: list[Interval | None]
    """The mean or the probability."""
    indices: dict[str, dict[IndexKind, list[Interval | None]]]

    def places_moved_by(self, share: float) -> list[float]:
        """The places, moved by a share of their range so that two whiskers do not overlap."""
        return [place + share * (self.places[-1] - self.places[0]) for place in self.places]


def along_levels(subject: Subject, given: Given | None, most: int) -> AlongLevels | None:
    """What a subject is at each level, with the indices of the `most` leading inputs there."""
    at_levels = given.of(subject) if given else []
    if given is None or not any(own and (own.method or own.exceedance) for own in at_levels):
        return None
    shown = [own if own and own.shows_indices else None for own in at_levels]
    effects = sorted(
        (e for own in shown if own for e in own.effects), key=lambda e: -e.larger.value
    )
    leading = list({effect.name: effect.position for effect in effects}.items())[:most]
    values = [level.value for level in given.levels]
    is_text = any(isinstance(value, str) for value in values)
    return AlongLevels(
        given.input,
        list(map(label_of, values)),
        is_text,
        [float(place if is_text else value) for place, value in enumerate(values)],
        "probability" if subject.is_indicator else "mean",
        [_mean_or_probability(own) if own else None for own in at_levels],
        {
            name: {
                kind: [own.indices[kind].at(at) if own else None for own in shown]
                for kind in BASIC_KINDS
            }
            for name, at in leading
        },
    )


def _mean_or_probability(subject: Subject) -> Interval | None:
    return subject.exceedance.probability if subject.exceedance else subject.fitted_mean


def values_of(cells: Sequence[Interval | None]) -> list[float | None]:
    return [cell.value if cell else None for cell in cells]


def known_points(
    places: Sequence[float], cells: Sequence[Interval | None]
) -> list[tuple[float, float]]:
    return [(place, cell.value) for place, cell in zip(places, cells, strict=True) if cell]


def _bins(count: int, most: int) -> tuple[np.ndarray, int]:
    size = -(-count // most)
    return np.arange(0, count, size), size


def _pool(values: np.ndarray, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Weighted means over bins of the last axis, leaving NaN out."""
    weight = np.add.reduceat(np.where(np.isnan(values), 0, weights), starts, axis=-1)
    total = np.add.reduceat(np.nan_to_num(values) * weights, starts, axis=-1)
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
