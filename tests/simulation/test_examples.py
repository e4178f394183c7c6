import json
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest

import simcenter_gsa as gsa
from simcenter_gsa.core.shipped import shipped_folder

EXAMPLES = shipped_folder("examples")


def run_example(name, tmp_path, samples=None):
    """Each output's indices by input, from the example's job with fewer samples."""
    folder = shutil.copytree(EXAMPLES / name, tmp_path / name)
    job = json.loads((folder / "job.json").read_text())
    if samples:
        job["UQ"]["samplingMethodData"]["samples"] = samples
    (folder / "job.json").write_text(json.dumps(job))
    result = gsa.run(folder / "job.json").to_dict()
    assert result["study"]["failed"] == 0
    return {
        output["name"]: {
            kind: dict(zip(result["inputs"], output[kind], strict=True))
            for kind in ("main", "total")
        }
        for output in result["outputs"] + result["aggregated"]
    }


def test_the_truss_agrees_with_statics():
    solve = runpy.run_path(str(EXAMPLES / "truss/model/driver.py"))["solve"]
    # A unit load at the left third: chord forces are moments over the height, and the diagonals
    # carry the shear. Virtual work then gives the deflection.
    diagonal = np.hypot(2000, 3000)
    chords = np.array([4, 6, 2, 8, 4]) / 9
    webs = np.array([2, 2, 1, 1, 1, 1]) / 3 * diagonal / 3000
    flexibility = (chords @ chords * 4000 / 1800 + webs @ webs * diagonal / 1200) / 200
    expected = [100 * flexibility, 100_000 * webs[0] / 1200]
    np.testing.assert_allclose(solve(200, 1800, 1200, 100, 0), expected)


def test_truss(tmp_path):
    deflection = run_example("truss", tmp_path, samples=32)["deflection"]
    assert max(deflection["main"], key=deflection["main"].get) == "P_left"
    assert deflection["main"]["P_right"] > deflection["total"]["P_right"] + 0.15


def test_opensees(tmp_path):
    probe = subprocess.run(
        [sys.executable, "-c", "import openseespy.opensees"], capture_output=True
    )
    if probe.returncode:
        pytest.skip("OpenSeesPy cannot be imported")
    totals = run_example("opensees", tmp_path, samples=32)["first_storey_drift"]["total"]
    assert max(totals, key=totals.get) == "pga"


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_the_calculix_deck_agrees_with_beam_theory(tmp_path):
    indices = run_example("calculix", tmp_path)
    runs = np.genfromtxt(tmp_path / "calculix/job.study/gsa-runs.csv", delimiter=",", names=True)
    stiffness, span = runs["E"] * runs["width"] * runs["depth"] ** 3 / 12, 2000
    mass = 7.85e-9 * runs["width"] * runs["depth"]
    frequency = 1.8751**2 / (2 * np.pi) * np.sqrt(stiffness / (mass * span**4))
    # The clamped end of a solid is a little stiffer than a beam's.
    np.testing.assert_allclose(runs["tip"], runs["load"] * span**3 / (3 * stiffness), rtol=0.01)
    np.testing.assert_allclose(runs["frequency"], frequency, rtol=0.01)
    variables = json.loads((EXAMPLES / "calculix/job.json").read_text())["randomVariables"]
    moments = np.array([1 + (each["stdDev"] / each["mean"]) ** 2 for each in variables])
    for output, powers in (("tip", [-1, -1, -3, 1]), ("frequency", [0.5, 0, 1, 0])):
        # Each factor of a product of lognormal powers has this second moment over its mean squared.
        factors = moments ** np.square(powers)
        expected = (factors - 1) / (factors.prod() - 1)
        assert list(indices[output]["main"].values()) == pytest.approx(expected, abs=0.015)


def test_oscillator(tmp_path):
    indices = run_example("oscillator", tmp_path)
    expected = {"mass": 0.2, "stiffness": 0.8, "damping": 0, "start": 0}
    assert indices["period"]["main"] == pytest.approx(expected, abs=0.01)
    assert indices["displacement_20"]["main"]["start"] > indices["displacement_20"]["main"]["mass"]
    assert indices["displacement"]["total"]["stiffness"] > indices["displacement"]["total"]["mass"]
