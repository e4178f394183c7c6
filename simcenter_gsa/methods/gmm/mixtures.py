"""Many small Gaussian mixtures, fitted at once by EM.

A Gaussian's log-density is linear in the products of pairs of columns, and those products are
also its sufficient statistics. So each step of EM, for every mixture, is one matrix product.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcenter_gsa.core.workers import check_stop

_REGULARISATION = 1e-6
_TOLERANCE = 3e-3
_MOST_STEPS = 100
_LLOYD_STEPS = 4


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Arrays whose first two axes are (mixture, component)."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    precision: type[np.floating] = np.float32
    """Of the components' probabilities. Single is much faster, and ample for an integral."""

    def take(self, mixtures: np.ndarray) -> Gaussians:
        """The Gaussians of these mixtures alone."""
        return Gaussians(self.weights[mixtures], self.means[mixtures], self.covariances[mixtures])

    def marginal(self, kept: np.ndarray) -> Gaussians:
        """The Gaussians of the masked dimensions alone."""
        covariances = self.covariances[..., kept, :][..., kept]
        return Gaussians(self.weights, self.means[..., kept], covariances)

    def along(self, dimension: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weights, means and deviations of the first mixture's components in one dimension."""
        variances = self.covariances[0, :, dimension, dimension]
        return self.weights[0], self.means[0, :, dimension], np.sqrt(variances)

    def conditional(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The last dimension given the (mixtures, other dimensions, points) values `z`.

        It is a mixture again, with (mixtures, components, points) weights and means, and
        (mixtures, components) deviations.
        """
        _, slopes, deviations, logs = self._factors
        offsets = self.means[..., -1] - np.sum(slopes * self.means[..., :-1], axis=2)
        lines = slopes @ z + offsets[..., None]
        if self.weights.shape[1] == 1:
            return np.ones_like(lines), lines, deviations
        white = self.whitened(z)
        logs = logs[..., None] - np.einsum("skdn,skdn->skn", white, white) / 2
        return _probabilities(logs, self.precision)[0], lines, deviations

    def whitened(self, z: np.ndarray) -> np.ndarray:
        """Those values as each component's independent standard normals."""
        unmix = self._factors[0]
        return unmix @ z[:, None] - unmix @ self.means[..., :-1, None]

    @cached_property
    def _factors(self) -> tuple[np.ndarray, ...]:
        """From the Cholesky factor: what whitens the other dimensions, the last one's slopes and
        deviation given them, and the log of each weight over the root of their determinant."""
        lower = np.linalg.cholesky(self.covariances)
        unmix = np.linalg.inv(lower[..., :-1, :-1])
        diagonal = np.diagonal(lower, axis1=2, axis2=3)
        logs = np.log(self.weights) - np.log(diagonal[..., :-1]).sum(axis=2)
        return unmix, (lower[..., -1:, :-1] @ unmix)[..., 0, :], diagonal[..., -1], logs


@dataclass(frozen=True, eq=False)
class MixtureFits:
    """The fit of every mixture of a batch with one number of components."""

    gaussians: Gaussians
    log_likelihood: np.ndarray
    """The mean over the rows."""
    converged: np.ndarray


class MixtureBatch:
    """Mixture s describes `table[:, columns[s]]`, whose last column is the one to predict."""

    def __init__(self, table: np.ndarray, columns: np.ndarray) -> None:
        self.rows, self._size = len(table), columns.shape[1]
        self._table = np.vstack([table.T, np.ones(self.rows)])
        self._columns = columns
        extended = np.column_stack([columns, np.full(len(columns), table.shape[1])])
        first, second = extended[:, :, None], extended[:, None]
        codes = np.minimum(first, second) * len(self._table) + np.maximum(first, second)
        needed, position = np.unique(codes, return_inverse=True)
        self._position = position.reshape(codes.shape)
        self._products = self._table[needed // len(self._table)]
        self._products *= self._table[needed % len(self._table)]

    @cached_property
    def inputs(self) -> np.ndarray:
        """(mixtures, columns, rows): each mixture's columns but the last."""
        return self._table[self._columns[:, :-1]]

    def fits(self, components: int) -> Iterator[MixtureFits]:
        """Fit every mixture with so many components, once from each start.

        One start is slices across the output's bend, which suits a response. The other is k-means,
        which suits clusters; along a single input the two would be much alike.
        """
        if components == 1:
            yield self._em(np.ones((len(self._columns), 1, self.rows)))
            return
        yield self._em(_members(_slices(self._along_bend, components), components))
        if self._size > 2:
            labels = self._k_means(_slices(self._along_axis, components), components)
            yield self._em(_members(labels, components))

    def _em(self, responsibilities: np.ndarray) -> MixtureFits:
        """Expectation-maximisation (Dempster et al. 1977), from these memberships."""
        everyone = running = np.arange(len(self._columns))
        gaussians = self.maximise(everyone, responsibilities)
        likelihood = np.full(len(everyone), -np.inf)
        for _ in range(_MOST_STEPS):
            check_stop()
            responsibilities, now = self.expect(running, gaussians.take(running))
            is_moving = (np.abs(now - likelihood[running]) >= _TOLERANCE) & (
                gaussians.weights.shape[1] > 1
            )
            likelihood[running] = now
            running, responsibilities = running[is_moving], responsibilities[is_moving]
            if not len(running):
                break
            update = self.maximise(running, responsibilities)
            gaussians.weights[running], gaussians.means[running] = update.weights, update.means
            gaussians.covariances[running] = update.covariances
        return MixtureFits(gaussians, likelihood, ~np.isin(everyone, running))

    def _k_means(self, labels: np.ndarray, components: int) -> np.ndarray:
        """A few steps of Lloyd's algorithm from these (mixtures, rows) labels."""
        for _ in range(_LLOYD_STEPS):
            members = _members(labels, components)
            sums = (members.reshape(-1, self.rows) @ self._table.T).reshape(*members.shape[:2], -1)
            means = np.take_along_axis(sums, self._columns[:, None], axis=2)
            means /= sums[..., -1:] + 1e-12
            labels = self._linear(means, -np.sum(means**2, axis=2) / 2).argmax(axis=1)
        return labels

    @cached_property
    def _whole(self) -> Gaussians:
        everyone = np.arange(len(self._columns))
        return self.maximise(everyone, np.ones((len(everyone), 1, self.rows)))

    @cached_property
    def _along_axis(self) -> np.ndarray:
        """(mixtures, rows): each row's place along the leading principal axis."""
        return self._linear(np.linalg.eigh(self._whole.covariances)[1][..., -1], 0.0)[:, 0]

    @cached_property
    def _along_bend(self) -> np.ndarray:
        """(mixtures, rows): each row's place along the direction in which the output bends most.

        That is the first principal Hessian direction (Li 1992) of what a plane leaves.
        """
        z, whole = self.inputs, self._whole
        if z.shape[1] == 1:
            return z[:, 0]
        residuals = self._table[self._columns[:, -1]] - whole.conditional(z)[1][:, 0]
        white = whole.whitened(z)[:, 0]
        bends, axes = np.linalg.eigh((white * residuals[:, None]) @ white.transpose(0, 2, 1))
        axis = np.take_along_axis(axes, np.abs(bends).argmax(axis=1)[:, None, None], axis=2)
        return np.sum(axis * white, axis=1)

    def maximise(self, mixtures: np.ndarray, responsibilities: np.ndarray) -> Gaussians:
        """The M step: weights, means and covariances from (mixtures, components, rows)
        memberships."""
        sums = responsibilities.reshape(-1, self.rows) @ self._products.T
        moments = sums.take(self._places(mixtures, responsibilities.shape[1]))
        sizes = moments[..., -1, -1] + 1e-12
        moments /= sizes[..., None, None]
        means = moments[..., -1, :-1]
        covariances = moments[..., :-1, :-1] - means[..., None] * means[..., None, :]
        covariances += _REGULARISATION * np.eye(self._size)
        return Gaussians(sizes / sizes.sum(axis=1, keepdims=True), means, covariances)

    def expect(self, mixtures: np.ndarray, gaussians: Gaussians) -> tuple[np.ndarray, np.ndarray]:
        """The E step: each row's memberships, and each mixture's mean log-likelihood."""
        size, means, covariances = self._size, gaussians.means, gaussians.covariances
        precisions = np.linalg.inv(covariances)
        pull = (precisions @ means[..., None])[..., 0]
        # The log-density's slope in each product of two columns, where the last column is 1.
        form = np.empty((*means.shape[:2], size + 1, size + 1))
        form[..., :size, :size] = -precisions * (1 - np.eye(size) / 2)
        form[..., :size, -1] = form[..., -1, :size] = pull
        spread = np.linalg.slogdet(covariances)[1] + size * np.log(2 * np.pi)
        form[..., -1, -1] = np.log(gaussians.weights) - (np.sum(pull * means, axis=2) + spread) / 2
        slopes = np.zeros((gaussians.weights.size, len(self._products)))
        slopes.ravel()[self._places(mixtures, means.shape[1])] = form
        logs = (slopes @ self._products).reshape(*means.shape[:2], -1)
        responsibilities, totals = _probabilities(logs, gaussians.precision)
        return responsibilities, totals.mean(axis=(1, 2))

    def _places(self, mixtures: np.ndarray, components: int) -> np.ndarray:
        """Where the entries of each Gaussian's matrix lie in a flat (Gaussians, products) array."""
        starts = np.arange(len(mixtures) * components) * len(self._products)
        return starts.reshape(-1, components, 1, 1) + self._position[mixtures, None]

    def _linear(self, slopes: np.ndarray, offsets: np.ndarray | float) -> np.ndarray:
        """The (mixtures, components, rows) values of linear functions of each mixture's columns."""
        spread = np.zeros((*slopes.shape[:2], len(self._table)))
        np.put_along_axis(spread, self._columns[:, None], slopes, axis=2)
        spread[..., -1] = offsets
        return (spread.reshape(-1, len(self._table)) @ self._table).reshape(*slopes.shape[:2], -1)


def _slices(places: np.ndarray, count: int) -> np.ndarray:
    """Label (mixtures, rows) places by which of so many equal slices they fall in."""
    edges = np.quantile(places, np.arange(1, count) / count, axis=1)
    return (places > edges[:, :, None]).sum(axis=0)


def _members(labels: np.ndarray, components: int) -> np.ndarray:
    return (labels[:, None] == np.arange(components)[:, None]).astype(float)


def _probabilities(logs: np.ndarray, precision: type[np.floating]) -> tuple[np.ndarray, np.ndarray]:
    """The shares of (mixtures, components, rows) log-densities, and the log of their sum."""
    peak = logs.max(axis=1, keepdims=True)
    shares = np.exp(np.maximum(logs - peak, -60).astype(precision)).astype(float)
    total = shares.sum(axis=1, keepdims=True)
    shares /= total
    return shares, peak + np.log(total)
