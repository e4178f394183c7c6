"""The scripts that make prepared runs with no engine: one for each folder, and one for Slurm."""

from __future__ import annotations

import math
import shlex
import textwrap
from collections.abc import Sequence
from pathlib import PureWindowsPath

from simcenter_gsa.simulation.folders import ARRAY_SCRIPT, SHELL_SCRIPT
from simcenter_gsa.simulation.marks import GRACE_SECONDS
from simcenter_gsa.simulation.models.drivers.launch import quoted_for_cmd
from simcenter_gsa.simulation.models.drivers.template import DRIVER_LOG
from simcenter_gsa.simulation.processes import thread_limits
from simcenter_gsa.simulation.stamps import STATUS, TIMEOUT, Stamp

MOST_TASKS = 1000
"""Slurm's default MaxArraySize allows no higher index."""


def shell_script(
    launch: str, stamp: Stamp, outputs: Sequence[str], timeout: float | None, cores: int | None
) -> str:
    """The text of gsa-run.sh. `launch` ends by setting the arguments to the run's command."""
    lines = [
        "#!/bin/sh",
        f"# Makes run {stamp.rows[0] + 1}, unless it has succeeded, and writes how it ended.",
        'cd "$(dirname "$0")" || exit 1',
        f"grep -qsx '{stamp.identity} 0' {STATUS} && exit 0",
        shlex.join(["rm", "-f", "--", STATUS, *outputs]),
        *(f"export {name}={value}" for name, value in thread_limits(cores).items()),
        launch,
        "before=$(find . -type f -exec cksum {} + | sed 's/^/before /')",
    ]
    word = "$status"
    if timeout:
        limit = f"timeout -k {GRACE_SECONDS:g} {timeout:f}"
        lines.append(f'command -v timeout > /dev/null && set -- {limit} "$@"')
        word = f"$([ $status = 124 ] && echo {TIMEOUT}{timeout} || echo $status)"
    lines += [f'"$@" < /dev/null > {DRIVER_LOG} 2>&1', "status=$?"]
    lines.append(
        f"after=$(cksum -- {shlex.join(outputs)} < /dev/null 2> /dev/null | sed 's/^/after /')"
    )
    lines.append(f"""printf '%s\\n' "$before" "$after" "{stamp.identity} {word}" > {STATUS}""")
    return "\n".join([*lines, "exit $status", ""])


def batch_file(
    command: Sequence[str], stamp: Stamp, outputs: Sequence[str], cores: int | None
) -> str:
    """The text of gsa-run.bat."""
    old = " ".join(_for_batch(str(PureWindowsPath(name))) for name in (STATUS, *outputs))
    lines = [
        "@echo off",
        f"rem Makes run {stamp.rows[0] + 1}, unless it has succeeded, and writes how it ended.",
        "setlocal DisableDelayedExpansion",
        "chcp 65001 > nul",
        'cd /d "%~dp0" || exit /b 1',
        f'findstr /x /c:"{stamp.identity} 0" {STATUS} > nul 2>&1 && exit /b 0',
        f"del /q {old} 2> nul",
        *(f"set {name}={value}" for name, value in thread_limits(cores).items()),
        # Only a pipe gives control back after another batch file, and expands nothing twice.
        f"type nul | {' '.join(map(_for_batch, command))} > {DRIVER_LOG} 2>&1",
        "set status=%errorlevel%",
        f"> {STATUS} echo {stamp.identity} %status%",
        "exit /b %status%",
    ]
    return "\r\n".join([*lines, ""])


def array_script(folders: Sequence[str], timeout: float | None, cores: int | None) -> str:
    """The text of the Slurm script, in which each task makes one run, or several in turn."""
    tasks = min(len(folders), MOST_TASKS)
    options = ["--job-name=gsa", f"--array=1-{tasks}", f"--cpus-per-task={cores or 1}"]
    if timeout:
        seconds = math.ceil(len(folders) / tasks) * (timeout + GRACE_SECONDS)
        options.append(f"--time={math.ceil(seconds / 60) + 1}")
    directives = "\n".join(f"#SBATCH {option}" for option in options)
    names = "\n".join(textwrap.wrap(" ".join(folders), 100, break_on_hyphens=False))
    return f"""#!/bin/sh
{directives}
# Makes the prepared runs: sbatch {ARRAY_SCRIPT}
# Give sbatch your account, partition and time limit. Load the solver's modules before, or here.

folders="
{names}
"

# Slurm runs a copy of this file, so ask it where the original is.
original=$(scontrol show job "$SLURM_JOB_ID" 2> /dev/null | sed -n 's/^ *Command=//p' | head -n 1)
[ -f "$original" ] || original=$0
[ -f "$(dirname "$original")/{ARRAY_SCRIPT}" ] && cd "$(dirname "$original")"

failed=0
task=0
for folder in $folders; do
    task=$((task % {tasks} + 1))
    # Outside Slurm there is no task number, and all runs are made in turn.
    if [ "${{SLURM_ARRAY_TASK_ID:-$task}}" = $task ] && [ -d "$folder" ]; then
        sh "$folder/{SHELL_SCRIPT}" || failed=1
    fi
done
exit $failed
"""


def _for_batch(word: str) -> str:
    return quoted_for_cmd(word).replace("%", "%%")
