"""Pool the blocks of one field, each by its share of the variance."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import variance_weights
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.kinds import IndexKind
from simcenter_gsa.estimation.estimate import POOLED, ErrorParts, Estimate, Indices
from simcenter_gsa.estimation.indices import DEFINITIONS


def block_weights(outcomes: Sequence[Outcome]) -> np.ndarray:
    """Each block's share of the summed variance of all their outputs."""
    deviations = [outcome.block.deviation for outcome in outcomes]
    weights = variance_weights(np.concatenate(deviations))
    return np.add.reduceat(weights, np.cumsum([0, *map(len, deviations[:-1])]))


def pooled(outcomes: Sequence[Outcome]) -> Outcome:
    """The heaviest block's outcome, with estimates that hold `POOLED` alone."""
    weights = block_weights(outcomes)
    lead, selections = outcomes[int(np.argmax(weights))], [o.selection for o in outcomes]
    common = [
        name for name in lead.selection.estimates if all(name in s.estimates for s in selections)
    ]
    estimates = {name: _mixed([s.estimates[name] for s in selections], weights) for name in common}
    estimates.setdefault(
        lead.selection.method, _mixed([s.estimates[s.method] for s in selections], weights)
    )
    selection = replace(
        lead.selection,
        answer=_mixed([s.answer for s in selections], weights),
        estimates=estimates,
        failures=list(dict.fromkeys(failure for s in selections for failure in s.failures)),
        disputed=np.any([s.disputed for s in selections], axis=0),
        undetermined=np.any([s.undetermined for s in selections], axis=0),
        unexplained_outputs=np.array([all(s.unexplained_outputs[POOLED] for s in selections)]),
    )
    return Outcome(lead.block, selection)


def _mixed(estimates: Sequence[Estimate], weights: np.ndarray) -> Estimate:
    """The weighted mean of the pooled rows. Averaging the bounds errs on the wide side."""

    def mean(parts: Iterable[np.ndarray]) -> np.ndarray:
        return (weights @ np.array([part[POOLED] for part in parts]))[None]

    def mean_of(kind: IndexKind) -> Indices:
        own = [estimate.indices[kind] for estimate in estimates]
        return Indices(
            mean(i.value for i in own), mean(i.low for i in own), mean(i.high for i in own)
        )

    first, is_alone = estimates[0], len(estimates) == 1
    is_validated = all(e.is_validated for e in estimates)
    separates_noise = all(e.separates_noise for e in estimates)
    parts = [astuple(e.error_parts) for e in estimates if e.error_parts]
    has_parts = len(parts) == len(estimates)
    return Estimate(
        {k: mean_of(k) for k in DEFINITIONS if all(k in e.indices for e in estimates)},
        first.diagnostics if is_alone else {},
        first.pooled_diagnostics if is_alone else {},
        is_exact=all(e.is_exact for e in estimates),
        is_validated=is_validated,
        held_out_error=mean(e.held_out_error for e in estimates) * is_validated,
        separates_noise=separates_noise,
        unexplained=mean(e.unexplained for e in estimates) * separates_noise,
        lack_of_fit_bound=mean(e.lack_of_fit_bound for e in estimates),
        error_parts=ErrorParts(*map(mean, zip(*parts, strict=True))) if has_parts else None,
        doubt=next((e.doubt for e in estimates if e.doubt), None),
        open_mains=first.open_mains,
    )
