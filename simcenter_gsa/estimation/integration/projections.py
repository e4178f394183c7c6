"""Apply the contrasts of the indices to a surrogate g.

P_S g at a point is the mean of g over redraws of the inputs outside S, given those in S, so the
formulas hold for dependent inputs (Kucherenko et al. 2012). Each function yields one array for
each index, and covariances between components are triangles, as in `moments`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.indices import Contrast, Definition
from simcenter_gsa.estimation.integration.lattice import lattice_points, towards_the_tails
from simcenter_gsa.estimation.integration.moments import products, triangle_of
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.inputs.distributions.joint import JointDistribution, Points

_MOST_CACHED_CELLS = 8_000_000


class Redraws:
    """Predictions at `base` points with some inputs kept and the others redrawn from `donor`."""

    def __init__(
        self, surrogate: Surrogate, distribution: JointDistribution, base: Points, donor: Points
    ):
        self.surrogate, self.distribution, self.base, self.donor = (
            surrogate,
            distribution,
            base,
            donor,
        )
        self.relevant = distribution.linked_to(surrogate.active)
        self._known: dict[bytes, np.ndarray] = {}

    def keeping(self, keep: np.ndarray) -> np.ndarray:
        """The (points, components) predictions with the masked inputs kept.

        Masks that differ only in inputs that do nothing share the work.
        """
        key = (keep & self.relevant).tobytes() if keep.ndim == 1 else b""
        if key in self._known:
            return self._known[key]
        check_stop()
        predictions = self.surrogate.predict(self.distribution.redraw(keep, self.base, self.donor))
        if key and predictions.size * len(self._known) < _MOST_CACHED_CELLS:
            self._known[key] = predictions
        return predictions

    @property
    def at_base(self) -> np.ndarray:
        """The predictions with every input kept."""
        return self.keeping(self.relevant | True)

    @property
    def at_donor(self) -> np.ndarray:
        """The predictions with every input redrawn."""
        return self.keeping(self.relevant & False)

    def applied(self, contrast: Contrast) -> np.ndarray:
        """An unbiased estimate of A g at each base point."""
        return np.sum([weight * self.keeping(keep) for weight, keep in contrast], axis=0)


class LatticeIntegral:
    """The plug-in numerators <g, A g>, on `shifts` independent copies of a lattice.

    With (inputs,) `spreads`, the points reach so much further into each input's tails, and have
    weights. `redraws` are then no sample of the distribution.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        distribution: JointDistribution,
        points: float,
        shifts: int,
        rng: np.random.Generator,
        spreads: np.ndarray | None = None,
    ) -> None:
        u = lattice_points(points, 2 * len(distribution.marginals), shifts, rng)
        weights = np.ones(len(u))
        if spreads is not None:
            # The outermost point stands for its cell, so it stops at that cell's geometric mean.
            edge = np.exp(-1) * shifts / len(u)
            u, weights = towards_the_tails(np.clip(u, edge, 1 - edge), np.repeat(spreads, 2))
        self._weights = weights[:, None] / weights.mean()
        self.redraws = Redraws(
            surrogate, distribution, distribution.draw(u[:, 0::2]), distribution.draw(u[:, 1::2])
        )
        self.mean = (self._weights * (self.redraws.at_base + self.redraws.at_donor)).mean(0) / 2
        self._shifts, self._rng = shifts, rng

    @property
    def means_by_shift(self) -> np.ndarray:
        """E g on each shift of the lattice, (shifts, components)."""
        both = self._weights * (self.redraws.at_base + self.redraws.at_donor) / 2
        return self._by_copy(both).mean(axis=1)

    def variance(self) -> np.ndarray:
        """Var g on each shift of the lattice, (shifts, triangle)."""
        base, donor = self.redraws.at_base - self.mean, self.redraws.at_donor - self.mean
        return (self._by_shift(base, base) + self._by_shift(donor, donor)) / 2

    def numerators(self, definition: Definition, question: Question) -> Iterator[np.ndarray]:
        """The (shifts, triangle) value of <g, A g> for each index of one kind."""
        redraws = self.redraws
        centred = redraws.at_base - self.mean
        for contrast in definition.contrasts(question, len(centred), self._rng):
            (_, first), (_, second) = contrast[0], contrast[-1]
            if len(contrast) > 2 or not first.all():
                yield self._by_shift(centred, redraws.applied(contrast))
                continue
            # For P_all - P_S, Jansen's (1999) square has the least variance. Where no dependence
            # is cut, base and donor may swap roles, and a main index has made those predictions.
            swapped = not redraws.distribution.split_by(second)
            change = redraws.applied([(1, ~first), (-1, ~second)] if swapped else contrast)
            yield self._by_shift(change, change) / 2

    def _by_shift(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The mean products of two (points, components) arrays within each shift."""
        left, right = self._by_copy(self._weights * left), self._by_copy(right)
        matrix = left.transpose(0, 2, 1) @ right / left.shape[1]
        first, second = triangle_of(left.shape[2])
        return (matrix[:, first, second] + matrix[:, second, first]) / 2

    def _by_copy(self, values: np.ndarray) -> np.ndarray:
        """Split predictions into (copies, points, components), each integrated on its own."""
        return values.reshape(self._shifts, -1, values.shape[1])


class RowProjection:
    """A g at rows of the table, from `draws` stratified redraws of each."""

    def __init__(
        self,
        surrogate: Surrogate,
        distribution: JointDistribution,
        x: np.ndarray,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        rows, inputs = x.shape
        strata = rng.permuted(
            np.broadcast_to(np.arange(draws)[:, None, None], (draws, rows, inputs)), axis=0
        )
        u = ((strata + rng.random(strata.shape)) / draws).reshape(-1, inputs).clip(1e-9, 1 - 1e-9)
        base = distribution.locate(x)[np.tile(np.arange(rows), draws)]
        self._redraws, self._draws, self._rng = (
            Redraws(surrogate, distribution, base, distribution.draw(u)),
            draws,
            rng,
        )

    def at_rows(self, definition: Definition, question: Question) -> Iterator[np.ndarray]:
        """The (rows, components) values of A g for each index of one kind."""
        for contrast in definition.contrasts(question, len(self._redraws.base.x), self._rng):
            values = self._redraws.applied(contrast)
            yield values.reshape(self._draws, -1, values.shape[1]).mean(axis=0)


class DistributionInfluence:
    """How the numerators move with each error of an estimated distribution.

    Under a change of the density by the factor 1 + s, <g, A g> changes by E[phi s], where
    phi = 2 (g - E g) A g - sum over S of c_S (P_S g)^2. Two independent redraws give the square.
    Each result is (2, errors, triangle), from two independent halves of the points: the product
    of the halves is the squared change, free of the noise of either.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        distribution: JointDistribution,
        points: float,
        rng: np.random.Generator,
    ) -> None:
        u = lattice_points(points, 3 * len(distribution.marginals), 2, rng)
        base, first, second = (distribution.draw(u[:, k::3]) for k in range(3))
        twice = base[np.tile(np.arange(len(u)), 2)]
        donors = Points(np.vstack([first.x, second.x]), np.vstack([first.latent, second.latent]))
        self._redraws, self._rng = Redraws(surrogate, distribution, twice, donors), rng
        self._mean = self._redraws.at_base.mean(axis=0)
        self.centred = self._redraws.at_base[: len(u)] - self._mean
        covariance = distribution.score_covariance(self._redraws.relevant)
        size = np.sqrt(np.diag(covariance)) + 1e-300
        scores = (distribution.scores(base.x, self._redraws.relevant) / size).reshape(
            2, len(u) // 2, -1
        )
        scores = (scores - scores.mean(axis=1, keepdims=True)).transpose(0, 2, 1)
        # Regression on the scores is exact for their part of phi, where a plain mean of products
        # would depend on how far the points reach into the tails.
        known, ridge = covariance / np.outer(size, size), len(size) / len(u)
        gram = (
            scores @ scores.transpose(0, 2, 1) / scores.shape[2]
            + ridge * known
            + 1e-9 * np.eye(len(size))
        )
        self._scores = (1 + ridge) * size[:, None] * known @ np.linalg.solve(gram, scores)

    def of(self, phi: np.ndarray) -> np.ndarray:
        """E[phi s] for each error s, from the (points, triangle) influence function `phi`."""
        halves = phi.reshape(2, -1, phi.shape[1])
        return self._scores @ (halves - halves.mean(axis=1, keepdims=True)) / halves.shape[1]

    def numerators(self, definition: Definition, question: Question) -> Iterator[np.ndarray]:
        """The change of <g, A g> under each error, for each index of one kind."""
        count = len(self.centred)
        for contrast in definition.contrasts(question, count, self._rng):
            applied, squares = np.zeros_like(self.centred), 0.0
            for weight, keep in contrast:
                both = self._redraws.keeping(keep if keep.ndim == 1 else np.vstack([keep, keep]))
                first, second = both[:count] - self._mean, both[count:] - self._mean
                applied += weight * (first + second)
                squares += weight * products(first, second)
            yield self.of(products(self.centred, applied) - squares)


class TermSums:
    """Both the numerators and A g at rows, exactly, for a sum of orthonormal terms.

    `involved` is (terms, inputs), `coefficients` (terms, components) and `values` (terms, rows),
    all without the constant term. The inputs must be independent (Sudret 2008).
    """

    def __init__(
        self, involved: np.ndarray, coefficients: np.ndarray, values: np.ndarray, mean: np.ndarray
    ) -> None:
        self._involved, self._coefficients, self._values = involved, coefficients, values
        self._squares = products(coefficients, coefficients)
        self.mean = mean

    def variance(self) -> np.ndarray:
        """Var g, as a (1, triangle) array."""
        return self._squares.sum(axis=0)[None]

    def numerators(self, definition: Definition, question: Question) -> Iterator[np.ndarray]:
        """The (1, triangle) value of <g, A g> for each index of one kind."""
        return iter((self._shares(definition, question) @ self._squares)[:, None])

    def at_rows(self, definition: Definition, question: Question) -> Iterator[np.ndarray]:
        """The (rows, components) values of A g for each index of one kind."""
        for share in self._shares(definition, question):
            used = np.flatnonzero(share)
            yield self._values[used].T @ (self._coefficients[used] * share[used, None])

    def _shares(self, definition: Definition, question: Question) -> np.ndarray:
        """The (indices, terms) share of each term that each index takes."""
        inside = question.groups.astype(float) @ self._involved.T
        return definition.of_terms(question, inside, self._involved.sum(axis=1)).astype(float)
