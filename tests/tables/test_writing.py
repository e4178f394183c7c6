import csv

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.core.samples import Output, Samples
from simcenter_gsa.tables import read_samples, write_table
from tests.tables.studies import labels_of, refusal

WORDS = st.sampled_from(
    ["=1+1", "+a", "-b", "@c", "'=d", "run", "a,b", "c;d", 'say "e"', "σ y", "%f", "#g", "None"]
)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    names=st.lists(WORDS, min_size=3, max_size=3, unique=True),
    labels=st.lists(WORDS, min_size=2, max_size=2, unique=True),
    values=st.lists(st.floats(allow_infinity=False), min_size=8, max_size=8),
)
def test_a_written_table_reads_back_and_holds_no_formula(tmp_path_factory, names, labels, values):
    path = tmp_path_factory.mktemp("written") / "t.csv"
    x = np.column_stack([[0, 1, 0, 1, np.nan], [0.1, *values[:4]]])
    y = np.array([0.2, *values[4:]])[:, None]
    written = Samples(tuple(names[:2]), x, (names[2],), y, {0: tuple(labels)})
    write_table(path, written)

    samples = read_samples(path, inputs=names[:2], outputs=[Output(names[2])])
    assert labels_of(samples, 0) == labels_of(written, 0)
    np.testing.assert_array_equal(samples.x[:, 1], x[:, 1])
    np.testing.assert_array_equal(samples.y, y)
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    assert not any(cell.startswith(tuple("=+-@")) for cell in header + [row[1] for row in rows])


def test_a_design_has_no_output_columns(tmp_path):
    design = Samples(("a", "b"), np.array([[0.1, -2e-30]]), (), np.empty((1, 0)))
    write_table(tmp_path / "t.csv", design)
    assert (tmp_path / "t.csv").read_bytes() == b"run,a,b\n1,0.1,-2e-30\n"


def test_csv_is_not_written_under_the_name_of_another_format(tmp_path):
    samples = Samples(("a",), np.ones((2, 1)), (), np.empty((2, 0)))
    assert ".csv" in refusal("unsupported-format", write_table, tmp_path / "design.xlsx", samples)
    assert not list(tmp_path.iterdir())
