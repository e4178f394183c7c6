"""Indices that a method takes from the rows alone, and that method's entry in the result."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select.fitting import SurrogateAnswer, beside_the_answer
from simcenter_gsa.core.options import AUTO
from simcenter_gsa.estimation.estimate import Diagnostics, DirectIndices
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.widening import with_direct_indices
from simcenter_gsa.methods import surrogate_method


def direct_indices(block: Block, question: Question, name: str) -> DirectIndices | None:
    """Those of one method, if it has any and may run. Pairs are many, so they need asking for."""
    direct, method = surrogate_method(name).direct, question.settings.method
    if direct and method in (AUTO, name):
        with contextlib.suppress(NotApplicable):
            return direct(block.problem, question, method == name)
    return None


def with_their_entries(
    block: Block, question: Question, fitted: SurrogateAnswer, found: dict[str, DirectIndices]
) -> SurrogateAnswer:
    """Give each of these methods its direct indices, and a surrogate's for the other kinds.

    A surrogate that has won the race keeps its own, which are the surer ones unless they rest on an
    inferred dependence. So does any where the rows are no sample of the distribution.
    """
    estimates, skipped = dict(fitted.estimates), dict(fitted.skipped)
    for name, direct in found.items():
        skipped.pop(name, None)
        own = estimates.get(name) or beside_the_answer(block, question, name, fitted)
        has_won = name == fitted.method and question.settings.method == AUTO
        is_surer = has_won and not block.problem.distribution.has_inferred_dependence
        if block.row_set.is_fair_sample and not is_surer:
            own = with_direct_indices(own, direct)
        estimates[name] = replace(
            own,
            diagnostics=_merged(direct.diagnostics, own.diagnostics),
            pooled_diagnostics=_merged(direct.pooled_diagnostics, own.pooled_diagnostics),
        )
    return replace(fitted, estimates=estimates, skipped=skipped)


def _merged(first: Diagnostics, second: Diagnostics) -> Diagnostics:
    """A key that both have holds one list for each kind of index."""
    return first | second | {key: first[key] | second[key] for key in first if key in second}
