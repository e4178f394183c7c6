from itertools import permutations

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.stats import qmc

from simcenter_gsa.estimation.integration.lattice import _ROOTS, lattice_points
from simcenter_gsa.estimation.integration.projections import LatticeIntegral
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous
from tests.studies import declared_uniform, normal, output, uniform


@pytest.mark.parametrize(("prime", "root"), _ROOTS.items())
def test_each_root_generates_its_whole_group(prime, root):
    assert len({pow(root, k, prime) for k in range(prime)}) == prime - 1


def test_the_lattice_integrates_as_well_as_scipys_sobol_points():
    def error(points):
        return np.prod(1 + (np.exp(points) - np.e + 1) / np.arange(1, 9), axis=1).mean() - 1

    ours = [error(lattice_points(4096, 8, 4, np.random.default_rng(seed))) for seed in range(10)]
    theirs = [error(qmc.Sobol(8, seed=seed).random(4096)) for seed in range(10)]
    assert np.linalg.norm(ours) < 2 * np.linalg.norm(theirs)


def test_no_two_of_a_thousand_coordinates_move_together():
    points = lattice_points(1_000, 1_000, 1, np.random.default_rng(0))
    assert np.abs(np.triu(np.corrcoef(points.T), 1)).max() < 0.3


@pytest.mark.parametrize("dimension", [150, 255, 1_000])
def test_slices_along_one_coordinate_of_a_wide_lattice_say_little_of_another(dimension):
    points = lattice_points(4_096, dimension, 1, np.random.default_rng(0))
    centred = points - points.mean(axis=0)
    explained = np.zeros((dimension, dimension))
    for k in range(8):
        inside = (points * 8).astype(int) == k
        explained += (inside.T @ centred) ** 2 / inside.sum(axis=0)[:, None]
    np.fill_diagonal(explained, 0)
    assert np.max(explained / np.sum(centred**2, axis=0)) < 0.1


def test_shapley_and_second_order_of_a_correlated_linear_model():
    correlation = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]])
    slopes = np.array([1.0, 2.0, 1.5])

    def closed(members):
        pull = (correlation @ slopes)[members]
        inner = correlation[np.ix_(members, members)]
        return (
            pull @ np.linalg.solve(inner, pull) / (slopes @ correlation @ slopes) if members else 0
        )

    shapley = np.zeros(3)
    for order in map(list, permutations(range(3))):
        for step, j in enumerate(order):
            shapley[j] += (closed(order[: step + 1]) - closed(order[:step])) / 6
    x = normal(300, 3) @ np.linalg.cholesky(correlation).T
    distributions = [
        {"name": f"x{j}", "distribution": "Normal", "mean": 0, "stdDev": 1} for j in (1, 2, 3)
    ]
    options = {"random_variables": distributions, "correlation_matrix": correlation}
    found = output(x, x @ slopes, shapley=True, second_order=True, **options)
    assert found["main"] == pytest.approx([closed([j]) for j in range(3)], abs=0.004)
    assert found["shapley"] == pytest.approx(shapley, abs=0.015)
    pair = closed([0, 1]) - closed([0]) - closed([1])
    assert found["secondOrder"][0][1] == pytest.approx(pair, abs=0.006)


@pytest.mark.parametrize("method", ["pce", "gp", "gmm"])
def test_inputs_outside_every_group_share_in_the_shapley_effects(method):
    x = uniform(150, 3) - 0.5
    y = x[:, 0] + np.sqrt(12) * x[:, 1] * x[:, 2]
    options = {"groups": "{x1},{x2}", "random_variables": declared_uniform(3, -0.5, 0.5)}
    found = output(x, y, method=method, shapley=True, **options)
    assert found["shapley"] == pytest.approx([0.5, 0.25], abs=0.02)


def test_points_spread_into_the_tails_integrate_a_skewed_output_better():
    class Product:
        active = np.ones(2, dtype=bool)

        def predict(self, x):
            return x.prod(axis=1, keepdims=True)

    distribution = JointDistribution(
        (Continuous("lognorm", (0.5, 0.0, 1.0)),) * 2, (True,) * 2, (np.inf,) * 2
    )

    def errors(spreads):
        rng = np.random.default_rng(0)
        integral = LatticeIntegral(Product(), distribution, 40 * 1_021, 40, rng, spreads)
        return integral.variance()[:, 0] / stats.lognorm(0.5**0.5).var() - 1

    plain, spread = errors(None), errors(np.full(2, 1.2))
    assert spread.mean() == approx(0, abs=0.01) and spread.std() < plain.std() / 2
