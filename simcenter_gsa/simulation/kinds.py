"""The three kinds of model: what identifies each, how it takes its rows, and how it is built."""

from __future__ import annotations

import hashlib
import json
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.changes.model_files import ModelFiles, python_files, template_files
from simcenter_gsa.simulation.drivers.launch import mend_script
from simcenter_gsa.simulation.drivers.model import DriverModel
from simcenter_gsa.simulation.drivers.template import Template
from simcenter_gsa.simulation.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.functions.callables import Description, describe, pickled
from simcenter_gsa.simulation.functions.model import (
    FunctionInFile,
    InProcessModel,
    PickledFunction,
    PythonModel,
    import_path,
)
from simcenter_gsa.simulation.runs import Variables

_log = logging.getLogger(__name__)
_CALLS = 32
_FEWEST_ROWS = 256
_MOST_CELLS = 2**22


@dataclass(frozen=True)
class DriverKind:
    template: Template
    interpreter: tuple[str, ...]
    variables: Variables
    one_call: bool
    timeout: float | None

    def recipe(self) -> str:
        # A driver never sees the outputs' names, so renaming one keeps the runs.
        return _recipe(self.variables, "driver", self.template.driver_name, self.variables.width)

    def files(self) -> ModelFiles:
        return template_files(self.template, _labels(self.variables))

    def rows_per_call(self, total: int) -> int:
        return total if self.one_call else 1

    def build(self, study: StudyFolder, version: int) -> DriverModel:
        workdirs, name = _freeze(self.template, study, version), self.template.driver_name
        mend_script(workdirs.template / name)
        return DriverModel(self.variables, workdirs, name, self.interpreter, self.timeout)


@dataclass(frozen=True)
class FileKind:
    function: FunctionInFile
    folder: Path
    template: Template | None
    variables: Variables
    vectorized: bool
    timeout: float | None

    def recipe(self) -> str:
        function, kind = self.function, "file in template" if self.template else "file"
        return _recipe(self.variables, kind, function.path.name, function.name, _shape(self))

    def files(self) -> ModelFiles:
        labels = _labels(self.variables)
        own = python_files([self.function.path], self.folder, labels)
        if self.template is None:
            return own
        copied = template_files(self.template, labels)
        return ModelFiles(own.paths | copied.paths, copied.unmentioned - own.paths.keys())

    def rows_per_call(self, total: int) -> int:
        return _rows_per_call(self, total)

    def build(self, study: StudyFolder, version: int) -> PythonModel:
        workdirs = _freeze(self.template, study, version) if self.template else None
        return _in_workers(self, self.function, self.folder, workdirs)


@dataclass(frozen=True)
class CallableKind:
    function: Callable[..., Any]
    variables: Variables
    vectorized: bool
    timeout: float | None

    def recipe(self) -> str:
        return _recipe(self.variables, "callable", self._description.digest, _shape(self))

    def files(self) -> ModelFiles:
        strings = {*self._description.strings, *_labels(self.variables)}
        return python_files(self._description.files, Path.cwd(), strings)

    def rows_per_call(self, total: int) -> int:
        return _rows_per_call(self, total)

    def build(self, jobs: int | None, on_cluster: bool) -> PythonModel | InProcessModel:
        here = InProcessModel(self.function, self.variables, self.vectorized)
        needs_workers = on_cluster or self.timeout is not None
        if jobs == 1 and not needs_workers:
            return here
        if data := pickled(self.function, self._description.plain_modules):
            return _in_workers(self, PickledFunction(data), Path.cwd())
        if needs_workers:
            raise InputError(
                "model-not-picklable",
                "A time-out or a cluster needs the model in another process, and this function "
                "holds something that cannot be sent there, such as an open file or a lock. Create "
                "that inside the function, or name the function with Model.python.",
            )
        _log.warning("The model cannot be sent to other processes, so it runs on one core.")
        return here

    @cached_property
    def _description(self) -> Description:
        if description := describe(self.function):
            return description
        _log.warning(
            "The model holds an object whose state cannot be compared, so this study cannot be "
            "resumed. Name the function with Model.python if its runs are costly."
        )
        return Description(os.urandom(16).hex())


Kind = DriverKind | FileKind | CallableKind


def _freeze(template: Template, study: StudyFolder, version: int) -> Workdirs:
    copy = study.draft()
    template.freeze(copy)
    return Workdirs(study, copy, version)


def _in_workers(
    kind: FileKind | CallableKind,
    function: FunctionInFile | PickledFunction,
    folder: Path,
    workdirs: Workdirs | None = None,
) -> PythonModel:
    return PythonModel(
        function, kind.variables, kind.vectorized, folder, workdirs, import_path(), kind.timeout
    )


def _rows_per_call(kind: FileKind | CallableKind, total: int) -> int:
    """Never depends on the number of workers, since an array's length can move the last digit."""
    if not kind.vectorized:
        return 1
    columns = len(kind.variables.inputs) + kind.variables.width
    return max(1, min(max(_FEWEST_ROWS, total // _CALLS), _MOST_CELLS // columns))


def _recipe(variables: Variables, *parts: object) -> str:
    text = json.dumps([variables.inputs, sorted(variables.labels.items()), *parts])
    return hashlib.sha256(text.encode()).hexdigest()


def _shape(kind: FileKind | CallableKind) -> list[tuple[str, int]]:
    return [(output.name, output.length) for output in kind.variables.outputs]


def _labels(variables: Variables) -> list[str]:
    return [label for labels in variables.labels.values() for label in labels]
