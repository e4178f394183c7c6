"""Designed tables, composed at random, over models whose indices are known for any marginals.

The model is a sum of products of functions of one input. For independent inputs with the table's
own marginals, its indices follow from each function's mean and mean square over the table.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

_SHAPES = (
    lambda t: t,
    lambda t: t * t,
    lambda t: np.sin(2.5 * t),
    lambda t: np.exp(t),
    lambda t: np.abs(t - 0.4),
)
_MOST_ROWS = 2_500


@dataclass(frozen=True, eq=False)
class DesignedTable:
    recipe: str
    x: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    """(main or total, inputs)"""


def _part(rng: np.random.Generator, inputs: int, most: int) -> tuple[str, np.ndarray]:
    """A sample of some of the inputs, of about `most` rows at most."""
    kind = rng.choice(["random", "random", "levels", "grid", "trajectories", "radial"])
    levels = int(rng.integers(3, 6))
    if kind == "grid" and levels**inputs <= most:
        return "grid", np.array(list(product(np.linspace(0, 1, levels), repeat=inputs)))
    if kind in ("trajectories", "radial") and inputs > 2 and most >= 15 * (inputs + 1):
        count = min(most // (inputs + 1), 60)
        a, b = rng.random((2, count, 1, inputs))
        steps = np.vstack([np.zeros(inputs), np.eye(inputs)]).astype(bool)
        if kind == "trajectories":
            a = np.floor(4 * a) / 3
            b, steps = (a + 2 / 3 + 1e-9) % (4 / 3), np.cumsum(steps, axis=0).astype(bool)
        masks = np.array([steps[:, rng.permutation(inputs)] for _ in range(count)])
        return str(kind), np.where(masks, b, a).reshape(-1, inputs).round(6)
    x = rng.random((rng.integers(max(most // 2, 5), most + 1), inputs))
    return ("levels", np.floor(x * levels) / (levels - 1)) if kind == "levels" else ("random", x)


def _composed(rng: np.random.Generator, inputs: int) -> tuple[str, np.ndarray]:
    how, cut = (
        rng.choice(["cross", "cross", "nest", "stack", "single"]),
        int(rng.integers(1, inputs // 2 + 1)),
    )
    if how in ("single", "stack"):
        (name, x), (other, more) = _part(rng, inputs, 500), _part(rng, inputs, 300)
        return (name, x) if how == "single" else (f"stack({name}, {other})", np.vstack([x, more]))
    name, outer = _part(rng, cut, int(rng.integers(9, 40)))
    other, inner = _part(rng, inputs - cut, int(np.clip(_MOST_ROWS // len(outer), 40, 130)))
    if how == "cross":
        return f"cross({name}, {other})", np.hstack(
            [np.repeat(outer, len(inner), axis=0), np.tile(inner, (len(outer), 1))]
        )
    repeated = np.repeat(outer, 600 // len(outer), axis=0)
    return f"nest({name})", np.hstack([repeated, rng.random((len(repeated), inputs - cut))])


def designed_table(seed: int) -> DesignedTable:
    rng = np.random.default_rng([seed, 11])
    inputs = int(rng.integers(4, 8))
    recipe, x = _composed(rng, inputs)
    if rng.random() < 0.3 and len(x) < _MOST_ROWS / 2:
        recipe, x = f"replicate({recipe})", np.repeat(x, rng.integers(2, 5), axis=0)
    if rng.random() < 0.4:
        recipe, x = f"thin({recipe})", x[rng.random(len(x)) < rng.uniform(0.6, 0.95)]
    if rng.random() < 0.3:
        recipe, x = f"round({recipe})", x.round(rng.integers(1, 4))
    x = x[:, rng.permutation(inputs)]

    # The last input does nothing.
    factors = np.ones((inputs + 1, inputs, len(x)))
    members = [[j] for j in range(inputs - 1)] + [
        rng.choice(inputs - 1, 2, replace=False) for _ in range(2)
    ]
    for term, own in zip(factors, members, strict=True):
        for j in own:
            term[j] = _SHAPES[rng.integers(len(_SHAPES))](x[:, j])
    sizes = rng.uniform(0.3, 2, len(factors))
    y = sizes @ factors.prod(axis=1)
    order = np.argsort(y if rng.random() < 0.5 else x[:, 0], kind="stable")
    return DesignedTable(recipe, x[order], y[order], product_indices(sizes, factors))


def product_indices(sizes: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """(main or total, inputs) of a sum of products, whose `factors` are (terms, inputs, rows)."""
    means = factors.mean(axis=2)
    apart = means[:, None] * means
    together = np.einsum("sjn,tjn->stj", factors, factors) / factors.shape[2]

    def second_moment(kept: np.ndarray) -> float:
        return sizes @ np.where(kept, together, apart).prod(axis=2) @ sizes

    alone = np.eye(factors.shape[1], dtype=bool)
    none, everything = second_moment(alone[0] & False), second_moment(alone[0] | True)
    found = [
        [second_moment(u) - none for u in alone],
        [everything - second_moment(~u) for u in alone],
    ]
    return np.array(found) / (everything - none)
