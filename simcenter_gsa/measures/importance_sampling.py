"""Draw points near a rare event, by the cross-entropy method in standard normal space.

The proposal is a mixture of unit normals, whose centres move level by level towards the event
(Rubinstein and Kroese 2004; Kurtz and Song 2013). A point z has the weight phi(z) / proposal(z).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

LEVEL_POINTS = 4_096

_LEVELS, _ELITE = 7, 0.1
_CENTRES = 6
_DEFENSIVE = 0.2
"""The share of the points that come from the standard normal itself, which bounds every weight."""


def adapted_centres(
    margin: Callable[[np.ndarray], np.ndarray], relevant: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The (centres, dimension) of a proposal for the event margin(z) > 0.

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
        centres = _clusters(z[elite] * relevant, weights[elite], rng)
        if level == 0:
            break
    return centres


def _clusters(z: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Weighted k-means, so that each way of reaching the event gets a centre."""
    centres = z[rng.choice(len(z), _CENTRES)]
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
