"""The option `given`: the answer at each level of one input."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from simcenter_gsa.analysis.findings import Analysis, Level
from simcenter_gsa.analysis.prepare.inputs import MOST_LEVELS, few_values, given_input
from simcenter_gsa.analysis.revise import fits, holding
from simcenter_gsa.core.messages import Progress
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal

_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
"""The middles of the fifths, so that each level has a fifth of the rows to itself."""
_EFFORT = 0.5


def with_levels(
    analysis: Analysis, jobs: int | None, progress: Progress, known: holding.Constants | None = None
) -> Analysis:
    """Add the answers at the levels of the given input, if there is one, with the `known` held."""
    j = given_input(analysis.inputs, analysis.question.settings)
    if j is None or analysis.distribution is None:
        return analysis
    fitted = holding.with_fits(analysis, jobs)
    # Delta would need a fit of its own at each level.
    question = replace(analysis.question, settings=replace(analysis.question.settings, delta=False))
    # Runs that failed have levels too, which matter if they count.
    flags = [event.flag.block.row_set.distribution for event in analysis.events if event.flag]
    marginal = (known or {}).get(j) or (flags or [analysis.distribution])[0].marginals[j]
    labels, values = (
        analysis.inputs.labels.get(j),
        few_values(analysis.inputs.x[analysis.inputs.complete, j]),
    )
    if values is not None and not isinstance(marginal, Discrete):
        marginal = Discrete(values, np.full(len(values), 1 / len(values)))  # No run lies between.

    def at(place: tuple[float, float | None]) -> Level:
        value, quantile = place
        constants = {**(known or {}), j: Discrete(np.array([value]), np.ones(1), labels)}
        found = (holding.held(each, constants, question, _EFFORT) for each in fitted.outcomes)
        held = [each for each in found if each]
        events = [holding.held_event(e, held, constants, question, _EFFORT) for e in fitted.events]
        outcomes = [each.outcome for each in held]
        return Level(labels[int(value)] if labels else value, quantile, outcomes, events)

    levels = fits.each_on_a_thread(at, _places(marginal), jobs, partial(progress, "levels"))
    return replace(analysis, levels=levels)


def _places(marginal: Marginal) -> list[tuple[float, float | None]]:
    """The rising values of the levels, each with its probability if it is a quantile."""
    if isinstance(marginal, Discrete) and len(marginal.values) <= MOST_LEVELS:
        return [(value, None) for value in marginal.values.tolist()]
    return list(
        dict(zip(marginal.ppf(_QUANTILES).tolist(), _QUANTILES.tolist(), strict=True)).items()
    )
