import functools
import importlib
import subprocess
import sys
import threading

import numpy as np
import pytest

from simcenter_gsa.errors import InputError, ModelError
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import design_of
from simcenter_gsa.simulation.models.functions.callables import describe
from tests.simulation.projects import assert_right


def rows_where(condition):
    return np.flatnonzero(condition).tolist()


def test_a_crash_a_hang_and_an_exception_each_fail_one_run(project, capfd):
    a = design_of(load_job(project.save())).x[:, 0].tolist()
    project.function(
        f"""print("chatter"); os.write(1, b"more chatter\\n")
if a == {a[1]}: os._exit(7)
if a == {a[3]}: time.sleep(600)
if a == {a[5]}: raise ValueError("mesh is inverted")
if a == {a[7]}: raise SystemExit(0)
if a == {a[9]}: return None"""
    )
    project.model["timeoutSeconds"] = 1
    assert_right(project.run(), failed=[1, 3, 5, 7, 9])
    account = (project.study / "gsa-failures.txt").read_text()
    for cause in ("exit status 7", "timed out", "mesh is inverted", "returned None", "chatter"):
        assert cause in account
    assert "chatter" not in capfd.readouterr().out


def test_a_model_that_cannot_be_imported_shows_its_error(project):
    project.function(top="import no_such_solver")
    project.model["maxFailedShare"] = 0
    with pytest.raises(ModelError, match=r"(?s)no_such_solver.*model\.py\", line 3"):
        project.run(jobs=1)


def test_a_vectorised_model_is_called_seldom_and_its_bad_rows_fail_alone(project):
    project.function("assert a.max() < 0.997")
    project.model["vectorized"] = True
    project.sampling["samples"] = 1000
    samples = project.run()
    failed = rows_where(samples.x[:, 0] >= 0.997)
    assert failed
    assert_right(samples, failed)
    assert project.calls <= 4 + 16 * len(failed)


def test_labels_and_constants_reach_the_model(project):
    project.job["randomVariables"] += [
        {"name": "c", "distribution": "Constant", "value": 5},
        {"name": "rec", "distribution": "discrete_design_set_string", "elements": ["x", "yy"]},
    ]
    samples = project.run(model=lambda c, rec, **others: c * len(rec), jobs=1)
    labels = [samples.labels[3][int(position)] for position in samples.x[:, 3]]
    assert samples.y[:, 0].tolist() == [5 * len(label) for label in labels]


def test_a_model_that_changes_its_arguments_does_not_change_the_design(project):
    def careless(a, b):
        b *= 2
        return a + b

    assert_right(project.run(model=careless, vectorized=True, jobs=1))


def test_a_lambda_in_a_script_with_no_main_guard_runs_in_workers_and_resumes(project):
    script = f"""import os, numpy
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import RunOptions, simulate
print("started")
names = {{"one", "two", "three"}}
def count(): print(os.getpid(), file=open({str(project.outside / "calls")!r}, "a"))
model = lambda a, b: count() or a + numpy.float64(len(names) - 1) * b
samples = simulate(load_job("job.json"), RunOptions(model=model, jobs=2))
print(os.getpid(), (samples.y[:, 0] == samples.x @ [1, 2]).all())
"""
    project.save()
    for comment in ("", "# The lines move, as when a notebook's cell is edited.\n"):
        command = [sys.executable, project.write("study.py", comment + script)]
        done = subprocess.run(command, cwd=project.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        started, pid, right = done.stdout.split()
        assert (started, right) == ("started", "True")
        assert pid not in project.lines("calls")
        assert project.calls == 12


def test_a_function_that_cannot_be_sent_runs_here_and_is_never_taken_for_another(project, caplog):
    lock, calls = threading.Lock(), []

    def model(a, b):
        with lock:
            calls.append(a)
        return a + 2 * b

    assert_right(project.run(model=model))
    assert_right(project.run(model=model))
    assert len(calls) == 24
    assert "one core" in caplog.text
    project.model["timeoutSeconds"] = 5
    with pytest.raises(InputError) as caught:
        project.run(model=model)
    assert caught.value.code == "model-not-picklable"


CELL = """import dataclasses, functools, numpy as np
table = np.array([1.0, 2.0])
@functools.cache
def helper(n): return 1 if n < 1 else helper(n - 1) + 10
@dataclasses.dataclass
class Beam:
    span: float
    def bend(self): return self.span * 20
    @property
    def mass(self): return 30
beam = Beam(40)
def make(k): return lambda: k
inner = make(50)
def model(a, b=60): return sum(table[0] for _ in "x") + helper(2) + beam.bend() + inner() + 70
unused = 80
"""


def digest_of_cell(source, name="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(source, name, "exec"), namespace)
    return describe(namespace["model"]).digest


@pytest.mark.parametrize("value", ["1.0", "10", "20", "30", "40", "50", "60", "70"])
def test_a_notebook_function_changes_with_all_that_it_refers_to(value):
    assert digest_of_cell(CELL.replace(value, "99")) != digest_of_cell(CELL)


def test_a_notebook_function_is_the_same_when_its_cell_runs_again():
    assert digest_of_cell("\n\n" + CELL.replace("80", "99"), "later") == digest_of_cell(CELL)


def test_partial_functions_differ_by_their_arguments():
    digests = [describe(functools.partial(np.round, decimals=n)).digest for n in (1, 1, 2)]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("source", "code", "words"),
    [
        ("def other(a, b): pass", "model-not-found", "it defines other"),
        ("def model(a, b)", "model-syntax", "line 1"),
        ("def model(x): pass", "model-arguments", "does not take a and b, and needs x"),
        ("def model(*, c, **rest): pass", "model-arguments", "needs c"),
    ],
)
def test_a_wrong_function_is_refused_before_any_run(project, source, code, words):
    project.function().write_text(source)
    with pytest.raises(InputError, match=words) as caught:
        project.run()
    assert caught.value.code == code


def test_a_wrong_callable_is_refused_before_any_run(project):
    with pytest.raises(InputError, match="does not take b"):
        project.run(model=lambda a: a)


def test_with_a_template_each_call_has_a_folder_of_its_own(project):
    project.function("open('scratch', 'x').close()\nb *= float(open('factor').read())")
    project.write("inputs/factor", "1")
    project.model["templateDir"] = "inputs"
    assert_right(project.run())
    assert project.run_folders() == []
    project.write("inputs/factor", "none")
    with pytest.raises(ModelError, match=r"workdir\.1\.$"):
        project.run(jobs=1)


def test_a_module_is_used_as_the_script_has_set_it(project, monkeypatch):
    monkeypatch.syspath_prepend(project.folder)
    project.write("scaling.py", "factor = [1]\ndef scale(a): return factor[0] * a\n")
    scaling = importlib.import_module("scaling")
    for factor in (3, 5):
        scaling.factor[0] = factor
        samples = project.run(model=lambda a, b: scaling.scale(a))
        np.testing.assert_array_equal(samples.y[:, 0], factor * samples.x[:, 0])
