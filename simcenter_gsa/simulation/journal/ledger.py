"""The state of each run of a design, kept in step with the journal, and when to give up."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from simcenter_gsa.simulation.journal.records import Journal, run_keys
from simcenter_gsa.simulation.runs import Failure

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import ModelSpec

_FEWEST_PROBES = 5
_MOST_PROBES = 20
# The chance that a model which keeps within its allowed share of failures is stopped as broken.
_FALSE_ALARM = 0.002


def probe_rows(total: int, star_size: int, max_failed_share: float) -> list[int]:
    """The first few runs: so many that a model within its share seldom fails them all.

    They are fixed rows, because the first runs to finish are those that crash at once. The rows of
    one pick-and-freeze star tend to fail together, so each star gives one.
    """
    counts = range(_FEWEST_PROBES, _MOST_PROBES)
    count = next((each for each in counts if max_failed_share**each < _FALSE_ALARM), _MOST_PROBES)
    return list(range(0, total, star_size)[:count])


def outage_length(total: int, star_size: int, max_failed_share: float) -> float:
    """The k at which total * share**k, the chance of k failures in a row, is a false alarm's.

    A pick-and-freeze star holds two independent rows, and so counts as two.
    """
    if max_failed_share >= 1:
        return math.inf
    count = math.log(_FALSE_ALARM / total, max_failed_share) if max_failed_share else 0
    return max(count, _FEWEST_PROBES) * max(1, star_size / 2)


class Ledger:
    """The outputs and failures of each row of the design. Each change goes to the journal too."""

    def __init__(
        self,
        journal: Journal,
        sources: Mapping[int, list[int]],
        x: np.ndarray,
        width: int,
        spec: ModelSpec,
        star_size: int = 1,
    ) -> None:
        """`sources` has the versions that count, and the wanted columns of their outputs."""
        self.x = x
        self.y = np.full((len(x), width), np.nan)
        self.keys = run_keys(x)
        self.probes = probe_rows(len(x), star_size, spec.max_failed_share)
        self.has_outputs = np.zeros(len(x), dtype=bool)
        self.kept = np.zeros(len(x), dtype=bool)
        """The runs that --reuse brought from another version."""
        self.made_by = np.zeros(len(x), dtype=np.int64)
        self.succeeded = 0
        self.failures: dict[int, Failure] = {}
        """The last failure of each run that has no attempts left."""
        self.outage: range | None = None
        """So many successive runs that failed that the cause is hardly in their inputs."""
        self._journal = journal
        self._spec = spec
        self._outage_length = outage_length(len(x), star_size, spec.max_failed_share)
        self._has_a_number = False
        self._attempts: Counter[int] = Counter()
        self._replay(sources)

    @property
    def total(self) -> int:
        return len(self.x)

    @property
    def finished(self) -> int:
        return self.succeeded + len(self.failures)

    @property
    def first_runs_failed(self) -> bool:
        """A run that gives nothing but NaN is allowed, but not as all that the model ever gives."""
        return not self._has_a_number and all(map(self.has_ended, self.probes))

    @property
    def must_stop(self) -> bool:
        is_out = self.outage is not None and self._has_a_number
        return self.first_runs_failed or is_out or self.too_many_failed(self.total)

    def resize(self, x: np.ndarray, sources: Mapping[int, list[int]]) -> None:
        """Become the ledger of a design that goes further than this one, or stops sooner."""
        kept, added = min(len(x), self.total), max(len(x) - self.total, 0)
        for row in [row for row in self._attempts if row >= kept]:
            self._clear(row)
        self.x, self.keys = x, run_keys(x)
        self.y = np.vstack([self.y[:kept], np.full((added, self.y.shape[1]), np.nan)])
        self.has_outputs, self.kept, self.made_by = (
            np.pad(own[:kept], (0, added)) for own in (self.has_outputs, self.kept, self.made_by)
        )
        self.probes = [row for row in self.probes if row < len(x)]
        self._replay(sources, start=kept)

    def too_many_failed(self, rows: int) -> bool:
        """Among the first `rows`."""
        failed = len(self.failures) if rows == self.total else sum(r < rows for r in self.failures)
        return failed > math.floor(self._spec.max_failed_share * rows + 1e-9)

    def has_ended(self, row: int) -> bool:
        return bool(self.has_outputs[row]) or row in self.failures

    def pending(self) -> list[int]:
        rows = np.flatnonzero(~self.has_outputs).tolist()
        return [row for row in rows if row not in self.failures]

    def doubtful_failures(self) -> Iterable[int]:
        """Those that stopped the study, or that it ended in. A licence or a disk may be back."""
        if self.must_stop:
            return list(self._attempts)
        last = max(self.failures, default=None)
        if last is None or self.has_outputs[last:].any():
            return []
        return streak if len(streak := self._streak(last)) >= _FEWEST_PROBES else []

    def succeed(self, version: int, rows: list[int], y: np.ndarray, kept: bool = False) -> None:
        self._journal.add(version, [self.keys[row] for row in rows], y, kept)
        self.succeeded += len(rows) - int(self.has_outputs[rows].sum())
        self.y[rows], self.has_outputs[rows] = y, True
        self.kept[rows], self.made_by[rows] = kept, version
        for row in self._attempts.keys() & rows:
            self._clear(row)
        self._has_a_number = self._has_a_number or bool(np.isfinite(y).any())

    def fail(self, version: int, rows: list[int], failure: Failure) -> list[int]:
        """Count an attempt, and return the rows that have another."""
        self._journal.add(version, [self.keys[row] for row in rows], failure)
        for row in rows:
            self._count(row, failure)
        return [row for row in rows if row not in self.failures]

    def give_up(self, row: int, failure: Failure) -> None:
        """End a run as failed for this session only."""
        self._attempts[row] = self._spec.retries
        self._count(row, failure)

    def forget_failures(self, version: int, rows: Iterable[int]) -> None:
        """Give these runs their attempts back, and all runs if none has given a number."""
        if self.first_runs_failed:
            self.has_outputs[:], self.succeeded = False, 0
        self.retry(version, list(rows))

    def retry(self, version: int, rows: list[int]) -> None:
        if rows:
            self._journal.add(version, [self.keys[row] for row in rows], None)
        for row in rows:
            self._clear(row)

    def _clear(self, row: int) -> None:
        self._attempts.pop(row, None)
        self.failures.pop(row, None)
        if self.outage and row in self.outage:
            self.outage = None

    def _count(self, row: int, failure: Failure) -> None:
        self._attempts[row] += 1
        if self._attempts[row] > self._spec.retries:
            self.failures[row] = failure
            is_looking = self.outage is None and self._outage_length < self.total
            if is_looking and len(streak := self._streak(row)) >= self._outage_length:
                self.outage = streak

    def _streak(self, row: int) -> range:
        start = stop = row
        while start - 1 in self.failures:
            start -= 1
        while stop in self.failures:
            stop += 1
        return range(start, stop)

    def _replay(self, sources: Mapping[int, list[int]], start: int = 0) -> None:
        """Fill in the rows from `start` on, from the entries of the versions in `sources`."""
        rows = {key: row for row, key in enumerate(self.keys[start:], start)}
        whole = {n for n, columns in sources.items() if columns == list(range(self.y.shape[1]))}
        for entry in self._journal.entries(sources):
            if (row := rows.get(entry.key)) is None:
                continue
            if isinstance(entry.outcome, Failure):
                is_open = entry.version in whole and not self.has_outputs[row]
                if is_open and self.still_counts(entry.outcome):
                    self._count(row, entry.outcome)
                continue
            self._clear(row)
            if entry.outcome is not None:
                self.y[row], self.has_outputs[row] = entry.outcome[sources[entry.version]], True
                self.kept[row], self.made_by[row] = entry.kept, entry.version
        self.succeeded = int(self.has_outputs.sum())
        self._has_a_number = bool(np.isfinite(self.y).any())

    def still_counts(self, failure: Failure) -> bool:
        """Whether a failure from before this session uses up an attempt."""
        limit = self._spec.timeout_seconds or math.inf
        return not failure.external and (failure.timeout is None or failure.timeout >= limit)
