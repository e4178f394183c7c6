"""Split a surrogate's held-out error into noise and lack of fit.

Noise belongs to no input, and lack of fit to some. Runs that were repeated measure the noise.
Without them, the surrogate's own instability tells how much it still has to learn. And near
neighbours bound the rest: what their residuals do not share is noise, provided that the lack of fit
changes between them no more than the surrogate itself does. Noise may be of any size and shape;
`scatter` describes it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.integration.curves import bin_means, bins_of
from simcenter_gsa.estimation.output_forms import has_few_classes
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.ranks import mid_ranks

Pairs = tuple[np.ndarray, np.ndarray]
"""Two rows each, the closest pair first."""

_MOST_ROWS = 2_000
_BINS = 6
_FEWEST_REPLICATES = 8
_FEWEST_ROWS = 30
_NEGLIGIBLE = 4e-3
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
    roughness: np.ndarray | None = None
    """Half the squared change of the surrogate between neighbours, as a fraction of the error."""
    training: np.ndarray | None = None
    """The error on the fit's own rows, as a fraction of the held-out error."""
    instability: np.ndarray | None = None
    """The jackknife variance of the surrogate between the folds, likewise."""
    has_classes: bool = False
    """Whether the output takes only a few values."""
    explained_by_a_rival: float = 0.0
    """The fraction of the held-out error that a better fit does without."""


def gather_evidence(fit: CrossFit) -> ResidualEvidence:
    """Measure what tells noise from lack of fit in the held-out residuals.

    Repeated runs settle it. A tiny error or a tiny table is not examined, and counts as lack of
    fit.
    """
    problem, rows, residuals = fit.problem, fit.rows[:_MOST_ROWS], fit.residuals[:_MOST_ROWS]
    error = np.mean(fit.residuals**2, axis=0) + 1e-300
    pure, freedom = _pure_error(fit)
    if freedom >= _FEWEST_REPLICATES:
        return ResidualEvidence(len(fit.rows), pure / error, freedom)
    if fit.error < _NEGLIGIBLE or len(rows) < _FEWEST_ROWS:
        return ResidualEvidence(len(fit.rows))
    predicted = problem.y[rows] - residuals
    importance = _importance(problem.x[rows], predicted, fit.surrogate.active)
    along, nearest = _neighbours(problem.x[rows], importance)
    shared = _correlations(
        [*along, *nearest, *_within_levels(problem.x[rows], predicted[:, 0])], residuals
    )
    first, second = (ends[: max(len(ends) // 4, _FEWEST_ROWS // 2)] for ends in nearest[0])
    roughness = np.mean((predicted[first] - predicted[second]) ** 2, axis=0) / 2
    return ResidualEvidence(
        len(fit.rows),
        None,
        0,
        shared.max(axis=0),
        shared[: len(along), 0] > 0,
        roughness / error,
        _training_ratio(fit),
        _jackknife_variance(fit) / error,
        has_few_classes(problem.y[:_MOST_ROWS, 0]),
    )


def lack_of_fit(evidence: ResidualEvidence, components: int, question: Question) -> np.ndarray:
    """The (least or likely or most, components) fraction of the held-out error that is no noise.

    With repeated runs it is 1 - pure error / held-out error. Without them, the likely value is the
    surrogate's variance and bias, or what neighbours' residuals share if that is more.
    """
    if evidence.pure_error is not None:
        spread = np.exp(
            question.critical_value * np.sqrt(2 / evidence.replicates) * np.array([[1], [0], [-1]])
        )
        # The two errors come from the same rows, so their ratio is surer the nearer it is to 1.
        spread **= 1 - min(evidence.replicates / evidence.rows, 0.9)
        return np.clip(1 - evidence.pure_error * spread, 0, 1)
    if evidence.roughness is None:
        return np.array([[0.0], [1.0], [1.0]]) * np.ones(components)
    assert evidence.shared is not None and evidence.instability is not None
    # Chance in a rare class unsettles a fit by itself, and is no sign of bias.
    bias = 0 if evidence.has_classes else calibration.BIAS_PER_VARIANCE * evidence.instability**2
    estimation = evidence.instability + bias
    unproven = np.minimum(evidence.roughness, calibration.ROWS_THAT_HIDE_DETAIL / evidence.rows)
    if question.settings.noise_input is not None:
        # The user vouches for noise, and much of it unsettles the choice of terms between folds.
        # A linear smoother's noise is the geometric mean of its training and held-out errors.
        assert evidence.training is not None
        estimation = np.minimum(evidence.instability, 1 - np.sqrt(evidence.training))
        unproven = 0 * unproven
    likely = np.maximum(evidence.shared, estimation)
    most = likely + evidence.shared + unproven + calibration.ROWS_THAT_PROVE_NOTHING / evidence.rows
    own, rival = np.clip([evidence.shared, likely, most], 0, 1), evidence.explained_by_a_rival
    # What the rival leaves is no more surely noise than this fit's own residuals seem to be.
    return np.array([*np.maximum(own[:2], rival), own[2] + rival * (1 - own[2])])


def is_shared_along(column: np.ndarray, residuals: np.ndarray) -> bool:
    """Whether runs that are next in one input share their (rows, components) residuals."""
    return bool(_correlations([_next_in(column)], residuals).any())


def _pure_error(fit: CrossFit) -> tuple[np.ndarray, int]:
    """The variance among runs with the same inputs, and its degrees of freedom."""
    y, point = fit.problem.y, fit.problem.point_of_row
    if point is None:
        return np.zeros(y.shape[1]), 0
    counts = np.bincount(point)
    means = np.column_stack([np.bincount(point, column) / counts for column in y.T])
    freedom = len(point) - len(counts)
    return np.sum((y - means[point]) ** 2, axis=0) / max(freedom, 1), freedom


def _jackknife_variance(fit: CrossFit) -> np.ndarray:
    """(K - 1)^2 / K times the variance between the surrogates of K folds, at the runs' inputs."""
    x, folds = fit.problem.x[: _MOST_ROWS // 2], len(fit.splits)
    predictions = np.array([fold.surrogate.predict(x) for fold in fit.folds])
    between = predictions.var(axis=0).mean(axis=0) * len(predictions) / max(len(predictions) - 1, 1)
    return between * (folds - 1) ** 2 / folds


def _training_ratio(fit: CrossFit) -> np.ndarray:
    """The error on rows that a surrogate has seen, over the held-out error on the same rows."""
    problem, seen, unseen = fit.problem, 0.0, 1e-300
    for fold, other in zip(fit.folds, fit.folds[1:] + fit.folds[:1], strict=True):
        rows = fold.rows[: _MOST_ROWS // len(fit.folds)]
        seen += np.sum((problem.y[rows] - other.surrogate.predict(problem.x[rows])) ** 2, axis=0)
        unseen += np.sum(fold.residuals[: len(rows)] ** 2, axis=0)
    return np.asarray(seen / unseen)


def _importance(x: np.ndarray, predicted: np.ndarray, active: np.ndarray) -> np.ndarray:
    """(inputs,) the deviation of the predictions' means in bins of each input, roughly."""
    bins = (bins_of(column, _BINS) for column in x.T)
    return (
        np.array([np.sqrt(bin_means(own, predicted)[own].var(axis=0).sum()) for own in bins])
        * active
    )


def _neighbours(x: np.ndarray, importance: np.ndarray) -> tuple[list[Pairs], list[Pairs]]:
    """Runs that are next in each input; and nearest in the inputs that matter, and in all."""
    along, nearest = [_next_in(column) for column in x.T], []
    levels = np.column_stack([mid_ranks(column) for column in x.T])
    for weights in (importance / (importance.max() + 1e-300), 1.0):
        z, own = (levels * weights).astype(np.float32), np.arange(len(x))
        distances = np.sum(z**2, axis=1)[:, None] + np.sum(z**2, axis=1) - 2 * z @ z.T
        np.fill_diagonal(distances, np.inf)
        other = distances.argmin(axis=1)
        once = np.flatnonzero((other[other] != own) | (own < other))
        once = once[np.argsort(distances[once, other[once]], kind="stable")]
        nearest.append((once, other[once]))
    return along, nearest


def _next_in(column: np.ndarray) -> Pairs:
    rows = np.argsort(column, kind="stable")
    gaps = np.diff(column[rows])
    # Runs with the same value share a bin of the input, where the main remainder sees them.
    closest = np.argsort(gaps, kind="stable")[np.sum(gaps == 0) :]
    return rows[closest], rows[closest + 1]


def _within_levels(x: np.ndarray, predicted: np.ndarray) -> Iterator[Pairs]:
    """For each input with ties, the runs with the same value that are next in their prediction."""
    for column in x.T:
        order = np.lexsort([predicted, column])
        same = np.flatnonzero(np.diff(column[order]) == 0)
        if len(same) >= _FEWEST_ROWS:
            same = same[np.argsort(np.diff(predicted[order])[same], kind="stable")]
            yield order[same], order[same + 1]


def _correlations(sets: list[Pairs], residuals: np.ndarray) -> np.ndarray:
    """(sets, components): the correlation within the pairs, where chance cannot explain it."""
    centred = residuals - residuals.mean(axis=0)
    threshold = -special.ndtri(_FALSE_ALARM / (len(sets) * len(_CLOSEST)))
    found = np.zeros((len(sets), residuals.shape[1]))
    for place, pairs in enumerate(sets):
        for share in _CLOSEST:
            a, b = (centred[ends[: int(share * len(ends))]] for ends in pairs)
            sums = np.sum(a * b, axis=0)
            correlation = 2 * sums / (np.sum(a * a + b * b, axis=0) + 1e-300)
            sure = sums > threshold * np.linalg.norm(a * b, axis=0)
            found[place] = np.maximum(found[place], correlation * sure)
    return found
