import json
from pathlib import Path

import pytest

from simcenter_gsa import api


@pytest.fixture(autouse=True)
def no_work(monkeypatch):
    """Work that starts ends as a bug, with status 1."""
    for name in ("run", "analyze", "write_design"):
        monkeypatch.setattr(api, name, None)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "analyze runs.csv --outputs y -o runs.csv",
        "analyze runs.csv --outputs y -o - --report ./runs.csv",
        "run table.json -o table.json",
        "run table.json -o runs.csv",
        "run model.json -o model.py",
        "run model.json -o material.dat",
        "run model.json -o gsa-journal.sqlite",
        "sample model.json -o model.json",
        "report table.json -o table.json",
    ],
)
def test_an_input_is_never_overwritten(line, command):
    Path("material.dat").write_text("355")
    before = files()
    done = command(line)
    assert (done.status, files()) == (2, before)
    assert "output-overwrites-input" in done.err


def test_the_table_of_a_broken_job_does_not_get_the_error_document(command):
    Path("table.json").write_text(Path("table.json").read_text()[:-1])
    before = files()
    assert (command("run table.json -o runs.csv").status, files()) == (2, before)


@pytest.mark.parametrize("name", ["new.out", "earlier.out"])
def test_any_other_name_gets_the_error_of_a_broken_job(name, command):
    Path("earlier.out").write_text('{"formatVersion": 1, "status": "ok"}')
    command(f"run missing.json -o {name}")
    assert json.loads(Path(name).read_text())["status"] == "error"


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("-o missing/result.json", "unwritable-destination"),
        ("-o .", "unwritable-destination"),
        ("--report missing/page.html", "unwritable-destination"),
        ("--report result.json", "report-needs-file"),
        ("--report -", "report-needs-file"),
    ],
)
def test_a_bad_destination_is_found_before_the_work_starts(options, code, command):
    done = command(f"run model.json {options}")
    assert done.status == 2
    assert code in done.err
