"""Noise of uneven size stays out of the totals, and the result says what drives it."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from benchmarks.cases import uneven_noise
from benchmarks.simulators import SIMULATORS, ground_motions
from simcenter_gsa.estimation.scatter import fit_scatter
from simcenter_gsa.inputs.ranks import rank_features
from tests.studies import covers, document, normal, output, uniform, warnings


def fitted(x, residuals):
    return fit_scatter(residuals**2, [rank_features(column) for column in x.T])


def test_even_noise_is_fitted_as_scipy_fits_it():
    residuals = stats.t(4).rvs(3_000, random_state=0)
    freedom, _, scale = stats.t.fit(residuals, floc=0)
    scatter = fitted(uniform(3_000, 3), residuals)
    assert scatter.freedom == approx(freedom, rel=0.02) and scatter.has_heavy_tails
    assert scatter.squared_scale * np.mean(residuals**2) == approx(scale**2, rel=0.02)


def test_the_drivers_and_their_ratios_are_those_of_the_formula():
    x = uniform(4_000, 4)
    scatter = fitted(x, np.exp(2 * x[:, 1] - x[:, 3]) * normal(4_000, 1, seed=1)[:, 0])
    assert {j: scatter.ratio(j) for j in scatter.effects} == approx(
        {1: np.exp(1.8), 3: np.exp(0.9)}, rel=0.15
    )
    assert not scatter.has_heavy_tails


def test_even_noise_seldom_gets_a_driver():
    tables = ((uniform(200, 5, seed), normal(200, 1, seed + 999)[:, 0]) for seed in range(200))
    assert sum(bool(fitted(*table).effects) for table in tables) <= 11


def test_noise_that_grows_with_an_idle_input():
    x = uniform(1_000, 3)
    result = gsa.analyze(x, 2 * x[:, 0] + x[:, 1] + 1.5 * x[:, 2] * normal(1_000, 1, seed=1)[:, 0])
    found = result.to_dict()["outputs"][0]
    assert found["main"] + found["total"] == approx([2 / 7, 1 / 14, 0] * 2, abs=0.05)
    assert found["unexplained"] == approx(9 / 14, abs=0.05)
    assert [own["input"] for own in found["scatter"]["drivers"]] == ["x3"]
    assert "poor-fit" not in warnings(result.to_dict()) and "x3" not in found["fixable"]
    assert "The size of the noise depends on x3." in " ".join(str(result).split())


@pytest.mark.parametrize("seed", range(3))
def test_the_error_of_the_fit_in_quiet_runs_names_no_driver(seed):
    x = uniform(1_500, 3, seed)
    y = x[:, 0] + x[:, 1] / 2 + 0.8 * x[:, 2] ** 3 * normal(1_500, 1, seed + 9)[:, 0]
    assert [own["input"] for own in output(x, y)["scatter"]["drivers"]] == ["x3"]


@pytest.mark.parametrize("seed", range(1, 5))
def test_other_uneven_noise_stays_out_of_the_totals(seed):
    case = uneven_noise(seed, 1_000)
    assert output(case.x, case.y)["total"] == approx(case.truth[1], abs=0.07)


def test_what_a_fit_misses_at_a_jump_is_no_noise():
    x = uniform(600, 3)
    found = output(x, (x[:, 0] + x[:, 1] > 1) + 0.5 * x[:, 2])
    assert found["unexplained"] < 0.01 and "scatter" not in found


def test_structures_crossed_with_records_that_only_a_number_describes():
    model, peaks = SIMULATORS["40 records"], np.abs(ground_motions()).max(axis=0)
    x = np.repeat(model.sample(40, 3)[0], 30, axis=0)
    x[:, 5] = np.tile(np.arange(30), 40)
    y = model.function(*x.T)
    labelled = output(model.table(x), y)
    found = document(model.table(x) | {"x6": peaks[x[:, 5].astype(int)]}, y)
    assert "poor-fit" not in warnings(found)
    assert covers(found["outputs"][0]["totalInterval"][4:], labelled["total"][4:])
    assert found["outputs"][0]["total"] == approx(labelled["total"], abs=0.06)


def test_too_few_structures_under_many_records_are_told_to_add_structures():
    x = np.column_stack([np.repeat(uniform(9, 3), 30, axis=0), np.tile(normal(30, 1), (9, 1))])
    found = output(x, np.abs(x[:, 0] - x[:, 1]) * np.exp(x[:, 3] / 3) + np.sin(9 * x[:, 2]))
    assert "only 9 settings of x1, x2 and x3. It takes at least 12" in found["advice"]
