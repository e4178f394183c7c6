"""Warnings about the answer, in an engineer's words."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.prepare.reduction import WELL_DESCRIBED
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.select.selection import MethodSelection
from simcenter_gsa.analysis.summary.design_warnings import design_notices
from simcenter_gsa.core.calibration import ROUGH_ERROR
from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.kinds import DELTA
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.estimation.estimate import POOLED
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.design.pick_freeze import DesignRuns

_NOISY = 0.03
_ROWS_PER_INPUT = 10

_MESSAGES = {
    "failed-check": (
        "No fit of {outputs} reproduces the table: {cause}. So its intervals run from 0 to 1, or "
        "it has no indices. The likely cause is an output among the inputs, a value that marks "
        "failed runs, or a few extreme runs: see {outputs_option}, {failed_values_option} and "
        "{log_outputs_option}."
    ),
    "nothing-explained": (
        "The inputs explain nothing of {outputs}. Unless another warning gives the cause, check "
        "that each output is paired with its own row of inputs, and that no value stands for a "
        "failed run."
    ),
    "mains-disagree": (
        "For {outputs}, the runs alone give {cause} another main index than the fit does, so the "
        "intervals cover both. Check that the inputs' distributions and their dependence, as the "
        "result states them, are those of the runs."
    ),
    "aliased-effects": (
        "In this design some products of two inputs equal other products, or single inputs, so "
        "the runs cannot show which of them acts on {outputs}. The intervals cover each case. Add "
        "runs with other combinations."
    ),
    "no-delta": (
        "Delta is not given for {outputs}, which went through principal components. Set "
        "performPCA to No to fit each output on its own."
    ),
    "poor-fit": (
        "The best fit of {outputs} misses {up_to}{size:.0%} of the variance on held-out runs, more "
        "than noise seems to account for. Go by the intervals, not the values, and add runs."
    ),
    "untrusted-route": (
        "The method that was asked for is not to be trusted on {outputs}: {cause}. Leave the "
        "method on auto to have a better one chosen."
    ),
    "unexplained-variance": (
        "The inputs leave {up_to}{size:.0%} of the variance of {outputs} unexplained. It may be "
        "noise in the simulator, an input missing from the table, or detail too fine for this "
        "many runs."
    ),
    "wide-intervals": (
        "An index of {outputs} may be off by as much as {size:.2f}. Inputs whose intervals "
        "overlap cannot be ranked."
    ),
    "few-rows": (
        "The indices of {outputs} rest on only {size:.0f} runs. That is few for this many "
        "inputs, so interactions and dependence may go unseen."
    ),
    "families-left-out": (
        "Failed runs of {outputs} spoil the other runs of the same base samples: {cause}."
    ),
    "poorly-reduced": (
        "The principal components leave out up to {size:.0%} of the variance of {outputs}; the "
        "intervals allow for that. Set performPCA to No to fit each output on its own."
    ),
    "gaps-estimated": (
        "Runs fail at many different points of {outputs}. For the principal components, each gap "
        "was estimated from the same run's other outputs. Set performPCA to No to avoid that."
    ),
}


class _Concern(NamedTuple):
    """One reason to warn about one output."""

    code: str
    size: float = 0.0
    """The number that the message quotes."""
    cause: str = ""


def notices_of(analysis: Analysis) -> list[Notice]:
    """All the warnings of an analysis: about its table, its runs, its fits and its events."""
    row_sets = dict.fromkeys(block.row_set for block in analysis.blocks)
    of_runs = dict.fromkeys(
        notice
        for own in row_sets
        for notice in (*own.notices, *design_notices(own, analysis.inputs))
    )
    names = analysis.prepared.samples.output_names
    return [
        *analysis.notices,
        *of_runs,
        *fit_notices(analysis.outcomes, names, analysis.question),
        *(outcome.notice for outcome in analysis.events if outcome.notice),
    ]


def fit_notices(
    outcomes: Sequence[Outcome], names: Sequence[str], question: Question
) -> list[Notice]:
    """One warning per kind of concern, naming the outputs and quoting the worst case."""
    fits = Counter(column for outcome in outcomes for column in outcome.block.columns.tolist())
    cases: dict[str, list[tuple[_Concern, str]]] = defaultdict(list)
    for outcome in outcomes:
        block = outcome.block
        # An output that was fitted again on its own is judged there.
        own = {
            output: names[column]
            for output, column in enumerate(block.columns.tolist())
            if fits[column] == 1 or len(block.columns) == 1
        }
        for concern, name in _concerns(block, outcome.selection, own, question):
            cases[concern.code].append((concern, name))
    notices = []
    for code, found in cases.items():
        worst = (min if code == "few-rows" else max)(concern for concern, _ in found)
        outputs = tuple(dict.fromkeys(name for _, name in found))
        message = _MESSAGES[code].format(
            outputs=listed(outputs),
            up_to="up to " if len(outputs) > 1 else "",
            size=worst.size,
            cause=worst.cause,
            **{f"{n}_option": spelled(n) for n in ("outputs", "failed_values", "log_outputs")},
        )
        notices.append(Notice(code, message, outputs=outputs))
    return notices


def _concerns(
    block: Block, selection: MethodSelection, names: dict[int, str], question: Question
) -> Iterator[tuple[_Concern, str]]:
    """Each concern about a block, with the name of its output.

    A field is judged as a whole, and by its steps only where they are badly fitted.
    """
    whole_field = block.field is not None and len(block.columns) > 1
    titles = {POOLED: str(block.field)} if whole_field else names
    shared = list(_about_the_runs(block, selection, question))
    for output, title in titles.items():
        yield from (
            (concern, title)
            for concern in (*_about_the_fit(block, selection, output, question), *shared)
        )
    method = selection.estimates[selection.method]
    for output, name in names.items() if selection.method != "mc" else ():
        if block.problem.lost[output] > WELL_DESCRIBED:
            yield _Concern("poorly-reduced", min(block.problem.lost[output], 1.0)), name
        if whole_field and not selection.forced and selection.fits_poorly(output):
            yield _Concern("poor-fit", min(method.missed(output), 1.0)), name


def _about_the_fit(
    block: Block, selection: MethodSelection, output: int, question: Question
) -> Iterator[_Concern]:
    """The concerns that one output's own fit raises."""
    answer = selection.answer
    if selection.failures:
        yield _Concern("failed-check", 0.0, selection.failures[0])
        return
    if selection.unexplained_outputs[output]:
        yield _Concern("nothing-explained")
        return
    cause = selection.distrust(selection.method, output)
    if cause:
        code = "untrusted-route" if selection.forced else "poor-fit"
        yield _Concern(code, min(answer.missed(output), 1.0), cause)
    if answer.noise(output) > _NOISY and question.settings.noise_input is None:
        yield _Concern("unexplained-variance", answer.noise(output))
    if answer.error[output] > ROUGH_ERROR:
        # Rounded up, so that the sentence stays true.
        yield _Concern("wide-intervals", np.ceil(np.round(100 * answer.error[output], 4)) / 100)


def _about_the_runs(
    block: Block, selection: MethodSelection, question: Question
) -> Iterator[_Concern]:
    """The concerns that all the outputs of a block share."""
    if (
        block.problem.runs < max(30, _ROWS_PER_INPUT * block.problem.x.shape[1])
        and not selection.answer.is_exact
    ):
        yield _Concern("few-rows", block.problem.runs)
    runs = block.problem.pick_freeze
    if "mc" in selection.estimates and isinstance(runs, DesignRuns) and runs.stars_left_out:
        left, lost = runs.design.rows.shape[1], runs.stars_left_out
        cause = f"the method mc leaves out {lost:,} of them, and uses N = {left:,}"
        yield _Concern("families-left-out", lost, cause)
    if selection.disputed.any():
        inputs = np.array(question.input_names)[question.groups[selection.disputed].any(axis=0)]
        yield _Concern("mains-disagree", 0.0, listed(sorted(inputs)))
    if selection.aliased:
        yield _Concern("aliased-effects")
    if DELTA in question.kinds and DELTA not in selection.answer.indices:
        yield _Concern("no-delta")
    if block.filled:
        yield _Concern("gaps-estimated")
