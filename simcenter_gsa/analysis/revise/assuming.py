"""What if some inputs had other distributions: the same fits, integrated under those."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.prepare.inputs import Inputs, few_values
from simcenter_gsa.analysis.prepare.requests import known_name
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.analysis.revise import fits, holding, row_sets
from simcenter_gsa.analysis.revise.levels import with_levels
from simcenter_gsa.analysis.select import chosen_events, failed_runs
from simcenter_gsa.analysis.select.events import EventOutcome, answer_event
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.messages import Progress, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.inputs.distributions.marginals import (
    Continuous,
    Discrete,
    Marginal,
    is_constant,
)

_EFFORT = 0.6
"""The integrals can be most of an analysis, and a what-if should be quicker than that."""
_ROUNDING = 1e-3
"""A constant within this share of a step from a level is that level, written with fewer digits."""
_UNSUPPORTED = 1e-3
"""A fit is made again if more of the assumed marginal than this lies where its own has nothing.
Polynomials of a bounded input are flat there, and those of a lognormal one have no meaning."""


def assuming(
    analysis: Analysis, stated: Mapping[str, Marginal], jobs: int | None, progress: Progress
) -> Analysis:
    """The analysis, with its levels, as it would be if the named inputs had these marginals.

    A constant is taken as knowledge of the input, which the inputs that depend on it follow.
    """
    marginals = _in_the_tables_terms(stated, analysis.inputs)
    constants = {j: own for j, own in marginals.items() if is_constant(own)}
    others = {j: own for j, own in marginals.items() if j not in constants}
    found = _reweighted(analysis, others, jobs) if others else holding.with_fits(analysis, jobs)
    found = with_levels(found, jobs, progress, constants)
    if constants:
        found = holding.with_constants(found, constants, jobs)
    return replace(found, assumed=tuple(analysis.inputs.named(marginals)))


def _reweighted(analysis: Analysis, marginals: dict[int, Marginal], jobs: int | None) -> Analysis:
    """Answer each block and then each event, with the rows weighted towards these marginals."""
    question, firsts = analysis.question, {each.block: each for each in analysis.outcomes}
    row_set_for = cache(lambda row_set: row_sets.assuming(row_set, marginals, analysis.inputs))
    blocks = {old: _under(old, row_set_for(old.row_set)) for old in analysis.blocks}

    def of_block(old: Block) -> Outcome | None:
        return _answer(firsts.get(old), old, blocks[old], marginals, question)

    outcomes = list(filter(None, fits.each_on_a_thread(of_block, list(blocks), jobs)))

    def of_event(first: EventOutcome) -> EventOutcome:
        if first.fitted:
            row_set = row_set_for(first.fitted.row_set)
            return chosen_events.under(first, row_set, question, may_be_bounded=True)
        if analysis.inputs.chosen.any():
            return first
        if first.flag is None:
            if failed_runs.counts_failures(first, question):
                return first.unanswered(first.reason)
            return answer_event(first.event, first.seen, outcomes, question, is_what_if=True)
        old, asked = first.flag.block, failed_runs.flag_question(question)
        block = _under(old, row_set_for(old.row_set))
        if block.row_set.out_of_reach or not _can_serve(old, block, marginals):
            counted = EventOutcome(first.event, first.seen)
            return failed_runs.answer_with_failures(counted, block.row_set, outcomes, question)
        flag = _answer(first.flag, old, block, marginals, asked)
        assert flag is not None
        return failed_runs.from_the_flag(first, flag, asked)

    events = fits.each_on_a_thread(of_event, analysis.events, jobs)
    return replace(analysis, blocks=list(blocks.values()), outcomes=outcomes, events=events)


def _under(block: Block, row_set: RowSet) -> Block:
    """The same outputs, with the distribution and the weights of another row set."""
    own = row_set.problem
    problem = replace(block.problem, distribution=own.distribution, reweighting=own.reweighting)
    return replace(block, row_set=row_set, problem=problem)


def _answer(
    first: Outcome | None,
    old: Block,
    block: Block,
    marginals: dict[int, Marginal],
    question: Question,
) -> Outcome | None:
    """Answer a block from the `first` fit of the `old` one, or from a new fit if need be."""
    if block.row_set.out_of_reach:
        return None
    if first and first.selection.surrogate and _can_serve(old, block, marginals):
        winner = first.selection.surrogate.winner.under(block.problem)
        return fits.revised(first, block, winner, question, _EFFORT)
    try:
        fitted = fits.raced(block, question, first)
    except NotApplicable:
        return None
    if first and first.selection.surrogate:
        fitted = replace(fitted, failures=fitted.failures or first.selection.surrogate.failures)
    return fits.selected(first, block, fitted, question)


def _can_serve(block: Block, revised: Block, marginals: dict[int, Marginal]) -> bool:
    """Whether fits that were made for the block's own marginals can predict under these."""
    if block.row_set.of_all_runs is not revised.row_set.of_all_runs:
        return False  # They were made for the range where runs succeed.
    for j, new in marginals.items():
        old = block.problem.marginals[j]
        if isinstance(old, Discrete):
            is_served = isinstance(new, Discrete) and np.isin(new.values, old.values).all()
        else:
            low, high = old.support() if isinstance(old, Continuous) else (-np.inf, np.inf)
            least, most = new.ppf(np.array([_UNSUPPORTED / 2, 1 - _UNSUPPORTED / 2]))
            slack = (high - low) / len(block.problem.x)  # A fitted bound is no surer than that.
            is_served = (
                least > low if np.isinf(slack) else low - slack <= least <= most <= high + slack
            )
        if not is_served:
            return False
    return True


def with_the_tables_names(stated: Mapping[str, Marginal], inputs: Inputs) -> dict[str, Marginal]:
    """The same marginals, under their inputs' names as the table spells them."""
    found = {}
    for written, marginal in stated.items():
        name = inputs.names[inputs.number_of(written, "The assumption names")]
        if name in found:
            raise InputError("invalid-assumption", f"{name} is assumed twice. Keep one.")
        found[name] = marginal
    return found


def _in_the_tables_terms(stated: Mapping[str, Marginal], inputs: Inputs) -> dict[int, Marginal]:
    """Each marginal under its input's number, with labels as the table's codes."""
    found = {}
    for name, marginal in stated.items():
        j = inputs.names.index(name)
        found[j] = _with_codes(name, marginal, inputs.labels.get(j))
        if is_constant(marginal) and j not in inputs.labels:
            value = _among_the_runs(name, marginal.moments()[0], inputs.x[inputs.complete, j])
            found[j] = Discrete(np.array([value]), np.ones(1))
    return found


def _with_codes(name: str, marginal: Marginal, labels: Sequence[str] | None) -> Marginal:
    stated = marginal.labels if isinstance(marginal, Discrete) else None
    if labels is None and stated is None:
        return marginal
    if labels is None:
        message = f"{name} is a number in the runs, so it cannot be {listed(stated or ())}."
        raise InputError("invalid-assumption", f"{message} Give a number or a distribution.")
    if not isinstance(marginal, Discrete):
        message = f"{name} is text in the runs. Give one or more of {listed(labels, 12)}."
        raise InputError("invalid-assumption", message)
    asker = f"The assumption for {name} names"
    meant = stated or [f"{value:.12g}" for value in marginal.values]
    codes = [labels.index(known_name(label, labels, asker, "existing label")) for label in meant]
    weights = np.bincount(codes, marginal.weights)
    return Discrete(np.flatnonzero(weights).astype(float), weights[weights > 0], tuple(labels))


def _among_the_runs(name: str, value: float, column: np.ndarray) -> float:
    """A constant as the runs have it. Refuse one that no run is near."""
    levels = few_values(column)
    if levels is None:
        if column.min() <= value <= column.max():
            return value
        have, remedy = f"from {column.min():.6g} to {column.max():.6g}", "a value between those"
    else:
        nearest = float(levels[np.abs(levels - value).argmin()])
        if abs(nearest - value) <= _ROUNDING * np.diff(levels).min():
            return nearest
        have, remedy = f"only at {listed([f'{own:.6g}' for own in levels], 12)}", "one of those"
    raise InputError(
        "invalid-assumption",
        f"{name} is assumed to be {value:.6g}, but the runs have it {have}. Choose {remedy}, or "
        "add runs.",
    )
