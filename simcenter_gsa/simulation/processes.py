"""Starting the model's processes so that none outlives its run, or the engine."""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from simcenter_gsa.simulation import marks
from simcenter_gsa.simulation.runs import Failure

THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")

_TAIL_BYTES = 4096
_TAIL_LINES = 15
_SENT_FROM_OUTSIDE = {"SIGKILL", "SIGTERM", "SIGINT", "SIGHUP"}

# In a group of its own a run does not see the terminal's Ctrl-C, so it cannot pass for a crash.
_DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _DETACHED = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


@dataclass(frozen=True)
class Ending:
    """How a process ended: with an exit status, or at its time limit."""

    status: int = 0
    expired_after: float | None = None
    """If so, no result counts: a solver that is asked to end may leave half of one."""

    @property
    def is_clean(self) -> bool:
        return self.status == 0 and self.expired_after is None

    def failure(self, subject: str) -> Failure:
        """Why the process gave no result."""
        status = self.status
        if self.expired_after is not None:
            cause = f"{subject} timed out after {self.expired_after:g} s (Model.timeoutSeconds)"
            return Failure(cause, timeout=self.expired_after)
        # A shell reports the signal that ended its command as 128 plus the signal's number.
        number = -status if status < 0 else status - 128
        name = next((each.name for each in signal.Signals if each == number), None)
        if status < 0:
            cause = f"{subject} was ended by {name or f'signal {number}'}"
        else:
            cause = f"{subject} ended with exit status {status}" + (f" ({name})" if name else "")
        return Failure(cause, external=name in _SENT_FROM_OUTSIDE)


@dataclass(eq=False)
class Child:
    """A process together with all that it starts."""

    process: subprocess.Popen[bytes]
    mark: str
    expired_after: float | None = None

    @property
    def ending(self) -> Ending:
        return Ending(self.process.returncode, self.expired_after)

    def end(self) -> None:
        marks.end_marked(self.mark, [self.process.pid])

    def kill_group(self) -> None:
        """Quicker than `end`, and enough for what a finished driver leaves behind."""
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)

    @contextlib.contextmanager
    def time_limit(self, seconds: float | None) -> Iterator[None]:
        """End the tree if the block takes longer. A timer, because `wait(timeout)` polls."""
        if seconds is None:
            yield
            return
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._expire, [seconds])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def _expire(self, seconds: float) -> None:
        self.expired_after = seconds
        self.end()


class Supervisor:
    """Owns the processes of one study on one machine."""

    def __init__(self, study_mark: str, environment: Mapping[str, str]) -> None:
        self._mark = f"{study_mark}.{os.urandom(8).hex()}."
        self._serial = itertools.count()
        self._environment = environment
        self._groups: dict[int, marks.Note | None] = {}
        self._watcher: subprocess.Popen[bytes] | None = None
        self._closed = False
        # Until it has started, a new process holds every file that other threads have open, and
        # Linux refuses to run a file that is open for writing. One start at a time avoids that.
        self._lock = threading.Lock()

    def start(
        self, command: Sequence[str], folder: Path, note: marks.Note | None = None, **streams: Any
    ) -> Child:
        """Start a process with a mark of its own, and tell the watcher of it."""
        with self._lock:
            self._check_open()
            self._watcher = self._watcher or self._start_watcher()
            mark = f"{self._mark}{next(self._serial)}."
            environment = {**self._environment, marks.VARIABLE: mark, "PWD": str(folder)}
            process = subprocess.Popen(command, cwd=folder, env=environment, **streams, **_DETACHED)
            self._groups[process.pid] = note
            _tell(self._watcher, process.pid, note)
        return Child(process, mark)

    def wait(self, child: Child) -> None:
        """Wait for a process, and end what it left. Raise if the study's stop has ended it."""
        child.process.wait()
        with self._lock:
            self._check_open()
            child.kill_group()
            self._groups.pop(child.process.pid, None)
            _tell(self._watcher, -child.process.pid)

    def close(self) -> None:
        """End everything that still runs, and start nothing more."""
        with self._lock:
            self._closed = True
            watcher, self._watcher = self._watcher, None
        if watcher is not None:
            marks.end_groups(self._mark, self._groups)
            _tell(watcher, marks.DISMISSED)
            watcher.communicate()

    def _check_open(self) -> None:
        if self._closed:
            raise InterruptedError("the study has stopped")

    def _start_watcher(self) -> subprocess.Popen[bytes]:
        """Start the process that ends the model's processes if the engine dies."""
        return subprocess.Popen(
            [sys.executable, marks.__file__, self._mark],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **_DETACHED,
        )


def _tell(
    watcher: subprocess.Popen[bytes] | None, group: int, note: marks.Note | None = None
) -> None:
    if watcher and watcher.stdin:
        with contextlib.suppress(OSError):
            watcher.stdin.write(json.dumps([group, note]).encode() + b"\n")


def thread_limits(cores_per_run: int | None) -> dict[str, str]:
    """The variables that hold a solver to its share of the cores."""
    return dict.fromkeys(THREAD_VARIABLES, str(cores_per_run)) if cores_per_run else {}


def last_lines(stream: IO[bytes]) -> str:
    """The end of a solver's messages, without what would act on the reader's terminal."""
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
    lines = stream.read(_TAIL_BYTES).decode("utf-8", "replace").expandtabs().splitlines()
    printable = ("".join(filter(str.isprintable, line)).rstrip() for line in lines)
    return "\n".join([line for line in printable if line][-_TAIL_LINES:])
