"""What the report's explorer gets of a result's `cloud`: its controls, and its script's data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from simcenter_gsa.results.comparisons import NEGLIGIBLE
from simcenter_gsa.results.subject import Subject, label_of
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.view import JsonObject, ResultView

_LONGEST_NAME = 80
_MOST_LIMITS = 6
_PACKING = ("low", "high", "logarithmic", "steps")


class Control(NamedTuple):
    """An input to select by: by ticking its `labels`, or with none by a range."""

    title: str
    labels: list[str]


class Explorer(NamedTuple):
    points: int
    controls: list[Control]
    outputs: list[str]
    data: dict[str, Any]
    is_partial: bool
    """Whether the result has outputs or inputs that are not in it."""


def explorer_of(view: ResultView) -> Explorer | None:
    """None for a result without a cloud."""
    cloud = view.document.get("cloud")
    subjects = {each.name: each for each in (*view.outputs, *view.fields)} if cloud else {}
    if not cloud or any(own["name"] not in subjects for own in cloud["outputs"]):
        return None
    controls = [
        Control(
            _cut(view.inputs.title(own["name"])),
            [_cut(label_of(level)) for level in own.get("levels", ())],
        )
        for own in cloud["inputs"]
    ]
    outputs = [_output(own, subjects[own["name"]], view) for own in cloud["outputs"]]
    data = {
        "inputs": [{key: own[key] for key in _PACKING} for own in cloud["inputs"]],
        "outputs": outputs,
    }
    shown = {subjects[own["name"]] for own in cloud["outputs"]}
    is_partial = len(controls) < len(view.document.get("inputLaw", {}).get("marginals", ())) or any(
        each.has_indices and shown.isdisjoint([each, *each.components]) for each in view.subjects
    )
    return Explorer(cloud["points"], controls, [own["title"] for own in outputs], data, is_partial)


def _output(column: JsonObject, subject: Subject, view: ResultView) -> dict[str, Any]:
    """An output's values, with the words that the script shows beside them."""
    other_side = {"maximum": "below", "minimum": "above"}.get(column.get("of", ""))
    events = {
        event.name: event
        for event in view.events
        if event.parent is subject and event.exceedance and event.exceedance.side != other_side
    }
    limits = [
        {**own, "event": _cut(events[own["event"]].heading)}
        for own in column["limits"][:_MOST_LIMITS]
        if own["event"] in events
    ]
    notes = list(_notes(column["missed"], subject, view))
    if len(limits) < len(events):
        notes.append("Not every limit is shown: only those whose chance these points bear out.")
    is_trusted = subject.is_trusted and view.whole(subject).is_trusted
    return {
        **{key: column[key] for key in (*_PACKING, "levels") if key in column},
        "title": _cut(f"{column['of']} of {subject.title}" if "of" in column else subject.title),
        "isLogarithm": bool(subject.log_of),
        "limits": limits,
        "note": " ".join(notes),
        "caution": "" if is_trusted else "The fit is poor, so take these numbers as rough.",
    }


def _notes(missed: float, subject: Subject, view: ResultView) -> Iterator[str]:
    if missed >= NEGLIGIBLE:
        yield f"The fit misses {wording.percent(missed)} of the variance, added here as scatter."
    if subject.log_of:
        yield "The mean and the deviation are those of the natural logarithm."
    if failed := view.rows - subject.runs_used:
        yield f"The fit knows nothing of {wording.counted(failed, 'run')} without a value."


def _cut(text: str) -> str:
    """Keep both ends of a long name, since either may tell it from another."""
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[-half:]}"
