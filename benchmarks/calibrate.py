"""Set the constants of `simcenter_gsa/core/calibration.py`, on seeds that no benchmark reports.

    python benchmarks/calibrate.py intervals [--cache FILE]
    python benchmarks/calibrate.py scan NAME VALUE [VALUE ...] [--rows 60 150] [--declared]

`intervals` analyses each model once, keeps the estimator's measured terms, and then searches the
constants that turn those into intervals, one at a time. `scan` repeats the analyses for each value
of any one constant. Both minimise the same loss: the largest miss of an index, plus the mean
interval score (Gneiting and Raftery 2007), which a 95% interval of the least width minimises.
"""

from __future__ import annotations

import argparse
import ast
import pickle
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import simcenter_gsa as gsa
from simcenter_gsa.analysis.select import fitting
from simcenter_gsa.core import calibration
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.intervals import estimate_from

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.cases import of_model  # noqa: E402
from benchmarks.compare import indices_of  # noqa: E402
from benchmarks.generator import GENERAL, STRUCTURAL, random_model  # noqa: E402
from benchmarks.models import MODELS, true_indices  # noqa: E402
from benchmarks.simulators import SIMULATORS  # noqa: E402

ROWS = (100, 300, 1_000)
# `accuracy.py` reports on seeds from 100 on.
SEEDS = dict.fromkeys(MODELS, 2) | dict.fromkeys(STRUCTURAL, 2) | dict.fromkeys(GENERAL, 5)
SEEDS |= dict.fromkeys(SIMULATORS, 3) | {"noisy": 20, "ishigami_noisy": 6, "chance_flag": 6}
SEARCHED = {
    "CORRECTION_DOUBT": (0, 1, 4, 16),
    "BIAS_PER_VARIANCE": (0, 1, 2, 3, 5),
    "ROWS_THAT_HIDE_DETAIL": (0, 100, 300, 1_000, 3_000),
    "ROWS_THAT_PROVE_NOTHING": (0, 10, 20, 50, 100),
    "MAIN_DOUBT": (0, 0.05, 0.1, 0.2, 0.3),
    "TOTAL_POWER": (0.25, 0.33, 0.5, 0.75, 1),
}


class Analysed(NamedTuple):
    rows: int
    truth: np.ndarray
    answer: np.ndarray
    """(value or low or high, main or total, inputs)"""
    terms: tuple[Any, ...]
    """The arguments from which the cross-fitted estimator made its intervals."""


def measure(name: str, seed: int, constants: dict[str, Any], options: Any) -> list[Analysed]:
    """Analyse one model at each number of rows."""
    warnings.simplefilter("ignore")
    vars(calibration).update(constants)
    model, cases = MODELS.get(name) or SIMULATORS.get(name) or random_model(name, seed), []
    if options.task == "intervals":  # It sets only the cross-fitted estimator's constants.
        fitting.can_narrow = lambda *_: False
    for rows in options.rows:
        case = of_model(model, rows, seed, options.declared)
        with patch.object(fitting, "estimate_from", wraps=estimate_from) as spy:
            entry = gsa.analyze(case.x, case.y, jobs=1, **case.options).to_dict()["outputs"][0]
        problem, *rest = spy.call_args_list[0].args
        terms = replace(problem, distribution=None, pick_freeze=None), *rest
        cases.append(Analysed(rows, true_indices(model), indices_of(entry), terms))
    return cases


def measure_all(constants: dict[str, Any], options: Any) -> list[Analysed]:
    tasks = [(name, seed) for name in options.models for seed in range(SEEDS[name])]
    with ProcessPoolExecutor() as pool:
        futures = [pool.submit(measure, *task, constants, options) for task in tasks]
        return [case for future in futures for case in future.result()]


def recomputed(case: Analysed) -> Analysed:
    """The cross-fitted estimator's answer with the present constants."""
    indices = estimate_from(*case.terms).indices
    answer = np.array([astuple(indices[kind]) for kind in (MAIN, TOTAL)])[:, :, 0]
    return case._replace(answer=answer.transpose(1, 0, 2))


def judge(cases: list[Analysed]) -> tuple[float, str]:
    losses, errors, covered, widths = [], [], [], []
    for rows, truth, (value, low, high), _ in cases:
        counted = truth > 0.01
        outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
        errors.append(np.nanmax(np.abs(value - truth), initial=0))
        losses.append(
            np.sqrt(rows) * (errors[-1] + np.mean((high - low + 40 * outside)[counted]) / 2)
        )
        covered += list(outside[counted] == 0)
        widths += list((high - low)[counted])
    figures = (
        f"error {np.mean(errors):.4f}, coverage {np.mean(covered):.1%}, "
        f"width {np.median(widths):.4f}"
    )
    return float(np.mean(losses)), f"loss {np.mean(losses):.4f}, {figures}"


def search(cases: list[Analysed]) -> None:
    print("start:", judge(list(map(recomputed, cases)))[1])
    for _ in range(2):
        for name, values in SEARCHED.items():
            results = {}
            for value in values:
                setattr(calibration, name, value)
                results[value] = judge(list(map(recomputed, cases)))
            setattr(calibration, name, best := min(results, key=results.__getitem__))
            losses = " ".join(f"{value}: {loss:.3f}" for value, (loss, _) in results.items())
            print(f"{name} = {best}  ({losses})  {results[best][1]}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=["intervals", "scan"])
    parser.add_argument("constant", nargs="?")
    parser.add_argument("values", nargs="*", type=ast.literal_eval)
    parser.add_argument("--cache", type=Path, help="keeps the measured terms between searches")
    parser.add_argument("--models", nargs="+", choices=list(SEEDS), default=list(SEEDS))
    parser.add_argument("--rows", nargs="+", type=int, default=ROWS)
    parser.add_argument("--declared", action="store_true", help="give the true distributions")
    options = parser.parse_args()
    for value in options.values:
        setattr(calibration, options.constant, value)
        print(
            f"{options.constant} = {value}:",
            judge(measure_all({options.constant: value}, options))[1],
            flush=True,
        )
    if options.task == "intervals":
        if options.cache and options.cache.exists():
            cases = pickle.loads(options.cache.read_bytes())
        else:
            cases = measure_all({}, options)
        if options.cache:
            options.cache.write_bytes(pickle.dumps(cases))
        search(cases)


if __name__ == "__main__":
    main()
