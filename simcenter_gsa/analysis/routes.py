"""Run the routes that apply to a block of outputs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from simcenter_gsa.analysis.blocks import Block
from simcenter_gsa.analysis.choice import NOTICEABLE_NOISE
from simcenter_gsa.core.limits import MAX_MIXTURE_INPUTS
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.methods import gmm, gp, pce, pick_freeze, trees
from simcenter_gsa.methods.design import Design
from simcenter_gsa.methods.misfit import looks_like_noise
from simcenter_gsa.methods.problem import POOLED, Estimate, Problem, Question
from simcenter_gsa.methods.surrogate import Surrogate, relative_error
from simcenter_gsa.methods.surrogate_indices import surrogate_estimate

# Below these held-out errors a further surrogate could move no index by much.
_WORTH_A_PROCESS = 0.01
_WORTH_TREES = 0.02
_MOST_COMPONENTS_FOR_TREES = 4
_FEWEST_ROWS_FOR_TREES = 60
_MANY_INPUTS = 20
_FEWEST_FAMILIES = 4
_ROWS_FOR_A_NOISE_CHECK = 1_000


@dataclass
class Attempts:
    estimates: dict[str, Estimate] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each of the other routes gave no indices."""


def run_surrogates(problem: Problem, question: Question, method: str) -> Attempts:
    """The forced surrogate alone, or else more and more costly ones while they may still help."""
    attempts = Attempts()
    fitted = {"gp": gp.trial(problem).complete()} if method == "gp" else {"pce": pce.fit(problem)}
    if method == "auto":
        _try_process(problem, fitted, attempts.skipped)
        _try_trees(problem, fitted, attempts.skipped)
    least_error = min(surrogate.error for surrogate in fitted.values())
    for name, surrogate in fitted.items():
        estimate = pce.estimate if name == "pce" else surrogate_estimate
        attempts.estimates[name] = estimate(problem, question, surrogate, least_error)
    return attempts


def _try_process(problem: Problem, fitted: dict[str, Surrogate], skipped: dict[str, str]) -> None:
    expansion, components = fitted["pce"], problem.y.shape[1]
    # One kernel for all components is a weaker rival than a kernel for one output.
    if relative_error(problem, expansion.error) <= _WORTH_A_PROCESS * min(components, 2):
        skipped["gp"] = "The polynomial expansion already fits too closely to be bettered."
        return
    if expansion.rows > gp.MOST_ROWS * (2 if looks_like_noise(problem, expansion) else 20):
        skipped["gp"] = "It could use only a small part of the rows that the other routes take."
        return
    trial = gp.trial(problem)
    costly = components > 1 or problem.x.shape[1] > _MANY_INPUTS
    if costly and trial.error > 1.2 * expansion.coarse_error:
        skipped["gp"] = "In a trial it predicted held-out runs worse than the expansion."
    else:
        fitted["gp"] = trial.complete()


def _try_trees(problem: Problem, fitted: dict[str, Surrogate], skipped: dict[str, str]) -> None:
    best = min(fitted.values(), key=lambda surrogate: surrogate.error)
    if relative_error(problem, best.error) <= _WORTH_TREES or looks_like_noise(problem, best):
        skipped["trees"] = "A smooth surrogate leaves them nothing to find."
    elif len(problem.x) < _FEWEST_ROWS_FOR_TREES:
        skipped["trees"] = "There are too few runs for them."
    elif problem.y.shape[1] > _MOST_COMPONENTS_FOR_TREES:
        skipped["trees"] = "The outputs have too many principal components for them."
    elif (trial := trees.trial(problem)).error < min(s.coarse_error for s in fitted.values()):
        fitted["trees"] = trial.complete()
    else:
        skipped["trees"] = "They predicted held-out runs worse than a smooth surrogate."


def run_mixtures(problem: Problem, question: Question, settings: Settings) -> Attempts:
    if gmm.dimension(problem.law) > MAX_MIXTURE_INPUTS:
        return Attempts(skipped={"gmm": "There are too many inputs and labels for a mixture."})
    return Attempts({"gmm": gmm.estimate(problem, question, settings.max_components)})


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
    in_base = np.isin(cohort.rows, design.rows[:2])
    if not np.ptp(block.problem.y[in_base], axis=0).any():
        return "The output is the same in every run of the design's two base samples."
    if splits_dependent_inputs(block) and (cohort.surely_dependent or not forced):
        return "The inputs depend on each other, and this pick-and-freeze design ignores that."
    return None


def splits_dependent_inputs(block: Block) -> bool:
    design = block.cohort.design
    return design is not None and any(block.cohort.law.split_by(mask) for mask in design.from_b)


def run_pick_freeze(
    block: Block, y: np.ndarray, question: Question, settings: Settings
) -> Attempts:
    """`y` is the table of all outputs."""
    design = block.cohort.design
    obstacle = pick_freeze_obstacle(block, question, forced=settings.method == "mc")
    if obstacle or design is None:
        return Attempts(skipped={"mc": str(obstacle)})
    estimators = settings.first_order, settings.total_order
    found = pick_freeze.estimate(
        design, y[:, block.columns], block.problem.weights, question, *estimators
    )
    found.details["familiesLeftOut"] = block.cohort.families_left_out
    return Attempts({"mc": found})


def run_checked_pick_freeze(
    block: Block, y: np.ndarray, question: Question, settings: Settings
) -> Attempts:
    """The mc route, and if it may hide noise, a quick expansion of the first rows to tell."""
    attempts = run_pick_freeze(block, y, question, settings)
    # Noise adds itself to every total, so one small total rules it out.
    if attempts.estimates["mc"].indices["total"].value[POOLED].min() > NOTICEABLE_NOISE:
        head, problem = slice(_ROWS_FOR_A_NOISE_CHECK), block.problem
        first_rows = replace(problem, x=problem.x[head], y=problem.y[head])
        attempts.estimates |= run_surrogates(first_rows, question, "pce").estimates
    return attempts
