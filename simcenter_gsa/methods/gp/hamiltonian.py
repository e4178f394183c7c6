"""Hamiltonian Monte Carlo (Neal 2011), for a posterior whose prior is standard normal."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.estimation.descent import Cost

_LEAPS = 6
_FIRST_STEP = 0.3
_ACCEPTANCE = 0.75
_DIFFERENCE = 1e-3


def sample_chain(
    energy: Cost, position: np.ndarray, warm_up: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw (count, dimensions) states by a chain that begins at `position`, a mode.

    `energy` is minus the log density. The step size adapts for `warm_up` trajectories, which are
    left out.
    """
    potential, slope = energy(position)
    axes, step, states = _axes(energy, position, slope), _FIRST_STEP, []
    for number in range(warm_up + count):
        momentum = rng.normal(size=len(position))
        before = potential + momentum @ momentum / 2
        # Varying the step lets the chain leave a narrow place (Neal 2011, section 4.2).
        size, moved, pull = step * rng.uniform(0.5, 1.3), position, slope
        for _ in range(_LEAPS):
            momentum = momentum - size / 2 * pull @ axes
            moved = moved + size * axes @ momentum
            height, pull = energy(moved)
            momentum = momentum - size / 2 * pull @ axes
        gain = np.nan_to_num(before - height - momentum @ momentum / 2, nan=-np.inf)
        chance = np.exp(np.minimum(gain, 0))
        if rng.random() < chance:
            position, potential, slope = moved, height, pull
        if number < warm_up:
            step *= float(np.exp((chance - _ACCEPTANCE) / 2))
        states.append(position)
    return np.array(states[warm_up:])


def _axes(energy: Cost, mode: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The root of the inverse curvature at the mode. No axis is longer than the prior's."""
    nearby = mode + _DIFFERENCE * np.eye(len(mode))
    curvature = (np.array([energy(point)[1] for point in nearby]) - slope) / _DIFFERENCE
    sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    # The symmetric root does not depend on the signs that LAPACK gives the directions.
    return directions / np.sqrt(np.maximum(np.abs(sizes), 1)) @ directions.T
