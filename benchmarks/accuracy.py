"""Errors and interval coverage on models with known indices, beside other tools.

    python benchmarks/accuracy.py [--rows 100 300 1000] [--seeds 10] [--peer-seeds 2]

The error of one sample is the largest miss over all main and total indices.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import simcenter_gsa as gsa

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.models import MODELS, REFERENCE, true_indices  # noqa: E402
from benchmarks.peers import PEERS  # noqa: E402

_SMALLEST_INDEX = 0.01


@dataclass(frozen=True)
class Score:
    error: float
    mixture_error: float
    covered: np.ndarray
    widths: np.ndarray
    method: str


def score(name: str, rows: int, seed: int, declared: bool) -> Score:
    model = MODELS[name]
    x, y = model.sample(rows, seed)
    options = model.declaration() if declared else {}
    found = gsa.analyze(model.table(x), y, jobs=1, **options).to_dict()["outputs"][0]
    truth = true_indices(model)
    low, high = np.moveaxis([found["mainInterval"], found["totalInterval"]], -1, 0)
    own, mixture = (
        np.abs([r["main"], r["total"]] - truth).max() for r in (found, found["routes"]["gmm"])
    )
    counted = truth > _SMALLEST_INDEX
    return Score(
        own,
        mixture,
        ((low <= truth) & (truth <= high))[counted],
        (high - low)[counted],
        found["method"],
    )


def peer_error(peer: str, name: str, rows: int, seed: int) -> float:
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        indices = PEERS[peer](MODELS[name], rows, seed)
    return float(np.nanmax(np.abs(indices - true_indices(MODELS[name]))))


def table(
    pool: ProcessPoolExecutor,
    names: list[str],
    rows: int,
    options: argparse.Namespace,
    declared: bool,
) -> None:
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    peer_seeds = range(
        options.first_seed, options.first_seed + (0 if declared else options.peer_seeds)
    )
    peers = list(PEERS) if peer_seeds else []
    ours = {name: [pool.submit(score, name, rows, s, declared) for s in seeds] for name in names}
    theirs = {
        name: [[pool.submit(peer_error, peer, name, rows, s) for s in peer_seeds] for peer in peers]
        for name in names
    }
    print(
        f"\n{rows:,} rows, {'laws declared' if declared else 'table alone'}, {len(seeds)} seeds\n"
    )
    heads = ["Model", "Error", "Coverage", "Median width", "Usual route", "Mixture", *peers]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    every_score, every_peer = [], []
    for name in names:
        scores = [future.result() for future in ours[name]]
        errors = [np.mean([future.result() for future in own]) for own in theirs[name]]
        print(line(name, scores, errors), flush=True)
        every_score += scores
        every_peer.append(errors)
    print(line("**All**", every_score, list(np.mean(every_peer, axis=0))), flush=True)


def line(title: str, scores: list[Score], peer_errors: list[float]) -> str:
    ours = ["-"] * 5
    if scores:
        methods = [one.method for one in scores]
        ours = [
            f"{np.mean([one.error for one in scores]):.4f}",
            f"{np.concatenate([one.covered for one in scores]).mean():.0%}",
            f"{np.median(np.concatenate([one.widths for one in scores])):.3f}",
            max(sorted(set(methods)), key=methods.count),
            f"{np.mean([one.mixture_error for one in scores]):.3f}",
        ]
    return f"| {' | '.join([title, *ours, *(f'{error:.3f}' for error in peer_errors)])} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--rows", nargs="+", type=int, default=[100, 300, 1000])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peer-seeds", type=int, default=2, help="0 leaves the other tools out")
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    declarable = [model.name for model in REFERENCE if model.name in options.models]
    with ProcessPoolExecutor() as pool:
        for rows in options.rows:
            table(pool, options.models, rows, options, declared=False)
        if declarable and options.seeds:
            table(pool, declarable, max(options.rows), options, declared=True)


if __name__ == "__main__":
    main()
