import errno
import sqlite3
import sys
import threading

import numpy as np
import pytest

from simcenter_gsa.errors import ModelError
from simcenter_gsa.simulation import marks
from simcenter_gsa.simulation.journal.ledger import probe_rows
from simcenter_gsa.simulation.journal.records import Journal
from simcenter_gsa.simulation.models.drivers import workdirs
from tests.simulation.projects import assert_ended, assert_right, needs_shell

pytestmark = needs_shell


def test_each_kind_of_fault_fails_its_run_alone(project):
    project.driver(
        after="""case $n in
        2) exit 3;;
        4) kill -SEGV $$;;
        6) rm results.out;;
        8) : > results.out;;
        10) echo diverged > results.out;;
        esac"""
    )
    assert_right(project.run(), failed=[1, 3, 5, 7, 9])
    assert project.run_folders() == sorted(f"workdir.{n}" for n in (2, 4, 6, 8, 10))
    account = (project.study / "gsa-failures.txt").read_text()
    for cause in ("exit status 3", "SIGSEGV", "wrote no results.out", "0 values", "'diverged'"):
        assert cause in account


def test_nan_leaves_out_one_output_and_is_no_failure(project):
    project.driver(after="[ $n = 3 ] && echo ' NaN' >> results.out || echo ' 1' >> results.out")
    project.job["EDP"].append({"name": "z"})
    samples = project.run()
    assert_right(samples)
    assert np.flatnonzero(np.isnan(samples.y[:, 1])).tolist() == [2]


def test_a_model_that_gives_only_nan_stops_early_and_is_tried_again(project):
    project.driver(after='[ -e "$outside/mended" ] || echo NaN > results.out')
    with pytest.raises(ModelError, match="nothing but NaN"):
        project.run()
    (project.outside / "mended").touch()
    assert_right(project.run())


def test_a_time_out_ends_even_a_solver_that_left_its_parent(project):
    daemon = "import os, time; os.setsid(); print(os.getpid(), flush=True); time.sleep(600)"
    project.driver(
        f"""if [ $n = 2 ]; then
        ("{sys.executable}" -S -c "{daemon}" >> "$outside/pids" &)
        env -i sleep 600 & echo $! >> "$outside/pids"; wait
        fi"""
    )
    project.model["timeoutSeconds"] = 1.5
    assert_right(project.run(), failed=[1])
    assert len(project.lines("pids")) == 2
    assert_ended(project.lines("pids"))
    assert "timed out after 1.5 s" in (project.study / "gsa-failures.txt").read_text()


def test_a_longer_time_limit_gives_a_timed_out_run_another_go(project):
    project.driver('[ $n = 2 ] && [ ! -e "$outside/quick" ] && sleep 600')
    project.model["timeoutSeconds"] = 1
    project.run()
    (project.outside / "quick").touch()
    assert project.new_calls() == 0
    project.model["timeoutSeconds"] = 60
    assert project.new_calls() == 1


def test_retries_start_in_a_clean_folder(project):
    project.driver(
        """[ -e dirty ] && exit 9
        touch dirty
        [ $n = 5 ] && exit 1
        [ $n = 3 ] && [ $(grep -cx 3 "$outside/calls") -lt 3 ] && exit 1"""
    )
    project.model["retries"] = 2
    assert_right(project.run(), failed=[4])
    assert project.calls == 12 + 2 + 2
    assert project.run_folders() == ["workdir.5"]
    assert project.new_calls() == 0
    project.model["retries"] = 3
    assert project.new_calls() == 1


def test_a_broken_model_stops_at_once_with_the_solvers_words(project):
    project.driver(r"seq 1000; printf '\033[2JNo licence for solver\n' >&2; exit 1")
    project.sampling["samples"] = 1000
    with pytest.raises(ModelError) as caught:
        project.run(jobs=1)
    assert (caught.value.code, caught.value.exit_status) == ("first-runs-failed", 3)
    assert "No licence for solver" in caught.value.message
    assert "\033" not in caught.value.message
    assert len(caught.value.message) < 1000
    assert project.calls <= 20


def test_failures_that_stopped_a_study_are_tried_again(project):
    project.driver('[ $n -gt 6 ] && [ ! -e "$outside/licence" ] && exit 1')
    project.model["maxFailedShare"] = 0.25
    with pytest.raises(ModelError, match="4 of 12 runs failed") as caught:
        project.run(jobs=1)
    assert caught.value.code == "too-many-failures"
    assert len((project.study / "gsa-runs.csv").read_text().splitlines()) == 13
    (project.outside / "licence").touch()
    assert project.new_calls() == 6
    assert_right(project.run())
    assert project.run_folders() == []
    assert not (project.study / "gsa-failures.txt").exists()


def test_exactly_the_allowed_share_may_fail(project):
    project.driver("[ $((n % 4)) = 0 ] && exit 1")
    project.model["maxFailedShare"] = 0.25
    assert_right(project.run(), failed=[3, 7, 11])


def test_quick_crashes_do_not_pass_for_a_broken_model(project):
    project.driver(
        """[ $n -gt 1 ] && [ $n -le 21 ] && exit 1
        while [ $(wc -l < "$outside/calls") -lt 22 ]; do sleep 0.01; done"""
    )
    project.sampling["samples"] = 24
    project.model["maxFailedShare"] = 0.9
    assert_right(project.run(), failed=range(1, 21))


def test_the_first_runs_come_from_different_families():
    assert probe_rows(600, 6, 0.1) == [0, 6, 12, 18, 24]
    assert probe_rows(3, 1, 1.0) == [0, 1, 2]


def test_a_solver_killed_under_a_wrapper_is_tried_again_at_the_next_start(project):
    project.driver("""[ $n = 3 ] && mkdir "$outside/once" && { sh -c 'kill -9 $$'; exit $?; }""")
    assert_right(project.run(), failed=[2])
    assert "status 137 (SIGKILL)" in (project.study / "gsa-failures.txt").read_text()
    assert_right(project.run())
    assert project.calls == 13


def test_many_failures_in_a_row_stop_the_study_and_are_tried_again(project):
    project.driver('[ $n -gt 36 ] && [ ! -e "$outside/licence" ] && exit 1')
    project.sampling["samples"] = 60
    with pytest.raises(ModelError, match="15 runs in a row failed, from run 37"):
        project.run(jobs=1)
    (project.outside / "licence").touch()
    assert project.new_calls() == 24
    assert_right(project.run())


def test_the_failures_in_which_a_study_ended_are_tried_again(project):
    project.driver('[ $n = 2 ] || { [ $n -gt 14 ] && [ ! -e "$outside/licence" ]; } && exit 1')
    project.sampling["samples"] = 20
    assert_right(project.run(), failed=[1, *range(14, 20)])
    (project.outside / "licence").touch()
    assert_right(project.run(), failed=[1])
    assert project.calls == 26


def test_runs_go_on_while_the_disk_is_full(project, monkeypatch, caplog):
    commit, copy, refused = Journal._commit, workdirs._copy, []
    no_room = threading.Lock()

    def full_for_the_journal(journal, statements):
        if project.calls >= 4 and len(refused) < 2:
            refused.append(project.calls)
            raise sqlite3.OperationalError("database or disk is full")
        commit(journal, statements)

    def full_for_a_folder(source, target):
        if len(refused) == 2 and no_room.acquire(blocking=False):
            refused.append(project.calls)
            raise OSError(errno.ENOSPC, "No space left on device")
        copy(source, target)

    monkeypatch.setattr(Journal, "_commit", full_for_the_journal)
    monkeypatch.setattr(workdirs, "_copy", full_for_a_folder)
    project.driver()
    assert_right(project.run())
    assert (project.calls, len(refused), project.new_calls()) == (12, 3, 0)
    assert "disk is full" in caplog.text


@pytest.mark.parametrize(("licences", "jobs"), [(1, 2), (2, 6)])
def test_retries_wait_for_a_licence_that_other_runs_hold(project, licences, jobs):
    project.driver(
        f"""for i in $(seq {licences}); do mkdir "$outside/seat$i" && seat=$i && break; done
        [ "$seat" ] || exit 1
        sleep 0.15""",
        after='rmdir "$outside/seat$seat"',
    )
    project.sampling["samples"] = 24
    project.model["retries"] = 3
    assert_right(project.run(jobs=jobs))
    assert 24 < project.calls <= 24 * 3


def test_a_retry_waits_for_its_delay_and_no_new_run_takes_its_place(project):
    project.driver('[ $n = 2 ] && [ ! -e "$outside/licence" ] && exit 1')
    project.model.update(retries=1, retryDelaySeconds=2)
    licence = threading.Timer(0.5, (project.outside / "licence").touch)
    assert_right(project.run_with({1: licence.start}))
    assert project.lines("calls")[:4] == ["1", "2", "2", "3"]


def test_failed_runs_are_tried_again_on_request(project):
    project.driver('[ $n = 2 ] && mkdir "$outside/once" && exit 1')
    assert_right(project.run(), failed=[1])
    assert project.new_calls() == 0
    assert project.command("run", "--retry-failed") == 0
    assert_right(project.run())
    assert project.calls == 13


def test_a_time_out_asks_first_and_kills_after_the_grace_period(project, monkeypatch):
    monkeypatch.setattr(marks, "GRACE_SECONDS", 2)
    project.driver(
        """tidy() { sleep 0.2; echo 2 >> "$outside/tidied"; echo 9 > results.out; exit 0; }
        [ $n = 2 ] && trap tidy TERM
        [ $n = 3 ] && trap '' TERM
        case $n in 2|3) echo $$ >> "$outside/pids"; sleep 600;; esac"""
    )
    project.model["timeoutSeconds"] = 1
    assert_right(project.run(), failed=[1, 2])
    assert (project.lines("tidied"), project.new_calls()) == (["2"], 0)
    assert_ended(project.lines("pids"))
