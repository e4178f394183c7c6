import json
from dataclasses import replace

import numpy as np
import pytest

from simcenter_gsa.core.options import OPTIONS, Settings
from simcenter_gsa.errors import InputError
from simcenter_gsa.job import load_job, settings_from_options, settings_record
from tests.job.jobs import imported_job, refusal, sampled_job

UNUSUAL = Settings(
    method="mc",
    seed=3,
    confidence_level=0.8,
    second_order=True,
    shapley=True,
    max_components=5,
    first_order="janon2014",
    total_order="homma1996",
    groups=(("a",), ("b", "c")),
    perform_pca="No",
    pca_variance_ratio=0.9,
)


def test_none_means_the_default():
    assert settings_from_options({"seed": None, "groups": None, "gmm": None}) == Settings()


def test_options_go_by_the_names_of_the_fields():
    assert (
        settings_from_options(
            {n: getattr(UNUSUAL, n) for n in OPTIONS} | {"above": {}, "below": None, "units": {}}
        )
        == UNUSUAL
    )


def test_the_options_about_outputs_read_back_and_stand_in_a_job():
    block = {
        "inputLaw": "Independent",
        "failedValues": [-9999, "1e30", -9999],
        "above": {"drift": [0.01, "0.02"], "shear": 3},
        "below": {"drift": -1},
        "logOutputs": "drift",
        "delta": True,
        "noiseInput": "span",
    }
    expected = replace(
        Settings(input_law="independent", delta=True, noise_input="span"),
        failed_values=(-9999.0, 1e30),
        above=(("drift", 0.01), ("drift", 0.02), ("shear", 3.0)),
        below=(("drift", -1.0),),
        log_outputs=("drift",),
    )
    assert settings_from_options(block) == load_job(sampled_job(GSA=block)).settings == expected
    assert settings_from_options(json.loads(json.dumps(settings_record(expected)))) == expected


def test_every_method_can_be_named():
    names = ["auto", "pce", "gp", "network", "trees", "grid", "gmm", "mc"]
    assert [settings_from_options({"method": name}).method for name in names] == names


def test_the_distribution_none_is_no_distribution(tmp_path):
    saved = {"name": "a", "distribution": "None", "variableClass": "NA"}
    job = load_job(imported_job(tmp_path, saved), folder=tmp_path)
    assert (job.inputs.marginals, job.notices) == ((None,), ())
    assert refusal(sampled_job(saved)).code == "missing-distribution"


def test_the_record_uses_the_keys_of_the_job_and_reads_back():
    record = settings_record(UNUSUAL)
    assert record["gmm"] == {"maxComponents": 5}
    assert record["groups"] == [["a"], ["b", "c"]]
    assert (record["confidenceLevel"], record["PCAvarianceRatio"]) == (0.8, 0.9)
    assert settings_from_options(record) == UNUSUAL


@pytest.mark.parametrize(
    "groups", ["{a}, { b,c }", ["a", ("b", "c")], [["a"], np.array(["b", "c"])]]
)
def test_groups_as_text_or_lists(groups):
    assert settings_from_options({"groups": groups}).groups == UNUSUAL.groups


def test_values_are_tidied_as_in_a_job():
    options = {"method": "PCE", "seed": np.int64(4), "perform_pca": True, "PCAvarianceRatio": "N/A"}
    assert settings_from_options(options) == Settings(method="pce", seed=4, perform_pca="Yes")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"secnd_order": True}, "Did you mean 'second_order'?"),
        ({"gmm": {"maxComponent": 2}}, "'gmm.maxComponents'"),
        ({"gmm": 2}, "gmm must be a dictionary"),
        ({"zzz": 1}, "The options are method, seed"),
        ({"method": "gmn"}, "Did you mean 'gmm'?"),
        ({"seed": -1}, "seed is -1, but must be at least 0"),
        ({"seed": np.random.default_rng(0)}, "must be a whole number"),
        ({"confidence_level": 95}, "above 0 and below 1"),
        ({"above": {"y": "high"}}, "above['y'] is 'high'"),
        ({"below": 3}, "below is 3"),
        ({"failed_values": [np.nan]}, "a finite number"),
        ({"input_law": "indep"}, "Did you mean 'independent'?"),
        ({"groups": "a,b"}, "braces"),
        ({"groups": [["a", "a"]]}, "repeats a name"),
        ({"second_order": True, "secondOrder": False}, "given twice"),
    ],
)
def test_a_bad_option_is_refused_with_a_remedy(options, expected):
    with pytest.raises(InputError) as caught:
        settings_from_options(options)
    assert expected in caught.value.message
