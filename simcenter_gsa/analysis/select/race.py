"""Choose among the surrogates by their held-out error, and drop the losers early."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.estimation.crossfit import EXACT, CrossFit, Map, Split, splits_of
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.methods import surrogate_method

# Below these held-out errors, a further candidate could move no index by much.
_WORTH_ANOTHER_SCALE = 3e-4
_WORTH_ANOTHER_METHOD = 0.008
_ROWS_IN_THE_FIRST_ROUND = 50
_FINALISTS = (3, 2)
"""How many candidates may go on after each round."""
_HOPELESS = 2.0
_PLAINER_FIRST = 1.04
"""A later candidate must be better by this factor: among equals, the plainest is the surest."""
_KEEPS_FORM = 0.85
"""A candidate that keeps to the output's classes or point mass may be worse by this factor."""
_CELLS_FOR_THREADS = 5_000
"""On a smaller table, threads that fit folds only wait for each other."""


@dataclass(frozen=True, eq=False)
class Race:
    """How the surrogates compare on held-out rows."""

    ranked: list[CrossFit]
    """The best fit of each method that ran, the winner first. Only it is sure to have all folds."""
    skipped: dict[str, str]
    rejected: dict[str, str] = field(default_factory=dict)
    """If the winner has failed the last check and does not answer, its method and the reason."""


def run_race(problem: Problem, question: Question, methods: Sequence[str], each: Map = map) -> Race:
    """Fit a fold of each candidate, then more folds of those that may yet be the best."""
    if problem.x.size < _CELLS_FOR_THREADS:
        each = map
    skipped: dict[str, str] = {}
    fits = list(_first_round(problem, question, methods, skipped, each))
    if not fits:
        raise NotApplicable(" ".join(skipped.values()))
    places = {fit.candidate: place for place, fit in enumerate(fits)}
    running = fits
    dropped: list[CrossFit] = []
    for number, most in enumerate(_FINALISTS):
        leaders = _leaders(
            running, [_handicap(fit, places[fit.candidate]) for fit in running], most
        )
        dropped = sorted((f for f in running if f not in leaders), key=lambda f: f.error) + dropped
        last = len(leaders) == 1 or number == len(_FINALISTS) - 1
        half = (len(fits[0].splits) + 1) // 2
        running = [fit.completed(each) if last else fit.extended(half, each) for fit in leaders]
        if last:
            break
    running.sort(key=lambda fit: fit.score * _handicap(fit, places[fit.candidate]))
    best: dict[str, CrossFit] = {}
    for fit in running + dropped:
        best.setdefault(fit.method, fit)
    return Race(list(best.values()), skipped)


def race_without(
    fit: CrossFit, question: Question, methods: Iterable[str], each: Map = map
) -> Race:
    """The race of these methods, less the one that made this fit."""
    return run_race(fit.problem, question, [name for name in methods if name != fit.method], each)


def with_a_runner_up(race: Race, question: Question, methods: Sequence[str], each: Map) -> Race:
    """Race the other methods after all, if the winner was so good that none of them ran."""
    winner = race.ranked[0]
    if len(race.ranked) > 1 or len(methods) == 1:
        return race
    try:
        rest = race_without(winner, question, methods, each)
    except NotApplicable:
        return race
    return Race([winner, *rest.ranked], rest.skipped)


def first_folds(splits: Sequence[Split]) -> int:
    """How many folds a candidate is first tried on."""
    return -(-_ROWS_IN_THE_FIRST_ROUND // len(splits[0].test))


def _handicap(fit: CrossFit, place: int) -> float:
    """The factor on a candidate's error. It favours the earlier, and those that keep form."""
    if fit.candidate.keeps_form and fit.error < calibration.SEPARABLE:
        return _KEEPS_FORM
    return _PLAINER_FIRST ** min(place, 2)


def _first_round(
    problem: Problem, question: Question, methods: Sequence[str], skipped: dict[str, str], each: Map
) -> Iterator[CrossFit]:
    """Fit the first folds of each candidate in turn, until one is too good to be worth a rival."""
    splits = splits_of(problem)
    folds = first_folds(splits)
    # One kernel or network for all components is a weaker rival than one for a single output.
    good = _WORTH_ANOTHER_METHOD * min(problem.y.shape[1], 3)
    settled = False
    for method in methods:
        if len(methods) > 1 and len(problem.x) < surrogate_method(method).fewest_rows_to_race:
            skipped[method] = "There are too few runs for it."
            continue
        if settled:
            skipped[method] = (
                "It was not needed: a simpler method already fits the runs almost exactly."
            )
            continue
        fits = []
        try:
            waiting = list(surrogate_method(method).candidates(problem, question))
            while waiting:
                candidate = waiting.pop(0)
                fits.append(CrossFit(problem, method, candidate, splits).extended(folds, each))
                # Only an exact fit keeps to a point mass without being made to.
                close = EXACT if any(own.keeps_form for own in waiting) else _WORTH_ANOTHER_SCALE
                if fits[-1].error < close:
                    fits[-1] = fits[-1].completed(each)
                    if fits[-1].score < 2 * _WORTH_ANOTHER_SCALE:
                        break
        except NotApplicable as obstacle:
            skipped[method] = str(obstacle)
            continue
        place = int(np.argmin([fit.error for fit in fits]))
        if fits[place].error < good:
            fits[place] = fits[place].completed(each)
            settled = fits[place].score < 1.5 * good
        yield from fits


def _leaders(fits: list[CrossFit], handicaps: list[float], most: int) -> list[CrossFit]:
    """The best fit, and those within a standard error of it on the rows that all were tested on."""
    count = min(len(fit.folds) for fit in fits)
    rows = [min(len(fit.folds[k].rows) for fit in fits) for k in range(count)]
    losses = []
    for fit, handicap in zip(fits, handicaps, strict=True):
        starts = np.cumsum([0, *(len(fold.rows) for fold in fit.folds)])
        shared = np.concatenate(
            [fit.losses[at : at + size] for at, size in zip(starts, rows, strict=False)]
        )
        spread_ratio = fit.score / (fit.error + 1e-300) if len(fit.folds) > 1 else 1.0
        losses.append(
            np.nan_to_num(shared * handicap * max(spread_ratio, 1), nan=1e100, posinf=1e100)
        )
    order = np.argsort(np.mean(losses, axis=1), kind="stable")
    best = losses[order[0]]
    leaders = [
        fits[k]
        for k in order[:most]
        if np.mean(losses[k] - best) <= np.std(losses[k] - best) / np.sqrt(len(best))
        and losses[k].mean() <= _HOPELESS * best.mean()
    ]
    # Misclassified runs are too few for a first fold to judge a classifier by.
    sharp = [fit for fit in fits if fit.surrogate.decided() is not None]
    return leaders + [fit for fit in sharp[:1] if most > 2 and not set(sharp) & set(leaders)]
