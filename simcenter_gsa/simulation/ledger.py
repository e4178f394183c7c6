"""The state of each run of a study, kept in step with the journal, and when to give up."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from simcenter_gsa.simulation.journal import Journal, run_keys
from simcenter_gsa.simulation.runs import Failure

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import ModelSpec

_FEWEST_PROBES = 5
_MOST_PROBES = 20
_BAD_LUCK = 0.002


def probe_rows(total: int, family_size: int, max_failed_share: float) -> list[int]:
    """The first few runs: so many that a model within its share seldom fails them all.

    They are fixed rows, because the first runs to finish are those that crash at once. The rows of
    one pick-and-freeze family tend to fail together, so each family gives one.
    """
    counts = range(_FEWEST_PROBES, _MOST_PROBES)
    count = next((each for each in counts if max_failed_share**each < _BAD_LUCK), _MOST_PROBES)
    return list(range(0, total, family_size)[:count])


class Ledger:
    def __init__(
        self,
        journal: Journal,
        version: int,
        x: np.ndarray,
        width: int,
        spec: ModelSpec,
        probes: list[int],
    ) -> None:
        self.x = x
        self.y = np.full((len(x), width), np.nan)
        self.probes = probes
        self.succeeded = 0
        self.failures: dict[int, Failure] = {}
        """The last failure of each run that has no attempts left."""
        self._journal = journal
        self._version = version
        self._spec = spec
        self._keys = run_keys(x)
        self._has_outputs = np.zeros(len(x), dtype=bool)
        self._has_a_number = False
        self._attempts: Counter[int] = Counter()
        self._replay()

    @property
    def total(self) -> int:
        return len(self.x)

    @property
    def finished(self) -> int:
        return self.succeeded + len(self.failures)

    @property
    def first_runs_failed(self) -> bool:
        """A run that gives nothing but NaN is allowed, but not as all that the model ever gives."""
        ended = all(row in self.failures or self._has_outputs[row] for row in self.probes)
        return ended and not self._has_a_number

    @property
    def must_stop(self) -> bool:
        allowed = math.floor(self._spec.max_failed_share * self.total + 1e-9)
        return self.first_runs_failed or len(self.failures) > allowed

    def pending(self) -> list[int]:
        rows = np.flatnonzero(~self._has_outputs).tolist()
        return [row for row in rows if row not in self.failures]

    def succeed(self, rows: list[int], y: np.ndarray) -> None:
        self._journal.add_outputs(self._version, [self._keys[row] for row in rows], y)
        self.y[rows] = y
        self.succeeded += len(rows) - int(self._has_outputs[rows].sum())
        self._has_outputs[rows] = True
        self._has_a_number = self._has_a_number or bool(np.isfinite(y).any())

    def fail(self, rows: list[int], failure: Failure) -> list[int]:
        """Count an attempt, and return the rows that have another."""
        self._journal.add_failure(self._version, [self._keys[row] for row in rows], failure)
        for row in rows:
            self._count(row, failure)
        return [row for row in rows if row not in self.failures]

    def pardon(self) -> None:
        """Give the failed runs their attempts back, and all runs if none gave a number."""
        if not self._has_a_number:
            self._has_outputs[:], self.succeeded = False, 0
        self._journal.add_pardon(self._version, [self._keys[row] for row in self._attempts])
        self._attempts.clear()
        self.failures.clear()

    def _count(self, row: int, failure: Failure) -> None:
        self._attempts[row] += 1
        if self._attempts[row] > self._spec.retries:
            self.failures[row] = failure

    def _replay(self) -> None:
        rows = {key: row for row, key in enumerate(self._keys)}
        for key, entry in self._journal.entries(self._version):
            if (row := rows.get(key)) is None:
                continue
            if isinstance(entry, Failure):
                if self._still_counts(entry) and not self._has_outputs[row]:
                    self._count(row, entry)
                continue
            self._attempts.pop(row, None)
            self.failures.pop(row, None)
            if entry is not None:
                self.y[row], self._has_outputs[row] = entry, True
        self.succeeded = int(self._has_outputs.sum())
        self._has_a_number = bool(np.isfinite(self.y).any())

    def _still_counts(self, failure: Failure) -> bool:
        limit = self._spec.timeout_seconds or math.inf
        return not failure.external and (failure.timeout is None or failure.timeout >= limit)
