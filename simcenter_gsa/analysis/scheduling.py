"""Share the routes of all blocks among threads, and gather a verdict for each block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial

import numpy as np

from simcenter_gsa.analysis import routes
from simcenter_gsa.analysis.blocks import Block
from simcenter_gsa.analysis.choice import Verdict, choose
from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.core.events import Progress
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.methods.problem import Question


@dataclass(frozen=True, eq=False)
class Scheduler:
    y: np.ndarray
    question: Question
    settings: Settings
    jobs: int | None
    progress: Progress

    def judge(self, blocks: Sequence[Block], stage: str) -> list[tuple[Block, Verdict]]:
        plans = [self._plan(block) for block in blocks]
        total = sum(map(len, plans))
        if total:
            self.progress(stage, 0, total)
        pool = ThreadPoolExecutor(self.jobs or usable_cores())
        try:
            futures = [[pool.submit(task) for task in plan] for plan in plans]
            for done, future in enumerate(as_completed([f for own in futures for f in own]), 1):
                future.result()
                self.progress(stage, done, total)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        verdicts = [self._verdict([future.result() for future in own]) for own in futures]
        return list(zip(blocks, verdicts, strict=True))

    def _plan(self, block: Block) -> list[Callable[[], routes.Attempts]]:
        """The independent pieces of work for one block, longest first."""
        problem, question, settings = block.problem, self.question, self.settings
        surrogates = partial(routes.run_surrogates, problem, question)
        mixtures = partial(routes.run_mixtures, problem, question, settings)
        pick_and_freeze = partial(routes.run_pick_freeze, block, self.y, question, settings)
        if settings.method == "auto":
            return [partial(surrogates, "auto"), mixtures, pick_and_freeze]
        if settings.method in ("pce", "gp"):
            return [partial(surrogates, settings.method)]
        forced = mixtures if settings.method == "gmm" else pick_and_freeze
        if question.shapley or question.second_order:
            return [partial(surrogates, "auto"), forced]
        if settings.method == "mc":
            return [partial(routes.run_checked_pick_freeze, block, self.y, question, settings)]
        return [forced]

    def _verdict(self, attempts: Sequence[routes.Attempts]) -> Verdict:
        estimates = {name: e for attempt in attempts for name, e in attempt.estimates.items()}
        skipped = {name: why for attempt in attempts for name, why in attempt.skipped.items()}
        return choose(estimates, skipped, self.settings.method)
