"""These tests start the real command and kill it."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from simcenter_gsa.errors import InputError
from tests.simulation.projects import (
    Project,
    assert_ended,
    assert_right,
    is_running,
    needs_shell,
    wait_until,
)

pytestmark = needs_shell

# From run 7 on, a run hangs for as long as the file `hold` exists when it starts.
HANG = """if [ $n -ge 7 ] && [ -e "$outside/hold" ]; then
(while :; do echo 999 > "$PWD/results.out"; sleep 0.01; done) &
echo $! >> "$outside/pids"; wait
fi"""


@pytest.fixture
def engine(project):
    """An engine that has finished six runs and is stuck in two."""
    project.driver(HANG)
    project.sampling["samples"] = 40
    (project.outside / "hold").touch()
    with project.start() as process:
        try:
            wait_until(lambda: len(project.lines("pids")) == 2)
            (project.outside / "hold").unlink()
            yield process
        finally:
            process.kill()


def test_a_killed_study_resumes_to_the_same_result(project, engine, tmp_path):
    engine.kill()
    engine.wait()
    assert_ended(project.lines("pids"))
    unbroken = Project(tmp_path, "unbroken")
    unbroken.driver(HANG)
    unbroken.sampling["samples"] = 40
    for process in (project.start(), unbroken.start()):
        messages = process.communicate()[1]
        assert process.returncode == 0, messages
    assert sorted(map(int, project.lines("calls"))) == sorted([*range(1, 41), 7, 8])
    first, second = (
        json.loads((p.folder / "result.json").read_text()) for p in (project, unbroken)
    )
    assert first == second


def test_orphans_cannot_spoil_the_resumed_study(project, engine):
    children = psutil.Process(engine.pid).children()
    (watcher,) = [p for p in children if any(word.endswith("marks.py") for word in p.cmdline())]
    watcher.kill()
    engine.kill()
    engine.wait()
    assert all(map(is_running, project.lines("pids")))
    assert_right(project.run())
    assert_ended(project.lines("pids"))


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupt_ends_the_runs_and_keeps_the_finished(project, engine, name):
    engine.send_signal(getattr(signal, name))
    messages = engine.communicate()[1]
    assert engine.returncode == 130
    assert "Traceback" not in messages
    assert_ended(project.lines("pids"))
    assert project.new_calls() == 34
    assert_right(project.run())


def test_a_second_engine_is_refused_and_disturbs_nothing(project, engine):
    with pytest.raises(InputError, match=f"process {engine.pid}") as caught:
        project.run()
    assert caught.value.code == "study-locked"
    assert all(map(is_running, project.lines("pids")))


def test_a_python_model_in_mid_run_dies_with_the_engine(project):
    project.function(
        """if os.path.exists(outside + "/hold") and os.path.getsize(outside + "/calls") > 25:
    with open(outside + "/pids", "a") as pids:
        pids.write(f"{os.getpid()}\\n")
    time.sleep(600)"""
    )
    (project.outside / "hold").touch()
    with project.start() as process:
        wait_until(lambda: len(project.lines("pids")) == 2)
        process.kill()
    assert_ended(project.lines("pids"))
    (project.outside / "hold").unlink()
    assert_right(project.run())
    assert project.calls == 12 + 2


def test_the_journal_file_alone_holds_the_runs_of_a_killed_study(project, engine, tmp_path):
    engine.kill()
    engine.wait()
    (tmp_path / "copy").mkdir()
    shutil.copy(project.study / "gsa-journal.sqlite", tmp_path / "copy")
    assert project.new_calls(workdir=tmp_path / "copy") == 34


def test_a_solver_that_outlives_a_kill_cannot_reach_the_next_attempt(project):
    project.driver(
        '[ -e "$outside/hold" ] && echo "$PWD" > "$outside/place" && sleep 600',
        # What a solver would do that has left the process tree, and still has its folder's path.
        after='[ $n = 1 ] && echo 999 > "$(cat "$outside/place")/results.out"; true',
    )
    (project.outside / "hold").touch()
    with project.start("--jobs", "1") as process:
        wait_until(lambda: project.lines("place"))
        process.kill()
    (project.outside / "hold").unlink()
    assert_right(project.run())
    assert (project.calls, list(project.study.glob("*workdir*"))) == (13, [])


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stop_lets_a_driver_cancel_its_job_and_its_half_result_is_not_used(project, name):
    project.driver(
        """cancel() { sleep 0.2; echo 999 > results.out; echo $n >> "$outside/cancelled"; exit 0; }
        trap cancel TERM
        [ -e "$outside/hold" ] && echo $$ >> "$outside/pids" && sleep 600"""
    )
    (project.outside / "hold").touch()
    with project.start() as process:
        wait_until(lambda: len(project.lines("pids")) == 2)
        process.send_signal(getattr(signal, name))
    assert_ended(project.lines("pids"))
    assert sorted(project.lines("cancelled")) == ["1", "2"]
    (project.outside / "hold").unlink()
    assert_right(project.run())
    assert project.calls == 12 + 2


def test_queued_jobs_that_finish_after_the_engine_was_killed_are_taken_in(project):
    project.driver('[ -e "$outside/hold" ] && echo $$ >> "$outside/pids" && sleep 600')
    (project.outside / "hold").touch()
    with project.start("--jobs", "8") as process:
        wait_until(lambda: len(project.lines("pids")) == 8)
        children = [child.pid for child in psutil.Process(process.pid).children()]
        process.kill()
    assert_ended(children)
    # A driver that had only just started may not be noted as abandoned. Its run is made again.
    noted = len(list(project.study.glob("workdir.*/gsa-status")))
    assert noted >= 4
    (project.outside / "hold").unlink()
    time.sleep(0.05)  # A file's time is only so fine.
    for folder in project.study.glob("workdir.*"):
        # What the job that the driver had queued does, out of the engine's reach.
        subprocess.run(["sh", "driver"], cwd=folder, check=True)
    assert project.new_calls() == 12 - noted
    assert_right(project.run())


def test_a_second_engine_leaves_the_first_ones_result_alone(project, engine):
    result = project.write("result.json", '{"formatVersion": 1, "status": "ok"}')
    before = sorted(project.folder.iterdir()), result.read_bytes()
    second = project.start()
    assert "study-locked" in second.communicate()[1]
    assert (sorted(project.folder.iterdir()), result.read_bytes()) == before
    assert (second.returncode, project.calls) == (2, 8)


def test_a_finished_study_in_a_read_only_folder_is_analysed(project, monkeypatch, capsys):
    project.driver()
    project.run()
    before = {path: path.read_bytes() for path in project.study.iterdir()}
    for path in (*before, project.study):
        path.chmod(0o555)
    if os.geteuid() == 0:  # Permissions do not hold for root.
        monkeypatch.setattr(os, "access", lambda path, mode: Path(path).stat().st_mode & 0o200)
    assert project.command("run") == 0
    project.sampling["samples"] = 13
    assert project.command("run") == 2
    assert "read-only" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in project.study.iterdir()} == before
    assert project.calls == 12
