"""The cross-fitted one-step estimator (Chernozhukov et al. 2018; Williamson et al. 2021).

An index is <f, A f> / Var y, for the model f and the operator A of its kind (see `indices`). With g
a surrogate, e = f - g its error, and r = y - g(x) on rows that it has not seen,

    <f, A f> = <g, A g> + 2 E[(A g) r]     + <e, A e>
    Var y    = Var g    + 2 E[(g - E g) r] + Var r
               plug-in    correction         remainder

`measure` finds the plug-in terms and the corrections, fold by fold. `intervals` bounds the
remainder, and makes intervals of all three.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, islice, repeat

import numpy as np

from simcenter_gsa.core.kinds import IndexKind
from simcenter_gsa.estimation import unchecked
from simcenter_gsa.estimation.crossfit import CrossFit, Fold
from simcenter_gsa.estimation.estimate import Curve, OutputMoments
from simcenter_gsa.estimation.indices import Definition, variance_based
from simcenter_gsa.estimation.integration.curves import (
    sampled_curves,
    summed_curves,
)
from simcenter_gsa.estimation.integration.main_remainder import between_bins
from simcenter_gsa.estimation.integration.moments import (
    UnitSums,
    covariance,
    per_output,
    products,
    ratio_variance,
    with_pooled,
)
from simcenter_gsa.estimation.integration.projections import (
    DistributionInfluence,
    LatticeIntegral,
    RowProjection,
    TermSums,
)
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import OrthonormalSum, is_orthonormal
from simcenter_gsa.inputs.design.structure import FEW_LEVELS
from simcenter_gsa.inputs.distributions.marginals import Discrete

_WORK = 1.5e9
"""Multiplications for the plug-in integral; the rows get as many again at most."""
_POINTS = (5_000, 80_000)
_FOR_SLOW_INTEGRALS = 3.2
"""It gives each of five folds a lattice of 4,093 points."""
_POINTS_PER_ROW = 5
_DISTRIBUTION_SHARE = 0.25
"""An estimated distribution costs about as much precision as a held-out error of this size."""
_INFLUENCE_WORK, _INFLUENCE_POINTS = 4e7, (2_048, 16_384)
_COST_OF_A_DRAW, _COST_OF_AN_INFLUENCE = 10, 50
"""For each input of a point, in multiplications. Like all costs here, they set only the effort."""
_COST_OF_A_CELL = 40
"""Summing an expansion's terms stores about one number for so many multiplications."""
_FEWEST_CELLS_OF_A_POINT = 20
_DRAWS = (2, 16)
_FEWEST_SHIFTS = 4
_FEWEST_ROWS = 2_000
_MOST_CELLS = 8e6
_CELLS_AT_ONCE = 2e6


@dataclass(frozen=True, eq=False)
class IndexTerms:
    """The measured terms of one kind of index. Each is (outputs + 1, indices)."""

    plug_in: np.ndarray
    """<g, A g> / Var g"""
    one_step: np.ndarray
    """The same ratio, with the correction added to both of its parts."""
    sampling: np.ndarray
    """The variance of `one_step` from chance in the rows."""
    integration: np.ndarray
    """Its variance from integrating on finitely many points."""
    distribution: np.ndarray
    """Its variance from estimating the inputs' distribution."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """All that the intervals are made from. Vectors are (outputs + 1,) shares of the variance."""

    terms: dict[IndexKind, IndexTerms]
    residual: np.ndarray
    """(components, components): the covariance of the held-out residuals."""
    residual_error: float
    """The relative standard error of the held-out error."""
    unchecked: np.ndarray
    """The variance that lies where no row checks the surrogate. It is added to each side."""
    beyond_runs: np.ndarray
    """The part of that which lies outside the region of the runs' inputs."""
    share_outside: float
    """The probability of that region."""
    least_half_width: np.ndarray
    """The variance that a region which all runs missed, or a heavy tail, could hold."""
    main_remainder: np.ndarray
    """(value or chance, outputs + 1, groups): the variance of the residuals' means in bins of one
    input, and the part of it that chance gives. NaN for a group of several inputs."""
    bins: np.ndarray
    """(groups,) the number of those bins."""
    is_discrete: np.ndarray
    """(groups,) whether the group is one input whose levels are its bins."""
    rows: int
    moments: OutputMoments
    freedom: float
    """The degrees of freedom of the sampling error."""
    units: int
    shifts: int
    """The number of independent copies of the lattice."""
    curves: list[Curve]


def measure(
    problem: Problem, question: Question, fit: CrossFit, effort: float = 1.0
) -> Decomposition:
    """Measure the terms of a cross-fit under the distribution of `problem`.

    An `effort` below 1 takes that share of the integration points. Up to 0.5, it has no curves.
    """
    return _OneStep(problem, question, fit, effort).decomposition()


@dataclass(frozen=True)
class _Budget:
    """How many points each integral gets."""

    lattice_points: float
    rows_per_fold: int
    influence_points: float
    """0 if the distribution of every input that matters is known."""


def _budget(
    problem: Problem, question: Question, fit: CrossFit, effort: float, is_summed: bool
) -> _Budget:
    """Take as many points as are affordable, and no more than the rows' own error can gain from."""
    distribution, cost = problem.distribution, fit.surrogate.cost
    inputs, components = problem.x.shape[1], problem.y.shape[1]
    relevant = distribution.linked_to(fit.surrogate.active)
    is_estimated = (distribution.estimated & relevant).any()
    passes = 2 + np.sum(question.groups @ relevant) * (1 if distribution.independent else 2)

    affordable = effort * _WORK / (passes * (cost + _COST_OF_A_DRAW * inputs))
    storable = _MOST_CELLS / max(inputs, components**2, _FEWEST_CELLS_OF_A_POINT)
    error_of_rows = max(fit.error, _DISTRIBUTION_SHARE if is_estimated else 0, 0.01)
    useful = _POINTS_PER_ROW * len(problem.x) / error_of_rows
    useful *= 10 if fit.candidate.keeps_form else 1  # A jump integrates slowly.
    # Among many levels of an input the output may jump at each, and a lattice then gains little.
    levels = [
        len(m.values) for m in compress(distribution.marginals, relevant) if isinstance(m, Discrete)
    ]
    is_slow = len(question.kinds) > 2 or max(levels, default=0) > FEW_LEVELS
    fewest = _POINTS[0] * (_FOR_SLOW_INTEGRALS if is_slow else 1)
    points = effort * float(np.clip(min(affordable, storable, useful), fewest, _POINTS[1]))

    rows = _MOST_CELLS * _COST_OF_A_CELL / cost if is_summed else min(affordable, storable / 2)
    rows_per_fold = int(max(min(rows, 10 * storable), _FEWEST_ROWS)) // len(fit.folds)

    influence = _INFLUENCE_WORK / (passes * (cost + _COST_OF_AN_INFLUENCE * inputs + components**2))
    influence = float(np.clip(influence, *_INFLUENCE_POINTS)) * max(effort, 0.25)
    return _Budget(points, rows_per_fold, influence if is_estimated else 0.0)


@dataclass(frozen=True, eq=False)
class _Moment:
    """A covariance matrix of the components, and its change under each kind of error.

    Only the upper triangle of a matrix is stored, as in `integration.moments`. For a single output
    that is one number.
    """

    plug_in: np.ndarray
    value: np.ndarray
    sampling: np.ndarray
    """(bundles of units, triangle)"""
    integration: np.ndarray
    """(shifts, triangle)"""
    distribution: np.ndarray
    """(2, errors, triangle): measured on two halves of the points, whose product has no bias."""


class _OneStep:
    """The integrals of each fold's surrogate, and the held-out residuals that correct them."""

    def __init__(self, problem: Problem, question: Question, fit: CrossFit, effort: float) -> None:
        self._problem, self._question, self._fit, self._effort = problem, question, fit, effort
        self._is_summed = is_orthonormal(fit.problem, fit.surrogate, problem.distribution)
        self._budget = _budget(problem, question, fit, effort, self._is_summed)

        head = slice(self._budget.rows_per_fold)
        self._folds = [Fold(f.surrogate, f.rows[head], f.residuals[head]) for f in fit.folds]
        self._rows = np.concatenate([fold.rows for fold in self._folds])
        self._sums = UnitSums(problem, self._rows)
        self._weights = problem.row_weights(self._rows)
        self._raw_residuals = np.concatenate([fold.residuals for fold in self._folds])
        self._mean_residual = np.mean(self._weights * self._raw_residuals, axis=0)
        self._residuals = self._raw_residuals - self._mean_residual
        self._weighted_residuals = self._weights * self._residuals

        projectors = [self._projectors(number) for number in range(len(self._folds))]
        self._integrals = [integral for integral, _ in projectors]
        self._at_rows = [at_rows for _, at_rows in projectors]
        self._lattices = [each for each in self._integrals if isinstance(each, LatticeIntegral)]
        self._influence = None
        if points := self._budget.influence_points:
            rng = question.random("law")
            self._influence = DistributionInfluence(
                fit.surrogate, problem.distribution, points, rng
            )

    def decomposition(self) -> Decomposition:
        """Take the steps in turn: the variance, each kind of index, and what is left unmeasured."""
        problem, fit = self._problem, self._fit
        whole = self._whole_variance()
        lost = with_pooled(problem, problem.lost)
        of_surrogate = np.maximum(per_output(problem, whole.plug_in), 1e-30) + lost
        variance = self._corrected_variance(whole) + lost
        terms = {
            kind: self._index_terms(definition, whole, variance, of_surrogate)
            for kind, definition in variance_based(self._question).items()
        }
        raw = self._raw_residuals
        squares = np.sum(self._weights * raw**2, axis=1, keepdims=True) + 1e-300
        remainder, bins, is_discrete = self._main_remainder()
        beyond_runs, share_outside = unchecked.outside_the_runs(problem, fit)
        tail = unchecked.heavy_tail(problem, fit, self._predictions_on_lattices())
        return Decomposition(
            terms=terms,
            residual=raw.T @ (self._weights * raw) / len(raw),
            residual_error=float(np.linalg.norm(self._sums(squares)) / squares.mean()),
            unchecked=(unchecked.disagreement(problem, fit) + beyond_runs) / variance,
            beyond_runs=beyond_runs / variance,
            share_outside=share_outside,
            least_half_width=np.maximum(unchecked.missed_region(problem, fit), tail),
            main_remainder=remainder / variance[:, None],
            bins=bins,
            is_discrete=is_discrete,
            rows=len(self._rows),
            moments=self._output_moments(whole, variance),
            freedom=self._degrees_of_freedom(squares),
            units=self._sums.freedom + 1,
            shifts=len(whole.integration),
            curves=self._curves() if self._effort > 0.5 else [],
        )

    def _projectors(
        self, number: int
    ) -> tuple[TermSums | LatticeIntegral, TermSums | RowProjection]:
        """For one fold: what integrates <g, A g>, and what gives A g at its held-out rows."""
        fold, distribution = self._folds[number], self._problem.distribution
        x, rng = self._problem.x[fold.rows], self._question.random(f"fold {number}")
        if self._is_summed and isinstance(fold.surrogate, OrthonormalSum):
            sums = fold.surrogate.term_sums(x)
            return sums, sums
        points, folds = self._budget.lattice_points, len(self._folds)
        shifts = -(-_FEWEST_SHIFTS // folds)
        draws = int(np.clip(points / 3 / len(self._rows), *_DRAWS))
        integral = LatticeIntegral(fold.surrogate, distribution, points / folds, shifts, rng)
        return integral, RowProjection(fold.surrogate, distribution, x, draws, rng)

    def _whole_variance(self) -> _Moment:
        """Var y = Var g + E[(2 (g - E g) + r) r]."""
        means = [integral.mean for integral in self._integrals]
        mean_of_row = np.repeat(means, [len(fold.rows) for fold in self._folds], axis=0)
        centred = self._problem.y[self._rows] - self._raw_residuals - mean_of_row
        influence = None
        if self._influence:
            influence = self._influence.of(products(*[self._influence.centred] * 2))
        return self._corrected(
            np.concatenate([integral.variance() for integral in self._integrals]),
            products(2 * centred + self._residuals, self._weighted_residuals),
            influence,
        )

    def _corrected_variance(self, whole: _Moment) -> np.ndarray:
        """Each output's variance, with a floor: in a tiny table the correction can cancel it."""
        of_residuals = covariance(self._residuals, self._weighted_residuals)
        floor = per_output(self._problem, of_residuals) / 4 + 1e-30
        return np.maximum(per_output(self._problem, whole.value), floor)

    def _numerators(self, definition: Definition) -> Iterator[_Moment]:
        """<g, A g> + 2 E[(A g) r], for each index of one kind."""
        asked = definition, self._question
        integrals = zip(*(each.numerators(*asked) for each in self._integrals), strict=True)
        at_rows = zip(*(each.at_rows(*asked) for each in self._at_rows), strict=True)
        influences = self._influence.numerators(*asked) if self._influence else repeat(None)
        for plug_in, projected, influence in zip(integrals, at_rows, influences, strict=False):
            correction = products(2 * np.concatenate(projected), self._weighted_residuals)
            yield self._corrected(np.concatenate(plug_in), correction, influence)

    def _corrected(
        self, plug_in: np.ndarray, correction: np.ndarray, influence: np.ndarray | None
    ) -> _Moment:
        """Add the mean of the (rows, triangle) `correction` to (shifts, triangle) integrals."""
        mean, shifts = plug_in.mean(axis=0), len(plug_in)
        scatter = (plug_in - mean) / np.sqrt(max(shifts * (shifts - 1), 1)) * (not self._is_summed)
        influence = np.zeros((2, 0, len(mean))) if influence is None else influence
        value = mean + correction.mean(axis=0)
        return _Moment(mean, value, self._sums(correction), scatter, influence)

    def _index_terms(
        self, definition: Definition, whole: _Moment, variance: np.ndarray, of_surrogate: np.ndarray
    ) -> IndexTerms:
        """Divide the numerators by the variance, and carry their errors by the delta method."""
        problem, moments, found = self._problem, self._numerators(definition), []
        # Thousands of pairs would not fit in memory at once.
        size = max(1, int(_CELLS_AT_ONCE // (whole.sampling.size + whole.distribution.size)))
        while batch := list(islice(moments, size)):
            plug_in = per_output(problem, np.array([m.plug_in for m in batch]))
            plug_in /= of_surrogate[:, None]
            share = per_output(problem, np.array([m.value for m in batch])) / variance[:, None]
            errors = (
                (np.array([[m.sampling for m in batch]]), whole.sampling[None], share),
                (np.array([[m.integration for m in batch]]), whole.integration[None], share),
                (np.stack([m.distribution for m in batch], axis=1), whole.distribution, plug_in),
            )
            variances = (ratio_variance(problem, *e) / variance[:, None] ** 2 for e in errors)
            found.append([plug_in, share, *variances])
        return IndexTerms(*np.concatenate(found, axis=2))

    def _degrees_of_freedom(self, squares: np.ndarray) -> float:
        """Satterthwaite's count for the squared residuals, at most the units less one.

        It is scaled so that normal residuals give one for each row.
        """
        effective = 3 * squares.sum() ** 2 / np.sum(squares**2 + 1e-300)
        return max(float(min(effective, self._sums.freedom)), 2.0)

    def _main_remainder(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Var E[r | x_u] by a one-way analysis of variance of the residuals.

        With it come the number of each group's bins, and whether those are an input's levels.
        """
        problem, groups = self._problem, self._question.groups
        residuals = self._residuals * np.sqrt(self._weights)
        found = np.full((2, len(groups), len(covariance(residuals[:1], residuals[:1]))), np.nan)
        counts, is_discrete = np.ones(len(groups)), np.zeros(len(groups), dtype=bool)
        for place in np.flatnonzero(groups.sum(axis=1) == 1):
            j = int(groups[place].argmax())
            is_discrete[place] = isinstance(problem.marginals[j], Discrete)
            *found[:, place], counts[place] = between_bins(problem, j, self._rows, residuals)
        return per_output(problem, found).transpose(1, 0, 2), counts, is_discrete

    def _output_moments(self, whole: _Moment, variance: np.ndarray) -> OutputMoments:
        """Each output's corrected mean and variance, with their standard errors."""
        problem = self._problem
        mean = np.mean([integral.mean for integral in self._integrals], axis=0)
        mean = with_pooled(problem, (mean + self._mean_residual) @ problem.loadings)
        errors = self._sums(self._weighted_residuals)
        if self._lattices:
            means = np.vstack([lattice.means_by_shift for lattice in self._lattices])
            scatter = (means - means.mean(axis=0)) / np.sqrt(len(means) * (len(means) - 1))
            errors = np.vstack([errors, scatter])
        if self._influence:
            errors = np.vstack([errors, self._influence.of(self._influence.centred).mean(axis=0)])
        mean_error = np.sqrt(per_output(problem, covariance(errors, errors) * len(errors)))

        spread = np.vstack([whole.sampling, whole.integration, whole.distribution.mean(axis=0)])
        no_ratio = np.zeros((len(variance), 1))
        squared = ratio_variance(problem, spread[None, None], 0 * spread[None], no_ratio)[:, 0]
        return OutputMoments(mean, mean_error, variance, np.sqrt(squared))

    def _predictions_on_lattices(self) -> np.ndarray | None:
        if not self._lattices:
            return None
        return np.concatenate([lattice.redraws.at_base for lattice in self._lattices])

    def _curves(self) -> list[Curve]:
        if self._lattices:
            return sampled_curves([lattice.redraws for lattice in self._lattices])
        sums = [f.surrogate for f in self._folds if isinstance(f.surrogate, OrthonormalSum)]
        return summed_curves(self._problem.distribution.marginals, sums)
