"""Tests of dependence between inputs, including dependence with no correlation.

Two inputs are independent when every function of one is uncorrelated with every function of the
other. The tests use low-degree polynomials of the ranks (Kallenberg and Ledwina 1999), and
indicators for categories.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
from scipy import special

_MOST_CATEGORIES = 8
_ALL_BUT_FIXED = 0.04
_MOST_INPUTS_FOR_TRIPLES = 15


def mid_ranks(column: np.ndarray) -> np.ndarray:
    """Ranks scaled into (0, 1); tied values share one."""
    _, position, counts = np.unique(column, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(column))[position]


def rank_scores(x: np.ndarray) -> np.ndarray:
    """The normal scores of each column's ranks."""
    return np.column_stack([special.ndtri(mid_ranks(column)) for column in x.T])


def orthonormalised(features: np.ndarray) -> np.ndarray:
    """Centred, uncorrelated columns of unit variance with the same span."""
    centred = features - features.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    kept = variances > 1e-9 * max(variances.max(initial=0.0), 1e-12)
    return centred @ (axes[:, kept] / np.sqrt(variances[kept]))


def rank_features(column: np.ndarray, is_text: bool = False) -> np.ndarray:
    if is_text:
        values, counts = np.unique(column, return_counts=True)
        commonest = values[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]]
        return orthonormalised((column[:, None] == commonest).astype(float))
    degree = 4 if len(column) >= 200 else 2
    return orthonormalised(np.vander(2 * mid_ranks(column) - 1, degree + 1)[:, :-1])


def association(left: Sequence[np.ndarray], right: Sequence[np.ndarray]) -> np.ndarray:
    """P-values of independence for each pair of one left and one right set of features."""
    stacked_left, stacked_right = np.hstack(left), np.hstack(right)
    squares = (stacked_left.T @ stacked_right) ** 2 / len(stacked_left)
    rows, columns = _membership(left), _membership(right)
    freedom = np.outer(rows.sum(axis=1), columns.sum(axis=1))
    return special.chdtrc(np.maximum(freedom, 1), rows @ squares @ columns.T)


def _membership(features: Sequence[np.ndarray]) -> np.ndarray:
    owner = np.repeat(np.arange(len(features)), [block.shape[1] for block in features])
    return (owner == np.arange(len(features))[:, None]).astype(float)


def false_alarm_rate(rows: int) -> float:
    """With few rows a missed dependence is large, so a false alarm is the lesser evil."""
    return float(np.clip(2 / rows, 5e-4, 0.02))


def dependent_pairs(x: np.ndarray, text_columns: Collection[int], level: float) -> np.ndarray:
    """A symmetric boolean matrix of the inputs that the sample shows to be linked.

    `level` is about the chance of finding any link among independent inputs.
    """
    rows, inputs = x.shape
    if inputs < 2:
        return np.zeros((inputs, inputs), dtype=bool)
    pairs = inputs * (inputs - 1) // 2
    others = ~np.eye(inputs, dtype=bool)
    scores = rank_scores(x)
    scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
    squared = np.where(others, scores.T @ scores / rows, 0.0) ** 2
    linear = special.betaincc(0.5, (rows - 2) / 2, np.minimum(squared, 1.0))
    features = [rank_features(x[:, j], j in text_columns) for j in range(inputs)]
    general = np.where(others, association(features, features), 1.0)

    linked = (linear < level / pairs) | (general < level / pairs / 4)
    if inputs <= _MOST_INPUTS_FOR_TRIPLES:
        linked |= _linked_in_threes(x, linked, level / 4)
    if not linked.any() and special.chdtrc(pairs, (rows - 1) * squared.sum() / 2) < level / 4:
        return others  # Many correlations, each too weak to stand out alone.
    if linked.any():
        # Once independence is refuted, weaker evidence will do for further links.
        found = linked.sum() / 2
        linked |= linear < min(0.05, 10 * level * (found + 1) / pairs)
    return linked & others


def _linked_in_threes(x: np.ndarray, linked: np.ndarray, level: float) -> np.ndarray:
    """Inputs that are independent in pairs and yet tied, as in a half-fraction design."""
    rows, inputs = x.shape
    ranks = np.column_stack([mid_ranks(column) - 0.5 for column in x.T])
    found = np.zeros_like(linked)
    triples = inputs * (inputs - 1) * (inputs - 2) / 6
    for first in range(inputs - 2):
        sums = (ranks * ranks[:, [first]]).T @ ranks
        squares = (ranks**2 * ranks[:, [first]] ** 2).T @ ranks**2
        unlikely = special.chdtrc(1, sums**2 / np.maximum(squares, 1e-12)) < level / triples
        for second, third in np.argwhere(np.triu(unlikely, 1)):
            trio = np.ix_([first, second, third], [first, second, third])
            if second > first and not linked[trio].any():
                found[trio] = True
    return found


def fits_gaussian_copula(scores: np.ndarray) -> bool:
    """Under a Gaussian copula, what regression leaves of a score is independent of the others."""
    rows, inputs = scores.shape
    correlation = np.corrcoef(scores.T)
    if np.linalg.eigvalsh(correlation)[0] < 1e-6:
        return False
    standard = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    precision = np.linalg.inv(correlation)
    residuals = standard @ precision / np.diag(precision)
    left = [rank_features(column) for column in residuals.T]
    single = association(left, [rank_features(column) for column in standard.T])
    np.fill_diagonal(single, 1.0)
    predicted = (standard - residuals).T
    joint = [association([left[j]], [rank_features(predicted[j])]).item() for j in range(inputs)]
    level = 5 * false_alarm_rate(rows)
    return single.min() > level / inputs**2 and min(joint) > level / inputs


def derived_column(x: np.ndarray) -> int | None:
    """The column that a curve in each of several others predicts best, if it does so closely."""
    rows, inputs = x.shape
    if not 3 <= inputs <= min(rows / 15, 30):
        return None
    scores = rank_scores(x)
    left = []
    for j in range(inputs):
        others = np.delete(scores, j, axis=1)
        terms = np.column_stack([np.ones(rows), others, others**2, others**3])
        fit = terms @ np.linalg.lstsq(terms, scores[:, j], rcond=None)[0]
        left.append(np.var(scores[:, j] - fit) / (scores[:, j].var() + 1e-300))
    return int(np.argmin(left)) if min(left) < _ALL_BUT_FIXED else None


def connected_sets(linked: np.ndarray) -> list[np.ndarray]:
    """The sets of two or more inputs that chains of links join."""
    owner = np.arange(len(linked))
    for first, second in np.argwhere(np.triu(linked)):
        owner[owner == owner[second]] = owner[first]
    sets = [np.flatnonzero(owner == label) for label in np.unique(owner)]
    return [members for members in sets if len(members) > 1]
