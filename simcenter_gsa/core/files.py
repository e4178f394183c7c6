"""Writing files so that a reader sees the old contents or the new, never a part of either."""

import contextlib
import hashlib
import os
import shutil
import time
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from simcenter_gsa.errors import InputError

_BLOCK_BYTES = 2**20
_INDEX_TABLE = b"output,input,main,main_low,main_high,"
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


def write_atomically(path: Path | str, data: str | bytes | Iterable[str]) -> None:
    """Replace `path` by `data` in one step. Text is written as UTF-8, its line ends as given."""
    path = Path(path)
    try:
        if _is_device(path):
            with path.open("wb") as stream:
                stream.writelines(_encoded(data))
        else:
            # Through a link, so that the link survives.
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error


def check_destination(path: Path | str, inputs: Iterable[Path | str] = ()) -> None:
    """Refuse a destination that cannot be written or that is one of the files being read."""
    path = Path(path)
    for source in inputs:
        if _same_file(path, Path(source)):
            raise InputError(
                "output-overwrites-input",
                f"Writing {path} would overwrite the input file {source}. Choose another name.",
            )
    try:
        if not _is_device(path):
            _probe(path)
    except (OSError, ValueError) as error:
        raise _unwritable(path, getattr(error, "strerror", None) or str(error)) from error


def rename(source: Path, target: Path, windows: bool = os.name == "nt") -> Path:
    """Replace `target`. On Windows, wait for a virus scanner or an indexer to let go of a file."""
    for pause in _PAUSES if windows else ():
        try:
            return source.replace(target)
        except PermissionError:
            time.sleep(pause)
    return source.replace(target)


def absolute(path: Path, windows: bool = os.name == "nt") -> Path:
    """An absolute path without links.

    On Windows links stay: a mapped drive would become a path that cmd.exe refuses.
    """
    return Path(os.path.abspath(path)) if windows else path.resolve()  # noqa: PTH100


def checksum(path: Path | str) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    digest = hashlib.sha256()
    with Path(path).open("rb") as stream:
        while block := stream.read(_BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()


def is_index_table(path: Path) -> bool:
    """Whether `--table` wrote this file. A workbook that someone has saved since is theirs."""
    with contextlib.suppress(OSError, ValueError, KeyError, zipfile.BadZipFile):
        if path.suffix.lower() == ".xlsx" and path.is_file() and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as stream:
                properties = stream.read(_BLOCK_BYTES)
            return b">simcenter-gsa<" in properties and b"lastModifiedBy" not in properties
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(100).replace(b"\t", b",").startswith(_INDEX_TABLE)
    return False


def _replace(target: Path, data: str | bytes | Iterable[str]) -> None:
    """Write a draft beside the target, flush it to disk, and rename it into place."""
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as stream:
            stream.writelines(_encoded(data))
            stream.flush()
            os.fsync(stream.fileno())
        # A new file has no mode to keep, and some network drives have no modes at all.
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        rename(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _probe(path: Path) -> None:
    """Try what writing will do: permission bits alone say little on Windows and network drives."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError("it is a folder")
    if not target.parent.is_dir():
        raise OSError(f"the folder {path.parent} does not exist")
    if target.exists():
        target.open("ab").close()
    draft = _draft_beside(target)
    draft.open("xb").close()
    draft.unlink()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")


def _encoded(data: str | bytes | Iterable[str]) -> Iterator[bytes]:
    if isinstance(data, bytes):
        yield data
        return
    for piece in [data] if isinstance(data, str) else data:
        # File names that are not valid Unicode reach messages as lone surrogates.
        yield piece.encode("utf-8", "backslashreplace")


def _is_device(path: Path) -> bool:
    """A pipe or the null device, which must be written into rather than replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _same_file(first: Path, second: Path) -> bool:
    """Whether two paths name one file, which need not exist."""
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return os.path.normcase(first.absolute()) == os.path.normcase(second.absolute())


def _unwritable(path: Path, cause: str) -> InputError:
    return InputError(
        "unwritable-destination",
        f"Cannot write {path}: {cause}. Name a file in an existing folder that you may write to, "
        "and close it in any program that has it open.",
    )
