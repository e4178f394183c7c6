"""Monte Carlo estimators for pick-and-freeze designs.

`a` and `b` are the outputs of the two base samples, and `c` those of A with one group's inputs
taken from B. Each estimator returns its numerator and denominator apart, because their sums over
the outputs give the generalised indices (Gamboa et al. 2014). `mean` averages over the stars,
once as they are and once per bootstrap resample.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from simcenter_gsa.core.kinds import MAIN, SECOND_ORDER, TOTAL, IndexKind
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.estimate import Estimate, Indices
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.inputs.design.pick_freeze import Design, NoDesign
from simcenter_gsa.methods import DirectMethod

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
    """The variance of two samples taken together."""
    return mean(a * a + b * b) / 2 - (mean(a + b) / 2) ** 2


def first_sobol1993(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    """Main index (Sobol' 1993): (E[b c] - E[b]^2) / Var b."""
    return mean(b * c) - mean(b) ** 2, _variance(mean, b, b)


def first_janon2014(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    """Main index (Janon et al. 2014): the same, with the mean and variance of b and c together."""
    return mean(b * c) - (mean(b + c) / 2) ** 2, _variance(mean, b, c)


def first_saltelli(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    """Main index (Saltelli et al. 2010): E[b (c - a)] / Var y.

    The choice `saltelli2002` averages it over both directions.
    """
    return mean(b * (c - a)), _variance(mean, a, b)


def total_jansen1999(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    """Total index (Jansen 1999): E[(a - c)^2] / (2 Var y)."""
    return mean((a - c) ** 2) / 2, _variance(mean, a, b)


def total_homma1996(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    """Total index (Homma and Saltelli 1996): 1 - (E[a c] - E[y]^2) / Var y."""
    return mean(b * b - a * c), mean(b * b) - (mean(a + b) / 2) ** 2


def total_saltelli2002(mean: Mean, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Ratio:
    """Total index (Saltelli 2002): E[a (a - c)] / Var a."""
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
        """The (resamples + 1, ...) means of (stars, ...) values; the first is the plain mean."""
        sums = np.add.reduceat(values[self._order], self._starts)
        return np.tensordot(self._weights, sums, 1)


def estimate(problem: Problem, question: Question) -> Estimate:
    """Estimate the indices of a pick-and-freeze design, and resample its stars for intervals."""
    runs = problem.pick_freeze
    if isinstance(runs, NoDesign):
        raise NotApplicable(runs.reason)
    design, (stars, outputs) = runs.design, (runs.design.rows.shape[1], runs.y.shape[1])
    resamples = int(np.clip(200_000 // outputs, _FEWEST_RESAMPLES, _RESAMPLES))
    mean = _Bootstrap(stars, resamples, question.random("bootstrap"))
    has_pairs = SECOND_ORDER in question.kinds and _runs_both_ways(design, question)
    widest = max(len(design.rows), len(question.pairs) if has_pairs else 0)
    step = max(1, _CELLS_AT_ONCE // (max(stars, resamples) * widest))
    parts: dict[IndexKind, list[np.ndarray]] = {}
    pooled: dict[IndexKind, np.ndarray] = {}
    for at in range(0, outputs, step):
        check_stop()
        values = _standardised(runs.y[:, at : at + step][design.rows])
        for kind, ratio in _ratios(mean, values, design, question).items():
            parts.setdefault(kind, []).append(_summary(ratio, question))
            pooled[kind] = pooled.get(kind, 0) + ratio @ problem.weights[at : at + step, None]
    indices = {
        kind: Indices(*np.concatenate([*parts[kind], _summary(pooled[kind], question)], axis=1))
        for kind in parts
    }
    diagnostics = {
        "design": design.layout,
        "baseSize": stars,
        "familiesLeftOut": runs.stars_left_out,
        "firstOrder": question.settings.first_order,
        "totalOrder": question.settings.total_order,
        "resamples": resamples,
    }
    return Estimate(indices, diagnostics, doubt=runs.doubt)


def _runs_both_ways(design: Design, question: Question) -> bool:
    """Whether each group is taken from B into A, and from A into B."""
    return all(design.member(mask) is not None for mask in (*question.groups, *~question.groups))


def _ratios(
    mean: Mean, values: np.ndarray, design: Design, question: Question
) -> dict[IndexKind, np.ndarray]:
    """The `_ratio` of each kind of index, from (members, stars, outputs) `values`."""
    settings, both_ways = question.settings, _runs_both_ways(design, question)
    chosen = (MAIN, FIRST_ORDER, settings.first_order), (TOTAL, TOTAL_ORDER, settings.total_order)
    found = {
        kind: _ratio(
            table[name], mean, values, design, question, both_ways and name == "saltelli2002"
        )
        for kind, table, name in chosen
    }
    if both_ways and SECOND_ORDER in question.kinds and question.pairs:
        found[SECOND_ORDER] = _second_order(mean, values, design, question)
    return found


def _standardised(values: np.ndarray) -> np.ndarray:
    """Centre on the base samples and scale: several estimators change if a constant is added."""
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
    """Apply an estimator. Returns (numerator or denominator, resamples + 1, groups, outputs)."""

    def one_way(prefer_forward: bool) -> np.ndarray:
        triples = []
        for group in question.groups:
            ways = [(0, 1, design.member(group)), (1, 0, design.member(~group))]
            triples.append([way for way in ways if way[2] is not None][0 if prefer_forward else -1])
        a, b, c = (values[members].transpose(1, 0, 2) for members in np.array(triples).T)
        return np.array(np.broadcast_arrays(*estimator(mean, a, b, c)))

    return (one_way(True) + one_way(False)) / 2 if both_ways else one_way(True)


def _second_order(mean: Mean, values: np.ndarray, design: Design, question: Question) -> np.ndarray:
    """The pairs' ratios, from mixed samples that share just the pair's inputs (Saltelli 2002)."""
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
    """The (value or low or high, outputs, indices) union of percentile and normal intervals."""
    shares = (ratio[0] / np.maximum(ratio[1], _LEAST_VARIANCE)).transpose(0, 2, 1)
    value, resampled = shares[0], shares[1:]
    reach = question.critical_value * resampled.std(axis=0)
    low, high = value - reach, value + reach
    if len(resampled) == _RESAMPLES:
        tail = (1 - question.settings.confidence_level) / 2
        lowest, highest = np.quantile(resampled, [tail, 1 - tail], axis=0)
        low, high = np.minimum(low, lowest), np.maximum(high, highest)
    return np.array([value, low, high])


METHOD = DirectMethod(
    title="pick-and-freeze estimate", suits="a pick-and-freeze design", rank=70, estimate=estimate
)
