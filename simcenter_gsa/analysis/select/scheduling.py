"""Run the methods of all blocks on threads, and select one for each block."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select.fitting import NOTICEABLE_NOISE, SurrogateAnswer, fit_block
from simcenter_gsa.analysis.select.race import SURROGATES, method_module
from simcenter_gsa.analysis.select.selection import MethodSelection, select_method
from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.core.kinds import TOTAL
from simcenter_gsa.core.messages import Progress
from simcenter_gsa.core.methods import AUTO, METHODS
from simcenter_gsa.core.workers import Workers
from simcenter_gsa.estimation.crossfit import Map
from simcenter_gsa.estimation.problem import POOLED, Estimate, NotApplicable, Question

_ROWS_FOR_A_NOISE_CHECK = 1_000


@dataclass(frozen=True, eq=False)
class Outcome:
    block: Block
    selection: MethodSelection


@dataclass(frozen=True, eq=False)
class Scheduler:
    question: Question
    jobs: int | None
    progress: Progress

    def run(self, blocks: Sequence[Block], stage: str) -> tuple[list[Outcome], dict[Block, str]]:
        """The outcomes, and why a forced method gave none for the other blocks."""
        workers = self.jobs or usable_cores()
        if blocks:
            self.progress(stage, 0, len(blocks))
        finished: dict[Block, MethodSelection | str] = {}
        with Workers(workers) as outer, Workers(workers) as inner:
            # Blocks keep the workers busy if there are enough of them; otherwise their folds do.
            each: Map = inner.map if len(blocks) < workers else map
            for block, selection in outer.as_finished(partial(self._select, each=each), blocks):
                finished[block] = selection
                self.progress(stage, len(finished), len(blocks))
        found = {block: finished[block] for block in blocks}
        refused = {block: why for block, why in found.items() if isinstance(why, str)}
        return [Outcome(b, s) for b, s in found.items() if not isinstance(s, str)], refused

    def _select(self, block: Block, each: Map) -> MethodSelection | str:
        question, method = self.question, self.question.settings.method
        names = [n for n, own in METHODS.items() if own.kind == "direct" and method in (AUTO, n)]
        pending = each(self._direct(block), names)
        if block.row_set.structure.tie_chance.all():
            pending = list(pending)
        fitted = None
        if method in SURROGATES:
            fitted = fit_block(block, question, [method], each)
        elif method == AUTO:
            summed = isinstance(pending, list) and any(
                getattr(own, "exact", False) for own in pending
            )
            # Sums over the table will answer unless there is noise, which one surrogate can show.
            if summed and not self._needs_surrogate:
                fitted = fit_block(block, question, SURROGATES[:1], each)
            if fitted is None or _shows_noise(fitted):
                fitted = fit_block(block, question, SURROGATES, each)
        found = dict(zip(names, pending, strict=True))
        if isinstance(found.get(method), str):
            return found[method]
        direct = {name: own for name, own in found.items() if not isinstance(own, str)}
        skipped = {name: why for name, why in found.items() if isinstance(why, str)}
        fitted = fitted or self._supplement(block, direct[method], each)
        return select_method(block, question, fitted, direct, skipped)

    @property
    def _needs_surrogate(self) -> bool:
        settings = self.question.settings
        return bool(settings.above or settings.below or settings.delta or settings.noise_input)

    def _direct(self, block: Block) -> Callable[[str], Any]:
        def attempt(name: str) -> Estimate | str:
            try:
                return method_module(name).estimate(block.problem, self.question)
            except NotApplicable as obstacle:
                return str(obstacle)

        return attempt

    def _supplement(self, block: Block, estimate: Estimate, each: Map) -> SurrogateAnswer | None:
        """A surrogate for what a forced direct method cannot give, or cannot see."""
        question, problem = self.question, block.problem
        if (
            self._needs_surrogate
            or problem.reweighting
            or set(question.kinds) - set(estimate.indices)
        ):
            return fit_block(block, question, SURROGATES, each)
        # Noise adds itself to every total, so one small total rules it out.
        if (
            estimate.held_out_error is not None
            or estimate.indices[TOTAL].value[POOLED].min() <= NOTICEABLE_NOISE
        ):
            return None
        head = slice(_ROWS_FOR_A_NOISE_CHECK)
        first_rows = replace(
            problem,
            x=problem.x[head],
            y=problem.y[head],
            units=(),
            point_of_row=None,
            design_effect=None,
        )
        return fit_block(replace(block, problem=first_rows), question, SURROGATES[:1], each)


def _shows_noise(fitted: SurrogateAnswer) -> bool:
    return fitted.estimates[fitted.winner.fit.method].noise(POOLED) > NOTICEABLE_NOISE
