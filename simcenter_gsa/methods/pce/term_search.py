"""Choose the terms of a sparse expansion by greedy orthogonal least squares.

The pool of candidates grows around the terms already chosen, so high degrees are reached only in
the directions that need them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, combinations_with_replacement
from math import comb

import numpy as np

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.methods.pce.least_squares import LeastSquares
from simcenter_gsa.methods.pce.polynomials import Basis
from simcenter_gsa.methods.pce.terms import Term, TermTable, degrees_of, neighbours

_MOST_TERMS = 500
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
_MOVE_TOGETHER, _MOST_PAIRS_IN_FULL = 0.5, 60
_ROUNDING = 1e-9
_PART_OF_AN_ALIAS, _CLEARLY_SPARSER = 0.01, 0.999
"""Both keep rounding from swapping one term for another."""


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
    fit, pool = LeastSquares(y, capacity, effect), _Pool(table, rows)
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
        nearby = (neighbours(term, bases, range(len(bases))) for term in fit.terms[1:])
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
            neighbours(term, bases, range(len(bases)) if place <= _LEADING_TERMS else partners)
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


def _sparsest_alias(fit: LeastSquares, size: int, table: TermTable, y: np.ndarray) -> list[Term]:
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
    nearby = dict.fromkeys(new for term in terms for new in neighbours(term, bases, inputs))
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


def _take_best(
    fit: LeastSquares,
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
        fit.add(terms[best], np.concatenate([inside[best], recent]), outside, rivals)
        norms -= (values @ fit.q[-1]) ** 2
        norms[best] = 0.0


def _plainest_of_the_best(terms: Sequence[Term], gains: np.ndarray) -> int:
    """The place of the term with the largest gain; of equal ones, that of the lowest degree.

    Terms that a design aliases gain the same but for rounding, which differs between processors.
    """
    best = int(gains.argmax())
    equal = (gains >= gains[best] - _ROUNDING * abs(gains[best])).nonzero()[0].tolist()
    if len(equal) < 2:
        return best
    return min(equal, key=lambda k: (sum(d for _, d in terms[k]), terms[k]))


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
