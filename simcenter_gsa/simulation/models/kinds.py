"""The three kinds of model: what identifies each, how it takes its rows, and how it is built."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.changes.model_files import ModelFiles, Selection, list_files
from simcenter_gsa.simulation.models.drivers.launch import mend_script
from simcenter_gsa.simulation.models.drivers.model import DriverModel
from simcenter_gsa.simulation.models.drivers.template import Template
from simcenter_gsa.simulation.models.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.models.functions.callables import Description, describe
from simcenter_gsa.simulation.models.functions.model import (
    FunctionInFile,
    InProcessModel,
    PickledFunction,
    PythonModel,
    import_path,
)
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.runs import Variables

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import ModelSpec

_log = logging.getLogger(__name__)
_CALLS = 32
_FEWEST_ROWS = 256
_MOST_CELLS = 2**22


@dataclass(frozen=True)
class _Kind:
    """What the three kinds of model share."""

    variables: Variables
    spec: ModelSpec
    selection: Selection
    by_position: ClassVar[bool] = False
    """Whether the model gives its outputs as a plain list of numbers."""
    follows_current_folder: ClassVar[bool] = False

    @property
    def _labels(self) -> list[str]:
        return [label for labels in self.variables.labels.values() for label in labels]

    def _recipe(self, *parts: object) -> str:
        """Stored in journals: a change here would set every user's runs aside."""
        text = json.dumps([self.variables.inputs, sorted(self.variables.labels.items()), *parts])
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class DriverKind(_Kind):
    """A script or program that reads params.in and writes results.out."""

    template: Template
    interpreter: tuple[str, ...]
    by_position: ClassVar[bool] = True

    def recipe(self, outputs: Sequence[Output]) -> str:
        width = sum(output.length for output in outputs)
        return self._recipe("driver", self.template.driver_name, width)

    def files(self) -> ModelFiles:
        return list_files(self.template.folder, [], self.template, self._labels, self.selection)

    def rows_per_call(self, total: int) -> int:
        return total if self.spec.one_call else 1

    def build(
        self, variables: Variables, study: StudyFolder, version: int, options: RunOptions
    ) -> DriverModel:
        """Freeze a copy of the template, and make the model that runs from it."""
        workdirs, name = _freeze(self.template, study, version), self.template.driver_name
        mend_script(workdirs.template / name)
        spec = self.spec
        return DriverModel(
            variables, workdirs, name, self.interpreter, spec.timeout_seconds, spec.from_gui
        )


@dataclass(frozen=True)
class _FunctionKind(_Kind):
    """What the two kinds of Python model share."""

    vectorized: bool

    def rows_per_call(self, total: int) -> int:
        """Never depends on the workers, since an array's length can move the last digit."""
        if not self.vectorized:
            return 1
        columns = len(self.variables.inputs) + self.variables.width
        return max(1, min(max(_FEWEST_ROWS, total // _CALLS), _MOST_CELLS // columns))

    def _in_workers(
        self, function: FunctionInFile | PickledFunction, folder: Path, workdirs: Workdirs | None
    ) -> PythonModel:
        variables, timeout = self.variables, self.spec.timeout_seconds
        return PythonModel(
            function, variables, self.vectorized, folder, workdirs, import_path(), timeout
        )


@dataclass(frozen=True)
class FileKind(_FunctionKind):
    """A Python function that the job names by its file."""

    function: FunctionInFile
    folder: Path
    template: Template | None

    def recipe(self, outputs: Sequence[Output]) -> str:
        function, kind = self.function, "file in template" if self.template else "file"
        return self._recipe(kind, function.path.name, function.name, _shape(outputs))

    def files(self) -> ModelFiles:
        main = self.function.path
        return list_files(self.folder, [main], self.template, self._labels, self.selection, main)

    def build(
        self, variables: Variables, study: StudyFolder, version: int, options: RunOptions
    ) -> PythonModel:
        workdirs = _freeze(self.template, study, version) if self.template else None
        # Read again: the user may have edited it while a question was waiting.
        function = replace(self.function, source=self.function.path.read_bytes())
        return self._in_workers(function, self.folder, workdirs)


@dataclass(frozen=True)
class CallableKind(_FunctionKind):
    """A Python function that was passed to the API."""

    function: Callable[..., Any]
    follows_current_folder: ClassVar[bool] = True

    def recipe(self, outputs: Sequence[Output]) -> str:
        return self._recipe("callable", self._description.digest, _shape(outputs))

    def files(self) -> ModelFiles:
        strings = {*self._description.strings, *self._labels}
        return list_files(Path.cwd(), self._description.files, None, strings, self.selection)

    def build(
        self, variables: Variables, study: StudyFolder, version: int, options: RunOptions
    ) -> PythonModel | InProcessModel:
        """Make the model: in worker processes if possible, and with one worker in this process."""
        from simcenter_gsa.simulation.models.functions.sending import pickled

        here = InProcessModel(self.function, self.variables, self.vectorized)
        needs_workers = options.scheduler is not None or self.spec.timeout_seconds is not None
        if options.jobs == 1 and not needs_workers:
            return here
        if data := pickled(self.function, self._description):
            return self._in_workers(PickledFunction(data), Path.cwd(), None)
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
        description = describe(self.function)
        if description.is_in_doubt:
            _log.warning(
                "The model holds an object whose state cannot be compared, so only reuse=True "
                "resumes this study. Name the function with Model.python if its runs are costly."
            )
        return description


Kind = DriverKind | FileKind | CallableKind


def _freeze(template: Template, study: StudyFolder, version: int) -> Workdirs:
    copy = study.draft()
    template.freeze(copy)
    return Workdirs(study, copy, version)


def _shape(outputs: Sequence[Output]) -> list[tuple[str, int]]:
    return [(output.name, output.length) for output in outputs]
