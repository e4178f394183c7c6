"""SciPy's distribution objects as marginals."""

from __future__ import annotations

import contextlib
import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr
from scipy.stats import sampling

from simcenter_gsa.inputs.distributions.closed_forms import Family
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Marginal
from simcenter_gsa.inputs.distributions.parameters import NoSuchDistribution, discrete

# A discrete law is listed this far on each side of its median, if that leaves out no more than
# `_UNLISTED_SHARE`: SciPy's own search for a quantile may never end in a long tail.
_LISTED_STEPS = 100_000
_UNLISTED_SHARE = 1e-4
# The analysis keeps a table of values by values for a discrete input.
_MOST_DISCRETE_VALUES = 500
# Counting a law as continuous shifts its levels by half a step.
_LARGEST_CONTINUOUS_STEP = 0.01
_NEGLIGIBLE_PROBABILITY = 1e-12
_CHECKED_LEVELS = np.array([0.001, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999])
_LEVEL_TOLERANCE = 1e-6
_TAIL_LEVEL = 1e-8
_ALIASES = {"reciprocal": "loguniform"}


def is_scipy_law(law: Any) -> bool:
    has_quantiles = hasattr(law, "ppf") or hasattr(law, "icdf")
    return has_quantiles and hasattr(law, "support") and not isinstance(law, type)


def marginal_from_scipy(law: Any) -> Marginal:
    """Take a frozen distribution, one that needs no parameters, or a random variable."""
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs:
            raise NoSuchDistribution(f"call it with its parameters, as in {law.name}({law.shapes})")
        law = law.freeze()
    ppf = law.ppf if hasattr(law, "ppf") else law.icdf
    median = np.asarray(ppf(0.5))
    if median.size != 1:
        raise NoSuchDistribution("its parameters are arrays; give each input its own distribution")
    if not np.isfinite(median):
        raise NoSuchDistribution("SciPy does not allow these parameters")
    family = getattr(law, "dist", None)
    if hasattr(family, "xk"):
        return discrete(law.dist.xk + _parameters(law)[-2], law.dist.pk)
    if hasattr(law, "pmf") and law.pmf(median) > 0:
        return _from_counts(law, ppf, median.item())
    if family is None:
        return _custom(law, ppf, law.logpdf)
    if type(family)._ppf is stats.rv_continuous._ppf:
        return _interpolated(law, median.item()) or _custom(law, ppf, law.logpdf)
    name = str(family.name)
    if type(family) is type(getattr(stats, name, None)):
        return Continuous(_ALIASES.get(name, name), _parameters(law))
    return _custom(law, ppf, law.logpdf)


def _parameters(law: Any) -> tuple[float, ...]:
    """Shapes, location and scale, however the caller passed them."""
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, law.args, strict=False)), **law.kwds}
    return tuple(float(np.asarray(given[name]).item()) for name in names)


def _from_counts(law: Any, ppf: Any, median: float) -> Marginal:
    """A law on evenly spaced values. One with very many, such as a seed's, counts as continuous."""
    values = median + np.arange(-_LISTED_STEPS, _LISTED_STEPS + 1)
    low, high = law.support()
    values = values[(values >= low) & (values <= high)]
    weights = law.pmf(values)
    if weights.sum() < 1 - _UNLISTED_SHARE:
        return _custom(law, ppf, law.logpmf)
    table = discrete(values, np.where(weights > _NEGLIGIBLE_PROBABILITY, weights, 0))
    if len(table.values) <= _MOST_DISCRETE_VALUES:
        return table
    if table.weights.max() > _LARGEST_CONTINUOUS_STEP:
        return _with_pooled_tail(table)
    mean, deviation = table.moments()
    return _defined_by(law, table.ppf, table.cdf, law.logpmf, (mean, deviation**2))


def _with_pooled_tail(law: Discrete) -> Discrete:
    """Keep the likeliest values, and let evenly spaced quantiles stand for the others."""
    count = _MOST_DISCRETE_VALUES // 2
    kept, pooled = np.split(np.argsort(-law.weights, kind="stable"), [count])
    tail = discrete(law.values[pooled], law.weights[pooled])
    values = np.append(law.values[kept], tail.ppf((np.arange(count) + 0.5) / count))
    return discrete(
        values, np.append(law.weights[kept], [law.weights[pooled].sum() / count] * count)
    )


def _custom(law: Any, ppf: Any, logpdf: Any) -> Continuous:
    variance = law.var() if hasattr(law, "var") else law.variance()
    return _defined_by(law, ppf, law.cdf, logpdf, (float(law.mean()), float(variance)))


def _interpolated(law: Any, median: float) -> Continuous | None:
    """Tabulate a law without a quantile function, for which SciPy seeks a root at every point.

    None if the table misses the law, as it does where the density has a pole or a gap.
    """
    # Some densities return an array for one point, which the sampler does not take.
    density = SimpleNamespace(pdf=lambda x: np.asarray(law.pdf(x)).item())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            table = sampling.NumericalInversePolynomial(
                density, center=median, domain=_domain(law), random_state=0
            )
    except sampling.UNURANError:
        return None
    if not np.abs(law.cdf(table.ppf(_CHECKED_LEVELS)) - _CHECKED_LEVELS).max() < _LEVEL_TOLERANCE:
        return None
    scores = np.linspace(-6, 6, 2_001)
    values, weights = table.ppf(ndtr(scores)), np.exp(-(scores**2) / 2)
    mean = np.average(values, weights=weights)
    variance = np.average((values - mean) ** 2, weights=weights)
    return _defined_by(law, table.ppf, table.cdf, law.logpdf, (float(mean), float(variance)))


def _domain(law: Any) -> list[float]:
    """The support, closed where SciPy can: a periodic density, as von Mises', never dies away."""
    ends = list(law.support())
    for side, level in enumerate((_TAIL_LEVEL, 1 - _TAIL_LEVEL)):
        with contextlib.suppress(ValueError, RuntimeError):
            ends[side] = ends[side] if np.isfinite(ends[side]) else law.ppf(level)
    return ends


def _defined_by(
    law: Any, ppf: Any, cdf: Any, logpdf: Any, moments: tuple[float, float]
) -> Continuous:
    low, high = map(float, law.support())
    name = getattr(getattr(law, "dist", None), "name", None) or type(law).__name__
    name = "custom" if name == "Distribution" else name
    definition = Family(name, lambda: (low, high), ppf, cdf, logpdf, lambda: moments)
    return Continuous("custom", (0.0, 1.0), definition)
