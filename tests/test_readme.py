"""The commands and the Python that the README, the tutorial and the guides show are run."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simcenter_gsa as gsa
from simcenter_gsa.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"-?\d+\.\d+")


def blocks(page):
    """Each fenced block as its language and its text."""
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def words_of(line):
    """A printed line without its figures, its bar and its method."""
    return NUMBER.sub("N", re.sub(r" +[#-]+$|route \w+", "", line)).split()


def is_printed(shown, printed):
    """Indices, in indented rows, may differ by 0.02, and other figures by a tenth."""
    tolerance = {"abs": 0.02} if shown.startswith(" ") else {"rel": 0.1}
    figures = pytest.approx(list(map(float, NUMBER.findall(shown))), **tolerance)
    return any(
        words_of(line) == words_of(shown) and list(map(float, NUMBER.findall(line))) == figures
        for line in printed.splitlines()
    )


@pytest.fixture
def follow(tmp_path, monkeypatch, capfd):
    """Run a page's commands in an empty folder, and compare the output that it shows after them."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        outputs = []
        for language, text in blocks(page):
            if language == "text":
                assert [s for s in text.splitlines() if not is_printed(s, outputs[-1])] == []
            elif language == "sh":
                for command in re.split(r"\n| && ", text):
                    program, *arguments = shlex.split(command, comments=True) or [""]
                    if program == "cd":
                        monkeypatch.chdir(*arguments)
                    elif program == "simcenter-gsa":
                        assert main(arguments) == 0, capfd.readouterr().err
                outputs.append("".join(capfd.readouterr()))
        return " ".join(" ".join(outputs).split())

    return run


def test_the_readme(follow, tmp_path):
    shutil.copytree(ROOT / "examples" / "beam", tmp_path / "examples" / "beam")
    assert "The probability of peak_stress > 165" in follow("README.md")
    assert Path("report.html").stat().st_size > 0


def test_the_readmes_python(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(text for language, text in blocks("README.md") if language == "python"), {})
    totals = dict(re.findall(r"^(\w) +(\S+)$", capsys.readouterr().out, re.MULTILINE))
    # The shares of a ratio are nearly those of the squared coefficients of variation.
    assert {name: float(total) for name, total in totals.items()} == pytest.approx(
        {"E": 0.6, "P": 0.4}, abs=0.02
    )
    assert list(tmp_path.iterdir()) == []


def test_the_tutorial_leads_to_the_right_decision(follow):
    assert "Warning" not in follow("docs/tutorial.md")
    deflection = runpy.run_path("make_runs.py")["deflection"]
    normal, span = np.random.default_rng(0).normal(size=(5, 10**6)), np.linspace(3.9, 4.1, 10**6)
    intervals = []
    for timber, scatter, size in (("graded", 0.065, 1), ("planed", 0.13, 0.5)):
        sag = deflection(
            2 * np.exp(0.2 * normal[0]),
            11.09 * np.exp(scatter * normal[1] - scatter**2 / 2),
            220 + 5 * size * normal[2],
            75 + 2.5 * size * normal[3],
            span,
            420 + 40 * normal[4],
        )
        (event,) = json.loads(Path(f"{timber}.json").read_text(encoding="utf-8"))["events"]
        assert event["probability"] == pytest.approx(np.mean(sag > 16), rel=0.1)
        intervals.append(event["probabilityInterval"])
    assert intervals[0][1] < intervals[1][0]


def test_the_recipes_for_existing_data(follow):
    printed = follow("docs/analysing.md")
    deviations = re.findall(r" (?:today|graded) \S+ \(.*?\) (\S+) \(", printed)[:2]
    assert list(map(float, deviations)) == pytest.approx([2.5, 2.2], abs=0.05)
    told = ["total index of seed", "log(drift)", "Borgonovo's delta", "all 45 combinations"]
    told += ["drift > 2 at each level of pga", "counting 18 failed runs as beyond the limit"]
    assert [words for words in told if words not in printed] == []
    assert "suspect-value" not in printed


def test_the_page_on_the_surrogate(follow):
    assert "Warning" not in follow("docs/surrogate.md")
    names = {"gsa": gsa}
    exec("".join(text for kind, text in blocks("docs/surrogate.md") if kind == "python"), names)
    runs, predicted = pd.read_csv("beam/runs.csv"), pd.read_csv("predicted.csv")
    assert list(predicted["deflection"]) == pytest.approx(list(runs["deflection"]), abs=0.05)
    assert names["surrogate"].score(runs, runs) > 0.999


def test_the_page_on_choosing_runs(capsys):
    exec("".join(text for kind, text in blocks("docs/choosing.md") if kind == "python"), {})
    assert "were chosen to find a limit" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]
