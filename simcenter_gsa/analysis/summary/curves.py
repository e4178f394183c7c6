"""The result's `curves`: the mean of an output against each input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary import advice
from simcenter_gsa.analysis.summary.json_numbers import number
from simcenter_gsa.estimation.estimate import Curve
from simcenter_gsa.estimation.integration.curves import binned_curve
from simcenter_gsa.inputs.distributions.marginals import Discrete

_FLAT_WITHIN = 1.5
"""A curve is called flat if it varies by less than this many times its own scatter."""


def of_output(inputs: Inputs, outcome: Outcome, output: int) -> list[dict[str, Any]]:
    """The fit's curves, or the runs' own means in bins if the fit has none that can be shown."""
    block, problem = outcome.block, outcome.block.problem
    curves = None if outcome.selection.failures else outcome.selection.answer.curves
    curves = curves or [
        binned_curve(column, problem.y, isinstance(marginal, Discrete))
        for column, marginal in zip(problem.x.T, problem.marginals, strict=True)
    ]
    loadings = problem.loadings[:, output]
    return _entries(inputs, curves, loadings, block.mean[output], block.deviation[output])


def of_event(inputs: Inputs, curves: Sequence[Curve], rare: float) -> list[dict[str, Any]]:
    """The curves of an event's probability, whose trends are judged relative to `rare`."""
    relative = [replace(own, mean=own.mean / rare, scatter=own.scatter / rare) for own in curves]
    return _entries(inputs, relative, np.ones(1), 0.0, rare)


def _entries(
    inputs: Inputs, curves: Sequence[Curve], loadings: np.ndarray, offset: float, scale: float
) -> list[dict[str, Any]]:
    """Curves of components as curves of one output: `offset + scale * curve @ loadings`."""
    entries = []
    for j in inputs.table_order:
        curve, labels = curves[j], inputs.labels.get(j)
        mean, scatter = curve.mean @ loadings, np.linalg.norm(curve.scatter * loadings)
        values = offset + scale * mean
        is_flat = bool(mean.std() < _FLAT_WITHIN * scatter)
        entries.append(
            {
                "input": inputs.names[j],
                "x": inputs.labelled(j, curve.x) if labels else curve.x.tolist(),
                "mean": [number(value) for value in values],
                "trend": advice.trend(mean, labels is None, is_flat),
            }
        )
    return entries
