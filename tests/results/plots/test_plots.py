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


def test_a_limit_state_study_has_its_event_its_runs_and_its_batches():
    document = documents.limit_state()
    figures = Result(document).plot()
    assert labels(figures) == [
        *("drift: indices", "drift: mean response", "drift: histogram"),
        *("drift > 4: indices", "drift > 4: probability", "error by batch"),
    ]
    runs = document["outputs"][0]["runs"]
    dots = figures[1].axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(dots.T, [runs["inputs"]["load"], runs["output"]])
    assert figures[2].axes[0].lines[0].get_xdata() == [4, 4]
    assert "probability 0.0069" in figures[3].axes[0].get_title()
    (figure,) = Result(document).plot(picture="predictions")
    dots = figure.axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(dots.T, [runs["output"], runs["predicted"]])


def test_labels_are_not_drawn_as_steps():
    figures = Result(documents.text_outcome()).plot()
    assert labels(figures) == ["status: indices", "status: labels", "status=failed: probability"]


def test_the_callers_axes_are_drawn_into_and_no_figure_is_opened():
    figure, axes = plt.subplots(2, 2)
    result = Result(documents.limit_state())
    assert result.plot(ax=axes[0, 0]) == [figure]
    result.plot("drift > 4", picture="curves", ax=axes[1])
    assert plt.get_fignums() == [figure.number]
    bars = {each.get_label(): each for each in axes[0, 0].containers}
    np.testing.assert_allclose(bars["delta"].datavalues, [0.52, 0.17, 0.04])
    assert [each.get_xlabel() for each in axes[1]] == ["load", "span"]
    assert not axes[0, 1].has_data()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"picture": "pie"}, "must be one of indices"),
        ({"picture": "pairs"}, "nothing for picture='pairs'"),
        ({"ax": "left"}, "must be Matplotlib axes"),
    ],
)
def test_a_picture_that_cannot_be_drawn_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        Result(documents.limit_state()).plot(**options)


def test_a_named_output_is_never_left_undrawn():
    with pytest.raises(InputError, match="no room for y2"):
        Result(documents.many(3, 3)).plot(["y1", "y2"], ax=plt.gca())
