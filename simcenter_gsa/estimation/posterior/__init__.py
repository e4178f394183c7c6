"""Indices from a posterior: from functions that might be the model, given the runs.

A method offers a `Sampler`. `averaging` mixes its paths with other surrogates and checks them on
held-out rows, `integrals` finds each path's indices, and `intervals` sums those up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Surrogate


class SamplePaths:
    """Functions drawn from a posterior, given one draw of its parameters."""

    count: int
    noise: np.ndarray
    """(components,) the variance of the runs about each of them."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(points, 1 + count, components) values: first of their centre, then of each path."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Posterior:
    """Sample paths for several draws of the parameters, and how well they predict unseen rows."""

    draws: Sequence[SamplePaths]
    residuals: np.ndarray
    """(rows, components): what it misses of each row, when fitted to the others."""
    surprise: np.ndarray
    """Their squares, over the variances that it predicted. The mean is 1 if it is calibrated."""
    has_edge: bool
    """Whether it found an edge, whose direction is more open than the draws show."""
    diagnostics: Diagnostics
    centre: Surrogate
    """One fit that predicts about as the draws do on average."""


@dataclass(frozen=True)
class Sampler:
    """A way to draw from a posterior."""

    takes: Callable[[Problem, bool], bool]
    """Whether a problem is small enough. The flag allows a longer wait."""
    draw: Callable[[Problem, Question], Posterior]
