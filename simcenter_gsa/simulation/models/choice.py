"""Which model a job and its options name, and whether it can be run."""

from __future__ import annotations

import fnmatch
import os
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.files import absolute
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.design import labels_of
from simcenter_gsa.simulation.models.changes.model_files import Selection
from simcenter_gsa.simulation.models.drivers.launch import Program
from simcenter_gsa.simulation.models.drivers.placeholders import Form
from simcenter_gsa.simulation.models.drivers.template import Template
from simcenter_gsa.simulation.models.functions.checks import check_callable, read_function
from simcenter_gsa.simulation.models.kinds import CallableKind, DriverKind, FileKind, Kind
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.runs import Variables

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job


def choose_model(job: Job, options: RunOptions) -> Kind:
    """The model to run: a given function, a function in a file, a command or a driver."""
    _check_one_model(options)
    _check_template_dir(job)
    spec = job.model
    variables = Variables(job.inputs.names, labels_of(job), job.outputs, spec.params_order)
    vectorized = spec.vectorized if options.vectorized is None else options.vectorized
    selection = Selection(spec.include, spec.exclude)
    kind: Kind
    if options.model is not None:
        check_callable(options.model, variables.inputs)
        # The function takes the place of the job's solver, and returns the outputs itself.
        spec = replace(spec, readers={}, keep=())
        kind = CallableKind(
            variables, spec, selection, None, (), vectorized, Path.cwd(), options.model
        )
    elif options.driver is None and spec.python_file and spec.python_function:
        kind = _function_in_file(job, options, variables, selection, vectorized)
    else:
        kind = _program(job, options, variables, selection)
    if kind.templates or kind.spec.readers:
        _check_one_run_per_call(kind)
    if not job.outputs:
        raise InputError(
            "outputs-not-declared",
            f"{job.path or 'The job'} does not say what the model returns. List the outputs in "
            'order under EDP, as in [{"name": "drift"}, {"name": "stress", "length": 200}].',
        )
    return kind


def check_placeholders(kind: Kind, x: np.ndarray) -> list[Notice]:
    """Refuse templates and arguments that do not suit the design `x`, and return the warnings."""
    arguments = kind.program.arguments if isinstance(kind, DriverKind) else ()
    if not (kind.template and (kind.templates or any(each.placeholders for each in arguments))):
        return []
    # Imported here, as it needs the job's checks and every worker imports this module.
    from simcenter_gsa.simulation.models.drivers.form_checks import Place, check_places

    places = []
    for path in (kind.template.entries[name] for name in kind.templates):
        form = Form.read(path, kind.variables.inputs)
        places.append(Place.of_file(path, form, is_program=path == kind.template.driver))
    for form in arguments:
        # A whole argument reaches the program as it is, unless cmd.exe stands in between.
        is_whole = os.name != "nt" and form.parts[::2] == ("", "")
        places.append(Place("Model.command", form, is_code=not is_whole))
    is_only_way = isinstance(kind, DriverKind) and bool(kind.spec.command)
    return check_places(places, kind.variables.columns(x), is_only_way)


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


def _check_one_run_per_call(kind: Kind) -> None:
    if kind.rows_per_call(total=2) > 1:
        raise InputError(
            "model-conflict",
            "Model.templates and EDP's read serve one run at a time, but this model takes many in "
            "one call. Remove them, or Model.vectorized or the SurrogateGP.",
        )


def _function_in_file(
    job: Job, options: RunOptions, variables: Variables, selection: Selection, vectorized: bool
) -> FileKind:
    spec = job.model
    assert spec.python_file and spec.python_function
    if spec.readers or spec.keep:
        raise InputError(
            "model-conflict",
            "A Python function returns its outputs, so EDP's read and Model.keep do not apply. "
            "Remove them, or start the solver with Model.command.",
        )
    function = read_function(spec.python_file, spec.python_function, variables.inputs)
    template = None
    if spec.template_dir or spec.templates:
        template = _template(job, options, selection, spec.python_file)
    templates = _templates(job, template) if template else ()
    return FileKind(
        variables, spec, selection, template, templates, vectorized, job.folder, function
    )


def _program(
    job: Job, options: RunOptions, variables: Variables, selection: Selection
) -> DriverKind:
    """The model behind a command or a driver, once its inputs are known to fit in params.in."""
    command = () if options.driver else job.model.command
    main_file = _file_started(job, command[0]) if command else _driver_path(job, options)
    template = _template(job, options, selection, main_file)
    for text in (*variables.inputs, *(each for set_ in variables.labels.values() for each in set_)):
        if len(text.splitlines()) > 1 or text.endswith(("\n", "\r")):
            raise InputError(
                "line-break-in-params",
                f"The input name or label {text!r} has a line break, which params.in cannot hold. "
                "Remove it in the job's randomVariables.",
            )
    arguments = tuple(Form.parse(word, variables.inputs) for word in command[1:])
    program = Program(template.driver_name or command[0], template.driver, arguments)
    spec, templates = replace(job.model, command=command), _templates(job, template)
    return DriverKind(variables, spec, selection, template, templates, program)


def _file_started(job: Job, program: str) -> Path | None:
    """The template's own file, if that is what a command starts."""
    folder, name = job.model.template_dir or job.folder, PureWindowsPath(program)
    path = folder / name.as_posix()
    is_inside = not name.anchor and ".." not in name.parts
    return path if is_inside and os.path.isfile(path) else None  # noqa: PTH113 - long names raise


def _template(
    job: Job, options: RunOptions, selection: Selection, main_file: Path | None
) -> Template:
    """The folder that is copied for each run; by default, that of the main file or the job."""
    spec = job.model
    # A link keeps its own name and folder, which are what the user laid out.
    main_file = main_file and absolute(main_file.parent) / main_file.name
    is_drivers = options.driver or not spec.command
    folder = absolute(
        spec.template_dir or (main_file.parent if main_file and is_drivers else job.folder)
    )
    places = (absolute(job.folder), study_path(job, options))
    is_shared = not spec.from_gui and any(place.is_relative_to(folder) for place in places)
    outputs = frozenset(reader.file for reader in spec.readers.values())
    wanted = frozenset([*selection.included(), *(folder / name for name in spec.templates)])
    return Template(folder, main_file, is_shared, job.inputs.names, outputs, wanted)


def _templates(job: Job, template: Template) -> tuple[str, ...]:
    """The names in a run's folder of the files that `Model.templates` lists."""
    from simcenter_gsa.job.checking.spelling import did_you_mean

    files = {path: name for name, path in template.entries.items() if path.is_file()}
    found = set()
    for written in job.model.templates:
        text = PureWindowsPath(written).as_posix()
        paths = (template.folder / text, absolute(job.folder) / text)
        names = [files[path] for path in paths if path in files][:1]
        if not (names := names or fnmatch.filter(files.values(), text)):
            raise InputError(
                "template-not-found",
                f"Model.templates names {written}, which is no file in {template.folder}."
                + (
                    did_you_mean(text, files.values()) or " Put it there, or set Model.templateDir."
                ),
            )
        found.update(names)
    return tuple(sorted(found))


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
            f"{spelled('driver')} FILE, or set Model.command, Model.driver or Model.python. To "
            "run the model elsewhere, write the design with the `sample` command.",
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
