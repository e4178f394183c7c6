"""Generated tables in generated forms, whole and damaged."""

import random

import numpy as np
import pytest

from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables import read_samples
from simcenter_gsa.tables.text import bulk, reader
from tests.tables.forms import random_study, save
from tests.tables.studies import labels_of, read, refusal, study

DAMAGE = [b"", b",", b";", b"\t", b" ", b'"', b"\n", b"\r", b"#", b"x", b".", b"-", b"\0", b"\xff"]
DAMAGE += [b"\nTotal", b"\n\n", b"NA", b"e", b"_", b"True"]


def saved_study(path, seed, rows):
    """Write a random table, and return it with the options that read it."""
    rng = random.Random(seed)
    made = random_study(rng, rows)
    header = rng.random() < 0.75
    path.write_bytes(save(made, rng, header))
    inputs = made.names[:-1] if rng.random() < 0.5 else None
    return made, {"inputs": inputs, "outputs": [Output(made.names[-1])]}


def damage(path, seed):
    rng = random.Random(seed)
    data = bytearray(path.read_bytes())
    for _ in range(rng.randint(0, 2)):
        at = rng.randrange(rng.choice([0, len(data) * 3 // 4]), len(data))
        data[at : at + rng.choice([0, 1, 1, 12])] = rng.choice(DAMAGE)
    path.write_bytes(data)


def outcome(path, options):
    try:
        samples = read_samples(path, **options)
    except InputError as error:
        assert path.name in error.message or error.code == "duplicate-column"
        return error.code, error.message
    values = np.hstack([samples.x, samples.y])
    numbers = np.where(np.isfinite(values), values, None).tolist()
    return samples.input_names, samples.labels, numbers, samples.tables, samples.notices


@pytest.mark.parametrize("seed", range(200))
def test_every_form_reads_as_the_table_that_was_saved(tmp_path, seed):
    made, options = saved_study(tmp_path / "t.csv", seed, rows=25)
    samples = read_samples(tmp_path / "t.csv", **options)
    assert samples.x.shape == (25, len(made.names) - 1)
    for position, column in enumerate(made.columns[:-1]):
        if isinstance(column[0], str):
            assert labels_of(samples, position) == column
        else:
            np.testing.assert_array_equal(samples.x[:, position], column)
    y = samples.y[:, 0]
    np.testing.assert_array_equal(np.where(np.isfinite(y), y, np.nan), made.columns[-1])


@pytest.mark.parametrize("seed", range(60))
def test_the_bulk_readers_agree_with_the_cell_reader_even_on_damage(tmp_path, monkeypatch, seed):
    path = tmp_path / "t.csv"
    _, options = saved_study(path, seed, rows=150)
    damage(path, seed)
    by_cell = outcome(path, options)
    monkeypatch.setattr(reader, "BULK_BYTES", 0)
    assert outcome(path, options) == by_cell
    monkeypatch.setattr(bulk, "WIDE_COLUMNS", 0)
    assert outcome(path, options) == by_cell


@pytest.fixture(params=[1000, 0], ids=["long", "wide"])
def only_in_bulk(request, monkeypatch):
    """Fail if anything but the top of a file is read cell by cell."""
    read_bytes = reader._read_bytes

    def top_only(data, path, expected, whole):
        assert not whole
        return read_bytes(data, path, expected, whole)

    monkeypatch.setattr(reader, "_read_bytes", top_only)
    monkeypatch.setattr(reader, "BULK_BYTES", 0)
    monkeypatch.setattr(bulk, "WIDE_COLUMNS", request.param)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (" ", "."), ("\t", ".")])
def test_labels_and_failed_runs_do_not_leave_the_fast_way(tmp_path, only_in_bulk, separator, mark):
    frame = study(300).assign(a=["None", "clay"] * 150, b=np.pi * study(300)["b"] ** 9)
    frame.loc[[7, 250], "y"] = np.nan
    content = frame.to_csv(sep=separator, decimal=mark, na_rep="NA", index_label="run")
    samples = read(tmp_path, f"% A comment\n{content}\n")
    assert labels_of(samples, 0) == frame["a"].tolist()
    np.testing.assert_array_equal(np.hstack([samples.x[:, 1:], samples.y]), frame[["b", "y"]])


@pytest.mark.parametrize("only_in_bulk", [0], indirect=True)
def test_a_stray_word_in_a_wide_table_is_found_in_bulk(tmp_path, only_in_bulk):
    frame = study(300).astype(object)
    frame.loc[250, "y"] = "oops"
    assert "'oops' on line 252" in refusal("not-a-number", read, tmp_path, frame)
