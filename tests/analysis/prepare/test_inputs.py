import numpy as np
import pytest

import simcenter_gsa as gsa
from tests.studies import document, uniform, warnings


def test_a_constant_input_gets_no_index_even_inside_a_group():
    x = uniform(100, 3)
    x[:, 1] = 7.0
    found = document(x, x[:, 0], groups="{x1,x2},{x2},{x3}")
    assert (found["inputs"], found["constantInputs"]) == (["x1,x2", "x3"], ["x2"])
    assert found["outputs"][0]["main"] == pytest.approx([1, 0])


def test_rows_with_a_missing_input_are_left_out_and_named():
    x = uniform(100)
    y = x.sum(axis=1)
    x[[4, 9], 1] = np.nan
    found = document(x, y)
    assert found["outputs"][0]["samplesUsed"] == 98
    assert "x2 and are left out (data row 5 and 10)" in warnings(found)["missing-inputs"]


def test_an_output_that_nearly_always_failed_spoils_no_other():
    x = uniform(100)
    y = x.copy()
    y[3:, 0] = np.inf
    found = document(x, y, shapley=True)
    assert found["outputs"][0]["shapley"] == found["outputs"][0]["main"] == [None, None]
    assert found["outputs"][1]["main"] == pytest.approx([0, 1])
    assert "y1" in warnings(found)["too-few-rows"]


def test_overlapping_groups_have_no_shapley_effects_or_common_interaction():
    x = uniform(100, 3)
    found = document(x, x.sum(axis=1), groups="{x1,x2},{x2},{x3}", shapley=True, second_order=True)
    assert found["outputs"][0]["shapley"] == [None] * 3
    assert found["outputs"][0]["secondOrder"][0] == [None, None, 0]
    assert "overlapping-groups" in warnings(found)


@pytest.mark.parametrize(
    ("x", "options", "code", "words"),
    [
        (uniform(6), {}, "too-few-rows", "6 of 6"),
        (uniform(12, 30), {}, "too-few-rows", "at least 32"),
        (np.ones((50, 2)), {}, "no-varying-input", "No input varies"),
        (uniform(50) * [1, 1e200], {}, "extreme-input", "x2"),
        (uniform(50), {"groups": "{x1},{x22}"}, "unknown-name", "Did you mean 'x2'"),
        (uniform(300, 201), {"shapley": True}, "too-large", "Shapley"),
        (uniform(50), {"jobs": 0}, "invalid-option", "jobs"),
    ],
)
def test_refusals_name_the_cause(x, options, code, words):
    with pytest.raises(gsa.InputError, match=words) as refusal:
        gsa.analyze(x, x[:, 0], **options)
    assert refusal.value.code == code
