"""The Nataf model: the correlation of normal scores that gives a stated physical correlation.

Write each standardised input as a series in orthonormal Hermite polynomials of its normal score.
By Mehler's formula, two inputs with coefficients a and b whose scores have correlation r have the
physical correlation sum(a[k] * b[k] * r**k), which rises with r and is inverted from a table.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal

# Smooth distributions need some tens of terms; the steps of a discrete distribution need many.
_MOST_TERMS = 1_000
_NEGLIGIBLE_COEFFICIENT = 1e-5
# Above this range, a normal probability rounds to 1.
_SCORES = np.linspace(-8.2, 8.2, 821)
_SCORE_CORRELATIONS = np.linspace(-1, 1, 2_001)
_SMALLEST_EIGENVALUE = 1e-10


def normal_correlation(
    names: Sequence[str], marginals: Sequence[Marginal], physical: np.ndarray
) -> np.ndarray:
    """The (inputs, inputs) correlation of normal scores that gives a `physical` one.

    `physical` is symmetric, and constants are uncorrelated in it (Liu and Der Kiureghian 1986).
    """
    pairs = np.triu(physical, 1) != 0
    involved = np.flatnonzero(pairs.any(axis=0) | pairs.any(axis=1)).tolist()
    for index in involved:
        if not np.isfinite(marginals[index].moments()).all():
            raise InputError(
                "unattainable-correlation",
                f"'{names[index]}' has no finite variance, so it cannot have a correlation. Set "
                "its entries to 0, or give it a distribution with lighter tails.",
            )
    series = _hermite_series({index: marginals[index] for index in involved}, len(names))
    powers = np.vander(_SCORE_CORRELATIONS, series.shape[1] + 1, increasing=True)[:, 1:]
    normal = np.eye(len(names))
    unattainable = []
    for first in involved:
        partners = np.flatnonzero(pairs[first]).tolist()
        curves = (series[first] * series[partners]) @ powers.T
        for second, curve in zip(partners, curves, strict=True):
            wanted = physical[first, second]
            if not curve[0] < wanted < curve[-1]:
                unattainable.append(
                    f"{wanted:g} between '{names[first]}' and '{names[second]}' "
                    f"(possible: strictly between {curve[0]:.3f} and {curve[-1]:.3f})"
                )
            normal[first, second] = np.interp(wanted, curve, _SCORE_CORRELATIONS)
            normal[second, first] = normal[first, second]
    if unattainable:
        raise InputError(
            "unattainable-correlation",
            f"These distributions cannot have a correlation of {listed(unattainable)}. "
            "Weaken the correlation or change the distributions.",
        )
    _check_positive_definite(names, physical, "contradict each other")
    _check_positive_definite(names, normal, "cannot hold together with their distributions")
    return normal


def physical_correlation(marginals: Sequence[Marginal], normal: np.ndarray) -> np.ndarray:
    """The reverse of `normal_correlation`; NaN for an input with no finite, positive variance."""
    usable = {j: own for j, own in enumerate(marginals) if 0 < own.moments()[1] < np.inf}
    physical, power = np.zeros(normal.shape), np.ones(normal.shape)
    for term in _hermite_series(usable, len(marginals)).T:
        power *= normal
        physical += np.outer(term, term) * power
    is_usable = np.isin(np.arange(len(marginals)), list(usable))
    return np.where(np.outer(is_usable, is_usable), physical, np.nan)


def _hermite_series(marginals: Mapping[int, Marginal], count: int) -> np.ndarray:
    """(count, terms) coefficients from degree 1 on; zero for the inputs not in `marginals`."""
    series = np.zeros((count, _MOST_TERMS))
    basis = np.array(list(_weighted_hermite(_SCORES)))[1:] * (_SCORES[1] - _SCORES[0])
    for index, marginal in marginals.items():
        mean, deviation = marginal.moments()
        if isinstance(marginal, Discrete):
            series[index] = _step_series(marginal) / deviation
        else:
            series[index] = basis @ ((marginal.ppf(ndtr(_SCORES)) - mean) / deviation)
    needed = np.flatnonzero((np.abs(series) > _NEGLIGIBLE_COEFFICIENT).any(axis=0))
    return series[:, : needed.max(initial=0) + 1]


def _step_series(marginal: Discrete) -> np.ndarray:
    """Exact coefficients: above a step at t, h[k] * density integrates to h[k-1](t) / sqrt(k)."""
    below = np.minimum(np.cumsum(marginal.weights)[:-1], np.nextafter(1, 0))
    jumps = np.diff(marginal.values)
    sums = np.array([term @ jumps for term in _weighted_hermite(ndtri(below))])
    return sums[:-1] / np.sqrt(np.arange(1, _MOST_TERMS + 1))


def _weighted_hermite(scores: np.ndarray) -> Iterator[np.ndarray]:
    """The orthonormal Hermite polynomials from degree 0 on, times the normal density."""
    previous, current = np.zeros_like(scores), np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    for degree in range(_MOST_TERMS + 1):
        yield current
        following = (scores * current - degree**0.5 * previous) / (degree + 1) ** 0.5
        previous, current = current, following


def _check_positive_definite(names: Sequence[str], matrix: np.ndarray, fault: str) -> None:
    """Refuse a matrix that is not positive definite, naming the inputs that make it so."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if eigenvalues[0] > _SMALLEST_EIGENVALUE:
        return
    suspects = np.argsort(-np.abs(eigenvectors[:, 0]), kind="stable")
    culprits = [f"'{names[index]}'" for index in sorted(_shortest_failing_run(matrix, suspects))]
    raise InputError(
        "correlation-not-positive-definite",
        f"The correlations among {listed(culprits, 12)} {fault}: the matrix is not positive "
        "definite. Weaken them, or check their signs.",
    )


def _shortest_failing_run(matrix: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The fewest leading inputs of `order` whose own matrix is not positive definite."""
    passing, failing = 1, len(order)
    while failing - passing > 1:
        size = (passing + failing) // 2
        block = matrix[np.ix_(order[:size], order[:size])]
        if np.linalg.eigvalsh(block)[0] > _SMALLEST_EIGENVALUE:
            passing = size
        else:
            failing = size
    return order[:failing]
