import numpy as np
import pytest
from scipy import stats

from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Empirical
from simcenter_gsa.inputs.inference.family_choice import choose_families
from simcenter_gsa.inputs.inference.recognition import agrees, recognise

DISTRIBUTIONS = [
    stats.uniform(-np.pi, 2 * np.pi),
    stats.norm(1e3, 1),
    stats.lognorm(0.5, scale=2e11),
    stats.loguniform(1e-3, 10),
    stats.expon(scale=3),
    stats.gumbel_r(-1, 2),
    stats.weibull_min(20, scale=210),
    stats.gamma(3, scale=2),
    stats.beta(2, 2, 20, 10),
    stats.triang(0.2, -1, 4),
    stats.logistic(),
]


@pytest.mark.parametrize(
    "distribution", DISTRIBUTIONS, ids=lambda distribution: distribution.dist.name
)
def test_common_families_are_recognised(distribution):
    found = recognise(distribution.rvs(3000, random_state=1)).distribution
    assert found.family == distribution.dist.name
    assert found.moments() == pytest.approx(
        (distribution.mean(), distribution.std()), abs=0.08 * distribution.std()
    )


def test_a_distribution_of_no_family_stays_empirical():
    column = stats.dweibull(3).rvs(1000, random_state=0)
    found = recognise(column).distribution
    assert isinstance(found, Empirical)
    assert found.ppf(found.cdf(column)) == pytest.approx(column)


def test_few_values_are_categories():
    found = recognise(np.repeat([0.0, 1.0], [70, 30])).distribution
    assert isinstance(found, Discrete)
    assert found.weights == pytest.approx([0.7, 0.3])


def test_round_bounds_are_taken_only_when_the_sample_reaches_them():
    u = np.random.default_rng(0).random(500)
    assert recognise(300 + 400 * u).distribution.support() == (300, 700)
    assert recognise(300 + 372 * u).distribution.support() == pytest.approx((300, 672), abs=3)


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        (Continuous("norm", (0.0, 1.0)), True),
        (Continuous("norm", (0.3, 1.0)), False),
        (Continuous("norm", (0.0, 1.2)), False),
        (Continuous("uniform", (0.0, 1.0)), False),
        (Discrete(np.array([0.0]), np.array([1.0])), False),
    ],
)
def test_a_declaration_must_agree_with_the_column(declared, expected):
    assert agrees(declared, np.random.default_rng(0).normal(size=1000)) is expected


def test_rounded_values_still_agree_but_a_narrower_range_does_not():
    u = np.random.default_rng(0).random(1000)
    assert agrees(Continuous("uniform", (0.0, 1.0)), u.round(2))
    assert not agrees(Continuous("uniform", (0.0, 1.0)), 0.97 * u)


def test_two_humps_do_not_pass_for_a_flat_distribution():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(40, 150)) + 4.5 * (rng.random((40, 150)) < 0.45)
    families = [getattr(recognise(column).distribution, "family", "") for column in columns]
    assert families.count("uniform") <= 2


def test_a_draw_of_a_rare_count_does_not_refute_its_declaration():
    values = np.arange(15.0)
    declared = Discrete(values, stats.poisson(3).pmf(values) / stats.poisson(3).cdf(14))
    rng = np.random.default_rng(0)
    assert sum(not agrees(declared, 1.0 * rng.poisson(3, 100)) for _ in range(1_000)) <= 2
    assert not agrees(declared, 1.0 * rng.poisson(4.5, 100))


def test_uniform_draws_that_pass_for_log_uniform_keep_that_doubt():
    rng, others = np.random.default_rng(0), []
    for _ in range(300):
        columns = [rng.uniform(2.13, 5.37, 30), *rng.random((2, 30))]
        chosen, other = choose_families([recognise(column) for column in columns])[0]
        if getattr(chosen, "family", "") == "loguniform":
            others.append(other)
    assert len(others) >= 3 and all(others)
    assert sum(other.family == "uniform" for other in others) > len(others) / 2
