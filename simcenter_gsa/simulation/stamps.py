"""The two files by which a run's folder says which run it holds, and how that ended.

With them a folder can be taken into the journal by an engine that did not see the run.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simcenter_gsa.simulation.processes import Ending
from simcenter_gsa.simulation.runs import Batch

STAMP = ".gsa-run"
STATUS = "gsa-status"
FORMAT_VERSION = 1
ABANDONED = "abandoned"
"""The status of a run whose processes were ended because the engine stopped or died."""
TIMEOUT = "timeout="

_ENDING = re.compile(rf"(?P<status>-?\d{{1,10}})|{TIMEOUT}(?P<seconds>\d+(\.\d+)?(e[+-]\d+)?)")
_CHECKSUM = re.compile(r"^(before|after) (\d+)[ \t]+(\d+)[ \t](?:\./)?(.+)$", re.MULTILINE)
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_BLOCK_BYTES = 2**20


def cksum(path: Path) -> str:
    """What POSIX's `cksum` prints for a file, which every cluster has: its CRC and its size.

    That CRC is zlib's with the bits in reverse order, over the content and then its length.
    """
    crc, size = 0xFFFFFFFF, 0
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK_BYTES):
            crc, size = zlib.crc32(block.translate(_BITS_REVERSED), crc), size + len(block)
    length = size.to_bytes((size.bit_length() + 7) // 8, "little")
    crc = zlib.crc32(length.translate(_BITS_REVERSED), crc)
    return f"{int(f'{crc:032b}'[::-1], 2)} {size}"


def digest_of_rows(x: np.ndarray) -> str:
    return hashlib.sha256(x.astype("<f8").tobytes()).hexdigest()


@dataclass(frozen=True)
class Stamp:
    """Identifies the model and the inputs of a run's folder."""

    version: int
    rows: list[int]
    inputs: str
    """The digest of those rows of the design."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The digests of the files that hold the inputs, or that a Python model read elsewhere."""
    copied: Mapping[str, str] = field(default_factory=dict)
    """In a prepared folder, the `cksum` of each other file of the model."""
    attempt: str = field(default_factory=lambda: os.urandom(8).hex())

    @classmethod
    def of(cls, batch: Batch, files: Mapping[str, str]) -> Stamp:
        return cls(batch.version, batch.rows, digest_of_rows(batch.x), files)

    @classmethod
    def read(cls, folder: Path) -> Stamp | None:
        """None if the folder has no stamp that this engine understands."""
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            record = json.loads((folder / STAMP).read_bytes())
            rows = [int(number) - 1 for number in record["runs"]]
            files, copied = ({n: str(d) for n, d in record[k].items()} for k in ("files", "copied"))
            if record["formatVersion"] == FORMAT_VERSION and min(rows) >= 0:
                inputs, attempt = str(record["inputs"]), str(record["attempt"])
                return cls(int(record["model"]), rows, inputs, files, copied, attempt)
        return None

    def write(self, folder: Path) -> None:
        record = {
            "formatVersion": FORMAT_VERSION,
            "model": self.version,
            "runs": [row + 1 for row in self.rows],
            "inputs": self.inputs,
            "files": self.files,
            "copied": self.copied,
            "attempt": self.attempt,
        }
        (folder / STAMP).write_text(json.dumps(record) + "\n", encoding="ascii")

    @property
    def identity(self) -> str:
        """The same for every attempt at a run. The status has it too, and so serves no other."""
        return f"{self.version}-{self.inputs[:32]}"

    def write_ending(self, folder: Path, ending: Ending) -> None:
        word = ending.status if ending.expired_after is None else f"{TIMEOUT}{ending.expired_after}"
        (folder / STATUS).write_text(self.status_line(str(word)), encoding="ascii")

    def status_line(self, word: str) -> str:
        return f"{self.identity} {word}\n"

    def status(self, folder: Path) -> str | None:
        """The word that the folder's status has for this run, if it is written whole."""
        match = re.search(
            rf"^{re.escape(self.identity)} (\S+) *\n\Z", _status(folder), re.MULTILINE
        )
        return match[1] if match else None

    def ending(self, folder: Path) -> Ending | None:
        """None unless the run has come to an end of its own."""
        if match := _ENDING.fullmatch(self.status(folder) or ""):
            seconds = match["seconds"]
            return Ending(0, float(seconds)) if seconds else Ending(int(match["status"]))
        return None


def checksums(folder: Path, when: str) -> dict[str, str]:
    """The `cksum` that a script took of each file `before` its run, or of the outputs `after`."""
    lines = _CHECKSUM.findall(_status(folder))
    return {name: f"{crc} {size}" for moment, crc, size, name in lines if moment == when}


def _status(folder: Path) -> str:
    with contextlib.suppress(OSError):
        return (folder / STATUS).read_text(encoding="utf-8", errors="surrogateescape")
    return ""
