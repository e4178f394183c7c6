"""Jobs that come from keywords and flags, and not from a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.document import plain
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.schema import Checked
from simcenter_gsa.job.declarations import Declaration
from simcenter_gsa.job.options import settings_from_options
from simcenter_gsa.job.reader import check_study, check_unique
from simcenter_gsa.job.spec import Job, Sampling
from simcenter_gsa.job.variables.groups import resolve_groups

DEFAULT_SAMPLES = 256
_SAMPLING_SCHEMAS: dict[str, dict[str, Any]] = {
    "samples": {"type": "integer", "minimum": 1},
    "sampling": {"enum": ["Sobol", "LHS", "Monte Carlo", "Adaptive"]},
}


def job_from_declaration(declared: Declaration) -> Job:
    """A job that draws a Sobol' sequence, and has no outputs and no model yet."""
    settings = Settings(groups=declared.groups)
    sampling = Sampling("Sobol", DEFAULT_SAMPLES, settings.seed)
    return Job(
        None, Path.cwd(), declared.distribution, (), settings, sampling, notices=declared.notices
    )


def with_options(
    job: Job,
    options: Mapping[str, Any],
    samples: int | None = None,
    sampling: str | None = None,
    outputs: Sequence[Output] | None = None,
) -> Job:
    """The job with each value that is not None in place of its own; `seed` fixes the sample too."""
    findings = Findings("The list of options")
    given = {name: value for name, value in options.items() if value is not None}
    parsed = settings_from_options(given)
    settings = replace(job.settings, **{name: getattr(parsed, name) for name in given})
    settings = replace(settings, units=tuple(dict(job.settings.units + parsed.units).items()))
    if "method" in given:
        settings = replace(settings, regressor=parsed.regressor)
    if "groups" in given and job.inputs.names:
        groups = resolve_groups(settings.groups, job.inputs.names, "groups", findings)
        settings = replace(settings, groups=groups)
    job = replace(job, settings=settings, outputs=tuple(outputs or job.outputs))
    check_unique(job.inputs.names, job.outputs, findings)
    if isinstance(job.source, Sampling):
        source = Sampling(
            _checked("sampling", sampling, findings) or job.source.method,
            _checked("samples", samples, findings) or job.source.samples,
            settings.seed if "seed" in given else job.source.seed,
        )
        findings.raise_errors()
        check_study(job.inputs, job.outputs, settings, source)
        job = replace(job, source=source)
    elif samples is not None or sampling is not None:
        message = "The job imports its runs from tables. Leave out samples and sampling."
        raise InputError("nothing-to-sample", message)
    findings.raise_errors()
    return job


def _checked(name: str, value: Any, findings: Findings) -> Any:
    if value is None:
        return None
    value = plain(value, name)
    return Checked(value, _SAMPLING_SCHEMAS[name], findings, name, in_python=True).get()
