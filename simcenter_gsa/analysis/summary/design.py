"""Say in one sentence how the table is built."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.prepare.row_sets import RowSets
from simcenter_gsa.analysis.summary.design_warnings import at_a_time
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.inputs.design.blind_spots import blind_spots
from simcenter_gsa.inputs.design.codes import row_labels
from simcenter_gsa.inputs.design.pick_freeze import Design
from simcenter_gsa.inputs.design.structure import fills_grid


@dataclass(frozen=True)
class UnitCount:
    """How many independent settings some inputs have."""

    inputs: list[str]
    count: int


@dataclass(frozen=True)
class DesignDescription:
    """How the table is built, in a sentence and in numbers."""

    description: str
    distinct_runs: int
    units: list[UnitCount]
    chosen_runs: int = 0


def describe_design(
    row_sets: RowSets, inputs: Inputs, design: Design | None, notices: Sequence[Notice]
) -> DesignDescription:
    """Describe all the complete runs, failed or not, in keeping with the `notices` about them."""
    structure, rows = row_sets.structure, int(inputs.complete.sum())
    points = (
        int(row_labels(structure.codes).max()) + 1 if structure.tie_chance.all() else structure.rows
    )
    levels = [len(values) for values in structure.values]
    cells, clauses = prod(levels), []
    units = [
        UnitCount(inputs.named(np.flatnonzero(u.columns)), len(u.sizes))
        for u in structure.partitions
    ]
    alone = ~np.any(
        [u.columns for u in structure.partitions] or [np.zeros(len(levels), bool)], axis=0
    )
    chosen = [
        j for j in np.flatnonzero(alone).tolist() if structure.is_chosen(j, j in inputs.labels)
    ]
    if fills_grid(levels, points, structure.rows):
        share = "all" if points == cells else f"{points:,} of the"
        clauses.append(f"cover {share} {cells:,} combinations of the inputs' values")
        units, chosen = [], list(range(len(levels)))
    elif (blind := blind_spots(structure)).apart.any():
        apart = inputs.named(np.flatnonzero(blind.apart.any(axis=0)))
        clauses.append(f"vary {listed(apart)} {at_a_time(blind)}")
    elif design is not None and np.ptp(design.from_b.astype(int), axis=1).any():
        clauses.append(f"are a pick-and-freeze design of {design.rows.shape[1]:,} base samples")
    else:
        sets = [f"{own.count:,} independent settings of {listed(own.inputs)}" for own in units]
        sets += [f"{levels[j]:,} levels of {inputs.names[j]}" for j in chosen]
        sets = list(dict.fromkeys(sets))
        if sets:
            clauses.append(f"hold {'; '.join(sets[:5])}{'; and more' * (len(sets) > 5)}")
    if structure.rows < rows:
        clauses.append(f"are copies of {structure.rows:,} rows, which count once")
    units += [UnitCount([inputs.names[j]], levels[j]) for j in chosen]
    plain = "look like an ordinary sample"
    if any(notice.code == "not-a-sample" for notice in notices):
        plain = "do not look like a fair sample"
    elif 2 * max(levels) > structure.rows:
        plain += ", with new input values in each run"
    units = units or [UnitCount(inputs.named(range(len(levels))), structure.rows)]
    kind = ", and ".join(clauses) or plain
    if placed := int(inputs.chosen.sum()):
        sentences = (
            f"{placed:,} runs were chosen to find a limit, and are not counted as a sample of the "
            f"inputs. The other {rows:,} {kind}."
        )
        return DesignDescription(sentences, points + placed, units, placed)
    return DesignDescription(f"The {rows:,} runs {kind}.", points, units)
