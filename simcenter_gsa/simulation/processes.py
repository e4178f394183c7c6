"""Starting the model's processes so that none outlives its run, or the engine."""

from __future__ import annotations

import contextlib
import itertools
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

_TAIL_BYTES = 4096
_TAIL_LINES = 15
_SENT_FROM_OUTSIDE = {"SIGKILL", "SIGTERM", "SIGINT", "SIGHUP"}

# In a group of its own a run does not see the terminal's Ctrl-C, so it cannot pass for a crash.
_DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _DETACHED = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


@dataclass(eq=False)
class Child:
    """A process together with all that it starts."""

    process: subprocess.Popen[bytes]
    mark: str
    expired_after: float | None = None

    @property
    def timed_out(self) -> bool:
        """If so, no result counts: a script may carry on for a moment after its solver is gone."""
        return self.expired_after is not None

    def end(self) -> None:
        marks.end_marked(self.mark)
        self.end_group()
        self.process.kill()

    def end_group(self) -> None:
        """The quick part of `end`, which is enough for what a finished driver leaves behind."""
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

    def failure(self, subject: str) -> Failure:
        """Why the process, which has ended, gave no result."""
        status = self.process.returncode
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

    def _expire(self, seconds: float) -> None:
        self.expired_after = seconds
        self.end()


class Supervisor:
    """Owns the processes of one study on one machine."""

    def __init__(self, study_mark: str, environment: Mapping[str, str] | None = None) -> None:
        self._mark = f"{study_mark}.{os.urandom(8).hex()}."
        self._serial = itertools.count()
        self._environment = dict(os.environ if environment is None else environment)
        self._children: set[Child] = set()
        self._watcher: subprocess.Popen[bytes] | None = None
        self._closed = False
        # Until it has started, a new process holds every file that other threads have open, and
        # Linux refuses to run a file that is open for writing. One start at a time avoids that.
        self._lock = threading.Lock()

    def start(self, command: Sequence[str], folder: Path, **streams: Any) -> Child:
        """Start a process with a mark of its own, and tell the watcher of it."""
        with self._lock:
            if self._closed:
                raise InterruptedError("the study has stopped")
            self._watcher = self._watcher or self._start_watcher()
            mark = f"{self._mark}{next(self._serial)}."
            environment = {**self._environment, marks.VARIABLE: mark, "PWD": str(folder)}
            process = subprocess.Popen(command, cwd=folder, env=environment, **streams, **_DETACHED)
            child = Child(process, mark)
            self._children.add(child)
            self._tell_watcher(process.pid)
        return child

    def wait(self, child: Child) -> None:
        child.process.wait()
        child.end_group()
        with self._lock:
            self._children.discard(child)
            self._tell_watcher(-child.process.pid)

    def close(self) -> None:
        """End everything that still runs, and start nothing more."""
        with self._lock:
            self._closed = True
            watcher, self._watcher = self._watcher, None
            children = list(self._children)
        if watcher is None:
            return
        marks.end_marked(self._mark)
        for child in children:
            child.end_group()
            child.process.kill()
        watcher.communicate(b"%d\n" % marks.DISMISSED)

    def _tell_watcher(self, number: int) -> None:
        if self._watcher and self._watcher.stdin:
            with contextlib.suppress(OSError):
                self._watcher.stdin.write(b"%d\n" % number)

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


def last_lines(stream: IO[bytes]) -> str:
    """The end of a solver's messages, without what would act on the reader's terminal."""
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
    lines = stream.read(_TAIL_BYTES).decode("utf-8", "replace").expandtabs().splitlines()
    printable = ("".join(filter(str.isprintable, line)).rstrip() for line in lines)
    return "\n".join([line for line in printable if line][-_TAIL_LINES:])
