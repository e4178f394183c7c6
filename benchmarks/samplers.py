"""Tables laid out by SALib's and SciPy's samplers, over models whose indices have closed forms."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from benchmarks.designs import product_indices

Function = Callable[[np.ndarray], np.ndarray]

_FINE_GRID = (np.arange(20_000) + 0.5) / 20_000
_POLYNOMIALS: tuple[Function, ...] = (lambda t: t, lambda t: t, lambda t: t * t)
CURVED: tuple[Function, ...] = (
    lambda t: t,
    lambda t: 4 * (t - 0.5) ** 2,
    lambda t: 3 * (t - 0.3) ** 2,
    lambda t: t**3,
    lambda t: 6 * t * (t - 0.5) * (t - 1),
)
_ROUGH: tuple[Function, ...] = (
    lambda t: np.abs(t - 0.3),
    lambda t: np.sin(5 * t),
    lambda t: np.exp(2 * t) / 4,
    lambda t: 0.5 * (t > 0.6),
)


def _problem(inputs: int) -> dict[str, Any]:
    names = [f"x{j + 1}" for j in range(inputs)]
    return {"num_vars": inputs, "names": names, "bounds": [[0, 1]] * inputs}


def unit_sample(sampler: str, inputs: int, size: int, seed: int) -> np.ndarray:
    """(rows, inputs) points in the unit cube. `size` is the sampler's own N."""
    from SALib.sample import fast_sampler, latin, morris, sobol

    problem = _problem(inputs)
    draw: dict[str, Callable[[], np.ndarray]] = {
        "saltelli": lambda: sobol.sample(problem, size, calc_second_order=False, seed=seed),
        "saltelli_pairs": lambda: sobol.sample(problem, size, seed=seed),
        "fast": lambda: fast_sampler.sample(problem, size, seed=seed),
        "morris": lambda: morris.sample(
            problem, size, num_levels=(4, 4, 6, 8)[seed % 4], seed=seed
        ),
        "latin": lambda: latin.sample(problem, size, seed=seed),
        "sobol": lambda: qmc.Sobol(inputs, seed=seed).random(size),
        "plain_sobol": lambda: qmc.Sobol(inputs, scramble=False).random(size),
        "halton": lambda: qmc.Halton(inputs, seed=seed).random(size),
        "plain_halton": lambda: qmc.Halton(inputs, scramble=False).random(size),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Users do ask for sizes that are no power of two.
        return draw[sampler]()


SIZES = {
    "saltelli": (32, 64, 128, 256),
    "saltelli_pairs": (32, 64, 100),
    "fast": (65, 100, 129, 257, 500),
    "morris": (10, 20, 50, 100),
    "latin": (100, 200, 500),
    "sobol": (128, 200, 256, 512, 1024),
    "plain_sobol": (128, 256, 1000),
    "halton": (128, 256, 500, 1000),
    "plain_halton": (300, 500, 1000),
}
"""For each sampler, values of N that people use."""


@dataclass(frozen=True, eq=False)
class SampledTable:
    x: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    """(main or total, inputs), for independent inputs that are uniform on (0, 1)."""


def least_even_pair(x: np.ndarray) -> tuple[int, int]:
    """The two columns whose polynomials of degree 1 to 3 are the most correlated."""
    terms = np.polynomial.legendre.legvander(2 * x - 1, 3)[:, :, 1:] * np.sqrt([3, 5, 7])
    flat, inputs = terms.reshape(len(x), -1), x.shape[1]
    squares = ((flat.T @ flat) ** 2).reshape(inputs, 3, inputs, 3).sum(axis=(1, 3))
    first, second = np.unravel_index(np.argmax(np.triu(squares, 1)), squares.shape)
    return int(first), int(second)


def sampled_table(
    sampler: str, seed: int, polynomial: bool = True, shapes: tuple[Function, ...] = ()
) -> SampledTable:
    """Three effects of single inputs and two products, one of them on the least even pair."""
    rng = np.random.default_rng([seed, *sampler.encode()])
    inputs = int(rng.choice([4, 5, 6, 8, 10, 12, 16, 20, 24, 30]))
    x = unit_sample(sampler, inputs, int(rng.choice(SIZES[sampler])), seed)
    shapes = shapes or (_POLYNOMIALS if polynomial else _ROUGH)
    terms: list[dict[int, Function]] = [
        {int(j): shapes[rng.integers(len(shapes))]} for j in rng.choice(inputs, 3, replace=False)
    ]
    for pair in (least_even_pair(x), rng.choice(inputs, 2, replace=False)):
        terms.append({int(j): lambda t: 2 * t - 1 for j in pair})
    sizes = rng.uniform(0.5, 2, len(terms)) * [1, 1, 1, 0.7, 0.4]

    def factors(points: np.ndarray) -> np.ndarray:
        found = np.ones((len(terms), inputs, len(points)))
        for own, term in zip(found, terms, strict=True):
            for j, function in term.items():
                own[j] = function(points[:, j])
        return found

    truth = product_indices(sizes, factors(np.tile(_FINE_GRID[:, None], inputs)))
    return SampledTable(x, sizes @ factors(x).prod(axis=1), truth)


def with_other_marginals(table: SampledTable, seed: int) -> SampledTable:
    """The same runs of normal, lognormal and triangular inputs; for odd seeds, to three digits."""
    is_finite = ((table.x > 0) & (table.x < 1)).all(axis=1)
    families = stats.norm(10, 2), stats.lognorm(0.5), stats.triang(0.3, 1, 2)
    x = np.column_stack([families[(seed + j) % 3].ppf(u) for j, u in enumerate(table.x.T)])
    x = np.char.mod("%.3g", x).astype(float) if seed % 2 else x
    return SampledTable(x[is_finite], table.y[is_finite], table.truth)
