"""Closed forms of the common `scipy.stats` families at location 0 and scale 1.

Importing `scipy.stats` takes longer than a whole small analysis, so the families that every job
meets are written out here. The tests hold them to SciPy's values.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special


class Family(NamedTuple):
    """Each function takes the family's shape parameters after its first argument."""

    name: str
    support: Callable[..., tuple[float, float]]
    ppf: Callable[..., np.ndarray]
    cdf: Callable[..., np.ndarray]
    logpdf: Callable[..., np.ndarray]
    mean_and_variance: Callable[..., tuple[float, float]]


_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _t_ppf(u: np.ndarray, df: float) -> np.ndarray:
    # stdtrit gives no infinity of the right sign at 0 and 1.
    return np.where((u == 0) | (u == 1), special.ndtri(u), special.stdtrit(df, u))


def _triangle_cdf(t: np.ndarray, c: float) -> np.ndarray:
    return np.where(t < c, t * t / (c or 1), 1 - (1 - t) ** 2 / (1 - c or 1))


FAMILIES = {
    "uniform": Family(
        "uniform",
        lambda: (0, 1),
        ppf=lambda u: u,
        cdf=lambda t: t,
        logpdf=np.zeros_like,
        mean_and_variance=lambda: (1 / 2, 1 / 12),
    ),
    "norm": Family(
        "normal",
        lambda: (-np.inf, np.inf),
        ppf=special.ndtri,
        cdf=special.ndtr,
        logpdf=lambda t: -t * t / 2 - _LOG_ROOT_TWO_PI,
        mean_and_variance=lambda: (0, 1),
    ),
    "logistic": Family(
        "logistic",
        lambda: (-np.inf, np.inf),
        ppf=special.logit,
        cdf=special.expit,
        logpdf=lambda t: -np.abs(t) - 2 * np.log1p(np.exp(-np.abs(t))),
        mean_and_variance=lambda: (0, np.pi**2 / 3),
    ),
    "t": Family(
        "Student t",
        lambda df: (-np.inf, np.inf),
        ppf=_t_ppf,
        cdf=lambda t, df: special.stdtr(df, t),
        logpdf=lambda t, df: (
            -(df + 1) / 2 * np.log1p(t * t / df) - np.log(df) / 2 - special.betaln(df / 2, 0.5)
        ),
        mean_and_variance=lambda df: (
            0 if df > 1 else np.inf,
            df / (df - 2) if df > 2 else np.inf if df > 1 else np.nan,
        ),
    ),
    "triang": Family(
        "triangular",
        lambda c: (0, 1),
        ppf=lambda u, c: np.where(u < c, np.sqrt(c * u), 1 - np.sqrt((1 - c) * (1 - u))),
        cdf=_triangle_cdf,
        logpdf=lambda t, c: np.log(2 * np.fmin(t / c, (1 - t) / (1 - c))),
        mean_and_variance=lambda c: ((1 + c) / 3, (1 - c + c * c) / 18),
    ),
    "lognorm": Family(
        "lognormal",
        lambda s: (0, np.inf),
        ppf=lambda u, s: np.exp(s * special.ndtri(u)),
        cdf=lambda t, s: special.ndtr(np.log(t) / s),
        logpdf=lambda t, s: -((np.log(t) / s) ** 2) / 2 - np.log(s * t) - _LOG_ROOT_TWO_PI,
        mean_and_variance=lambda s: (np.exp(s * s / 2), np.exp(s * s) * np.expm1(s * s)),
    ),
    "loguniform": Family(
        "log-uniform",
        lambda a, b: (a, b),
        ppf=lambda u, a, b: a * (b / a) ** u,
        cdf=lambda t, a, b: np.log(t / a) / np.log(b / a),
        logpdf=lambda t, a, b: -np.log(t * np.log(b / a)),
        mean_and_variance=lambda a, b: (
            (b - a) / np.log(b / a),
            (b * b - a * a) / (2 * np.log(b / a)) - ((b - a) / np.log(b / a)) ** 2,
        ),
    ),
    "expon": Family(
        "exponential",
        lambda: (0, np.inf),
        ppf=lambda u: -np.log1p(-u),
        cdf=lambda t: -np.expm1(-t),
        logpdf=np.negative,
        mean_and_variance=lambda: (1, 1),
    ),
    "gumbel_r": Family(
        "Gumbel",
        lambda: (-np.inf, np.inf),
        ppf=lambda u: -np.log(-np.log(u)),
        cdf=lambda t: np.exp(-np.exp(-t)),
        logpdf=lambda t: -t - np.exp(-t),
        mean_and_variance=lambda: (np.euler_gamma, np.pi**2 / 6),
    ),
    "weibull_min": Family(
        "Weibull",
        lambda c: (0, np.inf),
        ppf=lambda u, c: (-np.log1p(-u)) ** (1 / c),
        cdf=lambda t, c: -np.expm1(-(t**c)),
        logpdf=lambda t, c: np.log(c) + special.xlogy(c - 1, t) - t**c,
        mean_and_variance=lambda c: (
            special.gamma(1 + 1 / c),
            special.gamma(1 + 2 / c) - special.gamma(1 + 1 / c) ** 2,
        ),
    ),
    "gamma": Family(
        "gamma",
        lambda a: (0, np.inf),
        ppf=lambda u, a: special.gammaincinv(a, u),
        cdf=lambda t, a: special.gammainc(a, t),
        logpdf=lambda t, a: special.xlogy(a - 1, t) - t - special.gammaln(a),
        mean_and_variance=lambda a: (a, a),
    ),
    "beta": Family(
        "beta",
        lambda a, b: (0, 1),
        ppf=lambda u, a, b: special.betaincinv(a, b, u),
        cdf=lambda t, a, b: special.betainc(a, b, t),
        logpdf=lambda t, a, b: (
            special.xlogy(a - 1, t) + special.xlog1py(b - 1, -t) - special.betaln(a, b)
        ),
        mean_and_variance=lambda a, b: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))),
    ),
}

_NAMES = {
    "chi2": "chi-square",
    "truncexpon": "truncated exponential",
    "truncnorm": "truncated normal",
}


def family_of(scipy_name: str) -> Family:
    """The functions of a family by its SciPy name. An uncommon one imports `scipy.stats`."""
    if scipy_name in FAMILIES:
        return FAMILIES[scipy_name]
    from scipy import stats

    marginal = getattr(stats, scipy_name)
    name = _NAMES.get(scipy_name, scipy_name)
    return Family(
        name, marginal.support, marginal.ppf, marginal.cdf, marginal.logpdf, marginal.stats
    )
