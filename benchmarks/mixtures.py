"""The method `gmm` beside the default answer, and beside itself in the last release.

    python benchmarks/mixtures.py [PART ...] [--rows 1000] [--seeds 5] [--first-seed 100]

The parts are `fixed` (18 named models), `random` (models from `generator.py`) and `joint` (tables
from the method's own probability models). An error is the largest miss of a main index, or of a
total one, averaged over the tables. "Wins" is how often the default answer is the mixture's.
"Without" then takes the other surrogate with the least held-out error in its place.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))
from benchmarks.compare import LAST_RELEASE, Version, indices_of, unpack  # noqa: E402
from benchmarks.generator import GENERAL, STRUCTURAL, random_model  # noqa: E402
from benchmarks.joint_models import joint_model  # noqa: E402
from benchmarks.models import MODELS, true_indices  # noqa: E402

Table = tuple[Any, np.ndarray, np.ndarray]
"""Inputs, output and the true indices."""
_PATIENCE = 300
_SMALLEST_INDEX = 0.01
_RIVALS = ("pce", "gp", "network", "trees")


def of_function(name: str, rows: int, seed: int) -> Table:
    model = MODELS.get(name) or random_model(name.removeprefix("random "), seed)
    x, y = model.sample(rows, seed)
    return model.table(x), y, true_indices(model)


def of_joint(rows: int, seed: int, **shape: Any) -> Table:
    model = joint_model(seed, **shape)
    return *model.sample(rows, seed), model.truth()


PARTS: dict[str, dict[str, Callable[[int, int], Table]]] = {
    "fixed": {name: partial(of_function, name) for name in MODELS},
    "random": {name: partial(of_function, f"random {name}") for name in (*GENERAL, *STRUCTURAL)},
    "joint": {
        "copula, skewed": partial(of_joint, components=1, skew=0.6),
        "copula, 30 inputs": partial(of_joint, components=1, skew=0.3, inputs=30, noise=0.5),
        "mixture": partial(of_joint, components=3),
        "mixture, little noise": partial(of_joint, components=3, noise=0.02),
        "mixture, 12 inputs": partial(of_joint, components=2, inputs=12),
        "mixture copula": partial(of_joint, components=2, skew=0.3),
    },
}


def scored(answer: Any, truth: np.ndarray) -> np.ndarray:
    """The errors of the mains and of the totals, the intervals that hold, and those counted."""
    if isinstance(answer, str):
        raise SystemExit(f"An analysis failed: {answer}")
    values, low, high = indices_of(answer[0])
    counted = truth > _SMALLEST_INDEX
    held = (low <= truth) & (truth <= high) & counted
    errors = np.nan_to_num(np.abs(values - truth), nan=1).max(axis=1)
    return np.array([*errors, held.sum(), counted.sum(), answer[0]["method"] == "gmm"])


def measure(ours: Version, released: Version, table: Table) -> np.ndarray:
    """(gmm, default, default without gmm or released gmm; figures)"""
    x, y, truth = table

    def answer(version: Version, method: str) -> Any:
        version.ask(SimpleNamespace(x=x, y=y, options={"method": method}))
        return version.answer(_PATIENCE)[0]

    forced, default = answer(ours, "gmm"), answer(ours, "auto")
    without = default
    if default[0]["method"] == "gmm":
        rivals = {method: answer(ours, method) for method in _RIVALS}
        without = rivals[min(rivals, key=lambda m: rivals[m][0]["routes"][m]["heldOutError"])]
    return np.array([scored(a, truth) for a in (forced, default, without, answer(released, "gmm"))])


def show(title: str, scores: list[np.ndarray]) -> None:
    means = np.mean(scores, axis=0)
    cells = [
        f"{main:.3f} | {total:.3f} | {held / count:.0%}" for main, total, held, count, _ in means
    ]
    print(f"| {title} | {' | '.join(cells)} | {means[1, -1]:.0%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    answers = ("`gmm`", "Default", "Without", f"{LAST_RELEASE} `gmm`")
    heads = " | ".join(f"{who} main | Total | Coverage" for who in answers)
    with tempfile.TemporaryDirectory() as folder:
        unpack(LAST_RELEASE, Path(folder).resolve())
        versions = Version(ROOT), Version(Path(folder).resolve())
        for part in options.parts:
            print(f"\n| {part}, {options.rows:,} rows | {heads} | Wins |\n{'|---' * 14}|")
            every = []
            for name, make in PARTS[part].items():
                scores = [measure(*versions, make(options.rows, seed)) for seed in seeds]
                show(name, scores)
                every += scores
            show("**All**", every)
        for version in versions:
            version.close()


if __name__ == "__main__":
    main()
