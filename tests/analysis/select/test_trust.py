"""The answer is right, or says how far off it may be."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from benchmarks.models import MODELS, true_indices
from tests import studies
from tests.studies import (
    LEAST_COVERAGE,
    TRIALS,
    covers,
    document,
    normal,
    output,
    uniform,
    warnings,
)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("ishigami", 0.03),
        ("linear_corr", 0.03),
        ("ishigami_corr", 0.03),
        ("uncorrelated", 0.05),
        ("clayton", 0.05),
    ],
)
def test_the_default_answer_from_a_table_alone(name, limit):
    found = output(*MODELS[name].sample(1000, 0))
    assert [found["main"], found["total"]] == approx(true_indices(MODELS[name]), abs=limit)
    assert found["main"] == found["routes"][found["method"]]["main"]
    assert "gmm" in found["routes"]


def test_trees_take_over_on_steps():
    found = output(*MODELS["steps"].sample(600, 0))
    assert found["routes"]["trees"]["heldOutError"] < found["routes"]["pce"]["heldOutError"]
    assert [found["main"], found["total"]] == approx(true_indices(MODELS["steps"]), abs=0.02)
    assert not found["routes"]["gmm"]["trusted"]


def test_noise_belongs_to_no_input():
    found = document(*MODELS["ishigami_noisy"].sample(1000, 0), method="pce", shapley=True)
    entry = found["outputs"][0]
    assert entry["main"] == approx(0.8 * studies.ISHIGAMI_MAIN, abs=0.03)
    assert entry["total"] == approx(0.8 * studies.ISHIGAMI_TOTAL, abs=0.03)
    assert entry["unexplained"] == approx(0.2, abs=0.03)
    assert sum(entry["shapley"]) + entry["unexplained"] == approx(1, abs=0.01)
    assert list(warnings(found)) == ["unexplained-variance"]


def test_a_response_too_fine_to_learn_is_not_passed_off_as_known():
    x = uniform(300)
    found = document(x, np.sin(900 * x[:, 0]) + x[:, 1], method="pce")
    assert covers(found["outputs"][0]["mainInterval"], [6 / 7, 1 / 7])
    assert "wide-intervals" in warnings(found)
    assert found["outputs"][0]["fixable"] == []


def test_intervals_cover_an_estimated_distribution_about_as_often_as_they_claim():
    hits = []
    for seed in range(TRIALS):
        x = normal(100, seed=seed)
        hits.append(covers(output(x, x @ [1, 2], method="pce")["mainInterval"], [0.2, 0.8]))
    assert np.mean(hits) >= LEAST_COVERAGE


def test_only_inputs_that_surely_do_nothing_can_be_fixed():
    x = uniform(300, 5)
    x[:, 4] = x[:, 0]
    found = output(x, x[:, 0] + (x[:, 1] - 0.5) * (x[:, 2] - 0.5))
    assert found["total"][0] < 0.01
    assert found["fixable"] == ["x4"]
    assert found["runsToHalveIntervals"] == 1200


def test_few_rows_are_pointed_out():
    x = uniform(25, 4)
    assert "only 25 runs" in warnings(document(x, x.sum(axis=1)))["few-rows"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(10, 70),
    st.integers(1, 4),
    st.sampled_from([0, 1, 8]),
    st.booleans(),
    st.integers(0, 999),
)
def test_any_small_table_gives_a_sound_document(rows, inputs, decimals, noisy, seed):
    rng = np.random.default_rng(seed)
    x = (2 * rng.lognormal(size=(rows, inputs))).round(decimals)
    y = np.sin(x).sum(axis=1) * x[:, 0] + noisy * rng.normal(size=rows)
    before = x.copy(), y.copy()
    found = output(x, y, shapley=True, second_order=True)
    assert np.array_equal(x, before[0]) and np.array_equal(y, before[1])
    if found["check"]["passed"] and found["estimatedError"] < 0.2:
        assert sum(found["shapley"]) + found["unexplained"] == approx(1, abs=0.25)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(range(4)), st.sampled_from([-1e-120, 3.0, 1e120]))
def test_the_order_of_inputs_and_the_unit_of_the_output_do_not_matter(order, unit):
    x = uniform(200, 4)
    y = x @ [1, 2, 3, 0] + x[:, 0] * x[:, 1] - 3
    plain, changed = output(x, y), output(x[:, order], unit * y)
    assert changed["total"] == approx(np.array(plain["total"])[order], abs=1e-4)


@pytest.mark.parametrize("kind", ["proportional", "uniform", "on-off"])
def test_noise_of_any_shape_inflates_no_total(kind):
    x, u = uniform(600), uniform(600, 1, seed=1)[:, 0]
    y, share = {
        "proportional": (x[:, 0] * (1 + normal(600, 1)[:, 0] / 2), 1 / 2),
        "uniform": (x[:, 0] + u, 1 / 2),
        "on-off": (1.0 * (u < x[:, 0]), 1 / 3),
    }[kind]
    found = output(x, y)
    assert found["total"] == approx([share, 0], abs=0.07)
    assert found["unexplained"] == approx(1 - share, abs=0.07)
    assert found["routes"]["gmm"]["total"] == approx([share, 0], abs=0.07)
    assert found["routes"]["gmm"]["complementTotal"] == approx([1, 1 - share], abs=0.07)


def test_fine_detail_is_not_taken_for_noise():
    x = uniform()
    found = output(x, x[:, 1] * (1 + 0.5 * np.sin(400 * x[:, 0])), method="pce")
    assert covers(found["totalInterval"], [1 / 3, 3 / 4])


def test_repeated_runs_are_no_sign_of_dependence():
    x = np.repeat(uniform(40, 3), 10, axis=0)
    found = document(x, x[:, 0] + normal(400, 1)[:, 0] / np.sqrt(12))
    assert found["inputLaw"]["dependence"] == []
    assert found["outputs"][0]["total"] == approx([0.5, 0, 0], abs=0.1)


def test_sweeps_of_one_input_at_a_time_are_pointed_out():
    x = 0.5 + np.kron(np.eye(3), np.linspace(-0.5, 0.5, 10)[:, None])
    assert "one-at-a-time" in warnings(document(x, x.sum(axis=1)))


def distances_outside(marginal):
    """How far 0.5 lies outside the interval of an input beside a uniform one of equal variance."""
    found = []
    for seed in range(TRIALS):
        u = uniform(300, seed=seed)
        x = np.column_stack([marginal.ppf(u[:, 0]), u[:, 1] * marginal.std() * np.sqrt(12)])
        low, high = output(x, x.sum(axis=1), method="pce")["mainInterval"][0]
        found.append(max(low - 0.5, 0.5 - high))
    return np.array(found)


@pytest.mark.parametrize("count", [25, 100])
def test_whole_numbers_that_pass_for_uniform_are_covered(count):
    assert np.mean(distances_outside(stats.randint(1, count + 1)) <= 0) >= LEAST_COVERAGE


def test_a_mild_bell_that_passes_for_uniform_is_missed_only_narrowly():
    """300 rows often cannot tell it from uniform: a limit that docs/methods.md states."""
    distances = distances_outside(stats.truncnorm(-1, 1))
    assert np.mean(distances <= 0.02) >= 0.97 and distances.max() < 0.035


def test_a_small_scalar_among_many_large_ones_is_judged_on_its_own():
    x = uniform(200, 3)
    large = [1e6 * (x[:, 0] + 0.01 * k * x[:, 1]) for k in range(19)]
    found = document(x, np.column_stack([*large, x[:, 2] + 0.3 * normal(200, 1)[:, 0]]))
    assert "of y20 unexplained" in warnings(found)["unexplained-variance"]
    assert found["outputs"][-1]["routes"]["pce"]["leadingTerms"][0]["degrees"] == {"x3": 1}
    assert "leadingTerms" not in found["outputs"][0]["routes"]["pce"]


def test_a_switch_that_makes_runs_fail_is_not_fixable():
    x = uniform(200, 2)
    x[:, 1] = x[:, 1] > 0.7
    assert output(x, np.where(x[:, 1], np.nan, x[:, 0]))["fixable"] == []


def test_no_input_varies_among_the_runs_that_succeed():
    x = uniform(80).round()
    found = output(x, np.where(x.any(axis=1), np.nan, normal(80, 1)[:, 0]))
    assert found["total"] == [0, 0]
