"""The pipeline: job -> samples (read, or drawn and run) -> analysis -> Result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from simcenter_gsa import simulation
from simcenter_gsa._version import __version__
from simcenter_gsa.analysis.pipeline import analyse, check_analysable
from simcenter_gsa.core.events import Notice, Progress, no_progress
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.inputs.declared import DeclaredLaw
from simcenter_gsa.job import (
    ImportedTables,
    Job,
    settings_record,
)
from simcenter_gsa.job.importing import read_tables
from simcenter_gsa.results.result import Result
from simcenter_gsa.results.storage import FORMAT_VERSION
from simcenter_gsa.simulation import RunOptions


def run_job(job: Job, options: RunOptions, progress: Progress = no_progress) -> Result:
    """Do all that a job asks for."""
    samples = collect(job, options, progress)
    return evaluate(
        samples, job.settings, job.inputs, notices=job.notices, jobs=options.jobs, progress=progress
    )


def collect(job: Job, options: RunOptions, progress: Progress) -> Samples:
    """Read the job's tables, or draw its samples and run the model."""
    source = job.source
    if isinstance(source, ImportedTables):
        paths = source.input_path, source.output_path
        binary = source.input_binary, source.output_binary
        return read_tables(
            *paths, job.inputs.names or None, job.outputs or None, job.inputs, *binary
        )
    # What cannot be analysed is refused before it costs a run.
    check_analysable(simulation.design_of(job), job.settings)
    return simulation.simulate(job, options, progress)


def evaluate(
    samples: Samples,
    settings: Settings,
    declared: DeclaredLaw | None,
    *,
    notices: Iterable[Notice] = (),
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Result:
    body, findings = analyse(samples, settings, declared, jobs, progress)
    return Result(
        {
            "formatVersion": FORMAT_VERSION,
            "status": "ok",
            "engine": {"name": "simcenter-gsa", "version": __version__},
            "settings": settings_record(settings),
            "samples": len(samples.x),
            "tables": list(samples.tables),
            **({"study": samples.study} if samples.study is not None else {}),
            **body,
            "warnings": [asdict(notice) for notice in (*notices, *samples.notices, *findings)],
        }
    )


@dataclass(frozen=True)
class Plan:
    model_runs: int
    rows: int
    inputs: int
    outputs: int
    notices: tuple[Notice, ...]


def validate(job: Job, options: RunOptions) -> Plan:
    """Check a job and its files without running anything."""
    notices = list(job.notices)
    if isinstance(job.source, ImportedTables):
        samples, runs = collect(job, options, no_progress), 0
        outputs = len(samples.output_names)
    else:
        samples, runs = simulation.design_of(job), simulation.run_count(job)
        outputs = sum(output.length for output in job.outputs)
        notices += simulation.check_model(job, options)
    check_analysable(samples, job.settings)
    notices += samples.notices
    return Plan(runs, len(samples.x), len(samples.input_names), outputs, tuple(notices))
