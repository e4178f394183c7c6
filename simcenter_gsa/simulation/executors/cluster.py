"""Carrying out the runs on a Dask cluster."""

from __future__ import annotations

import contextlib
import logging
import os
import pickle
import pkgutil
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa._version import __version__
from simcenter_gsa.core.limits import MAX_ROWS
from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import GsaError, InputError, ModelError
from simcenter_gsa.simulation.executors import cluster_worker
from simcenter_gsa.simulation.executors.cluster_worker import Reply, Setup
from simcenter_gsa.simulation.executors.local import Executor, Model, Pending
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.changes.digests import digest_in_place, last_change
from simcenter_gsa.simulation.processes import THREAD_VARIABLES, thread_limits
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_ROLL_CALLS = 2
# A backlog lets an adaptive cluster see that it should grow.
_BACKLOG = 1024
# Dask gives a task up when four workers have died with it in their queue, started or not. A run is
# blamed only when that has happened so many times over while no other run ended.
_LOSSES_TO_FAIL = 3
_FIRST_REMINDER_SECONDS = 20
_LONGEST_SILENCE_SECONDS = 900


class ClusterExecutor(Executor):
    """A failure counts only on a worker that has had a success, or that has no fellow."""

    def __init__(
        self,
        model: Model,
        study: StudyFolder,
        jobs: int | None,
        cores: int | None,
        scheduler: str | Client,
        files: dict[Path, str],
    ) -> None:
        self.capacity = jobs or _BACKLOG
        threads = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
        session = study.mark, os.urandom(8).hex()
        self._use(Setup(session, model, study, files, threads | thread_limits(cores)))
        self._began = time.time()
        self._client = _connect(scheduler)
        self._owns_client = self._client is not scheduler
        self._submitted: dict[Pending, Batch] = {}
        self._proven: set[str] = set()
        self._barred: set[str] = set()
        self._with_other_files: set[str] = set()
        self._failures: Counter[str] = Counter()
        self._failed_on: dict[int, set[str]] = defaultdict(set)
        self._losses: Counter[int] = Counter()
        self._suspects: set[int] = set()
        self._require_same_version()
        self._end_runs()
        self._workers, self._next_roll_call = set(self._client.nthreads()), 0.0
        self._waiting_since, self._next_reminder = time.perf_counter(), _FIRST_REMINDER_SECONDS
        if not self._workers:
            _log.warning("The Dask scheduler has no workers yet. The study waits for them.")

    def submit(self, batch: Batch) -> Pending:
        """Send a batch to the cluster, if possible to a worker on which it has not failed."""
        avoid = self._barred | self._failed_on.get(batch.number, set())
        if not self._workers - avoid:
            avoid = self._barred
        try:
            future = self._client.submit(
                cluster_worker.run,
                self._pickled_setup,
                pickle.dumps(batch),
                sorted(avoid),
                key=f"run-{os.urandom(16).hex()}",
                # A run that may end its worker goes last, so that it ends no other run with it.
                priority=-batch.number - MAX_ROWS * (batch.number in self._suspects),
                workers=sorted(self._workers - avoid) or None if avoid else None,
                allow_other_workers=bool(avoid and self._workers - avoid),
            )
        except Exception as error:  # Dask's class for a closed client differs between versions.
            raise _lost(error) from error
        self._submitted[future] = batch
        return future

    def outcome(self, pending: Pending) -> Outcome | None:
        """A batch's outcome; None if its worker refused it or may be at fault."""
        from distributed import KilledWorker

        # A study that stops asks once more for each outcome that it has not recorded.
        batch = self._submitted.pop(pending, None)
        try:
            reply: Reply = pending.result()
        except KilledWorker as error:
            return self._lost_with_workers(batch, error.last_worker.address) if batch else None
        except GsaError:
            raise
        except Exception as error:
            raise _lost(error) from error
        if reply.outcome is not None:
            self._losses.clear()
            if self._has_read_other_files(reply, reply.outcome):
                return None
        if isinstance(reply.outcome, Failure):
            return None if batch and self._doubts(reply, reply.outcome, batch) else reply.outcome
        if reply.outcome is None:
            self._refused(reply)
        else:
            self._proven.add(reply.worker)
        return reply.outcome

    def idle(self) -> None:
        if time.perf_counter() >= self._next_roll_call:
            self._roll_call()

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel(list(self._submitted))
                self._end_runs()
        if self._owns_client:
            with _silenced(logging.getLogger("distributed.client")):
                self._client.close()

    def _require_same_version(self) -> None:
        """Refuse a cluster whose scheduler or workers lack this version of the package."""
        # A function of the standard library, since they may be unable to load one of ours.
        question = pkgutil.resolve_name, "simcenter_gsa:__version__"
        answers = self._client.run(*question, on_error="return")
        versions = {f"the worker {address}": answer for address, answer in answers.items()}
        try:
            versions["the scheduler"] = self._client.run_on_scheduler(*question)
        except ImportError:
            versions["the scheduler"] = None
        others = [
            f"{who} has {version if isinstance(version, str) else 'none'}"
            for who, version in sorted(versions.items())
            if version != __version__
        ]
        if others:
            if self._owns_client:
                self._client.close()
            raise ModelError(
                "cluster-failed",
                f"This is simcenter-gsa {__version__}, but {listed(others)}. Install the same "
                "version there, restart them, and start the study again.",
            )

    def _use(self, setup: Setup) -> None:
        # As bytes, or Dask would take the dataclass apart in search of its own objects.
        self._setup, self._pickled_setup = setup, pickle.dumps(setup)

    def _lost_with_workers(self, batch: Batch, last: str) -> Failure | None:
        self._suspects.add(batch.number)
        self._losses[batch.number] += 1
        if self._losses[batch.number] < _LOSSES_TO_FAIL:
            return None
        return Failure(f"each worker that took it died, last {last}", external=True)

    def _has_read_other_files(self, reply: Reply, outcome: Outcome) -> bool:
        """Bar a worker whose model has read a file that differs from the engine's unchanged one."""
        read = {Path(name): theirs for name, theirs in outcome.observed.read.items() if theirs}
        differing = [
            path
            for path, theirs in read.items()
            if last_change(path) < self._began and digest_in_place(path) not in ("", theirs)
        ]
        if differing:
            self._bar(reply, f"its copy of {listed(differing)} differs from the engine's")
            self._with_other_files.add(reply.worker)
        return reply.worker in self._with_other_files

    def _doubts(self, reply: Reply, failure: Failure, batch: Batch) -> bool:
        """Whether the worker may be at fault, so that another should try."""
        if reply.worker in self._proven:
            return False
        self._roll_call()
        tried = self._failed_on[batch.number]
        others = self._workers - self._barred - tried - {reply.worker}
        if not (others & self._proven if tried else others):
            return False
        tried.add(reply.worker)
        self._failures[reply.worker] += 1
        if self._failures[reply.worker] >= cluster_worker.FAILURES_TO_BAR:
            words = "".join(failure.output.splitlines()[-1:])
            self._bar(reply, f"it has failed every run: {failure.cause}. {words}".rstrip(". "))
        return True

    def _refused(self, reply: Reply) -> None:
        """Deal with a worker that refused a batch, and stop if no usable worker is left."""
        files = self._setup.files
        if edited := [path for path in reply.differing if digest_in_place(path) != files.get(path)]:
            # The engine's copy has changed too, which the study's watch takes care of.
            self._use(replace(self._setup, files={p: files[p] for p in files.keys() - edited}))
        elif reply.differing:
            self._bar(reply, f"its copy of {listed(reply.differing)} differs from the engine's")
        self._roll_call()
        if self._workers and self._workers <= self._barred:
            raise ModelError(
                "cluster-failed",
                "Every worker that is left has failed all its runs, or has other files than the "
                "engine. Correct that, and start the study again. The finished runs are saved.",
            )

    def _bar(self, reply: Reply, reason: str) -> None:
        """Give a worker no more runs, and tell the user and the workers."""
        if reply.worker not in self._barred:
            self._barred.add(reply.worker)
            _log.warning(
                "The worker %s on %s gets no more runs: %s.", reply.worker, reply.host, reason
            )
            with contextlib.suppress(OSError):
                arguments = self._setup.session, reply.worker
                self._client.run(cluster_worker.bar, *arguments, on_error="ignore")

    def _roll_call(self) -> None:
        """Update the set of workers, and warn when the last has gone."""
        self._next_roll_call = time.perf_counter() + _SECONDS_BETWEEN_ROLL_CALLS
        before = self._workers
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._workers = set(self._client.nthreads())
        if before and not self._workers:
            _log.warning(
                "All Dask workers have gone, last %s. The study waits for new ones; if it is "
                "stopped, the finished runs are saved.",
                listed(sorted(before)),
            )
        if before or self._workers:
            self._waiting_since, self._next_reminder = time.perf_counter(), _FIRST_REMINDER_SECONDS
        elif (waited := time.perf_counter() - self._waiting_since) >= self._next_reminder:
            self._next_reminder += min(self._next_reminder, _LONGEST_SILENCE_SECONDS)
            self._say_what_is_awaited(waited)

    def _say_what_is_awaited(self, seconds: float) -> None:
        """Dask takes a job that was cancelled in the queue to be still on its way, for ever."""
        requested = getattr(self._client.cluster, "workers", {}).values()
        jobs = sorted(job for each in list(requested) if (job := getattr(each, "job_id", None)))
        _log.warning(
            "The study has waited %.0f s for a Dask worker%s. A job that is cancelled or fails "
            "before its worker connects is not replaced. If the queue (squeue) has none, stop the "
            "study and start it again; the finished runs are saved.",
            seconds,
            f", from the queue's job{'s' * (len(jobs) > 1)} {listed(jobs)}" if jobs else "",
        )

    def _end_runs(self) -> None:
        """Ours, and those that an engine which was killed has left running."""
        self._client.run(cluster_worker.end, self._setup.session[0], on_error="ignore")


@contextlib.contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    """A client that is closed while it tries to reconnect logs a traceback."""
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _connect(scheduler: str | Client) -> Client:
    """A running Dask client: the one given, or a new one for an address."""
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
