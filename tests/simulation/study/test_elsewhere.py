"""Runs that are prepared here, made with no engine, and collected."""

import json
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from simcenter_gsa.simulation.processes import Ending
from simcenter_gsa.simulation.stamps import Stamp, checksums, cksum
from simcenter_gsa.simulation.study import elsewhere
from tests.simulation.projects import assert_close, needs_shell

pytestmark = needs_shell
STORED = Path(__file__).parents[2] / "stored"


def said(capsys):
    return " ".join(" ".join(capsys.readouterr()).split())


@pytest.mark.parametrize("kind", ["deck", "driver"])
def test_folders_are_run_on_another_machine_and_the_engine_does_the_rest(
    project, kind, tmp_path, capsys
):
    getattr(project, kind)()
    assert project.command("prepare") == 0
    assert "sbatch gsa-slurm.sh" in said(capsys)
    assert project.calls == 0
    cluster = shutil.copytree(project.study, tmp_path / "scratch space")
    for number in range(1, 9):
        subprocess.run([cluster / f"workdir.{number}/gsa-run.sh"], env={"PATH": os.defpath})
    shutil.copytree(cluster, project.study, dirs_exist_ok=True)
    assert project.command("collect") == 0
    assert "Took in 8 runs; 0 failed, and 4 have not finished" in said(capsys)
    assert len((project.study / "gsa-runs.csv").read_text().splitlines()) == 13
    assert_close(project.run())
    assert sorted(map(int, project.lines("calls"))) == list(range(1, 13))
    assert project.run_folders() == []


def test_submitting_again_makes_only_the_runs_that_have_not_succeeded(project, capsys):
    project.deck(before='[ $n = 3 ] && mkdir "$outside/once" && echo "no licence" && exit 7')
    project.command("prepare")
    assert project.make_prepared_runs() == 1
    project.command("validate")
    assert "12 done, 0 left" in said(capsys)
    assert project.make_prepared_runs() == 0
    assert_close(project.run())
    assert project.calls == 13


def test_a_failure_is_collected_once_and_prepared_again_as_the_job_allows(project, capsys):
    project.deck(before='[ $n = 3 ] && echo "no licence" && exit 7')
    project.model["retries"] = 1
    for left in (1, 0):
        project.command("prepare")
        project.make_prepared_runs()
        for _ in range(2):
            project.command("collect")
        printed = said(capsys)
        assert printed.count("exit status 7. End of driver.log: no licence") == 1
        assert f"11 good runs, {1 - left} failed and {left} left" in printed
    assert_close(project.run(), failed=[2])
    assert project.calls == 13
    project.command("prepare", "--retry-failed")
    assert "1 run folder" in said(capsys)


def test_a_run_that_was_cut_off_is_not_read_whatever_it_has_written(project):
    cut = 'mkdir "$outside/once $n" && echo "y = 999" > out.txt'
    project.deck(after=f"[ $n = 2 ] && {cut} && kill -9 $PPID; [ $n = 3 ] && {cut} && kill $$; :")
    project.command("prepare")
    project.make_prepared_runs()
    assert_close(project.run())
    assert project.calls == 14


@pytest.mark.skipif(not shutil.which("timeout"), reason="needs the timeout command")
def test_a_prepared_run_has_the_jobs_time_limit_and_cores(project):
    project.deck(before="[ $n = 2 ] && sleep 600; [ $OMP_NUM_THREADS = 4 ] || exit 1")
    project.model.update(timeoutSeconds=1.5, coresPerRun=4)
    project.command("prepare")
    script = (project.study / "gsa-slurm.sh").read_text()
    assert "#SBATCH --cpus-per-task=4\n#SBATCH --time=2\n" in script
    project.make_prepared_runs()
    assert_close(project.run(), failed=[1])
    assert "timed out after 1.5 s" in (project.study / "gsa-failures.txt").read_text()


@pytest.mark.parametrize("remedy", ["none", "reuse", "undo"])
def test_runs_of_an_earlier_model_are_set_aside_and_not_lost(project, remedy, capsys):
    project.deck()
    project.command("prepare")
    project.make_prepared_runs()
    project.deck(before="# changed")
    project.command("collect")
    printed = said(capsys)
    assert "because solve.sh changed" in printed
    assert "0 good runs" in printed
    if remedy == "undo":
        project.deck()
    assert project.new_calls(reuse=remedy == "reuse") == (12 if remedy == "none" else 0)


def test_a_folder_is_checked_against_its_runs_inputs(project, capsys):
    project.deck()
    project.command("prepare")
    first, second, third, fourth = (project.study / f"workdir.{n}" for n in range(1, 5))
    (first / "deck.inp").write_text("5 5")
    project.make_prepared_runs()
    for name in ("out.txt", "gsa-status"):
        shutil.copy(third / name, second)
    third.rename(project.study / "aside")
    fourth.rename(third)
    (project.study / "aside").rename(fourth)
    project.command("collect")
    assert "workdir.1: not taken, because deck.inp is not as it was written" in said(capsys)
    assert_close(project.run())
    assert project.lines("calls")[12:] in (["1", "2"], ["2", "1"])


@pytest.mark.parametrize(("reuse", "calls"), [(False, 1), (True, 0)])
def test_a_file_of_the_model_that_was_edited_on_the_cluster_is_seen(project, reuse, calls, capsys):
    project.deck(after="echo 'a run may write to its own copy' >> mesh")
    project.write("model/mesh", "coarse")
    project.command("prepare")
    (project.study / "workdir.2/mesh").write_text("finer")
    project.make_prepared_runs()
    project.command("collect")
    assert "workdir.2: not taken, because mesh changed there" in said(capsys)
    assert project.new_calls(reuse=reuse) == calls
    assert project.run().study.get("reusedAfterChange", 0) == reuse


def test_an_output_that_is_not_copied_whole_waits_for_the_next_copy(project, tmp_path, capsys):
    project.deck()
    project.command("prepare")
    project.make_prepared_runs()
    cluster = shutil.copytree(project.study, tmp_path / "cluster")
    os.truncate(project.study / "workdir.3/out.txt", len("y = 0.9"))
    (project.study / "workdir.4/out.txt").unlink()
    project.command("collect")
    assert "10 good runs, 0 failed and 2 left" in said(capsys)
    for folder in cluster.glob("workdir.*"):
        shutil.copytree(folder, project.study / folder.name, dirs_exist_ok=True)
    project.command("collect")
    assert project.run_folders() == []
    assert_close(project.run())
    assert project.calls == 12


@pytest.mark.parametrize("size", [0, 1, 255, 256, 2**20 + 3])
def test_the_checksum_is_that_of_the_systems_cksum(tmp_path, size):
    (tmp_path / "file").write_bytes(random.Random(size).randbytes(size))
    printed = subprocess.check_output(["cksum", tmp_path / "file"], text=True)
    assert cksum(tmp_path / "file").split() == printed.split()[:2]


def test_runs_that_are_taken_in_can_be_verified_at_once(project):
    project.deck()
    project.command("prepare")
    project.make_prepared_runs()
    assert project.new_calls(verify=True) == 1


def test_runs_of_other_inputs_wait_for_their_design(project, capsys):
    project.deck()
    project.command("prepare")
    project.make_prepared_runs()
    project.sampling["seed"] = 2
    project.command("collect")
    assert "the sampling changed" in said(capsys)
    assert_close(project.run())
    project.sampling["seed"] = 1
    assert_close(project.run())
    assert project.calls == 24


def test_a_pattern_is_mended_after_the_runs_came_back(project):
    project.deck()
    read = project.job["EDP"][0]["read"]
    right, read["pattern"] = read["pattern"], "Y = (.*)"
    project.command("prepare")
    project.make_prepared_runs()
    project.command("collect")
    project.command("prepare")
    read["pattern"] = right
    assert_close(project.run())
    assert project.calls == 12


def test_preparing_again_leaves_the_folders_in_which_a_job_may_be_running(project):
    project.deck()
    project.command("prepare")
    (project.study / "workdir.5/half.out").touch()
    project.sampling["samples"] = 14
    project.command("prepare")
    assert (project.study / "workdir.5/half.out").exists()
    project.make_prepared_runs()
    assert_close(project.run())
    assert project.calls == 14


def test_a_log_that_the_prepared_runs_make_is_no_change(project):
    project.deck(before=f'echo $n >> "{project.outside}/log.txt"')
    project.command("prepare")
    project.make_prepared_runs()
    assert project.new_calls() == 0


def test_each_run_has_one_task_however_many_there_are(project, monkeypatch):
    monkeypatch.setattr(elsewhere.scripts, "MOST_TASKS", 5)
    project.deck()
    project.command("prepare")
    assert "#SBATCH --array=1-5\n" in (project.study / "gsa-slurm.sh").read_text()
    for task in range(1, 6):
        project.make_prepared_runs(SLURM_ARRAY_TASK_ID=str(task))
    assert project.lines("calls") == "1 6 11 2 7 12 3 8 4 9 5 10".split()  # noqa: SIM905


@pytest.mark.parametrize(("samples", "megabytes"), [(10_001, 0), (5_000, 25)])
def test_too_many_folders_or_bytes_are_refused_before_any_is_written(
    project, samples, megabytes, capsys
):
    project.deck()
    os.truncate(project.write("model/mesh", ""), megabytes * 10**6)
    project.sampling["samples"] = samples
    assert project.command("prepare") == 2
    assert "too-much-to-prepare" in said(capsys)
    assert project.run_folders() == []


def test_a_function_cannot_be_prepared_and_nothing_cannot_be_collected(project, capsys):
    project.function()
    assert (project.command("collect"), project.command("prepare")) == (2, 2)
    printed = said(capsys)
    assert printed.index("nothing-to-collect") < printed.index("nothing-to-prepare")


def test_a_batch_file_keeps_its_arguments_as_text(project):
    project.deck()
    project.model["command"].append('50% "&" C:\\dir\\')
    project.command("prepare")
    text = (project.study / "workdir.1/gsa-run.bat").read_bytes()
    assert b'"sh" "solve.sh" "deck.inp" "50%% ""&"" C:\\dir\\\\" > driver.log 2>&1\r\n' in text


def test_a_stored_stamp_and_status_are_read(tmp_path):
    shutil.copyfile(STORED / "run-stamp-1.json", tmp_path / ".gsa-run")
    shutil.copyfile(STORED / "run-status-1.txt", tmp_path / "gsa-status")
    stamp = Stamp.read(tmp_path)
    assert (stamp.rows, sorted(stamp.files)) == ([2], ["deck.inp", "params.in"])
    assert stamp.ending(tmp_path) == Ending(0)
    assert stamp.copied["solve.sh"] == checksums(tmp_path, "before")["solve.sh"]
    assert list(checksums(tmp_path, "after")) == ["out.txt"]
    record = json.loads((tmp_path / ".gsa-run").read_bytes())
    for spoilt in ({"formatVersion": 2}, {"runs": []}, {"runs": [0]}, {"files": 3}):
        (tmp_path / ".gsa-run").write_text(json.dumps(record | spoilt))
        assert Stamp.read(tmp_path) is None
