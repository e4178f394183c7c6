"""Which changes repeat the runs, and which must not."""

import os
import shutil

import pytest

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


def test_the_users_other_work_beside_the_driver_changes_nothing(project):
    project.driver(name="driver")
    for name in ("notes.md", "run.log", "figure.png"):
        project.write(name, "before")
    project.write("answer.json", RESULT % 1)
    write_table(project.folder / "drawn.csv", design_of(load_job(project.save())))
    project.run()
    for name in ("notes.md", "run.log", "figure.png", "design.csv", "plots.py"):
        project.write(name, "after")
    project.write("answer.json", RESULT % 2)
    (project.folder / "drawn.csv").unlink()
    project.job["GSA"] = {"shapley": True, "seed": 7}
    project.job["UQ"]["RVsensitivityGroup"] = "{a,b}"
    project.job["EDP"] = [{"name": "renamed"}]
    project.model.update(retries=1, timeoutSeconds=99)
    assert project.new_calls() == 0


def test_a_job_that_the_driver_reads_counts_apart_from_its_analysis(project):
    project.driver("test -f job.json || exit 1", name="driver")
    project.job["FEM"] = {"elements": 10}
    project.run()
    project.job["GSA"] = {"secondOrder": True}
    assert project.new_calls() == 0
    project.job["FEM"] = {"elements": 20}
    assert project.new_calls() == 12


@pytest.mark.parametrize("folder", ["model/", ""])
def test_files_that_the_driver_writes_into_its_template_change_nothing(project, folder):
    history = project.write(f"{folder}history.txt", "earlier\n")
    writes = f'echo $n >> "{history}"; echo done > "{history.parent}/done.$n"'
    project.driver(writes, name=f"{folder}driver")
    project.run()
    assert project.new_calls() == 0
    history.unlink()
    project.sampling["samples"] = 20
    assert project.new_calls() == 8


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


@pytest.mark.parametrize(
    ("name", "top"),
    [
        ("helper.py", "from helper import k"),
        ("pack/deep.py", "from pack.deep import k"),
        ("lib/far.py", "import sys; sys.path.insert(0, 'lib'); from far import k"),
        ("k.dat", "k = int(open('k.dat').read()[4:])"),
        ("records/r1.txt", "k = int(open(os.path.join('records', f'r{1}.txt')).read()[4:])"),
    ],
)
def test_what_a_python_model_imports_or_names_is_part_of_it(project, name, top):
    project.function("return k", top)
    project.write(name, "k = 1")
    assert (project.run(jobs=1).y == 1).all()
    project.write(name, "k = 2")
    assert (project.run(jobs=1).y == 2).all()


def test_a_python_models_neighbours_and_own_log_are_no_part_of_it(project):
    project.function("print(a, file=open('trace.txt', 'a'))")
    project.write("trace.txt", "earlier\n")
    project.write("plots.py", "before = 1")
    assert project.run().notices == ()
    project.write("plots.py", "after = 1")
    project.write("table.csv", "1,2")
    assert project.new_calls() == 0


def test_data_that_changes_under_a_python_model_is_reported(project):
    project.function("if os.path.getsize(outside + '/calls') == 15: open('k.dat', 'w').write('22')")
    project.write("k.dat", "1")
    (notice,) = project.run(jobs=1).notices
    assert notice.code == "model-changed"
    assert "k.dat" in notice.message
    assert project.new_calls() == 3


def test_a_python_model_in_a_subfolder_brings_its_neighbours(project):
    project.write("src/model.py", "from helper import k\ndef model(a, b): return k")
    project.write("src/helper.py", "k = float(open(__file__[:-9] + 'k.dat').read())")
    project.model["python"] = "src/model.py:model"
    for value in (1, 2):
        project.write("src/k.dat", str(value))
        assert (project.run(jobs=1).y == value).all()


def test_overlapping_runs_that_overwrite_one_file_are_reported(project):
    project.function("open('drift.out', 'w').write(int(99 * a + 1) * 'x'); time.sleep(0.02)")
    project.write("drift.out", 200 * "x")
    assert [notice.code for notice in project.run(jobs=2).notices] == ["runs-share-a-file"]
