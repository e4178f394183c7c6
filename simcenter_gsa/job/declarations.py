"""The option `distributions`: SciPy's objects, a job file, or SALib's description of a problem."""

from __future__ import annotations

import csv
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.core.limits import MAX_INPUTS, check_limit
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.text import code_page_notice
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions import parameters
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Marginal
from simcenter_gsa.job.checking.document import plain, read_document, read_text
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.schema import Checked, job_schema, schema_at
from simcenter_gsa.job.checking.spelling import abbreviated, did_you_mean, parse_number
from simcenter_gsa.job.model import read_model
from simcenter_gsa.job.spec import ModelSpec
from simcenter_gsa.job.variables.declaration import DistributionReader, score_correlation
from simcenter_gsa.job.variables.families import computable
from simcenter_gsa.job.variables.groups import Groups

_LONGEST_LINE = 10_000


@dataclass(frozen=True)
class Declaration:
    distribution: DeclaredDistribution
    groups: Groups = ()
    notices: tuple[Notice, ...] = ()


def declare(distributions: Any, correlation_matrix: Any = None) -> Declaration:
    """Read `distributions`; `correlation_matrix` takes the place of any that they state."""
    if isinstance(distributions, str | os.PathLike):
        path = Path(distributions)
        found = _from_job_file(path) if is_job_file(path) else _from_parameter_file(path)
    elif not isinstance(distributions, Mapping) or not distributions:
        raise InputError(
            "invalid-option",
            f"distributions is {abbreviated(repr(distributions))}. Give a dict from each input's "
            "name to its distribution, as in {'E': scipy.stats.norm(200, 10)}, or a file's path.",
        )
    elif np.iterable(distributions.get("names")) and np.iterable(distributions.get("bounds")):
        found = _from_problem(distributions)
    else:
        found = _from_objects(distributions)
    return found if correlation_matrix is None else _correlated(found, correlation_matrix)


def is_job_file(path: Path) -> bool:
    """Whether a file is meant as JSON, and not as SALib's parameters."""
    if path.suffix.lower() == ".json":
        return True
    return read_text(path, "file of distributions")[0].lstrip().startswith(("{", "["))


def _from_job_file(path: Path) -> Declaration:
    """Read only the distributions of a job file."""
    findings, folder = Findings(str(path)), path.absolute().parent
    schema = {**job_schema(), "required": ["randomVariables"]}
    job = Checked(read_document(path, findings), schema, findings, "The top level")
    _check_count(job.length("randomVariables"), findings)
    template_dir = read_model(job, folder, findings, ModelSpec()).template_dir
    imports = job.get("UQ", "samplingMethodData", "method") == "Import Data Files"
    distribution = DistributionReader(
        job, findings, folder, template_dir, placeholders=imports
    ).read()
    return _checked(distribution, (), findings)


def _from_objects(objects: Mapping[Any, Any]) -> Declaration:
    """Read a dict from input names to SciPy distributions, constants or labels."""
    findings = Findings("distributions")
    _check_count(len(objects), findings)
    marginals = []
    for name, distribution in objects.items():
        try:
            marginals.append(_marginal_of(distribution))
        except parameters.NoSuchDistribution as error:
            message = f"The distribution of {name!r} cannot be used: {error}."
            findings.errors.append(InputError("invalid-distribution", message))
    return _checked(DeclaredDistribution(tuple(map(str, objects)), tuple(marginals)), (), findings)


def _marginal_of(distribution: Any) -> Marginal:
    """The marginal of a SciPy distribution, a number or a list of labels."""
    from simcenter_gsa.inputs.distributions.scipy_objects import (
        is_scipy_distribution,
        marginal_from_scipy,
    )

    if is_scipy_distribution(distribution):
        return marginal_from_scipy(distribution)
    if isinstance(distribution, numbers.Real) and math.isfinite(distribution):
        return parameters.constant(float(distribution))
    if (
        isinstance(distribution, list | tuple)
        and distribution
        and all(isinstance(label, str) for label in distribution)
    ):
        return parameters.string_set(distribution)
    raise parameters.NoSuchDistribution(
        f"it is {abbreviated(repr(distribution))}. Give a SciPy distribution of one variable, "
        "such as scipy.stats.uniform(lower, upper - lower), a number for a constant, or a list of "
        "labels"
    )


def _salib_triangular(lower: float, upper: float, peak: float | None = None) -> Continuous:
    if peak is None:
        lower, upper, peak = 0.0, lower, upper
    return parameters.triangular(lower, lower + peak * (upper - lower), upper)


# For each of SALib's families: the marginal, and what its numbers mean.
_SALIB_FAMILIES: dict[str, tuple[Callable[..., Marginal], str]] = {
    "unif": (parameters.uniform, "the lower and the upper bound"),
    "logunif": (parameters.loguniform, "the lower and the upper bound, both above 0"),
    "norm": (parameters.normal, "the mean and the standard deviation"),
    "lognorm": (parameters.lognormal, "the mean and the standard deviation of the logarithm"),
    "triang": (
        _salib_triangular,
        "the lower bound (0 if left out), the upper bound and the peak's place from 0 to 1",
    ),
    "truncnorm": (
        lambda lower, upper, mean, deviation: parameters.truncated_normal(
            mean, deviation, lower, upper
        ),
        "the lower and the upper bound, the mean and the standard deviation",
    ),
    "weibull": (
        lambda shape, scale, location=0.0: Continuous("weibull_min", (shape, location, scale)),
        "the shape, the scale and perhaps a location",
    ),
}


@dataclass(frozen=True)
class _Parameter:
    place: str
    name: str
    numbers: Sequence[Any]
    group: str | None
    family: str | None


def _from_parameter_file(path: Path) -> Declaration:
    """A line holds a name, the numbers, and perhaps a group and a family."""
    entries: list[_Parameter] = []
    findings = Findings(str(path))
    text, encoding = read_text(path, "parameter file")
    if not encoding.startswith("utf"):
        findings.notices.append(code_page_notice(path, encoding))
    for number, line in enumerate(text.splitlines(), start=1):
        cells = _cells(line)
        if not cells or cells[0].startswith("#"):
            continue
        values = [parse_number(cell) for cell in cells[1:]]
        if not entries and len(values) > 1 and set(values) == {None}:
            continue  # A heading.
        # A group may be a number too, so only the two last cells tell that there are more numbers.
        count = max(2, len(values) - 2)
        group, family, *_ = *cells[1 + count :], None, None
        if family is None and group in _SALIB_FAMILIES:
            raise InputError(
                "invalid-distribution",
                f"{path}, line {number}: {group!r} stands in the place of the group, where SALib "
                f"takes it for a group's name. Write 'NA {group}' to state the distribution.",
            )
        entries.append(_Parameter(f"Line {number}", cells[0], values[:count], group, family))
    return _from_parameters(entries, findings)


def _cells(line: str) -> list[str]:
    """Split at the first separator that gives a name and two numbers."""
    line = re.split(r"\s#", line.strip()[:_LONGEST_LINE])[0]
    for text, separator in ((line, ";"), (line, ","), (line, "\t"), (line.expandtabs(), " ")):
        text = text.rstrip(f"{separator} ")
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        if len(cells) > 2 and None not in map(parse_number, cells[1:3]):
            return [cell.strip() for cell in cells]
    return re.findall(r"[^\s,;]+", line)


def _from_problem(problem: Mapping[str, Any]) -> Declaration:
    """Read SALib's `problem` dict."""
    keys = ("names", "bounds", "groups", "dists")
    columns = [plain(problem.get(key), "distributions") for key in keys]
    columns = [column or [None] * len(columns[0]) for column in columns]
    if len({len(column) for column in columns}) > 1:
        message = f"distributions has lists of different lengths under {listed(keys)}. Match them."
        raise InputError("invalid-option", message)
    rows = enumerate(zip(*columns, strict=True), start=1)
    entries = [_Parameter(f"Entry {at}", str(name), *rest) for at, (name, *rest) in rows]
    return _from_parameters(entries, Findings("distributions"))


def _from_parameters(entries: Sequence[_Parameter], findings: Findings) -> Declaration:
    """Make a declaration, with its groups, from SALib's parameters."""
    _check_count(len(entries), findings)
    marginals = []
    members: dict[tuple[bool, str], list[str]] = {}
    for each in entries:
        with findings.collecting():
            marginals.append(_salib_marginal(each))
        is_alone = each.group in (None, "", "NA")
        key = (is_alone, each.name if is_alone else str(each.group))
        members.setdefault(key, []).append(each.name)
    groups = tuple(map(tuple, members.values())) if 1 < len(members) < len(entries) else ()
    distribution = DeclaredDistribution(tuple(each.name for each in entries), tuple(marginals))
    return _checked(distribution, groups, findings)


def _salib_marginal(parameter: _Parameter) -> Marginal:
    """The marginal of one of SALib's parameters; uniform if it names no family."""
    family = str(parameter.family or "unif").lower()
    place = f"{parameter.place} ({abbreviated(parameter.name)!r})"
    if family not in _SALIB_FAMILIES:
        remedy = did_you_mean(family, _SALIB_FAMILIES) or f" Use {', '.join(_SALIB_FAMILIES)}."
        message = f"{place} has the unknown distribution {abbreviated(family)!r}.{remedy}"
        raise InputError("invalid-distribution", message)
    build, meaning = _SALIB_FAMILIES[family]
    try:
        return computable(build, [float(number) for number in parameter.numbers])
    except (TypeError, ValueError):
        message = f"{place} states no {family} distribution. After the name, give {meaning}."
        raise InputError("invalid-distribution", message) from None


def _check_count(count: int, findings: Findings) -> None:
    check_limit(count, MAX_INPUTS, f"inputs in {findings.subject}", "Declare fewer.")


def _checked(distribution: DeclaredDistribution, groups: Groups, findings: Findings) -> Declaration:
    """Finish a declaration, or raise all that is wrong with it."""
    if not distribution.names and not findings.errors:
        findings.errors.append(InputError("missing-key", "No input is declared. Add them."))
    findings.errors += [
        InputError("duplicate-name", f"The input {name!r} is declared more than once. Keep one.")
        for name in distribution.names
        if distribution.names.count(name) > 1
    ]
    findings.raise_errors()
    return Declaration(distribution, groups, tuple(dict.fromkeys(findings.notices)))


def _correlated(found: Declaration, matrix: Any) -> Declaration:
    """Add a correlation matrix to a declaration. A DataFrame is matched by its labels."""
    findings, distribution = Findings("correlation_matrix"), found.distribution
    if hasattr(matrix, "loc") and set(matrix.index) >= set(distribution.names) <= set(
        matrix.columns
    ):
        matrix = matrix.loc[list(distribution.names), list(distribution.names)]
    schema = schema_at("correlationMatrix")
    entries = Checked(plain(matrix, findings.subject), schema, findings, "It", in_python=True).get()
    findings.raise_errors()
    with findings.collecting():
        optional = [False] * len(distribution.names)
        distribution = replace(
            distribution,
            normal_correlation=score_correlation(entries, distribution, optional, findings),
        )
    findings.raise_errors()
    return Declaration(distribution, found.groups, (*found.notices, *findings.notices))
