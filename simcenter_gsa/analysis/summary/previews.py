"""A small view of the runs themselves, so that a report can be drawn from the result alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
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


def _short(values: np.ndarray) -> list[float]:
    """Round the values to the digits that a picture of them can show."""
    half_range = values.max(initial=-np.inf) / 2 - values.min(initial=np.inf) / 2
    decimals = _DIGITS - int(np.log10(half_range)) if half_range > 0 else 300
    return [round(value, decimals) for value in values.tolist()]
