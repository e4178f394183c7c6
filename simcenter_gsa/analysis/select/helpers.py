"""Processes that take whole pieces of work from the threads.

On small tables the work is many short calls of NumPy, and threads only wait for each other's hold
on the interpreter. A helper runs the same code, so it changes no result. Whatever goes wrong with
it, the piece is done in this process instead.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from simcenter_gsa.core.workers import check_stop

Value = TypeVar("Value")

# Unlike multiprocessing, this neither forks nor imports the caller's script again.
_PROGRAM = (
    "import gc, pickle, sys; gc.disable(); sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from simcenter_gsa.analysis.select.helpers import serve; serve()"
)
_PATIENCE_SECONDS = 0.03
"""Work that is over by then starts no process."""


class Helpers:
    """Does one `function(item)` at a time in this process, and one in each helper that is ready."""

    def __init__(self, count: int, function: Callable[[Any], Value]) -> None:
        self._function = function
        # Now, because once work begins here it changes the caches that the function holds.
        self._pickled = cloudpickle.dumps(function)
        self._free: SimpleQueue[subprocess.Popen[bytes] | None] = SimpleQueue()
        self._free.put(None)
        self._closed = threading.Event()
        self._starters = [threading.Thread(target=self._keep_one) for _ in range(count)]

    def __enter__(self) -> Helpers:
        for starter in self._starters:
            starter.start()
        return self

    def __exit__(self, *raised: object) -> None:
        self._closed.set()

    def __call__(self, item: Any) -> Any:
        """Wait for a free place, and return the function's value."""
        while (helper := self._free.get()) is not None:
            with contextlib.suppress(Exception):
                value = _ask(helper, pickle.dumps(item))
                self._free.put(helper)
                return value
        try:
            check_stop()
            return self._function(item)
        finally:
            self._free.put(None)

    def _keep_one(self) -> None:
        """Start a helper, and end it when the work is over."""
        if self._closed.wait(_PATIENCE_SECONDS):
            return
        with contextlib.suppress(OSError, TypeError), _started() as helper:
            threading.Thread(target=self._introduce, args=[helper]).start()
            self._closed.wait()
            helper.kill()

    def _introduce(self, helper: subprocess.Popen[bytes]) -> None:
        """Give a new helper the function, and free it once it has imported what that needs."""
        with contextlib.suppress(Exception):
            _ask(helper, pickle.dumps([str(Path(entry).absolute()) for entry in sys.path]))
            _ask(helper, self._pickled)
            self._free.put(helper)


def _started() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=Path(sys.executable).parent,  # A pickle.py in the user's folder must not be imported.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _ask(helper: subprocess.Popen[bytes], request: bytes) -> Any:
    assert helper.stdin is not None and helper.stdout is not None
    helper.stdin.write(request)
    helper.stdin.flush()
    return pickle.load(helper.stdout)


def serve() -> None:
    """The helper's side: take a function, and then answer items until the pipe closes."""

    def reply(value: object) -> None:
        cloudpickle.dump(value, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    reply(None)
    function = pickle.load(sys.stdin.buffer)
    gc.freeze()  # The imports made no garbage, and looking for it would have delayed the start.
    gc.enable()
    reply(None)
    with threadpool_limits(1), contextlib.suppress(EOFError):
        while True:
            reply(function(pickle.load(sys.stdin.buffer)))
