"""Split the outputs into blocks that are fitted together: one output, or one reduced set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.analysis.prepare.designs import checked_design, design_runs
from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.prepare.outputs import Columns
from simcenter_gsa.analysis.prepare.reduction import PrincipalComponents, reduce_outputs
from simcenter_gsa.analysis.prepare.row_sets import RowSet, RowSets
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.estimation.output_forms import is_continuous
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.inputs.design.pick_freeze import Design

_AUTOMATIC_PCA_ABOVE = 15
_MOST_PATTERNS = 6
_SINGLE_PRECISION_ABOVE = 20_000_000
_CELLS_AT_ONCE = 2_000_000
_MOST_SCALARS_FITTED_ALONE = 60


@dataclass(frozen=True, eq=False)
class Block:
    """Outputs that are fitted together, on the same rows."""

    columns: np.ndarray
    """Numbers of the output columns."""
    row_set: RowSet
    problem: Problem
    mean: np.ndarray
    deviation: np.ndarray
    """With `mean`, what each output was standardised by."""
    field: str | None = None
    reduction: PrincipalComponents | None = None
    filled: bool = False
    """Whether gaps were estimated from the same run's other outputs."""


class Splitter:
    """Makes the blocks of one analysis."""

    def __init__(
        self,
        samples: Samples,
        inputs: Inputs,
        columns: Columns,
        row_sets: RowSets,
        design: Design | None,
        question: Question,
    ) -> None:
        self._samples, self._inputs, self._columns = samples, inputs, columns
        self._row_sets, self._design = row_sets, checked_design(design, question)
        self._question, self._settings = question, question.settings

    def blocks(self) -> Iterator[Block]:
        """Split all the outputs that can be analysed.

        A field is reduced by principal components, and so are many scalars. Any other output is a
        block of its own.
        """
        samples, choice = self._samples, self._settings.perform_pca
        analysable = ~self._columns.constant & (self._columns.count >= self._inputs.fewest_rows)
        scalar = np.ones(len(analysable), dtype=bool)
        reduce = choice == "Yes" or (
            choice == "Automatic" and len(analysable) > _AUTOMATIC_PCA_ABOVE
        )
        for field in samples.fields:
            scalar[field.columns] = False
            members = np.array(field.columns)[analysable[field.columns]]
            if field.is_recognised:
                yield from self._separate(members, reduce, field.name)
            elif reduce and not field.categorical:
                yield from self._reduced(members, field.name)
            else:
                yield from self.alone(members, field.name)
        yield from self._separate(np.flatnonzero(scalar & analysable), reduce)

    def _separate(
        self, members: np.ndarray, reduce: bool, field: str | None = None
    ) -> Iterator[Block]:
        """Split outputs that need have nothing in common."""
        choice = self._settings.perform_pca
        delta = self._settings.delta and len(members) <= _MOST_SCALARS_FITTED_ALONE
        if choice == "Yes" or (reduce and len(members) > _AUTOMATIC_PCA_ABOVE and not delta):
            for block in self._reduced(members, field):
                # Unrelated outputs compress badly, and each is then better off with its own method.
                unrelated = 2 * block.problem.y.shape[1] > len(block.columns)
                affordable = len(members) <= _MOST_SCALARS_FITTED_ALONE
                alone = choice != "Yes" and unrelated and affordable
                yield from self.alone(block.columns, field) if alone else [block]
        else:
            yield from self.alone(members, field)

    def alone(self, members: np.ndarray, field: str | None = None) -> Iterator[Block]:
        """Make one block of each of these output columns."""
        for column in members:
            one = np.array([column])
            row_set = self._row_sets.of(self._finite(one)[:, 0])
            y, mean, deviation = self._standardised(row_set.rows, one)
            zero = float(-mean[0] / deviation[0]) if self._columns.one_signed[column] else None
            problem = replace(self._problem(row_set, one), y=y, zero=zero)
            yield self._with_chosen(Block(one, row_set, problem, mean, deviation, field))

    def _problem(self, row_set: RowSet, columns: np.ndarray) -> Problem:
        runs = design_runs(self._design, self._question, row_set, self._samples.y, columns)
        return replace(row_set.problem, pick_freeze=runs)

    def _reduced(self, members: np.ndarray, field: str | None = None) -> Iterator[Block]:
        """Make a block of principal components for each set of columns with the same gaps."""
        for columns, usable in self._by_gaps(members):
            if len(columns) == 1 or usable.sum() < self._inputs.fewest_rows:
                yield from self.alone(columns, field)
                continue
            row_set = self._row_sets.of(usable)
            z, mean, deviation = self._standardised(row_set.rows, columns)
            filled = bool(np.isnan(z).any())
            # Scalars may be in any units, so each counts the same.
            weights = variance_weights(deviation if field else np.ones(len(columns)))
            reduction = reduce_outputs(z, weights, self._settings.pca_variance_ratio)
            problem = replace(
                self._problem(row_set, columns),
                y=reduction.scores,
                loadings=reduction.loadings,
                weights=weights,
                lost=reduction.lost,
            )
            yield self._with_chosen(
                Block(columns, row_set, problem, mean, deviation, field, reduction, filled)
            )

    def _with_chosen(self, block: Block) -> Block:
        """Give the fits the chosen runs too, unless the output has classes or a point mass."""
        problem, rows = block.problem, self._row_sets.chosen_order
        if not len(rows) or not is_continuous(problem.y[:, 0]):
            return block
        values = np.asarray(self._samples.y[:, block.columns][rows], dtype=float)
        is_whole = np.isfinite(values).all(axis=1)
        z = (values[is_whole] - block.mean) / block.deviation
        y, zero = z @ np.linalg.pinv(problem.loadings), problem.zero
        if zero is not None and not ((y - zero) * (problem.y[0] - zero) > 0).all():
            zero = None
        chosen = (self._inputs.x[rows[is_whole]], y) if len(y) else None
        return replace(block, problem=replace(problem, chosen=chosen, zero=zero))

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
        """The (runs, columns) mask of the values that can be used."""
        complete = self._inputs.complete[:, None]
        if (self._columns.count[columns] == complete.sum()).all():
            return np.broadcast_to(complete, (len(complete), len(columns)))
        return np.isfinite(self._samples.y[:, columns]) & complete

    def _standardised(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """The values with NaN in their gaps, and the means and deviations that were taken out."""
        large = len(rows) * len(columns) > _SINGLE_PRECISION_ABOVE
        z = np.empty((len(rows), len(columns)), dtype=np.float32 if large else float)
        means, deviations = np.empty((2, len(columns)))
        step = max(1, _CELLS_AT_ONCE // len(rows))
        for at in range(0, len(columns), step):
            part = slice(at, at + step)
            values = self._samples.y[:, columns[part]][rows].astype(float)
            finite = np.isfinite(values)
            # Working at unit size keeps squares from overflowing or vanishing.
            size = np.abs(values).max(axis=0, where=finite, initial=0)
            values = np.where(finite, values, np.nan) / size
            mean, deviation = values.mean(axis=0, where=finite), values.std(axis=0, where=finite)
            z[:, part] = (values - mean) / deviation
            means[part], deviations[part] = size * mean, size * deviation
        return z, means, deviations


def variance_weights(deviations: np.ndarray) -> np.ndarray:
    """Each output's share of the summed variance, from the standard deviations."""
    squares = (deviations / deviations.max()) ** 2
    return squares / squares.sum()
