"""Which of the user's files a Python model reads, as Python's audit events tell.

A file is an input of a call if it was there before the call began. Compiled code that opens a file
by itself raises no event, so that is not seen.
"""

from __future__ import annotations

import contextlib
import importlib.util
import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.changes.digests import digest_in_place, last_change
from simcenter_gsa.simulation.models.changes.fixed_list import is_installed, is_users
from simcenter_gsa.simulation.runs import Observed

# A file's time lags the clock by up to one tick of the system, which is 16 ms on Windows.
_TICK_SECONDS = 0.02
_LOADS = {"import": 1, "ctypes.dlopen": 0, "sqlite3.connect": 0}
"""Events that name a file which compiled code then reads, with the position of the name."""
_LISTINGS = ("os.listdir", "os.scandir")
_EVENTS = frozenset(["open", "subprocess.Popen", "os.system", *_LOADS, *_LISTINGS])
_LISTS_FOR_OTHERS = ("glob", "os", "pathlib", "shutil")
_SHOWS_SOURCE = ("linecache", "tokenize")
_WORD = re.compile(r""""([^"]+)"|'([^']+)'|([^\s"'<>|;&=]+)""")

_observers: list[Observer] = []
_thread = threading.local()


@dataclass(frozen=True)
class Surroundings:
    """What an observer needs to know of the study."""

    folder: Path
    study: StudyFolder | None = None
    began: float = field(default_factory=time.time)
    """Nothing that is older can have been written by a run."""


class Observer:
    """Notes the files that one process uses during its calls of the model."""

    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self._since = 0.0
        self._read: dict[str, str] = {}
        self._reported: set[str] = set()
        self._in_doubt: set[str] = set()
        """Of this call's files, those that it may well go on to write."""
        self._written: set[Path] = set()
        self._replaced: set[Path] = set()
        self._replaced_before: set[Path] = set()
        self._overwritten: set[str] = set()
        self._counts = cache(self._may_count)

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Observe one call."""
        _install_hook()
        self._since = max(self._surroundings.began, time.time() - _TICK_SECONDS)
        _observers.append(self)
        try:
            yield
        finally:
            _observers.remove(self)
            for name in filter(lambda name: self._is_new(Path(name)), self._in_doubt):
                del self._read[name]
            self._overwritten |= {
                path.as_posix() for path in self._replaced & self._replaced_before
            }
            self._replaced_before |= self._replaced
            self._in_doubt, self._written, self._replaced = set(), set(), set()

    def report(self) -> Observed:
        """What has been seen since the last report."""
        observed = Observed(self._read, frozenset(self._overwritten))
        self._reported |= self._read.keys()
        self._read, self._overwritten = {}, set()
        return observed

    def notice(self, event: str, arguments: tuple[Any, ...], caller: FrameType) -> None:
        module = str(caller.f_globals.get("__name__")).partition(".")[0]
        if event == "open":
            if not isinstance(arguments[0], int) and module not in _SHOWS_SOURCE:
                self._opened(_full_path(arguments[0]), flags=arguments[2])
        elif event in _LISTINGS:
            # Python's import system and its libraries look through the model's folder too.
            file = caller.f_code.co_filename
            is_models = not file.startswith("<frozen") and not is_installed(Path(file))
            if (is_models or module in _LISTS_FOR_OTHERS) and not isinstance(arguments[0], int):
                self._note(_full_path(arguments[0] or "."), is_listing=True)
        else:
            for path in _handed_on(event, arguments):
                if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on long text
                    self._note(path, is_in_doubt=True)

    def _opened(self, path: Path, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._written.add(path)
            if flags & os.O_TRUNC and self._counts(path):
                self._replaced.add(path)
        elif path.suffix == ".pyc" and path.parent.name == "__pycache__":
            self._note(Path(importlib.util.source_from_cache(str(path))))
        else:
            self._note(path)

    def _note(self, path: Path, is_listing: bool = False, is_in_doubt: bool = False) -> None:
        name = path.as_posix().rstrip("/") + "/" * is_listing
        is_known = name in self._reported or name in self._read or path in self._written
        if is_known or not self._counts(path) or (path.is_dir() and not is_listing):
            return
        if not self._is_new(path):
            self._read[name] = digest_in_place(path, is_listing)
            if is_in_doubt or not self._read[name]:
                self._in_doubt.add(name)
        elif not is_listing:
            self._replaced.add(path)

    def _is_new(self, path: Path) -> bool:
        """Whether a file has been written during this call."""
        return self._since < last_change(path) <= time.time()

    def _may_count(self, path: Path) -> bool:
        folder, study = self._surroundings.folder, self._surroundings.study
        if "__pycache__" in path.parts or is_installed(path) or (study and study.holds(path)):
            return False
        # Libraries keep their settings and caches in hidden folders of the user's home.
        home = Path(os.path.expanduser("~"))  # noqa: PTH111 - this never raises
        inside = path.relative_to(home).parts if path.is_relative_to(home) else ()
        is_hidden = len(inside) > 1 and inside[0].startswith(".")
        if is_hidden and not folder.is_relative_to(home / inside[0]):
            return False
        return is_users(path) or (path.is_relative_to(folder) and not is_users(folder))


def _handed_on(event: str, arguments: tuple[Any, ...]) -> Iterator[Path]:
    """The paths that an event may give to compiled code, or to another program."""
    if event in _LOADS:
        if name := arguments[_LOADS[event]]:
            yield _full_path(name)
        return
    command, folder = arguments[1:3] if event == "subprocess.Popen" else (arguments[0], None)
    for part in map(os.fsdecode, command if isinstance(command, list | tuple) else [command]):
        for word in {part, *map("".join, _WORD.findall(part))}:
            yield _full_path(Path(os.fsdecode(folder or "."), word))


def _full_path(name: str | bytes | os.PathLike[str]) -> Path:
    """Links stay, since one may be turned to another file. But `..` must follow them."""
    path = Path(os.fsdecode(name)).absolute()
    return Path(os.path.realpath(path.parent), path.name) if ".." in path.parts else path


@cache
def _install_hook() -> None:
    """Python cannot remove a hook again, so there is one, and it is idle between calls."""
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if _observers and event in _EVENTS and not getattr(_thread, "is_busy", False):
        _thread.is_busy = True  # An observer opens files itself.
        try:
            # A name that is no path is for the model's own call to refuse.
            with contextlib.suppress(OSError, ValueError, TypeError):
                for observer in _observers[:]:
                    observer.notice(event, arguments, sys._getframe(1))
        finally:
            _thread.is_busy = False
