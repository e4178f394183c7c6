"""The explorer in a browser, on a study whose names try to break the page."""

import re

import numpy as np
import pytest
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.results.html.report import page
from simcenter_gsa.results.view import ResultView
from tests.results.html import browser

LOAD, SOIL, DRIFT = "</script><img src=x onerror=alert(1)>", "__proto__", "<!--<script>${y}\u2028'"
CLAY, SAND = '<b>"clay"</b>', "&amp; sand"
LIMIT = 3.0
PROBE = """
const section = page.getElementById("explore");
const send = control => control.dispatchEvent(new Event("input", {bubbles: true}));
const cells = row => [...row.cells].map(cell => cell.innerText);
const numbers = () => all("#explore-numbers tbody tr").map(cells);
const seen = {isShown: section.offsetHeight > 0, text: page.body.innerText};
if (!seen.isShown) return seen;
const [from, to] = all("fieldset [type=number]"), [sand] = all("[type=checkbox]");
const type = (field, value) => { field.value = value; send(field); };
type(from, 1.2); type(to, 1.6);
seen.narrowed = numbers();
sand.click();
seen.onClay = numbers();
type(to, 1.203);
seen.tooFew = [numbers(), page.getElementById("explore-status").innerText];
section.querySelector("button").click();
const colour = page.getElementById("explore-colour");
colour.selectedIndex = [...colour.options].findIndex(option => option.text == "__proto__");
send(colour);
seen.coloured = numbers();
seen.colours = all("#explore .selected").map(shape => shape.style.fill);
const [slider] = all("[type=range]");
slider.stepUp(50); send(slider);
seen.slid = [from.value, numbers()];
const controls = all("#explore :is(input, select, button)");
const takesFocus = own => (own.focus(), page.activeElement === own && own.tabIndex >= 0);
seen.unreachable = controls.filter(own => !takesFocus(own)).length;
seen.foreign = all("b, link, img, iframe").length;
return {...seen, ...faults(), scripts: all("script").length};
"""


@pytest.fixture(scope="module")
def result():
    distributions = {LOAD: stats.uniform(1, 1), "span": stats.norm(1, 0.1), SOIL: [CLAY, SAND]}
    x = gsa.sample(distributions, 256)
    y = x[LOAD] ** 2 * x["span"] + 0.5 * (x[SOIL] == CLAY)
    wording = {"title": LOAD, "units": {DRIFT: LOAD}}
    return gsa.analyze(x, {DRIFT: y}, distributions=distributions, above={DRIFT: LIMIT}, **wording)


@pytest.fixture(scope="module")
def seen(result, tmp_path_factory):
    text = page(ResultView(result.document))
    frames = {"desk": (text, 1100), "phone": (text, 390), "no-scripts": (text, 1100)}
    return browser.probed(tmp_path_factory.mktemp("explorer"), frames, PROBE)


def figures(row):
    """The points, the mean, the deviation and the chance in a row of the explorer's table."""
    return [float(re.match(r"[-\d.,]+", cell)[0].replace(",", "")) for cell in row[1:]]


@pytest.mark.parametrize(
    ("state", "place", "assumptions"),
    [
        ("narrowed", 1, {LOAD: stats.uniform(1.2, 0.4)}),
        ("onClay", 1, {LOAD: stats.uniform(1.2, 0.4), SOIL: [CLAY]}),
        ("coloured", 1, {SOIL: [SAND]}),
    ],
)
def test_a_selection_agrees_with_the_what_if(state, place, assumptions, seen, result):
    points, mean, deviation, chance = figures(seen["desk"][state][place])
    answer = result.what_if(assumptions).to_dict()
    moments, probability = answer["outputs"][0]["moments"], answer["events"][0]["probability"]
    error = moments["stdDev"] / np.sqrt(points)
    assert [mean, deviation] == pytest.approx([moments["mean"], moments["stdDev"]], abs=3 * error)
    assert chance == pytest.approx(
        probability, abs=3 * np.sqrt(probability * (1 - probability) / points)
    )


def test_too_few_points_give_no_numbers(seen):
    rows, status = seen["desk"]["tooFew"]
    assert rows[1][2:] == ["too few points"] and "Too few points" in status


def test_the_histogram_is_coloured_by_an_input(seen):
    assert [row[0] for row in seen["desk"]["coloured"]] == ["All", SAND, CLAY]
    assert len(set(seen["desk"]["colours"])) == 2


def test_a_slider_steps_through_percentiles(seen):
    start, rows = seen["desk"]["slid"]
    assert float(start) == pytest.approx(1.5, abs=0.01)
    assert figures(rows[1])[0] == pytest.approx(figures(rows[0])[0] / 2, rel=0.03)


@pytest.mark.parametrize("frame", ["desk", "phone"])
def test_names_stay_text_and_every_control_takes_the_focus(frame, seen):
    faults = ("overflow", "fetched", "deadLinks", "touchingLabels", "foreign", "unreachable")
    assert {fault: seen[frame][fault] for fault in faults} == dict.fromkeys(faults, 0)
    assert seen[frame]["scripts"] == 2
    assert [name for name in (LOAD, SOIL, CLAY, SAND) if name not in seen[frame]["text"]] == []


def test_without_scripts_only_the_explorer_is_missing(seen):
    assert seen["desk"]["isShown"] and not seen["no-scripts"]["isShown"]
    lost = set(seen["desk"]["text"].split("\nExplore\n")[0].split()) - set(
        seen["no-scripts"]["text"].split()
    )
    assert {word for word in lost if "Explore" not in word} == set()
    assert seen["no-scripts"]["text"].endswith(seen["desk"]["text"].split("\nAssumptions\n")[-1])


def test_the_largest_explorer_adds_under_300_kb():
    rng = np.random.default_rng(0)
    x = rng.random((150, 11))
    document = gsa.analyze(x, x @ rng.normal(size=(11, 13)), method="pce").to_dict()
    assert [len(document["cloud"][key]) for key in ("inputs", "outputs")] == [10, 12]
    whole = len(page(ResultView(document)).encode())
    del document["cloud"]
    assert whole - len(page(ResultView(document)).encode()) < 300_000
