"""What becomes of the runs from before this start: taken in, set aside, kept or tried again."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import listed
from simcenter_gsa.simulation.models.changes.versions import Sources
from simcenter_gsa.simulation.options import RunOptions, SetAside
from simcenter_gsa.simulation.study.earlier.intake import Intake, take_in
from simcenter_gsa.simulation.study.session import Session

_log = logging.getLogger(__name__)


def settle_earlier_runs(session: Session, options: RunOptions) -> None:
    """Decide which stored runs count, and which stored failures are tried again."""
    doubtful = session.doubtful_failures()
    intake = take_in(session, options.retry_failed, options.reuse)
    if options.reuse:
        _reuse(session, options)
    _report(intake)
    if session.ledger.pending() and (aside := set_aside(session)):
        if options.reuse or session.job.model.from_gui:
            aside = replace(aside, can_reuse=False)
        _log.warning("%s", aside.message)
        if options.confirm and options.confirm(aside):
            _reuse(session, options)
    session.versions.use(session.present)
    forget_doubtful_failures(
        session, set(session.ledger.failures) if options.retry_failed else doubtful
    )


def forget_doubtful_failures(session: Session, rows: set[int]) -> None:
    """Give these runs their attempts back, unless they have been taken in meanwhile."""
    ledger = session.ledger
    ledger.forget_failures(session.version(), sorted(r for r in rows if not ledger.has_outputs[r]))


def set_aside(session: Session) -> SetAside | None:
    """The finished runs of the last session that do not count in this one."""
    return _by_the_model(session) or _by_the_design(session)


def _report(intake: Intake) -> None:
    if intake.taken:
        _log.info("%s runs are taken in from their folders.", f"{intake.taken:,}")
    if intake.read_again:
        _log.info(
            "The outputs of %s runs are read from their kept files.", f"{intake.read_again:,}"
        )
    if intake.unfinished:
        _log.info("%s prepared runs have not finished.", f"{len(intake.unfinished):,}")
    for line in intake.refusals():
        _log.warning("%s", line)


def _by_the_model(session: Session) -> SetAside | None:
    versions, ledger = session.versions, session.ledger
    others, used = versions.last_others(session.present), versions.used_before
    if not others or used[others[0]] < max((used.get(n, 0) for n in session.present), default=0):
        return None
    keys = {entry.key for entry in session.journal.entries(others) if entry.has_outputs}
    changes = {name for number in others for name in versions.changes(versions.all[number])}
    cause = f"{listed(sorted(changes)) or 'the list of outputs'} changed"
    if not changes and session.kept:
        keys &= set(ledger.keys)
        cause = "the outputs cannot be read from the files that they kept (see Model.keep)"
    count = len(keys - {key for row, key in enumerate(ledger.keys) if ledger.has_outputs[row]})
    return SetAside(count, cause, bool(_spared(session, _last_model(session)))) if count else None


def _by_the_design(session: Session) -> SetAside | None:
    journal, last = session.journal, session.last.get("design")
    if last == session.design_number:
        return None
    keys = {entry.key for entry in journal.entries(session.present) if entry.has_outputs}
    if last is not None:
        rows = {row.tobytes() for row in journal.design(last, session.design.x.shape[1])}
        keys = {key for key in keys if key[0] in rows}
    cause = "the distributions or the sampling changed, and the new design lacks them"
    count = len(keys - set(session.ledger.keys))
    return SetAside(count, cause, can_reuse=False) if count else None


def _last_model(session: Session) -> Sources:
    return session.versions.reusable(session.versions.last_others(session.present))


def _spared(session: Session, sources: Sources) -> int | None:
    """How many runs these versions would spare. None if some have been made again and differ."""
    earlier, ledger = session.ledger_of(sources, session.design), session.ledger
    both = earlier.has_outputs & ledger.has_outputs
    if not np.allclose(earlier.y[both], ledger.y[both], rtol=1e-9, atol=0, equal_nan=True):
        return None
    return int((earlier.has_outputs & ~both).sum())


def _reuse(session: Session, options: RunOptions) -> None:
    """File the runs of the last other version under the present one too."""
    journal, versions, sources = session.journal, session.versions, _last_model(session)
    if (count := _spared(session, sources)) is None:
        _log.warning("%s keeps no runs, as some were made again and differ.", spelled("reuse"))
        return
    if not session.ledger.pending():
        return
    versions.vouch_for(versions.last_others(session.present), session.version())
    if count:
        # Also runs that only another design holds: the user's word covers them as well.
        known = {entry.key for entry in journal.entries(session.present) if entry.has_outputs}
        runs = {
            entry.key: entry.outcome[sources[entry.version]]
            for entry in journal.entries(sources)
            if isinstance(entry.outcome, np.ndarray) and entry.key not in known
        }
        journal.add(session.version(), list(runs), np.array(list(runs.values())), kept=True)
        session.reload()
        _log.info("%s runs are kept although the model changed.", f"{count:,}")
    take_in(session, options.retry_failed, reuse=True)
