import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from simcenter_gsa.cli import main

UNIFORM = {"distribution": "Uniform", "lowerbound": 0, "upperbound": 1}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """The current folder holds y = a + 2 b twice: as a table, and as a model."""
    monkeypatch.chdir(tmp_path)
    a, b = np.random.default_rng(0).random((2, 200))
    rows = np.column_stack([a, b, a + 2 * b])
    np.savetxt("runs.csv", rows, delimiter=",", header="a,b,y", comments="")
    Path("model.py").write_text("def model(a, b):\n    print('solving')\n    return a + 2 * b\n")
    sources = {
        "table.json": {"method": "Import Data Files", "inpFile": "runs.csv", "outFile": "runs.csv"},
        "model.json": {"method": "Sobol", "samples": 64, "seed": 1},
    }
    for name, source in sources.items():
        job = {
            "UQ": {"uqType": "Sensitivity Analysis", "samplingMethodData": source},
            "randomVariables": [{"name": "a", **UNIFORM}, {"name": "b", **UNIFORM}],
            "EDP": [{"name": "y"}],
            **({"Model": {"python": "model.py:model"}} if name == "model.json" else {}),
        }
        Path(name).write_text(json.dumps(job))


@pytest.fixture
def command(capfd):
    """Run a command line in this process."""

    def run(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
