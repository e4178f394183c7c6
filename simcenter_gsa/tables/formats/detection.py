"""Telling a file's format by its contents, since names and the job's file type are often wrong."""

import difflib
import re
from pathlib import Path

from simcenter_gsa.core.text import decode
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.archive import read_archive
from simcenter_gsa.tables.formats.binary import read_npy
from simcenter_gsa.tables.formats.compression import packing_of, unpacked, unpacked_start
from simcenter_gsa.tables.formats.named_arrays import OPENERS, read_named_arrays
from simcenter_gsa.tables.formats.parquet import read_parquet
from simcenter_gsa.tables.formats.workbook import read_workbook
from simcenter_gsa.tables.table import Expected, Table
from simcenter_gsa.tables.text.reader import read_stream, read_text

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "xlsx",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB ": "mat",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"PAR1\x15": "parquet",
}
_OF_R = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")
_OF_R_AS_TEXT = (b"A\n2\n", b"A\n3\n", b"A\r\n2\r\n", b"A\r\n3\r\n")
_PEEKED_BYTES = 4096
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"<?xml": "an XML document",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def find_format(path: Path, declared_binary: bool) -> str:
    """The name of the file's format, judged by its first bytes before its name."""
    start = _first_bytes(path)
    packing = packing_of(start)
    contents = unpacked_start(path, packing, _PEEKED_BYTES) if packing else start
    is_rds = path.suffix.lower() == ".rds"  # A column that is called A may start like one.
    if contents.startswith(_OF_R + _OF_R_AS_TEXT * is_rds):
        return "rdata"
    if contents[257:263] in (b"ustar\0", b"ustar "):
        return "tar"
    if packing:
        return packing
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return "npz" if name == "xlsx" and _first_member(start).endswith(b".npy") else name
    for signature, what in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise InputError(
                "unsupported-format",
                f"{path} is {what}. Save the table as CSV, .xlsx, .npy, .parquet, .mat or HDF5.",
            )
    if path.suffix.lower() == ".mat" and not _is_text(start, path):
        return "mat"  # Version 4 has no signature.
    binary = declared_binary or path.suffix.lower() == ".bin"
    return "bin" if binary and not _is_text(start, path) else "text"


def read_table(path: Path, table_format: str, expected: Expected) -> Table:
    """Read any format that states its own shape, which is all but .bin."""
    if table_format == "npy":
        return read_npy(path)
    if table_format == "parquet":
        return read_parquet(path)
    if table_format in OPENERS:
        return read_named_arrays(path, table_format, expected)
    readers = {"text": read_text, "xlsx": read_workbook, "tar": read_archive}
    if table_format in readers:
        return readers[table_format](path, expected)
    table = read_stream(unpacked(path), path, expected)
    table.format = table_format
    return table


def _first_member(start: bytes) -> bytes:
    """The name of the first file in a zip archive."""
    return start[30 : 30 + int.from_bytes(start[26:28], "little")]


def _is_text(start: bytes, path: Path) -> bool:
    try:
        text = decode(start, path)[0]
    except InputError:
        return False
    return bool(text) and len(re.findall(r"[ -~\s]", text)) > 0.95 * len(text) > len(start) / 5


def _first_bytes(path: Path) -> bytes:
    """The start of a file, or an error that says why it cannot be read."""
    try:
        if not path.exists():
            raise InputError("file-not-found", f"The table {path} does not exist.{_advice(path)}")
        if not path.is_file():
            raise OSError("it is a folder" if path.is_dir() else "it is a pipe or a device")
        with path.open("rb") as stream:
            return stream.read(_PEEKED_BYTES)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            "unreadable-file",
            f"Cannot read {path}: {getattr(error, 'strerror', None) or error}. Name a file that "
            "you may read, and close it in any program that locks it.",
        ) from error


def _advice(path: Path) -> str:
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    similar = [name for name in beside if name.lower() == path.name.lower()]
    similar += difflib.get_close_matches(path.name, beside, n=1, cutoff=0.85)
    if similar:
        return f" Did you mean {similar[0]}?"
    if str(path) == path.stem:  # A bare word may be a column that was meant for an option.
        return " Check its name and its folder. Join column names with commas."
    return " Check its name and its folder."
