"""One input's factor of the product kernel, 1 - p + p exp(-d^2 / 2), between points and rows.

The exponentials take most of a prediction's time. For a number, though, the bell has the series

    exp(-(a - b)^2 / 2) = sum over k of f_k(a) f_k(b),    f_k(a) = exp(-a^2 / 2) a^k / sqrt(k!),

and a product of two thin matrices is several times quicker. The squares of the f_k(b) are Poisson
probabilities. So the terms left out sum to less than the root of a Poisson tail, wherever a lies.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from simcenter_gsa.methods.gp.algebra import square_factors

Factor = Callable[[slice], np.ndarray]
"""From some of the points to their (points, rows) factor."""

_MOST_TERMS = 64
"""With more, the exponentials are as quick."""
_FAR = 30.0
"""Every f_k is as good as 0 here, and its power does not yet overflow."""


def factor_between(
    z: np.ndarray, rows: np.ndarray, share: float, smooth: float, precision: np.dtype
) -> Factor:
    """The factor between points and rows, with p the `share` and d^2 / 2 `smooth` times the
    squared distance. Both arrays hold this input's coordinates alone."""
    if rows.shape[1] == 1 and precision == np.float64:
        middle = (rows.min() + rows.max()) / 2
        a, b = ((own[:, 0] - middle) * math.sqrt(2 * smooth) for own in (z, rows))
        left_out = share * np.sqrt(special.pdtrc(np.arange(_MOST_TERMS), np.max(b**2)))
        terms = 1 + int(np.sum(left_out > np.finfo(precision).eps))
        if terms <= _MOST_TERMS:
            series = _powers(b, terms).T * share
            series[:-1] /= special.factorial(np.arange(terms))[:, None]
            series[-1] = 1 - share
            return lambda some: _powers(a[some], terms) @ series

    left, right = square_factors(z, rows)
    right *= -smooth
    right[-1] += math.log(share)  # This row meets the column of ones.
    left, right = left.astype(precision), right.astype(precision)

    def by_exponentials(some: slice) -> np.ndarray:
        factor = left[some] @ right
        np.exp(factor, out=factor)
        factor += 1 - share
        return factor

    return by_exponentials


def _powers(a: np.ndarray, terms: int) -> np.ndarray:
    """The (points, terms + 1) values of sqrt(k!) f_k(a), and then a column of ones."""
    found = np.empty((terms + 1, len(a)))
    a = np.clip(a, -_FAR, _FAR)
    found[0], found[1:] = np.exp(-(a**2) / 2), a
    np.cumprod(found, axis=0, out=found)
    found[-1] = 1
    return found.T
