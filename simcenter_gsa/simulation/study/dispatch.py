"""The loop that hands out runs and records each as it ends."""

from __future__ import annotations

import contextlib
import logging
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from simcenter_gsa.core.messages import Progress
from simcenter_gsa.errors import GsaError
from simcenter_gsa.simulation.executors.local import Executor, InProcessExecutor, Pending
from simcenter_gsa.simulation.runs import Batch, Failure, Success
from simcenter_gsa.simulation.study.retries import Retries
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.target import Batches

STAGE = "running the model"
_log = logging.getLogger(__name__)
# The main thread must wake now and then: on Windows a wait does not end at Ctrl-C.
_WAKE_SECONDS = 0.25
_DELIVERY_SECONDS = 10
_MOST_FAILURES_LOGGED = 10


class Dispatcher:
    """Keeps an executor supplied with runs, and writes their outcomes to the ledger."""

    def __init__(self, session: Session, executor: Executor, progress: Progress) -> None:
        self.session, self.executor, self.progress = session, executor, progress
        self._waiting: deque[list[int]] = deque()
        self._retries = Retries(executor.capacity, session.job.model.retry_delay_seconds)
        self._running: dict[Pending, tuple[Batch, float]] = {}
        self._ended: queue.SimpleQueue[Pending | None] = queue.SimpleQueue()
        self._has_succeeded = False

    def run(self, calls: Callable[[], list[list[int]]], batches: Batches) -> None:
        """Carry out the calls, each a list of rows, until there are enough or too many fail."""
        self._waiting.extend(calls())
        session, ledger, journal = self.session, self.session.ledger, self.session.journal
        # A function in this process would share its libraries' threads with the analysis.
        is_here = isinstance(self.executor, InProcessExecutor)
        wake = None if is_here else lambda: self._ended.put(None)
        cleaner = ThreadPoolExecutor(1)
        with _termination_as_interrupt(), cleaner, contextlib.closing(self.executor):
            try:
                # A large folder is slow to delete, and the next runs should not wait for that.
                session.discard = lambda folder: cleaner.submit(session.folder.discard, folder)
                journal.runs_go_on = lambda: not all(each.done() for each in self._running)
                while not batches.is_done and not ledger.must_stop:
                    self._submit(batches.limit)
                    self._receive()
                    known = ledger.total
                    if not ledger.must_stop:
                        batches.advance(ledger, wake)
                    if ledger.total > known:  # A batch is added only once all runs have ended.
                        self._waiting.extend(calls())
            finally:
                session.discard, journal.runs_go_on = session.folder.discard, None
                self._save_late_successes()

    def _submit(self, limit: int) -> None:
        """Ended runs go into the journal first, so a kill loses only those in progress."""
        while self._ended.empty() and (rows := self._next_call(limit)):
            batch, handed_out = self.session.batch(rows), time.perf_counter()
            pending = self.executor.submit(batch)
            self._running[pending] = batch, handed_out
            pending.add_done_callback(self._ended.put)

    def _next_call(self, limit: int) -> list[int] | None:
        waiting, running = self._waiting, len(self._running)
        if again := self._retries.due(running):
            return again
        is_allowed = waiting and waiting[0][0] < limit and self._retries.leaves_room(running)
        return waiting.popleft() if is_allowed else None

    def _receive(self) -> None:
        """Wait briefly for one call to end, and record it or queue it again."""
        waits = self.session.journal.sync(), self._retries.seconds_to_wait(len(self._running))
        try:
            pending = self._ended.get(timeout=max(0, min(_WAKE_SECONDS, *waits)))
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
        return self.progress(STAGE, self.session.ledger.finished, self.session.budget)

    def _record_success(self, batch: Batch, handed_out: float, outcome: Success) -> None:
        """Store the outputs under the version of the model that made them."""
        session = self.session
        latest = time.perf_counter() - outcome.seconds - _DELIVERY_SECONDS
        session.observe(outcome, started=max(handed_out, latest))
        session.succeed(session.version(handed_out), batch.rows, outcome)
        self._retries.ended(batch.rows)
        if not self._has_succeeded:
            self._has_succeeded = True
            session.note_unseen_files(with_absent=False)

    def _record_failure(self, batch: Batch, handed_out: float, failure: Failure) -> None:
        """Split a failed call, or count the failure and queue the rows that have tries left."""
        session, rows, ledger = self.session, batch.rows, self.session.ledger
        session.observe(failure, started=None)
        if len(rows) > 1 and not session.kind.by_position:
            # Halve a function's call until the runs at fault stand alone.
            self._waiting.extendleft([rows[len(rows) // 2 :], rows[: len(rows) // 2]])
            return
        version = session.version(handed_out)
        again = ledger.fail(version, rows, failure)
        if session.journal.last_refusal >= handed_out:
            # The disk was full meanwhile, which says nothing about the model.
            ledger.retry(version, again := rows)
        if again:
            _log.info("Run %d failed and is tried again: %s.", batch.number, failure.cause)
            self._retries.add(again, others_running=len(self._running) - 1)
        else:
            self._retries.ended(rows, attempts_lost=session.job.model.retries)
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
