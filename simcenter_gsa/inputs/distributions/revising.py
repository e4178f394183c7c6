"""A joint distribution with other marginals, or given the value of one input."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal

_STRATA = 4_096
_DECIMALS_OF_A_STEP = 3
"""A value this near to a level is that level, written with fewer digits."""


def with_marginals(
    distribution: JointDistribution, stated: Mapping[int, Marginal]
) -> JointDistribution:
    """The distribution with these inputs' marginals as stated, and the same dependence of ranks."""
    changed = _stating(distribution, stated)
    copulas = (
        copula.with_marginals([changed.marginals[j] for j in copula.columns])
        if stated.keys() & set(copula.columns.tolist())
        else copula
        for copula in distribution.copulas
    )
    return replace(changed, copulas=tuple(copulas))


def given(distribution: JointDistribution, j: int, constant: Marginal) -> JointDistribution:
    """The conditional distribution, where input j has the one value of the marginal `constant`.

    The inputs that depend on it keep their entries in `marginals`, but their copula draws them
    given that value.
    """
    value, copulas = float(constant.ppf(np.full(1, 0.5))[0]), []
    for copula in distribution.copulas:
        if j not in copula.columns:
            copulas.append(copula)
        elif len(copula.columns) > 1:
            copulas.append(copula.given(copula.columns == j, value))
    # How well a marginal's bounds are known says nothing of the distribution given another input.
    followers = distribution.linked_to(np.arange(len(distribution.marginals)) == j)
    shape_errors = {k: own for k, own in distribution.shape_errors.items() if not followers[k]}
    held = _stating(distribution, {j: constant})
    return replace(held, copulas=tuple(copulas), shape_errors=shape_errors)


def rounded_to(levels: np.ndarray, marginal: Marginal) -> tuple[Discrete, Discrete] | None:
    """The marginal rounded down and up to the rising `levels`; None if that changes nothing."""
    if isinstance(marginal, Discrete):
        values, weights = marginal.values, marginal.weights
    else:
        values, weights = marginal.ppf((np.arange(_STRATA) + 0.5) / _STRATA), np.ones(_STRATA)
    places = np.round(np.interp(values, levels, np.arange(len(levels))), _DECIMALS_OF_A_STEP)
    if (places % 1 == 0).all():
        return None

    def on_levels(whole: np.ndarray) -> Discrete:
        mass = np.bincount(whole.astype(int), weights, len(levels))
        return Discrete(levels[mass > 0], mass[mass > 0] / mass.sum())

    return on_levels(np.floor(places)), on_levels(np.ceil(places))


def _stating(distribution: JointDistribution, stated: Mapping[int, Marginal]) -> JointDistribution:
    """These marginals in place of the old ones, and known without error."""
    return replace(
        distribution,
        marginals=tuple(stated.get(j, own) for j, own in enumerate(distribution.marginals)),
        declared=tuple(j in stated or own for j, own in enumerate(distribution.declared)),
        draws=tuple(np.inf if j in stated else own for j, own in enumerate(distribution.draws)),
        shape_errors={j: own for j, own in distribution.shape_errors.items() if j not in stated},
    )
