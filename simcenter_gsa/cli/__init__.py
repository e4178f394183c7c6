"""The command line: arguments in, exit status out."""

import gc
import os
import threading
from collections.abc import Sequence

from simcenter_gsa.cli.arguments import parse_arguments

_INTERRUPTED = 130
_GRACE_SECONDS = 1.5
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""At Python's 700, looking for garbage among the libraries' objects slows the start."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = parse_arguments(argv)
    # Imported only now, so that --help and --version answer at once.
    from simcenter_gsa.cli.commands import execute

    return execute(arguments)


def program() -> int:
    """`main` for a process that ends with it.

    Python waits for its threads before it exits, and one may be deep in a library's call. After an
    interruption all files are written by now, so that wait is cut short.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()  # The exit then need not search them either.
    if status == _INTERRUPTED:
        timer = threading.Timer(_GRACE_SECONDS, os._exit, [status])
        timer.daemon = True
        timer.start()
    return status
