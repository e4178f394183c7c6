"""Rare events from runs that the engine chooses, beside fixed samples and OpenTURNS.

python benchmarks/adaptive.py [accuracy] [what-ifs] [runs] [indices] [unmarked] [speed]
    [--seeds 4] [--first-seed 100]
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import simcenter_gsa as gsa
from simcenter_gsa.adaptive import processes
from simcenter_gsa.adaptive.choosing import Doubt, sharpening
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.job.declarations import declare

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks.cases import KINDS  # noqa: E402
from benchmarks.margins import MARGINS, response, true_event, true_probability  # noqa: E402
from benchmarks.models import Model, true_indices  # noqa: E402

CASES = {0.003: 120, 1e-4: 200}
"""Each probability, with its budget of runs."""
UNMARKED = 10, 20, 60


def declaration(model: Model) -> dict:
    """The keywords that state the model's inputs."""
    count = len(model.distributions)
    distributions = {
        f"x{j + 1}": [f"kind {k}" for k in range(own.support()[1] + 1)] if j in model.text else own
        for j, own in enumerate(model.distributions)
    }
    if not model.pairs:
        return {"distributions": distributions}
    x, matrix = model.sample(2_000_000, 0)[0], np.eye(count)
    for pair in model.pairs:
        both = [pair.first, pair.second]
        matrix[np.ix_(both, both)] = np.corrcoef(x[:, both].T).round(3)
    return {"distributions": distributions, "correlation_matrix": matrix}


def outputs(model: Model, columns: dict) -> np.ndarray:
    """The model's outputs. Each run's noise follows from its inputs, so that a study repeats."""
    values = [columns[f"x{j + 1}"] for j in range(len(model.distributions))]
    for j in model.text:
        values[j] = [float(label.split()[1]) for label in values[j]]
    x = np.column_stack(values)
    noise = [np.random.default_rng(zlib.crc32(row.tobytes())).normal() for row in x]
    return model.function(*x.T) + np.sqrt(model.noise) * np.array(noise)


def study(name: str, limit: float, runs: int, sampling: str, seed: int) -> gsa.Result:
    warnings.simplefilter("ignore")
    model = MARGINS[name]
    return gsa.run(
        model=lambda **columns: outputs(model, columns),
        vectorized=True,
        outputs=["y"],
        samples=runs,
        sampling=sampling,
        above={"y": limit},
        seed=seed,
        jobs=1,
        **declaration(model),
    )


def index_scores(entry: dict, truth: np.ndarray) -> list[float]:
    """The largest miss of the (main or total, inputs) `truth`, the coverage, and the width."""
    low, high = np.moveaxis([entry["mainInterval"], entry["totalInterval"]], -1, 0)
    return [
        np.abs([entry["main"], entry["total"]] - truth).max(),
        ((low - 0.002 <= truth) & (truth <= high + 0.002))[truth > 0.02].mean(),
        np.median((high - low)[truth > 0.02]),
    ]


def scores(document: dict, probability: float, of_event: np.ndarray, of_output: np.ndarray) -> list:
    """The error of P, whether it is held, the ratio of its ends, and both sets of index scores."""
    event = document["events"][0]
    of_variance = index_scores(document["outputs"][0], of_output)
    if event["probability"] is None or event["main"][0] is None:
        return [1.0, 0.0, np.inf, 1.0, 0.0, 1.0, *of_variance]
    low, high = event["probabilityInterval"]
    of_probability = [abs(event["probability"] / probability - 1), low <= probability <= high]
    return [*of_probability, high / max(low, 1e-12), *index_scores(event, of_event), *of_variance]


def scored(name: str, probability: float, runs: int, sampling: str, seeds: range) -> np.ndarray:
    """(seeds, scores)"""
    limit, truth = true_event(name, probability)
    of_output = true_indices(MARGINS[name])
    found = (study(name, limit, runs, sampling, seed).to_dict() for seed in seeds)
    return np.array([scores(own, probability, truth, of_output) for own in found])


def accuracy(seeds: range, pool: ProcessPoolExecutor) -> None:
    print("| Margin | Inputs | P | Error of P | Held | Ends | Event's indices | Output's indices |")
    print("|---" * 8 + "|")
    futures = {
        p: {name: pool.submit(scored, name, p, runs, "Adaptive", seeds) for name in MARGINS}
        for p, runs in CASES.items()
    }
    for probability, own in futures.items():
        found = {name: future.result() for name, future in own.items()}
        for name, rows in (found | {"**All**": np.vstack(list(found.values()))}).items():
            mean, median = rows.mean(axis=0), np.median(rows, axis=0)
            inputs = len(MARGINS[name].distributions) if name in MARGINS else ""
            indices = (f"{mean[k]:.3f}, {mean[k + 1]:.0%}, {median[k + 2]:.2f}" for k in (3, 6))
            print(
                f"| {name} | {inputs} | {probability:g} | {mean[0]:.1%} | {mean[1]:.0%} "
                f"| {median[2]:.2f} | {' | '.join(indices)} |",
                flush=True,
            )


CHANGES = {
    "The leading input, one deviation up": (0, 1.0, 1.0),
    "The leading input, one deviation down": (0, -1.0, 1.0),
    "The leading input, a third as wide": (0, 0.0, 1 / 3),
    "The second input, 1.5 times as wide": (1, 0.0, 1.5),
    "The last input, one deviation up and twice as wide": (-1, 1.0, 2.0),
}
"""An input's rank by the event's total indices, its shift in deviations, and its scale."""


def changed(frozen, shift: float, scale: float):
    """A SciPy distribution, moved by `shift` deviations and stretched about its median."""
    shapes, place, width = frozen.dist._parse_args(*frozen.args, **frozen.kwds)
    place = frozen.median() + scale * (place - frozen.median()) + shift * frozen.std()
    return frozen.dist(*shapes, loc=place, scale=scale * width)


def what_if_scores(name: str, seed: int) -> list[list[float]]:
    """For each change: the factor by which P is off, whether it is held, the ratio of its ends."""
    model, (limit, truth), found = MARGINS[name], true_event(name, 0.003), []
    result = study(name, limit, CASES[0.003], "Adaptive", seed)
    for rank, shift, scale in CHANGES.values():
        j, distributions = np.argsort(-truth[1])[rank], list(model.distributions)
        distributions[j] = changed(distributions[j], shift, scale)
        probability = true_probability(replace(model, distributions=distributions), limit)
        event = result.what_if({f"x{j + 1}": distributions[j]}).to_dict()["events"][0]
        if event["probability"] is None:
            found.append([np.nan] * 3)
            continue
        low, high = event["probabilityInterval"]
        ratio = max(event["probability"], 1e-12) / max(probability, 1e-12)
        found.append([max(ratio, 1 / ratio), low <= probability <= high, high / max(low, 1e-12)])
    return found


def what_ifs(seeds: range, pool: ProcessPoolExecutor) -> None:
    cases = [(name, seed) for name, own in MARGINS.items() if not own.text for seed in seeds]
    found = np.array(list(pool.map(what_if_scores, *zip(*cases, strict=True))))
    print("| What if | Answered | P is off by a factor | Held | Ends |\n" + "|---" * 5 + "|")
    for title, rows in zip(CHANGES, found.swapaxes(0, 1), strict=True):
        answered = rows[~np.isnan(rows[:, 0])]
        off, _, ends = np.median(answered, axis=0)
        held = answered[:, 1].mean()
        print(f"| {title} | {len(answered)} of {len(rows)} | {off:.2f} | {held:.0%} | {ends:.2f} |")


def by_subsets(name: str, probability: float, size: int, seeds: range) -> np.ndarray:
    """(seeds, error or runs) of OpenTURNS's subset sampling, with `size` runs at each level."""
    import openturns as ot

    model, limit = MARGINS[name], true_event(name, probability)[0]
    count, found = len(model.distributions) + 1, []
    for seed in seeds:
        ot.RandomGenerator.SetSeed(seed)
        function = ot.PythonFunction(
            count, 1, func_sample=lambda z: response(model, np.array(z))[:, None]
        )
        output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(count)))
        sampler = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Greater(), limit), 2.0, 0.1)
        sampler.setBlockSize(size // 10)
        sampler.setMaximumOuterSampling(10)
        sampler.run()
        error = abs(sampler.getResult().getProbabilityEstimate() / probability - 1)
        found.append([error, function.getEvaluationCallsNumber()])
    return np.array(found)


def other_ways(name: str, probability: float, seeds: range) -> dict[tuple[str, int], list[float]]:
    """For each way and size, one margin's mean error of P, its runs, and how often P was held."""
    found = {}
    for runs in (CASES[probability], 2_000):
        rows = scored(name, probability, runs, "Sobol", seeds).mean(axis=0)
        found["Sobol' points", runs] = [rows[0], runs, rows[1]]
    for size in (100, 1_000, 5_000):
        error, runs = by_subsets(name, probability, size, seeds).mean(axis=0)
        found["Subset sampling", size] = [error, runs, np.nan]
    return found


def runs_needed(seeds: range, pool: ProcessPoolExecutor) -> None:
    print("| Way | P | Runs | Mean error of P | Median | Held |\n" + "|---" * 6 + "|")
    for probability in CASES:
        found = list(pool.map(partial(other_ways, probability=probability, seeds=seeds), MARGINS))
        for key in found[0]:
            rows = np.array([own[key] for own in found])
            error, runs, held = rows.mean(axis=0)
            print(
                f"| {key[0]} | {probability:g} | {runs:,.0f} | {error:.0%} "
                f"| {np.median(rows[:, 0]):.0%} | {'' if np.isnan(held) else f'{held:.0%}'} |",
                flush=True,
            )


def for_the_variance(name: str, seed: int) -> list[float]:
    """Index scores from 120 Sobol' runs, and from 40 with 80 that most reduce a fit's doubt."""
    warnings.simplefilter("ignore")
    model, rng = MARGINS[name], np.random.default_rng(seed)
    stated, count = declaration(model), len(model.distributions)
    drawn = gsa.sample(samples=120, seed=seed, **stated)
    marginals = declare(stated["distributions"]).distribution.marginals
    distribution = JointDistribution(marginals, (True,) * count, (np.inf,) * count)
    table = drawn[:40].assign(gsa_batch=0)
    while len(table) < len(drawn):
        x, y = table[drawn.columns].to_numpy(), outputs(model, table[drawn.columns])
        process = processes.of_values(x, y, y.mean(), distribution, None)[0]
        everywhere = Doubt(process, 1.0, distribution.draw(rng.random((800, count))).x)
        picks = sharpening([everywhere], x[:0], 10, None)[0]
        table = pd.concat([table, pd.DataFrame(picks, columns=drawn.columns).assign(gsa_batch=1)])
    found = []
    for rows in (drawn, table.reset_index(drop=True)):
        result = gsa.analyze(rows, outputs(model, rows[drawn.columns]), jobs=1, **stated)
        found += index_scores(result.to_dict()["outputs"][0], true_indices(model))
    return found


def indices(seeds: range, pool: ProcessPoolExecutor) -> None:
    cases = [(name, seed) for name, own in MARGINS.items() if not own.text for seed in seeds]
    found = np.array(list(pool.map(for_the_variance, *zip(*cases, strict=True))))
    print("| 120 runs | Error | Coverage | Width |\n|---|---|---|---|")
    for title, rows in zip(("Sobol' points", "Chosen"), np.hsplit(found, 2), strict=True):
        error, held, _ = rows.mean(axis=0)
        print(f"| {title} | {error:.3f} | {held:.0%} | {np.median(rows[:, 2]):.3f} |")


def is_doubted(document: dict) -> bool:
    return any("near the limit than a sample" in own["message"] for own in document["warnings"])


def without_marks(name: str, seed: int) -> list[list[bool]]:
    """For each count of `UNMARKED` runs: whether P is missed, and whether a warning says why."""
    warnings.simplefilter("ignore")
    model, found = MARGINS[name], []
    asked, stated = {"above": {"y1": true_event(name, 0.003)[0]}, "jobs": 1}, declaration(model)
    table = gsa.sample(samples=60, seed=seed, **stated)
    digits = 1 - np.floor(np.log10(table.select_dtypes(float).std())).astype(int)
    for count in UNMARKED:
        while len(table) < 60 + count:
            rows = gsa.suggest(table, outputs(model, table), count=10, seed=seed, **asked, **stated)
            table = pd.concat([table, rows], ignore_index=True)
        spoilt = table.round(digits).sample(frac=1, random_state=seed, ignore_index=True)
        document = gsa.analyze(spoilt, outputs(model, spoilt), **asked).to_dict()
        low, high = document["events"][0]["probabilityInterval"] or (0, 1)
        found.append([not low <= 0.003 <= high, is_doubted(document)])
    return found


def false_alarm(kind: str, seed: int) -> bool:
    """Whether a table with no chosen run is doubted, with a limit that one of its tails exceeds."""
    warnings.simplefilter("ignore")
    case = KINDS[kind].make(seed)
    limit = float(np.quantile(case.y, (0.8, 0.95, 0.99)[seed % 3]))
    result = gsa.analyze(case.x, case.y, above={"y1": limit}, jobs=1, **case.options)
    return is_doubted(result.to_dict())


def unmarked(seeds: range, pool: ProcessPoolExecutor) -> None:
    """Tables that `suggest` extended, rounded and shuffled, with no distribution declared."""
    cases = [(name, seed) for name in MARGINS for seed in seeds]
    found = np.array(list(pool.map(without_marks, *zip(*cases, strict=True))))
    print("| Suggested runs after 60 | P is missed | Of those, with the warning |\n|---|---|---|")
    for count, (missed, doubted) in zip(UNMARKED, found.transpose(1, 2, 0), strict=True):
        print(f"| {count} | {missed.sum()} of {len(missed)} | {doubted[missed].sum()} |")
    cases = [(kind, seed) for kind, own in KINDS.items() if own.tables > 3 for seed in seeds]
    alarms = pool.map(false_alarm, *zip(*cases, strict=True))
    kinds = [kind for (kind, _), alarm in zip(cases, alarms, strict=True) if alarm]
    print(f"\nFalse alarms in {len(cases)} other tables: {'; '.join(kinds) or 'none'}")


def speed(seeds: range, pool: ProcessPoolExecutor) -> None:
    """One at a time, so that nothing else runs."""
    warnings.simplefilter("ignore")
    print("| Margin | Inputs | Choosing 20 runs after 200 | Analysing those |\n|---|---|---|---|")
    for name in ("four branches", "frame drift", "twenty loads"):
        model = MARGINS[name]
        stated = declaration(model)
        table = gsa.sample(samples=60, seed=seeds[0], **stated)
        asked = stated | {"above": {"y1": true_event(name, 1e-4)[0]}}
        while len(table) <= 200:
            y, start = outputs(model, table), time.perf_counter()
            rows = gsa.suggest(table, y, count=20, **asked)
            choosing, table = time.perf_counter() - start, pd.concat([table, rows])
        y, start = outputs(model, table), time.perf_counter()
        gsa.analyze(table, y, **asked)
        analysing = time.perf_counter() - start
        print(f"| {name} | {table.shape[1]} | {choosing:.1f} s | {analysing:.1f} s |", flush=True)


def main() -> None:
    parts = {"accuracy": accuracy, "what-ifs": what_ifs, "runs": runs_needed}
    parts |= {"indices": indices, "unmarked": unmarked, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in options.parts:
            parts[name](range(options.first_seed, options.first_seed + options.seeds), pool)
            print()


if __name__ == "__main__":
    main()
