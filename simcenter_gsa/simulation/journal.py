"""The record of finished runs. A run, once written, is never changed or deleted."""

from __future__ import annotations

import json
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import cast

import numpy as np

from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.runs import Failure

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"GSAj", "big")
_FLOATS = "<f8"
_SCHEMA = f"""
BEGIN;
CREATE TABLE models (
    id INTEGER PRIMARY KEY,
    recipe TEXT NOT NULL,      -- digest of all that defines the model apart from its files
    files TEXT NOT NULL,       -- JSON: the digest of each of its files, by name
    rewritten TEXT NOT NULL,   -- JSON: the names of files that the model writes in every run
    busy_until REAL NOT NULL   -- when it last ran, in seconds since 1970
);
CREATE TABLE by_products (name TEXT PRIMARY KEY);  -- files that appeared while a model ran
CREATE TABLE runs (
    model INTEGER NOT NULL REFERENCES models,
    inputs BLOB NOT NULL,      -- little-endian 8-byte floats, as are the outputs
    repeat INTEGER NOT NULL,   -- how many earlier rows of the design have the same inputs
    outputs BLOB,
    failure TEXT               -- JSON; a row with neither pardons the run's earlier failures
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

RunKey = tuple[bytes, int]


def run_keys(x: np.ndarray) -> list[RunKey]:
    """Runs are known by their inputs, so they serve any design that holds them.

    Equal rows are still separate runs, because a model with noise gives each its own answer.
    """
    seen: Counter[bytes] = Counter()
    keys = []
    for row in x.astype(_FLOATS, copy=False):
        inputs = row.tobytes()
        keys.append((inputs, seen[inputs]))
        seen[inputs] += 1
    return keys


@dataclass
class ModelVersion:
    """One state of the model, under which runs are filed."""

    id: int
    recipe: str
    files: dict[str, str]
    rewritten: list[str]
    busy_until: float


class Journal:
    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path)
        try:
            self._prepare(path)
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def versions(self) -> list[ModelVersion]:
        """Newest first."""
        rows = self._db.execute("SELECT * FROM models ORDER BY busy_until DESC")
        return [
            ModelVersion(number, recipe, json.loads(files), json.loads(rewritten), busy_until)
            for number, recipe, files, rewritten, busy_until in rows
        ]

    def add_version(self, recipe: str, files: dict[str, str]) -> ModelVersion:
        with self._db:
            query = "INSERT INTO models VALUES (NULL, ?, ?, '[]', 0)"
            cursor = self._db.execute(query, (recipe, json.dumps(files)))
        return ModelVersion(cast(int, cursor.lastrowid), recipe, files, [], 0.0)

    def update_version(self, version: ModelVersion) -> None:
        with self._db:
            self._db.execute(
                "UPDATE models SET rewritten = ?, busy_until = ? WHERE id = ?",
                (json.dumps(version.rewritten), version.busy_until, version.id),
            )

    def by_products(self) -> set[str]:
        return {json.loads(name) for (name,) in self._db.execute("SELECT name FROM by_products")}

    def add_by_products(self, names: Iterable[str]) -> None:
        # As JSON, since a file's name need not be valid Unicode.
        rows = [(json.dumps(name),) for name in names]
        with self._db:
            self._db.executemany("INSERT OR IGNORE INTO by_products VALUES (?)", rows)

    def entries(self, model: int) -> Iterator[tuple[RunKey, np.ndarray | Failure | None]]:
        """The outputs, failures and pardons (None) of one model version, oldest first."""
        query = "SELECT inputs, repeat, outputs, failure FROM runs WHERE model = ? ORDER BY rowid"
        for inputs, repeat, outputs, failure in self._db.execute(query, (model,)):
            if outputs is not None:
                yield (inputs, repeat), np.frombuffer(outputs, _FLOATS)
            else:
                yield (inputs, repeat), failure and Failure(**json.loads(failure))

    def add_outputs(self, model: int, keys: Sequence[RunKey], y: np.ndarray) -> None:
        rows = zip(keys, y.astype(_FLOATS, copy=False), strict=True)
        self._add((model, *key, outputs.tobytes(), None) for key, outputs in rows)

    def add_failure(self, model: int, keys: Sequence[RunKey], failure: Failure) -> None:
        text = json.dumps(asdict(failure))
        self._add((model, *key, None, text) for key in keys)

    def add_pardon(self, model: int, keys: Sequence[RunKey]) -> None:
        self._add((model, *key, None, None) for key in keys)

    def _add(self, rows: Iterable[tuple[object, ...]]) -> None:
        with self._db:
            self._db.executemany("INSERT INTO runs VALUES (?, ?, ?, ?, ?)", rows)

    def _prepare(self, path: Path) -> None:
        # With an exclusive lock the write-ahead log needs no shared memory, which network drives
        # lack. A commit then survives any death of the process without waiting for the disk.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_new = not self._db.execute("SELECT 1 FROM sqlite_master").fetchall()
        if not is_new:
            self._check_format(path)
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")
        if is_new:
            self._db.executescript(_SCHEMA)

    def _check_format(self, path: Path) -> None:
        if self._db.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise sqlite3.DatabaseError("it belongs to another program")
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version != FORMAT_VERSION:
            raise InputError(
                "journal-version",
                f"{path} has format version {version}, and this engine reads version "
                f"{FORMAT_VERSION}. Upgrade simcenter-gsa, or name another folder with --workdir.",
            )
