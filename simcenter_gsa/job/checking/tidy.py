"""Puts a job's harmless variations into the form that the schema describes.

Whatever cannot be put right is left as it is, for the schema to refuse.
"""

import math
from collections.abc import Mapping
from typing import Any

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.spelling import fold, nearest, parse_number

Schema = Mapping[str, Any]

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# High enough that none of the many keys that the SimCenter tools write looks like a typo.
_TYPO_SIMILARITY = 0.82


def tidy(value: Any, schema: Schema, findings: Findings) -> Any:
    """A copy of `value` with its keys, choices and numbers spelled as in the schema."""
    if isinstance(value, dict):
        if isinstance(rule := schema.get("additionalProperties"), dict):
            return {name: tidy(item, rule, findings) for name, item in value.items()}
        return _tidy_object(value, schema, findings) if "properties" in schema else value
    if isinstance(value, list):
        return [tidy(item, schema.get("items", {}), findings) for item in value]
    if isinstance(value, str):
        if schema.get("verbatim"):
            return value
        value = value.strip()
    if "enum" in schema:
        return _tidy_choice(value, schema["enum"])
    types = types_of(schema)
    if "boolean" in types:
        return _TRUTH.get(str(value).lower(), value)
    if "number" in types or "integer" in types:
        return _tidy_number(value, whole="integer" in types)
    return str(value) if "string" in types and type(value) is int else value


def types_of(schema: Schema) -> list[str]:
    types = schema.get("type", [])
    return [types] if isinstance(types, str) else types


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _tidy_object(members: dict[str, Any], schema: Schema, findings: Findings) -> dict[str, Any]:
    """Tidy each member under the key that was meant, leaving out known keys that are blank."""
    known = schema["properties"]
    strict = schema.get("additionalProperties") is False
    tidied: dict[str, Any] = {}
    for written, value in members.items():
        key = (
            written if strict or written in known else _meant_key(written, members, known, findings)
        )
        if key not in known:
            tidied[key] = value
        elif not is_blank(value):
            value = tidy(value, known[key], findings)
            if tidied.setdefault(key, value) is not value and tidied[key] != value:
                findings.errors.append(
                    InputError("duplicate-key", f"'{key}' is given in two spellings. Keep one.")
                )
    return tidied


def _meant_key(written: str, members: dict[str, Any], known: Schema, findings: Findings) -> str:
    """Unknown keys are ignored here, so a slip in one must not pass unnoticed."""
    for key in known:
        if fold(key) == fold(written):
            return key
    similar = nearest(written, [key for key in known if key not in members], _TYPO_SIMILARITY)
    if similar is not None:
        findings.notices.append(
            Notice(
                "unknown-key-ignored",
                f"The job's key {written!r} is unknown and was ignored. Did you mean '{similar}'?",
            )
        )
    return written


def _tidy_choice(value: Any, choices: list[Any]) -> Any:
    if isinstance(value, bool) and "Yes" in choices:
        return "Yes" if value else "No"
    if not isinstance(value, str):
        return value
    return next((choice for choice in choices if fold(str(choice)) == fold(value)), value)


def _tidy_number(value: Any, *, whole: bool) -> Any:
    """The number that `value` spells; anything else is left for the schema to refuse."""
    number = parse_number(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float):
        return value
    try:
        real = float(number)
    except OverflowError:
        real = math.inf
    if not math.isfinite(real):
        # As text it fails the schema's type, which would let NaN through every bound.
        return str(real)
    return int(number) if whole and real.is_integer() else real
