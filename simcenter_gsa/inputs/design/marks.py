"""A mark in the digits of a chosen run, so that any table which it joins shows it as chosen.

Each continuous value is cut to a twentieth of its input's deviation or less, and ends in the digits
707. That survives sorting, merging and most spreadsheets, as no file beside the table would.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

ENDING = 707

_BY_CHANCE = 1 / 900
"""Of the endings of three digits, 900 do not end in 0."""
_STEPS_PER_DEVIATION = 20
_MOST_DIGITS = 12
_FALSE_ALARM = 1e-6
_SPOILT = 0.25
_CELLS_AT_ONCE = 200_000


def with_marks(
    values: np.ndarray, deviation: float, support: tuple[float, float], taken: np.ndarray
) -> np.ndarray:
    """One input's (runs,) values, each moved a little within the `support` to carry the mark.

    A value takes more digits if it would otherwise repeat one that is `taken`.
    """
    coarsest = math.floor(math.log10(deviation / _STEPS_PER_DEVIATION))
    used, found = set(taken.tolist()), []
    for value in values.tolist():
        # A small value keeps two digits of its own, since the input may vary on a log scale.
        start = min(coarsest, math.floor(math.log10(abs(value))) - 1) if value else coarsest
        near = (
            math.copysign(float(f"{int(abs(value) / 10.0**power) + k}.{ENDING}e{power}"), value)
            for power in range(start, start - _MOST_DIGITS, -1)
            for k in (0, -1)
            if abs(value) / 10.0**power + k >= 0
        )
        free = (own for own in near if support[0] < own < support[1] and own not in used)
        found.append(next(free, value))
        used.add(found[-1])
    return np.array(found)


def marked_rows(x: np.ndarray) -> np.ndarray:
    """A mask of the rows of (runs, inputs) `x` that carry the mark.

    There are none unless the table has far more such endings than chance gives.
    """
    step = max(_CELLS_AT_ONCE // x.shape[1], 1)
    parts = [_endings(x[at : at + step]) for at in range(0, len(x), step)]
    is_short, is_marked = (np.vstack(own) for own in zip(*parts, strict=True))
    # A value that a design repeats is one piece of evidence.
    found = len(np.unique(x[is_marked]))
    if not found or special.bdtrc(found - 1, int(is_short.sum()), _BY_CHANCE) > _FALSE_ALARM:
        return np.zeros(len(x), dtype=bool)
    counts = is_marked.sum(axis=1)
    # Rounding may have spoilt most of a row's marks. One will do, unless chance gives some too.
    return counts >= (1 if is_short.sum() * _BY_CHANCE < 1 else min(2, counts.max()))


def seem_rounded(x: np.ndarray) -> bool:
    """Whether many of these marked rows have fewer marks than others, as after rounding."""
    counts = _endings(x)[1].sum(axis=1)
    return bool(len(x) and np.mean(counts < counts.max()) > _SPOILT)


def _endings(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the values that have four to twelve digits, and of those that end in the mark."""
    with np.errstate(all="ignore"):
        sizes = np.abs(x)
        scaled = sizes / 10.0 ** (np.floor(np.log10(sizes)) + 1 - _MOST_DIGITS)
        is_short = np.abs(scaled - np.round(scaled)) < 1e-3
    digits = np.round(scaled[is_short]).astype(np.int64)
    for power in (8, 4, 2, 1):
        digits[digits % 10**power == 0] //= 10**power
    is_marked = np.zeros(x.shape, dtype=bool)
    is_marked[is_short] = (digits % 1_000 == ENDING) & (digits > 1_000)
    is_short[is_short] = digits > 1_000
    return is_short, is_marked
