import numpy as np
import pytest

from simcenter_gsa.errors import InputError
from simcenter_gsa.results.result import Result
from tests.results import documents


def test_to_dict_gives_a_copy():
    result = Result(documents.scalar())
    result.to_dict()["outputs"][0]["main"][0] = 99
    assert result.to_dict() == documents.scalar()


def test_the_frame_has_a_row_for_each_output_and_input():
    frame = Result(documents.field(4)).to_frame()
    assert list(frame.columns) == [
        *("output", "input", "main", "main_low", "main_high"),
        *("total", "total_low", "total_high", "method"),
    ]
    assert frame["output"].tolist()[::2] == ["stress_1", "stress_2", "stress_3", "stress_4"]
    assert frame["input"].tolist() == ["a", "b"] * 4
    np.testing.assert_allclose(frame["main"], [np.nan, np.nan, 0.5, 0.5, 0.2, 0.8, 0.1, 0.9])
    np.testing.assert_allclose(frame["total_high"], frame["total"] + 0.01)


def test_the_aggregated_frame():
    assert Result(documents.field(4)).to_frame(aggregated=True)["main"].tolist() == [0.16, 0.84]
    assert Result(documents.scalar()).to_frame(aggregated=True).empty


def test_the_frame_has_shapley_effects_when_the_result_does():
    first = Result(documents.scalar()).to_frame().iloc[0]
    np.testing.assert_allclose(first[["shapley", "shapley_low"]].tolist(), [0.325, 0.315])


def test_a_notebook_gets_a_short_table_with_names_as_text():
    html = Result(documents.scalar(documents.AWKWARD_NAMES))._repr_html_()
    assert "<th>&lt;b&gt;x&lt;/b&gt;</th><td>0.200</td><td>0.190 to 0.210</td>" in html
    assert "3 runs of y failed." in html
    assert Result(documents.many(100, 100))._repr_html_().count("<tr>") < 50


def test_main_and_total_have_a_row_for_each_input_and_a_column_for_each_output():
    result = Result(documents.field(4))
    assert result.main.index.tolist() == ["a", "b"]
    np.testing.assert_allclose(result.main.loc["a"], [np.nan, 0.5, 0.2, 0.1])
    assert Result(documents.scalar()).total.loc["e", "y"] == 0.25


def test_the_other_kinds_are_there_on_request():
    result = Result(documents.scalar())
    assert result.second_order["y"].idxmax() == ("a", "e")
    assert result.second_order.shape == (15, 1)
    assert result.shapley.loc["a", "y"] == 0.325
    assert result.delta is None
    result = Result(documents.limit_state())
    assert result.delta["drift"].tolist() == [0.52, 0.17, 0.04]
    assert result.to_frame()["delta_high"].tolist() == pytest.approx([0.53, 0.18, 0.05])
    assert result.second_order is None


def test_warnings_have_a_code_and_a_message():
    (warning,) = Result(documents.scalar()).warnings
    assert (warning.code, warning.message) == ("failed-runs", "3 runs of y failed.")


def test_the_frame_of_events():
    document = documents.limit_state()
    document["events"].append(documents.event("drift", None, side="below"))
    frame = Result(document).to_frame(events=True).set_index(["event", "input"])
    row = frame.loc["drift > 4", "span"]
    assert (row["output"], row["total"], row["probability"]) == ("drift", 0.85, 0.0069)
    assert row["probability_high"] == pytest.approx(1.3 * 0.0069)
    assert frame.loc["drift < 4", "probability"].isna().all()
    assert Result(documents.scalar()).to_frame(events=True).empty
    with pytest.raises(InputError, match="not both"):
        Result(document).to_frame(events=True, aggregated=True)
