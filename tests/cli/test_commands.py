import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from simcenter_gsa import api, load

PROGRAM = [sys.executable, "-m", "simcenter_gsa"]
ANALYZE = "analyze runs.csv --outputs y --method pce"
TRUE_MAIN = pytest.approx([0.2, 0.8], abs=0.02)


def stored(name="result.json"):
    return json.loads(Path(name).read_text())


def test_analyze_writes_the_result_the_report_and_a_summary(command):
    done = command(f"{ANALYZE} --report page.html --progress none")
    assert (done.status, done.err) == (0, "")
    assert load("result.json").to_dict()["outputs"][0]["main"] == TRUE_MAIN
    assert "b matters most to y" in done.out
    assert command("report result.json").status == 0
    assert Path("report.html").read_bytes() == Path("page.html").read_bytes()
    assert command("report result.json -o -").out == Path("page.html").read_text(encoding="utf-8")


def test_every_option_of_analyze_reaches_the_result(command):
    a, b, _ = np.loadtxt("runs.csv", delimiter=",", skiprows=1).T
    np.savetxt("field.txt", np.column_stack([a, b, a + b]))
    done = command(
        "analyze runs.csv field.txt --inputs b,a --fields s=3 --groups {a},{b} --method pce "
        "--seed 4 --confidence 0.8 --second-order --shapley --pca no --pca-variance 0.9 "
        "--max-components 2 --jobs 1 -o other.json"
    )
    assert done.status == 0, done.err
    expected = {
        **{"method": "pce", "seed": 4, "confidenceLevel": 0.8, "secondOrder": True},
        **{"shapley": True, "performPCA": "No", "PCAvarianceRatio": 0.9},
        **{"gmm": {"maxComponents": 2}, "groups": [["a"], ["b"]]},
    }
    result = load("other.json").to_dict()
    assert {key: result["settings"][key] for key in expected} == expected
    assert [(each["name"], each["length"]) for each in result["aggregated"]] == [("s", 3)]


def test_standard_output_holds_the_result_alone_even_if_the_model_prints(command):
    done = command("run model.json -o - --jobs 1")
    assert json.loads(done.out)["outputs"][0]["main"] == TRUE_MAIN
    assert not Path("result.json").exists()
    assert not Path("-").exists()


def test_warnings_go_to_standard_error(command):
    with Path("runs.csv").open("a") as table:
        table.write("0.5,0.5,NaN\n")
    done = command(ANALYZE)
    (warning,) = stored()["warnings"]
    assert f"Warning ({warning['code']}): {warning['message']}" in done.err
    assert "Warning" not in done.out


def test_validate_counts_the_runs_and_writes_nothing(command):
    before = sorted(Path().iterdir())
    assert "needs 64 model runs" in command("validate model.json").out
    assert "needs 0 model runs" in command("validate table.json").out
    refused = command("validate model.json --driver missing.sh")
    assert (refused.status, "missing.sh" in refused.err) == (2, True)
    assert sorted(Path().iterdir()) == before


def test_sample_writes_the_same_design_to_a_file_or_a_pipe(command):
    assert "Wrote 64 rows" in command("sample model.json -o design.csv").out
    text = Path("design.csv").read_text()
    assert (text.splitlines()[0], len(text.splitlines())) == ("run,a,b", 65)
    assert command("sample model.json -o -").out == text


@pytest.mark.parametrize(
    "line",
    ["run missing.json", "run runs.csv", "analyze runs.csv --outputs z", f"{ANALYZE} --method x"],
)
def test_bad_input_gives_status_2_and_keeps_the_earlier_result(line, command):
    command(ANALYZE)
    good = stored()
    for _ in range(2):
        done = command(line)
        error = stored()["error"]
        assert (done.status, done.out) == (2, "")
        assert f"Error ({error['code']}): {error['message']}" in done.err
        assert "Traceback" not in done.err
    assert [stored(path) for path in Path().glob("result.*.json")] == [good]


def test_a_failure_is_piped_too(command):
    assert json.loads(command("run missing.json -o -").out)["status"] == "error"


def test_a_failing_model_gives_status_3(command):
    Path("model.py").write_text("def model(a, b):\n    raise RuntimeError('no convergence')\n")
    done = command("run model.json --jobs 1")
    assert (done.status, stored()["status"]) == (3, "error")
    assert "no convergence" in done.err


def fail_with(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize(
    ("work", "status", "code"),
    [
        (fail_with(KeyboardInterrupt()), 130, "interrupted"),
        (lambda *_, **__: signal.raise_signal(signal.SIGTERM), 130, "interrupted"),
        (fail_with(MemoryError()), 2, "out-of-memory"),
        (fail_with(ZeroDivisionError()), 1, "internal-error"),
    ],
)
def test_other_endings_have_a_status_and_a_document(work, status, code, command, monkeypatch):
    monkeypatch.setattr(api, "analyze", work)
    done = command(ANALYZE)
    assert (done.status, stored()["error"]["code"]) == (status, code)
    assert ("Traceback" in done.err) == (status == 1)


def test_a_failed_report_does_not_cost_the_result(command, monkeypatch):
    monkeypatch.setattr("simcenter_gsa.results.html.report.page", fail_with(KeyboardInterrupt()))
    assert command(f"{ANALYZE} --report page.html").status == 130
    assert stored()["outputs"][0]["main"] == TRUE_MAIN


def test_a_console_that_lacks_a_letter_shows_an_escape():
    table = Path("runs.csv")
    table.write_text(table.read_text().replace("a,b,y", "a,σ,y"), encoding="utf-8")
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    shown = subprocess.check_output([*PROGRAM, *ANALYZE.split()], env=environment)
    assert b"\\u03c3 matters most" in shown
    assert stored()["inputs"] == ["a", "σ"]


@pytest.mark.parametrize("destination", ["result.json", "-"])
def test_closed_pipes_are_no_failure(destination):
    reader, writer = os.pipe()
    os.close(reader)
    line = [*PROGRAM, *ANALYZE.split(), "--progress", "json", "-o", destination]
    with os.fdopen(writer, "wb") as closed:
        assert subprocess.run(line, stdout=closed, stderr=closed).returncode == 0
    assert Path("result.json").exists() == (destination != "-")


def test_a_failure_points_out_the_report_of_an_earlier_run(command):
    command(f"{ANALYZE} --report page.html")
    done = command("analyze runs.csv --outputs absent --report page.html")
    assert "page.html still shows an earlier run" in done.err
