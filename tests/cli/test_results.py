"""The commands that use a result further: `--assume`, `--save-surrogate`, `predict`, `compare`."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import simcenter_gsa as gsa

NARROWER = "b=Uniform(0.25, 0.75)"


@pytest.mark.parametrize("start", ["run table.json", "run model.json"])
def test_a_what_if_and_a_saved_surrogate(command, start):
    done = command(f"{start} --save-surrogate s.npz --jobs 1 --assume", NARROWER)
    assert done.status == 0
    assert "This is a what-if, in which b is uniform" in done.out
    assert list(gsa.load("result.json").main["y"]) == approx([0.5, 0.5], abs=0.01)
    Path("points.csv").write_text("b;note;a\n0,25;first;0,5\n3;second;0,5\n")
    done = command("predict s.npz points.csv -o out.csv")
    assert (done.status, "beyond-the-runs" in done.err) == (0, True)
    found = pd.read_csv("out.csv")
    assert list(found) == ["a", "b", "y", "y_low", "y_high", "outside"]
    assert (found["y"][0], list(found["outside"])) == (approx(1), [0, 1])
    assert found["y_low"][1] < 6.5 < found["y_high"][1]


@pytest.mark.parametrize(
    "flags", ["--assume c=1", "--assume b", "--assume b=Normal(1)", "--save-surrogate model.py"]
)
def test_a_slip_is_refused_before_any_run(command, flags):
    done = command(f"run model.json --jobs 1 {flags}")
    assert done.status == 2
    assert "solving" not in done.out + done.err


def test_a_what_if_that_fails_leaves_no_other_answer_in_its_place(command):
    assert command("run table.json --assume b=7").status == 2
    assert json.loads(Path("result.json").read_text())["status"] == "error"


def test_compare_in_the_terminal_a_frame_and_a_page(command):
    start = "analyze runs.csv --outputs y --distributions table.json --above y=2.25"
    command(f"{start} -o today.json")
    command(f"{start} -o a&b.json --assume", NARROWER)
    done = command("compare today.json a&b.json --report choice.html")
    assert done.status == 0
    assert "a&b has the lowest probability" in done.out
    assert done.out.index("standard deviation") < done.out.index("indices")
    page = Path("choice.html").read_text(encoding="utf-8")
    assert "a&amp;b" in page and "a&b" not in page

    frame = gsa.compare({"today": gsa.load("today.json"), "narrower": "a&b.json"})
    assert list(frame.loc["y > 2.25", "probability", ""]) == approx([9 / 64, 1 / 32], rel=0.03)
    assert list(frame.loc["y", "main", "b"]) == approx([0.8, 0.5], abs=0.01)
    assert list(frame.attrs["differences"]) == ["b"]


def test_results_with_other_inputs_and_outputs_can_be_compared(command):
    command("analyze runs.csv --outputs y -o y.json")
    command("analyze runs.csv --outputs b -o b.json")
    assert "not among its inputs" in command("compare y.json b.json --report c.html").out
    assert command("compare y.json b.json --report b.json").status == 2
