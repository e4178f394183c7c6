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
    has_nothing_between,
    label_of,
)
from simcenter_gsa.results.units import with_unit

# Okabe and Ito's palette, which the common kinds of colour blindness can tell apart.
_PALETTE = ("#0072b2", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442")
COLOURS = dict(zip(KINDS, itertools.cycle(_PALETTE)))
LINE_COLOUR, LIMIT_COLOUR, DISTRIBUTION_COLOUR, RUN_COLOUR = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#8795a3",
)

_MOST_CATEGORIES = 12
_TAIL_SHARE = 0.02


def limits_of(subject: Subject, events: Sequence[Subject]) -> list[tuple[float, str]]:
    """Each limit that was asked about an output, with its event's name."""
    return sorted(
        (e.exceedance.limit, e.heading) for e in events if e.exceedance and e.parent is subject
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
    """A mean curve with the runs behind it, in the output's own units."""

    curve: MeanCurve
    categories: list[tuple[str, float]]
    """Labels with their means; of very many, those with the lowest and the highest means."""
    runs: list[tuple[Any, float]]
    """The input's value or label, and the output. Runs far from all others are left out."""
    off_scale: int
    """How many were left out."""


def responses(subject: Subject, most: int) -> list[Response]:
    return [_in_own_units(_response(curve, subject), subject) for curve in subject.curves[:most]]


def _in_own_units(shown: Response, subject: Subject) -> Response:
    own = subject.in_own_units
    means = [None if mean is None else own(mean) for mean in shown.curve.mean]
    categories, runs = ([(x, own(y)) for x, y in each] for each in (shown.categories, shown.runs))
    return Response(shown.curve._replace(mean=means), categories, runs, shown.off_scale)


def trend_word(curve: MeanCurve, subject: Subject) -> str:
    """The word for a curve's trend; none if its input may have no main effect at all."""
    if curve.trend != "flat" and curve.input not in comparisons.with_a_direction(subject):
        own = (effect for effect in subject.effects if effect.name == curve.input)
        is_borrowed = any(comparisons.acts_through_partners(effect, subject) for effect in own)
        return "through its partners" if is_borrowed else ""
    if curve.is_categorical and curve.trend != "flat":
        return ""
    return "up and down" if curve.trend == "mixed" else curve.trend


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
    own = subject.in_own_units
    return [(own(true), own(predicted)) for true, predicted in pairs if predicted is not None]


def unpredicted(subject: Subject) -> list[float]:
    """The extreme runs that every fit has seen, as it may in a large table."""
    pairs = zip(subject.runs.output, subject.runs.predicted, strict=False) if subject.runs else ()
    return [subject.in_own_units(true) for true, predicted in pairs if predicted is None]


@dataclass(frozen=True)
class Distribution:
    """A histogram with what is marked on it, all in the output's own units."""

    title: str
    edges: Sequence[float]
    counts: Sequence[int]
    limits: list[tuple[float, str]]
    """Where each event's limit lies, and the event's name."""
    under_distribution: Interval | None
    """The mean under the declared distribution, give or take one standard deviation."""
    is_logarithmic: bool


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
            limits.append((asked.limit, event.heading))
    mean, deviation, distribution = (
        subject.mean_under_distribution,
        subject.deviation_under_distribution,
        None,
    )
    if mean and deviation and not extreme:
        ends = (mean.value + side * deviation.value for side in (0, -1, 1))
        distribution = Interval(*map(output.in_own_units, ends))
    title = f"the {extreme} of {output.title} over its steps" if extreme else output.title
    edges = list(map(output.in_own_units, edges))
    return Distribution(title, edges, counts, sorted(limits), distribution, bool(output.log_of))


def placement_of(event: Subject) -> tuple[Placement, list[float]]:
    """Where an event's runs went, and the outputs that their picture spans, in the user's units.

    Extreme chosen runs must not squeeze the picture.
    """
    asked, output = event.exceedance, event.parent or event
    assert asked is not None and asked.placement is not None
    name, drawn, chosen = asked.placement
    is_logarithm = output.log_of and asked.limit > 0
    spanned = [math.log(asked.limit) if is_logarithm else asked.limit, *(y for _, y in drawn)]
    low, high = min(spanned), max(spanned)
    spanned += [y for _, y in chosen if 2 * low - high <= y <= 2 * high - low]
    runs = ([(x, output.in_own_units(y)) for x, y in each] for each in (drawn, chosen))
    return Placement(name, *runs), list(map(output.in_own_units, spanned))


@dataclass(frozen=True)
class AlongLevels:
    """A subject along the levels of the given input. A cell is None where there is no answer."""

    input: str
    labels: list[str]
    is_text: bool
    """Whether they are labels, or the two positions of a switch."""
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
    is_text = has_nothing_between(values)
    mean = "geometric mean" if subject.log_of else "mean"
    return AlongLevels(
        given.input,
        list(map(label_of, values)),
        is_text,
        [float(place if is_text else value) for place, value in enumerate(values)],
        "probability" if subject.is_indicator else with_unit(mean, subject.unit),
        [_mean_or_probability(own, subject) if own else None for own in at_levels],
        {
            name: {
                kind: [own.indices[kind].at(at) if own else None for own in shown]
                for kind in BASIC_KINDS
            }
            for name, at in leading
        },
    )


def _mean_or_probability(at_level: Subject, whole: Subject) -> Interval | None:
    if at_level.exceedance:
        return at_level.exceedance.probability
    return at_level.fitted_mean and Interval(*map(whole.in_own_units, at_level.fitted_mean))


def values_of(cells: Sequence[Interval | None]) -> list[float | None]:
    return [cell.value if cell else None for cell in cells]


def known_points(
    places: Sequence[float], cells: Sequence[Interval | None]
) -> list[tuple[float, float]]:
    return [(place, cell.value) for place, cell in zip(places, cells, strict=True) if cell]
