import shutil
import sys

import numpy as np
import pytest

from simcenter_gsa.engine import validate
from simcenter_gsa.errors import InputError, ModelError
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import RunOptions, simulate
from simcenter_gsa.simulation.models.drivers.launch import interpreter_of
from simcenter_gsa.tables import read_samples
from tests.simulation.projects import Project, assert_right, needs_shell

pytestmark = needs_shell


def test_a_study_runs_reports_progress_and_leaves_a_table(tmp_path):
    project = Project(tmp_path, "étude n° 1 & co")
    project.driver()
    events = []
    samples = simulate(load_job(project.save()), RunOptions(), lambda *event: events.append(event))
    assert_right(samples)
    assert [event[1:] for event in events] == [(done, 12) for done in range(13)]
    assert sorted(map(int, project.lines("calls"))) == list(range(1, 13))
    names = {path.name for path in project.study.iterdir()}
    assert names == {"gsa-journal.sqlite", "gsa-runs.csv", "gsa.lock"}
    table = read_samples(project.study / "gsa-runs.csv", outputs=load_job(project.path).outputs)
    np.testing.assert_array_equal(np.hstack([table.x, table.y]), np.hstack([samples.x, samples.y]))


def test_the_number_of_workers_changes_nothing(project, tmp_path):
    project.driver()
    one, five = (project.run(jobs=jobs, workdir=tmp_path / str(jobs)) for jobs in (1, 5))
    np.testing.assert_array_equal(one.y, five.y)
    assert one.study == five.study


def test_runs_overlap(project):
    # No run can end until three have started.
    project.driver('while [ $(wc -l < "$outside/calls") -lt 3 ]; do sleep 0.01; done')
    project.model["timeoutSeconds"] = 30
    assert_right(project.run(jobs=3))


def test_the_guis_layout(project):
    template = project.folder / "tmp.SimCenter" / "templatedir"
    project.write("tmp.SimCenter/templatedir/solver.sh", "echo 4.5 > results.out\n")
    project.write("tmp.SimCenter/templatedir/results.out", "99\n")
    project.write("tmp.SimCenter/templatedir/workflow.err", "an old message\n")
    script = '[[ $PWD == *.7 ]] || source solver.sh\necho "singular matrix" >> workflow.err\n'
    driver = project.write("tmp.SimCenter/templatedir/driver", script)
    project.path = template / "scInput.json"
    project.model["maxFailedShare"] = 0
    with pytest.raises(ModelError) as caught:
        project.run(driver=driver, workdir=template.parent)
    assert caught.value.message.endswith("tmp.SimCenter/workdir.7.")
    assert "singular matrix" in caught.value.message
    assert "an old message" not in caught.value.message
    project.model["maxFailedShare"] = 0.1
    y = project.run(driver=driver, workdir=template.parent).y[:, 0]
    np.testing.assert_array_equal(y, [4.5] * 6 + [np.nan] + [4.5] * 5)
    assert (template / "results.out").read_text() == "99\n"


def test_a_driver_alone_brings_its_folder_even_if_the_study_is_in_it(project):
    driver = project.driver("test -f data/mesh && test ! -e workdir.1 || exit 1", name="run.sh")
    project.write("data/mesh", "nodes")
    (project.folder / "data" / "up").symlink_to("..")
    (project.folder / "dangling").symlink_to("nowhere")
    project.model.clear()
    project.model["keepWorkdirs"] = True
    assert_right(project.run(driver=driver, workdir=project.folder))
    assert project.new_calls(driver=driver, workdir=project.folder) == 0


def test_a_driver_from_outside_joins_the_template(project):
    driver = project.driver("test -f mesh || exit 1", name="elsewhere/run.sh")
    project.write("template/mesh", "nodes")
    project.model.clear()
    project.model["templateDir"] = "template"
    assert_right(project.run(driver=driver))


def test_runs_cannot_write_through_a_link_into_the_users_file(project):
    project.driver("echo spoilt > mesh")
    (project.folder / "model" / "mesh").symlink_to(project.write("mesh", "nodes"))
    assert_right(project.run())
    assert (project.folder / "mesh").read_text() == "nodes"


def test_a_script_saved_on_windows(project):
    driver = project.driver()
    driver.write_bytes(b"\xef\xbb\xbf" + driver.read_bytes().replace(b"\n", b"\r\n"))
    assert_right(project.run())


def test_a_compiled_driver_with_no_run_bit_is_started(project):
    project.model["driver"] = "model/solver"
    shutil.copyfile(shutil.which("true"), project.write("model/solver", ""))
    with pytest.raises(ModelError, match=r"wrote no results\.out"):
        project.run()


def test_a_surrogate_takes_all_samples_in_one_call(project):
    rows = "NR == 2 { split($0, a) } NR == 3 { for (i = 2; i <= NF; i++) print a[i], $i }"
    project.driver(after=f"awk '{rows}' params.in > results.out")
    project.job["Applications"] = {"FEM": {"Application": "SurrogateGP"}}
    project.job["EDP"] = [{"name": "copy", "length": 2}]
    samples = project.run()
    np.testing.assert_array_equal(samples.y, samples.x)
    assert project.calls == 1
    assert samples.output_names == ("copy_1", "copy_2")
    assert samples.fields[0].columns == range(2)


def test_folders_that_the_engine_did_not_make_are_left_alone(project):
    project.driver()
    project.model["keepWorkdirs"] = True
    notes = project.write("job.study/workdir.3/notes.txt", "mine")
    assert_right(project.run())
    assert [path.name for path in notes.parent.iterdir()] == ["notes.txt"]
    assert (project.study / "workdir.3-2" / "results.out").exists()


def test_kept_folders_of_an_earlier_model_are_set_aside(project):
    project.driver("echo first > history")
    project.model["keepWorkdirs"] = True
    project.run()
    project.driver("echo second > history")
    project.run()
    assert (project.study / "gsa-earlier/workdir.5.1/history").read_text() == "first\n"
    assert (project.study / "workdir.5/history").read_text() == "second\n"


@pytest.mark.parametrize(
    ("name", "text", "last_words"),
    [
        ("driver.bat", "@echo off", ("/d", "/c")),
        ("driver.exe", "MZ\0", ()),
        ("driver.py", "#!/usr/bin/env python3", (sys.executable,)),
    ],
)
def test_commands_on_windows(project, name, text, last_words):
    assert interpreter_of(project.write(name, text), windows=True)[-2:] == last_words


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda p: p.model.update(driver="model/absent"), "driver-not-found"),
        (lambda p: p.model.update(templateDir="absent"), "template-not-found"),
        (lambda p: p.write("model/driver", "#!/no/such/shell\n"), "driver-cannot-start"),
    ],
)
def test_a_driver_that_cannot_run_is_refused_beforehand(project, change, code):
    project.driver()
    change(project)
    with pytest.raises(InputError) as caught:
        validate(load_job(project.save()), RunOptions())
    assert caught.value.code == code
    assert not project.study.exists()


def test_a_job_without_a_model_is_valid_but_cannot_run(project):
    project.driver()
    project.model.clear()
    job = load_job(project.save())
    assert [notice.code for notice in validate(job, RunOptions()).notices] == ["no-model"]
    with pytest.raises(InputError, match="names no model"):
        simulate(job, RunOptions(), lambda *step: None)


def test_reversed_bounds_are_refused_before_any_run(project):
    project.driver()
    project.job["randomVariables"][1].update(name="depth", lowerbound=10, upperbound=1)
    with pytest.raises(InputError, match=r"(?s)depth.*bound"):
        project.run()
    assert project.calls == 0


def test_a_study_folder_that_is_a_file_is_refused(project):
    project.driver()
    with pytest.raises(InputError, match="--workdir") as caught:
        project.run(workdir=project.write("taken", "a file"))
    assert caught.value.code == "study-folder-unusable"
