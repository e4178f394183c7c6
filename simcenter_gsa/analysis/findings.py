"""The typed result of an analysis."""

from __future__ import annotations

from dataclasses import dataclass

from simcenter_gsa.analysis.prepare.inputs import Groups, Inputs
from simcenter_gsa.analysis.prepare.outputs import Columns
from simcenter_gsa.analysis.prepare.requests import Prepared
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary.design import DesignDescription
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.distributions.joint import JointDistribution


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that was found. `document` turns it into JSON."""

    prepared: Prepared
    inputs: Inputs
    groups: Groups
    question: Question
    columns: Columns
    design: DesignDescription
    outcomes: list[Outcome]
    """An output that was fitted again on its own is in two; the later one counts."""
    events: list[EventOutcome]
    distribution: JointDistribution | None
    """That of the outputs with the most rows."""
    correlations: dict[tuple[int, int], float]
    """The strongest rank correlations within that distribution's dependent sets."""
    outside: float
    """The largest share of a declared distribution that lies outside the runs of an output."""
    notices: list[Notice]
