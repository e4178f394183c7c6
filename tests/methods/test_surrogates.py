"""The outputs and inputs of structural studies."""

import numpy as np
import pytest
from pytest import approx
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor

from benchmarks.generator import random_model
from benchmarks.models import MODELS, true_indices
from simcenter_gsa.inputs.distributions.marginals import Continuous
from simcenter_gsa.methods import surrogate_methods
from simcenter_gsa.methods.shared import perceptron
from simcenter_gsa.methods.shared.coordinates import Coordinates
from simcenter_gsa.methods.trees import fit_trees
from tests.studies import covers, document, normal, output, uniform


@pytest.mark.parametrize(
    ("kind", "limit", "words"),
    [
        ("flag", 0.06, "flag. The inputs decide"),
        ("damage_states", 0.04, "4 values"),
        ("chance_flag", 0.08, None),
        ("collapse", 0.05, "share one value"),
        ("zero_loss", 0.04, "share one value"),
        ("records", 0.05, None),
        ("slanted_jump", 0.03, None),
    ],
)
def test_each_kind_is_followed_and_named(kind, limit, words):
    model = random_model(kind, 50)
    x, y = model.sample(600, 0)
    found = output(model.table(x), y)
    assert [found["main"], found["total"]] == approx(true_indices(model), abs=limit)
    assert words is None or words in found["recognised"]
    assert (found["unexplained"] > 0.3) == (kind == "chance_flag")


def test_a_text_outcome_has_an_indicator_for_each_label_and_their_aggregate():
    x = uniform(200, 3)
    status = np.where(x[:, 0] > 0.5, "valid", np.where(x[:, 1] > 0.5, "slow", "failed"))
    found = document(x, {"status": status})
    totals = {entry["name"]: entry["total"] for entry in found["outputs"]}
    assert totals["status=valid"] == approx([1, 0, 0], abs=0.03)
    assert totals["status=slow"] == approx([2 / 3, 2 / 3, 0], abs=0.06)
    assert found["aggregated"][0]["total"] == approx([0.8, 0.4, 0], abs=0.05)


def test_records_may_be_numbered_instead_of_named():
    record, z = np.arange(240) % 40, uniform(240) - 0.5
    effect = normal(40, 1)[:, 0]
    effect = (effect - effect.mean()) / effect.std()
    found = output(np.column_stack([record, z]), z[:, 0] * (1 + effect[record]) + z[:, 1])
    assert found["total"] == approx([1 / 3, 2 / 3, 1 / 3], abs=0.05)


def test_a_generators_seed_gets_the_unexplained_share():
    x = uniform(400, 3)
    noise = [np.random.default_rng(int(seed * 1e9)).normal() for seed in x[:, 2]]
    found = document(x, np.sqrt(12) * x[:, 0] + 2 * np.array(noise), noise_input="x3")
    entry = found["outputs"][0]
    assert entry["total"] == approx([0.2, 0, 0.8], abs=0.07)
    assert covers(entry["totalInterval"], [0.2, 0, 0.8]) and "x3" not in entry["fixable"]
    assert entry["mainInterval"][2][0] == 0 and entry["estimatedError"] < 0.15


@pytest.mark.parametrize("method", surrogate_methods())
def test_every_surrogate_can_be_asked_for(method):
    x = uniform(300, 3)
    found = output(x, x @ [1, 2, 0], method=method)
    assert list(found["routes"]) == [method] == [found["method"]]
    assert found["total"] == approx([0.2, 0.8, 0], abs=0.03)


def test_the_best_held_out_error_answers():
    found = output(*MODELS["oblique_step"].sample(300, 0))
    assert found["method"] == "network"
    assert found["routes"]["network"]["heldOutError"] < found["routes"]["pce"]["heldOutError"] / 2


def test_the_trees_predict_as_well_as_scikit_learns():
    (x, y), (new, truth) = (MODELS["steps"].sample(1000, seed) for seed in (0, 1))
    ours = fit_trees({}, x, y[:, None]).predict(new)[:, 0]
    theirs = (
        HistGradientBoostingRegressor(min_samples_leaf=3, random_state=0).fit(x, y).predict(new)
    )
    assert np.mean((ours - truth) ** 2) < 1.5 * np.mean((theirs - truth) ** 2)


LIBRARY_NETWORK = {
    "hidden_layer_sizes": (10,),
    "activation": "tanh",
    "solver": "lbfgs",
    "alpha": 0.01,
    "max_iter": 5000,
    "random_state": 0,
}


def ridge(z):
    return np.tanh(2 * z[:, 0] - z[:, 1]) + 0.5 * np.abs(z[:, 1] + z[:, 2])


def standard_coordinates(z):
    return Coordinates.of([Continuous("norm", (0.0, 1.0))] * z.shape[1], z)


def test_the_network_predicts_as_well_as_scikit_learns():
    z, new = normal(500, 4), normal(2000, 4, seed=1)
    y = ridge(z) + 0.05 * normal(500, 1, seed=2)[:, 0]
    ours = perceptron.fit_regressor(standard_coordinates(z), z, y[:, None]).predict(new)[:, 0]
    oracle = MLPRegressor(**LIBRARY_NETWORK)
    theirs = oracle.fit(z, y).predict(new)
    ours_missed, theirs_missed = (np.mean((own - ridge(new)) ** 2) for own in (ours, theirs))
    assert ours_missed < 1.5 * theirs_missed < 0.03 * ridge(new).var()


def test_the_classifier_predicts_as_well_as_scikit_learns():
    z, new = normal(500, 4), normal(4000, 4, seed=1)
    flags, truth = 1.0 * (ridge(z) > 0.6), ridge(new) > 0.6
    fitted = perceptron.Classifiers(standard_coordinates(z), 0).fit(
        perceptron.SHARP, z, flags[:, None]
    )
    oracle = MLPClassifier(**LIBRARY_NETWORK)
    ours_wrong = np.mean(fitted.decided().predict(new)[:, 0] != truth)
    assert ours_wrong < 1.5 * np.mean(oracle.fit(z, flags).predict(new) != truth) < 0.075


@pytest.mark.parametrize("member", [None, perceptron.Member()])
def test_the_networks_gradient_matches_finite_differences(member):
    z = normal(40, 3)
    targets = 1.0 * (z[:, :1] > [-0.5, 0.5]) if member else z[:, :1] ** 2
    training = perceptron._Training(
        z, np.array([0, 1, 1]), targets, np.random.default_rng(0), member
    )
    weights, gradient = training.weights, training._linearised()[1]

    def misfit(flat):
        return training._misfit(weights.with_values(flat).latent(z))

    steps = 1e-6 * np.eye(len(gradient))
    numeric = [(misfit(weights.flat() - h) - misfit(weights.flat() + h)) / 2e-6 for h in steps]
    assert gradient == approx(numeric, abs=1e-5)
