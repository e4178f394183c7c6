"""Partial variances of a surrogate, by quasi-Monte Carlo with conditional sampling.

Two independent samples, A and B, are mixed as in pick-and-freeze, but whatever is not kept is
redrawn given what is kept, so the formulas hold for dependent inputs (Kucherenko et al. 2012).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simcenter_gsa.inputs.law import Law, Points
from simcenter_gsa.inputs.marginals import Discrete
from simcenter_gsa.methods.lattice import SHIFTS, lattice_points
from simcenter_gsa.methods.moments import Moment, batch_errors, products
from simcenter_gsa.methods.problem import Curve, Question
from simcenter_gsa.methods.surrogate import Predictor

CURVE_POINTS = 15
_FEWEST_ORDERS = 32
_MOST_ORDERS = 256
_MOST_STEPS = 2_048
_SIGNS = 8
_LEAST_OF_PLAIN_ERROR = 0.2


class Integrator:
    def __init__(self, model: Predictor, law: Law, points: float, rng: np.random.Generator) -> None:
        u = lattice_points(points, 2 * len(law.marginals), rng)
        self._model, self._law, self._rng = model, law, rng
        self._a, self._b = law.draw(u[:, 0::2].copy()), law.draw(u[:, 1::2].copy())
        self._at_a, self._at_b = model.predict(self._a.x), model.predict(self._b.x)
        self._mean = (self._at_a.mean(axis=0) + self._at_b.mean(axis=0)) / 2
        self._relevant = model.active.copy()
        for copula in law.copulas:
            self._relevant[copula.columns] = self._relevant[copula.columns].any()
        self._kept: dict[bytes, np.ndarray] = {
            np.zeros_like(self._relevant).tobytes(): self._at_a,
            self._relevant.tobytes(): self._at_b,
        }
        both = Points(np.vstack([self._a.u, self._b.u]), np.vstack([self._a.x, self._b.x]))
        self._directions = np.add(*np.split(law.error_directions(both), 2))
        # Shifts that all miss a narrow peak agree with each other, so a part of the plain Monte
        # Carlo error is always counted. Sums with random signs measure that error.
        signs = rng.choice([-1.0, 1.0], (len(u), _SIGNS))
        self._signs = signs * _LEAST_OF_PLAIN_ERROR / np.sqrt(_SIGNS)

    def variance(self, sampled: bool = True) -> Moment:
        a, b = self._at_a - self._mean, self._at_b - self._mean
        return self._moment((products(a, a) + products(b, b)) / 2, sampled)

    def moments(self, kind: str, question: Question, sampled: bool = True) -> Iterator[Moment]:
        """`sampled` counts the error of the integration itself among the errors."""
        if kind == "total":
            changes = (self._at_a - self._redrawn(group) for group in question.groups)
            return (self._moment(products(c, c) / 2, sampled) for c in changes)
        centred = self._at_b - self._mean
        return (self._moment(products(centred, g), sampled) for g in self._gains(kind, question))

    def _gains(self, kind: str, question: Question) -> Iterator[np.ndarray]:
        """Differences of predictions whose covariance with the prediction at B is the index."""
        groups = question.groups
        if kind == "main":
            yield from (self._keeping(group) - self._at_a for group in groups)
        elif kind == "secondOrder":
            for i, j in question.pairs:
                alone = self._keeping(groups[i]) + self._keeping(groups[j])
                yield self._keeping(groups[i] | groups[j], remember=False) - alone + self._at_a
        else:
            yield from self._shapley_gains(groups)

    def _keeping(self, group: np.ndarray, remember: bool = True) -> np.ndarray:
        """Predictions with the group's values from B and the other inputs from A."""
        key = (group & self._relevant).tobytes()
        if key in self._kept:
            return self._kept[key]
        predictions = self._model.predict(self._law.redraw(group, self._b, self._a))
        if remember:
            self._kept[key] = predictions
        return predictions

    def _redrawn(self, group: np.ndarray) -> np.ndarray:
        """Predictions at A with the group drawn afresh."""
        if not (group & self._model.active).any():
            return self._at_a
        if not self._law.split_by(group):
            return self._keeping(group)
        return self._model.predict(self._law.redraw(~group, self._a, self._b))

    def _shapley_gains(self, groups: np.ndarray) -> np.ndarray:
        """Each point takes the groups from B one by one, in an order of its own (Goda 2021)."""
        rest = ~groups.any(axis=0)
        players = np.vstack([groups, rest]) if rest.any() else groups
        count = len(players)
        # Each shift of the lattice has orders of its own, so their scatter counts as an error.
        per_shift = int(np.clip(_MOST_STEPS // count, _FEWEST_ORDERS, _MOST_ORDERS)) // SHIFTS
        size = len(self._at_a) // SHIFTS
        owner = np.concatenate(
            [k * per_shift + self._rng.permutation(size) % per_shift for k in range(SHIFTS)]
        )
        # Every order also runs backwards, which splits each pair's interaction exactly.
        orders = self._rng.permuted(np.tile(np.arange(count), (SHIFTS * per_shift, 1)), axis=1)
        gains = np.zeros((count, *self._at_a.shape))
        rows = np.arange(len(owner))
        for direction in (orders, orders[:, ::-1]):
            kept, before = np.zeros((len(orders), players.shape[1]), dtype=bool), self._at_a
            for step, player in enumerate(direction.T):
                kept |= players[player]
                last = step == count - 1
                after = self._at_b if last else self._model.predict(self._mixed(kept, owner))
                gains[player[owner], rows] += (after - before) / 2
                before = after
        return gains[: len(groups)]

    def _mixed(self, masks: np.ndarray, owner: np.ndarray) -> np.ndarray:
        distinct, position = np.unique(masks, axis=0, return_inverse=True)
        mask_of_row = position.ravel()[owner]
        x = np.empty_like(self._a.x)
        for number, mask in enumerate(distinct):
            rows = np.flatnonzero(mask_of_row == number)
            x[rows] = self._law.redraw(mask, self._b[rows], self._a[rows])
        return x

    def _moment(self, terms: np.ndarray, sampled: bool) -> Moment:
        mean = terms.mean(axis=0)
        errors = [self._directions.T @ (terms - mean) / len(terms)]
        if sampled:
            # Four shifts give three degrees of freedom, hence the factor of Student's t.
            errors.append(1.4 * batch_errors(terms, SHIFTS))
            errors.append(self._signs.T @ (terms - mean) / len(terms))
        return Moment(mean, np.concatenate(errors))

    def curves(self) -> list[Curve]:
        curves = []
        for j, alone in enumerate(np.eye(len(self._law.marginals), dtype=bool)):
            discrete = isinstance(self._law.marginals[j], Discrete)
            gain = self._keeping(alone) - self._at_a
            rough = binned_curve(self._b.x[:, j], gain, discrete)
            # The gain is this input's effect at B less its effect at A: put the latter back.
            at_a = np.column_stack([np.interp(self._a.x[:, j], rough.x, m) for m in rough.mean.T])
            effect = gain + at_a - at_a.mean(axis=0)
            curves.append(binned_curve(self._b.x[:, j], effect + self._mean, discrete))
        return curves


def binned_curve(x: np.ndarray, y: np.ndarray, discrete: bool) -> Curve:
    """The means of `x` and `y` per category, or per slice of equal probability."""
    edges = np.unique(x)[1:]
    if not discrete:
        slices = int(np.clip(len(x) // 20, 3, CURVE_POINTS))
        edges = np.unique(np.quantile(x, np.arange(1, slices) / slices))
    _, cell, counts = np.unique(
        np.searchsorted(edges, x, side="right"), return_inverse=True, return_counts=True
    )
    means = np.column_stack([np.bincount(cell, column) / counts for column in y.T])
    scatter = (y - means[cell]).std(axis=0) * np.sqrt(len(counts) / len(x))
    return Curve(np.unique(x) if discrete else np.bincount(cell, x) / counts, means, scatter)
