"""The surrogate that a result hands back."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from sklearn.inspection import partial_dependence, permutation_importance

import simcenter_gsa as gsa
from simcenter_gsa.prediction import building
from tests.studies import normal, uniform

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")


def bowl(x):
    return 1000 + 50 * (x["a"] - 0.3) ** 2 + 20 * (x["b"] - 0.6) ** 2


def table(rows, seed=0):
    return pd.DataFrame(uniform(rows, 3, seed), columns=["b", "idle", "a"])


@pytest.fixture(scope="module")
def surrogate():
    return gsa.analyze(table(100), bowl(table(100)).rename("y")).surrogate


def test_columns_go_by_name_and_arrays_by_the_tables_order(surrogate):
    fresh = table(50, 1)
    assert list(surrogate.feature_names_in_) == ["b", "idle", "a"]
    assert surrogate.predict(fresh[["a", "idle", "b"]]) == approx(bowl(fresh).to_numpy())
    assert surrogate.predict(fresh.to_numpy()) == approx(bowl(fresh).to_numpy())
    assert surrogate.predict({"a": 0.3, "b": 0.6, "idle": 0.5}) == approx([1000])
    assert surrogate.score(fresh, bowl(fresh)) == approx(1)


def test_scikit_learn_can_inspect_it(surrogate):
    fresh = table(200, 1)
    found = permutation_importance(surrogate, fresh, bowl(fresh), n_repeats=2, random_state=0)
    assert list(np.argsort(found.importances_mean)) == [1, 0, 2]
    curve = partial_dependence(surrogate, fresh, ["a"], grid_resolution=5)
    expected = [bowl(fresh.assign(a=a)).mean() for a in curve["grid_values"][0]]
    assert curve["average"][0] == approx(expected)


@pytest.mark.parametrize("method", ["pce", "gp"])
def test_an_optimiser_finds_the_minimum_by_finite_differences(method):
    surrogate = gsa.analyze(table(450), bowl(table(450)), method=method).surrogate
    found = optimize.minimize(
        lambda x: surrogate.predict(x)[0], [0.2, 0.5, 0.8], bounds=[(0, 1)] * 3
    )
    assert found.x[[0, 2]] == approx([0.6, 0.3], abs=0.02)


def test_nothing_is_fitted_until_it_is_asked_for(monkeypatch):
    calls, predictor_of = [], building.predictor_of
    monkeypatch.setattr(building, "predictor_of", lambda *a: calls.append(1) or predictor_of(*a))
    result = gsa.analyze(table(60), bowl(table(60)))
    assert calls == []
    assert result.surrogate is result.what_if({"a": 0.5}).surrogate
    assert calls == [1]


def test_intervals_follow_uneven_noise():
    def runs(rows, seed):
        x = uniform(rows, 2, seed)
        return x, 3 * x[:, 0] + np.exp(2 * x[:, 1] - 3) * normal(rows, 1, seed)[:, 0]

    x, y = runs(8000, 1)
    found = gsa.analyze(*runs(1000, 0), method="pce").surrogate.predict(x, intervals=True)
    holds = (found["y1_low"] <= y) & (y <= found["y1_high"])
    for part in (x[:, 1] < 0.25, x[:, 1] > 0.75):
        assert 0.9 < holds[part].mean() < 0.99


def test_rows_beyond_the_runs_are_marked_and_get_wider_intervals():
    x = normal(300, 2, correlation=0.98)
    surrogate = gsa.analyze(x, x.sum(axis=1)).surrogate
    # The last is within the range of each input, but off the band that the runs form.
    found = surrogate.predict([[1, 1], [5, 5], [1.5, -1.5]], intervals=True)
    assert list(found["outside"]) == [False, True, True]
    widths = (found["y1_high"] - found["y1_low"]).to_numpy()
    assert widths[0] < 0.01 < 1 < min(widths[1:])


def test_plain_predictions_and_a_study_warn_far_beyond_the_runs(surrogate):
    with pytest.warns(gsa.GsaWarning, match="values of a lie well beyond"):
        surrogate.predict({"a": 2, "b": 1, "idle": 0})
    distributions = {"a": stats.uniform(0, 3), "b": stats.uniform(), "idle": 0.5}
    result = gsa.run(model=surrogate, distributions=distributions, samples=32, method="pce", jobs=1)
    assert "beyond-the-runs" in [warning.code for warning in result.warnings]


def test_the_score_leaves_out_failed_runs(surrogate):
    fresh = table(50, 1)
    assert surrogate.score(fresh, bowl(fresh).mask(fresh["a"] < 0.2)) == approx(1)
    with pytest.raises(gsa.InputError, match="must hold a number"):
        surrogate.score(fresh, ["high"] * 50)


def test_fields_logarithms_and_constants_come_back_in_their_own_units():
    def outputs(x):
        steps = 100 * np.outer(x[:, 0], np.arange(1, 21)) + x[:, 1:]
        return np.column_stack([np.exp(3 * x[:, 0] - x[:, 1]), np.full(len(x), 7.0), steps])

    options = {"outputs": ["loss", "seven"], "fields": {"path": 20}, "log_outputs": ["loss"]}
    surrogate = gsa.analyze(uniform(80), outputs(uniform(80)), **options).surrogate
    assert list(surrogate.output_names_[:3]) == ["loss", "seven", "path_1"]
    fresh = uniform(20, 2, 1)
    found = surrogate.predict(fresh, intervals=True)
    assert found[["loss", "seven"]].to_numpy() == approx(outputs(fresh)[:, :2], rel=1e-6)
    last = outputs(fresh)[:, -1]
    assert found["path_20"].to_numpy() == approx(last, abs=5)
    assert np.mean((found["path_20_low"] <= last) & (last <= found["path_20_high"])) > 0.8


def test_labels_and_levels():
    x = pd.DataFrame(
        {"soil": ["rock", "clay"] * 40, "n": [1, 1, 3, 3] * 20, "u": uniform(80)[:, 0]}
    )
    surrogate = gsa.analyze(x, 5 * (x["soil"] == "clay") + x["n"] + x["u"]).surrogate
    assert surrogate.predict({"soil": "clay", "n": 2, "u": 0.5}) == approx([7.5])
    with pytest.raises(gsa.InputError, match=r"'sand'.*'clay' and 'rock'") as caught:
        surrogate.predict({"soil": "sand", "n": 1, "u": 0.5})
    assert caught.value.code == "unknown-label"


@pytest.mark.parametrize(
    ("points", "code"),
    [
        (table(3).drop(columns="a"), "column-not-found"),
        (table(3).assign(a=[0.1, np.nan, 0.2]), "missing-value"),
        (uniform(3, 2), "column-count-mismatch"),
    ],
)
def test_a_missing_input_is_refused(surrogate, points, code):
    with pytest.raises(gsa.InputError) as caught:
        surrogate.predict(points)
    assert caught.value.code == code


def test_a_stored_result_says_that_it_has_none(tmp_path):
    result = gsa.analyze(table(60), bowl(table(60)))
    result.save(tmp_path / "result.json")
    for stored in (gsa.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert not hasattr(stored, "surrogate")
        with pytest.raises(gsa.InputError, match="no surrogate"):
            stored.surrogate.predict(table(1))
        with pytest.raises(gsa.InputError, match="Analyse the runs again"):
            stored.what_if({"a": 0.5})


def test_workers_and_the_order_of_the_rows_change_no_prediction():
    x, fresh = uniform(450), uniform(20_000, 2, 1)
    y = np.column_stack([np.abs(x[:, 0] - x[:, 1]), x.prod(axis=1)])
    first = gsa.analyze(x, y, jobs=1, method="pce").surrogate.predict(fresh, intervals=True)
    second = gsa.analyze(x[::-1], y[::-1], jobs=2, method="pce").surrogate
    assert first.equals(second.predict(fresh, intervals=True))


def test_it_can_be_the_model_of_a_study(surrogate):
    distributions = {"a": stats.uniform(0.3, 0.5), "b": stats.uniform(0.6, 0.4), "idle": 0.5}
    result = gsa.run(model=surrogate, distributions=distributions, samples=64)
    variances = np.array([50 * 0.5**2, 20 * 0.4**2]) ** 2
    assert result.total["y"].to_numpy() == approx(variances / variances.sum(), abs=0.005)
