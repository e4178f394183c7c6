"""A new method is one file in `methods/`."""

import sys
import textwrap

import numpy as np
import pytest
from pytest import approx

from simcenter_gsa import methods
from simcenter_gsa.cli import main
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.schema import job_schema
from tests.studies import declared_uniform, output, uniform

WAVE = """
    from dataclasses import dataclass

    import numpy as np

    from simcenter_gsa.estimation.surrogate import Candidate, Surrogate
    from simcenter_gsa.methods import SurrogateMethod

    def features(x):
        return np.column_stack([np.sin(200 * np.pi * x), np.ones(len(x))])

    @dataclass(frozen=True)
    class Wave(Surrogate):
        slopes: np.ndarray
        active = np.ones(2, dtype=bool)
        cost = 50.0

        def predict(self, x):
            return features(x) @ self.slopes

    def learn(x, y, first):
        return Wave(np.linalg.lstsq(features(x), y, rcond=None)[0])

    METHOD = SurrogateMethod(
        title="sum of waves", suits="ripples", candidates=lambda *_: [Candidate(learn)]
    )
"""
REFUSING = """
    from simcenter_gsa.estimation.problem import NotApplicable
    from simcenter_gsa.methods import SurrogateMethod

    def candidates(problem, question):
        raise NotApplicable("It needs a million rows.")

    METHOD = SurrogateMethod(title="giant", suits="large tables", candidates=candidates)
"""
SQUARED_CORRELATION = """
    import numpy as np

    from simcenter_gsa.core.kinds import MAIN, TOTAL
    from simcenter_gsa.estimation.estimate import Estimate, Indices
    from simcenter_gsa.methods import DirectMethod

    def estimate(problem, question):
        squares = np.corrcoef(problem.y.T, problem.x.T)[0, 1:] ** 2
        shares = np.tile(question.groups @ squares, (2, 1))  # For the output, then pooled.
        indices = Indices(shares, shares - 0.1, shares + 0.1)
        return Estimate({MAIN: indices, TOTAL: indices}, {"rowsFitted": len(problem.x)})

    METHOD = DirectMethod(title="squared correlation", suits="straight lines", estimate=estimate)
"""


@pytest.fixture
def add_method(tmp_path, monkeypatch):
    def add(source):
        (tmp_path / "toy.py").write_text(textwrap.dedent(source), encoding="utf-8")
        monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
        forget()

    def forget():
        sys.modules.pop("simcenter_gsa.methods.toy", None)
        methods.registered.cache_clear()
        job_schema.cache_clear()

    yield add
    forget()


def test_a_new_surrogate_races_and_gets_every_kind_of_index(add_method):
    add_method(WAVE)
    x = uniform(100)
    y = np.sin(200 * np.pi * x) @ [1, 2]
    found = output(x, y, shapley=True, random_variables=declared_uniform(2))
    assert found["method"] == "toy" and found["reason"].startswith("The sum of waves")
    assert found["total"] + found["shapley"] == approx([0.2, 0.8] * 2, abs=0.01)


def test_a_surrogate_that_refuses_says_why(add_method):
    add_method(REFUSING)
    x = uniform(100)
    with pytest.raises(InputError, match=r"toy cannot be used .* It needs a million rows\."):
        output(x, x @ [1, 2], method="toy")
    assert output(x, np.sin(200 * x[:, 0]))["skippedRoutes"]["toy"] == "It needs a million rows."


def test_a_file_without_a_method_is_no_method(add_method):
    add_method("HELPER = 1")
    assert "toy" not in methods.registered() and "pce" in methods.registered()


def test_a_new_direct_method_can_be_asked_for_and_is_in_the_help(add_method, capsys):
    add_method(SQUARED_CORRELATION)
    x = uniform(2000)
    found = output(x, x @ [1, 2], method="toy")
    assert found["main"] == approx([0.2, 0.8], abs=0.04)
    assert found["routes"]["toy"]["rowsFitted"] == 2000
    with pytest.raises(SystemExit):
        main(["analyze", "--help"])
    assert "for straight lines" in capsys.readouterr().out
