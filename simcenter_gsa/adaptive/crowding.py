"""Recognise chosen runs that have lost their mark, by how they crowd at an event's limit.

An inferred distribution can follow such runs into a tail, but not onto the surface where the output
equals the limit. So the fit puts far more of the runs there than of the distribution's own points.
`benchmarks/adaptive.py unmarked` measures how often this finds them, and how often it is wrong.
"""

from __future__ import annotations

import numpy as np

from simcenter_gsa.estimation.widening import count_bounds
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.measures.exceedance import Margin

_MOST_ROWS, _POINTS = 2_000, 8_000
_TOO_MANY = 2.0
"""A smaller excess may be the error of an inferred distribution."""
_BY_CHANCE = 1e-4
"""For one band. Many are tried, so a sample reaches this far more often."""


def crowd_at_the_limit(
    x: np.ndarray,
    independent_runs: float,
    margin: Margin,
    distribution: JointDistribution,
    rng: np.random.Generator,
) -> bool:
    """Whether some band about the limit holds far more of the runs than a sample would put there.

    `x` is (runs, inputs), in random order. Each run's distance from the limit is tried as the
    band's half-width, by a binomial test.
    """
    points = distribution.sample(_POINTS, rng)
    widths, of_points = (np.sort(np.abs(margin.predict(own))) for own in (x[:_MOST_ROWS], points))
    # A margin that many points share must not be split by rounding.
    within = np.searchsorted(of_points, widths * (1 + 1e-9), side="right")
    expected = (within + 1) / (_POINTS + 1)
    shares = np.arange(1, len(widths) + 1) / len(widths)
    runs = independent_runs * len(widths) / len(x)
    return any(
        share >= _TOO_MANY * of_a_sample and count_bounds(share, runs, _BY_CHANCE)[0] > of_a_sample
        for share, of_a_sample in zip(shares, expected, strict=True)
    )
