"""One start of a study: what the journal holds for it, and what is set aside."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.simulation.journal.ledger import Ledger
from simcenter_gsa.simulation.journal.records import Journal
from simcenter_gsa.simulation.journal.stored_design import Designs
from simcenter_gsa.simulation.models.changes.model_files import name_of
from simcenter_gsa.simulation.models.changes.versions import Sources, Versions
from simcenter_gsa.simulation.models.changes.watch import Watch
from simcenter_gsa.simulation.models.kinds import Kind
from simcenter_gsa.simulation.options import SetAside

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job

_log = logging.getLogger(__name__)


class Session:
    """Ties the job's design and the present model to what the journal holds."""

    def __init__(self, job: Job, kind: Kind, journal: Journal) -> None:
        self.job, self.journal = job, journal
        self._last = last = journal.records("session").get(0, {})
        self.number = 1 + max([0, *(each["used"] for each in journal.records("version").values())])
        self.follows_a_kill = "listed" in last
        written = last.get("written", {})
        self._folder = Path.cwd() if kind.follows_current_folder else None
        if self._folder and last.get("folder"):
            # The same files, as they are named from the present folder.
            places = {Path(last["folder"], name): each for name, each in written.items()}
            written = written | {name_of(p, self._folder): each for p, each in places.items()}
        self.watch = Watch(kind.files, written, last.get("listed"))
        self.versions = Versions(journal, kind, self.watch, self.number)
        self.present = self.versions.matching(self.watch.content())
        designs = Designs(journal, job)
        self.design_number, self.design = designs.own()
        self.ledger = self._ledger(self.present, self.design)
        for other in designs.pick_freeze_designs():
            self._use_if_further(other)
        self._saved: object = None

    @property
    def star_size(self) -> int:
        return _star_size(self.design)

    def version(self, since: float = float("inf")) -> int:
        """The version under which to file a run that was handed out at `since`."""
        return self.versions.file_under(self.watch.content(since))

    def reload(self) -> None:
        self.present = self.versions.matching(self.watch.content())
        self.ledger = self._ledger(self.present, self.design)

    def forget(self, versions: list[int]) -> None:
        self.journal.forget(versions)
        self.versions.drop(versions)
        self.reload()

    def save(self, running: bool) -> None:
        """A record that still lists the files shows the next session that this one was killed."""
        state = running, {name: each.digest for name, each in self.watch.written.items()}
        if state != self._saved:
            written = {name: each.stored() for name, each in self.watch.written.items()}
            folder = self._folder and str(self._folder)
            record = {"design": self.design_number, "written": written, "folder": folder}
            listing = {"listed": sorted(self.watch.files.paths)} if running else {}
            self.journal.put("session", 0, record | listing)
            self._saved = state

    def set_aside(self) -> SetAside | None:
        """The finished runs of the last session that do not count in this one."""
        versions, others = self.versions, self.versions.last_others(self.present)
        last_used = max((versions.all[number].used for number in self.present), default=0)
        if others and versions.all[others[0]].used >= last_used:
            keys = {entry.key for entry in self.journal.entries(others) if entry.has_outputs}
            count = len(keys - {self.ledger.keys[row] for row in self._rows_with_outputs()})
            content = self.watch.content()
            changes = {name for n in others for name in versions.changes(versions.all[n], content)}
            cause = f"{listed(sorted(changes)) or 'the list of outputs'} changed"
            if count:
                return SetAside(count, cause, can_reuse=self._reusable() is not None)
        if self._last.get("design", self.design_number) != self.design_number or (
            self.present and "design" not in self._last
        ):
            keys = {entry.key for entry in self.journal.entries(self.present) if entry.has_outputs}
            if "design" in self._last:
                earlier = self.journal.design(self._last["design"], self.design.x.shape[1])
                rows = {row.tobytes() for row in earlier}
                keys = {key for key in keys if key[0] in rows}
            if count := len(keys - set(self.ledger.keys)):
                cause = "the distributions or the sampling changed, and the new design lacks them"
                return SetAside(count, cause, can_reuse=False)
        return None

    def reuse(self) -> None:
        """File the runs of the last other version under the present one too."""
        if earlier := self._reusable():
            versions = self.versions
            sources = versions.reusable(versions.last_others(self.present))
            # Also runs that only another design holds: the user's word covers them as well.
            known = {entry.key for entry in self.journal.entries(self.present) if entry.has_outputs}
            runs = {
                entry.key: entry.outcome[sources[entry.version]]
                for entry in self.journal.entries(sources)
                if isinstance(entry.outcome, np.ndarray) and entry.key not in known
            }
            self.journal.add(self.version(), list(runs), np.array(list(runs.values())), kept=True)
            self.reload()
            _log.info("%s runs are kept although the model changed.", f"{earlier:,}")

    def _reusable(self) -> int | None:
        """How many runs `reuse` would spare. None if some have been made again and differ."""
        sources = self.versions.reusable(self.versions.last_others(self.present))
        earlier, ledger = self._ledger(sources, self.design), self.ledger
        both = earlier.has_outputs & ledger.has_outputs
        if not np.allclose(earlier.y[both], ledger.y[both], rtol=1e-9, atol=0, equal_nan=True):
            return None
        return int((earlier.has_outputs & ~both).sum()) or None

    def _rows_with_outputs(self) -> list[int]:
        return np.flatnonzero(self.ledger.has_outputs).tolist()

    def _use_if_further(self, other: Samples) -> None:
        """Put the finished stars of a pick-and-freeze design in place of the first rows."""
        size, ledger = _star_size(other), self._ledger(self.present, other)
        ended = [ledger.has_ended(row) for row in range(ledger.total)]
        count = [*ended, False].index(False) // size * size
        x = np.vstack([other.x[:count], self.design.x[count:]])
        members = other.pick_freeze if len(x) == count else None
        design = replace(self.design, x=x, y=np.empty((len(x), 0)), pick_freeze=members)
        ledger = self._ledger(self.present, design)
        if (len(ledger.pending()), -ledger.total) < (
            len(self.ledger.pending()),
            -self.ledger.total,
        ):
            self.design, self.ledger = design, ledger
            _log.info("The %s runs that were made for the method mc are used.", f"{count:,}")

    def _ledger(self, sources: Sources, design: Samples) -> Ledger:
        width = sum(output.length for output in self.versions.outputs)
        return Ledger(self.journal, sources, design.x, width, self.job.model, _star_size(design))


def _star_size(design: Samples) -> int:
    """How many successive rows share their random numbers."""
    return 1 if design.pick_freeze is None else len(design.pick_freeze)
