"""The terms of an expansion: their form, their values and their neighbours."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import pairwise, zip_longest

import numpy as np

from simcenter_gsa.methods.pce.polynomials import Basis

Term = tuple[tuple[int, int], ...]
"""Pairs of (input, degree), ascending by input; the empty term is the constant."""

_MOST_INPUTS_IN_A_TERM = 6
_FEW_POINTS = 1_000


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


def degrees_of(terms: Sequence[Term], inputs: int) -> np.ndarray:
    """The (terms, inputs) degree of each input in each term."""
    degrees = np.zeros((len(terms), inputs), dtype=int)
    for row, term in enumerate(terms):
        for j, degree in term:
            degrees[row, j] = degree
    return degrees


def neighbours(term: Term, bases: Sequence[Basis], inputs: Sequence[int]) -> Iterator[Term]:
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
