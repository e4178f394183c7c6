"""From a caller's arguments to checked values, and to the table of runs that they name."""

from __future__ import annotations

import contextlib
import operator
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from simcenter_gsa import tables
from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Output, Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.job import declared_distribution
from simcenter_gsa.job.declarations import declare
from simcenter_gsa.job.importing import described_by

PathLike = str | os.PathLike[str]
Distributions = Mapping[str, Any] | PathLike


class Table(NamedTuple):
    """Runs that exist already, with what the caller says of them."""

    samples: Samples
    settings: Settings
    declared: DeclaredDistribution | None
    notices: Sequence[Notice]


def read_table(
    X: Any,
    Y: Any,
    settings: Settings,
    inputs: Sequence[str] | None,
    outputs: Sequence[str] | None,
    fields: Mapping[str, int] | None,
    along: str | None,
    distributions: Distributions | None,
    random_variables: Sequence[Mapping[str, Any]] | None = None,
    correlation_matrix: Any = None,
) -> Table:
    """Read the runs and the distributions that the arguments of `analyze` name."""
    request: dict[str, Any] = {
        "inputs": _names(inputs),
        "outputs": outputs_of(outputs, fields),
        "along": None if along is None else str(along),
        "kept_inputs": _names(settings.noise_input) or (),
    }
    distribution = None
    notices: Sequence[Notice] = ()
    if distributions is not None and random_variables is not None:
        message = "Both distributions and random_variables declare the inputs. Give only one."
        raise InputError("invalid-option", message)
    if distributions is not None:
        declared = declare(distributions, correlation_matrix)
        distribution, notices = declared.distribution, declared.notices
        settings = replace(settings, groups=settings.groups or declared.groups)
        request["declared_inputs"] = distribution.names
    elif random_variables is not None or correlation_matrix is not None:
        distribution = declared_distribution(random_variables or [], correlation_matrix)
        request["inputs"] = request["inputs"] or distribution.names
    if isinstance(X, str | os.PathLike):
        paths = map(path_of, Y if isinstance(Y, list | tuple) else [Y])
        samples = tables.read_samples(Path(X), *paths, **request, **described_by(distribution))
    else:
        samples = tables.samples_from_arrays(X, Y, **request, **described_by(distribution))
    return Table(samples, settings, distribution, notices)


def outputs_of(
    names: Sequence[str] | None, fields: Mapping[str, int] | None
) -> list[Output] | None:
    """The outputs that `names` and `fields` declare, or None if neither is given."""
    if fields and not isinstance(fields, Mapping):
        message = f"fields is {fields!r}. Give each field's length, as in {{'stress': 342}}."
        raise InputError("invalid-option", message)
    lengths = {str(name): length for name, length in (fields or {}).items()}
    for name, length in lengths.items():
        if not hasattr(length, "__index__") or length < 1:
            message = f"The length of the field {name} is {length!r}. Give its number of columns."
            raise InputError("invalid-option", message)
    every = dict.fromkeys([*(_names(names) or ()), *lengths])
    return [Output(name, int(lengths.get(name, 1))) for name in every] or None


def _names(names: Any) -> list[str] | None:
    if names is None:
        return None
    is_one = isinstance(names, str) or not hasattr(names, "__iter__")
    return [str(names)] if is_one else [str(name) for name in names]


def path_of(path: PathLike | None) -> Path | None:
    if path is not None and not isinstance(path, str | os.PathLike):
        raise InputError(
            "invalid-option", f"Expected the path of a file, not {type(path).__name__}."
        )
    return None if path is None else Path(path)


def workers_of(jobs: int | None) -> int | None:
    if jobs is None:
        return None
    with contextlib.suppress(TypeError):
        count = operator.index(jobs)
        if count >= 1 or count == -1:
            return usable_cores() if count == -1 else count
    raise InputError("invalid-option", f"jobs is {jobs!r}. Give 1 or more, or -1 for all cores.")
