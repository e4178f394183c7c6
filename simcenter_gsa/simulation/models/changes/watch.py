"""The content of the model's files from one run to the next, and which of them the model writes."""

from __future__ import annotations

import hashlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from simcenter_gsa.core.messages import listed
from simcenter_gsa.simulation.models.changes.mentions import is_code
from simcenter_gsa.simulation.models.changes.model_files import ModelFiles, digest

_log = logging.getLogger(__name__)
UNSETTLED = "changed during the run"
_LOG_END_BYTES = 4096


@dataclass
class Written:
    """A file that appeared while the model ran, or that has changed in every run."""

    appeared: bool = True
    grows: bool = True
    is_scratch: bool = False
    """It appeared, and then changed in every run, so what it holds beforehand cannot matter."""
    size: int = 0
    digest: str | None = None
    """None where the engine could not record how the model left the file."""
    end: str | None = None
    until: float | None = None
    """A journal of format 1 has no digest, but the time of the last run."""

    def stored(self) -> dict[str, Any]:
        """Its record in the journal."""
        return {
            "appeared": self.appeared,
            "grows": self.grows,
            "is_scratch": self.is_scratch,
            "size": self.size,
            "digest": self.digest,
            "end": self.end,
            "until": self.until,
        }

    @classmethod
    def from_stored(cls, record: Mapping[str, Any]) -> Written:
        """Read what `stored` wrote, now or in an earlier release."""
        return cls(
            appeared=record.get("appeared", True),
            grows=record.get("grows", True),
            is_scratch=record.get("is_scratch", False),
            size=record.get("size", 0),
            digest=record.get("digest"),
            end=record.get("end"),
            until=record.get("until"),
        )

    def record(self, path: Path) -> None:
        self.size, self.digest = _stamp(path)[0], digest(path)
        self.end, self.until = _end(path, self.size), None

    def is_as_left(self, path: Path) -> bool:
        """Any change since the last run counts, except that a log may grow or be deleted."""
        if self.is_scratch:
            return True
        size, modified, _ = _stamp(path)
        if self.digest is None or not size:
            return self.until is None or modified <= self.until * 1e9
        if self.grows and size > self.size:
            return _end(path, self.size) == self.end
        return digest(path) == self.digest


class Watch:
    """Time stamps only say when to read a file again. All times are by `time.perf_counter`."""

    def __init__(
        self, scan: Callable[[], ModelFiles], written: Mapping[str, Any], at_kill: list[str] | None
    ) -> None:
        """`at_kill` lists the files that the last session started with, if it was killed."""
        self.files = files = scan()
        self.edition = 0
        """Rises when a file that the runs use in place is edited."""
        self.overwritten: set[str] = set()
        self.written = {
            name: each
            for name, each in ((name, Written.from_stored(each)) for name, each in written.items())
            if name not in files.included
            and (name not in files.paths or each.is_as_left(files.paths[name]))
        }
        if at_kill is not None:
            # A model that writes a file per run has written more since the engine last looked.
            forms = Counter(_form(name) for name, each in self.written.items() if each.appeared)
            new = files.paths.keys() - at_kill - files.included - written.keys()
            self.written |= {name: Written() for name in new if forms[_form(name)] > 1}
        self._scan = scan
        self._paths = dict(files.paths)
        self._stamps = {name: _stamp(path) for name, path in files.paths.items()}
        self._digests = {
            name: digest(path)
            for name, path in (files.paths | files.bystanders).items()
            if name not in self.written or name in files.copied
        }
        self._copied: frozenset[str] = frozenset()
        self._changes: dict[str, list[float]] = {}
        self._not_growing: set[str] = set()
        self._in_every_run: set[str] | None = None
        self._runs = 0

    def begin(self) -> None:
        """The template has been copied, and the runs are about to start."""
        self._look()
        self._digests |= {
            name: digest(self._paths[name]) for name in self._copied & {*self._changes}
        }
        self._changes.clear()
        self._copied = self.files.copied
        for each in self.written.values():
            each.digest = None if each.appeared else each.digest

    def content(self, since: float = float("inf")) -> dict[str, str]:
        """The digests of the files, as a run that was handed out at `since` has used them."""
        found = {}
        for name, value in self._digests.items():
            if name not in self._copied and name in self.written:
                continue
            if name not in self._copied and self._changed(name, since):
                value = UNSETTLED
            if value is not None:
                found[name] = value
        return found

    def used_in_place(self) -> dict[Path, str | None]:
        names = self.files.paths.keys() - self.files.copied - self.written.keys()
        return {self._paths[name]: self._digests[name] for name in names}

    def run_ended(self, started: float | None) -> None:
        """`started` is None for a failed run, which may have ended before it wrote anything."""
        edited = self._look()
        if started is not None:
            edited |= self._narrow(started)
            self._runs += 1
            # Listing the files again is slow, so do it after run 1, 2, 4, 8 and so on.
            if self._runs.bit_count() == 1:
                self._adopt_new_files()
        if edited - self._copied - self.written.keys() - (self._in_every_run or set()):
            self.edition += 1

    def end(self) -> None:
        """Take a last look at the files, and record how the model writes each of its own."""
        self._look()
        self._adopt_new_files()
        for name in self.written.keys() & self._paths.keys():
            self.written[name].grows &= name not in self._not_growing
            is_rewritten = (
                name in (self._in_every_run or ()) and len(self._changes.get(name, ())) > 1
            )
            self.written[name].is_scratch |= is_rewritten and self.written[name].appeared
            self.written[name].record(self._paths[name])

    def _changed(self, name: str, since: float) -> bool:
        return name in self._changes and self._changes[name][-1] >= since

    def _look(self) -> set[str]:
        """Find the files whose size or time has changed since the last look, and hash them anew."""
        changed = set()
        for name, before in self._stamps.items():
            if (stamp := _stamp(self._paths[name])) == before:
                continue
            changed.add(name)
            self._stamps[name] = stamp
            self._changes[name] = [*self._changes.get(name, [])[-1:], time.perf_counter()]
            if stamp[0] < before[0]:
                self.overwritten.add(name)
            if stamp[0] <= before[0]:
                self._not_growing.add(name)
            if name not in self.written and name not in self._copied:
                self._digests[name] = digest(self._paths[name])
        return changed

    def _narrow(self, started: float) -> set[str]:
        """Return the files that have turned out not to change in every run."""
        earlier = self._in_every_run
        if earlier is None:
            earlier = {name for name in self._stamps if name not in self.files.included}
        self._in_every_run = {name for name in earlier if self._changed(name, started)}
        for name in self._in_every_run - self.written.keys():
            if len(self._changes[name]) > 1 and not is_code(self._paths[name]):
                self.written[name] = Written(False, name not in self._not_growing)
                self.written[name].record(self._paths[name])
        for name in earlier - self._in_every_run:
            if name in self.written and not self.written[name].appeared:
                del self.written[name]
                if name not in self._copied:
                    self._digests[name] = digest(self._paths[name])
        edited = (earlier - self._in_every_run) & self._changes.keys()
        # Workers that have read the old content are only replaced from here on.
        self._changes |= {name: [time.perf_counter()] for name in edited}
        return edited

    def _adopt_new_files(self) -> None:
        """Take data files that appeared during the runs as written by the model."""
        if any(is_code(self._paths[name]) for name in self._changes):
            return  # The edited script may name a file that was there all along.
        try:
            files = self._scan()
        except (OSError, ValueError):
            return  # The next start reports it.
        new = [
            name
            for name in sorted(files.paths.keys() - self._paths.keys() - files.included)
            if not is_code(files.paths[name])
        ]
        if fresh := [name for name in new if name not in self.written]:
            _log.info(
                "%s appeared while the model ran: taken to be no part of it (see Model.include).",
                listed(fresh),
            )
        for name in new:
            self.written[name], self._paths[name] = Written(), files.paths[name]
        for name in new if self._runs == 1 and self._in_every_run is not None else ():
            self._stamps[name], self._changes[name] = (
                _stamp(files.paths[name]),
                [time.perf_counter()],
            )
            self._in_every_run = {name, *(self._in_every_run or ())}


def _form(name: str) -> tuple[PurePosixPath, str]:
    return PurePosixPath(name).parent, PurePosixPath(name).suffix.strip("0123456789")


def _stamp(path: Path) -> tuple[int, int, int]:
    try:
        status = path.stat()
    except OSError:
        return 0, 0, 0
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _end(path: Path, size: int) -> str | None:
    """The digest of what stands just before `size`."""
    try:
        with path.open("rb") as stream:
            start = stream.seek(max(0, size - _LOG_END_BYTES))
            return hashlib.sha256(stream.read(size - start)).hexdigest()
    except OSError:
        return None
