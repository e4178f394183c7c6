"""When a failed run is tried again, and how many runs may go meanwhile.

A run may fail only because the others hold all the licences or the memory. So until every retry has
ended, no more runs go at a time than were going beside the one that failed.
"""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass, field


@dataclass
class Retries:
    """The calls that have failed and have attempts left. Each is a list of rows."""

    capacity: int
    delay: float
    _waiting: deque[tuple[float, list[int]]] = field(default_factory=deque)
    _open: set[int] = field(default_factory=set)
    """The first row of each that is waiting or running."""
    _limit: float = math.inf

    def add(self, rows: list[int], others_running: int) -> None:
        self._waiting.append((time.perf_counter() + self.delay, rows))
        self._open.add(rows[0])
        # A run that failed with no other beside it was not crowded out.
        self._limit = others_running or math.inf

    def ended(self, rows: list[int], attempts_lost: int = 0) -> None:
        """Note a call's last outcome. A run that failed for good had a fault of its own."""
        self._open.discard(rows[0])
        self._limit = self._limit + attempts_lost if self._open else math.inf

    def due(self, running: int) -> list[int] | None:
        """A call to try again now, if there is one."""
        return self._waiting.popleft()[1] if self.seconds_to_wait(running) <= 0 else None

    def seconds_to_wait(self, running: int) -> float:
        if not self._waiting or running >= min(self._limit, self.capacity):
            return math.inf
        return self._waiting[0][0] - time.perf_counter()

    def leaves_room(self, running: int) -> bool:
        """Whether a new run may start. A waiting call keeps its place, in case of an outage."""
        return running < self._limit and running + len(self._waiting) < self.capacity
