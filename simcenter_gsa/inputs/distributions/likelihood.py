"""Maximum-likelihood fits of a named family to a data set with at least two distinct values."""

import numpy as np
from scipy.special import digamma

from simcenter_gsa.inputs.distributions import parameters
from simcenter_gsa.inputs.distributions.marginals import Continuous
from simcenter_gsa.inputs.distributions.parameters import NoSuchDistribution, positive_root


def normal(data: np.ndarray) -> Continuous:
    """Fit a normal distribution."""
    return parameters.normal(float(data.mean()), float(data.std()))


def lognormal(data: np.ndarray) -> Continuous:
    """Fit a lognormal distribution."""
    logs = _logarithms(data)
    return parameters.lognormal(float(logs.mean()), float(logs.std()))


def uniform(data: np.ndarray) -> Continuous:
    """Fit a uniform distribution: from the least value to the largest."""
    return parameters.uniform(float(data.min()), float(data.max()))


def beta(data: np.ndarray, lower: float, upper: float) -> Continuous:
    """Fit the two shapes of a beta distribution with these bounds."""
    from scipy import stats

    unit = (data - lower) / (upper - lower)
    _require(data, (unit > 0) & (unit < 1), "strictly between the bounds")
    try:
        first, second, _, _ = stats.beta.fit(unit, floc=0, fscale=1)
    except stats.FitError as error:
        raise NoSuchDistribution("the fit does not converge; try another family") from error
    return parameters.beta(float(first), float(second), lower, upper)


def weibull(data: np.ndarray) -> Continuous:
    """Fit a Weibull distribution that starts at zero."""
    # The logarithm of a Weibull variable, negated, is a Gumbel variable.
    location, scale = gumbel(-_logarithms(data)).parameters
    return parameters.weibull(float(np.exp(-location)), 1 / scale)


def gumbel(data: np.ndarray) -> Continuous:
    """Fit a Gumbel distribution of maxima."""
    from scipy import stats

    # SciPy's solver has absolute tolerances, so it must not see the data's units.
    mean, deviation = data.mean(), data.std()
    location, scale = stats.gumbel_r.fit((data - mean) / deviation)
    return parameters.gumbel(float(1 / (scale * deviation)), float(mean + location * deviation))


def gamma(data: np.ndarray) -> Continuous:
    """Fit a gamma distribution, whose shape k solves log k - digamma(k) = log mean - mean log."""
    gap = -_logarithms(data).mean() + np.log(data.mean())
    shape = positive_root(lambda k: np.log(k) - digamma(k) - gap)
    return parameters.gamma(shape, float(shape / data.mean()))


def exponential(data: np.ndarray) -> Continuous:
    """Fit an exponential distribution that starts at zero."""
    _require(data, data >= 0, "zero or more")
    return parameters.exponential_from_mean(float(data.mean()))


def truncated_exponential(data: np.ndarray, lower: float, upper: float) -> Continuous:
    """Fit the rate of an exponential distribution between these bounds."""
    _require(data, (data >= lower) & (data <= upper), "within the bounds")
    return parameters.truncated_exponential_from_mean(float(data.mean()), lower, upper)


def chi_square(data: np.ndarray) -> Continuous:
    """Fit the degrees of freedom of a chi-square distribution."""
    target = _logarithms(data).mean() - np.log(2)
    return parameters.chi_square(positive_root(lambda k: digamma(k / 2) - target))


def _logarithms(data: np.ndarray) -> np.ndarray:
    _require(data, data > 0, "above zero")
    return np.log(data)


def _require(data: np.ndarray, allowed: np.ndarray, condition: str) -> None:
    if not allowed.all():
        raise NoSuchDistribution(
            f"all data must be {condition}, and {data[~allowed][0]:.10g} is not"
        )
