import json
import subprocess
import sys

import pytest

from simcenter_gsa.errors import InputError
from simcenter_gsa.results.result import Result, load
from simcenter_gsa.results.storage.writing import write_error
from tests.results import documents

FAILURE = InputError("some-code", "Something is wrong.")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.json"


@pytest.mark.parametrize(
    "document",
    [
        documents.scalar(documents.AWKWARD_NAMES, "σ 応力"),
        documents.field(80),
        documents.document([], []),
    ],
)
def test_a_saved_result_loads_unchanged(document, path):
    Result(document).save(path)
    assert json.loads(path.read_text(encoding="ascii")) == document
    assert load(str(path)).to_dict() == document


def test_a_small_file_has_one_array_a_line(path):
    Result(documents.scalar()).save(path)
    assert '      "main": [0.2, 0.4, 0.1, 0.05, 0.0, 0.0],' in path.read_text().splitlines()


def test_a_long_field_has_one_component_a_line(path):
    Result(documents.field(300)).save(path)
    assert 300 < len(path.read_text().splitlines()) < 400


def test_nan_is_never_written_and_the_earlier_file_survives(path):
    path.write_text("earlier")
    broken = documents.document(["a"], [documents.output("y", [float("nan")])])
    with pytest.raises(ValueError, match="JSON"):
        Result(broken).save(path)
    assert [(each.name, each.read_text()) for each in path.parent.iterdir()] == [
        ("result.json", "earlier")
    ]


@pytest.mark.parametrize("writer", [Result.save, Result.report])
def test_a_result_is_not_written_over_its_own_table(writer, tmp_path):
    table = tmp_path / "runs.csv"
    table.write_text("a,y\n")
    document = {**documents.scalar(), "tables": [{"path": str(table), "sha256": "0"}]}
    with pytest.raises(InputError, match="overwrite"):
        writer(Result(document), table)
    assert table.read_text() == "a,y\n"


def test_saving_and_printing_import_no_heavy_library(path):
    script = (
        "import json, sys; from simcenter_gsa.results.result import Result;"
        "result = Result(json.load(sys.stdin)); result.save(sys.argv[1]); repr(result);"
        "print(*{'jsonschema', 'pandas', 'numpy', 'matplotlib', 'jinja2'} & set(sys.modules))"
    )
    document = json.dumps(documents.scalar())
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, path], input=document, text=True
    )
    assert loaded.split() == []


def test_the_error_document(path):
    assert write_error(path, FAILURE) is None
    assert json.loads(path.read_text()) == {
        "formatVersion": 1,
        "status": "error",
        "error": {"code": "some-code", "message": "Something is wrong."},
    }


def test_a_second_failure_leaves_the_kept_result_alone(path):
    Result(documents.scalar()).save(path)
    kept = write_error(path, FAILURE)
    assert write_error(path, FAILURE) is None
    assert sorted(path.parent.iterdir()) == [path, path.with_name("result.previous.json")]
    assert load(kept).to_dict() == documents.scalar()


def test_each_distinct_result_is_kept_once(path):
    for name in ("first", "second", "second"):
        Result(documents.scalar(name=name)).save(path)
        write_error(path, FAILURE)
    kept = {p.name: load(p).to_dict()["outputs"][0]["name"] for p in path.parent.glob("*prev*")}
    assert kept == {"result.previous.json": "first", "result.previous-2.json": "second"}


@pytest.mark.parametrize("contents", [b"notes", b"[1]", b"{}", b"\xff\xfe\x00"])
def test_a_file_that_is_no_result_is_kept_too(contents, path):
    path.write_bytes(contents)
    assert write_error(path, FAILURE).read_bytes() == contents
