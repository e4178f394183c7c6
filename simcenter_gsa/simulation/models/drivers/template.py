"""The folder that is copied for each run."""

from __future__ import annotations

import logging
import shutil
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.models.changes.fixed_list import is_on_fixed_list
from simcenter_gsa.simulation.models.drivers.exchange import PARAMS, RESULTS

SOLVER_LOGS = ("workflow.err", "ops.out")
DRIVER_LOG = "driver.log"
MAX_FILES = 50_000

_log = logging.getLogger(__name__)
_LARGE_BYTES = 200e6


@dataclass(frozen=True)
class Template:
    """The user's model folder, and the file in it that a run starts from, if there is one."""

    folder: Path
    driver: Path | None
    """The driver or Python file. If it is not in the folder, it is copied in beside the rest."""
    is_shared: bool
    """The folder also holds the job or the study."""
    inputs: tuple[str, ...] = ()
    outputs: frozenset[str] = frozenset()
    """The files that are read after a run."""
    wanted: frozenset[Path] = frozenset()
    """Files to copy whatever else is said of them."""

    @property
    def driver_name(self) -> str:
        if self.driver is None:
            return ""
        inside = self.driver.is_relative_to(self.folder)
        return self.driver.relative_to(self.folder).as_posix() if inside else self.driver.name

    @property
    def entries(self) -> dict[str, Path]:
        """The files and folders to copy, by their path in a run's folder, parents first."""
        return self._listing[0]

    @property
    def left_out(self) -> list[str]:
        return self._listing[1]

    @property
    def size(self) -> int:
        """The bytes that each run's folder starts with."""
        return sum(path.stat().st_size for path in self.entries.values())

    def freeze(self, copy: Path) -> None:
        """Make the copy from which all runs start, so that edits cannot reach a running study."""
        copy.mkdir()
        for name, source in self.entries.items():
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
        if self.size > _LARGE_BYTES:
            _log.warning("Each run copies all %.0f MB of %s.", self.size / 1e6, self.folder)

    @cached_property
    def _listing(self) -> tuple[dict[str, Path], list[str]]:
        # What a trial run by hand leaves in the template must not pass for the work of a real one.
        leftovers = {PARAMS, RESULTS, DRIVER_LOG, *SOLVER_LOGS}
        wanted, left_out = {*self.wanted, self.driver}, []

        def is_left_out(path: Path) -> bool:
            name = path.relative_to(self.folder).as_posix()
            is_unwanted = name in self.outputs or is_on_fixed_list(path, self.inputs)
            if name in leftovers or (is_unwanted and path not in wanted):
                left_out.append(name)
            return left_out[-1:] == [name]

        found = contents(self.folder, is_left_out)
        entries = {path.relative_to(self.folder).as_posix(): path for path in found}
        return entries | ({self.driver_name: self.driver} if self.driver else {}), left_out


def contents(folder: Path, is_left_out: Callable[[Path], bool] = is_on_fixed_list) -> list[Path]:
    """The files and folders under `folder`."""
    found = []
    for path in _walk(folder, frozenset(), is_left_out):
        found.append(path)
        if len(found) > MAX_FILES:
            raise InputError(
                "template-too-large",
                f"The model's folder {folder} holds more than {MAX_FILES:,} files. Move the model "
                "and the files that it needs into a folder of their own.",
            )
    return found


def _walk(
    folder: Path, ancestors: frozenset[Path], is_left_out: Callable[[Path], bool]
) -> Iterator[Path]:
    """Links are followed: were they copied as links, the runs would write into one another."""
    ancestors |= {folder.resolve()}
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise _unreadable(folder, error) from error
    for path in paths:
        if is_left_out(path):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and not _leads_back(path, ancestors):
            yield path
            yield from _walk(path, ancestors, is_left_out)


def _leads_back(folder: Path, ancestors: frozenset[Path]) -> bool:
    target = folder.resolve()
    return any(ancestor.is_relative_to(target) for ancestor in ancestors)


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(
        "template-unreadable",
        f"Cannot copy {path} for the model's runs: {error.strerror or error}. Make it readable or "
        "move it out of the model's folder, and check that the disk has room.",
    )
