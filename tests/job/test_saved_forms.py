"""Jobs as people and their editors save them, and as nobody should."""

import json
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simcenter_gsa.errors import InputError
from simcenter_gsa.job import load_job
from simcenter_gsa.job.checking import document
from tests.job.jobs import imported_job, normal, notice_codes, refusal, sampled_job

CLEAN = json.loads((Path(__file__).parents[1] / "stored" / "job-1.json").read_bytes())
NAMED = ("name", "elements", "python", "RVsensitivityGroup")


def meaning(job):
    distribution = job.inputs
    moments = [marginal.moments() for marginal in distribution.marginals]
    correlation = distribution.normal_correlation.tolist()
    return (
        distribution.names,
        moments,
        correlation,
        job.outputs,
        job.source,
        job.settings,
        job.model,
    )


def retyped(value, change):
    """`value` with `change` applied to each scalar that is not one of the user's own names."""
    if isinstance(value, dict):
        return {key: item if key in NAMED else retyped(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [retyped(item, change) for item in value]
    return change(value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    text = json.dumps(sampled_job(normal("Höhe")), ensure_ascii=False, indent=1)
    (tmp_path / "job.json").write_bytes(text.replace("\n", line_end).encode(encoding))
    job = load_job(tmp_path / "job.json")
    assert job.inputs.names == ("Höhe",)
    assert notice_codes(job) == (["encoding-guessed"] if encoding == "cp1252" else [])


@pytest.mark.parametrize(
    "change",
    [
        str,
        lambda value: f" {value} ".upper(),
        lambda value: str(value).lower().replace(".", ",").replace("-", "\N{MINUS SIGN}"),
        lambda value: float(value) if type(value) is int else value,
        lambda value: f"{value:.4E}".replace("E", "D") if type(value) is float else value,
    ],
)
def test_values_typed_another_way_mean_the_same(change):
    assert meaning(load_job(retyped(CLEAN, change))) == meaning(load_job(CLEAN))


def test_keys_in_another_case_are_not_lost():
    job = {key.lower(): value for key, value in CLEAN.items()}
    assert meaning(load_job(job)) == meaning(load_job(CLEAN))
    assert refusal(job | {"GSA": {"seed": 9}}).code == "duplicate-key"


@pytest.mark.parametrize(
    "written", ["my runs\\X.csv", ".\\my runs\\X.csv", "{Current_Dir}/my runs/X.csv"]
)
def test_windows_paths_start_at_the_job_file(tmp_path, written):
    job = imported_job(tmp_path)
    (tmp_path / "my runs").mkdir()
    table = (tmp_path / "X.csv").rename(tmp_path / "my runs" / "X.csv")
    job["UQ"]["samplingMethodData"]["inpFile"] = written
    (tmp_path / "job.json").write_text(json.dumps(job), encoding="utf-8")
    assert load_job(tmp_path / "job.json").source.input_path == table


@pytest.mark.skipif(os.name == "nt", reason="There the drive may exist.")
def test_a_path_of_another_machine_falls_back_on_the_file_beside_the_job(tmp_path):
    job = imported_job(tmp_path)
    job["UQ"]["samplingMethodData"]["inpFile"] = "C:\\Users\\kim\\x.CSV"
    loaded = load_job(job, folder=tmp_path)
    assert loaded.source.input_path.samefile(tmp_path / "X.csv")
    assert notice_codes(loaded) == ["path-replaced"]


def test_a_single_backslash_that_json_took_for_a_tab_is_explained(tmp_path):
    job = imported_job(tmp_path)
    job["UQ"]["samplingMethodData"]["inpFile"] = "runs\table.csv"
    assert "backslash" in refusal(job, folder=tmp_path).message


@pytest.mark.parametrize(
    ("text", "code", "expected"),
    [
        ('{\n "a": 1\n "b": 2}', "invalid-json", "line 3, column 2"),
        ('{\r "a": 1\r "b": 2}', "invalid-json", "line 3, column 2"),
        ('{"a": [1, 2,]}', "invalid-json", "Remove a comma"),
        ('{"a": "C:\\study"}', "invalid-json", "backslash"),
        ('{// why\n"a": 1}', "invalid-json", "no comments"),
        ("{“a”: 1}", "invalid-json", "straight double quotes"),
        ('{"a": {"b": 1}', "invalid-json", "ends too early"),
        ('{"a": "\\ud800"}', "invalid-json", "half of a Unicode character"),
        (" \n", "invalid-json", "empty"),
        ('{"name": "E", "mean": 1, "mean": 2}', "duplicate-key", "'mean' twice"),
        ("[1]", "invalid-value", "an object"),
        ("{}", "missing-key", "'UQ'"),
        pytest.param("[" * 70 + "]" * 70, "too-large", "nested", id="deep"),
        pytest.param("[" * 100_000, "too-large", "nested", id="bottomless"),
    ],
)
def test_a_broken_file_is_named_with_the_place_and_the_cause(tmp_path, text, code, expected):
    (tmp_path / "job.json").write_bytes(text.encode())
    error = refusal(tmp_path / "job.json")
    assert error.code == code
    assert "job.json" in error.message
    assert expected in error.message


def test_a_file_that_is_missing_a_folder_or_too_large(tmp_path, monkeypatch):
    assert refusal(tmp_path / "job.json").code == "file-not-found"
    assert refusal(tmp_path).code == "unreadable-file"
    monkeypatch.setattr(document, "MAX_JOB_BYTES", 10)
    (tmp_path / "job.json").write_text(json.dumps(CLEAN), encoding="utf-8")
    assert refusal(tmp_path / "job.json").code == "too-large"


def places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.data())
def test_a_damaged_job_is_read_or_refused_cleanly(data):
    job = json.loads(json.dumps(CLEAN))
    for _ in range(data.draw(st.integers(1, 3))):
        owners = list(places(job))
        owner, key = owners[data.draw(st.integers(0, len(owners) - 1))]
        owner[key] = data.draw(ANY_JSON)
    try:
        loaded = load_job(job)
    except InputError as error:
        assert error.message.startswith(("The job", "There are"))
    else:
        assert None not in loaded.inputs.marginals
        assert loaded.source.samples >= 1
