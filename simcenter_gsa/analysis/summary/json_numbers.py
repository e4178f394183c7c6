"""Numbers as the result document stores them."""

from __future__ import annotations

import base64
import math
from typing import Any

import numpy as np

DECIMALS = 6
"""Of each index and error in a result."""
_DIGITS_OF_A_RANGE = 4
_TOP_STEP = 2**16 - 1
_WIDEST_EVEN_RANGE = 1_000
"""Beyond this ratio of the ends, even steps would be over 1.5% of the smallest value."""


def rounded(values: np.ndarray, outward: bool = False) -> Any:
    """Round an array to nested lists. With `outward`, (low, high) pairs are never narrowed."""
    if outward:
        scale = 10.0**DECIMALS * np.array([-1, 1])
        return (np.ceil(values * scale - 1e-6) / scale + 0.0).tolist()
    return (np.round(values, DECIMALS) + 0.0).tolist()


def number(value: float) -> float | None:
    """A JSON number, or null for one that is not finite."""
    return float(value) if np.isfinite(value) else None


def as_drawn(values: np.ndarray) -> list[Any]:
    """Round to nested lists, with the digits that a picture can show. A missing value is None."""
    known = values[np.isfinite(values)]
    half_range = known.max(initial=-np.inf) / 2 - known.min(initial=np.inf) / 2
    decimals = _DIGITS_OF_A_RANGE - int(np.log10(half_range)) if half_range > 0 else 300
    flat = [round(own, decimals) if math.isfinite(own) else None for own in values.ravel().tolist()]
    return np.array(flat, dtype=object).reshape(values.shape).tolist()


def packed(values: np.ndarray) -> dict[str, Any]:
    """Finite (values,) that differ, in two bytes each: as 65,536 steps from `low` to `high`."""
    low, high = float(values.min()), float(values.max())
    is_logarithmic = low > 0 and high > _WIDEST_EVEN_RANGE * low
    scaled = np.log(values) if is_logarithmic else values / 2  # Halves cannot overflow.
    steps = np.rint((scaled - scaled.min()) / np.ptp(scaled) * _TOP_STEP).astype("<u2")
    text = base64.b64encode(steps.tobytes()).decode("ascii")
    return {"low": low, "high": high, "logarithmic": is_logarithmic, "steps": text}
