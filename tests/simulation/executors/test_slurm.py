"""The two ways onto a cluster, each through a cancelled job and a time limit."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.simulation.executors.slurm import one_node
from tests.simulation.projects import assert_close, needs_shell, wait_until

pytestmark = needs_shell
MANUAL = Path(__file__).parents[3] / "docs" / "clusters.md"
# The first attempt at runs 3 and 7 writes half a result, says which job it is in, and hangs.
HANGS = """case $n in 3|7) if mkdir "$outside/once $n"; then
echo "y = 999" > out.txt; echo $SLURM_JOB_ID > "$outside/job $n"; sleep 600
fi;; esac"""


@pytest.fixture
def slurm():
    with one_node() as cluster:
        yield cluster


def job_of(project, run):
    wait_until(lambda: project.lines(f"job {run}"))
    return project.lines(f"job {run}")[0]


def test_the_array_script(project, slurm, tmp_path, capsys):
    project.deck(HANGS)
    project.command("prepare")
    cluster = shutil.copytree(project.study, tmp_path / "scratch")
    array = slurm.ask("sbatch", "--parsable", cluster / "gsa-slurm.sh", cwd=tmp_path)
    wait_until(lambda: project.lines("job 3") and project.lines("job 7"))
    slurm.ask("scancel", f"{array}_3")
    slurm.expire(f"{array}_7")
    wait_until(lambda: not slurm.jobs())
    logs = "".join(path.read_text() for path in tmp_path.glob("slurm-*.out"))
    assert (logs.count("CANCELLED"), logs.count("DUE TO TIME LIMIT")) == (2, 1)
    shutil.copytree(cluster, project.study, dirs_exist_ok=True)
    project.command("collect")
    assert "Took in 10 runs; 0 failed, and 2 have not finished." in capsys.readouterr().out

    project.command("prepare")
    slurm.ask("sbatch", "--wait", "gsa-slurm.sh", cwd=project.study)
    assert project.calls == 12 + 2
    assert_close(project.run())
    assert project.calls == 12 + 2


def start_recipe(project, slurm):
    """The manual's own script, with a place for the study and a size that suits one machine."""
    pytest.importorskip("dask_jobqueue")
    (recipe,) = re.findall(r"```python\n([^`]*SLURMCluster[^`]*)```", MANUAL.read_text("utf-8"))
    recipe = recipe.replace("/scratch/me/study", str(project.study))
    recipe = recipe.replace("cores=16", "cores=1").replace("_jobs=4", "_jobs=2")
    project.save()
    with (project.outside / "log").open("w") as log:
        return slurm.start(
            *(sys.executable, "-c", recipe),
            variables={"DASK_JOBQUEUE__SLURM__INTERFACE": "lo"},
            cwd=project.folder,
            stderr=log,
        )


def test_the_dask_recipe(project, slurm):
    project.deck(HANGS)
    with start_recipe(project, slurm) as study:
        try:
            cancelled, expired = job_of(project, 3), job_of(project, 7)
            slurm.ask("scancel", cancelled)
            slurm.expire(expired)
            assert study.wait(240) == 0, (project.outside / "log").read_text()
        finally:
            study.kill()
    assert "DUE TO TIME LIMIT" in (project.folder / f"slurm-{expired}.out").read_text()
    assert json.loads((project.folder / "result.json").read_text())["study"]["failed"] == 0
    calls = project.calls
    assert_close(project.run())
    # A job's end may also catch a run that has not been reported yet.
    assert 12 + 2 <= calls == project.calls <= 12 + 4


def test_a_study_says_which_jobs_it_waits_for(project, slurm):
    project.deck()
    slurm.ask("scontrol", "update", "PartitionName=all", "State=DOWN")
    with start_recipe(project, slurm) as study:
        try:
            wait_until(lambda: len(slurm.jobs()) == 2)
            first, second = sorted(slurm.jobs())
            slurm.ask("scancel", first, second)
            wait_until(lambda: "has waited" in (project.outside / "log").read_text())
        finally:
            study.kill()
    assert f"the queue's jobs {first} and {second}." in (project.outside / "log").read_text()
    assert project.calls == 0
