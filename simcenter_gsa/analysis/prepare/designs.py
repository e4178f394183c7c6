"""The table's pick-and-freeze design, and whether a block of outputs can use it."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.inputs.design.pick_freeze import (
    Design,
    DesignRuns,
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


def check_design(design: Design | None, question: Question) -> Design:
    if design is None:
        raise NotApplicable("The table is not a pick-and-freeze design.")
    for group in question.groups:
        if not design.covers(group):
            members = ",".join(sorted(np.array(question.input_names)[group]))
            raise NotApplicable(f"The table's pick-and-freeze design has no block for {members}.")
    return design


def design_runs(
    design: Design | None,
    question: Question,
    row_set: RowSet,
    y: np.ndarray,
    columns: np.ndarray,
) -> DesignRuns:
    """The whole stars of these output columns."""
    design = check_design(design, question)
    values = y[:, columns]
    whole = (row_set.usable & np.isfinite(values).all(axis=1))[design.rows].all(axis=0)
    if whole.sum() < _FEWEST_STARS:
        raise NotApplicable(
            "Failed runs leave too few whole families of the pick-and-freeze design."
        )
    design = design.with_stars(whole)
    bases = design.rows[:2].ravel()
    if not np.ptp(values[bases], axis=0).any():
        raise NotApplicable("The output is the same in every run of the design's two base samples.")
    distributions, doubt = [row_set.distribution, *row_set.inference.alternatives], None
    if row_set.problem.reweighting:
        raise NotApplicable("The design was not drawn from the input law that was asked for.")
    split = [
        copula
        for distribution in distributions
        for mask in design.from_b
        for copula in distribution.split_by(mask)
    ]
    in_doubt = all(row_set.inference.may_depend[copula.columns].all() for copula in split)
    if split and not (question.settings.method == "mc" and in_doubt):
        raise NotApplicable(
            "The inputs depend on each other, and this pick-and-freeze design ignores that."
        )
    if split:
        doubt = "the inputs seem to depend on each other, which this design ignores"
    return DesignRuns(design, values, int((~whole).sum()), doubt)
