import io
import json
import sys
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from simcenter_gsa.cli.progress import Bar, JsonEvents, LogLines, choose_display
from simcenter_gsa.core.shipped import shipped_folder

SCHEMA = json.loads((shipped_folder("schemas") / "progress.schema.json").read_bytes())
STORED = Path(__file__).parents[1] / "stored" / "progress-1.jsonl"


def events_in(text):
    events = [json.loads(line) for line in text.splitlines()]
    for event in events:
        Draft202012Validator(SCHEMA).validate(event)
    return events


def play(kind, steps, seconds_each, total=None):
    now = 0.0
    display = kind(clock=lambda: now)
    for done in steps:
        display.progress("running", done, total or steps[-1])
        now += seconds_each
    return display


def test_a_study_gives_events_to_its_end(command):
    done = command("run model.json --progress json --jobs 1")
    events = events_in(done.err.replace("solving\n", ""))
    runs = [e["done"] for e in events if (e["event"], e["total"]) == ("progress", 64)]
    assert (runs == sorted(runs), runs[-1]) == (True, 64)
    assert (events[-1]["stage"], events[-1]["done"], events[-1]["total"]) == ("finished", 1, 1)


def test_a_failure_is_the_last_event(command):
    last = events_in(command("run missing.json --progress json").err)[-1]
    assert last["event"] == "error"
    assert "missing.json" in last["message"]


def test_events_keep_the_stored_form_of_version_1(capsys):
    display = play(JsonEvents, range(3), 1)
    display.message("log", "Kept.")
    display.message("warning", "1 run failed.", "failed-runs")
    display.finish()
    assert events_in(capsys.readouterr().err) == events_in(STORED.read_text())


def test_quick_steps_give_one_event_per_percent(capsys):
    play(JsonEvents, range(5001), 1e-6)
    assert [e["done"] for e in events_in(capsys.readouterr().err)] == list(range(0, 5001, 50))


def test_short_work_logs_nothing(capsys):
    play(LogLines, range(100), 0.03)
    assert capsys.readouterr().err == ""


def test_a_day_of_work_logs_a_few_lines_an_hour(capsys):
    play(LogLines, range(8641), 10)
    assert 140 < len(capsys.readouterr().err.splitlines()) < 200


def test_time_left_ignores_runs_from_before_a_resume(capsys):
    play(LogLines, [90, 91], 60, total=100)
    assert capsys.readouterr().err == "running: 91 of 100, about 0:09:00 left\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "kind"), [(Terminal, Bar), (io.StringIO, LogLines)])
def test_only_a_terminal_gets_the_bar(stream, kind, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    assert type(choose_display("auto")) is kind


def test_the_bar_shows_time_left_and_makes_way_for_messages(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    display = play(Bar, [0, 1, 2], 30, total=10)
    display.message("warning", "[red] failed", "failed-runs")
    display.clear()
    before, _, after = sys.stderr.getvalue().partition("Warning (failed-runs): [red] failed\n")
    assert "about 0:04:00 left" in before
    assert "2/10" in after
