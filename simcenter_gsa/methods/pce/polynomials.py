"""Functions of one input that are orthonormal for its distribution."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from simcenter_gsa.core import memory
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Empirical, Marginal
from simcenter_gsa.methods.shared.maps import BrokenLine, Linear, Logarithmic, Map, ProbabilityLevel

_BOUNDED_DEGREE = 60
_UNBOUNDED_DEGREE = 14
_LEVELS = np.linspace(0, 1, 4001)[1::2]


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Orthonormal polynomials of `variable(x)`, given by their three-term recurrence.

    b[k] p[k+1](t) = (t - a[k]) p[k](t) - b[k-1] p[k-1](t)
    """

    variable: Map
    a: np.ndarray
    b: np.ndarray
    name: Hashable = None
    """Polynomials of one name are the same, and share the values that they have computed."""
    ordered = True

    @property
    def size(self) -> int:
        """The highest degree."""
        return len(self.a)

    def up_to(self, degree: int) -> Polynomials:
        """The same polynomials, up to this degree."""
        return replace(self, a=self.a[:degree], b=self.b[:degree])

    def evaluate(self, x: np.ndarray, degree: int) -> np.ndarray:
        """(degree, points): the polynomials of degree 1 and up."""
        if self.name is None:
            return self._by_recurrence(x, degree)
        return memory.SHARED.rows(self.name, x, degree, partial(self._by_recurrence, x, degree))

    def _by_recurrence(self, x: np.ndarray, degree: int) -> np.ndarray:
        t = self.variable(x)
        values = np.empty((degree + 1, len(t)))
        values[0] = 1.0
        factors = (t - self.a[:degree, None]) / self.b[:degree, None]
        for k in range(degree):
            np.multiply(factors[k], values[k], out=values[k + 1])
            if k:
                values[k + 1] -= self.b[k - 1] / self.b[k] * values[k - 1]
        return values[1:]


@dataclass(frozen=True, eq=False)
class Contrasts:
    """A complete basis for finitely many values, as a table."""

    values: np.ndarray
    table: np.ndarray
    ordered: bool
    """Whether later functions are rougher, so that the search may take them in order."""

    @property
    def size(self) -> int:
        """The number of functions, the constant aside."""
        return len(self.table)

    def up_to(self, degree: int) -> Contrasts:
        """The same functions up to this number, if the later ones are the rougher."""
        return replace(self, table=self.table[:degree]) if self.ordered else self

    def evaluate(self, x: np.ndarray, degree: int) -> np.ndarray:
        """The (degree, points) values of the first functions."""
        return self.table[:degree, np.searchsorted((self.values[1:] + self.values[:-1]) / 2, x)]


Basis = Polynomials | Contrasts


def natural_basis(marginal: Marginal, rows: int) -> Basis:
    """The polynomials that are orthonormal for a marginal.

    They are Legendre's or Hermite's, of the logarithm for a log-uniform or lognormal input, and
    else those of Stieltjes' procedure.
    """
    if isinstance(marginal, Discrete):
        return _contrasts(marginal)
    if isinstance(marginal, Empirical):
        return _stieltjes(
            marginal.ppf(_LEVELS), np.ones(len(_LEVELS)), _degree(marginal, _UNBOUNDED_DEGREE)
        )
    # Student's t has too few moments for polynomials of its own.
    if marginal.is_flat or marginal.family == "t":
        return rank_basis(marginal, rows) if marginal.is_flat else _truncated_basis(marginal)
    if marginal.family in ("norm", "lognorm"):
        steps = np.arange(1.0, _UNBOUNDED_DEGREE + 1)
        return Polynomials(_normal_score(marginal), np.zeros(len(steps)), np.sqrt(steps))
    # The trapezoid rule on normal scores converges fast for any smooth quantile function.
    scores = np.linspace(-7.5, 7.5, 601)
    return _stieltjes(
        marginal.ppf(special.ndtr(scores)), np.exp(-(scores**2) / 2), _UNBOUNDED_DEGREE
    )


def rank_basis(marginal: Marginal, rows: int) -> Basis:
    """Legendre polynomials of the input's probability level: bounded, whatever its tails."""
    if isinstance(marginal, Discrete):
        return _contrasts(marginal)
    degree = int(min(_BOUNDED_DEGREE, 1.5 * np.sqrt(rows)))
    if isinstance(marginal, Empirical):
        # Tied values keep the levels from being uniform.
        distinct = np.unique(marginal.ordered)
        levels = marginal.cdf(distinct)
        nodes = np.interp(marginal.ppf(_LEVELS), distinct, levels)
        inner = _stieltjes(nodes, np.ones(len(nodes)), _degree(marginal, degree))
        return replace(inner, variable=BrokenLine(distinct, inner.variable(levels)))
    steps = np.arange(1.0, degree + 1)
    return Polynomials(
        ProbabilityLevel(marginal), np.zeros(degree), steps / np.sqrt(4 * steps**2 - 1)
    )


def named(basis: Basis, name: Hashable) -> Basis:
    """The same basis, which shares its values with others of this name."""
    return replace(basis, name=name) if isinstance(basis, Polynomials) else basis


def identifiable(basis: Basis, x: np.ndarray) -> Basis:
    """Leave out the degrees that an input's values `x` cannot tell from lower ones.

    On k values, a polynomial of degree k or more equals one of a lower degree.
    """
    if isinstance(basis, Contrasts) or len(np.unique(x[: 2 * _BOUNDED_DEGREE])) > basis.size:
        return basis
    return basis.up_to(max(len(np.unique(x)) - 1, 1))


def has_tails(marginal: Marginal) -> bool:
    """Whether the natural basis and the rank basis differ."""
    if isinstance(marginal, Continuous):
        return not marginal.is_flat
    return isinstance(marginal, Empirical)


def _truncated_basis(marginal: Continuous) -> Polynomials:
    """The input itself, standardised; then nothing, as no higher power need have a variance."""
    return Polynomials(Linear(*marginal.moments()), np.zeros(1), np.ones(1))


def _degree(marginal: Empirical, most: int) -> int:
    """A handful of values bears every degree; of many, a third keeps the polynomials tame."""
    count = len(np.unique(marginal.ppf(_LEVELS))), len(np.unique(marginal.ordered))
    return max(1, min(most, max(min(count) // 3, min(*count, 6) - 1)))


def _normal_score(marginal: Continuous) -> Map:
    """The function that makes a normal or lognormal input standard normal."""
    *shapes, location, scale = marginal.parameters
    if marginal.family == "norm":
        return Linear(location, scale)
    return Logarithmic(Linear(location, scale), 1e-300, Linear(0.0, shapes[0]))


def _stieltjes(nodes: np.ndarray, weights: np.ndarray, degree: int) -> Polynomials:
    """The orthonormal polynomials of a discrete measure, by Stieltjes' procedure."""
    weights = weights / weights.sum()
    centre = weights @ nodes
    spread = np.sqrt(weights @ (nodes - centre) ** 2)
    t = (nodes - centre) / spread
    a: list[float] = []
    b: list[float] = []
    earlier, current = np.zeros_like(t), np.ones_like(t)
    for _ in range(degree):
        a.append(weights @ (t * current**2))
        following = (t - a[-1]) * current - (b[-1] if b else 0.0) * earlier
        b.append(np.sqrt(weights @ following**2))
        earlier, current = current, following / b[-1]
    return Polynomials(Linear(centre, spread), np.array(a), np.array(b))


def _contrasts(marginal: Discrete) -> Contrasts:
    """An orthonormal basis for the values, by QR: of polynomials, or of indicators for labels."""
    count = len(marginal.values)
    if marginal.labels is None:
        t = (marginal.values - marginal.values[0]) / (np.ptp(marginal.values) or 1.0) * 2 - 1
        start = np.polynomial.legendre.legvander(t, count - 1)
    else:
        start = np.column_stack([np.ones(count), np.eye(count)[:, :-1]])
    root = np.sqrt(marginal.weights)[:, None]
    table = (np.linalg.qr(root * start)[0] / root)[:, 1:].T
    return Contrasts(marginal.values, table, ordered=marginal.labels is None and count > 8)
