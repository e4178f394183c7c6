"""A model that is a Python function, run in worker processes that last for the whole study."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import types
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, cast

from simcenter_gsa.simulation.models.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.models.functions.observing import Observer, Surroundings
from simcenter_gsa.simulation.models.functions.returns import call
from simcenter_gsa.simulation.processes import Supervisor, last_lines
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome, Variables

# Not multiprocessing: it would import the user's script again, and so start the study again.
_WORKER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from simcenter_gsa.simulation.models.functions.worker import serve; serve()"
)
_LEAST_SECONDS_TO_LOAD = 120
_SECONDS_TO_LEAVE = 5
_NO_REPLY = object()


@dataclass(frozen=True)
class FunctionInFile:
    """A function named by its file, which only a worker imports."""

    path: Path
    name: str
    source: bytes
    """Read once, so that a worker that starts later runs the same code as the first."""

    def load(self) -> Callable[..., Any]:
        sys.path.insert(0, str(self.path.parent))
        module = types.ModuleType(self.path.stem)
        module.__file__ = str(self.path)
        sys.modules.setdefault(module.__name__, module)
        exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
        return getattr(module, self.name)


@dataclass(frozen=True)
class PickledFunction:
    data: bytes

    def load(self) -> Callable[..., Any]:
        _modules, function = pickle.loads(self.data)
        return function


@dataclass(frozen=True)
class PythonModel:
    """All that a worker process needs to call a Python model."""

    function: FunctionInFile | PickledFunction
    variables: Variables
    vectorized: bool
    surroundings: Surroundings
    """Its folder is the function's current one, unless each call has its own."""
    workdirs: Workdirs | None
    import_path: tuple[str, ...]
    timeout: float | None

    def runner(self, supervisor: Supervisor) -> WorkerPool:
        return WorkerPool(self, supervisor)


@dataclass(frozen=True)
class InProcessModel:
    """A function that is called where it is, one run after another."""

    function: Callable[..., Any]
    variables: Variables
    vectorized: bool
    observer: Observer

    def run(self, batch: Batch) -> Outcome:
        with self.observer.watching():
            outcome = call(self.function, self.variables, batch.x, self.vectorized)
        return replace(outcome, observed=self.observer.report())


def import_path() -> tuple[str, ...]:
    """This process's module search path, as seen from any folder."""
    return tuple(str(Path(entry).absolute()) for entry in sys.path)


class WorkerPool:
    """Starts a worker whenever none is idle, so one that crashed is simply replaced."""

    def __init__(self, model: PythonModel, supervisor: Supervisor) -> None:
        self._model = model
        self._supervisor = supervisor
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()

    def run(self, batch: Batch) -> Outcome:
        if self._model.workdirs is None:
            return self._call(batch, None)
        return self._model.workdirs.run(batch, lambda folder, _: self._call(batch, folder))

    def _call(self, batch: Batch, folder: Path | None) -> Outcome:
        """Run a batch in an idle worker, or in a new one if none is idle or up to date."""
        worker = None
        with contextlib.suppress(queue.Empty):
            worker = self._idle.get_nowait()
        if worker is None or worker.edition < batch.edition:
            if worker:
                worker.close()
            worker = _Worker(self._model, self._supervisor, batch.edition)
            if failure := worker.load():
                worker.close()
                return failure
        outcome = worker.ask((batch.x, folder), self._model.timeout)
        if worker.is_alive:
            self._idle.put(worker)
        else:
            worker.close()
        return outcome

    def close(self) -> None:
        """Dismiss all idle workers at once, then wait for each."""
        idle = []
        with contextlib.suppress(queue.Empty):
            while True:
                idle.append(self._idle.get_nowait())
        for worker in idle:
            worker.dismiss()
        for worker in idle:
            worker.close()
        self._supervisor.close()


class _Worker:
    """One process that calls the model, and the pipes to it."""

    def __init__(self, model: PythonModel, supervisor: Supervisor, edition: int) -> None:
        self.edition = edition
        self._model = model
        self._supervisor = supervisor
        self._printed = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._child = supervisor.start(
            [sys.executable, "-c", _WORKER],
            # Not yet the model's folder, whose files could hide modules of the standard library.
            Path(sys.executable).parent,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
        )
        self._requests = cast(IO[bytes], self._child.process.stdin)
        self._replies = cast(IO[bytes], self._child.process.stdout)

    @property
    def is_alive(self) -> bool:
        return self._child.process.poll() is None

    def load(self) -> Failure | None:
        """Imports can be slow, and are no part of the first run's time."""
        limit = self._model.timeout and max(self._model.timeout, _LEAST_SECONDS_TO_LOAD)
        pickle.dump(import_path(), self._requests)
        return self.ask(self._model, limit)

    def ask(self, request: object, timeout: float | None) -> Any:
        """Send a request, and return the reply or a `Failure` if the process dies or times out."""
        reply = _NO_REPLY
        broken_pipe = contextlib.suppress(OSError, EOFError, pickle.UnpicklingError)
        with self._child.time_limit(timeout), broken_pipe:
            pickle.dump(request, self._requests)
            self._requests.flush()
            reply = pickle.load(self._replies)
        if reply is _NO_REPLY or self._child.expired_after is not None:
            self._wait()
            self._child.end()
            reply = self._child.ending.failure("the model's process")
        if isinstance(reply, Failure):
            parts = (last_lines(self._printed), reply.output)
            reply = replace(reply, output="\n".join(filter(None, parts)))
        if self._printed.seek(0, os.SEEK_END):
            self._printed.truncate(0)
            self._printed.seek(0)
        return reply

    def dismiss(self) -> None:
        """Let the worker leave by itself, so that files which the model holds open are written."""
        with contextlib.suppress(OSError):
            self._requests.close()

    def close(self) -> None:
        self._wait()
        self._replies.close()
        self._printed.close()

    def _wait(self) -> None:
        self.dismiss()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.process.wait(_SECONDS_TO_LEAVE)
        self._child.process.kill()
        self._supervisor.wait(self._child)
