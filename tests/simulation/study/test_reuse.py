"""Which finished runs count, what the user is told, and how they are kept."""

import importlib
import io
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from simcenter_gsa.cli import main, studies
from simcenter_gsa.errors import InputError
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import RunOptions, known_outputs, simulate, status_of
from simcenter_gsa.simulation.design import design_of
from simcenter_gsa.simulation.journal import stored_design
from simcenter_gsa.simulation.runs import Success
from tests.simulation.projects import assert_right, needs_shell

pytestmark = needs_shell
READS_K = "b *= float(open('k.dat').read()) / 2"


def interrupt():
    raise KeyboardInterrupt


def model_with_data(project, kind):
    if kind == "python":
        project.function(READS_K)
        return project.write("k.dat", "2\n")
    script = """NR == 2 { a = $2 } NR == 3 { printf "%.17g", a + k * $2 }"""
    project.driver(after=f"awk -v k=$(cat k.dat) '{script}' params.in > results.out")
    return project.write("model/k.dat", "2\n")


@pytest.mark.parametrize("kind", ["driver", "python"])
def test_a_change_made_while_no_engine_runs_always_counts(project, kind):
    data = model_with_data(project, kind)
    saves = {done: lambda d=done: data.write_text("2" + "\n" * (d + 2)) for done in (1, 2)}
    with pytest.raises(KeyboardInterrupt):
        project.run_with(saves | {3: interrupt})
    data.write_text("5\n")
    before, samples = project.calls, project.run()
    np.testing.assert_allclose(samples.y[:, 0], samples.x @ [1, 5])
    assert project.calls - before == 12


def test_a_file_that_changed_in_every_run_so_far_still_counts_when_edited_later(project):
    data = project.write("model/k.dat", "2\n")
    project.driver(f'echo >> "{data}"', after="head -1 k.dat > results.out")
    project.run(jobs=1)
    data.write_text("5\n" + 99 * "\n")
    assert (project.run().y == 5).all()


@pytest.mark.parametrize("read_once", [False, True])
@pytest.mark.parametrize(("final", "calls"), [(2, 7), (5, 6)])
def test_each_run_is_filed_under_the_version_that_made_it(project, read_once, final, calls):
    data = model_with_data(project, "python")
    if read_once:
        project.function("b *= k / 2", top="k = float(open('k.dat').read())")
    mixed = project.run_with({5: lambda: data.write_text("5\n")})
    assert [notice.code for notice in mixed.notices] == ["model-changed"]
    data.write_text(f"{final}\n")
    samples = project.run()
    np.testing.assert_allclose(samples.y[:, 0], samples.x @ [1, final])
    assert (project.calls - 12, samples.notices) == (calls, ())


def test_an_edit_that_is_undone_in_mid_study_leaves_no_run_of_its_own(project):
    data = model_with_data(project, "python")
    edits = {3: lambda: data.write_text("5\n"), 6: lambda: data.write_text("2\n")}
    samples = project.run_with(edits)
    assert_right(samples)
    assert (project.calls, samples.notices) == (12 + 4, ())


@pytest.fixture
def package(project, monkeypatch):
    project.write("pkg/__init__.py", "from . import m\n")
    source = f"""import functools, threading, pkg
K, lock = 2, threading.Lock()
@functools.cache
def factor(): return K
def f(a, b):
    with lock:
        print("call", file=open({str(project.outside / "calls")!r}, "a"))
    factor.cache_clear()
    return a + factor() * b
"""
    project.write("pkg/m.py", source)
    monkeypatch.syspath_prepend(project.folder)
    yield importlib.import_module("pkg")
    del sys.modules["pkg"], sys.modules["pkg.m"]


def imports_when_called(a, b):
    from pkg.m import f

    return f(a, b)


@pytest.mark.parametrize(("jobs", "late"), [(1, False), (2, False), (2, True)])
def test_workers_run_a_package_as_the_caller_has_set_it(project, package, jobs, late, caplog):
    model = imports_when_called if late else lambda a, b: package.m.f(a, b)
    for k, calls in ((2, 12), (3, 24), (2, 24)):
        package.m.K = k
        samples = project.run(model=model, jobs=jobs)
        np.testing.assert_array_equal(samples.y[:, 0], samples.x[:, 0] + k * samples.x[:, 1])
        assert project.calls == calls
    assert "one core" not in caplog.text


def test_a_model_may_set_a_variable_that_its_module_reads(project, package):
    def model(a, b):
        package.m.K = 2
        return package.m.f(a, b)

    package.m.K = 7
    assert_right(project.run(model=model))


@pytest.mark.parametrize("drift", [lambda x: np.nextafter(x, 2), lambda x: x[::-1]])
def test_the_design_is_stored_not_drawn_again(project, monkeypatch, drift):
    project.driver()
    first = project.run()
    draw = lambda job: replace(design_of(job), x=drift(design_of(job).x))  # noqa: E731
    monkeypatch.setattr(stored_design, "design_of", draw)
    np.testing.assert_array_equal(project.run().x, first.x)
    assert project.calls == 12


def test_a_design_for_other_groups_finds_its_rows_whatever_their_last_digit(project, monkeypatch):
    project.driver()
    project.job["GSA"] = {"method": "mc"}
    project.run()
    draw = lambda job: replace(design_of(job), x=np.nextafter(design_of(job).x, 2))  # noqa: E731
    monkeypatch.setattr(stored_design, "design_of", draw)
    project.job["UQ"]["RVsensitivityGroup"] = "{a}"
    assert project.new_calls() == 0


@pytest.mark.parametrize("folder", ["model/", ""])
def test_litter_and_the_current_folder_repeat_nothing(project, folder, monkeypatch):
    driver = project.driver(name=f"{folder}driver")
    project.write(folder + "Thumbs.db", "before")
    project.run()
    for name in (".DS_Store", ".driver.swp", "driver~", "#driver#", "__pycache__/a.pyc"):
        project.write(folder + name, "after")
    (driver.parent / "Thumbs.db").unlink()
    monkeypatch.chdir(driver.parent)
    assert project.new_calls() == 0


@pytest.mark.parametrize("call", ["sh step1.sh", "i=1; sh step$i.sh", "sh $(cat M*)"])
def test_a_script_that_the_driver_calls_counts(project, call):
    project.driver(after=call)
    project.write("model/Makefile", "step1.sh" if "cat" in call else "other")
    for value in (1, 2):
        project.write("model/step1.sh", f"echo {value} > results.out")
        assert (project.run().y == value).all()


def test_a_function_is_the_same_from_another_folder(project, package, monkeypatch):
    for folder in (project.folder, project.outside.parent):
        monkeypatch.chdir(folder)
        project.run(model=lambda a, b: package.m.f(a, b), jobs=1)
    assert project.calls == 12


@pytest.mark.parametrize("kind", ["driver", "python"])
def test_dropping_an_output_repeats_nothing(project, kind):
    if kind == "driver":
        project.driver(after="echo 7 8 $(cat results.out) > results.out")
    else:
        project.function("return {'z': [7, 8], 'y': a + 2 * b}")
    project.job["EDP"] = [{"name": "z", "length": 2}, {"name": "y"}]
    project.run()
    del project.job["EDP"][0]
    assert_right(project.run())
    project.sampling["samples"] = 14
    assert_right(project.run())
    assert project.calls == 14


def test_the_job_can_add_to_the_model_and_take_from_it(project):
    project.driver()
    mesh, cache = project.write("meshes/a [1].msh", "1"), project.write("model/tmp/x.dat", "1")
    project.model.update(include=["meshes/*.msh"], exclude=["tmp"])
    files = status_of(load_job(project.save()), RunOptions()).files
    assert sorted(files) == [mesh.as_posix(), "driver"]
    project.run()
    cache.write_text("2")
    assert project.new_calls() == 0
    mesh.write_text("2")
    assert project.new_calls() == 12
    project.model["include"] = ["mashes"]
    with pytest.raises(InputError, match="mashes") as caught:
        project.run()
    assert caught.value.code == "include-not-found"


@pytest.mark.parametrize("kind", ["driver", "python"])
def test_reuse_keeps_the_runs_after_a_comment_and_the_result_says_so(project, kind):
    write = project.driver if kind == "driver" else project.function
    write()
    project.run()
    write("# a comment")
    project.sampling["samples"] = 14
    for reuse in (True, False):
        samples = project.run(reuse=reuse)
        assert_right(samples)
        assert (project.calls, samples.study["reusedAfterChange"]) == (14, 12)
        assert [notice.code for notice in samples.notices] == ["runs-reused"]


def test_reuse_takes_the_last_version_and_never_one_that_gave_other_answers(project):
    data = model_with_data(project, "driver")
    project.run()
    data.write_text("5\n")
    with pytest.raises(KeyboardInterrupt):
        project.run_with({4: interrupt})
    data.write_text("5.0\n")
    with pytest.raises(KeyboardInterrupt):
        simulate(load_job(project.path), RunOptions(reuse=True), lambda *_: interrupt())
    samples = project.run(reuse=True)
    np.testing.assert_allclose(samples.y[:, 0], samples.x @ [1, 5])
    assert (project.calls, samples.study["reusedAfterChange"]) == (24, 4)


@pytest.mark.parametrize("change", ["bound", "LHS", "fewer", "model"])
def test_the_user_is_told_and_the_earlier_table_is_kept(project, change, caplog):
    project.driver()
    project.sampling["method"] = "LHS" if change == "LHS" else "Sobol"
    project.run()
    table = (project.study / "gsa-runs.csv").read_bytes()
    if change == "bound":
        project.job["randomVariables"][0]["upperbound"] = 1.001
    elif change == "model":
        project.driver(after="echo 1 > results.out")
    else:
        project.sampling["samples"] = 16 if change == "LHS" else 8
    assert project.new_calls() == {"LHS": 16, "fewer": 0}.get(change, 12)
    assert ("12 finished runs are set aside" in caplog.text) == (change != "fewer")
    assert (project.study / "gsa-earlier/gsa-runs.1.csv").read_bytes() == table


def test_a_table_that_only_grows_is_replaced_without_a_word(project, caplog):
    project.driver()
    with pytest.raises(KeyboardInterrupt):
        project.run_with({4: interrupt})
    project.sampling["samples"] = 20
    project.run()
    assert not (project.study / "gsa-earlier").exists()
    assert "set aside" not in caplog.text


@pytest.mark.parametrize(("samples", "rows"), [(24, 96), (100, 100)])
def test_runs_made_for_mc_serve_another_method(project, samples, rows):
    project.driver()
    project.sampling["samples"], project.job["GSA"] = 24, {"method": "mc"}
    first = project.run()
    project.sampling["samples"], project.job["GSA"] = samples, {"method": "pce"}
    second = project.run()
    assert_right(second)
    assert (project.calls, len(second.x)) == (rows, rows)
    np.testing.assert_array_equal(second.pick_freeze, first.pick_freeze if rows == 96 else None)


def test_a_model_that_writes_a_file_per_run_resumes_after_a_kill(project):
    project.function(
        """open(os.path.join("out", f"{a}.dat"), "w").write("history")
if os.path.getsize(outside + "/calls") == 35: os.kill(os.getppid(), 9); time.sleep(60)"""
    )
    (project.folder / "out").mkdir()
    command = [sys.executable, "-m", "simcenter_gsa", "run", project.save(), "--jobs", "1"]
    assert subprocess.run(command, cwd=project.folder, capture_output=True).returncode == -9
    assert_right(project.run())
    assert project.calls == 13


@pytest.mark.parametrize(
    ("typed", "status", "calls"), [("k\n", 0, 0), ("\ny\n", 0, 12), ("n\n", 130, 0), ("", 130, 0)]
)
def test_a_terminal_is_asked_first(project, monkeypatch, capsys, typed, status, calls):
    project.driver()
    project.run()
    project.driver("# a comment")
    monkeypatch.setattr(studies, "is_terminal", lambda stream: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    assert main(["run", str(project.path), "-o", os.devnull]) == status
    assert project.calls == 12 + calls
    printed = capsys.readouterr().err
    assert printed.index("12 finished runs are set aside, because driver") < printed.index("again?")


def test_validate_and_run_count_the_runs_and_validate_lists_the_model(project, capsys):
    model_with_data(project, "driver")
    project.write("model/plots.py", "pass")
    project.run()
    project.sampling["samples"] = 20
    assert main(["validate", str(project.save())]) == 0
    printed = capsys.readouterr().out
    assert "20 model runs: 12 done, 8 left" in printed
    assert printed.index("  driver\n  k.dat\n  plots.py\n") < printed.index(".DS_Store")
    assert main(["run", str(project.path), "-o", os.devnull]) == 0
    assert "12 done, 8 left" in capsys.readouterr().err


def test_a_run_that_the_caller_has_made_is_filed_and_its_outputs_are_known_later(project):
    job = load_job(project.save())
    made = {1: Success(np.array([[99.0]]))}
    options = RunOptions(model=lambda a, b: a + 2 * b, jobs=1, finished=made)
    assert known_outputs(job, options) == ()
    assert simulate(job, options).y[1, 0] == 99
    assert known_outputs(replace(job, outputs=()), options) == job.outputs
    assert known_outputs(job, replace(options, model=lambda a, b: a)) == ()


def test_a_journal_that_outlives_its_studies_keeps_the_runs_of_every_model(project):
    project.sampling["samples"] = 2

    def calls_for(number):
        project.driver(f"# model {number}")
        return project.new_calls(journal_folder=project.outside / "kept")

    assert [calls_for(number) for number in (*range(12), 0)] == [2] * 12 + [0]


def test_verify_sets_the_runs_aside_for_as_long_as_a_hidden_change_lasts(project):
    project.driver(after='cat "$outside/k" > results.out')
    for value, calls in (("1", 12), ("1", 1), ("2", 12), ("2", 1), ("1", 1)):
        (project.outside / "k").write_text(value)
        assert project.new_calls(verify=True) == calls
        assert (project.run().y == float(value)).all()


def test_a_repeated_run_that_fails_proves_nothing(project):
    project.driver('rm "$outside/busy" 2> /dev/null && exit 1')
    project.run()
    (project.outside / "busy").touch()
    assert project.command("run", "--verify") == 0
    assert (project.calls, project.new_calls()) == (12 + 2, 0)


def test_a_terminal_may_keep_the_runs_of_a_random_model(project):
    project.driver(after="echo $$ > results.out")
    project.run()
    assert project.new_calls(verify=True, confirm=lambda aside: aside.count == 12) == 1


def test_a_trial_by_hand_that_rewrites_the_models_scratch_file_repeats_nothing(project):
    project.function("open('drift.out', 'w').write(str(a))")
    assert project.run(jobs=1).notices == ()
    project.write("drift.out", "a trial")
    assert project.new_calls() == 0
