"""What is compared of a file: its content, never its time stamp."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from simcenter_gsa.core.files import checksum
from simcenter_gsa.simulation.models.changes.fixed_list import is_on_fixed_list

ABSENT = ""
EMPTY = hashlib.sha256().hexdigest()

_LARGEST_JOB = 2**24
# These keys of a job choose the rows and the analysis; a run's outputs do not depend on them.
_STUDY_KEYS = {"UQ", "GSA", "Model", "randomVariables", "correlationMatrix", "formatVersion"}


def digest(path: Path) -> str:
    """Of a file's content, or of the part of a job that counts. `ABSENT` if there is none."""
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises if access is denied
        return ABSENT
    if (job := counted_part_of_job(path)) is not None:
        return _of_json(job) if job else ABSENT
    with contextlib.suppress(OSError):
        return checksum(path)
    return ABSENT


def digest_in_place(path: Path, is_listing: bool = False) -> str:
    """Of a file that the runs use where it is, or of the names in a folder.

    An empty file is taken as absent: it is a lock or a log yet to be written, and holds no data.
    """
    if not is_listing:
        return ABSENT if (value := digest(path)) == EMPTY else value
    with contextlib.suppress(OSError):
        return _of_json(sorted(each.name for each in path.iterdir() if not is_on_fixed_list(each)))
    return ABSENT


def counted_part_of_job(path: Path) -> dict[str, Any] | None:
    """A job without its sampling, analysis, units and outputs that are read. None for no job."""
    document = None
    with contextlib.suppress(OSError, ValueError, RecursionError):
        if path.suffix.lower() == ".json" and path.stat().st_size <= _LARGEST_JOB:
            document = json.loads(path.read_bytes())
    if not isinstance(document, dict) or not {"UQ", "randomVariables"} <= document.keys():
        return None
    rest = {key: value for key, value in document.items() if key not in _STUDY_KEYS}
    if isinstance(outputs := rest.get("EDP"), list) and outputs:
        rest["EDP"] = [each for each in outputs if not (isinstance(each, dict) and "read" in each)]
        for each in rest["EDP"]:
            if isinstance(each, dict):
                each.pop("unit", None)
        if not rest["EDP"]:
            del rest["EDP"]
    return rest


def time_stamp(path: Path) -> tuple[int, int, int]:
    """Size and times, which say only when to read a file again."""
    try:
        status = path.stat()
    except OSError:
        return 0, 0, 0
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def last_change(path: Path) -> float:
    """When a file was last written or put in its place, by `time.time`."""
    _, modified, changed = time_stamp(path)
    return (max(modified, changed) if os.name == "nt" else changed) / 1e9


def _of_json(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
