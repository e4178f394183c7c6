"""Reads and checks a whole job."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from simcenter_gsa.core.limits import (
    MAX_CELLS,
    MAX_INPUTS,
    MAX_INPUTS_TO_CHOOSE,
    MAX_OUTPUTS,
    check_limit,
)
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import is_constant
from simcenter_gsa.inputs.distributions.sampling import check_design_size, check_separable
from simcenter_gsa.job.checking.document import plain, read_document
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.paths import existing_file
from simcenter_gsa.job.checking.schema import Checked, job_schema
from simcenter_gsa.job.checking.spelling import abbreviated, did_you_mean, fold
from simcenter_gsa.job.model import read_model
from simcenter_gsa.job.options import settings_from_job
from simcenter_gsa.job.spec import ImportedTables, Job, ModelSpec, Sampling
from simcenter_gsa.job.variables.declaration import DistributionReader
from simcenter_gsa.job.variables.groups import resolve_groups

_SENSITIVITY = "Sensitivity Analysis"
_IMPORT = "Import Data Files"
_SOURCE = ("UQ", "samplingMethodData")


def load_job(
    source: Path | str | Mapping[str, Any],
    *,
    folder: Path | None = None,
    sampling_only: bool = False,
    model_defaults: ModelSpec | None = None,
    amend: Callable[[Any, Findings], None] | None = None,
) -> Job:
    """Read a job file or dictionary, and raise one InputError with all that is wrong in it.

    Relative paths start at `folder`: by default the file's own, or the current one. With
    `sampling_only`, the job need not be a sensitivity analysis, nor declare outputs. `amend` may
    change the document before it is checked.
    """
    if isinstance(source, Path | str):
        path: Path | None = Path(source).absolute()
        findings = Findings(str(source))
        document = read_document(Path(source), findings)
    else:
        path, document, findings = None, plain(source, "The job"), Findings("The job")
    folder = Path(folder).absolute() if folder else path.parent if path else Path.cwd()
    if amend:
        amend(document, findings)
    job = _checked(document, job_schema(), findings)
    if not sampling_only:
        _require_sensitivity(job, findings.subject)

    method = job.get(*_SOURCE, "method")
    model = read_model(job, folder, findings, model_defaults or ModelSpec())
    distribution_reader = DistributionReader(
        job, findings, folder, model.template_dir, placeholders=method == _IMPORT
    )
    distribution = distribution_reader.read()
    outputs = _read_outputs(job, findings)
    check_unique(distribution.names, outputs, findings)
    settings = _read_settings(job, distribution, findings)
    runs: ImportedTables | Sampling | None = None
    if method == _IMPORT:
        runs = _read_tables(job, folder, findings)
    elif method is not None:
        runs = _read_sampling(job, settings)
        distribution_reader.require_distributions()
        _require_entries(job, ["randomVariables"] + ([] if sampling_only else ["EDP"]), findings)
        with findings.collecting():
            check_study(distribution, outputs, settings, runs)
    findings.raise_errors()
    assert runs is not None
    notices = tuple(dict.fromkeys(findings.notices))
    data_files = tuple(distribution_reader.datasets.files)
    return Job(path, folder, distribution, outputs, settings, runs, model, notices, data_files)


def declared_distribution(
    random_variables: Sequence[Mapping[str, Any]], correlation_matrix: Any = None
) -> DeclaredDistribution:
    """The distribution that a job's `randomVariables` and `correlationMatrix` would state."""
    findings = Findings("The list of distributions")
    document = {"randomVariables": random_variables, "correlationMatrix": correlation_matrix}
    job = _checked(plain(document, findings.subject), {**job_schema(), "required": []}, findings)
    distribution = DistributionReader(job, findings, Path.cwd()).read()
    check_unique(distribution.names, (), findings)
    findings.raise_errors()
    for notice in findings.notices:
        logging.getLogger(__name__).warning(notice.message)
    return distribution


def _checked(document: Any, schema: Mapping[str, Any], findings: Findings) -> Checked:
    job = Checked(document, schema, findings, "The top level")
    place = f"in {findings.subject}"
    check_limit(job.length("randomVariables"), MAX_INPUTS, f"inputs {place}", "Declare fewer.")
    return job


def _require_sensitivity(job: Checked, subject: str) -> None:
    """Refuse a quoFEM job of another kind, such as a calibration."""
    kind = job.get("UQ", "uqType", default=_SENSITIVITY)
    if fold(kind) != fold(_SENSITIVITY):
        remedy = did_you_mean(kind, [_SENSITIVITY]) if fold(kind).startswith("sen") else ""
        raise InputError(
            "not-a-sensitivity-job",
            f"{subject} is not a sensitivity job: its UQ.uqType is {abbreviated(kind)!r}."
            + (remedy or f" Set it to '{_SENSITIVITY}' to get Sobol indices."),
        )


def _read_outputs(job: Checked, findings: Findings) -> tuple[Output, ...]:
    entries = (job.get("EDP", index) for index in range(job.length("EDP")))
    outputs = tuple(Output(entry["name"], entry.get("length", 1)) for entry in entries if entry)
    with findings.collecting():
        width = sum(output.length for output in outputs)
        check_limit(width, MAX_OUTPUTS, "output values in EDP", "Check each 'length'.")
        return outputs
    return ()


def check_unique(inputs: Sequence[str], outputs: Sequence[Output], findings: Findings) -> None:
    """Record an error for each name that inputs, outputs or a field's columns share."""
    counts = Counter([*inputs, *(output.name for output in outputs)])
    for field in dict.fromkeys(output for output in outputs if output.length > 1):
        counts.update(field.column_names)
    findings.errors += [
        InputError(
            "duplicate-name",
            f"The name '{name}' is a duplicate: it stands {count} times among the inputs, the "
            "outputs and the components of fields. Give each its own name.",
        )
        for name, count in counts.items()
        if count > 1
    ]


def _read_settings(
    job: Checked, distribution: DeclaredDistribution, findings: Findings
) -> Settings:
    """Read the options, and match the names in groups to the inputs."""
    settings = settings_from_job(job, findings)
    settings = replace(settings, units=tuple((_units(job) | dict(settings.units)).items()))
    is_named = [
        job.sound("randomVariables", index, "name") for index in range(len(distribution.names))
    ]
    if not (is_named and all(is_named)):
        return settings
    groups = resolve_groups(settings.groups, distribution.names, "RVsensitivityGroup", findings)
    return replace(settings, groups=groups)


def _units(job: Checked) -> dict[str, str]:
    """The `unit` of each input and output that has one."""
    entries = (
        job.get(key, at) for key in ("randomVariables", "EDP") for at in range(job.length(key))
    )
    return {own["name"]: str(own["unit"]) for own in entries if own and own.get("unit")}


def _read_tables(job: Checked, folder: Path, findings: Findings) -> ImportedTables | None:
    """Find the two tables that a job imports; None if either is missing."""
    paths, binary = [], []
    for key in ("inpFile", "outFile"):
        written = job.get(*_SOURCE, key)
        if written is not None:
            with findings.collecting():
                paths.append(existing_file(written, folder, key, findings))
            by_suffix = "bin" if written.lower().endswith(".bin") else "txt"
            binary.append(job.get(*_SOURCE, f"{key}type", default=by_suffix) == "bin")
    return ImportedTables(paths[0], paths[1], *binary) if len(paths) == 2 else None


def _read_sampling(job: Checked, settings: Settings) -> Sampling:
    return Sampling(
        job.get(*_SOURCE, "method"),
        job.get(*_SOURCE, "samples", default=0),
        job.get(*_SOURCE, "seed", default=settings.seed),
    )


def _require_entries(job: Checked, keys: Sequence[str], findings: Findings) -> None:
    findings.errors += [
        InputError("missing-key", f"A job that draws samples needs at least one entry in '{key}'.")
        for key in keys
        if job.sound(key) and not job.length(key)
    ]


def check_study(
    distribution: DeclaredDistribution,
    outputs: Sequence[Output],
    settings: Settings,
    sampling: Sampling,
) -> None:
    """Refuse now what would otherwise fail only after the model has run."""
    check_design_size(sampling.samples, len(distribution.names))
    cells = sampling.samples * sum(output.length for output in outputs)
    check_limit(cells, MAX_CELLS, "output values in the study", "Ask for fewer samples.")
    if distribution.names and all(map(is_constant, distribution.marginals)):
        raise InputError(
            "no-varying-input", "Every input is a constant. Give at least one a distribution."
        )
    if sampling.method == "Adaptive" and (settings.above or settings.below):
        remedy = "Use Sobol sampling, and hold the inputs that do not matter constant."
        varying = sum(not is_constant(own) for own in distribution.marginals)
        check_limit(varying, MAX_INPUTS_TO_CHOOSE, "inputs to choose runs for", remedy)
    if settings.method == "mc" and sampling.method == "Adaptive":
        raise InputError(
            "invalid-option",
            "The method mc needs a design of its own, so its runs cannot be chosen by Adaptive "
            "sampling. Use the method auto, or Sobol sampling.",
        )
    if settings.method == "mc" and set(distribution.names).issuperset(chain(*settings.groups)):
        groups = settings.groups or tuple((name,) for name in distribution.names)
        check_separable(
            distribution, [tuple(map(distribution.names.index, group)) for group in groups]
        )
