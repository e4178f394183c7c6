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

from simcenter_gsa.core.files import rename

JOURNAL = "gsa-journal.sqlite"
LOCK = "gsa.lock"
TABLE = "gsa-runs.csv"
FAILURES = "gsa-failures.txt"
EARLIER = "gsa-earlier"
SCRATCH = ".gsa-scratch"
STAMP = ".gsa-run"
_OWN_NAME = re.compile(
    "|".join(map(re.escape, [LOCK, TABLE, FAILURES, EARLIER, SCRATCH, STAMP]))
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

    @property
    def mark(self) -> str:
        """What the marks of this study's processes start with, today's and earlier ones."""
        return hashlib.sha256(os.fsencode(self.path.resolve())).hexdigest()[:24]

    def draft(self) -> Path:
        """An unused path in the scratch folder."""
        return self.path / SCRATCH / os.urandom(8).hex()

    def place(self, draft: Path, number: int, stamp: str) -> Path:
        """Turn a filled draft into the folder of a run. `stamp` identifies model and inputs.

        A solver of an earlier attempt may live on and write to that attempt's path, so a later
        attempt works under another name until it has ended.
        """
        (draft / STAMP).write_text(stamp, encoding="ascii")
        folder = self.path / f"workdir.{number}"
        if self.fresh_names or os.path.lexists(folder):
            folder = self.path / f"gsa-attempt{draft.name[:8]}-workdir.{number}"
        return rename(draft, folder)

    def settle(self, folder: Path, number: int, stamp: str) -> Path:
        """Give the folder of an attempt that has ended the name of its run, if that can be done."""
        form = "gsa-{1}-workdir.{0}" if self.plain_numbers else "workdir.{0}-{1}"
        others = (form.format(number, count) for count in itertools.count(2))
        with contextlib.suppress(OSError):
            for name in itertools.chain([f"workdir.{number}"], others):
                if name == folder.name:
                    break
                if self._vacate(self.path / name, stamp):
                    return rename(folder, self.path / name)
        return folder

    def set_aside(self, path: Path, pattern: str) -> Path:
        """Keep what an earlier model or design left. `pattern` has a place for a number."""
        (self.path / EARLIER).mkdir(exist_ok=True)
        names = (self.path / EARLIER / pattern.format(count) for count in itertools.count(1))
        return rename(path, next(name for name in names if not name.exists()))

    def discard(self, folder: Path) -> None:
        """Delete a run's folder. One that is in use, as happens on Windows, stays."""
        with contextlib.suppress(OSError):
            _delete(rename(folder, self.draft()))

    def make_scratch(self) -> None:
        self.delete_scratch()
        (self.path / SCRATCH).mkdir(exist_ok=True)
        for unfinished in self.path.glob(f"gsa-attempt*-workdir.*/{STAMP}"):
            self.discard(unfinished.parent)

    def delete_scratch(self) -> None:
        _delete(self.path / SCRATCH)

    def _vacate(self, folder: Path, stamp: str) -> bool:
        """Free a run folder's name, and say whether that worked.

        An earlier try at the same run is deleted, and another run is set aside. A folder with no
        stamp is not ours, and is left alone.
        """
        if not os.path.lexists(folder):
            return True
        try:
            found = None if folder.is_symlink() else (folder / STAMP).read_bytes()
        except OSError:
            return False
        if found == stamp.encode("ascii"):
            self.discard(folder)
        elif found is not None:
            with contextlib.suppress(OSError):
                self.set_aside(folder, f"{folder.name}.{{}}")
        return not os.path.lexists(folder)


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
