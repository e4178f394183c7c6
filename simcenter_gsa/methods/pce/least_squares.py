"""A least-squares fit that grows by one term at a time, and scores each size."""

from __future__ import annotations

import math

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.methods.pce.terms import Term


class LeastSquares:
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
        self.noise = self._residual_variance()
        self.scores = [self._score()]

    @property
    def q(self) -> np.ndarray:
        """The (terms, rows) orthonormal basis of the chosen terms."""
        return self._q[: len(self.terms)]

    def expressed(self, values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row of `values` as a sum of the first `size` terms, and the share left over."""
        inside = values @ self._q[:size].T
        kept = np.sum(inside**2, axis=1) / (np.einsum("tn,tn->t", values, values) + 1e-300)
        return inside @ self._inverse_r[:size, :size].T, 1 - kept

    def add(self, term: Term, inside: np.ndarray, outside: np.ndarray, rivals: int) -> None:
        """Add a term, chosen among so many `rivals`, whose values are `inside @ q + outside`."""
        size, length = len(self.terms), math.sqrt(outside @ outside)
        direction = self._q[size] = outside / length
        column = self._inverse_r[: size + 1, size]
        column[:size], column[size] = self._inverse_r[:size, :size] @ inside / -length, 1 / length
        self._coefficient_variance += float(column @ column)
        self.terms.append(term)
        self.residual = self.residual - direction * (direction @ self.residual)
        self._leverage += direction**2
        # Leaving a row out does not undo the choice of the best among many rivals.
        price = math.log(max(rivals / size, 1)) + calibration.TERM_PENALTY
        effect = min(self._effect[j] for j, _ in term)
        self._selection_penalty += price * effect / (self.rows - size - 1)
        self.noise = self._residual_variance()
        self.scores.append(self._score())

    def _residual_variance(self) -> float:
        return float(self.residual @ self.residual) / max(self.rows - len(self.terms), 1)

    def _score(self) -> float:
        """The log of the leave-one-out error, plus penalties for the search and for loose terms."""
        left_out = self.residual / np.maximum(1 - self._leverage, 1e-6)
        size = len(self.terms)
        # Terms that the sample barely sees are free to go wild where it does not reach.
        unseen = max(self._coefficient_variance - size / max(self.rows - size, 1), 0)
        return (
            math.log(left_out @ left_out / self.rows + 1e-300)
            + self._selection_penalty
            + 2 * math.log1p(unseen)
        )
