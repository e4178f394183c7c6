"""How a table's rows came about: drawn at random, or laid out by a sampler.

The tests of dependence assume rows that were drawn one by one. The ways in which samplers break
that assumption show in the values, whatever the order of the rows. No sampler is known by name.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from simcenter_gsa.inputs.design.codes import cell_hashes, pairs_within, row_labels
from simcenter_gsa.inputs.design.structure import FEWEST_UNITS, Structure
from simcenter_gsa.inputs.inference.recognition import likeliest_family
from simcenter_gsa.inputs.ranks import mid_ranks

_STRATIFIED_LEVEL, _PATTERNED_LEVEL = 1e-4, 1e-3
_ONE_COLUMN_LEVEL = 0.01
_SMALLEST_CHANCE = 1e-4
"""No single comparison counts for more than this, so that one odd place decides nothing."""
_FEWEST_VALUES = 12
_A_LEVEL = 0.1
"""A value in this share of the rows is a level that was chosen, and no sampler's draw."""
_COLUMNS_TESTED, _ROWS_FOR_A_FAMILY = 12, 5_000
_LOWEST_WAVE, _HIGHEST_WAVE, _BINS = 3, 4_096, 2**16
"""The two longest waves are left out, since fitting a family flattens them in any sample."""
_MOST_LEVELS, _UNEQUAL_STEPS, _MOSTLY = 20, 0.03, 0.9
_TIMES_CHANCE = 3
"""Rows that differ in one input alone count if there are this many times what chance gives."""
_STANDARD_ERRORS = 3
"""Steps of half the levels count if they exceed what chance gives by this many."""
_FEWEST_PAIRS, _MOST_PAIRS, _MOST_CELLS = 6, 200, 500_000


@dataclass(frozen=True, eq=False)
class Origin:
    """The signs that a sampler laid the rows out. A random sample shows none of them."""

    stratified: bool
    """Each input's values are spread far more evenly than chance would, as in a Latin hypercube."""
    patterned: bool
    """They are also paired by a rule, as Sobol' points and the curves of FAST are."""
    swapped: np.ndarray
    """(inputs, inputs): each of the two is held fixed while the other changes, as in a
    pick-and-freeze design, or in two samples that were crossed."""
    stepped: np.ndarray
    """A mask of the inputs whose few levels are steps over a range, as in Morris trajectories."""

    @property
    def is_laid_out(self) -> bool:
        """Whether a sampler paired the inputs' values by a rule."""
        return self.patterned or bool(self.stepped.any())


def origin_of(x: np.ndarray, structure: Structure, text: Collection[int] = ()) -> Origin:
    """Look for the signs of a sampler in the (rows, inputs) table `x`; `text` are labels."""
    columns = [
        j
        for j, counts in enumerate(structure.counts)
        if len(counts) >= _FEWEST_VALUES and counts.max() < _A_LEVEL * len(x) and j not in text
    ]
    stratified = _is_stratified(x, structure, columns[:_COLUMNS_TESTED])
    held = np.array([units.columns for units in structure.repeats], dtype=np.float32)
    held = held.reshape(-1, x.shape[1])
    held_without = held.T @ (1 - held) > 0
    swapped = held_without & held_without.T
    if stratified:
        # Rounding hides some of the repeats, but not the rows that differ in a single input.
        alone = _changed_alone(structure)
        swapped |= np.outer(alone, alone) & ~np.eye(len(alone), dtype=bool)
    return Origin(
        stratified=stratified,
        patterned=stratified and _is_patterned(x, structure, columns),
        swapped=swapped,
        stepped=_stepped_inputs(structure) & ~np.isin(np.arange(x.shape[1]), list(text)),
    )


def is_evenly_spread(x: np.ndarray, structure: Structure, j: int) -> bool:
    """Whether column j alone is too even for random draws."""
    return _chance_of_evenness(_waves(x, structure, j)) < _ONE_COLUMN_LEVEL


def _equal_pairs(keys: np.ndarray) -> float:
    """The number of pairs of rows that have the same key."""
    return pairs_within(np.unique(keys, return_counts=True)[1])


def _changed_alone(structure: Structure) -> np.ndarray:
    """A mask of the inputs in which rows differ, and in no other, far more often than by chance."""
    if not structure.tie_chance.all():
        return np.zeros(len(structure.values), dtype=bool)
    cells = cell_hashes(structure.codes)
    whole = cells.sum(axis=1)
    seen = np.array([_equal_pairs(whole - own) for own in cells.T]) - _equal_pairs(whole)
    by_chance = structure.rows**2 / 2 * structure.tie_chance.prod() / structure.tie_chance
    return seen > _TIMES_CHANCE * by_chance + FEWEST_UNITS


def _drawn_pairs(x: np.ndarray, structure: Structure, first: int, second: int) -> np.ndarray:
    """(pairs, 2): the values of two inputs as they were drawn together, each pair once.

    A pick-and-freeze design repeats its base rows in most of its blocks, and a pair that it mixed
    from two base rows in one or two. So the pairs that are much rarer than the rest are left out.
    """
    columns = [first, second]
    if structure.design_effect[first, second] == 1:
        return x[:, columns]
    labels = row_labels(structure.codes[:, columns])
    _, rows, counts = np.unique(labels, return_index=True, return_counts=True)
    return x[np.ix_(rows[counts > np.median(counts[labels]) / 2], columns)]


def _combined(chances: np.ndarray) -> float:
    """Fisher's combination of independent p-values."""
    surprise = -np.log(np.clip(chances, _SMALLEST_CHANCE, 1)).sum()
    return float(special.gammaincc(len(chances), surprise)) if len(chances) else 1.0


def _is_stratified(x: np.ndarray, structure: Structure, columns: list[int]) -> bool:
    """Whether most columns are too even for random draws, and all of them together surely so."""
    if len(columns) < 2:
        return False
    chances = np.array([_chance_of_evenness(_waves(x, structure, j)) for j in columns])
    return np.median(chances) < 0.2 and _combined(chances) < _STRATIFIED_LEVEL


def _waves(x: np.ndarray, structure: Structure, j: int) -> np.ndarray:
    """The cosine spectrum of column j, from long waves to those that hold four draws.

    With u the column's probability levels, sqrt(2 draws) mean(cos(pi k u)) is standard normal for
    random draws of any smooth density. For stratified ones it is near zero.
    """
    levels = likeliest_family(x[:_ROWS_FOR_A_FAMILY, j]).cdf(structure.values[j])
    draws = structure.column_units[j]
    numbers = np.arange(_LOWEST_WAVE, int(min(len(levels) / 2, draws / 2, _HIGHEST_WAVE)) + 1)
    bins = np.minimum(levels * _BINS, _BINS - 1).astype(int)
    shares = np.bincount(bins, structure.counts[j], _BINS) / structure.rows
    means = np.fft.rfft(shares, 2 * _BINS)[numbers] * np.exp(-0.5j * np.pi * numbers / _BINS)
    return np.sqrt(2 * draws) * means.real


def _chance_of_evenness(waves: np.ndarray) -> float:
    """The chance that random draws leave the first 16, 64, 256 or all of the waves this flat."""
    chances = special.erf(np.abs(waves) / np.sqrt(2))
    ends = [end for end in (16, 64, 256) if end < len(chances) / 2] + [len(chances)]
    return min(min(_combined(chances[:end]) for end in ends) * len(ends), 1.0)


def _is_patterned(x: np.ndarray, structure: Structure, columns: list[int]) -> bool:
    """Whether pairs of columns are too even, or too clumped, to have been paired at random."""
    count = int(np.clip(_MOST_CELLS // len(x), _FEWEST_PAIRS, _MOST_PAIRS))
    pairs = sorted(combinations(range(len(columns[:count])), 2), key=lambda pair: pair[1] - pair[0])
    chances = []
    for first, second in pairs[:count]:
        values = _drawn_pairs(x, structure, columns[first], columns[second])
        chances += _chances_of_texture(np.column_stack([mid_ranks(c) for c in values.T]))
    return _combined(np.array(chances)) < _PATTERNED_LEVEL


def _chances_of_texture(ranks: np.ndarray) -> list[float]:
    """P-values for how (rows, 2) ranks scatter within squares, one for each size of square.

    A small square's rows fall on its two diagonal quarters as often as on the other two, under any
    smooth density. Random rows do so to within a binomial error. A net of points does so exactly,
    and points along curves not at all. In large squares real dependence upsets the balance too, so
    there only too close a balance counts.
    """
    finest, chances = int(np.log2(max(len(ranks) / 4, 1)) / 2), []
    for level in range(1, finest + 1):
        across, up = (ranks * 2 ** (level + 1)).astype(int).T
        square = across // 2 * 2**level + up // 2
        rows, surplus = np.bincount(square), np.bincount(square, 1 - 2 * ((across + up) % 2))
        used = rows > 1
        statistic = np.sum(surplus[used] ** 2 / rows[used])
        # Whole numbers make the statistic coarse: this is half of one step.
        step = 2 * np.mean(1 / rows[used])
        chance = special.chdtr(used.sum(), statistic + step)
        if level >= finest - 1:
            chance = 2 * min(chance, special.chdtrc(used.sum(), max(statistic - step, 0)), 0.5)
        chances.append(chance)
    return chances


def _may_be_walked(values: np.ndarray, counts: np.ndarray, levels: int, rows_per_walk: int) -> bool:
    """Whether trajectories over so many levels could have left a column with these values.

    A few trajectories can miss some levels. The others then still come in pairs, one step apart.
    """
    if len(values) < levels:
        if len(values) % 2 or (np.diff(values) == 1).all():
            return False
        steps = values[len(values) // 2 :] - values[: len(values) // 2]
        if np.ptp(steps) > _UNEQUAL_STEPS * steps.mean():
            return False
    counts = np.pad(counts, (0, levels - len(counts)))
    unevenness = levels * counts.var() / counts.mean() / rows_per_walk
    return bool(special.chdtrc(levels - 1, unevenness) > _SMALLEST_CHANCE)


def _stepped_inputs(structure: Structure) -> np.ndarray:
    """A mask of the inputs over whose range the rows walk in steps, one input at a time.

    Trajectories visit an even number of levels about equally often.
    """
    inputs, levels = len(structure.values), structure.most_levels
    # Levels that count up by one are whole numbers that mean themselves.
    are_counts = all((np.diff(values) == 1).all() for values in structure.values)
    if levels % 2 or not 2 < levels <= _MOST_LEVELS or are_counts:
        return np.zeros(inputs, dtype=bool)
    columns = zip(structure.values, structure.counts, strict=True)
    stepped = np.array([_may_be_walked(*column, levels, inputs + 1) for column in columns])
    return stepped & (stepped.mean() > 0.5 and _is_walk(structure, stepped))


def _is_walk(structure: Structure, stepped: np.ndarray) -> bool:
    """Whether nearly every row is one step of half the levels from another, in one input.

    The rows of a grid, or random ones on few levels, have such neighbours too, but no more of them
    than at any other distance.
    """
    sizes, levels = np.array([len(own) for own in structure.values]), structure.most_levels
    cells = cell_hashes(structure.codes)
    whole = cells.sum(axis=1)
    _, point, repeats = np.unique(whole, return_inverse=True, return_counts=True)
    # Rows one step apart agree once the upper half of the levels is laid onto the lower.
    folded = cell_hashes(structure.codes % np.maximum(sizes // 2, 1) * stepped)
    has_neighbour, steps, changes = np.zeros(len(whole), dtype=bool), 0.0, 0.0
    copies = pairs_within(repeats)
    for j in range(len(sizes)):
        others = whole - cells[:, j]
        _, place, counts = np.unique(others + folded[:, j], return_inverse=True, return_counts=True)
        has_neighbour |= counts[place] > repeats[point]
        if stepped[j] and sizes[j] == levels:
            steps += pairs_within(counts) - copies
            changes += _equal_pairs(others) - copies
    # By chance, a change in one input is a step in one of every `levels - 1` cases.
    share = 1 / (levels - 1)
    error = np.sqrt(changes * share * (1 - share)) * repeats.min()
    surplus = steps - share * changes
    return bool(has_neighbour.mean() > _MOSTLY and surplus > _STANDARD_ERRORS * error)
