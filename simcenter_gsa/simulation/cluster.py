"""Carrying out the runs on a Dask cluster."""

from __future__ import annotations

import contextlib
import logging
import os
import pickle
import platform
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from simcenter_gsa.errors import GsaError, InputError, ModelError
from simcenter_gsa.simulation.executors import Pending
from simcenter_gsa.simulation.processes import Supervisor
from simcenter_gsa.simulation.runs import Batch, Failure, Model, Outcome, Runner

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_DYING_SECONDS = 2
# A backlog lets an adaptive cluster see that it should grow.
_BACKLOG = 1024


class ClusterExecutor:
    def __init__(
        self, model: Model, study_mark: str, jobs: int | None, scheduler: str | Client
    ) -> None:
        self.capacity = jobs or _BACKLOG
        self._model = pickle.dumps(model)
        self._session = (study_mark, os.urandom(8).hex())
        self._client = _connect(scheduler)
        self._owns_client = self._client is not scheduler
        self._submitted: set[Pending] = set()
        self._end_runs()
        if not self._client.nthreads():
            _log.warning("The Dask scheduler has no workers yet. The study waits for them.")

    def submit(self, batch: Batch) -> Pending:
        try:
            future = self._client.submit(
                _run_on_worker,
                self._session,
                self._model,
                # As bytes, or Dask would take the dataclass apart in search of its own objects.
                pickle.dumps(batch),
                key=f"run-{os.urandom(16).hex()}",
                priority=-batch.number,
            )
        except Exception as error:  # Dask's class for a closed client differs between versions.
            raise _lost(error) from error
        self._submitted.add(future)
        return future

    def outcome(self, pending: Pending) -> Outcome:
        from distributed import KilledWorker

        self._submitted.discard(pending)
        try:
            return pending.result()
        except KilledWorker:
            return Failure("each worker that took it died", external=True)
        except GsaError:
            raise
        except Exception as error:
            raise _lost(error) from error

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel(list(self._submitted))
                self._end_runs()
        if self._owns_client:
            with _silenced(logging.getLogger("distributed.client")):
                self._client.close()

    def _end_runs(self) -> None:
        """Ours, and those that an engine which was killed has left running."""
        self._client.run(_end_on_worker, self._session[0], on_error="ignore")


@contextlib.contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    """A client that is closed while it tries to reconnect logs a traceback."""
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _connect(scheduler: str | Client) -> Client:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "dask-missing",
            'A scheduler needs the extra simcenter-gsa[dask]: in a clone, pip install ".[dask]".',
        ) from error
    if isinstance(scheduler, Client):
        if scheduler.status == "running":
            return scheduler
        raise _unreachable("of the given Client", f"the client is {scheduler.status}")
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError) as error:
        raise _unreachable(str(scheduler), str(error)) from error


def _unreachable(where: str, cause: str) -> InputError:
    return InputError(
        "scheduler-unreachable",
        f"Cannot reach the Dask scheduler {where}: {cause}. Start it, and give the address that it "
        "prints, in the form tcp://HOST:PORT.",
    )


def _lost(error: BaseException) -> ModelError:
    return ModelError(
        "cluster-failed",
        f"The Dask cluster could not carry out a run ({type(error).__name__}: {error}). Check that "
        "the scheduler is up, and that it and the workers have this version of simcenter-gsa. The "
        "finished runs are saved: start the study again to go on.",
    )


# The rest runs on the workers, where a study's runner lasts from one task to the next.
_runners: dict[tuple[str, str], Runner] = {}
_ended: set[tuple[str, str]] = set()
_runners_lock = threading.Lock()


def _run_on_worker(session: tuple[str, str], model: bytes, batch: bytes) -> Outcome:
    start = time.monotonic()
    outcome = _runner(session, model).run(pickle.loads(batch))
    if isinstance(outcome, Failure) and outcome.external:
        # A queue that ends a worker's job signals the solver first. If this worker is next, the
        # scheduler gives the run to another.
        time.sleep(_DYING_SECONDS)
        outcome = _runner(session, model).run(pickle.loads(batch))
    if isinstance(outcome, Failure):
        return outcome
    return replace(outcome, seconds=time.monotonic() - start)


def _runner(session: tuple[str, str], pickled_model: bytes) -> Runner:
    with _runners_lock:
        if session in _ended:
            raise InterruptedError("the study has stopped")
        if session not in _runners:
            model: Model = pickle.loads(pickled_model)
            if model.workdirs and not model.workdirs.template.is_dir():
                raise InputError(
                    "study-not-shared",
                    f"The worker on {platform.node()} cannot see {model.workdirs.study.path}. "
                    "Name a folder that has the same path on every machine with --workdir.",
                )
            _runners[session] = model.runner(Supervisor(session[0]))
        return _runners[session]


def _end_on_worker(study_mark: str) -> None:
    with _runners_lock:
        sessions = [session for session in _runners if session[0] == study_mark]
        _ended.update(sessions)
        runners = [_runners.pop(session) for session in sessions]
    for runner in runners:
        runner.close()
