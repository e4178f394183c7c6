"""Unpack a gzip, bzip2 or xz file in memory, within the limit on its expansion."""

import bz2
import gzip
import io
import lzma
import zlib
from pathlib import Path
from typing import Any

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.table import check_expansion

_BLOCK_BYTES = 2**20
_PACKERS: dict[str, tuple[tuple[bytes, ...], Any]] = {
    "gzip": ((b"\x1f\x8b\x08",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY" % level for level in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ",), lzma.open),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)


def packing_of(start: bytes) -> str | None:
    """The name of the compression that a file with these first bytes has, if any."""
    return next((name for name, (marks, _) in _PACKERS.items() if start.startswith(marks)), None)


def unpacked_start(path: Path, packing: str, count: int) -> bytes:
    """The first bytes of the contents; none if the file is damaged there."""
    try:
        with _PACKERS[packing][1](path) as stream:
            return stream.read(count)
    except _DAMAGE:
        return b""


def unpacked(path: Path) -> io.BytesIO:
    """The contents of a file, whether it is compressed or not."""
    with path.open("rb") as stream:
        packing = packing_of(stream.read(16))
    if packing is None:
        return io.BytesIO(path.read_bytes())
    contents, packed_bytes = io.BytesIO(), path.stat().st_size
    try:
        with _PACKERS[packing][1](path) as stream:
            while block := stream.read(_BLOCK_BYTES):
                contents.write(block)
                check_expansion(str(path), packed_bytes, contents.tell())
    except _DAMAGE as error:
        raise InputError(
            "damaged-file", f"{path} is a damaged {packing} file ({error}). Copy or pack it again."
        ) from error
    contents.seek(0)
    return contents
