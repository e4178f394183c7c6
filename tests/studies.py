"""Small studies with closed-form indices, shared by the tests of the methods and the analysis."""

import numpy as np
from scipy.stats import qmc

import simcenter_gsa as gsa
from simcenter_gsa.results.storage.conformance import check_document

TRIALS, LEAST_COVERAGE = 150, 0.9
"""In so many trials, a true 95% interval holds less often than this once in 270 sets of seeds."""

_V1, _V2, _V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
ISHIGAMI_VARIANCE = _V1 + _V2 + _V13
ISHIGAMI_MAIN = np.array([_V1, _V2, 0]) / ISHIGAMI_VARIANCE
ISHIGAMI_TOTAL = np.array([_V1 + _V13, _V2, _V13]) / ISHIGAMI_VARIANCE
ISHIGAMI_PAIR = _V13 / ISHIGAMI_VARIANCE


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def uniform(rows=1000, inputs=2, seed=0):
    return np.random.default_rng(seed).random((rows, inputs))


def normal(rows=1000, inputs=2, seed=0, correlation=0.0):
    """The first two inputs are correlated."""
    x = np.random.default_rng(seed).normal(size=(rows, inputs))
    if correlation:
        x[:, 1] = correlation * x[:, 0] + np.sqrt(1 - correlation**2) * x[:, 1]
    return x


def on_circle(u):
    return np.pi * (2 * u - 1)


def pick_freeze(base, inputs, both_ways=False, seed=0, sobol=False):
    """(members, families, inputs) on the unit cube: A, B, then the mixed samples."""
    u = qmc.Sobol(2 * inputs, seed=seed).random(base) if sobol else uniform(base, 2 * inputs, seed)
    a, b = u[:, :inputs], u[:, inputs:]
    masks = np.eye(inputs, dtype=bool)
    backward = [np.where(mask, a, b) for mask in masks] if both_ways else []
    return np.array([a, b, *(np.where(mask, b, a) for mask in masks), *backward])


def stacked(design):
    return design.reshape(-1, design.shape[-1])


def declared_uniform(inputs, low=0.0, high=1.0):
    keys = {"distribution": "Uniform", "lowerbound": low, "upperbound": high}
    return [{"name": f"x{j + 1}", **keys} for j in range(inputs)]


def declared_normal(inputs):
    keys = {"distribution": "Normal", "mean": 0, "stdDev": 1}
    return [{"name": f"x{j + 1}", **keys} for j in range(inputs)]


def document(x, y, **options):
    found = gsa.analyze(x, y, **options).to_dict()
    check_document(found)
    return found


def output(x, y, **options):
    return document(x, y, **options)["outputs"][0]


def warnings(found):
    return {warning["code"]: warning["message"] for warning in found["warnings"]}


def covers(intervals, truth):
    low, high = np.transpose(intervals)
    return bool(np.all((low <= truth) & (truth <= high)))
