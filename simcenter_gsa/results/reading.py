"""Read a result file back, refusing anything that the schema or the limits do not allow."""

import json
import sys
from collections.abc import Hashable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from simcenter_gsa.core.limits import MAX_JSON_DEPTH, MAX_RESULT_BYTES, check_limit
from simcenter_gsa.core.shipped import shipped_folder
from simcenter_gsa.core.text import decode
from simcenter_gsa.errors import InputError
from simcenter_gsa.results.storage import FORMAT_VERSION

_REMEDY = "Give a file that 'simcenter-gsa run' or 'analyze' wrote, or run the analysis again."
_FREE_TEXT = frozenset({"name", "field", "reason"})
_NUMBERS = frozenset({int, float, type(None)})
_PER_INPUT = ("main", "total", "shapley", "secondOrder")
_LONGEST_QUOTE = 200


def read_document(path: Path) -> dict[str, Any]:
    """The document of a finished analysis."""
    try:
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
        return f"it is nested more than {MAX_JSON_DEPTH} levels deep"
    return str(error)


def _check_version(document: Any, path: Path) -> None:
    version = document.get("formatVersion") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            "newer-result",
            f"{path} has formatVersion {version}, and this simcenter-gsa reads version "
            f"{FORMAT_VERSION}. Upgrade simcenter-gsa to read it.",
        )
    if isinstance(document, dict) and "status" not in document:
        raise ValueError("it has no 'status'" + (", and looks like a job" * ("UQ" in document)))


def check_document(document: Any) -> None:
    """Raise ValueError, naming the place, unless `document` follows the schema.

    jsonschema would take minutes over 100,000 outputs, so it sees one output of each outline.
    """
    outputs = document.get("outputs") if isinstance(document, dict) else None
    positions: list[int] = []
    if isinstance(outputs, list):
        _outline({**document, "outputs": None}, 1)
        first_of_outline: dict[Hashable, int] = {}
        for position, output in enumerate(outputs):
            first_of_outline.setdefault(_outline(output, 3), position)
        positions = list(first_of_outline.values())
        document = {**document, "outputs": [outputs[position] for position in positions]}
    else:
        _outline(document, 1)
    for place, fault in chain(_schema_faults(document), _length_faults(document)):
        if len(place) > 1 and place[0] == "outputs":
            place[1] = positions[place[1]]
        raise ValueError(f"at /{'/'.join(map(str, place))}, {fault}")


def _outline(value: Any, depth: int) -> Hashable:
    """All that the schema can tell about a value: keys, types, lengths, words and signs."""
    if depth > MAX_JSON_DEPTH:
        raise RecursionError
    if isinstance(value, dict):
        return tuple(
            (key, str if key in _FREE_TEXT and type(item) is str else _outline(item, depth + 1))
            for key, item in value.items()
        )
    if isinstance(value, list):
        return len(value), _outline_of_items(value, depth + 1)
    if type(value) in (int, float):
        _check_size(abs(value))
        return type(value), value < 0
    return value


def _outline_of_items(items: list[Any], depth: int) -> Hashable:
    """Arrays of numbers are most of a file, so they are summed up without a call per number."""
    kinds = frozenset(map(type, items))
    if kinds <= _NUMBERS:
        _check_size(max(map(abs, filter(None, items)), default=0))
        return kinds
    if kinds == {list} and depth < MAX_JSON_DEPTH:
        joined = list(chain.from_iterable(items))
        return frozenset(map(len, items)), _outline_of_items(joined, depth + 1)
    return frozenset(_outline(item, depth) for item in items)


def _check_size(number: float) -> None:
    if number > sys.float_info.max:
        raise ValueError("it holds a number too large for double precision")


def _schema_faults(document: Any) -> Iterator[tuple[list[Any], str]]:
    from jsonschema import Draft202012Validator

    schema = json.loads((shipped_folder("schemas") / "result.schema.json").read_bytes())
    for error in Draft202012Validator(schema).iter_errors(document):
        message = error.message
        if len(message) > _LONGEST_QUOTE:
            message = f"{message[: _LONGEST_QUOTE // 2]} ... {message[-_LONGEST_QUOTE // 2 :]}"
        yield list(error.absolute_path), message


def _length_faults(document: dict[str, Any]) -> Iterator[tuple[list[Any], str]]:
    """What a schema cannot say: every array of indices is as long as `inputs`."""
    if document["status"] != "ok":
        return
    count = len(document["inputs"])
    for place, holder in _holders_of_indices(document):
        for key in chain(_PER_INPUT, (f"{name}Interval" for name in _PER_INPUT)):
            if key not in holder:
                continue
            rows = [holder[key], *(holder[key] if key.startswith("secondOrder") else [])]
            if any(len(row) != count for row in rows):
                yield [*place, key], f"there must be one entry for each of the {count} inputs"
        for position, curve in enumerate(holder.get("curves", [])):
            if len(curve["x"]) != len(curve["mean"]):
                yield [*place, "curves", position], "'x' and 'mean' differ in length"


def _holders_of_indices(document: dict[str, Any]) -> Iterator[tuple[list[Any], dict[str, Any]]]:
    for section in ("outputs", "aggregated"):
        for position, output in enumerate(document[section]):
            yield [section, position], output
            for name, route in output.get("routes", {}).items():
                yield [section, position, "routes", name], route
