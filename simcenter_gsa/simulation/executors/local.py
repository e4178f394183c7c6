"""Where the runs are carried out on this machine."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Protocol

from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.simulation.models.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.models.functions.model import InProcessModel
from simcenter_gsa.simulation.processes import Supervisor, thread_limits
from simcenter_gsa.simulation.runs import Batch, Outcome


class Runner(Protocol):
    """A model at work on one machine. `run` may be called from many threads at once."""

    def run(self, batch: Batch) -> Outcome: ...

    def close(self) -> None: ...


class Model(Protocol):
    """A description of a model that can be sent to another machine."""

    @property
    def workdirs(self) -> Workdirs | None: ...

    def runner(self, supervisor: Supervisor) -> Runner: ...


class Pending(Protocol):
    """What Dask's futures and the standard library's have in common."""

    def done(self) -> bool: ...

    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...

    def result(self) -> Any: ...


class Executor:
    """What the dispatcher needs of a place where runs are made."""

    capacity = 1
    """How many calls to hand over at a time."""

    def submit(self, batch: Batch) -> Pending:
        raise NotImplementedError

    def outcome(self, pending: Pending) -> Outcome | None:
        """None if the call must be handed over again, through no fault of the model."""
        return pending.result()

    def idle(self) -> None:
        """Called while no run ends."""

    def close(self) -> None:
        """End whatever still runs."""


class LocalExecutor(Executor):
    """One thread per run in progress, which only waits for the model's process."""

    def __init__(self, model: Model, study_mark: str, jobs: int | None, cores: int | None) -> None:
        """`cores` is what one run takes, if the job says so."""
        self.capacity = jobs or max(1, usable_cores() // (cores or 1))
        self._runner = model.runner(Supervisor(study_mark, os.environ | thread_limits(cores)))
        self._threads = ThreadPoolExecutor(self.capacity, thread_name_prefix="gsa-run")

    def submit(self, batch: Batch) -> Pending:
        return self._threads.submit(copy_context().run, self._runner.run, batch)

    def close(self) -> None:
        self._runner.close()
        self._threads.shutdown(cancel_futures=True)


class InProcessExecutor(Executor):
    def __init__(self, model: InProcessModel) -> None:
        self._model = model

    def submit(self, batch: Batch) -> Pending:
        future: Future[Outcome] = Future()
        future.set_result(self._model.run(batch))
        return future
