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

# A discrete distribution is listed this far on each side of its median, if that leaves out no more
# than `_UNLISTED_SHARE`: SciPy's own search for a quantile may never end in a long tail.
_LISTED_STEPS = 100_000
_UNLISTED_SHARE = 1e-4
# The analysis keeps a table of values by values for a discrete input.
_MOST_DISCRETE_VALUES = 500
# Counting a distribution as continuous shifts its levels by half a step.
_LARGEST_CONTINUOUS_STEP = 0.01
_NEGLIGIBLE_PROBABILITY = 1e-12
_CHECKED_LEVELS = np.array([0.001, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999])
_LEVEL_TOLERANCE = 1e-6
_TAIL_LEVEL = 1e-8
_ALIASES = {"reciprocal": "loguniform"}


def is_scipy_distribution(distribution: Any) -> bool:
    """Whether an object has the methods of a SciPy distribution or random variable."""
    has_quantiles = hasattr(distribution, "ppf") or hasattr(distribution, "icdf")
    return has_quantiles and hasattr(distribution, "support") and not isinstance(distribution, type)


def marginal_from_scipy(distribution: Any) -> Marginal:
    """Take a frozen distribution, one that needs no parameters, or a random variable."""
    if isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
        if distribution.numargs:
            raise NoSuchDistribution(
                f"call it with its parameters, as in {distribution.name}({distribution.shapes})"
            )
        distribution = distribution.freeze()
    ppf = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    median = np.asarray(ppf(0.5))
    if median.size != 1:
        raise NoSuchDistribution("its parameters are arrays; give each input its own distribution")
    if not np.isfinite(median):
        raise NoSuchDistribution("SciPy does not allow these parameters")
    family = getattr(distribution, "dist", None)
    if hasattr(family, "xk"):
        return discrete(distribution.dist.xk + _parameters(distribution)[-2], distribution.dist.pk)
    if hasattr(distribution, "pmf") and distribution.pmf(median) > 0:
        return _from_counts(distribution, ppf, median.item())
    if family is None:
        return _custom(distribution, ppf, distribution.logpdf)
    if type(family)._ppf is stats.rv_continuous._ppf:
        return _interpolated(distribution, median.item()) or _custom(
            distribution, ppf, distribution.logpdf
        )
    name = str(family.name)
    if type(family) is type(getattr(stats, name, None)):
        return Continuous(_ALIASES.get(name, name), _parameters(distribution))
    return _custom(distribution, ppf, distribution.logpdf)


def _parameters(distribution: Any) -> tuple[float, ...]:
    """Shapes, location and scale, however the caller passed them."""
    names = [*(distribution.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {
        "loc": 0,
        "scale": 1,
        **dict(zip(names, distribution.args, strict=False)),
        **distribution.kwds,
    }
    return tuple(float(np.asarray(given[name]).item()) for name in names)


def _from_counts(marginal: Any, ppf: Any, median: float) -> Marginal:
    """A distribution on evenly spaced values. With very many, as for a seed, it is continuous."""
    values = median + np.arange(-_LISTED_STEPS, _LISTED_STEPS + 1)
    low, high = marginal.support()
    values = values[(values >= low) & (values <= high)]
    weights = marginal.pmf(values)
    if weights.sum() < 1 - _UNLISTED_SHARE:
        return _custom(marginal, ppf, marginal.logpmf)
    table = discrete(values, np.where(weights > _NEGLIGIBLE_PROBABILITY, weights, 0))
    if len(table.values) <= _MOST_DISCRETE_VALUES:
        return table
    if table.weights.max() > _LARGEST_CONTINUOUS_STEP:
        return _with_pooled_tail(table)
    mean, deviation = table.moments()
    return _defined_by(marginal, table.ppf, table.cdf, marginal.logpmf, (mean, deviation**2))


def _with_pooled_tail(marginal: Discrete) -> Discrete:
    """Keep the likeliest values, and let evenly spaced quantiles stand for the others."""
    count = _MOST_DISCRETE_VALUES // 2
    kept, pooled = np.split(np.argsort(-marginal.weights, kind="stable"), [count])
    tail = discrete(marginal.values[pooled], marginal.weights[pooled])
    values = np.append(marginal.values[kept], tail.ppf((np.arange(count) + 0.5) / count))
    return discrete(
        values, np.append(marginal.weights[kept], [marginal.weights[pooled].sum() / count] * count)
    )


def _custom(marginal: Any, ppf: Any, logpdf: Any) -> Continuous:
    """A marginal that calls the object's own functions."""
    variance = marginal.var() if hasattr(marginal, "var") else marginal.variance()
    return _defined_by(
        marginal, ppf, marginal.cdf, logpdf, (float(marginal.mean()), float(variance))
    )


def _interpolated(marginal: Any, median: float) -> Continuous | None:
    """Tabulate the quantiles of a distribution for which SciPy would seek a root at every point.

    None if the table misses the distribution, as it does where the density has a pole or a gap.
    """
    # Some densities return an array for one point, which the sampler does not take.
    density = SimpleNamespace(pdf=lambda x: np.asarray(marginal.pdf(x)).item())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            table = sampling.NumericalInversePolynomial(
                density, center=median, domain=_domain(marginal), random_state=0
            )
    except sampling.UNURANError:
        return None
    if (
        not np.abs(marginal.cdf(table.ppf(_CHECKED_LEVELS)) - _CHECKED_LEVELS).max()
        < _LEVEL_TOLERANCE
    ):
        return None
    scores = np.linspace(-6, 6, 2_001)
    values, weights = table.ppf(ndtr(scores)), np.exp(-(scores**2) / 2)
    mean = np.average(values, weights=weights)
    variance = np.average((values - mean) ** 2, weights=weights)
    return _defined_by(
        marginal, table.ppf, table.cdf, marginal.logpdf, (float(mean), float(variance))
    )


def _domain(marginal: Any) -> list[float]:
    """The support, closed where SciPy can: a periodic density, as von Mises', never dies away."""
    ends = list(marginal.support())
    for side, level in enumerate((_TAIL_LEVEL, 1 - _TAIL_LEVEL)):
        with contextlib.suppress(ValueError, RuntimeError):
            ends[side] = ends[side] if np.isfinite(ends[side]) else marginal.ppf(level)
    return ends


def _defined_by(
    marginal: Any, ppf: Any, cdf: Any, logpdf: Any, moments: tuple[float, float]
) -> Continuous:
    """A marginal with these functions, and this mean and variance."""
    low, high = map(float, marginal.support())
    name = getattr(getattr(marginal, "dist", None), "name", None) or type(marginal).__name__
    name = "custom" if name == "Distribution" else name
    definition = Family(name, lambda: (low, high), ppf, cdf, logpdf, lambda: moments)
    return Continuous("custom", (0.0, 1.0), definition)
