import copy
import json
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from simcenter_gsa.core.limits import MAX_INPUTS, MAX_ROWS
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Output
from simcenter_gsa.job import ImportedTables, ModelSpec, Sampling, load_job
from simcenter_gsa.job.checking.schema import job_schema, schema_at
from tests.job.jobs import imported_job, normal, notice_codes, refusal, sampled_job

STORED = Path(__file__).parents[1] / "stored" / "job-1.json"


def test_the_stored_job_of_version_1_still_reads():
    job = load_job(STORED)
    assert job.inputs.names == ("E", "load", "span", "record")
    assert job.outputs == (Output("drift"), Output("stress", 40))
    assert job.source == Sampling("Sobol", 256, 11)
    assert job.settings == Settings(
        method="pce",
        seed=3,
        confidence_level=0.9,
        second_order=True,
        shapley=True,
        max_components=5,
        first_order="janon2014",
        total_order="homma1996",
        groups=(("E", "load"), ("record",)),
        perform_pca="Yes",
        pca_variance_ratio=0.95,
    )
    assert job.model == ModelSpec(
        python_file=STORED.parent / "model.py",
        python_function="respond",
        vectorized=True,
        timeout_seconds=60,
        retries=2,
        max_failed_share=0.1,
        keep_workdirs=True,
    )
    assert job.notices == ()


def test_the_schema_is_valid_and_describes_every_key():
    def undescribed(schema):
        for key, part in schema.get("properties", {}).items():
            yield from [] if part.get("description") else [key]
            yield from undescribed(part.get("items", part))

    Draft202012Validator.check_schema(job_schema())
    Draft202012Validator(job_schema()).validate(json.loads(STORED.read_bytes()))
    assert list(undescribed(job_schema())) == []


def test_the_defaults_in_the_schema_are_those_in_force():
    def defaults(block):
        parts = block["properties"].items()
        nested = {key: defaults(part) for key, part in parts if "properties" in part}
        return nested | {key: part["default"] for key, part in parts if "default" in part}

    blocks = {name: defaults(schema_at(name)) for name in ("GSA", "Model", "UQ")}
    del blocks["UQ"]["samplingMethodData"]
    job = load_job(sampled_job(GSA=blocks["GSA"], Model=blocks["Model"], uq=blocks["UQ"]))
    assert (job.settings, job.model) == (Settings(), ModelSpec())


def test_a_dictionary_may_hold_arrays_and_paths_and_is_not_changed(tmp_path):
    job = imported_job(tmp_path, normal("a", np.float32(2)), normal("b", "3"))
    job["UQ"]["samplingMethodData"]["inpFile"] = tmp_path / "X.csv"
    before = copy.deepcopy(job)
    loaded = load_job(job | {"correlationMatrix": np.array([[1, 0.5], [0.5, 1]])}, folder=tmp_path)
    assert job == before
    assert loaded.source == ImportedTables(tmp_path / "X.csv", tmp_path / "Y.csv")
    assert loaded.inputs.normal_correlation[0, 1] == pytest.approx(0.5)


def test_another_kind_of_job_is_refused_but_can_be_sampled():
    job = sampled_job(uq={"uqType": "Forward Propagation"}, EDP=[])
    error = refusal(job)
    assert error.code == "not-a-sensitivity-job"
    assert "Forward Propagation" in error.message
    assert load_job(job, sampling_only=True).source.samples == 100


def test_all_errors_come_at_once():
    job = sampled_job(
        normal("load", deviation=-1),
        normal("span") | {"distribution": "Lognorml"},
        normal("depth", mean="wide"),
        normal("depth"),
        {"name": "bare"},
        uq={"RVsensitivityGroup": "{laod},{span}"},
        GSA={"methd": "pce", "confidenceLevel": 95, "mc": {"firstOrder": "janon"}},
        Model={"timeout": 5},
    )
    error = refusal(job)
    assert error.code == "invalid-job"
    assert "has 10 problems" in error.message
    for expected in [
        "Input 'load': stdDev -1 must be above 0",
        "Input 'span': distribution is \"Lognorml\"",
        "Did you mean 'Lognormal'?",
        "Input 'depth': mean is \"wide\", but must be a finite number",
        "'depth' is a duplicate",
        "Input 'bare' needs a 'distribution'",
        "'laod', which is not an input. Did you mean 'load'?",
        "GSA has no key 'methd'. Did you mean 'method'?",
        "GSA.confidenceLevel is 95",
        "Did you mean 'janon2014'?",
        "Did you mean 'timeoutSeconds'?",
    ]:
        assert expected in error.message


@pytest.mark.parametrize(
    ("changes", "code", "expected"),
    [
        ({"samples": None}, "missing-key", "'samples'"),
        ({"samples": 0}, "invalid-value", "at least 1"),
        ({"samples": 2.5}, "invalid-value", "whole number"),
        ({"samples": "1,000"}, "invalid-value", "whole number"),
        ({"samples": MAX_ROWS + 1}, "too-large", "runs"),
        ({"method": "Monte Karlo"}, "invalid-value", "Did you mean 'Monte Carlo'?"),
        ({"correlationMatrix": [1, 0.5, "x"]}, "invalid-value", "correlationMatrix (entry 3)"),
        ({"formatVersion": 2}, "invalid-value", "formatVersion"),
        ({"EDP": []}, "missing-key", "'EDP'"),
        ({"EDP": [{"name": "load"}]}, "duplicate-name", "'load'"),
        ({"EDP": [{"name": "u", "length": 2}, {"name": "u_2"}]}, "duplicate-name", "'u_2'"),
        ({"EDP": [{"name": "u", "length": 10**12}]}, "too-large", "length"),
        ({"EDP": [{"name": "two\nlines"}]}, "invalid-value", "one line"),
        ({"EDP": [{"nmae": "u"}]}, "missing-key", "did you mean 'name'"),
        ({"GSA": {"confidenceLevel": float("nan")}}, "invalid-value", "finite number"),
        ({"GSA": {"secondorder": True}}, "unknown-key", "'secondOrder'"),
        ({"Model": {"python": "model.py"}}, "invalid-value", "model.py:function"),
        ({"Model": {"python": "m.py:f", "driver": "run"}}, "invalid-value", "Keep one"),
        ({"uq": {"PCAvarianceRatio": 99}}, "invalid-value", "at most 1"),
        ({"uq": {"RVsensitivityGroup": "{load},{span"}}, "invalid-groups", "braces"),
        ({"uq": {"RVsensitivityGroup": "{load},{}"}}, "invalid-groups", "empty"),
        ({"uq": {"RVsensitivityGroup": "{load},{LOAD}"}}, "invalid-groups", "twice"),
    ],
)
def test_one_fault_gives_one_message_with_its_own_code(changes, code, expected):
    error = refusal(sampled_job(**changes))
    assert (error.code, error.message.count("\n")) == (code, 0)
    assert expected in error.message


def test_too_many_inputs_are_refused():
    job = sampled_job(*({"name": f"x{index}"} for index in range(MAX_INPUTS + 1)))
    assert refusal(job).code == "too-large"


def test_constants_alone_are_refused():
    job = sampled_job({"name": "g", "distribution": "Constant", "value": 9.81})
    assert refusal(job).code == "no-varying-input"


def test_groups_may_overlap_and_ignore_spaces_and_case():
    groups = {"RVsensitivityGroup": " { Youngmodulus } {e, LOAD};{e,E}, "}
    job = load_job(sampled_job(*map(normal, ["Young modulus", "load", "e", "E"]), uq=groups))
    assert job.settings.groups == (("Young modulus",), ("e", "load"), ("e", "E"))


def test_an_ignored_key_that_looks_like_a_typo_gets_a_warning():
    job = load_job(sampled_job(correlationMatrx=[1], Modeling={}, runDir="", FEM={}))
    assert notice_codes(job) == ["unknown-key-ignored"]
    assert "'correlationMatrix'" in job.notices[0].message


def test_placeholders_beside_imported_tables_are_dropped_with_a_warning(tmp_path):
    variables = [normal("a", deviation=0), normal("b", mean=""), {"name": "c"}, normal("d")]
    job = load_job(imported_job(tmp_path, *variables, correlationMatrix=[1]), folder=tmp_path)
    assert [distribution is None for distribution in job.inputs.marginals] == [
        True,
        True,
        True,
        False,
    ]
    assert notice_codes(job) == ["declaration-ignored"] * 3


def test_imported_tables_need_no_names(tmp_path):
    job = load_job({"UQ": imported_job(tmp_path)["UQ"]}, folder=tmp_path)
    assert (job.inputs.names, job.outputs) == ((), ())


def test_a_missing_table_is_named_with_its_key(tmp_path):
    job = imported_job(tmp_path)
    job["UQ"]["samplingMethodData"]["outFile"] = "Y.txt.csv"
    error = refusal(job, folder=tmp_path)
    assert error.code == "file-not-found"
    assert "outFile" in error.message
    assert "Did you mean 'Y.csv'?" in error.message


def test_binary_tables_are_known_by_their_type_or_their_suffix(tmp_path):
    job = imported_job(tmp_path)
    (tmp_path / "Y.bin").touch()
    job["UQ"]["samplingMethodData"] |= {"inpFiletype": "BIN", "outFile": "Y.bin"}
    source = load_job(job, folder=tmp_path).source
    assert (source.input_binary, source.output_binary) == (True, True)


@pytest.mark.parametrize("driver", ["run.sh", "model/run.sh", "model\\run.sh"])
def test_the_driver_is_found_in_its_template_folder(tmp_path, driver):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "run.sh").touch()
    job = sampled_job(Model={"driver": driver, "templateDir": "model"})
    assert load_job(job, folder=tmp_path).model.driver == tmp_path / "model" / "run.sh"


def test_a_surrogate_is_called_once():
    job = sampled_job(Applications={"FEM": {"Application": "SurrogateGP"}})
    assert load_job(job).model.one_call
