import gzip
import hashlib
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simcenter_gsa.core.samples import Output
from simcenter_gsa.tables import read_samples
from tests.tables.studies import assert_holds, codes, refusal, study

FRAME = study(40)
Y = [Output("y")]
WRITERS = {
    "t.csv": lambda path: FRAME.to_csv(path, index=False),
    "t.csv.gz": lambda path: FRAME.to_csv(path, index=False),
    "t.xlsx": lambda path: FRAME.to_excel(path, startrow=3, startcol=2),
    "t.parquet": lambda path: FRAME.sample(frac=1).sort_index().to_parquet(path, index=True),
    "t.npy": lambda path: np.save(path, FRAME.to_records(index=False)),
}


@pytest.fixture
def x_path(tmp_path):
    FRAME[["a", "b"]].to_csv(tmp_path / "X.csv", index=False)
    return tmp_path / "X.csv"


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_known_by_its_contents(tmp_path, name):
    WRITERS[name](tmp_path / name)
    path = (tmp_path / name).rename(tmp_path / "table.bin")
    samples = read_samples(path, path, outputs=Y)
    assert_holds(samples, FRAME)
    assert [table["sha256"] for table in samples.tables] == [
        hashlib.sha256(path.read_bytes()).hexdigest()
    ]


@pytest.mark.parametrize("name", list(WRITERS)[1:])
def test_a_file_cut_short_is_called_damaged(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:-40])
    assert name in refusal("damaged-file", read_samples, path, outputs=Y)


@pytest.mark.parametrize(
    ("extra", "module"), [("xlsx", "openpyxl"), ("parquet", "pyarrow.parquet")]
)
def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch, extra, module):
    path = tmp_path / f"t.{extra}"
    WRITERS[path.name](path)
    monkeypatch.setitem(sys.modules, module, None)
    assert f"simcenter-gsa[{extra}]" in refusal("missing-extra", read_samples, path, outputs=Y)


def test_a_small_table_is_read_without_pandas(x_path):
    script = (
        "import sys; from simcenter_gsa.tables import read_samples;"
        "read_samples(sys.argv[1], inputs=['a']); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, x_path]).strip() == b"False"


def test_files_that_are_no_tables(tmp_path, x_path):
    assert "Did you mean X.csv?" in refusal("file-not-found", read_samples, tmp_path / "X..csv")
    assert "folder" in refusal("unreadable-file", read_samples, tmp_path)
    x_path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99))
    assert ".xlsx" in refusal("unsupported-format", read_samples, x_path)


def test_pickled_arrays_are_not_loaded(tmp_path):
    np.save(tmp_path / "t.npy", np.array([[1, "a"]], dtype=object))
    assert "objects" in refusal("damaged-file", read_samples, tmp_path / "t.npy", outputs=Y)


@pytest.mark.parametrize("outputs", [None, [Output("s")], [Output("s", 2), Output("t")]])
@pytest.mark.parametrize("name", ["Y.bin", "Y.npy"])
def test_binary_outputs_stay_on_disk(tmp_path, x_path, name, outputs):
    values = np.ascontiguousarray(FRAME.to_numpy("<f4"))
    np.save(tmp_path / "Y.npy", values)
    values.tofile(tmp_path / "Y.bin")
    samples = read_samples(x_path, tmp_path / name, outputs=outputs)
    assert isinstance(samples.y, np.memmap)
    np.testing.assert_array_equal(samples.y, values)


@pytest.mark.parametrize("inputs", [["a", "b"], ["a", "c", "b"], None])
def test_two_bin_tables(tmp_path, inputs):
    paths = tmp_path / "X.dat", tmp_path / "Y.dat"
    FRAME[["a", "b"]].to_numpy("<f4").tofile(paths[0])
    FRAME["y"].to_numpy("<f4").tofile(paths[1])
    options = {"optional_inputs": ["c"], "input_binary": True, "output_binary": True}
    assert_holds(read_samples(*paths, inputs=inputs, outputs=Y, **options), FRAME.astype("f4"))


@pytest.mark.parametrize("outputs", [None, [Output("s", 3)]])
@pytest.mark.parametrize(
    "values", [FRAME, FRAME.astype("f4"), (FRAME * 9).round()], ids=["full", "widened", "whole"]
)
def test_8_byte_floats_are_diagnosed(tmp_path, x_path, values, outputs):
    values.to_numpy("<f8").tofile(tmp_path / "Y.bin")
    with pytest.raises(ValueError, match="Y.bin.*8-byte"):
        read_samples(x_path, tmp_path / "Y.bin", outputs=outputs)


def test_on_off_columns_are_not_taken_for_8_byte_floats(tmp_path, x_path):
    values = np.column_stack([np.zeros(40), FRAME["y"], np.full(40, 2.0), FRAME["a"]]).astype("<f4")
    values.tofile(tmp_path / "Y.bin")
    samples = read_samples(x_path, tmp_path / "Y.bin", outputs=[Output("s", 4)])
    np.testing.assert_array_equal(samples.y, values)


def test_other_faults_of_a_bin(tmp_path, x_path):
    path = tmp_path / "Y.bin"
    FRAME.to_numpy(">f4").tofile(path)
    assert "byte order" in refusal("bin-not-float32", read_samples, x_path, path)
    FRAME.to_numpy("<f4").ravel()[:-1].tofile(path)
    message = refusal("bin-size-mismatch", read_samples, x_path, path, outputs=[Output("s", 3)])
    assert "476 bytes, but 40 rows of 3 values take 480" in message
    refusal("bin-shape-unknown", read_samples, path, outputs=Y)


def test_the_sheet_with_the_runs_is_chosen(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"name": ["a", "b"], "mean": [0, 0]}).to_excel(book, sheet_name="About")
        FRAME.to_excel(book, sheet_name="Runs", index=False)
        book.sheets["Runs"]["F9"] = "=AVERAGE(C:C)"
        book.sheets["Runs"]["G9"] = 0.5
    samples = read_samples(tmp_path / "t.xlsx", outputs=Y)
    assert_holds(samples, FRAME)
    assert samples.tables[0]["assumed"]["sheet"] == "Runs"
    assert "sheet-chosen" in codes(samples)


def test_numbers_stored_as_text_beside_real_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in [("a", "b", "y"), ("0,5", "1.200", 1.234), ("1,25", "900", 2.345)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    samples = read_samples(tmp_path / "t.xlsx", outputs=Y)
    assert_holds(samples, pd.DataFrame([[0.5, 1200, 1.234], [1.25, 900, 2.345]]))


def test_archives_that_unpack_without_end_are_refused(tmp_path):
    filler = b"1,2\n" * 9_000_000
    (tmp_path / "t.gz").write_bytes(gzip.compress(filler, compresslevel=1))
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", filler)
    for name in ("t.gz", "t.xlsx"):
        assert "unpacks" in refusal("too-large", read_samples, tmp_path / name, outputs=Y)


@pytest.mark.parametrize("data", [b"1\n" * 20_000_100, b"1," * 1_100_000], ids=["rows", "columns"])
def test_text_past_the_limits_is_refused(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    assert "limit" in refusal("too-large", read_samples, tmp_path / "t.csv", outputs=Y)
