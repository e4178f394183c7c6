"""Models with a rare failure, and the limits and indices of those failures."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special, stats

from benchmarks.models import NORMAL, Model, gaussian_pair
from benchmarks.simulators import SIMULATORS
from simcenter_gsa.measures.importance_sampling import adapted_centres, proposal

_POINTS, _MEMBERS, _CENTRES = 400_000, 20_000, 30


def four_branches(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A series system with four regions of failure, one on each side of the origin."""
    along, across = (a + b) / np.sqrt(2), a - b
    return np.maximum(np.abs(along) - 0.1 * across**2 - 3, np.abs(across) - 6 / np.sqrt(2))


def hidden_mode(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """A second way to fail, which governs few runs but holds half of the probability or more."""
    return np.maximum(0.8 * a + 0.6 * b, ((c - b) / np.sqrt(2)) ** 3 / 9) + 0.1 * d


def weakest_member(*x: np.ndarray) -> np.ndarray:
    """The largest ratio of load to strength among twelve members, under three loads."""
    strengths, (dead, live, wind) = np.array(x[:12]), x[12:]
    exposure, reserve = np.linspace(0.2, 0.8, 12)[:, None], np.linspace(1, 1.2, 12)[::-1, None]
    return ((dead + (1 - exposure) * live + exposure * wind) / (reserve * strengths)).max(axis=0)


def twenty_loads(*x: np.ndarray) -> np.ndarray:
    """Eighteen loads of falling weight, on a section whose capacity they wear down."""
    load = np.linspace(1, 0.1, 18) ** 2 @ np.array(x[2:])
    return load / (x[0] * x[1] ** 2) + 0.3 * x[2] * x[3]


def graded_beam(*x: np.ndarray) -> np.ndarray:
    """Two correlated loads on a beam of one of three grades, with one to four stiffeners."""
    grade, stiffeners, dead, live, depth = x
    capacity = np.array([1.0, 1.15, 0.9])[grade.astype(int)] * (1 + 0.1 * np.log(stiffeners))
    return (dead + live**1.5) / (capacity * depth**2)


_LOAD, _STRENGTH = stats.gumbel_r(1, 0.2), stats.lognorm(0.12)
_BEAM = [stats.randint(0, 3), stats.randint(1, 5), stats.norm(1, 0.1), _LOAD, stats.norm(1, 0.04)]

MARGINS = {
    model.name: model
    for model in (
        Model("four branches", four_branches, [NORMAL] * 2),
        Model("hidden mode", hidden_mode, [NORMAL] * 4),
        Model("graded beam", graded_beam, _BEAM, [gaussian_pair(2, 3, 0.5)], text=[0]),
        Model("noisy", lambda a, b, c: a + 0.7 * b + 0.1 * a * b, [NORMAL] * 3, noise=0.1),
        *(SIMULATORS[name] for name in ("oscillator peak", "pulse", "frame drift")),
        Model(
            "series life",
            lambda *x: -SIMULATORS["series life"].function(*x),
            SIMULATORS["series life"].distributions,
        ),
        Model(
            "weakest member",
            weakest_member,
            [_STRENGTH] * 12 + [stats.norm(1, 0.08), _LOAD, stats.gumbel_r(1, 0.25)],
        ),
        Model("twenty loads", twenty_loads, [_STRENGTH, stats.norm(1, 0.04)] + [_LOAD] * 18),
    )
}


def response(model: Model, z: np.ndarray) -> np.ndarray:
    """The output at standard normal points, whose last column is the noise."""
    levels = model.levels(special.ndtr(z[:, :-1]).clip(1e-15, 1 - 1e-15))
    return model.function(*model.inputs(levels).T) + np.sqrt(model.noise) * z[:, -1]


@cache
def true_event(name: str, probability: float) -> tuple[float, np.ndarray]:
    """The limit that is exceeded with this probability, and the (main or total, inputs) indices.

    Both come from importance sampling of the model itself, which is good to about 1%.
    """
    model, rng = MARGINS[name], np.random.default_rng(1)
    count = len(model.distributions)
    z = 1.5 * rng.normal(size=(_POINTS // 4, count + 1))
    weights = np.exp(np.sum(z**2, axis=1) * (1 / 1.5**2 - 1) / 2) * 1.5 ** (count + 1)
    rough = _exceeded(response(model, z), weights, probability)
    centres = adapted_centres(
        lambda z: response(model, z) - rough, np.ones(count + 1, dtype=bool), rng, _CENTRES
    )
    z, weights = proposal(centres, rng.normal(size=(_POINTS, count + 2)))
    y = response(model, z)
    limit = _exceeded(y, weights, probability)
    chances = weights * (y > limit)
    beyond = model.levels(
        special.ndtr(z[rng.choice(_POINTS, _MEMBERS, p=chances / chances.sum())][:, :-1])
    )

    def still_beyond(kept: np.ndarray) -> float:
        u = rng.random(beyond.shape)
        mixed = np.where(kept, beyond, model.levels(u))
        for pair in model.pairs:
            if kept[pair.first] != kept[pair.second]:
                own, other = sorted((pair.first, pair.second), key=lambda j: kept[j])
                mixed[:, own] = pair.second_given_first(beyond[:, other], u[:, own])
        noise = np.sqrt(model.noise) * rng.normal(size=len(mixed))
        return float(np.mean(model.function(*model.inputs(mixed).T) + noise > limit))

    alone = np.eye(count, dtype=bool)
    stays = still_beyond(np.ones(count, dtype=bool))
    main = [still_beyond(u) - probability for u in alone]
    return limit, np.array([main, [stays - still_beyond(~u) for u in alone]]) / (1 - probability)


def true_probability(model: Model, limit: float) -> float:
    """The probability of exceeding a limit, by importance sampling of the model itself."""
    rng, count = np.random.default_rng(1), len(model.distributions)
    centres = adapted_centres(
        lambda z: response(model, z) - limit, np.ones(count + 1, dtype=bool), rng, _CENTRES
    )
    z, weights = proposal(centres, rng.normal(size=(_POINTS, count + 2)))
    return float(np.mean(weights * (response(model, z) > limit)))


def _exceeded(y: np.ndarray, weights: np.ndarray, probability: float) -> float:
    order = np.argsort(-y)
    return float(y[order][np.searchsorted(np.cumsum(weights[order]), probability * len(y))])
