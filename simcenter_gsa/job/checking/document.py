"""A job as plain JSON values, from a file or from Python objects."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simcenter_gsa.core.limits import MAX_JOB_BYTES, MAX_JSON_DEPTH, check_limit
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.text import decode
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.spelling import abbreviated

_SURROGATE = re.compile("[\ud800-\udc7f\udd00-\udfff]")
_SYNTAX_HINTS = (
    (r"\\", r"Write each backslash of a Windows path twice (\\), or use forward slashes."),
    (r"//|/\*|#", "JSON has no comments; remove this one."),
    (r"['‘’“”]", 'JSON needs straight double quotes (") around keys and text.'),
    (r"True|False|None", "JSON spells these true, false and null."),
    (r",?\s*[]}]", "Remove a comma that stands before the closing bracket, or add the value."),
)


def read_text(path: Path, what: str) -> tuple[str, str]:
    """The text of a job or of a file that belongs to one, and the name of its encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_JOB_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            "file-not-found", f"The {what} {path} does not exist. Check the path."
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            "unreadable-file", f"The {what} {path} cannot be read: {cause}. Check the path."
        ) from None
    check_limit(len(data), MAX_JOB_BYTES, f"or more bytes in {path}", f"Is it really a {what}?")
    return decode(data, path)


def read_document(path: Path, findings: Findings) -> Any:
    """Parse a job file. A syntax error is reported with its line and a remedy."""
    text, encoding = read_text(path, "job file")
    if not encoding.startswith("utf"):
        findings.notices.append(
            Notice(
                "encoding-guessed",
                f"{path} is not UTF-8 and was read as {encoding}. If names look wrong, save it "
                "as UTF-8.",
            )
        )
    # Old Mac line ends would put every error on line 1.
    text = re.sub(r"\r\n?", "\n", text)
    if not text.strip():
        raise InputError("invalid-json", f"{path} is empty. A job file holds one JSON object.")
    try:
        document = json.loads(
            text, object_pairs_hook=lambda pairs: _object(pairs, path), parse_int=_integer
        )
    except json.JSONDecodeError as error:
        raise InputError("invalid-json", _syntax_message(error, path)) from None
    except RecursionError:
        raise _too_deep(str(path)) from None
    return plain(document, str(path))


def plain(value: Any, subject: str, depth: int = 0) -> Any:
    """A copy of `value` in JSON's types, with arrays and tuples as lists and paths as text."""
    if depth > MAX_JSON_DEPTH:
        raise _too_deep(subject)
    if type(value) in (float, int):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    if isinstance(value, Mapping):
        return {
            plain(str(key), subject): plain(item, subject, depth + 1) for key, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [plain(item, subject, depth + 1) for item in value]
    if isinstance(value, str) and _SURROGATE.search(value):
        raise InputError(
            "invalid-json",
            f"{subject} holds half of a Unicode character in {abbreviated(ascii(value))}. "
            "Type that text again.",
        )
    return value


def _integer(digits: str) -> int | float:
    # Python refuses to convert thousands of digits to an integer.
    return int(digits) if len(digits) < 100 else float(digits)


def _object(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    """Make a JSON object, refusing a key that is given two different values."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members and members[key] != value:
            owner = f" (in the entry named {members['name']!r})" if "name" in members else ""
            raise InputError(
                "duplicate-key",
                f"{path} gives the key {key!r} twice with different values{owner}. Keep one.",
            )
        members[key] = value
    return members


def _syntax_message(error: json.JSONDecodeError, path: Path) -> str:
    """Word a JSON syntax error, with a hint at its likely cause."""
    rest = error.doc[error.pos : error.pos + 200]
    hint = "Check the commas, quotes and brackets there and on the line before."
    if not rest.strip():
        hint = "The file ends too early; a closing bracket is missing, or it was cut short."
    elif "escape" in error.msg:
        rest = "\\"
    hint = next((text for pattern, text in _SYNTAX_HINTS if re.match(pattern, rest)), hint)
    cause = error.msg.removesuffix(" at")
    return f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({cause}). {hint}"


def _too_deep(subject: str) -> InputError:
    return InputError(
        "too-large",
        f"{subject} is nested more than {MAX_JSON_DEPTH} levels deep. Is it really a job?",
    )
