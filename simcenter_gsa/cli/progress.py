"""Everything that goes to standard error: progress, log lines, warnings and the final error."""

from __future__ import annotations

import contextlib
import json
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from simcenter_gsa.cli.streams import is_terminal, say
from simcenter_gsa.results.text.layout import printable, wrapped

if TYPE_CHECKING:
    import rich.progress

    from simcenter_gsa.core.samples import Chance

EVENT_FORMAT_VERSION = 1

_SECONDS_BEFORE_BAR = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_MOST_SECONDS_BETWEEN_LINES = 600.0


class Display:
    """Shows messages and no progress; the subclasses add their way of showing it."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._began = self._stage_began = self._last_shown = clock()
        self._stage, self._done, self._total = "starting", 0, 1
        self._done_at_start = 0
        self._estimate: dict[str, Any] = {}
        self._chance = ""

    def progress(self, stage: str, done: int, total: int) -> None:
        """The library's progress callback."""
        is_new = stage != self._stage or done < self._done
        if is_new:
            # A resumed study starts part of the way, which says nothing about its speed.
            self._stage_began, self._done_at_start = self._clock(), done
        self._stage, self._done, self._total = stage, int(done), int(total)
        self._show_progress(is_new)

    def estimate(self, error: float | None, target: float) -> None:
        """The error of the indices after a batch of runs, if they have any."""
        self._estimate |= {"estimatedError": error, "targetError": target}
        self._show_progress(is_new=True)

    def chances(self, chances: Sequence[Chance]) -> None:
        """The events' probabilities after a batch of a study that chooses its runs."""
        self._estimate["probabilities"] = [own.record() for own in chances]
        self._chance = next((own.in_brief() for own in chances), "")
        self._show_progress(is_new=True)

    def message(self, kind: str, text: str, code: str | None = None) -> None:
        """`kind` is log, warning or error."""
        label = "" if kind == "log" else f"{kind.capitalize()}{f' ({code})' if code else ''}: "
        lines = [printable(line.expandtabs()) for line in f"{label}{text}".splitlines()]
        if is_terminal(sys.stderr):
            lines = [piece for line in lines for piece in wrapped(line)]
        say("\n".join(lines), sys.stderr)

    def clear(self) -> None:
        """Take any progress off the screen."""

    def finish(self) -> None:
        """The command has succeeded."""

    def _show_progress(self, is_new: bool) -> None:
        pass

    def _outlook(self) -> str:
        """The present error, and the time left. A target may end the study sooner."""
        error, target = self._estimate.get("estimatedError"), self._estimate.get("targetError")
        left = self._time_left().replace("about", "at most") if target else self._time_left()
        parts = ["" if error is None else f"error {error:.3g} (target {target:g})", left]
        return ", ".join(filter(None, [self._chance and f"P {self._chance}", *parts]))

    def _time_left(self) -> str:
        gained = self._done - self._done_at_start
        if gained <= 0 or self._done >= self._total:
            return ""
        seconds = (self._clock() - self._stage_began) / gained * (self._total - self._done)
        return f"about {timedelta(seconds=max(round(seconds), 1))} left"


class LogLines(Display):
    """For files and pipes: nothing at first, then lines that grow rarer as the study goes on."""

    def _show_progress(self, is_new: bool) -> None:
        now = self._clock()
        pause = min((now - self._began) / 5, _MOST_SECONDS_BETWEEN_LINES)
        is_due = now - self._last_shown >= max(pause, _SECONDS_BETWEEN_LINES)
        if is_due and self._done < self._total:
            self._last_shown = now
            parts = [f"{self._stage}: {self._done:,} of {self._total:,}", self._outlook()]
            self.message("log", ", ".join(filter(None, parts)))


class Bar(Display):
    """For a terminal: one bar, which appears only when there is something to wait for."""

    _bar: rich.progress.Progress | None = None

    def _show_progress(self, is_new: bool) -> None:
        """Update the bar. Work that ends quickly gets none."""
        if self._bar is None:
            is_starting = self._done < self._total and is_new
            if not is_starting and self._clock() - self._began < _SECONDS_BEFORE_BAR:
                return
            self._bar = _start_bar()
        self._bar.update(
            self._bar.task_ids[0],
            description=printable(self._stage),
            completed=self._done,
            total=self._total,
            left=self._outlook(),
        )

    def message(self, kind: str, text: str, code: str | None = None) -> None:
        bar = self._bar
        self.clear()
        super().message(kind, text, code)
        if bar is not None:
            self._show_progress(is_new=True)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _start_bar() -> rich.progress.Progress:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[left]}"),
        console=Console(file=sys.stderr),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", left="")
    bar.start()
    return bar


class JsonEvents(Display):
    """For front ends: one event per line, as schemas/progress.schema.json describes."""

    _last_percent = -1

    def _show_progress(self, is_new: bool) -> None:
        percent = 100 * self._done // max(self._total, 1)
        if is_new or percent != self._last_percent or self._clock() - self._last_shown >= 1:
            self._last_percent, self._last_shown = percent, self._clock()
            self._emit("progress")

    def message(self, kind: str, text: str, code: str | None = None) -> None:
        self._emit(kind, **({"code": code} if code else {}), message=text)

    def finish(self) -> None:
        self.progress("finished", 1, 1)

    def _emit(self, event: str, **details: Any) -> None:
        position = {"stage": self._stage, "done": self._done, "total": self._total}
        head = {"formatVersion": EVENT_FORMAT_VERSION, "event": event}
        say(json.dumps({**head, **position, **self._estimate, **details}), sys.stderr)


def choose_display(mode: str) -> Display:
    if mode == "json":
        return JsonEvents()
    if mode == "none":
        return Display()
    return Bar() if is_terminal(sys.stderr) else LogLines()


class _Forwarder(logging.Handler):
    def __init__(self, display: Display) -> None:
        super().__init__()
        self._display = display

    def emit(self, record: logging.LogRecord) -> None:
        self._display.message("log", record.getMessage())


@contextlib.contextmanager
def showing_log(display: Display) -> Iterator[None]:
    """Pass the library's log lines to the display."""
    logger, handler = logging.getLogger("simcenter_gsa"), _Forwarder(display)
    level, propagates = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    # A model that sets up logging for itself would otherwise print every line again.
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagates
