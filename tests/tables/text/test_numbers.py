import numpy as np
import pytest

from tests.tables.studies import codes, labels_of, read, refusal, study


def column_of(folder, cells, separator="\t", other="0.5"):
    rows = "".join(f"{cell}{separator}{other}\n" for cell in cells)
    return read(folder, f"a{separator}y\n{rows}")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.0D+03", 1000),
        ("-2.5d-1", -0.25),
        ("0.12345-101", 0.12345e-101),
        ("−3.5", -3.5),
        ("1.5E−2", 0.015),
        ("1,234,567.5", 1234567.5),
        ("12,34,567.5", 1234567.5),
        ("1'234.5", 1234.5),
        ("1\u202f234.5", 1234.5),
        ("1,234", 1234),
        ("12.5%", 0.125),
        ("(2.5)", -2.5),
        ("2.5-", -2.5),
        ("-$1,200.50", -1200.5),
        ("'7", 7),
        ("+.5", 0.5),
        ("5.", 5),
        ("TRUE", 1),
    ],
)
def test_spellings_of_a_number(tmp_path, cell, value):
    assert column_of(tmp_path, ["0.25", cell, "0.75"]).x[:, 0].tolist() == [0.25, value, 0.75]


@pytest.mark.parametrize(
    "cell",
    ["", "NA", "n/a", "NaN", "-nan(ind)", "#N/A", "#DIV/0!", "#WERT!", "inf", "-Infinity"]
    + ["-1.#IND", "1.#QNAN0", "null", "None", "-", "********", "<NA>"],
)
@pytest.mark.parametrize("row", [0, 2])
def test_spellings_of_a_missing_value_keep_their_row(tmp_path, cell, row):
    cells, values = ["0.25", "0.75"], [0.25, 0.75]
    cells.insert(row, cell)
    values.insert(row, np.nan)
    np.testing.assert_array_equal(column_of(tmp_path, cells).x[:, 0], values)


def test_other_columns_settle_what_a_point_means(tmp_path):
    samples = column_of(tmp_path, ["1.234", "2.500", "12.000"], ";", other="0,5")
    assert samples.x[:, 0].tolist() == [1234, 2500, 12000]
    assert samples.tables[0]["assumed"]["decimalMark"] == ","


@pytest.mark.parametrize("cells", [["987", "1,234"], ["987", "1.234"], ["1.5", "2,5"]])
def test_numbers_that_can_be_read_in_two_ways_are_refused(tmp_path, cells):
    message = refusal("ambiguous-number", column_of, tmp_path, cells, other="7")
    assert f"'{cells[1]}' on line 3" in message


@pytest.mark.parametrize("word", ["failed", "1.2.3", "1_000", "0.5 kN", "O.5"])
@pytest.mark.parametrize("row", [0, 17, 29])
@pytest.mark.parametrize("name", ["a", "y"])
@pytest.mark.parametrize("header", [True, False])
def test_a_stray_word_is_reported_with_its_line(tmp_path, word, row, name, header):
    frame = study().astype(object)
    frame.loc[row, name] = word
    message = refusal("not-a-number", read, tmp_path, frame.to_csv(index=False, header=header))
    assert f"X.csv should hold numbers but has '{word}' on line {row + 1 + header}" in message


def test_a_stray_word_among_a_few_levels_makes_no_categories(tmp_path):
    assert "line 22" in refusal("not-a-number", column_of, tmp_path, ["0", "1"] * 10 + ["x"])


def test_a_stray_word_in_an_unused_column_does_no_harm(tmp_path):
    assert read(tmp_path, "a,b,y\n1.5,2,3\n2.5,x,4\n", inputs=["a"]).y.tolist() == [[3], [4]]


def test_a_unit_in_every_cell_is_dropped(tmp_path):
    assert column_of(tmp_path, ["1.5 kN", "2.5 kN", "3 kN"]).x[:, 0].tolist() == [1.5, 2.5, 3]


@pytest.mark.parametrize(
    "labels",
    [
        ["None", "steel", "FRP"],
        ["NA", "EU", "Asia"],
        ["None", "null", "NA"],
        ["RSN1.AT2", "RSN2.AT2"],
        ["1", "2", "3a"],
        ["2D", "3D"],
        ["1_1", "1_2"],
        ["#4", "#5"],
        ["min", "mean", "max"],
        ["1:20", "1:50"],
        ["Model 1", "Model 2"],
    ],
)
def test_labels_are_categories_whatever_their_spelling(tmp_path, labels):
    assert labels_of(column_of(tmp_path, labels * 10), 0) == labels * 10


def test_a_rare_na_among_labels_is_missing(tmp_path):
    samples = column_of(tmp_path, ["clay", "sand"] * 10 + ["NA", "", "None"])
    assert labels_of(samples, 0)[-3:] == [None, None, "None"]


def test_labels_that_differ_only_in_case_are_pointed_out(tmp_path):
    assert codes(column_of(tmp_path, ["clay", "Clay", "sand"] * 5)) == ["doubtful-category"]


def test_declared_labels_keep_their_order_and_spelling(tmp_path):
    declared = {"a": ("010", "007"), "b": ("Sand", "Clay", "Rock")}
    samples = read(tmp_path, "a,b,y\n7,clay,1.5\n10,SAND,2.5\n7,peat,3\n", declared_labels=declared)
    assert samples.labels == {0: ("010", "007"), 1: ("Sand", "Clay", "Rock", "peat")}
    assert samples.x.tolist() == [[1, 1], [0, 0], [1, 3]]
    assert codes(samples) == ["doubtful-category"]


def test_a_column_without_values_is_refused_only_if_it_was_asked_for(tmp_path):
    frame = study().assign(b=np.nan)
    assert "'b'" in refusal("empty-column", read, tmp_path, frame, inputs=["a", "b"])
    samples = read(tmp_path, frame)
    assert (samples.input_names, codes(samples)) == (("a",), ["empty-column"])
    assert "'b'" in samples.notices[0].message
