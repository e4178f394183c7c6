import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.simulation.models.drivers.exchange import read_results, write_params
from simcenter_gsa.simulation.runs import UnusableOutput, Variables


def read(folder, data, rows=1, width=2):
    path = folder / "results.out"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_results(path, rows, width)


def test_params_have_the_protocols_form(tmp_path):
    variables = Variables(("E", "MultiModel-FEM", "record"), {2: ("El Centro", "Kobe")}, ())
    write_params(tmp_path / "params.in", variables, np.array([[25.0, 2.0, 0.0]]))
    assert (tmp_path / "params.in").read_text().splitlines() == [
        "3",
        "E 2.500000000000000e+01",
        "MultiModel-FEM 2",
        'record "El Centro"',
    ]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(), min_size=1, max_size=5))
def test_numbers_pass_through_both_files_unchanged(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "round-trip"
    write_params(path, Variables(("x",), {}, ()), np.array(values)[:, None])
    path.write_text(path.read_text().removeprefix("1\nx"))
    np.testing.assert_array_equal(read_results(path, len(values), 1)[:, 0], values)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("1.5\t\r\n\r\n  -2", [1.5, -2]),
        ("+.5 3.", [0.5, 3]),
        ("1.5D+03 0.25-100", [1500, 0.25e-100]),
        ("NaN -nan(ind)", [np.nan, np.nan]),
        ("-1.#IND00 -1.#INF", [np.nan, -np.inf]),
        ("1.5 2\r\n".encode("utf-16"), [1.5, 2]),
        ("1.5\u00a02".encode("utf-8-sig"), [1.5, 2]),
    ],
)
def test_results_as_solvers_write_them(tmp_path, data, expected):
    np.testing.assert_array_equal(read(tmp_path, data), [expected])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "holds 0 values"),
        ("1", "holds 1 value,"),
        ("1 2 3", "holds 3 values"),
        ("1\ndiverged", "line 2 .* 'diverged'"),
        ("1,5", "decimal points"),
        ("1_0 2", "'1_0'"),
        ("1 2.5e", "'2.5e'"),
        ("1 2-100", "'2-100'"),
        ("1 ********", "not a number"),
        (b"\x01\x02\x03\xff" * 9, "not text"),
        (b"1.5 2.2" + bytes(50), "binary"),
        pytest.param("1 " * 2**20, "too large", id="huge"),
    ],
)
def test_unusable_results_say_why(tmp_path, data, cause):
    with pytest.raises(UnusableOutput, match=cause):
        read(tmp_path, data)


def test_a_transposed_table_is_refused(tmp_path):
    assert read(tmp_path, "1 2\n3 4\n5 6\n", rows=3).tolist() == [[1, 2], [3, 4], [5, 6]]
    with pytest.raises(UnusableOutput, match="one line of 2 values"):
        read(tmp_path, "1 3 5\n2 4 6\n", rows=3)
