"""Small projects on disk, whose models count their own calls. Each model is y = a + 2 b."""

import json
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from simcenter_gsa.cli import main
from simcenter_gsa.job import load_job
from simcenter_gsa.simulation import RunOptions, simulate

needs_shell = pytest.mark.skipif(os.name == "nt", reason="uses a POSIX shell or signals")

# $n is the run's number, $outside a folder that is no part of the model.
SCRIPT = """#!/bin/sh
n=${{PWD##*.}}
outside="{outside}"
echo $n >> "$outside/calls"
{before}
awk 'NR == 2 {{ a = $2 }} NR == 3 {{ printf "%.17g", a + 2 * $2 }}' params.in > results.out
{after}
"""
SOLVER = """n=${{PWD##*.}}
outside="{outside}"
echo $n >> "$outside/calls"
{before}
awk '{{ printf "y = %.17g\\nz = %.17g\\nthe end\\n", $1 + 2 * $2, $1 - $2 }}' $1 > out.txt
awk '{{ print "time,w"; print "0," $1; print "1," $2 }}' $1 > more.csv
{after}
"""
FUNCTION = """import os, time
outside = {outside!r}
{top}
def model(a, b):
    with open(outside + "/calls", "a") as calls:
        calls.write("call\\n")
{body}
    return a + 2 * b
"""


def uniform(name):
    return {"name": name, "distribution": "Uniform", "lowerbound": 0, "upperbound": 1}


class Project:
    def __init__(self, root: Path, name: str = "project"):
        self.folder, self.outside = root / name, root / f"outside {name}"
        self.folder.mkdir(parents=True)
        self.outside.mkdir()
        self.path, self.study = self.folder / "job.json", self.folder / "job.study"
        self.sampling = {"method": "Monte Carlo", "samples": 12, "seed": 1}
        self.model = {}
        self.job = {
            "UQ": {"uqType": "Sensitivity Analysis", "samplingMethodData": self.sampling},
            "randomVariables": [uniform("a"), uniform("b")],
            "EDP": [{"name": "y"}],
            "Model": self.model,
        }

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
        return path

    def driver(self, before="", after="", name="model/driver"):
        self.model["driver"] = name
        return self.write(name, SCRIPT.format(outside=self.outside, before=before, after=after))

    def deck(self, before="", after=""):
        """A solver that is started by a command, with its inputs in a deck and y in a listing."""
        solver = SOLVER.format(outside=self.outside, before=before, after=after)
        self.write("model/solve.sh", solver)
        self.model.update(templateDir="model", templates=["deck.inp"])
        self.model["command"] = ["sh", "solve.sh", "deck.inp"]
        self.job["EDP"] = [{"name": "y", "read": {"file": "out.txt", "pattern": r"y = (\S+)"}}]
        return self.write("model/deck.inp", "{{a}} {{b}}\n")

    def function(self, body="", top=""):
        self.model["python"] = "model.py:model"
        body = textwrap.indent(body, "    ")
        return self.write(
            "model.py", FUNCTION.format(outside=str(self.outside), body=body, top=top)
        )

    def save(self):
        self.path.write_text(json.dumps(self.job), encoding="utf-8")
        return self.path

    def run(self, jobs=2, **options):
        return simulate(load_job(self.save()), RunOptions(jobs=jobs, **options))

    def run_with(self, actions):
        """Run on one worker, and act when so many runs are done."""

        def progress(stage, done, total):
            actions.pop(done, lambda: None)()

        return simulate(load_job(self.save()), RunOptions(jobs=1), progress)

    def command(self, name, *arguments):
        """The exit status of a command on this job."""
        writes = ["-o", str(self.outside / "result.json")] if name == "run" else []
        return main([name, str(self.save()), *writes, *map(str, arguments)])

    def make_prepared_runs(self, **variables):
        """The exit status of the array script, which outside Slurm makes every run."""
        command = ["sh", self.study / "gsa-slurm.sh"]
        return subprocess.run(command, env=os.environ | variables, cwd=self.outside).returncode

    def new_calls(self, **options):
        before = self.calls
        self.run(**options)
        return self.calls - before

    def start(self, *arguments):
        """The real command, in a process of its own."""
        command = [sys.executable, "-m", "simcenter_gsa", "run", str(self.save()), "--jobs", "2"]
        return subprocess.Popen(
            [*command, *arguments],
            cwd=self.folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )

    @property
    def calls(self):
        return len(self.lines("calls"))

    def lines(self, name):
        path = self.outside / name
        return path.read_text().split() if path.exists() else []

    def run_folders(self):
        return sorted(path.name for path in self.study.glob("workdir.*"))


def assert_right(samples, failed=()):
    expected = samples.x[:, 0] + 2 * samples.x[:, 1]
    expected[list(failed)] = np.nan
    np.testing.assert_array_equal(samples.y[:, 0], expected)
    assert samples.study["failed"] == len(failed)


def assert_close(samples, failed=()):
    """For a deck, whose numbers may lack their last digits."""
    expected = samples.x[:, 0] + 2 * samples.x[:, 1]
    expected[list(failed)] = np.nan
    np.testing.assert_allclose(samples.y[:, 0], expected, rtol=1e-12)
    assert samples.study["failed"] == len(failed)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_ended(pids):
    assert pids
    wait_until(lambda: not any(map(is_running, pids)), seconds=20)
