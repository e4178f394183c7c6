import numpy as np
import pandas as pd
import pytest

from tests.tables.studies import assert_holds, codes, labels_of, read, refusal, study

FRAME = study()
BODY = FRAME.to_csv(index=False, header=False, lineterminator="\n")
SPACED = BODY.replace(",", "  ")
LAYOUTS = {
    "quoFEM comment": "%a,b,y\n" + BODY,
    "NumPy comment": "# made by hand\n# a b y\n" + SPACED,
    "comment with commas over spaces": "% a, b, y\n" + SPACED,
    "units in a comment": "# a b y\n# m kN mm\n" + SPACED,
    "title as wide as the table": "Truss study results\na b y\n" + SPACED,
    "padded title": "Beam,,\nSeed,42,\n,,\na,b,y\n" + BODY,
    "units": "a,b,y\n[m],-,kN/m2\n" + BODY,
    "groups above the names": "inputs,,outputs\na,b,y\n" + BODY,
    "labelled comment": "# columns: a b y\n" + SPACED,
    "units of one": "a,b,y\n1,1,m\n" + BODY,
    "repeated header in capitals": "a,b,y\n" + BODY.replace("\n", "\nA, B, Y\n", 1),
    "separator hint": "sep=;\na;b;y\n" + BODY.replace(",", ";"),
    "summary": "a,b,y\n" + BODY + "\nMean,0.1,0.2\nStd dev,1.0,1.1\n",
    "closing remark": "a,b,y\n" + BODY + "Finished in 12 s\n",
    "remarks after rows": "a b y\n" + SPACED.replace("\n", "  # checked\n", 3),
    "commented-out run": "a,b,y\n#1.5,2.5,3.5\n" + BODY,
    "quoted lines": "".join(f'"{line}"\n' for line in ("a,b,y\n" + BODY).splitlines()),
    "commas and spaces": "a b,y\n" + "".join(r.replace(",", " ", 1) + "\n" for r in BODY.split()),
    "Markdown": "|a|b|y|\n|---|---|---|\n"
    + "".join(f"|{r}|\n" for r in BODY.replace(",", "|").split()),
    "pandas index": FRAME.to_csv(),
    "pandas index, saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "printed frame": FRAME.to_string(),
    "R write.table": '"a" "b" "y"\n'
    + FRAME.rename(index='"{}"'.format).to_csv(sep=" ", header=False, quotechar="'"),
    "Dakota": "%eval_id interface a b y\n"
    + "".join(f"{n + 1}  NO_ID  {row} \n" for n, row in enumerate(SPACED.splitlines())),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("inputs", [None, ["a", "b"]])
def test_layouts_read_like_the_clean_table(tmp_path, layout, inputs):
    samples = read(tmp_path, LAYOUTS[layout], inputs=inputs)
    assert samples.input_names == ("a", "b")
    assert_holds(samples, FRAME)


def test_the_record_says_what_was_assumed(tmp_path):
    samples = read(tmp_path, "Beam\nrun;a;y\n-;m;kN\n1;1,5;2\nrun;a;y\n2;2,5;3\n")
    assert samples.tables[0]["assumed"] == {
        "encoding": "utf-8",
        "separator": "semicolon",
        "decimalMark": ",",
        "header": True,
        "headerLine": 2,
        "headerInComment": False,
        "rowsLeftOut": [
            {"line": 1, "reason": "title"},
            {"line": 3, "reason": "units"},
            {"line": 5, "reason": "repeated header"},
        ],
        "columnsLeftOut": [{"column": 1, "name": "run", "reason": "run id"}],
    }
    assert codes(samples) == ["rows-left-out", "columns-left-out"]


@pytest.mark.parametrize(
    "top",
    [
        "Project,Bridge 12,rev B\nE,A,nu\n",
        "Project,Bridge,North\nRuns,200,\n\nE,A,nu\n",
        "E,A,nu\nYoung modulus,Section area,Poisson ratio\n",
        "E,A,nu\nGPa,mm2,\n",
    ],
)
def test_the_header_is_found_without_knowing_any_name(tmp_path, top):
    assert read(tmp_path, top + BODY, FRAME[["y"]]).input_names == ("E", "A", "nu")


def test_a_commented_header_that_does_not_fit_is_not_ignored(tmp_path):
    text = "%b,a,z,y\n" + BODY
    assert "line 1" in refusal("ragged-table", read, tmp_path, text, inputs=["a", "b"])


def test_node_numbers_may_be_names(tmp_path):
    samples = read(tmp_path, "101,205,307\n" + BODY, outputs=["205"])
    assert_holds(samples, FRAME[["a", "y", "b"]])


def test_the_first_hundreds_of_runs_may_all_have_failed(tmp_path):
    frame = study(200).assign(y=lambda runs: runs["y"][150:])
    assert_holds(read(tmp_path, frame.to_csv(index=False, header=False)), frame)


def test_a_clean_table_gives_no_notice(tmp_path):
    assert read(tmp_path, FRAME).notices == ()


def test_a_summary_under_the_run_names_is_no_run(tmp_path):
    text = FRAME.rename(index="case {}".format).to_csv() + "Average,0.1,0.2,0.3\n"
    assert_holds(read(tmp_path, text), FRAME)


def test_a_last_row_without_an_id_is_pointed_out(tmp_path):
    assert "row-without-id" in codes(read(tmp_path, FRAME.to_csv() + ",0.1,0.2,0.3\n"))


def test_aligned_names_and_labels_may_hold_spaces(tmp_path):
    text = "soil type   E (GPa)  y\n" + "soft clay   1.5      2\ndense sand  2.5      3\n" * 2
    samples = read(tmp_path, text)
    assert samples.input_names == ("soil type", "E (GPa)")
    assert labels_of(samples, 0)[:2] == ["soft clay", "dense sand"]


def test_a_table_of_labels_alone_keeps_every_row(tmp_path):
    frame = study(150).assign(a=["clay", "sand", "rock"] * 50)
    assert labels_of(read(tmp_path, frame[["a"]], frame[["y"]]), 0) == frame["a"].tolist()


def test_quoted_cells_may_span_lines(tmp_path):
    text = 'a,notes,y\n1.5,"two,\nlines",2\n2.5,,oops\n3.5,,4\n'
    assert "line 4" in refusal("not-a-number", read, tmp_path, text)


@pytest.mark.parametrize("columns", [["a", "b"], ["a"]])
def test_the_numbered_header_of_pandas_is_no_run(tmp_path, columns):
    x, y = (pd.DataFrame(FRAME[names].to_numpy()) for names in (columns, ["y"]))
    if len(columns) == 1:
        x = FRAME[columns]
    assert_holds(read(tmp_path, x, y), FRAME[[*columns, "y"]])


def test_a_first_run_of_0_1_2_is_a_run(tmp_path):
    assert read(tmp_path, "0,1,2\n1,1,5\n2,0,3\n").y.tolist() == [[2], [5], [3]]


@pytest.mark.parametrize("header", ["y\n", ""])
def test_one_column_of_decimal_commas(tmp_path, header):
    samples = read(tmp_path, "a\n1.5\n2.5\n3.5\n", header + "1,25\n-3,05\n7,5\n")
    assert samples.y.tolist() == [[1.25], [-3.05], [7.5]]


def test_two_columns_of_whole_numbers(tmp_path):
    assert read(tmp_path, "1,25\n3,5\n", "0.5\n1.5\n").x.tolist() == [[1, 25], [3, 5]]


@pytest.mark.parametrize(
    ("text", "code", "place"),
    [
        ("a,b,y\n" + BODY + "0.5,0.7", "ragged-table", "line 32"),
        ("a,b,y\n0.5,0.7\n" + BODY, "ragged-table", "line 2"),
        ("a,b,y\n0.5,0,7,0.9\n" + BODY, "ragged-table", "line 2"),
        ("0.5,0.7\n" + BODY, "ragged-table", "line 1"),
        ("0.5,0.7,0.1,0.2\n" + BODY, "ragged-table", "line 1"),
        ("a b y\n" + SPACED + "0.5        0.9\n" + SPACED, "ragged-table", "line 32"),
        ("a,y\n" + BODY, "ragged-table", "line 1"),
        ("a,b,y\n" + BODY.replace(".", ","), "ragged-table", "line 1"),
        (BODY.replace(".", ","), "ambiguous-number", "line 1"),
        ('a,b,y\n1.5,"2.5,3\n' + BODY, "unclosed-quote", "line 2"),
        ("a,b,z,y\n" + BODY, "ragged-table", "line 1"),
        ("%a,b,y\n" + BODY + "%b,a,y\n" + BODY, "ragged-table", "line 32"),
        ("", "empty-table", "X.csv"),
        ("a,b,y\n", "empty-table", "X.csv"),
    ],
    ids=range(14),
)
def test_broken_layouts_are_refused_with_the_place(tmp_path, text, code, place):
    assert place in refusal(code, read, tmp_path, text)


def test_one_nan_stands_for_a_whole_failed_run(tmp_path):
    samples = read(tmp_path, "1.5\n2.5\n3.5\n", "0.1 0.2\nNaN\n0.5 0.6\n")
    np.testing.assert_array_equal(samples.y, [[0.1, 0.2], [np.nan, np.nan], [0.5, 0.6]])
