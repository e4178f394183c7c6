"""A study from start to end: find what is left to run, run it, and return the rows."""

from __future__ import annotations

import bisect
import contextlib
import itertools
import logging
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, Progress, listed, no_progress
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.simulation.design import sampling_of
from simcenter_gsa.simulation.executors.cluster import ClusterExecutor
from simcenter_gsa.simulation.executors.local import Executor, InProcessExecutor, LocalExecutor
from simcenter_gsa.simulation.folders import TABLE
from simcenter_gsa.simulation.models.functions.model import InProcessModel
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.study.choosing import Choose, ChosenBatches
from simcenter_gsa.simulation.study.dispatch import STAGE, Dispatcher
from simcenter_gsa.simulation.study.earlier.settling import settle_earlier_runs
from simcenter_gsa.simulation.study.earlier.verifying import verify_stored_runs
from simcenter_gsa.simulation.study.opening import opened, require_writable
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.study_files import stop_error, write_files
from simcenter_gsa.simulation.study.target import Assess, Batches, batch_ends

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job

_log = logging.getLogger(__name__)


def simulate(
    job: Job,
    options: RunOptions,
    progress: Progress = no_progress,
    assess: Assess | None = None,
    choose: Choose | None = None,
) -> Samples:
    """Run the model on the rows of the job's design that the journal does not hold yet.

    With `assess` and a target error in the job's settings, stop as soon as that is met. A job that
    chooses its runs needs `choose`.
    """
    with opened(job, options) as session:
        settle_earlier_runs(session, options)
        study = _Study(job, options, session, progress, assess, choose)
        try:
            notices = study.complete()
        finally:
            study.close()
    if not study.batches.is_met and session.ledger.must_stop:
        raise stop_error(session.ledger, job.model.max_failed_share, session.folder.path)
    return replace(study.samples(study.batches.size), notices=tuple(notices))


@dataclass
class _Study:
    """One start of a study, from the first new run to the closing files."""

    job: Job
    options: RunOptions
    session: Session
    progress: Progress
    assess: Assess | None
    choose: Choose | None

    def __post_init__(self) -> None:
        self.batches = self._new_batches()
        self._has_run = False

    def complete(self) -> list[Notice]:
        """Make the runs that are left, and return the warnings about them."""
        session = self.session
        self._verify()
        for row, run in self.options.finished.items():
            session.observe(run, started=None)
            if not session.ledger.has_ended(row):
                session.succeed(session.version(), [row], run)
        self._announce()
        first = session.version()
        self._run_pending()
        if self._other_versions() and not session.versions.changes(session.versions.all[first]):
            _log.info("Some runs were made while a file was different. They are made again.")
            session.reload()
            self.batches = self._new_batches()
            self._run_pending()
        return [*session.notices, *self._notices(), *self.batches.notices(session.star_size)]

    def close(self) -> None:
        """Save the session, and write the table of runs and the list of failures."""
        session = self.session
        self.batches.close()
        if session.folder.is_read_only:
            return
        with contextlib.suppress(sqlite3.OperationalError):
            if self._has_run:
                session.note_unseen_files(with_absent=True)
            session.end()
        write_files(session, self.batches.size)

    def samples(self, size: int) -> Samples:
        """The first `size` runs."""
        sampling, ledger = sampling_of(self.job), self.session.ledger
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
        return replace(self.session.samples(size), study=study)

    def _verify(self) -> None:
        if self.options.verify and self.session.ledger.succeeded:
            with contextlib.closing(self._executor()) as executor:
                verify_stored_runs(self.session, executor, self.options)
        elif self.options.verify:
            _log.info("0 runs are reused: none is stored for this model and these samples.")

    def _announce(self) -> None:
        ledger = self.session.ledger
        counts = self.session.budget, ledger.finished, self.session.budget - ledger.finished
        _log.info(
            "The study in %s has %s runs: %s done, %s%s left.",
            *(self.session.folder.path, f"{counts[0]:,}", f"{counts[1]:,}"),
            *("at most " * self.batches.may_stop_early, f"{counts[2]:,}"),
        )
        if ledger.failures:
            count, option = f"{len(ledger.failures):,}", spelled("retry_failed")
            _log.warning("%s runs failed earlier; %s tries them again.", count, option)

    def _new_batches(self) -> Batches:
        if self.session.chain:
            return ChosenBatches(self.session, self.choose, self.assess, self.options)
        target, (total, inputs) = self.job.settings.target_error, self.session.design.x.shape
        if target is None or self.assess is None:
            return Batches([total], self.samples)
        ends = batch_ends(total, self.session.star_size, inputs)
        return Batches(ends, self.samples, self.assess, target, self.options.show_error)

    def _run_pending(self) -> None:
        """Run the rows that have not ended, until none is left or the target error is met."""
        session, ledger = self.session, self.session.ledger
        self.progress(STAGE, ledger.finished, session.budget)
        self.batches.advance(ledger)
        if not self.batches.is_done and not ledger.must_stop:
            executor = self._executor()
            if session.ledger is not ledger:
                self.batches = self._new_batches()
            Dispatcher(session, executor, self.progress).run(self._calls, self.batches)

    def _calls(self) -> list[list[int]]:
        """No call reaches across the end of a batch."""
        ledger, ends, calls = self.session.ledger, self.batches.ends, []
        for batch, group in itertools.groupby(ledger.pending(), lambda r: bisect.bisect(ends, r)):
            rows, size = list(group), self.session.kind.rows_per_call(ends[batch])
            if size == 1:
                rows.sort(key=lambda row: row not in ledger.probes)
            calls += [rows[start : start + size] for start in range(0, len(rows), size)]
        return calls

    def _executor(self) -> Executor:
        """Build the model, and choose where it runs: in this process, locally or on a cluster."""
        session, options, folder = self.session, self.options, self.session.folder
        require_writable(folder)
        folder.discard_attempts()
        outputs, cores = session.versions.today.layout, self.job.model.cores_per_run
        model = session.frozen(lambda: session.kind.build(outputs, folder, session.watch, options))
        session.begin(is_running=True)
        executor: Executor
        if isinstance(model, InProcessModel):
            executor = InProcessExecutor(model)
        elif options.scheduler is None:
            executor = LocalExecutor(model, folder.mark, options.jobs, cores)
        else:
            files = session.watch.used_in_place()
            executor = ClusterExecutor(model, folder, options.jobs, cores, options.scheduler, files)
        self._has_run, session.runs_overlap = True, executor.capacity > 1
        return executor

    def _other_versions(self) -> set[int]:
        """Those that made some of the runs, and that the files disagree with."""
        ledger, size = self.session.ledger, self.batches.size
        makers = set(ledger.made_by[:size][ledger.has_outputs[:size]].tolist())
        if ledger.must_stop:
            return set()
        return makers - self.session.versions.matching().keys()

    def _notices(self) -> Iterator[Notice]:
        """Warn of runs that may not all come from the present model."""
        session, versions = self.session, self.session.versions
        session.present = versions.matching()
        if kept := int(session.ledger.kept[: self.batches.size].sum()):
            yield Notice(
                "runs-reused",
                f"{kept:,} runs were made before the model last changed, and were kept on request "
                f"({spelled('reuse')}). The indices hold only if that change left the model's "
                "answers alone.",
            )
        if others := self._other_versions():
            edited = {name for n in others for name in versions.changes(versions.all[n])}
            yield Notice(
                "model-changed",
                f"{listed(sorted(edited))} changed while the model ran, so the runs mix versions "
                "of it. Start the study again to repeat those that the present version did not "
                "make. If the model itself writes the file, list it in Model.exclude.",
            )
        if unseen := versions.changed_unseen(session.present):
            yield Notice(
                "named-file-changed",
                f"{listed(unseen)} changed after runs were made. The model's text names it, but "
                "no run was seen to open it, so they are used. If the model does read it, they are "
                f"out of date: list it in Model.include, or check with {spelled('verify')}.",
            )
        shared = {name for number in session.present for name in versions.all[number].shared}
        if shared := {name for name in shared if not session.watch.files.ignores(name)}:
            yield Notice(
                "runs-share-a-file",
                f"The model overwrites {listed(sorted(shared))} in every run, and runs overlapped. "
                "If it reads that back, they have mixed their results. Give each run a folder of "
                "its own with Model.python and Model.templateDir, which makes the runs again.",
            )
