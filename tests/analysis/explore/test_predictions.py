"""The cloud and the contours that a result stores, against the models themselves."""

import base64

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.results.storage.conformance import check_document

UNIT = {name: stats.uniform() for name in "abc"}
X = gsa.sample(UNIT, 256)
NOISE = np.random.default_rng(0).normal(size=256)


def columns_of(result):
    cloud, found = result.to_dict()["cloud"], {}
    for own in cloud["inputs"] + cloud["outputs"]:
        share = np.frombuffer(base64.b64decode(own["steps"]), "<u2") / 65535
        low, high = own["low"], own["high"]
        values = low * (high / low) ** share if own["logarithmic"] else low + (high - low) * share
        found[own.get("of", own["name"])] = (
            np.array(own["levels"])[values.round().astype(int)] if "levels" in own else values
        )
    return found


def analysed(y, **options):
    return gsa.analyze(X, {"y": y}, distributions=UNIT, **{"method": "pce", **options})


@pytest.mark.parametrize("method", ["auto", "gmm", "mc"])
def test_the_cloud_follows_the_model_whatever_the_method(method):
    result = gsa.run(
        model=lambda a, b, c: 2 * a + b,
        distributions=UNIT,
        samples=128,
        method=method,
        vectorized=True,
        jobs=1,
    )
    cloud = columns_of(result)
    assert np.std(cloud["y"] - 2 * cloud["a"] - cloud["b"]) < 0.01
    assert stats.kstest(cloud["a"], "uniform").statistic < 0.005


def test_noise_is_added_at_its_own_size():
    cloud = columns_of(analysed(3 * X.a + (0.05 + X.b) * NOISE))
    noise = cloud["y"] - 3 * cloud["a"]
    sizes = [noise[cloud["b"] < 0.3].std(), noise[cloud["b"] > 0.7].std()]
    assert sizes == approx([0.22, 0.9], abs=0.15)


def test_a_flag_stays_a_flag_and_a_shared_value_stays_shared():
    flag = columns_of(analysed(1.0 * (X.a > 0.7), method="trees"))
    assert set(flag["y"]) == {0, 1} and np.mean(flag["y"] == (flag["a"] > 0.7)) > 0.95
    loss = columns_of(analysed(np.maximum(X.a + X.b - 1, 0), method="trees"))["y"]
    assert loss.min() == 0 and np.mean(loss == 0) == approx(0.5, abs=0.06)


def test_a_what_if_has_its_own_cloud():
    cloud = columns_of(analysed(X.a + X.b).what_if({"a": stats.uniform(0, 0.5), "c": 0.5}))
    assert (cloud["y"].mean(), "c" in cloud) == (approx(0.75, abs=0.005), False)


def test_a_limit_that_failed_runs_count_for_is_left_out():
    y = np.where(X.c > 0.8, np.nan, X.a + X.b)
    limits = [
        analysed(y, above={"y": 1.5}, failed_exceeds=counts).to_dict()["cloud"]["outputs"][0][
            "limits"
        ]
        for counts in (False, True)
    ]
    assert limits == [[{"event": "y > 1.5", "above": 1.5}], []]


def test_an_output_that_nothing_explains_has_no_cloud():
    assert "cloud" not in analysed(NOISE).to_dict()


def test_a_field_has_a_band_and_its_extremes_are_explored():
    y = np.outer(X.a, [1, 3, 2]) + 1
    result = gsa.analyze(X, y, fields={"u": 3}, distributions=UNIT)
    cloud, band = columns_of(result), result.to_dict()["aggregated"][0]["band"]
    assert cloud["maximum"] == approx(3 * cloud["a"] + 1, abs=1e-3)
    assert cloud["minimum"] == approx(cloud["a"] + 1, abs=1e-3)
    assert np.array(list(band.values())) == approx(np.percentile(y, [5, 50, 95], axis=0), abs=0.02)


@pytest.mark.parametrize("second_order", [False, True])
def test_the_contours_are_those_of_the_pair_that_interacts_most(second_order):
    x = gsa.sample(UNIT | {"d": stats.uniform()}, 256) - 0.5
    document = gsa.analyze(
        x, {"y": x.a * x.c + 0.9 * x.b * x.d}, second_order=second_order, method="pce"
    ).to_dict()
    grid = document["outputs"][0]["interaction"]
    assert grid["inputs"] == ["a", "c"]
    assert np.array(grid["mean"]) == approx(np.outer(grid["y"], grid["x"]), abs=0.04)


def test_a_sum_has_no_contours_and_its_extreme_runs_are_predicted():
    y = np.exp(X.a) + X.b
    entry = analysed(y).to_dict()["outputs"][0]
    assert "interaction" not in entry
    for key in ("output", "predicted"):
        assert [min(entry["runs"][key]), max(entry["runs"][key])] == approx(
            [y.min(), y.max()], abs=0.01
        )


@pytest.mark.parametrize(
    "damage", [{"steps": "AAAA"}, {"steps": "?"}, {"low": 9.0}, {"levels": [1, 2, 3]}]
)
def test_a_damaged_cloud_is_refused(damage):
    document = analysed(X.a + X.b).to_dict()
    check_document(document)
    document["cloud"]["inputs"][0] |= damage
    with pytest.raises(ValueError, match="/cloud/inputs/0"):
        check_document(document)
