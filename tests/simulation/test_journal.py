import contextlib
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
from simcenter_gsa.simulation import RunOptions
from simcenter_gsa.simulation.changes.versions import current_version
from simcenter_gsa.simulation.choice import choose_model
from simcenter_gsa.simulation.journal import Journal
from simcenter_gsa.simulation.ledger import Ledger
from simcenter_gsa.simulation.runs import Failure

STORED = Path(__file__).parent.parent / "stored" / "journal-1.sqlite"
STORED_MODEL = "def model(a, b):\n    return a + 2 * b\n"
STORED_ROWS = np.array([[0.5, 0.25], [1.0, 2.0], [0.5, 0.25], [3.0, 4.0], [5.0, 6.0]])


def test_a_stored_journal_of_version_1_still_serves_its_model(project, tmp_path):
    project.function().write_bytes(STORED_MODEL.encode())
    kind = choose_model(load_job(project.save()), RunOptions())
    with contextlib.closing(Journal(shutil.copyfile(STORED, tmp_path / "copy"))) as journal:
        version = current_version(journal, kind.recipe(), kind.files())
        ledger = Ledger(journal, version.id, STORED_ROWS, 1, ModelSpec(retries=0), [0])
    np.testing.assert_array_equal(ledger.y[:, 0], [1, 5, 1, np.nan, np.nan])
    assert ledger.failures == {3: Failure("the model raised ValueError", "line 2")}
    assert ledger.pending() == [4]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["good", "bad", "bad", "pardon"]), st.integers(0, 9))))
def test_replaying_the_journal_gives_the_state_that_wrote_it(steps):
    x = np.array([[0.0], [1.0], [1.0], [2.0]])
    with contextlib.closing(Journal(Path(":memory:"))) as journal:
        live = Ledger(journal, 1, x, 1, ModelSpec(retries=1), [0])
        for number, (step, choice) in enumerate(steps):
            pending = live.pending()
            if step == "pardon" or not pending:
                live.pardon()
            elif step == "good":
                live.succeed([pending[choice % len(pending)]], np.array([[number]]))
            else:
                live.fail([pending[choice % len(pending)]], Failure(f"fault {number}"))
        replayed = Ledger(journal, 1, x, 1, ModelSpec(retries=1), [0])
    np.testing.assert_array_equal(replayed.y, live.y)
    assert (replayed.failures, replayed.pending()) == (live.failures, live.pending())


def set_pragma(path, setting):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA {setting}")


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda path: set_pragma(path, "user_version = 2"), "journal-version"),
        (lambda path: set_pragma(path, "application_id = 5"), "journal-damaged"),
        (lambda path: path.write_text("not a database " * 99), "journal-damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "journal-damaged"),
    ],
)
def test_a_journal_that_cannot_be_read_is_refused_and_left_as_it_is(project, spoil, code):
    project.function()
    path = shutil.copyfile(STORED, project.write("job.study/gsa-journal.sqlite", ""))
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError) as caught:
        project.run()
    assert caught.value.code == code
    assert path.read_bytes() == before
