"""The parameters of a marginal under their textbook names, for someone who checks a study."""

from __future__ import annotations

import math
from collections.abc import Callable

from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Marginal

# From SciPy's shapes, location and scale. The bounds, and so any shift, are added for all alike.
_NAMED: dict[str, Callable[..., dict[str, float]]] = {
    "lognorm": lambda zeta, low, median: {"lambda": math.log(median), "zeta": zeta},
    "triang": lambda peak, low, width: {"mode": low + peak * width},
    "beta": lambda alpha, beta, low, width: {"alpha": alpha, "beta": beta},
    "gumbel_r": lambda mode, scale: {"mode": mode, "scale": scale},
    "weibull_min": lambda shape, low, scale: {"shape": shape, "scale": scale},
    "gamma": lambda shape, low, scale: {"shape": shape, "rate": 1 / scale},
    "expon": lambda low, mean: {"rate": 1 / mean},
    "truncexpon": lambda cut, low, scale: {"rate": 1 / scale},
    "truncnorm": lambda a, b, mean, deviation: {"uncutMean": mean, "uncutDeviation": deviation},
}
_WITHOUT_OWN = ("uniform", "loguniform", "norm", "custom")


def parameters_of(marginal: Marginal) -> dict[str, float]:
    """What fixes a marginal beside its mean and deviation: its family's own, and its bounds.

    A family that starts at zero and has no end goes without its bounds.
    """
    if not isinstance(marginal, Continuous):
        values = marginal.values if isinstance(marginal, Discrete) else marginal.ordered
        return {"lower": float(values[0]), "upper": float(values[-1])}
    naming = _NAMED.get(marginal.family, _as_in_scipy)
    named = {} if marginal.family in _WITHOUT_OWN else naming(*marginal.parameters)
    low, high = marginal.support()
    if (low, high) == (0, math.inf) and marginal.family != "truncnorm":
        return named
    return named | {
        name: end for name, end in (("lower", low), ("upper", high)) if math.isfinite(end)
    }


def _as_in_scipy(*parameters: float) -> dict[str, float]:
    *shapes, location, scale = parameters
    names = ["shape"] if len(shapes) == 1 else [f"shape{k + 1}" for k in range(len(shapes))]
    return {**dict(zip(names, shapes, strict=True)), "location": location, "scale": scale}
