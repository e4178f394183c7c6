"""A study that chooses its runs, through interruptions, edits and a cluster."""

import json

import pandas as pd
import pytest

from tests.simulation.projects import Project, needs_shell, wait_until

pytestmark = needs_shell


def adaptive(project, samples=60, before=""):
    project.driver(before)
    project.sampling.update(method="Adaptive", samples=samples)
    project.job["GSA"] = {"above": {"y": 2.85}}
    return project


def runs(project):
    return pd.read_csv(project.study / "gsa-runs.csv")


def result(project):
    return json.loads((project.outside / "result.json").read_text(encoding="utf-8"))


def batch_by_batch(project):
    """Prepare, run and collect until nothing is left. Returns the size of each batch."""
    sizes = []
    while project.command("prepare") == 0 and (project.study / "gsa-slurm.sh").exists():
        before = project.calls
        project.make_prepared_runs()
        assert project.command("collect") == 0
        sizes.append(project.calls - before)
        assert len(sizes) < 8
    return sizes


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    project = adaptive(Project(tmp_path_factory.mktemp("choosing")))
    assert project.command("run", "--jobs", 1) == 0
    assert result(project)["events"][0]["probability"] == pytest.approx(0.15**2 / 4, rel=0.05)
    return project


def test_a_killed_study_resumes_to_the_same_result(project, unbroken):
    hang = '[ $n -ge 54 ] && [ -e "$outside/hold" ] && echo $$ >> "$outside/pids" && sleep 600'
    adaptive(project, before=hang)
    (project.outside / "hold").touch()
    with project.start() as engine:
        try:
            wait_until(lambda: len(project.lines("pids")) == 2)
        finally:
            engine.kill()
    (project.outside / "hold").unlink()
    assert project.command("run", "--jobs", 3) == 0
    assert sorted(map(int, project.lines("calls"))) == sorted([*range(1, 61), 54, 55])
    assert result(project) == result(unbroken)


def test_a_cluster_makes_the_same_runs_batch_by_batch(project, unbroken, capsys):
    assert batch_by_batch(adaptive(project)) == [40, 10, 10]
    assert "Up to 10 more runs will be chosen" in capsys.readouterr().out
    pd.testing.assert_frame_equal(runs(project), runs(unbroken))


def test_a_larger_budget_goes_on_from_a_batch_that_was_cut_short(project, unbroken):
    assert batch_by_batch(adaptive(project, 44)) == [40, 4]
    assert batch_by_batch(adaptive(project, 60)) == [6, 10]
    pd.testing.assert_frame_equal(runs(project), runs(unbroken))


def test_another_limit_keeps_the_finished_runs(project):
    batch_by_batch(adaptive(project, 50))
    earlier = runs(project)
    project.job["GSA"], project.sampling["samples"] = {"below": {"y": 0.2}}, 60
    assert batch_by_batch(project) == [10]
    pd.testing.assert_frame_equal(runs(project)[:50], earlier)
    assert runs(project).y[50:].median() == pytest.approx(0.2, abs=0.05)


def test_an_edited_model_gets_runs_of_its_own_and_an_undone_edit_costs_none(project):
    batch_by_batch(adaptive(project, 50))
    earlier = runs(project)
    driver = project.folder / "model" / "driver"
    driver.write_text(driver.read_text().replace("a + 2 * $2", "3 - a - 2 * $2"))
    assert batch_by_batch(project) == [40, 10]
    assert runs(project).y[40:].median() == pytest.approx(2.85, abs=0.05)
    assert batch_by_batch(adaptive(project, 50)) == []
    assert project.command("run") == 0
    pd.testing.assert_frame_equal(runs(project), earlier)


def test_the_runs_of_a_sobol_study_are_used_and_chosen_ones_are_not_dropped_in_silence(
    project, capsys
):
    adaptive(project, 64).sampling["method"] = "Sobol"
    project.run()
    assert batch_by_batch(adaptive(project, 74)) == [10]
    assert (runs(project).gsa_batch > 0).tolist() == [False] * 64 + [True] * 10
    project.sampling["method"] = "Sobol"
    capsys.readouterr()
    assert project.command("validate") == 0
    assert "10 finished runs are set aside" in capsys.readouterr().out


def test_a_batch_that_ends_in_failures_is_tried_once_more_and_no_oftener(project):
    adaptive(project, before="[ $n -gt 44 ] && [ $n -le 50 ] && exit 1")
    assert batch_by_batch(project) == [40, 10, 6, 10]


def test_progress_events_give_the_probability(project, capsys):
    assert adaptive(project, 41).command("run", "--progress", "json") == 0
    events = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    (chance,) = events[-1]["probabilities"]
    assert chance["event"] == "y > 2.85"
    assert {own["total"] for own in events if own["stage"] == "running the model"} == {41}
