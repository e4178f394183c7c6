"""Which model a job and its options name, and whether it can be run."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.files import absolute
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.design import labels_of
from simcenter_gsa.simulation.models.changes.model_files import Selection
from simcenter_gsa.simulation.models.drivers.launch import interpreter_of
from simcenter_gsa.simulation.models.drivers.template import Template
from simcenter_gsa.simulation.models.functions.checks import check_callable, read_function
from simcenter_gsa.simulation.models.kinds import CallableKind, DriverKind, FileKind, Kind
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.runs import Variables

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job


def choose_model(job: Job, options: RunOptions) -> Kind:
    """The model to run: a given function, a function in a file, or a driver."""
    _check_one_model(options)
    _check_template_dir(job)
    spec = job.model
    variables = Variables(job.inputs.names, labels_of(job), job.outputs, spec.params_order)
    vectorized = spec.vectorized if options.vectorized is None else options.vectorized
    selection = Selection(spec.include, spec.exclude, spec.from_gui)
    kind: Kind
    if options.model is not None:
        check_callable(options.model, variables.inputs)
        kind = CallableKind(variables, spec, selection, vectorized, options.model)
    elif options.driver is None and spec.python_file and spec.python_function:
        function = read_function(spec.python_file, spec.python_function, variables.inputs)
        copied = _template(job, options, spec.python_file) if spec.template_dir else None
        kind = FileKind(variables, spec, selection, vectorized, function, job.folder, copied)
    else:
        kind = _driver(job, options, variables, selection)
    if not job.outputs:
        raise InputError(
            "outputs-not-declared",
            f"{job.path or 'The job'} does not say what the model returns. List the outputs in "
            'order under EDP, as in [{"name": "drift"}, {"name": "stress", "length": 200}].',
        )
    return kind


def study_path(job: Job, options: RunOptions) -> Path:
    """Beside the job unless told otherwise, so that it is found again from any current folder."""
    if options.workdir is not None:
        return absolute(Path(options.workdir).expanduser())
    name = f"{job.path.stem if job.path else 'job'}.study"
    beside = job.folder / name
    return absolute(beside if beside.exists() or os.access(job.folder, os.W_OK) else Path(name))


def _check_one_model(options: RunOptions) -> None:
    if options.model is not None and options.driver is not None:
        raise InputError("model-conflict", "Both a model and a driver are given. Give only one.")


def _driver(
    job: Job, options: RunOptions, variables: Variables, selection: Selection
) -> DriverKind:
    """The model behind a driver, once its inputs are known to fit in params.in."""
    template = _template(job, options, _driver_path(job, options))
    for text in (*variables.inputs, *(each for set_ in variables.labels.values() for each in set_)):
        if len(text.splitlines()) > 1 or text.endswith(("\n", "\r")):
            raise InputError(
                "line-break-in-params",
                f"The input name or label {text!r} has a line break, which params.in cannot hold. "
                "Remove it in the job's randomVariables.",
            )
    interpreter = interpreter_of(template.driver)
    return DriverKind(variables, job.model, selection, template, interpreter)


def _template(job: Job, options: RunOptions, main_file: Path) -> Template:
    """The folder that is copied for each run; by default, that of the main file."""
    # A link keeps its own name and folder, which are what the user laid out.
    main_file = absolute(main_file.parent) / main_file.name
    folder = absolute(job.model.template_dir or main_file.parent)
    places = (absolute(job.folder), study_path(job, options))
    is_shared = not job.model.from_gui and any(place.is_relative_to(folder) for place in places)
    template = Template(folder, main_file, is_shared)
    template.entries()  # Refuses a folder that is unreadable or too large.
    return template


def _check_template_dir(job: Job) -> None:
    folder = job.model.template_dir
    if folder and not folder.is_dir():
        raise InputError(
            "template-not-found",
            f"Model.templateDir names {folder}, which is not a folder. Relative paths start at "
            f"{job.folder}.",
        )


def _driver_path(job: Job, options: RunOptions) -> Path:
    """The driver that the options or the job name, or else `driver` in the template."""
    folder = job.model.template_dir
    named = options.driver or job.model.driver or (folder and folder / "driver")
    if not named:
        raise InputError(
            "no-model",
            f"{job.path or 'The job'} asks for samples but names no model to run. Pass "
            f"{spelled('driver')} FILE, or set Model.driver or Model.python. To run the model "
            "elsewhere, write the design with the `sample` command.",
        )
    return _find_driver(Path(named).expanduser(), folder)


def _find_driver(named: Path, template: Path | None) -> Path:
    """Look for the driver as named, then in the template; on Windows, with .bat first."""
    places = [named, template / named] if template else [named]
    if os.name == "nt":
        places = [each for place in places for each in (Path(f"{place}.bat"), place)]
    for place in places:
        if os.path.isfile(place):  # noqa: PTH113 - Path.is_file raises on a name that is too long
            return place
    raise InputError(
        "driver-not-found",
        f"The driver {named.absolute()} is not a file. Give the path of one script or program, "
        f"without arguments, to {spelled('driver')} or Model.driver.",
    )
