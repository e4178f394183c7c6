import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.results.html import charts
from simcenter_gsa.results.html.charts import Axis


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (0, 2, ["0", "0.5", "1", "1.5", "2"]),
        (1.9e11, 2.2e11, ["1.9e11", "2e11", "2.1e11", "2.2e11"]),
        (-30, 55, ["-20", "0", "20", "40"]),
        (1000.01, 1000.04, ["1000.01", "1000.02", "1000.03", "1000.04"]),
    ],
)
def test_ticks_are_round(low, high, labels):
    assert [label for _, label in Axis(low, high).ticks(4)] == labels


@settings(max_examples=200, derandomize=True)
@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3), st.integers(-20, 20))
def test_each_label_names_the_place_of_its_tick(start, width, exponent):
    axis = Axis.over([start * 10.0**exponent, (start + width) * 10.0**exponent])
    ticks = axis.ticks(4)
    assert 2 <= len(ticks) <= 7
    for place, label in ticks:
        assert axis.at(float(label.replace(",", ""))) == pytest.approx(place, abs=0.02)


def test_a_line_breaks_at_a_missing_value():
    path = charts.line_path(Axis(0, 4), Axis(0, 1), range(5), [0, 1, None, 0.5, np.nan])
    assert path == "M0,100 25,0M75,50h0"


def test_a_strip_joins_equal_neighbours_and_leaves_gaps():
    assert charts.strip_paths(np.array([0, 0, np.nan, 1])) == {
        charts.SHADES[0]: "M0 0h2v1h-2z",
        charts.SHADES[-1]: "M3 0h1v1h-1z",
    }


def test_an_axis_has_two_ticks_at_least():
    assert len(Axis(0.02, 0.98).ticks(3)) >= 2


@pytest.mark.parametrize("ends", [(1e-40, 1e30), (0.003, 0.07), (900, 2500), (1, 40)])
def test_a_logarithmic_axis_is_labelled_in_its_own_units(ends):
    axis = charts.axis(ends, 0, is_logarithmic=True)
    ticks = axis.ticks(4)
    assert 2 <= len(ticks) <= 7
    for place, label in ticks:
        share = np.log(float(label.replace(",", "")) / ends[0]) / np.log(ends[1] / ends[0])
        assert place == pytest.approx(100 * share, abs=0.01)
