"""Many small Gaussian mixtures, fitted at once by EM.

A Gaussian's log-density is linear in the products of pairs of columns, and those products are
also its sufficient statistics. So each step of EM, for every mixture, is one matrix product.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcenter_gsa.core.workers import check_stop

_REGULARISATION = 1e-6
_TOLERANCE = 1e-3
_MOST_STEPS = 100
_PATIENCE = 30
_LLOYD_STEPS = 4


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Arrays whose first two axes are (mixture, component)."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def take(self, mixtures: np.ndarray) -> Gaussians:
        """The Gaussians of these mixtures alone."""
        return Gaussians(self.weights[mixtures], self.means[mixtures], self.covariances[mixtures])


@dataclass(frozen=True, eq=False)
class MixtureFits:
    """The fit of every mixture of a batch with one number of components."""

    gaussians: Gaussians
    bic: np.ndarray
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

    def fit(self, components: int, rival_bic: np.ndarray | float = np.inf) -> MixtureFits:
        """Fit every mixture with so many components, by EM (Dempster et al. 1977).

        BIC = parameters * log(rows) - 2 log-likelihood. A mixture that is clearly not going to beat
        its `rival_bic` is given up early.
        """
        parameters = components * (self._size + 1) * (self._size + 2) / 2 - 1
        penalty = parameters * np.log(self.rows)
        everyone = np.arange(len(self._columns))
        responsibilities = self._initial_responsibilities(components)
        gaussians = self.maximise(everyone, responsibilities)
        likelihood = np.full(len(everyone), -np.inf)
        needed = np.broadcast_to((penalty - rival_bic) / (2 * self.rows), len(everyone))
        running = everyone
        for step in range(_MOST_STEPS):
            check_stop()
            responsibilities, now = self.expect(running, gaussians.take(running))
            gain = np.abs(now - likelihood[running])
            hopeless = (step >= 4) & (now + _PATIENCE * gain < needed[running])
            settled = (gain < _TOLERANCE) | hopeless | (components == 1)
            likelihood[running] = now
            running, responsibilities = running[~settled], responsibilities[~settled]
            if not len(running):
                break
            update = self.maximise(running, responsibilities)
            gaussians.weights[running], gaussians.means[running] = update.weights, update.means
            gaussians.covariances[running] = update.covariances
        bic = penalty - 2 * self.rows * likelihood
        # A component with fewer rows than dimensions fits them perfectly and predicts nothing.
        if components > 1:
            bic[gaussians.weights.min(axis=1) * self.rows < self._size + 1] = np.inf
        return MixtureFits(gaussians, bic, ~np.isin(everyone, running))

    def _initial_responsibilities(self, components: int) -> np.ndarray:
        """Lloyd's k-means, started from equal slices along the leading principal axis."""
        everyone = np.arange(len(self._columns))
        if components == 1:
            return np.ones((len(everyone), 1, self.rows))
        edges = np.quantile(self._along_axis, np.arange(1, components) / components, axis=1)
        labels = (self._along_axis > edges[:, :, None]).sum(axis=0)
        for _ in range(_LLOYD_STEPS):
            members = (labels[:, None] == np.arange(components)[:, None]).astype(float)
            sums = (members.reshape(-1, self.rows) @ self._table.T).reshape(*members.shape[:2], -1)
            means = np.take_along_axis(sums, self._columns[:, None], axis=2)
            means /= sums[..., -1:] + 1e-12
            labels = self._linear(everyone, means, -np.sum(means**2, axis=2) / 2).argmax(axis=1)
        return (labels[:, None] == np.arange(components)[:, None]).astype(float)

    @cached_property
    def _along_axis(self) -> np.ndarray:
        """(mixtures, rows): each row's place along the leading principal axis."""
        everyone = np.arange(len(self._columns))
        whole = self.maximise(everyone, np.ones((len(everyone), 1, self.rows)))
        axis = np.linalg.eigh(whole.covariances)[1][..., -1]
        return self._linear(everyone, axis, np.zeros((len(everyone), 1)))[:, 0]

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

    def expect(
        self, mixtures: np.ndarray, gaussians: Gaussians, size: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The E step: memberships and mean log-likelihoods, judged by the first `size` columns."""
        size = size or self._size
        means, covariances = gaussians.means[..., :size], gaussians.covariances[..., :size, :size]
        precisions = np.linalg.inv(covariances)
        pull = (precisions @ means[..., None])[..., 0]
        # The log-density's slope in each product of two columns, where the last column is 1.
        form = np.zeros((*means.shape[:2], self._size + 1, self._size + 1))
        form[..., :size, :size] = -precisions * (1 - np.eye(size) / 2)
        form[..., :size, -1] = form[..., -1, :size] = pull
        spread = np.linalg.slogdet(covariances)[1] + size * np.log(2 * np.pi)
        form[..., -1, -1] = np.log(gaussians.weights) - (np.sum(pull * means, axis=2) + spread) / 2
        slopes = np.zeros((gaussians.weights.size, len(self._products)))
        slopes.ravel()[self._places(mixtures, means.shape[1])] = form
        logs = (slopes @ self._products).reshape(*means.shape[:2], -1)
        peak = logs.max(axis=1, keepdims=True)
        logs -= peak
        # Single precision is ample for a probability, and its exponential is much faster.
        responsibilities = np.exp(np.maximum(logs, -60).astype(np.float32)).astype(float)
        total = responsibilities.sum(axis=1, keepdims=True)
        responsibilities /= total
        return responsibilities, (peak + np.log(total)).mean(axis=(1, 2))

    def _places(self, mixtures: np.ndarray, components: int) -> np.ndarray:
        """Where the entries of each Gaussian's matrix lie in a flat (Gaussians, products) array."""
        starts = np.arange(len(mixtures) * components) * len(self._products)
        return starts.reshape(-1, components, 1, 1) + self._position[mixtures, None]

    def conditional_means(self, mixtures: np.ndarray, gaussians: Gaussians) -> np.ndarray:
        """(mixtures, rows): the mean of the last column given the others, in closed form."""
        responsibilities, _ = self.expect(mixtures, gaussians, self._size - 1)
        covariances, means = gaussians.covariances, gaussians.means
        slopes = np.zeros_like(means)
        slopes[..., :-1] = np.linalg.solve(covariances[..., :-1, :-1], covariances[..., :-1, -1:])[
            ..., 0
        ]
        lines = self._linear(mixtures, slopes, means[..., -1] - np.sum(slopes * means, axis=2))
        return np.einsum("skn,skn->sn", responsibilities, lines)

    def _linear(self, mixtures: np.ndarray, slopes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The (mixtures, components, rows) values of a linear function of each mixture's
        columns."""
        spread = np.zeros((*slopes.shape[:2], len(self._table)))
        np.put_along_axis(spread, self._columns[mixtures, None], slopes, axis=2)
        spread[..., -1] = offsets
        return (spread.reshape(-1, len(self._table)) @ self._table).reshape(*slopes.shape[:2], -1)
