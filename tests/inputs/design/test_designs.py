"""Designed tables get the right answer, or a plain word that there is none."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from benchmarks.designs import designed_table
from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.inputs.inference.origin import origin_of
from tests import studies
from tests.studies import covers, document, normal, output, uniform, warnings


def crossed(first, second):
    return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])


def grid(*levels):
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def shares(x, slopes):
    """The indices of a weighted sum, for independent inputs with the table's own marginals."""
    variances = np.square(slopes) * x.var(axis=0)
    return variances / variances.sum()


def test_one_sample_under_two_variants():
    x = crossed(np.array([[0], [1]]), uniform(100))
    table = {"variant": np.array(["old", "new"])[x[:, 0].astype(int)], "a": x[:, 1], "b": x[:, 2]}
    found = document(table, x.sum(axis=1))
    entry = found["outputs"][0]
    assert entry["main"] == approx(shares(x, 1), abs=0.01)
    assert covers(entry["mainInterval"], [0.6, 0.2, 0.2])
    assert entry["fixable"] == []
    assert "100 independent settings of a and b" in found["structure"]["description"]


def test_points_at_each_of_ten_times():
    x = crossed(uniform(60), np.arange(10.0)[:, None])
    a, b, t = x.T
    found = output(x, t * a + (9 - t) * b)
    assert found["main"][:2] == approx([0.355, 0.355], abs=0.07)
    assert found["total"][2] == approx(0.29, abs=0.03)
    assert found["fixable"] == []


def test_two_samples_crossed():
    x = crossed(uniform(50), uniform(40, seed=1))
    found = document(x, x @ [2, 1, 1, 1])
    entry = found["outputs"][0]
    assert entry["main"] + entry["total"] == approx([*shares(x, [2, 1, 1, 1])] * 2, abs=0.01)
    assert covers(entry["totalInterval"], np.array([4, 1, 1, 1]) / 7)
    assert [units["count"] for units in found["structure"]["units"]] == [40, 50]


def test_replicated_points_on_levels():
    x = np.repeat(np.floor(5 * uniform(50, 6)), 10, axis=0)
    slopes = [1, 2, 3, 0, 0, 0]
    found = output(x, x @ slopes + 0.2 * normal(500, 1)[:, 0])
    assert found["main"] + found["total"] == approx([*shares(x, slopes)] * 2, abs=0.015)
    assert found["fixable"] == ["x4", "x5", "x6"]


@pytest.mark.parametrize("seed", range(3))
def test_morris_trajectories(seed):
    from SALib.sample import morris

    problem = {"num_vars": 8, "names": list("abcdefgh"), "bounds": [[0, 1]] * 8}
    x = morris.sample(problem, 20, num_levels=4, seed=seed)
    found = output(x, x[:, :3] @ [1, 2, 3])
    assert found["total"] == approx(np.array([1, 4, 9, 0, 0, 0, 0, 0]) / 14, abs=0.01)
    assert covers(found["totalInterval"][:3], shares(x, [1, 2, 3, 0, 0, 0, 0, 0])[:3])


def test_a_pick_and_freeze_design_sorted_by_its_output():
    x = studies.on_circle(studies.stacked(studies.pick_freeze(400, 3)))
    x = x[np.argsort(studies.ishigami(x))]
    found = output(x, studies.ishigami(x))
    assert found["main"] == approx(studies.ISHIGAMI_MAIN, abs=0.02)
    assert found["total"] == approx(studies.ISHIGAMI_TOTAL, abs=0.02)


def test_quadrature_nodes_with_their_declared_distribution():
    nodes = np.polynomial.hermite_e.hermegauss(5)[0]
    x = np.array(list(product(nodes, repeat=3)))
    y = x[:, 0] + x[:, 1] ** 2 / 2 + x[:, 2] / 5
    distributions = studies.declared_normal(3)
    assert (
        "input_law='declared'"
        in warnings(document(x, y, random_variables=distributions))["declared-law-mismatch"]
    )
    found = document(x, y, random_variables=distributions, input_law="declared")
    assert found["outputs"][0]["main"] == approx([0.649, 0.325, 0.026], abs=0.005)
    assert found["inputLaw"]["outsideRuns"] == approx(0.0128, abs=0.002)


def test_sweeps_of_one_input_at_a_time_rule_nothing_out():
    x = np.kron(np.eye(4), np.linspace(0, 1, 11)[:, None])
    found = document(x, x[:, 0] + x[:, 1] + 5 * x[:, 2] * x[:, 3])
    entry = found["outputs"][0]
    assert entry["fixable"] == []
    assert [high for _, high in entry["totalInterval"]] == [1] * 4
    assert entry["undetermined"] == found["inputs"]
    assert "one-at-a-time" in warnings(found)


@pytest.mark.parametrize(
    ("input_law", "undetermined"), [("auto", ["x1", "x3"]), ("independent", ["x1", "x2", "x3"])]
)
def test_inputs_that_always_move_together_are_not_told_apart(input_law, undetermined):
    x = uniform(200, 3)
    x[:, 2] = np.exp(x[:, 0])
    found = document(x, x[:, 0] + x[:, 1], input_law=input_law)
    entry = found["outputs"][0]
    assert (entry["undetermined"], entry["fixable"]) == (undetermined, [])
    assert covers(entry["totalInterval"][::2], [0.5, 0])
    assert "x1 and x3" in warnings(found)["inseparable-inputs"]
    together = output(x, x[:, 0] + x[:, 1], groups="{x1,x3},{x2}")
    assert together["total"] == approx([0.5, 0.5], abs=0.03) and not together["undetermined"]


@pytest.mark.parametrize("groups", [None, "{x1,x3},{x2}"])
@pytest.mark.parametrize("input_law", ["independent", "declared"])
def test_no_share_is_known_if_the_distribution_frees_inputs_that_move_together(input_law, groups):
    x = uniform(200, 3)
    x[:, 2] = x[:, 0]  # As SALib's Latin hypercube has it for the members of a group.
    options = {"distributions": {f"x{j}": stats.uniform() for j in (1, 2, 3)}, "groups": groups}
    found = document(x, x.sum(axis=1), input_law=input_law, **options)
    (y,) = found["outputs"]
    assert all(interval == [0, 1] for interval in y["totalInterval"])
    assert "underLaw" not in y and "All intervals" in warnings(found)["inseparable-inputs"]


def test_a_label_is_not_told_from_the_properties_that_it_fixes():
    record = np.random.default_rng(0).integers(12, size=300)
    strength, load = uniform(12, 1)[record, 0], uniform(300, 1, seed=1)[:, 0]
    found = output(
        {"record": [f"r{k}" for k in record], "pga": strength, "load": load}, strength + load
    )
    assert found["undetermined"] == ["record", "pga"]


@pytest.mark.parametrize("inputs", [3, 4, 5])
def test_a_design_that_moves_two_inputs_at_a_time_cannot_show_three(inputs):
    x = 2 * grid(*[3] * inputs) - 1
    x = x[np.isin(np.count_nonzero(x, axis=1), [0, 2])]
    found = document(x, x[:, 0] + 2 * x[:, -3:].prod(axis=1))
    assert found["outputs"][0]["fixable"] == []
    assert "at most 2 at a time" in warnings(found)["one-at-a-time"]


def test_a_fraction_cannot_show_which_of_two_aliased_pairs_acts():
    g = 2 * grid(2, 2, 2, 2) - 1
    x = np.column_stack([g, g[:, :3].prod(axis=1), g[:, 1:].prod(axis=1)])
    found = document(x, x[:, 0] + x[:, 1] + x[:, 2] * x[:, 4])
    entry = found["outputs"][0]
    assert covers(entry["totalInterval"], np.array([1, 1, 1, 0, 1, 0]) / 3) and not entry["fixable"]
    assert entry["main"] == approx([1 / 3, 1 / 3, 0, 0, 0, 0], abs=0.02)
    assert "aliased-effects" in warnings(found)
    assert output(x, x[:, 0] + x[:, 1])["estimatedError"] < 0.01


def test_two_levels_do_not_show_what_lies_between_them():
    x = grid(2, 2, 2, 2)
    distributions = studies.declared_uniform(4)
    found = output(
        x, x[:, 0] + (x[:, 1] - 0.5) ** 2, random_variables=distributions, input_law="declared"
    )
    assert found["fixable"] == [] and found["totalInterval"][1] == [0, 1]


def test_fractions_that_add_up_to_one_cannot_be_taken_apart():
    x = np.random.default_rng(0).dirichlet([1, 1, 1], 200)
    assert len(output(x, x[:, 0] + 2 * x[:, 1], input_law="independent")["undetermined"]) == 3


def test_a_few_policies_do_not_tell_many_levers_apart():
    x = crossed(uniform(6, 4), uniform(40, 1, seed=1))
    assert output(x, x.sum(axis=1))["undetermined"] == ["x1", "x2", "x3", "x4"]


def test_rounding_in_the_last_digits_does_not_hide_the_units():
    x = crossed(uniform(50), grid(4)) + 1e-10 * normal(200, 3)
    assert "50 independent settings" in document(x, x.sum(axis=1))["structure"]["description"]


@pytest.mark.parametrize("seed", range(12))
def test_units_are_found_although_rounding_gives_some_of_them_one_value(seed):
    outer, inner = uniform(24, 3, seed=seed).round(2), uniform(50, 4, seed=seed + 100).round(2)
    x = np.random.default_rng(seed).permutation(crossed(outer, inner))
    found = {tuple(np.flatnonzero(u.columns)): len(u.sizes) for u in Structure(x).repeats}
    assert (found.get((0, 1, 2)), found.get((3, 4, 5, 6))) == (24, 50)


@pytest.mark.parametrize("seed", range(6))
def test_ties_from_rounding_do_not_hide_a_correlation_between_units(seed):
    outer = normal(30, 2, seed=seed) @ np.array([[1, 0.8], [0, 0.6]])
    x = crossed((outer / 3).round(2), uniform(20, 2, seed=seed))
    assert not origin_of(x, Structure(x)).swapped[0, 1]
    assert "x1 and x2" in warnings(document(x, x.sum(axis=1)))["dependent-inputs"]


def group_means(x, y):
    return [np.var([y[column == value].mean() for value in column]) / y.var() for column in x.T]


def test_a_full_grid_of_a_rough_model_is_summed():
    x = grid(4, 3, 5, 2)
    y = np.sin(40 * x @ [1, 2.3, 0.7, 0]) + x[:, 0]
    found = output(x, 1.0 * (y > 0.6), shapley=True, second_order=True)
    flags = (y > 0.6).reshape(4, 3, 5, 2)
    assert found["method"] == "grid" and found["estimatedError"] < 1e-6
    assert found["main"] == approx(group_means(x, flags.ravel()), abs=1e-6)
    assert found["total"] == approx(
        [flags.var(axis=j).mean() / flags.var() for j in range(4)], abs=1e-6
    )
    assert sum(found["shapley"]) == approx(1, abs=1e-5)
    pair = flags.mean(axis=(2, 3)).var() / flags.var() - sum(found["main"][:2])
    assert found["secondOrder"][0][1] == approx(pair, abs=1e-5)
    assert found["fixable"] == ["x4"]


def test_the_intervals_of_a_grid_with_holes_hold_the_full_grids_indices():
    x = grid(5, 5, 6)
    y = np.exp(x[:, 0] * x[:, 1] * x[:, 2] * 2) + x[:, 1]
    full, kept = output(x, y), uniform(len(x), 1)[:, 0] > 0.05
    found = output(x[kept], y[kept], method="grid")
    assert found["routes"]["grid"]["cellsMissing"] == np.sum(~kept) > 0
    assert covers(found["totalInterval"], full["total"])
    assert found["total"] == approx(full["total"], abs=0.02)


def test_the_noise_of_a_replicated_grid_belongs_to_no_input():
    x = np.repeat(grid(4, 4, 4), 3, axis=0)
    signal, truth = x[:, 0] + x[:, 1], np.array([0.25, 0.25, 0])
    found = [
        output(x, signal + signal.std() * normal(len(x), 1, s)[:, 0], method="grid")
        for s in range(studies.TRIALS)
    ]
    assert np.mean([own["total"] for own in found], axis=0) == approx(truth, abs=0.03)
    assert np.mean([own["unexplained"] for own in found]) == approx(0.5, abs=0.03)
    low, high = np.moveaxis([own["totalInterval"] for own in found], -1, 0)
    assert np.mean((low <= truth) & (truth <= high), axis=0).min() >= studies.LEAST_COVERAGE


def test_noise_on_a_grid_without_repeats_is_not_taken_for_interactions():
    x = grid(8, 8, 8)
    found = output(x, x[:, 0] + x[:, 0].std() * normal(len(x), 1)[:, 0])
    assert found["total"] == approx([0.5, 0, 0], abs=0.07)


def test_a_plain_sample_is_no_grid():
    x = uniform(100)
    with pytest.raises(gsa.InputError, match="every combination"):
        gsa.analyze(x, x[:, 0], method="grid")


@pytest.mark.parametrize("seed", range(24))
def test_any_composed_design(seed):
    table = designed_table(seed)
    whole = document(table.x, table.y)
    found, codes = whole["outputs"][0], set(warnings(whole))
    low, high = np.moveaxis([found["mainInterval"], found["totalInterval"]], -1, 0)
    # The truth is that of independent inputs on the table's own levels.
    reads_it_otherwise = codes & {"dependent-inputs", "levels-as-ranges"}
    limit = 0.12 if reads_it_otherwise else 0.03
    assert np.array([found["main"], found["total"]]) == approx(table.truth, abs=limit)
    assert np.max(high - low) < (0.7 if "wide-intervals" in codes else 0.16), table.recipe
    assert np.all((low - 0.02 <= table.truth) & (table.truth <= high + 0.02)), table.recipe
    assert all(table.truth[1, int(name[1:]) - 1] < 0.02 for name in found["fixable"]), table.recipe


@pytest.mark.parametrize("design", ["random", "crossed", "levels"])
def test_order_and_copies_change_nothing(design):
    x = {
        "random": uniform(90, 4),
        "crossed": crossed(uniform(30), uniform(6, seed=1)),
        "levels": np.floor(4 * uniform(150, 4)),
    }[design]
    y = (x[:, 0] + x[:, 2] > x.mean()) + np.abs(x[:, 1] - 0.3) + 0.1 * normal(len(x), 1)[:, 0]
    rows, columns = np.random.default_rng(0).permutation(2 * len(x)) % len(x), [2, 0, 3, 1]
    plain, changed = output(x, y), output(x[rows][:, columns], y[rows])
    for key in ("main", "total", "mainInterval", "totalInterval"):
        assert changed[key] == [plain[key][j] for j in columns]


@pytest.mark.parametrize("shape", ["replicated", "crossed", "rounded", "levels"])
def test_real_dependence_is_still_found(shape):
    x = normal(80 if shape in ("replicated", "crossed") else 800, 3, correlation=0.8)
    x = {
        "replicated": np.repeat(x, 5, axis=0)[:-3],
        "crossed": crossed(x[:, :2], normal(8, 1, seed=1)),
        "rounded": x.round(1),
        "levels": np.clip(x.round(), -2, 2),
    }[shape]
    found = document(x, x[:, 0] + x[:, 1])
    assert [own["inputs"] for own in found["inputLaw"]["dependence"]] == [["x1", "x2"]]
    assert found["outputs"][0]["main"][:2] == approx([0.88, 0.88], abs=0.07)
    assert found["outputs"][0]["total"][:2] == approx([0.12, 0.12], abs=0.07)
