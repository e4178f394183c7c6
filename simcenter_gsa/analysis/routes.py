"""Run the routes that apply to a block of outputs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from simcenter_gsa.analysis.blocks import Block
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.methods import gp, pce, pick_freeze, trees
from simcenter_gsa.methods.design import Design
from simcenter_gsa.methods.misfit import looks_like_noise
from simcenter_gsa.methods.problem import Estimate, Problem, Question
from simcenter_gsa.methods.surrogate import Surrogate, relative_error
from simcenter_gsa.methods.surrogate_indices import surrogate_estimate

# Below these held-out errors a further surrogate could move no index by much.
_WORTH_A_PROCESS = 0.01
_WORTH_TREES = 0.02
_MOST_COMPONENTS_FOR_TREES = 4
_FEWEST_ROWS_FOR_TREES = 60
_MANY_INPUTS = 20
_FEWEST_FAMILIES = 4
_ROWS_FOR_A_NOISE_CHECK = 1_500


@dataclass
class Attempts:
    estimates: dict[str, Estimate] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each of the other routes gave no indices."""


def run_surrogates(problem: Problem, question: Question, method: str) -> Attempts:
    """The forced surrogate alone, or else more and more costly ones while they may still help."""
    attempts, fitted = Attempts(), {}
    if method != "gp":
        fitted["pce"] = pce.fit(problem)
    needless = None if method in ("pce", "gp") else _why_no_process(problem, fitted["pce"])
    if needless:
        attempts.skipped["gp"] = needless
    elif method != "pce":
        fitted["gp"] = gp.fit(problem)
    if method not in ("pce", "gp") and _trees_may_help(problem, fitted):
        trial = trees.trial(problem)
        if trial.error < min(surrogate.coarse_error for surrogate in fitted.values()):
            fitted["trees"] = trial.complete()
        else:
            attempts.skipped["trees"] = (
                "Trees predicted held-out runs worse than a smooth surrogate."
            )
    least_error = min(surrogate.error for surrogate in fitted.values())
    large = problem.y.shape[1] > 1 or problem.x.shape[1] > _MANY_INPUTS
    for name, surrogate in fitted.items():
        if name == "pce":
            attempts.estimates[name] = pce.estimate(problem, question, surrogate, least_error)
        elif large and surrogate.error > 1.2 * least_error:
            attempts.skipped[name] = "It predicted held-out runs worse than another surrogate."
        else:
            attempts.estimates[name] = surrogate_estimate(problem, question, surrogate, least_error)
    return attempts


def supporting_surrogate(
    problem: Problem, question: Question, method: str
) -> list[Callable[[], Attempts]]:
    """What a forced gmm or mc route needs beside it: indices it lacks, or a check for noise."""
    if question.shapley or question.second_order:
        return [partial(run_surrogates, problem, question, "auto")]
    if method == "gmm":
        return []
    head = slice(_ROWS_FOR_A_NOISE_CHECK)
    return [
        partial(
            run_surrogates, replace(problem, x=problem.x[head], y=problem.y[head]), question, "pce"
        )
    ]


def _why_no_process(problem: Problem, expansion: Surrogate) -> str | None:
    if relative_error(problem, expansion.error) <= _WORTH_A_PROCESS:
        return "The polynomial expansion already fits too closely to be bettered."
    if expansion.rows > 2 * gp.MOST_ROWS and looks_like_noise(problem, expansion):
        return "The polynomial expansion takes many more rows, and leaves only noise."
    return None


def _trees_may_help(problem: Problem, fitted: dict[str, Surrogate]) -> bool:
    best = min(fitted.values(), key=lambda surrogate: surrogate.error)
    return (
        relative_error(problem, best.error) > _WORTH_TREES
        and len(problem.x) >= _FEWEST_ROWS_FOR_TREES
        and problem.y.shape[1] <= _MOST_COMPONENTS_FOR_TREES
        and not looks_like_noise(problem, best)
    )


def design_obstacle(design: Design | None, question: Question) -> str | None:
    if design is None:
        return "The table is not a pick-and-freeze design."
    for group in question.groups:
        if not design.covers(group):
            members = ",".join(np.array(question.input_names)[group])
            return f"The table's pick-and-freeze design has no block for {members}."
    return None


def pick_freeze_obstacle(block: Block, question: Question, forced: bool) -> str | None:
    """Why pick-and-freeze estimators cannot be used on this block, if they cannot."""
    cohort, design = block.cohort, block.cohort.design
    obstacle = design_obstacle(design, question)
    if obstacle or design is None:
        return obstacle
    if design.rows.shape[1] < _FEWEST_FAMILIES or block.filled:
        return "Failed runs leave too few whole families of the pick-and-freeze design."
    if splits_dependent_inputs(block) and (cohort.surely_dependent or not forced):
        return "The inputs depend on each other, and this pick-and-freeze design ignores that."
    return None


def splits_dependent_inputs(block: Block) -> bool:
    design = block.cohort.design
    return design is not None and any(block.cohort.law.split_by(mask) for mask in design.from_b)


def run_pick_freeze(
    block: Block, y: np.ndarray, question: Question, settings: Settings
) -> Estimate:
    """`y` holds the block's own columns, in the table's order of rows."""
    design = block.cohort.design
    assert design is not None
    estimators = settings.first_order, settings.total_order
    found = pick_freeze.estimate(design, y, block.problem.weights, question, *estimators)
    return replace(
        found, details={**found.details, "familiesLeftOut": block.cohort.families_left_out}
    )
