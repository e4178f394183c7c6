"""Run the working tree and a commit on the same tables, and list what got worse.

    python benchmarks/compare.py [COMMIT] [--kinds WORD ...] [--first-seed 300] [--times 1]

Each version has a process and a core of its own, and both take each table at the same moment. The
exit status is 1 if a kind's error, coverage, width or time got worse, or if the working tree
crashed. `cases.py` makes the tables.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
LAST_RELEASE = "f3e72b8"

_PATIENCE = 300
"""Seconds, after which an analysis counts as crashed."""
_TIMES_AS_LONG, _LEAST_PATIENCE = 4, 15
"""The commit is given up once it has taken so many times the working tree's time, and so many
seconds more. That counts as its crash, and keeps a version that hangs from holding up the run."""
_SMALLEST_INDEX = 0.01
_DEPENDENCE_CODES = {"dependent-inputs", "dependence-unclear"}
_WORSE_BY = {"error": (1.15, 0.002), "width": (1.15, 0.002), "time": (1.25, 0.1)}
"""A figure is worse above this many times the other version's, plus this much."""
_COVERAGE_DROP, _LEVEL = 0.02, 0.95


@dataclass(frozen=True, eq=False)
class Score:
    """One version's answer for one table. An index that is not given counts as off by 1."""

    seconds: float
    crash: str | None
    error: float
    outside: np.ndarray
    """For each true index above 0.01, its distance from the interval; likewise `widths`."""
    widths: np.ndarray
    furthest: float
    """The largest distance of any true index from its interval."""
    warned: bool
    """Whether there is a warning of dependence."""


def serve(source: Path, connection: Connection) -> None:
    """Analyse each table that arrives, with the package in the folder `source`."""
    sys.path.insert(0, str(source))
    warnings.simplefilter("ignore")
    import simcenter_gsa as gsa

    if not Path(gsa.__file__).is_relative_to(source):
        raise RuntimeError(f"{gsa.__file__} was imported in place of the package in {source}.")
    x = np.random.default_rng(0).random((60, 3))
    gsa.analyze(x, np.sin(9 * x).prod(axis=1))  # The late imports are no part of a table's time.
    connection.send("ready")
    for x, y, options in iter(connection.recv, None):
        began = time.perf_counter()
        try:
            document = gsa.analyze(x, y, jobs=1, **options).to_dict()
            codes = {warning["code"] for warning in document["warnings"]}
            answer: Any = document["outputs"][0], codes
        except Exception as error:
            answer = f"{type(error).__name__}: {error}"
        connection.send((answer, time.perf_counter() - began))


class Version:
    """One version of the package, in a process that is started again if it dies or hangs."""

    def __init__(self, source: Path) -> None:
        self._source = source
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=serve, args=(self._source, theirs), daemon=True)
        self._process.start()
        theirs.close()
        self._connection.recv()

    def close(self) -> None:
        self._connection.send(None)
        self._process.join()

    def ask(self, case: Any) -> None:
        self._connection.send((case.x, case.y, case.options))

    def answer(self, patience: float) -> tuple[Any, float]:
        """The first output's entry and the warnings' codes, or else what went wrong; the time."""
        try:
            if self._connection.poll(patience):
                return self._connection.recv()
            failure = f"no answer in {patience:.0f} s"
        except EOFError:
            failure = "the process died"
        self._process.kill()
        self._start()
        return failure, patience


def indices_of(entry: dict[str, Any]) -> np.ndarray:
    """(value or low or high, main or total, inputs). A missing index is NaN, from 0 to 1."""
    ends = [[own or [0, 1] for own in entry[key]] for key in ("mainInterval", "totalInterval")]
    return np.array([[entry["main"], entry["total"]], *np.moveaxis(ends, -1, 0)], dtype=float)


def scored(answer: Any, seconds: float, truth: np.ndarray | None) -> Score:
    none = np.empty(0)
    if isinstance(answer, str):
        return Score(seconds, answer, np.nan, none, none, np.nan, False)
    entry, codes = answer
    warned = bool(codes & _DEPENDENCE_CODES)
    if truth is None:
        return Score(seconds, None, np.nan, none, none, np.nan, warned)
    values, low, high = indices_of(entry)
    outside = np.maximum(np.maximum(low - truth, truth - high), 0)
    error, counted = np.nan_to_num(np.abs(values - truth), nan=1).max(), truth > _SMALLEST_INDEX
    return Score(
        seconds, None, error, outside[counted], (high - low)[counted], outside.max(), warned
    )


def figures(scores: Sequence[Score]) -> dict[str, float]:
    """Over the tables that did not crash; NaN where there is none, or no truth."""
    sound = [score for score in scores if score.crash is None]
    known = [score for score in sound if len(score.outside)]
    found = dict.fromkeys(["error", "coverage", "furthest", "width", "warned", "time"], np.nan)
    if sound:
        found["warned"] = float(np.mean([score.warned for score in sound]))
        found["time"] = float(np.mean([score.seconds for score in sound]))
    if known:
        found["error"] = float(np.mean([score.error for score in known]))
        found["coverage"] = float(np.mean(np.concatenate([s.outside for s in known]) == 0))
        found["furthest"] = max(score.furthest for score in known)
        found["width"] = float(np.median(np.concatenate([score.widths for score in known])))
    return found


def regressions(ours: Sequence[Score], theirs: Sequence[Score]) -> list[str]:
    """What got worse, in words. Wider intervals that mend a poor coverage are not worse."""
    found = [f"crashed ({score.crash})" for score in ours if score.crash]
    new, old = figures(ours), figures(theirs)
    mended = old["coverage"] < min(new["coverage"], _LEVEL) - _COVERAGE_DROP
    for name, (factor, slack) in _WORSE_BY.items():
        if new[name] > factor * old[name] + slack and not (name == "width" and mended):
            found.append(f"{name} {new[name]:.3g}, from {old[name]:.3g}")
    if new["coverage"] < min(old["coverage"], _LEVEL) - _COVERAGE_DROP:
        found.append(f"coverage {new['coverage']:.0%}, from {old['coverage']:.0%}")
    return found


def table_row(kind: str, ours: Sequence[Score], theirs: Sequence[Score]) -> str:
    formats = [".3f", ".0%", ".3f", ".3f", ".0%", ".1f"]
    pairs = zip(figures(ours).values(), figures(theirs).values(), formats, strict=True)
    cells = [f"{new:{form}} ({old:{form}})" for new, old, form in pairs]
    cells = [cell.replace("nan%", "-").replace("nan", "-") for cell in cells]
    crashes = [sum(score.crash is not None for score in own) for own in (ours, theirs)]
    return f"| {' | '.join([kind, str(len(ours)), *cells])} | {crashes[0]} ({crashes[1]}) |"


def unpack(commit: str, folder: Path) -> None:
    command = ["git", "archive", "--format=zip", commit]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"Git cannot give {commit}: {archive.stderr.decode(errors='replace').strip()}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)


@contextlib.contextmanager
def both_versions(commit: str) -> Iterator[Callable[[Any], tuple[Score, Score]]]:
    """A function that scores the working tree and the commit on one case."""
    with tempfile.TemporaryDirectory() as name:
        unpack(commit, Path(name).resolve())
        ours, theirs = Version(ROOT), Version(Path(name).resolve())

        def score(case: Any) -> tuple[Score, Score]:
            ours.ask(case)
            theirs.ask(case)
            new = scored(*ours.answer(_PATIENCE), case.truth)
            patience = min((_TIMES_AS_LONG - 1) * new.seconds + _LEAST_PATIENCE, _PATIENCE)
            return new, scored(*theirs.answer(patience), case.truth)

        print(f"The working tree, with {commit} in brackets.\n")
        heads = "Kind|Tables|Error|Coverage|Furthest outside|Width|Dependence|Seconds|Crashes"
        print(f"| {heads.replace('|', ' | ')} |\n{'|---' * 9}|")
        yield score
        ours.close()
        theirs.close()


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE)
    parser.add_argument("--kinds", nargs="+", default=[""], help="only kinds with these words")
    parser.add_argument("--first-seed", type=int, default=300)
    parser.add_argument("--times", type=int, default=1, help="so many times as many tables")
    options = parser.parse_args()
    # Only now, so that a version's process imports no package before it is told which.
    sys.path.insert(0, str(ROOT))
    from benchmarks.cases import KINDS

    chosen = {name: k for name, k in KINDS.items() if any(w in name for w in options.kinds)}
    if not chosen:
        parser.error(f"no kind has such a word; the kinds are {'; '.join(KINDS)}")
    worse = {}
    with both_versions(options.commit) as score:
        for title, kind in chosen.items():
            seeds = range(options.first_seed, options.first_seed + kind.tables * options.times)
            ours, theirs = zip(*(score(kind.make(seed)) for seed in seeds), strict=True)
            print(table_row(title, ours, theirs), flush=True)
            if found := regressions(ours, theirs):
                worse[title] = found
    print("\nWorse:" if worse else "\nNothing got worse.")
    for title, found in worse.items():
        print(f"- {title}: {'; '.join(found)}")
    return int(bool(worse))


if __name__ == "__main__":
    sys.exit(main())
