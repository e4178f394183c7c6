"""Tables from SALib's and SciPy's samplers, given with no option."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from benchmarks.cases import correlated
from benchmarks.samplers import (
    SIZES,
    least_even_pair,
    sampled_table,
    unit_sample,
    with_other_marginals,
)
from simcenter_gsa.cli import main
from tests.studies import document, normal, output, warnings

MISREAD = {"dependent-inputs", "dependence-unclear", "not-a-sample"}


def slope_and_product(x):
    return np.sqrt(12) * x[:, 0] + 12 * (x[:, 7] - 0.5) * (x[:, 15] - 0.5)


def furthest_outside(entry, truth):
    low, high = np.moveaxis([entry["mainInterval"], entry["totalInterval"]], -1, 0)
    return np.maximum(low - truth, truth - high).max()


@pytest.mark.parametrize("with_header", [True, False])
def test_a_file_of_saltelli_samples_needs_no_option(tmp_path, with_header):
    x, result = unit_sample("saltelli", 16, 256, seed=1), tmp_path / "result.json"
    if with_header:
        table = pd.DataFrame(x).add_prefix("x").assign(y=slope_and_product(x))
        table.to_csv(tmp_path / "runs.csv", index=False)
        files = [str(tmp_path / "runs.csv"), "--outputs", "y"]
    else:
        files = [str(tmp_path / "X.txt"), str(tmp_path / "Y.txt")]
        for name, values in zip(files, (x, slope_and_product(x)), strict=True):
            np.savetxt(name, values, fmt="%.8e")
    assert main(["analyze", *files, "-o", str(result)]) == 0
    found, truth = json.loads(result.read_bytes()), np.zeros((2, 16))
    truth[:, 0] = truth[1, [7, 15]] = 0.5
    (y,) = found["outputs"]
    assert np.array([y["main"], y["total"]]) == approx(truth, abs=0.005)
    assert furthest_outside(y, truth) < 0.001 and not found["warnings"]


@pytest.mark.parametrize("inputs", [20, 28])
@pytest.mark.parametrize("seed", range(2))
def test_sobol_points_that_are_few_for_their_dimension(inputs, seed):
    x = unit_sample("sobol", inputs, 256, seed)
    first, second = least_even_pair(x)
    found = document(
        x, x[:, 0] + x[:, 1] + np.sqrt(12) * (x[:, first] - 0.5) * (x[:, second] - 0.5)
    )
    truth = np.zeros((2, inputs))
    truth[:, :2] = 1 / 3
    truth[1, [first, second]] += 1 / 3
    (y,) = found["outputs"]
    assert np.array([y["main"], y["total"]]) == approx(truth, abs=0.005)
    assert set(warnings(found)) <= {"few-rows"}


@pytest.mark.parametrize(("size", "seed"), [(257, 3), (65, 0), (100, 1), (500, 2)])
def test_a_fast_sample_is_of_independent_inputs(size, seed):
    x = unit_sample("fast", 5, size, seed)
    found = document(x, x[:, :3] @ [1, 2, 3])
    (y,) = found["outputs"]
    assert y["main"] + y["total"] == approx([1 / 14, 4 / 14, 9 / 14, 0, 0] * 2, abs=0.005)
    assert not found["warnings"]


@pytest.mark.parametrize("seed", range(500, 503))
@pytest.mark.parametrize("sampler", SIZES)
def test_a_polynomial_with_a_product_on_the_least_even_pair(sampler, seed):
    table = sampled_table(sampler, seed)
    found = document(table.x, table.y)
    (y,) = found["outputs"]
    assert np.array([y["main"], y["total"]]) == approx(table.truth, abs=0.03)
    assert furthest_outside(y, table.truth) < 0.02 and not MISREAD & set(warnings(found))


@pytest.mark.parametrize(
    ("sampler", "seed"),
    [("fast", 302), ("fast", 305), ("fast", 357), ("plain_halton", 1012), ("plain_halton", 1146)],
)
def test_a_polynomial_of_inputs_that_the_sampler_moves_together(sampler, seed):
    table = sampled_table(sampler, seed)
    found = document(table.x, table.y)
    assert found["outputs"][0]["total"] == approx(table.truth[1], abs=0.02)
    assert not MISREAD & set(warnings(found))


@pytest.mark.parametrize(("sampler", "seed"), [("fast", 1), ("fast", 15), ("plain_halton", 1011)])
def test_a_fit_that_is_wrong_between_a_samplers_curves_gets_wide_intervals(sampler, seed):
    table = sampled_table(sampler, seed, polynomial=False)
    assert furthest_outside(output(table.x, table.y), table.truth) < 0.02


@pytest.mark.parametrize("seed", [19, 32, 40])
def test_a_few_long_trajectories_are_held_out_whole(seed):
    table = sampled_table("morris", seed)
    found = output(table.x, table.y)
    assert found["routes"]["pce"]["heldOutError"] < 1e-8
    assert found["total"] == approx(table.truth[1], abs=0.03)


def bowl_and_slope(x):
    return 4 * (x[:, 0] - 0.5) ** 2 + x[:, 1]


@pytest.mark.parametrize("seed", range(4))
def test_a_curved_response_is_integrated_between_a_trajectorys_levels(seed):
    x = unit_sample("morris", 5, 30, seed)
    found = output(x.round(3), bowl_and_slope(x))
    assert found["main"][:2] == approx([16 / 31, 15 / 31], abs=0.005)
    assert max(found["errorParts"], key=found["errorParts"].get) == "inputLaw"
    assert "between the levels" in found["advice"]


@pytest.mark.parametrize("seed", [4009, 4010, 4034])
def test_an_input_keeps_its_range_though_the_trajectories_miss_some_levels(seed):
    table = sampled_table("morris", seed)
    assert len({len(np.unique(column)) for column in table.x.T}) > 1
    assert output(table.x, table.y)["total"] == approx(table.truth[1], abs=0.005)
    # With a range of its own for each input, only its width can be known.
    found = output(table.x * np.arange(2, 2 + table.x.shape[1]) + 0.1, table.y)
    assert furthest_outside(found, table.truth) < 0.02


def test_trajectories_over_triangular_inputs_need_their_declaration():
    marginal = stats.triang(0.5)
    x = marginal.ppf(unit_sample("morris", 4, 40, seed=0))
    truth = np.array([[14 / 29, 15 / 29, 0, 0]] * 2)
    whole = document(x, bowl_and_slope(x))
    assert "unevenly spaced" in warnings(whole)["levels-as-ranges"]
    assert furthest_outside(whole["outputs"][0], truth) < 0.005
    declared = dict.fromkeys(["x1", "x2", "x3", "x4"], marginal)
    whole = gsa.analyze(x, bowl_and_slope(x), distributions=declared).document
    assert whole["outputs"][0]["main"] == approx(truth[0], abs=0.005)
    assert "declared-law-mismatch" not in warnings(whole)


def test_a_table_of_levels_says_that_its_indices_are_for_those():
    x = np.floor(4 * np.random.default_rng(0).random((160, 6))) / 3
    assert "not for the range between" in " ".join(str(gsa.analyze(x, bowl_and_slope(x))).split())


@pytest.mark.parametrize(
    ("sampler", "seed"),
    [("saltelli", 21), ("saltelli", 51), ("fast", 29), ("fast", 34), ("plain_halton", 26)],
)
def test_other_marginals_and_rounding_make_no_dependence(sampler, seed):
    table = with_other_marginals(sampled_table(sampler, seed), seed)
    assert not MISREAD & set(warnings(document(table.x, table.y, method="pce")))


def test_rounding_does_not_flatten_an_input_whose_values_a_design_repeats():
    table = with_other_marginals(sampled_table("fast", 7013), 7013)
    assert output(table.x, table.y, method="pce")["total"] == approx(table.truth[1], abs=0.02)


@pytest.mark.parametrize(("rows", "inputs", "seed"), [(200, 4, 1), (100, 5, 3)])
def test_fractions_that_add_up_to_one_have_no_total_of_their_own(rows, inputs, seed):
    x = np.random.default_rng(seed).dirichlet([2] * inputs, rows)
    slopes, covariance = np.array([30, 10, 0, -5, 0])[:inputs], np.eye(inputs) - 1 / inputs
    main = (covariance @ slopes) ** 2 / np.diag(covariance) / (slopes @ covariance @ slopes)
    found = output(x, x @ slopes)
    assert found["total"] == approx([0] * inputs, abs=0.002)
    assert furthest_outside(found, np.array([main, 0 * main])) < 0.03


@pytest.mark.parametrize("sampler", ["fast", "saltelli", "morris", "sobol"])
def test_the_order_of_a_samplers_rows_plays_no_part(sampler):
    table = sampled_table(sampler, seed=3)
    order = np.random.default_rng(0).permutation(len(table.x))
    first, second = (output(table.x[rows], table.y[rows], method="pce") for rows in (order, ...))
    assert first["totalInterval"] == second["totalInterval"]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sampler", ["latin", "sobol"])
def test_a_correlation_that_was_asked_for_is_kept(sampler, seed):
    u = unit_sample(sampler, 5, 256, seed)
    z = stats.norm.ppf(u)
    z[:, 1] = 0.6 * z[:, 0] + 0.8 * z[:, 1]
    if sampler == "latin":  # Each column keeps its own values, as Iman and Conover have it.
        z[np.argsort(z[:, 1]), 1] = np.sort(stats.norm.ppf(u[:, 1]))
    found = document(z, z[:, 0])
    assert [each["inputs"] for each in found["inputLaw"]["dependence"]] == [["x1", "x2"]]
    assert found["outputs"][0]["main"][:2] == approx([1, 0.36], abs=0.08)


def test_a_dependence_in_the_tails_of_a_latin_hypercube_is_kept():
    case = correlated("latin", seed=7)
    found = document(case.x, case.y)
    assert "dependent-inputs" in warnings(found)
    assert furthest_outside(found["outputs"][0], case.truth) < 0.02


@pytest.mark.parametrize(
    ("sampler", "seed"),
    [("latin", 22009), ("sobol", 22009), ("sobol", 30198), ("sobol", 30537)],
    ids=["few-rows-latin", "few-rows-sobol", "on-a-pattern", "strong-on-a-pattern"],
)
def test_the_intervals_allow_for_a_correlation_that_is_hard_to_see(sampler, seed):
    case = correlated(sampler, seed)
    assert furthest_outside(output(case.x, case.y), case.truth) < 0.02


def test_an_exact_constraint_among_sobol_points_is_kept():
    x = unit_sample("sobol", 4, 256, seed=0)
    x[:, 3] = 2 - x[:, 0] - x[:, 1]
    found = document(x, x[:, 0] + x[:, 2])
    assert [each["inputs"] for each in found["inputLaw"]["dependence"]] == [["x1", "x2", "x4"]]
    assert found["outputs"][0]["total"] == approx([0, 0, 0.5, 0], abs=0.01)


def test_the_headline_gives_an_inferred_correlation_only_where_it_matters():
    x = normal(500, 3, correlation=0.7)
    value = f"{stats.spearmanr(x[:, 0], x[:, 1]).statistic:.2f}"
    moved, unmoved = (" ".join(repr(gsa.analyze(x, x[:, j])).split()) for j in (0, 2))
    assert f"vary together in the table: x1 with x2 (rank correlation {value})" in moved
    assert "vary together in the table" not in unmoved
