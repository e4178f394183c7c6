"""Choose the terms of a sparse expansion by greedy orthogonal least squares.

The pool of candidates grows around the terms already chosen, so high degrees are reached only in
the directions that need them.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import chain, combinations, combinations_with_replacement, pairwise, zip_longest
from math import comb

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.methods.pce.polynomials import Basis

Term = tuple[tuple[int, int], ...]
"""Pairs of (input, degree), ascending by input; the empty term is the constant."""

_MOST_TERMS = 500
_MOST_INPUTS_IN_A_TERM = 6
_MOST_POOL_CELLS = 12_000_000
_MOST_FACTORS, _LEAST_DEGREE = 10_000, 12
"""Every degree of every input is tabulated, so hundreds of inputs get fewer degrees each."""
_PARTNERS = 12
_LEADING_TERMS = 6
"""These are tried with every other input; later terms only with inputs that are in use."""
_MOST_FAINT_CANDIDATES = 1_500
_MOST_FAINT_TERMS = 150
_FAINT_CHI_SQUARE, _SURE_CHI_SQUARE = 9.0, 16.0
_ROWS_AT_ONCE = 4_000
_FEW_POINTS = 1_000
_MOVE_TOGETHER, _MOST_PAIRS_IN_FULL = 0.5, 60
_ROUNDING = 1e-9
_PART_OF_AN_ALIAS, _CLEARLY_SPARSER = 0.01, 0.999
"""Both keep rounding from swapping one term for another."""


class TermTable:
    """The values of any term at fixed points."""

    def __init__(self, bases: Sequence[Basis], x: np.ndarray, degrees: Sequence[int]) -> None:
        self._offsets = np.cumsum([0, *degrees]).tolist()
        # Filled in place: with hundreds of inputs, this is the largest array of a fit.
        self._factors = np.ones((1 + sum(degrees), len(x)))
        for j, (start, end) in enumerate(pairwise(self._offsets)):
            if end > start:
                self._factors[1 + start : 1 + end] = bases[j].evaluate(x[:, j], end - start)

    def single(self) -> TermTable:
        """A copy in single precision, whose factors have unit size so that no product overflows."""
        other, factors = copy(self), self._factors
        sizes = np.maximum(factors.max(axis=1), -factors.min(axis=1))[:, None] + 1e-300
        other._factors = np.divide(factors, sizes, out=np.empty(factors.shape, np.float32))
        return other

    def values(self, terms: Sequence[Term]) -> np.ndarray:
        """The (terms, points) values of these terms."""
        if self._factors.shape[1] <= _FEW_POINTS and len(terms) > 1:
            return self._gathered(terms)
        values = np.empty((len(terms), self._factors.shape[1]), self._factors.dtype)
        for row, term in zip(values, terms, strict=True):
            factors = [self._factors[self._offsets[j] + degree] for j, degree in term]
            if len(factors) < 2:
                row[:] = factors[0] if factors else 1.0
                continue
            np.multiply(factors[0], factors[1], out=row)
            for factor in factors[2:]:
                row *= factor
        return values

    def _gathered(self, terms: Sequence[Term]) -> np.ndarray:
        """The same by whole-array products, since with few points a loop over terms costs more."""
        offsets = self._offsets
        rows = [[offsets[j] + degree for j, degree in term] for term in terms]
        places = np.array(list(zip_longest(*rows, fillvalue=0)) or [[0] * len(terms)])
        values = self._factors[places[0]]
        for column in places[1:]:
            used = np.flatnonzero(column)
            if 2 * len(used) > len(column):
                values *= self._factors[column]
            else:
                values[used] *= self._factors[column[used]]
        return values


class _LeastSquares:
    """A least-squares fit that takes one more column at a time, by an updated QR factorisation."""

    def __init__(self, y: np.ndarray, capacity: int, effect: np.ndarray) -> None:
        self._effect = effect.tolist()
        self.rows = len(y)
        self.terms: list[Term] = [()]
        self._q = np.empty((capacity, self.rows))
        self._q[0] = self.rows**-0.5
        self.residual = y - y.mean()
        self._leverage = np.full(self.rows, 1 / self.rows)
        self._inverse_r = np.zeros((capacity, capacity))
        self._inverse_r[0, 0] = self.rows**-0.5
        self._coefficient_variance = 1 / self.rows
        self._selection_penalty = 0.0
        self.scores = [self._score()]

    @property
    def q(self) -> np.ndarray:
        """The (terms, rows) orthonormal basis of the chosen terms."""
        return self._q[: len(self.terms)]

    @property
    def noise(self) -> float:
        """The residual variance."""
        return float(self.residual @ self.residual) / max(self.rows - len(self.terms), 1)

    def expressed(self, values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row of `values` as a sum of the first `size` terms, and the share left over."""
        inside = values @ self._q[:size].T
        kept = np.sum(inside**2, axis=1) / (np.einsum("tn,tn->t", values, values) + 1e-300)
        return inside @ self._inverse_r[:size, :size].T, 1 - kept

    def add(self, term: Term, inside: np.ndarray, outside: np.ndarray, rivals: int) -> None:
        """Add a term, chosen among so many `rivals`, whose values are `inside @ q + outside`."""
        size, length = len(self.terms), np.linalg.norm(outside)
        direction = self._q[size] = outside / length
        column = np.append(-self._inverse_r[:size, :size] @ inside, 1.0) / length
        self._inverse_r[: size + 1, size] = column
        self._coefficient_variance += column @ column
        self.terms.append(term)
        self.residual = self.residual - direction * (direction @ self.residual)
        self._leverage += direction**2
        # Leaving a row out does not undo the choice of the best among many rivals.
        price = np.log(max(rivals / size, 1)) + calibration.TERM_PENALTY
        effect = min(self._effect[j] for j, _ in term)
        self._selection_penalty += price * effect / (self.rows - size - 1)
        self.scores.append(self._score())

    def _score(self) -> float:
        """The log of the leave-one-out error, plus penalties for the search and for loose terms."""
        left_out = self.residual / np.maximum(1 - self._leverage, 1e-6)
        size = len(self.terms)
        # Terms that the sample barely sees are free to go wild where it does not reach.
        unseen = max(self._coefficient_variance - size / max(self.rows - size, 1), 0)
        return float(
            np.log(left_out @ left_out / self.rows + 1e-300)
            + self._selection_penalty
            + 2 * np.log1p(unseen)
        )


class _Pool:
    """Candidate terms, screened in single precision by their correlation with the residual."""

    def __init__(self, table: TermTable, rows: int) -> None:
        self._table = table.single()
        self._capacity = max(600, _MOST_POOL_CELLS // rows)
        self._values = np.empty((self._capacity, rows), dtype=np.float32)
        self.terms: list[Term] = []
        self.seen: set[Term] = {()}

    def offer(self, terms: Iterator[Term], residual: np.ndarray) -> None:
        """Add the terms that are new. When the pool is full, its less promising half goes."""
        fresh = [term for term in dict.fromkeys(terms) if term not in self.seen]
        self.seen.update(fresh)
        step = self._capacity // 4
        for start in range(0, len(fresh), step):
            check_stop()
            chunk = fresh[start : start + step]
            if len(self.terms) + len(chunk) > self._capacity:
                kept = np.argsort(-self._correlations(residual), kind="stable")[
                    : self._capacity // 2
                ]
                self._values[: len(kept)] = self._values[kept]
                self.terms = [self.terms[k] for k in kept]
            values = self._table.values(chunk)
            values /= np.sqrt(np.einsum("tn,tn->t", values, values))[:, None] + np.float32(1e-30)
            self._values[len(self.terms) : len(self.terms) + len(chunk)] = values
            self.terms += chunk

    def shortlist(self, residual: np.ndarray, count: int) -> list[Term]:
        """The terms that are most correlated with the residual."""
        best = np.argsort(-self._correlations(residual), kind="stable")[:count]
        return [self.terms[k] for k in best]

    def _correlations(self, residual: np.ndarray) -> np.ndarray:
        unit = (residual / (np.linalg.norm(residual) + 1e-300)).astype(np.float32)
        return np.abs(self._values[: len(self.terms)] @ unit)


def select_terms(
    bases: Sequence[Basis], x: np.ndarray, y: np.ndarray, tolerance: float, effect: np.ndarray
) -> list[Term]:
    """The terms, constant first, that minimise a penalised leave-one-out error.

    The search ends early once the residual variance is below `tolerance`. `effect` is each
    input's design effect: a term must earn its place on independent units, not on rows.
    """
    rows, most = len(y), max(_MOST_FACTORS // len(bases), _LEAST_DEGREE)
    bases = [basis.up_to(most) for basis in bases]
    table = TermTable(bases, x, [basis.size for basis in bases])
    capacity = max(int(min(_MOST_TERMS + len(bases), 0.6 * rows)), 1)
    fit, pool = _LeastSquares(y, capacity, effect), _Pool(table, rows)
    pool.offer(_first_candidates(bases, rows), fit.residual)
    # Where the rows fill only a part of the distribution, a product can stand in for a plain slope
    # and then keep it out. So slopes that are beyond doubt enter first.
    slopes: list[Term] = [((j, 1),) for j, basis in enumerate(bases) if basis.size]
    together: list[Term] = []
    if slopes:
        together = _pairs_that_move_together(slopes, table.values(slopes))
        steps = min(len(slopes), _LEADING_TERMS, capacity - 1)
        _take_best(
            fit, slopes, table.values(slopes), steps, len(slopes), tolerance, _SURE_CHI_SQUARE
        )
        nearby = (_neighbours(term, bases, range(len(bases))) for term in fit.terms[1:])
        pool.offer(chain.from_iterable(nearby), fit.residual)
    while pool.terms and len(fit.terms) < capacity and fit.noise > tolerance:
        check_stop()
        size = len(fit.terms)
        steps = min(max(3, size // 4), capacity - size)
        screened = pool.shortlist(fit.residual, 2 * steps + 40)
        shortlist = list(dict.fromkeys(screened + _nearly_spanned(fit.terms, together, bases)))
        _take_best(fit, shortlist, table.values(shortlist), steps, len(pool.seen), tolerance)
        since_best = len(fit.scores) - 1 - int(np.argmin(fit.scores))
        if len(fit.terms) == size or since_best > max(8, size // 5):
            break
        partners = list(dict.fromkeys(j for term in fit.terms for j, _ in term))[:_PARTNERS]
        nearby = (
            _neighbours(term, bases, range(len(bases)) if place <= _LEADING_TERMS else partners)
            for place, term in enumerate(fit.terms[size:], size)
        )
        pool.offer(chain.from_iterable(nearby), fit.residual)
    return _sparsest_alias(fit, int(np.argmin(fit.scores)) + 1, table, y)


def _pairs_that_move_together(slopes: list[Term], values: np.ndarray) -> list[Term]:
    """The products of those `slopes` whose values are correlated in the rows, strongest first."""
    moments = np.triu(np.abs(values @ values.T), 1) / values.shape[1]
    pairs = np.argwhere(moments > _MOVE_TOGETHER).tolist()
    pairs.sort(key=lambda pair: -moments[pair[0], pair[1]])
    return [slopes[first] + slopes[second] for first, second in pairs]


def _nearly_spanned(
    terms: Sequence[Term], together: Sequence[Term], bases: Sequence[Basis]
) -> list[Term]:
    """Plain terms that look useless to the pool beside `terms`, though they may complete the fit.

    They are the plainest form of each product; and, where an input in use moves together with
    another, every term of the two up to the second degree.
    """
    used = {j for term in terms for j, _ in term}
    pairs = [pair for pair in together if any(j in used for j, _ in pair)][:_MOST_PAIRS_IN_FULL]
    plainest = [tuple((j, 1) for j, _ in term) for term in terms if len(term) > 1]
    alone = [((j, d),) for pair in pairs for j, _ in pair for d in (1, 2) if d <= bases[j].size]
    return [*plainest, *pairs, *alone]


def _sparsest_alias(fit: _LeastSquares, size: int, table: TermTable, y: np.ndarray) -> list[Term]:
    """The first `size` terms of the fit, or the sparsest set that equals them on every row.

    A design can make one product the sum of three others, as a FAST sample does where inputs share
    a frequency. Sparsity is measured by the sum of the roots of the coefficients' sizes.
    """
    terms = fit.terms[:size]
    inputs = list(dict.fromkeys(j for term in terms if len(term) > 1 for j, _ in term))[:_PARTNERS]
    products: list[Term] = [((i, 1), (j, 1)) for i, j in combinations(sorted(inputs), 2)]
    products = [term for term in products if term not in terms]
    if not products:
        return terms
    weights, left_over = fit.expressed(np.vstack([y, table.values(products)]), size)
    coefficients = weights[0]
    aliases = {products[k]: weights[k + 1] for k in np.flatnonzero(left_over[1:] < _ROUNDING)}
    while aliases:
        swaps = []
        for product, own in aliases.items():
            for place in (np.flatnonzero(np.abs(own[1:]) > _PART_OF_AN_ALIAS) + 1).tolist():
                swapped = _pivoted(coefficients, own, place)
                swaps.append((np.sqrt(np.abs(swapped[1:])).sum(), product, place))
        spread, product, place = min(swaps, default=(np.inf, (), 0))
        if spread > _CLEARLY_SPARSER * np.sqrt(np.abs(coefficients[1:])).sum():
            break
        own, terms[place] = aliases.pop(product), product
        coefficients = _pivoted(coefficients, own, place)
        aliases = {other: _pivoted(its, own, place) for other, its in aliases.items()}
    return terms


def _pivoted(weights: np.ndarray, newcomer: np.ndarray, place: int) -> np.ndarray:
    """The same sum of terms, once the term at `place` gives way to the sum `newcomer`."""
    share = weights[place] / newcomer[place]
    changed = weights - share * newcomer
    changed[place] = share
    return changed


def faint_terms(
    bases: Sequence[Basis], terms: Sequence[Term], x: np.ndarray, residual: np.ndarray
) -> list[Term]:
    """Neighbours of `terms` that stand out only on many more rows than the search can take."""
    inputs = list(dict.fromkeys(j for term in terms for j, _ in term))[:_PARTNERS]
    nearby = dict.fromkeys(new for term in terms for new in _neighbours(term, bases, inputs))
    chosen = set(terms)
    candidates = [term for term in nearby if term not in chosen][:_MOST_FAINT_CANDIDATES]
    highest = degrees_of(candidates, len(bases)).max(axis=0, initial=0).tolist()
    sums, squares = np.zeros((2, len(candidates)))
    for at in range(0, len(x), _ROWS_AT_ONCE):
        rows = slice(at, at + _ROWS_AT_ONCE)
        values = TermTable(bases, x[rows], highest).values(candidates)
        sums += values @ residual[rows]
        squares += np.square(values, out=values) @ residual[rows] ** 2
    evidence = sums**2 / (squares + 1e-300)
    best = np.argsort(-evidence, kind="stable")[:_MOST_FAINT_TERMS]
    return [candidates[k] for k in best if evidence[k] > _FAINT_CHI_SQUARE]


def degrees_of(terms: Sequence[Term], inputs: int) -> np.ndarray:
    """The (terms, inputs) degree of each input in each term."""
    degrees = np.zeros((len(terms), inputs), dtype=int)
    for row, term in enumerate(terms):
        for j, degree in term:
            degrees[row, j] = degree
    return degrees


def _take_best(
    fit: _LeastSquares,
    terms: Sequence[Term],
    values: np.ndarray,
    steps: int,
    rivals: int,
    tolerance: float,
    least_gain: float = -np.inf,
) -> None:
    """Add up to `steps` of these terms to the fit, each time the one that cuts the error most.

    `values` is (terms, rows), and is overwritten.
    """
    inside = values @ fit.q.T
    values -= inside @ fit.q
    norms = np.einsum("tn,tn->t", values, values)
    first = len(fit.terms)
    for _ in range(steps):
        usable = norms > 1e-7 * fit.rows
        safe = np.where(usable, norms, 1.0)
        gains = ((values @ fit.residual) ** 2 - fit.noise * fit.rows) / safe
        best = _plainest_of_the_best(terms, np.where(usable, gains, -np.inf))
        if not usable[best] or fit.noise <= tolerance or gains[best] < least_gain * fit.noise:
            return
        recent = fit.q[first:] @ values[best]
        outside = values[best] - recent @ fit.q[first:]
        fit.add(terms[best], np.append(inside[best], recent), outside, rivals)
        norms -= (values @ fit.q[-1]) ** 2
        norms[best] = 0.0


def _plainest_of_the_best(terms: Sequence[Term], gains: np.ndarray) -> int:
    """The place of the term with the largest gain; of equal ones, that of the lowest degree.

    Terms that a design aliases gain the same but for rounding, which differs between processors.
    """
    best = int(np.argmax(gains))
    equal = np.flatnonzero(gains >= gains[best] - _ROUNDING * abs(gains[best])).tolist()
    return min(equal, key=lambda k: (sum(d for _, d in terms[k]), terms[k]), default=best)


def _first_candidates(bases: Sequence[Basis], rows: int) -> Iterator[Term]:
    """Each input alone, and every low-degree product while there are not too many."""
    count = len(bases)
    for j, basis in enumerate(bases):
        highest = (
            min(basis.size, 4 + rows // 50 // max(1, count // 5)) if basis.ordered else basis.size
        )
        yield from (((j, degree),) for degree in range(1, highest + 1))
    if count <= 150:
        varying = [j for j, basis in enumerate(bases) if basis.size]
        yield from (((i, 1), (j, 1)) for i, j in combinations(varying, 2))
    total = 3
    while total <= 8 and comb(count + total, total) <= rows / 2:
        for inputs in combinations_with_replacement(range(count), total):
            term = tuple((j, inputs.count(j)) for j in sorted(set(inputs)))
            if all(degree <= bases[j].size for j, degree in term):
                yield term
        total += 1


def _neighbours(term: Term, bases: Sequence[Basis], inputs: Sequence[int]) -> Iterator[Term]:
    """The terms that differ from this one in the degree of one input.

    The steps are of two as well as one, since an even or odd response skips every other degree.
    """
    degrees = dict(term)
    for j in {*inputs, *degrees} if len(term) < _MOST_INPUTS_IN_A_TERM else degrees:
        now, size = degrees.get(j, 0), bases[j].size
        nearby = (now - 2, now - 1, now + 1, now + 2) if bases[j].ordered else range(size + 1)
        place = bisect_left(term, (j, 0))
        before, after = term[:place], term[place + bool(now) :]
        for degree in nearby:
            if 0 < degree <= size:
                yield (*before, (j, degree), *after)
            elif degree == 0:
                yield before + after
