"""Events from runs that the engine chooses, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.results.storage.conformance import check_document
from tests.measures.test_exceedance import closed_index
from tests.studies import covers, warnings

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")

NORMALS = dict.fromkeys("abc", stats.norm())
LIMIT = stats.norm.isf(1e-3)


def yielding(a, b, c):
    """It stiffens beyond nearly all of a first sample, so that no fit of those can extrapolate."""
    u = 0.8 * a + 0.6 * b
    return np.minimum(u, 2.3) + 0.4 * np.maximum(u - 2.3, 0)


ASKED = {"above": {"y": float(yielding(LIMIT / 0.8, 0, 0))}}


def study(model, samples=80, distributions=NORMALS, **options):
    result = gsa.run(
        model=model,
        distributions=distributions,
        outputs=["y"],
        samples=samples,
        sampling="Adaptive",
        vectorized=True,
        **options,
    )
    check_document(result.to_dict())
    return result


def assert_probability(result, truth, error):
    event = result.to_dict()["events"][0]
    assert event["probability"] == approx(truth, rel=error)
    assert covers(event["probabilityInterval"], truth)
    return event


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("adaptive")


@pytest.fixture(scope="module")
def result(folder):
    return study(yielding, workdir=folder, **ASKED)


def test_a_limit_beyond_a_kink(result):
    event, shares = assert_probability(result, 1e-3, 0.08), (0.64, 0.36, 0)
    assert event["main"] == approx([closed_index(s, 1e-3) for s in shares], abs=0.03)
    assert event["total"] == approx([1 - closed_index(1 - s, 1e-3) for s in shares], abs=0.03)
    assert event["probabilityInterval"][1] < 1.5 * event["probabilityInterval"][0]


def test_the_output_itself_keeps_to_the_declared_distribution(result):
    output = result.to_dict()["outputs"][0]
    assert covers(output["mainInterval"][:2], [0.64, 0.36])
    y = yielding(*np.random.default_rng(0).normal(size=(3, 10**6)))
    moments = output["moments"]
    assert covers([moments["meanInterval"], moments["stdDevInterval"]], [y.mean(), y.std()])
    assert (output["mean"], output["variance"]) == approx((moments["mean"], moments["stdDev"] ** 2))
    assert output["samplesUsed"] == 80


def test_the_report_shows_the_settling_and_the_runs(result, tmp_path):
    document = result.to_dict()
    steps = document["study"]["probabilities"]
    assert (steps[0]["runs"], steps[-1]["runs"]) == (40, 70)
    placed = document["events"][0]["placement"]
    assert len(placed["chosen"]["x"]) == document["structure"]["chosenRuns"] > 20
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "How the probability settled" in page and "Where the runs went" in page
    assert "after 40 runs" in str(result)


def test_a_what_if_uses_the_chosen_runs(result):
    assumed = result.what_if({"b": stats.norm(0, 0.9)})
    assert_probability(assumed, stats.norm.sf(LIMIT / np.hypot(0.8, 0.54)), 0.1)
    held = result.what_if({"b": 1.0})
    assert_probability(held, stats.norm.sf((LIMIT - 0.6) / 0.8), 0.15)


def test_the_table_of_the_study_is_read_as_it_was_made(result, folder):
    """By its column of batches or by its digits alone, and in any order."""
    table = pd.read_csv(folder / "gsa-runs.csv", dtype=str).map(float)
    unmarked = table.drop(columns="run").round(3)
    assert gsa.analyze(unmarked, outputs=["y"]).to_dict()["structure"]["chosenRuns"] > 20
    rows = table[["a", "b", "c", "y"]][::-1]
    found = gsa.analyze(rows, outputs=["y"], distributions=NORMALS, **ASKED).to_dict()
    assert json.dumps(found["events"]) == json.dumps(result.to_dict()["events"])


def test_without_distributions_they_are_inferred_from_the_drawn_runs(result, folder):
    found = gsa.analyze(folder / "gsa-runs.csv", outputs=["y"]).to_dict()
    assert [own["stdDev"] for own in found["inputLaw"]["marginals"]] == approx([1] * 3, abs=0.1)
    assert not found["inputLaw"]["dependence"]
    assert covers(found["outputs"][0]["mainInterval"][:2], [0.64, 0.36])
    assert "were chosen" in found["structure"]["description"]


def test_a_second_region_that_the_first_runs_do_not_show():
    def model(a, b, c):
        return np.maximum(a, 4 * (-b - 3) + 3)

    found = study(model, 100, above={"y": 3.0})
    assert_probability(found, 1 - stats.norm.cdf(3) ** 2, 0.12)


def test_correlated_and_labelled_inputs_under_a_lower_limit():
    def model(a, b, grade):
        return 10 - a - b - 0.5 * (np.asarray(grade) == "weak")

    distributions = {"a": stats.norm(), "b": stats.norm(), "grade": ["weak", "strong"]}
    matrix = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    found = study(model, 60, distributions, correlation_matrix=matrix, below={"y": 5})
    assert_probability(found, stats.norm.sf([5, 4.5], scale=np.sqrt(3)).mean(), 0.06)


@pytest.mark.parametrize("limit", [0, 0.5])
def test_strength_less_load_loses_nothing_to_runs_right_on_the_limit(limit):
    distributions = {"R": stats.norm(5, 0.5), "S": stats.norm(2, 0.8)}
    found = study(lambda R, S: np.round(R - S, 9), 60, distributions, below={"y": limit})
    event = assert_probability(found, stats.norm.cdf(limit, 3, np.hypot(0.5, 0.8)), 0.05)
    assert event["probabilityInterval"][1] < 1.2 * event["probabilityInterval"][0]


def test_a_count_that_equals_its_limit_is_not_beyond_it():
    distributions = dict.fromkeys("abc", stats.randint(0, 10))
    assert_probability(
        study(lambda a, b, c: a + b + c, 60, distributions, above={"y": 24}), 0.01, 0.06
    )


def test_noise_is_part_of_the_probability():
    rng = np.random.default_rng(0)
    found = study(lambda a, b, c: a + 0.3 * rng.normal(size=len(a)), 100, above={"y": 2.7})
    assert_probability(found, stats.norm.sf(2.7 / np.hypot(1, 0.3)), 0.35)


@pytest.mark.parametrize("counts", [True, False])
def test_runs_that_fail_in_a_region_of_their_own(counts):
    def model(a, b, c):
        return np.where(b > 2.3, np.nan, a)

    found = study(model, 110, above={"y": 2.3}, failed_exceeds=counts)
    truth = 1 - stats.norm.cdf(2.3) ** (1 + counts)
    assert_probability(found, truth, 0.2)
    assert counts or found.to_dict()["events"][0]["runsFailed"] < 8


def test_a_flag_shows_only_its_side():
    distributions = dict.fromkeys("ab", stats.norm())
    found = study(lambda a, b: 1.0 * (a + b > 3), 100, distributions, above={"y": 0.5})
    assert_probability(found, stats.norm.sf(3 / np.sqrt(2)), 0.25)


def test_a_level_that_no_drawn_run_has_is_tried():
    distributions = {"a": stats.norm(), "b": stats.norm(), "flaw": stats.bernoulli(0.002)}
    found = study(lambda a, b, flaw: a + 0.3 * b + 4 * flaw, 90, distributions, above={"y": 3.5})
    tails = stats.norm.sf([3.5, -0.5], scale=np.hypot(1, 0.3))
    assert_probability(found, tails @ [0.998, 0.002], 0.15)


def test_a_limit_that_nothing_reaches_gets_no_number():
    distributions = dict.fromkeys("ab", stats.uniform())
    document = study(lambda a, b: a + b, 50, distributions, above={"y": 2.5}).to_dict()
    assert document["events"][0]["probability"] is None
    assert "event-out-of-reach" in warnings(document)


def test_the_target_includes_the_error_of_the_probability():
    document = study(yielding, 300, target_error=0.1, **ASKED).to_dict()
    event, record = document["events"][0], document["study"]
    assert record["stopped"] == "target" and 40 < record["runs"] < 150
    assert event["probabilityInterval"] == approx([event["probability"]] * 2, rel=0.1)
    assert event["probability"] == approx(1e-3, rel=0.1)


def test_with_no_limit_the_runs_are_sobol_points():
    adaptive = study(yielding, 64).to_dict()
    plain = gsa.run(model=yielding, distributions=NORMALS, samples=64, vectorized=True).to_dict()
    assert adaptive["outputs"] == plain["outputs"]


def test_what_cannot_be_chosen_is_refused():
    with pytest.raises(gsa.InputError, match="go on with suggest"):
        gsa.sample(NORMALS, 50, sampling="Adaptive")
    with pytest.raises(gsa.InputError, match="design of its own"):
        study(yielding, method="mc", **ASKED)
