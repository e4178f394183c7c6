"""Recognise outputs that are not continuous: a few classes, or a value that many runs share."""

from __future__ import annotations

import numpy as np

MOST_CLASSES = 8

_SMALLEST_MASS, _FEWEST_AT_THE_MASS = 0.01, 4
_OUTSTANDING = 4
"""A point mass is this many times as common as the next value; rounding makes none."""
_FEWEST_OTHERS = 12


def has_few_classes(y: np.ndarray) -> bool:
    """Whether the (rows,) output is a flag, or takes so few values that they are classes."""
    return len(np.unique(y)) <= MOST_CLASSES


def point_mass(y: np.ndarray) -> float | None:
    """The value that many runs of a continuous (rows,) output share, if there is one."""
    if has_few_classes(y):
        return None
    values, counts = np.unique(y, return_counts=True)
    second, most = np.partition(counts, -2)[-2:]
    enough = most >= max(_FEWEST_AT_THE_MASS, _SMALLEST_MASS * len(y), _OUTSTANDING * second)
    return float(values[counts.argmax()]) if enough and len(y) - most >= _FEWEST_OTHERS else None


def is_continuous(y: np.ndarray) -> bool:
    """Whether the (rows,) output has neither classes nor a point mass."""
    return not has_few_classes(y) and point_mass(y) is None


def described(y: np.ndarray) -> str | None:
    """The classes or the point mass of a (rows,) output, as a sentence."""
    if has_few_classes(y):
        classes = len(np.unique(y))
        return "The output is a flag." if classes == 2 else f"The output takes {classes} values."
    mass = point_mass(y)
    return None if mass is None else f"{np.mean(y == mass):.0%} of the runs share one value."
