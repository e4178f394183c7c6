"""From the `Model` block to a ModelSpec."""

import glob
import os
from dataclasses import replace
from pathlib import Path

from simcenter_gsa.core.files import absolute
from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.paths import exists, locate
from simcenter_gsa.job.checking.schema import Checked
from simcenter_gsa.job.checking.spelling import fold
from simcenter_gsa.job.run_files import in_run_folder, read_readers
from simcenter_gsa.job.spec import ModelSpec

_PLAIN_KEYS = {
    "vectorized": "vectorized",
    "timeout_seconds": "timeoutSeconds",
    "retries": "retries",
    "retry_delay_seconds": "retryDelaySeconds",
    "cores_per_run": "coresPerRun",
    "max_failed_share": "maxFailedShare",
    "keep_workdirs": "keepWorkdirs",
}


def read_model(job: Checked, folder: Path, findings: Findings, defaults: ModelSpec) -> ModelSpec:
    """Read the `Model` block, taking from `defaults` what it leaves out."""

    def path_of(key: str, written: str | None, start: Path = folder) -> Path | None:
        if written:
            with findings.collecting():
                return locate(written, start, f"Model.{key}", findings)
        return None

    template_dir = path_of("templateDir", job.get("Model", "templateDir"))
    driver = path_of("driver", job.get("Model", "driver"))
    if driver and template_dir and not driver.is_relative_to(template_dir):
        # "driver": "run.sh" beside "templateDir": "model" means the copy that the folder holds.
        inside = path_of("driver", job.get("Model", "driver"), template_dir)
        driver = inside if inside and exists(inside) else driver
    python_file, _, function = job.get("Model", "python", default="").rpartition(":")
    given = [f"'{key}'" for key in ("command", "driver", "python") if job.get("Model", key)]
    if len(given) > 1:
        message = f"Model has {'both ' * (len(given) == 2)}{listed(given)}. Keep one."
        findings.errors.append(InputError("invalid-value", message))
    keep = job.get("Model", "keep", default=[])
    template = template_dir or (driver.parent if driver else folder)
    stated = {field: job.get("Model", key) for field, key in _PLAIN_KEYS.items()}
    return replace(
        defaults,
        driver=driver,
        command=tuple(job.get("Model", "command", default=[])),
        template_dir=template_dir,
        templates=tuple(job.get("Model", "templates", default=[])),
        readers=read_readers(job, findings),
        keep=tuple(in_run_folder(each, "Model.keep", findings) for each in keep),
        python_file=path_of("python", python_file.strip()),
        python_function=function.strip() or None,
        include=defaults.include + _patterns(job, "include", folder, template),
        exclude=defaults.exclude + _patterns(job, "exclude", folder, template),
        one_call=fold(job.get("Applications", "FEM", "Application", default="")) == "surrogategp",
        **{field: value for field, value in stated.items() if value is not None},
    )


def _patterns(job: Checked, key: str, folder: Path, template: Path) -> tuple[str, ...]:
    """Absolute glob patterns. They start at the job's folder or at the template."""
    patterns = []
    for written in job.get("Model", key, default=[]):
        text = os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111
        choices = [
            os.path.normpath(Path(glob.escape(str(absolute(start))), spelling))
            for start in (folder, template)
            for spelling in (glob.escape(text), text)
        ]
        found = [each for each in choices if glob.glob(each, recursive=True)]  # noqa: PTH207
        patterns += choices if key == "exclude" else found or choices[1:2]
    return tuple(dict.fromkeys(patterns))
