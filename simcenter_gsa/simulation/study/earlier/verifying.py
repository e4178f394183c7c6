"""Repeating one stored run, to check what no list of files can: the solver, and all it reads."""

from __future__ import annotations

import logging
import threading

import numpy as np

from simcenter_gsa.errors import ModelError
from simcenter_gsa.simulation.executors.local import Executor
from simcenter_gsa.simulation.options import RunOptions, SetAside
from simcenter_gsa.simulation.runs import Batch, Outcome, Success
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.study_files import account

# Rounding in a solver with several threads, relative to a value and to the output's largest.
_RELATIVE, _OF_LARGEST = 1e-9, 1e-12
_WAKE_SECONDS = 0.25

_log = logging.getLogger(__name__)


def verify_stored_runs(session: Session, executor: Executor, options: RunOptions) -> None:
    """Repeat one stored run, and set them all aside unless it gives the same outputs.

    A repeat that fails proves nothing, since a licence server may be down, so others are tried.
    """
    ledger, failures = session.ledger, []
    for row in _telling_rows(session)[: len(ledger.probes)]:
        _log.info("Repeating run %d, to see whether the stored runs still hold.", row + 1)
        outcome = _run(executor, session.batch([row]))
        session.observe(outcome, started=None)
        if isinstance(outcome, Success):
            return _judge(session, row, outcome, options)
        failures.append(account(row, outcome, session.folder.path))
    raise ModelError(
        "first-runs-failed",
        f"The model failed in {len(failures)} runs that succeeded before, so the study stopped. "
        f"Correct the cause and start it again. The earlier runs are kept in "
        f"{session.journal.path.parent}; delete that folder to start afresh.\n{failures[0]}",
    )


def _judge(session: Session, row: int, outcome: Success, options: RunOptions) -> None:
    ledger, versions = session.ledger, session.versions
    largest = np.where(np.isfinite(ledger.y), np.abs(ledger.y), 0).max(axis=0)

    def agrees(stored: np.ndarray) -> bool:
        return np.allclose(outcome.y[0], stored, _RELATIVE, _OF_LARGEST * largest, equal_nan=True)

    if agrees(ledger.y[row]):
        _log.info("It agrees: %s stored runs are reused.", f"{ledger.succeeded:,}")
        for number in session.present:
            versions.update(number, unseen={})
        return session.tidy(outcome.folder)
    _log.warning(
        "The repeated run does not agree with the stored one, so 0 of the %s stored runs are "
        "reused; they stay in the journal. The solver or a file elsewhere has changed, or the "
        "model is random.",
        f"{ledger.succeeded:,}",
    )
    aside = SetAside(ledger.succeeded, "a repeated run gave another answer", can_reuse=True)
    if options.confirm and options.confirm(aside):
        return session.tidy(outcome.folder)
    earlier = versions.disproved()
    versions.disprove([n for n, version in versions.all.items() if not versions.changes(version)])
    for entry in session.journal.entries(earlier):
        is_same_run = entry.key == ledger.keys[row] and isinstance(entry.outcome, np.ndarray)
        if is_same_run and agrees(np.asarray(entry.outcome)[earlier[entry.version]]):
            _log.info("It agrees with runs that were set aside before, so those count again.")
            versions.update(entry.version, is_disproved=False)
    session.reload()
    versions.use(session.present)
    return session.succeed(session.version(), [row], outcome)


def _telling_rows(session: Session) -> list[int]:
    """The oldest runs first, and last those that give only zeros and NaN, as any solver might."""
    rows = {key: row for row, key in enumerate(session.ledger.keys)}
    entries = session.journal.entries(session.present)
    found = dict.fromkeys(rows[e.key] for e in entries if e.has_outputs and e.key in rows)
    y = session.ledger.y
    counts = np.count_nonzero(np.isfinite(y) & (y != 0), axis=1)
    return sorted(found, key=lambda row: -counts[row])


def _run(executor: Executor, batch: Batch) -> Outcome:
    while True:
        pending, ended = executor.submit(batch), threading.Event()
        pending.add_done_callback(lambda _, event=ended: event.set())  # type: ignore[misc]
        # On Windows a wait without a limit does not end at Ctrl-C.
        while not ended.wait(_WAKE_SECONDS):
            executor.idle()
        if outcome := executor.outcome(pending):
            return outcome
