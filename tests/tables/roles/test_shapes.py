"""Long tables, columns by position, several output files, and outcomes in words."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simcenter_gsa.core.samples import Field, Output
from simcenter_gsa.tables import read_samples, samples_from_arrays
from tests.tables.studies import codes, read, refusal, study

TIMES = [0.0, 0.5, 2.0, 10.0]


def long_table(runs=12):
    points = study(runs)[["a", "b"]].assign(run=range(1, runs + 1), soil=["clay", "rock"] * 6)
    frame = points.merge(pd.DataFrame({"t": TIMES}), how="cross")
    return frame.assign(y=frame.a * frame.t + frame.b)


def assert_is_field(samples):
    assert samples.input_names == ("a", "b", "soil")
    assert samples.fields == (Field("y", range(4)),)
    assert len(samples.x) == 12
    np.testing.assert_allclose(samples.y, samples.x[:, :1] * TIMES + samples.x[:, 1:2], atol=1e-12)


@pytest.mark.parametrize("dropped", [[], ["run"]])
@pytest.mark.parametrize("wanted", [{}, {"inputs": ["a", "b", "soil"], "outputs": None}])
def test_a_long_table_in_any_order(tmp_path, dropped, wanted):
    text = long_table().drop(columns=dropped).sample(frac=1, random_state=0).to_csv()
    samples = read(tmp_path, text, along="t", **wanted)
    assert_is_field(samples)
    assert samples.tables[0]["assumed"]["along"] == {"column": "t", "steps": TIMES}


def test_long_outputs_beside_one_row_of_inputs_for_each_run(tmp_path):
    frame = long_table()
    inputs = frame[["run", "a", "b", "soil"]].drop_duplicates()
    assert_is_field(read(tmp_path, inputs, frame[["run", "t", "y"]][::-1], along="t"))
    assert_is_field(read(tmp_path, inputs.drop(columns="run"), frame[["t", "y"]], along="t"))


def test_two_long_tables_with_the_same_rows(tmp_path):
    frame = long_table()
    x = frame.drop(columns="y")
    assert_is_field(samples_from_arrays(x, frame.y, along="t"))
    assert_is_field(samples_from_arrays(x, frame.y.to_numpy(), along="t", outputs=[Output("y")]))
    assert_is_field(read(tmp_path, x, frame[["run", "t", "y"]], along="t"))
    refusal("tables-disagree", read, tmp_path, x, frame[["run", "t", "y"]][::-1], along="t")


def test_replicates_without_ids_stay_separate_runs(tmp_path):
    frame = long_table().drop(columns="run")
    samples = read(tmp_path, pd.concat([frame, frame.assign(y=frame.y + 1)]), along="t")
    np.testing.assert_allclose(samples.y[12:], samples.y[:12] + 1)


def test_a_run_that_ends_early_has_missing_steps(tmp_path):
    samples = read(tmp_path, long_table()[:-1], along="t")
    assert np.argwhere(np.isnan(samples.y)).tolist() == [[11, 3]]
    assert "steps-missing" in codes(samples)


def test_a_column_that_changes_within_a_run_is_no_input(tmp_path):
    frame = long_table().eval("z = 2 * y")
    assert_is_field(samples := read(tmp_path, frame, along="t"))
    assert "'z'" in samples.notices[0].message
    assert "line 3" in refusal("steps-differ", read, tmp_path, frame, along="t", inputs=["a", "z"])
    frame.t += np.arange(len(frame)) / 1000
    assert "same steps" in refusal("steps-differ", read, tmp_path, frame, along="t")
    assert "'time'" in refusal("column-not-found", read, tmp_path, frame, along="time")


def test_one_odd_cell_does_not_cost_a_long_table_an_input(tmp_path):
    frame = long_table()
    frame.loc[0, ["a", "soil"]] = None
    assert_is_field(read(tmp_path, frame, along="t"))
    frame.loc[6, "a"] = 7.0
    assert "line 8" in refusal("steps-differ", read, tmp_path, frame, along="t")


MATRIX = np.random.default_rng(0).random((20, 6)).round(4)
BARE = pd.DataFrame(MATRIX).to_csv(header=False, index=False)


@pytest.mark.parametrize(
    ("inputs", "outputs", "names", "x", "y"),
    [
        (["2-3", "6"], ["1"], ("2", "3", "6", "1"), [1, 2, 5], [0]),
        (None, ["2"], ("x1", "x3", "x4", "x5", "x6", "2"), [0, 2, 3, 4, 5], [1]),
        (["E=6", "P=1"], ["s=2-3"], ("E", "P", "s_1", "s_2"), [5, 0], [1, 2]),
        (list("abcde"), ["1"], (*"abcde", "1"), [1, 2, 3, 4, 5], [0]),
        (list("abcde"), ["101"], (*"abcde", "101"), [0, 1, 2, 3, 4], [5]),
    ],
)
def test_columns_by_position(tmp_path, inputs, outputs, names, x, y):
    samples = read(tmp_path, BARE, inputs=inputs, outputs=outputs)
    assert samples.input_names + samples.output_names == names
    assert_array_equal(np.hstack([samples.x, samples.y]), MATRIX[:, x + y])
    assert samples.tables[0]["assumed"]["header"] is False


def test_positions_count_in_each_file_and_never_make_a_run_a_header(tmp_path):
    samples = read(
        tmp_path, "2,1,7\n3,4,9\n5,1,2\n", "1,2\n4,3\n8,9\n", inputs=["2"], outputs=["y=1"]
    )
    assert (samples.x.tolist(), samples.y.tolist()) == ([[1], [4], [1]], [[1], [4], [8]])


def test_wrong_positions_are_refused(tmp_path):
    assert "Count from 1" in refusal("column-not-found", read, tmp_path, BARE, outputs=["0"])
    refusal("column-not-found", read, tmp_path, BARE, outputs=["7"])
    refusal("column-not-found", read, tmp_path, BARE, inputs=list("12345"), outputs=["0"])
    refusal("column-not-found", read, tmp_path, BARE, inputs=list("1234") + ["5-7"], outputs=["y"])
    refusal("column-count-mismatch", read, tmp_path, BARE, inputs=["1-3"], outputs=["y=3"])


def test_several_output_files_are_named_after_themselves(tmp_path):
    frame = study(20).rename_axis("run")
    paths = [tmp_path / name for name in ("in.csv", "drift.txt", "disp.csv", "peak.csv", "s.npy")]
    frame[["a", "b"]].to_csv(paths[0])
    np.savetxt(paths[1], frame.y)
    pd.DataFrame(MATRIX[:, :2], columns=["t0", "t1"]).rename_axis("run")[::-1].to_csv(paths[2])
    pd.DataFrame(MATRIX[:, 2:4], columns=["shear", "moment"]).to_csv(paths[3], index=False)
    np.save(paths[4], MATRIX[:, 4:])
    samples = read_samples(*paths)
    names = ("drift", "disp_1", "disp_2", "peak.shear", "peak.moment", "s_1", "s_2")
    assert samples.output_names == names
    assert samples.fields == (Field("disp", range(1, 3)), Field("s", range(5, 7)))
    assert_array_equal(samples.y, np.column_stack([frame.y, MATRIX]))
    assert [table["path"] for table in samples.tables] == list(map(str, paths))
    refusal("invalid-option", read_samples, *paths, outputs=[Output("other")])


STATUS = ["valid", "failed", None, "valid", "valid"] * 6
INDICATORS = [[0, 1], [1, 0], [np.nan] * 2, [0, 1], [0, 1]] * 6


def test_a_text_outcome_is_one_indicator_for_each_label(tmp_path):
    frame = study().assign(status=STATUS)
    wanted = [Output("y"), Output("status")]
    for samples in (
        read(tmp_path, frame, outputs=wanted),
        read(tmp_path, frame.to_csv(na_rep="NA"), outputs=wanted),
        read(tmp_path, frame[["a", "b"]], frame[["y", "status"]]),
        samples_from_arrays(frame.astype({"status": "category"}), None, outputs=wanted),
    ):
        assert samples.output_names == ("y", "status=failed", "status=valid")
        assert samples.fields == (Field("status", range(1, 3), categorical=True),)
        assert_array_equal(samples.y, np.column_stack([frame.y, INDICATORS]))
    assert_array_equal(samples_from_arrays(frame[["a"]], STATUS).y, INDICATORS)
    assert_array_equal(read(tmp_path, frame[["a"]], frame[["status"]]).y, INDICATORS)


def test_a_truth_value_is_its_own_indicator(tmp_path):
    frame = study().eval("y = y > 0")
    for samples in (read(tmp_path, frame), samples_from_arrays(frame[["a"]], frame.y)):
        assert samples.output_names == ("y",)
        assert_array_equal(samples.y[:, 0], frame.y)


@pytest.mark.parametrize(
    "cells",
    [
        [*np.linspace(0, 1, 29), "diverged"],
        [0.25, 0.5, *["diverged"] * 28],
        [0, 1, "error"] * 10,
        [f"case {chr(65 + at)}{chr(97 + at % 7)}" for at in range(30)],
    ],
)
def test_numbers_with_words_and_free_text_are_no_outcomes(tmp_path, cells):
    assert "'y'" in refusal("not-a-number", read, tmp_path, study().assign(y=cells))
