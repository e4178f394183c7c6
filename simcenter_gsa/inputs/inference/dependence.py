"""Tests of dependence between inputs, for rows that were drawn at random.

Evidence counts independent units, not rows: each statistic is divided by the design effect of its
columns. `links` decides where the tests apply, and how strong their evidence must be.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np
from scipy import special

from simcenter_gsa.inputs import ranks

_ALL_BUT_FIXED = 0.04
_MOST_INPUTS_FOR_TRIPLES = 15
_ROWS_TO_WEIGH_PAIRS, _ROWS_TO_SUM_PAIRS = 2, 4
"""Rows for each fitted slope. Rough slopes still show which inputs lead, but their errors would
bias a sum over all pairs."""
_SIDE_TEST, _RESPONSE_TEST = 1 / 8, 1 / 4
"""The false alarms of each further test, as shares of those of the pairs' correlations."""
_FURTHER_LINKS = 20
"""Once independence is refuted, the level for each further link is this many times higher."""
_GAUSSIAN_LEVEL = 2.5e-3, 0.1
"""The least and the most chance of rejecting a true Gaussian copula; between them, 10 / rows."""


class DependenceTests:
    """Five tests on the (rows, inputs) sample `x`, whose statistics are computed once.

    They look at each pair's correlation, at its dependence of any other shape, at products of
    three inputs, at all correlations together, and at those that add up in an output of `y`.
    """

    def __init__(self, x: np.ndarray, text: Collection[int], y: np.ndarray | None) -> None:
        self._x, self._text, self._y = x, text, y
        self._rows, self._inputs = x.shape
        self._pairs = max(self._inputs * (self._inputs - 1) // 2, 1)
        scores = ranks.rank_scores(x)
        self._scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
        self.correlation = self._scores.T @ self._scores / self._rows
        """(inputs, inputs), of the normal scores of the ranks."""

    def links(self, level: np.ndarray, effect: np.ndarray, any_shape: np.ndarray) -> np.ndarray:
        """A mask of the pairs that are linked. All arguments are (inputs, inputs).

        `level` is the chance that a correlation links any two of independent inputs, if all pairs
        have that level; a pair with level 0 is not tested. `effect` is the design effect. Only the
        pairs in the mask `any_shape` are tested for more than a correlation.
        """
        tested = (level > 0) & ~np.eye(self._inputs, dtype=bool)
        if not tested.any():
            return tested
        units = np.maximum(self._rows / effect, 2.5)
        squared = np.minimum(self.correlation**2, 1.0) * tested
        linear = np.ones(squared.shape)
        notable = units * squared > 1
        linear[notable] = special.betaincc(0.5, (units[notable] - 2) / 2, squared[notable])
        linked = linear < level * self._relevance
        side = _SIDE_TEST * level * (any_shape & tested)
        if side.any():
            linked |= self._shape_chance(effect) < side / self._pairs
            linked |= self._linked_in_threes(linked, side, self._rows / units)

        rest, usual = tested & ~linked, float(np.median(level[tested]))
        jointly = special.chdtrc(max(rest.sum() / 2, 1), np.sum(((units - 1) * squared)[rest]) / 2)
        if jointly < _SIDE_TEST * usual:
            return linked | (rest & (level >= usual))  # Each too weak to stand out alone.
        if linked.any():
            further = _FURTHER_LINKS * level * (linked.sum() / 2 + 1) / self._pairs
            linked |= linear < np.minimum(further, 0.05)
        rest = tested & (level >= usual)
        for members in connected_sets(linked):
            rest[np.ix_(members, members)] = False
        return linked | self._linked_along_response(rest, effect, _RESPONSE_TEST * usual)

    @cached_property
    def _straight_lines(self) -> list[np.ndarray]:
        """Each input's (rows, terms): its normal scores, or a label's indicators."""
        return [
            ranks.rank_features(column, True) if j in self._text else self._scores[:, [j]]
            for j, column in enumerate(self._x.T)
        ]

    @cached_property
    def _rows_per_term(self) -> float:
        return self._rows / max(sum(own.shape[1] for own in self._straight_lines), 1)

    @cached_property
    def _additive_covariances(self) -> list[np.ndarray]:
        """For each output, (inputs, inputs) covariances of the inputs' straight-line effects."""
        if self._y is None or self._inputs < 3 or self._rows_per_term < _ROWS_TO_WEIGH_PAIRS:
            return []
        design, membership = np.hstack(self._straight_lines), ranks.membership(self._straight_lines)
        slopes = np.linalg.lstsq(design, self._y - self._y.mean(axis=0), rcond=None)[0]
        effects = ((design * slope) @ membership.T for slope in slopes.T)
        return [own.T @ own / self._rows for own in effects]

    @cached_property
    def _relevance(self) -> np.ndarray:
        """Each pair's share of the false alarms: half is spread evenly, half by what is at stake.

        A correlation r between inputs with effects of deviations a and b adds 2 r a b to the
        variance, so the second half goes by a b (a weighted Bonferroni test).
        """
        stakes = np.zeros((self._inputs, self._inputs))
        for covariance in self._additive_covariances:
            deviations = np.sqrt(np.diag(covariance) / (np.trace(covariance) + 1e-300))
            stakes += np.outer(deviations, deviations)
        np.fill_diagonal(stakes, 0)
        if not stakes.any():
            return stakes + 1 / self._pairs
        return 0.5 / self._pairs + stakes / stakes.sum()

    @cached_property
    def _chi_squares(self) -> tuple[np.ndarray, np.ndarray]:
        features = [ranks.rank_features(c, j in self._text) for j, c in enumerate(self._x.T)]
        return ranks.chi_squares(features, features)

    def _shape_chance(self, effect: np.ndarray) -> np.ndarray:
        """The p-value of each pair's dependence of any shape."""
        statistic, freedom = self._chi_squares
        chance, notable = np.ones(freedom.shape), statistic > effect * freedom
        chance[notable] = special.chdtrc(freedom[notable], (statistic / effect)[notable])
        return chance

    def _linked_in_threes(
        self, linked: np.ndarray, level: np.ndarray, effect: np.ndarray
    ) -> np.ndarray:
        """Inputs that are independent in pairs and yet tied, as in a half-fraction design."""
        inputs, found = self._inputs, np.zeros_like(linked)
        if inputs > _MOST_INPUTS_FOR_TRIPLES:
            return found
        centred = np.column_stack([ranks.mid_ranks(column) - 0.5 for column in self._x.T])
        triples = inputs * (inputs - 1) * (inputs - 2) / 6
        for first in range(inputs - 2):
            sums = (centred * centred[:, [first]]).T @ centred
            squares = (centred**2 * centred[:, [first]] ** 2).T @ centred**2
            squares *= np.minimum(effect, np.minimum.outer(effect[first], effect[first]))
            own = np.minimum(level, np.minimum.outer(level[first], level[first])) / triples
            unlikely = special.chdtrc(1, sums**2 / np.maximum(squares, 1e-12)) < own
            for second, third in np.argwhere(np.triu(unlikely, 1)):
                trio = np.ix_([first, second, third], [first, second, third])
                if second > first and not linked[trio].any():
                    found[trio] = True
        return found & (level > 0)

    def _linked_along_response(
        self, tested: np.ndarray, effect: np.ndarray, level: float
    ) -> np.ndarray:
        """The pairs, among those `tested`, whose weak dependence adds up in an output.

        With h_j the additive effect of input j, independence makes Var(sum of h_j) the sum of the
        Var(h_j). The difference is a sum over pairs, with variance 2 sum Var(h_i) Var(h_j) / units.
        """
        if self._rows_per_term < _ROWS_TO_SUM_PAIRS:
            return np.zeros_like(tested)
        found = np.zeros(self._inputs, dtype=bool)
        for covariance in self._additive_covariances:
            variances = np.diag(covariance)
            chance = 2 * np.sum((np.outer(variances, variances) * effect)[tested]) / self._rows
            statistic = covariance[tested].sum() ** 2 / (chance + 1e-300)
            if special.chdtrc(1, statistic) < level / len(self._additive_covariances):
                found |= variances > variances.sum() / self._rows
        return np.outer(found, found) & tested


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


def fits_gaussian_copula(scores: np.ndarray) -> bool:
    """Under a Gaussian copula, what regression leaves of a score is independent of the others."""
    rows, inputs = scores.shape
    correlation = np.corrcoef(scores.T)
    if np.linalg.eigvalsh(correlation)[0] < 1e-6:
        return False
    standard = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    precision = np.linalg.inv(correlation)
    residuals = standard @ precision / np.diag(precision)
    left = [ranks.rank_features(column) for column in residuals.T]
    single = ranks.association(left, [ranks.rank_features(column) for column in standard.T])
    np.fill_diagonal(single, 1.0)
    predicted = (standard - residuals).T
    joint = [
        ranks.association([left[j]], [ranks.rank_features(predicted[j])]).item()
        for j in range(inputs)
    ]
    level = float(np.clip(10 / rows, *_GAUSSIAN_LEVEL))
    return single.min() > level / inputs**2 and min(joint) > level / inputs


def derived_column(x: np.ndarray) -> int | None:
    """The column that a curve in each of several others predicts best, if it does so closely."""
    rows, inputs = x.shape
    if not 3 <= inputs <= min(rows / 15, 30):
        return None
    scores = ranks.rank_scores(x)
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
