"""The result file: strict JSON out, and the error document that takes its place after a failure."""

import contextlib
import filecmp
import gc
import itertools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simcenter_gsa.core.files import write_atomically
from simcenter_gsa.errors import GsaError, InputError

FORMAT_VERSION = 1

_MOST_ITEMS_SPREAD = 50
_LINE_WIDTH = 100
_LARGEST_ERROR_BYTES = 2**24

# ASCII with escapes reads back the same in every code page, and on every console.
_one_line = json.JSONEncoder(allow_nan=False, check_circular=False).encode


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Building a long field makes millions of lists, which the collector would scan repeatedly."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def json_text(document: Mapping[str, Any]) -> Iterator[str]:
    """The document in pieces: indented for people, with each array of numbers on one line."""
    yield from _pieces(document, "")
    yield "\n"


def _pieces(value: Any, indent: str) -> Iterator[str]:
    """JSON text in pieces: objects spread over lines, and lists of numbers on one."""
    inner = indent + "  "
    if isinstance(value, Mapping) and not _is_short(value, indent):
        for position, (key, item) in enumerate(value.items()):
            yield f"{',' if position else '{'}\n{inner}{_one_line(key)}: "
            yield from _pieces(item, inner)
        yield f"\n{indent}}}"
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        for position, item in enumerate(value):
            yield f"{',' if position else '['}\n{inner}"
            if len(value) > _MOST_ITEMS_SPREAD:
                yield _one_line(item)
            else:
                yield from _pieces(item, inner)
        yield f"\n{indent}]"
    else:
        yield _one_line(value)


def _is_short(mapping: Mapping[str, Any], indent: str) -> bool:
    if not indent or any(isinstance(item, list | Mapping) for item in mapping.values()):
        return False
    return len(indent) + len(_one_line(mapping)) <= _LINE_WIDTH


def error_document(error: GsaError) -> dict[str, Any]:
    return {
        "formatVersion": FORMAT_VERSION,
        "status": "error",
        "error": {"code": error.code, "message": error.message},
    }


def write_error(path: Path, error: GsaError) -> Path | None:
    """Put the error document at `path`; return the new name of a result that stood there."""
    kept = _set_aside(path) if path.is_file() and _is_worth_keeping(path) else None
    write_atomically(path, json_text(error_document(error)))
    return kept


def _is_worth_keeping(path: Path) -> bool:
    """Anything but an empty file or an earlier error document."""
    size = path.stat().st_size
    if not 0 < size <= _LARGEST_ERROR_BYTES:
        return size > 0
    try:
        return json.loads(path.read_bytes())["status"] != "error"
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return True


def _set_aside(path: Path) -> Path:
    """Rename result.json to result.previous.json, or to the first free name after that one."""
    # A link stays where it is, and goes on to lead to the error document.
    path = path.resolve() if path.is_symlink() else path
    labels = itertools.chain(["previous"], (f"previous-{n}" for n in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{label}{path.suffix}") for label in labels)
    try:
        kept = next(
            name for name in names if not name.exists() or filecmp.cmp(name, path, shallow=False)
        )
        path.replace(kept)
    except OSError as error:
        raise InputError(
            "cannot-keep-result",
            f"The earlier result {path} could not be renamed ({error.strerror}), so it is still "
            "there. It does not belong to this run.",
        ) from error
    return kept
