"""Tests of dependence between inputs, including dependence with no correlation.

Two inputs are independent when every function of one is uncorrelated with every function of the
other. The tests use low-degree polynomials of the ranks (Kallenberg and Ledwina 1999), and
indicators for categories. Evidence counts independent units, not rows: each statistic is divided by
the design effect of its columns.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
from scipy import special

_MOST_CATEGORIES = 8
_ALL_BUT_FIXED = 0.04
_MOST_INPUTS_FOR_TRIPLES = 15
_ROWS_FOR_QUARTICS = 200
_ROWS_PER_COEFFICIENT = 4
_SIDE_TESTS = 4
"""Each test beside that of the correlations gets one part in so many of the false alarms."""


def mid_ranks(column: np.ndarray) -> np.ndarray:
    """Ranks scaled into (0, 1); tied values share one."""
    _, position, counts = np.unique(column, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(column))[position]


def rank_scores(x: np.ndarray) -> np.ndarray:
    """The normal scores of each column's ranks."""
    return np.column_stack([special.ndtri(mid_ranks(column)) for column in x.T])


def whitening(features: np.ndarray) -> np.ndarray:
    """The matrix that turns centred `features` into uncorrelated columns of unit variance."""
    centred = features - features.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    kept = variances > 1e-9 * max(variances.max(initial=0.0), 1e-12)
    return axes[:, kept] / np.sqrt(variances[kept])


def orthonormalised(features: np.ndarray) -> np.ndarray:
    return (features - features.mean(axis=0)) @ whitening(features)


def rank_features(column: np.ndarray, is_text: bool = False) -> np.ndarray:
    if is_text:
        values, counts = np.unique(column, return_counts=True)
        commonest = values[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]]
        return orthonormalised((column[:, None] == commonest).astype(float))
    degree = 4 if len(column) >= _ROWS_FOR_QUARTICS else 2
    return orthonormalised(np.vander(2 * mid_ranks(column) - 1, degree + 1)[:, :-1])


def association(
    left: Sequence[np.ndarray], right: Sequence[np.ndarray], effect: np.ndarray | float = 1.0
) -> np.ndarray:
    """P-values of independence for each pair of one left and one right set of features."""
    stacked_left, stacked_right = np.hstack(left), np.hstack(right)
    squares = (stacked_left.T @ stacked_right) ** 2 / len(stacked_left)
    rows, columns = _membership(left), _membership(right)
    freedom = np.outer(rows.sum(axis=1), columns.sum(axis=1))
    return special.chdtrc(np.maximum(freedom, 1), rows @ squares @ columns.T / effect)


def _membership(features: Sequence[np.ndarray]) -> np.ndarray:
    owner = np.repeat(np.arange(len(features)), [block.shape[1] for block in features])
    return (owner == np.arange(len(features))[:, None]).astype(float)


def false_alarm_rate(rows: int) -> float:
    """With few rows a missed dependence is large, so a false alarm is the lesser evil."""
    return float(np.clip(2 / rows, 5e-4, 0.02))


def dependent_pairs(
    x: np.ndarray, text_columns: Collection[int], level: float, effect: np.ndarray | float = 1.0
) -> np.ndarray:
    """A symmetric boolean matrix of the inputs that the sample shows to be linked.

    `level` is about the chance of finding any link among independent inputs, and `effect` the
    (inputs, inputs) design effect.
    """
    rows, inputs = x.shape
    if inputs < 2:
        return np.zeros((inputs, inputs), dtype=bool)
    pairs = inputs * (inputs - 1) // 2
    others = ~np.eye(inputs, dtype=bool)
    units = np.maximum(rows / np.broadcast_to(effect, others.shape), 2.5)
    scores = rank_scores(x)
    scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
    squared = np.where(others, scores.T @ scores / rows, 0.0) ** 2
    linear = special.betaincc(0.5, (units - 2) / 2, np.minimum(squared, 1.0))
    features = [rank_features(x[:, j], j in text_columns) for j in range(inputs)]
    general = np.where(others, association(features, features, effect), 1.0)

    linked = (linear < level / pairs) | (general < level / pairs / _SIDE_TESTS)
    if inputs <= _MOST_INPUTS_FOR_TRIPLES:
        linked |= _linked_in_threes(x, linked, level / _SIDE_TESTS, rows / units)
    rest = others & ~linked
    jointly = special.chdtrc(max(rest.sum() / 2, 1), np.sum(((units - 1) * squared)[rest]) / 2)
    if jointly < level / _SIDE_TESTS:
        return others  # Many correlations, each too weak to stand out alone.
    # Once independence is refuted, weaker evidence will do for further links.
    if linked.any():
        linked |= linear < min(0.05, 10 * level * (linked.sum() / 2 + 1) / pairs)
    return linked & others


def linked_along_response(
    x: np.ndarray, y: np.ndarray, text_columns: Collection[int], effect: np.ndarray, level: float
) -> np.ndarray:
    """A mask of the inputs whose weak dependence adds up in an output, if there are any.

    With h_j the additive effect of input j, independence makes Var(sum of h_j) the sum of the
    Var(h_j). The difference is a sum over pairs, with variance 2 sum Var(h_i) Var(h_j) / units.
    `y` is (rows, outputs). Pairs whose `effect` is infinite are left out.
    """
    rows, inputs = x.shape
    found = np.zeros(inputs, dtype=bool)
    columns = [
        rank_features(c, True)
        if j in text_columns
        else orthonormalised(special.ndtri(mid_ranks(c))[:, None])
        for j, c in enumerate(x.T)
    ]
    design = np.hstack(columns)
    if inputs < 3 or rows < _ROWS_PER_COEFFICIENT * design.shape[1]:
        return found
    slopes = np.linalg.lstsq(design, y - y.mean(axis=0), rcond=None)[0]
    tested = np.isfinite(effect) & ~np.eye(inputs, dtype=bool)
    for slope in slopes.T:
        effects = (design * slope) @ _membership(columns).T
        covariance = effects.T @ effects / rows
        variances = np.diag(covariance)
        chance = 2 * np.sum(np.outer(variances, variances)[tested] * effect[tested]) / rows
        if (
            special.chdtrc(1, covariance[tested].sum() ** 2 / (chance + 1e-300))
            < level / y.shape[1]
        ):
            found |= variances > variances.sum() / rows
    return found


def level_design_effect(first: np.ndarray, second: np.ndarray) -> tuple[float, bool]:
    """The design effect of two columns of codes, if every tie in them is a shared draw.

    That is the variance of a sum of products when values are dealt to the levels at random. The
    second result says whether some combination that should be common never occurs.
    """
    rows = len(first)
    left, right = np.bincount(first).astype(float), np.bincount(second).astype(float)
    cells, counts = np.unique(first.astype(np.int64) * len(right) + second, return_counts=True)
    expected = left[cells // len(right)] * right[cells % len(right)] / rows
    squares = counts @ (counts - 2 * expected) + (left @ left) * (right @ right) / rows**2
    spread = (1 - left @ left / rows**2) * (1 - right @ right / rows**2)
    common = np.outer(np.sort(left)[-200:], np.sort(right)[-200:]) / rows > 5
    return max(squares / (rows * max(spread, 1e-9)), 1.0), bool(common.sum() > np.sum(expected > 5))


def _linked_in_threes(
    x: np.ndarray, linked: np.ndarray, level: float, effect: np.ndarray
) -> np.ndarray:
    """Inputs that are independent in pairs and yet tied, as in a half-fraction design."""
    inputs = x.shape[1]
    ranks = np.column_stack([mid_ranks(column) - 0.5 for column in x.T])
    found = np.zeros_like(linked)
    triples = inputs * (inputs - 1) * (inputs - 2) / 6
    for first in range(inputs - 2):
        sums = (ranks * ranks[:, [first]]).T @ ranks
        squares = (ranks**2 * ranks[:, [first]] ** 2).T @ ranks**2
        squares *= np.minimum(effect, np.minimum.outer(effect[first], effect[first]))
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
