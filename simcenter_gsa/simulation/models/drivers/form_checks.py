"""What can go wrong between the inputs and a template, found before any run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.spelling import did_you_mean
from simcenter_gsa.simulation.models.drivers.placeholders import Form, Placeholder

_NUMBER_FORMAT = re.compile(r"[<>]?[+ ]?#?0?(?P<width>\d{0,2})((\.\d{1,2})?[eEfFgG]|d)")
_LABEL_FORMAT = re.compile(r"[<>]?(?P<width>[1-9]\d{0,2})?s?")
# These mean nothing to a shell, Tcl, Python, MATLAB or R, in quotes or out of them.
_PLAIN_LABEL = re.compile(r"[\w.,:/+@-]*")
_SCRIPT_SUFFIXES = {
    *(".sh", ".bash", ".csh", ".zsh", ".bat", ".cmd", ".ps1", ".slurm", ".sbatch"),
    *(".py", ".tcl", ".m", ".r", ".jl", ".awk", ".pl", ".rb", ".lua", ".js", ".vbs"),
}
# Rounding acts as noise. At this share of an input's variance it moves no index's third decimal.
_HARMLESS_ROUNDING = 1e-3
_ROWS_TRIED = 1000


@dataclass(frozen=True)
class Place:
    """A file or an argument with placeholders."""

    title: str
    form: Form
    is_code: bool
    """A label that stood here might be run."""

    @classmethod
    def of_file(cls, path: Path, form: Form, is_program: bool) -> Place:
        has_interpreter = str(form.parts[0]).lstrip("\ufeff").startswith("#!")
        is_code = is_program or has_interpreter or path.suffix.lower() in _SCRIPT_SUFFIXES
        return cls(str(path), form, is_code)


def check_places(
    places: Sequence[Place], columns: Mapping[str, np.ndarray], is_only_way: bool
) -> list[Notice]:
    """Raise one error with every fault, or return the warnings.

    `columns` has each input's values in the design. With `is_only_way` the model is not expected
    to read params.in, so an input that no placeholder names would get an index of zero.
    """
    findings = Findings("The model")
    for place in places:
        distinct = {(str(each), each.is_quoted): each for each in reversed(place.form.placeholders)}
        for placeholder in reversed(distinct.values()):
            with findings.collecting():
                findings.notices += _check(place, placeholder, columns)
    used = {each.name for place in places for each in place.form.placeholders}
    unused = [name for name in columns if name not in used]
    if unused:
        message = (
            f"No template uses {listed(unused, most=20)}. Write {{{{{unused[0]}}}}} where the "
            "value belongs, or in a comment if the model gets it in another way or does without it."
        )
        if is_only_way and any(len(np.unique(columns[name])) > 1 for name in unused):
            findings.errors.append(InputError("input-not-used", message))
        else:
            findings.notices.append(Notice("input-not-used", message, inputs=tuple(unused)))
    findings.raise_errors()
    return findings.notices


def _check(
    place: Place, placeholder: Placeholder, columns: Mapping[str, np.ndarray]
) -> Iterator[Notice]:
    where = f"{placeholder} on line {placeholder.line} of {place.title}"
    if placeholder.name not in columns:
        remedy = did_you_mean(placeholder.name, columns) or (
            f" The inputs are {listed(list(columns), most=20)}. To keep the braces as text, put a "
            "space between the first two."
        )
        raise InputError("unknown-placeholder", f"{where} names no input.{remedy}")
    column = columns[placeholder.name]
    is_label = column.dtype.kind == "U"
    if is_label and place.is_code:
        _check_labels(where, np.unique(column).tolist(), placeholder.is_quoted)
    if not placeholder.format:
        return
    match = (_LABEL_FORMAT if is_label else _NUMBER_FORMAT).fullmatch(placeholder.format)
    if not match or (placeholder.format.endswith("d") and np.any(column % 1)):
        examples = "<12 or >12" if is_label else ".6f, 12.5e or, if all values are whole, d"
        raise InputError(
            "invalid-placeholder", f"{where} has a format that does not suit it. Use {examples}."
        )
    values = np.unique(column) if is_label else [*column[:_ROWS_TRIED], column.min(), column.max()]
    texts = [placeholder.spell(value.item()) for value in values]
    if match["width"] and len(longest := max(texts, key=len)) > int(match["width"]):
        message = f"{where} is too narrow for {longest}, which moves the rest of the line."
        yield Notice("placeholder-format", message, inputs=(placeholder.name,))
    if not is_label and _is_coarse(np.array(values, float), np.array(texts, float)):
        message = (
            f"{where} rounds so coarsely ({values[0]:.6g} becomes {texts[0].strip()}) that the "
            "model does not get the values that the indices refer to. Give it more digits."
        )
        yield Notice("placeholder-format", message, inputs=(placeholder.name,))


def _is_coarse(values: np.ndarray, rounded: np.ndarray) -> bool:
    scale = np.var(values) if np.ptp(values) else (_HARMLESS_ROUNDING * values[0] ** 2)
    return bool(np.mean((rounded - values) ** 2) > _HARMLESS_ROUNDING * scale)


def _check_labels(where: str, labels: Sequence[str], is_quoted: bool) -> None:
    """No one way of quoting suits every language, so a label that would need it is refused."""
    for label in labels:
        if not _PLAIN_LABEL.fullmatch(label.replace(" ", "") if is_quoted else label):
            raise InputError(
                "label-not-plain",
                f"{where} would put the label {label!r} into a script, which might run it as code. "
                "There a label may hold letters, digits and _ . , : / + @ -, and spaces if the "
                "placeholder stands in quotes. Rename it, or pass it in a data file.",
            )
