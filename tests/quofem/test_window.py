"""What a user sees and keeps who only presses Run. Every study goes through the launcher."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import simcenter_gsa
from simcenter_gsa.quofem.install import install, uninstall
from tests.job.jobs import normal, sampled_job
from tests.quofem import gui
from tests.quofem.test_install import snapshot
from tests.quofem.test_workflow import X, Y, importing, result_of, text_of
from tests.simulation.projects import needs_shell, wait_until

pytestmark = needs_shell
STORED = Path(__file__).parents[1] / "stored"
# $SOLVER is a folder that the engine cannot see, and k a factor that is kept there.
DRIVER = """#!/bin/sh
echo "$PWD" >> "$SOLVER/calls"
{before}
awk -v k=$(cat "$SOLVER/k") -v n=${{PWD##*.}} 'NR > 1 {{ v[$1] = $2 }}
  END {{ a = v["a"]; b = v["b"]; OFMT = "%.17g"; print {outputs} }}' params.in > results.out
{after}
"""


def driver(outputs="a + k * b", before="", after=""):
    return DRIVER.format(outputs=outputs, before=before, after=after)


def small_job(samples=40, **top_level):
    return sampled_job(*map(normal, "ab"), samples=samples, GSA={"method": "pce"}, **top_level)


class Window:
    def __init__(self, root, parent):
        self.root, self.parent, self.solver = root, parent, parent / "solver"
        self.solver.mkdir()
        (self.solver / "k").write_text("2")

    def start(self, job, files=None, flags=gui.FLAGS):
        (self.solver / "calls").write_text("")
        self.folder = gui.lay_out(self.parent, job, files or {"driver": driver()})
        return gui.start(self.root, self.folder, flags, SOLVER=str(self.solver))

    def run(self, *arguments):
        assert self.start(*arguments).wait(timeout=300) == 0
        assert gui.error_shown(self.folder) == ""
        return gui.read_summary(self.folder)

    @property
    def calls(self):
        return (self.solver / "calls").read_text().splitlines()

    @property
    def log(self):
        return (self.folder / "logFileSimUQ.txt").read_text(encoding="utf-8")

    @property
    def codes(self):
        return [warning["code"] for warning in result_of(self.folder)["warnings"]]


@pytest.fixture
def window(root, tmp_path):
    return Window(root, tmp_path)


def test_each_doubt_is_in_the_title_and_a_sound_output_keeps_its_name(window):
    outputs = {
        "sound": "a + 2 * b",
        "gaps": 'n % 5 < 2 ? "NaN" : a + b',
        "noisy": "a + sin(1e5 * n * n)",
        "rough": "sin(9 * a) * sin(9 * b) * exp(a)",
        "fixed": "3",
    }
    job = small_job(100, EDP=[{"name": name} for name in outputs])
    notes = window.run(job, {"driver": driver(", ".join(f"({v})" for v in outputs.values()))}).notes
    assert notes["sound"] == ""
    assert "40 of 100 runs failed" in notes["gaps"]
    assert "unexplained" in notes["noisy"]
    assert any(words in notes["rough"] for words in ("poor fit", "wide intervals", "no index"))
    assert "no index" in notes["fixed"]
    assert all("report.html" in note for note in notes.values() if note)
    assert str(window.folder / "report.html") in window.log
    assert "noisy" in (window.folder / "report.html").read_text(encoding="utf-8")


def test_run_again_makes_only_the_missing_runs_unless_the_model_has_changed(window):
    job = small_job(Structure={"storeys": 3})
    window.run(job)
    job["UQ"]["samplingMethodData"]["samples"] = 50
    job["UQ"]["RVsensitivityGroup"] = "{b},{a}"
    assert window.run(job).main["drift"] == pytest.approx([0.8, 0.2], abs=0.01)
    assert len(window.calls) == 1 + 10
    assert "40 stored runs are reused" in window.log
    assert (window.folder.parent / "simcenter-gsa-runs" / "gsa-journal.sqlite").is_file()

    (window.solver / "k").write_text("0.5")
    assert window.run(job).main["drift"] == pytest.approx([0.2, 0.8], abs=0.01)
    assert len(window.calls) == 50
    assert "0 of the 50 stored runs" in window.log

    job["Structure"]["storeys"] = 4
    window.run(job)
    assert len(window.calls) == 50
    assert "scInput.json changed" in window.log


def test_runs_survive_a_crash_and_a_solver_that_is_down(window):
    before = """[ -e "$SOLVER/down" ] && kill $$
[ -e "$SOLVER/hold" ] && [ ${PWD##*.} -gt 20 ] && touch "$SOLVER/held" && sleep 600"""
    files = {"driver": driver(before=before)}
    (window.solver / "hold").touch()
    launcher = window.start(small_job(), files)
    wait_until((window.solver / "held").exists)
    (engine,) = psutil.Process(launcher.pid).children()
    engine.kill()
    launcher.wait()
    assert "press Run again" in gui.error_shown(window.folder)

    (window.solver / "hold").rename(window.solver / "down")
    window.start(small_job(), files).wait()
    assert "runs that succeeded before" in gui.error_shown(window.folder)

    (window.solver / "down").unlink()
    assert window.run(small_job(), files).main["drift"] == pytest.approx([0.2, 0.8], abs=0.01)
    assert 21 <= len(window.calls) < 21 + psutil.cpu_count()


def test_a_driver_may_read_by_position_end_badly_and_write_late(window):
    data = {"distribution": "Discrete", "inputType": "Dataset"}
    job = sampled_job(
        {"name": "record", "distribution": "discrete_design_set_string", "elements": ["p", "q"]},
        {"name": "g", "distribution": "Constant", "value": 9.81},
        {"name": "w", **data},
        normal("a"),
        normal("b"),
        samples=60,
        uq={"RVdataGroup": "{w}"},
        GSA={"method": "pce"},
    )
    script = """#!/bin/sh
echo "$PWD" >> "$SOLVER/calls"
solve() { awk 'NR == 2 { a = $2 } NR == 3 { print a + 2 * $2 }' params.in > results.out; }
case $PWD in *.3) (sleep 0.3; solve) & ;; *) solve ;; esac
exit 5
"""
    process = window.start(job, {"driver": script, "w.in": "1 2 3 4"})
    (window.folder / "workdir.7").mkdir()
    (window.folder / "workdir.7" / "theirs").touch()
    assert process.wait() == 0
    summary = gui.read_summary(window.folder)
    assert summary.main["drift"] == pytest.approx([0, 0, 0.2, 0.8], abs=0.01)
    assert summary.notes["drift"] == ""
    assert "exit status 5" in window.log
    lines = (window.folder / "workdir.1" / "params.in").read_text().splitlines()
    assert [line.split()[0] for line in lines] == ["5", "a", "b", "w", "g", "record"]
    assert sorted(int(call.rpartition(".")[2]) for call in window.calls) == list(range(1, 61))
    assert len([int(path.suffix[1:]) for path in window.folder.glob("*workdir*")]) == 61


def test_a_reopened_import_with_repeated_names_and_a_header_that_fits_in_part(window):
    unset = {"distribution": "None", "variableClass": "NA"}
    job = importing({"name": "a", **unset}, {"name": "b", **unset}, EDP=[{"name": "u"}] * 2)
    files = {
        "X.txt": "% a depth\n" + text_of(X),
        "Y.txt": "% u u\n" + text_of(np.column_stack([Y, X[:, 0]])),
    }
    summary = window.run(job, files)
    assert summary.main == {
        "u#1": pytest.approx([0.2, 0.8], abs=0.05),
        "u#2": pytest.approx([1, 0], abs=0.05),
    }
    assert "outputs-renamed" in window.codes
    assert "depth" in window.log


def run_ee_uq(window, left):
    """`left` is what the workflow has made of the user's correlations."""
    users = small_job(correlationMatrix=[1, 0.8, 0.8, 1])
    seed = {"name": "StochasticSeed", "distribution": "Uniform", "lowerbound": 0, "upperbound": 1}
    complete = small_job(100, correlationMatrix=left, EDP=[{"name": "PFA"}] * 2)
    complete["randomVariables"].append(seed)
    outputs = 'a, a + 4.243 * sin(1e6 * v["StochasticSeed"])'
    files = {"sc_scInput.json": json.dumps(complete), "driver": "", "sc_driver": driver(outputs)}
    return window.run(users, files)


@pytest.mark.parametrize("left", [np.eye(3).ravel().tolist(), []])
def test_ee_uq_keeps_the_users_correlations(window, left):
    assert run_ee_uq(window, left).main["PFA"] == pytest.approx([1, 0.64, 0], abs=0.03)
    assert "correlations-recovered" in window.codes
    assert "dropped the correlations of a and b" in window.log
    assert result_of(window.folder)["settings"]["noiseInput"] == "StochasticSeed"


def test_correlations_that_cannot_be_recovered_are_not_dropped_silently(window):
    files = {"sc_scInput.json": json.dumps(small_job()), "sc_driver": driver()}
    window.start(small_job(correlationMatrix=[1, "n/a", 0.8, 1]), files).wait()
    assert "correlationMatrix" in gui.error_shown(window.folder)


def test_ee_uqs_seed_is_shown_with_the_share_of_the_noise(window):
    assert run_ee_uq(window, []).total["PFA#2"][2] == pytest.approx(0.9, abs=0.1)


def test_a_study_that_the_first_release_began_is_finished_in_place(window):
    window.folder = gui.lay_out(window.parent, small_job(), {"driver": driver()})
    shutil.copyfile(STORED / "journal-1-workflow.sqlite", window.folder / "gsa-journal.sqlite")
    (window.solver / "calls").touch()
    assert gui.press_run(window.root, window.folder, SOLVER=str(window.solver)) == 0
    assert (gui.read_summary(window.folder).samples, window.calls) == (40, [])


def test_an_installation_of_the_first_release_runs_upgrades_and_uninstalls(tmp_path):
    root = gui.make_installation(tmp_path / "quo FEM")
    before = snapshot(root)
    registry, ours = gui.registry_of(root), root / "applications" / "simcenter-gsa"
    head, _, tail = registry.read_bytes().rpartition(gui.ORIGINAL_ENTRY.encode())
    registry.write_bytes(head + b"applications/simcenter-gsa/launcher.py" + tail)
    ours.mkdir()
    shutil.copyfile(STORED / "launcher-1.txt", ours / "launcher.py")
    record = json.loads((STORED / "installation-1.json").read_bytes())
    record |= {"python": sys.executable, "packageFolder": f"{simcenter_gsa.__path__[0]}/.."}
    (ours / "installation.json").write_text(json.dumps(record), encoding="ascii")
    window = Window(root, tmp_path)
    assert window.run(small_job()).main["drift"] == pytest.approx([0.2, 0.8], abs=0.01)
    install(root)
    window.run(small_job())
    assert len(window.calls) == 1
    uninstall(root)
    assert snapshot(root) == before
