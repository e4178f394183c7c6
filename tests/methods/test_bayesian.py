"""The Bayesian process: its parts against independent ones, and its answers on few runs."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from sklearn.gaussian_process.kernels import RBF, Matern

import simcenter_gsa as gsa
from benchmarks.cases import of_model
from benchmarks.generator import random_model
from benchmarks.models import MODELS, Truth
from benchmarks.simulators import SIMULATORS
from simcenter_gsa.analysis.select import fitting
from simcenter_gsa.core import calibration
from simcenter_gsa.estimation.descent import descend
from simcenter_gsa.estimation.posterior import Posterior, SamplePaths
from simcenter_gsa.estimation.posterior.averaging import AveragedPaths, average, stacking_weights
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Empirical
from simcenter_gsa.methods import gp
from simcenter_gsa.methods.gp import bayesian
from simcenter_gsa.methods.gp.bayesian import Paths
from simcenter_gsa.methods.gp.bells import factor_between
from simcenter_gsa.methods.gp.hamiltonian import sample_chain
from simcenter_gsa.methods.gp.kernel import Kernel, Pairs
from simcenter_gsa.methods.gp.likelihood import Likelihood
from simcenter_gsa.methods.gp.modal import ModalProcess
from simcenter_gsa.methods.gp.output_scale import scale_of
from simcenter_gsa.methods.shared.coordinates import Coordinates
from tests.studies import covers, declared_uniform, document, normal, output, uniform

UNIT = Continuous("uniform", (0.0, 1.0))
LABELS = Discrete(np.arange(3.0), np.full(3, 1 / 3), ("a", "b", "c"))


def small_problem(components=1, rows=30):
    x = np.column_stack([uniform(rows, 2), np.arange(rows) % 3])
    y = np.exp(x[:, :1] * np.arange(1, components + 1) + np.sin(4 * x[:, 1:2]) + x[:, 2:] / 4)
    distribution = JointDistribution((UNIT, UNIT, LABELS), (True,) * 3, (np.inf,) * 3)
    zero = -y.mean() / y.std() if components == 1 else None
    return Problem(x, (y - y.mean(axis=0)) / y.std(), distribution, zero=zero)


def some_draw(problem):
    likelihood = Likelihood(problem, Coordinates.of(problem.marginals, problem.x))
    state = likelihood.start() + 0.3 * normal(len(likelihood.start()), 1)[:, 0]
    return likelihood, state, likelihood.at(state)[0]


def covariance_of(draw):
    lower = np.tril(draw.kernel.matrix()[0])
    return lower + np.tril(lower, -1).T


def test_the_kernel_is_that_of_scikit_learns_parts():
    z, lengths, shares, widths, slopes = normal(20, 2), [0.7, 2.0], [0.3, 0.8], [1.5, 0.5], [2, 3]
    logs = [np.log([4, 5]), -np.log(lengths), stats.logistic.ppf(shares), -np.log(widths)]
    sizes, directions = np.array([[1.5], [0.4]]), np.array([[1, -0.6], [0.3, 2]])
    slants = np.hstack([np.log(sizes), directions]).ravel()
    kernel = Kernel(np.concatenate([*logs, np.log(slopes), slants]), Pairs(z, np.arange(2)))
    factors = [1 - shares[j] + shares[j] * RBF(widths[j])(z[:, [j]]) for j in range(2)]
    rough = Matern(nu=2.5)(np.hstack([z / lengths, z / lengths @ (sizes * directions).T]))
    expected = 1 + z * slopes @ z.T + 4 * rough + 5 * np.prod(factors, axis=0)
    assert np.tril(kernel.matrix()[0]) == approx(np.tril(expected))
    assert kernel.times(z, np.eye(20)) == approx(expected)
    assert kernel.times(z, np.eye(20, dtype=np.float32)) == approx(expected, abs=1e-4)


@pytest.mark.parametrize("components", [1, 2])
def test_the_gradient_of_the_posterior_matches_finite_differences(components):
    likelihood, state, _ = some_draw(small_problem(components))
    numeric = optimize.approx_fprime(state, lambda own: likelihood.energy(own)[0], 1e-6)
    assert likelihood.energy(state)[1] == approx(numeric, abs=2e-3)


@pytest.mark.parametrize("exponent", [-0.5, 0.0, 0.7])
def test_the_power_scale_is_box_and_cox_and_can_be_undone(exponent):
    problem = small_problem()
    scale = scale_of(problem, exponent)
    expected = stats.zscore(stats.boxcox(problem.y[:, 0] - problem.zero, exponent))
    assert scale.values[:, 0] == approx(expected, abs=1e-6)
    assert scale.restore(scale.values) == approx(problem.y, abs=1e-6)
    assert np.isfinite(scale.restore(np.array([[-1e3], [1e3]]))).all()


def test_leaving_a_row_out_matches_a_fit_without_it():
    *_, draw = some_draw(small_problem())
    full, y = covariance_of(draw) + draw.noise * np.eye(30), draw.scale.values[:, 0]
    weights = np.linalg.solve(full[1:, 1:], full[0, 1:])
    residuals, deviations = draw.left_out()
    assert residuals[0, 0] == approx(y[0] - weights @ y[1:])
    assert deviations[0, 0] ** 2 == approx(full[0, 0] - weights @ full[0, 1:])


def test_sample_paths_have_the_posteriors_mean_and_variance():
    problem = small_problem(components=2, rows=12)
    likelihood, _, draw = some_draw(problem)
    new, rng = np.array([[0.5, 0.5, 0], [0.05, 0.9, 2]]), np.random.default_rng(0)
    z = likelihood.coordinates(new)
    cross = draw.kernel.times(z, np.eye(12))
    own = Kernel(draw.kernel.parameters, Pairs(z, likelihood.coordinates.owner)).matrix()[0]
    deviations = np.sqrt(np.diag(own - cross @ draw.inverse @ cross.T))[:, None] * draw.scale.spread
    paths = np.hstack([Paths(likelihood.coordinates, draw, rng)(new)[:, 1:] for _ in range(300)])
    mean = draw.scale.restore(cross @ draw.weights)
    assert (paths.mean(axis=1) - mean) / deviations == approx(0, abs=0.1)
    assert paths.std(axis=1) == approx(deviations, rel=0.1)


def test_paths_spread_further_in_a_tail_that_no_run_reached(monkeypatch):
    likelihood, _, draw = some_draw(small_problem(components=2))
    paths = Paths(likelihood.coordinates, draw, np.random.default_rng(0))
    x = np.array([[0.5, 0.5, 0], [1.2, 0.5, 0], [3, 0.5, 0], [0.5, -2, 1]])
    stretched = paths(x)
    monkeypatch.setattr(calibration, "TAIL_DOUBT", 0)
    assert stretched[:, 0] == approx(paths(x)[:, 0])
    assert stretched.std(axis=1)[:, 0] / paths(x).std(axis=1)[:, 0] == approx([1, 1, 4, 4])


def test_the_chain_samples_a_skewed_density():
    def energy(state):  # The logs of two gamma variables, with shapes 3 and 30.
        return np.sum(np.exp(state) - [3, 30] * state), np.exp(state) - [3, 30]

    rng = np.random.default_rng(0)
    states = sample_chain(energy, np.log([3.0, 30]), 20, 3_000, rng)
    assert np.exp(states).mean(axis=0) == approx([3, 30], rel=0.05)
    assert np.exp(states).var(axis=0) == approx([3, 30], rel=0.2)


def test_the_descent_finds_scipys_minimum_within_bounds():
    def cost(point):
        return optimize.rosen(point), optimize.rosen_der(point)

    start, high = np.array([-1.2, 1, 0.3]), np.array([0.6, 2, 2])
    expected = optimize.minimize(cost, start, jac=True, bounds=[(-2, own) for own in high])
    assert descend(cost, start, 500, 1e-12, -2, high)[1] == approx(expected.x, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_stacking_matches_non_negative_least_squares(seed):
    residuals = normal(30, 4, seed) * [1, 1.2, 2, 3] + normal(30, 1, seed + 9) * [1, 1, 2, 3]
    expected = optimize.nnls(np.vstack([residuals, np.full(4, 1e5)]), np.r_[np.zeros(30), 1e5])[0]
    assert stacking_weights((residuals.T @ residuals)[None])[0] == approx(expected, abs=1e-5)


def test_paths_are_stretched_where_the_posterior_is_too_sure():
    paths, residuals = SamplePaths(), normal(200, 1)
    paths.count = 50
    mixed = average(
        Posterior([paths], residuals, 9 * residuals**2, True, {}, None),
        [],
        [],
        np.random.default_rng(0),
    )
    assert mixed.blends[0].stretch.mean() == approx(3, rel=0.1)
    assert mixed.blends[0].stretch.std() == approx(3 * np.sqrt(0.5 / 200), rel=0.5)


def test_the_paths_spread_as_the_fits_of_a_better_member_do():
    class Flat(SamplePaths):
        count = 2

        def __call__(self, x):
            return np.zeros((len(x), 3, 1))

    class Level(Surrogate):
        def __init__(self, height):
            self.predict = lambda x: np.full((len(x), 1), height)

    residuals = normal(50, 1)
    fit = SimpleNamespace(residuals=1e-6 * residuals, rows=np.arange(50), score=1, error=1)
    posterior = Posterior([Flat()] * 3, residuals, residuals**2, True, {}, None)
    mixed = average(posterior, [fit], [[Level(1), Level(2)]], np.random.default_rng(0))
    found = AveragedPaths(mixed.blends, 1).predict(np.zeros((1, 1)))
    assert found[0] == approx([1, 1, 2, 2, 1, 1], abs=1e-3)


def test_few_runs_of_simulators_get_narrower_intervals_that_hold(monkeypatch):
    names = "oscillator peak", "series life", "frame drift", "40 records"
    # These points give the truth to a small part of the intervals' width.
    cases = [of_model(SIMULATORS[name], 60, 1, declared=True, points=2**14) for name in names]
    truth = np.hstack([case.truth.ravel() for case in cases])

    def intervals():
        found = [output(case.x, case.y, **case.options) for case in cases]
        return np.vstack([own["mainInterval"] + own["totalInterval"] for own in found])[
            truth > 0.01
        ]

    low, high = intervals().T
    monkeypatch.setattr(fitting, "averaged", lambda *_: None)
    assert np.median(high - low) < 0.8 * np.median(np.ptp(intervals(), axis=1))
    assert np.mean((low <= truth[truth > 0.01]) & (truth[truth > 0.01] <= high)) > 0.85


@pytest.mark.parametrize("seed", range(2))
def test_rounding_does_not_spoil_the_paths_of_a_very_smooth_output(seed):
    case = of_model(MODELS["ishigami_corr"], 250, seed, declared=True)
    found = output(case.x, case.y, method="gp", **case.options)
    assert "averageOf" in found["routes"]["gp"] and found["estimatedError"] < 0.03
    assert np.array([found["main"], found["total"]]) == approx(case.truth, abs=0.02)


def on_sobol_points(model, rows, seed):
    x = model.inputs(stats.qmc.Sobol(len(model.distributions), seed=seed).random(512)[:rows])
    return x, model.function(*x.T), {f"x{j + 1}": own for j, own in enumerate(model.distributions)}


def test_no_lone_point_far_out_in_a_tail_sets_the_width():
    x, y, declared = on_sobol_points(SIMULATORS["pulse"], 384, seed=1)
    assert output(x, y, distributions=declared)["estimatedError"] < 0.045


def test_sobol_points_are_not_taken_to_leave_gaps(monkeypatch):
    monkeypatch.setattr(fitting, "can_narrow", lambda *_: False)
    x, y, declared = on_sobol_points(SIMULATORS["frame drift"], 256, seed=3)
    assert output(x, y, distributions=declared)["estimatedError"] < 0.15


def test_more_rows_than_the_chain_sees_are_worth_a_wait_only_on_request(monkeypatch):
    monkeypatch.setattr(bayesian, "_CHAIN_ROWS", 100)
    case = of_model(SIMULATORS["oscillator peak"], 250, 0, declared=True, points=2**14)
    quick = output(case.x, case.y, **case.options)
    patient = output(case.x, case.y, method="gp", **case.options)
    assert "averageOf" not in quick["routes"][quick["method"]]
    assert patient["routes"]["gp"]["rowsFitted"] == 250
    assert patient["estimatedError"] < 0.7 * quick["estimatedError"]
    assert np.array([patient["main"], patient["total"]]) == approx(case.truth, abs=0.06)


def test_a_study_short_of_its_target_draws_the_posterior_of_a_larger_table(monkeypatch, tmp_path):
    monkeypatch.setattr(bayesian, "_CHAIN_ROWS", 50)
    job = {"model": lambda a, b, c: np.abs(a) * np.sin(b) + c * a, "vectorized": True, "jobs": 1}
    job |= {"distributions": dict.fromkeys("abc", stats.norm()), "outputs": ["y"], "samples": 64}
    with pytest.warns(gsa.GsaWarning, match="budget"):
        (short,) = gsa.run(**job, target_error=0.001, workdir=tmp_path).to_dict()["outputs"]
    (met,) = gsa.run(**job, target_error=0.4, workdir=tmp_path).to_dict()["outputs"]
    assert "averageOf" in short["routes"][short["method"]]
    assert "averageOf" not in met["routes"][met["method"]]


def test_a_ridge_across_the_inputs_is_found_from_sixty_runs():
    cases = [of_model(random_model("ridge", seed), 60, seed, declared=True) for seed in range(3)]
    totals = [output(case.x, case.y, **case.options)["total"] for case in cases]
    misses = [np.abs(own - case.truth[1]).max() for own, case in zip(totals, cases, strict=True)]
    assert np.median(misses) < 0.06


def test_a_posterior_that_finds_an_edge_narrows_no_interval(monkeypatch):
    case = of_model(SIMULATORS["oscillator peak"], 60, 1, declared=True, points=2**14)
    monkeypatch.setattr(calibration, "STEEP_SLANT", 0)
    low, high = np.transpose(output(case.x, case.y, **case.options)["totalInterval"])
    monkeypatch.setattr(fitting, "averaged", lambda *_: None)
    plain = np.transpose(output(case.x, case.y, **case.options)["totalInterval"])
    assert (low <= plain[0]).all() and (high >= plain[1]).all()


def test_a_slanted_edge_in_sixty_runs_is_not_placed_with_confidence():
    case = of_model(random_model("slanted_jump", 1_403), 60, 1_403, declared=True)
    low, high = np.transpose(output(case.x, case.y, **case.options)["totalInterval"])
    assert np.maximum(low - case.truth[1], case.truth[1] - high).max() < 0.08


def test_a_jump_that_trees_fit_far_better_is_left_to_cross_fitting():
    case = of_model(MODELS["steps"], 300, 0, declared=True)
    found = output(case.x, case.y, **case.options)
    assert found["method"] == "trees" and "averageOf" not in found["routes"]["trees"]


def test_a_fast_wave_that_the_process_takes_for_noise_is_not_ruled_out():
    case = of_model(random_model("oscillation", 15_000), 100, 15_000)
    assert case.truth[0, 6] > 0.45
    assert output(case.x, case.y)["mainInterval"][6][1] > 0.35


def test_an_exact_polynomial_needs_no_average():
    x = uniform(40, 3)
    found = output(x, 2 * x[:, 0] + x[:, 1], random_variables=declared_uniform(3))
    assert found["total"] == approx([0.8, 0.2, 0], abs=1e-6)
    assert "averageOf" not in found["routes"]["pce"]


@pytest.mark.parametrize("name", ["kinks", "ishigami_corr"])
def test_every_kind_of_index_comes_from_the_paths(name):
    model = MODELS[name]
    case, (shapley, pairs) = of_model(model, 90, 0, True), Truth(model).shapley_and_pairs()
    found = output(case.x, case.y, method="gp", shapley=True, second_order=True, **case.options)
    assert found["routes"]["gp"]["averageOf"] == {"gp": 1}
    assert np.array([found["main"], found["total"]]) == approx(case.truth, abs=0.08)
    assert found["shapley"] == approx(shapley, abs=0.08)
    assert found["secondOrder"][0][1:3] == approx(pairs[0, 1:3], abs=0.08)


def test_a_group_and_a_field_come_from_the_paths():
    x, steps = uniform(80, 3), np.linspace(0, 1, 30)
    kink, wave = np.abs(x[:, :1] + x[:, 1:2] - 1), np.abs(x[:, 2:] - 0.5)
    found = document(
        x,
        kink * (1 + steps) + 2 * wave * steps,
        fields={"u": 30},
        groups=[["x1", "x2"], ["x3"]],
        random_variables=declared_uniform(3),
    )["aggregated"][0]
    parts = np.array([np.sum((1 + steps) ** 2) / 18, np.sum(4 * steps**2) / 48])
    assert "averageOf" in found["routes"][found["method"]]
    assert covers(found["totalInterval"], parts / parts.sum()) and found["estimatedError"] < 0.08


def test_an_estimated_distribution_widens_the_paths_intervals():
    x = normal(120, 2)
    y, standard = np.abs(x[:, 0]) + 0.6 * x[:, 1], {"x1": stats.norm(), "x2": stats.norm()}
    alone, declared = output(x, y, method="gp"), output(x, y, method="gp", distributions=standard)
    assert alone["errorParts"]["inputLaw"] > 0.5 and declared["errorParts"]["inputLaw"] == 0
    assert alone["estimatedError"] > 2 * declared["estimatedError"]


def test_the_process_at_its_mode_fits_labelled_records_better_than_the_plain_one():
    model = SIMULATORS["40 records"]
    x, y = model.sample(4_000, 0)
    marginals = [Empirical(np.sort(column)) for column in x.T[:5]]
    marginals.append(Discrete(np.arange(40.0), np.full(40, 1 / 40), tuple(map(str, range(40)))))
    distribution = JointDistribution(tuple(marginals), (True,) * 6, (np.inf,) * 6)
    y, zero = stats.zscore(y)[:, None], -y.mean() / y.std()
    problem = Problem(x[:900], y[:900], distribution, zero=zero)
    fits = [
        own.learn(problem.x, problem.y, None)
        for own in gp.candidates(problem, Question(tuple("abcdef"), np.eye(6, dtype=bool)))
    ]
    *plain, modal = (np.mean((fit.predict(x[900:]) - y[900:]) ** 2) for fit in fits)
    assert isinstance(fits[-1], ModalProcess) and modal < 0.9 * min(plain)


def test_that_process_answers_for_forty_records_with_intervals_that_hold():
    case = of_model(SIMULATORS["40 records"], 1_000, 3, declared=True, points=2**15)
    found = output(case.x, case.y, **case.options)
    assert "exponent" in found["routes"]["gp"] and found["estimatedError"] < 0.07
    for kind, truth in zip(("mainInterval", "totalInterval"), case.truth, strict=True):
        low, high = np.transpose(found[kind])
        assert (low - 0.01 < truth).all() and (truth < high + 0.01).all()


@pytest.mark.parametrize("smooth", [0.01, 0.5, 40])
def test_the_series_of_a_bell_is_exact_near_the_rows_and_far_from_them(smooth):
    rows, z = normal(40, 1) + 3, np.append(3 * normal(200, 1, 1), [[1e4]], axis=0)
    found = factor_between(z, rows, 0.3, smooth, np.dtype(float))(slice(None))
    assert found == approx(0.7 + 0.3 * np.exp(-smooth * (z - rows.T) ** 2), rel=0, abs=1e-12)
