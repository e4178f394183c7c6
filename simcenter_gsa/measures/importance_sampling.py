"""Draw points near a rare event, by the cross-entropy method in standard normal space.

The proposal is a mixture of unit normals, whose centres move level by level towards the event
(Rubinstein and Kroese 2004; Kurtz and Song 2013). A point z has the weight phi(z) / proposal(z).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from simcenter_gsa.estimation.problem import Question

LEVEL_POINTS = 4_096
SHIFTS = 4
"""A sample is so many shifts of one lattice, whose scatter gives its error."""

_LEVELS, _ELITE = 7, 0.1
_CENTRES = 6
_DEFENSIVE = 0.2
"""The share of the points that come from the standard normal itself, which bounds every weight."""


def adapted_centres(
    margin: Callable[[np.ndarray], np.ndarray],
    relevant: np.ndarray,
    rng: np.random.Generator,
    most: int = _CENTRES,
) -> np.ndarray:
    """At `most` so many (centres, dimension) of a proposal for the event margin(z) > 0.

    They move only along the (dimension,) mask `relevant`.
    """
    centres = np.zeros((1, len(relevant)))
    for _ in range(_LEVELS):
        z, weights = proposal(centres, rng.normal(size=(LEVEL_POINTS, len(relevant) + 1)))
        values = margin(z)
        level = min(float(np.quantile(values, 1 - _ELITE)), 0.0)
        elite = values > level
        if not elite.any():
            break
        centres = _clusters(z[elite] * relevant, weights[elite], most, rng)
        if level == 0:
            break
    return centres


def _clusters(
    z: np.ndarray, weights: np.ndarray, most: int, rng: np.random.Generator
) -> np.ndarray:
    """Weighted k-means, so that each way of reaching the event gets a centre."""
    centres = z[rng.choice(len(z), most)]
    for _ in range(8):
        nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * z @ centres.T, axis=1)
        shares = (nearest == np.unique(nearest)[:, None]) * np.sqrt(weights)
        centres = shares @ z / shares.sum(axis=1, keepdims=True)
    return centres


def proposal(centres: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of the mixture about the origin and `centres`, and their (points,) weights.

    `normal` is (points, dimension + 1) standard normal numbers; the first column picks the centre.
    """
    centres = np.vstack([0 * centres[0], centres])
    shares = np.append(_DEFENSIVE, np.full(len(centres) - 1, (1 - _DEFENSIVE) / (len(centres) - 1)))
    z = normal[:, 1:] + centres[np.searchsorted(np.cumsum(shares)[:-1], special.ndtr(normal[:, 0]))]
    return z, 1 / (np.exp(z @ centres.T - np.sum(centres**2, axis=1) / 2) @ shares)


def resampled(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """The numbers of `size` points, drawn in proportion to their weights by systematic sampling."""
    # Equal steps through a lattice's own order would pick a pattern of it.
    order = rng.permutation(len(weights))
    steps = (np.arange(size) + 0.5) / size
    return rng.permutation(order[np.searchsorted(np.cumsum(weights[order]) / weights.sum(), steps)])


def error_of_sampling(relative_weights: np.ndarray, question: Question) -> float:
    """The half-width that the scatter between the lattice's shifts gives."""
    by_shift = relative_weights.reshape(SHIFTS, -1).mean(axis=1)
    student = special.stdtrit(SHIFTS - 1, special.ndtr(question.critical_value))
    return float(student * by_shift.std(ddof=1) / np.sqrt(SHIFTS))
