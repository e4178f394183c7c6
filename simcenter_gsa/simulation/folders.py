"""The layout of a study folder, and the only code that deletes anything in it."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import re
import shutil
import stat
from dataclasses import dataclass
from pathlib import Path

JOURNAL = "gsa-journal.sqlite"
LOCK = "gsa.lock"
TABLE = "gsa-runs.csv"
FAILURES = "gsa-failures.txt"
EARLIER = "gsa-earlier"
SCRATCH = ".gsa-scratch"
STAMP = ".gsa-run"
_OWN_NAME = re.compile(
    "|".join(map(re.escape, [LOCK, TABLE, FAILURES, EARLIER, SCRATCH, STAMP]))
    + rf"|{re.escape(JOURNAL)}(-\w+)?|workdir\.\d+(-\d+)?"
)


def is_own_name(name: str) -> bool:
    return _OWN_NAME.fullmatch(name) is not None


@dataclass(frozen=True)
class StudyFolder:
    """Run folders are made and deleted in a scratch folder, and only renamed outside it.

    So whenever the engine dies, each `workdir.N` of its making is whole and has its stamp, and a
    process that is left over from a run follows its folder out of the way.
    """

    path: Path

    @property
    def mark(self) -> str:
        """What the marks of this study's processes start with, today's and earlier ones."""
        return hashlib.sha256(os.fsencode(self.path)).hexdigest()[:24]

    def draft(self) -> Path:
        """An unused path in the scratch folder."""
        return self.path / SCRATCH / os.urandom(8).hex()

    def place(self, draft: Path, number: int, stamp: str) -> Path:
        """Turn a filled draft into the folder of a run. `stamp` identifies model and inputs."""
        (draft / STAMP).write_text(stamp, encoding="ascii")
        for suffix in itertools.chain([""], (f"-{count}" for count in itertools.count(2))):
            folder = self.path / f"workdir.{number}{suffix}"
            if self._vacate(folder, stamp):
                break
        return draft.rename(folder)

    def discard(self, folder: Path) -> None:
        """Delete a run's folder. One that is in use, as happens on Windows, stays."""
        with contextlib.suppress(OSError):
            _delete(folder.rename(self.draft()))

    def make_scratch(self) -> None:
        self.delete_scratch()
        (self.path / SCRATCH).mkdir(exist_ok=True)

    def delete_scratch(self) -> None:
        _delete(self.path / SCRATCH)

    def _vacate(self, folder: Path, stamp: str) -> bool:
        if not os.path.lexists(folder):
            return True
        try:
            found = None if folder.is_symlink() else (folder / STAMP).read_bytes()
        except OSError:
            return False
        if found == stamp.encode("ascii"):
            self.discard(folder)
        elif found is not None:
            self._set_aside(folder)
        return not os.path.lexists(folder)

    def _set_aside(self, folder: Path) -> None:
        """Keep what an earlier model or design left: it may hold hours of solver output."""
        earlier = self.path / EARLIER
        names = (earlier / f"{folder.name}.{count}" for count in itertools.count(1))
        with contextlib.suppress(OSError):
            earlier.mkdir(exist_ok=True)
            folder.rename(next(name for name in names if not name.exists()))


def _delete(folder: Path) -> None:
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
