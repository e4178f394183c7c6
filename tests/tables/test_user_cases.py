"""Tables as other programs write them, and as people mistype them."""

import numpy as np
import pandas as pd
import pytest

from tests.tables.studies import assert_holds, codes, read, refusal, study


@pytest.mark.parametrize("last", ["", "7.5", "note"])
@pytest.mark.parametrize("separator", ",;\t")
def test_a_header_whose_first_name_is_a_hash(tmp_path, last, separator):
    frame = study()
    rows = [f"{at},job_{at},{a},{b},{y},{last}" for at, a, b, y in frame.itertuples()]
    text = "\n".join(["#,job,a,b,y,", *rows]).replace(",", separator)
    samples = read(tmp_path, text)
    assert samples.input_names == ("a", "b")
    assert_holds(samples, frame)
    assert read(tmp_path, text, "z\n" + "1.5\n" * 30).input_names == ("a", "b", "y")


def test_such_a_header_is_not_dropped_when_it_does_not_fit(tmp_path):
    refusal("ragged-table", read, tmp_path, "#,a,b,y\n" + "1,0.5,0.25,3.5,2.5,1.5\n" * 9)


@pytest.mark.parametrize("steady", [0, 1, 3])
@pytest.mark.parametrize("quote", ['"', ""])
def test_a_preamble_with_a_row_of_numbers(tmp_path, steady, quote):
    frame = study().assign(**{f"c{at}": 1.0 for at in range(steady)})
    frame = frame[[*frame.columns.drop("y"), "y"]]
    preamble = '"Results (Tool 6.1)"\n"a.model"\n"trial"\n"09/10/2019 16:40:27:971 -0500"\n'
    preamble += '"left","right","low","high"\n"0","149","0","149"\n'
    text = (preamble + frame.to_csv(index=False, quoting=1)).replace('"', quote)
    samples = read(tmp_path, text)
    assert_holds(samples, frame)
    assert "line 5" in samples.notices[0].message
    assert read(tmp_path, text, "z\n" + "1.5\n" * 30).input_names == tuple(frame.columns)


def test_a_second_run_of_words_is_no_header(tmp_path):
    text = "a,b,y\n0.5,1.5,2.5\nno,good,run\n" + study().to_csv(index=False, header=False)
    assert "line 3" in refusal("not-a-number", read, tmp_path, text)


@pytest.mark.parametrize(
    ("cells", "is_input"),
    [
        (np.linspace(-2, 350, 30).round(2), True),
        (np.arange(30) * 7 % 365, True),
        (["NAVD88", "NGVD29", "MSL"] * 10, True),
        (45_000.25 + np.arange(30), False),
        (1.7e9 + np.arange(30) * 60, False),
        (pd.date_range("2024-01-01", periods=30).strftime("%d.%m.%Y"), False),
        (pd.date_range("2024-01-01", periods=30).strftime("%A %d %B"), False),
    ],
)
@pytest.mark.parametrize("name", ["datum", "start date"])
def test_a_name_alone_makes_no_date(tmp_path, name, cells, is_input):
    assert (name in read(tmp_path, study().assign(**{name: cells})).input_names) == is_input


@pytest.mark.parametrize("slip", ["rock.", "rokc", "rock?", "roc", "rocks"])
def test_a_rare_label_beside_a_common_one(tmp_path, slip):
    samples = read(tmp_path, study().assign(soil=["rock", "clay"] * 14 + ["rock", slip]))
    assert codes(samples) == ["doubtful-category"]
    assert repr(slip) in samples.notices[0].message


@pytest.mark.parametrize(
    "labels", [["rock"] * 29 + ["peat"], ["GM1"] * 29 + ["GM11"], ["type a", "type b"] * 15]
)
def test_labels_that_are_no_slips(tmp_path, labels):
    assert codes(read(tmp_path, study().assign(soil=labels))) == []
