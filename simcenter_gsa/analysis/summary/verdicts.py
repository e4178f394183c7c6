"""Judge what an answer supports. The result stores the verdicts, and `results` words them."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.select.fitting import NOTICEABLE_NOISE
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary.json_numbers import DECIMALS
from simcenter_gsa.analysis.summary.pooling import pooled
from simcenter_gsa.core.kinds import TOTAL
from simcenter_gsa.core.samples import relative_error
from simcenter_gsa.estimation.estimate import POOLED
from simcenter_gsa.estimation.output_forms import has_few_classes
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.estimation.scatter import Scatter
from simcenter_gsa.inputs.distributions.marginals import is_constant

_FIXABLE_ALONE, _FIXABLE_TOGETHER = 0.01, 0.02
_MOSTLY_UNEXPLAINED = 0.5


def is_conclusive(outcome: Outcome, output: int, question: Question) -> bool:
    """Whether the intervals can show that something is small: an error, or an input's effect.

    That takes a trusted method, and inputs that account for most of the variance.
    """
    selection = outcome.selection
    if selection.failures or selection.unexplained_outputs[output]:
        return False
    is_noise_expected = question.settings.noise_input is not None
    if selection.answer.noise(output) > _MOSTLY_UNEXPLAINED and not is_noise_expected:
        return False
    return selection.distrust(selection.method, output) is None


def fixable(outcome: Outcome, output: int, question: Question) -> list[int]:
    """The groups that can be held constant: their totals are surely small, each and together."""
    if not is_conclusive(outcome, output, question):
        return []
    selection, row_set = outcome.selection, outcome.block.row_set
    total = selection.answer.indices[TOTAL]
    value, high = np.maximum(total.value[output], 0), total.high[output]
    # An input must also stay if it causes failures or gaps, or sets the size of the noise.
    kept = np.isin(np.arange(question.groups.shape[1]), row_set.censored)
    # One that a what-if holds constant has no index, however much it matters.
    kept |= [is_constant(own) for own in row_set.distribution.marginals]
    if selection.fitted and selection.answer.noise(output) > _FIXABLE_ALONE:
        kept[list(selection.fitted.winner.scatter.effects)] = True
    # Each total's interval allows for all that the fit misses, which a set can hold only once.
    shared = selection.answer.most_lack_of_fit(output)
    own_errors = np.maximum(high - value - shared, 0)
    chosen: list[int] = []
    for group in np.argsort(high, kind="stable").tolist():
        members, trial = question.groups[group], [*chosen, group]
        # Of two inputs that carry the same information, either has a small total; one must stay.
        needed = row_set.distribution.split_by(members) or members[kept].any() or not members.any()
        together = value[trial].sum() + shared + np.linalg.norm(own_errors[trial])
        if high[group] < _FIXABLE_ALONE and together < _FIXABLE_TOGETHER and not needed:
            chosen.append(group)
    return sorted(chosen)


def noise_model(outcome: Outcome, output: int, question: Question) -> Scatter | None:
    """The model of an output's noise, if it has noise that the residuals describe.

    Those of a shared fit describe no single output. And chance in classes follows from their mean.
    """
    fitted, problem = outcome.selection.fitted, outcome.block.problem
    if fitted is None or outcome.selection.answer.noise(output) <= NOTICEABLE_NOISE:
        return None
    if (problem.loadings.size > 1 and output != POOLED) or has_few_classes(problem.y[:, 0]):
        return None
    return fitted.winner.scatter if fitted.winner.is_mostly_noise(question) else None


def largest_error(analysis: Analysis) -> float | None:
    """The largest error of any output, field or event; None while one of them has no indices.

    An output that never varies has none to wait for, unless no output varies. In a study that
    chooses its runs, the relative error of each probability counts too.
    """
    columns, samples = analysis.columns, analysis.prepared.samples
    varies = (columns.count > 1) & ~columns.constant
    by_column = np.full(len(varies), np.nan)
    for outcome in analysis.outcomes:
        by_column[outcome.block.columns] = outcome.selection.answer.error[:POOLED]
    errors, is_judged_alone = [], varies.copy()
    for field in samples.fields:
        is_judged_alone[field.columns] &= field.categorical
        if varies[field.columns].any():
            own = [each for each in analysis.outcomes if each.block.field == field.name]
            errors.append(pooled(own).selection.answer.error[POOLED] if own else np.nan)
    errors += by_column[is_judged_alone].tolist()
    for each in analysis.events:
        if samples.batches is not None:
            found = each.found
            errors.append(relative_error(found.probability, *found.interval) if found else np.nan)
        if varies[each.event.columns].any():
            errors.append(each.found.estimate.error[0] if each.found else np.nan)
    return round(float(max(errors)), DECIMALS) if errors and np.isfinite(errors).all() else None
