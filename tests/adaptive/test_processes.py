import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from simcenter_gsa.adaptive import processes
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.parameters import normal as normal_marginal
from simcenter_gsa.methods.gp.probit import Probit
from tests.studies import normal

NORMAL = JointDistribution((normal_marginal(0, 1),) * 2, (True,) * 2, (np.inf,) * 2)


def classifier(rows):
    x = normal(rows, 2, seed=3)
    is_in_class = x[:, 0] + 0.5 * x[:, 1] ** 2 > 0.5
    return Probit(x, is_in_class, processes.reference_coordinates(NORMAL)), is_in_class


def full(lower):
    return np.tril(lower) + np.tril(lower, -1).T


def test_the_evidence_of_classes_is_that_of_an_orthant():
    probit, is_in_class = classifier(7)
    state, signs = probit.start(), np.where(is_in_class, 1, -1)
    sites = probit.at(state)
    covariance = (full(sites.kernel.matrix()[0]) + sites.noise * np.eye(7)) * np.outer(signs, signs)
    exact = stats.multivariate_normal(cov=covariance, seed=0).cdf(np.zeros(7))
    assert state @ state / 2 - probit.energy(state)[0] == approx(np.log(exact), abs=0.05)


def test_the_gradient_of_a_classifier_is_its_slope():
    probit, _ = classifier(40)
    state = probit.start() + 0.2
    for _ in range(3):  # Each call carries the propagation on.
        slopes = probit.energy(state)[1]
    for direction in normal(3, len(state)):
        ends = [
            [probit.energy(state + side * direction)[0] for _ in range(3)][-1]
            for side in (-0.01, 0.01)
        ]
        assert (ends[1] - ends[0]) / 0.02 == approx(slopes @ direction, rel=0.03, abs=0.03)


def test_paths_have_the_moments_of_their_process():
    x, points = normal(25, 2), 1.5 * normal(6, 2, seed=1)
    process = processes.of_values(x, np.abs(x).sum(axis=1), 2.0, NORMAL, None)[0]
    mean, variance = process.moments(points)
    rng = np.random.default_rng(0)
    centres, departures = zip(*(process.paths(20, rng)(points) for _ in range(100)), strict=True)
    assert centres[0][:, 0] == approx(mean, abs=1e-6)
    assert process.mean(points) == approx(mean, abs=1e-6)
    assert np.hstack(departures).var(axis=1) == approx(variance, rel=0.25)
    assert process.covariance(points).diagonal() == approx(variance, rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_process_is_above_zero_beyond_the_limit_on_a_power_scale(sign):
    x, points = normal(30, 2), normal(500, 2, seed=1)
    y = sign * np.exp(sign * x[:, 0])
    process = processes.of_values(x, y, sign * np.exp(sign * 1.0), NORMAL, None)[0]
    assert np.mean((process.mean(points) > 0) == (points[:, 0] > 1)) > 0.99


def test_a_class_that_comes_by_chance_gets_its_frequency():
    x, is_in_class = normal(200, 2), np.arange(200) % 5 == 0
    process = processes.of_classes(x, is_in_class, NORMAL, None)[0]
    mean, variance = process.moments(normal(1000, 2, seed=1))
    assert special.ndtr(mean / np.sqrt(variance + process.noise)).mean() == approx(0.2, abs=0.04)
