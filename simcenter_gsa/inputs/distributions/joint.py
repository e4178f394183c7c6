"""The joint distribution that the indices refer to, and how well the table pins it down."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration, memory
from simcenter_gsa.inputs.distributions.copulas import Copula, EmpiricalCopula
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Marginal
from simcenter_gsa.inputs.ranks import whitening

_EDGE = 0.03
"""A change in a flat distribution's bound is modelled as one in the mass of this share of its
range."""
_MOST_INDICATORS = 200
_MOST_INPUTS_WITH_CROSS_TERMS = 30
_MOST_INPUTS_WITH_CURVED_CROSS_TERMS = 5
_REFERENCE_POINTS = 4_096


@dataclass(frozen=True, eq=False)
class Points:
    """Points of a joint distribution, which can be redrawn in part."""

    x: np.ndarray
    """(points, inputs)"""
    latent: np.ndarray
    """(points, inputs): in the columns of a copula, what it needs to redraw part of a point."""

    def __getitem__(self, rows: np.ndarray | slice) -> Points:
        return Points(self.x[rows], self.latent[rows])


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Marginals, with copulas for the inputs that depend on each other (Sklar 1959)."""

    marginals: tuple[Marginal, ...]
    declared: tuple[bool, ...]
    """For each marginal, whether the user stated it."""
    draws: tuple[float, ...]
    """For each marginal, the independent draws that it was estimated from; infinite if known."""
    copulas: tuple[Copula, ...] = ()
    """Inputs that are in no copula are independent."""
    shape_errors: Mapping[int, np.ndarray] = field(default_factory=dict)
    """For each input that was recognised as flat, `recognition.shape_error`."""

    @property
    def independent(self) -> bool:
        """Whether no input depends on another."""
        return not self.copulas

    @property
    def text_columns(self) -> list[int]:
        """The numbers of the inputs that are labels."""
        distributions = enumerate(self.marginals)
        return [
            j
            for j, marginal in distributions
            if isinstance(marginal, Discrete) and marginal.labels is not None
        ]

    def draw(self, u: np.ndarray) -> Points:
        """Points of this distribution from (points, inputs) independent uniform numbers."""
        x, latent = np.empty(u.shape), np.zeros(u.shape)
        for j in self._lone_columns():
            x[:, j] = _quantiles(self.marginals[j], u[:, j])
        for copula in self.copulas:
            x[:, copula.columns], latent[:, copula.columns] = copula.draw(u[:, copula.columns])
        return Points(x, latent)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, inputs) random points. None lies at an end, where a quantile may be infinite."""
        return self.draw(rng.uniform(1e-9, 1 - 1e-9, (count, len(self.marginals)))).x

    def locate(self, x: np.ndarray) -> Points:
        """Rows of a table as points that can be redrawn in part."""
        latent = np.zeros(x.shape)
        for copula in self.copulas:
            latent[:, copula.columns] = copula.locate(x[:, copula.columns])
        return Points(x, latent)

    def redraw(self, keep: np.ndarray, base: Points, donor: Points) -> np.ndarray:
        """The `keep` inputs of `base`, and the others drawn given them with the donor's numbers.

        `keep` is a mask of the inputs, (inputs,) or one for each point.
        """
        x = np.where(keep, base.x, donor.x)
        for copula in self.copulas:
            for kept, rows in _distinct_masks(keep[..., copula.columns], len(x)):
                if 0 < kept.sum() < len(kept):
                    own = np.ix_(rows, copula.columns)
                    fresh = copula.redraw(kept, base.latent[own], donor.latent[own])
                    x[np.ix_(rows, copula.columns[~kept])] = fresh
        return x

    def split_by(self, group: np.ndarray) -> list[Copula]:
        """The dependent sets that lie partly inside and partly outside a mask of inputs."""
        return [c for c in self.copulas if 0 < group[c.columns].sum() < len(c.columns)]

    def linked_to(self, inputs: np.ndarray) -> np.ndarray:
        """A mask of inputs, with all that depend on them added."""
        linked = inputs.copy()
        for copula in self.copulas:
            linked[copula.columns] = inputs[copula.columns].any()
        return linked

    @property
    def has_inferred_dependence(self) -> bool:
        return not all(copula.declared for copula in self.copulas)

    @property
    def estimated(self) -> np.ndarray:
        """A mask of the inputs whose distribution comes, at least in part, from the table."""
        mask = np.isfinite(self.draws)
        for copula in self.copulas:
            mask[copula.columns] = mask[copula.columns].any() or not copula.declared
        return mask

    def scores(self, x: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """(points, errors): relative changes of the density, for the mask `inputs`.

        Each column is one standard error of an independent estimated part of the distribution. So a
        quantity with influence function phi has the variance sum over columns of E[phi s]^2.
        """
        parts = [
            (self._shapes(columns, x) - mean) @ scale
            for columns, mean, scale, _ in self._standardisers
            if inputs[columns].any()
        ]
        return np.hstack([np.empty((len(x), 0)), *parts])

    def score_covariance(self, inputs: np.ndarray) -> np.ndarray:
        """(errors, errors): the covariance of `scores` under this distribution."""
        blocks = [own for columns, _, _, own in self._standardisers if inputs[columns].any()]
        ends = np.cumsum([0, *map(len, blocks)])
        covariance = np.zeros((ends[-1], ends[-1]))
        for start, end, block in zip(ends, ends[1:], blocks, strict=False):
            covariance[start:end, start:end] = block
        return covariance

    def _lone_columns(self) -> list[int]:
        """The numbers of the inputs that are in no copula."""
        joined = {j for copula in self.copulas for j in copula.columns}
        return [j for j in range(len(self.marginals)) if j not in joined]

    @cached_property
    def _standardisers(self) -> list[tuple[np.ndarray, ...]]:
        """For each estimated marginal or copula: columns, mean, scale and covariance."""
        levels = (np.arange(_REFERENCE_POINTS) + 0.5) / _REFERENCE_POINTS
        strata = np.tile(levels[:, None], len(self.marginals))
        x = self.draw(np.random.default_rng(0).permuted(strata, axis=0)).x
        sets = [(np.array([j]), self.draws[j]) for j in self._lone_columns()]
        sets += [
            (c.columns, min(c.draws, *(self.draws[j] for j in c.columns))) for c in self.copulas
        ]
        found: list[tuple[np.ndarray, ...]] = []
        for columns, draws in sets:
            if not self.estimated[columns[0]]:
                continue
            shapes = self._shapes(columns, x)
            scale = whitening(shapes) / np.sqrt(draws)
            if len(columns) == 1 and columns[0] in self.shape_errors:
                # The bounds of a flat distribution are known to about one part in `draws`.
                bound = calibration.BOUND_ERROR / draws
                scale = np.diag([bound, bound, *self.shape_errors[columns[0]] / np.sqrt(draws)])
            scores = (shapes - shapes.mean(axis=0)) @ scale
            found.append((columns, shapes.mean(axis=0), scale, scores.T @ scores / len(x)))
        return found

    def _shapes(self, columns: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The (points, shapes) functions along which an estimated distribution can be off."""
        u = np.column_stack([self.marginals[j].cdf(x[:, j]) for j in columns]).clip(1e-9, 1 - 1e-9)
        if len(columns) == 1 and columns[0] in self.shape_errors:
            legendre = np.polynomial.legendre.legvander(2 * u[:, 0] - 1, 2)[:, 1:] * np.sqrt([3, 5])
            return np.hstack([(u < _EDGE) / _EDGE, (u > 1 - _EDGE) / _EDGE, legendre])
        copula = next((c for c in self.copulas if c.columns is columns), None)
        fitted = copula is not None and not copula.declared
        rows = fitted and isinstance(copula, EmpiricalCopula)
        shapes = [
            _marginal_shapes(self.marginals[j], x[:, j], level)
            for j, level in zip(columns, u.T, strict=True)
            if np.isfinite(self.draws[j]) or rows
        ]
        if fitted:
            z = special.ndtri(u[:, :_MOST_INPUTS_WITH_CROSS_TERMS])
            curved = rows and len(columns) <= _MOST_INPUTS_WITH_CURVED_CROSS_TERMS
            factors = [z, (2 * u - 1) ** 2] if curved else [z]
            first, second = np.triu_indices(z.shape[1], 1)
            shapes += [a[:, first] * b[:, second] for a in factors for b in factors]
        return np.hstack(shapes)


def _marginal_shapes(marginal: Marginal, x: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The (points, shapes) functions along which one estimated marginal can be off."""
    if isinstance(marginal, Discrete) and len(marginal.values) <= _MOST_INDICATORS:
        return (x[:, None] == marginal.values).astype(float)
    # Location and scale, and skewness and tails too: a sample cannot tell its family from the next.
    powers = np.vander(special.ndtri(level), 5)[:, :-1]
    if isinstance(marginal, Continuous):
        return powers
    return np.hstack([powers, np.vander(2 * level - 1, 5)[:, :-1]])


def _quantiles(marginal: Marginal, u: np.ndarray) -> np.ndarray:
    """Those of a beta or a gamma distribution are slow, and every output asks for the same."""
    return memory.SHARED.rows(marginal, u, 1, lambda: marginal.ppf(u)[None])[0]


def _distinct_masks(masks: np.ndarray, points: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each distinct mask, with the numbers of the points that have it."""
    if masks.ndim == 1:
        yield masks, np.arange(points)
        return
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    for number, row in enumerate(first):
        yield masks[row], np.flatnonzero(position == number)
