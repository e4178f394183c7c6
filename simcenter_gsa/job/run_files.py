"""What a job says of the files that a run leaves: `EDP[].read` and `Model.keep`."""

import re
from pathlib import PureWindowsPath
from typing import Any

from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.schema import Checked
from simcenter_gsa.job.spec import Reader

_WAYS = ("pattern", "column", "key")


def read_readers(job: Checked, findings: Findings) -> dict[str, Reader]:
    """The reader of each output that has one, by the output's name."""
    readers = {}
    for index in range(job.length("EDP")):
        output = job.get("EDP", index, default={})
        if "read" in output:
            with findings.collecting():
                readers[output["name"]] = _reader(output, findings)
    return readers


def in_run_folder(written: str, place: str, findings: Findings) -> str:
    """A path relative to a run's folder, with forward slashes. Any other is an error."""
    path = PureWindowsPath(written)
    if path.anchor or ".." in path.parts or not path.parts or not written.isprintable():
        message = (
            f"{place} is {written!r}, but must be a file in the run's own folder, such as "
            "out/drift.csv. Runs that share a file would read one another's results."
        )
        findings.errors.append(InputError("invalid-value", message))
    return path.as_posix()


def _reader(output: dict[str, Any], findings: Findings) -> Reader:
    place, read = f"Output {output['name']!r}: read", output["read"]
    ways = {way: read[way] for way in _WAYS if way in read}
    if len(ways) != 1:
        raise InputError("invalid-value", f"{place} needs exactly one of {', '.join(_WAYS)}.")
    if "pattern" in ways:
        _check_pattern(ways["pattern"], f"{place}.pattern")
    is_field = output.get("length", 1) > 1
    if is_field and "reduce" in read:
        raise InputError(
            "invalid-value",
            f"{place}.reduce makes one number, but the output's length is {output['length']}. "
            "Remove one of the two.",
        )
    file = in_run_folder(read["file"], f"{place}.file", findings)
    return Reader(file, reduce=None if is_field else read.get("reduce", "last"), **ways)


def _check_pattern(pattern: str, place: str) -> None:
    example = r'"tip = (\\S+)"'
    try:
        groups = re.compile(pattern).groups
    except (re.error, OverflowError, RecursionError) as error:
        message = f"{place} is no regular expression: {error}. An example is {example}."
        raise InputError("invalid-value", message) from error
    if groups != 1:
        raise InputError(
            "invalid-value",
            f"{place} has {groups} groups. Put one pair of brackets around the number, as in "
            f"{example}, and write any other as (?:...).",
        )
