"""Recognise a pick-and-freeze design from the inputs alone.

Such a design has two base samples, A and B. A star is one row of each, with the rows that mix those
two by taking some columns from B and the rest from A. Those rows are the star's members.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_FEWEST_STARS = 4
_LARGEST_STAR = 4_002
_PROBE = 8


@dataclass(frozen=True, eq=False)
class Design:
    """Which rows of a table form which stars."""

    layout: str
    """How the rows are ordered, as the result stores it: `blocks`, `families` or `interleaved`."""
    rows: np.ndarray
    """(members, stars) row numbers. Members 0 and 1 are the base samples A and B."""
    from_b: np.ndarray
    """(members, inputs): which columns each member takes from B; the rest are A's."""

    def with_stars(self, kept: np.ndarray) -> Design:
        """The same design with only these stars."""
        return Design(self.layout, self.rows[:, kept], self.from_b)

    def member(self, from_b: np.ndarray) -> int | None:
        """The number of the member that takes just the masked columns from B, if there is one."""
        found = np.flatnonzero((self.from_b == from_b).all(axis=1))
        return int(found[0]) if len(found) else None

    def covers(self, group: np.ndarray) -> bool:
        """Whether a member swaps this group, in either direction."""
        return self.member(group) is not None or self.member(~group) is not None


@dataclass(frozen=True, eq=False)
class DesignRuns:
    """The outputs of a design's whole stars."""

    design: Design
    """Less the stars with a failed run."""
    y: np.ndarray
    """(rows of the table, outputs)"""
    stars_left_out: int = 0
    doubt: str | None = None


@dataclass(frozen=True)
class NoDesign:
    """Why the runs cannot be used as a pick-and-freeze design."""

    reason: str


NO_DESIGN = NoDesign("The table is not a pick-and-freeze design.")


def drawn_design(rows: int, from_b: np.ndarray) -> Design:
    """The engine's own design, one star after another. A last star in part is left out."""
    stars = rows // len(from_b)
    return Design("families", np.arange(stars * len(from_b)).reshape(stars, -1).T, from_b)


def recognise_design(x: np.ndarray) -> Design | None:
    """Find a pick-and-freeze design in the order of the (rows, inputs) table, if it is one.

    Every row of a star must take each column, exactly, from one of its two base rows.
    """
    for layout, rows in _arrangements(len(x)):
        if _sources(x, rows[:, :_PROBE], strict=False) is not None:
            from_b = _sources(x, rows, strict=True)
            if from_b is not None and not _merely_repeated(x, rows, from_b):
                return Design(layout, np.ascontiguousarray(rows), from_b)
    return None


def _arrangements(count: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each way in which so many rows could be ordered as (members, stars), with its name."""
    numbers = np.arange(count)
    for size in range(3, min(count // _FEWEST_STARS, _LARGEST_STAR) + 1):
        if count % size == 0:
            by_star = numbers.reshape(-1, size).T
            yield "blocks", numbers.reshape(size, -1)
            yield "families", by_star
            yield "interleaved", by_star[[0, size - 1, *range(1, size - 1)]]


def _sources(x: np.ndarray, rows: np.ndarray, strict: bool) -> np.ndarray | None:
    """`Design.from_b` for this arrangement; None if some row mixes in anything else."""
    a, b = x[rows[0]], x[rows[1]]
    # A grid repeats values too, but there a base column is constant or the same in both.
    fixed = (a == a[0]).all(axis=0) | (b == b[0]).all(axis=0)
    rare = ((a != b).mean(axis=0) < 0.25) & (a != b).any(axis=0)  # As a rare switch is.
    if strict and ((a == b).all(axis=0) | fixed & ~rare).any():
        return None
    from_b = np.empty((len(rows), x.shape[1]), dtype=bool)
    for member, numbers in enumerate(rows):
        values = x[numbers]
        from_b[member] = (values == b).all(axis=0)
        if not (from_b[member] | (values == a).all(axis=0)).all():
            return None
    return from_b


def _merely_repeated(x: np.ndarray, rows: np.ndarray, from_b: np.ndarray) -> bool:
    """Whether the rows are only repeated runs.

    The design for a single group mixes no columns either, but its two base rows differ.
    """
    if np.ptp(from_b.astype(int), axis=1).any():
        return False
    return len(rows) > 4 or (x[rows[0]] == x[rows[1]]).all(axis=1).mean() > 0.1
