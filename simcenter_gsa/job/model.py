"""From the `Model` block to a ModelSpec."""

from dataclasses import replace
from pathlib import Path

from simcenter_gsa.errors import InputError
from simcenter_gsa.job.findings import Findings
from simcenter_gsa.job.paths import exists, locate
from simcenter_gsa.job.schema import Checked
from simcenter_gsa.job.spec import ModelSpec
from simcenter_gsa.job.spelling import fold

_PLAIN_KEYS = {
    "vectorized": "vectorized",
    "timeout_seconds": "timeoutSeconds",
    "retries": "retries",
    "max_failed_share": "maxFailedShare",
    "keep_workdirs": "keepWorkdirs",
}


def read_model(job: Checked, folder: Path, findings: Findings, defaults: ModelSpec) -> ModelSpec:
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
    if driver and python_file:
        findings.errors.append(
            InputError("invalid-value", "Model has both 'driver' and 'python'. Keep one.")
        )
    stated = {field: job.get("Model", key) for field, key in _PLAIN_KEYS.items()}
    return replace(
        defaults,
        driver=driver,
        template_dir=template_dir,
        python_file=path_of("python", python_file.strip()),
        python_function=function.strip() or None,
        one_call=fold(job.get("Applications", "FEM", "Application", default="")) == "surrogategp",
        **{field: value for field, value in stated.items() if value is not None},
    )
