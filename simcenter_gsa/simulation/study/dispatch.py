"""The loop that hands out runs and records each as it ends."""

from __future__ import annotations

import contextlib
import logging
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from simcenter_gsa.core.messages import Progress
from simcenter_gsa.errors import GsaError
from simcenter_gsa.simulation.executors.local import Executor, InProcessExecutor, Pending
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.runs import Batch, Failure, Success
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.target import Batches

STAGE = "running the model"
_log = logging.getLogger(__name__)
# The main thread must wake now and then: on Windows a wait does not end at Ctrl-C.
_WAKE_SECONDS = 0.25
_DELIVERY_SECONDS = 10
_MOST_FAILURES_LOGGED = 10


@dataclass
class Dispatcher:
    """Keeps an executor supplied with runs, and writes their outcomes to the ledger."""

    session: Session
    executor: Executor
    study: StudyFolder
    progress: Progress
    split_failed: bool
    """Halve a failed call until the runs at fault stand alone."""
    _waiting: deque[list[int]] = field(default_factory=deque, init=False)
    _running: dict[Pending, tuple[Batch, float]] = field(default_factory=dict, init=False)
    _ended: queue.SimpleQueue[Pending | None] = field(default_factory=queue.SimpleQueue, init=False)
    _cleaner: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1), init=False)

    def run(self, calls: list[list[int]], batches: Batches) -> None:
        """Carry out the calls, each a list of rows, until there are enough or too many fail."""
        self._waiting.extend(calls)
        ledger, journal = self.session.ledger, self.session.journal
        # A function in this process would share its libraries' threads with the analysis.
        is_here = isinstance(self.executor, InProcessExecutor)
        wake = None if is_here else lambda: self._ended.put(None)
        with _termination_as_interrupt(), self._cleaner, contextlib.closing(self.executor):
            try:
                journal.runs_go_on = lambda: not all(each.done() for each in self._running)
                while not batches.is_done and not ledger.must_stop:
                    self._submit(batches.limit)
                    self._receive()
                    if not ledger.must_stop:
                        batches.advance(ledger, wake)
            finally:
                journal.runs_go_on = None
                self._save_late_successes()

    def _submit(self, limit: int) -> None:
        """Ended runs go into the journal first, so a kill loses only those in progress."""
        waiting, capacity = self._waiting, self.executor.capacity
        while waiting and len(self._running) < capacity and self._ended.empty():
            if waiting[0][0] >= limit:
                return
            rows, handed_out = waiting.popleft(), time.perf_counter()
            batch = Batch(rows, self.session.ledger.x[rows], self.session.watch.edition)
            pending = self.executor.submit(batch)
            self._running[pending] = batch, handed_out
            pending.add_done_callback(self._ended.put)

    def _receive(self) -> None:
        """Wait briefly for one call to end, and record it or queue it again."""
        try:
            pending = self._ended.get(timeout=_WAKE_SECONDS)
        except queue.Empty:
            return self.executor.idle()
        if pending is None:
            return None
        batch, handed_out = self._running[pending]
        outcome = self.executor.outcome(pending)
        if outcome is None:
            self._waiting.appendleft(batch.rows)
        elif isinstance(outcome, Success):
            self._record_success(batch, handed_out, outcome)
        else:
            self._record_failure(batch, handed_out, outcome)
        del self._running[pending]
        return self.progress(STAGE, self.session.ledger.finished, self.session.ledger.total)

    def _record_success(self, batch: Batch, handed_out: float, outcome: Success) -> None:
        """Store the outputs under the model version that made them; discard the run's folder."""
        session = self.session
        latest = time.perf_counter() - outcome.seconds - _DELIVERY_SECONDS
        session.watch.run_ended(started=max(handed_out, latest))
        session.save(running=True)
        session.ledger.succeed(session.version(handed_out), batch.rows, outcome.y)
        if outcome.folder and not session.job.model.keep_workdirs:
            # A large folder is slow to delete, and the next runs should not wait for that.
            self._cleaner.submit(self.study.discard, self.study.path / outcome.folder)

    def _record_failure(self, batch: Batch, handed_out: float, failure: Failure) -> None:
        """Split a failed call, or count the failure and queue the rows that have tries left."""
        rows, ledger = batch.rows, self.session.ledger
        self.session.watch.run_ended(started=None)
        if self.split_failed and len(rows) > 1:
            self._waiting.extendleft([rows[len(rows) // 2 :], rows[: len(rows) // 2]])
            return
        version = self.session.version(handed_out)
        again = ledger.fail(version, rows, failure)
        if self.session.journal.last_refusal >= handed_out:
            # The disk was full meanwhile, which says nothing about the model.
            ledger.retry(version, again := rows)
        if again:
            _log.info("Run %d failed and is tried again: %s.", batch.number, failure.cause)
            self._waiting.appendleft(again)
        else:
            is_early = len(ledger.failures) <= _MOST_FAILURES_LOGGED
            level = logging.WARNING if is_early else logging.DEBUG
            _log.log(level, "Run %d failed: %s.", batch.number, failure.cause)

    def _save_late_successes(self) -> None:
        """Runs that ended just before a stop. Late failures may be the stop's own doing."""
        for pending, (batch, handed_out) in self._running.items():
            with contextlib.suppress(GsaError, OSError):
                outcome = self.executor.outcome(pending) if pending.done() else None
                if isinstance(outcome, Success):
                    self._record_success(batch, handed_out, outcome)


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Stop at SIGTERM or a closed terminal as at Ctrl-C, unless the caller has other plans."""
    numbers = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]
    is_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in numbers if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
