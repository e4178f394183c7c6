"""A journal that outlives its study folder, and serves one model after another."""

from __future__ import annotations

import concurrent.futures
import logging
from typing import cast

import numpy as np

from simcenter_gsa.errors import ModelError
from simcenter_gsa.simulation.executors.local import Executor
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.study_files import account

MOST_MODELS = 10
MOST_BYTES = 500e6
_MOST_DESIGNS = 30
# Rounding in a solver with several threads, relative to a value and to the output's largest.
_RELATIVE, _OF_LARGEST = 1e-9, 1e-12
_WAKE_SECONDS = 0.25

_log = logging.getLogger(__name__)


def confirm_stored_runs(session: Session, executor: Executor, study: StudyFolder) -> None:
    """Repeat one stored run, and forget them all unless it gives the same outputs.

    A repeat that fails proves nothing, since a licence server may be down, so others are tried.
    """
    ledger, failures = session.ledger, []
    for row in _telling_rows(session)[: len(ledger.probes)]:
        _log.info("Repeating run %d, to see whether the stored runs still hold.", row + 1)
        outcome = _run(executor, Batch([row], ledger.x[[row]]))
        if isinstance(outcome, Failure):
            failures.append(account(row, outcome, study.path))
            continue
        largest = np.where(np.isfinite(ledger.y), np.abs(ledger.y), 0).max(axis=0)
        same = np.isclose(outcome.y[0], ledger.y[row], _RELATIVE, _OF_LARGEST * largest, True)
        if same.all() and not failures:
            _log.info("It agrees: %s stored runs are reused.", f"{ledger.succeeded:,}")
            return
        _log.warning(
            "The repeated run does not agree with the stored one, so 0 of the %s stored runs are "
            "reused. The solver or a file elsewhere has changed, or the model is random.",
            f"{ledger.succeeded:,}",
        )
        session.forget(list(session.present))
        session.ledger.succeed(session.version(), [row], outcome.y)
        return
    raise ModelError(
        "first-runs-failed",
        f"The model failed in {len(failures)} runs that succeeded before, so the study stopped. "
        f"Correct the cause and start it again. The earlier runs are kept in "
        f"{session.journal.path.parent}; delete that folder to start afresh.\n{failures[0]}",
    )


def prune(session: Session, is_finished: bool) -> None:
    """Drop the models that were used longest ago, and a finished study that is too large alone."""
    journal, versions = session.journal, session.versions.all
    others = sorted(
        (number for number in versions if versions[number].used < session.number),
        key=lambda number: -versions[number].used,
    )
    designs = [number for number in journal.records("design") if number != session.design_number]
    steps = [(others[MOST_MODELS - 1 :], designs[:-_MOST_DESIGNS])]
    steps += [([number], []) for number in reversed(others[: MOST_MODELS - 1])]
    steps.append(([], designs))
    if is_finished:
        steps.append((list(versions), [session.design_number]))
    for count, step in enumerate(steps):
        if count and journal.path.stat().st_size <= MOST_BYTES:
            return
        if any(step):
            journal.forget(*step)


def _telling_rows(session: Session) -> list[int]:
    """The oldest runs first, and last those that give only zeros and NaN, as any solver might."""
    rows = {key: row for row, key in enumerate(session.ledger.keys)}
    entries = session.journal.entries(session.present)
    found = dict.fromkeys(rows[e.key] for e in entries if e.has_outputs and e.key in rows)
    y = session.ledger.y
    counts = np.count_nonzero(np.isfinite(y) & (y != 0), axis=1)
    return sorted(found, key=lambda row: -counts[row])


def _run(executor: Executor, batch: Batch) -> Outcome:
    pending = cast("concurrent.futures.Future[Outcome]", executor.submit(batch))
    # On Windows a wait without a limit does not end at Ctrl-C.
    while not concurrent.futures.wait([pending], _WAKE_SECONDS).done:
        pass
    return pending.result()
