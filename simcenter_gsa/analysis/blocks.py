"""Split the outputs into blocks that are fitted together: one output, or one reduced set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.analysis.cohorts import Cohort, Cohorts
from simcenter_gsa.analysis.outputs import Columns
from simcenter_gsa.analysis.reduction import Reduction, reduce_outputs
from simcenter_gsa.analysis.screening import Inputs
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.methods.problem import Problem

_AUTOMATIC_PCA_ABOVE = 15
_MOST_PATTERNS = 6
_SINGLE_PRECISION_ABOVE = 20_000_000
_CELLS_AT_ONCE = 2_000_000
_MOST_SCALARS_FITTED_ALONE = 60


@dataclass(frozen=True, eq=False)
class Block:
    columns: np.ndarray
    """Numbers of the output columns."""
    cohort: Cohort
    problem: Problem
    field: str | None = None
    reduction: Reduction | None = None
    filled: bool = False
    """Whether gaps were estimated from the same run's other outputs."""


class Splitter:
    def __init__(
        self,
        samples: Samples,
        inputs: Inputs,
        columns: Columns,
        cohorts: Cohorts,
        settings: Settings,
    ) -> None:
        self._samples, self._inputs, self._columns = samples, inputs, columns
        self._cohorts, self._settings = cohorts, settings
        self._x: dict[Cohort, np.ndarray] = {}

    def blocks(self) -> Iterator[Block]:
        samples, choice = self._samples, self._settings.perform_pca
        analysable = ~self._columns.constant & (self._columns.count >= self._inputs.fewest_rows)
        scalar = np.ones(len(analysable), dtype=bool)
        reduce = choice == "Yes" or (
            choice == "Automatic" and len(analysable) > _AUTOMATIC_PCA_ABOVE
        )
        for field in samples.fields:
            scalar[field.columns] = False
            members = np.array(field.columns)[analysable[field.columns]]
            yield from (self._reduced if reduce else self.alone)(members, field.name)
        members = np.flatnonzero(scalar & analysable)
        if choice == "Yes" or (reduce and len(members) > _AUTOMATIC_PCA_ABOVE):
            for block in self._reduced(members):
                # Unrelated outputs compress badly, and each is then better off with its own route.
                unrelated = 2 * block.problem.y.shape[1] > len(block.columns)
                affordable = len(members) <= _MOST_SCALARS_FITTED_ALONE
                alone = choice != "Yes" and unrelated and affordable
                yield from self.alone(block.columns) if alone else [block]
        else:
            yield from self.alone(members)

    def alone(self, members: np.ndarray, field: str | None = None) -> Iterator[Block]:
        for column in members:
            one = np.array([column])
            cohort = self._cohorts.of(self._finite(one)[:, 0])
            mean, deviation = self._columns.mean[column], self._columns.deviation[column]
            zero = float(-mean / deviation) if self._columns.one_signed[column] else None
            y = self._standardised(cohort.rows, one)
            problem = Problem(
                self._x_of(cohort), y, cohort.law, zero=zero, family_size=cohort.family_size
            )
            yield Block(one, cohort, problem, field)

    def _reduced(self, members: np.ndarray, field: str | None = None) -> Iterator[Block]:
        for columns, usable in self._by_gaps(members):
            if len(columns) == 1 or usable.sum() < self._inputs.fewest_rows:
                yield from self.alone(columns, field)
                continue
            cohort = self._cohorts.of(usable)
            z = self._standardised(cohort.rows, columns)
            filled = bool(np.isnan(z).any())
            # Scalars may be in any units, so each counts the same.
            sizes = self._columns.deviation[columns] if field else np.ones(len(columns))
            weights = variance_weights(sizes)
            reduction = reduce_outputs(z, weights, self._settings.pca_variance_ratio)
            problem = Problem(
                self._x_of(cohort),
                reduction.scores,
                cohort.law,
                reduction.loadings,
                weights,
                reduction.lost,
                family_size=cohort.family_size,
            )
            yield Block(columns, cohort, problem, field, reduction, filled)

    def _by_gaps(self, members: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Columns with the same failed runs, or with about as many if there are many patterns."""
        if not len(members):
            return
        finite = self._finite(members)
        patterns: dict[bytes, int] = {}
        packed = np.ascontiguousarray(np.packbits(finite, axis=0).T)
        kinds = np.array([patterns.setdefault(row.tobytes(), len(patterns)) for row in packed])
        if len(patterns) > _MOST_PATTERNS and self._settings.method != "mc":
            counts = self._columns.count[members]
            kinds = (10 * np.log(counts.max() / counts)).astype(int)
        for kind in np.unique(kinds):
            yield members[kinds == kind], np.asarray(finite[:, kinds == kind].any(axis=1))

    def _finite(self, columns: np.ndarray) -> np.ndarray:
        complete = self._inputs.complete[:, None]
        if (self._columns.count[columns] == complete.sum()).all():
            return np.broadcast_to(complete, (len(complete), len(columns)))
        return np.isfinite(self._samples.y[:, columns]) & complete

    def _standardised(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        large = len(rows) * len(columns) > _SINGLE_PRECISION_ABOVE
        z = np.empty((len(rows), len(columns)), dtype=np.float32 if large else float)
        step = max(1, _CELLS_AT_ONCE // len(rows))
        for at in range(0, len(columns), step):
            part = columns[at : at + step]
            values = self._samples.y[:, part][rows].astype(float)
            values[~np.isfinite(values)] = np.nan
            z[:, at : at + step] = (values - self._columns.mean[part]) / self._columns.deviation[
                part
            ]
        return z

    def _x_of(self, cohort: Cohort) -> np.ndarray:
        if cohort not in self._x:
            self._x[cohort] = self._inputs.x[cohort.rows]
        return self._x[cohort]


def variance_weights(deviations: np.ndarray) -> np.ndarray:
    squares = (deviations / deviations.max()) ** 2
    return squares / squares.sum()
