"""An option is one field of `Settings`, and every way of giving it follows from that."""

import inspect
import json
from pathlib import Path

import pytest

import simcenter_gsa as gsa
from simcenter_gsa.cli import main
from simcenter_gsa.cli.arguments import options_among, parse_arguments
from simcenter_gsa.core.caller import called_from_python, spelled
from simcenter_gsa.core.options import OPTIONS, Settings
from simcenter_gsa.job import settings_from_options, settings_record
from simcenter_gsa.job.checking.schema import job_schema
from tests.studies import normal

FLAGS = [name for name, option in OPTIONS.items() if option.flag]
WORDS = {"boolean": [], "integer": ["7"], "number": ["0.5"], "object": ["y=2"], "array": ["-1e3"]}


def test_the_published_schema_is_the_one_in_force():
    published = json.loads((Path(__file__).parents[2] / "schemas/job.schema.json").read_bytes())
    assert published == job_schema(), "Run python docs/schema.py"


@pytest.mark.parametrize("name", FLAGS)
def test_each_flag_sets_its_field_and_no_other(name):
    option = OPTIONS[name]
    text = "mc" if name == "method" else option.schema.get("enum", ["{a}"])[-1]
    words = ["y"] if name == "log_outputs" else WORDS.get(option.types[0], [text])
    command = "run" if option.needs_model else "analyze"
    given = options_among(parse_arguments([command, "file", option.flag, *words]))
    settings = settings_from_options(given)
    assert [n for n in OPTIONS if getattr(settings, n) != getattr(Settings(), n)] == [name]
    assert settings_from_options(settings_record(settings)) == settings


def test_each_option_is_a_keyword_with_its_help():
    for name, option in OPTIONS.items():
        assert name in inspect.signature(gsa.run).parameters and f"{name}: " in gsa.run.__doc__
        assert (name in inspect.signature(gsa.analyze).parameters) != option.needs_model


def test_a_bad_value_is_reported_by_its_flag_or_keyword(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["analyze", "runs.csv", "--outputs", "y", "--confidence", "2"]) == 2
    assert "--confidence is 2.0" in capsys.readouterr().err
    with pytest.raises(gsa.InputError, match="confidence_level is 2"):
        gsa.analyze(normal(50, 2), normal(50, 1), confidence_level=2)


def test_an_option_that_leaves_the_code_leaves_the_schema(monkeypatch):
    monkeypatch.delitem(OPTIONS, "shapley")
    assert "shapley" not in job_schema.__wrapped__()["properties"]["GSA"]["properties"]


def test_a_message_spells_an_option_as_its_reader_types_it():
    assert spelled("failed_values", -999.0) == "--failed-value -999"
    with called_from_python(has_job=False):
        assert spelled("input_law", "declared") == "input_law='declared'"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_warning_names_its_subjects_and_leaves_their_names_alone(jobs):
    x = normal(300, 3, correlation=0.8)
    result = gsa.analyze({"--log": x[:, 0], "b": x[:, 1], "c": x[:, 2]}, x.sum(axis=1), jobs=jobs)
    (notice,) = [each for each in result.warnings if each.code == "dependent-inputs"]
    assert notice.inputs == ("--log", "b") and "--log and b" in notice.message
    assert "input_law='independent'" in notice.message
