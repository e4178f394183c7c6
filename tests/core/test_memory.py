"""Values that outputs share are bounded in size, and change no result."""

import numpy as np
import pytest

from simcenter_gsa.core import memory
from simcenter_gsa.core.memory import ArrayMemory
from tests.studies import document, normal


def powers(shared, name, x, count, calls):
    def compute():
        calls.append(count)
        return x ** np.arange(count)[:, None]

    return shared.rows(name, x, count, compute)


def test_rows_are_made_again_only_for_another_name_other_numbers_or_more_rows():
    shared, x, calls = ArrayMemory(), np.arange(5.0), []
    for name, own, count in [("a", x, 3), ("a", x.copy(), 2), ("a", x, 4), ("b", x, 1)]:
        assert (powers(shared, name, own, count, calls) == x ** np.arange(count)[:, None]).all()
    powers(shared, "a", x + 1, 2, calls)
    assert calls == [3, 4, 1, 2]
    with pytest.raises(ValueError, match="read-only"):
        powers(shared, "a", x, 2, calls)[0] = 7


def test_what_was_used_longest_ago_goes_first():
    shared, x, calls = ArrayMemory(most_bytes=100 * 16), np.ones(1), []
    for name in range(150):
        powers(shared, name, x, 1, calls)
        powers(shared, 0, x, 1, calls)
    assert len(calls) == 150
    powers(shared, 1, x, 1, calls)
    assert len(calls) == 151


def test_the_answer_is_the_same_to_the_last_bit_with_nothing_shared(monkeypatch):
    x = np.exp(normal(450, 3) / 3)
    y = np.column_stack([x[:, 0] ** 2 + x[:, 1], np.sin(x[:, 0] * x[:, 2]), x[:, 1] / x[:, 2]])
    shared = document(x, y, jobs=1)
    assert not memory.SHARED._known
    monkeypatch.setattr(memory, "SHARED", ArrayMemory(most_bytes=0))
    assert document(x, y, jobs=1) == shared
