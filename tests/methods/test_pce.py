import numpy as np
import openturns as ot
import pytest
from scipy import special, stats

from benchmarks.models import MODELS, true_indices
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Empirical
from simcenter_gsa.methods.pce import fit_expansion
from simcenter_gsa.methods.pce.polynomials import natural_basis, rank_basis
from simcenter_gsa.methods.pce.terms import TermTable
from tests import studies
from tests.studies import covers, declared_uniform, output, uniform

DISTRIBUTIONS = [
    Continuous("uniform", (-1.0, 5.0)),
    Continuous("norm", (1e3, 2.0)),
    Continuous("lognorm", (0.5, 0.0, 3.0)),
    Continuous("gamma", (3.0, 0.0, 2.0)),
    Continuous("beta", (2.0, 5.0, 0.0, 1.0)),
    Continuous("weibull_min", (20.0, 0.0, 210.0)),
    Empirical(np.sort(stats.dweibull(3).rvs(500, random_state=0))),
    Discrete(np.arange(5.0), np.array([0.1, 0.2, 0.3, 0.25, 0.15])),
    Discrete(np.arange(5.0), np.array([0.1, 0.2, 0.3, 0.25, 0.15]), tuple("abcde")),
]


@pytest.mark.parametrize("make", [natural_basis, rank_basis])
@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=range(len(DISTRIBUTIONS)))
def test_bases_are_orthonormal(make, distribution):
    scores = np.linspace(-7, 7, 40_001)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    values = make(distribution, 1000).evaluate(distribution.ppf(special.ndtr(scores)), 4)
    values = np.vstack([np.ones(len(scores)), values])
    assert (values * weights) @ values.T == pytest.approx(np.eye(5), abs=0.01)


@pytest.mark.parametrize(
    ("name", "limit"), [("ishigami", 0.003), ("borehole", 0.003), ("sobol_g", 0.008)]
)
def test_reference_models_with_declared_distributions(name, limit):
    model = MODELS[name]
    found = output(*model.sample(1000, 0), method="pce", **model.declaration())
    assert [found["main"], found["total"]] == pytest.approx(true_indices(model), abs=limit)
    assert found["routes"]["pce"]["leaveOneOutError"] < 0.01


def test_leave_one_out_residuals_equal_refitting_without_the_row():
    x = uniform(60)
    y = np.exp(x[:, :1] * x[:, 1:]) + 0.05 * studies.normal(60, 1)
    bases = [natural_basis(Continuous("uniform", (0.0, 1.0)), 60)] * 2
    model = fit_expansion(bases, "natural", x, y)
    values = TermTable(bases, x, [basis.size for basis in bases]).values(model.terms).T
    for row in range(5):
        refit = np.linalg.lstsq(np.delete(values, row, 0), np.delete(y, row, 0), rcond=None)[0]
        assert model.loo_residuals[row] == pytest.approx(y[row] - values[row] @ refit)


def test_group_indices_agree_with_openturns():
    x = uniform(400, 4)
    y = x[:, 0] + 4 * x[:, 0] * x[:, 1] ** 2 - 9 * x[:, 1] * x[:, 2] * x[:, 3] + x[:, 3] ** 2
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 4)
    distribution = ot.JointDistribution([ot.Uniform(0, 1)] * 4)
    algorithm = ot.FunctionalChaosAlgorithm(
        x, y[:, None], distribution, ot.FixedStrategy(basis, 35)
    )
    algorithm.run()
    theirs = ot.FunctionalChaosSobolIndices(algorithm.getResult())
    groups = [[0, 1], [1, 2, 3], [2]]
    options = {"groups": "{x1,x2},{x2,x3,x4},{x3}", "random_variables": declared_uniform(4)}
    ours = output(x, y, method="pce", **options)["routes"]["pce"]
    for key, index in [
        ("main", theirs.getSobolGroupedIndex),
        ("total", theirs.getSobolGroupedTotalIndex),
        ("interaction", theirs.getSobolIndex),
        ("totalInteraction", theirs.getSobolTotalIndex),
    ]:
        assert ours[key] == pytest.approx([index(group) for group in groups], abs=1e-5)
    largest = np.sort(theirs.getPartOfVariance())[::-1][:5]
    assert [term["share"] for term in ours["leadingTerms"][:5]] == pytest.approx(largest, abs=1e-5)


def test_second_order_and_shapley_from_the_coefficients():
    x = studies.on_circle(uniform(500, 3))
    options = {"random_variables": declared_uniform(3, -np.pi, np.pi), "method": "pce"}
    found = output(x, studies.ishigami(x), second_order=True, shapley=True, **options)
    assert found["secondOrder"][0] == pytest.approx([None, 0, studies.ISHIGAMI_PAIR], abs=1e-3)
    assert found["secondOrder"][2][0] == found["secondOrder"][0][2]
    halfway = (studies.ISHIGAMI_MAIN + studies.ISHIGAMI_TOTAL) / 2
    assert found["shapley"] == pytest.approx(halfway, abs=1e-3)


def test_a_step_in_lognormal_inputs_does_not_blow_up_in_the_tails():
    model = MODELS["lognormal_step"]
    found = output(*model.sample(1000, 0), method="pce")
    assert [found["main"], found["total"]] == pytest.approx(true_indices(model), abs=0.06)
    assert covers(found["totalInterval"], true_indices(model)[1])


def test_a_power_distribution_is_fitted_on_the_log_scale():
    x = np.exp(studies.normal(300, 2) * [0.6, 0.3])
    found = output(x, -x[:, 0] / x[:, 1] ** 2, method="pce")
    assert found["routes"]["pce"]["outputScale"] == "log"
    assert covers(found["mainInterval"], np.expm1(0.36) / np.expm1(0.72))


def test_a_large_table_shows_terms_too_faint_for_its_first_rows():
    x = uniform(100_000, 3) - 0.5
    y = 5 * x[:, 0] + 0.5 * x[:, 0] * x[:, 1] + 2 * studies.normal(100_000, 1)[:, 0]
    bases = [natural_basis(Continuous("uniform", (-0.5, 1.0)), 1000)] * 3
    few, many = (fit_expansion(bases, "natural", x[:n], y[:n, None]) for n in (5_000, 100_000))
    assert ((0, 1), (1, 1)) in set(many.terms) - set(few.terms)
