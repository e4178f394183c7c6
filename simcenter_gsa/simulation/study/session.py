"""One start of a study: the job's design and the present model, tied to what the journal holds."""

from __future__ import annotations

import logging
import os
import re
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from simcenter_gsa.core.samples import Samples, layout_of
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.journal.chain import Chain
from simcenter_gsa.simulation.journal.ledger import Ledger
from simcenter_gsa.simulation.journal.records import Journal
from simcenter_gsa.simulation.journal.stored_design import Designs
from simcenter_gsa.simulation.models.changes.digests import last_change
from simcenter_gsa.simulation.models.changes.fixed_list import is_users
from simcenter_gsa.simulation.models.changes.version import columns_of, width
from simcenter_gsa.simulation.models.changes.versions import Sources, Versions
from simcenter_gsa.simulation.models.changes.watch import Watch
from simcenter_gsa.simulation.models.choice import check_placeholders
from simcenter_gsa.simulation.models.kinds import Kind
from simcenter_gsa.simulation.runs import Batch, Outcome, Success
from simcenter_gsa.simulation.stamps import Stamp, digest_of_rows
from simcenter_gsa.simulation.study.earlier.kept import KeptFiles

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job

_log = logging.getLogger(__name__)
_FILE_NAME = re.compile(r"[\w.-]+\.[A-Za-z]\w{0,4}")
_Built = TypeVar("_Built")


class Session:
    """Knows which runs count, and files new ones under the version of the model that made them."""

    def __init__(self, job: Job, kind: Kind, journal: Journal, folder: StudyFolder) -> None:
        self.job, self.kind, self.journal = job, kind, journal
        self.last = last = journal.records("session").get(0, {})
        # Format 2 showed a kill by a list of files.
        self.folder = replace(folder, fresh_names=last.get("is_running", "listed" in last))
        designs = Designs(journal, job)
        self.design_number, self.design = designs.own()
        self.notices = check_placeholders(kind, self.design.x)
        self.watch = Watch(kind.files(folder))
        self.versions = Versions(journal, kind, self.watch, last)
        self.chain: Chain | None = None
        """If the study chooses its runs, the batches that make up the design so far."""
        if job.chooses_runs:
            self.chain = Chain(journal, self.design_number, self.design, self.versions.matching())
            self.design_number, self.design = self.chain.number, self.chain.design()
        self.reload()
        for other in () if self.chain else designs.pick_freeze_designs():
            self._use_if_further(other)
        self.kept: KeptFiles | None = None
        if (kind.spec.readers or kind.spec.keep) and not kind.spec.one_call:
            names = kind.reading(self.versions.today.layout).outputs.names
            self.kept = KeptFiles(self.folder, names, kind.spec.keep, kind.spec.keep_workdirs)
        self.runs_overlap = False
        self.discard: Callable[[Path], object] = self.folder.discard
        self._began = time.time()

    @property
    def star_size(self) -> int:
        return _star_size(self.design)

    @property
    def budget(self) -> int:
        """The most runs that the study makes."""
        return self.chain.budget if self.chain else self.ledger.total

    def follow_the_chain(self) -> None:
        """Bring the design and the ledger up to date with the batches."""
        assert self.chain is not None
        self.design = self.chain.design()
        self.ledger.resize(self.design.x, self.present)

    def doubtful_failures(self) -> set[int]:
        """The failed runs to try again. A batch's get one more try, or it might never end."""
        ledger, rows = self.ledger, set(self.ledger.doubtful_failures())
        if self.chain is None or ledger.must_stop:
            return rows
        return {row for row in rows if ledger.keys[row] not in self.chain.retried}

    def version(self, since: float = float("inf")) -> int:
        """The version under which to file a run that was handed out at `since`."""
        return self.versions.file_under(self.watch.content(since))

    def batch(self, rows: list[int]) -> Batch:
        return Batch(rows, self.ledger.x[rows], self.version(), self.watch.edition)

    def is_of_the_design(self, stamp: Stamp) -> bool:
        x = self.ledger.x
        return max(stamp.rows) < len(x) and digest_of_rows(x[stamp.rows]) == stamp.inputs

    def reload(self) -> None:
        self.present = self.versions.matching()
        self.ledger = self.ledger_of(self.present, self.design)

    def ledger_of(self, sources: Sources, design: Samples) -> Ledger:
        columns = width(self.versions.today.layout)
        return Ledger(self.journal, sources, design.x, columns, self.job.model, _star_size(design))

    def observe(self, outcome: Outcome, started: float | None) -> None:
        """Learn what a run has done to the model's files. `started` is known for a good one."""
        files, observed = self.watch.files, outcome.observed
        names = {
            files.name_of(Path(p)) + "/" * p.endswith("/"): d for p, d in observed.read.items()
        }
        self.versions.add_files(names)
        if self.runs_overlap:
            self.versions.note_shared(files.name_of(Path(path)) for path in observed.overwritten)
        self.watch.run_ended(started)
        self.versions.note_written()

    def succeed(
        self, version: int, rows: list[int], run: Success, is_vouched: bool = False
    ) -> None:
        """Keep a good run's files, store its outputs, and only then let its folder go."""
        is_spare = not self.folder.is_read_only
        if self.kept and run.folder and is_spare:
            key = self.ledger.keys[rows[0]]
            is_spare = self.kept.keep(self.folder.path / run.folder, version, rows[0], key)
        self.ledger.succeed(version, rows, run.y, is_vouched)
        if is_spare:
            self.tidy(run.folder)

    def tidy(self, folder: str | None) -> None:
        """Delete a good run's folder, unless the job keeps those or it has been set aside."""
        is_wanted = self.kind.spec.keep_workdirs and self.kind.template
        if folder and "/" not in folder and not is_wanted:
            self.discard(self.folder.path / folder)

    def frozen(self, build: Callable[[], _Built]) -> _Built:
        """Build the model from a frozen copy. If that differs from the list, count anew."""
        before = self.watch.content()
        built = build()
        if self.watch.content() != before:
            self.reload()
        return built

    def begin(self, is_running: bool) -> None:
        """Record that runs are about to be made, by this engine or elsewhere."""
        self.versions.note_written()
        self.save(is_running)

    def end(self) -> None:
        """Record how the runs left the files that they write."""
        watch = self.watch
        watch.look()
        watch.written = {n: w.as_it_is(watch.files.path_of(n)) for n, w in watch.written.items()}
        self.versions.note_written()
        self.save(is_running=False)

    def save(self, is_running: bool) -> None:
        """The next session finds `is_running` still set if this one is killed."""
        # A version of an older format is read with what its own session recorded.
        older = {key: self.last[key] for key in ("written", "folder") if key in self.last}
        record = {"design": self.design_number, "is_running": is_running}
        self.journal.put("session", 0, older | record)

    def note_unseen_files(self, with_absent: bool) -> None:
        """Record the files that the model's text names, and that neither count nor are written.

        One that is absent may be an output until all runs have ended.
        """
        files, counted = self.watch.files, self.watch.content()
        texts = self.kind.texts(files, counted, self.folder)
        paths = {Path(os.path.normpath(files.folder / text)) for text in texts}

        def is_input(path: Path) -> bool:
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on long text
                return last_change(path) < self._began
            return (
                with_absent and bool(_FILE_NAME.fullmatch(path.name)) and not os.path.lexists(path)
            )

        chosen = (p for p in paths - {*files.frozen.values()} if is_input(p) and is_users(p))
        names = {files.name_of(path) for path in chosen if not self.folder.holds(path)}
        self.versions.note_unseen(names - counted.keys())

    def samples(self, size: int) -> Samples:
        """The first `size` rows of the design, with the job's outputs."""
        outputs, layout, y = self.job.outputs, self.versions.today.layout, self.ledger.y[:size]
        names, fields = layout_of(outputs)
        y = y if layout == outputs else y[:, columns_of(outputs, layout)]
        x, batches = self.design.x[:size], self.design.batches
        batches = None if batches is None else batches[:size]
        return replace(self.design, x=x, output_names=names, y=y, fields=fields, batches=batches)

    def _use_if_further(self, other: Samples) -> None:
        """Put the finished stars of a pick-and-freeze design in place of the first rows."""
        size, ledger = _star_size(other), self.ledger_of(self.present, other)
        ended = [ledger.has_ended(row) for row in range(ledger.total)]
        count = [*ended, False].index(False) // size * size
        x = np.vstack([other.x[:count], self.design.x[count:]])
        members = other.pick_freeze if len(x) == count else None
        design = replace(self.design, x=x, y=np.empty((len(x), 0)), pick_freeze=members)
        ledger = self.ledger_of(self.present, design)
        if (len(ledger.pending()), -ledger.total) < (
            len(self.ledger.pending()),
            -self.ledger.total,
        ):
            self.design, self.ledger = design, ledger
            _log.info("The %s runs that were made for the method mc are used.", f"{count:,}")


def _star_size(design: Samples) -> int:
    """How many successive rows share their random numbers."""
    return 1 if design.pick_freeze is None else len(design.pick_freeze)
