"""Numbers as the result document stores them."""

from __future__ import annotations

from typing import Any

import numpy as np

DECIMALS = 6
"""Of each index and error in a result."""


def rounded(values: np.ndarray, outward: bool = False) -> Any:
    """Round an array to nested lists. With `outward`, (low, high) pairs are never narrowed."""
    if outward:
        scale = 10.0**DECIMALS * np.array([-1, 1])
        return (np.ceil(values * scale - 1e-6) / scale + 0.0).tolist()
    return (np.round(values, DECIMALS) + 0.0).tolist()


def number(value: float) -> float | None:
    """A JSON number, or null for one that is not finite."""
    return float(value) if np.isfinite(value) else None
