"""Monte Carlo estimators for pick-and-freeze designs.

`a` and `b` are the outputs of the two base samples, and `c` those of A with one group's inputs
taken from B. Each estimator returns its numerator and denominator apart, because their sums over
the outputs give the generalised indices (Gamboa et al. 2014). `mean` averages over the stars,
once as they are and once per bootstrap resample.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.core.kinds import MAIN, SECOND_ORDER, TOTAL, IndexKind
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.problem import Estimate, Indices, NotApplicable, Problem, Question
from simcenter_gsa.inputs.design.pick_freeze import Design

Mean = Callable[[np.ndarray], np.ndarray]
Ratio = tuple[np.ndarray, np.ndarray]
Estimator = Callable[[Mean, np.ndarray, np.ndarray, np.ndarray], Ratio]

_RESAMPLES = 1_000
_FEWEST_RESAMPLES = 60
# Relative to all rows. A resample can miss every one of a few rare events.
_LEAST_VARIANCE = 0.01
_MOST_BUNDLES = 4_096
_CELLS_AT_ONCE = 4_000_000


def _variance(mean: Mean, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return mean(a * a + b * b) / 2 - (mean(a + b) / 2) ** 2


def first_sobol1993(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    return mean(b * c) - mean(b) ** 2, _variance(mean, b, b)


def first_janon2014(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    return mean(b * c) - (mean(b + c) / 2) ** 2, _variance(mean, b, c)


def first_saltelli(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    """Saltelli (2010) as it stands; Saltelli (2002) averages it over both directions."""
    return mean(b * (c - a)), _variance(mean, a, b)


def total_jansen1999(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    return mean((a - c) ** 2) / 2, _variance(mean, a, b)


def total_homma1996(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    return mean(b * b - a * c), mean(b * b) - (mean(a + b) / 2) ** 2


def total_saltelli2002(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    return mean(a * (a - c)), _variance(mean, a, a)


FIRST_ORDER: dict[str, Estimator] = {
    "saltelli2010": first_saltelli,
    "saltelli2002": first_saltelli,
    "janon2014": first_janon2014,
    "sobol1993": first_sobol1993,
}
TOTAL_ORDER: dict[str, Estimator] = {
    "jansen1999": total_jansen1999,
    "homma1996": total_homma1996,
    "saltelli2002": total_saltelli2002,
}


class _Bootstrap:
    """Resamples whole stars; very many stars are first gathered into random bundles."""

    def __init__(self, stars: int, resamples: int, rng: np.random.Generator) -> None:
        bundles = min(stars, _MOST_BUNDLES)
        self._order = rng.permutation(stars)
        self._starts = np.arange(bundles) * stars // bundles
        picks = rng.integers(bundles, size=(resamples, bundles))
        picks += np.arange(resamples)[:, None] * bundles
        counts = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)
        counts = np.vstack([np.ones(bundles), counts])
        self._weights = counts / (counts @ np.diff(self._starts, append=stars))[:, None]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(values[self._order], self._starts)
        return np.tensordot(self._weights, sums, 1)


@dataclass(frozen=True)
class DesignSummary:
    design: str
    base_size: int
    stars_left_out: int
    first_order: str
    total_order: str
    resamples: int


def estimate(problem: Problem, question: Question) -> Estimate:
    """The indices of a pick-and-freeze design, with intervals from resampling its stars."""
    if problem.pick_freeze is None:
        raise NotApplicable("The table is not a pick-and-freeze design.")
    runs, weights = problem.pick_freeze(), problem.weights
    design, y = runs.design, runs.y
    first_order, total_order = question.settings.first_order, question.settings.total_order
    stars, outputs = design.rows.shape[1], y.shape[1]
    resamples = int(np.clip(200_000 // outputs, _FEWEST_RESAMPLES, _RESAMPLES))
    mean = _Bootstrap(stars, resamples, question.random("bootstrap"))
    both_ways = all(design.member(m) is not None for m in (*question.groups, *~question.groups))
    pairs = question.pairs if SECOND_ORDER in question.kinds and both_ways else []
    widest = max(len(design.rows), len(pairs))
    step = max(1, _CELLS_AT_ONCE // (max(stars, resamples) * widest))
    parts: dict[IndexKind, list[np.ndarray]] = {}
    pooled: dict[IndexKind, np.ndarray] = {}
    for at in range(0, outputs, step):
        check_stop()
        values = _standardised(y[:, at : at + step][design.rows])
        ratios = {
            MAIN: _ratio(
                FIRST_ORDER[first_order],
                mean,
                values,
                design,
                question,
                both_ways and first_order == "saltelli2002",
            ),
            TOTAL: _ratio(
                TOTAL_ORDER[total_order],
                mean,
                values,
                design,
                question,
                both_ways and total_order == "saltelli2002",
            ),
        }
        if pairs:
            ratios[SECOND_ORDER] = _second_order(mean, values, design, question)
        for kind, ratio in ratios.items():
            parts.setdefault(kind, []).append(_summary(ratio, question))
            pooled[kind] = pooled.get(kind, 0) + ratio @ weights[at : at + step, None]
    indices = {
        kind: Indices(*np.concatenate([*parts[kind], _summary(pooled[kind], question)], axis=1))
        for kind in parts
    }
    left_out = runs.stars_left_out
    summary = DesignSummary(design.layout, stars, left_out, first_order, total_order, resamples)
    return Estimate(indices, (summary,), doubt=runs.doubt)


def _standardised(values: np.ndarray) -> np.ndarray:
    """Several estimators change when a constant is added, so the base samples are centred."""
    values = values.astype(float) - values[:2].mean(axis=(0, 1), dtype=float)
    values /= np.abs(values).max(axis=(0, 1)) + 1e-300
    return values / (values.std(axis=(0, 1)) + 1e-300)


def _ratio(
    estimator: Estimator,
    mean: Mean,
    values: np.ndarray,
    design: Design,
    question: Question,
    both_ways: bool,
) -> np.ndarray:
    """(numerator or denominator, resamples + 1, groups, outputs)"""

    def one_way(prefer_forward: bool) -> np.ndarray:
        triples = []
        for group in question.groups:
            ways = [(0, 1, design.member(group)), (1, 0, design.member(~group))]
            triples.append([way for way in ways if way[2] is not None][0 if prefer_forward else -1])
        a, b, c = (values[members].transpose(1, 0, 2) for members in np.array(triples).T)
        return np.array(np.broadcast_arrays(*estimator(mean, a, b, c)))

    return (one_way(True) + one_way(False)) / 2 if both_ways else one_way(True)


def _second_order(mean: Mean, values: np.ndarray, design: Design, question: Question) -> np.ndarray:
    """Saltelli (2002): two mixed samples of opposite directions share just the pair's inputs."""
    first, second = np.transpose(question.pairs)
    forward, backward = (
        values[np.array([design.member(group) for group in masks])].transpose(1, 0, 2)
        for masks in (question.groups, ~question.groups)
    )
    a, b = values[0][:, None], values[1][:, None]
    single, variance = first_saltelli(mean, a, b, forward)
    closed = mean(backward[:, first] * forward[:, second] - a * b)
    return np.array(np.broadcast_arrays(closed - single[:, first] - single[:, second], variance))


def _summary(ratio: np.ndarray, question: Question) -> np.ndarray:
    """(value, low, high) by (outputs, indices): the union of percentile and normal intervals."""
    shares = (ratio[0] / np.maximum(ratio[1], _LEAST_VARIANCE)).transpose(0, 2, 1)
    value, resampled = shares[0], shares[1:]
    reach = question.critical_value * resampled.std(axis=0)
    low, high = value - reach, value + reach
    if len(resampled) == _RESAMPLES:
        tail = (1 - question.settings.confidence_level) / 2
        lowest, highest = np.quantile(resampled, [tail, 1 - tail], axis=0)
        low, high = np.minimum(low, lowest), np.maximum(high, highest)
    return np.array([value, low, high])
