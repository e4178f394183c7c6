"""Collects what is wrong with a job, so that the user hears all of it at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError

_MOST_SHOWN = 40


class Findings:
    """The errors and notices that have been found in one job so far."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.errors: list[InputError] = []
        self.notices: list[Notice] = []

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an error of the block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.errors.append(error)

    def raise_errors(self) -> None:
        """Raise one error that lists all that were collected, if there are any."""
        if not self.errors:
            return
        messages = list(dict.fromkeys(error.message for error in self.errors))
        if len(messages) == 1:
            raise InputError(self.errors[0].code, f"{self.subject}: {messages[0]}")
        lines = [f"{self.subject} has {len(messages):,} problems:"]
        lines += [f"  - {message}" for message in messages[:_MOST_SHOWN]]
        if len(messages) > _MOST_SHOWN:
            lines.append(f"  and {len(messages) - _MOST_SHOWN:,} more.")
        if len({error.code for error in self.errors}) == 1:
            raise InputError(self.errors[0].code, "\n".join(lines))
        raise InputError("invalid-job", "\n".join(lines))
