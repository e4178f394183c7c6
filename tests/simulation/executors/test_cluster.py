"""A real scheduler and two worker processes, all on loopback."""

import os
import platform
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from simcenter_gsa import __version__
from simcenter_gsa.errors import InputError, ModelError
from simcenter_gsa.simulation.executors import cluster
from tests.simulation.projects import (
    assert_close,
    assert_ended,
    assert_right,
    needs_shell,
    wait_until,
)

distributed = pytest.importorskip("distributed")
pytestmark = needs_shell

# Dask's own command would also open a status page on every interface.
WORKER = """import asyncio, sys
from distributed import Worker
async def main():
    options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", dashboard=False)
    async with Worker(sys.argv[1], nthreads=1, local_directory=sys.argv[2], **options) as worker:
        await worker.finished()
asyncio.run(main())
"""


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as scheduler,
        distributed.Client(scheduler, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def started_workers():
    workers = {}
    yield workers
    for worker in workers.values():
        worker.kill()
        worker.wait()


@pytest.fixture
def workers(client, started_workers, tmp_path_factory):
    """Two living workers, by process number. They serve the next test too."""
    while sum(worker.poll() is None for worker in started_workers.values()) < 2:
        arguments = [client.scheduler.address, tmp_path_factory.mktemp("worker")]
        worker = subprocess.Popen([sys.executable, "-c", WORKER, *arguments])
        started_workers[worker.pid] = worker
    client.wait_for_workers(2, timeout=90)
    return started_workers


def test_a_client_takes_a_lambda_and_stays_open(project, client, workers):
    project.job["EDP"].append({"name": "parent"})
    samples = project.run(model=lambda a, b: (a + 2 * b, os.getppid()), scheduler=client)
    assert_right(samples)
    assert set(samples.y[:, 1]) <= set(workers)
    assert client.status == "running"


def test_a_cluster_with_another_version_is_refused(project, client, workers, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    with pytest.raises(ModelError, match=f"99.0, but the scheduler has {__version__}, the worker"):
        project.run(model=lambda a, b: a, scheduler=client)
    assert client.status == "running"


def test_a_task_that_the_cluster_cannot_run_is_a_clear_error(project, client, workers, monkeypatch):
    monkeypatch.setattr(cluster.cluster_worker, "run", divmod)
    with pytest.raises(ModelError, match=r"could not carry out a run \(TypeError"):
        project.run(model=lambda a, b: a, scheduler=client)


def test_runs_of_a_killed_engine_are_ended_when_the_study_resumes(project, client, workers):
    project.driver('[ -e "$outside/hold" ] && echo $$ >> "$outside/pids" && sleep 600')
    (project.outside / "hold").touch()
    with project.start("--scheduler", client.scheduler.address) as engine:
        wait_until(lambda: len(project.lines("pids")) == 2)
        engine.kill()
    (project.outside / "hold").unlink()
    assert_right(project.run(scheduler=client.scheduler.address))
    assert_ended(project.lines("pids"))
    assert project.calls == 12 + 2


@pytest.mark.parametrize("kind", ["deck", "function"])
def test_runs_that_finish_after_the_engine_was_killed_are_taken_in(project, client, workers, kind):
    if kind == "deck":
        project.deck('while [ -e "$outside/hold" ]; do sleep 0.02; done')
    else:
        project.function("while os.path.exists(outside + '/hold'): time.sleep(0.02)")
    (project.outside / "hold").touch()
    with project.start("--scheduler", client.scheduler.address) as engine:
        wait_until(lambda: project.calls == 2)
        engine.kill()
    (project.outside / "hold").unlink()
    wait_until(lambda: len(list(project.study.glob("workdir.*/gsa-status"))) == 2)
    assert_close(project.run(scheduler=client))
    assert (project.calls, project.run_folders()) == (12, [])
    assert project.new_calls(scheduler=client, verify=True) == 1


def test_a_worker_that_fails_everything_gets_no_more_runs(project, client, workers, caplog):
    project.driver(f'[ $PPID = {min(workers)} ] && echo "solver: not found" && exit 127')
    project.sampling["samples"] = 40
    assert_right(project.run(jobs=None, scheduler=client))
    assert project.calls <= 40 + 10
    assert f"on {platform.node()} gets no more runs" in caplog.text
    assert "solver: not found" in caplog.text


def test_a_worker_with_other_data_gets_no_runs(project, client, workers, caplog):
    def see_other_files(pid):
        from simcenter_gsa.simulation.executors import cluster_worker
        from simcenter_gsa.simulation.models.changes.digests import digest_in_place

        is_other = os.getpid() == pid
        cluster_worker.digest_in_place = (lambda path: "older") if is_other else digest_in_place

    project.function("return a + 2 * b, os.getppid()", top="open('k.dat')")
    project.write("k.dat", "2")
    project.model["include"] = ["k.dat"]
    project.job["EDP"].append({"name": "parent"})
    client.run(see_other_files, min(workers))
    try:
        samples = project.run(jobs=None, scheduler=client)
    finally:
        client.run(see_other_files, None)
    assert (project.calls, set(samples.y[:, 1])) == (12, {max(workers)})
    assert "k.dat differs from the engine's" in caplog.text


def test_a_worker_whose_model_has_read_other_data_gets_no_more_runs(
    project, client, workers, caplog
):
    # One worker is made to report another content for the file, as a node's own disk would.
    top = f"""import simcenter_gsa.simulation.models.functions.observing as observing
if os.getppid() == {min(workers)}: observing.digest_in_place = lambda *_: "older"
open('k.dat')"""
    project.function("time.sleep(0.1); return a + 2 * b, os.getppid()", top)
    project.write("k.dat", "2")
    project.job["EDP"].append({"name": "parent"})
    samples = project.run(jobs=None, scheduler=client)
    assert (set(samples.y[:, 1]), samples.notices) == ({max(workers)}, ())
    assert "k.dat differs from the engine's" in caplog.text


def test_a_worker_killed_midway_costs_one_run(project, client, workers):
    project.driver(
        '[ $n = 9 ] && mkdir "$outside/once" && echo $PPID $$ > "$outside/pids" && sleep 600'
    )
    project.sampling["samples"] = 20
    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(project.run, jobs=None, scheduler=client.scheduler.address)
        wait_until(lambda: project.lines("pids") or study.done())
        worker, driver = project.lines("pids")
        # Outputs that are still on a worker die with it, so let the earlier ones arrive.
        wait_until(lambda: not {f"workdir.{n}" for n in range(9)} & set(project.run_folders()))
        workers[int(worker)].kill()
        assert_right(study.result(timeout=90))
    assert sorted(map(int, project.lines("calls"))) == sorted([*range(1, 21), 9])
    assert_ended([driver])


def test_the_loss_of_all_workers_is_reported(project, client, workers, caplog, tmp_path):
    project.driver('[ -e "$outside/hold" ] && echo $$ >> "$outside/pids" && sleep 600')
    (project.outside / "hold").touch()
    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(project.run, scheduler=client)
        try:
            wait_until(lambda: len(project.lines("pids")) == 2)
            for worker in workers.values():
                worker.kill()
            wait_until(lambda: "All Dask workers have gone, last tcp://127.0.0.1" in caplog.text)
        finally:
            (project.outside / "hold").unlink()
            late = subprocess.Popen(
                [sys.executable, "-c", WORKER, client.scheduler.address, tmp_path]
            )
            workers[late.pid] = late
        assert_right(study.result(timeout=90))
    assert project.calls == 12 + 2


def test_runs_outlast_four_workers_that_die_in_turn(project, client, workers, tmp_path):
    for worker in workers.values():
        worker.kill()
    wait_until(lambda: not client.nthreads())
    project.driver('[ -e "$outside/hold" ] && echo $$ >> "$outside/pids" && sleep 600')
    project.sampling["samples"] = 5
    (project.outside / "hold").touch()
    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(project.run, jobs=None, scheduler=client)
        for count in range(1, 6):
            if count == 5:
                (project.outside / "hold").unlink()
            arguments = [client.scheduler.address, tmp_path]
            worker = subprocess.Popen([sys.executable, "-c", WORKER, *arguments])
            workers[worker.pid] = worker
            if count < 5:
                wait_until(lambda count=count: len(project.lines("pids")) == count)
                worker.kill()
        assert_right(study.result(timeout=90))
    assert project.calls == 5 + 4


def test_an_address_where_no_scheduler_listens(project, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    project.driver()
    with socket.socket() as ours, pytest.raises(InputError) as caught:
        ours.bind(("127.0.0.1", 0))
        project.run(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert caught.value.code == "scheduler-unreachable"
