"""Decide which inputs depend on each other.

What is known comes before any test. A declaration or a sampler's traces make dependence less
likely, so the tests need stronger evidence there; and where a sampler paired the values by a rule,
only what its user could have asked for counts. Evidence in between leaves two readings.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.inputs.design.structure import FEWEST_UNITS, Structure
from simcenter_gsa.inputs.distributions.copulas import Copula
from simcenter_gsa.inputs.inference import accidents, dependence
from simcenter_gsa.inputs.inference.origin import is_evenly_spread
from simcenter_gsa.inputs.inference.sample import InputSample

_MOST_CELLS = 2_000_000
_FALSE_ALARMS = 6e-4, 6e-3
"""The least and the most level of the test of correlations; between them, 3 / rows. With few rows
a missed dependence is large, so a false alarm is the lesser evil. All five tests together stay
below 1%."""
_SUSPECTED = 8
"""Evidence that would count at this many times the level, which is about 5% in a small random
table, leaves a second reading. A weak correlation of two leading inputs moves their indices far."""
_WORTH_TELLING = 3
"""Evidence that would count at this many times the level, and in a plain random table, is told."""
_BEYOND_CHANCE = 2e-4
"""Evidence at this level leaves none."""
_WORTH_A_LOOK = 4.0
"""A correlation under two standard errors is no evidence, whether it is an accident or not."""
_UNITS_FOR_A_TEST = 30
"""With fewer units, a correlation of 0.5 goes unseen more often than not."""
_MOST_PAIRS_RETESTED = 400
_MORE_TIES, _CLEARLY_LARGER = 1.1, 1.5
_SPARE_UNITS = 3
"""Beyond one for each column: for the mean, one to hold out, and one to check the fit by."""
_LOCKSTEP = 0.9999


@dataclass(frozen=True, eq=False)
class Links:
    """Symmetric (inputs, inputs) masks of the pairs that depend on each other."""

    likely: np.ndarray
    possible: np.ndarray
    """The other reading of the table, wherever it allows two."""
    unclear: np.ndarray
    """Where the two differ by more than a slight suspicion, so that the user should be warned."""
    inseparable: list[np.ndarray]

    @classmethod
    def none(cls, inputs: int) -> Links:
        """No pair is linked."""
        nothing = np.zeros((inputs, inputs), dtype=bool)
        return cls(nothing, nothing, nothing, [])


class _Prior(NamedTuple):
    """What is known of each pair before it is tested, as (inputs, inputs) arrays."""

    odds: np.ndarray
    """That it depends, relative to a random table with nothing declared."""
    odds_for_a_doubt: np.ndarray
    """Likewise, for a second reading. That only widens an interval, so it is easier to earn."""
    any_shape: np.ndarray
    """Whether more than a correlation counts."""
    constrained: np.ndarray
    """Whether an exact constraint ties it."""


def find_links(sample: InputSample, declared: np.ndarray, held: Sequence[Copula]) -> Links:
    """Test the pairs that no copula in `held` describes. `declared` masks the stated marginals."""
    structure, (count, inputs) = sample.structure, sample.x.shape
    rows = min(count, max(2_000, _MOST_CELLS // inputs))
    y = None if sample.y is None else sample.y[:rows]
    tests = dependence.DependenceTests(sample.x[:rows], sample.labels, y)
    effect = 1 + (structure.design_effect - 1) * rows / count
    odds, odds_for_a_doubt, any_shape, constrained = _prior_knowledge(
        sample, declared, held, tests.correlation**2 * count / effect
    )
    plain = np.clip(3 / rows, *_FALSE_ALARMS)
    level, level_of_doubt = plain * odds, _SUSPECTED * plain * odds_for_a_doubt

    suspected = tests.links(level_of_doubt, effect, any_shape)
    likely = sure = notable = suspected
    if suspected.any():
        least, usual, largest = _effects_on_levels(sample, suspected, rows, effect)
        suspected = tests.links(level_of_doubt, least, any_shape)
        notable = tests.links(_WORTH_TELLING * level, least, any_shape)
        likely = tests.links(level, usual, any_shape)
        sure = tests.links(np.minimum(level, _BEYOND_CHANCE), largest, any_shape)

    # Once a link is found, the tests for further ones are lenient already.
    possible = likely | (notable if likely.any() else suspected)
    # A false alarm is a sample whose chance dependence is large, and so is its effect.
    for members in dependence.connected_sets(likely):
        possible[np.ix_(members, members)] &= sure[np.ix_(members, members)].any()
    by_design = sample.origin.swapped | sample.origin.stepped.any()
    untestable = _with_few_units(structure) & ~by_design & ~likely & (odds > 0)
    overruled = notable & ~likely & (_WORTH_TELLING * odds <= 1)
    apart = sample.blind.apart
    locked = _in_lockstep(sample, tests.correlation) & ~np.eye(inputs, dtype=bool) & ~apart
    return Links(
        (likely | constrained | locked) & ~apart,
        possible | untestable | constrained | locked | apart,
        (likely & ~possible | overruled | untestable) & ~(constrained | locked | apart),
        dependence.connected_sets(locked),
    )


def _prior_knowledge(
    sample: InputSample, declared: np.ndarray, held: Sequence[Copula], evidence: np.ndarray
) -> _Prior:
    """Weigh the declarations and the sampler's traces.

    `evidence` is each pair's squared correlation, over the variance that chance gives it.
    """
    origin, inputs = sample.origin, len(declared)
    odds = 1 - np.eye(inputs)
    odds[np.outer(declared, declared)] *= calibration.ODDS_IF_DECLARED
    odds[origin.swapped] *= calibration.ODDS_IF_SWAPPED
    for copula in held:
        odds[np.ix_(copula.columns, copula.columns)] = 0
    stratified = calibration.ODDS_IF_STRATIFIED if origin.stratified else 1
    if not origin.patterned:
        return _Prior(stratified * odds, odds, ~origin.swapped, np.zeros(odds.shape, dtype=bool))

    # Failed runs can cut a region of any shape out of the inputs that they depend on.
    cut = np.isin(np.arange(inputs), list(sample.censored))
    any_shape = np.outer(cut, cut)
    odds[origin.swapped & ~any_shape] = 0
    odds, for_a_doubt = stratified * odds, odds
    is_even = cache(partial(is_evenly_spread, sample.x, sample.structure))
    for i, j in np.argwhere(np.triu((evidence > _WORTH_A_LOOK) & (odds > 0) & ~any_shape)).tolist():
        pair = np.array([i, j])
        if accidents.is_accident(sample.x[np.ix_(sample.structure.independent_rows(pair), pair)]):
            odds[i, j] = odds[j, i] = 0
            # Mixing two columns to correlate them can leave their pattern, but spoils one's strata.
            if is_even(i) and is_even(j):
                for_a_doubt[i, j] = for_a_doubt[j, i] = 0
    return _Prior(odds, for_a_doubt, any_shape, accidents.exact_constraints(sample.x))


def _with_few_units(structure: Structure) -> np.ndarray:
    """The pairs that repeat together in too few units for any test."""
    found = np.zeros(structure.design_effect.shape, dtype=bool)
    for units in structure.repeats:
        if len(units.sizes) < _UNITS_FOR_A_TEST:
            found |= np.outer(units.columns, units.columns)
    return found


def _effects_on_levels(
    sample: InputSample, pairs: np.ndarray, rows: int, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least, the likely and the largest design effect of `pairs` whose columns have ties.

    Rows can share such values without a trace, since they agree by chance too. Between two numbers
    with many levels, the sharing is measured on many degrees of freedom, of which real dependence
    takes only a few. In a small table of levels the two cannot be told apart. With no empty cell
    there, rows share at most as those of a trajectory do, and that is likely if every column is on
    levels.
    """
    structure, usual = sample.structure, known.copy()
    # Rows with the same value, against those that the known units account for.
    tied = 1 + structure.tie_chance * structure.rows > _MORE_TIES * np.diag(structure.design_effect)
    pairs = pairs & np.outer(tied, tied)
    for members in dependence.connected_sets(pairs) if pairs.sum() <= _MOST_PAIRS_RETESTED else ():
        for i, j in combinations(members.tolist(), 2):
            # Rows that share their values within one level do so in every level.
            repeats = min(structure.crossings([i, j]) * rows / structure.rows, rows / FEWEST_UNITS)
            usual[i, j] = usual[j, i] = max(known[i, j], repeats)
    least, largest = np.where(rows / usual < _UNITS_FOR_A_TEST, known, usual), usual.copy()
    for i, j in np.argwhere(np.triu(pairs)).tolist():
        most, gaps = dependence.level_design_effect(*structure.codes[:rows, [i, j]].T)
        freedom = (len(structure.values[i]) - 1) * (len(structure.values[j]) - 1)
        measured = (
            freedom >= _UNITS_FOR_A_TEST and i not in sample.labels and j not in sample.labels
        )
        if not (measured or gaps):
            most = min(most, usual[i, j] * (len(pairs) + 1))
        if most > _CLEARLY_LARGER * usual[i, j]:
            largest[i, j] = largest[j, i] = most
            if measured or (not gaps and structure.tie_chance.all()):
                usual[i, j] = usual[j, i] = most
    return least, usual, largest


def _in_lockstep(sample: InputSample, correlation: np.ndarray) -> np.ndarray:
    """Pairs whose effects no fit can tell apart."""
    structure, locked = sample.structure, np.abs(correlation) > _LOCKSTEP
    for units in structure.repeats:
        varying = units.columns & (structure.tie_chance < 1)
        needed = np.clip(varying.sum() + _SPARE_UNITS, FEWEST_UNITS, _UNITS_FOR_A_TEST)
        if len(units.sizes) < needed:
            locked |= np.outer(varying, varying)
    # A label can stand for any effect at all of the columns that it determines.
    for j in sample.labels:
        if 2 * len(structure.values[j]) <= structure.rows:
            determined = structure.units_of(np.arange(len(locked)) == j).columns
            determined &= structure.tie_chance < 1
            locked[j] |= determined
            locked[:, j] |= determined
    return locked
