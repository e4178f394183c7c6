"""--table, --title and --unit, and files whose names promise another format."""

import json
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import simcenter_gsa as gsa

NAMES = ["=1+1", "#N/A", "@y"]


def with_awkward_names():
    pd.read_csv("runs.csv").set_axis(NAMES, axis=1).to_csv("runs.csv", index=False)


def test_the_table_has_the_indices_of_outputs_and_events(command):
    assert command("analyze runs.csv --outputs y --above y=2.5 --shapley --table t.csv").status == 0
    table, result = pd.read_csv("t.csv"), gsa.load("result.json")
    frame, events = result.to_frame(), result.to_frame(events=True)
    pd.testing.assert_frame_equal(table[frame.columns][:2], frame, check_dtype=False)
    assert list(table.output[2:] + table.kind[2:]) == ["y > 2.5event"] * 2
    for column in ("total", "probability_high"):
        assert list(table[column][2:]) == pytest.approx(list(events[column]))


def test_names_stay_text(command):
    with_awkward_names()
    assert command("analyze runs.csv --outputs @y --second-order --table t.xlsx").status == 0
    assert command("report result.json --table t.csv").status == 0
    assert Path("t.csv").read_text().splitlines()[1].startswith("'@y,'=1+1,0.")
    book = openpyxl.load_workbook("t.xlsx")
    cells = [book["Indices"][at] for at in ("B2", "B3", "A2", "C2")]
    assert [cell.value for cell in cells] == [*NAMES, pytest.approx(0.2, abs=0.05)]
    assert [cell.data_type for cell in cells] == ["s", "s", "s", "n"]
    assert [cell.value for cell in book["Pairs"][2][:3]] == ["@y", "=1+1", "#N/A"]


@pytest.mark.parametrize("table", ["t.csv", "t.xlsx"])
def test_its_table_costs_a_study_no_run_and_is_called_stale_after_a_failure(command, table):
    job = json.loads(Path("model.json").read_text())
    job["Model"]["templateDir"] = "."  # So the table lies among the model's files.
    Path("model.json").write_text(json.dumps(job))
    _, again = (command(f"run model.json --jobs 1 --table {table}") for _ in range(2))
    assert again.status == 0 and "64 done, 0 left" in again.err
    assert f"{table} still shows an earlier run" in command(f"run no.json --table {table}").err


def test_a_surrogate_among_the_models_files_counts_unless_the_command_writes_it(command):
    job = json.loads(Path("model.json").read_text())
    job["Model"]["templateDir"] = "."
    Path("model.json").write_text(json.dumps(job))
    _, again = (command("run model.json --jobs 1 --save-surrogate s[1].npz") for _ in range(2))
    assert again.status == 0 and "64 done, 0 left" in again.err
    assert "because s[1].npz changed" in command("run model.json --jobs 1").err


@pytest.mark.parametrize("table", ["runs.csv", "result.json", "-", "nowhere/t.csv"])
def test_a_table_needs_a_file_of_its_own(command, table):
    before = Path("runs.csv").read_bytes()
    assert command(f"analyze runs.csv --outputs y --table {table}").status == 2
    assert Path("runs.csv").read_bytes() == before


def test_a_missing_package_is_found_before_any_run(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "simcenter-gsa[xlsx]" in command("run model.json --table t.xlsx").err
    assert not Path("model.study").exists()


def test_a_misleading_name_gets_the_right_option(command):
    done = command("analyze runs.csv --outputs y -o idx.xlsx --report rep.pdf")
    first, second = (" ".join(own.split()) for own in done.err.split("(misleading-file-name)")[1:])
    assert "idx.xlsx holds JSON" in first and "--table FILE.xlsx" in first
    assert "rep.pdf holds a web page" in second and "--report FILE.html" in second
    assert "--table" in command("report idx.xlsx -o rep.csv").err
    with pytest.warns(gsa.GsaWarning, match="to_frame"):
        gsa.load("idx.xlsx").save("idx.csv")


def test_a_title_and_units_cost_no_run_and_flags_add_to_the_job(command):
    job = json.loads(Path("model.json").read_text())
    job["Model"]["templateDir"] = "."  # So the job itself counts as a file of the model.
    Path("model.json").write_text(json.dumps(job))
    command("run model.json --jobs 1")
    job["EDP"][0]["unit"], job["randomVariables"][0]["unit"], job["GSA"] = (
        "mm",
        "m",
        {"title": "Old"},
    )
    Path("model.json").write_text(json.dumps(job))
    done = command("run model.json --jobs 1 --unit a=kN --unit yy=s --title Pier")
    document = gsa.load("result.json").to_dict()
    assert "64 done, 0 left" in done.err and "mean 1.5 mm" in done.out
    assert document["settings"]["title"] == "Pier"
    assert document["settings"]["units"] == {"a": "kN", "y": "mm", "yy": "s"}
    assert [own["code"] for own in document["warnings"]] == ["unit-unused"]
    command("report result.json --title Deck --unit b=Hz")
    text = Path("report.html").read_text(encoding="utf-8")
    assert [own for own in ("<h1>Deck</h1>", "b (Hz)", "a (kN)") if own not in text] == []
