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

from simcenter_gsa.core.events import Progress
from simcenter_gsa.errors import GsaError
from simcenter_gsa.simulation.changes.versions import FileWatch
from simcenter_gsa.simulation.executors import Executor, Pending
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.ledger import Ledger
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome, Success

STAGE = "running the model"
_log = logging.getLogger(__name__)
# The main thread must wake now and then: on Windows a wait does not end at Ctrl-C.
_WAKE_SECONDS = 0.25
_DELIVERY_SECONDS = 10
_MOST_FAILURES_LOGGED = 10


@dataclass
class Dispatcher:
    ledger: Ledger
    executor: Executor
    study: StudyFolder
    watch: FileWatch
    progress: Progress
    keep_folders: bool
    split_failed: bool
    """Halve a failed call until the runs at fault stand alone."""
    _waiting: deque[list[int]] = field(default_factory=deque, init=False)
    _running: dict[Pending, tuple[Batch, float]] = field(default_factory=dict, init=False)
    _ended: queue.SimpleQueue[Pending] = field(default_factory=queue.SimpleQueue, init=False)
    _cleaner: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1), init=False)

    def run(self, calls: list[list[int]]) -> None:
        """Carry out the calls, each a list of rows, until all are done or too many have failed."""
        self._waiting.extend(calls)
        with _termination_as_interrupt(), self._cleaner, contextlib.closing(self.executor):
            try:
                while (self._waiting or self._running) and not self.ledger.must_stop:
                    self._step()
            finally:
                self._save_late_successes()

    def _step(self) -> None:
        self.watch.pulse()
        self._submit()
        try:
            pending = self._ended.get(timeout=_WAKE_SECONDS)
        except queue.Empty:
            return
        batch, started = self._running[pending]
        outcome = self.executor.outcome(pending)
        self._record(batch, outcome)
        del self._running[pending]
        if isinstance(outcome, Success):
            latest = time.monotonic() - outcome.seconds - _DELIVERY_SECONDS
            self.watch.run_finished(max(started, latest))
            self._tidy(outcome)
        self.progress(STAGE, self.ledger.finished, self.ledger.total)

    def _submit(self) -> None:
        """Ended runs go into the journal first, so a kill loses only those in progress."""
        capacity = self.executor.capacity
        while self._waiting and len(self._running) < capacity and self._ended.empty():
            rows, started = self._waiting.popleft(), time.monotonic()
            batch = Batch(rows, self.ledger.x[rows])
            pending = self.executor.submit(batch)
            self._running[pending] = batch, started
            pending.add_done_callback(self._ended.put)

    def _record(self, batch: Batch, outcome: Outcome) -> None:
        rows = batch.rows
        if isinstance(outcome, Success):
            self.ledger.succeed(rows, outcome.y)
        elif self.split_failed and len(rows) > 1:
            self._waiting.extendleft([rows[len(rows) // 2 :], rows[: len(rows) // 2]])
        elif again := self.ledger.fail(rows, outcome):
            _log.info("Run %d failed and is tried again: %s.", batch.number, outcome.cause)
            self._waiting.appendleft(again)
        else:
            self._log_failure(batch, outcome)

    def _log_failure(self, batch: Batch, failure: Failure) -> None:
        is_early = len(self.ledger.failures) <= _MOST_FAILURES_LOGGED
        level = logging.WARNING if is_early else logging.DEBUG
        _log.log(level, "Run %d failed: %s.", batch.number, failure.cause)

    def _tidy(self, outcome: Success) -> None:
        if outcome.folder and not self.keep_folders:
            # A large folder is slow to delete, and the next runs should not wait for that.
            self._cleaner.submit(self.study.discard, self.study.path / outcome.folder)

    def _save_late_successes(self) -> None:
        """Runs that ended just before a stop. Late failures may be the stop's own doing."""
        for pending, (batch, _) in self._running.items():
            with contextlib.suppress(GsaError, OSError):
                outcome = self.executor.outcome(pending) if pending.done() else None
                if isinstance(outcome, Success):
                    self.ledger.succeed(batch.rows, outcome.y)
                    self._tidy(outcome)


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
