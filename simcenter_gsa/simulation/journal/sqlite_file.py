"""The journal's SQLite file: its format, and rebuilding one that is older or damaged."""

from __future__ import annotations

import contextlib
import json
import logging
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.files import rename
from simcenter_gsa.errors import InputError

FORMAT_VERSION = 3
_APPLICATION_ID = int.from_bytes(b"GSAj", "big")
_TABLES = ("records", "designs", "runs")
_SCHEMA = f"""
BEGIN;
CREATE TABLE records (
    kind TEXT,         -- version, design, batch or session
    id INTEGER,
    record BLOB,       -- JSON
    checksum INTEGER   -- CRC-32 of the rest of the row, in every table
);
CREATE TABLE designs (design INTEGER, start INTEGER, inputs BLOB, checksum INTEGER);
CREATE TABLE runs (
    version INTEGER,
    inputs BLOB,       -- little-endian 8-byte floats, as are the outputs
    repeat INTEGER,    -- how many earlier rows of the design have the same inputs
    outputs BLOB,      -- the version's record names them
    failure BLOB,      -- JSON; a row with neither gives the run its attempts back
    kept INTEGER,      -- 1 if --reuse brought the run from another version
    checksum INTEGER
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_SMALLEST_ROW_BYTES = 16
_PAGE_BYTES = 4096

_log = logging.getLogger(__name__)
Row = tuple[Any, ...]


def sealed(*cells: object) -> Row:
    """The cells of a row, followed by their checksum."""
    checksum = 0
    for cell in cells:
        checksum = zlib.crc32(cell if isinstance(cell, bytes) else b"%a," % cell, checksum)
    return (*cells, checksum)


def connect(path: Path) -> sqlite3.Connection:
    """Open a journal of the present format, in which every row is sound."""
    if path.exists() and path.stat().st_size and not _is_sound(path):
        _rebuild(path)
    db = _open(path)
    try:
        if not _format(db, path):
            db.executescript(_SCHEMA)
    except BaseException:
        db.close()
        raise
    return db


def _open(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path)
    db.text_factory = lambda data: data.decode("utf-8", "replace")
    # A write-ahead log needs this on network drives.
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


def _format(db: sqlite3.Connection, path: Path) -> int:
    """0 for an empty database."""
    if not db.execute("SELECT 1 FROM sqlite_master").fetchall():
        return 0
    if db.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise sqlite3.DatabaseError("it belongs to another program")
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            "journal-version",
            f"{path} has format version {version}, and this engine reads up to version "
            f"{FORMAT_VERSION}. Upgrade simcenter-gsa, or name another folder with "
            f"{spelled('workdir')}.",
        )
    return version


def _is_sound(path: Path) -> bool:
    """Whether the file can be used as it is: empty, or current with every checksum right."""
    try:
        with contextlib.closing(_open(path)) as db:
            if not (version := _format(db, path)):
                _log.warning("%s holds no runs. Was it copied without its -wal file?", path)
                return True
            rows = (row for table in _TABLES for row in db.execute(f"SELECT * FROM {table}"))
            return (
                version == FORMAT_VERSION
                and db.execute("PRAGMA quick_check").fetchone() == ("ok",)
                and all(sealed(*row[:-1]) == row for row in rows)
            )
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError:
        return False


def _rebuild(path: Path) -> None:
    """Replace the file by one with all that can be trusted in it, and keep the original."""
    source, draft = Path(f"{path}-source"), Path(f"{path}-draft")
    try:
        draft.unlink(missing_ok=True)
        is_cut = _padded_copy(path, source)
        with contextlib.closing(_open(source)) as old, contextlib.closing(connect(draft)) as new:
            reader = _Reader(old, source.stat().st_size // _SMALLEST_ROW_BYTES)
            version = _format(old, path)
            with new:
                for table, row in reader.format_1(is_cut) if version == 1 else reader.checked():
                    new.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)
            (runs,) = new.execute("SELECT count(*) FROM runs").fetchone()
        if reader.unreadable and not runs:
            raise sqlite3.DatabaseError("none of its runs can be read")
        is_old = version < FORMAT_VERSION
        original = Path(f"{path}-{f'format{version}' if is_old else 'damaged'}")
        shutil.copyfile(path, original)
        rename(draft, path)
    finally:
        source.unlink(missing_ok=True)
        draft.unlink(missing_ok=True)
    if is_cut or reader.unreadable or reader.spoilt or not is_old:
        _log.warning(
            "%s was damaged. Its %s sound entries are kept, and any other run is made again. "
            "The damaged file is %s.",
            *(path, f"{runs:,}", original.name),
        )


def _padded_copy(path: Path, copy: Path) -> bool:
    """Copy the file at the length that its header states. Return whether it was shorter."""
    shutil.copyfile(path, copy)
    size = copy.stat().st_size
    with copy.open("r+b") as stream:
        header = stream.read(32)
        stated = int.from_bytes(header[28:], "big") * _PAGE_BYTES
        is_cut = header.startswith(b"SQLite format 3") and size < stated < size + 2**30
        if is_cut:
            stream.truncate(stated)
    return is_cut


class _Reader:
    """Gives the table and the cells, in the present format, of each row that can be trusted."""

    def __init__(self, db: sqlite3.Connection, most_rows: int) -> None:
        self.unreadable = self.spoilt = 0
        self._db, self._most_rows = db, most_rows

    def checked(self) -> Iterator[tuple[str, Row]]:
        """Formats 2 and 3 have the same tables, and differ in what a version records."""
        for table in _TABLES:
            for row in self._rows(table):
                if sealed(*row[:-1]) == row:
                    yield table, row
                else:
                    self.spoilt += 1

    def format_1(self, is_cut: bool) -> Iterator[tuple[str, Row]]:
        """It has no checksums. In a file that was cut short, a zero may be a missing byte."""
        written: dict[str, dict[str, float]] = {}
        models = sorted(self._rows("models"), key=lambda model: model[4] or 0)
        for (name,) in self._rows("by_products"):
            with contextlib.suppress(ValueError, TypeError, IndexError):
                written[json.loads(name)] = {"until": models[-1][4]}
        for used, (number, recipe, files, rewritten, _) in enumerate(models, 1):
            with contextlib.suppress(ValueError, TypeError):
                written |= {name: {} for name in json.loads(rewritten)}
                version = {"recipe": recipe, "files": json.loads(files), "used": used}
                version["is_migrated"] = True
                yield "records", sealed("version", number, json.dumps(version).encode())
        yield "records", sealed("session", 0, json.dumps({"written": written}).encode())
        for model, inputs, repeat, outputs, failure in self._rows("runs"):
            cell = outputs or (failure or "").encode()
            if not is_cut or (cell and cell[-1]):
                cells = (outputs, None) if outputs else (None, cell or None)
                yield "runs", sealed(model, inputs, repeat, *cells, 0)

    def _rows(self, table: str) -> Iterator[Row]:
        """One at a time, because a damaged page ends the query that meets it."""
        query, last = f"SELECT rowid, * FROM {table} WHERE rowid > ? LIMIT 1", 0
        for _ in range(self._most_rows):
            try:
                found = self._db.execute(query, (last,)).fetchone()
            except sqlite3.DatabaseError:
                self.unreadable += 1
                last += 1
                continue
            if found is None:
                return
            last = max(last + 1, found[0])
            yield found[1:]
