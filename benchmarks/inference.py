"""How often dependence is inferred, in independent tables and in dependent ones.

    python benchmarks/inference.py [--tables 200] [--first-seed 0] [--set NAME=VALUE ...]

Only the input distribution is inferred, so thousands of tables take a few minutes. `--set` changes
a constant of `simcenter_gsa/core/calibration.py`; the engine's were set on seeds below 1,000.
"""

from __future__ import annotations

import argparse
import ast
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from simcenter_gsa.core import calibration
from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.inputs.inference.infer import InputSample, infer_distribution

sys.path.append(str(Path(__file__).resolve().parent.parent))
from benchmarks.cases import correlated  # noqa: E402
from benchmarks.samplers import SIZES, sampled_table, with_other_marginals  # noqa: E402

Runs = tuple[np.ndarray, np.ndarray]


def random_rows(sizes: list[int], seed: int) -> Runs:
    rng = np.random.default_rng([seed, 23])
    x = rng.random((rng.choice(sizes), rng.choice([2, 3, 4, 6, 10, 20])))
    x = special.ndtri(x) if seed % 2 else x
    return x, x[:, :4] @ rng.random(min(x.shape[1], 4)) + x[:, 0] * x[:, -1]


def independent(sampler: str, seed: int) -> Runs:
    table = sampled_table(sampler, seed)
    return table.x, table.y


def not_uniform(sampler: str, seed: int) -> Runs:
    table = with_other_marginals(sampled_table(sampler, seed), seed)
    return table.x, table.y


def dependent(sampler: str, seed: int) -> Runs:
    case = correlated(sampler, seed, with_truth=False)
    return case.x, case.y


KINDS: dict[str, Callable[[int], Runs]] = {
    "independent: random, 20 to 100 rows": partial(random_rows, [20, 30, 50, 100]),
    "independent: random, 200 to 2,000 rows": partial(random_rows, [200, 500, 1_000, 2_000]),
    **{f"independent: {name}": partial(independent, name) for name in SIZES},
    **{
        f"independent: {name}, not uniform": partial(not_uniform, name)
        for name in SIZES
        if name != "morris"
    },
    **{f"dependent: {name}": partial(dependent, name) for name in ("random", "latin", "sobol")},
}


def inferred(kind: str, constants: dict[str, Any], seed: int) -> tuple[bool, bool]:
    """Whether the distribution has a dependence, and whether there is a warning of one."""
    warnings.simplefilter("ignore")
    vars(calibration).update(constants)
    x, y = KINDS[kind](seed)
    order = np.random.default_rng(seed).permutation(len(x))
    x, y, names = x[order], y[order, None], [f"x{j + 1}" for j in range(x.shape[1])]
    with threadpool_limits(1):
        found = infer_distribution(InputSample(x, names, {}, Structure(x), y))
    codes = {notice.code for notice in found.notices}
    return not found.distribution.independent, bool(
        codes & {"dependent-inputs", "dependence-unclear"}
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--kinds", nargs="+", default=[""], help="only kinds with these words")
    parser.add_argument("--tables", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    options = parser.parse_args()
    constants = {name: ast.literal_eval(v) for name, v in (own.split("=") for own in options.set)}
    seeds = range(options.first_seed, options.first_seed + options.tables)
    print(
        "| Tables | Taken as dependent | Warned of | First seeds that went wrong |\n"
        + "|---" * 4
        + "|"
    )
    with ProcessPoolExecutor() as pool:
        for kind in (kind for kind in KINDS if any(word in f" {kind}" for word in options.kinds)):
            found = np.array(list(pool.map(partial(inferred, kind, constants), seeds)))
            wrong = np.array(seeds)[found[:, 1] == kind.startswith("independent")][:8]
            in_distribution, warned = found.mean(axis=0)
            print(
                f"| {kind} | {in_distribution:.1%} | {warned:.1%} | {' '.join(map(str, wrong))} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
