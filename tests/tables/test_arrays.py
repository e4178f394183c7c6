import numpy as np
import pandas as pd
import pytest

from simcenter_gsa.core.samples import Field, Output
from simcenter_gsa.tables import samples_from_arrays
from tests.tables.studies import assert_holds, codes, labels_of, refusal, study

FRAME = study()
X, Y = FRAME[["a", "b"]], FRAME["y"]
SHUFFLED = FRAME.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("x", "y", "names"),
    [
        (X, Y, "a b y"),
        (X.to_numpy(), Y.to_numpy(), "x1 x2 y1"),
        (X.to_numpy().tolist(), Y.tolist(), "x1 x2 y1"),
        (pd.DataFrame(X.to_numpy()), Y.rename(None), "x1 x2 y1"),
        (X.to_dict("list"), {"y": Y}, "a b y"),
        (X.to_dict("records"), Y, "a b y"),
        (X.to_records(index=False), Y, "a b y"),
        (X.astype("Float64"), Y.astype(str), "a b y"),
        (X, Y.rename("a"), "a b y1"),
        (X.assign(run=range(30)), Y, "a b y"),
        (X, SHUFFLED["y"], "a b y"),
    ],
)
def test_containers(x, y, names):
    samples = samples_from_arrays(x, y)
    assert [*samples.input_names, *samples.output_names] == names.split()
    assert_holds(samples, FRAME)


def test_one_frame_may_hold_both():
    assert_holds(samples_from_arrays(FRAME, None, outputs=[Output("y")]), FRAME)


def test_names_select_from_a_frame_and_label_an_array():
    samples = samples_from_arrays(X, FRAME.to_numpy(), inputs=["b"], outputs=[Output("s", 3)])
    np.testing.assert_array_equal(samples.x, X[["b"]])
    assert samples.fields == (Field("s", range(3)),)


def test_a_counting_column_of_an_array_is_an_input():
    assert samples_from_arrays(np.column_stack([range(30), X]), Y).x.shape == (30, 3)


def test_text_categorical_and_boolean_columns():
    soil = ["None", "clay", None] * 10
    x = pd.DataFrame({"text": soil, "kind": pd.Categorical(soil), "braced": [True, False] * 15})
    x["count"] = pd.array([1, None, 2] * 10, dtype="Int64")
    samples = samples_from_arrays(x, Y)
    assert labels_of(samples, 0) == labels_of(samples, 1) == soil
    np.testing.assert_array_equal(samples.x[:2, 2:], [[1, 1], [0, np.nan]])


def test_dates_are_left_out():
    samples = samples_from_arrays(X.assign(when=pd.date_range("2024", periods=30)), Y)
    assert (samples.input_names, codes(samples)) == (("a", "b"), ["columns-left-out"])


def test_masked_values_are_missing():
    samples = samples_from_arrays(X, np.ma.masked_greater(Y.to_numpy(), 0))
    np.testing.assert_array_equal(samples.y[:, 0], Y.where(Y <= 0))


def test_the_callers_array_is_not_changed():
    x = np.array([[1.0, np.inf], [2.0, 3.0]])
    assert np.isnan(samples_from_arrays(x, [1, 2]).x[0, 1])
    assert x[0, 1] == np.inf


@pytest.mark.parametrize(
    ("code", "x", "y"),
    [
        ("index-mismatch", SHUFFLED[["a", "b"]], Y),
        ("index-mismatch", X, Y.set_axis(range(5, 35))),
        ("index-mismatch", {"a": X["a"], "b": SHUFFLED["b"]}, Y.to_numpy()),
        ("row-count-mismatch", X, Y[:-1]),
        ("bad-shape", np.zeros((2, 2, 2)), [1, 2]),
        ("bad-shape", [[1, 2], [3]], [1, 2]),
        ("bad-shape", {"a": [1, 2], "b": [3]}, [1, 2]),
        ("bad-shape", 3.0, [1]),
        ("empty-table", [], []),
        ("not-a-number", X, Y * 1j),
        ("not-a-number", X, ["oops", *Y[1:]]),
    ],
)
def test_refusals_name_the_argument(code, x, y):
    assert {"X", "Y"} & set(refusal(code, samples_from_arrays, x, y).split())
