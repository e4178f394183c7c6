"""Where the runs are carried out on this machine."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.simulation.functions.model import InProcessModel
from simcenter_gsa.simulation.processes import Supervisor
from simcenter_gsa.simulation.runs import Batch, Model, Outcome


class Pending(Protocol):
    """What Dask's futures and the standard library's have in common."""

    def done(self) -> bool: ...

    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...

    def result(self) -> Any: ...


class Executor(Protocol):
    capacity: int
    """How many calls to hand over at a time."""

    def submit(self, batch: Batch) -> Pending: ...

    def outcome(self, pending: Pending) -> Outcome: ...

    def close(self) -> None:
        """End whatever still runs."""


class LocalExecutor:
    """One thread per run in progress, which only waits for the model's process."""

    def __init__(self, model: Model, study_mark: str, jobs: int | None) -> None:
        self.capacity = jobs or usable_cores()
        self._runner = model.runner(Supervisor(study_mark))
        self._threads = ThreadPoolExecutor(self.capacity, thread_name_prefix="gsa-run")

    def submit(self, batch: Batch) -> Pending:
        return self._threads.submit(self._runner.run, batch)

    def outcome(self, pending: Pending) -> Outcome:
        return pending.result()

    def close(self) -> None:
        self._runner.close()
        self._threads.shutdown(cancel_futures=True)


class InProcessExecutor:
    capacity = 1

    def __init__(self, model: InProcessModel) -> None:
        self._model = model

    def submit(self, batch: Batch) -> Pending:
        future: Future[Outcome] = Future()
        future.set_result(self._model.run(batch))
        return future

    def outcome(self, pending: Pending) -> Outcome:
        return pending.result()

    def close(self) -> None:
        """Nothing runs between calls."""
