"""Minimise a smooth function by limited-memory BFGS (Nocedal and Wright 2006, section 7.2).

It stands in for `scipy.optimize`, whose import alone takes as long as a small analysis.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Cost = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Gives the value and the gradient at a point."""

_MEMORY = 10
_SUFFICIENT = 1e-4
_LONGEST_STEP = 3.0
"""In any coordinate. All callers work with logarithms or standard normals."""


def descend(
    cost: Cost,
    start: np.ndarray,
    evaluations: int,
    tolerance: float,
    low: np.ndarray | float = -np.inf,
    high: np.ndarray | float = np.inf,
) -> tuple[float, np.ndarray]:
    """The lowest value that so many `evaluations` find within the bounds, and its place.

    It stops sooner once two steps in a row have each gained less than `tolerance`.
    """
    place, (value, slope) = start, cost(start)
    history: list[tuple[np.ndarray, np.ndarray]] = []
    length, small_steps = 1.0, 0
    for _ in range(evaluations - 1):
        # A coordinate that is pressed against its bound stays there.
        free = ~((place <= low) & (slope > 0) | (place >= high) & (slope < 0))
        step = -_times_inverse_curvature(slope * free, history) * free
        step *= length / max(np.abs(step).max() / _LONGEST_STEP, 1)
        trial = np.clip(place + step, low, high)
        new_value, new_slope = cost(trial)
        if not new_value <= value + _SUFFICIENT * min(slope @ (trial - place), 0):
            length /= 3
            continue
        if (trial - place) @ (new_slope - slope) > 1e-12:
            history = [*history[1 - _MEMORY :], (trial - place, new_slope - slope)]
        small_steps = small_steps + 1 if value - new_value < tolerance else 0
        place, value, slope, length = trial, new_value, new_slope, 1.0
        if small_steps == 2:
            break
    return float(value), place


def _times_inverse_curvature(
    slope: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """The two-loop recursion (the book's algorithm 7.4). The first step has unit length."""
    if not history:
        return slope / (np.linalg.norm(slope) + 1e-300)
    parts = []
    for move, change in reversed(history):
        parts.append(move @ slope / (move @ change))
        slope = slope - parts[-1] * change
    move, change = history[-1]
    slope = slope * (move @ change) / (change @ change)
    for (move, change), part in zip(history, reversed(parts), strict=True):
        slope = slope + (part - change @ slope / (move @ change)) * move
    return slope
