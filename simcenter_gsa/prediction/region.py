"""Where the runs of a fit lie, and how to predict between the levels of its discrete inputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import few_values
from simcenter_gsa.estimation.problem import Problem
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.inputs.distributions.overlap import Band

_WELL_OUTSIDE = 0.25
"""Standard deviations. The bounds of a uniform input are mostly nearer to 30 runs than that."""


@dataclass(frozen=True, eq=False)
class Region:
    """The region of the runs. Each array is (inputs,)."""

    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray
    deviation: np.ndarray
    is_text: np.ndarray
    levels: Sequence[np.ndarray | None]
    """For each input that was fitted at a few values only, those."""
    band: Band | None
    """Of the inputs that are numbers."""

    @classmethod
    def of(cls, problem: Problem) -> Region:
        x, marginals = problem.x, problem.marginals
        is_text = np.isin(np.arange(x.shape[1]), problem.distribution.text_columns)
        levels = [
            np.unique(column) if isinstance(marginal, Discrete) else few_values(column)
            for column, marginal in zip(x.T, marginals, strict=True)
        ]
        low, middle, high = np.quantile(x, [0, 0.5, 1], axis=0, method="nearest")
        return cls(
            low, middle, high, x.std(axis=0) + 1e-300, is_text, levels, Band.of(x[:, ~is_text])
        )

    def filled(self, x: np.ndarray) -> np.ndarray:
        """The (points, inputs) `x`, with a typical value where an input does not apply."""
        return np.where(np.isnan(x), self.middle, x)

    def distance(self, x: np.ndarray) -> np.ndarray:
        """How far each point lies beyond the runs, in their standard deviations.

        A label that none of them has counts as 1.
        """
        x = self.filled(x)
        gaps = np.abs(x - np.clip(x, self.low, self.high)) / self.deviation
        for j in np.flatnonzero(self.is_text).tolist():
            gaps[:, j] = ~np.isin(x[:, j], np.asarray(self.levels[j]))
        off_the_band = self.band.distance(x[:, ~self.is_text]) if self.band else 0.0
        return np.hypot(np.hypot.reduce(gaps, axis=1), off_the_band)

    def far_beyond(self, x: np.ndarray) -> np.ndarray:
        """The (points, inputs) mask of the numbers that lie well outside the range of the runs."""
        slack = _WELL_OUTSIDE * self.deviation
        return ((x < self.low - slack) | (x > self.high + slack)) & ~self.is_text

    def corners(self, x: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Points on the levels with (points, 1) weights, whose weighted mean is each point.

        A fit knows a discrete input only at its levels. A point between them is interpolated on the
        simplex that holds it (Kuhn 1960), which takes one more corner for each such input.
        """
        corner = self.filled(x)
        columns = [j for j, own in enumerate(self.levels) if own is not None]
        upper, fractions = np.empty((2, len(x), len(columns)))
        for place, j in enumerate(columns):
            levels = np.asarray(self.levels[j])
            position = np.interp(corner[:, j], levels, np.arange(len(levels)))
            below = position.astype(int)
            corner[:, j], upper[:, place] = levels[below], levels[np.ceil(position).astype(int)]
            fractions[:, place] = position - below
        rows, left = np.arange(len(x)), np.ones(len(x))
        for places in np.argsort(-fractions, axis=1, kind="stable").T:
            fraction = fractions[rows, places]
            if not fraction.any():
                break
            yield (left - fraction)[:, None], corner.copy()
            corner[rows, np.array(columns)[places]], left = upper[rows, places], fraction
        yield left[:, None], corner

    def extremes_of_blanks(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """The points with a blank input at each end of its range, for each input with blanks."""
        for j in np.flatnonzero(np.isnan(x).any(axis=0)).tolist():
            is_blank = np.isnan(x) & (np.arange(x.shape[1]) == j)
            yield from (np.where(is_blank, end, x) for end in (self.low, self.high))
