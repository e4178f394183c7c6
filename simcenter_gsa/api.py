"""What the commands and the public functions do: check the arguments, and call the engine.

`**options` are the fields of `core.options.Settings`.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa import simulation, tables
from simcenter_gsa.arguments import (
    Distributions,
    PathLike,
    Table,
    outputs_of,
    path_of,
    read_table,
    workers_of,
)
from simcenter_gsa.core.caller import warn_of
from simcenter_gsa.core.messages import Progress, no_progress
from simcenter_gsa.engine import evaluate, run_job
from simcenter_gsa.errors import InputError
from simcenter_gsa.job import Job, load_job, settings_from_options
from simcenter_gsa.job.building import job_from_declaration, with_options
from simcenter_gsa.job.declarations import declare
from simcenter_gsa.job.spec import Sampling
from simcenter_gsa.results.result import Result
from simcenter_gsa.results.view import ResultView
from simcenter_gsa.simulation import RunOptions
from simcenter_gsa.simulation.models.functions.regressors import as_a_function, is_regressor
from simcenter_gsa.tables import sheets
from simcenter_gsa.tables.writing import check_csv_name

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from distributed import Client

    from simcenter_gsa.suggestions import Suggestion


_CHOOSING = "choosing runs"


def run(
    job: PathLike | Mapping[str, Any] | Job | None = None,
    *,
    model: Any = None,
    distributions: Distributions | None = None,
    samples: int | None = None,
    sampling: str | None = None,
    correlation_matrix: Any = None,
    outputs: Sequence[str] | None = None,
    fields: Mapping[str, int] | None = None,
    driver: PathLike | None = None,
    vectorized: bool | None = None,
    workdir: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | Client | None = None,
    reuse: bool = False,
    verify: bool = False,
    retry_failed: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Draw samples, run a model on them and analyse the runs; or do all that a job asks for.

    Give `model`, `distributions` and `samples`, or a `job`: the path of a job file, or its
    contents as a dict. Keywords take the place of the job's own settings.

    `sampling` is "Sobol" (the default), "LHS", "Monte Carlo", or "Adaptive", which chooses runs
    near the limits of `above` and `below`. `model` is called with one keyword argument for each
    input, with arrays if `vectorized`; or it is a fitted scikit-learn regressor.
    `distributions` maps each input's name to a SciPy distribution. `outputs` names what the model
    returns, and `fields` gives the length of each series; without them, a first call shows it.
    `workdir` keeps the runs so that the study can be resumed, and `reuse` keeps them although the
    model has changed. `verify` repeats one stored run before any is used, and `retry_failed` tries
    the failed ones again. `jobs` is the number of workers,
    `scheduler` a Dask address or client, and `progress` is called with (stage, done, total).
    """
    from simcenter_gsa import function_study

    run_options = RunOptions(
        driver=path_of(driver),
        model=model,
        vectorized=vectorized,
        workdir=path_of(workdir),
        jobs=workers_of(jobs),
        scheduler=scheduler,
        reuse=bool(reuse),
        verify=bool(verify),
        retry_failed=bool(retry_failed),
    )
    if job is None:
        _require(
            distributions=distributions, samples=samples, model=driver if model is None else model
        )
        study = job_from_declaration(declare(distributions, correlation_matrix))
    elif callable(job) or distributions is not None or correlation_matrix is not None:
        raise InputError(
            "invalid-option",
            "Give either a job, which declares its own inputs, or no job and the keywords "
            "model=, distributions= and samples=.",
        )
    else:
        source = Path(job) if isinstance(job, os.PathLike) else job
        study = source if isinstance(source, Job) else load_job(source)
    study = with_options(study, options, samples, sampling, outputs_of(outputs, fields))
    if is_regressor(model):
        function = as_a_function(model, study.inputs.names)
        run_options = replace(run_options, model=function, vectorized=True)
        if hasattr(model, "_notices_as_a_model"):
            notices = model._notices_as_a_model(_design_frame(study))
            study = replace(study, notices=(*study.notices, *notices))
    with contextlib.ExitStack() as stack:
        if job is None and not study.outputs:
            study, run_options = function_study.with_outputs(study, run_options)
        if job is None and workdir is None:
            folder = stack.enter_context(function_study.temporary_folder())
            run_options = replace(run_options, workdir=folder)
        return run_job(study, run_options, progress or no_progress)


def analyze(
    X: Any,
    Y: Any = None,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    fields: Mapping[str, int] | None = None,
    along: str | None = None,
    distributions: Distributions | None = None,
    random_variables: Sequence[Mapping[str, Any]] | None = None,
    correlation_matrix: Any = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Sobol indices of runs that exist already, one run per row.

    `X` and `Y` are arrays, DataFrames or paths; `Y` may be a list of paths, and is left out if `X`
    holds the `outputs` too. `inputs` and `outputs` name or choose columns, `fields` gives the
    length of each output that is a series, and `along` names the column of steps in a table with
    a row for each run and step.

    `distributions` maps inputs' names to SciPy distributions; the table speaks for the others.
    """
    settings, jobs = settings_from_options(options), workers_of(jobs)
    columns = inputs, outputs, fields, along
    table = read_table(
        X, Y, settings, *columns, distributions, random_variables, correlation_matrix
    )
    return evaluate(
        table.samples,
        table.settings,
        table.declared,
        notices=table.notices,
        jobs=jobs,
        progress=progress or no_progress,
    )


def suggest(
    X: Any,
    Y: Any = None,
    *,
    count: int,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    fields: Mapping[str, int] | None = None,
    along: str | None = None,
    distributions: Distributions | None = None,
    random_variables: Sequence[Mapping[str, Any]] | None = None,
    correlation_matrix: Any = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The `count` runs that would best extend a table, as rows of its inputs.

    The other arguments are those of `analyze`. With `above` or `below` the runs are chosen near
    those limits; otherwise they are Sobol' points. Run them, append them with all their digits, and
    analyse or suggest again.

    The frame's `attrs` has `summary`, `narrowing` and any inferred `distributions`.
    """
    workers_of(jobs)  # Choosing takes one core, but a slip in `jobs` is refused as elsewhere.
    columns = inputs, outputs, fields, along
    stated = distributions, random_variables, correlation_matrix
    table = read_table(X, Y, settings_from_options(options), *columns, *stated)
    report = progress or no_progress
    report(_CHOOSING, 0, 1)
    found = _suggestion(table, count)
    report(_CHOOSING, 1, 1)
    warn_of(found.notices, stacklevel=3)
    frame = _frame(found.columns, found.labels)
    frame.attrs = {
        "summary": " ".join(found.sentences),
        "narrowing": found.narrowing,
        "distributions": found.inferred,
    }
    return frame


def suggestion(
    path: Path,
    output_paths: Sequence[Path],
    count: int,
    destination: Path,
    *,
    inputs: Sequence[str] | None,
    outputs: Sequence[str] | None,
    fields: Mapping[str, int] | None,
    along: str | None,
    distributions: Path | None,
    **options: Any,
) -> Suggestion:
    """`suggest` for the command line, which words and writes it in its own way."""
    check_csv_name(destination)
    columns, settings = (inputs, outputs, fields, along), settings_from_options(options)
    return _suggestion(read_table(path, output_paths, settings, *columns, distributions), count)


def _suggestion(table: Table, count: int) -> Suggestion:
    from simcenter_gsa.suggestions import suggestion_for

    if isinstance(count, bool) or not hasattr(count, "__index__") or count < 1:
        raise InputError("invalid-option", f"count is {count!r}. Give a whole number, 1 or more.")
    return suggestion_for(table.samples, table.settings, table.declared, int(count), table.notices)


def sample(
    distributions: Distributions,
    samples: int,
    *,
    sampling: str | None = None,
    correlation_matrix: Any = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw `samples` rows of inputs, for a model that runs elsewhere.

    They are the rows that `run` uses with the same arguments. `sampling` is "Sobol" (the default),
    "LHS" or "Monte Carlo".
    """
    _require(samples=samples)
    job = job_from_declaration(declare(distributions, correlation_matrix))
    return _design_frame(_drawn_at_once(with_options(job, {"seed": seed}, samples, sampling)))


def _design_frame(job: Job) -> pd.DataFrame:
    design = simulation.design_of(job)
    labels = {design.input_names[column]: own for column, own in design.labels.items()}
    return _frame(dict(zip(design.input_names, design.x.T, strict=True)), labels)


def _frame(columns: Mapping[str, np.ndarray], labels: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """A DataFrame of these columns, with text for those that hold places among `labels`."""
    import pandas as pd

    frame = pd.DataFrame(columns)
    for name, own in labels.items():
        frame[name] = [own[int(at)] for at in columns[name]]
    return frame


def _drawn_at_once(job: Job) -> Job:
    """Refuse a job whose rows are not known before the model has run."""
    if isinstance(job.source, Sampling) and job.source.method == "Adaptive":
        raise InputError(
            "nothing-to-sample",
            "Adaptive sampling chooses runs from the outputs of earlier ones, so it cannot write "
            "them all now. Use prepare and collect; or draw about 40 Sobol' points, run them, and "
            "go on with suggest.",
        )
    return job


def write_design(job: Job, path: Path) -> int:
    """Write the job's design, and return its number of rows."""
    design = simulation.design_of(_drawn_at_once(job))
    tables.write_table(path, design)
    return len(design.x)


def check_index_table(path: Path) -> None:
    """Refuse a workbook for which the package is missing."""
    sheets.check_writable(path)


def write_index_table(result: Result, path: Path) -> None:
    """Write a result's indices as a workbook if the name ends with .xlsx, or else as CSV."""
    from simcenter_gsa.results.spreadsheet import sheets_of

    sheets.write_sheets(path, sheets_of(ResultView(result.document)))


def _require(**arguments: Any) -> None:
    if missing := [f"{name}=" for name, value in arguments.items() if value is None]:
        raise InputError("invalid-option", f"Without a job, give {' and '.join(missing)} too.")
