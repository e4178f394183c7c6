"""The folder that is copied for each run of a driver."""

from __future__ import annotations

import logging
import os
import shutil
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import JOURNAL, LOCK, is_own_name
from simcenter_gsa.simulation.models.drivers.exchange import PARAMS, RESULTS

SOLVER_LOGS = ("workflow.err", "ops.out")
DRIVER_LOG = "driver.log"
MAX_FILES = 50_000

_log = logging.getLogger(__name__)
_LARGE_BYTES = 200e6

# What a trial run by hand leaves in the template must not pass for the work of a real one.
_LEFTOVERS = {PARAMS, RESULTS, DRIVER_LOG, *SOLVER_LOGS}
_TOOL_FOLDERS = {
    *(".git", ".hg", ".svn", ".idea", ".vscode", ".ipynb_checkpoints", "__pycache__"),
    *(".pytest_cache", ".mypy_cache", ".ruff_cache"),
}
_SIGNS_OF_OTHER_USE = (JOURNAL, LOCK, "pyvenv.cfg", "conda-meta")


@dataclass(frozen=True)
class Template:
    """The user's model folder, and the file in it that a run starts from."""

    folder: Path
    driver: Path
    """The driver or Python file. If it is not in the folder, it is copied in beside the rest."""
    is_shared: bool
    """The folder also holds the job or the study."""

    @property
    def driver_name(self) -> str:
        inside = self.driver.is_relative_to(self.folder)
        return self.driver.relative_to(self.folder).as_posix() if inside else self.driver.name

    def entries(self) -> dict[str, Path]:
        """The files and folders to copy, by their path in a run's folder, parents first."""
        found = {path.relative_to(self.folder).as_posix(): path for path in contents(self.folder)}
        kept = {name: path for name, path in found.items() if name not in _LEFTOVERS}
        return {**kept, self.driver_name: self.driver}

    def freeze(self, copy: Path) -> None:
        """Make the copy from which all runs start, so that edits cannot reach a running study."""
        entries = self.entries()
        size = sum(path.stat().st_size for path in entries.values())
        if size > _LARGE_BYTES:
            _log.warning("Each run copies all %.0f MB of %s.", size / 1e6, self.folder)
        for name, source in entries.items():
            target = copy / name
            if source.is_dir():
                target.mkdir(parents=True, exist_ok=True)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                shutil.copy2(source, target)
            except OSError as error:
                raise _unreadable(source, error) from error
            runnable = stat.S_IXUSR if source == self.driver else 0
            target.chmod(target.stat().st_mode | stat.S_IWUSR | runnable)


def contents(folder: Path) -> list[Path]:
    """All that is under `folder`, without studies, Python environments and tools' caches."""
    found = []
    for path in _walk(folder, frozenset()):
        found.append(path)
        if len(found) > MAX_FILES:
            raise InputError(
                "template-too-large",
                f"The model's folder {folder} holds more than {MAX_FILES:,} files. Move the model "
                "and the files that it needs into a folder of their own.",
            )
    return found


def _walk(folder: Path, ancestors: frozenset[Path]) -> Iterator[Path]:
    """Links are followed: were they copied as links, the runs would write into one another."""
    ancestors |= {folder.resolve()}
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise _unreadable(folder, error) from error
    for path in paths:
        if is_own_name(path.name):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and is_model_folder(path) and not _leads_back(path, ancestors):
            yield path
            yield from _walk(path, ancestors)


def is_model_folder(folder: Path) -> bool:
    return folder.name not in _TOOL_FOLDERS and not any(
        os.path.lexists(folder / sign) for sign in _SIGNS_OF_OTHER_USE
    )


def _leads_back(folder: Path, ancestors: frozenset[Path]) -> bool:
    target = folder.resolve()
    return any(ancestor.is_relative_to(target) for ancestor in ancestors)


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(
        "template-unreadable",
        f"Cannot copy {path} for the model's runs: {error.strerror or error}. Make it readable or "
        "move it out of the model's folder, and check that the disk has room.",
    )
