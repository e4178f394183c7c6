"""Quasi-Monte Carlo points for integrating a surrogate: shifted and folded rank-1 lattices.

They stand in for `scipy.stats.qmc`, whose import alone takes longer than a small analysis.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

# Primes near powers of two, each with a primitive root.
_ROOTS = {257: 3, 521: 3, 1021: 10, 2053: 2, 4093: 2, 8191: 17, 16381: 2}
_POINTS_PER_COORDINATE = 16
"""With more coordinates than this allows, some are small multiples of others, and so dependent."""
_MOST_COORDINATES = 64
"""Among 255 coordinates of 4,093 points, one is 5 times another; among 64, none under 13 times."""
_EDGE = 1e-10
"""It keeps the quantiles of an unbounded input finite."""


def lattice_points(
    about: float, dimension: int, shifts: int, rng: np.random.Generator
) -> np.ndarray:
    """Roughly `about` points in the unit cube, as a (shifts * size, dimension) array.

    They are `shifts` copies of the lattice frac(k z / size), each shifted at random (Cranley and
    Patterson 1976). The scatter between the copies measures the error of an integral.
    """
    size = max((p for p in _ROOTS if p * shifts <= 1.3 * about), default=min(_ROOTS))
    served = min(dimension, size // _POINTS_PER_COORDINATE, _MOST_COORDINATES)
    lattice = np.outer(np.arange(size), _generator(size, served)) % size / size
    # Further coordinates take further copies, paired at random: a Latin supercube (Owen 1998).
    copies = [lattice, *(rng.permutation(lattice) for _ in range(served, dimension, served))]
    shifted = np.hstack(copies)[:, :dimension] + rng.random((shifts, 1, dimension))
    shifted -= np.floor(shifted)
    # Folding makes a smooth integrand periodic, which is what a lattice needs.
    return np.clip(1 - np.abs(2 * shifted - 1), _EDGE, 1 - _EDGE).reshape(-1, dimension)


def towards_the_tails(u: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move points of the unit cube outwards, and give the (points,) weights that undo it.

    Each coordinate's normal score is multiplied by its entry of `spreads`. That is importance
    sampling from a wider normal, so no single point in a tail carries much of an integral.
    """
    scores = special.ndtri(u)
    weights = np.exp(scores**2 @ (1 - spreads**2) / 2) * spreads.prod()
    return np.clip(special.ndtr(scores * spreads), _EDGE, 1 - _EDGE), weights


@lru_cache(maxsize=16)
def _generator(size: int, dimension: int) -> np.ndarray:
    """The fast component-by-component construction of Nuyens and Cools (2006)."""
    powers = np.array([pow(_ROOTS[size], k, size) for k in range((size - 1) // 2)])
    fraction = powers / size
    kernel = 2 * np.pi**2 * (fraction**2 - fraction + 1 / 6)
    spectrum = np.fft.rfft(kernel)
    weight = min(0.1, 1 / dimension)
    product, chosen = np.ones(len(powers)), []
    for _ in range(dimension):
        error = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), len(powers))
        # Rounding keeps the choice among equally good components the same on every machine.
        best = int(np.argmin(np.round(error - error.min(), 9)))
        chosen.append(powers[best])
        product *= 1 + weight * np.roll(kernel, -best)
    return np.array(chosen)
