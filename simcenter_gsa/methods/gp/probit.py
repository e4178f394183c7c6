"""The Bayesian process as a classifier: a run is in a class if the process plus noise is above 0.

Expectation propagation replaces each run's class by a normal observation of the process (Rasmussen
and Williams 2006, section 3.6). From there on, the algebra is that of a regression.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.methods.gp import kernel
from simcenter_gsa.methods.gp.kernel import Kernel, Pairs
from simcenter_gsa.methods.gp.likelihood import LIMITS
from simcenter_gsa.methods.shared.coordinates import Coordinates

_SWEEPS, _DAMPING, _SETTLED = 40, 0.7, 0.01
"""The sweeps end once no run's mean moves by `_SETTLED` of its deviation."""
_LEAST_PRECISION = 1e-8
_LEAST_NOISE = 1e-5


@dataclass(frozen=True, eq=False)
class Sites:
    """The process given one value of every parameter, with the observation that each run makes."""

    kernel: Kernel
    noise: float
    values: np.ndarray
    variances: np.ndarray
    """Both are (rows,)."""


class Probit:
    """The posterior density of a state: log noise and kernel, as standard normals."""

    def __init__(self, x: np.ndarray, is_in_class: np.ndarray, coordinates: Coordinates) -> None:
        from scipy.linalg import block_diag

        self.coordinates, self._signs = coordinates, np.where(is_in_class, 1.0, -1.0)
        self._pairs = Pairs(coordinates(x), coordinates.owner)
        mean, covariance = kernel.prior(x.shape[1])
        self._mean = np.append(calibration.CLASS_NOISE_PRIOR[0], mean)
        self._root = block_diag(calibration.CLASS_NOISE_PRIOR[1], np.linalg.cholesky(covariance))
        # Each state begins with the last one's observations, as precisions and weighted means.
        self._precisions, self._shifts = np.full(len(x), _LEAST_PRECISION), np.zeros(len(x))

    def start(self) -> np.ndarray:
        """The state from which the search for a mode begins."""
        slopes = (self._signs - self._signs.mean()) @ self._pairs.z
        return np.append(0, kernel.first_guess(np.bincount(self.coordinates.owner, slopes)))

    def energy(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior and its gradient (the book's eq. 3.65 and 5.27)."""
        try:
            sites, gradient, evidence, by_entry = self._propagated(state)
        except np.linalg.LinAlgError:
            return 1e10, state
        slopes = [(sites.noise - _LEAST_NOISE) * np.trace(by_entry), *gradient(by_entry)]
        return state @ state / 2 - evidence, slopes @ self._root + state

    def at(self, state: np.ndarray) -> Sites:
        """The process of one state."""
        return self._propagated(state)[0]

    def _propagated(self, state: np.ndarray) -> tuple[Sites, kernel.Gradient, float, np.ndarray]:
        """The sites and the kernel's gradient; the log evidence, and minus its slope in K."""
        from scipy.linalg import cholesky, solve_triangular

        parameters = np.clip(self._mean + self._root @ state, *LIMITS)
        own, noise = Kernel(parameters[1:], self._pairs), np.exp(parameters[0]) + _LEAST_NOISE
        lower, gradient = own.matrix()
        matrix = np.tril(lower) + np.tril(lower, -1).T
        precisions, shifts, earlier = self._precisions, self._shifts, np.inf
        for sweep in range(1, _SWEEPS + 1):
            check_stop()
            roots = np.sqrt(precisions)
            factor = cholesky(np.eye(len(roots)) + np.outer(roots, roots) * matrix, lower=True)
            explained = solve_triangular(factor, roots[:, None] * matrix, lower=True)
            variances = np.maximum(matrix.diagonal() - np.sum(explained**2, axis=0), 1e-12)
            means = matrix @ shifts - (explained @ shifts) @ explained
            # What the other runs say of each one, and how likely its class is given that.
            others = np.maximum(1 / variances - precisions, 1e-12)
            centres, spreads = (means / variances - shifts) / others, np.sqrt(noise + 1 / others)
            scores = self._signs * centres / spreads
            if sweep == _SWEEPS or np.max((means - earlier) ** 2 / variances) < _SETTLED**2:
                break
            wanted = self._matching(scores, centres, spreads, others)
            precisions = precisions + _DAMPING * (wanted[0] - precisions)
            shifts, earlier = shifts + _DAMPING * (wanted[1] - shifts), means
        self._precisions, self._shifts = precisions, shifts

        squares = centres * others * (precisions * centres - 2 * shifts) - shifts**2
        by_row = shifts * means + np.log1p(precisions / others) + squares / (others + precisions)
        evidence = np.sum(special.log_ndtr(scores) - np.log(factor.diagonal()) + by_row / 2)
        half = solve_triangular(factor, np.diag(roots), lower=True)
        weights = shifts - precisions * means
        by_entry = (half.T @ half - np.outer(weights, weights)) / 2
        return Sites(own, noise, shifts / precisions, 1 / precisions), gradient, evidence, by_entry

    def _matching(
        self, scores: np.ndarray, centres: np.ndarray, spreads: np.ndarray, others: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The precisions and shifts that give each run's class its moments (eq. 3.58 and 3.59)."""
        ratios = np.exp(-(scores**2) / 2 - special.log_ndtr(scores)) / np.sqrt(2 * np.pi)
        slopes, bends = self._signs * ratios / spreads, ratios * (scores + ratios) / spreads**2
        kept = np.maximum(1 - bends / others, 1e-9)
        return np.maximum(bends / kept, _LEAST_PRECISION), (slopes + centres * bends) / kept
