"""The content of the model's files from one run to the next, and which of them the model writes.

Only a file that the runs use in place can change under them. It is taken to be the model's own
output if it changes in every run, or if the template spells it out and the runs have made it.
"""

from __future__ import annotations

import hashlib
import logging
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simcenter_gsa.simulation.models.changes.digests import (
    ABSENT,
    digest,
    digest_in_place,
    time_stamp,
)
from simcenter_gsa.simulation.models.changes.model_files import ModelFiles

_log = logging.getLogger(__name__)
UNSETTLED = "changed during the run"
# One change is what a user's edit looks like while all runs so far are in progress.
_FEWEST_CHANGES = 2
_BLOCK_BYTES = 2**20


@dataclass(frozen=True)
class Written:
    """How the runs left a file that they write."""

    is_made: bool
    """It did not exist before them."""
    size: int = 0
    digest: str | None = None
    """None while they go on, and so also after the engine was killed."""

    def stored(self) -> dict[str, Any]:
        """Its record in the journal."""
        return {"is_made": self.is_made, "size": self.size, "digest": self.digest}

    @classmethod
    def from_stored(cls, record: Mapping[str, Any]) -> Written:
        return cls(record["is_made"], record["size"], record["digest"])

    def as_it_is(self, path: Path) -> Written:
        size = time_stamp(path)[0]
        return Written(self.is_made, size, _digest_of_start(path, size))

    def is_as_left(self, path: Path) -> bool:
        """An edit since then counts, but a log may have grown or have been deleted."""
        if self.digest is None or not time_stamp(path)[0]:
            return True
        return _digest_of_start(path, self.size) == self.digest


class Watch:
    """Knows each file's digest, and when it last changed by `time.perf_counter`."""

    def __init__(self, files: ModelFiles) -> None:
        self.files = files
        self.edition = 0
        """Rises when a file that the runs use in place is edited."""
        self.written: dict[str, Written] = {}
        self._digests = {name: digest(path) for name, path in files.frozen.items()}
        self._others: dict[str, str] = {}
        self._in_place: dict[str, tuple[Path, tuple[int, int, int] | None]] = {}
        self._changed_at: dict[str, float] = {}
        self._changes: Counter[str] = Counter()
        self._at_rest: set[str] = set(files.included)
        """Those that some run has left alone, or that the user vouches for."""
        for name in (*files.included, *files.spelled):
            self.follow(name)

    def follow(self, name: str, seen: str | None = None) -> bool:
        """Count a file that is used in place, and say if it is new. `seen` is a run's digest."""
        if name in self._digests or self.files.ignores(name):
            return False
        path = self.files.path_of(name)
        stamp = time_stamp(path)
        if seen and not any(stamp):
            return False  # A passing file, or one that only a cluster's node has.
        self._in_place[name] = path, stamp if seen is None else None
        self._digests[name] = self._read(name) if seen is None else seen
        return True

    def freeze(self, digests: Mapping[str, str]) -> None:
        """Take the digests of the frozen copy, since the original may have changed meanwhile."""
        self._digests |= {name: digests[name] for name in self.files.frozen}

    def digest(self, name: str) -> str:
        """Also of a file that only another version of the model has used."""
        if name in self._digests:
            return self._digests[name]
        if name not in self._others:
            self._others[name] = self._read(name)
        return self._others[name]

    def content(self, since: float = float("inf")) -> dict[str, str]:
        """The digests of the files, as a run that was handed out at `since` has used them."""
        changed = [name for name, moment in self._changed_at.items() if moment >= since]
        return self._digests | dict.fromkeys([*changed, *self.written], UNSETTLED)

    def used_in_place(self) -> dict[Path, str]:
        """The files that a cluster's workers must see as the engine does."""
        names = (n for n in self._in_place if n not in self.written and not n.endswith("/"))
        return {self._in_place[name][0]: self._digests[name] for name in names}

    def run_ended(self, started: float | None) -> None:
        """`started` is None for a failed run, which may have ended before it wrote anything."""
        self.look()
        if started is None:
            return
        for name in self._in_place.keys() - self._at_rest:
            if self._changed_at.get(name, -1) < started:
                self._at_rest.add(name)
                if name in self.written and not self.written[name].is_made:
                    del self.written[name]
                    self._note_change(name, self._read(name))
            elif self._changes[name] >= _FEWEST_CHANGES:
                self.take_as_written(name, is_made=False)

    def look(self) -> None:
        """Find the files that have changed since the last look."""
        for name, (path, before) in self._in_place.items():
            if (stamp := time_stamp(path)) == before:
                continue
            self._in_place[name] = path, stamp
            if name in self.written:
                self._changed_at[name] = time.perf_counter()
                continue
            then, now = self._digests[name], self._read(name)
            if then == ABSENT != now and name in self.files.spelled:
                self.take_as_written(name, is_made=True)
            # A run may have met a file half written, even if it ends up as it was.
            elif now != then or (before and now and not name.endswith("/")):
                self._note_change(name, now)

    def take_as_written(self, name: str, is_made: bool) -> None:
        if name not in self.written:
            self.written[name] = Written(is_made)
            _log.info("The model seems to write %s, which therefore does not count.", name)

    def _note_change(self, name: str, now: str) -> None:
        self._digests[name] = now
        self._changed_at[name] = time.perf_counter()
        self._changes[name] += 1
        self.edition += 1

    def _read(self, name: str) -> str:
        return digest_in_place(self.files.path_of(name), is_listing=name.endswith("/"))


def _digest_of_start(path: Path, size: int) -> str:
    summed = hashlib.sha256()
    try:
        with path.open("rb") as stream:
            while block := stream.read(min(size, _BLOCK_BYTES)):
                summed.update(block)
                size -= len(block)
    except OSError:
        return ABSENT
    return summed.hexdigest()
