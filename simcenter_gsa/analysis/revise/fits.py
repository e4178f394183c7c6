"""The fits that an analysis leaves behind, and a new answer from one of them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select.fitting import SurrogateAnswer, answer_from, fit_block
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.select.selection import select_method
from simcenter_gsa.analysis.select.validation import Validated
from simcenter_gsa.core import memory
from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.core.options import AUTO
from simcenter_gsa.core.workers import Workers
from simcenter_gsa.estimation import widening
from simcenter_gsa.estimation.integration.moments import with_pooled
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.methods import direct_methods, surrogate_methods

Value = TypeVar("Value")


def for_surrogates(question: Question) -> Question:
    """The same question, with a forced method that predicts nothing left to `auto`."""
    if question.settings.method not in direct_methods():
        return question
    return replace(question, settings=replace(question.settings, method=AUTO))


def raced(block: Block, question: Question, first: Outcome | None = None) -> SurrogateAnswer:
    """Fit a block anew: by the method of its `first` fit if it has one, and else as asked."""
    question = for_surrogates(question)
    fitted, method = first and first.selection.surrogate, question.settings.method
    if fitted:
        method = fitted.winner.fit.method
    return fit_block(block, question, list(surrogate_methods()) if method == AUTO else [method])


def revised(
    first: Outcome, block: Block, winner: Validated, question: Question, effort: float
) -> Outcome:
    """The answer for a block from the `winner` of the `first` one, and no surer than that was."""
    before = first.selection.surrogate
    assert before is not None
    fitted = answer_from(block, question, winner, effort, before.of_ranks)
    estimate = widening.as_doubted(fitted.estimate, *before.checked)
    lost = (with_pooled(own.problem, own.problem.lost) for own in (block, first.block))
    estimate = widening.for_lost_components(estimate, *lost)
    fitted = replace(
        fitted,
        estimates={fitted.method: estimate},
        failures=before.failures,
        checked=before.checked,
    )
    return selected(first, block, fitted, question)


def selected(
    first: Outcome | None, block: Block, fitted: SurrogateAnswer, question: Question
) -> Outcome:
    """Settle a block's answer. Sums over a grid that gave the `first` one are tried again."""
    direct = {}
    if first and first.selection.answer.is_exact:
        name = first.selection.method
        with contextlib.suppress(NotApplicable):
            direct[name] = direct_methods()[name].estimate(block.problem, question)
    return Outcome(block, select_method(block, for_surrogates(question), fitted, direct, {}, {}))


def each_on_a_thread(
    work: Callable[[Any], Value],
    items: Sequence[Any],
    jobs: int | None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Value]:
    """Do the work for each item, so that it can be stopped and no worker changes a bit of it."""
    found: dict[int, Value] = {}
    try:
        with threadpool_limits(1), Workers(jobs or usable_cores()) as workers:
            for place, value in workers.as_finished(lambda k: work(items[k]), range(len(items))):
                found[place] = value
                progress(len(found), len(items))
    finally:
        memory.SHARED.clear()
    return [found[place] for place in range(len(items))]
