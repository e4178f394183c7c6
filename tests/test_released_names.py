"""Every function, keyword, flag and key that the first release documented keeps working."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simcenter_gsa as gsa
from simcenter_gsa.cli import main
from simcenter_gsa.cli.arguments import parse_arguments

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")

X = np.random.default_rng(0).random((80, 3))
Y = X[:, 0] + 2 * X[:, 1]
UNIFORM = {"distribution": "Uniform", "lowerbound": 0, "upperbound": 1}
VARIABLES = [{"name": name, **UNIFORM} for name in "abc"]
RECORD = {
    "method": "pce",
    "seed": 3,
    "confidenceLevel": 0.9,
    "secondOrder": True,
    "shapley": True,
    "gmm": {"maxComponents": 2},
    "mc": {"firstOrder": "janon2014", "totalOrder": "homma1996"},
    "groups": [["a"], ["b", "c"]],
    "performPCA": "No",
    "PCAvarianceRatio": 0.95,
}
SHARED = {"method": "pce", "seed": 3, "shapley": True}
CAMEL = {"confidenceLevel": 0.9, "secondOrder": True, "performPCA": "no", "PCAvarianceRatio": 0.95}
CAMEL |= {"RVsensitivityGroup": "{a},{b,c}"}
SPELLINGS = [
    RECORD,
    SHARED
    | {"confidence_level": 0.9, "second_order": True, "groups": "{a},{b,c}", "max_components": 2}
    | {"first_order": "janon2014", "total_order": "homma1996"}
    | {"perform_pca": False, "pca_variance_ratio": 0.95},
    SHARED | CAMEL | {"maxComponents": 2, "firstOrder": "janon2014", "totalOrder": "homma1996"},
    SHARED
    | CAMEL
    | {"gmm.maxComponents": 2, "mc.firstOrder": "janon2014", "mc.totalOrder": "homma1996"},
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(X, columns=list("abc")).assign(y=Y, s_1=Y**2, s_2=-Y).to_csv("t.csv", index=False)


def assert_has_record(document, without=()):
    expected = {key: value for key, value in RECORD.items() if key not in without}
    assert {key: document["settings"][key] for key in expected} == expected


def job_with(source, **keys):
    uq = {"uqType": "Sensitivity Analysis", "samplingMethodData": source}
    return {
        "formatVersion": 1,
        "UQ": uq,
        "randomVariables": VARIABLES,
        "EDP": [{"name": "y"}],
        **keys,
    }


@pytest.mark.parametrize("options", SPELLINGS)
def test_every_spelling_of_the_options(options):
    result = gsa.analyze(X, Y, inputs=["a", "b", "c"], outputs=["y"], **options)
    assert_has_record(result.to_dict())
    assert result.to_dict()["outputs"][0]["main"] == pytest.approx([0.2, 0.8], abs=0.06)


def test_the_functions_and_the_result():
    stages = []
    result = gsa.analyze(
        X="t.csv",
        Y=None,
        outputs=["y"],
        fields={"s": 2},
        random_variables=VARIABLES,
        correlation_matrix=np.eye(3),
        jobs=1,
        progress=lambda stage, done, total: stages.append(stage),
        method=None,
        gmm=None,
    )
    assert isinstance(result, gsa.Result) and stages and gsa.__version__
    ends = [f"{kind}{end}" for kind in ("main", "total") for end in ("", "_low", "_high")]
    assert {"output", "input", "method", *ends} <= set(result.to_frame())
    assert set(result.to_frame(aggregated=True).output) == {"s"}
    result.save("r.json")
    result.report("r.html")
    assert gsa.load("r.json").to_dict() == result.to_dict()
    assert all(isinstance(result.plot(*names), list) for names in ([], ["y"], [["y", "s"]]))
    assert "main" in str(result) and Path("r.html").stat().st_size
    document = result.to_dict()
    assert set(document) >= {
        *("formatVersion", "status", "inputs", "outputs", "aggregated", "warnings", "samples"),
        *("constantInputs", "inputLaw", "tables", "engine", "settings"),
    }
    assert set(document["outputs"][0]) >= {
        *("name", "mean", "variance", "samplesUsed", "main", "total", "mainInterval", "method"),
        *("totalInterval", "reason", "unexplained", "estimatedError", "runsToHalveIntervals"),
        *("fixable", "curves", "routes", "skippedRoutes"),
    }
    with pytest.raises(gsa.InputError) as caught:
        gsa.analyze(X, Y, metod="pce")
    assert isinstance(caught.value, ValueError) and issubclass(gsa.ModelError, gsa.GsaError)
    assert (caught.value.code, caught.value.message) == ("unknown-key", str(caught.value))


def test_the_flags_of_analyze_report_and_example():
    line = (
        "analyze t.csv t.csv --outputs y --inputs a,b,c --fields s=2 --groups {a},{b,c}"
        " --method pce --seed 3 --confidence 0.9 --second-order --shapley --pca no"
        " --pca-variance 0.95 --max-components 2 -o r.json --report r.html --jobs 1 --progress json"
    )
    assert main(line.split()) == 0
    assert_has_record(gsa.load("r.json").to_dict(), without=["mc"])
    for line in ("report r.json --output again.html", "example", "example beam copy"):
        assert main(line.split()) == 0
    assert Path("again.html").exists() and Path("copy/job.json").exists()


@pytest.mark.parametrize(
    "line",
    [
        "run j --driver d --workdir w --scheduler s -o - --report r --jobs 2 --progress none",
        "validate j --driver d",
        "quofem install app",
        "quofem uninstall app",
        "workflow --workflowInput j --driverFile d --workflowOutput o --runType runningLocal",
        *(f"analyze t --method {name}" for name in ("auto", "gmm", "pce", "gp", "mc")),
    ],
)
def test_the_other_flags(line):
    assert parse_arguments(line.split()).command == line.split()[0]


def test_the_keys_of_a_job_that_imports():
    X.astype("<f4").tofile("x")
    source = {"method": "Import Data Files", "inpFile": "x", "outFile": "t.csv"}
    block = {key: RECORD[key] for key in list(RECORD)[:7]}
    job = job_with(source | {"inpFiletype": "bin", "outFiletype": "txt"}, GSA=block)
    job["UQ"] |= {key: CAMEL[key] for key in list(CAMEL)[2:]}
    job["EDP"].append({"name": "s", "length": 2})
    np.savetxt("t.csv", np.column_stack([Y, Y**2, -Y]))
    assert_has_record(gsa.run(job=job).to_dict())


@pytest.mark.parametrize("method", ["Monte Carlo", "LHS", "Sobol"])
def test_a_job_that_runs_a_function(method):
    Path("m.py").write_text("def f(a, b, c):\n    return a + 2 * b\n")
    model = {"python": "m.py:f", "vectorized": True, "retries": 1, "maxFailedShare": 0.2}
    job = job_with({"method": method, "samples": 32, "seed": 1}, Model=model)
    Path("job.json").write_text(json.dumps(job))
    keywords = {"workdir": "w", "jobs": 1, "scheduler": None, "driver": None, "progress": None}
    result = gsa.run("job.json", model=lambda a, b, c: a + 2 * b, vectorized=True, **keywords)
    assert result.to_dict()["outputs"][0]["main"] == pytest.approx([0.2, 0.8, 0], abs=0.01)
    assert result.to_dict()["study"]["sampling"] == method
    assert Path("w/gsa-runs.csv").exists()


def test_every_distribution_and_the_keys_of_a_driver():
    moments, bounds = {"mean": 2, "standardDev": 0.5}, {"lowerbound": 0, "upperbound": 9}
    cut = {"a": 0, "b": 9}
    families = {
        "Normal": ({"mean": 2, "stdDev": 1}, moments, {}),
        "Lognormal": ({"lambda": 1, "zeta": 0.2}, moments, {}),
        "Uniform": (bounds, moments, {}),
        "Beta": ({"alphas": 2, "betas": 3, **bounds}, moments | bounds, bounds),
        "Weibull": ({"scaleparam": 2, "shapeparam": 3}, moments, {}),
        "Gumbel": ({"alphaparam": 2, "betaparam": 3}, moments, {}),
        "Gamma": ({"k": 2, "lambda": 3}, moments, {}),
        "Exponential": ({"lambda": 3}, {"mean": 2}, {}),
        "Truncated exponential": ({"lambda": 1, **cut}, {"mean": 2, **cut}, cut),
        "Chisquare": ({"k": 3}, {"mean": 2}, {}),
        "Discrete": ({"Values": [1, 2], "Weights": [1, 3]}, None, {}),
        "Constant": ({"value": 2}, None, None),
        "discrete_design_set_string": ({"elements": ["p", "q"]}, None, None),
    }
    variables = [
        {"name": f"{family}-{kind}", "distribution": family, "inputType": kind, "dataDir": "d.txt"}
        | keys
        for family, forms in families.items()
        for kind, keys in zip(("Parameters", "Moments", "Dataset"), forms, strict=True)
        if keys is not None
    ]
    Path("d.txt").write_text("1.5 2 2.5 4\n")
    Path("template").mkdir()
    Path("template/run.py").write_text(f"#!{sys.executable}\n")
    model = {
        "driver": "run.py",
        "templateDir": "template",
        "timeoutSeconds": 9,
        "keepWorkdirs": True,
    }
    job = job_with({"method": "LHS", "samples": 64}, randomVariables=variables, Model=model)
    job["correlationMatrix"] = np.eye(len(variables)).ravel().tolist()
    job["UQ"]["RVdataGroup"] = "{Discrete-Dataset}"
    Path("job.json").write_text(json.dumps(job))
    assert main(["validate", "job.json"]) == main(["sample", "job.json", "-o", "design.csv"]) == 0
    assert pd.read_csv("design.csv").shape == (64, 1 + len(variables))
