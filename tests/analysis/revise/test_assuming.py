"""What-ifs against closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.results.storage.conformance import check_document
from tests.studies import covers, normal, uniform, warnings

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")

STANDARD = dict.fromkeys(("x1", "x2", "x3"), stats.norm())


def assuming(result, **assumptions):
    found = result.what_if(assumptions).to_dict()
    check_document(found)
    return found


@pytest.fixture(scope="module")
def plane():
    x = normal(300, 3)
    return gsa.analyze(x, x @ [3, 2, 1], distributions=STANDARD, above={"y1": 5})


@pytest.mark.parametrize(
    "written", [stats.norm(0.5, 0.25), "Normal(0.5, 0.25)", "normal(mean=0.5, cov=50%)"]
)
def test_a_plane_of_normal_inputs(plane, written):
    found, variances = assuming(plane, x1=written), np.array([0.75, 2, 1]) ** 2
    (output,), (event,), deviation = found["outputs"], found["events"], np.sqrt(variances.sum())
    assert covers(output["mainInterval"], variances / variances.sum())
    assert output["estimatedError"] < 0.02
    assert covers([output["moments"]["meanInterval"]], 1.5)
    assert covers([output["moments"]["stdDevInterval"]], deviation)
    assert event["probability"] == approx(stats.norm.sf(3.5 / deviation), rel=0.03)
    assert event["reliabilityIndex"] == approx(3.5 / deviation, abs=0.02)


def test_what_ifs_add_up_and_leave_the_first_result_alone(plane):
    before = plane.to_dict()
    both = plane.what_if({"x1": 0}).what_if({"x2": stats.norm(0, 0.5)})
    assert both.total["y1"].to_numpy() == approx([0, 0.5, 0.5], abs=0.01)
    assert both.to_dict() == assuming(plane, x1=0, x2=stats.norm(0, 0.5))
    assert plane.to_dict() == before


def test_an_event_that_is_ruled_out_gets_a_bound(plane):
    (event,) = assuming(plane, x1="Normal(-1, 0.1)", x2="Normal(0, 0.1)")["events"]
    assert event["probability"] == 0
    assert stats.norm.sf(8 / np.sqrt(1.13)) < event["probabilityInterval"][1] < 0.05


def test_a_product_with_distributions_from_the_table():
    x = uniform(450)
    (output,) = assuming(gsa.analyze(x, x.prod(axis=1)), x1="Uniform(0.5, 1)")["outputs"]
    parts = np.array([0.25 / 48, 0.75**2 / 12, 1 / 48 / 12])
    assert covers(output["mainInterval"], parts[:2] / parts.sum())
    assert covers(output["totalInterval"], (parts[:2] + parts[2]) / parts.sum())
    assert output["estimatedError"] < 0.05


def test_dependence_is_kept():
    x, matrix = normal(300, 3, correlation=0.6), [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]]
    result = gsa.analyze(x, x.sum(axis=1), distributions=STANDARD, correlation_matrix=matrix)
    (narrower,) = assuming(result, x1=stats.norm(0, 0.5))["outputs"]
    variance = 0.25 + 2 + 2 * 0.6 * 0.5
    assert narrower["main"] == approx(np.array([1.1, 1.3, 1]) ** 2 / variance, abs=0.01)
    # Knowing x1 says something of x2.
    (known,) = assuming(result, x1=1)["outputs"]
    assert known["moments"]["mean"] == approx(1.6, abs=0.02)
    assert known["main"] == approx([0, 0.64 / 1.64, 1 / 1.64], abs=0.01)


def test_some_of_the_labels():
    x = pd.DataFrame({"soil": ["rock", "sand", "clay"] * 60, "u": uniform(180)[:, 0]})
    y = x["soil"].map({"rock": 0, "sand": 1, "clay": 5}) + x["u"]
    result = gsa.analyze(x, y, distributions={"u": stats.uniform()})
    (output,) = assuming(result, soil="rock|sand")["outputs"]
    assert output["main"] == approx([0.75, 0.25], abs=0.01)


def test_beyond_the_runs_the_answer_is_doubted_and_then_withheld():
    x = uniform(450)
    result = gsa.analyze(x, x.sum(axis=1))
    found = assuming(result, x1="Uniform(0.3, 1.3)")
    assert "outside-the-runs" in warnings(found)
    assert found["outputs"][0]["estimatedError"] > 0.1
    assert assuming(result, x1="Uniform(2, 3)")["outputs"][0]["main"] == [None, None]


def test_between_hazard_stripes_the_intervals_cover_both():
    x = pd.DataFrame({"pga": [0.1, 0.4, 0.8, 1.6] * 50, "u": uniform(200)[:, 0]})
    y = np.sqrt(x["pga"]) + x["u"]
    result = gsa.analyze(x, y.rename("y"), distributions={"u": stats.uniform()}, above={"y": 1.9})
    found, mean = assuming(result, pga="Uniform(1, 1.44)"), (1.2**3 - 1) / 1.5 / 0.44
    assert covers([found["outputs"][0]["moments"]["meanInterval"]], mean + 0.5)
    assert covers([found["events"][0]["probabilityInterval"]], mean - 0.9)
    assert "levels-as-ranges" in warnings(found)
    with pytest.raises(gsa.InputError, match=r"only at 0\.1, 0\.4, 0\.8 and 1\.6"):
        result.what_if({"pga": 1.2})


def test_what_principal_components_left_out_may_come_to_matter():
    x, t = uniform(200, 3), np.linspace(0, 1, 30)
    y = x[:, :1] * 5 * np.sin(6 * t) + x[:, 1:2] * t + 0.2 * x[:, 2:] * t**8
    last = assuming(gsa.analyze(x, y, fields={"u": 30}), x1=0.5)["outputs"][-1]
    assert covers(last["mainInterval"][1:], [1 / 1.04, 0.04 / 1.04])


def test_where_runs_fail_the_what_if_is_for_all_values_and_says_so():
    x = uniform(450, 3)
    y = np.where(x @ [1, 1, 0.3] < 1.6, x @ [1, 1, 0.3], np.nan)
    found = assuming(gsa.analyze(x, y), x2="Uniform(0.6, 1)")
    assert covers([found["outputs"][0]["moments"]["meanInterval"]], 1.45)
    assert "includes the range where runs fail" in warnings(found)["failure-depends-on-input"]


def test_a_held_input_is_not_called_negligible_and_each_output_stands_alone():
    x = uniform(200, 3)
    y = np.column_stack([x @ [1, 5, 0], np.where(x[:, 1] > 0.2, x[:, 2], np.nan)])
    found = assuming(gsa.analyze(x, y), x2=0.1)
    assert found["outputs"][0]["fixable"] == ["x3"]
    assert found["outputs"][1]["main"] == [None] * 3
    assert "good runs of y2" in warnings(found)["too-few-rows"]


def test_labels_that_look_like_numbers_or_truth_values():
    x = pd.DataFrame(
        {"grade": ["01", "1", "1A"] * 20, "on": [True, False] * 30, "u": uniform(60)[:, 0]}
    )
    y = x["grade"].map({"01": 0, "1": 1, "1A": 3}) + 10 * x["on"] + x["u"]
    (output,) = assuming(gsa.analyze(x, y), grade="01", on="True")["outputs"]
    assert output["moments"]["mean"] == approx(10.5, abs=0.1)


def test_an_assumption_takes_the_place_of_a_refuted_declaration():
    x = uniform(100)
    result = gsa.analyze(x, x.sum(axis=1), distributions={"x1": stats.uniform(0, 0.5)})
    assert "declared-law-mismatch" in warnings(assuming(result, x2="Uniform(0.2, 0.8)"))
    assert "declared-law-mismatch" not in warnings(assuming(result, x1="Uniform(0.2, 0.8)"))


@pytest.mark.parametrize(
    ("assumptions", "words"),
    [
        ({}, "Give a dict"),
        ({"x4": 1}, "x4"),
        ({"x1": "Normel(0, 1)"}, "Did you mean 'Normal'"),
        ({"x1": "Lognormal(1, 0.1)"}, "key=value"),
        ({"x1": "Normal(mean=0, cov=0.1)"}, "cov"),
        ({"x1": "Normal(mean=1, stdDev=-1)"}, "stdDev"),
        ({"x1": "clay"}, "is a number in the runs"),
        ({"x1": 40}, "the runs have it from"),
    ],
)
def test_a_faulty_assumption(plane, assumptions, words):
    with pytest.raises(gsa.InputError, match=words):
        plane.what_if(assumptions)
