"""Opening a study: with its lock and its own journal, or only to look, on a copy."""

from __future__ import annotations

import contextlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import JOURNAL, LOCK, StudyFolder
from simcenter_gsa.simulation.journal.records import Journal
from simcenter_gsa.simulation.marks import end_marked
from simcenter_gsa.simulation.models.choice import choose_model, study_path
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.study.lock import locked
from simcenter_gsa.simulation.study.session import Session

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job


@contextlib.contextmanager
def opened(job: Job, options: RunOptions, only_to_look: bool = False) -> Iterator[Session]:
    """A session of the job's study. One that cannot be written is only looked at."""
    kind = choose_model(job, options)
    folder = StudyFolder(study_path(job, options), plain_numbers=job.model.from_gui)
    path = (options.journal_folder or folder.path) / JOURNAL
    needed = (each for each in (folder.path, folder.path / LOCK, path) if os.path.lexists(each))
    if only_to_look or (os.path.lexists(path) and not all(os.access(p, os.W_OK) for p in needed)):
        with copy_of_journal(path) as journal:
            yield Session(job, kind, journal, replace(folder, is_read_only=True))
        return
    with _journal_errors(path), contextlib.ExitStack() as stack:
        for each in dict.fromkeys([folder.path, path.parent]):
            each.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(each))
        journal = stack.enter_context(contextlib.closing(Journal(path)))
        # With the lock held, whatever still runs here belongs to an engine that has died.
        end_marked(folder.mark)
        folder.make_scratch()
        stack.callback(folder.delete_scratch)
        yield Session(job, kind, journal, folder)


@contextlib.contextmanager
def copy_of_journal(path: Path) -> Iterator[Journal]:
    """An engine may be at work on the original."""
    with _journal_errors(path), tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal", "-journal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", Path(folder, JOURNAL + suffix))
        with contextlib.closing(Journal(Path(folder, JOURNAL))) as journal:
            yield journal


def require_writable(folder: StudyFolder) -> None:
    if folder.is_read_only:
        raise _unusable(folder.path, "it is read-only, and this needs runs to be made or saved")


@contextlib.contextmanager
def _journal_errors(path: Path) -> Iterator[None]:
    """Turn errors of the disk or of SQLite into messages with a remedy."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, sqlite3.OperationalError) as error:
        raise _unusable(path.parent, str(error)) from error
    except sqlite3.DatabaseError as error:
        raise InputError(
            "journal-damaged",
            f"Cannot read the journal {path}: {error}. Restore it from a backup, or move it away "
            "to start the study afresh.",
        ) from error


def _unusable(folder: Path, cause: str) -> InputError:
    return InputError(
        "study-folder-unusable",
        f"Cannot work in the study folder {folder}: {cause}. Check its permissions and the free "
        f"space, or name another folder with {spelled('workdir')}. Finished runs are kept.",
    )
