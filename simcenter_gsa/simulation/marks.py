"""Ending processes by a mark in their environment.

Every descendant of a run inherits the mark, so it finds those that have left their parent or their
process group, and those of an engine that is dead. It cannot hit a stranger with a reused number.

Run as a script, this file waits until its standard input closes, which happens however the engine
ends, and then ends what bears the given mark. It therefore imports nothing from the package.
macOS hides the environment of system programs, so the script also ends the process groups that it
was told of: a line holds a group's number, or minus that number once the group has ended.
"""

import contextlib
import os
import signal
import sys
from collections.abc import Iterable

VARIABLE = "SIMCENTER_GSA_RUN"
DISMISSED = 0
_MOST_SWEEPS = 100


def end_marked(prefix: str) -> None:
    """Kill every process whose mark starts with `prefix`, and all their descendants."""
    import psutil

    # A process can start another between the search and the kill, so search until none is left.
    for _ in range(_MOST_SWEEPS):
        found = []
        for pid in psutil.pids():
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if process.environ().get(VARIABLE, "").startswith(prefix):
                    found += [process, *process.children(recursive=True)]
        if not found:
            return
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.kill()


def watch(lines: Iterable[bytes], prefix: str) -> None:
    """End the model's processes if the engine's pipe closes without a dismissal.

    Each line is a process group that has started or, if negative, one that has ended.
    """
    groups: set[int] = set()
    for number in map(int, lines):
        if number == DISMISSED:
            return
        groups = groups | {number} if number > 0 else groups - {-number}
    end_marked(prefix)
    if sys.platform != "win32":
        for group in groups:
            with contextlib.suppress(OSError):
                os.killpg(group, signal.SIGKILL)


if __name__ == "__main__":
    watch(sys.stdin.buffer, sys.argv[1])
