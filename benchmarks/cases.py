"""The tables on which two versions are compared: each kind makes one table from each seed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks.designs import designed_table, product_indices
from benchmarks.generator import GENERAL, STRUCTURAL, random_model
from benchmarks.models import MODELS, Model, clayton_pair, gaussian_pair, true_indices
from benchmarks.samplers import CURVED, SIZES, sampled_table, unit_sample, with_other_marginals
from benchmarks.simulators import SIMULATORS
from benchmarks.speed import slanted_kinks, waves

_LEVELS = (np.arange(200_000) + 0.5) / 200_000
BELL_SHAPED = (stats.norm(10, 1), stats.norm(5, 0.5), stats.logistic(8, 0.5), stats.beta(4, 4))
SKEWED = (stats.lognorm(0.3), stats.lognorm(0.5), stats.gamma(3), stats.gumbel_r(3, 0.6))
SKEWED += (stats.weibull_min(1.8),)


@dataclass(frozen=True, eq=False)
class Case:
    x: Any
    y: np.ndarray
    truth: np.ndarray | None
    """(main or total, inputs). None for a table that is only timed."""
    options: dict[str, Any] = field(default_factory=dict)
    """Keywords of `analyze`."""


@dataclass(frozen=True)
class Kind:
    make: Callable[[int], Case]
    tables: int


def of_model(model: Model, rows: int, seed: int, declared: bool = False, **truth: int) -> Case:
    """A random sample. If `declared`, every distribution that SciPy has is given with it.

    `truth` may give the `points` from which the true indices are computed.
    """
    x, y = model.sample(rows, seed)
    options: dict[str, Any] = {}
    if declared:
        options["distributions"] = {
            f"x{j + 1}": distribution
            for j, distribution in enumerate(model.distributions)
            if j not in model.text and hasattr(distribution, "dist")
        }
    if declared and model.pairs:
        correlation = np.corrcoef(model.sample(400_000, 0)[0].T)
        options["correlation_matrix"] = np.where(np.abs(correlation) > 0.05, correlation, 0)
    return Case(model.table(x), y, true_indices(model, **truth), options)


def simulated(seed: int) -> Case:
    model = list(SIMULATORS.values())[seed % len(SIMULATORS)]
    return of_model(model, (150, 1_000)[seed // len(SIMULATORS) % 2], seed)


def generated(kind: str, seed: int) -> Case:
    return of_model(random_model(kind, seed), (100, 300, 1_000)[seed % 3], seed)


def named(seed: int) -> Case:
    return of_model(list(MODELS.values())[seed % len(MODELS)], 300, seed)


def declared(seed: int) -> Case:
    kinds = [kind for kind in GENERAL if kind != "correlated"]
    return of_model(random_model(kinds[seed % len(kinds)], seed), 200, seed, declared=True)


def designed(seed: int) -> Case:
    table = designed_table(seed)
    return Case(table.x, table.y, table.truth)


def sampled(sampler: str, polynomial: bool, seed: int) -> Case:
    table = sampled_table(sampler, seed, polynomial)
    return Case(table.x, table.y, table.truth)


def small(distributions: tuple[Any, ...], seed: int) -> Case:
    """20 to 80 rows of 2 to 5 inputs: a weighted sum, for odd seeds with a square and a product."""
    rng = np.random.default_rng([seed, 20])
    inputs, rows = int(rng.integers(2, 6)), int(rng.choice([20, 30, 50, 80]))
    own = [distributions[k] for k in rng.integers(len(distributions), size=inputs)]
    x = np.column_stack([distribution.ppf(rng.random(rows)) for distribution in own])
    sizes = np.append(rng.uniform(0.5, 1.5, inputs), rng.uniform(0.15, 0.4, 2) * (seed % 2))

    def factors(points: np.ndarray) -> np.ndarray:
        z = [
            (column - distribution.mean()) / distribution.std()
            for column, distribution in zip(points.T, own, strict=True)
        ]
        found = np.ones((inputs + 2, inputs, len(points)))
        found[range(inputs), range(inputs)] = z
        found[-2, 0], found[-1, :2] = z[0] ** 2, z[:2]
        return found

    quantiles = np.column_stack([distribution.ppf(_LEVELS) for distribution in own])
    return Case(x, sizes @ factors(x).prod(axis=1), product_indices(sizes, factors(quantiles)))


def uneven_noise(seed: int, rows: int | None = None) -> Case:
    """Noise whose size follows an idle input, a used one, a step or a pair, or has heavy tails."""
    rng = np.random.default_rng([seed, 21])
    x = rng.random((rows or (300, 1_000)[seed % 2], 4))
    size, mean_square = [
        (1.5 * x[:, 2], 0.75),
        (0.7 * x[:, 0] ** 2, 0.098),
        (0.3 * np.sqrt(4 / rng.chisquare(6, len(x))), 0.09),
        (0.2 + (x[:, 3] > 0.75), 0.39),
        (2.4 * x[:, 2] * x[:, 3], 0.64),
    ][seed % 5]
    parts = np.array([4, 1, 0, 0]) / 12
    y = 2 * x[:, 0] + x[:, 1] + size * rng.normal(size=len(x))
    return Case(x, y, np.array([parts, parts]) / (parts.sum() + mean_square))


def curved_morris(seed: int) -> Case:
    """Quadratic and cubic effects, which a trajectory's few levels weigh wrongly."""
    table = sampled_table("morris", seed, shapes=CURVED)
    return Case(table.x, table.y, table.truth)


def not_uniform(seed: int) -> Case:
    """Each sampler in turn, under other marginals. Morris' outer levels would be infinite."""
    names = [name for name in SIZES if name != "morris"]
    table = with_other_marginals(sampled_table(names[seed // 2 % len(names)], seed), seed)
    return Case(table.x, table.y, table.truth)


def correlated(sampler: str, seed: int, with_truth: bool = True) -> Case:
    """Two of a sampler's columns were given a dependence on purpose."""
    rng = np.random.default_rng([seed, 22])
    inputs, rows = int(rng.choice([3, 5, 8, 12, 20])), int(rng.choice([64, 128, 256, 512]))
    first, second, third = rng.choice(inputs, 3, replace=False).tolist()
    pair = gaussian_pair(first, second, rng.choice([-1, 1]) * rng.uniform(0.3, 0.9))
    pair = clayton_pair(first, second, rng.uniform(1, 4)) if seed % 4 == 3 else pair
    model = Model(
        "",
        lambda *x: x[first] + 0.5 * x[second] + 0.7 * x[third],
        [(stats.uniform(), stats.norm(0, 0.3))[seed % 2]] * inputs,
        [pair],
        active=[first, second, third],
    )
    u = rng.random((rows, inputs))
    u = u if sampler == "random" else unit_sample(sampler, inputs, rows, seed)
    levels = model.levels(u)
    if sampler == "latin":  # Iman and Conover (1982): each column keeps its own values.
        levels[np.argsort(levels[:, second]), second] = np.sort(u[:, second])
    x = model.inputs(levels)
    return Case(x, model.function(*x.T), true_indices(model) if with_truth else None)


def sized(rows: int, inputs: int, noise: float, seed: int) -> Case:
    """A product of up to ten linear factors, with or without noise."""
    rng = np.random.default_rng([seed, rows, inputs])
    x, slopes = rng.random((rows, inputs)), np.zeros(inputs)
    slopes[:10] = (2.4 / (1 + np.arange(10)))[:inputs]
    parts = slopes**2 / 12
    mean_square = np.prod(1 + parts)
    y = np.prod(1 + slopes * (x - 0.5), axis=1) + noise * rng.normal(size=rows)
    truth = np.array([parts, parts / (1 + parts) * mean_square]) / (mean_square - 1 + noise**2)
    return Case(x, y, truth)


def kinked_outputs(seed: int) -> Case:
    z = special.ndtri(np.random.default_rng(seed).random((15, 500)))
    return Case(z.T, slanted_kinks(z), None)


def time_series(seed: int) -> Case:
    x = np.random.default_rng(seed).random((300, 10))
    return Case(x, waves(x, 342), None, options={"fields": {"u": 342}})


KINDS = {
    **{kind: Kind(partial(generated, kind), 6) for kind in (*GENERAL, *STRUCTURAL)},
    "named models": Kind(named, len(MODELS)),
    "simulators": Kind(simulated, 2 * len(SIMULATORS)),
    "declared": Kind(declared, 9),
    "uneven noise": Kind(uneven_noise, 10),
    "composed designs": Kind(designed, 24),
    **{f"{name}, polynomial": Kind(partial(sampled, name, True), 8) for name in SIZES},
    **{f"{name}, rough": Kind(partial(sampled, name, False), 4) for name in SIZES},
    "morris, curved": Kind(curved_morris, 6),
    "samplers, not uniform": Kind(not_uniform, 8),
    **{
        f"{name}, dependent": Kind(partial(correlated, name), 16)
        for name in ("random", "latin", "sobol")
    },
    "small, bell-shaped": Kind(partial(small, BELL_SHAPED), 60),
    "small, skewed": Kind(partial(small, SKEWED), 60),
    "small, uniform": Kind(partial(small, (stats.uniform(), stats.uniform(1.7, 4.6))), 60),
    "12 outputs": Kind(kinked_outputs, 1),
    "a time series": Kind(time_series, 1),
    "10,000 rows": Kind(partial(sized, 10_000, 10, 0.3), 3),
    "100,000 rows": Kind(partial(sized, 100_000, 10, 0.3), 1),
    "100 inputs": Kind(partial(sized, 1_000, 100, 0.0), 1),
    "300 inputs": Kind(partial(sized, 1_000, 300, 0.1), 1),
    "1,000 inputs": Kind(partial(sized, 1_200, 1_000, 0.0), 1),
}
