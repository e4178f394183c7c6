"""Imitate runs of the model with the fits that an analysis has made already."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simcenter_gsa.analysis.revise.fits import for_surrogates
from simcenter_gsa.analysis.select.fitting import NOTICEABLE_NOISE
from simcenter_gsa.analysis.select.margins import Predict
from simcenter_gsa.analysis.select.race import run_race
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary import verdicts
from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.estimate import POOLED
from simcenter_gsa.estimation.output_forms import is_continuous
from simcenter_gsa.estimation.problem import NotApplicable, Question
from simcenter_gsa.estimation.scatter import Scatter
from simcenter_gsa.estimation.surrogate import mean_square
from simcenter_gsa.methods import surrogate_methods

_ROWS_OF_A_QUICK_FIT = 600
_MOSTLY_MISSED = 0.5
"""Beyond this lack of fit, imitated runs would be more scatter than model."""
_DONORS = 5
"""The pool of predictive mean matching. A larger one would blur a boundary between classes."""


@dataclass(frozen=True, eq=False)
class Emulator:
    """The surrogate of one block, with its errors on runs that it has not seen."""

    outcome: Outcome
    fit: CrossFit
    surrogates: list[Predict]
    """Each gives (points, components). They are equally good: one for each fold, or the average."""
    rows: np.ndarray
    residuals: np.ndarray
    """(rows, components) at the held-out `rows`."""
    scatter: Scatter | None

    @classmethod
    def of(cls, outcome: Outcome, question: Question) -> Emulator | None:
        """None where a prediction would claim more than the indices do."""
        selection = outcome.selection
        if selection.is_unproven or selection.unexplained_outputs[POOLED]:
            return None
        fitted = selection.fitted
        if fitted and not (fitted.is_only_a_check and fitted.winner.fit.error > NOTICEABLE_NOISE):
            fit, members, held_out = fitted.winner.fit, fitted.members, fitted.held_out
            scatter = verdicts.noise_model(outcome, POOLED, question)
        elif quick := _quick_fit(outcome, question):
            fit, members, held_out, scatter = quick, (), (quick.rows, quick.residuals), None
        else:
            return None
        surrogates: list[Predict] = [fold.surrogate.predict for fold in fit.folds]
        if members:
            surrogates = [lambda x: np.sum([w * own.predict(x) for w, own in members], axis=0)]
        found = cls(outcome, fit, surrogates, *held_out, scatter)
        return found if found.missed - selection.answer.noise(POOLED) <= _MOSTLY_MISSED else None

    @property
    def missed(self) -> float:
        """The share of the variance that the surrogate misses, noise included."""
        variance = self.fit.problem.y.var(axis=0).sum()
        return float(mean_square(self.residuals) / (variance + 1e-300))

    def means(self, x: np.ndarray, output: int) -> np.ndarray:
        """The (points,) predictions of one output, which change smoothly with the points."""
        return self.in_units(self.surrogates[0](x), [output])[:, 0]

    def runs(self, x: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """The (points, components) that runs at `x` might give: predictions with errors added.

        Each point borrows the error of the held-out run that its uniform number `chance` picks.
        """
        problem, count = self.fit.problem, len(self.surrogates)
        predicted = np.empty((len(x), problem.y.shape[1]))
        for place, predict in enumerate(self.surrogates):
            predicted[place::count] = predict(x[place::count])
        observed = problem.y[self.rows]
        held_out = observed - self.residuals
        if problem.loadings.size == 1 and not is_continuous(problem.y[:, 0]):
            return observed[_matched(predicted[:, 0], held_out[:, 0], chance)]
        shares = np.cumsum(problem.row_weights(self.rows)) / len(self.rows)
        donors = np.searchsorted(shares[:-1], chance)
        zero = problem.zero
        if self.fit.candidate.output_scale == "log" and zero is not None:
            # The error is a factor, so that the output keeps its sign.
            return zero + (predicted - zero) * ((observed - zero) / (held_out - zero))[donors]
        sizes = self._noise_size(x) / self._noise_size(problem.x[self.rows])[donors]
        return predicted + self.residuals[donors] * sizes[:, None]

    def in_units(self, components: np.ndarray, outputs: list[int]) -> np.ndarray:
        """(points, components) as the (points, outputs) values of some of the block's outputs."""
        block = self.outcome.block
        values = components @ (block.problem.loadings[:, outputs] * block.deviation[outputs])
        values += block.mean[outputs]
        return values

    def _noise_size(self, x: np.ndarray) -> np.ndarray:
        """The (points,) size of the noise, up to a common factor."""
        logs = np.zeros(len(x))
        for j, effect in self.scatter.effects.items() if self.scatter else ():
            column = self.fit.problem.x[self.fit.rows[: len(effect)], j]
            order = np.argsort(column, kind="stable")
            logs += np.interp(x[:, j], column[order], effect[order])
        return np.exp(logs / 2)


def _quick_fit(outcome: Outcome, question: Question) -> CrossFit | None:
    """The best surrogate of the first rows, for a method that answered without a good one."""
    problem = outcome.block.problem
    if problem.reweighting:
        return None
    rows = problem.first_rows(_ROWS_OF_A_QUICK_FIT)
    try:
        return run_race(rows, for_surrogates(question), list(surrogate_methods())).ranked[0]
    except NotApplicable:
        return None


def _matched(predicted: np.ndarray, held_out: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """For each prediction, a run that was predicted alike. Its value keeps to the classes."""
    order = np.argsort(held_out, kind="stable")
    first, last = (np.searchsorted(held_out[order], predicted, s) for s in ("left", "right"))
    reach = np.maximum(_DONORS - (last - first), 0) / 2
    places = first - reach + chance * (last - first + 2 * reach)
    return order[np.clip(places, 0, len(order) - 1).astype(int)]
