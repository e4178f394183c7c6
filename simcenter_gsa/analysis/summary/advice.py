"""Turn indices into advice: what can be fixed, which way an input acts, what would help."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.select.selection import MethodSelection
from simcenter_gsa.core.kinds import TOTAL
from simcenter_gsa.core.messages import listed
from simcenter_gsa.estimation.noise import inputs_that_scale_noise
from simcenter_gsa.estimation.problem import Question

_FIXABLE_ALONE = 0.01
_FIXABLE_TOGETHER = 0.02
_FLAT = 0.05
PRECISE = 0.005
_RUNS_WHILE_SAMPLING, _RUNS_WHILE_LEARNING = 4, 2.5

ENOUGH = "The indices need no more runs."
DECLARE = (
    "Most of the error comes from estimating the inputs' distributions from the table. Declare "
    "those that you know, with --distributions or in a job: that costs no runs."
)


def fixable(outcome: Outcome, row: int, question: Question) -> list[int]:
    """Groups whose totals are surely small, each and together."""
    selection, row_set = outcome.selection, outcome.block.row_set
    distribution = row_set.distribution
    total = selection.answer.indices[TOTAL]
    value, high = np.maximum(total.value[row], 0), total.high[row]
    kept = np.isin(np.arange(question.groups.shape[1]), row_set.censored)
    if selection.fitted and selection.answer.noise(row) > _FIXABLE_ALONE:
        kept |= inputs_that_scale_noise(selection.fitted.winner.fit)
    # Each total's interval allows for all that the fit misses, which a set can hold only once.
    shared = selection.answer.most_lack_of_fit(row)
    reach = np.maximum(high - value - shared, 0)
    chosen: list[int] = []
    for group in np.argsort(high, kind="stable").tolist():
        members, trial = question.groups[group], [*chosen, group]
        # Of two inputs that carry the same information, either has a small total; one must stay.
        needed = distribution.split_by(members) or members[kept].any() or not members.any()
        together = value[trial].sum() + shared + np.linalg.norm(reach[trial])
        if high[group] < _FIXABLE_ALONE and together < _FIXABLE_TOGETHER and not needed:
            chosen.append(group)
    return sorted(chosen)


def _open(selection: MethodSelection, row: int) -> bool:
    return bool(
        selection.failures
        or selection.aliased
        or selection.undetermined.any()
        or selection.unexplained_outputs[row]
    )


def runs_to_halve(outcome: Outcome, row: int) -> int | None:
    """Sampling error halves with four times the runs; a lack of fit usually falls faster."""
    selection, parts = outcome.selection, outcome.selection.answer.error_parts
    summed = selection.answer.exact and selection.answer.error[row] < PRECISE
    if selection.failures or selection.unexplained_outputs[row] or summed:
        return None
    learning = parts is not None and parts.remainder[row] > 0.5
    factor = _RUNS_WHILE_LEARNING if learning else _RUNS_WHILE_SAMPLING
    return int(float(f"{len(outcome.block.row_set.rows) * factor:.2g}"))


def remedy(outcome: Outcome, row: int, input_names: Sequence[str]) -> str:
    """What would narrow the intervals, going by the largest part of the error."""
    selection, row_set = outcome.selection, outcome.block.row_set
    parts, runs = selection.answer.error_parts, runs_to_halve(outcome, row)
    if row_set.unrepeated_labels.any() and not selection.failures:
        return "Runs that repeat the labels would narrow the intervals most; see the warnings."
    if _open(selection, row):
        return "More runs of the same kind would not help; see the warnings."
    if runs is None or selection.answer.error[row] < PRECISE:
        return ENOUGH
    if (
        selection.answer.exact
        and row_set.problem.point_of_row is None
        and parts
        and parts.sampling[row] > 0.5
    ):
        return "Running the combinations that are missing would make the indices exact."
    if row_set.inference.may_depend.any():
        names = listed(sorted(np.array(input_names)[row_set.inference.may_depend]))
        return (
            f"The intervals allow for a possible dependence among {names}. If you know the inputs "
            "to be independent, say so with --input-law independent: that costs no runs."
        )
    if parts is not None and parts.input_law[row] > 0.5:
        return DECLARE
    if parts is not None and parts.integration[row] > 0.5:
        return (
            "Most of the error comes from integrating the surrogate, so more runs would do little."
        )
    if outcome.block.problem.reweighting and row_set.outside > 0:
        return "Runs drawn from the declared law would narrow the intervals most."
    return f"About {runs:,} runs in all would halve the intervals."


def trend(mean: np.ndarray, ordered: bool, indistinct: bool) -> str:
    """`mean` is a curve in units of the output's standard deviation."""
    if indistinct or np.ptp(mean) < _FLAT:
        return "flat"
    if not ordered:
        return "categories"
    fall, rise = (np.max(np.maximum.accumulate(m) - m) for m in (mean, -mean))
    if min(fall, rise) > 0.2 * np.ptp(mean):
        return "mixed"
    return "rising" if rise > fall else "falling"
