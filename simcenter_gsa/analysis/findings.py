"""The typed result of an analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.prepare.inputs import Groups, Inputs
from simcenter_gsa.analysis.prepare.outputs import Columns
from simcenter_gsa.analysis.prepare.requests import Prepared
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary.design import DesignDescription
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.distributions.joint import JointDistribution


def by_column(outcomes: Sequence[Outcome]) -> dict[int, tuple[Outcome, int]]:
    """For each column with an answer: the last outcome that has it, and its place in that."""
    return {
        column: (outcome, output)
        for outcome in outcomes
        for output, column in enumerate(outcome.block.columns.tolist())
    }


@dataclass(frozen=True, eq=False)
class Level:
    """The answer at one value of the given input. An output with too few runs there is absent."""

    value: float | str
    quantile: float | None
    """For a continuous input, the probability of a lower value."""
    outcomes: list[Outcome]
    events: list[EventOutcome]


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that was found. `document` turns it into JSON."""

    prepared: Prepared
    inputs: Inputs
    groups: Groups
    question: Question
    columns: Columns
    design: DesignDescription
    blocks: list[Block]
    """An output that was fitted again on its own is in two; the later one counts."""
    outcomes: list[Outcome]
    """Those of the blocks that have an answer, in the same order."""
    events: list[EventOutcome]
    notices: list[Notice]
    """Those about the table. `summary.warnings` adds those about the answer."""
    assumed: tuple[str, ...] = ()
    """The inputs whose marginals a what-if has changed."""
    levels: Sequence[Level] = ()

    @cached_property
    def answers(self) -> dict[int, tuple[Outcome, int]]:
        return by_column(self.outcomes)

    @property
    def row_set(self) -> RowSet | None:
        """That of the outputs with the most rows."""
        row_sets = (block.row_set for block in self.blocks)
        return max(row_sets, key=lambda own: len(own.rows), default=None)

    @property
    def distribution(self) -> JointDistribution | None:
        return self.row_set.distribution if self.row_set else None

    @property
    def is_as_stated(self) -> bool:
        """Whether the answer is for distributions that the user chose, whatever the runs follow."""
        return self.question.settings.input_law == "declared" or bool(self.assumed)
