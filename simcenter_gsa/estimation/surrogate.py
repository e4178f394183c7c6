"""What a surrogate is, and how a method offers one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simcenter_gsa.estimation.estimate import Diagnostics

if TYPE_CHECKING:
    from simcenter_gsa.estimation.integration.projections import TermSums
    from simcenter_gsa.estimation.problem import Problem
    from simcenter_gsa.inputs.distributions.joint import JointDistribution


class Surrogate:
    """A cheap stand-in for the model, fitted to some of the rows.

    A subclass must give `predict`, `active` and `cost`.
    """

    def predict(self, x: np.ndarray) -> np.ndarray:
        """The (points, components) predictions at (points, inputs) `x`."""
        raise NotImplementedError

    @property
    def active(self) -> np.ndarray:
        """The (inputs,) mask of the inputs that predictions depend on."""
        raise NotImplementedError

    @property
    def cost(self) -> float:
        """The rough work of one prediction, in multiplications. It sizes the integrals."""
        raise NotImplementedError

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        """What describes the fit in the result."""
        return {}

    def decided(self) -> Surrogate | None:
        """If it predicts the chance of a class, the surrogate that takes the likelier class."""
        return None


class OrthonormalSum(Surrogate):
    """A sum of terms that are orthonormal for the marginals of the rows that it was fitted to.

    Where `is_orthonormal` holds, its integrals are sums of squared coefficients, and exact.
    """

    def term_sums(self, x: np.ndarray) -> TermSums:
        """Its terms and coefficients, with the terms' values at the (rows, inputs) `x`."""
        raise NotImplementedError

    def mean_response(self, j: int, x: np.ndarray) -> np.ndarray:
        """The (values, components) mean prediction when input j has the (values,) `x`."""
        raise NotImplementedError


class ProbabilityModel(Surrogate):
    """A surrogate that describes the inputs together with the outputs."""

    def given(self, inputs: np.ndarray) -> Surrogate:
        """The mean of the outputs given only the masked inputs."""
        raise NotImplementedError


def is_orthonormal(problem: Problem, surrogate: Surrogate, distribution: JointDistribution) -> bool:
    """Whether a surrogate that was fitted to `problem` has orthonormal terms in `distribution`."""
    same = all(a is b for a, b in zip(problem.marginals, distribution.marginals, strict=True))
    return isinstance(surrogate, OrthonormalSum) and distribution.independent and same


Learner = Callable[[np.ndarray, np.ndarray, Any], Surrogate]
"""Fits (rows, inputs) `x` to (rows, components) `y`. Its third argument is its own fit of the first
fold, or None, so that later folds need not tune again."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fit the output. The candidates of all methods are compared on held-out rows."""

    learn: Learner = field(repr=False)
    output_scale: str = "linear"
    """`linear`, `log`, `classes`, `censored` or `two-part`."""
    needs_a_sample: bool = False
    """Whether it describes the inputs too, and so must not see runs that were chosen."""

    @property
    def keeps_form(self) -> bool:
        """Whether its predictions keep to the output's classes or point mass."""
        return self.output_scale not in ("linear", "log")


def mean_square(residuals: np.ndarray) -> float:
    """The squares of (rows, components), averaged over the rows and summed over the components."""
    return float(np.mean(np.sum(residuals**2, axis=1)))
