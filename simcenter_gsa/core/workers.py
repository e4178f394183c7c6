"""Threads that an interruption stops.

Python cannot end a thread from outside. So the caller's thread only waits, which lets it take
Ctrl-C at once, and each long loop of the work calls `check_stop`.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import copy_context
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Value = TypeVar("Value")

_POLL_SECONDS = 0.2
"""On Windows, Ctrl-C does not end a wait that has no time limit."""

_this_thread = threading.local()


def check_stop() -> None:
    """Raise `CancelledError` in a worker whose results nobody waits for any more."""
    stop = getattr(_this_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


class Workers:
    """A pool of threads. Leaving its `with` block stops them at their next `check_stop`."""

    def __init__(self, count: int) -> None:
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(
            count, "gsa-analysis", setattr, (_this_thread, "stop", self._stop)
        )

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *raised: object) -> None:
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def map(self, function: Callable[[Any], Value], items: Iterable[Any]) -> Iterator[Value]:
        """Like `map`, for use by another pool's workers."""
        futures = [self._submit(function, item) for item in items]
        return (future.result() for future in futures)

    def as_finished(
        self, function: Callable[[Any], Value], items: Iterable[Any]
    ) -> Iterator[tuple[Any, Value]]:
        """Yield each item with its result, in the order in which they finish."""
        finished: SimpleQueue[Future[Value]] = SimpleQueue()
        waiting = {self._submit(function, item): item for item in items}
        for future in waiting:
            future.add_done_callback(finished.put)
        while waiting:
            check_stop()  # The thread that waits may itself be a worker.
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            yield waiting.pop(future), future.result()

    def _submit(self, function: Callable[[Any], Value], item: Any) -> Future[Value]:
        # The context says who is calling, which the wording of a warning depends on.
        return self._pool.submit(copy_context().run, function, item)


def interruptibly(work: Callable[[], Value]) -> Value:
    """Do the work on another thread, so that Ctrl-C is never raised inside a library.

    A library may hold it up, swallow it, or free memory that its own threads still use.
    """
    with Workers(1) as workers:
        ((_, result),) = workers.as_finished(lambda _: work(), [None])
    return result
