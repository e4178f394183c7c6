"""Random models of many kinds. A kind and a seed give one model; `Truth` gives its indices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks.models import NORMAL, UNIT, Model, between, gaussian_pair

Function = Callable[..., np.ndarray]

SHAPES = ("smooth", "kinks", "jumps", "oscillation")
GENERAL = (*SHAPES, "many_inputs", "skewed", "discrete", "correlated", "noisy", "fine_detail")
ROUGH = SHAPES[1:]
STRUCTURAL = (
    "flag",
    "damage_states",
    "chance_flag",
    "collapse",
    "zero_loss",
    "capped_drift",
    "records",
    "slanted_jump",
    "ridge",
    "heavy_tails",
    "two_modes",
)


class TwoModes:
    """A mixture of two normals, with the one method that a model needs."""

    def __init__(self, gap: float, share: float) -> None:
        self._x = np.linspace(-7, gap + 7, 20_001)
        self._levels = share * special.ndtr(self._x) + (1 - share) * special.ndtr(self._x - gap)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return np.interp(u, self._levels, self._x)


def random_model(kind: str, seed: int) -> Model:
    rng = np.random.default_rng([seed, *kind.encode()])
    build = _general if kind in GENERAL else _structural
    return replace(build(kind, rng), name=f"{kind} {seed}")


def _standardiser(distribution: Any) -> Function:
    sample = distribution.ppf((np.arange(999) + 0.5) / 999)
    return lambda x: (x - sample.mean()) / sample.std()


def _shape(kind: str, rng: np.random.Generator) -> Function:
    """A function of one standardised input."""
    at, speed, phase = rng.uniform(-0.8, 0.8), rng.uniform(2, 5), rng.uniform(0, 2 * np.pi)
    choices: dict[str, list[Function]] = {
        "smooth": [
            lambda t: t,
            lambda t: t + at * t * t,
            lambda t: np.tanh(t - at),
            lambda t: np.sin(t + phase),
        ],
        "kinks": [
            lambda t: np.abs(t - at),
            lambda t: np.maximum(t - at, 0),
            lambda t: np.clip(t, at - 0.7, at + 0.7),
        ],
        "jumps": [lambda t: 1.0 * (t > at), lambda t: (t > at) * (1 + t / 2)],
        "oscillation": [
            lambda t: np.sin(speed * t + phase),
            lambda t: t * np.cos(speed * t / 2 + phase),
        ],
    }
    return choices[kind][rng.integers(len(choices[kind]))]


def _general(kind: str, rng: np.random.Generator) -> Model:
    """Effects of single inputs, pairs and triples, some of them along a slanted direction."""
    count = int(rng.integers(15, 31) if kind == "many_inputs" else rng.integers(4, 11))
    active = rng.permutation(count)[: min(count, rng.integers(3, 7))].tolist()
    distributions = [[UNIT, NORMAL, between(2, 7)][rng.integers(3)] for _ in range(count)]
    special_distributions = {
        "skewed": [stats.lognorm(0.5), stats.gamma(2), stats.gumbel_r(), stats.weibull_min(1.5)],
        "discrete": [
            stats.randint(0, 4),
            stats.bernoulli(0.4),
            stats.poisson(3),
            stats.randint(0, 7),
        ],
    }
    for j in active[: 3 if kind == "skewed" else 2] if kind in special_distributions else []:
        distributions[j] = special_distributions[kind][rng.integers(4)]
    pairs = []
    if kind == "correlated":
        pairs = [gaussian_pair(active[0], active[1], rng.choice([-1, 1]) * rng.uniform(0.4, 0.8))]
    shape = kind if kind in SHAPES else SHAPES[rng.choice(4, p=[0.5, 0.3, 0.1, 0.1])]
    scales = {j: _standardiser(distributions[j]) for j in active}

    def factor(columns: list[int], rough: bool) -> Function:
        own, slopes = _shape(shape if rough else "smooth", rng), rng.uniform(0.5, 1, len(columns))
        slopes /= np.linalg.norm(slopes)
        return lambda z: own(sum(slope * z[j] for slope, j in zip(slopes, columns, strict=True)))

    def some(size: int) -> list[int]:
        return rng.choice(active, size, replace=False).tolist()

    terms = [[factor([j], rng.random() < 0.6)] for j in active]
    terms += [[factor([j], place == 0) for place, j in enumerate(some(size))] for size in (2, 2, 3)]
    terms += [[factor(some(2), True)]]
    if kind == "fine_detail":
        speed, trio = rng.uniform(2, 5), some(3)
        terms[-1] = [lambda z: np.sin(speed * sum(z[j] for j in trio))]
    sizes = np.append(0.75 ** np.arange(len(active)), rng.uniform(0.1, 0.7, 4))

    def parts(x: Any) -> list[np.ndarray]:
        z = {j: scales[j](x[j]) for j in active}
        return [np.prod([own(z) for own in term], axis=0) for term in terms]

    plain = Model("", lambda *x: x[0], distributions, pairs)
    probe = parts(plain.sample(4_000, 0)[0].T)
    weights = sizes / (np.std(probe, axis=1) + 0.05)
    noise = rng.uniform(0.05, 0.4) * np.var(weights @ probe) if kind == "noisy" else 0.0
    return Model("", lambda *x: weights @ parts(x), distributions, pairs, noise, active=active)


def _structural(kind: str, rng: np.random.Generator) -> Model:
    """A demand that is a power law of loads and capacities, and what engineers make of
    it."""
    count = int(rng.integers(5, 9))
    distributions: list[Any] = [
        [stats.lognorm(rng.uniform(0.1, 0.4)), between(0.6, 1.4), stats.norm(1, 0.12)][
            rng.integers(3)
        ]
        for _ in range(count)
    ]
    distributions[0] = stats.lognorm(rng.uniform(0.25, 0.45))
    powers = np.append([1.0], rng.choice([-1, 1], 3) * rng.uniform(0.4, 1.3, 3))
    bend, share = rng.uniform(0.1, 0.4), rng.uniform(0.07, 0.3)

    def demand(x: Any) -> np.ndarray:
        product = np.prod([np.abs(x[j]) ** powers[j] for j in range(4)], axis=0)
        return product + bend * x[1] * x[4]

    probe = Model("", lambda *x: demand(x), distributions).sample(20_000, 0)[1]
    limit, (low, middle, high) = np.quantile(probe, 1 - share), np.quantile(probe, [0.4, 0.7, 0.92])
    text: list[int] = []
    function: Function = {
        "flag": lambda *x: 1.0 * (demand(x) > limit),
        "damage_states": lambda *x: np.digitize(demand(x), [low, middle, high]).astype(float),
        "chance_flag": lambda *x: special.ndtr(np.log(demand(x) / middle) / 0.35),
        "collapse": lambda *x: np.where(demand(x) * x[2] > limit, 2.5 * limit, demand(x)),
        "zero_loss": lambda *x: np.maximum(demand(x) - low, 0) * x[4],
        "capped_drift": lambda *x: np.minimum(demand(x), limit),
    }.get(kind, demand)
    slopes, levels = rng.uniform(0.5, 1, 3), int(rng.integers(25, 45))
    strength, period = rng.normal(0, 0.35, levels), rng.normal(0, 0.4, levels)
    if kind == "records":
        distributions[4], text = stats.randint(0, levels), [4]

        def function(*x: np.ndarray) -> np.ndarray:
            record = x[4].astype(int)
            product = np.prod([np.abs(x[j]) ** powers[j] for j in range(4)], axis=0)
            return product * np.exp(strength[record] + period[record] * np.log(np.abs(x[1])))

    elif kind in ("slanted_jump", "ridge"):
        distributions = [UNIT] * count

        def function(*x: np.ndarray) -> np.ndarray:
            t = slopes @ (np.array(x[:3]) - 0.5) - (bend - 0.25)
            edge = 1.0 * (t > 0) if kind == "slanted_jump" else 1.5 * np.exp(-np.abs(t) / 0.15)
            return edge + 0.7 * x[3] + 0.5 * x[0] * x[4]

    elif kind in ("heavy_tails", "two_modes"):
        odd = (
            stats.t(rng.uniform(4, 7))
            if kind == "heavy_tails"
            else TwoModes(rng.uniform(4, 7), share + 0.2)
        )
        distributions[1], scale = odd, _standardiser(odd)

        def function(*x: np.ndarray) -> np.ndarray:
            return 3 * x[0] + scale(x[1]) * x[2] + 2 * np.sin(2 * x[3]) + 0.3 * x[4] * scale(x[1])

    return Model(
        "", function, distributions, text=text, chance=kind == "chance_flag", active=range(5)
    )
