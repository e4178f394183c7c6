"""How many runs --target-error takes and how often it keeps its promise, beside SciPy.

    python benchmarks/stopping.py [--models ...] [--seeds 10] [--target 0.02] [--budget 4096]
                                  [--against COMMIT]

The true error of a study is its largest miss over all main and total indices. SciPy's runs are the
fewest, doubling each time, at which `sobol_indices` is truly within the target for half of the
seeds, and for nine in ten. That favours SciPy, which is told the truth. It takes only independent
inputs and no noise. Models whose copula a job cannot declare are left out. With `--against`, a
commit makes the same studies in SciPy's place.
"""

from __future__ import annotations

import argparse
import contextlib
import multiprocessing
import sys
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing.pool import Pool
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import stats

import simcenter_gsa as gsa

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.compare import unpack  # noqa: E402
from benchmarks.models import MODELS as NAMED  # noqa: E402
from benchmarks.models import true_indices  # noqa: E402
from benchmarks.simulators import SIMULATORS  # noqa: E402

MODELS = NAMED | SIMULATORS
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


def cells(stops: list[Stop], target: float) -> list[str]:
    stopped = [stop for stop in stops if stop.is_at_target]
    return [
        f"{len(stopped)} of {len(stops)}",
        f"{sum(stop.true_error <= target for stop in stopped)} of {len(stopped)}",
        f"{np.median([stop.runs for stop in stops]):,.0f}",
        f"{max(stop.runs for stop in stops):,}",
        f"{np.mean([stop.true_error for stop in stops]):.4f}",
    ]


@contextlib.contextmanager
def pool_of(commit: str | None) -> Iterator[Pool | None]:
    """A process that imports the commit's package, because that is first on its path."""
    if commit is None:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        unpack(commit, Path(folder))
        with patch.object(sys, "path", [folder, *sys.path]):
            pool = multiprocessing.get_context("spawn").Pool(1)
        with pool:
            if not Path(pool.apply(_package_file)).is_relative_to(folder):
                raise RuntimeError(f"The package of {commit} was not the one imported.")
            yield pool


def _package_file() -> str:
    return gsa.__file__


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    declarable = [name for name, m in MODELS.items() if all(p.gaussian for p in m.pairs)]
    declarable.remove("40 records")  # As a number, the record would have an order.
    parser.add_argument("--models", nargs="+", choices=declarable, default=declarable)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--target", type=float, default=0.02)
    parser.add_argument("--budget", type=int, default=4096)
    parser.add_argument("--sampling", choices=["Sobol", "Monte Carlo"], default="Sobol")
    parser.add_argument("--jobs", type=int, help="studies at a time")
    parser.add_argument("--against", metavar="COMMIT")
    options = parser.parse_args()
    target, seeds = options.target, range(options.first_seed, options.first_seed + options.seeds)
    settings = target, options.budget, options.sampling
    heads = ["Model", "Stopped", "Truly within", "Median runs", "Most runs", "True error"]
    theirs = [f"{options.against}: {head.lower()}" for head in heads[1:]]
    heads += theirs if options.against else ["SciPy, half", "SciPy, 9 in 10"]
    print(f"Target {target}, budget {options.budget:,}, {options.sampling}, {len(seeds)} seeds\n")
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    ours: list[Stop] = []
    old: list[Stop] = []
    with ProcessPoolExecutor(options.jobs) as pool, pool_of(options.against) as other:
        for name in options.models:
            own = [pool.submit(study, name, seed, *settings) for seed in seeds]
            if other:
                old += other.starmap(study, [(name, seed, *settings) for seed in seeds])
                peer = cells(old[-len(seeds) :], target)
            else:
                peer = scipy_runs(name, target)
            ours += [future.result() for future in own]
            print(
                f"| {' | '.join([name, *cells(ours[-len(seeds) :], target), *peer])} |", flush=True
            )
    peer = cells(old, target) if old else ["", ""]
    print(f"| {' | '.join(['**All**', *cells(ours, target), *peer])} |")
    if old:
        ratio = stats.gmean([new.runs / then.runs for new, then in zip(ours, old, strict=True)])
        print(f"\nRuns, as a share of the commit's (geometric mean): {ratio:.2f}.")


if __name__ == "__main__":
    main()
