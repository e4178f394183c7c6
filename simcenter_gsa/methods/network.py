"""Small networks: for slanted jumps and ridges, outputs with few values, and many labels.

`shared/perceptron.py` has the network and its training, since other surrogates use its classifier.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from simcenter_gsa.estimation.output_forms import has_few_classes
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate
from simcenter_gsa.methods import SurrogateMethod
from simcenter_gsa.methods.shared.coordinates import Coordinates
from simcenter_gsa.methods.shared.perceptron import SHARP, SMOOTH, Classifiers, fit_regressor
from simcenter_gsa.methods.shared.transforms import regressions

_MOST_COORDINATES = 130
_MOST_COMPONENTS = 3
_FEWEST_ROWS = 30


def candidates(problem: Problem, question: Question) -> Iterator[Candidate]:
    """Offer classifiers for an output of a few classes, and regressions for any but a flag."""
    coordinates = Coordinates.of(problem.marginals, problem.x)
    if question.settings.method != "network":
        if len(coordinates.owner) > _MOST_COORDINATES or problem.y.shape[1] > _MOST_COMPONENTS:
            raise NotApplicable("There are too many inputs, labels or components for it.")
        if len(problem.x) < _FEWEST_ROWS:
            raise NotApplicable("There are too few runs for it.")
    has_classes = problem.y.shape[1] == 1 and has_few_classes(problem.y[:, 0])
    if has_classes:
        fit = Classifiers.shared(problem, question).fit
        yield from (Candidate(partial(fit, kinds), "classes") for kinds in (SHARP, SMOOTH))
        if len(np.unique(problem.y)) <= 2:
            return
    yield from regressions(problem, question, partial(fit_regressor, seed=question.settings.seed))


METHOD = SurrogateMethod(
    title="network ensemble",
    suits="slanted jumps, flags and many labels",
    rank=30,
    candidates=candidates,
    is_erratic=True,
)
