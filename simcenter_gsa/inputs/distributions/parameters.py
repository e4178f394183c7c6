"""Marginals from parameters or from moments.

Callers see to it that scales, shapes and rates are positive and that bounds are in order.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete


class NoSuchDistribution(ValueError):
    """No member of the family fits; the text says what would have to change."""


def normal(mean: float, deviation: float) -> Continuous:
    """A normal distribution."""
    return Continuous("norm", (mean, deviation))


def lognormal(log_mean: float, log_deviation: float) -> Continuous:
    """A lognormal distribution, from the mean and standard deviation of its logarithm."""
    return Continuous("lognorm", (log_deviation, 0.0, math.exp(log_mean)))


def lognormal_from_moments(mean: float, deviation: float) -> Continuous:
    """The lognormal distribution with this mean and standard deviation."""
    log_variance = math.log1p((deviation / mean) ** 2)
    return lognormal(math.log(mean) - log_variance / 2, math.sqrt(log_variance))


def uniform(lower: float, upper: float) -> Continuous:
    """A uniform distribution."""
    return Continuous("uniform", (lower, upper - lower))


def uniform_from_moments(mean: float, deviation: float) -> Continuous:
    """The uniform distribution with this mean and standard deviation."""
    half_width = math.sqrt(3) * deviation
    return uniform(mean - half_width, mean + half_width)


def loguniform(lower: float, upper: float) -> Continuous:
    """A distribution whose logarithm is uniform."""
    if not 0 < lower < upper:
        raise NoSuchDistribution("the bounds must be above zero, and in order")
    return Continuous("loguniform", (lower, upper, 0.0, 1.0))


def triangular(lower: float, mode: float, upper: float) -> Continuous:
    """A triangular distribution."""
    if not lower <= mode <= upper:
        raise NoSuchDistribution("the mode must lie within the bounds")
    return Continuous("triang", ((mode - lower) / (upper - lower), lower, upper - lower))


def truncated_normal(
    mean: float, deviation: float, lower: float | None, upper: float | None
) -> Continuous:
    """A normal distribution with this mean and deviation, then cut at bounds; None is no bound."""
    low, high = _open_bounds(lower, upper)
    ends = (low - mean) / deviation, (high - mean) / deviation
    return Continuous("truncnorm", (*ends, mean, deviation))


def truncated_normal_from_moments(
    mean: float, deviation: float, lower: float | None, upper: float | None
) -> Continuous:
    """The truncated normal distribution that has this mean and deviation after the cut."""
    from scipy.optimize import root

    def distribution_at(steps: np.ndarray) -> Continuous:
        parent = mean + steps[0] * deviation, deviation * math.exp(steps[1])
        return truncated_normal(float(parent[0]), parent[1], lower, upper)

    def misses(steps: np.ndarray) -> np.ndarray:
        return (np.array(distribution_at(steps).moments()) - (mean, deviation)) / deviation

    solution = root(misses, np.zeros(2), method="lm")
    if not np.abs(solution.fun).max() < 1e-6:
        raise NoSuchDistribution(
            "no normal distribution keeps these moments between these bounds; to give those "
            "before the cut, set inputType to Parameters"
        )
    return distribution_at(solution.x)


def _open_bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    if lower is None and upper is None:
        raise NoSuchDistribution("it needs a lowerbound, an upperbound or both")
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if low >= high:
        raise NoSuchDistribution("the lower bound must be below the upper")
    return low, high


def beta(first_shape: float, second_shape: float, lower: float, upper: float) -> Continuous:
    """A beta distribution between two bounds."""
    return Continuous("beta", (first_shape, second_shape, lower, upper - lower))


def beta_from_moments(mean: float, deviation: float, lower: float, upper: float) -> Continuous:
    """The beta distribution between these bounds with this mean and standard deviation."""
    if not lower < mean < upper:
        raise NoSuchDistribution("the mean must lie between the bounds")
    largest = math.sqrt((mean - lower) * (upper - mean))
    if deviation >= largest:
        raise NoSuchDistribution(
            f"with this mean and these bounds, the standard deviation must be below {largest:.6g}"
        )
    shape_sum = (largest / deviation) ** 2 - 1
    position = (mean - lower) / (upper - lower)
    return beta(position * shape_sum, (1 - position) * shape_sum, lower, upper)


def weibull(scale: float, shape: float) -> Continuous:
    """A Weibull distribution that starts at zero."""
    return Continuous("weibull_min", (shape, 0.0, scale))


def weibull_from_moments(mean: float, deviation: float) -> Continuous:
    """The Weibull distribution with this mean and standard deviation."""
    target = math.log1p((deviation / mean) ** 2)
    shape = positive_root(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - target)
    return weibull(mean / math.gamma(1 + 1 / shape), shape)


def gumbel(inverse_scale: float, location: float) -> Continuous:
    """A Gumbel distribution of maxima."""
    return Continuous("gumbel_r", (location, 1 / inverse_scale))


def gumbel_from_moments(mean: float, deviation: float) -> Continuous:
    """The Gumbel distribution with this mean and standard deviation."""
    scale = deviation * math.sqrt(6) / math.pi
    return gumbel(1 / scale, mean - np.euler_gamma * scale)


def gamma(shape: float, rate: float) -> Continuous:
    """A gamma distribution."""
    return Continuous("gamma", (shape, 0.0, 1 / rate))


def gamma_from_moments(mean: float, deviation: float) -> Continuous:
    """The gamma distribution with this mean and standard deviation."""
    shape = (mean / deviation) ** 2
    return gamma(shape, shape / mean)


def exponential(rate: float) -> Continuous:
    """An exponential distribution."""
    return exponential_from_mean(1 / rate)


def exponential_from_mean(mean: float) -> Continuous:
    """The exponential distribution with this mean."""
    return Continuous("expon", (0.0, mean))


def truncated_exponential(rate: float, lower: float, upper: float) -> Continuous:
    """An exponential distribution that starts at `lower` and is cut at `upper`."""
    return Continuous("truncexpon", (rate * (upper - lower), lower, 1 / rate))


def truncated_exponential_from_mean(mean: float, lower: float, upper: float) -> Continuous:
    """The truncated exponential distribution between these bounds with this mean."""
    position = (mean - lower) / (upper - lower)
    if not 0 < position < 0.5:
        raise NoSuchDistribution(
            f"the density falls, so the mean ({mean:.6g}) must lie between the lower bound and "
            f"the middle of the range, {(lower + upper) / 2:.6g}"
        )
    decay = positive_root(lambda t: 1 / t + math.exp(-t) / math.expm1(-t) - position)
    return truncated_exponential(decay / (upper - lower), lower, upper)


def chi_square(degrees_of_freedom: float) -> Continuous:
    """A chi-square distribution."""
    return Continuous("chi2", (degrees_of_freedom, 0.0, 1.0))


def constant(value: float) -> Discrete:
    """A single value."""
    return discrete([value])


def discrete(
    values: Sequence[float] | np.ndarray, weights: Sequence[float] | np.ndarray | None = None
) -> Discrete:
    """Finitely many values. One that is repeated adds up its weights, which are equal unless
    given."""
    given = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
    if len(given) != len(values):
        raise NoSuchDistribution(
            f"there are {len(values)} values and {len(given)} weights; give one weight per value"
        )
    if (given < 0).any() or not given.any():
        raise NoSuchDistribution("the weights must be zero or more, and one must be above zero")
    distinct, position = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    summed = np.bincount(position, given / given.max())
    possible = summed > 0
    return Discrete(distinct[possible], summed[possible] / summed.sum())


def string_set(elements: Sequence[str]) -> Discrete:
    """Labels, each with a weight for every time that it is listed."""
    position = {label: index for index, label in enumerate(dict.fromkeys(elements))}
    marginal = discrete([position[element] for element in elements])
    return Discrete(marginal.values, marginal.weights, tuple(position))


def positive_root(function: Callable[[float], float]) -> float:
    """The zero of a monotonic function of a shape parameter."""
    from scipy.optimize import brentq

    low, high = 1e-6, 1e9
    if not function(low) * function(high) < 0:
        raise NoSuchDistribution("the spread is too small or too large for this family")
    return math.exp(brentq(lambda t: function(math.exp(t)), math.log(low), math.log(high)))
