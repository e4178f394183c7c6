"""The scales on which a mixture sees a table: its standardised values, or their normal scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import special

from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal

_MOST_LEVELS_AS_INDICATORS = 5
_KNOTS = 41
"""Ranks stray by chance. A line through some of them follows the distribution, and not that."""
_REACH = 1.0
"""How far the scores go on beyond those of the runs. A normal that exceeds the last score z, which
is about 3, does so by 1 / z on average; so this holds 19 in 20 of the points beyond the runs."""
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(12)
_GRID_POINTS = 100
_WHOLE_RANGE = 7
"""Deviations of a normal, beyond which it has nothing that a sum would keep."""


@dataclass(frozen=True, eq=False)
class Scores:
    """A rising broken line from one column's values to their normal scores."""

    values: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, column: np.ndarray) -> Scores:
        """Tied values share the score of their middle rank."""
        ordered, rows = np.sort(column), len(column)
        edge = special.ndtri(1 - 0.5 / rows)
        places = special.ndtr(np.linspace(-edge, edge, _KNOTS)) * rows
        values = np.unique(ordered[places.astype(int)])
        below, through = (np.searchsorted(ordered, values, side) for side in ("left", "right"))
        scores = special.ndtri((below + through) / (2 * rows))
        if len(values) < 3:
            return cls(values, scores)
        # A tail goes on as it came, but nothing lies beyond a value at which many runs stop.
        inner = min(3, len(values) - 1)
        for end, neighbour, side in ((0, inner, -1), (-1, -1 - inner, 1)):
            if (through - below)[end] == 1:
                slope = (values[end] - values[neighbour]) / (scores[end] - scores[neighbour])
                at = 0 if side < 0 else len(values)
                values = np.insert(values, at, values[end] + side * _REACH * slope)
                scores = np.insert(scores, at, scores[end] + side * _REACH)
        return cls(values, scores)

    def __call__(self, column: np.ndarray) -> np.ndarray:
        return np.interp(column, self.values, self.scores)

    def under(self, weights: np.ndarray, means: np.ndarray, deviations: np.ndarray) -> Scores:
        """The line to the quantiles of a mixture of normals, in place of the standard normal's."""
        ends = (means - _WHOLE_RANGE * deviations).min(), (means + _WHOLE_RANGE * deviations).max()
        grid = np.linspace(*ends, 2 * _GRID_POINTS)
        levels = special.ndtr((grid[:, None] - means) / deviations) @ weights
        scores = special.ndtri(levels.clip(1e-15, 1 - 1e-15))
        return Scores(self.values, np.interp(self.scores, scores, grid))

    def mean_value(self, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """The mean of the value itself, where its score is normal.

        `means` is (normals, points), and `deviations` (normals,). The integral is by Gauss-Hermite
        quadrature on a grid of means.
        """
        grid = np.linspace(self.scores[0] - 1, self.scores[-1] + 1, _GRID_POINTS)
        scores = grid[:, None] + deviations[:, None, None] * _NODES
        table = np.interp(scores, self.scores, self.values) @ _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        return np.array([np.interp(own, grid, row) for own, row in zip(means, table, strict=True)])


@dataclass(frozen=True)
class Standard:
    """One column's values less their mean, over their deviation."""

    mean: float
    deviation: float

    @classmethod
    def of(cls, column: np.ndarray) -> Standard:
        return cls(float(column.mean()), float(column.std()) if np.ptp(column) else 1.0)

    def __call__(self, column: np.ndarray) -> np.ndarray:
        return (column - self.mean) / self.deviation

    def mean_value(self, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        return self.mean + self.deviation * means


Scale = Scores | Standard


@dataclass(frozen=True, eq=False)
class Columns:
    """The inputs as a mixture's columns. Labels and few levels become indicators."""

    owner: np.ndarray
    """The input behind each column."""
    levels: Sequence[float | None]
    """The value that each column indicates; None for a number."""

    @classmethod
    def of(cls, x: np.ndarray, marginals: Sequence[Marginal]) -> Columns:
        levels = [_levels(column, own) for column, own in zip(x.T, marginals, strict=True)]
        return cls(np.repeat(np.arange(len(levels)), list(map(len, levels))), list(chain(*levels)))

    def __call__(self, x: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The (columns, points) values of the columns with these numbers."""
        found = x.T[self.owner[columns]]
        for row, column in zip(found, columns.tolist(), strict=True):
            if self.is_indicator(column):
                row[:] = row == self.levels[column]
        return found

    def is_indicator(self, column: int) -> bool:
        return self.levels[column] is not None


def _levels(column: np.ndarray, marginal: Marginal) -> list[float | None]:
    """The levels that get an indicator, which are all but the first; None for a number."""
    if isinstance(marginal, Discrete):
        values = np.unique(column)
        if marginal.labels is not None or len(values) <= _MOST_LEVELS_AS_INDICATORS:
            return values[min(1, len(values) - 1) :].tolist()
    return [None]
