"""Where a command writes: checked before the work starts, and never on top of what it reads."""

from __future__ import annotations

import contextlib
import glob
import os
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.cli import streams
from simcenter_gsa.cli.arguments import STANDARD_OUTPUT
from simcenter_gsa.core.files import absolute, check_destination, is_index_table
from simcenter_gsa.errors import GsaError, InputError
from simcenter_gsa.results.storage import writing

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job
    from simcenter_gsa.results.result import Result


_MARKS_OF_OUR_FILES = (b'"formatVersion"', b"simcenter-gsa")


class Destinations:
    """The files that `run` and `analyze` write."""

    def __init__(
        self,
        result: Path,
        report: Path | None,
        surrogate: Path | None = None,
        table: Path | None = None,
    ) -> None:
        self.result = result
        self.report = report
        self.surrogate = surrogate
        self.table = table
        self._takes_error = False

    def check(self, inputs: Iterable[Path], *, complete: bool) -> None:
        """`complete` is false while a job, which names more inputs, is still to be read."""
        inputs = list(inputs)
        self._takes_error = False
        if self.result != STANDARD_OUTPUT:
            check_destination(self.result, inputs)
        self._takes_error = complete or not may_be_input(self.result)
        if self.surrogate:
            others = [self.result, self.report]
            _check_own_file("--save-surrogate", self.surrogate, "surrogate.npz", others, inputs)
        if self.table:
            check_table(self.table, [self.result, self.report, self.surrogate], inputs)
        if self.report is None:
            return
        if self.report == STANDARD_OUTPUT or _resolved(self.report) == _resolved(self.result):
            raise InputError(
                "report-needs-file",
                f"--report {self.report} must name a file of its own, such as report.html.",
            )
        check_destination(self.report, inputs)

    def has_earlier_table(self) -> bool:
        return self.table is not None and is_index_table(self.table)

    def has_earlier_surrogate(self) -> bool:
        path = self.surrogate
        return path is not None and zipfile.is_zipfile(path) and not may_be_input(path)

    def model_files_at_risk(self, job: Job, driver: Path | None) -> list[Path]:
        """Destinations that the model may read, or that hold the study's finished runs."""
        from simcenter_gsa.simulation.folders import is_own_name

        programs = filter(None, [driver, job.model.driver, job.model.python_file])
        template = job.model.template_dir or (job.folder if job.model.command else None)
        folders = filter(None, [template, *(path.parent for path in programs)])
        roots = [_resolved(folder) for folder in folders]
        return [
            path
            for path in filter(None, [self.result, self.report, self.surrogate, self.table])
            if is_own_name(path.name)
            or (may_be_input(path) and any(map(_resolved(path).is_relative_to, roots)))
        ]

    def outside_the_model(self, job: Job) -> Job:
        """The job with the surrogate file excluded from its model, so that saving it costs no run.

        Surrogate files are not on the fixed list, as results are, because a model may use one.
        """
        if self.surrogate is None:
            return job
        exclude = (*job.model.exclude, glob.escape(str(absolute(self.surrogate))))
        return replace(job, model=replace(job.model, exclude=exclude))

    def has_earlier_report(self) -> bool:
        report = self.report
        return report is not None and report.suffix.lower() == ".html" and os.path.isfile(report)  # noqa: PTH113

    def write_result(self, result: Result) -> None:
        if self.result == STANDARD_OUTPUT:
            self._takes_error = False
            streams.deliver(writing.json_text(result.document))
        else:
            result._write(self.result)
            self._takes_error = False

    def write_error(self, error: GsaError) -> Path | None:
        """Leave no stale answer; return the new name of the result that stood there."""
        # The engine that holds the study is about to write its own answer there.
        is_taken = error.code == "study-locked" and self.result != STANDARD_OUTPUT
        if is_taken or not self._takes_error:
            return None
        if self.result == STANDARD_OUTPUT:
            streams.deliver(writing.json_text(writing.error_document(error)))
            return None
        return writing.write_error(self.result, error)


def check_table(path: Path, others: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse a `--table` that cannot be written, before any work is done."""
    from simcenter_gsa import api

    _check_own_file("--table", path, "indices.csv", others, inputs)
    api.check_index_table(path)


def _check_own_file(
    flag: str, path: Path, example: str, others: Iterable[Path | None], inputs: Iterable[Path]
) -> None:
    if path == STANDARD_OUTPUT or _resolved(path) in map(_resolved, filter(None, others)):
        message = f"{flag} {path} must name a file of its own, such as {example}."
        raise InputError("unwritable-destination", message)
    check_destination(path, inputs)


def files_of(job: Job) -> list[Path]:
    """The files that a job names."""
    from simcenter_gsa.job.spec import ImportedTables

    named = [job.path, job.model.driver, job.model.python_file, *job.data_files]
    if isinstance(job.source, ImportedTables):
        named += [job.source.input_path, job.source.output_path]
    return [path for path in named if path is not None]


def may_be_input(path: Path) -> bool:
    """Whether something stands at `path` that does not look like a file that the engine wrote."""
    if path.suffix.lower() in (".json", ".html", ".htm") or not os.path.isfile(path):  # noqa: PTH113
        return False
    if is_index_table(path):
        return False
    with contextlib.suppress(OSError), path.open("rb") as stream:
        head = stream.read(200)
        return bool(head) and not any(mark in head for mark in _MARKS_OF_OUR_FILES)
    return True


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))
