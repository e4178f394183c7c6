"""Principal components of many outputs, each scaled to unit variance first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simcenter_gsa.core.workers import check_stop

WELL_DESCRIBED = 0.05
"""The most of an output's variance that the components may leave out."""

_MOST_COMPONENTS = 40
_FEW_OUTPUTS, _LOST_AMONG_FEW = 15, 0.005
"""So few outputs could each be fitted alone, and so can afford more components."""
_LARGEST_GRAM = 2_500
_NEGLIGIBLE = 1e-7
_FILLING_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """Standardised outputs, written as `scores @ loadings` but for the share `lost`."""

    scores: np.ndarray
    """(rows, components)"""
    loadings: np.ndarray
    lost: np.ndarray
    components: int
    """How many the variance ratio asked for. The others serve outputs that those describe badly."""
    variance_kept: float


def reduce_outputs(z: np.ndarray, weights: np.ndarray, ratio: float) -> PrincipalComponents:
    """Reduce (rows, outputs) `z` to its leading principal components.

    `z` is standardised, with NaN in its gaps, and is overwritten. The components keep the share
    `ratio` of the variance, both with equal weight on every output and with the given `weights`.
    """
    rows, outputs = z.shape
    most = max(1, min(_MOST_COMPONENTS, outputs, rows // 3))
    _fill_gaps(z, most)
    axes = _leading_axes(z, most)
    loadings = (axes.T @ z).astype(float) / rows
    kept = np.cumsum(loadings**2, axis=0)
    worst = np.minimum(kept.mean(axis=1), kept @ weights)
    count = min(int(np.searchsorted(worst, ratio - _NEGLIGIBLE)) + 1, len(worst))
    axes, loadings = axes[:, :count], loadings[:count]
    variance_kept = float(min(kept[count - 1] @ weights, 1.0))

    # Refit what is left of the badly described outputs, with components of their own.
    lost = 1 - kept[count - 1]
    allowed = _LOST_AMONG_FEW if outputs <= _FEW_OUTPUTS else WELL_DESCRIBED / 2
    bad = np.flatnonzero(lost > allowed)
    if len(bad) and count < most:
        rest = z[:, bad] - axes @ loadings[:, bad].astype(z.dtype)
        extra = _leading_axes(rest, min(most - count, len(bad)))
        more = (extra.T @ z).astype(float) / rows
        left = (lost[bad] - np.cumsum(more[:, bad] ** 2, axis=0)).max(axis=1)
        needed = int(np.searchsorted(-left, -allowed)) + 1
        axes, loadings = np.hstack([axes, extra[:, :needed]]), np.vstack([loadings, more[:needed]])
    size = np.sqrt(np.mean(loadings**2, axis=1))
    lost = np.maximum(1 - np.sum(loadings**2, axis=0), 0)
    return PrincipalComponents(axes * size, loadings / size[:, None], lost, count, variance_kept)


def _leading_axes(z: np.ndarray, count: int) -> np.ndarray:
    """(rows, at most count) principal components of unit variance."""
    rows, outputs = z.shape
    if min(rows, outputs) > _LARGEST_GRAM:
        from sklearn.utils.extmath import randomized_svd

        axes, singular, _ = randomized_svd(z, count, random_state=0)
        variances = singular**2
    else:
        gram = z @ z.T if rows <= outputs else z.T @ z
        variances, vectors = np.linalg.eigh(gram.astype(float))
        variances, vectors = variances[::-1][:count], vectors[:, ::-1][:, :count].astype(z.dtype)
        axes = vectors if rows <= outputs else z @ vectors
    axes = axes[:, variances > 10 * np.finfo(z.dtype).eps * variances[0]]
    return axes / axes.std(axis=0, dtype=float).astype(z.dtype)


def _fill_gaps(z: np.ndarray, most: int) -> None:
    """Estimate each gap from the same run's other outputs, so that it costs them nothing."""
    gaps = np.isnan(z)
    if not gaps.any():
        return
    z[gaps] = 0.0
    for step in range(1, _FILLING_ROUNDS + 1):
        check_stop()
        # A component that is let in early would fit the gaps' starting values.
        axes = _leading_axes(z, max(1, min(2**step // 2, most, z.shape[1] // 4)))
        np.copyto(z, axes @ (axes.T @ z / len(z)), where=gaps)
        z -= z.mean(axis=0)
    z /= z.std(axis=0)
