"""The space in which a kernel or a network sees the inputs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from simcenter_gsa.inputs.design.structure import FEW_LEVELS, evenly_spaced
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal
from simcenter_gsa.methods.shared.maps import BrokenLine, Indicators, Linear, Logarithmic, Map

Logs = Literal["none", "skewed", "all"]
"""Which positive inputs are on a log scale. With all, a product of powers is a plane."""

_SKEWED = 1.0
_ROWS_DESCRIBED = 20_000


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Numbers standardised, skewed ones as normal scores, and an indicator for each label."""

    maps: Sequence[Map]
    """One for each input."""

    @classmethod
    def of(cls, marginals: Sequence[Marginal], x: np.ndarray, logs: Logs = "skewed") -> Coordinates:
        """The coordinates that suit these marginals and their (rows, inputs) runs."""
        columns = zip(marginals, x[:_ROWS_DESCRIBED].T, strict=True)
        return cls([_coordinate(marginal, column, logs) for marginal, column in columns])

    @property
    def inputs(self) -> int:
        return len(self.maps)

    @cached_property
    def owner(self) -> np.ndarray:
        """The input behind each coordinate."""
        widths = [len(own.values) if isinstance(own, Indicators) else 1 for own in self.maps]
        return np.repeat(np.arange(len(widths)), widths)

    def __call__(self, x: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """(points, coordinates), of all inputs or of a mask of them."""
        used = range(self.inputs) if inputs is None else np.flatnonzero(inputs).tolist()
        return np.vstack([np.empty((0, len(x))), *(self.maps[j](x[:, j]) for j in used)]).T


def encodings(marginals: Sequence[Marginal]) -> Iterator[Sequence[Marginal]]:
    """The marginals; and again with labels for any input that may only name the records of a set.

    That is one which counts 1, 2, 3, ..., or has irregular levels, such as each record's peak.
    """
    yield marginals
    counted = [
        replace(marginal, labels=tuple(map(str, marginal.values)))
        if isinstance(marginal, Discrete)
        and not marginal.labels
        and len(marginal.values) > FEW_LEVELS
        and (np.median(np.diff(marginal.values)) == 1 or not evenly_spaced(marginal.values))
        else marginal
        for marginal in marginals
    ]
    if any(own is not marginal for own, marginal in zip(counted, marginals, strict=True)):
        yield counted


def _coordinate(marginal: Marginal, column: np.ndarray, which: Logs) -> Map:
    """The map from one input's values to its coordinates."""
    if isinstance(marginal, Discrete) and marginal.labels is not None:
        return Indicators(marginal.values)
    mean, deviation = column.mean(), column.std() or 1.0
    skewness = abs(np.mean(((column - mean) / deviation) ** 3))
    even = which == "none" or skewness < _SKEWED or isinstance(marginal, Discrete)
    if column.min() > 0 and (which == "all" or not even):
        logs = np.log(column)
        centre, spread, least = logs.mean(), logs.std() or 1.0, column.min() / 100
        if abs(np.mean(((logs - centre) / spread) ** 3)) < _SKEWED:
            return Logarithmic(Linear(0.0, 1.0), least, Linear(centre, spread))
    if even:
        return Linear(mean, deviation)
    # One length scale cannot suit both the crowded end and the long tail of a skewed input.
    knots = np.unique(marginal.ppf(special.ndtr(np.linspace(-5, 5, 201))))
    scores = special.ndtri(np.clip(marginal.cdf(knots), 1e-7, 1 - 1e-7))
    return BrokenLine(knots, scores)
