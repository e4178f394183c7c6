"""A Python model is the files that its runs open or import."""

import compileall
import os
import shutil

import pytest
from scipy.stats import uniform

import simcenter_gsa as gsa
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import RunOptions, status_of
from tests.simulation.projects import assert_right, needs_shell

READS = "k = int({}.read()[4:])"


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("helper.py", "from helper import k"),
        ("helper.py", "import importlib; k = importlib.import_module('hel' + 'per').k"),
        ("pack/deep.py", "from pack.deep import k"),
        ("lib/far.py", "import sys; sys.path.insert(0, 'lib'); from far import k"),
        ("settings.py", "import runpy; k = runpy.run_path('set' + 'tings.py')['k']"),
        ("k.dat", READS.format("open('k.dat')")),
        ("records/r1.txt", READS.format("open(os.path.join('records', f'r{1}.txt'))")),
        ("k.dat", "import numpy; k = numpy.loadtxt('k' + '.dat', usecols=2)"),
        ("k.dat", "import pandas; k = pandas.read_csv('k' + '.dat', sep='=', header=None)[1][0]"),
        pytest.param("k.dat", READS.format("os.popen('cat k' + '.dat')"), marks=needs_shell),
    ],
)
@pytest.mark.parametrize("when", ["import", "call"])
def test_what_a_model_opens_or_imports_is_part_of_it(project, name, code, when):
    project.function(*(("return k", code) if when == "import" else (f"{code}\nreturn k",)))
    for value in (1, 1, 2):
        project.write(name, f"k = {value}")
        assert (project.run(jobs=1).y == value).all()
    assert project.calls == 24


def test_a_module_counts_when_only_its_cached_code_is_opened(project):
    project.function("return k", "from helper import k")
    compileall.compile_file(project.write("helper.py", "k = 1"), quiet=1)
    project.run()
    project.write("helper.py", "k = 22")
    assert (project.run().y == 22).all()


@pytest.fixture
def soil(project):
    """Data beside the job's folder, found from the model's own place."""
    path = "pathlib.Path(__file__).parent.parent / 'data' / 'soil.csv'"
    project.function(f"return float(({path}).read_text())", "import pathlib")
    return project.write("../data/soil.csv", "1")


def test_a_file_above_the_models_folder_counts(project, soil):
    project.run()
    files = status_of(load_job(project.path), RunOptions()).files
    assert files == ["model.py", soil.resolve().as_posix()]
    soil.write_text("2")
    assert (project.run().y == 2).all()
    assert project.calls == 24


def test_a_copied_project_is_judged_by_its_own_copy_of_that_file(project, soil, tmp_path):
    project.run()
    for name in ("project", "data"):
        shutil.copytree(tmp_path / name, tmp_path / "copy" / name)
    project.path = tmp_path / "copy/project/job.json"
    assert project.new_calls() == 0
    (tmp_path / "copy/data/soil.csv").write_text("2")
    assert (project.run().y == 2).all()


def test_the_files_of_runs_that_were_kept_with_reuse_still_count(project, soil):
    project.run()
    project.write("model.py", (project.folder / "model.py").read_text() + "# a comment\n")
    assert project.new_calls(reuse=True) == 0
    soil.write_text("2")
    assert (project.run().y == 2).all()


def test_a_file_that_only_a_late_run_opens_counts(project):
    project.function("if a > 0.8: b = b * float(open('rare' + '.dat').read())")
    project.write("rare.dat", "1")
    assert (project.run().x[:, 0] > 0.8).tolist().index(True) > 2
    project.write("rare.dat", "1.0")
    assert project.new_calls() == 12


@pytest.mark.parametrize(
    "body",
    [
        "return len(glob.glob('records/*.txt'))",
        "try: open('records/b.txt')\nexcept OSError: return 1\nreturn 2",
    ],
)
def test_a_file_that_the_model_looked_for_counts_when_it_arrives(project, body):
    project.function(body, "import glob")
    project.write("records/a.txt", "data")
    assert (project.run().y == 1).all()
    project.write("records/b.txt", "data")
    assert (project.run().y == 2).all()


def test_a_models_neighbours_and_own_log_are_no_part_of_it(project):
    project.function(
        "print(a, file=open('trace.txt', 'a'))",
        "import importlib.metadata as m; m.version('numpy')",
    )
    project.write("trace.txt", "earlier\n")
    project.write("plots.py", "before = 1")
    assert project.run().notices == ()
    for name in ("plots.py", "table.csv", "trace.txt"):
        project.write(name, "after = 1")
    assert (project.run().notices, project.calls) == ((), 12)


@needs_shell
@pytest.mark.parametrize("name", ["'drift.out'", "f'drift{a}.out'"])
def test_what_a_solver_writes_for_the_model_to_read_is_no_part_of_it(project, name):
    project.function(f"os.system(f'echo {{b!r}} > ' + {name}); b = float(open({name}).read())")
    project.write("drift.out", "a trial")
    samples = project.run(jobs=1)
    assert_right(samples)
    for path in project.folder.glob("drift0*.out"):
        path.unlink()
    assert (samples.notices, project.new_calls()) == ((), 0)


def test_a_counter_that_every_run_reads_and_writes_is_no_change(project):
    project.function("n = int(open('count').read()); open('count', 'w').write(str(n + 1))")
    project.write("count", "0")
    assert project.run(jobs=1).notices == ()
    assert project.new_calls() == 0


def test_a_file_that_is_named_but_read_unseen_is_reported_until_verified(project):
    project.function("b *= os.path.getsize('record.txt')")
    project.write("record.txt", "1")
    project.run()
    project.write("record.txt", "2")
    for _ in range(2):
        (notice,) = project.run().notices
        assert (notice.code, "record.txt" in notice.message) == ("named-file-changed", True)
    assert project.run(verify=True).notices == ()
    assert project.calls == 13


@pytest.mark.parametrize("name", ["props.py", "override.txt"])
def test_what_a_child_imports_or_the_model_only_looks_for_is_reported(project, name):
    project.function(
        "os.path.exists('override.txt'); subprocess.run([sys.executable, '-S', 'solve.py'])",
        "import subprocess, sys",
    )
    project.write("solve.py", "import props")
    project.write("props.py", "k = 1")
    assert project.run().notices == ()
    assert status_of(load_job(project.path), RunOptions()).files == ["model.py", "solve.py"]
    project.write(name, "k = 2")
    (notice,) = project.run().notices
    assert (notice.code, notice.message.split()[0]) == ("named-file-changed", name)


def test_a_model_in_a_subfolder_brings_its_neighbours(project):
    project.write("src/model.py", "from helper import k\ndef model(a, b): return k")
    project.write("src/helper.py", "k = float(open(__file__[:-9] + 'k.dat').read())")
    project.model["python"] = "src/model.py:model"
    for value in (1, 2):
        project.write("src/k.dat", str(value))
        assert (project.run(jobs=1).y == value).all()


def test_a_model_with_a_template_is_both_its_copy_and_what_it_opens_elsewhere(project):
    project.function("return float(open('k').read()) + float(open(__file__[:-8] + 'k').read())")
    project.model["templateDir"] = "inputs"
    for copied, in_place in ((1, 10), (2, 10), (2, 20), (2, 20)):
        project.write("inputs/k", str(copied))
        project.write("k", str(in_place))
        assert (project.run().y == copied + in_place).all()
    assert project.calls == 36


def test_overlapping_runs_that_overwrite_one_file_are_reported(project):
    project.function("open('drift.out', 'w').write(int(99 * a + 1) * 'x'); time.sleep(0.02)")
    project.write("drift.out", 200 * "x")
    for jobs in (2, 1):
        assert [notice.code for notice in project.run(jobs=jobs).notices] == ["runs-share-a-file"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_function_given_to_the_api_is_observed_too(project, jobs, monkeypatch):
    monkeypatch.chdir(project.folder)
    namespace = {"__name__": "__main__", "os": os}
    source = """def model(a, b):
    print("call", file=open("calls", "a"))
    return a + float(open(os.path.join("da" + "ta", "k".upper())).read()) * b"""
    exec(source, namespace)
    for k, share in ((2, 0.8), (2, 0.8), (0.5, 0.2)):
        project.write("data/K", str(k))
        result = gsa.run(
            model=namespace["model"],
            distributions={"a": uniform(), "b": uniform()},
            samples=32,
            method="pce",
            workdir=project.study,
            jobs=jobs,
        )
        assert result.to_dict()["outputs"][0]["main"][1] == pytest.approx(share, abs=0.01)
    assert len((project.folder / "calls").read_text().split()) == 64
