"""A small view of the runs themselves, so that a report can be drawn from the result alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.core.kinds import MAIN, TOTAL

KEYS = ("histogram", "runs")
"""Those that `of_output` writes."""

_MOST_RUNS = 150
_MOST_INPUTS = 8
_BINS = (5, 30)
_DIGITS = 4
"""Of a column's range: finer than a picture can show."""


def histogram(values: np.ndarray) -> dict[str, Any]:
    """The result's `histogram` of these finite values."""
    low, high = values.min(), values.max()
    edges = np.linspace(low, high, int(np.clip(np.sqrt(len(values)), *_BINS)) + 1)
    edges = np.unique(edges) if high > low else np.array([low - 0.5, high + 0.5])
    return {"edges": edges.tolist(), "counts": np.histogram(values, edges)[0].tolist()}


def of_output(analysis: Analysis, outcome: Outcome, output: int) -> dict[str, Any]:
    """The `histogram` of one output, and `runs`: a few of its runs, with the leading inputs."""
    block, selection, inputs = outcome.block, outcome.selection, analysis.inputs
    values = np.asarray(analysis.prepared.samples.y[:, block.columns[output]], dtype=float)
    rows, predicted = np.arange(len(block.row_set.rows)), None
    if selection.fitted and selection.fitted.method == selection.method:
        rows, residuals = selection.fitted.held_out
        predicted = (block.problem.y[rows] - residuals) @ block.problem.loadings[:, output]
        predicted = block.mean[output] + block.deviation[output] * predicted
    finite = np.isfinite(values[block.row_set.rows[rows]] + (0 if predicted is None else predicted))
    kept = np.flatnonzero(finite)[np.argsort(rows[finite], kind="stable")[:_MOST_RUNS]]
    rows = block.row_set.rows[rows[kept]]

    sizes = np.nan_to_num(
        np.maximum(*(selection.answer.indices[k].value[output] for k in (MAIN, TOTAL)))
    )
    weights = np.max(analysis.question.groups * sizes[:, None], axis=0)
    real = [j for j in inputs.table_order if j not in inputs.stand_ins]
    leading = sorted(real, key=lambda j: -round(weights[j], 6))[:_MOST_INPUTS]
    columns: dict[str, list[float] | list[str]] = {
        inputs.names[j]: [inputs.labels[j][int(code)] for code in inputs.x[rows, j]]
        if j in inputs.labels
        else _short(inputs.x[rows, j])
        for j in leading
    }
    runs = {"output": _short(values[rows]), "inputs": columns}
    if predicted is not None:
        runs["predicted"] = _short(predicted[kept])
    return {
        "histogram": histogram(values[block.row_set.usable & np.isfinite(values)]),
        "runs": runs,
    }


def of_extremes(analysis: Analysis, outcome: EventOutcome) -> dict[str, Any]:
    """The `histogram` of the drawn runs' values that are furthest towards an event's limit."""
    values = outcome.extremes[analysis.inputs.complete]
    return histogram(values[np.isfinite(values)])


def of_chosen_runs(analysis: Analysis, outcome: EventOutcome) -> dict[str, Any]:
    """An event's `placement`, if runs were chosen: their outputs along its leading input."""
    inputs, found = analysis.inputs, outcome.found
    numbers = [j for j in inputs.table_order if j not in {*inputs.labels, *inputs.stand_ins}]
    if not (inputs.chosen.any() and found and numbers):
        return {}
    sizes = np.nan_to_num(found.estimate.totals_by_input(analysis.question.groups))
    leading, values = max(numbers, key=lambda j: round(sizes[j], 6)), outcome.extremes
    entry: dict[str, Any] = {"input": inputs.names[leading]}
    for key, mask in (("drawn", inputs.complete), ("chosen", inputs.chosen)):
        runs = np.column_stack([inputs.x[:, leading], values])[mask & np.isfinite(values)]
        runs = runs[np.lexsort(runs.T[::-1])][:: len(runs) // (2 * _MOST_RUNS) + 1]
        entry[key] = {"x": _short(runs[:, 0]), "output": _short(runs[:, 1])}
    return {"placement": entry}


def _short(values: np.ndarray) -> list[float]:
    """Round the values to the digits that a picture of them can show."""
    half_range = values.max(initial=-np.inf) / 2 - values.min(initial=np.inf) / 2
    decimals = _DIGITS - int(np.log10(half_range)) if half_range > 0 else 300
    return [round(value, decimals) for value in values.tolist()]
