"""`logFileSimUQ.txt`: the one place where a GUI user can follow a study and read its warnings."""

import contextlib
import logging
import time
from collections.abc import Iterator
from pathlib import Path

_SECONDS_BETWEEN_LINES = 5.0

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Write the package's log to `path` during the block."""
    handler = logging.FileHandler(path, "w", encoding="utf-8", errors="backslashreplace")
    logger = logging.getLogger("simcenter_gsa")
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)
        handler.close()


class ProgressLines:
    """A progress callback that logs each new stage, and a long one every few seconds."""

    def __init__(self) -> None:
        self._stage = ""
        self._last_line = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self._stage or done == total or now - self._last_line > _SECONDS_BETWEEN_LINES:
            self._stage, self._last_line = stage, now
            _log.info("%s: %s of %s", stage, f"{done:,}", f"{total:,}")
