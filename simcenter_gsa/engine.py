"""The pipeline: job -> samples (read, or drawn and run) -> analysis -> Result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa import simulation
from simcenter_gsa._version import __version__
from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.pipeline import analyse, check_analysable
from simcenter_gsa.analysis.planning import Planner
from simcenter_gsa.analysis.summary.verdicts import largest_error
from simcenter_gsa.core.messages import Notice, Progress, no_progress
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import NextRuns, Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.job import (
    ImportedTables,
    Job,
    settings_record,
)
from simcenter_gsa.job.importing import read_tables
from simcenter_gsa.kept_fits import first_result
from simcenter_gsa.results.result import Result
from simcenter_gsa.results.storage.writing import FORMAT_VERSION
from simcenter_gsa.simulation import RunOptions


def run_job(job: Job, options: RunOptions, progress: Progress = no_progress) -> Result:
    """Do all that a job asks for."""
    return conduct(job, options, progress)[1]


def conduct(job: Job, options: RunOptions, progress: Progress) -> tuple[Samples, Result]:
    """`run_job`, which also hands back the runs."""
    job = _noting_an_idle_target(job)
    analyses: dict[int, Analysis] = {}
    samples = collect(job, options, progress, _assessor(job, options, analyses))
    if analysis := analyses.get(len(samples.x)):
        return samples, _result(samples, job.notices, analysis, options.jobs, progress)
    return samples, evaluate(
        samples, job.settings, job.inputs, notices=job.notices, jobs=options.jobs, progress=progress
    )


def _assessor(job: Job, options: RunOptions, analyses: dict[int, Analysis]) -> simulation.Assess:
    """What judges a study's batches. It leaves the last analysis in `analyses`, by its runs."""

    def assess(samples: Samples, check_wanted: Callable[[], None]) -> float | None:
        analyses.clear()
        try:
            found = analyse(
                samples, job.settings, job.inputs, options.jobs, lambda *_: check_wanted()
            )
        except InputError:
            return None  # Too few good runs so far. At the end of the budget it is raised again.
        analyses[len(samples.x)] = found
        return largest_error(found)

    return assess


def _chooser(job: Job) -> simulation.Choose:
    """What picks a study's next batch from its runs so far, and from as many drawn ones."""

    def choose(samples: Samples, drawn: np.ndarray) -> NextRuns:
        try:
            return Planner(samples, job.settings, job.inputs).plan(drawn).runs
        except InputError:
            return NextRuns(drawn, np.zeros(len(drawn), dtype=bool))  # Too few good runs so far.

    return choose


def collect(
    job: Job, options: RunOptions, progress: Progress, assess: simulation.Assess | None = None
) -> Samples:
    """Read the job's tables, or draw its samples and run the model."""
    source = job.source
    if isinstance(source, ImportedTables):
        paths = source.input_path, source.output_path
        forms = source.input_binary, source.output_binary, source.by_order_if_unmatched
        return read_tables(
            *paths, job.inputs.names or None, job.outputs or None, job.inputs, *forms
        )
    # What cannot be analysed is refused before it costs a run.
    check_analysable(simulation.design_of(job), job.settings, job.outputs)
    return simulation.simulate(job, options, progress, assess, _chooser(job))


def _noting_an_idle_target(job: Job) -> Job:
    if job.settings.target_error is None or not isinstance(job.source, ImportedTables):
        return job
    notice = Notice("target-ignored", "The target error saves no runs: the job imports them.")
    return replace(job, notices=(*job.notices, notice))


def evaluate(
    samples: Samples,
    settings: Settings,
    declared: DeclaredDistribution | None,
    *,
    notices: Iterable[Notice] = (),
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Analyse samples that exist already."""
    analysis = analyse(samples, settings, declared, jobs, progress)
    return _result(samples, notices, analysis, jobs, progress)


def _result(
    samples: Samples,
    notices: Iterable[Notice],
    analysis: Analysis,
    jobs: int | None,
    progress: Progress,
) -> Result:
    """Put the analysis, and how it was made, into a result that keeps its fits."""
    head = {
        "formatVersion": FORMAT_VERSION,
        "status": "ok",
        "engine": {"name": "simcenter-gsa", "version": __version__},
        "settings": settings_record(analysis.question.settings),
        "samples": len(samples.x),
        "tables": list(samples.tables),
        **({"study": samples.study} if samples.study is not None else {}),
    }
    return first_result(head, [*notices, *samples.notices], analysis, jobs, progress)


def prepare(job: Job, options: RunOptions, progress: Progress) -> simulation.Prepared:
    """Write the folders of the runs that are left, unless those could not be analysed."""
    check_analysable(simulation.design_of(job), job.settings, job.outputs)
    return simulation.prepare(job, options, progress, _assessor(job, options, {}), _chooser(job))


@dataclass(frozen=True)
class Plan:
    """What a job would do."""

    model_runs: int
    rows: int
    inputs: int
    outputs: int
    notices: tuple[Notice, ...]
    study: simulation.Status | None = None


def validate(job: Job, options: RunOptions) -> Plan:
    """Check a job and its files without running anything."""
    notices, study = list(job.notices), None
    if isinstance(job.source, ImportedTables):
        samples, runs = collect(job, options, no_progress), 0
        outputs = len(samples.output_names)
    else:
        samples, runs = simulation.design_of(job), simulation.run_count(job)
        outputs = sum(output.length for output in job.outputs)
        try:
            study = simulation.status_of(job, options)
            notices += study.notices
        except InputError as error:
            # A job that names no model is sound: the GUI and --driver supply theirs later.
            if error.code != "no-model":
                raise
            notices.append(Notice(error.code, error.message))
    check_analysable(samples, job.settings, job.outputs)
    notices += samples.notices
    return Plan(runs, len(samples.x), len(samples.input_names), outputs, tuple(notices), study)
