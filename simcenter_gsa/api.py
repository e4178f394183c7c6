"""The public functions: they check a caller's arguments, and hand them to the engine."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa import simulation, tables
from simcenter_gsa.core.events import Progress, no_progress
from simcenter_gsa.core.samples import Output
from simcenter_gsa.engine import evaluate, run_job
from simcenter_gsa.errors import InputError
from simcenter_gsa.job import (
    Job,
    declared_law,
    load_job,
    settings_from_options,
)
from simcenter_gsa.job.importing import read_tables
from simcenter_gsa.results.result import Result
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
    target_error: float | None = None,
    reuse: bool = False,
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
        _path(driver),
        model,
        vectorized,
        _path(workdir),
        _workers(jobs),
        scheduler,
        bool(reuse),
        settings_from_options({"target_error": target_error}).target_error,
    )
    return run_job(job, options, progress or no_progress)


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
        samples = read_tables(Path(X), _path(Y), names, wanted, declared)
    else:
        samples = tables.samples_from_arrays(X, Y, inputs=names, outputs=wanted)
    return evaluate(samples, settings, declared, jobs=jobs, progress=progress or no_progress)


def write_design(job: Job, path: Path) -> int:
    """Write the job's design, and return its number of rows."""
    design = simulation.design_of(job)
    tables.write_table(path, design)
    return len(design.x)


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
