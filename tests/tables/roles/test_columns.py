"""Which columns become inputs and outputs."""

import numpy as np
import pandas as pd
import pytest

from simcenter_gsa.core.samples import Field, Output
from tests.tables.studies import assert_holds, codes, read, refusal, study

FRAME = study(60)
COUNT = np.arange(1, 61)
RANDOM = np.random.default_rng(1)
BARE = FRAME.to_csv(index=False, header=False)


def with_first(name, values):
    return pd.concat([pd.DataFrame({name: values}), FRAME], axis=1)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Run No.", COUNT),
        ("sample_id", RANDOM.permutation(COUNT) * 977),
        ("run", np.tile(COUNT[:20], 3)),
        ("番号", COUNT),
        ("case", [f"c{n}" for n in COUNT]),
        ("when", pd.date_range("2024-01-30", periods=60).strftime("%d.%m.%Y %H:%M")),
        ("day", ["2024-01-30", "2024-01-31"] * 30),
        ("stamp", 20240101 + COUNT // 3),
        ("k", np.delete(np.arange(1, 64), [4, 20, 21])),
        ("Date", 45000 + COUNT // 7),
        ("source", [rf"C:\runs\{n}.out" for n in COUNT]),
        ("file", ["first.csv", "second.csv"] * 30),
        ("Notes", ["rerun"] + [""] * 59),
        ("status", ["ok", "ok", "failed"] * 20),
        ("seed", RANDOM.integers(2**31, size=60)),
    ],
)
def test_bookkeeping_is_left_out_and_the_user_is_told(tmp_path, name, values):
    samples = read(tmp_path, with_first(name, values))
    assert_holds(samples, FRAME)
    assert repr(name) in samples.notices[0].message


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("load", np.linspace(1, 2, 60)),
        ("storeys", np.sort(RANDOM.integers(1, 10, 60))),
        ("cycles", np.sort(RANDOM.choice(10_000, 60, replace=False))),
        ("bolts", RANDOM.permutation(COUNT)),
        ("year", 1950 + COUNT),
        ("case", [1, 2, 3] * 20),
        ("ID", RANDOM.uniform(1, 2, 60)),
        ("index", RANDOM.choice(10_000, 60, replace=False)),
        ("time", RANDOM.uniform(1, 2, 60)),
        ("record", [f"RSN{n % 20}.AT2" for n in COUNT]),
        ("interface", ["bonded", "sliding"] * 30),
        ("status", ["cracked", "intact"] * 30),
        ("path", ["drained", "undrained"] * 30),
    ],
)
def test_real_inputs_stay(tmp_path, name, values):
    assert read(tmp_path, with_first(name, values)).input_names == (name, "a", "b")


def test_a_counter_that_drives_the_output_is_an_input(tmp_path):
    samples = read(tmp_path, with_first("storeys", COUNT).assign(y=COUNT / 10 + FRAME["y"]))
    assert (samples.input_names[0], codes(samples)) == ("storeys", ["counter-kept"])


def test_a_named_input_is_never_bookkeeping(tmp_path):
    assert read(tmp_path, with_first("run", COUNT), inputs=["run"]).x[:, 0].tolist() == list(COUNT)


def test_names_match_in_any_order_case_and_spacing(tmp_path):
    samples = read(tmp_path, " Y ,Peak.load,e,E (GPa)\n1,2,3,4\n", inputs=["E", "e", "peak load"])
    assert samples.input_names == ("E", "e", "peak load")
    assert (samples.x.tolist(), samples.y.tolist()) == ([[4, 3, 2]], [[1]])
    assert codes(samples) == ["columns-matched-loosely"]


def test_a_misspelt_name_gets_a_suggestion(tmp_path):
    message = refusal("column-not-found", read, tmp_path, "a,drift\n1,2\n", outputs=["dirft"])
    assert "Did you mean 'drift'?" in message


def test_a_header_of_other_names_is_not_taken_in_order(tmp_path):
    refusal("column-not-found", read, tmp_path, FRAME, inputs=["p", "q"], outputs=["r"])


@pytest.mark.parametrize("header", ["", "% first second third\n", "V1,V2,V3\n", "%p,second,r\n"])
def test_without_real_names_columns_follow_the_order_asked_for(tmp_path, header):
    assert_holds(read(tmp_path, header + BARE, inputs=["p", "q"], outputs=["r"]), FRAME)


def test_a_comment_that_contradicts_the_order_is_refused(tmp_path):
    refusal("column-not-found", read, tmp_path, "%q,z,r\n" + BARE, inputs=["p", "q"], outputs=["r"])


def test_a_table_without_a_header_may_start_with_a_counter(tmp_path):
    text = FRAME.to_csv(header=False)
    assert_holds(read(tmp_path, text), FRAME)
    assert_holds(read(tmp_path, text, inputs=["c", "a", "b"], optional_inputs=["c"]), FRAME)


@pytest.mark.parametrize("text", [BARE, "a,b,y\n" + BARE], ids=["bare", "named"])
def test_constants_may_be_absent(tmp_path, text):
    samples = read(tmp_path, text, inputs=["a", "c", "b"], optional_inputs=["c"])
    assert samples.input_names == ("a", "b")


@pytest.mark.parametrize(
    ("header", "length"),
    [("s_1,s_2,s_3", 3), ("s_1,s_2,s_3", 1), ("S[0],S[1],S[2]", 1), ("t=0,t=1,t=2", 3)]
    + [("0.5,1.0,1.5", 3), ("", 3), ("", 1)],
)
def test_fields(tmp_path, header, length):
    samples = read(tmp_path, FRAME[["a"]], f"{header}\n{BARE}", outputs=[Output("s", length)])
    assert samples.output_names == ("s_1", "s_2", "s_3")
    assert samples.fields == (Field("s", range(3)),)
    np.testing.assert_array_equal(samples.y, FRAME)


def test_field_columns_are_put_in_order(tmp_path):
    samples = read(tmp_path, "s_2,a,y,s_1\n1,2,3,4\n", outputs=["y", Output("s", 2)])
    assert (samples.y.tolist(), samples.fields) == ([[3, 4, 1]], (Field("s", range(1, 3)),))


def test_with_inputs_named_the_rest_are_outputs(tmp_path):
    samples = read(tmp_path, with_first("run", COUNT), inputs=["b"], outputs=None)
    assert samples.output_names == ("a", "y")


@pytest.mark.parametrize(
    ("code", "text", "options"),
    [
        ("outputs-not-named", "a,y\n1,2\n", {"outputs": None}),
        ("duplicate-column", "a,a,y\n1,2,3\n", {}),
        ("duplicate-column", "a,y,y\n1,2,3\n", {}),
        ("duplicate-column", "a,y\n1,2\n", {"inputs": ["a", "y"]}),
        ("column-count-mismatch", "1.5,2,3,4\n", {"inputs": ["a", "b"]}),
        ("column-not-found", "a,s_1,s_2\n1,2,3\n", {"outputs": [Output("s", 3)]}),
        ("no-columns-left", "y\n1\n", {}),
        ("too-large", ",".join(["0.5"] * 1002), {}),
    ],
    ids=range(8),
)
def test_refusals_name_the_table_or_the_column(tmp_path, code, text, options):
    message = refusal(code, read, tmp_path, text, **options)
    assert "X.csv" in message or "'y'" in message
