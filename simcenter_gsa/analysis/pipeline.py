"""The analysis, from samples to a typed result."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.prepare import designs
from simcenter_gsa.analysis.prepare.blocks import Splitter
from simcenter_gsa.analysis.prepare.inputs import (
    Inputs,
    check_size,
    pose_question,
    screen_inputs,
    too_few_rows,
)
from simcenter_gsa.analysis.prepare.outputs import Columns, describe_outputs, output_notices
from simcenter_gsa.analysis.prepare.requests import Event, prepare_outputs, table_name
from simcenter_gsa.analysis.prepare.row_sets import RowSets, check_declaration
from simcenter_gsa.analysis.select import chosen_events, failed_runs
from simcenter_gsa.analysis.select.events import EventOutcome, answer_event
from simcenter_gsa.analysis.select.margins import Seen
from simcenter_gsa.analysis.select.scheduling import Outcome, Scheduler
from simcenter_gsa.analysis.summary.design import describe_design
from simcenter_gsa.core import memory
from simcenter_gsa.core.messages import Notice, Progress, listed
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Output, Samples, layout_of
from simcenter_gsa.core.workers import interruptibly
from simcenter_gsa.errors import InputError
from simcenter_gsa.estimation.estimate import POOLED
from simcenter_gsa.inputs.design.pick_freeze import NoDesign
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution

_WORTH_REFITTING = 0.02
_MOST_REFITS = 30


def analyse(
    samples: Samples,
    settings: Settings,
    declared: DeclaredDistribution | None,
    jobs: int | None,
    progress: Progress,
) -> Analysis:
    """Take the samples through the stages: `prepare` and `select`."""
    # Prepare: the inputs, the question and the outputs.
    check_declaration(declared, settings)
    inputs, notices = screen_inputs(samples, settings)
    question, groups, remarks = pose_question(inputs, settings)
    check_size(samples, inputs, question)
    prepared = prepare_outputs(samples, settings)
    samples = prepared.samples
    columns = _described(samples, inputs)
    notices += remarks + prepared.notices
    notices += output_notices(samples, columns, inputs)

    # Each piece of work has one BLAS thread, so that the number of workers cannot change a bit.
    with threadpool_limits(1), ExitStack() as at_the_end:
        at_the_end.callback(memory.SHARED.clear)
        row_sets = RowSets(samples, inputs, declared, settings)
        design = interruptibly(lambda: designs.design_of(samples, inputs))
        splitter = Splitter(samples, inputs, columns, row_sets, design, question)
        blocks = interruptibly(lambda: list(splitter.blocks()))

        # Select: an answer for each block, and then for each event.
        scheduler = Scheduler(question, jobs, progress)
        outcomes, refused = scheduler.run(
            [b for b in blocks if not b.row_set.out_of_reach], "analysis"
        )
        if refused and not outcomes:
            raise _refusal(samples, settings, next(iter(refused.values())))
        again = list(splitter.alone(_ill_served(outcomes)))
        refitted = scheduler.run(again, "refitting")[0]
        blocks, outcomes = blocks + [each.block for each in refitted], outcomes + refitted

        def answered(event: Event) -> EventOutcome:
            seen = Seen.of(event, samples.y, inputs.usable)
            counted = EventOutcome(event, seen)
            if inputs.chosen.any():
                return chosen_events.answer(counted, row_sets, inputs, question)
            if failed_runs.counts_failures(counted, question):
                all_runs = row_sets.of(inputs.complete)
                return failed_runs.answer_with_failures(counted, all_runs, outcomes, question)
            return answer_event(event, counted.seen, outcomes, question)

        events = interruptibly(lambda: list(map(answered, prepared.events)))
        notices += interruptibly(lambda: chosen_events.unmarked_notices(events, outcomes, question))
        of_runs = [*notices, *(notice for block in blocks for notice in block.row_set.notices)]
        layout = interruptibly(lambda: describe_design(row_sets, inputs, design, of_runs))

    if refused:
        names = tuple(samples.output_names[k] for block in refused for k in block.columns)
        obstacle = next(iter(refused.values()))
        message = (
            f"The method {settings.method} gives no index for {listed(names)}. {obstacle} "
            "The method auto can."
        )
        notices.append(Notice("not-a-design", message, outputs=names))
    return Analysis(
        prepared, inputs, groups, question, columns, layout, blocks, outcomes, events, notices
    )


def check_analysable(samples: Samples, settings: Settings, outputs: Sequence[Output] = ()) -> None:
    """Raise what `analyse` would raise before it fits anything; `outputs` are still to come."""
    inputs, _ = screen_inputs(samples, settings)
    question, _, _ = pose_question(inputs, settings)
    check_size(samples, inputs, question)
    if samples.output_names:
        _described(prepare_outputs(samples, settings).samples, inputs)
    elif outputs:
        names, fields = layout_of(outputs)
        prepare_outputs(
            replace(samples, output_names=names, y=np.empty((0, len(names))), fields=fields),
            replace(settings, failed_values=()),
        )
    if settings.method == "mc":
        design = designs.checked_design(designs.design_of(samples, inputs), question)
        if isinstance(design, NoDesign):
            raise _refusal(samples, settings, design.reason)


def _described(samples: Samples, inputs: Inputs) -> Columns:
    """Describe the outputs, of which at least one must have enough rows."""
    columns = describe_outputs(samples.y, inputs.complete)
    most = int(columns.count.max())
    if most < inputs.fewest_rows:
        raise too_few_rows(samples, most, inputs.fewest_rows, list(samples.output_names))
    return columns


def _refusal(samples: Samples, settings: Settings, obstacle: str) -> InputError:
    """The error for a forced method that cannot be used."""
    design = ", or write a design with the sample command" if settings.method == "mc" else ""
    message = (
        f"The method {settings.method} cannot be used on {table_name(samples)}. {obstacle} Use "
        f"auto, which takes any table{design}."
    )
    return InputError("not-a-design", message)


def _ill_served(outcomes: Sequence[Outcome]) -> np.ndarray:
    """The scalar outputs that a shared fit suits far worse than the others, worst first."""
    missed: dict[int, float] = {}
    for outcome in outcomes:
        block, answer = outcome.block, outcome.selection.answer
        if block.field is None and len(block.columns) > 1 and answer.is_validated:
            errors = answer.held_out_error[:POOLED]
            poor = errors > max(_WORTH_REFITTING, 3 * float(np.median(errors)))
            missed |= zip(block.columns[poor].tolist(), errors[poor].tolist(), strict=True)
    return np.array(sorted(missed, key=lambda column: -missed[column])[:_MOST_REFITS], dtype=int)
