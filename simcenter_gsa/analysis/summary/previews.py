"""A small view of the runs themselves, so that a report can be drawn from the result alone."""

from __future__ import annotations

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.fitting import SurrogateAnswer
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary.json_numbers import as_drawn
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.core.samples import Field

KEYS = ("histogram", "runs")
"""Those that `of_output` writes."""

_MOST_RUNS = 150
_MOST_INPUTS = 8
_BINS = (5, 30)
_EXTREMES = 5
"""So many of the lowest, the highest and the worst predicted runs are always among them."""
_MOST_ROWS_FITTED_AGAIN = 5_000
_PERCENTILES = (5, 50, 95)
_MOST_STEPS, _ROWS_OF_A_BAND = 2_000, 2_000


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
    observed, predicted = values[block.row_set.rows], np.full(len(block.row_set.rows), np.nan)
    extremes = _extremes(observed)
    if selection.fitted and selection.fitted.method == selection.method:
        tested, residuals = _held_out(selection.fitted, extremes)
        standardised = (block.problem.y[tested] - residuals) @ block.problem.loadings[:, output]
        predicted[tested] = block.mean[output] + block.deviation[output] * standardised
    kept = _worth_drawing(observed, predicted, extremes)
    rows, predicted = block.row_set.rows[kept], predicted[kept]

    sizes = np.nan_to_num(
        np.maximum(*(selection.answer.indices[k].value[output] for k in (MAIN, TOTAL)))
    )
    leading = inputs.by_importance(analysis.question.groups, sizes)[:_MOST_INPUTS]
    columns: dict[str, list[Any]] = {
        inputs.names[j]: inputs.labelled(j, inputs.x[rows, j])
        if j in inputs.labels
        else as_drawn(inputs.x[rows, j])
        for j in leading
    }
    runs = {"output": as_drawn(values[rows]), "inputs": columns}
    if np.isfinite(predicted).any():
        runs["predicted"] = as_drawn(predicted)
    return {
        "histogram": histogram(values[block.row_set.usable & np.isfinite(values)]),
        "runs": runs,
    }


def _held_out(fitted: SurrogateAnswer, extremes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tested rows and their residuals. One more fit tests the `extremes` that no fold did."""
    (rows, residuals), fit = fitted.held_out, fitted.winner.fit
    untested, problem = np.setdiff1d(extremes, rows), fit.problem
    # Where rows repeat, the fit would know a run from its twins.
    if not len(untested) or problem.units or len(problem.x) > _MOST_ROWS_FITTED_AGAIN:
        return rows, residuals
    with threadpool_limits(1):
        surrogate = fit.fit(np.setdiff1d(fit.splits[0].train, untested), fit.surrogate)
        surrogate = (surrogate.decided() if fitted.winner.decided else None) or surrogate
        missed = problem.y[untested] - surrogate.predict(problem.x[untested])
    return np.append(rows, untested), np.vstack([residuals, missed])


def _extremes(observed: np.ndarray) -> np.ndarray:
    """The places of the lowest and the highest values."""
    known = np.flatnonzero(np.isfinite(observed))
    by_value = known[np.argsort(observed[known], kind="stable")]
    return np.append(by_value[:_EXTREMES], by_value[-_EXTREMES:])


def _worth_drawing(observed: np.ndarray, predicted: np.ndarray, extremes: np.ndarray) -> np.ndarray:
    """The places of the extreme runs, and of others in their random order: predicted ones first."""
    known = np.flatnonzero(np.isfinite(observed))
    tested = known[np.isfinite(predicted[known])]
    by_error = tested[np.argsort(-np.abs(observed - predicted)[tested], kind="stable")]
    others = (tested if len(tested) else known)[:_MOST_RUNS]
    order = np.r_[extremes, by_error[:_EXTREMES], others]
    return np.sort(list(dict.fromkeys(order.tolist()))[:_MOST_RUNS])


def of_field(analysis: Analysis, field: Field) -> dict[str, Any]:
    """A field's `band`: percentiles of the runs at each step, unless those are too many."""
    own = [block.row_set.rows for block in analysis.blocks if block.field == field.name]
    if field.categorical or len(field.columns) > _MOST_STEPS or analysis.is_as_stated or not own:
        return {}
    rows = max(own, key=len)[:_ROWS_OF_A_BAND]
    values = analysis.prepared.samples.y[:, field.columns.start : field.columns.stop][rows]
    is_known = np.isfinite(values)
    ordered = np.sort(np.where(is_known, values, np.nan).astype(float), axis=0)
    places = np.rint(np.outer(_PERCENTILES, np.maximum(is_known.sum(axis=0) - 1, 0)) / 100)
    band = np.take_along_axis(ordered, places.astype(int), axis=0)
    return {"band": dict(zip(("low", "median", "high"), as_drawn(band), strict=True))}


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
        entry[key] = {"x": as_drawn(runs[:, 0]), "output": as_drawn(runs[:, 1])}
    return {"placement": entry}
