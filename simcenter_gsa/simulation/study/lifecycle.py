"""A study from start to end: find what is left to run, run it, and return the rows."""

from __future__ import annotations

import bisect
import contextlib
import itertools
import logging
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, Progress, listed, no_progress
from simcenter_gsa.core.samples import Samples, layout_of
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.design import sampling_of
from simcenter_gsa.simulation.executors.cluster import ClusterExecutor
from simcenter_gsa.simulation.executors.local import Executor, InProcessExecutor, LocalExecutor
from simcenter_gsa.simulation.folders import JOURNAL, TABLE, StudyFolder
from simcenter_gsa.simulation.journal.records import Journal
from simcenter_gsa.simulation.marks import end_marked
from simcenter_gsa.simulation.models.changes.versions import columns_of
from simcenter_gsa.simulation.models.choice import choose_model, study_path
from simcenter_gsa.simulation.models.functions.model import InProcessModel
from simcenter_gsa.simulation.models.kinds import Kind
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.study.dispatch import STAGE, Dispatcher
from simcenter_gsa.simulation.study.keeping import confirm_stored_runs, prune
from simcenter_gsa.simulation.study.lock import locked
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.study_files import stop_error, write_files
from simcenter_gsa.simulation.study.target import Assess, Batches, batch_ends

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job

_log = logging.getLogger(__name__)


def simulate(
    job: Job, options: RunOptions, progress: Progress = no_progress, assess: Assess | None = None
) -> Samples:
    """Run the model on the rows of the job's design that the journal does not hold yet.

    With `assess` and a target error in the job's settings, stop as soon as that is met.
    """
    kind = choose_model(job, options)
    folder = StudyFolder(study_path(job, options), plain_numbers=job.model.from_gui)
    with _opened(folder, options.journal_folder or folder.path) as journal:
        session = Session(job, kind, journal)
        folder = replace(folder, fresh_names=session.follows_a_kill)
        study = _Study(job, options, kind, session, folder, progress, assess)
        study.settle_earlier_runs()
        try:
            notices = study.complete()
        finally:
            study.close()
    if not study.batches.is_met and session.ledger.must_stop:
        raise stop_error(session.ledger, job.model.max_failed_share, folder.path)
    return replace(study.samples(study.batches.size), notices=tuple(notices))


@contextlib.contextmanager
def _opened(folder: StudyFolder, home: Path) -> Iterator[Journal]:
    """Lock the study, open its journal, and clear away what a dead engine left running."""
    with journal_errors(home / JOURNAL), contextlib.ExitStack() as stack:
        for path in dict.fromkeys([folder.path, home]):
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path))
        journal = stack.enter_context(contextlib.closing(Journal(home / JOURNAL)))
        # With the lock held, whatever still runs here belongs to an engine that has died.
        end_marked(folder.mark)
        folder.make_scratch()
        stack.callback(folder.delete_scratch)
        yield journal


@contextlib.contextmanager
def journal_errors(path: Path) -> Iterator[None]:
    """Turn errors of the disk or of SQLite into messages with a remedy."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            "study-folder-unusable",
            f"Cannot work in the study folder {path.parent}: {error}. Check its permissions and "
            f"the free space, or name another folder with {spelled('workdir')}. Finished runs are "
            "kept.",
        ) from error
    except sqlite3.DatabaseError as error:
        raise InputError(
            "journal-damaged",
            f"Cannot read the journal {path}: {error}. Restore it from a backup, or move it away "
            "to start the study afresh.",
        ) from error


@dataclass
class _Study:
    """One start of a study, from the earlier runs to the closing files."""

    job: Job
    options: RunOptions
    kind: Kind
    session: Session
    folder: StudyFolder
    progress: Progress
    assess: Assess | None

    def __post_init__(self) -> None:
        self.batches = self._new_batches()
        self._capacity = 1

    def settle_earlier_runs(self) -> None:
        """Decide which stored runs count, and which stored failures are tried again."""
        session, options = self.session, self.options
        if options.reuse:
            session.reuse()
        if session.ledger.pending() and (aside := session.set_aside()):
            if options.reuse or self.job.model.from_gui:
                aside = replace(aside, can_reuse=False)
            _log.warning("%s", aside.message)
            if options.confirm and options.confirm(aside):
                session.reuse()
        session.versions.log_bystanders(session.present)
        session.versions.mark_used(list(session.present))
        if options.confirm_stored and session.ledger.succeeded:
            with contextlib.closing(self._executor()) as executor:
                confirm_stored_runs(session, executor, self.folder)
        elif options.confirm_stored:
            _log.info("0 runs are reused: none is stored for this model and these samples.")
        ledger = session.ledger
        again = ledger.failures if options.confirm_stored else ledger.doubtful_failures()
        ledger.forget_failures(session.version(), again)
        for row, y in options.finished.items():
            if not session.ledger.has_ended(row):
                session.ledger.succeed(session.version(), [row], np.reshape(y, (1, -1)))

    def complete(self) -> list[Notice]:
        """Make the runs that are left, and return the warnings about them."""
        session, ledger = self.session, self.session.ledger
        counts = ledger.total, ledger.finished, ledger.total - ledger.finished
        _log.info(
            "The study in %s has %s runs: %s done, %s%s left.",
            *(self.folder.path, f"{counts[0]:,}", f"{counts[1]:,}"),
            *("at most " * (len(self.batches.ends) > 1), f"{counts[2]:,}"),
        )
        if ledger.failures:
            count = f"{len(ledger.failures):,}"
            _log.warning("%s runs failed earlier. Raise Model.retries to try them again.", count)
        first = session.versions.all[session.version()]
        self._run_pending()
        if self._other_versions() and not session.versions.changes(first, session.watch.content()):
            _log.info("Some runs were made while a file was different. They are made again.")
            session.reload()
            self.batches = self._new_batches()
            self._run_pending()
        return [*self._notices(), *self.batches.notices(session.star_size)]

    def close(self) -> None:
        """Save the session, and write the table of runs and the list of failures."""
        session, size = self.session, self.batches.size
        self.batches.close()
        with contextlib.suppress(sqlite3.OperationalError):
            session.watch.end()
            session.save(running=False)
            if self.options.journal_folder:
                prune(session, self.batches.is_done)
        failures = {row: each for row, each in session.ledger.failures.items() if row < size}
        write_files(self.folder, self.samples(size) if session.ledger.succeeded else None, failures)

    def samples(self, size: int) -> Samples:
        """The first `size` runs."""
        sampling, outputs, ledger = sampling_of(self.job), self.job.outputs, self.session.ledger
        kept = int(ledger.kept[:size].sum())
        study = {
            "sampling": sampling.method,
            "seed": sampling.seed,
            "runs": size,
            "failed": sum(row < size for row in ledger.failures),
            "table": TABLE,
            **({"reusedAfterChange": kept} if kept else {}),
            **self.batches.record(),
        }
        layout = self.session.versions.outputs
        y = ledger.y[:size] if layout == outputs else ledger.y[:size, columns_of(outputs, layout)]
        design, (names, fields) = self.session.design, layout_of(outputs)
        return replace(
            design, x=design.x[:size], output_names=names, y=y, fields=fields, study=study
        )

    def _new_batches(self) -> Batches:
        target, (total, inputs) = self.job.settings.target_error, self.session.design.x.shape
        if target is None or self.assess is None:
            return Batches([total], self.samples)
        ends = batch_ends(total, self.session.star_size, inputs)
        return Batches(ends, self.samples, self.assess, target, self.options.show_error)

    def _run_pending(self) -> None:
        """Run the rows that have not ended, until none is left or the target error is met."""
        session, ledger = self.session, self.session.ledger
        self.progress(STAGE, ledger.finished, ledger.total)
        self.batches.advance(ledger)
        if not self.batches.is_done:
            executor = self._executor()
            self._capacity = executor.capacity
            session.watch.begin()
            session.save(running=True)
            split = not self.kind.by_position
            dispatcher = Dispatcher(session, executor, self.folder, self.progress, split)
            dispatcher.run(self._calls(), self.batches)

    def _calls(self) -> list[list[int]]:
        """No call reaches across the end of a batch."""
        ledger, ends, calls = self.session.ledger, self.batches.ends, []
        for batch, group in itertools.groupby(ledger.pending(), lambda r: bisect.bisect(ends, r)):
            rows, size = list(group), self.kind.rows_per_call(ends[batch])
            if size == 1:
                rows.sort(key=lambda row: row not in ledger.probes)
            calls += [rows[start : start + size] for start in range(0, len(rows), size)]
        return calls

    def _executor(self) -> Executor:
        """Build the model, and choose where it runs: in this process, locally or on a cluster."""
        session, options = self.session, self.options
        variables = replace(self.kind.variables, outputs=session.versions.outputs)
        model = self.kind.build(variables, self.folder, session.version(), options)
        if isinstance(model, InProcessModel):
            return InProcessExecutor(model)
        if options.scheduler is None:
            return LocalExecutor(model, self.folder.mark, options.jobs)
        files = session.watch.used_in_place()
        return ClusterExecutor(model, self.folder.mark, options.jobs, options.scheduler, files)

    def _other_versions(self) -> set[int]:
        """Those that made some of the runs, and that the files disagree with."""
        ledger, size = self.session.ledger, self.batches.size
        makers = set(ledger.made_by[:size][ledger.has_outputs[:size]].tolist())
        if ledger.must_stop:
            return set()
        return makers - self.session.versions.matching(self.session.watch.content()).keys()

    def _notices(self) -> Iterator[Notice]:
        """Warn of runs that may not all come from the present model."""
        versions, watch = self.session.versions, self.session.watch
        if kept := int(self.session.ledger.kept[: self.batches.size].sum()):
            yield Notice(
                "runs-reused",
                f"{kept:,} runs were made before the model last changed, and were kept on request "
                f"({spelled('reuse')}). The indices hold only if that change left the model's "
                "answers alone.",
            )
        if others := self._other_versions():
            content = watch.content()
            edited = {name for n in others for name in versions.changes(versions.all[n], content)}
            yield Notice(
                "model-changed",
                f"{listed(sorted(edited))} changed while the model ran, so the runs mix versions "
                "of it. Start the study again to repeat those that the present version did not "
                "make. If the model itself writes the file, list it in Model.exclude.",
            )
        if self._capacity > 1 and (shared := sorted(watch.overwritten & watch.written.keys())):
            yield Notice(
                "runs-share-a-file",
                f"The model overwrites {listed(shared)} in every run, and runs overlap. If it "
                "reads that back, they have mixed their results. Give each run a folder of its own "
                "with Model.python and Model.templateDir.",
            )
