"""Ending processes by a mark in their environment.

Every descendant of a run inherits the mark, so it finds those that have left their parent or their
process group, and those of an engine that is dead. It cannot hit a stranger with a reused number.

Run as a script, this file waits until its standard input closes, which happens however the engine
ends, and then ends what bears the given mark. It therefore imports nothing from the package.
macOS hides the environment of system programs, so the script also ends the process groups that it
was told of.
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import sys
import time
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil

VARIABLE = "SIMCENTER_GSA_RUN"
DISMISSED = 0
# Enough to cancel a queued job or hand back a licence, and half of what Docker gives the engine.
GRACE_SECONDS = 5.0
_POLL_SECONDS = 0.05
_MOST_SWEEPS = 100

Note = tuple[str, str]
"""A file, and the text to write there if a process group has to be ended."""


def end_marked(prefix: str, groups: Collection[int] = ()) -> None:
    """End these process groups, each process whose mark starts with `prefix`, and their children.

    They are asked first, with SIGTERM, and killed if they outlast the grace period.
    """
    import psutil

    found = _search(prefix, groups)
    try:
        _ask_to_end(found, groups)
        deadline = time.monotonic() + GRACE_SECONDS
        while found and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            found = _search(prefix, groups, found)
    finally:  # A second Ctrl-C cuts the grace period short.
        # A process can start another between the search and the kill, so search until none is left.
        for _ in range(_MOST_SWEEPS):
            if not found:
                break
            for process in found:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            found = _search(prefix, groups, found)


def end_groups(prefix: str, groups: Mapping[int, Note | None]) -> None:
    """End the processes, and then leave the note of each group."""
    end_marked(prefix, groups)
    for path, text in filter(None, groups.values()):
        with contextlib.suppress(OSError):
            Path(path).write_text(text, encoding="ascii")


def watch(lines: Iterable[bytes], prefix: str) -> None:
    """End the model's processes if the engine's pipe closes without a dismissal.

    Each line is JSON: a process group that has started, and its note. A negative one has ended.
    """
    groups: dict[int, Note | None] = {}
    for number, note in map(json.loads, lines):
        if number == DISMISSED:
            return
        if number > 0:
            groups[number] = note
        else:
            groups.pop(-number, None)
    end_groups(prefix, groups)


def _ask_to_end(processes: Iterable[psutil.Process], groups: Collection[int]) -> None:
    """Parents come first, or a script would go on to its next command when its solver ends."""
    import psutil

    if sys.platform == "win32":
        for group in groups:
            with contextlib.suppress(OSError):
                os.kill(group, signal.CTRL_BREAK_EVENT)
        return
    for process in sorted(processes, key=lambda each: (each.pid not in groups, each.pid)):
        with contextlib.suppress(psutil.Error):
            process.send_signal(signal.SIGTERM)


def _search(
    prefix: str, groups: Collection[int], known: Collection[psutil.Process] = ()
) -> set[psutil.Process]:
    """The living processes that have the mark, are in a group or are known, with their children."""
    import psutil

    found, living = set(), set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            group = pid if sys.platform == "win32" else os.getpgid(pid)
            is_ours = process in known or group in groups
            if is_ours or process.environ().get(VARIABLE, "").startswith(prefix):
                found |= {process, *process.children(recursive=True)}
    for process in found:
        with contextlib.suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE:
                living.add(process)
    return living


if __name__ == "__main__":
    watch(sys.stdin.buffer, sys.argv[1])
