import io

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

from simcenter_gsa.errors import InputError
from simcenter_gsa.results.result import Result
from tests.results import documents


@pytest.fixture(autouse=True)
def no_screen():
    matplotlib.use("agg")
    yield
    plt.close("all")


def labels(figures):
    return [figure.get_label() for figure in figures]


def test_bars_are_sorted_and_as_long_as_the_indices():
    figures = Result(documents.scalar()).plot()
    assert labels(figures) == ["y: indices", "y: mean response", "y: second order"]
    axes = figures[0].axes[0]
    bars = {each.get_label(): each for each in axes.containers}
    assert [label.get_text() for label in axes.get_yticklabels()] == list("abecdf")
    np.testing.assert_allclose(bars["total"].datavalues, [0.45, 0.4, 0.25, 0.1, 0.05, 0])


def test_a_field_is_drawn_along_its_components():
    figures = Result(documents.field(4)).plot()
    assert labels(figures) == ["stress: indices", "stress: along the field"]
    np.testing.assert_allclose(figures[1].axes[0].lines[0].get_ydata(), [np.nan, 0.5, 0.8, 0.9])


def test_many_outputs_give_a_heat_map_and_a_few_figures():
    figures = Result(documents.many(30, 300)).plot()
    assert labels(figures) == ["all outputs", *(f"y{n}: indices" for n in (1, 76, 151, 226))]


def test_outputs_can_be_named():
    result = Result(documents.field(4))
    assert labels(result.plot("stress_1")) == ["stress_1: indices"]
    with pytest.raises(InputError, match="no output 'strain'"):
        result.plot(["strain"])


@pytest.mark.parametrize("make", [documents.scalar, lambda *names: documents.field(5, *names)])
def test_names_are_drawn_as_typed(make):
    names = ["$\\broken{$", *documents.AWKWARD_NAMES[:5]]
    for figure in Result(make(names, "$\\also{$")).plot():
        figure.savefig(io.BytesIO(), dpi=20)
        texts = {text.get_text(): text for text in figure.findobj(Text)}
        assert not any(texts[name].get_parse_math() for name in names)


def test_an_estimate_outside_its_interval_is_drawn():
    entry = {**documents.output("y", [0.5]), "mainInterval": [[0.6, 0.7]]}
    (figure,) = Result(documents.document("a", [entry])).plot()
    whisker = figure.axes[0].collections[0].get_segments()[0]
    np.testing.assert_allclose(whisker[:, 0], [0.6, 0.7])
