"""From a distribution back to the entries of a job file that declare it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simcenter_gsa.inputs.distributions.copulas import GaussianCopula
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Marginal
from simcenter_gsa.job.variables.families import INFERRED_FROM, STRING_SET

_POINTS = 200_000
_DIGITS = 10


def _bounds(low: float, width: float) -> dict[str, float]:
    return {"lowerbound": low, "upperbound": low + width}


# For SciPy's name of each family that a table may show: its name in a job, and its keys from
# SciPy's shapes, location and scale.
_FAMILIES: dict[str, tuple[str, Callable[..., dict[str, float]]]] = {
    "norm": ("Normal", lambda mean, deviation: {"mean": mean, "stdDev": deviation}),
    "lognorm": ("Lognormal", lambda zeta, _, median: {"lambda": math.log(median), "zeta": zeta}),
    "uniform": ("Uniform", _bounds),
    "loguniform": ("Loguniform", lambda low, high, *_: _bounds(low, high - low)),
    "triang": ("Triangular", lambda c, low, width: _bounds(low, width) | {"mode": low + c * width}),
    "beta": ("Beta", lambda a, b, low, width: {"alphas": a, "betas": b} | _bounds(low, width)),
    "gumbel_r": ("Gumbel", lambda mode, scale: {"alphaparam": 1 / scale, "betaparam": mode}),
    "weibull_min": ("Weibull", lambda shape, _, scale: {"scaleparam": scale, "shapeparam": shape}),
    "gamma": ("Gamma", lambda shape, _, scale: {"k": shape, "lambda": 1 / scale}),
    "expon": ("Exponential", lambda _, mean: {"lambda": 1 / mean}),
}


def declaration_of(
    distribution: JointDistribution, names: Sequence[str], order: Sequence[int]
) -> dict[str, Any]:
    """The `randomVariables` and any `correlationMatrix` of the inputs, in this `order`.

    An input that no job can describe gets its name alone, and a table then speaks for it. So do
    all the inputs that depend on each other, unless a correlation matrix can say how.
    """
    entries = [_entry(marginal) for marginal in distribution.marginals]
    for entry, runs in zip(entries, distribution.draws, strict=True):
        entry |= {INFERRED_FROM: int(runs)} if entry and math.isfinite(runs) else {}
    matrix = np.eye(len(names))
    for copula in distribution.copulas:
        members = copula.columns.tolist()
        has_labels = set(members) & set(distribution.text_columns)
        if (
            isinstance(copula, GaussianCopula)
            and all(entries[j] for j in members)
            and not has_labels
        ):
            levels = np.random.default_rng(0).uniform(1e-9, 1 - 1e-9, (_POINTS, len(members)))
            matrix[np.ix_(members, members)] = np.corrcoef(copula.draw(levels)[0].T).round(3)
        else:
            entries = [{} if j in members else own for j, own in enumerate(entries)]
    found: dict[str, Any] = {"randomVariables": [{"name": names[j], **entries[j]} for j in order]}
    if np.count_nonzero(matrix) > len(matrix):
        found["correlationMatrix"] = matrix[np.ix_(order, order)].tolist()
    return found


def _entry(marginal: Marginal) -> dict[str, Any]:
    """The keys that state a marginal; none if a job has no such family."""
    if isinstance(marginal, Discrete) and marginal.labels is None:
        values, weights = marginal.values.tolist(), marginal.weights.tolist()
        return {"distribution": "Discrete", "Values": values, "Weights": weights}
    if isinstance(marginal, Discrete) and marginal.labels and not np.ptp(marginal.weights):
        labels = [marginal.labels[int(code)] for code in marginal.values]
        return {"distribution": STRING_SET, "elements": labels}
    if isinstance(marginal, Continuous) and marginal.family in _FAMILIES:
        family, keys_of = _FAMILIES[marginal.family]
        if family in ("Lognormal", "Weibull", "Gamma", "Exponential") and marginal.parameters[-2]:
            return {}  # It is shifted.
        keys = keys_of(*marginal.parameters).items()
        return {"distribution": family, **{k: float(f"{v:.{_DIGITS}g}") for k, v in keys}}
    return {}
