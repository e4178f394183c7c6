import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from simcenter_gsa.core.kinds import KINDS
from simcenter_gsa.core.shipped import shipped_folder
from simcenter_gsa.errors import InputError
from simcenter_gsa.results.html.report import notebook_table, page
from simcenter_gsa.results.result import Result, load
from simcenter_gsa.results.storage import reading
from simcenter_gsa.results.storage.conformance import check_document
from simcenter_gsa.results.view import ResultView
from tests.results import documents

STORED = Path(__file__).parents[2] / "stored"
SCHEMA = json.loads((shipped_folder("schemas") / "result.schema.json").read_bytes())
GOOD = json.dumps(documents.field(4))


def refusal(tmp_path, text):
    path = tmp_path / "result.json"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load(path)
    assert str(path) in caught.value.message
    return caught.value


def test_the_stored_sample_of_version_1_still_loads_and_shows():
    result = load(STORED / "result-1.json")
    frame = result.to_frame().set_index(["output", "input"])
    assert frame.loc[("sum", "b"), "main"] == pytest.approx(0.8, abs=0.02)
    assert "b matters most to sum" in page(ResultView(result.document))


def test_the_stored_error_of_version_1_gives_its_message():
    with pytest.raises(InputError, match="X.csv has 3 rows") as caught:
        load(STORED / "error-1.json")
    assert caught.value.code == "failed-result"


def test_the_schema_is_valid_and_describes_every_key():
    Draft202012Validator.check_schema(SCHEMA)

    def undescribed(schema):
        for key, rule in schema.get("properties", {}).items():
            yield from [key] * ("description" not in rule)
            yield from undescribed(rule.get("items", rule))

    assert [k for part in (SCHEMA, *SCHEMA["$defs"].values()) for k in undescribed(part)] == []


def test_the_schema_has_every_kind_of_index():
    keys = {key for kind in KINDS for key in (kind.key, kind.interval_key)}
    assert keys <= SCHEMA["$defs"]["estimate"]["properties"].keys()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_result_that_windows_saved_again_loads(encoding, tmp_path):
    (tmp_path / "r.json").write_text(GOOD, encoding=encoding)
    assert load(tmp_path / "r.json").to_dict() == documents.field(4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "line 1, column 1"),
        (GOOD[:-40], "JSON breaks"),
        ("[]", "not of type 'object'"),
        ('{"UQ": {}}', "looks like a job"),
        (GOOD.replace("0.84", "NaN"), "NaN"),
        (GOOD.replace("0.84", "1e999"), "too large"),
        (GOOD.replace('"variance": 2.0', '"variance": 1' + "0" * 400), "too large"),
        (GOOD.replace("[0.16, 0.84]", "[0.16]"), "/aggregated/0/main, there must be one entry"),
        (GOOD.replace("[0.5, 0.5]", '[0.5, "x"]'), "/outputs/1/main/1"),
        (GOOD[:-1] + ', "extra": ' + "[" * 70 + "]" * 70 + "}", "nested"),
        ("[" * 100_000, "nested"),
    ],
    ids=lambda value: value[:12],
)
def test_a_damaged_file_is_refused_with_the_place(text, words, tmp_path):
    error = refusal(tmp_path, text)
    assert error.code == "invalid-result"
    assert words in error.message


def test_one_bad_component_among_many_is_found(tmp_path):
    document = documents.field(500)
    document["outputs"][321]["totalInterval"][1] = [0.1, None]
    assert "/outputs/321/totalInterval/1/1" in refusal(tmp_path, json.dumps(document)).message


@pytest.mark.parametrize(
    ("path", "place"),
    [
        (["groups"], "/groups"),
        (["outputs", 0, "delta"], "/outputs/0/delta"),
        (["events", 0, "totalInterval"], "/events/0/totalInterval"),
        (["events", 0, "curves", 1, "x"], "/events/0/curves/1"),
        (["outputs", 0, "histogram", "counts"], "/outputs/0/histogram"),
        (["outputs", 0, "runs", "inputs", "span"], "/outputs/0/runs"),
    ],
)
def test_an_array_that_is_too_short_is_refused(path, place, tmp_path):
    array = document = documents.limit_state()
    for key in path:
        array = array[key]
    array.pop()
    assert f"at {place}," in refusal(tmp_path, json.dumps(document)).message


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    assert refusal(tmp_path, '{"formatVersion": 2}').code == "newer-result"


def test_a_huge_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_RESULT_BYTES", 100)
    assert refusal(tmp_path, GOOD).code == "too-large"


@pytest.mark.parametrize("name", ["missing.json", "."])
def test_what_is_no_file_is_refused(name, tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path / name)


def places_in(value):
    children = value.items() if isinstance(value, dict) else enumerate(value)
    for key, child in children:
        yield value, key
        if isinstance(child, dict | list):
            yield from places_in(child)


@st.composite
def edited_documents(draw):
    """Equal outputs, so that a check of only one of them could miss the edit."""
    if draw(st.booleans()):
        document = documents.field(4, "abcdef")
        document["outputs"] += [documents.scalar()["outputs"][0] for _ in range(2)]
    else:
        document = documents.limit_state(runs=4)
        document["outputs"] += documents.limit_state(runs=4)["outputs"]
    holder, key = draw(st.sampled_from(list(places_in(document))))
    values = [None, True, -1, 0, 1.5, -1.5, 1e308, "x", [], [None], [[1, 2]], {}, "remove"]
    holder[key] = draw(st.sampled_from(values))
    if holder[key] == "remove":
        del holder[key]
    return document


@settings(max_examples=60, derandomize=True, deadline=None)
@given(edited_documents())
def test_the_quick_check_agrees_with_jsonschema_and_what_passes_can_be_shown(document):
    is_valid = Draft202012Validator(SCHEMA).is_valid(document)
    try:
        check_document(document)
    except ValueError as error:
        assert not is_valid or "one entry for each" in str(error) or "in length" in str(error)
        return
    assert is_valid
    assert "</html>" in page(ResultView(document))
    assert "</table>" in notebook_table(ResultView(document))
    assert "runs" in repr(Result(document))
