"""One step of choosing runs, for a table that exists: the rows, and what to tell of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcenter_gsa.analysis.planning import Plan, Planner
from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.limits import MAX_INPUTS_TO_CHOOSE, MAX_SUGGESTED, check_limit
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import BATCH_COLUMN, Chance, Samples
from simcenter_gsa.inputs.design.marks import marked_rows
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.job.variables.writing import declaration_of
from simcenter_gsa.results.text import wording
from simcenter_gsa.tables.writing import csv_lines


@dataclass(frozen=True, eq=False)
class Suggestion:
    """The next runs for a table."""

    columns: dict[str, np.ndarray]
    labels: dict[str, tuple[str, ...]]
    """Of the columns that hold places among labels."""
    sentences: list[str]
    """What the runs are for, and what they should gain."""
    narrowing: dict[str, float]
    """For each event, or else for "indices", the share of the intervals that should be left."""
    inferred: dict[str, Any] | None
    """If the table had to speak for some input, the whole distribution in a job's keys."""
    notices: list[Notice]
    dialect: Mapping[str, Any]
    """How the table of inputs was read, as its entry in a result has it."""

    def lines(self) -> Iterator[str]:
        """The runs as a text table, written as the table of inputs is."""
        return csv_lines(self.columns, self.labels, self.dialect)


def suggestion_for(
    samples: Samples,
    settings: Settings,
    declared: DeclaredDistribution | None,
    count: int,
    notices: Sequence[Notice],
) -> Suggestion:
    """Choose `count` runs for the events of `settings`; with none, draw them."""
    check_limit(count, MAX_SUGGESTED, "runs to suggest", "Ask for fewer, or use sample.")
    planner = Planner(samples, settings, declared)
    if settings.above or settings.below:
        remedy = f"Name those that matter with {spelled('inputs')}."
        check_limit(len(planner.inputs.names), MAX_INPUTS_TO_CHOOSE, "inputs to choose for", remedy)
    plan, inputs, row_set = planner.plan(planner.drawn(count)), planner.inputs, planner.row_set
    runs, drawn = plan.runs, int(inputs.complete.sum())
    columns = {
        name: new.astype(int) if _are_whole(np.append(old[inputs.complete], new)) else new
        for name, old, new in zip(samples.input_names, samples.x.T, runs.x.T, strict=True)
    }
    if samples.batches is not None:
        columns[BATCH_COLUMN] = runs.is_chosen * (int(samples.batches.max()) + 1)

    narrowing = plan.narrowing
    if not runs.is_chosen.any():
        narrowing = {"indices": float(np.sqrt(drawn / (drawn + count)))}
    unstated = inputs.named(np.flatnonzero(~np.array(row_set.distribution.declared)))
    inferred = None
    if unstated:
        inferred = declaration_of(row_set.distribution, inputs.names, inputs.table_order)
        lost = {own["name"] for own in inferred["randomVariables"] if "distribution" not in own}
        # It would take the place of the user's own declaration, and so must hold all of that.
        inferred = inferred if lost <= set(unstated) else None
    sentences = list(_sentences(plan, narrowing, bool(settings.above or settings.below)))
    if runs.chances and row_set.distribution.estimated.any():
        sentences.append(
            "Those figures take the inferred distributions as exact; the analysis will not."
        )
    return Suggestion(
        columns,
        {samples.input_names[j]: own for j, own in samples.labels.items()},
        sentences,
        narrowing,
        inferred,
        [
            *(*notices, *samples.notices, *planner.notices, *row_set.notices),
            *_if_inferred(unstated, drawn),
            *_if_unmarked(samples, plan),
            *_if_repeated(int(np.sum(~planner.are_new(runs.x))), count),
        ],
        samples.tables[0]["assumed"] if samples.tables else {},
    )


def _are_whole(values: np.ndarray) -> bool:
    """Whether a column is one of whole numbers, which a model may not take with a decimal point."""
    return bool((values % 1 == 0).all() and (np.abs(values) < 2**53).all())


def _sentences(plan: Plan, narrowing: dict[str, float], has_limits: bool) -> Iterator[str]:
    """Say what is known of each event, and what the runs should do for it."""
    runs = plan.runs
    chosen, drawn = int(runs.is_chosen.sum()), int((~runs.is_chosen).sum())
    yield from (_outlook(own, narrowing.get(own.event), chosen > 0) for own in runs.chances)
    if has_limits and chosen and not runs.chances:
        yield "No run comes near a limit yet, so these runs search the inputs' tails for it."
    if chosen and drawn:
        yield f"{drawn:,} of the runs are drawn at random, for the outputs' own indices."
    if not chosen:
        yield (
            "The runs are Sobol' points of the inputs' distribution. They should narrow the "
            f"intervals of the indices by about {_gain(narrowing['indices'])}."
            + f" Runs are chosen only for a limit: see {spelled('above')}."
            * (not has_limits)
        )


def _outlook(chance: Chance, left: float | None, are_chosen: bool) -> str:
    ends = f"{wording.chance(chance.low)} to {wording.chance(chance.high)}"
    now = f"So far the probability of {chance.event} is about {wording.chance(chance.probability)}"
    if left is not None:
        return f"{now} ({ends}). These runs should narrow that interval by about {_gain(left)}."
    more = "More runs near its limit would add nothing, so those chosen look for another region."
    return f"{now} ({ends}). {more}" if are_chosen else f"{now} ({ends})."


def _gain(left: float) -> str:
    """What an interval loses, to one digit, which is all that the forecast is good for."""
    return f"{min(float(f'{1 - left:.1g}'), 0.9):.0%}"


def _if_inferred(names: Sequence[str], drawn: int) -> Iterator[Notice]:
    if names:
        message = (
            f"The distribution of {listed(names)} was inferred from {drawn:,} runs, which hardly "
            "show its tails, and suggested runs cannot mend that. Declare what you know with "
            f"{spelled('distributions')}."
        )
        yield Notice("distributions-inferred", message, inputs=tuple(names))


def _if_repeated(repeats: int, count: int) -> Iterator[Notice]:
    if repeats:
        message = (
            f"{repeats:,} of the {count:,} runs repeat others, since the inputs have only a few "
            "values. Unless the model is random, those add nothing. If the values stand for "
            f"ranges, give those with {spelled('distributions')} and "
            f"{spelled('input_law', 'declared')}."
        )
        yield Notice("runs-repeated", message)


def _if_unmarked(samples: Samples, plan: Plan) -> Iterator[Notice]:
    """Warn if the extended table would not show which of its rows were chosen."""
    runs = plan.runs
    if samples.batches is not None or not runs.is_chosen.any():
        return
    is_marked = marked_rows(np.vstack([runs.x, samples.x]))[: len(runs.x)]
    if (runs.is_chosen & ~is_marked).any():
        message = (
            "These runs have too few continuous values to show in their digits that they were "
            f"chosen. Give the table a column {BATCH_COLUMN}, with 1 for the last "
            f"{wording.counted(int(runs.is_chosen.sum()), 'suggested row')} and 0 for all others. "
            "Without it they would be read as a sample, and the answer would be wrong."
        )
        yield Notice("chosen-runs-unmarked", message)
