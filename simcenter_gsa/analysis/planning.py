"""From the runs so far to the next ones, in the table's own columns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from simcenter_gsa.adaptive.batch import next_batch
from simcenter_gsa.analysis.prepare.inputs import pose_question, screen_inputs
from simcenter_gsa.analysis.prepare.requests import prepare_outputs
from simcenter_gsa.analysis.prepare.row_sets import RowSet, RowSets, check_declaration
from simcenter_gsa.analysis.select.chosen_events import runs_of
from simcenter_gsa.analysis.select.margins import Seen
from simcenter_gsa.core import memory
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import NextRuns, Samples
from simcenter_gsa.core.workers import interruptibly
from simcenter_gsa.inputs.design.marks import with_marks
from simcenter_gsa.inputs.distributions.copulas import EmpiricalCopula
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete
from simcenter_gsa.inputs.distributions.sampling import unit_points


@dataclass(frozen=True, eq=False)
class Plan:
    """The next runs, and what they are expected to gain."""

    runs: NextRuns
    narrowing: dict[str, float] = field(default_factory=dict)
    """For each event that they serve, the share of its interval that should be left."""


class Planner:
    """Plans runs that extend some samples."""

    def __init__(
        self, samples: Samples, settings: Settings, declared: DeclaredDistribution | None
    ) -> None:
        check_declaration(declared, settings)
        self.inputs, self.notices = screen_inputs(samples, settings)
        self._question = pose_question(self.inputs, settings)[0]
        self._prepared = prepare_outputs(samples, settings)
        self._samples, self._declared = self._prepared.samples, declared
        self._row_sets = RowSets(self._samples, self.inputs, declared, settings)

    @cached_property
    def row_set(self) -> RowSet:
        """The runs that were drawn, whether they failed or not."""
        with threadpool_limits(1):
            return self._row_sets.of(self.inputs.complete)

    def drawn(self, count: int) -> np.ndarray:
        """The next rows of a Sobol' sequence of the distribution, in the samples' columns."""
        inputs, start = self.inputs, int(self.inputs.complete.sum())
        seed = self._question.settings.seed
        # Rows that the user has deleted must not bring back some that are in the table.
        points = unit_points("Sobol", 2 * start + count, len(inputs.names), seed)[start:]
        x = self.row_set.distribution.draw(points[:, np.argsort(inputs.table_order)]).x
        is_number = [not isinstance(m, Discrete) for m in self.row_set.distribution.marginals]
        if any(is_number) and self.row_set.distribution.independent:
            j = is_number.index(True)
            x = x[np.argsort(np.isin(x[:, j], inputs.x[:, j]), kind="stable")]
        return self._in_the_tables_terms(x[:count], self._others(count), is_marked=False)

    def plan(self, offered: np.ndarray) -> Plan:
        """As many runs as there are `offered` drawn ones: the first of those, then chosen ones."""
        if not self._prepared.events:
            return Plan(NextRuns(offered, np.zeros(len(offered), dtype=bool)))
        try:
            with threadpool_limits(1):
                return interruptibly(lambda: self._for_the_events(offered))
        finally:
            memory.SHARED.clear()

    def _for_the_events(self, offered: np.ndarray) -> Plan:
        inputs, question = self.inputs, self._question
        usable = inputs.usable
        events = {
            own.name: runs_of(
                own, Seen.of(own, self._samples.y, usable), self._row_sets, inputs, question
            )
            for own in self._prepared.events
        }
        counts = int(inputs.complete.sum()), int(inputs.chosen.sum())
        batch = next_batch(
            events, self._in_the_fits_terms(offered), counts, self.row_set.distribution, question
        )
        # If a budget cuts the batch short, it loses the picks that gain least.
        picked = np.vstack([batch.exploring, batch.sharpening])
        chosen = self._in_the_tables_terms(picked, offered[batch.drawn :], is_marked=True)
        self._try_rare_levels(chosen[: len(batch.exploring)])
        # Among few combinations, the best pick may be a run that exists. Drawn ones stand in.
        is_new = self.are_new(chosen) | (inputs.noise_input is not None)
        drawn = len(offered) - int(is_new.sum())
        x = np.vstack([offered[:drawn], chosen[is_new]])
        runs = NextRuns(x, np.arange(len(x)) >= drawn, batch.chances)
        return Plan(runs, batch.narrowing if is_new[len(batch.exploring) :].any() else {})

    def are_new(self, rows: np.ndarray) -> np.ndarray:
        """A mask of the rows that are neither in the samples nor earlier among themselves."""
        earlier = self._samples.x
        firsts = np.unique(np.vstack([earlier, rows]), axis=0, return_index=True)[1]
        return np.isin(len(earlier) + np.arange(len(rows)), firsts)

    def _others(self, count: int) -> np.ndarray:
        """Rows whose columns are right for the inputs that no fit uses: constants, and a seed."""
        samples, inputs = self._samples, self.inputs
        rows = np.tile(samples.x[self.row_set.rows[0]], (count, 1))
        if inputs.noise_input is not None:
            j = samples.input_names.index(inputs.noise_input)
            seen = np.sort(samples.x[inputs.usable, j])
            rng = self._question.random(f"seeds after {len(seen)}")
            is_count = j not in samples.labels and 2 * len(np.unique(seen)) > len(seen)
            rows[:, j] = seen[-1] + 1 + np.arange(count) if is_count else rng.choice(seen, count)
        return rows

    def _in_the_fits_terms(self, rows: np.ndarray) -> np.ndarray:
        """The inputs that vary, in their order and with their codes for labels."""
        inputs = self.inputs
        x = rows[:, inputs.positions]
        for j, labels in inputs.labels.items():
            own = self._samples.labels[inputs.positions[j]]
            x[:, j] = [labels.index(own[int(code)]) for code in x[:, j]]
        return x

    def _in_the_tables_terms(
        self, x: np.ndarray, others: np.ndarray, is_marked: bool
    ) -> np.ndarray:
        """The reverse, with the `others`' values in the columns that no fit uses."""
        inputs, distribution, rows = self.inputs, self.row_set.distribution, others.copy()
        # These come from rows of a table, whose values may obey an equation.
        tied = [
            j for c in distribution.copulas if isinstance(c, EmpiricalCopula) for j in c.columns
        ]
        for j, marginal in enumerate(distribution.marginals):
            column, position = x[:, j], inputs.positions[j]
            if j in inputs.labels:
                own = self._samples.labels[position]
                column = np.array([own.index(inputs.labels[j][int(code)]) for code in column])
            elif not distribution.declared[j] and not (self.row_set.x[:, j] % 1).any():
                column = np.round(column)
            elif is_marked and not isinstance(marginal, Discrete) and j not in tied:
                low, high = marginal.ppf(np.array([0.16, 0.84]))
                ends = marginal.support() if isinstance(marginal, Continuous) else (-np.inf, np.inf)
                deviation = (high - low) / 2 or marginal.moments()[1]
                # Were a load and a strength equal, the run would lie exactly on a limit.
                taken = np.append(inputs.x[inputs.chosen, j], rows[:, inputs.positions[:j]])
                column = with_marks(column, deviation, ends, taken)
            rows[:, position] = column
        return rows

    def _try_rare_levels(self, rows: np.ndarray) -> None:
        """Give these rows the declared levels that no run has had. One may be all of the event."""
        samples, declared = self._samples, self._declared
        if samples.study is None or declared is None:
            return
        grouped = {j for members in declared.data_groups for j in members}
        untried = [
            (j, value)
            for j, marginal in enumerate(declared.marginals)
            if isinstance(marginal, Discrete) and j not in grouped
            if samples.input_names[j] in self.inputs.constants
            for value in np.setdiff1d(marginal.values, samples.x[:, j])
        ]
        for row, (j, value) in zip(rows, untried, strict=False):
            row[j] = value
