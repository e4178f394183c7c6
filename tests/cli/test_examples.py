import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

from simcenter_gsa import load
from simcenter_gsa.core.shipped import shipped_folder


def test_every_example_is_listed_with_a_description(command):
    names = [line for line in command("example").out.splitlines() if not line.startswith(" ")]
    assert names == sorted(p.parent.name for p in shipped_folder("examples").glob("*/job.json"))


def test_the_suggested_command_analyses_the_beam(command):
    suggestion = command("example beam", "my béam").out.splitlines()[-1]
    assert command("", *shlex.split(suggestion)[1:]).status == 0
    frame = load("result.json").to_frame().set_index("input")
    # The deflection is nearly a product of powers, whose shares are those of the logarithms.
    spreads = np.array([0.2 * 0.967, 0.13, 3 * 5 / 220, 2.5 / 75, 4 * 0.05 / np.sqrt(12), 0])
    assert frame["main"].tolist() == pytest.approx(spreads**2 / sum(spreads**2), abs=0.08)
    assert "load matters most" in Path("report.html").read_text(encoding="utf-8")


def test_the_beam_table_comes_from_its_script(command):
    command("example beam")
    shipped = np.loadtxt("beam/runs.csv", delimiter=",", skiprows=1)
    Path("beam/runs.csv").unlink()
    runpy.run_path("beam/make_runs.py", run_name="__main__")
    np.testing.assert_allclose(np.loadtxt("beam/runs.csv", delimiter=",", skiprows=1), shipped)


def test_the_frame_tables_come_from_their_script(command):
    command("example frame")
    shipped = {path: path.read_text() for path in Path("frame").glob("*.csv")}
    for path in shipped:
        path.unlink()
    runpy.run_path("frame/make_runs.py", run_name="__main__")
    assert shipped and {path: path.read_text() for path in shipped} == shipped


def test_the_frame_has_the_shares_of_its_formula(command):
    command("example frame")
    assert command("run frame/job.json").status == 0
    shares = load("result.json").total["log(drift)"].to_dict()
    expected = {"pga": 0.67, "strength": 0.17, "damping": 0.04, "seed": 0.12}
    assert shares == pytest.approx(expected, abs=0.06)


def test_copying_again_is_safe_but_never_replaces_an_edit(command):
    assert [command("example beam").status for _ in range(2)] == [0, 0]
    Path("beam/job.json").write_text("mine")
    Path("beam/README.md").unlink()
    assert command("example beam").status == 2
    assert (Path("beam/job.json").read_text(), Path("beam/README.md").exists()) == ("mine", False)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("example baem", "Did you mean 'beam'?"),
        ("example ../schemas", "no example"),
        ("example beam runs.csv", "Cannot copy"),
    ],
)
def test_refusals(line, words, command):
    done = command(line)
    assert done.status == 2
    assert words in done.err
