"""Split a surrogate's held-out error into noise and lack of fit.

Noise belongs to no input, and lack of fit to some. Runs that were repeated measure the noise.
Otherwise the error is lack of fit as far as neighbouring runs share it, as it lies in patches, or
as it is still falling with more rows. Every function gives a fraction for each component.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.methods.crossfit import CrossFit, fold_labels
from simcenter_gsa.methods.transforms import MOST_CLASSES

_MOST_ROWS = 3_000
_FEWEST_REPLICATES = 8
_FEWEST_ROWS = 30
_NEGLIGIBLE = 1e-3
_FALSE_ALARM = 1e-3
_CLOSEST = (1.0, 0.25)
"""The shares of the neighbouring pairs that are tested: all, and the closest quarter."""


@dataclass(frozen=True, eq=False)
class ResidualEvidence:
    """What the held-out residuals show. Arrays have one entry for each component."""

    rows: int
    pure_error: np.ndarray | None = None
    """The variance among repeated runs, as a fraction of the held-out error."""
    replicates: int = 0
    """Its degrees of freedom."""
    shared: np.ndarray | None = None
    """The largest correlation between neighbours' residuals that chance cannot explain."""
    shared_along: np.ndarray | None = None
    """(inputs,) whether neighbours in one input alone share the first component's residuals."""
    evenness: np.ndarray | None = None
    """The median squared residual over the mean one: 0.45 for normal noise, near 0 for a jump."""
    gain: np.ndarray | None = None
    """How much larger the error of a fit to half the rows is, as a fraction of the error."""
    gain_error: np.ndarray | None = None
    training: np.ndarray | None = None
    """The error on the fit's own rows, as a fraction of the held-out error."""


def gather_evidence(fit: CrossFit) -> ResidualEvidence:
    problem, rows, residuals = fit.problem, fit.rows[:_MOST_ROWS], fit.residuals[:_MOST_ROWS]
    error = np.mean(fit.residuals**2, axis=0) + 1e-300
    pure, freedom = _pure_error(fit)
    if freedom >= _FEWEST_REPLICATES:
        return ResidualEvidence(len(fit.rows), pure / error, freedom)
    if fit.error < _NEGLIGIBLE or len(rows) < _FEWEST_ROWS:
        return ResidualEvidence(len(fit.rows))
    shared, along = _shared_by_neighbours(problem.x[rows], residuals, fit.surrogate.active)
    train = fit.splits[0].train[: _MOST_ROWS // 3]
    training = np.mean((problem.y[train] - fit.surrogate.predict(problem.x[train])) ** 2, axis=0)
    evenness = np.median(fit.residuals**2, axis=0) / error
    if len(np.unique(problem.y[:_MOST_ROWS, 0])) <= MOST_CLASSES:
        evenness = np.ones_like(evenness)  # Chance in a rare outcome lies in patches too.
    gain, gain_error = _learning_gain(fit)
    return ResidualEvidence(
        len(fit.rows),
        None,
        0,
        shared,
        along,
        evenness,
        gain / error,
        gain_error / error,
        training / error,
    )


def lack_of_fit(evidence: ResidualEvidence, components: int, critical: float) -> np.ndarray:
    """(least, likely, most) by components: the fraction of the held-out error that is no noise."""
    if evidence.pure_error is not None:
        spread = np.exp(critical * np.sqrt(2 / evidence.replicates) * np.array([[1], [0], [-1]]))
        # The two errors come from the same rows, so their ratio is surer the nearer it is to 1.
        spread **= 1 - min(evidence.replicates / evidence.rows, 0.9)
        return np.clip(1 - evidence.pure_error * spread, 0, 1)
    if evidence.gain is None or evidence.gain_error is None or evidence.evenness is None:
        return np.array([[0.0], [1.0], [1.0]]) * np.ones(components)
    assert evidence.shared is not None and evidence.training is not None
    low, high = calibration.EVENNESS_RANGE
    patchy = np.clip((high - evidence.evenness) / (high - low), 0, 1)
    shown = np.maximum(patchy, evidence.shared * calibration.SHARED_FACTOR)
    learning = calibration.LEARNING_FACTOR * np.maximum(evidence.gain, 0)
    likely = np.maximum(
        np.maximum(shown, learning), calibration.OVERFIT_FACTOR * (1 - np.sqrt(evidence.training))
    )
    most = (
        likely
        + calibration.LEARNING_DOUBT * critical * evidence.gain_error
        + calibration.UNSEEN_ROWS / evidence.rows
    )
    return np.clip([evidence.shared, likely, most], 0, 1)


def _pure_error(fit: CrossFit) -> tuple[np.ndarray, int]:
    """The variance among runs with the same inputs, and its degrees of freedom."""
    y, point = fit.problem.y, fit.problem.point_of_row
    if point is None:
        return np.zeros(y.shape[1]), 0
    counts = np.bincount(point)
    means = np.column_stack([np.bincount(point, column) / counts for column in y.T])
    freedom = len(point) - len(counts)
    return np.sum((y - means[point]) ** 2, axis=0) / max(freedom, 1), freedom


def _learning_gain(fit: CrossFit) -> tuple[np.ndarray, np.ndarray]:
    """The rise in the error when half the rows are taken away, and its standard error."""
    problem = fit.problem
    labels, count = fold_labels(problem)
    late = labels >= int(np.ceil(0.6 * count))
    train, tested = np.flatnonzero(late.all(axis=0)), np.flatnonzero(~late[:, fit.rows].any(axis=0))
    if len(train) < 3 or len(tested) < 3:
        return np.ones(problem.y.shape[1]), np.ones(problem.y.shape[1])
    capped = fit.surrogate.rows < len(train) and problem.point_of_row is None
    half = fit.fit(train[: max(fit.surrogate.rows // 2, 3)] if capped else train, fit.surrogate)
    rows = fit.rows[tested][: 10 * _MOST_ROWS]
    rise = (problem.y[rows] - half.predict(problem.x[rows])) ** 2
    rise -= fit.residuals[tested][: len(rows)] ** 2
    return rise.mean(axis=0), rise.std(axis=0) / np.sqrt(len(rise))


def _shared_by_neighbours(
    x: np.ndarray, residuals: np.ndarray, active: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Test the residuals of runs that are nearest in one input, in the active ones, and in all."""
    rows, inputs = x.shape
    order = np.argsort(x, axis=0, kind="stable")
    gaps = np.diff(np.take_along_axis(x, order, axis=0), axis=0).T
    # Runs with the same value of an input share a bin of it, where the main remainder sees them.
    pairs = [(o[1:][g > 0], o[:-1][g > 0], g[g > 0]) for o, g in zip(order.T, gaps, strict=True)]
    ranks = np.argsort(order, axis=0).astype(np.float32) / rows
    for columns in (active, active | True):
        z = ranks[:, columns]
        distances = np.sum(z**2, axis=1)[:, None] + np.sum(z**2, axis=1) - 2 * z @ z.T
        np.fill_diagonal(distances, np.inf)
        nearest, own = distances.argmin(axis=1), np.arange(rows)
        once = (nearest[nearest] != own) | (own < nearest)
        pairs.append((own[once], nearest[once], distances[own, nearest][once]))
    centred = residuals - residuals.mean(axis=0)
    threshold = -special.ndtri(_FALSE_ALARM / (len(pairs) * len(_CLOSEST)))
    found = np.zeros((len(pairs), residuals.shape[1]))
    for place, (first, second, distance) in enumerate(pairs):
        ranked = np.argsort(distance, kind="stable")
        for share in _CLOSEST:
            a, b = (centred[ends[ranked[: int(share * len(ranked))]]] for ends in (first, second))
            sums = np.sum(a * b, axis=0)
            correlation = 2 * sums / (np.sum(a * a + b * b, axis=0) + 1e-300)
            sure = sums > threshold * np.linalg.norm(a * b, axis=0)
            found[place] = np.maximum(found[place], correlation * sure)
    return found.max(axis=0), found[:inputs, 0] > 0
