"""Put an answer into advice: why this method, which way an input acts, and what would help."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.select.selection import MethodSelection, too_few_units
from simcenter_gsa.core.caller import if_job, spelled
from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.samples import relative_error
from simcenter_gsa.estimation.estimate import EventEstimate
from simcenter_gsa.methods import DirectMethod, method_named

_FLAT = 0.05
PRECISE = 0.005
_SETTLED = 0.05
"""Most of such a relative error in a probability is that of its integral."""
_RUNS_WHILE_SAMPLING, _RUNS_WHILE_LEARNING = 4, 2.5

ENOUGH = "The indices need no more runs."


def to_declare() -> str:
    """The advice where estimating the distributions is the largest error."""
    return (
        "Most of the error comes from estimating the inputs' distributions from the table. Declare "
        f"those that you know, with {spelled('distributions')}{if_job(' or in a job', '...')}: "
        "that costs no runs."
    )


def for_an_event(found: EventEstimate, has_chosen_runs: bool) -> str:
    """What would narrow an event's intervals."""
    if found.is_limited_by_distribution:
        return to_declare()
    is_settled = has_chosen_runs and relative_error(found.probability, *found.interval) < _SETTLED
    if is_settled or found.estimate.error[0] < PRECISE:
        return ENOUGH
    if has_chosen_runs:
        return "More chosen runs would narrow the intervals."
    return (
        "More runs near the limit would narrow the intervals; suggest, or Adaptive sampling, "
        "chooses them."
    )


def reason(selection: MethodSelection, output: int) -> str:
    """Why the method was chosen."""
    method, chosen = method_named(selection.method), selection.estimates[selection.method]
    title = f"The {method.title}"
    if selection.forced:
        return f"{title} was asked for."
    if chosen.is_exact:
        return (
            f"{title} needs no fit, since the table holds the combinations of the inputs. "
            "It sees noise only in runs that are repeated."
        )
    together = " for the outputs that were fitted together" if len(chosen.error) > 2 else ""
    if isinstance(method, DirectMethod):
        return f"{title} has a smaller estimated error than the best fitted model{together}."
    predicted = max(1 - chosen.missed(output), 0)
    if selection.fitted and len(selection.fitted.weights) > 1:
        return (
            f"{title} weighs most in an average of fits that predicts {predicted:.1%} of the "
            f"variance of held-out runs{together}."
        )
    if selection.fitted and selection.fitted.is_runner_up:
        return (
            f"{title} predicts {predicted:.1%} of the variance of held-out runs{together}. The "
            "winner on those runs does not reproduce the table."
        )
    others = (own for own in selection.estimates.values() if own.is_validated)
    is_bettered = any(own.missed(output) < chosen.missed(output) for own in others)
    if is_bettered or (selection.fitted and not selection.fitted.missed_least):
        return (
            f"{title} was chosen{together}, and predicts {predicted:.1%} of the variance of "
            "held-out runs. A method that shows a smaller misfit was tried on fewer runs, was less "
            "steady from fit to fit, or was too close to be preferred to the plainer one."
        )
    return f"{title} predicts held-out runs best{together}: {predicted:.1%} of their variance."


def _open(selection: MethodSelection, output: int) -> bool:
    """Whether the intervals are wide for a reason that more such runs would not remove."""
    return bool(
        selection.failures
        or selection.aliased
        or selection.undetermined.any()
        or selection.unexplained_outputs[output]
    )


def runs_to_halve(outcome: Outcome, output: int) -> int | None:
    """The number of runs that would halve the intervals, to two digits.

    Sampling error halves with four times the runs; a lack of fit usually falls faster.
    """
    selection, parts = outcome.selection, outcome.selection.answer.error_parts
    summed = selection.answer.is_exact and selection.answer.error[output] < PRECISE
    if selection.failures or selection.unexplained_outputs[output] or summed:
        return None
    learning = parts is not None and parts.remainder[output] > 0.5
    factor = _RUNS_WHILE_LEARNING if learning else _RUNS_WHILE_SAMPLING
    problem = outcome.block.problem
    runs = len(outcome.block.row_set.rows) * factor + problem.runs - len(problem.x)
    return int(float(f"{runs:.2g}"))


def remedy(outcome: Outcome, output: int, input_names: Sequence[str]) -> str:
    """What would narrow the intervals, going by the largest part of the error."""
    selection, row_set = outcome.selection, outcome.block.row_set
    parts, runs = selection.answer.error_parts, runs_to_halve(outcome, output)
    if row_set.unrepeated_labels.any() and not selection.failures:
        return "Runs that repeat the labels would narrow the intervals most; see the warnings."
    few = too_few_units(outcome.block, selection.answer)
    if few and selection.undetermined.any() and not selection.failures:
        units, needed = next(iter(few.items()))
        return (
            f"The runs have only {len(units.sizes)} settings of "
            f"{listed(sorted(np.array(input_names)[units.columns]))}. It takes at least {needed} "
            "to show which of them acts."
        )
    if _open(selection, output):
        return "More runs of the same kind would not help; see the warnings."
    if runs is None or selection.answer.error[output] < PRECISE:
        return ENOUGH
    if (
        selection.answer.is_exact
        and row_set.problem.point_of_row is None
        and parts
        and parts.sampling[output] > 0.5
    ):
        return "Running the combinations that are missing would make the indices exact."
    if row_set.origin.stepped.any():
        return "Runs between the levels would narrow the intervals; the sample command draws them."
    if row_set.inference.may_depend.any() and (parts is None or parts.distribution[output] > 0.5):
        names = listed(sorted(np.array(input_names)[row_set.inference.may_depend]))
        return (
            f"The intervals allow for a possible dependence among {names}. If you know the inputs "
            f"to be independent, say so with {spelled('input_law', 'independent')}: that costs "
            "no runs."
        )
    if parts is not None and parts.distribution[output] > 0.5:
        return to_declare()
    if parts is not None and parts.integration[output] > 0.5:
        return "More runs would do little: most of the error is in the engine's own numerical sums."
    if outcome.block.problem.reweighting and row_set.outside > 0:
        return "Runs drawn from the chosen distributions would narrow the intervals most."
    if outcome.block.problem.chosen:
        return f"About {runs:,} runs in all would halve the intervals, if the new ones are drawn."
    return f"About {runs:,} runs in all would halve the intervals."


def trend(mean: np.ndarray, ordered: bool, indistinct: bool) -> str:
    """The word for a curve `mean`, which is in standard deviations of the output."""
    if indistinct or np.ptp(mean) < _FLAT:
        return "flat"
    if not ordered:
        return "categories"
    fall, rise = (np.max(np.maximum.accumulate(m) - m) for m in (mean, -mean))
    if min(fall, rise) > 0.2 * np.ptp(mean):
        return "mixed"
    return "rising" if rise > fall else "falling"
