"""Time a study of a 50 ms solver against `xargs -P` on the same solver. Needs a POSIX system.

    python benchmarks/drivers.py [--runs 400] [--jobs N] [--repeats 3]

xargs only starts the solver, in one folder. For each run the engine also copies the template, fills
in the deck, reads the listing by a pattern, keeps it, and writes its journal. "Runs" times that
work; "command" times the whole of `simcenter-gsa run`, with start-up, sampling and analysis.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from simcenter_gsa.core.cores import usable_cores

TARGET = 1.2
SOLVER = """#!/bin/sh
sleep 0.05
awk '{ print "y =", $1 + 2 * $2 }' deck.inp > listing.txt
"""


def lay_out(folder: Path, runs: int) -> None:
    solver = folder / "solver"
    solver.write_text(SOLVER, encoding="utf-8")
    solver.chmod(0o755)
    uniform = {"distribution": "Uniform", "lowerbound": 0, "upperbound": 1}
    sampling = {"method": "Monte Carlo", "samples": runs, "seed": 1}
    job = {
        "UQ": {"uqType": "Sensitivity Analysis", "samplingMethodData": sampling},
        "randomVariables": [{"name": name, **uniform} for name in ("a", "b")],
        "EDP": [{"name": "y", "read": {"file": "listing.txt", "pattern": r"y = (\S+)"}}],
        "Model": {"templateDir": "model", "templates": ["deck.inp"], "command": [str(solver)]},
    }
    (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
    for name, deck in (("model", "{{a}} {{b}}\n"), ("xargs", "0.5 0.5\n")):
        (folder / name).mkdir()
        (folder / name / "deck.inp").write_text(deck, encoding="utf-8")


def time_xargs(folder: Path, runs: int, jobs: int) -> float:
    start = time.perf_counter()
    command = ["xargs", "-P", str(jobs), "-n", "1", str(folder / "solver")]
    subprocess.run(command, input=b"run\n" * runs, cwd=folder / "xargs", check=True)
    return time.perf_counter() - start


def time_engine(folder: Path, jobs: int) -> tuple[float, float]:
    """Seconds for the runs, taken from the progress events, and for the whole command."""
    command = [sys.executable, "-m", "simcenter_gsa", "run", "job.json", "--jobs", str(jobs)]
    start = time.perf_counter()
    with subprocess.Popen(
        [*command, "--progress", "json"],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as engine:
        events = ((json.loads(line), time.perf_counter()) for line in engine.stderr or ())
        moments = [
            moment
            for event, moment in events
            if (event["event"], event["stage"]) == ("progress", "running the model")
        ]
    if engine.returncode:
        raise SystemExit(f"The engine ended with exit status {engine.returncode}.")
    return moments[-1] - moments[0], time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=usable_cores())
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    times = []
    for _ in range(options.repeats):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            lay_out(folder, options.runs)
            plain = time_xargs(folder, options.runs, options.jobs)
            times.append((plain, *time_engine(folder, options.jobs)))
    plain, runs, command = map(statistics.median, zip(*times, strict=True))
    print(f"{options.runs} runs of 50 ms, {options.jobs} at a time, median of {options.repeats}")
    print(f"xargs    {plain:6.2f} s")
    for label, seconds in (("runs", runs), ("command", command)):
        verdict = "met" if seconds <= TARGET * plain else "missed"
        print(f"{label:8} {seconds:6.2f} s  {seconds / plain:.2f} x  (target {TARGET}: {verdict})")


if __name__ == "__main__":
    main()
