"""The `workflow` command, called in this process."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simcenter_gsa import engine
from simcenter_gsa.quofem import workflow
from tests.job.jobs import normal, sampled_job
from tests.quofem import gui

X = np.random.default_rng(0).normal(size=(120, 2)).round(6)
Y = X @ [[1], [2]]


@pytest.fixture
def run(monkeypatch):
    def call(folder, run_type="runningLocal"):
        monkeypatch.chdir(folder / "templatedir")
        return workflow.run_workflow(Path("scInput.json"), "driver", run_type)

    return call


def text_of(values, header=None, separator=" "):
    return pd.DataFrame(values).to_csv(sep=separator, header=header or False, index=False)


def importing(*variables, inputs="X.txt", outputs="Y.txt", **top_level):
    job = sampled_job(*(variables or map(normal, "ab")), **{"GSA": {"method": "pce"}, **top_level})
    files = {"inpFile": inputs, "outFile": outputs, "samples": ""}
    job["UQ"]["samplingMethodData"] = {"method": "Import Data Files", **files}
    return job


def lay_out_plain(tmp_path):
    return gui.lay_out(tmp_path, importing(), {"X.txt": text_of(X), "Y.txt": text_of(Y)})


def result_of(folder):
    return json.loads((folder / "result.json").read_bytes())


def test_a_table_that_the_gui_could_not_parse_is_shown_through_our_own(tmp_path, run):
    constant = {"name": "g", "distribution": "Constant", "value": 9.81}
    job = importing(
        normal("wall height"),
        constant,
        normal("interface"),
        inputs="runs.csv",
        outputs="runs.csv",
        EDP=[{"name": '=roof "drift"'}],
    )
    values = np.column_stack([Y, X[:, ::-1]])
    values[4, 0] = np.nan
    text = text_of(values, ['=roof "drift"', "interface", "wall height"], ";").replace(".", ",")
    folder = gui.lay_out(tmp_path, job, {"runs.csv": text})

    assert run(folder) == 0

    assert gui.error_shown(folder) == ""
    summary = gui.read_summary(folder)
    assert (summary.inputs, summary.samples, summary.pca) == (
        ["wall height", "interface"],
        120,
        None,
    )
    assert summary.main['=roof "drift"'] == pytest.approx([0.2, 0.8], abs=0.02)
    assert summary.total['=roof "drift"'] == pytest.approx(result_of(folder)["outputs"][0]["total"])
    assert list(gui.read_table(folder)) == ["wall_height", "g", "interface_", "'=roof__drift_"]
    response = pd.read_csv(folder / "dakotaTab.out", sep=r"\s+", index_col=0).to_numpy()
    expected = np.column_stack([X[:, 0], np.full(120, 9.81), X[:, 1], values[:, 0]])
    np.testing.assert_allclose(response, expected)


def test_a_binary_field_with_pca(tmp_path, run):
    steps = np.linspace(0.1, 2, 20)
    job = importing(outputs="Y.bin", EDP=[{"name": "u", "length": 20}], uq={"performPCA": "Yes"})
    folder = gui.lay_out(tmp_path, job, {"X.txt": text_of(X)})
    (X @ [steps, np.ones(20)]).astype("<f4").tofile(folder / "templatedir" / "Y.bin")
    assert run(folder) == 0
    summary = gui.read_summary(folder)
    assert summary.pca == pytest.approx((2, 1))
    assert summary.main["u_20"] == pytest.approx([0.8, 0.2], abs=0.02)
    share = (steps**2).sum() / (steps**2 + 1).sum()
    assert summary.main["[aggregated]u"] == pytest.approx([share, 1 - share], abs=0.02)


def test_a_huge_imported_table_is_shown_in_part_with_a_warning(tmp_path, run, monkeypatch):
    monkeypatch.setattr(workflow, "_MOST_IMPORTED_CELLS", 60)
    folder = lay_out_plain(tmp_path)
    assert run(folder) == 0
    assert (len(gui.read_table(folder)["a"]), gui.read_summary(folder).samples) == (20, 120)
    assert "gui-table-shortened" in [warning["code"] for warning in result_of(folder)["warnings"]]


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        (sampled_job(normal("<i>Höhe", deviation=-1)), "'&lt;i&gt;H&#246;he': stdDev -1"),
        (sampled_job(uq={"uqType": "Forward Propagation"}), "not a sensitivity job"),
        (sampled_job(), "driver"),
        (importing(), "X.txt"),
    ],
)
def test_a_refusal_leaves_a_message_and_nothing_stale(tmp_path, run, job, expected):
    folder = gui.lay_out(tmp_path, job)
    assert run(folder) == 2
    assert expected in gui.error_shown(folder)
    assert not (folder / "dakota.out").exists()
    assert not (folder / "dakotaTab.out").exists()
    assert result_of(folder)["status"] == "error"


def test_a_bug_is_a_plain_message_with_its_traceback_in_the_log(tmp_path, run, monkeypatch):
    folder = lay_out_plain(tmp_path)
    monkeypatch.setattr(engine, "evaluate", lambda *_, **__: {}["<key>"])
    assert run(folder) == 1
    assert "KeyError: '&lt;key&gt;'" in gui.error_shown(folder)
    assert "Traceback" not in gui.error_shown(folder)
    assert "Traceback" in (folder / "logFileSimUQ.txt").read_text(encoding="utf-8")
    assert not (folder / "dakota.out").exists()


def test_an_engine_that_dies_unannounced_leaves_no_earlier_answer(tmp_path, run, monkeypatch):
    def die(*_):
        raise SystemExit

    folder = lay_out_plain(tmp_path)
    monkeypatch.setattr(engine, "collect", die)
    with pytest.raises(SystemExit):
        run(folder)
    assert "stopped before it finished" in gui.error_shown(folder)
    assert not (folder / "dakota.out").exists()


def test_an_imported_table_is_never_overwritten(tmp_path, run):
    folder = gui.lay_out(tmp_path, importing(inputs="../dakotaTab.out", outputs="../dakotaTab.out"))
    assert run(folder) == 2
    assert "would overwrite" in gui.error_shown(folder)
    assert (folder / "dakotaTab.out").read_text(encoding="utf-8") == "stale\n"


def test_a_remote_run_touches_nothing(tmp_path, run):
    folder = gui.lay_out(tmp_path, sampled_job())
    assert run(folder, "runningRemote") == 0
    assert {path.name for path in folder.iterdir()} == {
        "templatedir",
        "dakota.out",
        "dakotaTab.out",
    }
