"""Each term of the estimator, and each part of an interval, on a surrogate with a known fault."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from simcenter_gsa.core.kinds import MAIN, SECOND_ORDER, SHAPLEY, TOTAL
from simcenter_gsa.core.options import Settings
from simcenter_gsa.estimation import one_step
from simcenter_gsa.estimation.crossfit import CrossFit, splits_of
from simcenter_gsa.estimation.intervals import _imbens_manski, estimate_from
from simcenter_gsa.estimation.noise import ResidualEvidence
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous
from tests.studies import LEAST_COVERAGE, TRIALS, declared_normal, normal, output, uniform

STANDARD = Continuous("norm", (0.0, 1.0))
NOISE = ResidualEvidence(10**6, np.ones(1), 10**6)
NO_NOISE = ResidualEvidence(10**6, np.zeros(1), 10**6)


@dataclass(frozen=True)
class Fixed(Surrogate):
    function: object
    active = np.ones(3, dtype=bool)
    cost, rows = 10.0, 1

    def predict(self, x):
        return self.function(*x.T)[:, None]


def measured(function, x, y, seed=0, distribution=None, units=(), **settings):
    distribution = distribution or JointDistribution((STANDARD,) * 3, (True,) * 3, (np.inf,) * 3)
    problem = Problem(x, y[:, None], distribution, units=units)
    question = Question(("a", "b", "c"), np.eye(3, dtype=bool), Settings(seed=seed, **settings))
    fit = CrossFit(problem, "gp", Candidate(lambda *_: Fixed(function)), splits_of(problem))
    return problem, question, one_step.measure(problem, question, fit.extended(5))


def holds(estimate, kind, truth):
    own = estimate.indices[kind]
    return (own.low[0] <= truth) & (truth <= own.high[0])


def without(found, part):
    terms = {kind: replace(own, **{part: 0 * own.sampling}) for kind, own in found.terms.items()}
    return replace(found, terms=terms)


def test_the_correction_removes_the_first_order_bias_of_every_kind():
    x = normal(20_000, 3)
    a, b, c = x.T
    *_, found = measured(
        lambda a, b, c: 0.8 * a + 1.2 * b + 0.85 * a * c,
        x,
        a + b + a * c,
        shapley=True,
        second_order=True,
    )
    truth = {MAIN: [1, 1, 0], TOTAL: [2, 1, 1], SHAPLEY: [1.5, 1, 0.5], SECOND_ORDER: [0, 1, 0]}
    for kind, shares in truth.items():
        assert np.abs(found.terms[kind].plug_in[0] - np.divide(shares, 3)).max() > 0.06
        assert found.terms[kind].one_step[0] == approx(np.divide(shares, 3), abs=0.03)


def test_the_correction_and_its_error_are_those_of_the_formula():
    x = normal(400, 3)
    g, y = 0.8 * x[:, 0] + x[:, 1], x[:, 0] + x[:, 1] + 0.5 * normal(400, 1, seed=1)[:, 0]
    terms = measured(lambda a, b, c: 0.8 * a + b, x, y)[2].terms[MAIN]
    r = y - g - np.mean(y - g)
    numerator, variance = 0.64 + 2 * 0.8 * x[:, 0] * r, 1.64 + 2 * g * r + r * r
    share = numerator.mean() / variance.mean()
    error = np.std(numerator - share * variance) / variance.mean() / np.sqrt(400)
    assert terms.one_step[0, 0] == approx(share, abs=0.005)
    assert np.sqrt(terms.sampling[0, 0]) == approx(error, rel=0.05)


@pytest.mark.parametrize("copies", [1, 8])
def test_the_sampling_error_covers_noise_and_counts_whole_units(copies):
    hits = []
    for seed in range(TRIALS):
        x, noise = (np.repeat(normal(100, k, 2 * seed + k), copies, axis=0) for k in (3, 1))
        units = (np.arange(len(x)) // copies,)
        problem, question, found = measured(
            lambda a, b, c: a + b, x, x[:, 0] + x[:, 1] + noise[:, 0], units=units
        )
        estimates = (
            estimate_from(problem, question, own, NOISE)
            for own in (found, without(found, "sampling"))
        )
        hits.append(
            [holds(estimate, TOTAL, [1 / 3, 1 / 3, 0])[:2].mean() for estimate in estimates]
        )
    assert np.mean(hits, axis=0)[0] >= LEAST_COVERAGE and np.mean(hits, axis=0)[1] < 0.3


def test_the_remainder_covers_what_the_surrogate_misses_unless_that_is_noise():
    x = normal(3_000, 3)
    seen = measured(lambda a, b, c: a + b, x, x[:, 0] + x[:, 1] + x[:, 1] * x[:, 2])
    truth = np.array([1, 2, 1]) / 3
    assert holds(estimate_from(*seen, NO_NOISE), TOTAL, truth).all()
    assert not holds(estimate_from(*seen, NOISE), TOTAL, truth)[1:].any()


def test_a_main_effect_that_the_surrogate_misses_is_found_in_its_residuals():
    x = normal(3_000, 3)
    seen = measured(lambda a, b, c: a + b, x, x.sum(axis=1))
    assert estimate_from(*seen, NO_NOISE).indices[MAIN].value[0] == approx(1 / 3, abs=0.03)


def test_the_error_of_an_estimated_distribution_is_that_of_its_variances():
    x = normal(200, 3)
    distribution = JointDistribution((STANDARD,) * 3, (False,) * 3, (200.0,) * 3)
    terms = measured(lambda a, b, c: a + 2 * b, x, x @ [1, 2, 0], distribution=distribution)[
        2
    ].terms
    # Each variance v has Var(dv / v) = 2 / n, and dS = S (1 - S) (dv1 / v1 - dv2 / v2).
    for kind in (MAIN, TOTAL):
        assert np.sqrt(terms[kind].distribution[0]) == approx(
            [0.16 * np.sqrt(4 / 200)] * 2 + [0], rel=0.1, abs=1e-9
        )


def test_the_error_of_integration_covers_a_rough_integrand(monkeypatch):
    monkeypatch.setattr(one_step, "_POINTS", (1_300, 1_300))

    def rough(a, b, c):
        return np.sign(np.sin(500 * a)) + np.sign(np.sin(700 * b)) + 1e-6 * c

    x, hits = normal(50, 3), []
    for seed in range(TRIALS):
        problem, question, found = measured(rough, x, rough(*x.T), seed)
        estimates = (
            estimate_from(problem, question, own, NO_NOISE)
            for own in (found, without(found, "integration"))
        )
        hits.append([holds(estimate, MAIN, [0.5, 0.5, 0])[:2].mean() for estimate in estimates])
    assert np.mean(hits, axis=0)[0] >= LEAST_COVERAGE and np.mean(hits, axis=0)[1] < 0.3


def test_the_critical_value_falls_to_the_one_sided_one_between_distant_bounds():
    widths = np.array([0, 0.3, 1, 50])
    critical = _imbens_manski(widths, Question((), np.eye(1, dtype=bool)))
    assert stats.norm.cdf(critical + widths) - stats.norm.cdf(-critical) == approx(0.95, abs=1e-3)
    assert critical[[0, -1]] == approx([1.96, 1.645], abs=0.005)


def test_a_fit_never_sees_a_unit_that_it_is_tested_on():
    first, second = np.divmod(np.arange(600), 20)
    for split in splits_of(Problem(uniform(600), uniform(600), None, units=(first, second))):
        for units in (first, second):
            assert len(split.test) and not set(units[split.train]) & set(units[split.test])


def test_the_advice_follows_the_largest_part_of_the_error():
    x = normal(200, 2)
    estimated = output(x, x @ [1, 2])
    noisy = output(
        x, x @ [1, 2] + normal(200, 1, seed=1)[:, 0], random_variables=declared_normal(2)
    )
    assert estimated["errorParts"]["inputLaw"] > 0.9 and "Declare" in estimated["advice"]
    assert noisy["errorParts"]["inputLaw"] == 0 and "runs in all" in noisy["advice"]


def test_the_held_out_error_is_the_one_that_new_runs_show():
    x = uniform(2_000, 2)
    found = output(x, x[:, 0] * np.sqrt(12) + normal(2_000, 1)[:, 0] / 2, method="pce")
    assert found["routes"]["pce"]["heldOutError"] == approx(0.2, abs=0.015)
    assert found["routes"]["pce"]["coefficientIndices"]["main"] == approx([1, 0], abs=0.002)
    assert found["main"] == approx([0.8, 0], abs=0.02)
