"""What other systems need, as far as it can be tried on any of them."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

from simcenter_gsa.core import files
from simcenter_gsa.core.cores import cgroup_quotas
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation import marks
from simcenter_gsa.simulation.executors.cluster_worker import solver_environment
from simcenter_gsa.simulation.models.drivers.exchange import write_params
from simcenter_gsa.simulation.models.drivers.launch import command_of, interpreter_of
from simcenter_gsa.simulation.runs import Variables
from simcenter_gsa.simulation.study import lock
from tests.simulation.projects import needs_shell

CMD = ("cmd.exe", "/d", "/c")


def test_a_batch_file_is_quoted_for_cmd():
    command = command_of(CMD, PureWindowsPath("Z:/a & b"), "sub/run(1)&2.bat", windows=True)
    assert command == r'"cmd.exe" /d /s /c "".\sub\run(1)&2.bat""'
    with pytest.raises(InputError, match="drive letter"):
        command_of(CMD, PureWindowsPath("//server/share/study"), "driver.bat", windows=True)


def test_powershell_is_allowed_to_run_the_script(project):
    words = interpreter_of(project.write("driver.ps1", "exit 0"), windows=True)
    assert words[-3:] == ("-ExecutionPolicy", "Bypass", "-File")


@needs_shell
def test_on_windows_a_path_keeps_the_drive_that_it_was_given_by(tmp_path):
    (tmp_path / "mapped").symlink_to(tmp_path)
    assert files.absolute(tmp_path / "mapped/a/../b", windows=True) == tmp_path / "mapped/b"


def test_on_windows_a_rename_waits_for_a_scanner(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(), PermissionError()], Path.replace

    def held(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    (tmp_path / "a").touch()
    assert files.rename(tmp_path / "a", tmp_path / "b", windows=True).exists()


@needs_shell
def test_the_watcher_ends_a_group_whose_environment_it_cannot_read():
    command, options = [sys.executable, "-S", "-c", "input()"], {"stdin": subprocess.PIPE}
    with (
        subprocess.Popen(command, start_new_session=True, **options) as running,
        subprocess.Popen(command, start_new_session=True, **options) as released,
    ):
        lines = [b"[%d, null]\n" % number for number in (running.pid, released.pid, -released.pid)]
        marks.watch(lines, os.urandom(12).hex())
        assert running.wait(30) == -signal.SIGTERM
        released.communicate(b"\n")
        assert released.returncode == 0


@pytest.mark.parametrize(
    ("own", "limits", "expected"),
    [
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, [3]),
        ("0::/", {"cpu.max": "50000 100000"}, [1]),
        ("3:cpu:/docker/x", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, [2]),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, []),
    ],
)
def test_a_containers_quota_limits_the_cores(project, own, limits, expected):
    project.write("proc/self/cgroup", f"4:memory:/other\n{own}\n")
    for name, text in limits.items():
        project.write(f"sys/fs/cgroup/{name}", f"{text}\n")
    assert list(cgroup_quotas(project.folder)) == expected


def test_a_file_system_without_locks_is_named_as_the_cause(project, monkeypatch):
    def refuse(stream):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock, "_lock", refuse)
    project.function()
    with pytest.raises(InputError, match="has no file locks"):
        project.run()


def test_a_quote_in_a_label_is_escaped(tmp_path):
    variables = Variables(("pipe",), {0: ('12" steel', r"C:\new")}, ())
    write_params(tmp_path / "params.in", variables, np.array([[0.0], [1.0]]))
    assert (tmp_path / "params.in").read_text() == '1\npipe "12\\" steel" "C:\\new"\n'


def test_a_solver_does_not_inherit_the_nannys_thread_limit(monkeypatch):
    for name, value in {"OMP": "1", "MKL": "1", "OPENBLAS": "4"}.items():
        monkeypatch.setenv(f"{name}_NUM_THREADS", value)
    found = solver_environment({"MKL_NUM_THREADS": "8"}, has_nanny=True)
    assert [found.get(f"{n}_NUM_THREADS") for n in ("OMP", "MKL", "OPENBLAS")] == [None, "8", "4"]
    assert solver_environment({}, has_nanny=False)["OMP_NUM_THREADS"] == "1"
