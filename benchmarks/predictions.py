"""The kept surrogate: its error and its intervals on fresh runs, and its speed.

python benchmarks/predictions.py [--first-seed 100] [--seeds 3] [--each]
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

import simcenter_gsa as gsa

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.generator import GENERAL, STRUCTURAL, random_model  # noqa: E402
from benchmarks.models import MODELS  # noqa: E402

FRESH = 5_000
ROWS = (60, 200, 1_000)
FAMILIES = {"named": list(MODELS), "random": GENERAL, "structural": STRUCTURAL}
METHODS = ("pce", "gp", "network", "trees", "gmm")


def scores(family: str, name: str, rows: int, seed: int, method: str = "auto") -> list[float]:
    """On fresh runs: the coverage, the share of the variance missed, and the mean width."""
    warnings.simplefilter("ignore")
    model = MODELS[name] if family == "named" else random_model(name, seed)
    x, y = model.sample(rows, seed)
    fresh, truth = model.sample(FRESH, seed + 1)
    # A label that no run has is refused.
    known = np.all([np.ones(FRESH), *(np.isin(fresh[:, j], x[:, j]) for j in model.text)], axis=0)
    surrogate = gsa.analyze(model.table(x), y, jobs=1, method=method).surrogate
    value, low, high, _ = (
        surrogate.predict(model.table(fresh[known]), intervals=True).to_numpy(float).T
    )
    truth = truth[known]
    return [
        np.mean((low <= truth) & (truth <= high)),
        np.mean((value - truth) ** 2) / truth.var(),
        np.mean(high - low) / truth.std(),
    ]


def line(title: str, rows: int, found: np.ndarray) -> str:
    """`found` is (models, seeds, scores)."""
    coverage = found[..., 0].mean(axis=1)
    return (
        f"| {title} | {rows:,} | {coverage.mean():.1%} "
        f"| {coverage.min():.0%} to {coverage.max():.1%} "
        f"| {np.median(found[..., 1]):.4f} | {np.median(found[..., 2]):.2f} |"
    )


def accuracy(seeds: range, each: bool) -> None:
    print("| Models | Rows | Coverage | Of single models | Variance missed | Width |")
    print("|---" * 6 + "|")
    cases = [(family, rows, "auto") for family in FAMILIES for rows in ROWS]
    cases += [("named", 200, method) for method in METHODS]
    with ProcessPoolExecutor() as pool:
        futures = [
            [[pool.submit(scores, f, name, rows, s, method) for s in seeds] for name in FAMILIES[f]]
            for f, rows, method in cases
        ]
        for (family, rows, method), own in zip(cases, futures, strict=True):
            found = np.array([[future.result() for future in model] for model in own])
            print(
                line(family if method == "auto" else f"{family}, {method}", rows, found), flush=True
            )
            for name, one in zip(FAMILIES[family], found, strict=True) if each else ():
                print(line(f"  {name}", rows, one[None]))


def smooth(x: np.ndarray) -> np.ndarray:
    return np.sin(x @ (1 / np.arange(1, 11))) + x[:, 0] * x[:, 1] + np.exp(x[:, 2] - x[:, 9])


def ridge(x: np.ndarray) -> np.ndarray:
    return np.sin(3 * x @ (1 / np.arange(1, 11))) + np.exp(
        -4 * np.sum((x[:, 4:] - 0.5) ** 2, axis=1)
    )


def speed() -> None:
    warnings.simplefilter("ignore")
    print("\n| Model | Rows | Method | Analysis | `what_if` | Surrogate | A million predictions |")
    print("|---" * 7 + "|")
    points, assumed = np.random.default_rng(1).random((10**6, 10)), {"x1": stats.uniform(0.2, 0.5)}
    gsa.analyze(points[:100], smooth(points[:100])).what_if(assumed).surrogate.predict(points[:2])
    for function in (smooth, ridge):
        for rows, method in ((200, "auto"), (1_000, "auto"), (1_000, "gp")):
            x, times = np.random.default_rng(0).random((rows, 10)), [time.perf_counter()]
            result = gsa.analyze(x, function(x), method=method)
            times.append(time.perf_counter())
            result.what_if(assumed)
            times.append(time.perf_counter())
            surrogate = result.surrogate
            times.append(time.perf_counter())
            surrogate.predict(points)
            seconds = " | ".join(f"{own:.2f} s" for own in np.diff([*times, time.perf_counter()]))
            chosen = result.to_dict()["outputs"][0]["method"]
            print(
                f"| {function.__name__} | {rows:,} | {method}: {chosen} | {seconds} |", flush=True
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--each", action="store_true", help="a line for each model")
    options = parser.parse_args()
    if options.seeds:
        accuracy(range(options.first_seed, options.first_seed + 2 * options.seeds, 2), options.each)
    speed()


if __name__ == "__main__":
    main()
