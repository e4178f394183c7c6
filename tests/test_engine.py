import json

import numpy as np
import pytest
from scipy.special import gamma

import simcenter_gsa as gsa
from tests.studies import declared_uniform


def job(samples, variables, **blocks):
    sampling = {"method": "Monte Carlo", "samples": samples, "seed": 1}
    return {
        "UQ": {"uqType": "Sensitivity Analysis", "samplingMethodData": sampling},
        "randomVariables": variables,
        "EDP": [{"name": "y"}],
        **blocks,
    }


def test_a_correlated_truss_from_100_runs(tmp_path):
    variables = [
        {"name": "E", "distribution": "Weibull", "scaleparam": 210, "shapeparam": 20},
        {"name": "A", "distribution": "Lognormal", "mean": 500, "stdDev": 100},
        {"name": "B", "distribution": "Lognormal", "mean": 250, "stdDev": 50},
    ]
    study = job(100, variables, correlationMatrix=[1, 0, 0, 0, 1, 0.5, 0, 0.5, 1])
    result = gsa.run(
        study, model=lambda E, A, B: 1 / (E * A * B), vectorized=True, workdir=tmp_path
    )

    # For a product, each index follows from the factors' ratios E[g^2] / E[g]^2.
    modulus, log_variance = gamma(0.9) / gamma(0.95) ** 2, np.log(1.04)
    rho = np.log(1.02) / log_variance
    whole = modulus * np.exp(2 * (1 + rho) * log_variance)
    main = np.expm1((1 + rho) ** 2 * log_variance) / (whole - 1)
    total = whole * -np.expm1(-(1 - rho**2) * log_variance) / (whole - 1)
    found = result.to_dict()["outputs"][0]
    assert found["main"] == pytest.approx([(modulus - 1) / (whole - 1), main, main], abs=0.01)
    assert found["total"][1:] == pytest.approx([total, total], abs=0.01)


def test_a_study_too_small_to_analyse_costs_no_run(tmp_path):
    calls = []
    with pytest.raises(gsa.InputError, match="Too few rows"):
        gsa.run(job(5, declared_uniform(2)), model=lambda x1, x2: calls.append(1), workdir=tmp_path)
    assert calls == []


@pytest.mark.parametrize("method", ["auto", "mc"])
def test_string_sets_constants_and_joint_data_reach_the_analysis(tmp_path, method):
    np.savetxt(tmp_path / "w.in", np.arange(40.0))
    np.savetxt(tmp_path / "v.in", (np.arange(40.0) - 19.5) ** 2)
    data = {"distribution": "Discrete", "inputType": "Dataset"}
    variables = [
        {"name": "record", "distribution": "discrete_design_set_string", "elements": ["b", "a"]},
        {"name": "g", "distribution": "Constant", "value": 2},
        {"name": "w", **data},
        {"name": "v", **data},
    ]
    study = job(512, variables, GSA={"method": method})
    study["UQ"] |= {"RVdataGroup": "{w,v}", "RVsensitivityGroup": "{record},{w,v}"}
    (tmp_path / "job.json").write_text(json.dumps(study), encoding="utf-8")

    def model(record, g, w, v):
        return g * (np.asarray(record) == "a") + w / np.arange(40).std()

    found = gsa.run(tmp_path / "job.json", model=model, vectorized=True).to_dict()
    assert found["constantInputs"] == ["g"]
    assert found["inputLaw"]["dependence"] == [
        {"inputs": ["w", "v"], "kind": "empirical", "source": "declared"}
    ]
    assert found["outputs"][0]["total"] == pytest.approx(
        [0.5, 0.5], abs=0.06 if method == "mc" else 0.005
    )
