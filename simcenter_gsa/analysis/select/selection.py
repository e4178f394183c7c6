"""Choose the method that answers for a block of outputs, and widen its intervals where in doubt."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select import checks
from simcenter_gsa.analysis.select.fitting import NOTICEABLE_NOISE, SurrogateAnswer
from simcenter_gsa.core.calibration import POOR_FIT
from simcenter_gsa.core.kinds import DELTA, MAIN
from simcenter_gsa.core.options import AUTO
from simcenter_gsa.estimation import widening
from simcenter_gsa.estimation.estimate import POOLED, DirectIndices, Estimate
from simcenter_gsa.estimation.output_forms import has_few_classes
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.inputs.design.structure import Units

_CLOSE_ENOUGH = 0.02
"""With less error than this, sums over the table answer even if a fit claims to be surer."""
_UNITS_PER_INPUT, _MANY_UNITS, _EXACT = 4, 30, 1e-4
_NOTHING_EXPLAINED = 0.9


@dataclass(frozen=True, eq=False)
class MethodSelection:
    """The answer for one block, and the estimates that it was chosen from."""

    method: str
    forced: bool
    answer: Estimate
    """The chosen method's estimate, with what it lacks taken from the best surrogate."""
    estimates: dict[str, Estimate]
    skipped: dict[str, str]
    """For each method that gave no estimate, why not."""
    fitted: SurrogateAnswer | None
    failures: list[str]
    """How the answer fails the last check."""
    disputed: np.ndarray
    """A mask of the groups whose main index the rows alone contradict."""
    undetermined: np.ndarray
    """A mask of the groups whose indices the design cannot identify."""
    unexplained_outputs: np.ndarray
    """The (outputs + 1,) mask of the outputs of which the inputs explain nothing."""
    aliased: bool
    """Whether intervals are wider because the design confounds an effect with another."""

    @property
    def surrogate(self) -> SurrogateAnswer | None:
        """The surrogates' answer, if they were fitted to all rows and raced."""
        return None if self.fitted is None or self.fitted.is_only_a_check else self.fitted

    @property
    def is_unproven(self) -> bool:
        """Whether the fit failed its check, or the design hides effects from that check."""
        return bool(self.failures or self.undetermined.any() or self.aliased)

    def distrust(self, method: str, output: int) -> str | None:
        """Why a method's indices for one output should not be relied on, if there is a reason."""
        return _distrust(self.estimates[method], self.answer.noise(output), output)

    def fits_poorly(self, output: int) -> bool:
        """Whether the chosen method misses much more of one output than its noise."""
        chosen = self.estimates[self.method]
        return chosen.missed(output) - chosen.noise(output) > POOR_FIT


def select_method(
    block: Block,
    question: Question,
    fitted: SurrogateAnswer | None,
    direct: dict[str, Estimate],
    skipped: dict[str, str],
    from_rows: dict[str, DirectIndices],
) -> MethodSelection:
    """Weigh the direct methods against the best surrogate, and settle the answer's intervals.

    With a forced method, a surrogate of another method only checks it and fills its gaps.
    """
    method, estimates, failures = question.settings.method, dict(direct), []
    forced = method != AUTO
    if fitted is None:
        answer = direct[method]
    else:
        estimates = {
            name: _with_unseen_errors(own, fitted.estimate, block.problem)
            for name, own in direct.items()
        }
        estimates |= fitted.estimates
        method = method if forced else _best(estimates, fitted, list(direct))
        answer = _with_gaps_filled(estimates[method], fitted.estimate)
        failures = fitted.failures if method == fitted.method else []
        skipped = skipped | fitted.skipped
    failures = failures or checks.out_of_range(answer)
    if forced:
        estimates, skipped = {method: estimates[method]}, {}

    undetermined = _undetermined(block, question, answer)
    disputed = np.zeros(len(question.groups), dtype=bool)
    for own in from_rows.values() if not failures else ():
        if (found := checks.disputed_mains(block, question, answer, own) & ~undetermined).any():
            answer, disputed = widening.for_disputed_mains(answer, own, found), disputed | found
    nothing = _nothing_explained(answer, fitted) & (question.settings.noise_input is None)
    answer = _opened(answer, undetermined, nothing, bool(failures))
    row_set, groups = block.row_set, question.groups
    answer = widening.for_unrepeated_labels(answer, groups @ row_set.unrepeated_labels)
    in_aliased_pairs = groups @ row_set.blind.aliased_pairs
    confounded = widening.aliased_interactions(answer, in_aliased_pairs)
    aliased = bool(confounded.any() or row_set.blind.aliased_mains.any())
    answer = widening.for_aliased_pairs(answer, in_aliased_pairs)
    answer = widening.with_noise_input(answer, question.hold_noise)
    estimates = {
        name: widening.with_noise_input(own, question.hold_noise) for name, own in estimates.items()
    }
    return MethodSelection(
        method,
        forced,
        answer,
        estimates,
        skipped,
        fitted,
        failures,
        disputed,
        undetermined,
        nothing,
        aliased,
    )


def _with_unseen_errors(estimate: Estimate, surrogate: Estimate, problem: Problem) -> Estimate:
    """Add to a direct method's estimate what the surrogate shows and the method cannot see."""
    if not estimate.is_exact:
        return widening.for_noise_in_totals(estimate, surrogate)
    # Repeated runs measure the noise, and an output of a few classes is assumed to have none.
    may_hide_noise = problem.point_of_row is None and not has_few_classes(problem.y[:, 0])
    if may_hide_noise and surrogate.noise(POOLED) > NOTICEABLE_NOISE:
        doubt = "the output seems noisy, and the sums count noise as interactions"
        return replace(estimate, doubt=doubt)
    return estimate


def _best(estimates: dict[str, Estimate], fitted: SurrogateAnswer, direct: list[str]) -> str:
    """The method with the narrowest intervals, among those whose assumptions are not in doubt."""
    noise = fitted.estimate.noise(POOLED)
    sound = [
        name
        for name in direct
        if not _distrust(estimates[name], noise, POOLED)
        and not checks.out_of_range(estimates[name])
    ]
    exact = [n for n in sound if estimates[n].is_exact and estimates[n].error.max() < _CLOSE_ENOUGH]
    if exact:
        contenders = exact
    elif fitted.failures and sound:
        contenders = sound
    else:
        contenders = [fitted.method, *sound]
    return min(contenders, key=lambda name: float(estimates[name].error[:POOLED].mean()))


def _with_gaps_filled(chosen: Estimate, surrogate: Estimate) -> Estimate:
    """Take from the surrogate whatever the chosen method does not give."""
    knows_noise = chosen if chosen.separates_noise else surrogate
    return replace(
        chosen,
        indices=surrogate.indices | chosen.indices,
        separates_noise=True,
        unexplained=knows_noise.unexplained,
        unexplained_interval=knows_noise.unexplained_interval,
        curves=chosen.curves or surrogate.curves,
        moments=chosen.moments or surrogate.moments,
    )


def _distrust(estimate: Estimate, noise: float, output: int) -> str | None:
    """The reason not to rely on one output of an estimate, given the share of `noise` in it."""
    missed = estimate.missed(output)
    if estimate.doubt:
        return estimate.doubt
    if missed - estimate.noise(output) > POOR_FIT:
        return f"it misses {min(missed, 1):.0%} of the variance on held-out runs"
    if not estimate.separates_noise and noise > NOTICEABLE_NOISE:
        return "the output seems noisy, and this method adds the noise to every total index"
    return None


def too_few_units(block: Block, answer: Estimate) -> dict[Units, int]:
    """The sets of repeated inputs that have too few settings, each with the number that would do.

    Among a few units, one column can stand in for another. Only an exact fit tells them apart.
    """
    if answer.missed(POOLED) - answer.noise(POOLED) <= _EXACT:
        return {}
    needed = {
        units: min(_UNITS_PER_INPUT * int(units.columns.sum()), _MANY_UNITS)
        for units in block.row_set.structure.repeats
        if units.columns.sum() > 1
    }
    return {units: count for units, count in needed.items() if len(units.sizes) < count}


def _undetermined(block: Block, question: Question, answer: Estimate) -> np.ndarray:
    """The mask of the groups that the design cannot identify."""
    groups, row_set = question.groups, block.row_set
    # Interactions that no run shows would change the variance, and so every share of it.
    mask = np.full(len(groups), np.any((groups @ row_set.blind.apart) & ~groups))
    mask |= groups @ row_set.blind.aliased_mains | bool(row_set.too_few_levels)
    mask |= any(map(row_set.takes_apart, row_set.inference.inseparable))
    few = [np.flatnonzero(units.columns) for units in too_few_units(block, answer)]
    for columns in (*row_set.inference.inseparable, *few):
        inside = groups[:, columns].sum(axis=1)
        mask |= (inside > 0) & (inside < len(columns))
    return mask


def _nothing_explained(answer: Estimate, fitted: SurrogateAnswer | None) -> np.ndarray:
    """The (outputs + 1,) mask of the outputs that no fit predicts, and no main index bears on."""
    if not answer.is_validated:
        return np.zeros(len(answer.error), dtype=bool)
    errors = (fitted.estimate if fitted else answer).held_out_error
    has_main_effect = answer.indices[MAIN].low.max(axis=1) >= widening.SURELY_MATTERS
    return (errors > _NOTHING_EXPLAINED) & ~has_main_effect


def _opened(
    answer: Estimate, undetermined: np.ndarray, nothing: np.ndarray, has_failed: bool
) -> Estimate:
    """Open the intervals that cannot be vouched for. An impossible estimate gives no index."""
    if checks.out_of_range(answer):
        indices = widening.withheld(answer).indices
    else:
        indices = widening.opened(answer, undetermined | has_failed, nothing).indices
    # Delta has a fit of its own, to the ranks, which extreme runs do not spoil.
    if DELTA in indices and not undetermined.any():
        indices[DELTA] = answer.indices[DELTA]
    return replace(answer, indices=indices)
