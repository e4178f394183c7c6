"""The mean response along one input."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simcenter_gsa.estimation.estimate import Curve
from simcenter_gsa.estimation.integration.projections import Redraws
from simcenter_gsa.estimation.surrogate import OrthonormalSum
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal

CURVE_POINTS = 15
_ROWS_PER_POINT = 20
_CURVE_SAMPLE = 6_000


def bins_of(x: np.ndarray, count: int | None) -> np.ndarray:
    """Each value's bin: one of `count` of equal probability, or with None its own category."""
    if count is None:
        return np.unique(x, return_inverse=True)[1]
    return bins_between(x, np.sort(x)[np.arange(1, count) * len(x) // count])


def bins_between(x: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Each value's bin, with the empty bins left out of the count."""
    bins = np.searchsorted(edges, x, side="right")
    return (np.cumsum(np.bincount(bins) > 0) - 1)[bins]


def bin_means(bins: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The (bins, components) means of (rows, components) `y` in each bin."""
    return (
        np.column_stack([np.bincount(bins, column) for column in y.T]) / np.bincount(bins)[:, None]
    )


def binned_curve(x: np.ndarray, y: np.ndarray, discrete: bool) -> Curve:
    """The means of `x` and `y` per category, or per slice of equal probability."""
    slices = int(np.clip(len(x) // _ROWS_PER_POINT, 3, CURVE_POINTS))
    bins = bins_of(x, None if discrete else slices)
    means = bin_means(bins, y)
    scatter = (y - means[bins]).std(axis=0) * np.sqrt(len(means) / len(x))
    return Curve(np.unique(x) if discrete else bin_means(bins, x[:, None])[:, 0], means, scatter)


def summed_curves(marginals: Sequence[Marginal], sums: Sequence[OrthonormalSum]) -> list[Curve]:
    """Each input's curve, as the mean of the folds' exact ones."""
    levels, curves = (np.arange(CURVE_POINTS) + 0.5) / CURVE_POINTS, []
    for j, marginal in enumerate(marginals):
        x = marginal.values if isinstance(marginal, Discrete) else np.unique(marginal.ppf(levels))
        mean = np.mean([each.mean_response(j, x) for each in sums], axis=0)
        curves.append(Curve(x, mean, np.zeros(mean.shape[1])))
    return curves


def sampled_curves(samples: Sequence[Redraws]) -> list[Curve]:
    """Each input's curve, from the redraws that its main index has used."""
    marginals = samples[0].distribution.marginals
    samples = samples[: -(-_CURVE_SAMPLE // len(samples[0].base.x))]
    at_donor = np.vstack([sample.at_donor for sample in samples])
    curves = []
    for j, alone in enumerate(np.eye(len(marginals), dtype=bool)):
        discrete = isinstance(marginals[j], Discrete)
        base = np.concatenate([sample.base.x[:, j] for sample in samples])
        donor = np.concatenate([sample.donor.x[:, j] for sample in samples])
        gain = np.vstack([sample.keeping(alone) for sample in samples]) - at_donor
        rough = binned_curve(base, gain, discrete)
        # The gain is the input's effect at the base less its effect at the donor: put that back.
        removed = np.column_stack([np.interp(donor, rough.x, mean) for mean in rough.mean.T])
        effect = gain + removed - removed.mean(axis=0) + at_donor.mean(axis=0)
        curves.append(binned_curve(base, effect, discrete))
    return curves
