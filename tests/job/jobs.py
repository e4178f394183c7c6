"""Small jobs for tests to vary."""

import pytest

from simcenter_gsa.errors import InputError
from simcenter_gsa.job import load_job


def normal(name, mean=0, deviation=1):
    return {"name": name, "distribution": "Normal", "mean": mean, "stdDev": deviation}


def sampled_job(*variables, method="Monte Carlo", samples=100, uq=(), **top_level):
    return {
        "UQ": {
            "uqType": "Sensitivity Analysis",
            "samplingMethodData": {"method": method, "samples": samples, "seed": 7},
            **dict(uq),
        },
        "randomVariables": list(variables or map(normal, ["load", "span", "depth"])),
        "EDP": [{"name": "drift"}],
        **top_level,
    }


def imported_job(folder, *variables, **top_level):
    """A job whose tables exist in `folder`."""
    for name in ("X.csv", "Y.csv"):
        (folder / name).write_text("1\n2\n", encoding="utf-8")
    job = sampled_job(*variables, **top_level)
    job["UQ"]["samplingMethodData"] = {
        "method": "Import Data Files",
        "inpFile": "X.csv",
        "outFile": "Y.csv",
        "samples": "",
    }
    return job


def refusal(job, **options):
    with pytest.raises(InputError) as caught:
        load_job(job, **options)
    return caught.value


def notice_codes(job):
    return [notice.code for notice in job.notices]
