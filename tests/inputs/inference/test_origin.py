"""The traces that samplers leave in a table, and their accidents."""

import itertools

import numpy as np
import pytest
from scipy import stats

from benchmarks.samplers import least_even_pair, unit_sample
from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.inputs.inference.accidents import exact_constraints, is_accident
from simcenter_gsa.inputs.inference.origin import origin_of
from tests.studies import normal, uniform


def signs(x):
    x = np.random.default_rng(0).permutation(x)
    found = origin_of(x, Structure(x))
    return {name for name, value in vars(found).items() if np.any(value)}


@pytest.mark.parametrize("distribution", [stats.uniform(), stats.norm(3, 2), stats.lognorm(0.5)])
@pytest.mark.parametrize(
    ("sampler", "size", "expected"),
    [
        ("latin", 200, {"stratified"}),
        ("sobol", 256, {"stratified", "patterned"}),
        ("halton", 500, {"stratified", "patterned"}),
        ("fast", 129, {"stratified", "patterned"}),
        ("saltelli", 128, {"stratified", "patterned", "swapped"}),
    ],
)
def test_a_samplers_traces_survive_a_distribution(sampler, size, expected, distribution):
    assert signs(distribution.ppf(unit_sample(sampler, 8, size, seed=1))) == expected


@pytest.mark.parametrize("seed", range(20))
def test_random_rows_show_no_trace(seed):
    rows, inputs = (30, 100, 1_000)[seed % 3], 2 + seed
    assert signs(uniform(rows, inputs, seed)) == set()
    assert signs(normal(rows, inputs, seed, correlation=0.9)) == set()


def test_trajectories_are_stepped_and_other_tables_of_levels_are_not():
    assert "stepped" in signs(unit_sample("morris", 8, 20, seed=0))
    assert "stepped" not in signs(np.floor(4 * uniform(180, 8)) / 3)
    assert "stepped" not in signs(np.array(list(itertools.product([0, 0.1, 0.2, 0.3], repeat=4))))
    # Here nearly every cell is filled, so nearly every row has a neighbour one step away.
    assert "stepped" not in signs(np.floor(4 * uniform(400, 3)) / 3)


def test_rounding_and_uneven_levels_hide_no_trajectories():
    x = unit_sample("morris", 4, 20, seed=0)
    assert "stepped" in signs(x.round(2)) and "stepped" in signs(stats.triang(0.5).ppf(x))


def test_rounding_hides_no_swap():
    x = stats.norm(10, 2).ppf(unit_sample("saltelli", 8, 32, seed=0)).round(1)
    x = np.random.default_rng(0).permutation(x)
    assert origin_of(x, Structure(x)).swapped.sum() == 8 * 7


@pytest.mark.parametrize("rows", [128, 1024])
def test_a_scatter_about_a_curve_is_no_accident(rows):
    first, second = unit_sample("sobol", 2, rows, seed=0).T
    assert not is_accident(np.column_stack([first, (first - 0.3) ** 2 + 0.1 * second]))


def test_stripes_and_lines_are_accidents():
    x = unit_sample("plain_halton", 30, 300, seed=0)
    assert is_accident(x[:, list(least_even_pair(x))])
    assert is_accident(np.column_stack([x[:, 0], (x[:, 0] + 0.1) % 1]))


@pytest.mark.parametrize("correlation", [-0.9, 0.3, 0.6, 0.99])
def test_an_even_scatter_about_a_correlation_is_none(correlation):
    z = stats.norm.ppf(unit_sample("sobol", 2, 256, seed=0))
    z[:, 1] = correlation * z[:, 0] + np.sqrt(1 - correlation**2) * z[:, 1]
    assert not is_accident(z)


def test_a_constraint_links_only_its_own_columns():
    x = uniform(200, 5)
    assert not exact_constraints(x).any()
    x[:, 4] = x[:, 0] ** 2 - x[:, 2]
    assert np.flatnonzero(exact_constraints(x).any(axis=0)).tolist() == [0, 2, 4]
