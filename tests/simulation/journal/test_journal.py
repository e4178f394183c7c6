"""Journals of every format open whole, and damage costs no more than the runs that it touches."""

import contextlib
import itertools
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.errors import InputError
from simcenter_gsa.job import load_job
from simcenter_gsa.job.spec import ModelSpec
from simcenter_gsa.simulation import RunOptions, status_of
from simcenter_gsa.simulation.journal.ledger import Ledger
from simcenter_gsa.simulation.journal.records import Journal
from simcenter_gsa.simulation.runs import Failure
from simcenter_gsa.simulation.study.opening import opened
from tests.simulation.projects import assert_right, needs_shell

STORED = Path(__file__).parents[2] / "stored"
JOURNAL = "job.study/gsa-journal.sqlite"
# The models that made the stored journals, byte for byte. In each study run 4 failed.
MODELS = {
    "driver": {
        "model/driver": """#!/bin/sh
echo call >> "$CALLS"
[ ${PWD##*.} = 4 ] && exit 1
awk -v k=$(cat k.dat) 'NR == 2 { a = $2 } NR == 3 { printf "%.17g", a + k * $2 }' params.in \\
  > results.out
""",
        "model/k.dat": "2\n",
        "model/plots.py": "unused = 1\n",
        "model/.DS_Store": "litter",
    },
    "python": {
        "model.py": """import os
from helper import k
def model(a, b):
    print("call", file=open(os.environ["CALLS"], "a"))
    print(a, file=open("trace.txt", "a"))
    if 0.82 < a < 0.83:
        os._exit(3)
    return a + k * b
""",
        "helper.py": "k = float(open('k.dat').read())\n",
        "k.dat": "2\n",
        "trace.txt": "earlier\n",
    },
}


# The driver lies beside the job among the user's other work, and keeps a log there.
MODELS["shared"] = {
    "driver": MODELS["driver"]["model/driver"] + "echo run >> ../../history.txt\n",
    "k.dat": "2\n",
    "notes.md": "to do\n",
    "empty": "",
    "history.txt": "earlier\n" + 11 * "run\n",
}
KEYS = {
    "driver": {"driver": "model/driver"},
    "python": {"python": "model.py:model"},
    "shared": {"driver": "driver"},
}
MODELS["adaptive"], KEYS["adaptive"] = MODELS["driver"], KEYS["driver"]


def lay_out(project, kind):
    for name, text in MODELS[kind].items():
        project.write(name, text)
    project.model.update(KEYS[kind])


@pytest.fixture
def restore(project, monkeypatch):
    def copy(version, kind):
        monkeypatch.setenv("CALLS", str(project.outside / "calls"))
        lay_out(project, kind)
        if (version, kind) == (2, "python"):
            # That release took a log that is not as the runs left it for an edit.
            (project.folder / "trace.txt").unlink()
        stored = STORED / f"journal-{version}-{kind}.sqlite"
        return shutil.copyfile(stored, project.write(JOURNAL, ""))

    return copy


@needs_shell
@pytest.mark.parametrize(
    ("version", "kind"), [*itertools.product([1, 2, 3], ["driver", "python"]), (2, "shared")]
)
def test_a_stored_study_resumes_with_no_new_run_and_still_sees_a_change(
    project, restore, version, kind
):
    path = restore(version, kind)
    before = path.read_bytes()
    status = status_of(load_job(project.save()), RunOptions())
    assert (status.done, status.left, path.read_bytes()) == (12, 0, before)
    for _ in range(2):
        assert_right(project.run(), failed=[3])
    assert project.calls == 0
    assert version == 3 or Path(f"{path}-format{version}").read_bytes() == before
    project.write("model/k.dat" if kind == "driver" else "k.dat", "3\n")
    assert project.new_calls() == 12


@needs_shell
def test_a_stored_study_follows_the_batches_that_it_chose(project, restore):
    restore(3, "adaptive")
    project.sampling.update(method="Adaptive", samples=50)
    project.job["GSA"] = {"above": {"y": 2.85}}
    assert project.command("run") == 0
    assert project.calls == 0
    table = np.genfromtxt(project.study / "gsa-runs.csv", delimiter=",", names=True)
    assert table["gsa_batch"].tolist() == [0] * 40 + [1] * 10


@needs_shell
@pytest.mark.parametrize(
    ("kind", "name"), [("shared", "notes.md"), ("shared", "new.dat"), ("driver", "model/plots.py")]
)
def test_after_the_upgrade_each_file_of_the_template_counts(project, restore, kind, name):
    restore(2, kind)
    assert project.new_calls() == 0
    project.write(name, "changed")
    assert project.new_calls() == 12


@needs_shell
@pytest.mark.parametrize("name", ["model/plots.py", "model/new.dat"])
def test_a_change_before_the_upgrade_counts_where_the_journal_can_show_it(project, restore, name):
    restore(2, "driver")
    project.write(name, "changed")
    assert project.new_calls() == 12


def test_no_commit_is_made_in_a_way_that_a_power_cut_could_damage_the_file(tmp_path):
    with contextlib.closing(Journal(tmp_path / "journal")) as journal:
        statements = []
        journal._db.set_trace_callback(statements.append)
        for number in range(20):
            journal.add(1, [(b"row", number)], np.ones((1, 1)))
        assert not [each for each in statements if "synchronous" in each]
        # By SQLite's documentation, only OFF (0) is unsafe with a write-ahead log.
        assert journal._db.execute("PRAGMA synchronous").fetchone() == (1,)
        assert journal._db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert [path.name for path in tmp_path.iterdir()] == ["journal"]


@needs_shell
def test_an_old_study_can_be_kept_after_a_change_made_before_the_upgrade(project, restore):
    restore(1, "driver")
    project.write("model/k.dat", "2.0\n")
    assert project.run(reuse=True).study["reusedAfterChange"] == 11
    assert project.calls == 1


def test_failures_and_equal_rows_of_format_1_are_migrated(project):
    project.function().write_bytes(b"def model(a, b):\n    return a + 2 * b\n")
    job = load_job(project.save())
    shutil.copyfile(STORED / "journal-1.sqlite", project.write(JOURNAL, ""))
    rows = np.array([[0.5, 0.25], [1.0, 2.0], [0.5, 0.25], [3.0, 4.0], [5.0, 6.0]])
    with opened(job, RunOptions()) as session:
        ledger = Ledger(session.journal, session.present, rows, 1, ModelSpec(retries=0))
    np.testing.assert_array_equal(ledger.y[:, 0], [1, 5, 1, np.nan, np.nan])
    assert ledger.failures == {3: Failure("the model raised ValueError", "line 2")}
    assert ledger.pending() == [4]


@needs_shell
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_journal_that_lacks_its_last_bytes_costs_a_run_or_two(project, restore, version, caplog):
    path = restore(version, "driver")
    path.write_bytes(path.read_bytes()[:-40])
    assert_right(project.run(), failed=[3])
    assert 1 <= project.calls <= 2
    assert "was damaged" in caplog.text


@pytest.mark.parametrize("seed", range(12))
def test_no_damage_gives_a_wrong_value(project, seed):
    project.sampling["samples"] = 300
    options = {"model": lambda a, b: a + 2 * b, "vectorized": True, "jobs": 1}
    project.run(**options)
    path, generator = project.folder / JOURNAL, np.random.default_rng(seed)
    data = bytearray(path.read_bytes())
    start = generator.integers(len(data) // 2, len(data))
    if seed % 2:
        del data[start:]
    else:
        data[start : start + 9] = generator.bytes(9)
    path.write_bytes(data)
    assert_right(project.run(**options))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["good", "bad", "bad", "pardon"]), st.integers(0, 9))))
def test_replaying_the_journal_gives_the_state_that_wrote_it(steps):
    x = np.array([[0.0], [1.0], [1.0], [2.0]])
    with contextlib.closing(Journal(Path(":memory:"))) as journal:
        live = Ledger(journal, {1: [0]}, x, 1, ModelSpec(retries=1))
        for number, (step, choice) in enumerate(steps):
            pending = live.pending()
            if step == "pardon" or not pending:
                live.forget_failures(1, live.failures)
            elif step == "good":
                live.succeed(1, [pending[choice % len(pending)]], np.array([[number]]))
            else:
                live.fail(1, [pending[choice % len(pending)]], Failure(f"fault {number}"))
        replayed = Ledger(journal, {1: [0]}, x, 1, ModelSpec(retries=1))
    np.testing.assert_array_equal(replayed.y, live.y)
    assert (replayed.failures, replayed.pending()) == (live.failures, live.pending())


def set_pragma(path, setting):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA {setting}")


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda path: set_pragma(path, "user_version = 4"), "journal-version"),
        (lambda path: set_pragma(path, "application_id = 5"), "journal-damaged"),
        (lambda path: path.write_text("not a database " * 99), "journal-damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "journal-damaged"),
    ],
)
def test_a_journal_that_cannot_be_read_is_refused_and_left_as_it_is(project, restore, spoil, code):
    path = restore(1, "python")
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError) as caught:
        project.run()
    assert caught.value.code == code
    assert path.read_bytes() == before
