"""Which changes repeat the runs, and which must not."""

import os
import shutil

import pytest

from simcenter_gsa.cli import main
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import design_of
from simcenter_gsa.tables import write_table
from tests.simulation.projects import assert_right, needs_shell

pytestmark = needs_shell

RESULT = '{\n "formatVersion": 1,\n "status": "ok", "outputs": [%d]}'


@pytest.mark.parametrize("method", ["Monte Carlo", "Sobol"])
def test_more_samples_run_only_the_new_ones(project, method):
    project.driver()
    project.sampling.update(method=method, samples=64)
    assert project.new_calls() == 64
    project.sampling["samples"] = 128
    assert project.new_calls() == 64
    assert_right(project.run())


def test_a_pick_and_freeze_design_grows_by_what_is_new(project):
    project.driver()
    project.job["GSA"] = {"method": "mc"}
    project.sampling["samples"] = 8
    assert project.new_calls() == 8 * 4
    project.sampling["samples"] = 16
    assert project.new_calls() == 8 * 4
    assert_right(project.run())


def test_equal_rows_are_separate_runs(project):
    project.driver(after="echo $$ > results.out")
    coin = {"distribution": "Discrete", "Values": [0, 1], "Weights": [1, 1]}
    project.job["randomVariables"] = [{"name": name, **coin} for name in "ab"]
    first = project.run().y.tolist()
    assert len({value for (value,) in first}) == 12
    assert project.run().y.tolist() == first


def test_another_distribution_gets_its_own_runs(project):
    project.driver()
    project.run()
    project.job["randomVariables"][0]["upperbound"] = 5
    assert project.new_calls() == 12
    assert_right(project.run())


def test_an_edit_repeats_the_runs_and_undoing_it_brings_them_back(project, caplog):
    project.driver(after="cat data/value > results.out")
    data = project.write("model/data/value", "1")
    stamp = data.stat()
    project.run()
    data.write_text("2")
    os.utime(data, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert (project.run().y == 2).all()
    assert "data/value changed" in caplog.text
    data.write_text("1")
    assert (project.run().y == 1).all()
    assert project.calls == 24


@pytest.mark.parametrize("folder", ["model/", ""])
def test_a_new_file_that_the_driver_looks_for_is_a_change(project, folder):
    project.driver(after="cat extra.dat > results.out || echo 1 >results.out", name=f"{folder}go")
    project.run()
    extra = project.write(f"{folder}extra.dat", "2")
    os.utime(extra, (0, extra.stat().st_mtime + 1))
    assert (project.run().y == 2).all()


def test_a_script_outside_the_template_is_part_of_the_model(project):
    solver = project.write("solver/solve.sh", "echo 1 > results.out")
    project.driver(after=f'sh "{solver}"')
    project.run()
    solver.write_text("echo 2 > results.out")
    assert (project.run().y == 2).all()


def test_the_engines_own_files_and_a_jobs_settings_beside_the_driver_change_nothing(project):
    project.driver("test -e answer.json -o -e drawn.csv && exit 1", name="driver")
    project.write("answer.json", RESULT % 1)
    write_table(project.folder / "drawn.csv", design_of(load_job(project.save())))
    assert_right(project.run())
    command = ["run", project.path, "-o", project.folder / "answer.json"]
    assert main([*map(str, command), "--report", str(project.folder / "page.html")]) == 0
    (project.folder / "drawn.csv").unlink()
    project.job["GSA"] = {"shapley": True, "seed": 7}
    project.job["UQ"]["RVsensitivityGroup"] = "{a,b}"
    project.model.update(retries=1, timeoutSeconds=99)
    project.run()
    assert project.calls == 12


@pytest.mark.parametrize("name", ["notes.md", "borehole.log", "main.swp", "flag", "plots.py"])
def test_any_other_file_in_the_template_counts_unless_it_is_excluded(project, name):
    project.driver()
    project.run()
    project.write(f"model/{name}", "" if name == "flag" else "text")
    assert project.new_calls() == 12
    project.write(f"model/{name}", "other text")
    project.model["exclude"] = [name]
    assert project.new_calls() == 0


def test_a_job_that_the_driver_reads_counts_apart_from_its_analysis(project):
    project.driver("test -f job.json || exit 1", name="driver")
    project.job["FEM"] = {"elements": 10}
    project.run()
    project.job["GSA"] = {"secondOrder": True}
    assert project.new_calls() == 0
    project.job["FEM"] = {"elements": 20}
    assert project.new_calls() == 12


@pytest.mark.parametrize("name", ["saved.dat", "added.dat"])
def test_a_template_file_that_is_saved_or_added_during_a_study_counts(project, name):
    project.driver(after="cat *.dat | tail -1 > results.out")
    project.write("model/saved.dat" if name == "saved.dat" else "model/a.dat", "1\n")
    saves = {done: lambda d=done: project.write(f"model/{name}", f"{d + 1}\n") for done in (1, 2)}
    assert (project.run_with(saves).y == 1).all()
    assert (project.run().y == 3).all()
    project.write(f"model/{name}", "4\n")
    assert (project.run().y == 4).all()
    assert project.calls == 36


@pytest.mark.parametrize(
    "text",
    [
        "# padding\n" * 120_000 + "sh helper.sh",
        "1.5 2.5 3.5 4.5 5.5 6.5\n" * 400 + "sh helper.sh",
        "def f[T](x: T): return t'{x}'\nsh helper.sh",
    ],
    ids=["large script", "deck of numbers", "newer Python"],
)
def test_a_helper_counts_wherever_it_is_named(project, text):
    project.driver(after="tail -1 main.py | sh")
    project.write("model/main.py", text)
    for value in (1, 2):
        project.write("model/helper.sh", f"echo {value} > results.out")
        assert (project.run().y == value).all()
    assert project.calls == 24


@pytest.mark.parametrize(
    "line",
    [
        'cat "{}" > results.out',
        "data='{}'; cat \"$data\" > results.out",
        "{numbers}\ncat {escaped}>results.out",
        'cat "$HOME/{relative}" > results.out',
    ],
)
def test_a_file_outside_counts_if_its_full_path_is_spelled_out(project, line, monkeypatch):
    monkeypatch.setenv("HOME", str(project.folder))
    data = project.write("site data/soil, wet.csv", "1")
    spellings = {"escaped": str(data).replace(" ", "\\ "), "relative": "site data/soil, wet.csv"}
    project.driver(after=line.format(data, numbers="# 1.5 2.5\n" * 200_000, **spellings))
    for value in (1, 1, 2):
        data.write_text(str(value))
        assert (project.run().y == value).all()
    assert project.calls == 24


def test_a_file_that_a_driver_reaches_by_a_relative_path_is_reported(project):
    project.driver("cat ../../k.dat; echo $n >> ../../log.txt")
    project.write("k.dat", "1")
    assert project.run().notices == project.run().notices == ()
    project.write("k.dat", "2")
    assert [notice.code for notice in project.run().notices] == ["named-file-changed"]


@pytest.mark.parametrize("earlier", [None, "earlier\n"])
@pytest.mark.parametrize("sign", [">", ">>"])
def test_a_file_outside_that_the_driver_writes_is_no_change(project, earlier, sign):
    log = project.outside / "history.txt"
    if earlier:
        log.write_text(earlier)
    project.driver(f'echo $n {sign} "{log}"')
    assert project.run().notices == ()
    assert project.new_calls() == 0
    log.unlink()
    project.sampling["samples"] = 20
    assert project.new_calls() == 8


def test_a_file_outside_that_is_saved_during_the_first_runs_is_not_taken_for_a_log(project):
    data = project.write("soil.csv", "1")
    saves = f'[ $n -le 3 ] && mkdir "$outside/once $n" && echo $((n + 1)) > "{data}"'
    project.driver(saves, f'cat "{data}" > results.out')
    assert [notice.code for notice in project.run(jobs=1).notices] == ["model-changed"]
    for value in (4, 5):
        data.write_text(f"{value}\n")
        assert (project.run().y == value).all()


def test_an_edit_during_the_study_reaches_only_the_next(project):
    data = project.write("model/value", "1")
    edits = f'case $n in 1|2) echo $((n + 1)) > "{data}";; esac'
    project.driver(edits, after="cat value > results.out")
    assert (project.run(jobs=1).y == 1).all()
    assert (project.run(jobs=1).y == 3).all()


def test_a_project_can_be_moved(project, tmp_path):
    project.driver()
    project.run()
    project.path = shutil.move(project.folder, tmp_path / "moved") / "job.json"
    assert project.new_calls() == 0
