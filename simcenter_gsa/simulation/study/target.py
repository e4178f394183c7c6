"""Stopping a study once its indices are good enough."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.simulation.journal.ledger import Ledger

_log = logging.getLogger(__name__)
# Fewer independent rows would often miss a tail or a corner, and promise too small an error.
_FIRST_BATCH = 64
_ROWS_PER_INPUT = 5
# Errors fall as runs**-rate: by a half for plain sampling, and faster while a surrogate improves.
_RATES = (0.25, 1.0)
_SPAN_FITTED = 3
"""The rate is fitted to the batches with at least the last one's runs over this."""
_NEAR = 2.0
"""Within this many times the target every batch is judged, and before that every second one."""

Assess = Callable[[Samples, Callable[[], None]], float | None]
"""The largest error of the samples' indices, if they have any. It calls its second argument now
and then, which raises when the answer is not wanted any more."""


def batch_ends(total: int, star_size: int, inputs: int) -> list[int]:
    """64, 80, 96, 112, 128, 160 ... stars, and the budget. They never depend on the workers."""
    sizes = (step * 2**power for power in range(total.bit_length()) for step in (4, 5, 6, 7))
    least = max(_FIRST_BATCH, _ROWS_PER_INPUT * inputs if star_size == 1 else 0)
    return [n * star_size for n in sizes if least <= n < total / star_size] + [total]


class Batches:
    """Says how far the runs may go, and judges each batch when all of its runs have ended.

    A batch is judged on its own rows alone, so the outcome depends on nothing but the seed.
    """

    def __init__(
        self,
        ends: list[int],
        samples: Callable[[int], Samples],
        assess: Assess | None = None,
        target: float | None = None,
        report: Callable[[float | None, float], None] | None = None,
    ) -> None:
        self.ends = list(ends)
        self.errors: list[float | None] = []
        self.is_done = self.is_met = False
        self._samples, self._assess, self._target, self._report = samples, assess, target, report
        self._ended = 0
        self._analysis: Future[float | None] | None = None
        self._is_cancelled = False

    @property
    def size(self) -> int:
        """The rows up to the end of the present batch, or of the last one."""
        return self.ends[len(self.errors) - (self.is_done and bool(self.errors))]

    @property
    def may_stop_early(self) -> bool:
        return len(self.ends) > 1

    @property
    def limit(self) -> int:
        """Workers may go two batches ahead, rather than wait for the analysis."""
        return self.ends[min(len(self.errors) + 2, len(self.ends) - 1)]

    def advance(self, ledger: Ledger, wake: Callable[[], None] | None = None) -> None:
        """With `wake` the analysis runs in the background, and calls it at its end."""
        while not self.is_done and self._has_ended(ledger):
            if self._assess is None or self._target is None:
                self.is_done = True
                return
            self._analysis = self._analysis or self._start(self._assess, wake)
            if not self._analysis.done():
                return
            error, size, self._analysis = self._analysis.result(), self.size, None
            self._judge(error, size, ledger)
            self.is_done = self.is_met or size == self.ends[-1]
            is_far = error is None or error > _NEAR * self._target
            if is_far and len(self.errors) + 1 < len(self.ends):
                del self.ends[len(self.errors)]

    def _has_ended(self, ledger: Ledger) -> bool:
        """Whether every run up to the end of the present batch has ended."""
        while self._ended < self.size and ledger.has_ended(self._ended):
            self._ended += 1
        return self._ended >= self.size

    def _judge(self, error: float | None, size: int, ledger: Ledger) -> None:
        """Note and report the error of the first `size` runs."""
        assert self._target is not None
        self.errors.append(error)
        is_small = error is not None and error <= self._target
        self.is_met = is_small and not ledger.too_many_failed(size)
        found = "there is no estimate yet" if error is None else f"the error is {error:.3g}"
        _log.info("After %s runs %s; the target is %g.", f"{size:,}", found, self._target)
        if self._report:
            self._report(error, self._target)

    def close(self) -> None:
        self._is_cancelled = True

    def record(self) -> dict[str, Any]:
        """What the result's `study` gains."""
        if not self.errors:
            return {}
        pairs = zip(self.ends, self.errors, strict=False)
        return {
            "targetError": self._target,
            "batches": [{"runs": runs, "estimatedError": error} for runs, error in pairs],
            "stopped": "target" if self.is_met else "budget",
        } | ({} if self.is_met else {"runsForTarget": self._runs_for_target()})

    def notices(self, star_size: int) -> list[Notice]:
        """Warn if the budget was spent before the target was met."""
        if self.is_met or not self.errors:
            return []
        spent = f"The budget of {self.size:,} runs is spent, and "
        if (runs := self._runs_for_target()) is None:
            rest = "some output or event still has no indices. The other warnings say why."
        else:
            rest = (
                f"the error is {self.errors[-1]:.3g}, above the target of {self._target:g}. About "
                f"{runs:,} runs in all would reach it: raise samples to "
                f"{math.ceil(runs / star_size):,} and start the study again."
            )
        return [Notice("target-not-met", spent + rest)]

    def _runs_for_target(self) -> int | None:
        """Extend the fall of the error over the last batches, to two digits."""
        if not self.errors[-1] or self._target is None:
            return None
        pairs = zip(self.ends, self.errors, strict=False)
        sizes, errors = np.log([(n, e) for n, e in pairs if e and n * _SPAN_FITTED >= self.size]).T
        rate = np.clip(-np.polyfit(sizes, errors, 1)[0], *_RATES) if len(sizes) > 2 else 0.5
        runs = self.size * (self.errors[-1] / self._target) ** (1 / rate)
        unit = 10 ** max(0, int(math.log10(runs)) - 1)
        return math.ceil(runs / unit) * unit

    def _start(self, assess: Assess, wake: Callable[[], None] | None) -> Future[float | None]:
        """Analyse the runs so far: at once, or in a thread that calls `wake` when it ends."""
        future: Future[float | None] = Future()
        samples = self._samples(self.size)
        if wake is None:
            future.set_result(assess(samples, self._check_wanted))
            return future

        def work() -> None:
            try:
                future.set_result(assess(samples, self._check_wanted))
            except BaseException as error:  # Raised again in the main thread.
                future.set_exception(error)
            wake()

        threading.Thread(
            target=copy_context().run, args=[work], name="gsa-analysis", daemon=True
        ).start()
        return future

    def _check_wanted(self) -> None:
        if self._is_cancelled:
            raise InterruptedError("the study has stopped")
