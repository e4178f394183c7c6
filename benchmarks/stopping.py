"""How many runs --target-error takes and how often it keeps its promise, beside SciPy.

    python benchmarks/stopping.py [--models ...] [--seeds 10] [--target 0.02] [--budget 4096]

The true error of a study is its largest miss over all main and total indices. SciPy's runs are the
fewest, doubling each time, at which `sobol_indices` is truly within the target for half of the
seeds, and for nine in ten. That favours SciPy, which is told the truth. It takes only independent
inputs and no noise. Models whose copula a job cannot declare are left out.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

import simcenter_gsa as gsa

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.models import MODELS, true_indices  # noqa: E402

SMOOTH = ("ishigami", "borehole", "linear_corr", "ishigami_corr", "heavy_tails", "mixed_laws")
SMOOTH_RUNS = 768
KEPT_SHARE = 0.9
_SCIPY_SEEDS = 20
_SCIPY_POWERS = range(4, 17)


@dataclass(frozen=True)
class Stop:
    runs: int
    is_at_target: bool
    true_error: float


def study(name: str, seed: int, target: float, budget: int, sampling: str) -> Stop:
    model, generator = MODELS[name], np.random.default_rng(seed)

    def respond(**columns: np.ndarray) -> np.ndarray:
        y = model.function(*columns.values())
        return y + np.sqrt(model.noise) * generator.normal(size=len(y))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gsa.GsaWarning)
        result = gsa.run(
            model=respond,
            distributions={
                f"x{j + 1}": distribution for j, distribution in enumerate(model.distributions)
            },
            correlation_matrix=model.declaration()["correlation_matrix"] if model.pairs else None,
            outputs=["y"],
            vectorized=True,
            samples=budget,
            sampling=sampling,
            seed=seed,
            target_error=target,
            jobs=1,
        ).to_dict()
    found = np.array([result["outputs"][0][kind] for kind in ("main", "total")], dtype=float)
    error = float(np.abs(found - true_indices(model)).max())
    return Stop(result["study"]["runs"], result["study"]["stopped"] == "target", error)


def scipy_runs(name: str, target: float) -> list[str]:
    model, runs = MODELS[name], {}
    if model.pairs or model.noise:
        return ["-", "-"]
    for power in _SCIPY_POWERS:
        errors = []
        for seed in range(_SCIPY_SEEDS):
            found = stats.sobol_indices(
                func=lambda x: model.function(*x),
                n=2**power,
                dists=model.distributions,
                random_state=seed,
            )
            indices = [found.first_order, found.total_order]
            errors.append(np.abs(indices - true_indices(model)).max())
        count = 2**power * (len(model.distributions) + 2)
        for share in (0.5, KEPT_SHARE):
            if np.mean(np.array(errors) <= target) >= share:
                runs.setdefault(share, f"{count:,}")
        if KEPT_SHARE in runs:
            break
    return [runs.get(share, f"> {count:,}") for share in (0.5, KEPT_SHARE)]


def row(title: str, stops: list[Stop], target: float, peer: list[str]) -> str:
    stopped = [stop for stop in stops if stop.is_at_target]
    cells = [
        title,
        f"{len(stopped)} of {len(stops)}",
        f"{sum(stop.true_error <= target for stop in stopped)} of {len(stopped)}",
        f"{np.median([stop.runs for stop in stops]):,.0f}",
        f"{max(stop.runs for stop in stops):,}",
        f"{np.mean([stop.true_error for stop in stops]):.4f}",
    ]
    return f"| {' | '.join([*cells, *peer])} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    declarable = [name for name, m in MODELS.items() if all(p.gaussian for p in m.pairs)]
    parser.add_argument("--models", nargs="+", choices=declarable, default=declarable)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--target", type=float, default=0.02)
    parser.add_argument("--budget", type=int, default=4096)
    parser.add_argument("--sampling", choices=["Sobol", "Monte Carlo"], default="Sobol")
    parser.add_argument("--jobs", type=int, help="studies at a time")
    options = parser.parse_args()
    target, seeds = options.target, range(options.first_seed, options.first_seed + options.seeds)
    settings = target, options.budget, options.sampling
    heads = ["Model", "Stopped", "Truly within", "Median runs", "Most runs", "True error"]
    heads += ["SciPy, half", "SciPy, 9 in 10"]
    print(f"Target {target}, budget {options.budget:,}, {options.sampling}, {len(seeds)} seeds\n")
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    stops: dict[str, list[Stop]] = {}
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.models:
            peer = pool.submit(scipy_runs, name, target)
            futures = [pool.submit(study, name, seed, *settings) for seed in seeds]
            stops[name] = [future.result() for future in futures]
            print(row(name, stops[name], target, peer.result()), flush=True)
    every = [stop for own in stops.values() for stop in own]
    print(row("**All**", every, target, ["", ""]))
    if kept := [stop.true_error <= target for stop in every if stop.is_at_target]:
        print(f"\nTruly within the target: {np.mean(kept):.0%} (wanted: {KEPT_SHARE:.0%}).")
    if smooth := [stop for name in SMOOTH for stop in stops.get(name, ())]:
        quick = sum(stop.is_at_target and stop.runs <= SMOOTH_RUNS for stop in smooth)
        print(f"Smooth models that stop within {SMOOTH_RUNS} runs: {quick} of {len(smooth)}.")


if __name__ == "__main__":
    main()
