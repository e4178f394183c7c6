"""From an analysis to its predictor."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import cache

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.prepare.blocks import Block
from simcenter_gsa.analysis.revise import fits
from simcenter_gsa.analysis.select.fitting import SurrogateAnswer
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.errors import InputError
from simcenter_gsa.estimation import unchecked
from simcenter_gsa.estimation.estimate import POOLED
from simcenter_gsa.estimation.output_forms import has_few_classes
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.methods import surrogate_method
from simcenter_gsa.prediction.error_model import fit_errors
from simcenter_gsa.prediction.predictor import Part, Predictor
from simcenter_gsa.prediction.region import Region
from simcenter_gsa.prediction.storage import forms
from simcenter_gsa.tables.points import InputColumn

_ROWS_TESTED = 1_000
"""From so many held-out rows, the coverage of a 95% interval is known to within 1.4%."""
_LEAST_WEIGHT = 0.05
"""A member of an average with less weight changes its error too little to be worth its time."""


def predictor_of(analysis: Analysis, jobs: int | None) -> Predictor:
    """Fit the surrogate of each block to all its rows, and measure its errors."""
    samples, columns, log_of = analysis.prepared.samples, analysis.columns, analysis.prepared.log_of
    is_known = columns.constant & (columns.count >= analysis.inputs.fewest_rows)
    for block in analysis.blocks:
        is_known[block.columns] = True
    places, firsts = np.cumsum(is_known) - 1, {each.block: each for each in analysis.outcomes}
    region_of = cache(lambda row_set: Region.of(row_set.problem))

    def part(block: Block) -> Part:
        region, first = region_of(block.row_set), firsts.get(block)
        if block.problem.chosen:
            region = Region.of(block.problem.with_chosen())
        return _part(block, first, places[block.columns], region, analysis.question)

    names = [name for name, known in zip(samples.output_names, is_known, strict=True) if known]
    return Predictor(
        inputs=_input_columns(analysis),
        used=analysis.inputs.positions,
        outputs=[log_of.get(name, name) for name in names],
        fields=[
            (log_of.get(field.name, field.name), places[field.columns])
            for field in samples.fields
            if is_known[field.columns].all() and not field.keeps_outputs
        ],
        constants=columns.mean[is_known],
        is_logarithm=np.array([name in log_of for name in names], dtype=bool),
        parts=fits.each_on_a_thread(part, analysis.blocks, jobs),
        level=analysis.question.settings.confidence_level,
    )


def _input_columns(analysis: Analysis) -> list[InputColumn]:
    """The table's inputs. Those that no fit uses, a constant or a seed, may be left out."""
    samples, inputs, found = analysis.prepared.samples, analysis.inputs, []
    for position, name in enumerate(samples.input_names):
        if name in inputs.names:
            j = inputs.names.index(name)
            found.append(
                InputColumn(name, inputs.labels.get(j), may_be_blank=j in inputs.stand_ins)
            )
        elif name in inputs.constants:
            value = float(inputs.constant_values[inputs.constants.index(name)])
            found.append(InputColumn(name, samples.labels.get(position), True, True, value))
        else:
            found.append(InputColumn(name, is_optional=True, may_be_blank=True))
    return found


def _part(
    block: Block, first: Outcome | None, columns: np.ndarray, region: Region, question: Question
) -> Part:
    """One block's surrogate, from its `first` fit if that was of all rows."""
    try:
        fitted = (first and first.selection.surrogate) or fits.raced(block, question)
    except NotApplicable as obstacle:
        message = f"The method {question.settings.method} gives no surrogate. {obstacle} Use auto."
        raise InputError("no-surrogate", message) from None
    fitted = replace(fitted, winner=fitted.winner.tested_on(_ROWS_TESTED))
    problem, fit = block.problem, fitted.winner.undecided or fitted.winner.fit
    weights, members, rows, residuals = _members(fitted)
    selection = (first or fits.selected(None, block, fitted, question)).selection
    # Rows that are held out say nothing of the combinations that a design never tries.
    unseen = problem.lost + unchecked.disagreement(problem, fit)[:POOLED] + selection.is_unproven
    errors = fit_errors(problem, rows, residuals, question.settings.confidence_level, unseen)
    limits = np.array([-np.inf, np.inf])
    if problem.loadings.size == 1 and has_few_classes(problem.y[:, 0]):
        limits = _without_rounding(
            block.mean + block.deviation * [problem.y.min(), problem.y.max()]
        )
    covariance = residuals.T @ residuals / len(residuals)
    missed = np.sum(problem.loadings * (covariance @ problem.loadings), axis=0) + problem.lost
    part = Part(
        columns,
        members,
        weights,
        problem.loadings,
        block.mean,
        block.deviation,
        limits,
        region,
        errors,
        missed,
    )
    # As a file would give it back, so that it predicts the same before and after it is saved.
    with contextlib.suppress(forms.NotStorable):
        return forms.as_stored(part)
    return part


def _members(fitted: SurrogateAnswer) -> tuple[np.ndarray, list[Surrogate], np.ndarray, np.ndarray]:
    """The answer's weights and fits, with the rows that test it and its residuals there."""
    if fitted.members:
        kept = [(weight, own) for weight, own in fitted.members if weight >= _LEAST_WEIGHT]
        weights = np.array([weight for weight, _ in kept])
        return weights / weights.sum(), [own for _, own in kept], *fitted.held_out
    fit = fitted.winner.undecided or fitted.winner.fit
    members = [fitted.winner.whole]
    if surrogate_method(fit.method).is_erratic:
        members += [fold.surrogate for fold in fit.folds]
    return np.full(len(members), 1 / len(members)), members, fit.rows, fit.residuals


def _without_rounding(ends: np.ndarray) -> np.ndarray:
    """The lowest and the highest class, as they were before they were standardised."""
    return np.round(ends, 12 - int(np.log10(np.abs(ends).max()))) + 0.0
