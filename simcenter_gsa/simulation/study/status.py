"""What a study's folder holds, found without changing it. An engine may be at work there."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.core.samples import Output
from simcenter_gsa.simulation.folders import JOURNAL
from simcenter_gsa.simulation.journal.records import Journal
from simcenter_gsa.simulation.models.changes.versions import Version
from simcenter_gsa.simulation.models.choice import choose_model, study_path
from simcenter_gsa.simulation.options import RunOptions, SetAside
from simcenter_gsa.simulation.study.lifecycle import journal_errors
from simcenter_gsa.simulation.study.session import Session

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job


@dataclass(frozen=True)
class Status:
    files: list[str]
    not_counted: list[str]
    """Scripts that nothing names, and files that the model writes."""
    done: int
    left: int
    set_aside: SetAside | None


def status_of(job: Job, options: RunOptions) -> Status:
    """Refuse a model that cannot run, without running or importing it."""
    kind = choose_model(job, options)
    with _copy_of_journal(job, options) as journal:
        session = Session(job, kind, journal)
        ledger, files = session.ledger, session.watch.files
        ledger.forget_failures(0, ledger.doubtful_failures())
        left, written = ledger.total - ledger.finished, session.watch.written.keys()
        return Status(
            [name for name in files.paths if name not in written],
            sorted(files.bystanders.keys() | (written & files.paths.keys())),
            ledger.finished,
            left,
            session.set_aside() if left else None,
        )


def known_outputs(job: Job, options: RunOptions) -> tuple[Output, ...]:
    """The outputs that this very function gave in the study before, if it has run there."""
    kind = choose_model(replace(job, outputs=(Output("unknown"),)), options)
    with _copy_of_journal(job, options) as journal:
        versions = [Version.from_stored(record) for record in journal.records("version").values()]
    same = [each for each in versions if each.recipe == kind.recipe(each.layout)]
    return max(same, key=lambda version: version.used).layout if same else ()


@contextlib.contextmanager
def _copy_of_journal(job: Job, options: RunOptions) -> Iterator[Journal]:
    path = study_path(job, options) / JOURNAL
    with journal_errors(path), tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal", "-journal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", Path(folder, JOURNAL + suffix))
        with contextlib.closing(Journal(Path(folder, JOURNAL))) as journal:
            yield journal
