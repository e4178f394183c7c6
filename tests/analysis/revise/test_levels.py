"""The answer at each level of an input, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from SALib.sample import morris
from scipy import stats

import simcenter_gsa as gsa
from tests.studies import covers, document, normal, uniform

pytestmark = pytest.mark.filterwarnings("ignore::simcenter_gsa.GsaWarning")

OTHERS = dict.fromkeys("ab", stats.norm())


def stripes(rows, levels):
    return pd.DataFrame(normal(rows), columns=["a", "b"]).assign(h=np.resize(levels, rows))


@pytest.fixture(scope="module")
def result():
    x = stripes(150, [2, 0.5, 1])
    y = (x["h"] * (x["a"] + 1) + x["b"]).rename("y")
    return gsa.analyze(x, y, distributions=OTHERS, given="h", above={"y": 3})


def test_indices_moments_and_probability_at_each_stripe(result):
    levels = result.to_dict()["given"]["levels"]
    assert [own["value"] for own in levels] == [0.5, 1, 2]
    for own in levels:
        h, (output,), (event,) = own["value"], own["outputs"], own["events"]
        assert output["main"][:2] == approx(np.array([h**2, 1]) / (h**2 + 1), abs=0.01)
        assert covers([output["moments"]["meanInterval"]], h)
        assert event["probability"] == approx(stats.norm.sf(3, h, np.hypot(h, 1)), rel=0.03)


def test_the_frame_the_summary_and_the_pictures_show_them(result, tmp_path):
    frame = result.to_frame(given=True)
    assert list(frame["input"]) == ["a", "b"] * 3
    assert list(frame["main"][::2]) == approx([0.2, 0.5, 0.8], abs=0.01)
    assert "y > 3 at each level of h" in str(result)
    result.report(tmp_path / "report.html")
    assert "y at each level of h" in (tmp_path / "report.html").read_text(encoding="utf-8")
    (figure,) = result.plot("y > 3", picture="given")
    drawn = figure.axes[0].lines[0].get_ydata()
    assert drawn == approx(stats.norm.sf(3, [0.5, 1, 2], np.hypot([0.5, 1, 2], 1)), rel=0.03)


def test_a_what_if_has_its_own_levels(result):
    frame = result.what_if({"b": 1}).to_frame(given=True).query("input == 'a'")
    assert list(frame["mean"]) == approx([1.5, 2, 3], abs=0.02)
    assert list(frame["main"]) == approx([1, 1, 1], abs=0.01)
    assert list(result.what_if({"h": 2}).to_frame(given=True)["level"]) == [2, 2]


def test_morris_trajectories_that_fill_their_grid_still_stand_for_ranges():
    x = morris.sample({"num_vars": 3, "names": list("abc"), "bounds": [[0, 1]] * 3}, 40, seed=1)

    def model(x):
        return 20 * x[:, 0] ** 3 + 12 * x[:, 1] + x[:, 2]

    result = gsa.analyze(x, model(x), given="x1")
    found, variances = result.to_dict(), np.array([400 * (1 / 7 - 1 / 16), 12, 1 / 12])
    assert found["outputs"][0]["main"] == approx(variances / variances.sum(), abs=0.005)
    assert [own["value"] for own in found["given"]["levels"]] == approx([0, 1 / 3, 2 / 3, 1])
    fresh = uniform(200, 3)
    _, low, high, _ = result.surrogate.predict(fresh, intervals=True).to_numpy(float).T
    assert np.mean((low <= model(fresh)) & (model(fresh) <= high)) > 0.9


def test_a_continuous_input_with_a_partner_that_follows_it():
    x = normal(450, 3, correlation=0.8)
    for own in document(x, x.sum(axis=1), given="x1")["given"]["levels"]:
        (output,) = own["outputs"]
        assert own["value"] == approx(stats.norm.ppf(own["quantile"]), abs=0.2)
        assert output["moments"]["mean"] == approx(1.8 * own["value"], abs=0.2)
        assert output["total"][1:] == approx([0.36 / 1.36, 1 / 1.36], abs=0.06)


def test_a_partner_whose_spread_depends_on_the_level():
    h, z, other = normal(1000, 3).T
    h = stats.norm.cdf(h)
    x = np.column_stack([h, stats.norm.cdf(z) * h, stats.norm.cdf(other)])
    levels = document(x, x[:, 1] + x[:, 2], given="x1")["given"]["levels"]
    found = [own["outputs"][0]["main"][1] for own in levels]
    assert found == approx(
        [own["value"] ** 2 / (own["value"] ** 2 + 1) for own in levels], abs=0.08
    )


def test_a_fragility_curve_under_lognormal_scatter():
    x = stripes(1000, [0.25, 0.5, 1, 2])
    y = x["h"] * np.exp(0.3 * x["a"] + 0.5 * normal(1000, 1, 1)[:, 0])
    found = document(x, y.rename("y"), distributions=OTHERS, given="h", above={"y": 1})
    events = [own["events"][0] for own in found["given"]["levels"]]
    truth = stats.norm.cdf(np.log([0.25, 0.5, 1, 2]) / np.hypot(0.3, 0.5))
    assert covers([event["probabilityInterval"] for event in events], truth)
    assert [event["probability"] for event in events] == approx(truth, abs=0.035)
