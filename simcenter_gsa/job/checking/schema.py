"""Enforces the job's JSON Schema, and puts each violation into a user's words."""

import json
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

from simcenter_gsa.core.options import AUTO, OPTIONS
from simcenter_gsa.core.shipped import shipped_folder
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.spelling import abbreviated, did_you_mean, nearest
from simcenter_gsa.job.checking.tidy import Schema, tidy, types_of
from simcenter_gsa.methods import registered

Location = tuple[str | int, ...]

_MOST_VIOLATIONS = 1_000
_ENTRY_KINDS = {"randomVariables": "Input", "EDP": "Output"}
_TYPE_WORDS = {
    "object": "an object in braces",
    "array": "a list",
    "string": "text",
    "number": "a finite number",
    "integer": "a whole number",
    "boolean": "true or false",
}
_PYTHON_TYPE_WORDS = _TYPE_WORDS | {
    "object": "a dict",
    "string": "a string",
    "boolean": "True or False",
}
_BOUND_WORDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


@cache
def job_schema() -> Schema:
    """The published schema, with the options and the methods as the code defines them."""
    schema = json.loads((shipped_folder("schemas") / "job.schema.json").read_text(encoding="utf-8"))
    # Every key under GSA is an option, so one that has left the code leaves the schema too.
    schema["properties"]["GSA"]["properties"] = {}
    for name, option in OPTIONS.items():
        block = schema
        for key in option.key[:-1]:
            new = {"type": "object", "additionalProperties": False, "properties": {}}
            block = block["properties"].setdefault(
                key, {"description": f"Options of {key}.", **new}
            )
        values = {"enum": [AUTO, *registered()]} if name == "method" else option.schema
        default = {} if option.default is None else {"default": option.default}
        block["properties"][option.key[-1]] = {"description": option.help, **values, **default}
    return schema


def schema_at(*keys: str) -> Schema:
    schema = job_schema()
    for key in keys:
        schema = schema["properties"][key]
    return schema


@cache
def _validator_type() -> Any:
    """A JSON Schema validator that takes a long list of numbers in one step."""
    from jsonschema import Draft202012Validator, validators

    def items(validator: Any, rule: Schema, entries: Any, schema: Schema) -> Iterator[Any]:
        # Entry by entry, the correlation matrix of 1,000 inputs would take half a minute.
        takes_any_number = "number" in types_of(rule) and rule.keys() <= {"type", "items"}
        if takes_any_number and isinstance(entries, list) and set(map(type, entries)) == {float}:
            return
        yield from Draft202012Validator.VALIDATORS["items"](validator, rule, entries, schema)

    return validators.extend(Draft202012Validator, {"items": items})


class Checked:
    """A tidied document whose violations are recorded, and whose sound parts can still be read."""

    def __init__(
        self, document: Any, schema: Schema, findings: Findings, title: str, in_python: bool = False
    ) -> None:
        """With `in_python`, messages spell values and types as Python does."""
        self._in_python = in_python
        self._document = tidy(document, schema, findings)
        self._title = title
        self._faults: set[Location] = set()
        violations = _validator_type()(schema).iter_errors(self._document)
        for count, violation in enumerate(islice(violations, _MOST_VIOLATIONS), start=1):
            for location, error in self._explain(violation):
                self._faults.add(location)
                findings.errors.append(error)
            if count == _MOST_VIOLATIONS:
                findings.raise_errors()
        self._above_faults = {fault[:end] for fault in self._faults for end in range(len(fault))}

    def sound(self, *location: str | int) -> bool:
        """Whether nothing at, above or below this place breaks the schema."""
        return location not in self._above_faults and not any(
            location[:end] in self._faults for end in range(len(location) + 1)
        )

    def get(self, *location: str | int, default: Any = None) -> Any:
        """The value at a place, or `default` where it is absent or not sound."""
        value = self._lookup(location) if self.sound(*location) else None
        return default if value is None else value

    def length(self, key: str) -> int:
        entries = self._lookup((key,))
        return len(entries) if isinstance(entries, list) else 0

    def _lookup(self, location: Location) -> Any:
        value = self._document
        for step in location:
            try:
                value = value[step]
            except (KeyError, IndexError, TypeError):
                return None
        return value

    def _explain(self, violation: Any) -> Iterator[tuple[Location, InputError]]:
        """Turn a violation of the schema into errors, each with its place in the job."""
        location, instance = tuple(violation.absolute_path), violation.instance
        place = self._place(location)
        if violation.validator == "required":
            for key in violation.validator_value:
                if key not in instance:
                    message = f"{place} needs a value for '{key}'.{misspelt(key, instance)}"
                    yield (*location, key), InputError("missing-key", message)
        elif violation.validator == "additionalProperties":
            known = list(violation.schema["properties"])
            for key in instance:
                if key not in known:
                    remedy = did_you_mean(key, known) or f" Its keys are {', '.join(known)}."
                    message = f"{place} has no key {abbreviated(key)!r}.{remedy}"
                    yield (*location, key), InputError("unknown-key", message)
        else:
            if self._in_python:
                shown, words = repr(instance), _PYTHON_TYPE_WORDS
            else:
                shown, words = json.dumps(instance, ensure_ascii=False, default=repr), _TYPE_WORDS
            message = (
                f"{place} is {abbreviated(shown)}, but must be {_expectation(violation, words)}"
            )
            yield location, InputError("invalid-value", message)

    def _place(self, location: Location) -> str:
        """Such as "GSA.mc.firstOrder", or "Input 'E': Values, entry 2"."""
        if len(location) > 1 and location[0] in _ENTRY_KINDS:
            name = self._lookup((*location[:2], "name"))
            entry = _dotted(location[:2])
            if isinstance(name, str):
                entry = f"{_ENTRY_KINDS[str(location[0])]} {abbreviated(name)!r}"
            return f"{entry}: {_dotted(location[2:])}" if location[2:] else entry
        if self._in_python:
            return self._title + "".join(f"[{step!r}]" for step in location)
        return _dotted(location) if location else self._title


def misspelt(key: str, members: dict[str, Any]) -> str:
    """A sentence that points at the member which was probably meant as `key`, if there is one."""
    found = nearest(key, members, cutoff=0.75)
    return "" if found is None else f" It has {abbreviated(found)!r}; did you mean '{key}'?"


def _dotted(location: Location) -> str:
    steps = (f" (entry {step + 1})" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).lstrip(". ")


def _expectation(violation: Any, type_words: dict[str, str]) -> str:
    """Complete the sentence "It must be ..." for a violation."""
    schema = violation.schema
    if violation.validator == "enum":
        choices = [str(choice) for choice in schema["enum"]]
        return f"one of: {', '.join(choices)}.{did_you_mean(str(violation.instance), choices)}"
    if violation.validator in _BOUND_WORDS:
        bounds = [f"{words} {schema[key]}" for key, words in _BOUND_WORDS.items() if key in schema]
        return " and ".join(bounds) + "."
    if "pattern" in schema:
        return schema["title"] + "."
    types = types_of(schema)
    # Where a number may also be text, that is for the sake of quoFEM's placeholders only.
    shown = types[:1] if types[0] in ("number", "integer") else types
    return " or ".join(type_words[name] for name in shown) + "."
