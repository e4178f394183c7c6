"""Predict every output in its own units, from the surrogates of its blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.core.workers import Workers
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.prediction.error_model import ErrorModel
from simcenter_gsa.prediction.region import Region
from simcenter_gsa.tables.points import InputColumn

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 16_384, 4_000_000
_ROUNDING = 1e-6
"""A constant that differs by less than this share was only written with fewer digits."""


@dataclass(frozen=True, eq=False)
class Part:
    """The surrogate of one block: its outputs are `mean + deviation * components @ loadings`."""

    columns: np.ndarray
    """Their places among the predictor's outputs."""
    members: Sequence[Surrogate]
    weights: np.ndarray
    """The components are this weighted sum of the members' predictions."""
    loadings: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    limits: np.ndarray
    """(low or high,) of an output that takes a few values only; infinite for any other."""
    region: Region
    errors: ErrorModel
    missed: np.ndarray
    """(outputs,) the share of the variance that it misses on held-out runs."""

    def values(self, x: np.ndarray) -> np.ndarray:
        """The (points, outputs) predictions at (points, inputs) `x`."""
        return self._in_units(self._components(x) @ self.loadings)

    def intervals(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (value or low or high, points, outputs) predictions, and a mask of the points that
        lie beyond the runs.

        Out there an output may change by a standard deviation for each one that the inputs go, as
        it would at the most if it were linear. Between levels, it may be as at any corner.
        """
        corners = [(weight, self._at(corner)) for weight, corner in self.region.corners(x)]
        components = np.sum([weight * own for weight, own in corners], axis=0)
        others = [own for _, own in corners] if len(corners) > 1 else []
        others += map(self._components, self.region.extremes_of_blanks(x))
        value, distance = components @ self.loadings, self.region.distance(x)
        low, high = value.copy(), value.copy()
        for other in others:
            outputs = other @ self.loadings
            low, high = np.minimum(low, outputs), np.maximum(high, outputs)
        reach = self.errors.half_widths(self.region.filled(x), components) + distance[:, None]
        return self._in_units(np.array([value, low - reach, high + reach])), distance > 0

    def _components(self, x: np.ndarray) -> np.ndarray:
        return np.sum([weight * self._at(own) for weight, own in self.region.corners(x)], axis=0)

    def _at(self, x: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights, [member.predict(x) for member in self.members], 1)

    def _in_units(self, standardised: np.ndarray) -> np.ndarray:
        return np.clip(self.mean + self.deviation * standardised, *self.limits)


class Predictions(NamedTuple):
    """Each is (points, outputs), but for the (points,) mask of the points beyond the runs."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    outside: np.ndarray


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that it takes to predict, as plain data."""

    inputs: Sequence[InputColumn]
    """Every input of the table, in its order."""
    used: np.ndarray
    """The places among those of the inputs that the parts take, in the parts' order."""
    outputs: Sequence[str]
    fields: Sequence[tuple[str, np.ndarray]]
    """Each field's name, and its places among the outputs."""
    constants: np.ndarray
    """(outputs,) the value of each that never varies."""
    is_logarithm: np.ndarray
    """A mask of the outputs whose logarithm the parts predict."""
    parts: Sequence[Part]
    """Where two predict the same output, the later counts."""
    level: float

    @property
    def missed(self) -> np.ndarray:
        """(outputs,) the share of the variance that it misses on held-out runs."""
        missed = np.zeros(len(self.outputs))
        for part in self.parts:
            missed[part.columns] = part.missed
        return missed

    def far_beyond(self, x: np.ndarray) -> tuple[float, list[str]]:
        """The share of the points well outside the range of the runs, and the inputs that are."""
        used, regions = x[:, self.used], {part.region for part in self.parts}
        found = np.zeros(used.shape, dtype=bool)
        for region in regions:
            found |= region.far_beyond(used)
        names = [self.inputs[j].name for j in sorted(self.used[found.any(axis=0)].tolist())]
        return float(found.any(axis=1).mean()), names

    def values(self, x: np.ndarray) -> np.ndarray:
        """The (points, outputs) predictions at (points, inputs) `x`."""
        found = np.tile(self.constants, (len(x), 1))

        def fill(rows: slice) -> None:
            for part in self.parts:
                found[rows, part.columns] = part.values(x[rows, self.used])

        self._in_pieces(fill, len(x))
        return self._restored(found)

    def predictions(self, x: np.ndarray) -> Predictions:
        """The same with intervals, and with the points beyond the runs marked."""
        found, outside = np.tile(self.constants, (3, len(x), 1)), np.zeros(len(x), dtype=bool)

        def fill(rows: slice) -> None:
            for part in self.parts:
                found[:, rows, part.columns], is_beyond = part.intervals(x[rows, self.used])
                outside[rows] |= is_beyond

        self._in_pieces(fill, len(x))
        for column, own in zip(x.T, self.inputs, strict=True):
            if own.constant is not None:
                # No run shows what another value does, so the outputs may be anything.
                differs = np.abs(column - own.constant) > _ROUNDING * abs(own.constant)
                found[1, differs], found[2, differs], outside = -np.inf, np.inf, outside | differs
        value, low, high = self._restored(found)
        return Predictions(value, low, high, outside)

    def columns(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """The predictions as named columns: `y`, `y_low` and `y_high` for each y, and `outside`."""
        found, columns = self.predictions(x), {}
        taken = {*self.outputs, *(own.name for own in self.inputs)}

        def free(name: str) -> str:
            return free(f"{name}_") if name in taken or name in columns else name

        for k, name in enumerate(self.outputs):
            columns[name] = found.value[:, k]
            columns[free(f"{name}_low")] = found.low[:, k]
            columns[free(f"{name}_high")] = found.high[:, k]
        return columns | {free("outside"): found.outside}

    def _restored(self, found: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            found[..., self.is_logarithm] = np.exp(found[..., self.is_logarithm])
        return found

    def _in_pieces(self, fill: Callable[[slice], None], rows: int) -> None:
        """Fill the rows piece by piece. The pieces do not depend on the number of threads."""
        width = max(len(self.outputs), len(self.inputs))
        step = max(min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // width), 1)
        pieces = [slice(at, at + step) for at in range(0, rows, step)]
        if len(pieces) == 1:
            return fill(pieces[0])
        with threadpool_limits(1), Workers(usable_cores()) as workers:
            list(workers.as_finished(fill, pieces))
        return None
