"""Pool the blocks of one field, each by its share of the variance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from simcenter_gsa.analysis.prepare.blocks import variance_weights
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.estimation.indices import DEFINITIONS
from simcenter_gsa.estimation.problem import POOLED, ErrorParts, Estimate, Indices


def block_weights(outcomes: Sequence[Outcome]) -> np.ndarray:
    deviations = [outcome.block.deviation for outcome in outcomes]
    weights = variance_weights(np.concatenate(deviations))
    return np.add.reduceat(weights, np.cumsum([0, *map(len, deviations[:-1])]))


def pooled(outcomes: Sequence[Outcome]) -> Outcome:
    """The heaviest block's outcome, with estimates that have the pooled row alone."""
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
        undetermined=np.any([s.undetermined for s in selections], axis=0),
        unexplained_outputs=np.array([all(s.unexplained_outputs[POOLED] for s in selections)]),
    )
    return Outcome(lead.block, selection)


def _mixed(estimates: Sequence[Estimate], weights: np.ndarray) -> Estimate:
    """The weighted mean of the pooled rows. Averaging the bounds errs on the wide side."""

    def mean(parts: Sequence[np.ndarray | None]) -> Any:
        rows = [part[POOLED] for part in parts if part is not None]
        return (weights @ np.array(rows))[None] if len(rows) == len(parts) else None

    kinds = [kind for kind in DEFINITIONS if all(kind in e.indices for e in estimates)]
    parts = [astuple(e.error_parts) for e in estimates if e.error_parts]
    alone = len(estimates) == 1
    return Estimate(
        {
            k: Indices(*map(mean, zip(*(astuple(e.indices[k]) for e in estimates), strict=True)))
            for k in kinds
        },
        estimates[0].diagnostics if alone else (),
        estimates[0].pooled_diagnostics if alone else (),
        mean([estimate.held_out_error for estimate in estimates]),
        mean([estimate.unexplained for estimate in estimates]),
        lack_of_fit=mean([estimate.lack_of_fit for estimate in estimates]),
        error_parts=ErrorParts(*map(mean, zip(*parts, strict=True)))
        if len(parts) == len(estimates)
        else None,
        exact=all(estimate.exact for estimate in estimates),
        doubt=next((estimate.doubt for estimate in estimates if estimate.doubt), None),
        open_mains=estimates[0].open_mains,
        overfitting=max(estimate.overfitting for estimate in estimates),
    )
