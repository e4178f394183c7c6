"""A study that chooses each batch of runs once the batch before it has ended."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from simcenter_gsa.core.samples import Chance, NextRuns, Samples, relative_error
from simcenter_gsa.simulation.design import sampling_of
from simcenter_gsa.simulation.journal.ledger import Ledger
from simcenter_gsa.simulation.journal.records import number_of
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.target import Assess, Batches

_log = logging.getLogger(__name__)
_SMALLEST_BATCH, _RUNS_PER_STEP = 10, 100
"""A batch has 10 runs for each full hundred before it, and at least 10, whatever the workers."""
_NEAR = 1.5
"""Runs are analysed in full only if each quick estimate is within this many times the target."""

Choose = Callable[[Samples, np.ndarray], NextRuns]
"""From the runs so far and the next drawn rows, as many runs to make. It takes those in order."""


class ChosenBatches(Batches):
    """Adds a batch to the session's design whenever all its runs have ended.

    A batch depends on the runs before it and on the seed alone. It is stored before it is run.
    """

    def __init__(
        self, session: Session, choose: Choose | None, assess: Assess | None, options: RunOptions
    ) -> None:
        assert session.chain is not None and choose is not None
        self._session, self._chain, self._choose = session, session.chain, choose
        self._drop_unstarted_batches()
        target = session.job.settings.target_error if assess else None
        super().__init__(self._chain.ends, self._runs_up_to, assess, target, options.show_error)
        self._show = options.show_chances
        self._place = 0
        self._history: list[tuple[int, tuple[Chance, ...]]] = []

    @property
    def size(self) -> int:
        return self.ends[self._place]

    @property
    def may_stop_early(self) -> bool:
        return self._target is not None

    @property
    def limit(self) -> int:
        return self.ends[-1]

    def advance(self, ledger: Ledger, wake: Callable[[], None] | None = None) -> None:
        """Go on from each batch that has ended. The workers have nothing to do meanwhile."""
        while not (self.is_done or ledger.must_stop) and self._has_ended(ledger):
            samples = self._runs_up_to(self.size)
            if self.size == self._chain.budget:
                self._take_stock(samples, (), ledger)
                self.is_done = True
            else:
                self._go_on_from(samples, ledger)

    def _go_on_from(self, samples: Samples, ledger: Ledger) -> None:
        """Stop if the target is met. Else follow the next stored batch, or store a new one."""
        basis, stored = self._basis(samples), self._chain.batches[self._place :]
        if stored and stored[0].basis == basis:
            runs = stored[0].runs
        else:
            runs = self._next_runs(samples, basis, is_needed=not stored)
        self._take_stock(samples, runs.chances, ledger, is_news=not stored)
        self.is_done = self.is_met
        if self.is_done:
            return
        if not stored:
            self._chain.add(runs, basis)
            self._session.follow_the_chain()
            self.ends = self._chain.ends
        self._place += 1

    def record(self) -> dict[str, Any]:
        history = [
            {"runs": runs, **chance.record()} for runs, own in self._history for chance in own
        ]
        return super().record() | {"probabilities": history}

    def _drop_unstarted_batches(self) -> None:
        """They may have been chosen for another model or question. If not, they come back."""
        chain, ledger = self._chain, self._session.ledger
        while chain.batches and not any(map(ledger.has_ended, range(*chain.ends[-2:]))):
            chain.batches.pop()
        self._session.follow_the_chain()

    def _runs_up_to(self, size: int) -> Samples:
        return replace(self._session.samples(size), study={})

    def _basis(self, samples: Samples) -> int:
        """A number for all that the choice of the next batch depends on."""
        asked = self._session.job.settings
        return number_of(
            hashlib.sha256(samples.x.tobytes() + samples.y.tobytes()).hexdigest(),
            *(asked.seed, asked.above, asked.below, asked.failed_exceeds, asked.failed_values),
            *(asked.log_outputs, asked.noise_input, asked.confidence_level, asked.target_error),
        )

    def _next_runs(self, samples: Samples, basis: int, is_needed: bool) -> NextRuns:
        """The batch after these runs. If it is not needed, only its probabilities are."""
        from simcenter_gsa.inputs.distributions.sampling import draw

        chain, job = self._chain, self._session.job
        for stored in chain.stored_next() if is_needed else ():
            if stored.basis == basis:
                return stored.runs
        count = _SMALLEST_BATCH * max(self.size // _RUNS_PER_STEP, 1)
        sampling, start = sampling_of(job), chain.drawn_so_far
        drawn = draw(job.inputs, sampling.drawn_by, start + count, sampling.seed)[start:]
        runs = self._choose(samples, drawn)
        if len(paid := chain.drawn_and_ended()):
            return NextRuns(paid, np.zeros(len(paid), dtype=bool), runs.chances)
        return runs

    def _take_stock(
        self, samples: Samples, chances: tuple[Chance, ...], ledger: Ledger, is_news: bool = False
    ) -> None:
        """Note and show the probabilities after these runs, and judge the runs by any target."""
        self._history.append((self.size, chances))
        for own in chances if is_news else ():
            message = "After %s runs the probability of %s is about %s."
            _log.info(message, f"{self.size:,}", own.event, own.in_brief())
        if chances and self._show:
            self._show(chances)
        if self._target is not None:
            self._judge(self._error(samples, chances), self.size, ledger)

    def _error(self, samples: Samples, chances: tuple[Chance, ...]) -> float | None:
        """The largest error of these samples, or that of a probability which is far too large."""
        assert self._assess is not None and self._target is not None
        quick = max((relative_error(*own[1:]) for own in chances), default=0)
        if quick > _NEAR * self._target:
            return float(f"{quick:.3g}")
        return self._assess(samples, self._check_wanted)
