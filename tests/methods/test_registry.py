"""A new surrogate is one module and one entry of the registry."""

import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from pytest import approx

from simcenter_gsa.analysis.select import scheduling
from simcenter_gsa.core.methods import METHODS, Method
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate
from tests.studies import declared_uniform, output, uniform


@dataclass(frozen=True)
class Wave(Surrogate):
    slopes: np.ndarray
    active = np.ones(2, dtype=bool)
    cost = 50.0

    def predict(self, x):
        return features(x) @ self.slopes


def features(x):
    return np.column_stack([np.sin(200 * np.pi * x), np.ones(len(x))])


def test_a_new_surrogate_races_and_gets_every_kind_of_index(monkeypatch):
    candidate = Candidate(lambda x, y, first: Wave(np.linalg.lstsq(features(x), y, rcond=None)[0]))
    module = SimpleNamespace(candidates=lambda problem, question: [candidate])
    monkeypatch.setitem(sys.modules, "simcenter_gsa.methods.wave", module)
    monkeypatch.setitem(METHODS, "wave", Method("wave", "wave", "surrogate", "waves"))
    monkeypatch.setattr(scheduling, "SURROGATES", (*scheduling.SURROGATES, "wave"))
    x = uniform(100)
    found = output(x, features(x) @ [1, 2, 0], shapley=True, random_variables=declared_uniform(2))
    assert found["method"] == "wave"
    assert found["total"] + found["shapley"] == approx([0.2, 0.8] * 2, abs=0.01)
