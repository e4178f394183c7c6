"""An interruption ends the threads of an analysis."""

import contextlib
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas
import pytest

import simcenter_gsa as gsa
from simcenter_gsa import api, cli
from simcenter_gsa.core.workers import check_stop, interruptibly
from simcenter_gsa.estimation import crossfit
from tests.studies import uniform

_HANGS = 60
"""Seconds. It only keeps a broken test from waiting for ever."""


def test_work_returns_its_value_or_raises_its_error():
    assert interruptibly(lambda: check_stop() or 3) == 3
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)


def test_no_fold_is_fitted_after_an_interruption(monkeypatch):
    fit, fitted, interrupted = crossfit.CrossFit.fit, [], threading.Event()

    def interrupting(*arguments):
        fitted.append(threading.current_thread())
        signal.raise_signal(signal.SIGINT)
        interrupted.wait(_HANGS)
        return fit(*arguments)

    monkeypatch.setattr(crossfit.CrossFit, "fit", interrupting)
    x = uniform(300, 3)
    with pytest.raises(KeyboardInterrupt):
        gsa.analyze(x, abs(x[:, 0] - x[:, 1]), jobs=1)
    interrupted.set()
    fitted[0].join(_HANGS)
    assert len(fitted) == 1 and not fitted[0].is_alive()


_STUCK = """
import signal, sys, threading
from simcenter_gsa import cli
from simcenter_gsa.estimation import crossfit

def stuck(*arguments):
    signal.raise_signal(signal.SIGTERM)
    threading.Event().wait()

crossfit.CrossFit.fit = stuck
sys.exit(cli.program())
"""


def test_the_program_ends_though_a_library_never_returns(tmp_path):
    rows = [f"{a},{b},{a + b}" for a, b in uniform(50)]
    (tmp_path / "runs.csv").write_text("\n".join(["a,b,y", *rows]), encoding="utf-8")
    arguments = [sys.executable, "-c", _STUCK, "analyze", "runs.csv", "--outputs", "y"]
    ended = subprocess.run(arguments, cwd=tmp_path, capture_output=True, timeout=_HANGS)
    assert ended.returncode == 130 and b"Traceback" not in ended.stderr


def test_a_library_that_swallows_errors_cannot_swallow_an_interruption(tmp_path, monkeypatch):
    resumed = threading.Event()

    def careless(*arguments, **keywords):
        with contextlib.suppress(BaseException):
            signal.raise_signal(signal.SIGTERM)
            resumed.wait(_HANGS)
        raise ZeroDivisionError

    monkeypatch.setattr(api, "analyze", careless)
    monkeypatch.chdir(tmp_path)
    status = cli.main(["analyze", "runs.csv", "--outputs", "y"])
    resumed.set()
    assert status == 130


def test_an_interruption_is_not_raised_inside_pandas(tmp_path, monkeypatch):
    """pandas would free its parsers while its own threads use them, which crashes Python."""
    read, resumed, finished = pandas.read_csv, threading.Event(), threading.Event()

    def interrupted(*arguments, **keywords):
        signal.raise_signal(signal.SIGINT)
        resumed.wait(_HANGS)
        finished.set()
        return read(*arguments, **keywords)

    monkeypatch.setattr(pandas, "read_csv", interrupted)
    np.savetxt(tmp_path / "runs.csv", uniform(100_000, 3), "%.15f", ",", header="a,b,y")
    with pytest.raises(KeyboardInterrupt):
        gsa.analyze(tmp_path / "runs.csv", outputs=["y"])
    resumed.set()
    assert finished.wait(_HANGS)
