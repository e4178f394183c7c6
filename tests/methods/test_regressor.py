"""A caller's scikit-learn regressor, as the method and as the model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVR
from sklearn.tree import ExtraTreeRegressor

import simcenter_gsa as gsa
from tests.studies import covers, output, uniform

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")


def test_its_intervals_hold_whatever_the_units():
    x, regressor = uniform(200) * [1e6, 1e-3], SVR()
    found = output(x, 1e9 * (x @ [1e-6, 2e3]), method=regressor)
    assert found["routes"]["regressor"]["regressor"] == "SVR"
    assert covers(found["totalInterval"], [0.2, 0.8])
    assert found["estimatedError"] < 0.1
    assert not hasattr(regressor, "support_")


def test_one_that_cannot_follow_the_model_gives_no_confident_answer():
    x = uniform(450) - 0.5
    found = output(x, x[:, 0] + 12 * x[:, 0] * x[:, 1], method=LinearRegression())
    assert covers(found["totalInterval"], [1, 12 / 13 - 1e-9]) or found["inconclusive"]
    assert "x2" not in found.get("fixable", [])


def test_the_seed_fixes_a_random_one():
    x = uniform(60)
    first, second = (output(x, x @ [1, 2], method=ExtraTreeRegressor()) for _ in range(2))
    assert first == second


def test_a_pipeline_gets_names_and_labels():
    x = pd.DataFrame({"u": uniform(80)[:, 0], "soil": ["rock", "clay"] * 40})
    y = x["u"] + 3 * (x["soil"] == "clay")
    encoder = make_column_transformer((OneHotEncoder(), ["soil"]), remainder="passthrough")
    result = gsa.analyze(x, y, method=make_pipeline(encoder, LinearRegression()))
    assert result.surrogate.predict({"u": 0.5, "soil": "clay"}) == approx([3.5])
    with pytest.raises(gsa.InputError, match="must encode") as caught:
        gsa.analyze(x, y, method=make_pipeline(LinearRegression()))
    assert caught.value.code == "regressor-failed"


def test_a_fitted_one_is_a_model_with_its_columns_matched_by_name():
    x = pd.DataFrame(uniform(20), columns=["b", "a"])
    model = LinearRegression().fit(x, 2 * x["b"] + x["a"])
    result = gsa.run(model=model, distributions=dict.fromkeys("ab", stats.norm()), samples=64)
    assert np.ravel(result.main) == approx([0.2, 0.8], abs=0.002)
    with pytest.raises(gsa.InputError, match="fitted to b and a"):
        gsa.run(model=model, distributions=dict.fromkeys("ac", stats.norm()), samples=64)
    with pytest.raises(gsa.InputError, match="not fitted"):
        gsa.run(model=SVR(), distributions=dict.fromkeys("ab", stats.norm()), samples=64)
