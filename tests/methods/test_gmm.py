import numpy as np
import pytest
from pytest import approx
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

from benchmarks.generator import random_model
from benchmarks.joint_models import joint_model
from benchmarks.models import MODELS, true_indices
from simcenter_gsa.analysis.select import fitting, selection
from simcenter_gsa.core.kinds import MAIN
from simcenter_gsa.methods.gmm.mixtures import MixtureBatch
from tests.methods.plain_mixtures import conditional_mean, plain_indices
from tests.studies import covers, document, normal, output, pick_freeze, stacked, uniform, warnings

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
    for columns in ([[0, 2], [1, 2]], [[0, 1, 2]]):
        fits = list(MixtureBatch(table, np.array(columns)).fits(3))
        for place, chosen in enumerate(columns):
            best = max(fits, key=lambda fit: fit.log_likelihood[place])  # noqa: B023
            rows, own = table[:, chosen], best.gaussians.take(np.array([place]))
            oracle = GaussianMixture(3, random_state=0).fit(rows)
            assert best.log_likelihood[place] == approx(oracle.score(rows), abs=1 / 900)
            parts = zip(own.weights[0], own.means[0], own.covariances[0], strict=True)
            density = sum(w * multivariate_normal(m, c).pdf(rows) for w, m, c in parts)
            assert best.log_likelihood[place] == approx(np.log(density).mean(), abs=1e-5)
            weights, lines, _ = own.conditional(rows[:, :-1].T[None])
            expected = conditional_mean(oracle, rows[:, :-1])
            assert np.sum(weights * lines, axis=1)[0] == approx(expected, abs=0.1)


def test_the_copula_recovers_the_closed_form_of_dependent_lognormals():
    correlation = np.array([[1, 0.6, 0, 0.7], [0.6, 1, 0, 0.6], [0, 0, 1, 0.5], [0.7, 0.6, 0.5, 1]])
    z = np.random.default_rng(0).multivariate_normal(np.zeros(4), correlation, 6000)

    def closed(*u):
        explained = correlation[3, u] @ np.linalg.solve(
            correlation[np.ix_(u, u)], correlation[u, 3]
        )
        return np.expm1(0.49 * explained) / np.expm1(0.49)

    found = output(
        np.exp(z[:, :3]), np.exp(0.7 * z[:, 3]), method="gmm", mixture="copula", second_order=True
    )
    assert found["main"] == approx([closed(0), closed(1), closed(2)], abs=0.03)
    totals = closed(0, 1, 2) - np.array([closed(1, 2), closed(0, 2), closed(0, 1)])
    assert found["total"] == approx(totals, abs=0.03)
    assert found["secondOrder"][0][1] == approx(closed(0, 1) - closed(0) - closed(1), abs=0.03)
    assert found["unexplained"] == approx(1 - closed(0, 1, 2), abs=0.03)
    plain = found["routes"]["gmm"]["complementTotal"]
    assert plain == approx(totals + 1 - closed(0, 1, 2), abs=0.03)


@pytest.mark.parametrize("model", ["mixture", "mixture-copula"])
@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_recovers_the_indices_of_its_own_data_and_is_chosen_for_them(model, seed):
    joint = joint_model(seed, components=2)
    x, y = joint.sample(4000, seed)
    # A rising function of an input changes the copula of nothing, and so no index.
    x = np.exp(0.7 * x) if model == "mixture-copula" else x
    found = output(x, y, method="gmm", mixture=model)
    main, total = joint.truth()
    assert found["main"] == approx(main, abs=0.04)
    # The totals rest on the inputs' distribution too, which the table shows less exactly.
    assert found["total"] == approx(total, abs=0.06)
    plain = np.array(found["routes"]["gmm"]["complementTotal"])
    assert plain - (1 - joint.closed([0, 1, 2])) == approx(total, abs=0.04)
    assert set(found["routes"]["gmm"]["mainModels"]) == {model}
    assert output(x, y, method="gmm")["routes"]["gmm"]["model"] == model


def test_the_copula_is_chosen_for_skewed_values_with_normal_scores():
    x, y = joint_model(0, components=1, skew=0.8).sample(1000, 0)
    found = document(x, y, method="gmm", mixture="auto")
    assert found["outputs"][0]["routes"]["gmm"]["model"] == "copula"
    assert found["settings"]["gmm"] == {"model": "auto", "maxComponents": 3}


def test_an_unused_input_gets_no_share_on_average():
    mains = []
    for seed in range(8):
        x = uniform(60, 9, seed)
        mains += output(x, x[:, 0], method="gmm", input_law="independent")["main"][1:]
    # A fit on its own rows would give each at least 1 / 60.
    assert abs(np.mean(mains)) < 0.008


def test_a_group_and_a_pair_come_from_their_own_small_mixture():
    x = normal(3000, 3)
    y = x[:, 0] + x[:, 1] + np.sqrt(2) * x[:, 2]
    found = output(x, y, method="gmm", groups="{x1,x2},{x3}", second_order=True)
    assert found["main"] + [found["secondOrder"][0][1]] == approx([0.5, 0.5, 0], abs=0.03)


def test_one_run_far_out_in_every_long_tail_does_not_spoil_a_copula():
    joint = joint_model(1500, components=1, skew=0.6)
    found = output(*joint.sample(1000, 1500), method="gmm")
    assert [found["main"], found["total"]] == approx(joint.truth(), abs=0.1)


def test_the_mixture_answers_where_it_is_best():
    joint = joint_model(1, components=3, noise=0.02)
    found = output(*joint.sample(1000, 1))
    assert found["method"] == "gmm"
    assert found["routes"]["gmm"]["heldOutError"] < found["routes"]["pce"]["heldOutError"]
    assert [found["main"], found["total"]] == approx(joint.truth(), abs=0.06)


@pytest.mark.parametrize("seed", [0, 3, 4, 202])
def test_totals_hold_among_many_inputs_that_depend_on_each_other_in_clusters(seed):
    joint = joint_model(seed, components=2, inputs=12)
    found, truth = output(*joint.sample(1000, seed), method="gmm"), joint.truth()[1]
    low, high = np.transpose(found["totalInterval"])
    assert np.maximum(low - truth, truth - high).max() < 0.01
    # Three standard errors of the largest total.
    assert found["total"] == approx(truth, abs=0.11)


def test_a_mixture_that_has_lost_still_bounds_totals_that_the_copula_inflates():
    joint = joint_model(703, components=2, inputs=12)
    found, truth = output(*joint.sample(1000, 703)), joint.truth()[1]
    assert found["method"] != "gmm"
    # Redrawn from the inferred copula, the third input has 0.62 in place of 0.39.
    assert covers(found["totalInterval"][2:3], truth[2:3])
    assert found["total"] == approx(truth, abs=0.1)
    assert found["routes"]["gmm"]["total"] == approx(truth, abs=0.1)


def test_one_gaussian_in_many_noisy_dimensions_is_not_taken_for_several():
    joint = joint_model(201, components=1, skew=0.3, inputs=30, noise=0.5)
    found = output(*joint.sample(1000, 201), method="gmm")
    assert set(found["routes"]["gmm"]["components"]["total"]) == {1}


def test_where_it_wins_among_dependent_inputs_its_mains_rest_on_no_inferred_copula():
    x, y = joint_model(1, components=3, noise=0.02).sample(1000, 1)
    won, asked = output(x, y), output(x, y, method="gmm")
    assert won["method"] == "gmm"
    assert won["main"] == asked["main"]


@pytest.mark.parametrize("periods", [3, 6, 19])
def test_a_main_interval_reaches_a_wave_that_is_too_fine_for_the_mixture(periods):
    x = uniform(1500, 3)
    y = np.sqrt(2) * np.sin(2 * np.pi * periods * x[:, 0]) + np.sqrt(12) * x[:, 1]
    low, high = output(x, y, method="gmm")["mainInterval"][0]
    # The true 0.5 is at the very end of what can be missed, and a share of these rows errs by 0.02.
    assert low < 0.5 < high + 0.02
    assert "mains-disagree" not in warnings(document(x, y))


def test_what_the_mixture_misses_at_a_sharp_edge_is_not_called_noise():
    model = random_model("flag", 0)
    found = output(*model.sample(1000, 0), method="gmm")
    low, high = np.transpose(found["totalInterval"])
    assert ((low <= true_indices(model)[1]) & (true_indices(model)[1] <= high)).all()
    assert found["unexplained"] < found["routes"]["gmm"]["heldOutError"] / 2


@pytest.mark.parametrize("sampler", ["random", "saltelli"])
def test_the_direct_mains_catch_an_answer_under_a_wrong_dependence(sampler, monkeypatch):
    x = uniform(1200, 3) if sampler == "random" else stacked(pick_freeze(256, 3, sobol=True))
    y = x[:, 0] + 0.3 * x[:, 2]
    assert "mains-disagree" not in warnings(document(x, y))
    honest = fitting.measure

    def as_if_the_idle_input_followed_the_first(problem, question, fit, effort=1.0):
        found = honest(problem, question, fit, effort)
        for values in (found.terms[MAIN].plug_in, found.terms[MAIN].one_step):
            values[:, 1] = 0.72
        return found

    monkeypatch.setattr(fitting, "measure", as_if_the_idle_input_followed_the_first)
    monkeypatch.setattr(selection, "_best", lambda estimates, fitted, direct: fitted.method)
    found = document(x, y)
    (message,) = [w["message"] for w in found["warnings"] if w["code"] == "mains-disagree"]
    assert "give x2 another" in message
    low, high = found["outputs"][0]["mainInterval"][1]
    assert low <= 0.005 < 0.72 <= high


@pytest.mark.parametrize("model", ["auto", "copula", "mixture", "mixture-copula"])
@pytest.mark.parametrize("form", ["flag", "point mass", "rounded", "rare"])
def test_ties_labels_point_masses_and_bounds_break_no_fit(model, form):
    u = uniform(400, 5)
    x = {
        "bounded": u[:, 0],
        "label": [f"kind {int(4 * v)}" for v in u[:, 1]],
        "tied": np.round(u[:, 2], 1),
        "mostly zero": np.maximum(u[:, 3] - 0.8, 0),
        "outlier": np.where(np.arange(400) == 7, 1e9, u[:, 4]),
    }
    y = u[:, 0] + 0.3 * (u[:, 1] > 0.5)
    y = {
        "flag": y > 0.7,
        "point mass": np.maximum(y - 0.6, 0),
        "rounded": np.round(y, 1),
        "rare": y > np.sort(y)[-9],
    }[form].astype(float)
    with np.errstate(invalid="raise", divide="raise"):
        found = output(x, y, method="gmm", mixture=model)
    assert np.isfinite(found["main"]).all()
    assert np.argmax(found["main"]) == 0
    assert max(found["main"][2:]) < 0.05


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
