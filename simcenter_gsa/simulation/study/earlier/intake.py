"""Taking in runs whose solver has ended, but whose outputs the journal lacks.

They were made on a cluster, or ended after the engine died, or are now read in another way.
"""

from __future__ import annotations

import contextlib
import logging
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.files import checksum
from simcenter_gsa.core.messages import listed
from simcenter_gsa.simulation.folders import is_prepared
from simcenter_gsa.simulation.journal.records import RunKey
from simcenter_gsa.simulation.models.changes.digests import ABSENT, digest_in_place, time_stamp
from simcenter_gsa.simulation.models.drivers.exchange import RESULTS
from simcenter_gsa.simulation.processes import Ending
from simcenter_gsa.simulation.runs import Failure, Observed, Success
from simcenter_gsa.simulation.stamps import ABANDONED, STATUS, Stamp, checksums, cksum
from simcenter_gsa.simulation.study.earlier.kept import tag_of
from simcenter_gsa.simulation.study.session import Session

_log = logging.getLogger(__name__)


@dataclass
class Intake:
    """What was found."""

    session: Session
    taken: int = 0
    read_again: int = 0
    failed: dict[int, Failure] = field(default_factory=dict)
    left: list[tuple[str | None, str, list[int]]] = field(default_factory=list)
    """The prepared folders that were not taken: the reason, the name, and the design's rows.

    With no reason, the run has not started, is still going, or was ended from outside.
    """

    @property
    def unfinished(self) -> list[str]:
        return self._by_reason().get(None, [])

    def refusals(self) -> list[str]:
        refused = {why: names for why, names in self._by_reason().items() if why}
        return [f"{listed(names)}: not taken, because {why}." for why, names in refused.items()]

    def _by_reason(self) -> dict[str | None, list[str]]:
        """Those whose runs have not got their outputs in another way meanwhile."""
        found = defaultdict(list)
        for reason, name, rows in self.left:
            if not (rows and self.session.ledger.has_outputs[rows].all()):
                found[reason].append(name)
        return found


def take_in(session: Session, retry_failed: bool = False, reuse: bool = False) -> Intake:
    """File the runs of the folders that have ended, and then read the kept files for the rest.

    With `reuse`, also take a folder in which a file of the model was edited.
    """
    taker = _Taker(session, reuse)
    ended = taker.ended_folders()
    for _, stamp, ending in ended:
        if ending.is_clean:
            taker.excuse_what_the_run_made(stamp)
    alike = session.versions.solved_alike()
    for folder, stamp, ending in ended:
        taker.take(folder, stamp, ending, alike.get(stamp.version))
    if session.kept:
        taker.read_kept_files(alike, retry_failed)
    session.present = session.versions.matching()
    return taker.intake


class _Taker:
    def __init__(self, session: Session, reuse: bool) -> None:
        self.intake = Intake(session)
        self._session, self._versions, self._reuse = session, session.versions, reuse
        self._reading = session.kind.reading(session.versions.today.layout)
        self._recorded: dict[int, set[RunKey | str | None]] = {}

    def ended_folders(self) -> list[tuple[Path, Stamp, Ending]]:
        """Those that are as their run left them, for a row of the design that has no outputs."""
        session, found = self._session, []
        for folder, stamp in session.folder.run_folders():
            is_ours = session.is_of_the_design(stamp)
            if is_ours and session.ledger.has_outputs[stamp.rows].all():
                continue
            ending = stamp.ending(folder) or self._late_ending(folder, stamp)
            if ending and not is_ours:
                self._leave(folder, [], "the distributions or the sampling changed")
            elif ending and (fault := _spoilt(folder, stamp) or self._edit_in(folder, stamp)):
                self._leave(folder, stamp.rows, fault)
            elif ending:
                found.append((folder, stamp, ending))
            elif is_ours:
                self._leave(folder, stamp.rows)
        return found

    def excuse_what_the_run_made(self, stamp: Stamp) -> None:
        """A file that the template spells out, and that came while no engine watched, is a log."""
        version, watch = self._versions.all.get(stamp.version), self._session.watch
        if version is None or self._is_recorded(stamp, stamp.version):
            return
        changes = self._versions.changes(version)
        if changes and all(
            n in watch.files.spelled and version.files.get(n) == ABSENT for n in changes
        ):
            for name in changes:
                watch.take_as_written(name, is_made=True)
            self._versions.use([stamp.version])
            self._versions.note_written()
            self._session.reload()

    def take(self, folder: Path, stamp: Stamp, ending: Ending, is_vouched: bool | None) -> None:
        """File one folder's run. `is_vouched` is None if another version of the model made it."""
        session, ledger, rows = self._session, self._session.ledger, stamp.rows
        if is_vouched is None:
            return self._file_under_its_own_version(folder, stamp, ending)
        if ledger.has_outputs[rows].all():
            return None
        outcome = self._reading.outcome(folder, rows, ending)
        place = folder.relative_to(session.folder.path).as_posix()
        is_late = stamp.status(folder) == ABANDONED
        if isinstance(outcome, Success):
            read = {name: each for name, each in stamp.files.items() if Path(name).is_absolute()}
            is_kept = is_vouched or bool(_edited(folder, stamp))
            session.observe(replace(outcome, observed=Observed(read)), started=None)
            session.succeed(session.version(), rows, replace(outcome, folder=place), is_kept)
            self.intake.taken += len(rows)
            if is_late:
                _log.warning("%s/%s came after its driver was ended, and is used.", place, RESULTS)
        elif is_late or not ledger.still_counts(outcome):
            self._leave(folder, rows)
        elif not (is_vouched or any(self._is_recorded(stamp, each) for each in session.present)):
            failure = replace(outcome, folder=place, attempt=stamp.attempt)
            ledger.fail(session.version(), rows, failure)
            self.intake.failed[rows[0]] = failure
        return None

    def read_kept_files(self, alike: dict[int, bool], retry_failed: bool) -> None:
        """Read today's outputs from what earlier runs left. A failure here solves nothing again."""
        session, ledger = self._session, self._session.ledger
        assert session.kept
        folders = session.kept.folders(alike) if ledger.pending() else {}
        for row in ledger.pending() if folders else ():
            if (tag := tag_of(ledger.keys[row])) not in folders:
                continue
            folder, version = folders[tag]
            outcome = self._reading.outcome(folder, [row], Ending())
            if isinstance(outcome, Success):
                ledger.succeed(session.version(), [row], outcome.y, alike[version])
                self.intake.read_again += 1
            elif not retry_failed:
                hint = "These files were kept from before. Mending `read` solves nothing again."
                place = folder.relative_to(session.folder.path).as_posix()
                ledger.give_up(row, Failure(outcome.cause, f"{outcome.output}\n{hint}", place))

    def _file_under_its_own_version(self, folder: Path, stamp: Stamp, ending: Ending) -> None:
        """There the run is set aside like any other, for --reuse or an undone edit to find."""
        versions, version = self._versions, self._versions.all.get(stamp.version)
        if version is None:
            return self._leave(folder, stamp.rows, "another study prepared them")
        changes = listed(versions.changes(version)) or "the list of outputs"
        self._leave(folder, stamp.rows, f"{changes} changed after they were prepared; {_offer()}")
        is_read_alike = (version.outputs, version.readers) == (
            versions.today.outputs,
            versions.today.readers,
        )
        if is_read_alike and not self._is_recorded(stamp, stamp.version):
            outcome = self._reading.outcome(folder, stamp.rows, ending)
            if isinstance(outcome, Success) and not self._session.kind.is_observed:
                keys = [self._session.ledger.keys[row] for row in stamp.rows]
                self._session.journal.add(stamp.version, keys, outcome.y)
        return None

    def _late_ending(self, folder: Path, stamp: Stamp) -> Ending | None:
        """A results.out that came after the driver was ended is the work of a job that it queued.

        Its count of numbers shows whether it is whole, which nothing does for a solver's own files.
        """
        if self._reading.outputs.names != [RESULTS] or stamp.status(folder) != ABANDONED:
            return None
        is_late = time_stamp(folder / RESULTS)[1] > time_stamp(folder / STATUS)[1]
        return Ending() if is_late else None

    def _is_recorded(self, stamp: Stamp, version: int) -> bool:
        """Whether the journal has this run's outputs, or this very attempt, under a version."""
        if version not in self._recorded:
            self._recorded[version] = {
                entry.outcome.attempt if isinstance(entry.outcome, Failure) else entry.key
                for entry in self._session.journal.entries([version])
                if entry.outcome is not None
            }
        key = self._session.ledger.keys[stamp.rows[0]]
        return not self._recorded[version].isdisjoint([key, stamp.attempt])

    def _edit_in(self, folder: Path, stamp: Stamp) -> str | None:
        edited = [] if self._reuse else _edited(folder, stamp)
        return f"{listed(edited)} changed there before the run; {_offer()}" if edited else None

    def _leave(self, folder: Path, rows: list[int], reason: str | None = None) -> None:
        """The user is told only of the folders that they were given to run."""
        if is_prepared(folder) and folder.parent == self._session.folder.path:
            self.intake.left.append((reason, folder.name, rows))


def _offer() -> str:
    return f"if the model's answers are the same, `run {spelled('reuse')}` takes them"


def _edited(folder: Path, stamp: Stamp) -> list[str]:
    """The files of the model that were not as prepared when the run started."""
    before = checksums(folder, "before")
    return [name for name, then in stamp.copied.items() if before.get(name, then) != then]


def _spoilt(folder: Path, stamp: Stamp) -> str | None:
    """Why the inputs or the outputs are not those of this run. A run may have removed an input."""
    for name, then in stamp.files.items():
        with contextlib.suppress(OSError):
            is_outside, is_listing = Path(name).is_absolute(), name.endswith("/")
            now = digest_in_place(Path(name), is_listing) if is_outside else checksum(folder / name)
            if now != then:
                return f"{name} is not as it was written"
    for name, then in checksums(folder, "after").items():
        if not (folder / name).is_file() or cksum(folder / name) != then:
            return f"{name} is not as the run left it; copy it again"
    return None
