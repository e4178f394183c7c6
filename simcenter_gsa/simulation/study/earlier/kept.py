"""The files of each good run that stay when its folder goes, so that outputs can be read anew."""

from __future__ import annotations

import glob
import hashlib
import logging
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from simcenter_gsa.core.files import rename
from simcenter_gsa.simulation.folders import KEPT, StudyFolder
from simcenter_gsa.simulation.journal.records import RunKey

_log = logging.getLogger(__name__)


def tag_of(key: RunKey) -> str:
    """What identifies a run in the name of its kept folder. Its number may differ next time."""
    inputs, repeat = key
    return hashlib.sha256(inputs + b",%d" % repeat).hexdigest()[:20]


@dataclass
class KeptFiles:
    """They lie in `gsa-kept/VERSION/runN-TAG`."""

    study: StudyFolder
    names: list[str]
    """The files that outputs are read from."""
    patterns: tuple[str, ...]
    """The job's `Model.keep`."""
    is_folder_kept: bool
    has_warned: bool = False

    def keep(self, folder: Path, version: int, row: int, key: RunKey) -> bool:
        """Keep the files of one run, and say whether its folder may now be deleted."""
        target = self.study.path / KEPT / str(version) / f"run{row + 1}-{tag_of(key)}"
        draft = self.study.draft()
        try:
            for path in self._files_in(folder):
                copy = draft / path.relative_to(folder)
                copy.parent.mkdir(parents=True, exist_ok=True)
                self._link_or_copy(path, copy)
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                self.study.discard(target)
            rename(draft, target)
        except OSError as error:
            _log.warning("%s stays, as its files could not be kept: %s", folder, error)
            return False
        return True

    def folders(self, versions: Iterable[int]) -> dict[str, tuple[Path, int]]:
        """By tag, a folder of one of these versions that has all the files to read."""
        return {
            folder.name.rpartition("-")[2]: (folder, version)
            for version in versions
            for folder in (self.study.path / KEPT / str(version)).glob("run*-*")
            if all((folder / name).is_file() for name in self.names)
        }

    def _files_in(self, folder: Path) -> set[Path]:
        found = {folder / name for name in self.names}
        for pattern in self.patterns:
            names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
            paths = [folder / name for name in {pattern, *names} if (folder / name).exists()]
            if not paths and not self.has_warned:
                _log.warning("Model.keep names %s, which %s does not hold.", pattern, folder.name)
                self.has_warned = True
            found.update(*([path, *path.rglob("*")] if path.is_dir() else [path] for path in paths))
        return {path for path in found if path.is_file()}

    def _link_or_copy(self, source: Path, target: Path) -> None:
        """A link takes no time or room, but would follow a later change to a folder that stays."""
        if not (self.is_folder_kept or source.is_symlink()):
            try:
                return os.link(source, target)
            except OSError:
                pass  # Some file systems have no hard links.
        shutil.copyfile(source, target)
        return None
