import pytest

from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.importing import read_tables


def test_a_comment_header_with_only_some_names_may_yield_to_the_order(tmp_path):
    (tmp_path / "X").write_text("% b other\n1.5 2.5\n3.5 4.5\n")
    (tmp_path / "Y").write_text("% y\n1.5\n2.5\n")
    asked = (tmp_path / "X", tmp_path / "Y", ["a", "b"], [Output("y")], None)
    with pytest.raises(InputError, match="no column 'a'"):
        read_tables(*asked)
    samples = read_tables(*asked, by_order_if_unmatched=True)
    assert samples.x.tolist() == [[1.5, 2.5], [3.5, 4.5]]
    assert [notice.code for notice in samples.notices] == ["columns-by-order"]
