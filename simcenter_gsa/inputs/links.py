"""Decide which inputs depend on each other, and describe each dependent set by a copula."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.inputs import dependence
from simcenter_gsa.inputs.copulas import Copula, EmpiricalCopula, GaussianCopula
from simcenter_gsa.inputs.joint import JointDistribution
from simcenter_gsa.inputs.marginals import Discrete
from simcenter_gsa.inputs.structure import FEWEST_UNITS, Structure

_MOST_CELLS = 2_000_000
_MOST_ROWS_FOR_THE_SHAPE = 20_000
_UNITS_FOR_A_TEST = 30
"""With fewer units, a correlation of 0.5 goes unseen more often than not."""
_MOST_PAIRS_RETESTED = 400
_CLEARLY_LARGER = 1.5
_SPARE_UNITS = 3
"""Beyond one for each column: for the mean, one to hold out, and one to check the fit by."""
_BEYOND_CHANCE = 2e-4
_LOCKSTEP = 0.9999
_REFUTED = 1e-3
_RANK_INFLATION = 1.15
"""Fisher's z of normal scores varies up to this much more than 1 / sqrt(rows - 3)."""


@dataclass(frozen=True, eq=False)
class Links:
    """Symmetric (inputs, inputs) masks of the pairs that depend on each other."""

    likely: np.ndarray
    possible: np.ndarray
    """The other reading of the table, wherever it allows two."""
    inseparable: list[np.ndarray]

    @classmethod
    def none(cls, inputs: int) -> Links:
        return cls(np.zeros((inputs, inputs), bool), np.zeros((inputs, inputs), bool), [])


def find_links(
    x: np.ndarray,
    structure: Structure,
    text: Collection[int],
    y: np.ndarray | None,
    declared: Sequence[Copula],
    apart: np.ndarray,
) -> Links:
    """Test the pairs of `x` on their units. Where those are too few to tell, keep both readings.

    Pairs that the design keeps `apart` look dependent, and are most likely not.
    """
    rows = min(len(x), max(2_000, _MOST_CELLS // x.shape[1]))
    sample, others = x[:rows], ~np.eye(x.shape[1], dtype=bool)
    effect = 1 + (structure.design_effect - 1) * rows / len(x)
    level = dependence.false_alarm_rate(rows)
    likely = dependence.dependent_pairs(sample, text, level, effect)
    tied = structure.tie_chance * structure.rows > 0.1
    both_tied = np.outer(tied, tied)
    if 0 < np.sum(likely & both_tied) <= _MOST_PAIRS_RETESTED:
        crossed = effect.copy()
        for members in dependence.connected_sets(likely & both_tied):
            for i, j in combinations(members.tolist(), 2):
                # Rows that share their values within one level do so in every level.
                repeats = min(structure.crossings([i, j]) * rows / len(x), rows / FEWEST_UNITS)
                crossed[i, j] = crossed[j, i] = max(effect[i, j], repeats)
        effect, by_rows = crossed, likely
        likely = dependence.dependent_pairs(sample, text, level, effect)
    else:
        by_rows = likely
    for copula in declared:
        likely[np.ix_(copula.columns, copula.columns)] = False
    sure = (
        likely & dependence.dependent_pairs(sample, text, _BEYOND_CHANCE, effect)
        if likely.any()
        else likely.copy()
    )
    if y is not None:
        untested = np.where(likely, np.inf, effect)
        for members in (*dependence.connected_sets(likely), *(c.columns for c in declared)):
            untested[np.ix_(members, members)] = np.inf
        alarm = max(level, calibration.RESPONSE_TEST_LEVEL * min(1, 1_000 / rows))
        along = dependence.linked_along_response(sample, y[:rows], text, untested, alarm)
        likely |= np.outer(along, along) & others
        if along.any():
            along = dependence.linked_along_response(
                sample, y[:rows], text, untested, _BEYOND_CHANCE
            )
            sure |= np.outer(along, along) & others

    possible = likely | by_rows & (rows / effect < _UNITS_FOR_A_TEST)
    # A false alarm is a sample whose chance dependence is large, and so is its effect.
    for members in dependence.connected_sets(likely):
        possible[np.ix_(members, members)] &= sure[np.ix_(members, members)].any()
    if (likely & both_tied).any():
        largest, designed = _largest_design_effect(
            structure, likely & both_tied, rows, text, effect
        )
        confirmed = dependence.dependent_pairs(sample, text, level, np.maximum(largest, effect))
        unsure = likely & ~confirmed & (largest > _CLEARLY_LARGER * effect)
        likely &= ~(unsure & designed)
        possible &= ~(unsure & ~designed)
    for units in structure.repeats:
        if len(units.sizes) < _UNITS_FOR_A_TEST:
            possible |= np.outer(units.columns, units.columns) & others & ~likely
    locked = _in_lockstep(sample, structure, text) & others & ~apart
    return Links(
        (likely | locked) & ~apart, possible | locked | apart, dependence.connected_sets(locked)
    )


def _largest_design_effect(
    structure: Structure, pairs: np.ndarray, rows: int, text: Collection[int], known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The most that unnoticed sharing could be worth for these pairs, and where that is likely.

    Between two numbers with many levels it is measured on many degrees of freedom, of which real
    dependence takes only a few. In a small table of levels the two cannot be told apart. With no
    empty cell there, rows are taken to share at most as those of a trajectory do, and that is
    likely if every column is on levels.
    """
    largest, designed = np.ones(pairs.shape), np.zeros(pairs.shape, dtype=bool)
    for i, j in np.argwhere(np.triu(pairs)):
        effect, gaps = dependence.level_design_effect(*structure.codes[:rows, [i, j]].T)
        freedom = (len(structure.values[i]) - 1) * (len(structure.values[j]) - 1)
        measured = freedom >= _UNITS_FOR_A_TEST and i not in text and j not in text
        designed[i, j] = designed[j, i] = measured or not gaps and structure.tie_chance.all()
        largest[i, j] = largest[j, i] = (
            effect if measured or gaps else min(effect, known[i, j] * (len(pairs) + 1))
        )
    return largest, designed


def _in_lockstep(x: np.ndarray, structure: Structure, text: Collection[int]) -> np.ndarray:
    """Pairs whose effects no fit can tell apart."""
    ranks = dependence.rank_scores(x)
    ranks = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-12)
    locked = np.abs(ranks.T @ ranks) / len(x) > _LOCKSTEP
    for units in structure.repeats:
        varying = units.columns & (structure.tie_chance < 1)
        if len(units.sizes) < np.clip(
            varying.sum() + _SPARE_UNITS, FEWEST_UNITS, _UNITS_FOR_A_TEST
        ):
            locked |= np.outer(varying, varying)
    # A label can stand for any effect at all of the columns that it determines.
    for j in text:
        if 2 * len(structure.values[j]) <= structure.rows:
            determined = structure.units_of(np.arange(len(locked)) == j).columns
            determined &= structure.tie_chance < 1
            locked[j] |= determined
            locked[:, j] |= determined
    return locked


def upheld(copula: Copula, x: np.ndarray, structure: Structure, law: JointDistribution) -> bool:
    """Compare the table's rank correlations with those of a large draw from a declared copula."""
    columns = copula.columns
    x = x[structure.independent_rows(columns)[:_MOST_ROWS_FOR_THE_SHAPE]]
    u = np.random.default_rng(0).uniform(1e-9, 1 - 1e-9, (max(50_000, 4 * len(x)), len(columns)))
    with np.errstate(invalid="ignore", divide="ignore"):
        expected, seen = (
            np.arctanh(np.clip(np.corrcoef(dependence.rank_scores(rows).T), -0.99, 0.99))
            for rows in (copula.draw(u)[0], x[:, columns])
        )
    worst = np.abs(expected - seen).max() * np.sqrt(max(len(x) - 3, 1)) / _RANK_INFLATION
    if not special.ndtr(-worst) * len(columns) * (len(columns) - 1) > _REFUTED:
        return False
    if isinstance(copula, EmpiricalCopula):
        return all(law.declared[j] for j in columns)
    if any(isinstance(law.marginals[j], Discrete) for j in columns):
        return True
    return dependence.fits_gaussian_copula(dependence.rank_scores(x[:, columns]))


def fitted_copula(
    columns: np.ndarray, x: np.ndarray, structure: Structure, law: JointDistribution
) -> Copula:
    """A Gaussian copula if one fits these columns, or else their rows."""
    members = [law.marginals[j] for j in columns]
    rows = structure.independent_rows(columns)
    rows = rows[rows < len(x)]
    discrete = [m for m in members if isinstance(m, Discrete)]
    # Rows of many inputs have no near neighbours, so a few categories among them go as numbers.
    if not discrete or len(members) - len(discrete) > 2 and not any(m.labels for m in discrete):
        levels = np.transpose([m.cdf(x[:, j]) for m, j in zip(members, columns, strict=True)])
        scores = special.ndtri(np.clip(levels, 0.05 / len(x), 1 - 0.05 / len(x)))
        smooth = [not isinstance(m, Discrete) for m in members]
        tested = scores[rows[:_MOST_ROWS_FOR_THE_SHAPE]][:, smooth]
        if len(rows) > len(columns) + 2 and scores.std(axis=0).all():
            correlation = np.corrcoef(scores.T)
            regular = np.linalg.eigvalsh(correlation)[0] > 1e-6
            if regular and dependence.fits_gaussian_copula(tested):
                return GaussianCopula(columns, members, correlation, len(rows))
    return EmpiricalCopula(columns, members, x[:, columns], len(rows))
