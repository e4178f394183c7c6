"""Tables that are wide, gappy, heavy-tailed or no sample at all, and outputs that no fit suits."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import simcenter_gsa as gsa
from simcenter_gsa.cli import main
from tests.studies import covers, document, normal, output, uniform, warnings


@pytest.mark.parametrize(("rows", "inputs"), [(1_000, 103), (400, 300)])
def test_more_inputs_than_a_float_can_count_the_combinations_of(rows, inputs):
    x = uniform(rows, inputs)
    found = output(x, 2 * x[:, 0] + x[:, 1])
    assert found["check"]["passed"] and found["estimatedError"] < 0.05
    assert found["main"] == approx([0.8, 0.2] + [0] * (inputs - 2), abs=0.01)


def test_twenty_normal_rows_are_not_taken_for_uniform_with_confidence():
    held = []
    for seed in range(30):
        x = [10, 5] + normal(20, 2, seed) * [1, 0.5]
        held += [low <= 0.5 <= high for low, high in output(x, x @ [1, 2])["mainInterval"]]
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize("seed", [1, 2, 6, 12])
def test_variance_in_a_corner_that_no_run_reached(seed):
    x = uniform(400, 4, seed)
    assert covers(output(x, (0.02 + x.sum(axis=1)) ** -4.5)["totalInterval"], 0.98)


def test_a_long_tail_that_the_fit_follows_keeps_narrow_intervals():
    z = normal(400, 3)
    found = output(z, np.exp(0.5 * z[:, 0] + 0.4 * z[:, 1]) + 0.1 * np.abs(z[:, 2]))
    assert found["estimatedError"] < 0.12


def solvers(seed=0):
    rng = np.random.default_rng(seed)
    u, momentum, is_sgd = rng.uniform(-2, 2, 300), rng.random(300), np.arange(300) % 2 == 0
    return pd.DataFrame(
        {
            "solver": np.where(is_sgd, "sgd", "adam"),
            "u": u,
            "momentum": np.where(is_sgd, momentum, np.nan),
            "y": 0.02 * u**2 + is_sgd * (0.3 - 0.1 * momentum),
        }
    )


def solver_indices():
    """Main and total, with the momentum's interaction with the solver in both totals."""
    solver, u, momentum = 0.25**2 / 4, 0.02**2 * (16 / 5 - 16 / 9), 0.05**2 / 12
    main = np.array([solver, u, momentum])
    return np.array([main, main + [momentum, 0, momentum]]) / (main.sum() + momentum)


def test_a_blank_that_means_does_not_apply(tmp_path):
    table, result = tmp_path / "runs.csv", tmp_path / "result.json"
    solvers().to_csv(table, index=False)
    assert main(["analyze", str(table), "--outputs", "y", "-o", str(result)]) == 0
    found = json.loads(result.read_bytes())
    (y,) = found["outputs"]
    assert y["samplesUsed"] == 300 and "momentum" not in y["runs"]["inputs"]
    assert np.array([y["main"], y["total"]]) == approx(solver_indices(), abs=0.01)
    assert list(warnings(found)) == ["does-not-apply"]
    assert "momentum where solver is adam" in warnings(found)["does-not-apply"]


def test_stand_ins_ignore_the_order_of_rows_and_columns_and_leave_the_table_alone():
    table = solvers()
    shuffled = table.sample(frac=1, random_state=1)[["momentum", "y", "u", "solver"]]
    first, second = (output(own, None, outputs=["y"]) for own in (table, shuffled))
    assert first["totalInterval"] == second["totalInterval"][::-1]
    assert table["momentum"].isna().sum() == 150


def test_inputs_that_apply_above_a_threshold_or_under_another_such_input():
    rng = np.random.default_rng(0)
    layers, (width, rate) = rng.integers(1, 7, 400), rng.random((2, 400))
    dropout = np.where(layers > 3, rng.choice(["on", "off"], 400), None)
    table = {
        "layers": layers,
        "width": np.where(layers > 3, width, np.nan),
        "dropout": dropout,
        "rate": np.where(dropout == "on", rate, np.nan),
    }
    found = document(pd.DataFrame(table), layers + 4 * width * (layers > 3))
    message = warnings(found)["does-not-apply"]
    assert "width and dropout where layers is at most 3" in message
    assert "rate where dropout is one of off and blank" in message
    assert found["outputs"][0]["samplesUsed"] == 400
    assert found["outputs"][0]["total"][2:] == approx([0, 0], abs=0.005)


def test_an_input_that_either_of_two_others_makes_meaningless():
    rng = np.random.default_rng(0)
    (first, second), (c, z) = rng.integers(2, size=(2, 400)), rng.random((2, 400))
    acts = first & second
    table = {"first": first, "second": second, "c": np.where(acts, c, np.nan), "z": z}
    found = document(pd.DataFrame(table), 2 * c * acts + z)
    (y,) = found["outputs"]
    assert list(warnings(found)) == ["does-not-apply"] and y["samplesUsed"] == 400
    assert " is 0 or " in warnings(found)["does-not-apply"]
    # In 48ths, the product has a variance of 13 and z of 4.
    assert y["total"] == approx(np.array([8, 8, 4, 4]) / 17, abs=0.05)


def test_rows_that_are_left_out_of_one_region_are_pointed_out():
    table = pd.DataFrame(uniform(400, 4), columns=["a", "b", "c", "z"])
    table.loc[table["a"] + table["b"] < 0.7, "c"] = np.nan
    found = document(table, table["z"])
    assert "depends on a and b" in warnings(found)["missing-inputs"]
    assert found["outputs"][0]["fixable"] == ["c"]


@pytest.mark.parametrize("seed", range(5))
def test_gaps_that_fall_at_random_or_together_are_still_left_out(seed):
    table = solvers(seed).assign(momentum=uniform(300, 1, seed + 10))
    lost = uniform(300, 1, seed + 20)[:, 0] < 0.3
    table.loc[lost, ["u", "momentum"] if seed % 2 else "u"] = np.nan
    found = document(table, None, outputs=["y"])
    assert "does-not-apply" not in warnings(found)
    assert "depends on" not in warnings(found)["missing-inputs"]
    assert found["outputs"][0]["samplesUsed"] == 300 - lost.sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_label_that_few_runs_share_cannot_be_told_from_noise(seed):
    rng = np.random.default_rng(seed)
    x, records = rng.random(30), [f"r{k}" for k in rng.integers(100, size=30)]
    found = document({"x": x, "record": records}, x + rng.normal(size=30) / np.sqrt(12))
    assert found["outputs"][0]["mainInterval"][1][0] <= 0
    assert "noise_input=" in warnings(found)["unrepeated-labels"]


def test_the_same_runs_with_a_label_that_does_act():
    rng = np.random.default_rng(0)
    x, records = rng.random(30), rng.integers(100, size=30)
    y = x + (rng.normal(size=100) / np.sqrt(12))[records]
    found = output({"x": x, "record": [f"r{k}" for k in records]}, y)
    assert covers(found["totalInterval"], 0.5)


def test_totals_are_null_where_nothing_is_explained():
    x = uniform(300, 4)
    result = gsa.analyze(x, np.sin(40 * x).prod(axis=1), second_order=True)
    found = result.to_dict()["outputs"][0]
    assert found["nothingExplained"] and covers(found["mainInterval"], 0)
    assert found["total"] == found["routes"][found["method"]]["total"] == [None] * 4
    assert found["secondOrder"][0] == [None] * 4 and result.to_frame()["total"].isna().all()


def test_steps_of_a_field_of_which_nothing_is_explained(tmp_path):
    x = uniform(200, 3)
    y = np.column_stack([x @ [1, 2, 0], x @ [2, 1, 0], normal(200, 1, seed=5)])
    result = gsa.analyze(x, y, fields={"u": 3})
    result.report(tmp_path / "report.html")
    totals = [entry["total"][0] for entry in result.to_dict()["outputs"]]
    assert totals == [approx(0.2, abs=0.02), approx(0.8, abs=0.02), None]
    assert "explain nothing of u." not in repr(result).split("Warning")[0]


def test_a_name_within_another_does_not_share_its_verdict():
    x = uniform(200, 2)
    x = np.column_stack([x[:, 0], 2 * x[:, 0], x[:, 1]])
    texts = []
    for name in ("drift", "sway"):
        result = gsa.analyze(x, {name: x[:, 0], "peak drift": normal(200, 1, seed=3)[:, 0]})
        assert "explain nothing of peak drift" in repr(result)
        texts.append(" ".join(repr(result).split()))
    assert texts[0].replace("peak drift", "") == texts[1].replace("peak drift", "").replace(
        "sway", "drift"
    )


def kinked_and_noisy(x):
    return 3 * np.abs(x[:, 0] - 0.3) + x[:, 1] + 0.3 * normal(len(x), 1, seed=1)[:, 0]


def test_an_expansion_that_loses_gives_the_indices_that_it_gives_alone():
    x = uniform(1_000, 3)
    y = np.tanh(8 * (x.sum(axis=1) - 1.5)) + 0.3 * normal(1_000, 1, seed=1)[:, 0]
    found = output(x, y)
    assert found["method"] != "pce"
    assert found["routes"]["pce"]["total"] == approx(output(x, y, method="pce")["total"], abs=0.01)


def test_every_surrogate_is_tried_on_a_noisy_grid():
    x = np.array(list(itertools.product(np.linspace(0, 1, 8), repeat=3)))
    found = output(x, kinked_and_noisy(x))
    others = {"gp", "network", "trees"} - set(found["routes"])
    assert all("it missed" in found["skippedRoutes"][name] for name in others)


def test_all_inputs_that_no_output_uses_can_be_fixed():
    x = uniform(600, 40)
    slopes = np.random.default_rng(1).normal(size=(29, 12))
    y = np.sin(0.2 * x[:, :29] @ slopes) + x[:, :12] * x[:, 1:13]
    found = document(x, y)
    common = set.intersection(*(set(entry["fixable"]) for entry in found["outputs"]))
    assert common >= {f"x{j}" for j in range(30, 41)}


def bowl(x):
    return np.sum((x - 0.3) ** 2, axis=-1) + 0.5 * np.abs(x[..., 0] - 0.3)


def trace(optimiser, seed):
    """The points at which an optimiser ran `bowl`, within the unit cube."""
    points, box, start = [], [(0, 1)] * 4, uniform(1, 4, seed)[0]

    def recorded(x):
        points.append(x.copy())
        return bowl(x)

    if optimiser == "evolution":
        optimize.differential_evolution(recorded, box, popsize=5, maxiter=25, seed=seed)
    else:
        optimize.minimize(recorded, start, method=optimiser, bounds=box)
    return np.array(points)


@pytest.mark.parametrize("optimiser", ["evolution", "Nelder-Mead", "Powell"])
def test_an_optimisers_trace_is_no_sample(optimiser):
    x = np.random.default_rng(0).permutation(trace(optimiser, seed=1))
    found = document(x, bowl(x))
    assert "optimiser" in warnings(found)["not-a-sample"]
    assert "ordinary" not in found["structure"]["description"]


@pytest.mark.parametrize("seed", range(4))
def test_the_mean_under_a_declared_distribution_carries_the_extrapolation(seed):
    x = trace("evolution", seed)
    distributions = {f"x{j + 1}": stats.uniform() for j in range(4)}
    found = output(x, bowl(x), distributions=distributions, input_law="declared")
    everywhere = bowl(uniform(400_000, 4))
    assert covers([found["underLaw"]["meanInterval"]], everywhere.mean())
    assert covers([found["underLaw"]["stdDevInterval"]], everywhere.std())


@pytest.mark.parametrize("input_law", ["independent", "declared"])
@pytest.mark.parametrize(("correlation", "is_band"), [(0.4, False), (0.97, True)])
def test_correlated_runs_show_nothing_beside_their_band(input_law, correlation, is_band):
    z = normal(300, 2, 1, correlation)
    distributions = {"x1": stats.norm(), "x2": stats.norm()}
    hinge = 2 * np.maximum(z[:, 1] - z[:, 0] - 1, 0) * is_band
    found = document(z, z[:, 0] + hinge, distributions=distributions, input_law=input_law)
    low, high = found["outputs"][0]["totalInterval"][1]
    # Of independent inputs, the hinge would give the second a total of 0.62.
    assert low <= 0.62 * is_band <= high < (1.01 if is_band else 0.1)
    assert ("wide-intervals" in warnings(found)) == is_band


def smolyak(inputs, level):
    nodes = [[0.0], *(np.cos(np.pi * np.arange(2**k + 1) / 2**k) for k in range(1, level + 1))]
    orders = (o for o in itertools.product(range(level + 1), repeat=inputs) if sum(o) <= level)
    points = [p for own in orders for p in itertools.product(*(nodes[k] for k in own))]
    return np.unique(np.round(points, 12) + 0.0, axis=0)


@pytest.mark.parametrize(("inputs", "level"), [(2, 5), (3, 4), (4, 4), (5, 3)])
def test_a_sparse_grid_is_no_sample(inputs, level):
    x = smolyak(inputs, level)
    found = warnings(document(x, np.exp(x[:, 0]) + x[:, 1]))
    assert "sparse grid" in found.get("not-a-sample", "") or "one-at-a-time" in found


@pytest.mark.parametrize(
    "distribution", [stats.norm(), stats.lognorm(1.5), stats.t(2), stats.poisson(3)]
)
@pytest.mark.parametrize("correlation", [0, 0.95])
def test_fair_samples_are_not_called_unfair(distribution, correlation):
    x = distribution.ppf(stats.norm.cdf(normal(200, 3, 1, correlation)))
    y = {"sum": x[:, 0] + x[:, 1], "bowl": np.sum((x - distribution.median()) ** 2, axis=1)}
    assert "not-a-sample" not in warnings(document(x, y, method="pce"))
