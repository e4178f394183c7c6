"""What a fresh result keeps of its analysis, to answer further questions with no new run."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simcenter_gsa.analysis.explore.entries import with_predictions
from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.revise.assuming import assuming, with_the_tables_names
from simcenter_gsa.analysis.revise.levels import with_levels
from simcenter_gsa.analysis.summary.document import document_body
from simcenter_gsa.analysis.summary.warnings import notices_of
from simcenter_gsa.core.messages import Notice, Progress, no_progress
from simcenter_gsa.core.workers import interruptibly
from simcenter_gsa.inputs.distributions.marginals import Marginal
from simcenter_gsa.job.assumptions import read_assumptions
from simcenter_gsa.results.result import Result
from simcenter_gsa.results.units import unused_units
from simcenter_gsa.results.view import ResultView

if TYPE_CHECKING:
    from simcenter_gsa.prediction.predictor import Predictor
    from simcenter_gsa.prediction.regressor import FittedSurrogate

Document = dict[str, Any]


@dataclass(frozen=True, eq=False)
class _First:
    """The first analysis of some runs, which all of its what-ifs share."""

    analysis: Analysis
    head: Document
    """The keys of the document that say how the runs came about."""
    notices: Sequence[Notice]
    """Those from reading or making the runs."""
    body: Document
    jobs: int | None

    @cached_property
    def predictor(self) -> Predictor:
        from simcenter_gsa.prediction.building import predictor_of

        return predictor_of(self.analysis, self.jobs)

    @cached_property
    def surrogate(self) -> FittedSurrogate:
        from simcenter_gsa.prediction.regressor import FittedSurrogate

        return FittedSurrogate._of(self.predictor)

    def document(self, analysis: Analysis, body: Document) -> Document:
        whole = interruptibly(lambda: with_predictions(body, analysis))
        document = {**copy.deepcopy(self.head), **whole, "warnings": []}
        notices = [*self.notices, *notices_of(analysis)]
        if units := dict(analysis.question.settings.units):
            notices += unused_units(units, ResultView(document).names)
        return document | {"warnings": [notice.record() for notice in notices]}


@dataclass(frozen=True, eq=False)
class KeptFits:
    """The fits behind one result, with what that result assumes."""

    first: _First
    assumed: Mapping[str, Marginal] = field(default_factory=dict)

    @property
    def predictor(self) -> Predictor:
        return self.first.predictor

    @property
    def surrogate(self) -> FittedSurrogate:
        return self.first.surrogate

    def what_if(self, assumptions: Any, progress: Progress = no_progress) -> Result:
        """The result under these assumptions too."""
        first, inputs = self.first, self.first.analysis.inputs
        stated = read_assumptions(assumptions, inputs.named(inputs.labels))
        assumed = {**self.assumed, **with_the_tables_names(stated, inputs)}
        analysis = assuming(first.analysis, assumed, first.jobs, progress)
        document = first.document(analysis, document_body(analysis, first.body))
        return Result(document, replace(self, assumed=assumed))


def first_result(
    head: Document,
    notices: Sequence[Notice],
    analysis: Analysis,
    jobs: int | None,
    progress: Progress,
) -> Result:
    """The result of an analysis, whose document starts with `head`."""
    body = document_body(with_levels(analysis, jobs, progress))
    # The fits have their own copies. The table may be the caller's array, or a file held open.
    samples = replace(analysis.prepared.samples, x=np.empty((0, 0)), y=np.empty((0, 0)))
    kept = replace(analysis, prepared=replace(analysis.prepared, samples=samples))
    first = _First(kept, head, notices, body, jobs)
    return Result(first.document(analysis, body), KeptFits(first))
