"""A study from start to end: find what is left to run, run it, and return all the rows."""

from __future__ import annotations

import contextlib
import logging
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from simcenter_gsa.core.events import Notice, Progress, no_progress
from simcenter_gsa.core.files import write_atomically
from simcenter_gsa.core.samples import Field, Output, Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.changes.versions import FileWatch, current_version
from simcenter_gsa.simulation.choice import choose_model, study_path
from simcenter_gsa.simulation.cluster import ClusterExecutor
from simcenter_gsa.simulation.design import design_of, family_size, sampling_of
from simcenter_gsa.simulation.dispatch import STAGE, Dispatcher
from simcenter_gsa.simulation.executors import Executor, InProcessExecutor, LocalExecutor
from simcenter_gsa.simulation.failures import failure_list, stop_error
from simcenter_gsa.simulation.folders import FAILURES, JOURNAL, TABLE, StudyFolder
from simcenter_gsa.simulation.functions.model import InProcessModel
from simcenter_gsa.simulation.journal import Journal
from simcenter_gsa.simulation.kinds import CallableKind, DriverKind, Kind
from simcenter_gsa.simulation.ledger import Ledger, probe_rows
from simcenter_gsa.simulation.lock import locked
from simcenter_gsa.simulation.marks import end_marked
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.runs import Model

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job

_log = logging.getLogger(__name__)


def simulate(job: Job, options: RunOptions, progress: Progress = no_progress) -> Samples:
    """Run the model on every row of the job's design that the journal does not hold yet."""
    kind = choose_model(job, options)
    design = design_of(job)
    folder = StudyFolder(study_path(job, options))
    with _opened(folder) as journal:
        study = _Study(job, options, kind, design, folder, journal, progress)
        try:
            notices = study.complete()
        finally:
            study.write_files()
    if study.ledger.must_stop:
        raise stop_error(study.ledger, job.model.max_failed_share, folder.path)
    return replace(study.samples(), notices=tuple(notices))


@contextlib.contextmanager
def _opened(folder: StudyFolder) -> Iterator[Journal]:
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
        with locked(folder.path), contextlib.closing(Journal(folder.path / JOURNAL)) as journal:
            # With the lock held, whatever still runs here belongs to an engine that has died.
            end_marked(folder.mark)
            folder.make_scratch()
            try:
                yield journal
            finally:
                folder.delete_scratch()
    except BrokenPipeError:
        raise
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            "study-folder-unusable",
            f"Cannot work in the study folder {folder.path}: {error}. Check its permissions and "
            "the free space, or name another folder with --workdir. Finished runs are kept.",
        ) from error
    except sqlite3.DatabaseError as error:
        raise InputError(
            "journal-damaged",
            f"Cannot read the journal {folder.path / JOURNAL}: {error}. Restore it from a backup, "
            "or move it away to start the study afresh.",
        ) from error


@dataclass
class _Study:
    job: Job
    options: RunOptions
    kind: Kind
    design: Samples
    folder: StudyFolder
    journal: Journal
    progress: Progress

    def __post_init__(self) -> None:
        spec, x, kind = self.job.model, self.design.x, self.kind
        probes = probe_rows(len(x), family_size(self.job), spec.max_failed_share)
        self.version = current_version(self.journal, kind.recipe(), kind.files())
        self.ledger = Ledger(self.journal, self.version.id, x, kind.variables.width, spec, probes)

    def complete(self) -> list[Notice]:
        ledger = self.ledger
        if ledger.must_stop:
            # The cause may have been outside the model's files: a licence, a library, a disk.
            ledger.pardon()
        self._log_start()
        self.progress(STAGE, ledger.finished, ledger.total)
        return self._run_pending() if ledger.finished < ledger.total else []

    def _run_pending(self) -> list[Notice]:
        is_driver = isinstance(self.kind, DriverKind)
        with contextlib.closing(FileWatch(self.journal, self.version, self.kind.files)) as watch:
            executor, calls = self._executor(), self._calls()
            dispatcher = Dispatcher(
                self.ledger,
                executor,
                self.folder,
                watch,
                self.progress,
                keep_folders=self.job.model.keep_workdirs,
                split_failed=not is_driver,
            )
            dispatcher.run(calls)
        # A driver works on copies, which neither the user nor another run can disturb.
        return [] if is_driver else watch.notices(overlapping=executor.capacity > 1)

    def samples(self) -> Samples:
        sampling, outputs = sampling_of(self.job), self.job.outputs
        study = {
            "sampling": sampling.method,
            "seed": sampling.seed,
            "runs": self.ledger.total,
            "failed": len(self.ledger.failures),
            "table": TABLE,
        }
        names = tuple(name for output in outputs for name in output.column_names)
        return replace(
            self.design, output_names=names, y=self.ledger.y, fields=_fields(outputs), study=study
        )

    def write_files(self) -> None:
        """These files are for the user to read, so a spreadsheet that holds one stops nothing."""
        from simcenter_gsa.tables import write_table

        path, failures = self.folder.path, self.ledger.failures
        try:
            if failures:
                write_atomically(path / FAILURES, failure_list(failures, path))
                _log.info("%s has the messages of the failed runs.", path / FAILURES)
            else:
                (path / FAILURES).unlink(missing_ok=True)
            if self.ledger.succeeded:
                write_table(path / TABLE, self.samples())
                _log.info("%s has the samples and outputs.", path / TABLE)
        except InputError as error:
            _log.warning("%s", error)

    def _calls(self) -> list[list[int]]:
        rows, size = self.ledger.pending(), self.kind.rows_per_call(self.ledger.total)
        if size == 1:
            probes = set(self.ledger.probes)
            rows.sort(key=lambda row: row not in probes)
        return [rows[start : start + size] for start in range(0, len(rows), size)]

    def _executor(self) -> Executor:
        jobs, scheduler, model = self.options.jobs, self.options.scheduler, self._model()
        if isinstance(model, InProcessModel):
            return InProcessExecutor(model)
        if scheduler is None:
            return LocalExecutor(model, self.folder.mark, jobs)
        return ClusterExecutor(model, self.folder.mark, jobs, scheduler)

    def _model(self) -> Model | InProcessModel:
        if isinstance(self.kind, CallableKind):
            return self.kind.build(self.options.jobs, self.options.scheduler is not None)
        return self.kind.build(self.folder, self.version.id)

    def _log_start(self) -> None:
        ledger = self.ledger
        reused = f"; {ledger.finished:,} are in the journal already" if ledger.finished else ""
        _log.info("The study in %s has %s runs%s.", self.folder.path, f"{ledger.total:,}", reused)
        if ledger.failures:
            count = f"{len(ledger.failures):,}"
            _log.warning("%s runs failed earlier. Raise Model.retries to try them again.", count)


def _fields(outputs: tuple[Output, ...]) -> tuple[Field, ...]:
    fields, start = [], 0
    for output in outputs:
        if output.length > 1:
            fields.append(Field(output.name, range(start, start + output.length)))
        start += output.length
    return tuple(fields)
