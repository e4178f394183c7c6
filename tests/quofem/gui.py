"""Plays quoFEM's part: an installation, a `tmp.SimCenter`, the call, and reading by position."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ORIGINAL_ENTRY = "applications/performUQ/SimCenterUQ/SimCenterUQ.py"
FLAGS = [
    "--workflowInput",
    "scInput.json",
    "--driverFile",
    "driver",
    "--workflowOutput",
    "EDP.json",
]
# The Python that our environment was made from; -S hides whatever packages it has.
GUI_PYTHON = [getattr(sys, "_base_executable", sys.executable), "-S"]

_ORIGINAL_SCRIPT = """\
import json, os, sys
with open("original-call.json", "w") as file:
    json.dump({"arguments": sys.argv[1:], "python": sys.executable}, file)
sys.exit(7)
"""


def make_installation(root):
    applications = [
        {"Name": "Twin-UQ", "ExecutablePath": ORIGINAL_ENTRY, "Note": "Zürich"},
        {"ExecutablePath": ORIGINAL_ENTRY, "Name": "SimCenter-UQ"},
    ]
    text = json.dumps(
        {"UQApplications": {"Applications": applications}}, indent="\t", ensure_ascii=False
    )
    registry_of(root).parent.mkdir(parents=True)
    registry_of(root).write_bytes(text.replace("\n", "\r\n").encode())
    (root / ORIGINAL_ENTRY).parent.mkdir(parents=True)
    (root / ORIGINAL_ENTRY).write_text(_ORIGINAL_SCRIPT, encoding="utf-8")
    return root


def registry_of(root):
    return root / "applications" / "Workflow" / "WorkflowApplications.json"


def entries(root):
    listed = json.loads(registry_of(root).read_bytes())["UQApplications"]["Applications"]
    return {entry["Name"]: entry["ExecutablePath"] for entry in listed}


def lay_out(parent, job, files=()):
    """Return `tmp.SimCenter`, holding the results of an earlier study. No file has a run bit."""
    folder = parent / "Étude 1" / "tmp.SimCenter"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "templatedir").mkdir(parents=True)
    for name, text in {"scInput.json": json.dumps(job), **dict(files)}.items():
        (folder / "templatedir" / name).write_text(text, encoding="utf-8")
    for name in ("dakota.out", "dakotaTab.out"):
        (folder / name).write_text("stale\n", encoding="utf-8")
    return folder


def start(root, folder, flags=FLAGS, run_type="runningLocal", **environment):
    entry = root / entries(root)["SimCenter-UQ"]
    return subprocess.Popen(
        [*GUI_PYTHON, str(entry), *flags, "--runType", run_type],
        cwd=folder / "templatedir",
        env=os.environ | environment,
    )


def press_run(*arguments, **options):
    return start(*arguments, **options).wait(timeout=300)


def error_shown(folder):
    return (folder / "dakota.err").read_text(encoding="ascii")


@dataclass
class Summary:
    origin: str
    inputs: list
    aggregated: int
    main: dict
    total: dict
    samples: int
    pca: tuple | None
    notes: dict


def read_summary(folder):
    lines = iter((folder / "dakota.out").read_text(encoding="utf-8").split("\n"))

    def section(count=1):
        assert next(lines).startswith("* ")
        return [next(lines) for _ in range(count)]

    [origin] = section()
    assert origin != "Import Data Files", "the GUI would parse the user's tables itself"
    inputs = section(int(*section()))
    aggregated = int(*section())
    titles = [title.partition(" [") for title in section(aggregated + int(*section()))]
    names, notes = [title[0] for title in titles], {title[0]: title[2] for title in titles}
    rows = [[float(word) for word in line.split()] for line in section(len(names))]
    assert all(len(row) == 2 * len(inputs) and all(abs(v) < 10 for v in row) for row in rows)
    samples = int(*section())
    assert float(section()[0].split()[0]) >= 0
    pca = (int(*section()), float(*section())) if section() == ["yes"] else None
    assert list(lines) == [""]
    main = {name: row[: len(inputs)] for name, row in zip(names, rows, strict=True)}
    total = {name: row[len(inputs) :] for name, row in zip(names, rows, strict=True)}
    return Summary(origin, inputs, aggregated, main, total, samples, pca, notes)


def read_table(folder: Path):
    """The columns of `dakotaTab.out`, as text."""
    text = (folder / "dakotaTab.out").read_text(encoding="utf-8")
    header, *rows = (line.split() for line in text.splitlines())
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert len(columns) == len(header)
    assert columns.pop("idx") == tuple(str(number) for number in range(1, len(rows) + 1))
    return columns
