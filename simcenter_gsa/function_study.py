"""What a job would settle for the study of a function: its outputs, and its folder."""

from __future__ import annotations

import contextlib
import logging
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa import engine, simulation
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError, ModelError
from simcenter_gsa.job import Job
from simcenter_gsa.job.building import with_options
from simcenter_gsa.simulation import RunOptions
from simcenter_gsa.simulation.folders import JOURNAL
from simcenter_gsa.simulation.models.functions.checks import check_callable
from simcenter_gsa.simulation.models.functions.observing import Observer, Surroundings
from simcenter_gsa.simulation.models.functions.returns import output_table
from simcenter_gsa.simulation.runs import Success, Variables

_log = logging.getLogger(__name__)
_MOST_FIRST_CALLS = 5


def with_outputs(job: Job, options: RunOptions) -> tuple[Job, RunOptions]:
    """Learn the outputs from the study folder, or else from a first run, which is handed on."""
    if options.model is None:
        message = "A driver does not say what its numbers are. Name them in order with outputs=."
        raise InputError("outputs-not-declared", message)
    check_callable(options.model, job.inputs.names)
    if options.workdir is not None and (known := simulation.known_outputs(job, options)):
        return with_options(job, {}, outputs=known), options
    design = simulation.design_of(job)
    engine.check_analysable(design, job.settings)
    variables = Variables(design.input_names, design.labels, ())
    observer = Observer(Surroundings(Path.cwd()))
    for row in range(min(_MOST_FIRST_CALLS, len(design.x))):
        x = design.x[row : row + 1]
        values = variables.columns(x) if options.vectorized else variables.values(x)
        try:
            with observer.watching():
                returned = options.model(**values)
            outputs = _outputs_of(returned, job.inputs.names)
            y = output_table(returned, tuple(outputs), rows=1)
        except (Exception, SystemExit) as error:
            failure = error
        else:
            run = Success(y, observed=observer.report())
            return with_options(job, {}, outputs=outputs), replace(options, finished={row: run})
    raise ModelError(
        "first-runs-failed",
        f"The model failed on each of the first {row + 1} samples, the last time with "
        f"{type(failure).__name__}: {failure}. Correct the model or the distributions.",
    ) from failure


def _outputs_of(returned: Any, inputs: Sequence[str]) -> list[Output]:
    """Keys and the fields of a named tuple are names; an array of several numbers is a field."""
    stem = "output" if any(name.rstrip("_0123456789") == "y" for name in inputs) else "y"
    if hasattr(returned, "keys"):
        parts = {key: returned[key] for key in returned.keys()}  # noqa: SIM118 - a Series too
    elif hasattr(returned, "_asdict"):
        parts = returned._asdict()
    elif isinstance(returned, tuple | list) and len(returned) > 1:
        parts = dict(enumerate(returned))
    else:
        parts = {stem: returned}
    arrays = [np.asarray(part) for part in parts.values()]
    if not arrays or any(each.size == 0 or each.dtype.kind in "US" for each in arrays):
        raise ValueError(f"it returned {returned!r:.60}, not numbers")
    if not any(np.isfinite(each.astype(float)).any() for each in arrays):
        # A lone NaN or None for a failed run says nothing of what a good run returns.
        raise ValueError(f"it returned {returned!r:.60}")
    names = [key if isinstance(key, str) else f"{stem}{at + 1}" for at, key in enumerate(parts)]
    return [Output(name, each.size) for name, each in zip(names, arrays, strict=True)]


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    """A study folder that is removed, unless the study has started and then ends early."""
    folder = Path(tempfile.mkdtemp(prefix="gsa-study-"))
    is_kept = False
    try:
        yield folder
    except BaseException:
        is_kept = (folder / JOURNAL).exists()
        if is_kept:
            _log.warning("The runs so far are kept. To carry on, pass workdir=%r.", str(folder))
        raise
    finally:
        if not is_kept:
            shutil.rmtree(folder, ignore_errors=True)
