"""The geometry of the report's pictures. The templates turn it into SVG.

The page draws for itself because a browser lays out any name in any script, and because dozens of
Matplotlib figures would take longer than the analysis and make the file several times larger.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simcenter_gsa.results.contours import Contours
from simcenter_gsa.results.subject import Interval

# From near white to dark blue: ordered by lightness, so it also works in grey.
SHADES = (
    *("#f7fafd", "#e3eef8", "#cde2f2", "#b2d3ea", "#92c0e0", "#6fa9d3"),
    *("#3278b2", "#2167a3", "#15558e", "#0c4377", "#07305c"),
)

_SMALL_CHART_LETTERS = 20
_ENOUGH_TICKS = 6
_LEAST_CHANCE, _LEAST_POSITIVE = 1e-12, 1e-300
_CONTOURS = 7

WIDTHS = range(4, 124, 4)
"""In letters: the widths of an axis at which the style sheet hides further labels."""


@dataclass(frozen=True)
class Axis:
    """Places values from 0 to 100 percent."""

    low: float
    high: float

    @classmethod
    def over(cls, values: Iterable[float | None], margin: float = 0.0) -> Axis:
        known = [float(v) for v in values if v is not None and math.isfinite(v)] or [0.0]
        low, high = min(known), max(known)
        if high - low <= 1e-14 * abs(high) + 1e-300:
            return cls(low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1))
        return cls(low - margin * (high - low), high + margin * (high - low))

    @classmethod
    def of_indices(cls, indices: Iterable[Interval]) -> Axis:
        """From zero to a round share; a wild interval may not squeeze the bars out of sight."""
        ends = [end for index in indices for end in (index.low, index.value, index.high)]
        low, high = max(min([0, *ends]), -0.25), min(max([0.1, *ends]), 1.25)
        return cls(low, high if high > 1 else math.ceil(high * 10) / 10)

    def at(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(100 * min(max(float(share), 0.0), 1.0), 2)

    def ticks(self, about: int, *, whole: bool = False) -> list[tuple[float, str]]:
        """Round values, each as its place and its label."""
        return [(self.at(value), label) for value, label in self.round_values(about, whole=whole)]

    def round_values(self, about: int, *, whole: bool = False) -> list[tuple[float, str]]:
        """Roughly so many round values, each with its label."""
        rough = max((self.high - self.low) / about, 1.0 if whole else 0.0)
        if not 0 < rough < math.inf:
            return []
        power = 10.0 ** math.floor(math.log10(rough))
        step = power * min((1, 2, 5, 10), key=lambda size: abs(math.log(size * power / rough)))
        counts = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        if len(counts) < 2 and about < _ENOUGH_TICKS:  # One tick gives no scale.
            return self.round_values(about + 1, whole=whole)
        return [(count * step, _tick_label(count * step, step)) for count in counts]


@dataclass(frozen=True)
class LogAxis(Axis):
    """Places positive values by their logarithms, of which `low` and `high` are the ends."""

    @classmethod
    def of_chances(cls, chances: Sequence[Interval]) -> LogAxis:
        """Over their intervals, but no further than a factor of 30 from the last one's."""
        ends = [math.log10(max(end, _LEAST_CHANCE)) for own in chances for end in own]
        low, high = max(min(ends), min(ends[-3:]) - 1.5), min(max(ends), max(ends[-3:]) + 1.5)
        return cls(low - 0.05, high + 0.05)

    def at(self, value: float) -> float:
        return super().at(math.log10(max(value, _LEAST_POSITIVE)))

    def round_values(self, about: int, *, whole: bool = False) -> list[tuple[float, str]]:
        decades = self.high - self.low
        if decades < 0.7:
            return Axis(10**self.low, 10**self.high).round_values(about)
        steps = (1, 2, 5) if decades < about / 2 else (1, 3) if decades < 2 else (1,)
        stride = max(int(decades / about), 1)
        powers = range(max(math.floor(self.low), -300), min(math.ceil(self.high), 307) + 1, stride)
        values = [step * 10.0**power for power in powers for step in steps]
        inside = (value for value in values if self.low <= math.log10(value) <= self.high)
        return [(value, _tick_label(value, value)) for value in inside]


def axis(values: Iterable[float | None], margin: float, is_logarithmic: object) -> Axis:
    """An axis over these values, which are positive if it is logarithmic."""
    if not is_logarithmic:
        return Axis.over(values, margin)
    return LogAxis.over((math.log10(own) for own in values if own and own > 0), margin)


def with_room(ticks: Sequence[tuple[float, str]]) -> list[tuple[float, str, int]]:
    """Each tick with the least of `WIDTHS` at which it is shown; 0 for the first.

    Every other label goes when they would touch, and then every other of the rest.
    """
    rooms, stride, needed = [0] * len(ticks), 2 ** len(ticks).bit_length(), 0.0
    while (stride := stride // 2) >= 1:
        for (left, first), (right, second) in itertools.pairwise(ticks[::stride]):
            letters = (len(first) + len(second)) / 2 + 1
            needed = max(needed, 100 * letters / max(right - left, 1))
        for place in range(stride, len(ticks), 2 * stride):
            rooms[place] = next((width for width in WIDTHS if width >= needed), WIDTHS[-1])
    return [(*tick, room) for tick, room in zip(ticks, rooms, strict=True)]


def label_ticks(x: Axis, labels: Sequence[str]) -> list[tuple[float, str]]:
    """Ticks for labels at 0, 1, 2, ...: cut to the room of a small chart, or else numbered."""
    room = _SMALL_CHART_LETTERS // len(labels) - 1
    short = [label if len(label) <= room else f"{label[: room - 1]}…" for label in labels]
    if room < 3 or len(set(short)) < len(short):
        step = -(-len(labels) // _ENOUGH_TICKS)
        return [(x.at(place), f"#{place + 1}") for place in range(0, len(labels), step)]
    return [(x.at(place), label) for place, label in enumerate(short)]


def _tick_label(value: float, step: float) -> str:
    if value == 0:
        return "0"
    if step >= 1 and abs(value) < 1e6:
        return f"{value:,.0f}"
    digits = math.floor(math.log10(abs(value)) + 1e-9) - math.floor(math.log10(step) + 1e-9) + 1
    return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def line_path(x: Axis, y: Axis, xs: Sequence[float], ys: Sequence[float | None]) -> str:
    """A line in a 100 by 100 box, broken where a value is missing. A lone point shows as a dot."""
    return "".join(
        f"M{' '.join(_point(x, y, *point) for point in stretch)}{'h0' * (len(stretch) == 1)}"
        for stretch in _stretches(zip(xs, ys, strict=True))
    )


def band_path(
    x: Axis, y: Axis, xs: Sequence[float], low: Sequence[float], high: Sequence[float]
) -> str:
    outlines = (
        [(at, top) for at, _, top in stretch] + [(at, bottom) for at, bottom, _ in stretch[::-1]]
        for stretch in _stretches(zip(xs, low, high, strict=True))
    )
    return "".join(f"M{' '.join(_point(x, y, *p) for p in outline)}z" for outline in outlines)


def _stretches(points: Iterable[tuple]) -> list[list[tuple]]:
    runs = itertools.groupby(points, lambda p: all(v is not None and math.isfinite(v) for v in p))
    return [list(run) for is_known, run in runs if is_known]


def _point(x: Axis, y: Axis, across: float, up: float) -> str:
    return f"{round(x.at(across), 1):g},{round(100 - y.at(up), 1):g}"


def dots_path(x: Axis, y: Axis, points: Iterable[tuple[float, float]]) -> str:
    """Lines of no length, which a round cap shows as dots however the box is stretched."""
    return "".join(f"M{_point(x, y, *point)}h0" for point in points)


def whiskers_path(
    x: Axis, y: Axis, places: Sequence[float], cells: Sequence[Interval | None]
) -> str:
    """An upright line over each interval."""
    known = ((place, cell) for place, cell in zip(places, cells, strict=True) if cell)
    return "".join(
        f"M{_point(x, y, at, own.low)} {_point(x, y, at, own.high)}" for at, own in known
    )


def columns_path(x: Axis, y: Axis, edges: Sequence[float], heights: Sequence[float]) -> str:
    """A histogram's columns."""
    return "".join(
        f"M{_point(x, y, left, 0)} {_point(x, y, left, height)} {_point(x, y, right, height)} "
        f"{_point(x, y, right, 0)}z"
        for (left, right), height in zip(itertools.pairwise(edges), heights, strict=True)
        if height
    )


class Zone(NamedTuple):
    """The area between two contours."""

    path: str
    colour: str
    label: str


def zones(x: Axis, y: Axis, shown: Contours, is_logarithmic: object) -> list[Zone]:
    """The filled contours at round values, the lowest first."""
    import contourpy

    low, high = shown.ends
    levels = axis(shown.ends, 0, is_logarithmic).round_values(_CONTOURS)
    levels = [(value, label) for value, label in levels if low < value < high]
    bounds = [(low - abs(low) - 1, ""), *levels, (high + abs(high) + 1, "")]
    tracers = [contourpy.contour_generator(*own, fill_type="OuterOffset") for own in shown.patches]
    found = []
    for place, ((floor, below), (ceiling, above)) in enumerate(itertools.pairwise(bounds)):
        outlines = (
            points[start:end]
            for tracer in tracers
            for points, offsets in zip(*tracer.filled(floor, ceiling), strict=True)
            for start, end in itertools.pairwise(offsets)
        )
        path = "".join(f"M{' '.join(_point(x, y, *p) for p in own)}z" for own in outlines)
        colour = SHADES[1 + round(9 * place / max(len(levels), 1))]
        found.append(Zone(path, colour, _between(below, above)))
    return found


def _between(low: str, high: str) -> str:
    """A range in words; an empty end is open."""
    if not low:
        return f"under {high}"
    return f"{low} to {high}" if high else f"over {low}"


def shade(value: float, full: float = 1.0) -> int:
    """The position in SHADES of an index, where `full` is the darkest."""
    return round(min(max(float(value) / full, 0.0), 1.0) * (len(SHADES) - 1))


def strip_paths(values: np.ndarray) -> dict[str, str]:
    """One row of a heat map, as a path for each colour in a box of one unit per cell."""
    paths: dict[str, str] = {}
    start = 0
    colours = (None if math.isnan(value) else SHADES[shade(value)] for value in values)
    for colour, run in itertools.groupby(colours):
        width = len(list(run))
        if colour:
            paths[colour] = f"{paths.get(colour, '')}M{start} 0h{width}v1h-{width}z"
        start += width
    return paths
