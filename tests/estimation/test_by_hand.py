"""The two recipes for an interval in docs/methods.md, followed with none of the engine's code."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.crossfit import CrossFit, splits_of
from simcenter_gsa.estimation.integration.projections import TermSums
from simcenter_gsa.estimation.intervals import estimate_from
from simcenter_gsa.estimation.noise import ResidualEvidence
from simcenter_gsa.estimation.one_step import measure
from simcenter_gsa.estimation.posterior.integrals import PathIndices
from simcenter_gsa.estimation.posterior.intervals import estimate_from_paths
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, OrthonormalSum
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete

MANUAL = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
NORMALS = JointDistribution((Continuous("norm", (0.0, 1.0)),) * 2, (True,) * 2, (np.inf,) * 2)
QUESTION = Question(("x1", "x2"), np.eye(2, dtype=bool))
Z = stats.norm.ppf(0.975)
SLOPES = np.array([0.9, 1.0])
JACKKNIFE, ROUGHNESS = 0.2, 0.1


class Plane(OrthonormalSum):
    active, cost = np.ones(2, dtype=bool), 1.0

    def predict(self, x):
        return x @ SLOPES[:, None]

    def term_sums(self, x):
        return TermSums(np.eye(2, dtype=bool), SLOPES[:, None], x.T, np.zeros(1))

    def mean_response(self, j, x):
        return SLOPES[j] * x[:, None]


@pytest.fixture(scope="module")
def example():
    """The manual's example: 60 values of x1 crossed with 25 of x2."""
    rng = np.random.RandomState(1)  # The old generator's stream is the same in every NumPy.
    units = np.divmod(np.arange(1_500), 25)
    x = np.column_stack([rng.normal(size=60)[units[0]], rng.normal(size=25)[units[1]]])
    y = x.sum(axis=1) + 0.4 * x.prod(axis=1) + 0.3 * rng.normal(size=1_500)
    problem = Problem(x, y[:, None], NORMALS, units=units)
    fit = CrossFit(problem, "pce", Candidate(lambda *_: Plane()), splits_of(problem)).extended(5)
    one = np.ones(1)
    evidence = ResidualEvidence(
        len(fit.rows), shared=0 * one, roughness=ROUGHNESS * one, instability=JACKKNIFE * one
    )
    estimate = estimate_from(problem, QUESTION, measure(problem, QUESTION, fit), evidence)
    return x[fit.rows], y[fit.rows], [own[fit.rows] for own in units], estimate


def by_hand(x, y, units, kind):
    """Every term of the first input's interval, under the manual's symbols."""
    n, g, a_g = len(y), x @ SLOPES, SLOPES[0] * x[:, 0]
    raw = y - g
    r = raw - raw.mean()

    def variance_of_mean(terms):
        sums = [np.bincount(own, terms - terms.mean()) for own in units]
        return sum(own @ own * len(own) / (len(own) - 1) for own in sums) / n**2

    v = SLOPES @ SLOPES + 2 * np.mean(g * r) + r.var()
    t = (SLOPES[0] ** 2 + 2 * np.mean(a_g * r)) / v
    s = np.sqrt(variance_of_mean((2 * a_g * r - t * (2 * g * r + r**2)) / v))
    b = min(len(set(own)) for own in units)
    t_s = stats.t.ppf(0.975, min(b - 1, 3 * np.sum(raw**2) ** 2 / np.sum(raw**4)))

    m = np.mean(raw**2) / v
    share = JACKKNIFE * (1 + 3 * JACKKNIFE)
    lack = m * share
    doubt = max(
        1 + np.sqrt(variance_of_mean(raw**2)) / np.mean(raw**2), b / stats.chi2.ppf(0.05, b)
    )
    lack_max = m * (share + min(ROUGHNESS, 1_000 / n) + 20 / n) * doubt

    count = int(np.sqrt(n) / 2)
    bins = np.digitize(x[:, 0], np.sort(x[:, 0])[np.arange(1, count) * n // count])
    means = np.array([r[bins == own].mean() for own in bins])
    chance = (r - means).var() * (count - 1) / (n - count) / v
    excess = max(means.var() / v - chance, 0)
    reach = Z * np.sqrt((2 * chance + 4 * excess) * chance / (count - 1))
    r_low, r_likely = (excess - reach, excess) if excess > reach else (0, 0)
    r_high = min(excess + reach + 0.05 * lack_max, lack_max)
    if kind is TOTAL:
        r_likely, r_high = max(lack * (t / (1 - lack)) ** 0.33, r_likely), lack_max

    own_share = SLOPES[0] ** 2 / (SLOPES @ SLOPES) * (1 - m + lack)
    d = t + r_likely - own_share
    value = own_share + d * d**2 / (d**2 + 16 * s**2)
    low, high = min(t + r_low, value), max(t + r_high, value)
    root = np.hypot(t_s * s, 0.0005 * Z)
    w = (high - low) * Z / root
    c = optimize.brentq(lambda c: stats.norm.cdf(c + w) - stats.norm.cdf(-c) - 0.95, 1, 3)
    found = {"V": v, "T": t, "s": s, "t_s": t_s, "M": m, "L": lack, "L_max": lack_max, "B": excess}
    found |= {"R_low": r_low, "R_likely": r_likely, "R_high": r_high, "c": c, "C": c / Z * root}
    return found | {"value": value, "low end": low - found["C"], "high end": high + found["C"]}


@pytest.mark.parametrize("kind", [MAIN, TOTAL])
def test_both_ends_of_a_cross_fitted_interval(example, kind):
    *rows, estimate = example
    expected, own = by_hand(*rows, kind), estimate.indices[kind]
    found = [own.value[0, 0], own.low[0, 0], own.high[0, 0]]
    assert found == approx([expected[k] for k in ("value", "low end", "high end")], abs=1e-4)


def test_the_manual_prints_the_terms_of_that_example(example):
    main, total = (by_hand(*example[:3], kind) for kind in (MAIN, TOTAL))
    assert f"| | {' | '.join(main)} |" in MANUAL
    for title, terms in (("main", main), ("total", total)):
        assert f"| {title} | {' | '.join(f'{own:.3f}' for own in terms.values())} |" in MANUAL


def test_a_discrete_input_gets_no_more_of_the_misfit_than_its_levels_show():
    levels = Discrete(np.array([-1.0, 1.0]), np.full(2, 0.5))
    x = np.column_stack([np.arange(400) % 2 * 2 - 1, np.random.default_rng(0).normal(size=400)])
    y = x @ SLOPES + 0.6 * x.prod(axis=1)
    distribution = replace(NORMALS, marginals=(levels, NORMALS.marginals[1]))
    problem = Problem(x, y[:, None], distribution)
    fit = CrossFit(problem, "pce", Candidate(lambda *_: Plane()), splits_of(problem)).extended(5)
    found, evidence = measure(problem, QUESTION, fit), ResidualEvidence(400)
    bounded, unbounded = (
        estimate_from(problem, QUESTION, own, evidence).indices[MAIN].value[0, 0]
        for own in (found, replace(found, is_discrete=np.zeros(2, dtype=bool)))
    )
    truth = 0.81 / (0.81 + 1 + 0.36)
    assert abs(bounded - truth) < 0.6 * abs(unbounded - truth)


def test_both_ends_of_an_interval_from_sample_paths():
    rng = np.random.default_rng(0)
    shares = rng.beta(6, 12, (4, 24)) + rng.normal(0, 0.01, (4, 1))
    paths = np.broadcast_to(shares[None, :, :, None], (2, 4, 24, 2))
    residuals, law = rng.normal(0, 0.3, (80, 1)), 0.02
    terms = SimpleNamespace(distribution=np.full((2, 2), law**2))
    found = SimpleNamespace(
        terms={MAIN: terms, TOTAL: terms}, least_half_width=np.zeros(2), curves=[], moments=None
    )
    indices = PathIndices({MAIN: paths, TOTAL: paths}, np.full((2, 4, 24), 0.03))
    problem = Problem(np.zeros((80, 2)), residuals, NORMALS)
    second = SimpleNamespace(value=np.full((2, 2), 0.45))
    winner = SimpleNamespace(indices={MAIN: second, TOTAL: second}, held_out_error=np.full(2, 0.2))
    estimate = estimate_from_paths(problem, QUESTION, indices, residuals, found, winner)

    levelled = shares - shares.mean(axis=1, keepdims=True) + shares.mean()
    value = np.median(levelled)
    gaps = (levelled - value).ravel()
    p_low, p_high = (np.sqrt(np.sum(gaps[side * gaps > 0] ** 2) / 48) for side in (-1, 1))
    sampling = (0.7 * 0.2 + 0.5 / 80) * value * (1 - value) / 80 + (0.3 * (value - 0.45)) ** 2
    rest = sampling + law**2 + stats.sem(shares.mean(axis=1)) ** 2 + 0.0005**2
    unseen = {MAIN: (0, 0), TOTAL: (0.4 * 0.03, 0.03)}
    for kind, (noise, detail) in unseen.items():
        own = estimate.indices[kind]
        assert own.value[0, 0] == approx(value)
        assert own.low[0, 0] == approx(value - np.sqrt(Z**2 * (p_low**2 + rest) + noise**2))
        assert own.high[0, 0] == approx(value + np.sqrt(Z**2 * (p_high**2 + rest) + detail**2))

    idle = PathIndices({MAIN: 0 * paths, TOTAL: 0 * paths}, np.zeros((2, 4, 24)))
    second.value *= 0
    ends = estimate_from_paths(problem, QUESTION, idle, residuals, found, winner).indices
    assert ends[TOTAL].high == approx(0.75 * np.mean(residuals**2))
    assert ends[MAIN].high == approx(Z * law)
