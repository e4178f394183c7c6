"""Average a posterior with other surrogates, by how well each predicts held-out rows.

The weights are those of stacking: not negative, adding up to 1, and with the least held-out error
(Breiman 1996). Each sample path of the average is

    sum over members of weight * member  +  stretch * (posterior's path - posterior's centre)

The stretch makes the paths miss as much as the average does on held-out rows. So it is 0 beside an
exact fit, and above 1 where the posterior is too sure. Each path takes its weights and stretch from
its own Bayesian bootstrap of the rows (Rubin 1981), so their errors are in the paths too. The
draws also take turns among a member's fits to different rows: where those disagree, as at a slanted
edge, the posterior alone is too sure.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.posterior import Posterior, SamplePaths
from simcenter_gsa.estimation.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Blend:
    """The paths of one draw, with how each of them is mixed."""

    paths: SamplePaths
    others: Sequence[Surrogate]
    """One fit of each other member."""
    weights: np.ndarray
    """(paths, members), with the posterior first."""
    stretch: np.ndarray
    """(paths, components)"""

    @property
    def noise(self) -> np.ndarray:
        """The (paths, components) variance of the noise."""
        return self.stretch**2 * self.paths.noise


@dataclass(frozen=True, eq=False)
class Average:
    """A posterior and other surrogates."""

    blends: Sequence[Blend]
    weights: np.ndarray
    """(members,) with the posterior first."""
    residuals: np.ndarray
    """The (rows, components) held-out residuals of the average."""


class AveragedPaths(Surrogate):
    """Some of an average's paths side by side, as (points, paths * components) predictions."""

    def __init__(self, blends: Sequence[Blend], inputs: int) -> None:
        self._blends, self._inputs = blends, inputs

    @property
    def active(self) -> np.ndarray:
        return np.ones(self._inputs, dtype=bool)

    def predict(self, x: np.ndarray) -> np.ndarray:
        distinct = {own for blend in self._blends for own in blend.others}
        predicted = {own: own.predict(x) for own in distinct}
        found = []
        for blend in self._blends:
            values = blend.paths(x)
            members = np.stack([values[:, 0], *(predicted[own] for own in blend.others)], axis=1)
            found.append(blend.weights @ members + blend.stretch * (values[:, 1:] - values[:, :1]))
        return np.concatenate(found, axis=1).reshape(len(x), -1)


def average(
    posterior: Posterior,
    fits: Sequence[CrossFit],
    versions: Sequence[Sequence[Surrogate]],
    rng: np.random.Generator,
) -> Average:
    """Weigh the posterior and the `fits`, which have all their folds. Paths use the `versions`."""
    residuals = np.array([posterior.residuals, *(f.residuals[np.argsort(f.rows)] for f in fits)])
    # A fit whose folds disagree where there are no rows is worse than its residuals show.
    charged = residuals * np.sqrt([1, *(f.score / (f.error + 1e-300) for f in fits)])[:, None, None]
    blends = []
    for turn, paths in enumerate(posterior.draws):
        shares = rng.dirichlet(np.ones(residuals.shape[1]), paths.count)
        weights = stacking_weights(np.einsum("pn,ank,bnk->pab", shares, charged, charged))
        errors = np.einsum("pn,pnk->pk", shares, np.tensordot(weights, charged, 1) ** 2)
        gain = errors / (shares @ posterior.residuals**2 + 1e-300)
        others = [own[turn % len(own)] for own in versions]
        blends.append(Blend(paths, others, weights, np.sqrt(gain * (shares @ posterior.surprise))))
    mean = np.mean([blend.weights for blend in blends], axis=(0, 1))
    return Average(blends, mean, np.tensordot(mean, residuals, 1))


def stacking_weights(products: np.ndarray) -> np.ndarray:
    """The (cases, members) weights w >= 0 with sum 1 and the least w P w, for each matrix P.

    The members are few, so every subset is tried. Within one, w is proportional to P^-1 1.
    """
    cases, members, _ = products.shape
    best, least = np.zeros((cases, members)), np.full(cases, np.inf)
    products = products * (1 + 1e-9 * np.eye(members)) + 1e-100 * np.eye(members)
    for size in range(1, members + 1):
        for subset in map(list, combinations(range(members), size)):
            solved = np.linalg.inv(products[:, subset][:, :, subset]).sum(axis=2)
            error = 1 / solved.sum(axis=1)
            is_better = (solved >= 0).all(axis=1) & (error < least)
            least[is_better], best[is_better] = error[is_better], 0
            best[np.ix_(is_better, subset)] = (solved * error[:, None])[is_better]
    return best
