"""The table's pick-and-freeze design, and whether a block of outputs can use it."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.design.pick_freeze import (
    NO_DESIGN,
    Design,
    DesignRuns,
    NoDesign,
    drawn_design,
    recognise_design,
)

_FEWEST_STARS = 4


def design_of(samples: Samples, inputs: Inputs) -> Design | None:
    """The design that the engine drew, or else one that the order of the rows shows."""
    if samples.pick_freeze is not None:
        return drawn_design(len(samples.x), samples.pick_freeze[:, inputs.positions])
    design = recognise_design(inputs.x)
    if design is None:
        return None
    # A table that was pasted in twice has no more stars than it had.
    bases = np.hstack(inputs.x[design.rows[:2]])
    _, first, counts = np.unique(bases, axis=0, return_index=True, return_counts=True)
    return design.with_stars(np.sort(first)) if counts.min() == counts.max() else design


def checked_design(design: Design | None, question: Question) -> Design | NoDesign:
    """The design, if it has mixed rows for every group."""
    if design is None:
        return NO_DESIGN
    for group in question.groups:
        if not design.covers(group):
            members = ",".join(sorted(np.array(question.input_names)[group]))
            return NoDesign(f"The table's pick-and-freeze design has no block for {members}.")
    return design


def design_runs(
    design: Design | NoDesign,
    question: Question,
    row_set: RowSet,
    y: np.ndarray,
    columns: np.ndarray,
) -> DesignRuns | NoDesign:
    """The stars in which no run of these output columns failed, if the design can be used."""
    if isinstance(design, NoDesign):
        return design
    values = y[:, columns]
    whole = (row_set.usable & np.isfinite(values).all(axis=1))[design.rows].all(axis=0)
    if whole.sum() < _FEWEST_STARS:
        return NoDesign(
            "Failed runs leave too few complete base samples of the pick-and-freeze design."
        )
    design = design.with_stars(whole)
    if not np.ptp(values[design.rows[:2].ravel()], axis=0).any():
        return NoDesign("The output is the same in every run of the design's two base samples.")
    if row_set.problem.reweighting:
        return NoDesign("The design was not drawn from the distributions that were asked for.")
    split = [
        copula
        for distribution in (row_set.distribution, *row_set.inference.alternatives)
        for mask in design.from_b
        for copula in distribution.split_by(mask)
    ]
    is_in_doubt = all(row_set.inference.may_depend[copula.columns].all() for copula in split)
    if split and not (question.settings.method == "mc" and is_in_doubt):
        return NoDesign(
            "The inputs depend on each other, and this pick-and-freeze design ignores that."
        )
    doubt = "the inputs seem to depend on each other, which this design ignores" if split else None
    return DesignRuns(design, values, int((~whole).sum()), doubt)
