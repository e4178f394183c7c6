"""A job as the SimCenter's desktop tools hand it to an engine, read as their own engine would."""

from __future__ import annotations

import contextlib
import glob
import itertools
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.marginals import is_constant
from simcenter_gsa.job.checking.document import read_document
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.spelling import fold
from simcenter_gsa.job.reader import load_job
from simcenter_gsa.job.spec import ImportedTables, Job, ModelSpec
from simcenter_gsa.job.variables.families import STRING_SET
from simcenter_gsa.job.variables.groups import parse_groups

SEED_INPUT = "StochasticSeed"
_USERS_JOB = "scInput.json"
_Document = dict[str, Any]


def load_gui_job(path: Path, template: Path) -> Job:
    """Load the job that a GUI wrote, with the defaults that its users expect."""
    document: _Document = {}

    def amend(read: Any, findings: Findings) -> None:
        if isinstance(read, dict):
            _tell_outputs_apart(read, findings)
            if path.name == f"sc_{_USERS_JOB}":
                _recover_correlations(read, path.with_name(_USERS_JOB), findings)
            document.update(read)

    # Their engine keeps every run's folder, and users look for the solver's files there.
    defaults = ModelSpec(
        keep_workdirs=True, from_gui=True, include=(glob.escape(str(path.absolute())),)
    )
    job = load_job(path, folder=template, model_defaults=defaults, amend=amend)
    distributions = dict(zip(job.inputs.names, job.inputs.marginals, strict=True))
    if (
        SEED_INPUT in distributions
        and not is_constant(distributions[SEED_INPUT])
        and not job.settings.noise_input
    ):
        job = replace(job, settings=replace(job.settings, noise_input=SEED_INPUT))
    if isinstance(job.source, ImportedTables):
        return replace(job, source=replace(job.source, by_order_if_unmatched=True))
    return replace(job, model=replace(job.model, params_order=_params_order(document, job)))


def _params_order(document: _Document, job: Job) -> tuple[int, ...]:
    """Random inputs, then the members of RVdataGroup, then constants, then string sets."""
    uq = document["UQ"]
    written = uq.get("samplingMethodData", {}).get("RVdataGroup") or uq.get("RVdataGroup") or ""
    resampled = {name for group in parse_groups(written, "RVdataGroup") for name in group}
    strings = {each["name"] for each in _named(document, "randomVariables") if _is_strings(each)}

    def place(column: int) -> tuple[bool, bool, bool]:
        name = job.inputs.names[column]
        is_fixed = is_constant(job.inputs.marginals[column]) and name not in resampled | strings
        return name in strings, is_fixed, name in resampled

    return tuple(sorted(range(len(job.inputs.names)), key=place))


def _tell_outputs_apart(document: _Document, findings: Findings) -> None:
    """Number the outputs whose names are taken, as the GUI allows them to be."""
    outputs = _named(document, "EDP")
    counts = Counter(each["name"] for each in outputs)
    taken = {each["name"] for each in _named(document, "randomVariables")}
    with contextlib.suppress(LookupError, TypeError, AttributeError):
        if fold(document["UQ"]["samplingMethodData"]["method"]) == fold("Import Data Files"):
            # The table's header repeats the name too, so no column can be found by it.
            taken |= {name for name, count in counts.items() if count > 1}
    renamed, seen = [], Counter[str]()
    for output in outputs:
        name = output["name"]
        seen[name] += 1
        if name in taken:
            choices = (f"{name}#{number}" for number in itertools.count(seen[name]))
            output["name"] = next(c for c in choices if c not in taken and c not in counts)
            renamed.append(output["name"])
        taken.add(output["name"])
    if renamed:
        message = (
            "Outputs that share a name are told apart by a number, in the order of the job: "
            f"{listed(renamed)}."
        )
        findings.notices.append(Notice("outputs-renamed", message))


def _recover_correlations(document: _Document, users_job: Path, findings: Findings) -> None:
    """EE-UQ's workflow may replace the user's matrix by the identity, or by an empty list."""
    stated = _matrix(document)
    if not users_job.is_file() or stated is None or np.any(stated != np.eye(len(stated))):
        return
    users = read_document(users_job, Findings(str(users_job)))
    matrix = _matrix(users) if isinstance(users, dict) else None
    misfit = InputError(
        "invalid-correlation",
        f"The correlationMatrix of {users_job} is no square of numbers with a row for each of the "
        "study's own inputs. Set the correlations again in the RV panel.",
    )
    if matrix is None or not np.isfinite(matrix).all():
        raise misfit
    if np.all(matrix == np.eye(len(matrix))):
        return
    variables = _named(users, "randomVariables")
    if len(variables) > len(matrix):
        is_appended = [v["name"].startswith("MultiModel-") or _is_strings(v) for v in variables]
        variables = [v for v, late in zip(variables, is_appended, strict=True) if not late]
    own = [each["name"] for each in variables[: len(matrix)]]
    names = [each["name"] for each in _named(document, "randomVariables")]
    if len(own) < len(matrix) or not set(own) <= set(names):
        raise misfit
    whole, places = np.eye(len(names)), [names.index(name) for name in own]
    whole[np.ix_(places, places)] = matrix
    document["correlationMatrix"] = whole.ravel().tolist()
    linked = [name for name, row in zip(own, matrix, strict=True) if np.count_nonzero(row) > 1]
    findings.notices.append(
        Notice(
            "correlations-recovered",
            f"The workflow dropped the correlations of {listed(linked)}. They were taken from "
            f"{_USERS_JOB} and used; the original engine would treat these inputs as independent.",
        )
    )


def _matrix(document: _Document) -> np.ndarray | None:
    """None if it is no square of numbers."""
    with contextlib.suppress(ValueError, TypeError):
        flat = np.array(document.get("correlationMatrix") or [], dtype=float).ravel()
        return flat.reshape(math.isqrt(len(flat)), math.isqrt(len(flat)))
    return None


def _named(document: _Document, key: str) -> list[_Document]:
    """The entries that have a name. The job's reader reports the others."""
    entries = document.get(key)
    found = entries if isinstance(entries, list) else []
    return [each for each in found if isinstance(each, dict) and isinstance(each.get("name"), str)]


def _is_strings(variable: _Document) -> bool:
    return fold(str(variable.get("distribution"))) == fold(STRING_SET)
