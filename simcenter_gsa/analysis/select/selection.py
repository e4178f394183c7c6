"""Choose the method that answers for a block of outputs, and say why."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.select import checks
from simcenter_gsa.analysis.select.fitting import NOTICEABLE_NOISE, SurrogateAnswer
from simcenter_gsa.core.kinds import DELTA, MAIN, SECOND_ORDER, SHAPLEY, TOTAL
from simcenter_gsa.core.methods import AUTO, METHODS
from simcenter_gsa.estimation.problem import POOLED, Estimate, Indices, Question
from simcenter_gsa.methods.shared.transforms import MOST_CLASSES

POOR_FIT = 0.1
"""A surrogate that misses more of the variance than this, noise aside, is not trusted."""

_POOR_MIXTURE = 0.04
"""A method that adds all that it misses to every total is allowed less."""
_CLOSE_ENOUGH = 0.02
"""With less error than this, sums over the table answer even if a fit claims to be surer."""
_UNITS_PER_INPUT, _MANY_UNITS, _EXACT = 4, 30, 1e-4
_OVERFITTED = 0.1
_NOTHING_EXPLAINED = 0.9
_SURELY_MATTERS = 0.01


@dataclass(frozen=True, eq=False)
class MethodSelection:
    method: str
    forced: bool
    answer: Estimate
    """The chosen method's estimate, with what it lacks taken from the best surrogate."""
    estimates: dict[str, Estimate]
    skipped: dict[str, str]
    fitted: SurrogateAnswer | None
    failures: list[str]
    """How the answer fails the last check."""
    undetermined: np.ndarray
    """A mask of the groups whose indices the design cannot show."""
    unexplained_outputs: np.ndarray
    """A mask of the outputs, and the pool, of which the inputs explain nothing."""
    aliased: bool
    """Whether intervals are wider because the design confounds an effect with another."""

    def distrust(self, method: str, row: int) -> str | None:
        return _distrust(self.estimates[method], self.answer.noise(row), row)

    def reason(self, row: int) -> str:
        title, chosen = f"The {METHODS[self.method].title}", self.estimates[self.method]
        if self.forced:
            return f"{title} was asked for."
        if chosen.exact:
            return (
                f"{title} needs no fit, since the table holds the combinations of the inputs. "
                "It sees noise only in runs that are repeated."
            )
        together = " for the outputs that were fitted together" if len(chosen.error) > 2 else ""
        if METHODS[self.method].kind == "direct":
            return f"{title} has a smaller estimated error than the best surrogate{together}."
        predicted = max(1 - chosen.missed(row), 0)
        return f"{title} predicts held-out runs best{together}: {predicted:.1%} of their variance."


def select_method(
    block: Block,
    question: Question,
    fitted: SurrogateAnswer | None,
    direct: dict[str, Estimate],
    skipped: dict[str, str],
) -> MethodSelection:
    """With a forced method, a surrogate of another method only checks it and fills its gaps."""
    method, estimates, failures = question.settings.method, dict(direct), []
    forced = method != AUTO
    if fitted is None:
        answer = direct[method]
    else:
        best = fitted.winner.fit.method
        surrogate = fitted.estimates[best]
        estimates = {
            name: _compared(block, own, surrogate) for name, own in direct.items()
        } | fitted.estimates
        skipped = skipped | fitted.skipped
        if not forced:
            method = _best(estimates, best, bool(fitted.failures))
        chosen = estimates[method]
        knows_noise = chosen if chosen.unexplained is not None else surrogate
        answer = replace(
            chosen,
            indices=surrogate.indices | chosen.indices,
            unexplained=knows_noise.unexplained,
            unexplained_interval=knows_noise.unexplained_interval,
            curves=chosen.curves or surrogate.curves,
            moments=chosen.moments or surrogate.moments,
        )
        if method == best:
            failures = fitted.failures
        if chosen.exact and not forced:
            needless = "The sums over the table leave it nothing to find."
            skipped = {name: needless for name in METHODS if name not in estimates} | skipped
    failures = failures or checks.out_of_range(answer)
    if forced:
        estimates, skipped = {method: estimates[method]}, {}
    undetermined = _undetermined(block, question, answer)
    nothing = _nothing_explained(answer, fitted) & (question.settings.noise_input is None)
    # Delta has a fit of its own, to the ranks, which extreme runs do not spoil.
    own = {
        kind: indices
        for kind, indices in answer.indices.items()
        if kind is DELTA and not undetermined.any()
    }
    answer = _opened(
        answer, undetermined | bool(failures), nothing, bool(checks.out_of_range(answer))
    )
    answer = replace(answer, indices=answer.indices | own)
    answer = _confounded_with_noise(answer, question.groups @ block.row_set.unrepeated_labels)
    answer, aliased = _with_aliases(answer, question.groups @ block.row_set.blind.aliased_pairs)
    aliased |= bool(block.row_set.blind.aliased_mains.any())
    return MethodSelection(
        method, forced, answer, estimates, skipped, fitted, failures, undetermined, nothing, aliased
    )


def with_noise_input(selection: MethodSelection, holds_noise: np.ndarray | None) -> MethodSelection:
    """Give the unexplained share to the groups that hold a generator's seed.

    It is the seed's total index. Its main index is the same if the noise is additive, and may be
    anything down to zero if it is not.
    """
    answer = selection.answer
    if holds_noise is None or answer.unexplained is None or answer.unexplained_interval is None:
        return selection
    value, low, high = (
        end[:, None] * holds_noise for end in (answer.unexplained, *answer.unexplained_interval)
    )
    indices = dict(answer.indices)
    for kind in indices.keys() & {MAIN, TOTAL, SHAPLEY}:
        own = indices[kind]
        indices[kind] = Indices(
            own.value + value, own.low + low * (kind is TOTAL), own.high + high
        ).within(0, 1)
    return replace(selection, answer=replace(answer, indices=indices, open_mains=holds_noise))


def _best(estimates: dict[str, Estimate], surrogate: str, failed: bool) -> str:
    """A surrogate assumes nothing that was not tested. A direct method must earn its place."""
    own = estimates[surrogate]
    eligible = [
        name
        for name, found in estimates.items()
        if METHODS[name].kind == "direct"
        and not _distrust(found, own.noise(POOLED), POOLED)
        and not checks.out_of_range(found)
        and found.held_out_error is None
    ]
    exact = [
        name
        for name in eligible
        if estimates[name].exact and estimates[name].error.max() < _CLOSE_ENOUGH
    ]
    rivals = exact or [surrogate] * (not failed) + eligible or [surrogate]
    return min(rivals, key=lambda name: float(estimates[name].error[:POOLED].mean()))


def _compared(block: Block, estimate: Estimate, surrogate: Estimate) -> Estimate:
    """Widen a direct method's intervals by what the surrogate shows and it cannot see for
    itself."""
    indices, problem = dict(estimate.indices), block.problem
    assert surrogate.unexplained is not None
    if estimate.exact:
        # An output of a few classes is taken at its word.
        classes = len(np.unique(problem.y[:, 0])) <= MOST_CLASSES
        if (
            problem.point_of_row is None
            and not classes
            and surrogate.noise(POOLED) > NOTICEABLE_NOISE
        ):
            return replace(
                estimate,
                doubt="the output seems noisy, and the sums count noise as interactions",
            )
    elif estimate.held_out_error is None:
        # Pick-and-freeze is unbiased, except that noise adds itself to every total.
        indices[TOTAL] = replace(
            indices[TOTAL], low=indices[TOTAL].low - surrogate.unexplained[:, None]
        )
    else:
        # A mixture is scored on rows, not units, and knows no remainder, so it cannot be surer.
        for kind, own in estimate.indices.items():
            indices[kind] = own.widened(surrogate.indices[kind].low, surrogate.indices[kind].high)
    return replace(estimate, indices=indices)


def _distrust(estimate: Estimate, noise: float, row: int) -> str | None:
    """Why a method's indices for one output should not be relied on, if there is a reason."""
    missed, knows_noise = estimate.missed(row), estimate.unexplained is not None
    if estimate.doubt:
        return estimate.doubt
    if missed - estimate.noise(row) > (POOR_FIT if knows_noise else _POOR_MIXTURE):
        return f"it misses {min(missed, 1):.0%} of the variance on held-out runs"
    if estimate.overfitting > _OVERFITTED:
        return "it fits its own runs much better than held-out ones"
    if not knows_noise and noise > NOTICEABLE_NOISE:
        return "the output seems noisy, and this route adds the noise to every total index"
    return None


def _undetermined(block: Block, question: Question, answer: Estimate) -> np.ndarray:
    """Groups that part inputs which always move together, or never do, or are aliased."""
    groups, row_set = question.groups, block.row_set
    # Interactions that no run shows would change the variance, and so every share of it.
    mask = np.full(len(groups), np.any((groups @ row_set.blind.apart) & ~groups))
    mask |= groups @ row_set.blind.aliased_mains | bool(row_set.too_few_levels)
    # Among a few units, one column can stand in for another. Only an exact fit tells them apart.
    few = [
        np.flatnonzero(units.columns)
        for units in row_set.structure.repeats
        if len(units.sizes) < min(_UNITS_PER_INPUT * units.columns.sum(), _MANY_UNITS)
        and answer.missed(POOLED) - answer.noise(POOLED) > _EXACT
    ]
    for columns in (*row_set.inference.inseparable, *few):
        inside = groups[:, columns].sum(axis=1)
        mask |= (inside > 0) & (inside < len(columns))
    return mask


def _confounded_with_noise(answer: Estimate, groups: np.ndarray) -> Estimate:
    """Let these groups' effect be noise, and the noise be their effect."""
    if not groups.any():
        return answer
    noise = 0.0 if answer.unexplained is None else answer.unexplained[:, None]
    indices = {
        kind: own.widened(np.where(groups, 0.0, np.inf), own.high + noise * groups).within(0, 1)
        for kind, own in answer.indices.items()
        if not kind.of_pairs
    }
    return replace(answer, indices=answer.indices | indices)


def _with_aliases(answer: Estimate, groups: np.ndarray) -> tuple[Estimate, bool]:
    """Let any of these groups hold all the interactions that were found, or none of them."""
    main, total = answer.indices[MAIN], answer.indices[TOTAL]
    found = np.sum((total.value - main.value) * groups, axis=1, keepdims=True) / 2
    affected = groups & (found > _SURELY_MATTERS)
    if not affected.any():
        return answer, False
    low, high = np.where(affected, main.low, np.inf), np.where(affected, main.high + 2 * found, 0)
    indices = dict(answer.indices)
    for kind in indices.keys() - {MAIN}:
        ends = (0.0, found) if kind.of_pairs else (low, np.minimum(high, 1))
        indices[kind] = indices[kind].widened(*ends)
    return replace(answer, indices=indices), True


def _nothing_explained(answer: Estimate, fitted: SurrogateAnswer | None) -> np.ndarray:
    errors = (
        answer.held_out_error
        if fitted is None
        else fitted.estimates[fitted.winner.fit.method].held_out_error
    )
    if errors is None or answer.exact or answer.held_out_error is None:
        return np.zeros(len(answer.error), dtype=bool)
    return (errors > _NOTHING_EXPLAINED) & (answer.indices[MAIN].low.max(axis=1) < _SURELY_MATTERS)


def _opened(
    answer: Estimate, groups: np.ndarray, outputs: np.ndarray, impossible: bool
) -> Estimate:
    """Open the intervals of these groups, and those with interactions for these outputs."""
    indices = {}
    for kind, own in answer.indices.items():
        mask = (np.full(own.value.shape[1], groups.any()) if kind is SECOND_ORDER else groups)[None]
        mask = mask | outputs[:, None] & (kind is not MAIN)
        own = own.widened(np.where(mask, 0.0, np.inf), np.where(mask, 1.0, -np.inf))
        indices[kind] = Indices(*np.full((3, *own.value.shape), np.nan)) if impossible else own
    return replace(answer, indices=indices)
