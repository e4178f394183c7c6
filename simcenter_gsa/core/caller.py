"""Who is calling, so that a message names an option as its reader would type it."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.options import OPTIONS
from simcenter_gsa.errors import GsaWarning


class _Caller(NamedTuple):
    in_python: bool
    may_have_job: bool


_COMMAND_LINE = _Caller(in_python=False, may_have_job=True)
_caller: ContextVar[_Caller] = ContextVar("caller", default=_COMMAND_LINE)


@contextlib.contextmanager
def called_from_python(has_job: bool) -> Iterator[None]:
    """Within this block, messages speak of keywords. A new thread must be given the context."""
    token = _caller.set(_Caller(in_python=True, may_have_job=has_job))
    try:
        yield
    finally:
        _caller.reset(token)


def warn_of(notices: Iterable[Notice], stacklevel: int) -> None:
    """Give a Python caller a `GsaWarning` for each notice that bears on the answer."""
    for notice in notices:
        if notice.bears_on_the_answer:
            warnings.warn(GsaWarning(notice.message, notice.code), stacklevel=stacklevel + 1)


def spelled(keyword: str, value: str | float | None = None) -> str:
    """An option in the caller's spelling: `--input-law declared`, or `input_law='declared'`."""
    if _caller.get().in_python:
        if keyword in OPTIONS and OPTIONS[keyword].types == ["boolean"]:
            return f"{keyword}=True"
        return f"{keyword}={'' if value is None else repr(value)}"
    flag = OPTIONS[keyword].flag if keyword in OPTIONS else f"--{keyword.replace('_', '-')}"
    if value is None:
        return f"{flag}"
    return f"{flag} {value if isinstance(value, str) else format(value, '.12g')}"


def named(option: str) -> str:
    """An option's bare name as the caller gave it: its flag on the command line, if it has one."""
    flag = OPTIONS[option].flag if option in OPTIONS else None
    return option if _caller.get().in_python else flag or option


def as_called(on_the_command_line: str, in_python: str) -> str:
    """Whichever of the two texts suits the caller."""
    return in_python if _caller.get().in_python else on_the_command_line


def if_job(text: str, otherwise: str = "") -> str:
    """Words about a job file, unless the call is known to have none."""
    return text if _caller.get().may_have_job else otherwise
