"""The structure of a table: which columns repeat together, and how many independent units each has.

A set of columns repeats together when rows agree on all of them far more often than they would if
every cell were drawn on its own. The rows that agree are one unit. No design is known by name.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import prod

import numpy as np
from scipy import special

from simcenter_gsa.inputs.design.codes import cell_hashes, pairs_within, row_labels, tally

FEWEST_UNITS = 5
"""With fewer units than this, none can be held out, and their columns cannot be told apart."""
FEW_LEVELS = 8
"""Up to this many values of a column are levels that somebody chose, not draws."""
NEARLY_FULL = 0.9
"""A table with runs in this share of the cells is a grid."""

_EXCESS = 2.0
"""Agreement this many times as common as chance is sharing, where chance agreement is rare."""
_MOST_OCCUPIED = 0.75
"""Where it is common, sharing leaves at least a quarter of the expected combinations empty."""
_FALSE_ALARM = 1e-6
_CROSSING_ALARM = 1e-4
_REGULAR = 0.9
_FEWEST_DRAWS = 20
_CELLS_COMPARED = 4_000_000
_ROWS_COMPARED = 20_000
_PAIRS_KEPT = 20_000
_PATIENCE, _ROUNDS = 8, 4
_SETS_PER_INPUT = 4
_PARTNERS = 8


@dataclass(frozen=True, eq=False)
class Units:
    """A partition of the rows into units, and the columns that repeat within them."""

    columns: np.ndarray
    """(inputs,) boolean."""
    of_row: np.ndarray
    """(rows,) the number of each row's unit, counted in order of first appearance."""

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of rows in each unit."""
        return np.bincount(self.of_row)

    @cached_property
    def pairs(self) -> float:
        """The number of pairs of rows that share a unit."""
        return pairs_within(self.sizes)

    @property
    def effective(self) -> float:
        """Kish's effective number of units, (sum of sizes)^2 / sum of squared sizes."""
        return len(self.of_row) ** 2 / float(self.sizes @ self.sizes)


class Structure:
    """The units of a table `x` of shape (rows, inputs), whose rows are in random order."""

    def __init__(self, x: np.ndarray) -> None:
        self.rows, inputs = x.shape
        tallies = [tally(column) for column in x.T]
        self.values = [own[0] for own in tallies]
        self.codes = np.column_stack([own[1].astype(np.int32) for own in tallies])
        self.counts = [own[2] for own in tallies]
        ties = np.array([pairs_within(counts) for counts in self.counts])
        self.tie_chance = ties / (self.rows * (self.rows - 1.0) / 2)
        self.repeats: list[Units] = []
        """Each set of columns that repeats together."""
        for j in range(inputs):
            is_explained = any(r.columns[j] and ties[j] < _EXCESS * r.pairs for r in self.repeats)
            if not is_explained and self._reuses_draws(j):
                self.repeats.append(self._units_behind(j))
        self.partitions = _merged(self.repeats)
        """The repeats, with those joined whose units nest or chain. The rest cross each other."""
        # The pairs of one set can crowd out those of another, so look again without them. Along a
        # trajectory thousands of sets repeat, and the first few for each input chain its rows.
        for _ in range(_ROUNDS):
            if not (found := list(islice(self._agreeing_sets(), _SETS_PER_INPUT * inputs))):
                break
            self.repeats = self._without_chance_parts(self.repeats + found)
            self.partitions = _merged(self.repeats)
        # With few long trajectories, sets that agree by chance keep the true ones from chaining.
        if len(self.partitions) > 1 and (trajectories := self._trajectories()):
            self.partitions = [trajectories]

    def units_of(self, columns: np.ndarray) -> Units:
        """The rows that agree on `columns`, with every column on which they then agree."""
        of_row = row_labels(self.codes[:, columns])
        return Units(np.asarray(self._agreement_with_first(of_row).all(axis=0)), of_row)

    @cached_property
    def design_effect(self) -> np.ndarray:
        """(inputs, inputs): rows for each independent unit of a pair of columns (Kish 1965).

        It is the variance of a sum of products of the two columns, relative to that for
        independent rows: 1 plus, for each other row of the unit, the product of the columns'
        agreements beyond chance.
        """
        effect = np.ones((len(self.values),) * 2)
        for units in self.partitions:
            order = np.argsort(units.of_row, kind="stable")
            size = units.sizes[units.of_row[order]]
            start = (np.cumsum(units.sizes) - units.sizes)[units.of_row[order]]
            place = np.arange(self.rows)[:: 1 + self.rows // _ROWS_COMPARED]
            size, start = size[place], start[place]
            for share in (np.arange(_PARTNERS) + 0.5) / _PARTNERS:
                other = start + (place - start + 1 + (share * (size - 1)).astype(int)) % size
                agree = self.codes[order[place]] == self.codes[order[other]]
                beyond = (agree - self.tie_chance) / np.maximum(1 - self.tie_chance, 1e-9)
                beyond *= units.columns
                effect += (beyond.T * (size - 1)) @ beyond / (len(place) * _PARTNERS)
        return np.maximum(effect, 1)

    @property
    def column_units(self) -> np.ndarray:
        """(inputs,) the number of independent draws behind each column."""
        return self.rows / np.diag(self.design_effect)

    @property
    def most_levels(self) -> int:
        """The largest number of distinct values in any column."""
        return max(map(len, self.values))

    def is_chosen(self, j: int, is_text: bool) -> bool:
        """Whether the column holds levels that were chosen, each for the same number of rows."""
        values, counts = self.values[j], self.counts[j]
        levels = is_text or len(values) <= FEW_LEVELS or evenly_spaced(values)
        return bool(levels and counts.min() == counts.max() > 1)

    def independent_rows(self, columns: np.ndarray) -> np.ndarray:
        """As many rows as these columns have units, for tests that take a sample."""
        effect = self.design_effect[np.ix_(columns, columns)].max()
        if effect == 1:
            return np.arange(self.rows)
        distinct = np.unique(row_labels(self.codes[:, columns]), return_index=True)[1]
        count = int(np.ceil(self.rows / effect))
        return distinct[:count] if 2 * len(distinct) >= count else np.arange(count)

    def crossings(self, columns: list[int]) -> float:
        """How many times over the rows repeat these columns, once for each level of others.

        Rows that were drawn on their own scatter over the cells of a two-way table by chance.
        Where one side was repeated for each level of the other, they scatter less.
        """
        own = row_labels(self.codes[:_ROWS_COMPARED, columns])
        crossed = []
        for j in np.flatnonzero((self.tie_chance > 0) & (self.tie_chance < 1)):
            other = np.unique(self.codes[:_ROWS_COMPARED, j], return_inverse=True)[1]
            left, right = np.bincount(own), np.bincount(other)
            cells, counts = np.unique(own * len(right) + other, return_counts=True)
            expected = left[cells // len(right)] * right[cells % len(right)] / len(own)
            statistic = np.sum(counts**2 / expected) - len(own)
            freedom = (len(left) - 1) * (len(right) - 1)
            if (
                j not in columns
                and freedom
                and special.chdtr(freedom, max(statistic, 0)) < _CROSSING_ALARM
            ):
                crossed.append(j)
        sizes = np.bincount(row_labels(self.codes[:, crossed]))
        return self.rows**2 / float(sizes @ sizes)

    def _trajectories(self) -> Units | None:
        """Units of rows that are linked by steps in one column, if most columns take such steps."""
        inputs = self.codes.shape[1]
        cells = cell_hashes(self.codes)
        whole, of_row, stepping = cells.sum(axis=1), np.arange(self.rows), 0
        points = len(np.unique(whole))
        for own in cells.T:
            others = np.unique(whole - own, return_inverse=True)[1]
            stepping += others.max() + 1 < points
            of_row = _join(of_row, others)
        units = Units(np.ones(inputs, dtype=bool), row_labels(of_row[:, None]))
        is_walk = stepping > _REGULAR * inputs and np.mean(units.sizes[units.of_row] > 1) > _REGULAR
        return units if is_walk and units.effective >= FEWEST_UNITS else None

    def _reuses_draws(self, j: int) -> bool:
        """Many irregular values that nearly all occur one of two numbers of times."""
        counts = self.counts[j]
        if len(counts) < _FEWEST_DRAWS or evenly_spaced(self.values[j]):
            return False
        frequency = np.sort(np.bincount(counts[counts > 1], minlength=2))
        return bool(frequency[-2:].sum() >= _REGULAR * len(counts))

    def _agreement_with_first(self, of_row: np.ndarray) -> np.ndarray:
        """(rows less units, inputs): where each later row of a unit agrees with its first row."""
        first = np.unique(of_row, return_index=True)[1]
        return np.delete(self.codes == self.codes[first][of_row], first, axis=0)

    def _units_behind(self, j: int) -> Units:
        """The units whose draws column j reuses, even if rounding gave some of them one value."""
        own = self.units_of(np.arange(len(self.values)) == j)
        agree = self._agreement_with_first(own.of_row)
        companions = agree.mean(axis=0) >= (1 + self.tie_chance) / 2
        if _EXCESS * agree[:, companions].all(axis=1).mean() <= 1:
            return own  # They seldom repeat all at once, as in a pick-and-freeze design.
        whole = self.units_of(companions)
        return whole if self._is_chance_part(own, whole) else own

    def _is_chance_part(self, part: Units, whole: Units) -> bool:
        """Whether some of the columns of `whole` repeat only with it, and by chance.

        A design that holds them while it changes the others joins more units than chance would,
        or else joins every unit to another, which at least doubles the pairs of rows that agree.
        """
        if all(len(self.values[j]) <= FEW_LEVELS for j in np.flatnonzero(part.columns)):
            return False  # Ties among a few levels are too common to tell a design from chance.
        units = len(whole.sizes)
        expected = units * (units - 1) / 2 * np.prod(self.tie_chance[part.columns])
        chance = special.pdtrc(max(units - len(part.sizes) - 1, 0), expected)
        return bool(part.pairs < _EXCESS * whole.pairs and chance > _FALSE_ALARM)

    def _without_chance_parts(self, repeats: list[Units]) -> list[Units]:
        """Leave out the sets that a wider one explains, which would pass for a swap of inputs."""
        held = np.array([units.columns for units in repeats])
        widths, kept = held.sum(axis=1), []
        for part, width in zip(repeats, widths, strict=True):
            wider = np.flatnonzero(held[:, part.columns].all(axis=1) & (widths > width))
            if not any(self._is_chance_part(part, repeats[k]) for k in wider):
                kept.append(part)
        return kept

    def _agreeing_sets(self) -> Iterator[Units]:
        """Take the least likely agreement between two rows, and test its columns on all rows."""
        tied = np.flatnonzero((self.tie_chance > 0) & (self.tie_chance < 1))
        if len(tied) < 2:
            return
        chance = self.tie_chance[tied]
        codes = self.codes[:_ROWS_COMPARED, tied]
        first, second, agree = _closest_pairs(codes, -np.log(chance), self.partitions)
        unexplained = agree.sum(axis=1) > 1
        failures = 0
        while unexplained.any() and failures < _PATIENCE:
            pattern = agree[unexplained.argmax()]
            unexplained &= (agree != pattern).any(axis=1)
            columns = np.zeros(len(self.values), dtype=bool)
            columns[tied[_core(pattern, agree, chance)]] = True
            units = self.units_of(columns) if columns.sum() > 1 else None
            if units is None or not self._beyond_chance(units):
                failures += 1
                continue
            failures = 0
            unexplained &= units.of_row[first] != units.of_row[second]
            yield units

    def _beyond_chance(self, units: Units) -> bool:
        """Whether rows agree on these columns far more often than independent draws would."""
        seen = units.pairs
        expected = self.rows * (self.rows - 1) / 2 * np.prod(self.tie_chance[units.columns])
        if special.pdtrc(max(seen - 1, 0), expected) > _FALSE_ALARM:
            return False
        if np.sum(units.sizes > 1) < 2:
            return False  # One value that many rows share is a point mass, not a design.
        if 2 * expected < self.rows:
            return seen >= _EXCESS * expected
        rng = np.random.default_rng(0)
        shuffled = row_labels(rng.permuted(self.codes[:, units.columns], axis=0))
        return len(units.sizes) <= _MOST_OCCUPIED * (shuffled.max() + 1)


def fills_grid(levels: Sequence[int], points: int, rows: int) -> bool:
    """Whether `rows` runs at so many distinct `points` nearly fill a grid with these levels."""
    # The number of cells stays an integer: with a hundred inputs no float can hold it.
    return prod(levels) <= points / NEARLY_FULL and 2 * max(levels) <= rows


def evenly_spaced(values: np.ndarray) -> bool:
    """Whether ascending values have equal steps, on their own scale or on a logarithmic one."""
    return len(values) < 3 or any(
        np.ptp(np.diff(scale)) < 0.02 * np.diff(scale).mean()
        for scale in ([values, np.log(values)] if values[0] > 0 else [values])
    )


def _closest_pairs(
    codes: np.ndarray, surprise: np.ndarray, known: list[Units]
) -> tuple[np.ndarray, ...]:
    """Pairs of rows in no known unit, the least likely first, and where each pair agrees."""
    anchors = int(np.clip(_CELLS_COMPARED // codes.size, 16, len(codes)))
    score = np.zeros((min(anchors, len(codes)), len(codes)), dtype=np.float32)
    for column, weight in zip(codes.T, surprise, strict=True):
        score += np.float32(weight) * (column[:anchors, None] == column)
    for of_row in (units.of_row[: len(codes)] for units in known):
        score *= of_row[:anchors, None] != of_row
    flat = np.triu(score, 1).ravel()
    best = np.argsort(-flat, kind="stable")[:_PAIRS_KEPT]
    first, second = np.divmod(best[flat[best] > 0], len(codes))
    return first, second, codes[first] == codes[second]


def _core(pattern: np.ndarray, agree: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """A pattern of agreement, less the columns that agree in it only by chance."""
    core = pattern.copy()
    while core.sum() > 2:
        misses = ~agree & core
        count = misses.sum(axis=1)
        expected = np.sum(count == 0) * (1 - chance) / chance
        ratio = misses[count == 1].sum(axis=0) / expected
        if ratio.max() < 0.5:
            break
        core[ratio.argmax()] = False
    return core


def _merged(repeats: list[Units]) -> list[Units]:
    """Join the repeats whose units nest or chain. Those that are left cross each other."""
    partitions: list[Units] = []
    for units in sorted(repeats, key=lambda each: each.effective):
        for place, known in enumerate(partitions):
            joined = Units(known.columns | units.columns, _join(known.of_row, units.of_row))
            # Units that cross leave one or a few; those that nest or chain leave a good part.
            if joined.effective >= min(known.effective, max(known.effective / 4, FEWEST_UNITS)):
                partitions[place] = joined
                break
        else:
            partitions.append(units)
    return sorted(partitions, key=lambda each: each.effective)


def _join(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The finest partition in which every unit of `first` and of `second` stays whole."""
    labels = np.arange(len(first))
    while True:
        before = labels
        for of_row in (first, second):
            lowest = np.full(of_row.max() + 1, len(labels))
            np.minimum.at(lowest, of_row, labels)
            labels = lowest[of_row]
        labels = labels[labels]
        if np.array_equal(labels, before):
            return np.unique(labels, return_inverse=True)[1]
