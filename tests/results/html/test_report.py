import html

import pytest

from simcenter_gsa.results.html.report import page
from simcenter_gsa.results.view import ResultView
from tests.results import documents
from tests.results.html import browser

SCRIPT_NAME = '"><script>document.body.remove()</script>'
LONG_NAME = "a_very_long_name_without_any_space_" * 3
PAGES = {
    "scalar": documents.scalar(documents.AWKWARD_NAMES, SCRIPT_NAME),
    "field": documents.field(50, documents.AWKWARD_NAMES, SCRIPT_NAME),
    "long": documents.scalar([f"{LONG_NAME}{n}" for n in range(6)], LONG_NAME),
    "event": documents.limit_state(documents.AWKWARD_NAMES[:3], SCRIPT_NAME),
    "long-event": documents.limit_state([f"{LONG_NAME}{n}" for n in range(3)], LONG_NAME),
    "text": documents.text_outcome(),
    "table": documents.many(100, 20),
    "strips": documents.many(30, 500),
}
PROBE = """
const widths = rule => all(rule).map(each => each.getBoundingClientRect().width);
return {
  ...faults(), foreign: all("script, b, link, img, iframe").length, text: page.body.innerText,
  totalBars: widths("rect.total"), lines: widths(".chart .line"), strips: widths(".strips svg"),
};
"""


def report_of(document):
    return page(ResultView(document))


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    frames = {
        f"{name}-{width}": (report_of(document), width)
        for name, document in PAGES.items()
        for width in (390, 1100)
    }
    return browser.probed(tmp_path_factory.mktemp("browser"), frames, PROBE)


@pytest.mark.parametrize("width", [390, 1100])
@pytest.mark.parametrize("name", PAGES)
def test_the_page_stands_alone_and_fits_the_window(name, width, seen):
    faults = ("overflow", "foreign", "fetched", "deadLinks", "touchingLabels")
    assert {fault: seen[f"{name}-{width}"][fault] for fault in faults} == dict.fromkeys(faults, 0)


@pytest.mark.parametrize("name", ["scalar", "field"])
def test_the_browser_shows_names_as_typed(name, seen):
    text = seen[f"{name}-1100"]["text"]
    assert [each for each in [*documents.AWKWARD_NAMES, SCRIPT_NAME] if each not in text] == []


def test_bars_are_drawn_in_proportion_and_in_order(seen):
    widths = seen["scalar-1100"]["totalBars"]
    assert widths[0] > 250
    expected = [total / 0.45 * widths[0] for total in (0.45, 0.4, 0.25, 0.1, 0.05, 0)]
    assert widths == pytest.approx(expected, abs=2)


def test_pictures_take_the_width_of_the_page(seen):
    assert len(seen["field-1100"]["lines"]) == 2 * 6 + 2
    assert min(seen["field-1100"]["lines"] + seen["strips-1100"]["strips"]) > 650


def test_the_sentences_and_warnings_come_before_the_pictures():
    text = report_of(documents.scalar())
    parts = [
        *("a matters most to y", "3 runs of y failed.", "Share of the variance"),
        *("along each input", "Shapley effect", "Interactions of pairs", "<h2>Assumptions"),
        *("<h2>How to read", "<h2>Appendix", "Methods side by side", "not to be trusted here"),
        *("no pick-and-freeze design", "seed: 0"),
    ]
    assert sorted(parts, key=text.index) == parts


def test_a_limit_state_study_shows_its_event_and_its_runs():
    text = html.unescape(report_of(documents.limit_state()))
    parts = [
        *("is 0.0069 (about 1 in 140)", "each run on both soils", "Grey dots are 150"),
        *("Borgonovo's delta", "Histogram of drift", "Predicted against true"),
        *(
            "Probability of drift > 4 along",
            "later <code>",
            "How the error fell",
            "500 independent settings",
        ),
    ]
    assert sorted(parts, key=text.index) == parts


def test_a_limit_is_drawn_where_it_lies():
    document = documents.limit_state()
    entry = document["outputs"][0]
    entry["histogram"] = {"edges": [0, 1, 2], "counts": [3, 1]}
    del entry["underLaw"]
    # The axis runs from 0 to the limit, 4, with a margin of 2% at each end.
    assert f'"line limit" d="M{102 / 1.04:.2f} 0v100"' in report_of(document)


def test_labels_are_not_drawn_as_steps():
    text = report_of(documents.text_outcome())
    assert "Along the field" not in text
    assert "Probability of status=failed along each input" in text


def test_wrongly_paired_outputs_get_no_bars_and_no_tags():
    entry = documents.output("y", [0.0, 0.0], unexplained=0.99, fixable=["a"])
    text = report_of(documents.document("ab", [entry]))
    assert "explain nothing of y" in text
    assert 'class="bars"' not in text
    assert 'class="tag"' not in text


def test_a_study_with_every_picture_gives_a_small_page():
    document = documents.limit_state()
    document["outputs"] = [{**document["outputs"][0], "name": f"y{n}"} for n in range(40)]
    document["events"] = [{**document["events"][0], "output": f"y{n}"} for n in range(40)]
    assert len(report_of(document)) < 500_000


def test_each_of_several_outputs_has_its_sentence_in_the_summary():
    outputs = [documents.output(f"y{n}", [0.2, 0.8]) for n in range(8)]
    summary = report_of(documents.document("ab", outputs)).partition('id="overview"')[0]
    assert summary.count("b matters most to") == 8


@pytest.mark.parametrize(
    "document",
    [documents.field(20_000, "abcdefgh"), documents.many(10, 5_000), documents.many(100, 12)],
)
def test_a_large_study_gives_a_small_page(document):
    assert len(report_of(document)) < 500_000


def test_a_study_without_any_index_still_gives_a_page():
    document = documents.document("ab", [documents.output("y", [None, None])] * 5)
    del document["inputLaw"]
    assert "y does not vary" in report_of(document)


def test_a_curve_has_a_direction_only_if_its_input_surely_acts():
    curves = [documents.curve("a", "falling"), documents.curve("b", "rising")]
    entry = documents.output("y", [0.99, 0.001], curves=curves)
    text = report_of(documents.document("ab", [entry]))
    assert ">falling<" in text and ">rising<" not in text
