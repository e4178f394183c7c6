import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from benchmarks.models import MODELS, true_indices
from simcenter_gsa.inputs.distributions.marginals import Continuous
from simcenter_gsa.methods.gp.tuned import fit_process, negative_log_posterior
from simcenter_gsa.methods.shared.coordinates import Coordinates
from tests.studies import covers, normal, output, uniform


def test_the_gradient_matches_finite_differences_in_either_precision(monkeypatch):
    arguments = normal(40, 3), normal(40, 2, seed=1) * [1, 0.2], np.array([0, 1, 1])
    at = np.array([0.3, 1.9, -2.0])
    in_single = negative_log_posterior(at, *arguments)[1]
    monkeypatch.setattr("simcenter_gsa.methods.gp.tuned._NUGGET_THAT_HIDES_ROUNDING", np.inf)
    numeric = approx_fprime(at, lambda p: negative_log_posterior(p, *arguments)[0], 1e-7)
    assert negative_log_posterior(at, *arguments)[1] == pytest.approx(numeric, abs=1e-5)
    assert in_single == pytest.approx(numeric, abs=1e-5)


def test_predictions_match_scikit_learn():
    x, new = uniform(80), uniform(20, seed=1)
    y = np.sin(5 * x[:, :1]) + x[:, 1:] + 0.1 * normal(80, 1)
    coordinates = Coordinates.of([Continuous("uniform", (0.0, 1.0))] * 2, x)
    ours = fit_process(coordinates, x, y)
    *lengths, nugget = np.exp(ours.parameters)
    theirs = GaussianProcessRegressor(Matern(lengths, nu=2.5), alpha=nugget, optimizer=None)
    theirs.fit(coordinates(x), y - y.mean())
    expected = theirs.predict(coordinates(new)) + y.mean()
    assert ours.predict(new)[:, 0] == pytest.approx(expected, abs=1e-3)  # In single precision.
    assert ours.noise_share == pytest.approx(0.01 / y.var(), rel=0.5)


@pytest.mark.parametrize("name", ["ishigami_corr", "categories"])
def test_indices_by_conditional_sampling(name):
    model = MODELS[name]
    x, y = model.sample(400, 1)
    found = output(model.table(x), y, method="gp")
    assert list(found["routes"]) == ["gp"]
    assert [found["main"], found["total"]] == pytest.approx(true_indices(model), abs=0.06)
    assert covers(found["totalInterval"], true_indices(model)[1])


def test_of_very_many_inputs_a_process_keeps_the_leading_ones():
    rng = np.random.default_rng(0)
    x = rng.random((400, 130))
    y = np.sin(3 * x[:, [129]]) + x[:, [5]]
    coordinates = Coordinates.of([Continuous("uniform", (0.0, 1.0))] * 130, x)
    process = fit_process(coordinates, x[:300], y[:300])
    assert process.active.sum() <= 100 and process.active[[5, 129]].all()
    assert np.var(process.predict(x[300:]) - y[300:]) < 0.02 * y.var()
