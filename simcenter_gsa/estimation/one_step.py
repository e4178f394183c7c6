"""The cross-fitted one-step estimator (Chernozhukov et al. 2018; Williamson et al. 2021).

With g a surrogate, e = f - g its error, and r = y - g(x) on rows that it has not seen,

    <f, A f> = <g, A g> + 2 E[(A g) r] + <e, A e>
    Var y    = Var g    + 2 E[(g - E g) r] + Var r

The first two terms are measured here, fold by fold. `intervals` bounds the third.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np

from simcenter_gsa.core.kinds import IndexKind
from simcenter_gsa.estimation.crossfit import EXACT, CrossFit, Fold
from simcenter_gsa.estimation.indices import Definition, variance_based
from simcenter_gsa.estimation.integration.curves import bin_means, bins_of, sampled_curves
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
from simcenter_gsa.estimation.problem import Curve, DistributionMoments, Problem, Question
from simcenter_gsa.estimation.surrogate import mean_square
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.methods import pce
from simcenter_gsa.methods.shared.transforms import MOST_CLASSES, point_mass

_WORK = 1.5e9
"""Multiplications for the plug-in integral; the rows get as many again at most."""
_POINTS = (5_000, 80_000)
_POINTS_PER_ROW = 5
_DISTRIBUTION_SHARE = 0.25
"""An estimated distribution costs about as much precision as a held-out error of this size."""
_DISTRIBUTION_WORK, _DISTRIBUTION_POINTS = 4e7, (2_048, 16_384)
_DRAWS = (2, 16)
_FEWEST_SHIFTS = 4
_FEWEST_ROWS = 2_000
_MOST_CELLS = 8e6
_CELLS_AT_ONCE = 2e6
_MOST_BINS = 64
_FEW_RUNS = 12
_OVERSHOOT = 0.1
"""A fit to a bounded output strays beyond the bounds by up to this share of the range."""


@dataclass(frozen=True, eq=False)
class Measured:
    """The measured terms of one kind of index, (outputs + 1, indices), as shares of Var y."""

    plug_in: np.ndarray
    """<g, A g> / Var g"""
    one_step: np.ndarray
    sampling: np.ndarray
    """This and the next two are variances of `one_step`."""
    integration: np.ndarray
    input_law: np.ndarray


@dataclass(frozen=True, eq=False)
class Decomposition:
    """All that the intervals are made from. Vectors have an entry per output, and a pooled one."""

    terms: dict[IndexKind, Measured]
    residual: np.ndarray
    """(components, components): the covariance of the held-out residuals."""
    residual_error: float
    """The relative standard error of the held-out error."""
    unchecked: np.ndarray
    """The share of the variance that lies where no row checks the surrogate."""
    beyond_runs: np.ndarray
    """The part of that which lies outside the range of the runs' inputs."""
    share_outside: float
    """The probability of that region."""
    unseen: np.ndarray
    """The share that a part of the inputs' range could hold although no run fell in it."""
    main_remainder: np.ndarray
    """(value or chance, outputs + 1, groups): the variance of the residuals' means in bins of one
    input, and the part of it that chance gives. NaN for a group of several inputs."""
    bins: np.ndarray
    rows: int
    moments: DistributionMoments
    freedom: float
    """Degrees of freedom of the sampling error."""
    units: int
    shifts: int
    curves: list[Curve]
    decided: bool = False


class OneStep:
    """Measures the terms of a cross-fit under the distribution of `problem`; `effort` scales the
    work."""

    def __init__(self, problem: Problem, question: Question, fit: CrossFit, effort: float = 1.0):
        self._problem, self._question, self._fit, self._effort = problem, question, fit, effort
        self._exact = pce.is_orthonormal(fit.problem, fit.surrogate, problem.distribution)
        distribution, (inputs, components) = (
            problem.distribution,
            (problem.x.shape[1], problem.y.shape[1]),
        )
        relevant = distribution.linked_to(fit.surrogate.active)
        passes = 2 + np.sum(question.groups @ relevant) * (1 if distribution.independent else 2)
        budget = effort * _WORK / (passes * (fit.surrogate.cost + 10 * inputs))
        most = _MOST_CELLS / max(inputs, components**2, 20)
        fewest = _POINTS[0] * (3 if len(question.kinds) > 2 else 1)
        # Integration need only be well below the error that the rows leave anyway.
        from_rows = max(
            fit.error, _DISTRIBUTION_SHARE if (distribution.estimated & relevant).any() else 0, 0.01
        )
        useful = _POINTS_PER_ROW * len(problem.x) / from_rows
        useful *= 10 if fit.candidate.keeps_form else 1
        self._points = effort * float(np.clip(min(budget, most, useful), fewest, _POINTS[1]))

        rows = _MOST_CELLS * 40 / fit.surrogate.cost if self._exact else min(budget, most / 2)
        share = int(max(min(rows, 10 * most), _FEWEST_ROWS)) // len(fit.folds)
        self._folds = [Fold(f.surrogate, f.rows[:share], f.residuals[:share]) for f in fit.folds]
        self._rows = np.concatenate([fold.rows for fold in self._folds])
        self._draws = int(np.clip(self._points / 3 / len(self._rows), *_DRAWS))
        self._parts = [self._projectors(number) for number in range(len(self._folds))]
        self._influence = None
        if (distribution.estimated & relevant).any():
            points = _DISTRIBUTION_WORK / (
                passes * (fit.surrogate.cost + 50 * inputs + components**2)
            )
            points = float(np.clip(points, *_DISTRIBUTION_POINTS)) * max(effort, 0.25)
            self._influence = DistributionInfluence(
                fit.surrogate, distribution, points, question.random("law")
            )
        self._sums = UnitSums(problem, self._rows)

    def _projectors(
        self, number: int
    ) -> tuple[TermSums | LatticeIntegral, TermSums | RowProjection]:
        fold, distribution = self._folds[number], self._problem.distribution
        x, rng = self._problem.x[fold.rows], self._question.random(f"fold {number}")
        if self._exact and isinstance(fold.surrogate, pce.Expansion):
            sums = fold.surrogate.term_sums(x)
            return sums, sums
        points, shifts = self._points / len(self._folds), -(-_FEWEST_SHIFTS // len(self._folds))
        integral = LatticeIntegral(fold.surrogate, distribution, points, shifts, rng)
        return integral, RowProjection(fold.surrogate, distribution, x, self._draws, rng)

    def decomposition(self) -> Decomposition:
        problem, question, rows = self._problem, self._question, self._rows
        weights = problem.row_weights(rows)
        raw = np.concatenate([fold.residuals for fold in self._folds])
        residuals = raw - np.mean(weights * raw, axis=0)
        means = np.array([integral.mean for integral, _ in self._parts])
        centred = (
            problem.y[rows] - raw - np.repeat(means, [len(f.rows) for f in self._folds], axis=0)
        )
        self._weighted = weights * residuals
        whole = self._moment(
            np.concatenate([integral.variance() for integral, _ in self._parts]),
            products(2 * centred + residuals, self._weighted),
            self._influence.of(products(*[self._influence.centred] * 2))
            if self._influence
            else None,
        )
        lost = with_pooled(problem, problem.lost)
        fitted = np.maximum(per_output(problem, whole.plug_in), 1e-30)
        residual = raw.T @ (weights * raw) / len(raw)
        # Chance can make the correction cancel all the variance of a table that is too small.
        floor = per_output(problem, covariance(residuals, self._weighted)) / 4 + 1e-30
        variance = np.maximum(per_output(problem, whole.value), floor) + lost
        terms = {
            kind: self._measured(definition, whole, variance, fitted + lost)
            for kind, definition in variance_based(question).items()
        }
        squares = np.sum(weights * raw**2, axis=1, keepdims=True) + 1e-300
        # Satterthwaite's degrees of freedom, scaled so that normal residuals give one for each row.
        freedom = min(3 * squares.sum() ** 2 / np.sum(squares**2 + 1e-300), self._sums.freedom)
        remainder, bins = self._main_remainder(residuals, weights)
        beyond_runs, share_outside = self._outside_the_runs()
        return Decomposition(
            terms,
            residual,
            float(np.linalg.norm(self._sums(squares)) / squares.mean()),
            (self._disagreement() + beyond_runs) / variance,
            beyond_runs / variance,
            share_outside,
            np.maximum(_unseen(problem, self._fit), self._unchecked_tail()),
            remainder / variance[:, None],
            bins,
            len(rows),
            self._moments(means.mean(axis=0) + np.mean(weights * raw, axis=0), whole, variance),
            max(float(freedom), 2.0),
            self._sums.freedom + 1,
            len(whole.integration),
            self._curves() if self._effort == 1 else [],
        )

    def _moment(
        self, plug_in: np.ndarray, terms: np.ndarray, distribution: np.ndarray | None
    ) -> _Moment:
        """From (shifts, triangle) integrals and the (rows, triangle) terms of their correction."""
        mean, shifts = plug_in.mean(axis=0), len(plug_in)
        scatter = (plug_in - mean) / np.sqrt(max(shifts * (shifts - 1), 1)) * (not self._exact)
        distribution = np.zeros((2, 0, len(mean))) if distribution is None else distribution
        return _Moment(mean, mean + terms.mean(axis=0), self._sums(terms), scatter, distribution)

    def _numerators(self, definition: Definition) -> Iterator[_Moment]:
        asked = definition, self._question
        integrals = zip(*(integral.numerators(*asked) for integral, _ in self._parts), strict=True)
        at_rows = zip(*(projection.at_rows(*asked) for _, projection in self._parts), strict=True)
        distribution = self._influence.numerators(*asked) if self._influence else repeat(None)
        for plug_in, projected, influence in zip(integrals, at_rows, distribution, strict=False):
            terms = products(2 * np.concatenate(projected), self._weighted)
            yield self._moment(np.concatenate(plug_in), terms, influence)

    def _measured(
        self, definition: Definition, whole: _Moment, variance: np.ndarray, fitted: np.ndarray
    ) -> Measured:
        """Thousands of pairs would not fit in memory at once, so they go in batches."""
        problem, moments, found = self._problem, self._numerators(definition), []
        size = max(1, int(_CELLS_AT_ONCE // (whole.sampling.size + whole.distribution.size)))
        while batch := list(islice(moments, size)):
            plug_in = per_output(problem, np.array([m.plug_in for m in batch])) / fitted[:, None]
            share = per_output(problem, np.array([m.value for m in batch])) / variance[:, None]
            errors = (
                (np.array([[m.sampling for m in batch]]), whole.sampling[None], share),
                (np.array([[m.integration for m in batch]]), whole.integration[None], share),
                (np.stack([m.distribution for m in batch], axis=1), whole.distribution, plug_in),
            )
            variances = (ratio_variance(problem, *e) / variance[:, None] ** 2 for e in errors)
            found.append([plug_in, share, *variances])
        return Measured(*np.concatenate(found, axis=2))

    def _main_remainder(
        self, residuals: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Var E[r | x_u] by a one-way analysis of variance of the residuals, and its bins."""
        problem, groups, rows = self._problem, self._question.groups, len(self._rows)
        found = np.full((2, len(groups), len(covariance(residuals[:1], residuals[:1]))), np.nan)
        counts = np.ones(len(groups))
        residuals = residuals * np.sqrt(weights)
        for place in np.flatnonzero(groups.sum(axis=1) == 1):
            j = int(groups[place].argmax())
            effect = 1.0 if problem.design_effect is None else problem.design_effect[j]
            discrete = isinstance(problem.marginals[j], Discrete)
            slices = int(np.clip(np.sqrt(rows / effect) / 2, 3, _MOST_BINS))
            bins = bins_of(problem.x[self._rows, j], None if discrete else slices)
            counts[place] = bins.max() + 1
            between = bin_means(bins, residuals)[bins]
            scatter = residuals - between
            chance = (counts[place] - 1) * effect / max(rows - counts[place], 1)
            # A bin that holds one unit alone shows no scatter within.
            if effect > 1 or counts[place] == rows:
                scatter, chance = residuals, min(chance, 1.0)
            found[:, place] = covariance(between, between), covariance(scatter, scatter) * chance
        return per_output(problem, found).transpose(1, 0, 2), counts

    def _disagreement(self) -> np.ndarray:
        """The variance among the folds' surrogates under the distribution, beyond their held-out
        error."""
        fit = self._fit
        spread = per_output(self._problem, covariance(fit.deviations, fit.deviations))
        return spread * max(
            1 - mean_square(fit.residuals) / (mean_square(fit.deviations) + 1e-300), 0
        )

    def _outside_the_runs(self) -> tuple[np.ndarray, float]:
        """The variance and the probability of the part of the distribution beyond the runs'
        inputs."""
        problem = self._problem
        if not problem.reweighting:
            return 0 * with_pooled(problem, problem.lost), 0.0
        u = self._question.random("outside").uniform(1e-9, 1 - 1e-9, (20_000, problem.x.shape[1]))
        x, columns = problem.distribution.draw(u).x, problem.reweighting.inputs
        is_beyond = (x < problem.x.min(axis=0)) | (x > problem.x.max(axis=0))
        outside = is_beyond[:, columns].any(axis=1)
        centred = self._fit.surrogate.predict(x)
        centred -= centred.mean(axis=0)
        # Its variance there is the surrogate's guess; where that is flat, take an average one.
        own = per_output(problem, covariance(centred * outside[:, None], centred))
        even = per_output(problem, covariance(centred, centred))
        return np.maximum(own, even * outside.mean()), float(outside.mean())

    def _unchecked_tail(self) -> np.ndarray:
        """By how much more of the variance lies in a tail that no run checks than elsewhere.

        That tail is the surrogate's beyond the runs' outputs, or the one run that stands for it.
        The model's own may be far heavier. A fit that is exact is taken to hold in its tail too.
        """
        problem, y = self._problem, self._problem.y
        share = 0 * with_pooled(problem, problem.lost)
        if self._fit.error < EXACT or problem.reweighting:
            return share
        squares = np.sum(y**2, axis=1)
        share += squares.max() / (squares.sum() + 1e-300)
        if lattices := [part for part, _ in self._parts if isinstance(part, LatticeIntegral)]:
            predicted = np.concatenate([lattice.redraws.at_base for lattice in lattices])
            margin = _OVERSHOOT * np.ptp(y, axis=0)
            is_beyond = (predicted < y.min(axis=0) - margin) | (predicted > y.max(axis=0) + margin)
            centred = predicted - predicted.mean(axis=0)
            beyond = covariance(centred * is_beyond.any(axis=1)[:, None], centred)
            whole = per_output(problem, covariance(centred, centred))
            share = np.maximum(share, per_output(problem, beyond) / (whole + 1e-300))
        return np.maximum(2 * share - 1, 0)

    def _moments(
        self, mean: np.ndarray, whole: _Moment, variance: np.ndarray
    ) -> DistributionMoments:
        problem, loadings = self._problem, self._problem.loadings
        spread = np.vstack([whole.sampling, whole.integration, whole.distribution.mean(axis=0)])
        none = np.zeros((len(variance), 1))
        error = ratio_variance(problem, spread[None, None], 0 * spread[None], none)[:, 0]
        shifts = self._sums(self._weighted)
        if self._influence:
            shifts = np.vstack([shifts, self._influence.of(self._influence.centred).mean(axis=0)])
        mean_error = np.sqrt(per_output(problem, covariance(shifts, shifts) * len(shifts)))
        return DistributionMoments(
            with_pooled(problem, mean @ loadings), mean_error, variance, np.sqrt(error)
        )

    def _curves(self) -> list[Curve]:
        integrals = [part for part, _ in self._parts if isinstance(part, LatticeIntegral)]
        if integrals:
            return sampled_curves([integral.redraws for integral in integrals])
        surrogates: Sequence[object] = [fold.surrogate for fold in self._folds]
        return pce.mean_response(
            self._problem, [s for s in surrogates if isinstance(s, pce.Expansion)]
        )


def _unseen(problem: Problem, fit: CrossFit) -> float:
    """By the rule of three, n runs can all miss a region of probability 3 / n.

    That matters where the output jumps, so that the runs around such a region say nothing of it:
    between classes, and at a rare level of a switch.
    """
    squares = np.sum(problem.y**2, axis=1)
    shares, found = squares / (squares.sum() + 1e-300), 0.0
    classes = problem.y.shape[1] == 1 and len(np.unique(problem.y)) <= MOST_CLASSES
    on_levels = all(isinstance(marginal, Discrete) for marginal in problem.marginals)
    if classes and not on_levels:
        found = 3 * float(np.sort(shares)[-2:].mean())
    elif fit.candidate.output_scale == "two-part":
        y, mass = problem.y[:, 0], point_mass(problem.y[:, 0])
        found = 3 * float(np.median(y[y != mass]) - (mass or 0)) ** 2 / len(y)
    for marginal, column in zip(problem.marginals, problem.x.T, strict=True):
        if isinstance(marginal, Discrete) and len(marginal.values) <= MOST_CLASSES:
            bins = bins_of(column, None)
            counts, held = np.bincount(bins), np.bincount(bins, shares)
            rare = (counts < _FEW_RUNS) & (counts < len(column) / _FEW_RUNS)
            found = max(found, float(np.max(3 * held / counts * rare)))
    return min(found, 1.0)


@dataclass(frozen=True, eq=False)
class _Moment:
    """A covariance of the components, with its change under each independent error."""

    plug_in: np.ndarray
    value: np.ndarray
    sampling: np.ndarray
    integration: np.ndarray
    distribution: np.ndarray
