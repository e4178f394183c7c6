import numpy as np
import pytest

from tests.tables.studies import assert_holds, codes, read, refusal, study

FRAME = study()
X, Y = FRAME[["a", "b"]], FRAME[["y"]]
COUNT = np.arange(1, 31)


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("ours", "theirs", "ids"),
    [
        ("run", "Run ID", COUNT),
        ("id", "id", COUNT * 1013),
        ("Nummer", "Nummer", COUNT),
        ("folder", "folder", [f"workdir.{n}" for n in COUNT]),
    ],
)
def test_tables_are_joined_on_their_ids(tmp_path, ours, theirs, ids):
    samples = read(tmp_path, X.assign(**{ours: ids}), shuffled(Y.assign(**{theirs: ids})))
    assert_holds(samples, FRAME)
    assert samples.tables[1]["assumed"]["joinedOn"] == theirs


@pytest.mark.parametrize("headers", [(True, True), (True, False), (False, False)])
def test_an_index_column_serves_as_the_id(tmp_path, headers):
    texts = X.to_csv(header=headers[0]), shuffled(Y).to_csv(header=headers[1])
    assert_holds(read(tmp_path, *texts), FRAME)


def test_a_named_id_beats_an_index(tmp_path):
    y = shuffled(Y.assign(run=COUNT)).reset_index(drop=True)
    assert_holds(read(tmp_path, X.assign(run=COUNT).to_csv(), y.to_csv()), FRAME)


def test_runs_without_a_result_count_as_failed(tmp_path):
    samples = read(tmp_path, X.assign(run=COUNT), Y.assign(run=COUNT).drop([3, 9]))
    assert_holds(samples, FRAME.assign(y=FRAME["y"].drop([3, 9])))
    assert "4 and 10" in samples.notices[codes(samples).index("unmatched-runs")].message


def test_row_numbers_of_pandas_and_r_do_not_shift_the_rows(tmp_path):
    assert_holds(read(tmp_path, X.to_csv(), Y.set_index(COUNT).to_csv()), FRAME)


def test_an_input_that_both_tables_hold_is_no_id_and_no_output(tmp_path):
    frame = FRAME.assign(a=COUNT * 37 % 1009)
    assert_holds(read(tmp_path, frame[["a", "b"]], frame), frame)


@pytest.mark.parametrize("empty", ["", '""'])
def test_an_empty_line_in_a_single_column_is_a_failed_run(tmp_path, empty):
    samples = read(tmp_path, "a\n1.5\n2.5\n3.5\n", f"y\n0.1\n{empty}\n0.3\n")
    np.testing.assert_array_equal(samples.y[:, 0], [0.1, np.nan, 0.3])
    assert codes(samples) == ["empty-rows-as-runs"]


def test_shuffled_ids_on_one_side_only_are_pointed_out(tmp_path):
    assert "paired-by-position" in codes(read(tmp_path, X, shuffled(Y.assign(run=COUNT))))


@pytest.mark.parametrize(
    ("code", "x", "y", "words"),
    [
        ("row-count-mismatch", X, Y[:-1], "has 29"),
        ("row-count-mismatch", X, Y[:-1].to_csv(index=False) + "\n", "has 29"),
        ("row-count-mismatch", X, "y\n\n" + Y[:-1].to_csv(index=False, header=False), "has 29"),
        ("row-count-mismatch", X, Y.T.to_csv(index=False, header=False), "transpose"),
        ("row-count-mismatch", X.to_csv(), Y.drop(3).reset_index(drop=True).to_csv(), "has 29"),
        ("row-count-mismatch", X, Y.assign(y=["failed", *Y["y"][1:]]), "line 2"),
        ("run-ids-differ", X.assign(run=COUNT), Y.assign(run=COUNT + 100), "0 run ids"),
        ("run-ids-differ", X.assign(run=COUNT), Y.assign(run=COUNT - 1), "from 0"),
        ("run-ids-differ", shuffled(X).to_csv(), Y.to_csv(), "unclear"),
        ("bad-run-id", X.assign(run=COUNT), Y.assign(run=[2, *COUNT[1:]]), "line 2 and line 3"),
        ("tables-disagree", X, shuffled(FRAME), "column 'a'"),
    ],
    ids=range(11),
)
def test_rows_that_cannot_be_paired(tmp_path, code, x, y, words):
    assert words in refusal(code, read, tmp_path, x, y)
