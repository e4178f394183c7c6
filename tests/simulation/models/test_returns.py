import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.core.samples import Output
from simcenter_gsa.simulation.models.functions.returns import call
from simcenter_gsa.simulation.runs import Variables

FORMS = {
    "by name, in another order": lambda parts: dict(reversed(parts.items())),
    "one item per output": lambda parts: tuple(parts.values()),
    "fields with time first": lambda parts: [part.T for part in parts.values()],
    "one table": lambda parts: np.hstack(list(parts.values())),
    "one table, transposed": lambda parts: np.hstack(list(parts.values())).T,
    "a list of rows": lambda parts: np.hstack(list(parts.values())).tolist(),
}


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.integers(1, 7),
    st.lists(st.integers(1, 4), min_size=1, max_size=3),
    st.sampled_from(sorted(FORMS)),
)
def test_every_form_keeps_each_value_with_its_run_and_output(rows, lengths, form):
    outputs = tuple(Output(f"y{n}", length) for n, length in enumerate(lengths))
    columns = np.arange(sum(lengths))

    def model(a):
        blocks = np.split(100 * a[:, None] + columns, np.cumsum(lengths)[:-1], axis=1)
        return FORMS[form]({out.name: block for out, block in zip(outputs, blocks, strict=True)})

    x = np.arange(rows, dtype=float)[:, None]
    outcome = call(model, Variables(("a",), {}, outputs), x, vectorized=True)
    np.testing.assert_array_equal(outcome.y, 100 * x + columns)


def one_run(returned):
    variables = Variables(("a",), {}, (Output("u"), Output("v", 2)))
    return call(lambda a: returned, variables, np.zeros((1, 1)), vectorized=False)


@pytest.mark.parametrize(
    "returned",
    [
        [1, 2, 3],
        (1, [2, 3]),
        {"v": np.array([2, 3]), "u": True, "note": "ignored"},
        pd.Series({"v_2": 3, "v_1": 2, "u": 1}),
        pd.Series([1, 2, 3]),
    ],
)
def test_forms_of_one_run(returned):
    assert one_run(returned).y.tolist() == [[1, 2, 3]]


def test_a_masked_value_is_missing():
    returned = np.ma.array([1, 2, 3], mask=[0, 1, 0])
    np.testing.assert_array_equal(one_run(returned).y, [[1, np.nan, 3]])


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (None, "returned None"),
        ([1, None, 3], "not real numbers"),
        (["1", "2", "3"], "not real numbers"),
        ([1, 2, 3j], "not real numbers"),
        (1.0, "asks for 3 values"),
        ((1, 2), "for v"),
        ({"u": 1, "V": [2, 3]}, "u and V, but no v"),
    ],
)
def test_a_wrong_return_fails_the_run_and_says_why(returned, cause):
    assert cause in one_run(returned).cause
