"""A real Slurm cluster of one node, in a network of its own that has only loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.simulation.projects import wait_until

PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip")


def settings(folder):
    host = socket.gethostname().partition(".")[0]
    return {
        "ClusterName": "test",
        "SlurmUser": "root",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": f"{folder}/controller.pid",
        "SlurmdPidFile": f"{folder}/node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "MailProg": "/bin/true",
        # The node claims what the manual's recipe asks for, whatever this machine has.
        "SlurmdParameters": "config_overrides",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=64 RealMemory=400000",
        "PartitionName": "all Nodes=ALL Default=YES",
    }


class Slurm:
    def __init__(self, network_holder, folder):
        self._enter = ["nsenter", "--net", f"--target={network_holder.pid}"]
        self._environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}

    def start(self, *command, variables=None, **options):
        environment = self._environment | (variables or {})
        return subprocess.Popen([*self._enter, *command], env=environment, text=True, **options)

    def ask(self, *command, **options):
        with self.start(*command, stdout=subprocess.PIPE, **options) as process:
            return process.stdout.read().strip()

    def jobs(self, states="pending,running,completing"):
        return self.ask("squeue", "--noheader", "--format=%A", f"--states={states}").split()

    def expire(self, job):
        """Bring a job's time limit forward. Slurm looks at the limits twice a minute."""
        self.ask("scontrol", "update", f"JobId={job}", "EndTime=now+2")


@contextlib.contextmanager
def one_node():
    if not all(map(shutil.which, PROGRAMS)) or os.geteuid() != 0:
        pytest.skip("needs Slurm and root")
    with contextlib.ExitStack() as stack:

        def keep(process):
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        # Slurm resolves no address unless the machine has one besides 127.0.0.1.
        network = "ip link set lo up && ip address add 127.0.0.2/8 dev lo && echo up && exec cat"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = keep(subprocess.Popen(["unshare", "--net", "sh", "-c", network], **pipes))
        if not holder.stdout.readline():
            pytest.skip("may not make a network namespace")
        # Munge wants a short path that everyone may enter.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        folder.chmod(0o755)
        lines = (f"{key}={value}\n" for key, value in settings(folder).items())
        (folder / "slurm.conf").write_text("".join(lines))
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        slurm = Slurm(holder, folder)
        slurm.ask("mungekey", f"--keyfile={folder}/munge.key")
        kinds = ("key-file", "pid-file", "seed-file", "socket")
        files = [f"--{kind}={folder}/munge.{kind.removesuffix('-file')}" for kind in kinds]
        keep(slurm.start("munged", "--foreground", "--origin=127.0.0.1", *files))
        wait_until((folder / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            keep(slurm.start(daemon, "-D"))
        wait_until(lambda: slurm.ask("sinfo", "--noheader", "--format=%T") == "idle")
        try:
            yield slurm
        finally:
            slurm.ask("scancel", "--user=root")
            wait_until(lambda: not slurm.jobs())
