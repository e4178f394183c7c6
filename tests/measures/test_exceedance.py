import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from benchmarks.events import exact_delta
from simcenter_gsa.core.kinds import TOTAL
from simcenter_gsa.core.options import Settings
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.distributions import parameters
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.measures.exceedance import Margin, estimate_event
from tests.studies import (
    covers,
    declared_normal,
    declared_uniform,
    document,
    normal,
    output,
    uniform,
    warnings,
)

SLOPES = np.array([0.8, 0.6, 0.0])


def closed_index(share, probability):
    """Of the event that a standard normal is in its tail, given a part with this share of it."""
    limit = stats.norm.isf(probability)
    x = np.linspace(-9, 9, 20_001)
    chance = stats.norm.sf((limit - np.sqrt(share) * x) / np.sqrt(max(1 - share, 1e-12)))
    return (np.sum(chance**2 * stats.norm.pdf(x)) * (x[1] - x[0]) - probability**2) / (
        probability * (1 - probability)
    )


def event(x, y, **options):
    return document(x, y, **options)["events"][0]


@pytest.mark.parametrize("probability", [0.1, 1e-3, 1e-4, 0.97])
def test_a_linear_margin_of_normal_inputs(probability):
    x = normal(200, 3)
    found = event(
        x,
        x @ SLOPES,
        above={"y1": stats.norm.isf(probability)},
        random_variables=declared_normal(3),
    )
    rare = min(probability, 1 - probability)
    assert found["probability"] == approx(probability, abs=0.05 * rare)
    assert covers(found["probabilityInterval"], probability)
    assert found["main"] == approx([closed_index(s, rare) for s in SLOPES**2], abs=0.02)
    assert found["total"] == approx([1 - closed_index(1 - s, rare) for s in SLOPES**2], abs=0.02)
    assert [curve["trend"] for curve in found["curves"]] == ["rising", "rising", "flat"]


def test_the_probability_along_an_input():
    x = uniform(100)
    found = event(x, x.sum(axis=1), below={"y1": 1}, random_variables=declared_uniform(2))
    curve = found["curves"][0]
    assert (found["name"], found["below"]) == ("y1 < 1", 1)
    assert curve["mean"] == approx(1 - np.array(curve["x"]), abs=0.03)


def test_groups_and_dependent_inputs():
    x, correlation = normal(200, 3, correlation=0.5), [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    options = {"random_variables": declared_normal(3), "correlation_matrix": correlation}
    found = event(
        x, x.sum(axis=1), above={"y1": 2 * stats.norm.isf(0.02)}, groups="{x1},{x1,x2}", **options
    )
    assert found["main"] == approx([closed_index(s / 4, 0.02) for s in (2.25, 3)], abs=0.02)
    assert found["total"] == approx([1 - closed_index(s / 4, 0.02) for s in (3.25, 1)], abs=0.02)


@pytest.mark.parametrize("pca", ["Yes", "No"])
def test_a_field_is_beyond_its_limit_if_any_step_is(pca):
    x = normal(150, 3)
    options = {"fields": {"u": 3}, "perform_pca": pca, "random_variables": declared_normal(3)}
    found = document(x, x * [1, -1, 0.01], above={"u": 2.5}, **options)
    assert found["events"][0]["probability"] == approx(1 - stats.norm.cdf(2.5) ** 2, rel=0.05)
    assert found["events"][0]["main"] == approx([0.5, 0.5, 0], abs=0.03)
    assert found["aggregated"][0]["histogram"]["of"] == "maximum"


def test_noise_adds_to_the_probability_and_belongs_to_no_input():
    x = normal(600, 2)
    found = event(
        x,
        0.8 * x[:, 0] + 0.6 * normal(600, 1, seed=1)[:, 0],
        above={"y1": 1.645},
        random_variables=declared_normal(2),
    )
    assert covers(found["probabilityInterval"], 0.05) and found["probability"] == approx(
        0.05, rel=0.3
    )
    assert found["total"] == approx([closed_index(0.64, 0.05), 0], abs=0.1)


def test_a_named_seed_is_an_input_of_the_event():
    x = normal(600, 3)
    y = 0.8 * x[:, 0] + 0.6 * normal(600, 1, seed=1)[:, 0]
    found = event(x, y, above={"y1": 1.2816}, random_variables=declared_normal(3), noise_input="x3")
    assert found["main"] == approx([closed_index(s, 0.1) for s in (0.64, 0, 0.36)], abs=0.07)
    assert found["total"] == approx([1 - closed_index(s, 0.1) for s in (0.36, 1, 0.64)], abs=0.07)


def test_an_event_on_a_full_grid_is_counted():
    x = np.stack(np.meshgrid(np.arange(4.0), np.arange(5.0)), axis=-1).reshape(-1, 2)
    found = event(x, x[:, 0] * x[:, 1], above={"y1": 7})
    assert found["probabilityInterval"] == approx([3 / 20, 3 / 20]) and found["method"] == "grid"


def test_runs_at_the_limit_are_not_beyond_it():
    x = uniform(300)
    found = document(x, np.maximum(x.sum(axis=1) - 1, 0), above={"y1": 0}, below={"y1": 0})
    any_loss, negative = found["events"]
    assert any_loss["probability"] == approx(0.5, abs=0.02) and any_loss["estimatedError"] < 0.1
    assert any_loss["main"] == approx([1 / 3, 1 / 3], abs=0.03)
    assert negative["probability"] is None
    count = event(x, np.floor(6 * x.sum(axis=1)), above={"y1": 8})
    assert count["probability"] == approx(0.125, abs=0.015)


def test_estimated_tails_widen_the_interval():
    x = normal(200, 3)
    known, estimated = (
        event(x, x @ SLOPES, above={"y1": 2.3}, **o)
        for o in ({"random_variables": declared_normal(3)}, {})
    )
    assert np.ptp(estimated["probabilityInterval"]) > 10 * np.ptp(known["probabilityInterval"])
    assert "Declare" in estimated["advice"]


def test_a_limit_beyond_the_runs_is_flagged_or_refused():
    x = normal(100, 3)
    found = document(x, x @ SLOPES, above={"y1": [3.3, 9]}, random_variables=declared_normal(3))
    near, far = found["events"]
    assert near["runsBeyond"] == 0 and "y1 > 3.3" in warnings(found)["event-extrapolated"]
    assert far["probability"] is None and far["main"] == [None] * 3
    assert "y1 > 9" in warnings(found)["event-out-of-reach"]


def test_the_logarithm_is_named_and_its_limits_keep_their_units():
    x = normal(200, 3)
    found = document(
        x,
        np.exp(x @ SLOPES),
        log_outputs=["y1"],
        above={"y1": np.e},
        random_variables=declared_normal(3),
    )
    entry = found["outputs"][0]
    assert (entry["name"], entry["logOf"], found["events"][0]["output"]) == (
        "log(y1)",
        "y1",
        "log(y1)",
    )
    assert entry["main"] == approx(SLOPES**2, abs=1e-3)
    assert found["events"][0]["probability"] == approx(stats.norm.sf(1), rel=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"log_outputs": ["y1"]}, r"data row 8 \(value 0\)"),
        ({"above": {"y2": 1}}, "Did you mean|outputs are y1"),
    ],
)
def test_refusals_name_the_place(options, words):
    x = uniform(50)
    with pytest.raises(gsa.InputError, match=words):
        gsa.analyze(x, np.where(np.arange(50) == 7, 0, x[:, 0]), **options)


def test_a_misspelt_event_is_refused_before_any_run(tmp_path):
    job = {
        "UQ": {"samplingMethodData": {"method": "Monte Carlo", "samples": 20}},
        "GSA": {"above": {"drfit": 1}},
        "randomVariables": declared_uniform(2),
        "EDP": [{"name": "drift"}],
    }
    with pytest.raises(gsa.InputError, match="Did you mean 'drift'"):
        gsa.run(job, model=lambda x1, x2: 1 / 0, workdir=tmp_path, jobs=1)


def test_delta_is_exact_for_normals_and_blind_to_monotone_changes():
    x, slopes = normal(2000, 4), np.array([2, 1, 0.5, 0])
    plain, *changed = (
        output(x, y, delta=True) for y in (x @ slopes, np.exp(x @ slopes), -((x @ slopes) ** 3))
    )
    assert plain["delta"] == approx(exact_delta(slopes), abs=0.03)
    assert plain["delta"][3] < 0.015
    for other in changed:
        assert other["delta"] == approx(plain["delta"], abs=2e-3)


def test_delta_sees_an_input_that_moves_only_the_spread():
    x = normal(500, 2)
    found = output(x, x[:, 0] * np.exp(x[:, 1] / 2), delta=True)
    assert found["main"][1] < 0.02 and found["deltaInterval"][1][0] > 0.1


@pytest.mark.parametrize("seed", range(3))
def test_inputs_that_act_alike_get_the_same_total_from_a_costly_fit(seed):
    """Such a fit gets few points. Those must still redraw each input over its whole range."""

    def predict(x):
        return x.sum(axis=1) - 2.5 * np.sqrt(12)

    margins, rows = predict(normal(100, 12)), np.arange(100)
    margin = Margin(
        predict, [predict], 1e9, np.ones(12, bool), margins, margins, np.ones(3), 0.0, rows
    )
    inputs = JointDistribution((parameters.normal(0, 1),) * 12, (True,) * 12, (np.inf,) * 12)
    question = Question(tuple("abcdefghijkl"), np.eye(12, dtype=bool), Settings(seed=seed))
    total = estimate_event(margin, inputs, question).estimate.indices[TOTAL].value[0]
    assert total == approx([1 - closed_index(11 / 12, stats.norm.sf(2.5))] * 12, abs=0.04)
