"""Stopping at a target error."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import simcenter_gsa as gsa
from simcenter_gsa.analysis.pipeline import analyse
from simcenter_gsa.analysis.summary.document import document_body
from simcenter_gsa.analysis.summary.verdicts import largest_error
from simcenter_gsa.cli import main
from simcenter_gsa.core.messages import no_progress
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.job import load_job, settings_from_options
from simcenter_gsa.simulation import RunOptions, simulate
from simcenter_gsa.simulation.study.target import batch_ends
from tests import studies
from tests.cli.test_progress import events_in
from tests.simulation.projects import assert_right, needs_shell, wait_until


def by_root_distribution(samples, check_wanted):
    return len(samples.x) ** -0.5


def run(project, target, assess=by_root_distribution, progress=lambda *_: None, **options):
    project.job.setdefault("GSA", {})["targetError"] = target
    return simulate(load_job(project.save()), RunOptions(**options), progress, assess)


def add(a, b):
    return a + 2 * b


def test_batches_grow_by_whole_families_up_to_the_budget():
    assert batch_ends(300, 1, 3) == [64, 80, 96, 112, 128, 160, 192, 224, 256, 300]
    assert batch_ends(256, 1, 30) == [160, 192, 224, 256]
    assert batch_ends(500, 5, 3) == [320, 400, 480, 500]
    assert batch_ends(20, 1, 3) == [20]


def test_the_workers_and_an_interruption_change_nothing(project, tmp_path):
    def interrupt(stage, done, total):
        if done > 70:
            raise KeyboardInterrupt

    project.function()
    project.sampling["samples"] = 5000
    with pytest.raises(KeyboardInterrupt):
        run(project, 0.1, progress=interrupt, jobs=1)
    resumed, whole = run(project, 0.1, jobs=1), run(project, 0.1, jobs=3, workdir=tmp_path / "w")
    assert_right(resumed)
    assert resumed.study == whole.study
    assert [batch["runs"] for batch in whole.study["batches"]] == [64, 80, 96, 112]
    assert (whole.study["stopped"], whole.study["runs"], len(whole.x)) == ("target", 112, 112)
    assert 2 * 112 <= project.calls <= 2 * 160
    before = project.calls
    assert run(project, 0.1).study == whole.study
    assert project.calls == before


@needs_shell
def test_workers_go_on_during_the_analysis_but_only_for_two_batches(project):
    def assess(samples, check_wanted):
        assert threading.current_thread() is not threading.main_thread()
        wait_until(lambda: project.calls == 96)
        return 0.0

    project.driver()
    project.sampling["samples"] = 1000
    assert len(run(project, 0.1, assess).x) == 64
    assert project.calls == 96


def test_batches_far_from_the_target_are_twice_as_long(project):
    project.sampling["samples"] = 1000
    batches = run(project, 0.0401, model=add, vectorized=True, jobs=1).study["batches"]
    assert [own["runs"] for own in batches] == [64, 96, 128, 192, 224, 256, 320, 384, 448, 512, 640]


def test_a_spent_budget_is_a_warning_with_an_estimate(project):
    project.sampling["samples"] = 200
    samples = run(project, 0.0213, model=add, jobs=1)
    assert (samples.study["stopped"], samples.study["runsForTarget"]) == ("budget", 2300)
    (notice,) = samples.notices
    assert notice.code == "target-not-met"
    assert "About 2,300 runs" in notice.message
    samples = run(project, 0.02, lambda *_: None, model=add, jobs=1)
    assert (len(samples.x), samples.study["runsForTarget"]) == (200, None)


def test_too_many_failures_are_not_hidden_by_an_early_stop(project):
    project.sampling["samples"] = 400
    project.model["maxFailedShare"] = 0.2
    with pytest.raises(gsa.ModelError, match="more than the share"):
        run(project, 0.5, model=lambda a, b: a + 1 / int(a > 0.3), jobs=1)


def test_a_pick_and_freeze_study_stops_on_whole_families(project):
    project.sampling["samples"], project.job["GSA"] = 1000, {"method": "mc"}
    samples = run(project, 0.055, model=add, vectorized=True, jobs=1)
    assert samples.x.shape == (96 * 4, 2)
    assert len(samples.pick_freeze) == 4


def analysed(y, **options):
    x = studies.uniform(100)
    samples = Samples(("a", "b"), x, tuple(y), np.column_stack([f(*x.T) for f in y.values()]))
    return analyse(samples, settings_from_options(options), None, 1, no_progress)


def smooth(a, b):
    return a + b


def rough(a, b):
    return a + np.sin(200 * a * b)


def constant(a, b):
    return 0 * a


def seldom(a, b):
    return np.where(a < 0.05, a, np.nan)


@pytest.mark.parametrize(
    ("y", "above", "decisive"),
    [
        ({"y": smooth, "z": rough}, {}, "z"),
        ({"y": smooth}, {"y": 1.7}, "y > 1.7"),
        ({"y": smooth, "g": constant}, {"g": 1}, "y"),
        ({"y": smooth}, {"y": 99}, None),
        ({"y": smooth, "z": seldom}, {}, None),
        ({"g": constant}, {}, None),
    ],
)
def test_every_output_and_event_counts_unless_it_cannot_vary(y, above, decisive):
    analysis = analysed(y, above=above)
    body = document_body(analysis)
    errors = {
        e["name"]: e.get("estimatedError") for e in (*body["outputs"], *body.get("events", ()))
    }
    assert largest_error(analysis) == (errors[decisive] if decisive else None)
    assert decisive is None or errors[decisive] > 0


def test_the_command_shows_the_error_and_gives_the_result_of_that_many_runs(project, capsys):
    project.function()
    project.sampling.update(method="Sobol", samples=4096)
    result = project.folder / "result.json"
    flags = ["--target-error", "0.02", "--progress", "json", "-o", str(result)]
    assert main(["run", str(project.save()), *flags]) == 0
    found = json.loads(result.read_bytes())
    (output,) = found["outputs"]
    assert output["main"] == pytest.approx([0.2, 0.8], abs=0.02)
    assert found["study"]["batches"] == [{"runs": 64, "estimatedError": output["estimatedError"]}]
    assert events_in(capsys.readouterr().err)[-1]["estimatedError"] == output["estimatedError"]
    job = load_job(project.path)
    plain = gsa.run(replace(job, source=replace(job.source, samples=64))).to_dict()
    assert plain["outputs"] == found["outputs"]
    assert project.calls <= 96


@pytest.mark.parametrize("outputs", [200, 201])
def test_outputs_too_many_to_describe_in_full_still_stop_at_the_target(outputs, tmp_path):
    def lines(a, b):
        return {f"y{k}": a + (1 + k / 100) * b for k in range(outputs)}

    distributions = {"a": stats.uniform(), "b": stats.uniform()}
    options = {"samples": 512, "target_error": 0.02, "workdir": tmp_path}
    study = gsa.run(model=lines, distributions=distributions, **options).to_dict()["study"]
    assert (study["stopped"], study["runs"]) == ("target", 64)


@pytest.mark.parametrize("target", [0, -0.1, 2, np.nan])
def test_a_senseless_target_is_refused_before_any_run(project, target):
    project.function()
    with pytest.raises(gsa.InputError, match="(?i)target"):
        gsa.run(project.save(), target_error=target)
    assert project.calls == 0
