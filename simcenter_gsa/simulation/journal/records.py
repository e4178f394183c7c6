"""The record of a study: its designs, the versions of its model, and every finished run.

sqlite_file.py describes the file, and makes sure that it is sound before it is read here.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import logging
import math
import sqlite3
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.simulation.journal.sqlite_file import connect, sealed
from simcenter_gsa.simulation.runs import Failure

_log = logging.getLogger(__name__)
_FLOATS = "<f8"
_CELLS_PER_BLOCK = 2**20
# Each commit waits for the disk, until that has cost more than this share of the time, and a
# first allowance. So only quick runs are ever synced late.
_SHARE_OF_SYNCS = 0.1
_ALLOWANCE_SECONDS = 0.2
_SECONDS_BETWEEN_TRIES = 0.5
_PATIENCE_SECONDS = 60.0

RunKey = tuple[bytes, int]
_Statement = tuple[str, Sequence[Sequence[object]]]


def run_keys(x: np.ndarray) -> list[RunKey]:
    """Runs are known by their inputs, so they serve any design that holds them.

    Equal rows are still separate runs, because a model with noise gives each its own answer.
    """
    seen: dict[bytes, int] = {}
    keys = []
    for row in x.astype(_FLOATS, copy=False):
        inputs = row.tobytes()
        seen[inputs] = seen.get(inputs, -1) + 1
        keys.append((inputs, seen[inputs]))
    return keys


def number_of(*parts: object) -> int:
    """A number that the content decides, so that a record which was lost gets it again."""
    digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()
    return int.from_bytes(digest[:7], "big")


@dataclass(frozen=True)
class Entry:
    """One line of the journal: how a run ended under one version of the model."""

    key: RunKey
    version: int
    outcome: np.ndarray | Failure | None
    """None gives the run its attempts back."""
    kept: bool
    """The run was made by another version, and the user vouched for it."""

    @property
    def has_outputs(self) -> bool:
        return isinstance(self.outcome, np.ndarray)


class Journal:
    """Reads and writes the journal of one study."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.last_refusal = float("-inf")
        """When a write last failed, by `time.perf_counter`."""
        self.runs_go_on: Callable[[], bool] | None = None
        """While this is set, a write that fails is tried again."""
        self._db = connect(path)
        # A commit to the write-ahead log survives the engine's death without waiting for the disk.
        # A power cut may lose those since the last `sync`, but cannot damage the file.
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._is_synced, self._next_sync = True, -math.inf

    def close(self) -> None:
        """Leave one plain file, which can be read from a read-only folder too."""
        with contextlib.suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    def sync(self) -> float:
        """Move the commits from the log into the file, on disk. Return how soon to call again."""
        start = time.perf_counter()
        if self._is_synced:
            return math.inf
        if start < self._next_sync:
            return self._next_sync - start
        # On a full disk they stay in the log, and count all the same.
        with contextlib.suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA wal_checkpoint(RESTART)")
        self._is_synced = True
        paid_until = max(self._next_sync, start - _ALLOWANCE_SECONDS / _SHARE_OF_SYNCS)
        self._next_sync = paid_until + (time.perf_counter() - start) / _SHARE_OF_SYNCS
        return math.inf

    def records(self, kind: str) -> dict[int, dict[str, Any]]:
        rows = self._db.execute("SELECT id, record FROM records WHERE kind = ?", (kind,))
        return {number: json.loads(record) for number, record in rows}

    def put(self, kind: str, number: int, record: dict[str, Any]) -> None:
        self._write(*_putting(kind, number, record))

    def design(self, number: int, inputs: int) -> np.ndarray:
        """The stored rows of a design, up to the first block that was lost."""
        query = "SELECT start, inputs FROM designs WHERE design = ? ORDER BY start"
        data = bytearray()
        for start, block in self._db.execute(query, (number,)):
            if start * inputs * 8 == len(data):
                data += block
        return np.frombuffer(data[: len(data) - len(data) % (8 * inputs)], _FLOATS).reshape(
            -1, inputs
        )

    def put_design(self, number: int, record: dict[str, Any], x: np.ndarray, start: int) -> None:
        """Store the rows of `x` from `start` on."""
        step = max(1, _CELLS_PER_BLOCK // x.shape[1])
        blocks = [
            sealed(number, row, x[row : row + step].astype(_FLOATS).tobytes())
            for row in range(start, len(x), step)
        ]
        self._write(
            ("DELETE FROM designs WHERE design = ? AND start >= ?", [(number, start)]),
            ("INSERT INTO designs VALUES (?, ?, ?, ?)", blocks),
            *_putting("design", number, record),
        )

    def inputs(self, count: int) -> np.ndarray:
        """The distinct rows that were ever run with `count` inputs."""
        query = "SELECT DISTINCT inputs FROM runs WHERE length(inputs) = ?"
        data = b"".join(inputs for (inputs,) in self._db.execute(query, (8 * count,)))
        return np.frombuffer(data, _FLOATS).reshape(-1, count)

    def entries(self, versions: Collection[int]) -> Iterator[Entry]:
        """Oldest first."""
        query = f"SELECT * FROM runs WHERE version IN ({','.join(map(str, versions))})"
        for version, inputs, repeat, outputs, failure, kept, _ in self._db.execute(query):
            outcome: np.ndarray | Failure | None
            if outputs is not None:
                outcome = np.frombuffer(outputs, _FLOATS)
            else:
                outcome = failure and Failure.from_stored(json.loads(failure))
            yield Entry((inputs, repeat), version, outcome, bool(kept))

    def add(
        self,
        version: int,
        keys: Sequence[RunKey],
        outcome: np.ndarray | Failure | None,
        kept: bool = False,
    ) -> None:
        """`outcome` has a row of outputs for each key, or holds for them all."""
        cells: list[tuple[bytes | None, bytes | None]]
        if isinstance(outcome, np.ndarray):
            cells = [(row.tobytes(), None) for row in outcome.astype(_FLOATS, copy=False)]
        else:
            cells = [(None, json.dumps(outcome.stored()).encode() if outcome else None)] * len(keys)
        pairs = zip(keys, cells, strict=True)
        rows = [sealed(version, *key, *cell, int(kept)) for key, cell in pairs]
        self._write(("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", rows))

    def _write(self, *statements: _Statement) -> None:
        """One transaction. A full disk is waited out for as long as runs go on, and a minute."""
        give_up = None
        while True:
            try:
                return self._commit(statements)
            except sqlite3.OperationalError as error:
                self.last_refusal = time.perf_counter()
                if self.runs_go_on is None or (give_up and self.last_refusal > give_up):
                    raise
                if give_up is None:
                    _log.warning("Cannot write %s (%s). Trying again.", self.path, error)
                if give_up is None or self.runs_go_on():
                    give_up = self.last_refusal + _PATIENCE_SECONDS
                time.sleep(_SECONDS_BETWEEN_TRIES)

    def _commit(self, statements: Sequence[_Statement]) -> None:
        """Write the statements as one transaction."""
        with self._db:
            for query, rows in statements:
                self._db.executemany(query, rows)
        self._is_synced = False
        self.sync()


def _putting(kind: str, number: int, record: dict[str, Any]) -> list[_Statement]:
    row = sealed(kind, number, json.dumps(record).encode())
    return [
        ("DELETE FROM records WHERE kind = ? AND id = ?", [(kind, number)]),
        ("INSERT INTO records VALUES (?, ?, ?, ?)", [row]),
    ]
