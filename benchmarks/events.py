"""Events and Borgonovo's delta, against brute force and closed forms.

python benchmarks/events.py [--seeds 6] [--first-seed 100]
"""

from __future__ import annotations

import argparse
import io
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

import simcenter_gsa as gsa

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.models import MODELS, NORMAL, UNIT, Model, gaussian_pair  # noqa: E402

_BRUTE_FORCE = 4_000_000
SMOOTH = [
    Model("linear", lambda a, b, c, d: a + 0.7 * b + 0.4 * c, [NORMAL] * 4),
    Model(
        "load_over_strength",
        lambda p, s, t, d: p / (s * t**2),
        [stats.gumbel_r(1, 0.2), stats.lognorm(0.1), stats.norm(1, 0.05), UNIT],
    ),
    Model("curved", lambda a, b, c: a + 0.2 * b * b + 0.3 * a * c, [NORMAL] * 3),
    Model("correlated", lambda a, b, c: a + b + c, [NORMAL] * 3, [gaussian_pair(0, 1, 0.5)]),
]
ROUGH = [
    MODELS["kinks"],
    MODELS["lognormal_step"],
    MODELS["resonance"],
    Model("noisy", lambda a, b, c: a + 0.7 * b, [NORMAL] * 3, noise=0.2),
]
MARGINS = {model.name: model for model in (*SMOOTH, *ROUGH)}


@cache
def true_event(name: str, probability: float) -> tuple[float, np.ndarray]:
    """The limit, and (main or total, inputs) from redrawing the points that are beyond it."""
    model, rng = MARGINS[name], np.random.default_rng(1)
    count = len(model.distributions)

    def response(levels: np.ndarray) -> np.ndarray:
        return model.function(*model.inputs(levels).T) + np.sqrt(model.noise) * rng.normal(
            size=len(levels)
        )

    levels = model.levels(rng.random((_BRUTE_FORCE, count)))
    y = response(levels)
    limit = float(np.quantile(y, 1 - probability))
    beyond = np.resize(levels[y > limit], (100_000, count))

    def still_beyond(kept: np.ndarray) -> float:
        u = rng.random(beyond.shape)
        mixed = np.where(kept, beyond, model.levels(u))
        for pair in model.pairs:
            if kept[pair.first] != kept[pair.second]:
                own, other = (
                    (pair.second, pair.first) if kept[pair.first] else (pair.first, pair.second)
                )
                mixed[:, own] = pair.second_given_first(beyond[:, other], u[:, own])
        return float(np.mean(response(mixed) > limit))

    alone = np.eye(count, dtype=bool)
    main = [still_beyond(u) - probability for u in alone]
    total = [still_beyond(u | True) - still_beyond(~u) for u in alone]
    return limit, np.array([main, total]) / (1 - probability)


def declaration(model: Model) -> dict:
    distributions = {
        f"x{j + 1}": distribution for j, distribution in enumerate(model.distributions)
    }
    return model.declaration() if model.pairs else {"distributions": distributions}


def event_scores(name: str, probability: float, seeds: range) -> np.ndarray:
    """(declared or not, seeds, scores)"""
    warnings.simplefilter("ignore")
    model, (limit, truth) = MARGINS[name], true_event(name, probability)
    scores = np.full((2, len(seeds), 6), np.nan)
    for place, options in enumerate((declaration(model), {})):
        for row, seed in enumerate(seeds):
            x, y = model.sample(200, seed)
            found = gsa.analyze(
                model.table(x), y, above={"y1": limit}, jobs=1, **options
            ).to_dict()["events"][0]
            if found["probability"] is not None:
                least, most = found["probabilityInterval"]
                low, high = np.moveaxis([found["mainInterval"], found["totalInterval"]], -1, 0)
                scores[place, row] = (
                    abs(found["probability"] / probability - 1),
                    np.abs([found["main"], found["total"]] - truth).max(),
                    least <= probability <= most,
                    ((low <= truth) & (truth <= high))[truth > 0.02].mean(),
                    most / max(least, 1e-12),
                    np.median((high - low)[truth > 0.02]),
                )
    return scores


def exact_delta(slopes: np.ndarray) -> np.ndarray:
    """Of a weighted sum of independent standard normals, by quadrature."""
    y, x = np.linspace(-8, 8, 2_001), stats.norm.ppf((np.arange(400) + 0.5) / 400)[:, None]
    shares = slopes**2 / np.sum(slopes**2)
    gaps = [
        np.abs(stats.norm.pdf(y, np.sqrt(s) * x, np.sqrt(1 - s)) - stats.norm.pdf(y))
        for s in shares
    ]
    return np.mean(np.sum(gaps, axis=2), axis=1) * (y[1] - y[0]) / 2


def delta_scores(rows: int, seed: int) -> list[float]:
    from SALib.analyze import delta

    warnings.simplefilter("ignore")
    slopes = np.array([3.0, 2.0, 1.0, 0.5, 0.0])
    x, truth = np.random.default_rng(seed).normal(size=(rows, 5)), exact_delta(slopes)
    problem = {"num_vars": 5, "names": list("abcde"), "bounds": [[-9, 9]] * 5}
    scores = []
    for y in (x @ slopes, np.exp(x @ slopes / 2)):
        found = gsa.analyze(x, y, delta=True, jobs=1).to_dict()["outputs"][0]
        low, high = np.transpose(found["deltaInterval"])
        with warnings.catch_warnings(record=True), redirect_stdout(io.StringIO()):
            theirs = delta.analyze(problem, x, y, num_resamples=10, seed=seed)
        key = "delta" if "delta" in theirs else "delta_raw"
        scores += [
            np.abs(found["delta"] - truth).max(),
            np.mean((low <= truth) & (truth <= high)),
            np.abs(theirs[key] - truth).max(),
        ]
    return scores


def added_time() -> None:
    warnings.simplefilter("ignore")
    print("\n| 1,000 rows | Plain | An event adds | Delta adds |\n|---|---|---|---|")
    for model in (MODELS["borehole"], MODELS["kinks"], MODELS["oblique_step"]):
        x, y = model.sample(1_000, 0)
        times = []
        for options in ({}, {}, {"above": {"y1": np.quantile(y, 0.99)}}, {"delta": True}):
            start = time.perf_counter()
            gsa.analyze(x, y, **options)
            times.append(time.perf_counter() - start)
        print(
            f"| {model.name} | {times[1]:.1f} s | {times[2] - times[1]:.1f} s "
            f"| {times[3] - times[1]:.1f} s |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--each", action="store_true", help="a line for each margin")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Margins | Distributions | P | Error of P | Of indices | Coverage | Widths | Refused |")
    print("|---" * 8 + "|")
    kinds = {"smooth": SMOOTH, "rough or noisy": ROUGH}
    kinds = {name: [model] for name, model in MARGINS.items()} if options.each else kinds
    with ProcessPoolExecutor() as pool:
        futures = {
            (kind, p): [pool.submit(event_scores, m.name, p, seeds) for m in models]
            for kind, models in kinds.items()
            for p in (0.1, 0.01, 0.001)
        }
        for (kind, p), own in futures.items():
            for distributions, scores in zip(
                ("declared", "table"), np.hstack([f.result() for f in own]), strict=True
            ):
                mean, median = np.nanmean(scores, axis=0), np.nanmedian(scores, axis=0)
                print(
                    f"| {kind} | {distributions} | {p} | {mean[0]:.1%} | {mean[1]:.3f} "
                    f"| {mean[2]:.0%}, {mean[3]:.0%} "
                    f"| {median[4]:.3g} times, {median[5]:.2f} "
                    f"| {np.isnan(scores[:, 0]).mean():.0%} |",
                    flush=True,
                )
        print("\n| Delta | Rows | Error | Coverage | SALib's error |\n|---|---|---|---|---|")
        for rows in (200, 2_000):
            means = np.mean(
                list(pool.map(delta_scores, [rows] * len(seeds), seeds)), axis=0
            ).reshape(2, 3)
            for name, (error, coverage, theirs) in zip(
                ("sum", "its exponential"), means, strict=True
            ):
                print(f"| {name} | {rows:,} | {error:.3f} | {coverage:.0%} | {theirs:.3f} |")
    added_time()


if __name__ == "__main__":
    main()
