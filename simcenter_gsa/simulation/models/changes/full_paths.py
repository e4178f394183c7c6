"""The files whose full path a model's text spells out. Nothing is parsed, so any language does."""

from __future__ import annotations

import contextlib
import json
import mmap
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path

from simcenter_gsa.simulation.models.changes.digests import counted_part_of_job
from simcenter_gsa.simulation.models.changes.fixed_list import is_users

_LONGEST_PATH = 1024
_HEAD_BYTES = 4096
_HOME = re.compile(r"~|\$HOME|\$\{HOME\}|%USERPROFILE%")
_END = re.compile(r"""[\s"'`,;:)\]}<>|&#]|$""")
_ESCAPE = re.compile(r"\\([\\/ ])")
_UPWARDS = re.compile(rb"\.\.[/\\][\w./\\-]{1,1024}")
_CONTINUES_A_PATH = re.compile(rb"[\w.})]")


def spelled_out(
    files: Iterable[Path], strings: Iterable[str], counts: Callable[[Path], bool]
) -> set[Path]:
    """The paths in these files and strings, and in the text files that those lead to, and so on.

    They include folders, and files that do not exist yet. `counts` says which to take and follow.
    """
    found: set[Path] = set()
    fresh = {path for file in files for path in _in_file(file)}
    fresh |= {path for text in strings for path in _in_text(os.fsencode(f'"{text}"'))}
    while fresh := {path for path in fresh - found if is_users(path) and counts(path)}:
        found |= fresh
        fresh = {path for file in fresh if _is_text(file) for path in _in_file(file)}
    return found


def leading_upwards(files: Iterable[Path], strings: Iterable[str]) -> set[str]:
    """The relative paths in these text files and strings that start with `..`."""
    found = {text for text in strings if text.startswith("..")}
    for path in filter(_is_text, files):
        with _mapped(path) as data:
            found.update(map(os.fsdecode, _UPWARDS.findall(data)))
    return found


@contextlib.contextmanager
def _mapped(path: Path) -> Iterator[bytes | mmap.mmap]:
    """A file's content, however large; nothing if it cannot be read."""
    with contextlib.ExitStack() as stack:
        data: bytes | mmap.mmap = b""
        with contextlib.suppress(OSError, ValueError):  # An empty file cannot be mapped.
            stream = stack.enter_context(path.open("rb"))
            data = stack.enter_context(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))
        yield data


def _in_file(path: Path) -> list[Path]:
    if (job := counted_part_of_job(path)) is not None:
        return list(_in_text(os.fsencode(json.dumps(job, ensure_ascii=False))))
    with _mapped(path) as data:
        return list(_in_text(data))


def _in_text(data: bytes | mmap.mmap) -> Iterator[Path]:
    for pattern in _beginnings():
        for match in pattern.finditer(data):
            start = match.start()
            before = data[max(0, start - 1) : start]
            if not _CONTINUES_A_PATH.match(before):
                tail = re.split(rb"[\r\n\0]", data[start : start + _LONGEST_PATH], maxsplit=1)[0]
                with contextlib.suppress(UnicodeError):
                    yield from _readings(os.fsdecode(tail), before.decode("latin-1"))


@cache
def _beginnings() -> list[re.Pattern[bytes]]:
    """How a full path starts here. Each has a fixed first character, which makes it quick."""
    homes = [rb"~/", rb"\$(?:HOME|\{HOME\})/"]
    if os.name == "nt":
        return list(map(re.compile, [*homes, rb"%USERPROFILE%", rb"[A-Za-z]:[\\/]", rb"\\\\\w"]))
    tops = b"|".join(re.escape(os.fsencode(path.name)) for path in Path("/").iterdir())
    return list(map(re.compile, [*homes, rb"/(?:%b)(?![\w.-])" % tops]))


def _readings(tail: str, before: str) -> list[Path]:
    """A path may hold spaces and commas, so it ends wherever a file's name does.

    If it is no file's, it ends at the closing quote, or else at the first chance.
    """
    if home := _HOME.match(tail):
        tail = os.path.expanduser("~") + tail[home.end() :]  # noqa: PTH111 - this never raises
    tail = tail[:1] + _ESCAPE.sub(r"\1", tail[1:])
    ends = [match.start() for match in _END.finditer(tail, len("C:/"))] or [len(tail)]
    texts = [tail[:end] for end in ends if os.path.isfile(tail[:end])]  # noqa: PTH113
    is_quoted = before in ('"', "'") and before in tail
    texts = texts or [tail[: tail.index(before) if is_quoted else ends[0]]]
    return [Path(os.path.normpath(text)) for text in texts]


def _is_text(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return b"\0" not in stream.read(_HEAD_BYTES)
    return False
