"""Gaussian processes (Rasmussen and Williams 2006).

`tuned` fits one kernel quickly, which suits the folds of the race and tables of any size. On a
small table `bayesian` draws the parameters of a richer `kernel` and of the `output_scale` from
their `likelihood`, by `hamiltonian` Monte Carlo. Its sample paths give the indices' intervals. On a
larger table with many labels, `modal` enters that kernel in the race, at its likeliest parameters.
"""

from __future__ import annotations

from collections.abc import Iterator

from simcenter_gsa.estimation.posterior import Sampler
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate
from simcenter_gsa.methods import SurrogateMethod
from simcenter_gsa.methods.gp.bayesian import is_affordable, sample_posterior
from simcenter_gsa.methods.gp.modal import modal_candidates
from simcenter_gsa.methods.gp.tuned import fit_process
from simcenter_gsa.methods.shared.transforms import regressions

_MOST_ROWS = 40_000


def candidates(problem: Problem, question: Question) -> Iterator[Candidate]:
    """Offer a process for each encoding of the inputs and each scale of the output."""
    if len(problem.x) > _MOST_ROWS and question.settings.method != "gp":
        raise NotApplicable("It could use only a small part of the rows that other methods take.")
    yield from regressions(problem, question, fit_process)
    yield from modal_candidates(problem)


METHOD = SurrogateMethod(
    title="Gaussian process",
    suits="few runs, and responses that are smooth between runs",
    rank=20,
    candidates=candidates,
    posterior=Sampler(is_affordable, sample_posterior),
)
