"""What runs on a Dask worker, where a study's runner lasts from one task to the next."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import platform
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.executors.local import Model, Runner
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.changes.digests import digest_in_place
from simcenter_gsa.simulation.models.drivers.exchange import RESULTS
from simcenter_gsa.simulation.models.functions.model import PythonModel
from simcenter_gsa.simulation.processes import THREAD_VARIABLES, Ending, Supervisor
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome, Success
from simcenter_gsa.simulation.stamps import Stamp

# A sound worker meets this many failures before its first success once in 400 times, even if the
# model fails in 30% of the runs.
FAILURES_TO_BAR = 5
_VERDICT_SECONDS = 1
_DYING_SECONDS = 2
_REFUSAL_SECONDS = 0.2

_runners: dict[tuple[str, str], Runner] = {}
_ended: set[tuple[str, str]] = set()
_barred: set[tuple[tuple[str, str], str]] = set()
_failures: dict[tuple[str, str], float] = defaultdict(int)
"""Before the first success, and minus infinity after it."""
_checked: dict[tuple[str, str], dict[Path, str]] = {}
"""The engine's digests, when this worker's files last agreed with them."""
_read: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
"""All that a Python model has read on this worker."""
_lock = threading.Lock()


@dataclass(frozen=True)
class Setup:
    session: tuple[str, str]
    """The study's mark, and a token of this start."""
    model: Model
    study: StudyFolder
    files: dict[Path, str]
    """The engine's digests of the files that the model uses in place."""
    threads: dict[str, str]
    """The thread variables that the engine would give a run."""


@dataclass(frozen=True)
class Reply:
    worker: str
    host: str
    outcome: Outcome | None = None
    """None if the worker did not take the run."""
    differing: tuple[Path, ...] = ()


def run(pickled_setup: bytes, pickled_batch: bytes, avoid: list[str]) -> Reply:
    """Run one batch, unless this worker is barred or its files differ from the engine's."""
    from distributed import get_worker

    setup: Setup = pickle.loads(pickled_setup)
    batch: Batch = pickle.loads(pickled_batch)
    worker, start = get_worker(), time.perf_counter()
    reply = Reply(worker.address, platform.node())
    if _failures[setup.session] >= FAILURES_TO_BAR:
        time.sleep(_VERDICT_SECONDS)  # The engine may be about to bar this worker.
    if worker.address in avoid or (setup.session, worker.address) in _barred:
        # Or an idle worker that refuses at once would be handed the same run again and again.
        time.sleep(_REFUSAL_SECONDS)
        return reply
    if _checked.get(setup.session) != setup.files:
        found = {path: digest_in_place(path) for path in setup.files}
        if differing := [p for p, mine in found.items() if mine and mine != setup.files[p]]:
            return replace(reply, differing=tuple(differing))
        _checked[setup.session] = setup.files
    outcome = _runner(setup, bool(worker.nanny)).run(batch)
    if isinstance(outcome, Failure) and outcome.external:
        # A queue that ends a worker's job signals the solver first. If this worker is next, the
        # scheduler gives the run to another.
        time.sleep(_DYING_SECONDS)
        outcome = _runner(setup, bool(worker.nanny)).run(batch)
    _failures[setup.session] += 1 if isinstance(outcome, Failure) else -math.inf
    _read[setup.session] |= outcome.observed.read
    if isinstance(outcome, Failure):
        return replace(reply, outcome=replace(outcome, cause=f"{outcome.cause} on {reply.host}"))
    if isinstance(setup.model, PythonModel) and not setup.model.vectorized:
        with contextlib.suppress(OSError):  # This worker need not see the study folder.
            outcome = _leave_in_folder(setup, batch, outcome)
    return replace(reply, outcome=replace(outcome, seconds=time.perf_counter() - start))


def bar(session: tuple[str, str], worker: str) -> None:
    _barred.add((session, worker))


def end(study_mark: str) -> None:
    with _lock:
        sessions = [session for session in _runners if session[0] == study_mark]
        _ended.update(sessions)
        runners = [_runners.pop(session) for session in sessions]
    for runner in runners:
        runner.close()


def solver_environment(threads: dict[str, str], has_nanny: bool) -> dict[str, str]:
    """Dask's nanny holds its worker to one thread, which is not meant for a solver."""
    imposed = {name for name in THREAD_VARIABLES if has_nanny and os.environ.get(name) == "1"}
    own = {name: value for name, value in os.environ.items() if name not in imposed}
    return threads | own


def _leave_in_folder(setup: Setup, batch: Batch, outcome: Success) -> Success:
    """Write a function's outputs as a driver would, since the engine may not live to hear them."""
    study, stamp = setup.study, Stamp.of(batch, dict(_read[setup.session]))
    if outcome.folder:
        stamp.write(folder := study.path / outcome.folder)
    else:
        (draft := study.draft()).mkdir()
        folder = study.settle(study.place(draft, stamp), stamp)
    (folder / RESULTS).write_text(" ".join(map(repr, outcome.y[0].tolist())), encoding="ascii")
    stamp.write_ending(folder, Ending())
    return replace(outcome, folder=folder.name)


def _runner(setup: Setup, has_nanny: bool) -> Runner:
    """The study's runner on this worker, made at its first task."""
    with _lock:
        if setup.session in _ended:
            raise InterruptedError("the study has stopped")
        if setup.session not in _runners:
            workdirs = setup.model.workdirs
            if workdirs and not workdirs.template.is_dir():
                raise InputError(
                    "study-not-shared",
                    f"The worker on {platform.node()} cannot see {workdirs.study.path}. "
                    "Name a folder that has the same path on every machine with "
                    f"{spelled('workdir')}.",
                )
            environment = solver_environment(setup.threads, has_nanny)
            _runners[setup.session] = setup.model.runner(Supervisor(setup.session[0], environment))
        return _runners[setup.session]
