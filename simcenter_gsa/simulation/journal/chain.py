"""The design of a study that chooses its runs: a first sample, and batches that follow each other.

Each batch names the one before it. A changed model leads to other batches, so the journal holds a
tree, and an edit that is undone finds its own branch again.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.core.samples import Chance, NextRuns, Samples
from simcenter_gsa.simulation.journal.records import Journal, number_of, run_keys

_FIRST_RUNS, _FIRST_RUNS_PER_INPUT = 40, 2.5
"""Fewer leave the outputs' own indices too rough, and more are missed near the limit."""


@dataclass(frozen=True, eq=False)
class StoredBatch:
    """One batch, as the journal has it."""

    number: int
    runs: NextRuns
    basis: int
    """Tells the runs and the question from which it was chosen from any others."""


class Chain:
    """The batches that the study follows, and the drawn rows that they take from."""

    def __init__(
        self, journal: Journal, design_number: int, drawn: Samples, versions: Collection[int]
    ) -> None:
        """Follow the batches with the most runs that `versions` of the model have ended."""
        self.number, self.budget = number_of(design_number, "Adaptive"), len(drawn.x)
        self._journal, self._drawn = journal, drawn
        wanted = max(_FIRST_RUNS, int(_FIRST_RUNS_PER_INPUT * drawn.x.shape[1]))
        self._first = min(wanted, self.budget)
        entries = list(journal.entries(versions))
        self._ended = {entry.key[0] for entry in entries if entry.outcome is not None}
        self.retried = {entry.key for entry in entries if entry.outcome is None}
        """The runs that have been given their attempts back before."""
        self._records = journal.records("batch")
        self.batches: list[StoredBatch] = []
        while self.ends[-1] < self.budget and (stored := self.stored_next()):
            self.batches.append(
                max(reversed(stored), key=lambda own: self.ended_in(own.runs.x).sum())
            )
        self._record_the_design()

    @property
    def ends(self) -> list[int]:
        """The number of runs by the end of the first sample, and of each batch."""
        sizes = np.cumsum([self._first, *(len(batch.runs.x) for batch in self.batches)])
        return np.minimum(sizes, self.budget).tolist()

    def design(self) -> Samples:
        """All the rows so far. The budget may cut the last batch short."""
        runs = [batch.runs for batch in self.batches]
        x = np.vstack([self._drawn.x[: self._first], *(own.x for own in runs)])[: self.budget]
        numbers = [number * own.is_chosen for number, own in enumerate(runs, 1)]
        batches = np.concatenate([np.zeros(self._first, dtype=int), *numbers])[: self.budget]
        return replace(self._drawn, x=x, y=np.empty((len(x), 0)), batches=batches)

    @property
    def drawn_so_far(self) -> int:
        return self._first + sum(int(np.sum(~batch.runs.is_chosen)) for batch in self.batches)

    def drawn_and_ended(self) -> np.ndarray:
        """The next drawn rows, as far as they have been run already with another sampling."""
        rows = self._drawn.x[self.drawn_so_far :]
        return rows[: [*self.ended_in(rows).tolist(), False].index(False)]

    def ended_in(self, x: np.ndarray) -> np.ndarray:
        """A mask of these rows that had been run when the study was opened."""
        return np.array([inputs in self._ended for inputs, _ in run_keys(x)], dtype=bool)

    def stored_next(self) -> list[StoredBatch]:
        """The stored batches that follow the last one, oldest first."""
        return [
            StoredBatch(
                number,
                NextRuns(
                    np.array(record["inputs"]),
                    np.array(record["chosen"]),
                    tuple(map(Chance.from_record, record["probabilities"])),
                ),
                record["basis"],
            )
            for number, record in self._records.items()
            if record["after"] == self._last_number
        ]

    def add(self, runs: NextRuns, basis: int) -> None:
        """Store a batch after the last one, and follow it."""
        record = {
            "after": self._last_number,
            "basis": basis,
            "inputs": runs.x.tolist(),
            "chosen": runs.is_chosen.tolist(),
            "probabilities": [own.record() for own in runs.chances],
        }
        number = number_of(record["after"], record["inputs"])
        self._journal.put("batch", number, record)
        self._records[number] = record
        self.batches.append(StoredBatch(number, runs, basis))
        self._record_the_design()

    @property
    def _last_number(self) -> int:
        return self.batches[-1].number if self.batches else self.number

    def _record_the_design(self) -> None:
        """By these rows, a later study with another sampling knows which runs it sets aside."""
        self._journal.put_design(self.number, {"key": None}, self.design().x, 0)
