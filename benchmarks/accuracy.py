"""Errors and interval coverage on models with known indices, beside other tools.

    python benchmarks/accuracy.py [PART ...] [--rows 100 300 1000] [--seeds 10] [--peer-seeds 0]

The parts are `fixed` (18 named models), `declared` (six of them with their distributions), `random`
and `structural` (models from `generator.py`), `independent` (those of `random` that the other tools
can take, with their distributions), and `designs` (tables from `designs.py`). The error of one
sample is the largest miss over all main and total indices.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import simcenter_gsa as gsa

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.designs import designed_table  # noqa: E402
from benchmarks.generator import GENERAL, STRUCTURAL, random_model  # noqa: E402
from benchmarks.models import MODELS, REFERENCE, Model, Truth, true_indices  # noqa: E402
from benchmarks.peers import PEERS  # noqa: E402

PARTS = {
    "fixed": list(MODELS),
    "declared": [model.name for model in REFERENCE],
    "random": list(GENERAL),
    "independent": [kind for kind in GENERAL if kind != "correlated"],
    "structural": list(STRUCTURAL),
    "designs": [],
}
_SMALLEST_INDEX = 0.01
_DESIGNS_PER_SEED = 15


@dataclass(frozen=True)
class Score:
    error: float
    covered: np.ndarray
    widths: np.ndarray
    method: str
    further: tuple[np.ndarray, ...] = ()
    """Whether the Shapley and the second-order intervals hold the truth."""


def analysed(x: Any, y: np.ndarray, **options: Any) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    return gsa.analyze(x, y, jobs=1, **options).to_dict()["outputs"][0]


def holds(intervals: Any, truth: np.ndarray, slack: float = 0.0) -> np.ndarray:
    low, high = np.moveaxis(np.array(intervals, dtype=float), -1, 0)
    return ((low - slack <= truth) & (truth <= high + slack))[np.abs(truth) > _SMALLEST_INDEX]


def scored(found: dict[str, Any], truth: np.ndarray, slack: float = 0.0) -> Score:
    intervals = [found["mainInterval"], found["totalInterval"]]
    error = np.abs([found["main"], found["total"]] - truth).max()
    widths = np.ptp(intervals, axis=2)[truth > _SMALLEST_INDEX]
    return Score(error, holds(intervals, truth, slack), widths, found["method"])


def model_of(name: str, seed: int) -> Model:
    return MODELS.get(name) or random_model(name, seed)


def scores_of(name: str, seed: int, sizes: list[int], part: str, further: bool) -> list[Score]:
    model, scores = model_of(name, seed), []
    options = model.declaration() if part == "declared" else {}
    if part == "independent":
        options = {
            "distributions": {
                f"x{j + 1}": distribution for j, distribution in enumerate(model.distributions)
            }
        }
    if further:
        options |= {"shapley": True, "second_order": True}
        shapley, pairs = Truth(model).shapley_and_pairs()
    for rows in sizes:
        x, y = model.sample(rows, seed)
        found = analysed(model.table(x), y, **options)
        scores.append(scored(found, true_indices(model)))
        if further:
            upper = np.triu_indices(len(pairs), 1)
            own = [found["secondOrderInterval"][i][j] for i, j in zip(*upper, strict=True)]
            both = holds(found["shapleyInterval"], shapley), holds(own, pairs[upper])
            scores[-1] = replace(scores[-1], further=both)
    return scores


def design_score(seed: int) -> tuple[str, Score]:
    table = designed_table(seed)
    kind = next((own for own in ("cross", "nest", "stack") if own in table.recipe), "single")
    return kind, scored(analysed(table.x, table.y), table.truth, slack=0.02)


def peer_errors(name: str, rows: int, seed: int) -> list[float]:
    model = model_of(name, seed)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        found = [peer(model, rows, seed) for peer in PEERS.values()]
    return [float(np.nanmax(np.abs(indices - true_indices(model)))) for indices in found]


def show(title: str, scores: dict[str, list[Score]], peers: dict[str, list[list[float]]]) -> None:
    every = [score for own in scores.values() for score in own]
    heads = ["Model", "Error", "Coverage", "Median width", "Usual method"]
    heads += ["Shapley", "Second order"] * bool(every[0].further) + [*PEERS] * bool(peers)
    print(f"\n{title}\n\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    peers = peers and peers | {"**All**": [row for own in peers.values() for row in own]}
    for name, own in (scores | {"**All**": every}).items():
        methods = [score.method for score in own]
        cells = [
            f"{np.mean([score.error for score in own]):.4f}",
            f"{np.concatenate([score.covered for score in own]).mean():.1%}",
            f"{np.median(np.concatenate([score.widths for score in own])):.3f}",
            max(sorted(set(methods)), key=methods.count),
            *(
                f"{np.concatenate(k).mean():.0%}"
                for k in zip(*(s.further for s in own), strict=True)
            ),
            *(f"{error:.3f}" for error in (np.mean(peers[name], axis=0) if peers else ())),
        ]
        print(f"| {' | '.join([name, *cells])} |", flush=True)


def measure(pool: ProcessPoolExecutor, part: str, options: argparse.Namespace) -> None:
    first, rows = options.first_seed, options.rows
    if part == "designs":
        found = sorted(
            pool.map(
                design_score, range(10 * first, 10 * first + _DESIGNS_PER_SEED * options.seeds)
            ),
            key=lambda own: own[0],
        )
        kinds = {kind: [score for own, score in found if own == kind] for kind, _ in found}
        show(f"{len(found)} designs; coverage is to within 0.02", kinds, {})
        return
    names = [name for name in PARTS[part] if name in (options.models or PARTS[part])]
    seeds, peer_seeds = (range(first, first + n) for n in (options.seeds, options.peer_seeds))
    ours = {
        n: [pool.submit(scores_of, n, s, rows, part, options.further) for s in seeds] for n in names
    }
    for place, size in enumerate(rows):
        theirs = {n: [pool.submit(peer_errors, n, size, s) for s in peer_seeds] for n in names}
        show(
            f"{part}, {size:,} rows, {len(seeds)} seeds",
            {name: [future.result()[place] for future in own] for name, own in ours.items()},
            {name: [future.result() for future in own] for name, own in theirs.items() if own},
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART")
    parser.add_argument("--models", nargs="+")
    parser.add_argument("--rows", nargs="+", type=int, default=[100, 300, 1000])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peer-seeds", type=int, default=0, help="0 leaves the other tools out")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--further", action="store_true", help="add Shapley and second order")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for part in options.parts:
            measure(pool, part, options)


if __name__ == "__main__":
    main()
