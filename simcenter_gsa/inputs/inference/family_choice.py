"""Choose each input's family, and an alternative where a small table cannot tell two apart.

A few dozen draws of a normal input often pass for uniform, and those of a skewed one for normal.
The error of a fitted distribution allows for its parameters, and not for being of the wrong family.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.inputs.distributions.marginals import Continuous, Marginal
from simcenter_gsa.inputs.inference.recognition import Recognition

_SHARES = np.sin(np.pi * (np.arange(50) + 0.5) / 100) ** 2
"""Quantiles of Jeffreys' prior for the share of a table's inputs that are flat."""
_LEVELS = (np.arange(1_000) + 0.5) / 1_000
_SURE = 40.0
_FAR_TAIL = 1e-3


def choose_families(columns: Sequence[Recognition]) -> list[tuple[Marginal, Marginal | None]]:
    """For each column its marginal, and the most different plausible alternative, if any."""
    fitted = [column for column in columns if column.families]
    chances = dict(zip(fitted, _chances_of_flat(fitted), strict=True))
    return [
        _chosen(own, chances[own]) if own.families else (own.distribution, None) for own in columns
    ]


def _chances_of_flat(columns: Sequence[Recognition]) -> np.ndarray:
    """Each column's posterior probability of a flat distribution.

    People tend to give all inputs the same kind of distribution, so the columns share a prior: six
    that are surely uniform speak for the seventh, and six bell-shaped ones against it.
    """
    log_odds = np.zeros((len(columns), 1))
    for place, column in enumerate(columns):
        flat = np.array([marginal.is_flat for marginal in column.families])
        evidence = np.array(column.evidence)
        log_odds[place] = evidence[flat].max(initial=-np.inf) - evidence[~flat].max(initial=-np.inf)
    if_flat = _SHARES * np.exp(np.clip(log_odds, -_SURE, _SURE))
    either = if_flat + 1 - _SHARES
    return if_flat / either @ special.softmax(np.log(either).sum(axis=0))


def _chosen(column: Recognition, chance_of_flat: float) -> tuple[Continuous, Continuous | None]:
    """One column's likeliest family and its alternative, given the chance that it is flat."""
    flat = np.array([marginal.is_flat for marginal in column.families])
    weights = np.zeros(len(flat))
    for members, chance in ((flat, chance_of_flat), (~flat, 1 - chance_of_flat)):
        if members.any():
            weights[members] = chance * special.softmax(np.array(column.evidence)[members])
    # The families are in order, so the first of the likelier kind is its best.
    marginal = column.families[int(np.argmax(flat == (chance_of_flat > 0.5)))]
    if marginal.is_flat and not flat.all():
        # Many families share the chance of not being flat, so the likeliest stands for them all.
        likeliest = np.argmax(weights * ~flat)
        weights[~flat] = 0
        weights[likeliest] = 1 - chance_of_flat
    others = [
        other
        for other, weight in zip(column.families, weights, strict=True)
        if other is not marginal and weight > calibration.PLAUSIBLE_FAMILY
    ]
    if not marginal.is_flat:
        # The surrogate is built for `marginal`, and can go wild where only another has a tail.
        low, high = marginal.ppf(np.array([_FAR_TAIL, 1 - _FAR_TAIL])).tolist()
        others = [replace(other, limits=(low, high)) for other in others]
    return marginal, max(others, key=lambda other: _distance(marginal, other), default=None)


def _distance(first: Continuous, second: Continuous) -> float:
    """The mean squared difference of the two distributions' quantiles."""
    return float(np.mean((first.ppf(_LEVELS) - second.ppf(_LEVELS)) ** 2))
