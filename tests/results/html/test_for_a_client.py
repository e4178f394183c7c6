"""What the page says to someone who has neither the program nor the files."""

import html
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.cli import main
from simcenter_gsa.results.html.report import page
from simcenter_gsa.results.text.audience import for_a_client, without_folders
from simcenter_gsa.results.view import ResultView
from tests.results import documents

ROOT = Path(__file__).parents[3]


def parts_of(document):
    """The text of the page's body, and that of its appendix."""
    text = re.sub(r"<(style|script).*?</\1>", "", page(ResultView(document)), flags=re.S)
    return [
        " ".join(html.unescape(re.sub("<[^>]*>", " ", own)).split())
        for own in text.split('id="appendix"')
    ]


@pytest.fixture(scope="module")
def frame(tmp_path_factory):
    path = tmp_path_factory.mktemp("my study") / "result.json"
    assert main(["run", str(ROOT / "examples" / "frame" / "job.json"), "-o", str(path)]) == 0
    return gsa.load(path)


def test_flags_methods_and_checksums_are_in_the_appendix_alone(frame):
    body, appendix = parts_of(frame.document)
    assert body.count("Drift of a frame in an earthquake") == 2 and "drift > 2 %" in body
    assert "18 failed runs, which may be beyond the limit too." in body
    assert "An output's findings hold where its runs succeed" in body
    assert re.findall(r"--\w+|pce|SHA-256|suggest", body) == []
    assert "SHA-256" in appendix and "pce" in appendix
    assert str(ROOT) not in body + appendix


def test_the_table_of_methods_agrees_with_the_bars(frame):
    entry = frame.to_dict()["outputs"][0]
    assert entry["routes"][entry["method"]]["total"] == entry["total"]
    assert entry["routes"]["gmm"]["total"][3] == pytest.approx(entry["total"][3], abs=0.03)
    missed = [
        float(own) / 100
        for why in entry["skippedRoutes"].values()
        for own in re.findall(r"missed (\S+)%", why)
    ]
    has_missed_least = min(missed) >= entry["routes"][entry["method"]]["heldOutError"]
    assert ("best" in entry["reason"]) == has_missed_least


def test_a_logarithm_is_drawn_in_the_outputs_units(frame):
    runs = pd.read_csv(ROOT / "examples" / "frame" / "drift.csv").query("drift > 0").drift
    (axes,) = frame.plot("drift", picture="predictions")[0].axes
    true = axes.collections[0].get_offsets()[:, 0]
    assert (axes.get_xscale(), axes.get_title()) == ("log", "drift (%)")
    assert [true.min(), true.max()] == pytest.approx([runs.min(), runs.max()], rel=1e-3)
    assert [2, 2] in [list(line.get_xdata()) for line in axes.lines]
    plt.close("all")


@pytest.fixture(scope="module")
def correlated():
    distributions = {
        "a": stats.lognorm(0.3),
        "b": stats.uniform(2, 3),
        "on": stats.bernoulli(0.5),
        "k": 7,
    }
    matrix = np.eye(4)
    matrix[0, 1] = matrix[1, 0] = -0.6
    x = gsa.sample(distributions, 256, correlation_matrix=matrix)
    options = {"correlation_matrix": matrix, "shapley": True, "units": {"b": "kN"}, "method": "pce"}
    return gsa.analyze(x, {"y": x.a + 0.2 * x.on}, distributions=distributions, **options)


def test_the_assumptions_are_those_that_were_declared(correlated):
    body = parts_of(correlated.document)[0]
    told = ["a lognormal λ 0, ζ 0.3 1.04603", "b kN uniform 2 to 5 3.5", "0 (50%) and 1 (50%)"]
    told += ["k constant 7", "a and b -0.6 -0.61 declared"]
    assert [words for words in told if words not in body] == []


def test_two_what_ifs_state_their_own_assumptions(correlated):
    for low in (2.5, 3):
        body = parts_of(correlated.what_if({"b": stats.uniform(low, 1)}).document)[0]
        assert re.search(rf"b kN uniform {low} to {low + 1} \S+ \S+ assumed for this what-if", body)


def test_under_dependence_the_headline_has_shapley_effects_and_no_false_direction(correlated):
    body, shares = parts_of(correlated.document)[0], correlated.shapley["y"]
    assert f"By Shapley effects, a matters most to y: it accounts for {shares['a']:.0%}" in body
    assert f"b ({shares['b']:.0%})" in body
    assert "falls with" not in body and "The share of b may come only from" in body
    assert correlated.warnings == [
        own for own in correlated.warnings if own.code == "constant-input"
    ]


def test_a_switch_is_not_drawn_as_a_line(correlated):
    assert 'aria-label="Along on"' not in page(ResultView(correlated.document))
    panel = next(
        own for own in correlated.plot("y", picture="curves")[0].axes if own.get_xlabel() == "on"
    )
    assert [line.get_linestyle() for line in panel.lines] == ["None"]
    plt.close("all")


@pytest.mark.parametrize("soil", [False, True])
def test_the_leading_interaction_is_drawn(soil):
    x = gsa.sample(
        {"a": stats.uniform(-1, 2), "b": ["clay", "sand"] if soil else stats.norm()}, 128
    )
    result = gsa.analyze(x, {"y": x.a * (x.b == "clay" if soil else x.b)}, method="pce")
    text = page(ResultView(result.document))
    assert "How a and b interact" in text and len(re.findall('class="zone" [^>]* d="M', text)) > 3
    assert result.plot(picture="interaction")[0].axes[0].get_ylabel() == "b"
    plt.close("all")


def test_a_series_is_drawn_along_its_header_and_its_outputs_keep_their_keys(tmp_path):
    x = gsa.sample({"a": stats.uniform(), "b": stats.uniform()}, 64)
    times = np.arange(20)
    x.to_csv(tmp_path / "x.csv", index=False)
    pd.DataFrame(np.outer(x.a, times) + 9.5 * x[["b"]].to_numpy()).to_csv(
        tmp_path / "y.csv", index=False
    )
    result = gsa.analyze(tmp_path / "x.csv", tmp_path / "y.csv", method="pce")
    document, body = result.to_dict(), parts_of(result.document)[0]
    assert list(result.main) == [f"y{k + 1}" for k in times]
    assert {"routes", "curves", "fixable", "estimatedError"} <= document["outputs"][19].keys()
    of_a = np.sum(times**2) / (np.sum(times**2) + 20 * 9.5**2)
    assert document["aggregated"][0]["main"][0] == pytest.approx(of_a, abs=0.02)
    assert "series of 20 steps from 0 to 19" in body and "middle 90% of the runs" in body
    assert list(result.plot(picture="band")[0].axes[0].lines[0].get_xdata()) == list(times)
    plt.close("all")


def test_an_older_result_draws_a_band_and_no_needless_warning():
    document = documents.field(10)
    document["warnings"] = [{"code": "main-above-total", "message": "That is right."}]
    body = parts_of(document)[0]
    assert "give or take one standard deviation" in body and "That is right" not in body


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("It fails: see --log and --delta. Add runs.", "It fails. Add runs."),
        ("It was kept (--inputs, or a job). Fine.", "It was kept. Fine."),
        ("They depend. If not, use input_law='independent'.", "They depend."),
        ("It loses 5%; that is covered. Set performPCA to No.", "It loses 5%; that is covered."),
        ("The input a--b has method=fast.", "The input a--b has method=fast."),
    ],
)
def test_instructions_are_left_out(message, shown):
    assert for_a_client(message) == shown


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("/home/me/x.csv and /tmp/a b/y.csv have kN/m.", "x.csv and y.csv have kN/m."),
        (r"See C:\My Studies\x.csv, or \\server\share\y.csv.", "See x.csv, or y.csv."),
        ("left/disp is 1 / 2 of data/x.csv", "left/disp is 1 / 2 of data/x.csv"),
    ],
)
def test_folders_are_left_out(message, shown):
    assert without_folders(message) == shown
