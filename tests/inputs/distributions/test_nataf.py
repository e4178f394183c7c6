import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions import parameters as distributions
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.nataf import normal_correlation
from simcenter_gsa.inputs.distributions.sampling import draw

COIN = distributions.discrete([0, 1])


def pair(rho):
    return np.array([[1, rho], [rho, 1]])


def score_correlation(first, second, rho):
    return normal_correlation("ab", [first, second], pair(rho))[0, 1]


@pytest.mark.parametrize("rho", [-0.75, -0.1, 0.3, 0.79])
@pytest.mark.parametrize(
    ("first", "second", "closed_form"),
    [
        (distributions.normal(1e3, 1), distributions.normal(0, 1e-9), lambda rho: rho),
        (
            distributions.uniform(0, 1),
            distributions.uniform(5, 9),
            lambda rho: 2 * np.sin(np.pi * rho / 6),
        ),
        (
            distributions.normal(0, 1),
            distributions.uniform(0, 1),
            lambda rho: rho * np.sqrt(np.pi / 3),
        ),
        (distributions.normal(0, 1), COIN, lambda rho: rho * np.sqrt(np.pi / 2)),
        (COIN, COIN, lambda rho: np.sin(np.pi * rho / 2)),
    ],
)
def test_closed_forms(first, second, closed_form, rho):
    assert score_correlation(first, second, rho) == pytest.approx(closed_form(rho), abs=1e-6)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(0.05, 1.5), st.floats(0.05, 1.5), st.floats(-0.95, 0.95))
def test_lognormal_pairs_match_their_closed_form(first, second, of_scores):
    rho = np.expm1(of_scores * first * second) / np.sqrt(np.expm1(first**2) * np.expm1(second**2))
    found = score_correlation(
        distributions.lognormal(0, first), distributions.lognormal(20, second), rho
    )
    assert found == pytest.approx(of_scores, abs=1e-5)


@pytest.mark.parametrize("method", ["Monte Carlo", "LHS", "Sobol"])
@pytest.mark.parametrize("rho", [0.5, -0.7])
def test_correlations_between_skewed_marginals_come_back(method, rho):
    marginals = (distributions.lognormal_from_moments(1, 0.5), distributions.weibull(3, 1.3))
    distribution = DeclaredDistribution(
        ("a", "b"), marginals, normal_correlation("ab", marginals, pair(rho))
    )
    assert np.corrcoef(draw(distribution, method, 200_000, 1).T)[0, 1] == pytest.approx(
        rho, abs=0.01
    )
    assert abs(distribution.normal_correlation[0, 1] - rho) > 0.025, (
        "the case must need the correction"
    )


def test_an_unattainable_correlation_names_the_inputs_and_the_range():
    with pytest.raises(InputError) as caught:
        normal_correlation(["wind", "snow"], [distributions.exponential(1)] * 2, pair(-0.7))
    assert caught.value.code == "unattainable-correlation"
    assert "'wind' and 'snow'" in caught.value.message
    assert f"{1 - np.pi**2 / 6:.3f}" in caught.value.message


@pytest.mark.parametrize(
    ("marginal", "rho", "cause"),
    [
        (distributions.normal(0, 1), -0.6, "contradict"),
        (distributions.exponential(1), -0.45, "their distributions"),
    ],
)
def test_a_matrix_that_is_not_positive_definite_names_only_the_culprits(marginal, rho, cause):
    matrix = np.eye(5)
    matrix[1:4, 1:4] = rho + (1 - rho) * np.eye(3)
    matrix[0, 1] = matrix[1, 0] = 0.1
    with pytest.raises(InputError) as caught:
        normal_correlation("abcde", [marginal] * 5, matrix)
    assert caught.value.code == "correlation-not-positive-definite"
    assert "among 'b', 'c' and 'd'" in caught.value.message
    assert cause in caught.value.message
