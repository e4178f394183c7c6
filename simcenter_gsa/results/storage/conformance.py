"""Checking a result document against its schema, quickly even with 100,000 outputs."""

import base64
import json
import math
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from simcenter_gsa.core.kinds import KINDS
from simcenter_gsa.core.limits import MAX_JSON_DEPTH
from simcenter_gsa.core.shipped import shipped_folder

TOO_DEEP = f"it is nested more than {MAX_JSON_DEPTH} levels deep"

_FREE_TEXT = ("name", "field", "reason", "logOf", "recognised", "advice")
_LONGEST_QUOTE = 200
_BATCH = 200

_Fault = tuple[list[Any], str]
_Trait = tuple[tuple[str | None, ...], Any]


def check_document(document: Any) -> None:
    """Raise ValueError, naming the place, unless `document` follows the schema.

    jsonschema would take minutes over a long field, so it sees only the outputs that show some
    trait for the first time. Any fault of the others is a fault of one of those.
    """
    sample, positions = document, []
    if isinstance(document, dict) and isinstance(document.get("outputs"), list):
        positions = list(_novel_outputs(document["outputs"]))
        sample = {**document, "outputs": [document["outputs"][at] for at in positions]}
    # Walking the rest applies the limits on nesting and size to it too.
    set(_traits([sample], ()))
    _refuse(_schema_faults(sample), positions)
    if document["status"] == "ok":
        _refuse(_length_faults(sample), positions)
        _refuse(_picture_faults(document), [])
        _refuse(_cloud_faults(document["cloud"]) if "cloud" in document else (), [])


def _refuse(faults: Iterable[_Fault], positions: list[int]) -> None:
    for place, fault in faults:
        if positions and len(place) > 1 and place[0] == "outputs":
            place[1] = positions[place[1]]
        raise ValueError(f"at /{'/'.join(map(str, place))}, {fault}")


def _novel_outputs(outputs: list[Any]) -> Iterator[int]:
    """The positions of the outputs that have a trait which no earlier output has."""
    place = ("outputs", None)
    seen: set[_Trait] = set()
    for start in range(0, len(outputs), _BATCH):
        batch = outputs[start : start + _BATCH]
        unseen = set(_traits(batch, place)) - seen
        for position, output in enumerate(batch, start):
            if not unseen:
                break
            if novel := unseen.intersection(_traits([output], place)):
                unseen -= novel
                seen |= novel
                yield position


def _traits(values: list[Any], place: tuple[str | None, ...]) -> Iterator[_Trait]:
    """All that the schema can tell about the values at one place; None stands for any position."""
    kinds = set(map(type, values))
    for kind in kinds:
        alike: list[Any] = values if len(kinds) == 1 else [v for v in values if type(v) is kind]
        yield place, kind
        if kind in (dict, list) and len(place) >= MAX_JSON_DEPTH:
            raise ValueError(TOO_DEEP)
        if kind is dict:
            layouts = set(map(tuple, alike))
            yield from ((place, keys) for keys in layouts)
            for key in set(chain.from_iterable(layouts)):
                yield from _traits([each[key] for each in alike if key in each], (*place, key))
        elif kind is list:
            yield from ((place, length) for length in set(map(len, alike)))
            yield from _traits(list(chain.from_iterable(alike)), (*place, None))
        elif kind in (int, float):
            yield from ((place, (kind, trait)) for trait in _number_traits(alike))
        elif kind is str and place and place[-1] not in _FREE_TEXT:
            yield from ((place, word) for word in set(alike))


def _number_traits(numbers: list[Any]) -> Iterator[str]:
    lowest = min(numbers)
    if max(-lowest, max(numbers)) > sys.float_info.max:
        raise ValueError("it holds a number too large for double precision")
    if lowest < 0:
        yield "negative"
    if any(number % 1 for number in numbers):
        yield "fractional"


def _schema_faults(document: Any) -> Iterator[_Fault]:
    """The place and the message of each violation of the result schema."""
    from jsonschema import Draft202012Validator

    schema = json.loads((shipped_folder("schemas") / "result.schema.json").read_bytes())
    for error in Draft202012Validator(schema).iter_errors(document):
        message = error.message
        if len(message) > _LONGEST_QUOTE:
            message = f"{message[: _LONGEST_QUOTE // 2]} ... {message[-_LONGEST_QUOTE // 2 :]}"
        yield list(error.absolute_path), message


def _length_faults(document: dict[str, Any]) -> Iterator[_Fault]:
    """What a schema cannot say: every array of indices is as long as `inputs`."""
    count = len(document["inputs"])
    fault = f"there must be one entry for each of the {count} inputs"
    if len(document.get("groups", document["inputs"])) != count:
        yield ["groups"], fault
    for place, holder in _holders_of_indices(document):
        for kind in KINDS:
            for key in filter(holder.__contains__, (kind.key, kind.interval_key)):
                rows = [holder[key], *(holder[key] if kind.of_pairs else [])]
                if any(len(row) != count for row in rows):
                    yield [*place, key], fault


def _picture_faults(document: dict[str, Any]) -> Iterator[_Fault]:
    """Arrays that are drawn against each other must match."""
    for place, entry in _entries(document):
        for position, curve in enumerate(entry.get("curves", [])):
            if len(curve["x"]) != len(curve["mean"]):
                yield [*place, "curves", position], "'x' and 'mean' differ in length"
        if (bins := entry.get("histogram")) and len(bins["edges"]) != len(bins["counts"]) + 1:
            yield [*place, "histogram"], "'edges' and 'counts' must differ in length by one"
        if runs := entry.get("runs"):
            arrays = [runs.get("predicted", runs["output"]), *runs.get("inputs", {}).values()]
            if any(len(array) != len(runs["output"]) for array in arrays):
                yield [*place, "runs"], "the arrays differ in length"
        of_steps = [*entry.get("band", {}).values(), *filter(None, [entry.get("steps")])]
        if any(not isinstance(own, list) or len(own) != entry.get("length") for own in of_steps):
            yield place, "'steps' and 'band' must have a value for each component"
        grid = entry.get("interaction")
        if grid and list(map(len, grid["mean"])) != [len(grid["x"])] * len(grid["y"]):
            yield [*place, "interaction"], "'mean' must have a value for each 'x' and 'y'"


def _cloud_faults(cloud: dict[str, Any]) -> Iterator[_Fault]:
    for section in ("inputs", "outputs"):
        for position, column in enumerate(cloud[section]):
            if not _is_whole(column, cloud["points"]):
                yield ["cloud", section, position], "the packed values are damaged"


def _is_whole(column: dict[str, Any], points: int) -> bool:
    low, high = column["low"], column["high"]
    if not (0 if column["logarithmic"] else -math.inf) < low < high:
        return False
    if "levels" in column and (low, high) != (0, len(column["levels"]) - 1):
        return False
    try:
        return len(base64.b64decode(column["steps"], validate=True)) == 2 * points
    except ValueError:
        return False


def _entries(document: dict[str, Any]) -> Iterator[tuple[list[Any], dict[str, Any]]]:
    levels = enumerate(document.get("given", {}).get("levels", ()))
    for place, holder in (([], document), *((["given", "levels", at], own) for at, own in levels)):
        for section in ("outputs", "aggregated", "events"):
            for position, entry in enumerate(holder.get(section, [])):
                yield [*place, section, position], entry


def _holders_of_indices(document: dict[str, Any]) -> Iterator[tuple[list[Any], dict[str, Any]]]:
    for place, entry in _entries(document):
        yield place, entry
        for name, method in entry.get("routes", {}).items():
            yield [*place, "routes", name], method
