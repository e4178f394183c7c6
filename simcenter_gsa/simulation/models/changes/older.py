"""Versions from journals of formats 1 and 2, which listed fewer files than today's rule counts.

A file that they had no reason to list is taken to be as it was then, and counts from now on.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simcenter_gsa.simulation.models.changes.digests import (
    ABSENT,
    EMPTY,
    counted_part_of_job,
    digest,
    time_stamp,
)
from simcenter_gsa.simulation.models.changes.watch import Watch, Written

_NOT_LISTED = re.compile(
    r"[.#].*|(readme|notes).*|.*\.(log|err|bak|orig|tmp|md|rst|ipynb|html|pdf|png|jpe?g|svg|docx"
    r"|pptx|sw[op]|pyc)",
    re.IGNORECASE,
)


def files_by_todays_rule(
    record: Mapping[str, Any], written: Mapping[str, Any], watch: Watch, from_gui: bool
) -> dict[str, str]:
    """What an older version would have recorded today. `written` is what it saw the model write."""
    model, files = watch.files, {}
    for name, value in record["files"].items():
        is_listed = name in model.frozen or name in model.included
        # Those formats had no ./ for what a Python model with a template uses in place.
        if not is_listed and not os.path.lexists(model.path_of(name)):
            name = model.name_of(model.folder / name) if (model.folder / name).exists() else name
        files[name] = ABSENT if value == EMPTY and name in model.included else value
    outputs = {name for name, left in written.items() if _is_as_left(left, model.path_of(name))}
    files = {name: value for name, value in files.items() if name not in outputs}
    # There, a data file that the model's text did not name was not noticed when it arrived.
    is_partial = from_gui if record.get("is_migrated") else False
    is_partial |= model.template is not None and model.template.is_shared
    for name, path in model.frozen.items():
        was_skipped = _NOT_LISTED.fullmatch(path.name) or counted_part_of_job(path) is not None
        if name in outputs or (name not in written and (is_partial or was_skipped)):
            files.setdefault(name, watch.digest(name))
    return {name: watch.digest(name) for name in model.spelled} | files


def _is_as_left(record: Mapping[str, Any], path: Path) -> bool:
    """Whether nobody has edited a file since the model wrote it."""
    size, modified, _ = time_stamp(path)
    if record.get("is_scratch") or not size:
        return True
    if record.get("digest") is None:
        return record.get("until") is None or modified <= record["until"] * 1e9
    grown = Written(False, record["size"], record["digest"])
    return grown.is_as_left(path) if record.get("grows") else digest(path) == record["digest"]
