"""Answers that should never be printed."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simcenter_gsa as gsa
from benchmarks.designs import designed_table
from benchmarks.generator import random_model
from benchmarks.models import true_indices
from simcenter_gsa.analysis.prepare import row_sets
from simcenter_gsa.analysis.select import checks, fitting
from simcenter_gsa.inputs.distributions.marginals import Continuous
from tests.studies import (
    LEAST_COVERAGE,
    covers,
    declared_uniform,
    document,
    normal,
    output,
    uniform,
    warnings,
)


def test_a_value_that_marks_failed_runs():
    x = uniform(400, 3)
    y = np.where(x[:, 2] > 0.75, -9999, x[:, 0] + 0.3 * x[:, 1])
    found = document(x, y)
    message = warnings(found)["suspect-value"]
    assert message.startswith(f"{np.sum(y == -9999)} of 400") and "failed_values=-9999" in message
    assert found["outputs"][0]["fixable"] == [] and found["outputs"][0]["samplesUsed"] == 400
    told = document(x, y, failed_values=[-9999])
    assert told["outputs"][0]["main"] == approx([0.917, 0.083, 0], abs=0.01)
    assert "suspect-value" not in warnings(told) and y.min() == -9999


def test_a_zero_loss_is_data():
    x = uniform(300)
    found = document(x, np.maximum(x.sum(axis=1) - 1, 0), failed_values=[-1])
    assert list(warnings(found)) == ["failed-value-unused"]


def test_outputs_left_among_the_inputs():
    a, b, c = uniform(400, 3).T
    outputs = [1e6 * (a + b), 1e-3 * a * b, 40 * np.exp(a - b), a - 2 * b**2]
    y, *others = (np.where(c > 0.7, -1, values) for values in outputs)
    found = document(np.column_stack([a, b, c, *others]), y)
    # The other outputs stand in for a and b.
    assert found["outputs"][0]["total"][:2] == approx([0, 0], abs=0.05)
    assert all(-0.1 < total < 1.1 for total in found["outputs"][0]["total"])
    assert "outputs=" in warnings(found)["derived-input"]


def test_outputs_paired_with_the_wrong_rows():
    x = uniform(400, 4)
    result = gsa.analyze(x, np.roll(x @ [1, 2, 3, 0], 1))
    found = result.to_dict()
    assert list(warnings(found)) == ["nothing-explained"]
    assert found["outputs"][0]["fixable"] == []
    assert "good to within" not in repr(result) and "nteractions" not in repr(result)


@pytest.mark.parametrize("jump", [0, 1])
def test_steps_of_a_field_that_take_different_methods(jump):
    load, stiffness, strength = np.exp(normal(300, 3) * [0.3, 0.1, 0.1]).T
    elastic = load / stiffness
    y = np.column_stack(
        [
            elastic + 8 * np.maximum(load - 1.2 * strength, 0) / stiffness,
            0.7 * elastic,
            0.4 * elastic,
        ]
    )
    y[:, 0] += jump * (load > 1.2 * strength)
    found = document(np.column_stack([load, stiffness, strength]), y, fields={"u": 3})
    assert not jump or len({entry["method"] for entry in found["outputs"]}) > 1
    variances = [entry["variance"] for entry in found["outputs"]]
    mains = [entry["main"] for entry in found["outputs"]]
    assert found["aggregated"][0]["main"] == approx(np.average(mains, 0, variances), abs=1e-5)


def test_the_engines_own_design_with_a_rare_switch(tmp_path):
    switch = {"name": "x2", "distribution": "Discrete", "Values": [0, 1], "Weights": [0.98, 0.02]}
    job = {
        "UQ": {"samplingMethodData": {"method": "Monte Carlo", "samples": 64, "seed": 4}},
        "GSA": {"method": "mc"},
        "randomVariables": [*declared_uniform(1), switch],
        "EDP": [{"name": "y"}],
    }
    found = gsa.run(job, model=lambda x1, x2: x1 + x2, workdir=tmp_path, jobs=1).to_dict()
    assert found["outputs"][0]["method"] == "mc"
    assert covers(found["outputs"][0]["mainInterval"][0], 0.81)


def test_weak_correlations_that_add_up_are_noticed():
    correlation, slopes = 0.08 + 0.92 * np.eye(8), np.linspace(1, 3, 8)
    variance = slopes @ correlation @ slopes
    truth = [
        (correlation @ slopes) ** 2,
        slopes**2 / np.diag(np.linalg.inv(correlation)),
    ] / variance
    hits = []
    for seed in range(40):
        x = normal(200, 8, seed) @ np.linalg.cholesky(correlation).T
        found = output(x, x @ slopes, method="pce")
        low, high = np.moveaxis([found["mainInterval"], found["totalInterval"]], -1, 0)
        hits.append((low <= truth) & (truth <= high))
    assert np.mean(hits) >= LEAST_COVERAGE


@pytest.mark.parametrize("row", range(3))
def test_one_flagged_run_shows_nothing(row):
    found = output(uniform(100, 4), 1.0 * (np.arange(100) == row))
    assert found["fixable"] == [] and covers(found["mainInterval"], 0.005)


def test_a_few_flagged_runs_leave_room_for_what_no_run_fell_in():
    x = 2 * uniform(150, 4, seed=42) - 1
    found = output(x, 1.0 * ((x[:, 0] > 0.85) & (x[:, 1] > -0.3)))
    assert covers(found["totalInterval"], [1, 0.368, 0, 0]) and found["fixable"] == []


def test_a_rare_switch_leaves_room_for_what_acts_only_when_it_is_on():
    x = np.column_stack([2 * uniform(200) - 1, np.zeros(200)])
    x[np.flatnonzero(x[:, 1] > 0)[:3], 2] = 1
    found = output(x, x[:, 0] + 10 * x[:, 2] * (x[:, 1] > 0))
    assert found["fixable"] == [] and covers(found["totalInterval"][1], 0.35)


def test_an_input_that_sets_the_size_of_the_noise_is_not_fixable():
    x = np.column_stack([uniform(2000, 3), np.arange(2000)])
    found = output(x, x[:, 0] + 0.2 * x[:, 1] * normal(2000, 1)[:, 0], noise_input="x4")
    assert found["fixable"] == ["x3"]


def test_a_dependence_that_may_be_chance_does_not_decide_the_answer():
    table = designed_table(1013)
    found = document(table.x, table.y)
    assert "dependent-inputs" not in warnings(found)
    assert covers(found["outputs"][0]["totalInterval"][:5], table.truth[1, :5])


def with_distribution(monkeypatch, change):
    """Make the inference settle on a wrong distribution."""
    infer = row_sets.infer_distribution

    def wrongly(*arguments):
        inference = infer(*arguments)
        return replace(inference, distribution=change(inference.distribution), notices=[])

    monkeypatch.setattr(row_sets, "infer_distribution", wrongly)


def test_a_distribution_that_misses_a_dependence_fails_the_check(monkeypatch):
    with_distribution(monkeypatch, lambda distribution: replace(distribution, copulas=()))
    x = normal(1000, 2, correlation=0.8)
    found = document(x, x[:, 0])
    assert "slices of the runs along x2" in warnings(found)["failed-check"]
    assert covers(found["outputs"][0]["mainInterval"], [1, 0.64])


@pytest.mark.parametrize(
    ("distribution", "words"), [((0.0, 2.0), "variance"), ((1.0, 1.0), "mean")]
)
def test_a_distribution_that_nothing_mends_leaves_the_intervals_open(
    monkeypatch, distribution, words
):
    with_distribution(
        monkeypatch, lambda own: replace(own, marginals=(Continuous("norm", distribution),))
    )
    x = normal(500, 1)
    found = document(x, x[:, 0])
    entry = found["outputs"][0]
    assert words in warnings(found)["failed-check"] and not entry["check"]["passed"]
    assert covers(entry["mainInterval"], [0]) and entry["runsToHalveIntervals"] is None


def test_a_winner_that_ended_the_race_and_fails_the_check_still_gets_a_runner_up(monkeypatch):
    discrepancies = checks.discrepancies

    def against_pce(problem, structure, question, fit, estimate):
        own = discrepancies(problem, structure, question, fit, estimate)
        return ["the mean is off"] if fit.method == "pce" else own

    monkeypatch.setattr(checks, "discrepancies", against_pce)
    x = uniform(400)
    found = output(x, x[:, 0] + 2 * x[:, 1])
    assert found["method"] != "pce" and found["check"]["passed"]
    assert not found["routes"]["pce"]["trusted"]
    assert "does not reproduce the table" in found["reason"]
    assert found["total"] == approx([0.2, 0.8], abs=0.03)


def test_an_expansion_that_goes_wild_beyond_the_runs_does_not_cost_the_answer():
    model = random_model("discrete", 704)
    x, y = model.sample(1000, 704)
    found = output(model.table(x), y)
    assert [found["main"], found["total"]] == approx(true_indices(model), abs=0.06)


def test_an_impossible_index_is_not_written(monkeypatch):
    estimate_from = fitting.estimate_from

    def inflated(*arguments):
        found = estimate_from(*arguments)
        return replace(
            found,
            indices={
                k: type(v)(v.value + 9, v.low + 9, v.high + 9) for k, v in found.indices.items()
            },
        )

    monkeypatch.setattr(fitting, "estimate_from", inflated)
    x = uniform(100)
    found = document(x, x[:, 0], method="pce")
    assert found["outputs"][0]["total"] == [None, None]
    assert "impossible" in warnings(found)["failed-check"]


def test_a_narrower_declared_distribution_is_answered_from_the_same_runs():
    x = uniform(200)
    distributions = {"x1": stats.uniform(0.5, 0.25), "x2": stats.uniform(0, 1)}
    found = document(
        x, 4 * x[:, 0] + x[:, 1] ** 2, distributions=distributions, input_law="declared"
    )
    entry, variance = found["outputs"][0], 1 / 12 + 4 / 45
    assert entry["main"] == approx([1 / 12 / variance, 4 / 45 / variance], abs=0.005)
    assert (entry["underLaw"]["mean"], entry["underLaw"]["stdDev"]) == approx(
        (2.5 + 1 / 3, variance**0.5), rel=0.005
    )
    assert found["inputLaw"]["outsideRuns"] == 0 and entry["estimatedError"] < 0.02


def test_a_declared_distribution_beyond_the_runs_widens_or_refuses():
    x = uniform(200)

    def shifted(by):
        distributions = {"x1": stats.uniform(by, 1), "x2": stats.uniform(0, 1)}
        return document(x, x.sum(axis=1), distributions=distributions, input_law="declared")

    partly, mostly = shifted(0.2), shifted(0.8)
    assert partly["inputLaw"]["outsideRuns"] == approx(0.2, abs=0.02)
    assert partly["outputs"][0]["estimatedError"] > 0.2
    assert mostly["outputs"][0]["main"] == [None, None]
    assert mostly["inputLaw"]["outsideRuns"] == approx(0.8, abs=0.02)
    assert "no index is given" in warnings(mostly)["outside-the-runs"]


def test_a_declared_distribution_needs_distributions():
    with pytest.raises(gsa.InputError, match="no input has a distribution"):
        gsa.analyze(uniform(50), uniform(50)[:, 0], input_law="declared")
