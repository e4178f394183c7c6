"""Tables drawn from the mixture method's own probability models, with their true indices.

Inputs and output are a mixture of normals, or the exponentials of one. So the inputs depend on each
other, the output is noisy, and each conditional mean has a closed form.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

_TRUTH_ROWS = 200_000


@dataclass(frozen=True, eq=False)
class JointModel:
    """The last dimension is the output."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    skew: float = 0.0
    """If not 0, each value is exp(skew z)."""

    def sample(self, rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        z = self._latent(rows, seed)
        values = np.exp(self.skew * z) if self.skew else z
        return values[:, :-1], values[:, -1]

    def closed(self, inputs: list[int]) -> float:
        """Var E[y | these inputs] / Var y; the outer variance is over many draws."""
        given, logs, means = self._latent(_TRUTH_ROWS, 0)[:, inputs], [], []
        for weight, mean, matrix in zip(self.weights, self.means, self.covariances, strict=True):
            own = matrix[np.ix_(inputs, inputs)]
            slopes = np.linalg.solve(own, matrix[inputs, -1])
            line = mean[-1] + (given - mean[inputs]) @ slopes
            means.append(self._moment(1, line, matrix[-1, -1] - slopes @ matrix[inputs, -1]))
            logs.append(np.log(weight) + stats.multivariate_normal(mean[inputs], own).logpdf(given))
        output = self.means[:, -1], self.covariances[:, -1, -1]
        first, second = (self.weights @ self._moment(power, *output) for power in (1, 2))
        return float(
            np.sum(special.softmax(logs, axis=0) * means, axis=0).var() / (second - first**2)
        )

    def truth(self) -> np.ndarray:
        """(main or total, inputs). The noise is in no total."""
        every = list(range(self.means.shape[1] - 1))
        others = [self.closed([k for k in every if k != j]) for j in every]
        return np.array([[self.closed([j]) for j in every], self.closed(every) - np.array(others)])

    def _moment(self, power: int, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        if self.skew:
            return np.exp(power * self.skew * mean + (power * self.skew) ** 2 * variance / 2)
        return mean if power == 1 else mean**2 + variance

    def _latent(self, rows: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng([seed, rows])
        chosen = rng.choice(len(self.weights), rows, p=self.weights)
        normals = rng.normal(size=(rows, self.means.shape[1]))
        roots = np.linalg.cholesky(self.covariances)
        spread = sum((chosen == k)[:, None] * (normals @ root.T) for k, root in enumerate(roots))
        return self.means[chosen] + spread


def joint_model(
    seed: int, components: int, skew: float = 0.0, inputs: int = 3, noise: float = 0.2
) -> JointModel:
    """A random model. In each component the output is a plane in the first three inputs."""
    rng, means, covariances = np.random.default_rng([seed, components]), [], []
    for _ in range(components):
        factor = rng.uniform(-0.7, 0.7, inputs)
        of_inputs = np.outer(factor, factor) + np.diag(1 - factor**2)
        slopes = np.zeros(inputs)
        slopes[:3] = rng.normal(size=3)
        slopes *= np.sqrt((1 - noise) / (slopes @ of_inputs @ slopes))
        shared = of_inputs @ slopes
        covariances.append(np.block([[of_inputs, shared[:, None]], [shared, 1.0]]))
        means.append(rng.normal(0, 2, inputs + 1) * np.append(np.arange(inputs) < 3, 0.5))
    weights = rng.uniform(1, 2, components)
    return JointModel(weights / weights.sum(), np.array(means), np.array(covariances), skew)
