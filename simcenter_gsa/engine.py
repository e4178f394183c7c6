"""The pipeline: job -> samples (read, or drawn and run) -> analysis -> Result."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa import simulation, tables
from simcenter_gsa._version import __version__
from simcenter_gsa.analysis.pipeline import analyse, check_analysable
from simcenter_gsa.core.events import Notice, Progress, no_progress
from simcenter_gsa.core.samples import Output, Samples
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.declared import DeclaredLaw
from simcenter_gsa.inputs.marginals import Discrete, is_constant
from simcenter_gsa.job import (
    ImportedTables,
    Job,
    declared_law,
    load_job,
    settings_from_options,
    settings_record,
)
from simcenter_gsa.results.result import Result
from simcenter_gsa.results.storage import FORMAT_VERSION
from simcenter_gsa.simulation import RunOptions

if TYPE_CHECKING:
    from distributed import Client

PathLike = str | os.PathLike[str]


def run(
    job: PathLike | Mapping[str, Any] | Job,
    *,
    driver: PathLike | None = None,
    model: Callable[..., Any] | None = None,
    vectorized: bool | None = None,
    workdir: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | Client | None = None,
    progress: Progress | None = None,
) -> Result:
    """Do all that a job asks for. `job` is the path of a job file, or its contents as a dict.

    `driver`, or the function `model`, takes the place of the job's own model. `workdir` is the
    study folder, `jobs` the number of workers, and `scheduler` a Dask address or client.
    `progress` is called with (stage, done, total).
    """
    if not isinstance(job, Job):
        job = load_job(Path(job) if isinstance(job, os.PathLike) else job)
    options = RunOptions(
        _path(driver), model, vectorized, _path(workdir), _workers(jobs), scheduler
    )
    progress = progress or no_progress
    samples = collect(job, options, progress)
    return evaluate(
        samples, job.settings, job.inputs, notices=job.notices, jobs=jobs, progress=progress
    )


def analyze(
    X: Any,
    Y: Any = None,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    fields: Mapping[str, int] | None = None,
    random_variables: Sequence[Mapping[str, Any]] | None = None,
    correlation_matrix: Any = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Sobol indices of runs that exist already, one run per row.

    `X` and `Y` are arrays, DataFrames or paths; leave `Y` out if `X` holds the `outputs` too.
    `inputs` and `outputs` name or choose columns, and `fields` gives the length of each output
    that is a series. `random_variables` and `correlation_matrix` declare the input law, as in a
    job file.

    The `options` are `method`, `seed`, `confidence_level`, `second_order`, `shapley`, `groups`,
    `max_components`, `first_order`, `total_order`, `perform_pca` and `pca_variance_ratio`. The
    keys of a job's GSA block work too.
    """
    settings, jobs = settings_from_options(options), _workers(jobs)
    declared = None
    if random_variables is not None or correlation_matrix is not None:
        declared = declared_law(random_variables or [], correlation_matrix)
    names = _names(inputs) or (declared.names if declared else None)
    wanted = _outputs(_names(outputs), fields or {})
    if isinstance(X, str | os.PathLike):
        samples = _read(Path(X), _path(Y), names, wanted, declared)
    else:
        samples = tables.samples_from_arrays(X, Y, inputs=names, outputs=wanted)
    return evaluate(samples, settings, declared, jobs=jobs, progress=progress or no_progress)


def collect(job: Job, options: RunOptions, progress: Progress) -> Samples:
    """Read the job's tables, or draw its samples and run the model."""
    source = job.source
    if isinstance(source, ImportedTables):
        paths = source.input_path, source.output_path
        binary = source.input_binary, source.output_binary
        return _read(*paths, job.inputs.names or None, job.outputs or None, job.inputs, *binary)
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


def sample(job: Job, path: Path) -> int:
    """Write the job's design, and return its number of rows."""
    design = simulation.design_of(job)
    tables.write_table(path, design)
    return len(design.x)


def _read(
    input_path: Path,
    output_path: Path | None,
    inputs: Sequence[str] | None,
    outputs: Sequence[Output] | None,
    declared: DeclaredLaw | None,
    input_binary: bool = False,
    output_binary: bool = False,
) -> Samples:
    laws = dict(zip(declared.names, declared.marginals, strict=True)) if declared else {}
    return tables.read_samples(
        input_path,
        output_path,
        inputs=inputs,
        outputs=outputs,
        declared_labels={
            n: m.labels for n, m in laws.items() if isinstance(m, Discrete) and m.labels
        },
        optional_inputs=[name for name, law in laws.items() if is_constant(law)],
        input_binary=input_binary,
        output_binary=output_binary,
    )


def _outputs(names: Sequence[str] | None, fields: Mapping[str, int]) -> list[Output] | None:
    for name, length in fields.items():
        if not hasattr(length, "__index__") or length < 1:
            message = f"The length of the field {name} is {length!r}. Give its number of columns."
            raise InputError("invalid-option", message)
    every = dict.fromkeys([*(names or ()), *fields])
    return [Output(name, int(fields.get(name, 1))) for name in every] or None


def _names(names: Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _path(path: PathLike | None) -> Path | None:
    if path is not None and not isinstance(path, str | os.PathLike):
        raise InputError(
            "invalid-option", f"Expected the path of a file, not {type(path).__name__}."
        )
    return None if path is None else Path(path)


def _workers(jobs: int | None) -> int | None:
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(
            "invalid-option", f"jobs is {jobs!r}. Give 1 or more, or None for all cores."
        )
    return jobs
