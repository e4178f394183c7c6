import numpy as np
import pytest

from simcenter_gsa.inputs.distributions.sampling import draw
from simcenter_gsa.job import load_job
from tests.job.jobs import normal, notice_codes, refusal, sampled_job

CONSTANT = {"name": "g", "distribution": "Constant", "value": 9.81}
RECORD = {"name": "record", "distribution": "discrete_design_set_string", "elements": ["a", "b"]}
CHOICE = {"name": "MultiModel-FEM", "distribution": "Discrete", "Values": [1, 2]}
LOAD_AND_SPAN = [1, 0.5, 0, 0.5, 1, 0, 0, 0, 1]


def measured_job(folder, group="{w,wR}", **top_level):
    (folder / "w.in").write_text("1 2 3 3", encoding="utf-8")
    (folder / "wR.in").write_text("10 20 30 31", encoding="utf-8")
    w, w_r = ({"name": n, "distribution": "Discrete", "inputType": "Dataset"} for n in ("w", "wR"))
    return sampled_job(w, normal("load"), w_r, uq={"RVdataGroup": group}, **top_level)


def test_the_matrix_counts_constants_but_not_appended_inputs():
    variables = [normal("a"), CONSTANT, RECORD, normal("b"), CHOICE]
    job = load_job(sampled_job(*variables, correlationMatrix=[1, 0.2, 0.5, 0.2, 1, 0, 0.5, 0, 1]))
    expected = np.eye(5)
    expected[0, 3] = expected[3, 0] = 0.5
    assert job.inputs.normal_correlation == pytest.approx(expected)
    assert notice_codes(job) == ["correlation-ignored"]


@pytest.mark.parametrize("matrix", [None, [], np.eye(3), np.eye(3).ravel()])
def test_no_matrix_and_the_identity_mean_independent(matrix):
    assert load_job(sampled_job(correlationMatrix=matrix)).inputs.normal_correlation is None


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([1, 0, 0, 1], "has 4 numbers, but 3 inputs"),
        ([[1, 0, 0], [0, 1], [0, 0, 1, 0]], "each must hold 3"),
        ([1, 0.5, 0, 0, 1, 0, 0, 0, 1], "0.5 for ('load', 'span')"),
        ([1, 0, 0, 0, 4, 0, 0, 0, 1], "4 for ('span', 'span'), but its diagonal"),
        ([1, 0, 50, 0, 1, 0, 50, 0, 1], "between -1 and 1"),
    ],
)
def test_a_malformed_matrix_is_refused(matrix, expected):
    error = refusal(sampled_job(correlationMatrix=matrix))
    assert error.code == "invalid-correlation"
    assert expected in error.message


def test_strings_cannot_be_correlated():
    job = sampled_job(normal("a"), RECORD, correlationMatrix=[1, 0.5, 0.5, 1])
    assert "'record' is a set of strings" in refusal(job).message


def test_pick_and_freeze_needs_correlated_inputs_in_one_group():
    job = sampled_job(correlationMatrix=LOAD_AND_SPAN, GSA={"method": "mc"})
    assert refusal(job).code == "mc-needs-independence"
    job["UQ"]["RVsensitivityGroup"] = "{load,span},{depth}"
    assert load_job(job).settings.method == "mc"


@pytest.mark.parametrize("method", ["Monte Carlo", "LHS", "Sobol"])
def test_a_data_group_is_resampled_row_by_row(tmp_path, method):
    distribution = load_job(measured_job(tmp_path, "{wR, w}"), folder=tmp_path).inputs
    pairs, counts = np.unique(
        draw(distribution, method, 4000, 0)[:, [0, 2]], axis=0, return_counts=True
    )
    assert pairs.tolist() == [[1, 10], [2, 20], [3, 30], [3, 31]]
    assert counts == pytest.approx(1000, rel=0.1)


def test_a_data_group_may_stand_beside_the_sampling_method(tmp_path):
    job = measured_job(tmp_path, "")
    job["UQ"]["samplingMethodData"]["RVdataGroup"] = "{w,wR}"
    assert list(load_job(job, folder=tmp_path).inputs.data_groups) == [(0, 2)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"group": "{w,load}"}, "'load', which is not a Discrete input"),
        ({"group": "{w,wR},{w}"}, "'w' in two groups"),
        ({"correlationMatrix": LOAD_AND_SPAN}, "'w' is resampled in an RVdataGroup"),
        ({"GSA": {"method": "mc"}}, "resampled together"),
    ],
)
def test_a_data_group_that_cannot_be_honoured_is_refused(tmp_path, changes, expected):
    assert expected in refusal(measured_job(tmp_path, **changes), folder=tmp_path).message


def test_a_data_group_needs_data_sets_of_one_length(tmp_path):
    job = measured_job(tmp_path)
    (tmp_path / "wR.in").write_text("10 20", encoding="utf-8")
    assert "'w' has 4 and 'wR' has 2" in refusal(job, folder=tmp_path).message
