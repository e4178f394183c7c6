"""The whole path from the GUI's call, under the GUI's own Python, to the files that it reads."""

import ast
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from simcenter_gsa.quofem import launcher
from tests.job.jobs import normal, sampled_job
from tests.quofem import gui

needs_shell = pytest.mark.skipif(os.name == "nt", reason="The driver is a shell script.")

# drift = E + 2 P, plus 3 for one record and 1 for the second model; wave = (E, P).
DRIVER = """\
#!/bin/sh
awk 'NR > 1 { v[$1] = $2 }
  END { record = v["record"] == "\\"Kobe"; model = v["MultiModel-FEM"] == "2"
        print v["E"] + 2 * v["P"] + 3 * record + model, v["E"], v["P"], v["g"] }
' params.in > results.out
"""


def test_the_launcher_needs_only_the_standard_library_of_an_old_python():
    source = Path(launcher.__file__).read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source, feature_version=(3, 7))))
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert modules <= sys.stdlib_module_names
    assert subprocess.run([*gui.GUI_PYTHON, "-c", "import numpy"], capture_output=True).returncode


@needs_shell
def test_a_study_with_every_kind_of_input_and_output(root, tmp_path):
    job = sampled_job(
        normal("E"),
        {"name": "g", "distribution": "Constant", "value": 9.81},
        normal("P"),
        {
            "name": "record",
            "distribution": "discrete_design_set_string",
            "elements": ["Kobe 1995", "Chi-Chi"],
        },
        {"name": "MultiModel-FEM", "distribution": "Discrete", "Values": [1, 2], "Weights": [1, 1]},
        samples=150,
        uq={"RVsensitivityGroup": "{E, P},{record},{MultiModel-FEM}"},
        correlationMatrix=[1, 0, 0, 0, 1, 0, 0, 0, 1],
        EDP=[{"name": "drift"}, {"name": "wave", "length": 2}, {"name": "weight"}],
        GSA={"method": "pce"},
    )
    files = {
        "sc_scInput.json": json.dumps(job),
        "sc_driver": DRIVER,
        "results.out": "1 2 3 4",
        "numpy.py": "raise SystemExit('a model file hid one of our imports')",
    }
    folder = gui.lay_out(tmp_path, {"UQ": {"uqType": "Forward Propagation"}}, files)
    flags = ["--workflowInput", "scInput.json", "--driverFile", "sc_driver", "--unknown", "x"]

    assert gui.press_run(root, folder, flags, PYTHONPATH=str(folder / "templatedir")) == 0

    assert gui.error_shown(folder) == ""
    summary = gui.read_summary(folder)
    assert (summary.origin, summary.samples, summary.aggregated) == ("Monte Carlo", 150, 1)
    assert summary.inputs == ["E,P", "record", "MultiModel-FEM"]
    assert list(summary.main) == ["[aggregated]wave", "drift", "wave_1", "wave_2", "weight"]
    assert summary.main["drift"] == pytest.approx([5 / 7.5, 2.25 / 7.5, 0.25 / 7.5], abs=0.02)
    assert summary.total["[aggregated]wave"] == pytest.approx([1, 0, 0], abs=0.02)
    assert [name for name, note in summary.notes.items() if note] == ["weight"]
    assert "no index, the output is constant" in summary.notes["weight"]
    assert summary.main["weight"] == summary.total["weight"] == [0, 0, 0]
    table = gui.read_table(folder)
    assert list(table) == [
        "E",
        "g",
        "P",
        "record",
        "MultiModel-FEM",
        "drift",
        "wave_1",
        "wave_2",
        "weight",
    ]
    assert set(table["record"]) == {"Kobe_1995", "Chi-Chi"}
    assert set(table["MultiModel-FEM"]) == {"1", "2"}
    assert (folder / "workdir.150" / "params.in").is_file()
    warnings = json.loads((folder / "result.json").read_bytes())["warnings"]
    log = (folder / "logFileSimUQ.txt").read_text(encoding="utf-8")
    assert warnings and all(warning["message"] in log for warning in warnings)


@pytest.mark.parametrize("kind", ["Forward Propagation", "Train GP Surrogate Model", "PLoM Model"])
@pytest.mark.parametrize("run_type", ["runningLocal", "runningRemote"])
def test_other_jobs_reach_the_original_entry_unchanged(root, tmp_path, kind, run_type):
    folder = gui.lay_out(tmp_path, {"UQ": {"uqType": kind}})
    flags = [*gui.FLAGS, "--extra", "two words"]
    assert gui.press_run(root, folder, flags, run_type) == 7
    call = json.loads((folder / "templatedir" / "original-call.json").read_bytes())
    assert call["arguments"] == [*flags, "--runType", run_type]
    assert Path(call["python"]).samefile(gui.GUI_PYTHON[0])
    assert not (folder / "dakota.err").exists()


def test_preparing_a_remote_job_does_nothing(root, tmp_path):
    folder = gui.lay_out(tmp_path, sampled_job())
    before = sorted(folder.rglob("*"))
    assert gui.press_run(root, folder, run_type="runningRemote") == 0
    assert sorted(folder.rglob("*")) == before


@needs_shell
def test_a_failing_model_is_shown_with_the_folder_of_a_run(root, tmp_path):
    driver = "#!/bin/sh\necho 'pivot <b>zero</b>' > workflow.err\nexit 1\n"
    folder = gui.lay_out(tmp_path, sampled_job(), {"driver": driver})
    assert gui.press_run(root, folder) == 0, "after any other status the GUI shows no message"
    shown = gui.error_shown(folder).rstrip()
    assert "pivot &lt;b&gt;zero" in shown
    assert (folder / shown[shown.index("workdir.") : -1] / "workflow.err").is_file()
    assert not (folder / "dakota.out").exists()


@pytest.mark.parametrize("is_gone", [True, pytest.param(False, marks=needs_shell)])
def test_an_engine_that_cannot_start_still_leaves_a_message(root, tmp_path, is_gone):
    python = tmp_path / "python"
    if not is_gone:
        python.write_text("#!/bin/sh\necho 'No module <x>' >&2\nexit 1\n", encoding="utf-8")
        python.chmod(0o755)
    record = (root / gui.entries(root)["SimCenter-UQ"]).with_name(launcher.RECORD)
    changes = {"python": str(python)}
    record.write_text(json.dumps(json.loads(record.read_bytes()) | changes), encoding="utf-8")
    folder = gui.lay_out(tmp_path, sampled_job())
    assert gui.press_run(root, folder) == 0
    assert "quofem install' again" in gui.error_shown(folder)
    assert is_gone or "No module &lt;x&gt;" in gui.error_shown(folder)
    assert not (folder / "dakota.out").exists()


@needs_shell
def test_ending_the_launcher_ends_the_study(root, tmp_path):
    folder = gui.lay_out(
        tmp_path, sampled_job(), {"driver": "#!/bin/sh\ntouch ../begun\nsleep 200\n"}
    )
    process = gui.start(root, folder)
    while not (folder / "begun").exists() and process.poll() is None:
        time.sleep(0.05)
    process.terminate()
    assert process.wait(timeout=100) == 0
    assert json.loads((folder / "result.json").read_bytes())["error"]["code"] == "interrupted"
    assert "stopped before it finished" in gui.error_shown(folder)
