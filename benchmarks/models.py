"""Test models with known Sobol indices, and a way to compute the indices that shares no code with
the engine.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

_TRUTH_POINTS = 2**17


@dataclass(frozen=True)
class Pair:
    """A copula of two inputs, as the quantile function of each one's level given the other's."""

    first: int
    second: int
    second_given_first: Callable[[np.ndarray, np.ndarray], np.ndarray]
    first_given_second: Callable[[np.ndarray, np.ndarray], np.ndarray]
    gaussian: float | None = None


def gaussian_pair(first: int, second: int, rho: float) -> Pair:
    def given(other: np.ndarray, u: np.ndarray) -> np.ndarray:
        return special.ndtr(rho * special.ndtri(other) + np.sqrt(1 - rho**2) * special.ndtri(u))

    return Pair(first, second, given, given, rho)


def clayton_pair(first: int, second: int, theta: float) -> Pair:
    def given(other: np.ndarray, u: np.ndarray) -> np.ndarray:
        return (other**-theta * (u ** (-theta / (1 + theta)) - 1) + 1) ** (-1 / theta)

    return Pair(first, second, given, given)


def folded_pair(first: int, second: int, rho: float) -> Pair:
    """The second input follows the first's distance from its median: dependent, uncorrelated."""
    follow = gaussian_pair(first, second, rho).second_given_first

    def first_given_second(other: np.ndarray, u: np.ndarray) -> np.ndarray:
        return 0.5 + np.sign(u - 0.5) * follow(other, np.abs(2 * u - 1).clip(1e-12)) / 2

    return Pair(
        first, second, lambda other, u: follow(np.abs(2 * other - 1), u), first_given_second
    )


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    function: Callable[..., np.ndarray]
    distributions: Sequence[Any]
    pairs: Sequence[Pair] = ()
    noise: float = 0.0
    """The variance of added normal noise."""
    text: Sequence[int] = ()
    """The inputs that reach the engine as labels."""
    chance: bool = False
    """Whether `function` is the probability of a 0/1 outcome."""
    active: Sequence[int] | None = None
    """The inputs that `function` uses or that depend on those; None for all."""

    def levels(self, u: np.ndarray) -> np.ndarray:
        levels = u.copy()
        for pair in self.pairs:
            levels[:, pair.second] = pair.second_given_first(u[:, pair.first], u[:, pair.second])
        return levels

    def inputs(self, levels: np.ndarray) -> np.ndarray:
        inside = levels.clip(1e-12, 1 - 1e-12)
        return np.column_stack(
            [
                distribution.ppf(u)
                for distribution, u in zip(self.distributions, inside.T, strict=True)
            ]
        )

    def sample(self, rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([seed, rows])
        x = self.inputs(self.levels(rng.random((rows, len(self.distributions)))))
        if self.chance:
            return x, (rng.random(rows) < self.function(*x.T)).astype(float)
        return x, self.function(*x.T) + np.sqrt(self.noise) * rng.normal(size=rows)

    def table(self, x: np.ndarray) -> dict[str, Any]:
        return {
            f"x{j + 1}": [f"kind {value:.0f}" for value in column] if j in self.text else column
            for j, column in enumerate(x.T)
        }

    def declaration(self) -> dict[str, Any]:
        """Keywords of `analyze` that state the distribution, for uniform and normal inputs."""
        variables = []
        for j, distribution in enumerate(self.distributions):
            low, high = distribution.support()
            keys = {"distribution": "Uniform", "lowerbound": low, "upperbound": high}
            if distribution.dist.name == "norm":
                keys = {
                    "distribution": "Normal",
                    "mean": distribution.mean(),
                    "stdDev": distribution.std(),
                }
            variables.append({"name": f"x{j + 1}", "inputType": "Parameters", **keys})
        correlation = np.eye(len(self.distributions))
        for pair in self.pairs:
            assert pair.gaussian is not None
            uniform = self.distributions[pair.first].dist.name == "uniform"
            pearson = 6 / np.pi * np.arcsin(pair.gaussian / 2) if uniform else pair.gaussian
            correlation[pair.first, pair.second] = correlation[pair.second, pair.first] = pearson
        return {"random_variables": variables, "correlation_matrix": correlation.ravel().tolist()}


class Truth:
    """A model's indices, by conditional sampling of the model itself on Sobol' points."""

    def __init__(self, model: Model, points: int = _TRUTH_POINTS) -> None:
        self._model, self._count = model, len(model.distributions)
        self._active = list(range(self._count) if model.active is None else model.active)
        own = qmc.Sobol(2 * len(self._active), seed=1).random(points).clip(1e-12, 1 - 1e-12)
        self._u = np.full((2, points, self._count), 0.5)
        self._u[:, :, self._active] = np.array(np.hsplit(own, 2))
        self._levels = [model.levels(u) for u in self._u]
        self._x = [np.asfortranarray(model.inputs(levels)) for levels in self._levels]
        self._y = np.array([model.function(*x.T) for x in self._x], dtype=float)
        mean = self._y.mean()
        self.variance = mean * (1 - mean) if model.chance else self._y.var() + model.noise

    def _redrawn(self, kept: Collection[int]) -> np.ndarray:
        """The model with the `kept` inputs of the second sample, and the rest drawn given them."""
        x = [self._x[j in kept][:, j] for j in range(self._count)]
        for pair in self._model.pairs:
            given = {pair.first: pair.first_given_second, pair.second: pair.second_given_first}
            for own, other in ((pair.first, pair.second), (pair.second, pair.first)):
                if other in kept and own not in kept:
                    level = given[own](self._levels[1][:, other], self._u[0, :, own])
                    x[own] = _quantile(self._model, own, level)
        return self._model.function(*x)

    def closed(self, kept: Collection[int]) -> float:
        centred = self._y[1] - self._y[1].mean()
        return float(np.mean(centred * (self._redrawn(kept) - self._y[0])) / self.variance)

    def main_and_total(self) -> np.ndarray:
        indices = np.zeros((2, self._count))
        for j in self._active:
            change = self._y[1] - self._redrawn(set(self._active) - {j})
            indices[:, j] = self.closed([j]), np.mean(change**2) / 2 / self.variance
        return indices

    def shapley_and_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """By enumerating the sets of active inputs."""
        size = len(self._active)
        sets = [frozenset(s) for k in range(size + 1) for s in combinations(self._active, k)]
        closed = {own: self.closed(own) for own in sets}
        shapley, pairs = np.zeros(self._count), np.zeros((self._count, self._count))
        for own in sets:
            for j in set(self._active) - own:
                shapley[j] += (closed[own | {j}] - closed[own]) / size / comb(size - 1, len(own))
            if len(own) == 2:
                i, j = own
                pairs[i, j] = pairs[j, i] = closed[own] - closed[own - {i}] - closed[own - {j}]
        return shapley, pairs


@cache
def true_indices(model: Model, points: int = _TRUTH_POINTS) -> np.ndarray:
    """(main or total, inputs)"""
    return Truth(model, points).main_and_total()


def _quantile(model: Model, j: int, level: np.ndarray) -> np.ndarray:
    return model.distributions[j].ppf(level.clip(1e-12, 1 - 1e-12))


def between(low: float, high: float) -> Any:
    return stats.uniform(low, high - low)


def ishigami(x1: np.ndarray, x2: np.ndarray, x3: np.ndarray) -> np.ndarray:
    return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2


def sobol_g(*x: np.ndarray) -> np.ndarray:
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])[:, None]
    return np.prod((np.abs(4 * np.array(x) - 2) + a) / (1 + a), axis=0)


def borehole(*x: np.ndarray) -> np.ndarray:
    rw, r, tu, hu, tl, hl, length, kw = x
    spread = np.log(r / rw)
    return (
        2
        * np.pi
        * tu
        * (hu - hl)
        / (spread * (1 + 2 * length * tu / (spread * rw**2 * kw) + tu / tl))
    )


def resonance(*x: np.ndarray) -> np.ndarray:
    stiffness, mass, damping, force = x
    ratio = np.sqrt(mass / stiffness)
    return force / stiffness / np.hypot(1 - ratio**2, 2 * damping * ratio)


def categories(*x: np.ndarray) -> np.ndarray:
    kind, switch, load, span = x
    offset, slope = np.array([[0, 3, -1, 1, 0.5], [1, 0, 2, -1, 1]])[:, kind.astype(int)]
    return offset + slope * load + 3 * switch * span


UNIT, NORMAL, CIRCLE = between(0, 1), stats.norm(), between(-np.pi, np.pi)
_BOREHOLE_BOUNDS = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110)]
_BOREHOLE_BOUNDS += [(63.1, 116), (700, 820), (1120, 1680), (9855, 12045)]

REFERENCE = [
    Model("ishigami", ishigami, [CIRCLE] * 3),
    Model("sobol_g", sobol_g, [UNIT] * 8),
    Model("borehole", borehole, [between(*bounds) for bounds in _BOREHOLE_BOUNDS]),
    Model(
        "linear_corr",
        lambda a, b, c: a + b + c,
        [NORMAL, NORMAL, stats.norm(0, 2)],
        [gaussian_pair(1, 2, 0.5)],
    ),
    Model("ishigami_corr", ishigami, [CIRCLE] * 3, [gaussian_pair(0, 2, 0.6)]),
    Model("ishigami_noisy", ishigami, [CIRCLE] * 3, noise=13.8446 / 4),
]
OTHERS = [
    Model("steps", lambda a, b, c, d: 2 * (a > 0.6) + (b > 0.3) * (1 + c) + 0.5 * d, [UNIT] * 4),
    Model("oblique_step", lambda a, b, c: (a + 0.7 * b > 0.9) + 0.6 * c, [UNIT] * 3),
    Model(
        "lognormal_step", lambda a, b, c: 2.0 * (a * b > 1.2) + 0.5 * c, [stats.lognorm(0.5)] * 3
    ),
    Model(
        "kinks",
        lambda a, b, c, d: np.maximum(np.maximum(a, 1.5 * b), 0) + 0.7 * np.abs(c) + 0.1 * d,
        [NORMAL] * 4,
    ),
    Model(
        "resonance",
        resonance,
        [between(0.6, 1.5), between(0.8, 1.2), between(0.04, 0.12), stats.norm(1, 0.15)],
    ),
    Model(
        "heavy_tails",
        lambda a, b, c, d: a * b / c + d,
        [stats.lognorm(s) for s in (0.6, 0.4, 0.3, 0.5)],
    ),
    Model(
        "few_of_30",
        lambda *x: (
            10 * np.sin(np.pi * x[3] * x[11]) + 20 * (x[7] - 0.5) ** 2 + 10 * x[20] + 5 * x[29]
        ),
        [UNIT] * 30,
    ),
    Model(
        "many_weak",
        lambda *x: np.prod([1 + (v - 0.5) * 2.4 / (1 + j / 3) for j, v in enumerate(x)], axis=0),
        [UNIT] * 12,
    ),
    Model(
        "categories",
        categories,
        [stats.randint(0, 5), stats.bernoulli(0.3), NORMAL, UNIT],
        text=[0],
    ),
    Model(
        "mixed_laws",
        lambda a, b, c, d: a * np.sqrt(b) + np.sin(3 * c) * d,
        [stats.gumbel_r(2, 0.4), stats.gamma(6), stats.triang(0.3), stats.weibull_min(2, scale=2)],
    ),
    Model(
        "clayton",
        lambda a, b, c: a + a * b + np.sin(2 * c),
        [UNIT, between(0, 2), between(0, 2)],
        [clayton_pair(0, 1, 3.0)],
    ),
    Model(
        "uncorrelated",
        lambda a, b, c: a + a**2 + b + 0.5 * c,
        [between(-1, 1), between(-1, 1), NORMAL],
        [folded_pair(0, 1, 0.95)],
    ),
]
MODELS = {model.name: model for model in (*REFERENCE, *OTHERS)}
