"""The layout of a study folder, and the only code that deletes anything in it."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import re
import shutil
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from simcenter_gsa.core.files import rename
from simcenter_gsa.simulation.stamps import STAMP, STATUS, Stamp

JOURNAL = "gsa-journal.sqlite"
LOCK = "gsa.lock"
TABLE = "gsa-runs.csv"
FAILURES = "gsa-failures.txt"
EARLIER = "gsa-earlier"
KEPT = "gsa-kept"
SCRATCH = ".gsa-scratch"
SHELL_SCRIPT = "gsa-run.sh"
BATCH_FILE = "gsa-run.bat"
ARRAY_SCRIPT = "gsa-slurm.sh"
_OWN_FILES = (LOCK, TABLE, FAILURES, STAMP, STATUS, SHELL_SCRIPT, BATCH_FILE, ARRAY_SCRIPT)
_OWN_NAME = re.compile(
    "|".join(map(re.escape, [*_OWN_FILES, EARLIER, KEPT, SCRATCH]))
    + rf"|{re.escape(JOURNAL)}(-\w+)?|(gsa-\w+-)?workdir\.\d+(-\d+)?"
)


def is_own_name(name: str) -> bool:
    return _OWN_NAME.fullmatch(name) is not None


@dataclass(frozen=True)
class StudyFolder:
    """Run folders are made and deleted in a scratch folder, and only renamed outside it.

    So whenever the engine dies, each `workdir.N` of its making is whole and has its stamp.
    """

    path: Path
    fresh_names: bool = False
    """Give every run a path that no earlier one has had."""
    plain_numbers: bool = False
    """End every run folder's name in the run's number, which quoFEM's scripts read from it."""
    is_read_only: bool = False
    """Nothing may be written here; the engine works on a copy of the journal."""

    @property
    def mark(self) -> str:
        """What the marks of this study's processes start with, today's and earlier ones."""
        return hashlib.sha256(os.fsencode(self.path.resolve())).hexdigest()[:24]

    def holds(self, path: Path) -> bool:
        """Whether a path lies in a part of the study folder that is the engine's own."""
        inside = path.relative_to(self.path).parts if path.is_relative_to(self.path) else ()
        return bool(inside) and is_own_name(inside[0])

    def draft(self) -> Path:
        """An unused path in the scratch folder."""
        return self.path / SCRATCH / os.urandom(8).hex()

    def place(self, draft: Path, stamp: Stamp) -> Path:
        """Turn a filled draft into the folder of a run.

        A solver of an earlier attempt may live on and write to that attempt's path, so a later
        attempt works under another name until it has ended.
        """
        stamp.write(draft)
        folder = self.path / f"workdir.{stamp.rows[0] + 1}"
        if self.fresh_names or os.path.lexists(folder):
            folder = self.path / f"gsa-attempt{draft.name[:8]}-{folder.name}"
        return rename(draft, folder)

    def settle(self, folder: Path, stamp: Stamp, has_failed: bool = False) -> Path:
        """Give the folder of an attempt that has ended the name of its run, if that can be done."""
        number = stamp.rows[0] + 1
        form = "gsa-{1}-workdir.{0}" if self.plain_numbers else "workdir.{0}-{1}"
        others = (form.format(number, count) for count in itertools.count(2))
        with contextlib.suppress(OSError):
            for name in itertools.chain([f"workdir.{number}"], others):
                if name == folder.name:
                    break
                # A cluster may yet succeed in a prepared folder where this machine has failed.
                is_spared = has_failed and is_prepared(self.path / name)
                if not is_spared and self._vacate(self.path / name, stamp):
                    return rename(folder, self.path / name)
        return folder

    def run_folders(self) -> Iterator[tuple[Path, Stamp]]:
        """Each run's folder with its stamp, and last those that were set aside."""
        for home in (self.path, self.path / EARLIER):
            for folder in sorted(home.glob("*workdir.*")):
                if stamp := Stamp.read(folder):
                    yield folder, stamp

    def set_aside(self, path: Path, pattern: str) -> Path:
        """Keep what an earlier model or design left. `pattern` has a place for a number."""
        (self.path / EARLIER).mkdir(exist_ok=True)
        names = (self.path / EARLIER / pattern.format(count) for count in itertools.count(1))
        return rename(path, next(name for name in names if not name.exists()))

    def discard(self, folder: Path) -> None:
        """Delete a run's folder. One that is in use, as happens on Windows, stays."""
        with contextlib.suppress(OSError):
            _delete(rename(folder, self.draft()))

    def discard_attempts(self) -> None:
        """Delete the folders of further attempts that never ended."""
        for stamp in self.path.glob(f"gsa-attempt*-workdir.*/{STAMP}"):
            self.discard(stamp.parent)

    def make_scratch(self) -> None:
        self.delete_scratch()
        (self.path / SCRATCH).mkdir(exist_ok=True)

    def delete_scratch(self) -> None:
        _delete(self.path / SCRATCH)

    def _vacate(self, folder: Path, stamp: Stamp) -> bool:
        """Free a run folder's name, and say whether that worked.

        An earlier try at the same run is deleted, unless its solver came to a clean end on a
        cluster. That and any other run are set aside. A folder with no stamp is not ours.
        """
        if not folder.is_symlink() and os.path.lexists(folder / STAMP):
            found = Stamp.read(folder)
            is_solved = is_prepared(folder) and stamp.status(folder) == "0"
            if found and found.identity == stamp.identity and not is_solved:
                self.discard(folder)
            else:
                with contextlib.suppress(OSError):
                    self.set_aside(folder, f"{folder.name}.{{}}")
        return not os.path.lexists(folder)


def is_prepared(folder: Path) -> bool:
    """Whether a run's folder was written for the user to run elsewhere."""
    return os.path.lexists(folder / SHELL_SCRIPT)


def _delete(folder: Path) -> None:
    """Delete a folder as far as possible, without following links."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.is_symlink() or not folder.exists():
        return
    # A solver may leave read-only files and folders.
    for parent, folders, files in os.walk(folder):
        for name in folders + files if os.name == "nt" else folders:
            with contextlib.suppress(OSError):
                if not Path(parent, name).is_symlink():
                    Path(parent, name).chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
