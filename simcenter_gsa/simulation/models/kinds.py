"""The three kinds of model: what identifies each, how it takes its rows, and how it is built."""

from __future__ import annotations

import hashlib
import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.changes.digests import digest
from simcenter_gsa.simulation.models.changes.full_paths import leading_upwards
from simcenter_gsa.simulation.models.changes.model_files import ModelFiles, Selection, list_files
from simcenter_gsa.simulation.models.changes.version import pairs, width
from simcenter_gsa.simulation.models.changes.watch import Watch
from simcenter_gsa.simulation.models.drivers.launch import Program, mend_script
from simcenter_gsa.simulation.models.drivers.model import DriverModel, Reading
from simcenter_gsa.simulation.models.drivers.outputs import OutputFiles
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
from simcenter_gsa.simulation.models.functions.observing import Observer, Surroundings
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.runs import Variables

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import ModelSpec

_log = logging.getLogger(__name__)
_CALLS = 32
_FEWEST_ROWS = 256
_MOST_CELLS = 2**22
_IMPORTED = re.compile(r"^[ \t]*(?:from|import) +(\w[\w.]{0,200})", re.MULTILINE)
_QUOTED = re.compile(r"""(["'])([^"'\n]{1,1024})\1""")


@dataclass(frozen=True)
class _Kind:
    """What the three kinds of model share."""

    variables: Variables
    spec: ModelSpec
    selection: Selection
    template: Template | None
    templates: tuple[str, ...]
    """The names of the template's files with placeholders."""
    by_position: ClassVar[bool] = False
    """Whether the model gives its outputs as a plain list of numbers."""
    is_observed: ClassVar[bool] = False
    """Whether its runs tell which files they read."""
    follows_current_folder: ClassVar[bool] = False

    def stored_readers(self) -> dict[str, list[Any]]:
        """The outputs' readers as a version records them."""
        readers = {each.name: self.spec.readers.get(each.name) for each in self.variables.outputs}
        return {
            name: [each.file, each.pattern, each.column, each.key, each.reduce]
            for name, each in readers.items()
            if each
        }

    def reading(self, outputs: tuple[Output, ...]) -> Reading:
        subject = "the command" if self.spec.command else "the driver"
        return Reading(OutputFiles(outputs, self.spec.readers), subject, self.spec.from_gui)

    def modules(self) -> Iterable[Path]:
        """The user's modules that a Python model has imported already."""
        return ()

    @property
    def _labels(self) -> list[str]:
        return [label for labels in self.variables.labels.values() for label in labels]

    def _recipe(self, *parts: object) -> str:
        """Stored in journals: a change here would set every user's runs aside."""
        parts += (self.templates,) if self.templates else ()
        text = json.dumps([self.variables.inputs, sorted(self.variables.labels.items()), *parts])
        return hashlib.sha256(text.encode()).hexdigest()

    def _freeze(self, template: Template, study: StudyFolder, watch: Watch) -> Workdirs:
        """Copy the template, and make that copy the version of the model."""
        copy = study.draft()
        template.freeze(copy)
        watch.freeze({name: digest(copy / name) for name in watch.files.frozen})
        return Workdirs(study, copy, self.variables, self.templates)


@dataclass(frozen=True)
class DriverKind(_Kind):
    """A program that runs in a copy of the template: a solver's command, or a driver."""

    template: Template
    program: Program
    by_position: ClassVar[bool] = True

    def recipe(self, returned: Sequence[Output]) -> str:
        if self.spec.command:
            return self._recipe("command", self.spec.command, width(returned))
        return self._recipe("driver", self.program.name, width(returned))

    def files(self, study: StudyFolder) -> ModelFiles:
        template, strings = self.template, [*self.spec.command, *self._labels]
        return list_files(template.folder, study, self.selection, template, strings=strings)

    def texts(self, files: ModelFiles, counted: Iterable[str], study: StudyFolder) -> Iterator[str]:
        """Text with which the model may name a file that does not count."""
        for text in leading_upwards(files.frozen.values(), self.spec.command):
            yield str(study.path / "workdir.1" / text)

    def rows_per_call(self, total: int) -> int:
        return total if self.spec.one_call else 1

    def workdirs(self, study: StudyFolder, watch: Watch) -> Workdirs:
        workdirs = self._freeze(self.template, study, watch)
        if self.program.file:
            mend_script(workdirs.template / self.program.name)
        return workdirs

    def build(
        self, outputs: tuple[Output, ...], study: StudyFolder, watch: Watch, options: RunOptions
    ) -> DriverModel:
        """Freeze a copy of the template, and make the model that runs from it."""
        # A cluster's workers find a solver on their own PATH.
        is_elsewhere = options.scheduler is not None and not self.program.file
        starter = (self.program.name,) if is_elsewhere else self.program.starter()
        workdirs, timeout = self.workdirs(study, watch), self.spec.timeout_seconds
        return DriverModel(workdirs, self.program, starter, self.reading(outputs), timeout)


@dataclass(frozen=True)
class _FunctionKind(_Kind):
    """What the two kinds of Python model share."""

    vectorized: bool
    folder: Path
    is_observed: ClassVar[bool] = True

    def rows_per_call(self, total: int) -> int:
        """Never depends on the workers, since an array's length can move the last digit."""
        if not self.vectorized:
            return 1
        columns = len(self.variables.inputs) + self.variables.width
        return max(1, min(max(_FEWEST_ROWS, total // _CALLS), _MOST_CELLS // columns))

    def _in_workers(
        self,
        function: FunctionInFile | PickledFunction,
        study: StudyFolder,
        workdirs: Workdirs | None = None,
    ) -> PythonModel:
        surroundings, timeout = Surroundings(self.folder, study), self.spec.timeout_seconds
        return PythonModel(
            function,
            self.variables,
            self.vectorized,
            surroundings,
            workdirs,
            import_path(),
            timeout,
        )


@dataclass(frozen=True)
class FileKind(_FunctionKind):
    """A Python function that the job names by its file."""

    function: FunctionInFile

    def recipe(self, returned: Sequence[Output]) -> str:
        function, kind = self.function, "file in template" if self.template else "file"
        return self._recipe(kind, function.path.name, function.name, pairs(returned))

    def files(self, study: StudyFolder) -> ModelFiles:
        main = self.function.path
        return list_files(self.folder, study, self.selection, self.template, main)

    def texts(self, files: ModelFiles, counted: Iterable[str], study: StudyFolder) -> Iterator[str]:
        """Its strings and imports, which compiled code or another process may use unseen."""
        yield from self._labels
        for path in (files.path_of(name) for name in counted if name.endswith(".py")):
            source = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
            for _, text in _QUOTED.findall(source):
                yield from (text, str(path.parent / text))
            modules = (path.parent / f"{n.replace('.', '/')}.py" for n in _IMPORTED.findall(source))
            yield from (str(module) for module in modules if module.is_file())

    def build(
        self, outputs: tuple[Output, ...], study: StudyFolder, watch: Watch, options: RunOptions
    ) -> PythonModel:
        # Read again: the user may have edited the file while a question was waiting.
        if self.template:
            workdirs = self._freeze(self.template, study, watch)
            source = (workdirs.template / self.template.driver_name).read_bytes()
        else:
            workdirs, source = None, self.function.path.read_bytes()
            watch.freeze(dict.fromkeys(watch.files.frozen, hashlib.sha256(source).hexdigest()))
        return self._in_workers(replace(self.function, source=source), study, workdirs)


@dataclass(frozen=True)
class CallableKind(_FunctionKind):
    """A Python function that was passed to the API."""

    function: Callable[..., Any]
    follows_current_folder: ClassVar[bool] = True

    def recipe(self, returned: Sequence[Output]) -> str:
        return self._recipe("callable", self._description.digest, pairs(returned))

    def files(self, study: StudyFolder) -> ModelFiles:
        return list_files(self.folder, study, self.selection)

    def modules(self) -> frozenset[Path]:
        return self._description.files

    def texts(self, files: ModelFiles, counted: Iterable[str], study: StudyFolder) -> set[str]:
        return {*self._description.strings, *self._labels}

    def build(
        self, outputs: tuple[Output, ...], study: StudyFolder, watch: Watch, options: RunOptions
    ) -> PythonModel | InProcessModel:
        """Make the model: in worker processes if possible, and with one worker in this process."""
        from simcenter_gsa.simulation.models.functions.sending import pickled

        observer = Observer(Surroundings(self.folder, study))
        here = InProcessModel(self.function, self.variables, self.vectorized, observer)
        needs_workers = options.scheduler is not None or self.spec.timeout_seconds is not None
        if options.jobs == 1 and not needs_workers:
            return here
        if data := pickled(self.function, self._description):
            return self._in_workers(PickledFunction(data), study)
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
