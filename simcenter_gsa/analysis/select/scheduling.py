"""Run the methods of all blocks side by side, and select one for each block."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select.fitting import NOTICEABLE_NOISE, SurrogateAnswer, fit_block
from simcenter_gsa.analysis.select.from_rows import direct_indices, with_their_entries
from simcenter_gsa.analysis.select.helpers import Helpers
from simcenter_gsa.analysis.select.selection import MethodSelection, select_method
from simcenter_gsa.core.cores import usable_cores
from simcenter_gsa.core.kinds import TOTAL
from simcenter_gsa.core.messages import Progress, no_progress
from simcenter_gsa.core.options import AUTO
from simcenter_gsa.core.workers import Workers
from simcenter_gsa.estimation.crossfit import Map
from simcenter_gsa.estimation.estimate import POOLED, Estimate
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.methods import direct_methods, surrogate_methods

_ROWS_FOR_A_NOISE_CHECK = 1_000
_SMALL_BLOCK = 50_000
"""Up to so many cells, calls of NumPy are too short for threads to work side by side."""
_MOST_CELLS_SENT = 2e7
"""Each answer from a process brings its own copy of the inputs."""
_MOST_PROCESSES = 8
"""Each holds its own NumPy and SciPy, of about 100 MB."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A block of outputs with its answer."""

    block: Block
    selection: MethodSelection


@dataclass(frozen=True, eq=False)
class Scheduler:
    """Answers blocks on `jobs` threads, and reports each to `progress`."""

    question: Question
    jobs: int | None
    progress: Progress

    def run(self, blocks: Sequence[Block], stage: str) -> tuple[list[Outcome], dict[Block, str]]:
        """Answer the blocks. Returns the outcomes, and why a forced method gave none for others."""
        workers = self.jobs or usable_cores()
        if blocks:
            self.progress(stage, 0, len(blocks))
        finished: dict[Block, MethodSelection | str] = {}
        with Workers(workers) as outer, self._selector(blocks, workers) as select:
            for block, selection in outer.as_finished(select, blocks):
                finished[block] = selection
                self.progress(stage, len(finished), len(blocks))
        found = {block: finished[block] for block in blocks}
        refused = {block: why for block, why in found.items() if isinstance(why, str)}
        return [Outcome(b, s) for b, s in found.items() if not isinstance(s, str)], refused

    @contextmanager
    def _selector(
        self, blocks: Sequence[Block], workers: int
    ) -> Iterator[Callable[[Block], MethodSelection | str]]:
        """Spread the work: small blocks over processes, large ones or their folds over threads."""
        count = min(workers, len(blocks), _MOST_PROCESSES)
        cells = [block.problem.x.size for block in blocks]
        if count > 1 and max(cells) <= _SMALL_BLOCK and sum(cells) <= _MOST_CELLS_SENT:
            alone = Scheduler(self.question, 1, no_progress)
            # A helper gets all the blocks at once, so that they still share their distribution.
            with Helpers(count - 1, lambda place: alone._select(blocks[place], map)) as helpers:
                yield lambda block: helpers(blocks.index(block))
            return
        with Workers(workers) as inner:
            yield partial(self._select, each=inner.map if len(blocks) < workers else map)

    def _select(self, block: Block, each: Map) -> MethodSelection | str:
        """Run the methods that apply to one block; a string says why a forced one does not."""
        question, method = self.question, self.question.settings.method
        names = [name for name in direct_methods() if method in (AUTO, name)]
        # They run beside the surrogates, unless the table may be a grid that makes those needless.
        attempts = each(partial(self._attempt, block), names)
        of_rows = each(partial(direct_indices, block, question), list(surrogate_methods()))
        is_summed = False
        if block.row_set.structure.tie_chance.all():
            attempts = list(attempts)
            is_summed = any(isinstance(own, Estimate) and own.is_exact for own in attempts)
        try:
            fitted = self._surrogates(block, is_summed, each)
        except NotApplicable as obstacle:
            return str(obstacle)
        found = dict(zip(names, attempts, strict=True))
        if isinstance(found.get(method), str):
            return found[method]
        direct = {name: own for name, own in found.items() if isinstance(own, Estimate)}
        skipped = {name: why for name, why in found.items() if isinstance(why, str)}
        from_rows = {n: own for n, own in zip(surrogate_methods(), of_rows, strict=True) if own}
        if fitted:
            fitted = with_their_entries(block, question, fitted, from_rows)
        if is_summed:
            needless = "It was not needed: the sums over the grid need no fit."
            tried = fitted.estimates if fitted else {}
            skipped |= {name: needless for name in surrogate_methods() if name not in tried}
        fitted = fitted or self._supplement(block, direct[method], each)
        return select_method(block, question, fitted, direct, skipped, from_rows)

    def _attempt(self, block: Block, name: str) -> Estimate | str:
        """A direct method's estimate, or why it has none."""
        try:
            found = direct_methods()[name].estimate(block.problem, self.question)
        except NotApplicable as obstacle:
            return str(obstacle)
        if found.is_exact and self.question.settings.method == AUTO and block.row_set.has_ranges:
            return "It sums over the levels alone, and those stand for ranges."
        return found

    def _surrogates(self, block: Block, is_summed: bool, each: Map) -> SurrogateAnswer | None:
        """Race the surrogates that the option `method` allows."""
        question, method, names = self.question, self.question.settings.method, surrogate_methods()
        if method != AUTO:
            is_direct = method in direct_methods()
            return None if is_direct else fit_block(block, question, [method], each)
        # Sums over the table will answer unless there is noise, which one surrogate can show.
        if is_summed and not self._needs_surrogate:
            fitted = fit_block(block, question, list(names)[:1], each)
            if fitted.estimate.noise(POOLED) <= NOTICEABLE_NOISE:
                return replace(fitted, is_only_a_check=True)
        return fit_block(block, question, list(names), each)

    @property
    def _needs_surrogate(self) -> bool:
        """Whether an option asks for something that only a surrogate can give."""
        settings = self.question.settings
        return bool(settings.above or settings.below or settings.delta or settings.noise_input)

    def _supplement(self, block: Block, estimate: Estimate, each: Map) -> SurrogateAnswer | None:
        """A surrogate for what a forced direct method cannot give, or cannot see."""
        question, problem = self.question, block.problem
        if (
            self._needs_surrogate
            or problem.reweighting
            or set(question.kinds) - set(estimate.indices)
        ):
            return fit_block(block, question, list(surrogate_methods()), each)
        # Noise adds itself to every total, so one small total rules it out.
        if estimate.indices[TOTAL].value[POOLED].min() <= NOTICEABLE_NOISE:
            return None
        first_rows = problem.first_rows(_ROWS_FOR_A_NOISE_CHECK)
        fitted = fit_block(
            replace(block, problem=first_rows), question, list(surrogate_methods())[:1], each
        )
        return replace(fitted, is_only_a_check=True)
