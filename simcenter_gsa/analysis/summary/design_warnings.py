"""Warnings of what a table's design cannot show."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.inputs.design.blind_spots import BlindSpots


def at_a_time(blind: BlindSpots) -> str:
    """How many inputs a sweep varies together, as a phrase."""
    return "one at a time" if blind.at_a_time == 1 else f"at most {blind.at_a_time} at a time"


def design_notices(row_set: RowSet, inputs: Inputs) -> list[Notice]:
    """Warn of what these runs cannot show."""
    notices = []

    def warn(code: str, message: str, columns: Iterable[int]) -> None:
        notices.append(Notice(code, message, inputs=tuple(inputs.named(columns))))

    apart = np.flatnonzero(row_set.blind.apart.any(axis=0))
    if len(apart):
        message = (
            f"The runs vary {listed(inputs.named(apart))} {at_a_time(row_set.blind)} "
            "around a base point. "
            "Such runs cannot show every interaction, so the values describe these sweeps, the "
            "intervals run from 0 to 1, and no input can be ruled out. Vary all inputs together, "
            "as the sample command does."
        )
        warn("one-at-a-time", message, apart)
    for columns in row_set.inference.inseparable:
        consequence = (
            "what the model does where they differ, as they do in the distribution that you chose. "
            "All intervals run from 0 to 1. Add runs in which they differ, or use "
            f"{spelled('input_law', 'auto')}"
            if row_set.takes_apart(columns)
            else "which of them acts. Unless they share a group, their intervals run from 0 to 1. "
            "Keep them in one group, leave all but one out, or add runs in which they differ"
        )
        message = (
            f"The inputs {listed(inputs.named(columns))} always move together, so the runs cannot "
            f"show {consequence}."
        )
        warn("inseparable-inputs", message, columns)
    if row_set.unrepeated_labels.any():
        names = listed(inputs.named(np.flatnonzero(row_set.unrepeated_labels)))
        message = (
            f"Most runs have a value of {names} that no other run has, so its effect cannot be "
            "told from noise, and its intervals start at 0. Repeat each value in several runs, or "
            f"name the input with {spelled('noise_input')}."
        )
        warn("unrepeated-labels", message, np.flatnonzero(row_set.unrepeated_labels))
    if row_set.too_few_levels:
        message = (
            "The runs have only two or three values of "
            f"{listed(inputs.named(row_set.too_few_levels))}, "
            "so the response between them is a guess, and the intervals run from 0 to 1. Add "
            "runs between."
        )
        warn("outside-the-runs", message, row_set.too_few_levels)
    if row_set.outside > 0 and row_set.inference.departs.any():
        consequence = (
            "no index is given" if row_set.out_of_reach else "the intervals are wider to match"
        )
        message = (
            f"{row_set.outside:.1%} of the inputs' distribution lies outside the region of the "
            f"runs, where the model's response is a guess, so {consequence}. Add runs there."
        )
        warn("outside-the-runs", message, np.flatnonzero(row_set.inference.departs))
    return notices
