import numpy as np
import pytest
from scipy import special

from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous
from simcenter_gsa.inputs.inference.infer import InputSample, infer_distribution
from tests.studies import normal, uniform

NAMES = ("a", "b", "c")
STANDARD = (Continuous("norm", (0.0, 1.0)),) * 3


def inferred(x, declared=None):
    found = infer_distribution(InputSample(x, NAMES, {}, Structure(x)), declared)
    return found.distribution, [
        notice for notice in found.notices if notice.code != "dependent-inputs"
    ]


def dependence(x, declared=None):
    distribution, notices = inferred(x, declared)
    sets = [
        (copula.kind, copula.columns.tolist(), copula.declared) for copula in distribution.copulas
    ]
    return sets, [notice.code for notice in notices]


def test_independent_inputs_seldom_raise_a_false_alarm():
    assert sum(bool(dependence(uniform(300, 3, seed))[0]) for seed in range(100)) <= 3


def test_a_gaussian_copula_is_found_behind_skewed_marginals():
    x = normal(1000, 3, correlation=0.5)
    x[:, 0], x[:, 1] = np.exp(x[:, 0]), special.ndtr(x[:, 1])
    assert dependence(x)[0] == [("gaussian-copula", [0, 1], False)]


@pytest.mark.parametrize(
    "link",
    [
        lambda a, noise: a**2 + 0.3 * noise,
        lambda a, noise: np.abs(a) * noise,
        lambda a, noise: (a + noise > 0).astype(float),
        lambda a, noise: a,
    ],
    ids=["parabola", "fan", "switch", "copy"],
)
def test_other_dependence_is_left_to_the_rows(link):
    x = normal(1000, 3)
    x[:, 2] = link(x[:, 0], x[:, 2])
    assert dependence(x)[0] == [("empirical", [0, 2], False)]


def test_inputs_that_are_independent_only_in_pairs_are_linked():
    x = np.sign(normal(200, 3))
    x[:, 2] = x[:, 0] * x[:, 1]
    assert dependence(x)[0] == [("empirical", [0, 1, 2], False)]


def test_a_declared_correlation_holds_only_if_the_table_shows_it():
    correlation = np.eye(3)
    correlation[0, 1] = correlation[1, 0] = 0.5
    declared = DeclaredDistribution(NAMES, STANDARD, correlation)
    upheld = [("gaussian-copula", [0, 1], True)]
    assert dependence(normal(1000, 3, correlation=0.5), declared) == (upheld, [])
    assert dependence(normal(1000, 3), declared) == ([], ["declared-dependence-mismatch"])


def test_a_placeholder_gives_way_to_the_data():
    x = normal(500, 3)
    x[:, 1] = 200 + 10 * x[:, 1]
    distribution, notices = inferred(x, DeclaredDistribution(NAMES, STANDARD))
    assert distribution.declared == (True, False, True)
    assert distribution.marginals[1].moments() == pytest.approx((200, 10), abs=1)
    assert "distribution of b," in notices[0].message


@pytest.mark.parametrize("gaussian", [True, False])
def test_redrawn_inputs_follow_their_conditional_distribution(gaussian):
    x = normal(2000, 3)
    mean = (lambda a: 0.8 * a) if gaussian else (lambda a: a**2)
    x[:, 1] = mean(x[:, 0]) + 0.6 * x[:, 1]
    distribution, _ = inferred(x)
    base, donor = distribution.draw(uniform(20_000, 3, 1)), distribution.draw(uniform(20_000, 3, 2))
    mixed = distribution.redraw(np.array([True, False, False]), base, donor)
    scatter = mixed[:, 1] - mean(mixed[:, 0])
    assert np.array_equal(mixed[:, 0], base.x[:, 0])
    assert (scatter.mean(), scatter.std()) == pytest.approx((0, 0.6), abs=0.06)
    assert abs(np.corrcoef(scatter, base.x[:, 1] - mean(base.x[:, 0]))[0, 1]) < 0.15


def test_an_output_among_the_inputs_is_pointed_out():
    x = 1 + uniform(500, 3)
    x[:, 1] = x[:, 0] / x[:, 2]
    _, (notice,) = inferred(x)
    assert (notice.code, notice.message[:11]) == ("derived-input", "The input b")
