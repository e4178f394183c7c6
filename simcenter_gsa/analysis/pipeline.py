"""The analysis, from samples to the body of the result document."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simcenter_gsa.analysis import routes
from simcenter_gsa.analysis.blocks import Block, Splitter
from simcenter_gsa.analysis.cohorts import Cohorts
from simcenter_gsa.analysis.concerns import fit_notices
from simcenter_gsa.analysis.entries import Finding, Writer, law_entry
from simcenter_gsa.analysis.outputs import Columns, describe_outputs, output_notices
from simcenter_gsa.analysis.scheduling import Scheduler
from simcenter_gsa.analysis.screening import (
    Inputs,
    check_size,
    pose_question,
    screen_inputs,
    table_name,
    too_few_rows,
)
from simcenter_gsa.core.events import Notice, Progress, listed
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.declared import DeclaredLaw
from simcenter_gsa.methods.design import recognise_design
from simcenter_gsa.methods.problem import POOLED, Question

_WORTH_REFITTING = 0.02
_MOST_REFITS = 30


def analyse(
    samples: Samples,
    settings: Settings,
    declared: DeclaredLaw | None,
    jobs: int | None,
    progress: Progress,
) -> tuple[dict[str, Any], list[Notice]]:
    inputs, notices = screen_inputs(samples)
    question, group_names, remarks = pose_question(inputs, settings)
    check_size(samples, inputs, question, settings)
    columns = _described(samples, inputs)
    notices += remarks + output_notices(samples, columns, inputs.complete, inputs.fewest_rows)

    # Work is shared out by whole routes, each on one BLAS thread, so that the number of workers
    # cannot change a single bit of the result.
    with threadpool_limits(1):
        cohorts = Cohorts(inputs, declared, samples.study is not None, question)
        splitter = Splitter(samples, inputs, columns, cohorts, settings)
        blocks = list(splitter.blocks())
        if settings.method == "mc":
            blocks = _fit_for_pick_freeze(blocks, samples, question, notices)
        scheduler = Scheduler(samples.y, question, settings, jobs, progress)
        findings = scheduler.judge(blocks, "analysis")
        findings += scheduler.judge(list(splitter.alone(_ill_served(findings))), "refitting")
    notices += dict.fromkeys(notice for block in blocks for notice in block.cohort.notices)
    notices += fit_notices(findings, samples.output_names)

    writer = Writer(samples, columns, question, group_names, settings.shapley)
    body: dict[str, Any] = {"inputs": group_names, "constantInputs": list(inputs.constants)}
    if blocks:
        widest = max((block.cohort for block in blocks), key=lambda cohort: len(cohort.rows))
        body["inputLaw"] = law_entry(widest.law, inputs.names)
    body["outputs"] = writer.outputs(findings)
    body["aggregated"] = [writer.aggregated(field, findings) for field in samples.fields]
    return body | writer.reduction(findings), notices


def check_analysable(samples: Samples, settings: Settings) -> None:
    """Raise what `analyse` would raise before it fits anything. Outputs may be still to come."""
    inputs, _ = screen_inputs(samples)
    question, _, _ = pose_question(inputs, settings)
    check_size(samples, inputs, question, settings)
    if samples.output_names:
        _described(samples, inputs)
    if settings.method == "mc":
        obstacle = routes.design_obstacle(recognise_design(inputs.x), question)
        if obstacle:
            raise _no_design(samples, obstacle)


def _described(samples: Samples, inputs: Inputs) -> Columns:
    columns = describe_outputs(samples.y, inputs.complete)
    most = int(columns.count.max())
    if most < inputs.fewest_rows:
        raise too_few_rows(samples, most, inputs.fewest_rows, list(samples.output_names))
    return columns


def _fit_for_pick_freeze(
    blocks: Sequence[Block], samples: Samples, question: Question, notices: list[Notice]
) -> list[Block]:
    """The blocks that a forced mc route can take. One bad output does not stop the others."""
    obstacles = {b: routes.pick_freeze_obstacle(b, question, forced=True) for b in blocks}
    refused = {block: obstacle for block, obstacle in obstacles.items() if obstacle}
    if refused:
        obstacle = next(iter(refused.values()))
        if len(refused) == len(blocks):
            raise _no_design(samples, obstacle)
        names = listed([samples.output_names[k] for block in refused for k in block.columns])
        message = f"The method mc gives no index for {names}. {obstacle} The method auto can."
        notices.append(Notice("not-a-design", message))
    return [block for block in blocks if block not in refused]


def _no_design(samples: Samples, obstacle: str) -> InputError:
    message = (
        f"The method mc cannot be used on {table_name(samples)}. {obstacle} Use auto, gmm, pce "
        "or gp, which take any table, or write a design with the sample command."
    )
    return InputError("not-a-design", message)


def _ill_served(findings: Sequence[Finding]) -> np.ndarray:
    """The scalar outputs that a shared fit suits far worse than the others, worst first."""
    missed: dict[int, float] = {}
    for block, verdict in findings:
        errors = verdict.answer.held_out_error
        if block.field is None and len(block.columns) > 1 and errors is not None:
            errors = errors[:POOLED]
            poor = errors > max(_WORTH_REFITTING, 3 * float(np.median(errors)))
            missed |= zip(block.columns[poor].tolist(), errors[poor].tolist(), strict=True)
    return np.array(sorted(missed, key=lambda column: -missed[column])[:_MOST_REFITS], dtype=int)
