"""Remember what was computed from an array, for the next output or fold that needs the same.

All outputs of a table are fitted to the same rows and integrated on the same random points. What is
remembered is what would be computed again, to the last bit, so it changes no result.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

_MOST_BYTES = 64_000_000
_FEWEST_ENTRIES = 64
"""An array too large for so many to be kept is not kept."""


class ArrayMemory:
    """The arrays that were used last, each under a name and the numbers that it was made from."""

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._known: OrderedDict[tuple[Hashable, bytes], np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def rows(
        self, name: Hashable, x: np.ndarray, count: int, compute: Callable[[], np.ndarray]
    ) -> np.ndarray:
        """The (count, points) array that `compute` makes from the (points,) `x`, read-only.

        More rows that were made earlier will do, so a row must not depend on `count`.
        """
        if (count + 1) * x.nbytes * _FEWEST_ENTRIES > self._most_bytes:
            return compute()
        key = name, x.tobytes()
        with self._lock:
            known = self._known.get(key)
            if known is not None and len(known) >= count:
                self._known.move_to_end(key)
                return known[:count]
        made = compute()
        made.flags.writeable = False
        with self._lock:
            self._forget(key)
            self._known[key] = made
            self._bytes += made.nbytes + x.nbytes
            while self._bytes > self._most_bytes:
                self._forget(next(iter(self._known)))
        return made

    def clear(self) -> None:
        """Let go of everything."""
        with self._lock:
            self._known.clear()
            self._bytes = 0

    def _forget(self, key: tuple[Hashable, bytes]) -> None:
        if key in self._known:
            self._bytes -= self._known.pop(key).nbytes + len(key[1])


SHARED = ArrayMemory()
"""One for the process, so that its bound holds however many outputs there are."""
