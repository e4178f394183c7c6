"""Helper processes change no result, and the work goes on without them."""

import os
import sys
import threading
import time

import numpy as np
import pytest

from simcenter_gsa.analysis.select import helpers, scheduling
from simcenter_gsa.analysis.select.helpers import Helpers
from tests.studies import document, uniform

_HANGS = 60
"""Seconds. It only keeps a broken test from waiting for ever."""


def wait_for_a_helper(pool):
    deadline = time.monotonic() + _HANGS
    while pool._free.qsize() < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    assert pool._free.qsize() == 2


def test_the_work_is_shared_and_a_helper_ends_with_it():
    with Helpers(1, lambda _: os.getpid()) as pool:
        wait_for_a_helper(pool)
        here, there = pool(0), pool(0)
    assert here == os.getpid() != there
    pool._starters[0].join(_HANGS)
    assert not pool._starters[0].is_alive()


def test_a_helper_gets_the_function_as_it_was_before_any_work():
    cache = {}
    with Helpers(1, lambda _: len(cache)) as pool:
        cache["lock"] = threading.Lock()  # It cannot be pickled.
        wait_for_a_helper(pool)
        assert [pool(0), pool(0)] == [1, 0]


def test_what_a_dying_helper_had_is_done_here():
    own = os.getpid()
    with Helpers(1, lambda item: item if os.getpid() == own else os._exit(1)) as pool:
        wait_for_a_helper(pool)
        assert [pool(k) for k in range(4)] == [0, 1, 2, 3]


def test_an_error_is_raised_as_it_is_without_helpers():
    with Helpers(1, lambda item: 1 / item) as pool:
        wait_for_a_helper(pool)
        for _ in range(3):
            with pytest.raises(ZeroDivisionError):
                pool(0)


def test_the_work_goes_on_where_no_process_can_start(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    monkeypatch.setattr(helpers, "_PATIENCE_SECONDS", 0)
    with Helpers(1, abs) as pool:
        pool._starters[0].join(_HANGS)
        assert pool(-2) == 2


def test_a_helpers_answer_is_the_same_to_the_last_bit(monkeypatch):
    class Ready(Helpers):
        def __enter__(self):
            wait_for_a_helper(super().__enter__())
            return self

    x = uniform(60, 3)
    y = np.column_stack([np.abs(x[:, 0] - x[:, 1]), np.exp(3 * x[:, 2]) * np.abs(x[:, 0] - 0.4)])
    options = {"shapley": True, "above": {"y1": 0.5, "y2": 2.0}}
    alone = document(x, y, jobs=1, **options)
    monkeypatch.setattr(scheduling, "Helpers", Ready)
    assert document(x, y, jobs=2, **options) == alone
