"""Ordinary inputs on which sensitivity tools are known to go wrong."""

import numpy as np
import pytest
from pytest import approx

import simcenter_gsa as gsa
from simcenter_gsa.methods.mc import FIRST_ORDER, TOTAL_ORDER
from tests import studies
from tests.studies import (
    covers,
    document,
    ishigami,
    normal,
    on_circle,
    output,
    stacked,
    uniform,
    warnings,
)


@pytest.mark.parametrize("method", ["auto", "gmm", "pce", "gp"])
def test_a_huge_offset_changes_nothing(method):
    x = uniform()
    found = output(x, 1e8 + x @ [1, 2], method=method)
    assert found["main"] + found["total"] == approx(
        [0.2, 0.8] * 2, abs=0.04 if method == "gmm" else 0.003
    )


@pytest.mark.parametrize("first", FIRST_ORDER)
@pytest.mark.parametrize("total", TOTAL_ORDER)
def test_a_huge_offset_changes_no_estimator(first, total):
    x = stacked(studies.pick_freeze(1024, 2, sobol=True))
    found = output(x, 1e8 + x @ [1, 2], method="mc", first_order=first, total_order=total)
    assert found["main"] + found["total"] == approx([0.2, 0.8] * 2, abs=0.01)


def test_constant_jittering_and_tiny_outputs():
    x = uniform()
    jitter = np.where(x[:, 0] > 0.5, 0.1, np.nextafter(0.1, 1))
    found = document(x, np.column_stack([np.full(1000, 0.1), jitter, 1e-15 * x @ [1, 2]]))
    constant, jittering, tiny = found["outputs"]
    assert constant["main"] == jittering["total"] == [None, None]
    assert "y1 and y2" in warnings(found)["constant-output"]
    assert tiny["main"] == approx([0.2, 0.8], abs=0.003)


def test_units_of_the_inputs_change_nothing():
    x = on_circle(uniform(inputs=3))
    plain, scaled = output(x, ishigami(x)), output(x * [2e11, 1e-6, 1], ishigami(x))
    assert scaled["main"] + scaled["total"] == approx(plain["main"] + plain["total"], abs=1e-5)


def test_inputs_far_from_zero():
    x = 1000 + normal()
    found = output(x, x @ [1, 2])
    assert found["main"] == approx([0.2, 0.8], abs=0.03)
    assert covers(found["mainInterval"], [0.2, 0.8])


def test_the_sum_of_thirty_inputs():
    x = uniform(inputs=30)
    found = output(x, x.sum(axis=1))
    assert found["main"] + found["total"] == approx([1 / 30] * 60, abs=0.002)


def test_failures_that_depend_on_an_input():
    x = uniform()
    found = document(
        x,
        np.where(x[:, 0] > 0.9, np.nan, x.sum(axis=1)),
        random_variables=studies.declared_uniform(2),
    )
    assert found["outputs"][0]["main"] == approx([0.448, 0.552], abs=0.005)
    assert found["outputs"][0]["samplesUsed"] == np.sum(x[:, 0] <= 0.9)
    assert "depends on x1." in warnings(found)["failure-depends-on-input"]


def test_random_failures_are_counted_and_cost_other_outputs_nothing():
    x = uniform()
    y = np.column_stack([x.sum(axis=1)] * 2)
    y[::50, 0] = np.nan
    found = document(x, y)
    assert [entry["samplesUsed"] for entry in found["outputs"]] == [980, 1000]
    assert list(warnings(found)) == ["failed-runs"]
    assert warnings(found)["failed-runs"].startswith("20 of 1,000")


def test_a_failed_run_takes_its_family_with_it():
    x = stacked(studies.pick_freeze(256, 3))
    y = x @ [1, 2, 0]
    y[[3, 300, 601, 902, 1203]] = np.nan
    found = document(x, y, method="mc")
    method = found["outputs"][0]["routes"]["mc"]
    assert (method["baseSize"], method["familiesLeftOut"]) == (251, 5)
    assert "N = 251" in warnings(found)["families-left-out"]
    assert covers(method["totalInterval"], [0.2, 0.8, 0])


def test_plain_rows_are_no_design():
    x = uniform(500, 3)
    with pytest.raises(gsa.InputError, match="not a pick-and-freeze design.*Use auto"):
        gsa.analyze(x, x.sum(axis=1), method="mc")


def test_ishigami_on_a_sobol_design():
    x = on_circle(stacked(studies.pick_freeze(4096, 3, sobol=True)))
    found = output(x, ishigami(x))
    assert set(found["routes"]) == {"gmm", "pce", "mc"}
    for method in (found, found["routes"]["mc"]):
        assert method["main"] == approx(studies.ISHIGAMI_MAIN, abs=0.01)
        assert method["total"] == approx(studies.ISHIGAMI_TOTAL, abs=0.01)


def test_correlated_inputs_have_main_above_total():
    x = normal(correlation=0.8)
    found = document(x, x.sum(axis=1), shapley=True)
    entry = found["outputs"][0]
    assert entry["main"] + entry["total"] == approx([0.9, 0.9, 0.1, 0.1], abs=0.02)
    assert entry["shapley"] == approx([0.5, 0.5], abs=0.02)
    assert list(warnings(found)) == ["dependent-inputs"]


def test_a_group_of_correlated_inputs():
    x = normal(inputs=3, correlation=0.8)
    found = document(x, x.sum(axis=1), groups="{x1,x2},{x3}")
    assert found["inputs"] == ["x1,x2", "x3"]
    assert found["outputs"][0]["main"] == approx([0.783, 0.217], abs=0.025)


def test_text_labels_in_any_order():
    kind, x = np.random.default_rng(1).integers(3, size=1000), normal(inputs=1)[:, 0]
    y = 3 * (kind == 1) + x
    first, second = (
        output({"kind": np.array(labels)[kind], "x": x}, y)
        for labels in (["a", "b", "c"], ["mid", "zero", "=A"])
    )
    assert first["main"] == approx([2 / 3, 1 / 3], abs=0.03)
    assert second["main"] == approx(first["main"], abs=1e-4)
    curve = dict(zip(second["curves"][0]["x"], second["curves"][0]["mean"], strict=True))
    assert curve["zero"] - curve["mid"] == approx(3)


def test_small_negative_estimates_are_shown_as_they_are():
    designs = [on_circle(stacked(studies.pick_freeze(128, 8, seed=seed))) for seed in range(4)]
    found = [output(x, ishigami(x), method="mc") for x in designs]
    lowest = min(found, key=lambda entry: entry["main"][2])
    assert lowest["main"][2] < 0
    assert all(covers(entry["mainInterval"][3:], 0) for entry in found)
    assert sum(covers(entry["mainInterval"][2], 0) for entry in found) >= 3


def test_one_wild_value_is_named():
    x = uniform(2000)
    y = x.sum(axis=1)
    y[1234] = 1e9
    found = document(x, y, method="pce")
    assert "row 1235 (value 1e+09) holds 99.9%" in warnings(found)["dominant-rows"]
    assert found["outputs"][0]["fixable"] == []


def test_a_series_that_starts_at_zero():
    x, t = normal(), np.linspace(0, 3, 200)
    found = document(x, np.outer(x[:, 0], t) + np.outer(x[:, 1], t**2), fields={"y": 200})
    first, *rest = (entry["main"][0] for entry in found["outputs"])
    assert first is None
    assert rest == approx(1 / (1 + t[1:] ** 2), abs=0.04)
    assert found["aggregated"][0]["main"][0] == approx(np.sum(t**2) / np.sum(t**2 + t**4), abs=0.02)


def test_curves_show_the_direction():
    x = uniform()
    found = output(x, x @ [1, -1])
    assert found["main"] == approx([0.5, 0.5], abs=0.003)
    for curve, trend, slope in zip(found["curves"], ["rising", "falling"], [1, -1], strict=True):
        assert curve["trend"] == trend
        assert curve["mean"] == approx(slope * (np.array(curve["x"]) - 0.5), abs=0.01)


@pytest.mark.parametrize("method", ["pce", "gmm", "gp"])
def test_a_higher_level_gives_wider_intervals(method):
    x = normal(150)
    narrow, wide = (
        document(x, x @ [1, 2], confidence_level=level, method=method) for level in (0.8, 0.99)
    )
    widths = [np.ptp(found["outputs"][0]["mainInterval"], axis=1) for found in (narrow, wide)]
    assert all(widths[1] > 1.5 * widths[0])
    assert wide["settings"]["confidenceLevel"] == 0.99


def test_one_seed_fixes_the_result_whatever_the_workers():
    x = normal(200, 3, correlation=0.6)
    y = np.column_stack([np.abs(x).sum(axis=1), x[:, 0] * x[:, 2]]) + 0.3 * normal(200, 2, seed=1)
    alone, shared, other = (document(x, y, seed=s, jobs=j) for s, j in [(0, 1), (0, 4), (1, 1)])
    assert alone == shared
    assert alone["outputs"] != other["outputs"]
