"""What-ifs, answers at given levels and diverged runs, against brute force on the model itself.

python benchmarks/what_ifs.py [--first-seed 100] [--seeds 4] [--each] [PART ...]
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

import simcenter_gsa as gsa

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.cases import of_model  # noqa: E402
from benchmarks.models import MODELS, NORMAL, Model, Truth  # noqa: E402

BRUTE_FORCE = 400_000
SLACK = 0.002
"""The brute force's own error in an index."""
NAMES = ["ishigami", "borehole", "linear_corr", "ishigami_noisy", "kinks", "resonance"]
NAMES += ["heavy_tails", "mixed_laws", "steps", "clayton"]
FRAME = [stats.lognorm(0.4, scale=0.3), stats.lognorm(0.2, scale=0.3), stats.uniform(0.02, 0.06)]
Scores = list[float]


def drift(pga: np.ndarray, strength: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """The median drift of `examples/frame`."""
    return (pga / strength) ** 1.2 * (0.05 / damping) ** 0.3


def holds(interval: Any, truth: float, slack: float = 0.0) -> float:
    return float(interval[0] - slack <= truth <= interval[1] + slack) if interval else np.nan


def scored(output: dict, event: dict, model: Model, limit: float, skipped: int | None) -> Scores:
    """The indices' error, coverage and width; the coverage of mean, deviation and probability."""
    truth, y = Truth(model).main_and_total(), model.sample(BRUTE_FORCE, 0)[1]
    kept = [j for j in range(truth.shape[1]) if j != skipped]
    found = np.array([output["main"], output["total"]], dtype=float)[:, kept]
    if np.isnan(found).any() or "moments" not in output:
        return [np.nan] * 7
    ends = np.array([[output[f"{kind}Interval"][j] for j in kept] for kind in ("main", "total")])
    low, high, truth, moments = ends[..., 0], ends[..., 1], truth[:, kept], output["moments"]
    chance, error = float(np.mean(y > limit)), 2 / np.sqrt(BRUTE_FORCE)
    return [
        np.abs(found - truth).max(),
        np.mean(((low - SLACK <= truth) & (truth <= high + SLACK))[truth > 0.01]),
        np.mean((high - low)[truth > 0.01]),
        holds(moments["meanInterval"], y.mean(), error * y.std()),
        holds(moments["stdDevInterval"], y.std(), error * y.std()),
        holds(event["probabilityInterval"], chance, error * np.sqrt(chance + 1 / BRUTE_FORCE)),
        abs((event["probability"] if event["probability"] is not None else np.nan) - chance),
    ]


def analysed(name: str, rows: int, seed: int, **options: Any) -> tuple[Model, float, gsa.Result]:
    """Every other seed declares the distributions. The limit has a probability of 0.05."""
    model = MODELS[name]
    case = of_model(model, rows, seed, declared=seed % 2 == 0 and name != "clayton")
    limit = float(np.quantile(model.sample(BRUTE_FORCE, 0)[1], 0.95))
    options |= case.options
    return model, limit, gsa.analyze(case.x, case.y, above={"y1": limit}, jobs=1, **options)


def what_if(name: str, rows: int, seed: int, kind: str) -> list[Scores]:
    """The first input becomes normal: narrower, narrower and shifted, or all but fixed."""
    began = time.perf_counter()
    model, limit, result = analysed(name, rows, seed)
    first, own = time.perf_counter() - began, model.distributions[0]
    level, share = {"narrower": (0.5, 0.4), "shifted": (0.75, 0.25), "nearly fixed": (0.3, 0.003)}[
        kind
    ]
    assumed = stats.truncnorm(-3, 3, own.ppf(level), share * (own.ppf(0.84) - own.ppf(0.16)) / 2)
    began = time.perf_counter()
    found = result.what_if({"x1": assumed}).to_dict()
    ratio = (time.perf_counter() - began) / first
    changed = replace(model, distributions=[assumed, *model.distributions[1:]])
    return [[*scored(found["outputs"][0], found["events"][0], changed, limit, None), ratio]]


def at_levels(name: str, rows: int, seed: int, kind: str) -> list[Scores]:
    """The second input is given. Its partner, if it has one, follows."""
    model, limit, result = analysed(name, rows, seed, given="x2")
    return [
        [
            *scored(own["outputs"][0], own["events"][0], _given(model, own["value"]), limit, 1),
            np.nan,
        ]
        for own in result.to_dict()["given"]["levels"]
    ]


def _given(model: Model, value: float) -> Model:
    distributions, level = list(model.distributions), model.distributions[1].cdf(value)
    distributions[1] = SimpleNamespace(ppf=lambda u: np.full(len(u), value))
    for pair in model.pairs:
        other = pair.first + pair.second - 1
        follows = pair.second_given_first if pair.first == 1 else pair.first_given_second
        own = model.distributions[other]
        distributions[other] = SimpleNamespace(
            ppf=lambda u, own=own, follows=follows: own.ppf(follows(level, u))
        )
    return replace(model, distributions=distributions, pairs=())


def fragility(name: str, rows: int, seed: int, kind: str) -> list[Scores]:
    """The frame under lognormal record-to-record scatter, at stripes or quantiles of its hazard."""
    rng, scatter = np.random.default_rng(seed), float(name)
    x = Model("", drift, FRAME).sample(rows, seed)[0]
    if kind == "stripes":
        x[:, 0] = np.resize([0.2, 0.35, 0.5, 0.65, 0.8], rows)
    y = drift(*x.T) * rng.lognormal(0, scatter, rows)
    declared = {"x2": FRAME[1], "x3": FRAME[2]} if seed % 2 == 0 else None
    result = gsa.analyze(x, y, above={"y1": 2}, given="x1", distributions=declared, jobs=1)
    others, found = Model("", drift, FRAME).sample(BRUTE_FORCE, 0)[0].T[1:], []
    for level in result.to_dict()["given"]["levels"]:
        chance = stats.norm.cdf(np.log(drift(level["value"], *others) / 2) / scatter).mean()
        found.append(_of_a_probability(level["events"][0], chance))
    return found


def diverged(name: str, rows: int, seed: int, kind: str) -> list[Scores]:
    """A linear margin whose runs fail far beyond the limit, in another region, or at random."""

    def runs(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        x, y = Model("", lambda a, b, c: a + 0.7 * b, [NORMAL] * 3, noise=float(name)).sample(
            count, seed
        )
        by_chance = np.random.default_rng(seed).random(count) < 0.03
        failed = {
            "beyond": y > 2,
            "elsewhere": x[:, 2] - 0.3 * x[:, 0] > 1.7,
            "at random": by_chance,
        }
        return x, np.where(failed[kind], np.nan, y)

    declared = dict.fromkeys(("x1", "x2", "x3"), NORMAL) if seed % 2 == 0 else None
    result = gsa.analyze(
        *runs(rows, seed), above={"y1": 1.5}, failed_exceeds=True, distributions=declared, jobs=1
    )
    return [
        _of_a_probability(result.to_dict()["events"][0], np.mean(~(runs(BRUTE_FORCE, 0)[1] <= 1.5)))
    ]


def _of_a_probability(event: dict, chance: float) -> Scores:
    low, high = event["probabilityInterval"] or (np.nan, np.nan)
    error = abs(np.array(event["probability"], dtype=float) - chance)
    return [
        np.nan,
        np.nan,
        high - low,
        np.nan,
        np.nan,
        holds(event["probabilityInterval"], chance),
        error,
        np.nan,
    ]


PARTS = {
    "what_if": (what_if, NAMES, ["narrower", "shifted", "nearly fixed"], 1),
    "at_levels": (at_levels, NAMES, [""], 1),
    "fragility": (fragility, ["0.05", "0.2", "0.4"], ["stripes", "quantiles"], 3),
    "diverged": (diverged, ["0", "0.2"], ["beyond", "elsewhere", "at random"], 4),
}
"""The function, its models, its kinds, and the factor on the number of seeds."""


def quietly(part: str, *case: Any) -> list[Scores]:
    warnings.simplefilter("ignore")
    return PARTS[part][0](*case)


def cells(found: np.ndarray) -> Iterator[str]:
    formats = ["{:.3f}", "{:.0%}", "{:.3f}", "{:.0%}", "{:.0%}", "{:.0%}", "{:.4f}"]
    for form, column in zip(formats, found.T, strict=False):
        yield form.format(np.nanmean(column)) if np.isfinite(column).any() else ""
    ratios = found[:, -1]
    yield f"{np.median(ratios):.2f}, {ratios.max():.2f}" if np.isfinite(ratios).all() else ""
    yield f"{np.isnan(found[:, 5]).mean():.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--each", action="store_true", help="a line for each model")
    options = parser.parse_args()
    print(
        "| Case | Rows | Error | Coverage | Width | Mean | Deviation | P held | Error of P "
        "| Time | No P |"
    )
    print("|---" * 11 + "|")
    with ProcessPoolExecutor() as pool:
        for part in options.parts:
            _, names, kinds, factor = PARTS[part]
            seeds = range(options.first_seed, options.first_seed + factor * options.seeds)
            for kind, rows in ((kind, rows) for kind in kinds for rows in (150, 600)):
                futures = {
                    n: [pool.submit(quietly, part, n, rows, s, kind) for s in seeds] for n in names
                }
                found = {n: np.vstack([f.result() for f in own]) for n, own in futures.items()}
                lines = {f"{part} {kind}".strip(): np.vstack(list(found.values()))}
                for title, own in (lines | (found if options.each else {})).items():
                    print(f"| {title} | {rows} | {' | '.join(cells(own))} |", flush=True)


if __name__ == "__main__":
    main()
