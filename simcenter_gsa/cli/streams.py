"""Standard output and error, which may be closed, full, or unable to show some characters."""

import contextlib
import io
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TextIO

from simcenter_gsa.errors import InputError


def escape_unencodable() -> None:
    """A name that the console's code page lacks is shown as an escape instead of crashing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def is_in_foreground() -> bool:
    """A job in the background of a shell would be suspended if it read from the terminal."""
    with contextlib.suppress(OSError, AttributeError):
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


def say(text: str, stream: TextIO | None) -> None:
    """Print a line for people. Nobody listening is no reason to stop a study."""
    if stream is None:
        return
    try:
        stream.write(f"{text}\n")
        stream.flush()
    except OSError:
        discard(stream)


def deliver(pieces: Iterable[str]) -> None:
    """Write a file's contents to standard output, as UTF-8 whatever the console uses."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        for piece in pieces:
            print(piece, end="")
        print(end="", flush=True)
    except BrokenPipeError:
        discard(sys.stdout)
    except OSError as error:
        discard(sys.stdout)
        raise InputError(
            "unwritable-destination",
            f"Cannot write to standard output: {error.strerror}. Name a file with -o.",
        ) from error


def discard(stream: TextIO) -> None:
    """Point a broken stream at the null device, or Python fails again when it flushes at exit."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as null:  # noqa: PTH123
        os.dup2(null.fileno(), stream.fileno())


@contextlib.contextmanager
def output_diverted() -> Iterator[None]:
    """Send what a model prints, from this process or its children, to standard error."""
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(OSError):
            original = os.dup(1)
            undo.callback(os.close, original)
            undo.callback(os.dup2, original, 1)
            os.dup2(2, 1)
        undo.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield
