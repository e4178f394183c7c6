"""The analysis, from samples to the body of the result document."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from simcenter_gsa.analysis import guidance, routes
from simcenter_gsa.analysis.blocks import Block, Splitter
from simcenter_gsa.analysis.choice import Verdict, choose
from simcenter_gsa.analysis.cohorts import Cohorts
from simcenter_gsa.analysis.entries import Writer, law_entry
from simcenter_gsa.analysis.outputs import describe_outputs, output_notices
from simcenter_gsa.analysis.screening import pose_question, screen_inputs, table_name, too_few_rows
from simcenter_gsa.core import limits
from simcenter_gsa.core.events import Notice, Progress, listed
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.declared import DeclaredLaw
from simcenter_gsa.methods import gmm
from simcenter_gsa.methods.design import recognise_design
from simcenter_gsa.methods.problem import Question

_STAGE = "analysis"


def analyse(
    samples: Samples,
    settings: Settings,
    declared: DeclaredLaw | None,
    jobs: int | None,
    progress: Progress,
) -> tuple[dict[str, Any], list[Notice]]:
    inputs, notices = screen_inputs(samples)
    question, group_names, remarks = pose_question(inputs, settings)
    _check_size(samples, question, settings)
    columns = describe_outputs(samples.y, inputs.complete)
    if columns.count.max() < inputs.fewest_rows:
        raise too_few_rows(
            samples, int(columns.count.max()), inputs.fewest_rows, list(samples.output_names)
        )
    notices += remarks + output_notices(samples, columns, inputs.complete, inputs.fewest_rows)

    # Work is shared out by whole routes, each on one BLAS thread, so that the number of workers
    # cannot change a single bit of the result.
    with threadpool_limits(1):
        cohorts = Cohorts(inputs, declared, samples.study is not None, question)
        blocks = list(Splitter(samples, inputs, columns, cohorts, settings).blocks())
        verdicts = _judge(blocks, samples, question, settings, jobs, progress)
    findings = list(zip(blocks, verdicts, strict=True))
    notices += dict.fromkeys(notice for block in blocks for notice in block.cohort.notices)
    titled = [(block, verdict, _title(block, samples)) for block, verdict in findings]
    notices += guidance.fit_notices(titled, samples.output_names, settings.method != "auto")

    writer = Writer(samples, columns, question, group_names, settings.shapley)
    body: dict[str, Any] = {"inputs": group_names, "constantInputs": list(inputs.constants)}
    if blocks:
        widest = max((block.cohort for block in blocks), key=lambda cohort: len(cohort.rows))
        body["inputLaw"] = law_entry(widest.law, inputs.names)
    body["outputs"] = writer.outputs(findings)
    body["aggregated"] = [writer.aggregated(field, findings) for field in samples.fields]
    return body | writer.reduction(findings), notices


def check_analysable(samples: Samples, settings: Settings) -> None:
    """Raise what `analyse` would raise about the inputs, the groups and the design."""
    inputs, _ = screen_inputs(samples)
    question, _, _ = pose_question(inputs, settings)
    _check_size(samples, question, settings)
    if settings.method == "mc":
        _refuse_pick_freeze(samples, routes.design_obstacle(recognise_design(inputs.x), question))


def _refuse_pick_freeze(samples: Samples, obstacle: str | None) -> None:
    if obstacle:
        message = (
            f"The method mc cannot be used on {table_name(samples)}. {obstacle} Use auto, gmm, pce "
            "or gp, which take any table, or write a design with the sample command."
        )
        raise InputError("not-a-design", message)


def _check_size(samples: Samples, question: Question, settings: Settings) -> None:
    if settings.perform_pca == "No":
        what, remedy = "outputs to fit one by one", "Set performPCA to Automatic."
        limits.check_limit(len(samples.output_names), limits.MAX_OUTPUTS_WITHOUT_PCA, what, remedy)
    per_output = len(question.groups) + (len(question.pairs) if question.second_order else 0)
    limits.check_limit(
        per_output * len(samples.output_names),
        limits.MAX_INDICES,
        "indices to estimate (outputs times inputs)",
        "Analyse fewer outputs at a time, or gather the inputs into groups.",
    )


def _title(block: Block, samples: Samples) -> str:
    for field in samples.fields:
        if block.columns[0] in field.columns and len(block.columns) > 1:
            return field.name
    return listed([samples.output_names[column] for column in block.columns], 2)


def _judge(
    blocks: Sequence[Block],
    samples: Samples,
    question: Question,
    settings: Settings,
    jobs: int | None,
    progress: Progress,
) -> list[Verdict]:
    plans = [_plan(block, samples, question, settings) for block in blocks]
    total = sum(map(len, plans))
    progress(_STAGE, 0, total)
    pool = ThreadPoolExecutor(jobs or os.cpu_count())
    try:
        futures = [[pool.submit(task) for task in plan] for plan in plans]
        for done, future in enumerate(as_completed([f for own in futures for f in own]), 1):
            future.result()
            progress(_STAGE, done, total)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    verdicts = []
    for own in futures:
        attempts = [future.result() for future in own]
        estimates = {name: e for attempt in attempts for name, e in attempt.estimates.items()}
        skipped = {name: why for attempt in attempts for name, why in attempt.skipped.items()}
        verdicts.append(choose(estimates, skipped, settings.method))
    return verdicts


def _plan(
    block: Block, samples: Samples, question: Question, settings: Settings
) -> list[Callable[[], routes.Attempts]]:
    """The independent pieces of work for one block, longest first."""
    method = settings.method
    obstacle = routes.pick_freeze_obstacle(block, question, forced=method == "mc")
    if method == "mc":
        _refuse_pick_freeze(samples, obstacle)

    def mixtures() -> routes.Attempts:
        return routes.Attempts(
            {"gmm": gmm.estimate(block.problem, question, settings.max_components)}
        )

    def pick_and_freeze() -> routes.Attempts:
        if obstacle:
            return routes.Attempts(skipped={"mc": obstacle})
        y = samples.y[:, block.columns]
        return routes.Attempts({"mc": routes.run_pick_freeze(block, y, question, settings)})

    surrogates = partial(routes.run_surrogates, block.problem, question, method)
    if method == "auto":
        return [surrogates, mixtures, pick_and_freeze]
    if method in ("pce", "gp"):
        return [surrogates]
    helper = routes.supporting_surrogate(block.problem, question, method)
    return [*helper, mixtures if method == "gmm" else pick_and_freeze]
