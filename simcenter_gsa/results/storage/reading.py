"""Read a result file back, refusing anything that the schema or the limits do not allow."""

import json
from pathlib import Path
from typing import Any, NoReturn

from simcenter_gsa.core.limits import MAX_RESULT_BYTES, check_limit
from simcenter_gsa.core.text import decode
from simcenter_gsa.errors import InputError
from simcenter_gsa.results.storage.conformance import TOO_DEEP, check_document
from simcenter_gsa.results.storage.writing import FORMAT_VERSION, collector_paused

_REMEDY = "Give a file that 'simcenter-gsa run' or 'analyze' wrote, or run the analysis again."


def read_document(path: Path) -> dict[str, Any]:
    """The document of a finished analysis."""
    try:
        with collector_paused():
            document = json.loads(_text_of(path), parse_constant=_refuse_constant)
            _check_version(document, path)
            check_document(document)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            "invalid-result", f"{path} is not a valid result file: {_cause(error)}. {_REMEDY}"
        ) from None
    if document["status"] == "error":
        raise InputError(
            "failed-result",
            f"{path} holds no indices, because the analysis that wrote it failed: "
            + document["error"]["message"],
        )
    return document


def _text_of(path: Path) -> str:
    """The decoded content of a result file that is within the size limit."""
    try:
        check_limit(path.stat().st_size, MAX_RESULT_BYTES, f"bytes in {path}", _REMEDY)
        return decode(path.read_bytes(), path)[0]
    except OSError as error:
        raise InputError(
            "unreadable-result",
            f"The result file {path} cannot be read: {error.strerror}. {_REMEDY}",
        ) from None


def _refuse_constant(word: str) -> NoReturn:
    raise ValueError(f"it holds {word}, which is not JSON")


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"its JSON breaks at line {error.lineno}, column {error.colno} ({error.msg})"
    if isinstance(error, RecursionError):
        return TOO_DEEP
    return str(error)


def _check_version(document: Any, path: Path) -> None:
    """Refuse a file from a newer release, or one that is no result."""
    version = document.get("formatVersion") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            "newer-result",
            f"{path} has formatVersion {version}, and this simcenter-gsa reads version "
            f"{FORMAT_VERSION}. Upgrade simcenter-gsa to read it.",
        )
    if isinstance(document, dict) and "status" not in document:
        hint = ", and looks like a job" if "UQ" in document else ""
        raise ValueError(f"it has no 'status'{hint}")
