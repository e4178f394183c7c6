"""The working tree beside a commit where runs are few, noisy or shared among many labels.

    python benchmarks/few_runs.py [COMMIT] [--rows 60 150] [--seeds 4] [--table-only] [--hard]

Every kind of the generator and every simulator is analysed with its distributions declared. A table
on which either version gives no index is counted apart. `--hard` takes uneven noise and 40 labelled
records at 1,000 rows instead.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.compare import LAST_RELEASE, both_versions, figures, table_row  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE)
    parser.add_argument("--rows", nargs="+", type=int, default=[60, 150])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=500)
    parser.add_argument("--table-only", action="store_true", help="declare no distribution")
    parser.add_argument("--hard", action="store_true")
    options = parser.parse_args()
    # Only now, so that a version's process imports no package before it is told which.
    from benchmarks.cases import Case, of_model, uneven_noise
    from benchmarks.generator import GENERAL, STRUCTURAL, random_model
    from benchmarks.simulators import SIMULATORS

    def table(kind: str, seed: int, rows: int) -> Case:
        model = SIMULATORS.get(kind) or random_model(kind, seed)
        return of_model(model, rows, seed, declared=not options.table_only)

    kinds = {kind: partial(table, kind) for kind in (*SIMULATORS, *GENERAL, *STRUCTURAL)}
    if options.hard:
        kinds = {"uneven noise": uneven_noise} | {k: kinds[k] for k in ("records", "40 records")}
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for rows in [1_000] if options.hard else options.rows:
        print(f"\n{rows:,} rows.", end=" ")
        every, unanswered = [], np.zeros(2, int)
        with both_versions(options.commit) as score:
            for kind, make in kinds.items():
                pairs = [score(make(seed, rows)) for seed in seeds]
                unanswered += np.sum([[own.error == 1 for own in pair] for pair in pairs], axis=0)
                if pairs := [pair for pair in pairs if all(own.error != 1 for own in pair)]:
                    print(table_row(kind, *zip(*pairs, strict=True)), flush=True)
                every += pairs
        print(table_row("**All**", *zip(*every, strict=True)))
        new, old = map(figures, zip(*every, strict=True))
        error, width = (new[name] / old[name] for name in ("error", "width"))
        print(f"\nError {error:.2f} and width {width:.2f} times the commit's.", end=" ")
        print(f"Coverage {new['coverage']:.1%}. No index: {unanswered[0]} ({unanswered[1]}).")


if __name__ == "__main__":
    main()
