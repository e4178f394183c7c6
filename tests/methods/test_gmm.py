import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

from benchmarks.models import MODELS
from simcenter_gsa.methods.gmm.mixtures import MixtureBatch
from tests.methods.plain_mixtures import plain_indices
from tests.studies import document, normal, output, uniform, warnings

TRUTH = {
    "linear_corr": [0.125, 0.5, 0.7812, 0.125, 0.0938, 0.375],
    "borehole": [0.8289, 0, 0, 0.0414, 0, 0.0414, 0.0393, 0.0095]
    + [0.8668, 0, 0, 0.0541, 0, 0.0541, 0.0521, 0.0127],
}


@pytest.mark.parametrize("name", TRUTH)
def test_near_linear_models_match_the_truth_and_scikit_learn(name):
    errors = []
    for seed in range(2):
        x, y = MODELS[name].sample(1000, seed)
        found = output(x, y, method="gmm")
        indices = np.array(found["main"] + found["total"])
        assert indices == pytest.approx(plain_indices(x, y).ravel(), abs=0.03)
        errors.append(np.abs(indices - TRUTH[name]).max())
    assert np.mean(errors) < 0.05


def test_em_reaches_the_same_mixture_as_scikit_learn():
    table = normal(900, 3) + np.repeat([[0, 0, 0], [6, 3, -5], [-5, 6, 2]], 300, axis=0)
    columns = np.array([[0, 2], [1, 2]])
    fitted = MixtureBatch(table, columns).fit(3)
    for bic, weights, means, covariances, chosen in zip(
        fitted.bic, *vars(fitted.gaussians).values(), columns, strict=True
    ):
        rows = table[:, chosen]
        assert bic == pytest.approx(GaussianMixture(3, random_state=0).fit(rows).bic(rows), abs=2)
        parts = zip(weights, means, covariances, strict=True)
        density = sum(w * multivariate_normal(m, c).pdf(rows) for w, m, c in parts)
        assert bic == pytest.approx(17 * np.log(900) - 2 * np.log(density).sum(), abs=0.01)


def test_total_stays_below_main_under_correlation():
    x = normal(correlation=0.8)
    method = output(x, x.sum(axis=1), method="gmm")["routes"]["gmm"]
    assert method["main"] + method["total"] == pytest.approx([0.9, 0.9, 0.1, 0.1], abs=0.02)
    assert method["components"] == {"main": [1, 1], "total": [1, 1]}
    assert method["converged"] == {"main": [True, True], "total": [True, True]}
    assert method["heldOutScore"]["main"] == pytest.approx(method["main"], abs=0.01)


def test_on_off_inputs_in_any_unit():
    x = np.column_stack([1e9 * (uniform(inputs=1) > 0.5), 1e-9 * normal(inputs=1, seed=1)])
    found = output(x, 2e-9 * x[:, 0] + 1e9 * x[:, 1], method="gmm")
    assert found["main"] + found["total"] == pytest.approx([0.5] * 4, abs=0.05)


def test_more_components_can_be_allowed_and_a_poor_fit_is_flagged():
    x, y = MODELS["ishigami"].sample(1000, 0)
    few, many = document(x, y, method="gmm"), output(x, y, method="gmm", max_components=8)
    method = few["outputs"][0]["routes"]["gmm"]
    assert max(method["components"]["main"]) == 3 < max(many["routes"]["gmm"]["components"]["main"])
    assert not method["trusted"]
    assert "untrusted-route" in warnings(few)
