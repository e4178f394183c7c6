"""What the picture of the leading interaction shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simcenter_gsa.results.subject import Subject, has_nothing_between, label_of

_HALF_A_STRIP = 0.46


class Side(NamedTuple):
    """One of the two inputs."""

    title: str
    labels: list[str]
    """Empty for a number. Labels stand at 0, 1, 2, ..."""
    ends: tuple[float, float]


class Patch(NamedTuple):
    """A grid within which the mean changes smoothly."""

    x: np.ndarray
    y: np.ndarray
    mean: np.ndarray
    """(y, x), in the output's own units."""


@dataclass(frozen=True)
class Contours:
    across: Side
    up: Side
    patches: list[Patch]
    """Each label has its own, so that no contour runs from one to the next."""
    ends: tuple[float, float]
    """The lowest and the highest mean."""


def contours_of(subject: Subject) -> Contours | None:
    """The mean over the two inputs that interact most; None if the result has no such grid."""
    if subject.interaction is None:
        return None
    names, x, y, values = subject.interaction
    mean = np.array([[subject.in_own_units(value) for value in row] for row in values])
    patches = [
        Patch(across, up, mean[np.ix_(rows, columns)])
        for up, rows in _strips(y)
        for across, columns in _strips(x)
    ]
    x_title, y_title = map(subject.inputs.title, names)
    ends = float(mean.min()), float(mean.max())
    return Contours(_side(x_title, x), _side(y_title, y), patches, ends)


def _side(title: str, values: Sequence[Any]) -> Side:
    if has_nothing_between(values):
        return Side(title, list(map(label_of, values)), (-0.5, len(values) - 0.5))
    return Side(title, [], (min(values), max(values)))


def _strips(values: Sequence[Any]) -> list[tuple[np.ndarray, list[int]]]:
    """The coordinates of each strip of an axis, and the places of their values in the grid."""
    if has_nothing_between(values):
        return [(k + np.array([-_HALF_A_STRIP, _HALF_A_STRIP]), [k, k]) for k in range(len(values))]
    return [(np.array(values, dtype=float), list(range(len(values))))]
