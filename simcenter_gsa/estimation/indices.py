"""The formula of each kind of index.

Write P_S f = E[f | x_S] - E f for a set S of inputs. The numerator of every variance-based index is
<f, A f>, where A is a signed sum of such projections, and so is defined by a `Contrast`: its sets
and their coefficients. The estimator and the grid take these, and know no kind by name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from math import comb

import numpy as np

from simcenter_gsa.core.kinds import MAIN, SECOND_ORDER, SHAPLEY, TOTAL, IndexKind
from simcenter_gsa.estimation.problem import Question

Contrast = list[tuple[float, np.ndarray]]
"""Coefficients, each with a mask of inputs: (inputs,), or a random one for each point."""
Bounds = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The lowest, the likely and the highest value of a remainder, each (outputs + 1, indices)."""

_MOST_PLAYERS_ENUMERATED = 5
_MOST_PLAYERS_ON_A_GRID = 10
_ORDERS = 64


@dataclass(frozen=True)
class Definition:
    """The formula of one kind of index, in the forms that the estimators need."""

    contrasts: Callable[[Question, int | None, np.random.Generator], Iterator[Contrast]]
    """One for each index, given the number of points. None asks for masks that are not random."""
    of_terms: Callable[[Question, np.ndarray, np.ndarray], np.ndarray]
    """(indices, terms): the share of each ANOVA term that an index takes, for independent inputs.
    It is given each group's count of a term's inputs, (groups, terms), and the terms' own count."""
    remainder: Callable[[Question, Bounds, Bounds], Bounds]
    """Bounds on <e, A e> for the surrogate's error e, from those of the main and total indices."""
    exists: Callable[[Question, bool], bool] = lambda question, exact: True
    lowest: float = 0.0


def _main(question: Question, points: int | None, rng: np.random.Generator) -> Iterator[Contrast]:
    """The contrast P_u of each main index.

    Subtracting P of the empty set adds nothing to the mean, and cancels most of the sampling error.
    """
    return ([(1, group), (-1, group & False)] for group in question.groups)


def _total(question: Question, points: int | None, rng: np.random.Generator) -> Iterator[Contrast]:
    """The contrast P_all - P_~u of each total index (Homma and Saltelli 1996)."""
    return ([(1, group | True), (-1, ~group)] for group in question.groups)


def _pairs(question: Question, points: int | None, rng: np.random.Generator) -> Iterator[Contrast]:
    """The contrast P_uv - P_u - P_v of each pair."""
    for u, v in question.groups[question.pairs]:
        yield [(1, u | v), (-1, u), (-1, v), (1, u & False)]


def _pair_terms(question: Question, inside: np.ndarray, order: np.ndarray) -> np.ndarray:
    """A pair takes the terms that involve both of its groups, and nothing else."""
    first, second = inside[np.transpose(question.pairs)]
    return (first + second == order) & (first > 0) & (second > 0)


def _pair_remainder(question: Question, main: Bounds, total: Bounds) -> Bounds:
    """A pair holds no more than the interactions of either member."""
    first, second = np.transpose(question.pairs)
    likely, high = (np.minimum(end[:, first], end[:, second]) for end in total[1:])
    return -main[2][:, first] - main[2][:, second], likely / len(question.groups), high


def _players(question: Question) -> np.ndarray:
    """The groups, and the inputs in none of them as one more."""
    rest = ~question.groups.any(axis=0)
    return np.vstack([question.groups, rest]) if rest.any() else question.groups


def _shapley(
    question: Question, points: int | None, rng: np.random.Generator
) -> Iterator[Contrast]:
    """The mean of P_(S and u) - P_S over the sets S before u in a random order (Owen 2014)."""
    players = _players(question)
    count = len(players)
    if points is None or count <= _MOST_PLAYERS_ENUMERATED:
        sets = np.array(list(product([False, True], repeat=count)))
        for u, group in enumerate(question.groups):
            yield [
                (sign / (count * comb(count - 1, before.sum())), before @ players | extra)
                for before in sets[~sets[:, u]]
                for sign, extra in ((1, group), (-1, False))
            ]
        return
    places = rng.permuted(np.tile(np.arange(count), (_ORDERS, 1)), axis=1)
    order_of_point = rng.permutation(points) % _ORDERS
    for u, group in enumerate(question.groups):
        # Every order also runs backwards, which splits each pair's interaction exactly.
        sides = (places < places[:, [u]]) @ players, (places > places[:, [u]]) @ players
        yield [
            (sign / 2, (before | extra)[order_of_point])
            for before in sides
            for sign, extra in ((1, group), (-1, False))
        ]


def _shapley_terms(question: Question, inside: np.ndarray, order: np.ndarray) -> np.ndarray:
    """A term's variance is split evenly among the players that it involves."""
    players = (inside > 0).sum(axis=0) + (inside.sum(axis=0) < order)
    return (inside > 0) / np.maximum(players, 1)


def _shapley_remainder(question: Question, main: Bounds, total: Bounds) -> Bounds:
    """Between the main remainder and halfway to the total one. Together they hold it all once."""
    most = total[1].max(axis=1, keepdims=True)
    share = most / np.maximum(total[1].sum(axis=1, keepdims=True), 1e-300)
    high = (main[2] + total[2]) / 2
    return main[0], np.clip(total[1] * share, main[1], high), high


def _shapley_exists(question: Question, exact: bool) -> bool:
    """Whether the groups are disjoint and, for an exact sum, few enough to list every subset."""
    affordable = not exact or len(_players(question)) <= _MOST_PLAYERS_ON_A_GRID
    return affordable and question.groups.sum(axis=0).max() <= 1


DEFINITIONS: dict[IndexKind, Definition] = {
    MAIN: Definition(_main, lambda q, inside, order: inside == order, lambda q, main, total: main),
    TOTAL: Definition(_total, lambda q, inside, order: inside > 0, lambda q, main, total: total),
    SECOND_ORDER: Definition(
        _pairs, _pair_terms, _pair_remainder, lambda q, exact: bool(q.pairs), lowest=-1.0
    ),
    SHAPLEY: Definition(_shapley, _shapley_terms, _shapley_remainder, _shapley_exists),
}


def variance_based(question: Question, exact: bool = False) -> dict[IndexKind, Definition]:
    """The definitions that the question asks for; with `exact`, those that need no sampling."""
    asked = ((kind, DEFINITIONS[kind]) for kind in question.kinds if kind in DEFINITIONS)
    return {kind: definition for kind, definition in asked if definition.exists(question, exact)}
