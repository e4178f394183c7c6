"""Fit the size of the noise as a function of the inputs.

A held-out residual is taken to be Student's t, so its tails may be heavy, with the squared scale

    exp(a + sum over some inputs j of h_j(x_j))

Each h_j is a polynomial of the input's rank, or an effect of its labels. Those inputs drive the
scatter. They may have no effect on the mean, and so no index.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.estimation.crossfit import CrossFit
from simcenter_gsa.estimation.descent import descend
from simcenter_gsa.inputs.ranks import association, orthonormalised, rank_features

_MOST_ROWS = 4_000
_FALSE_ALARM = 0.02
"""The chance that even noise is said to depend on some input."""
_QUIET = 0.05
"""Rows with less than this share of the mean squared scale name no further input. Their residual is
largely the fit's own error, which is about 1 / 20 of the noise with 20 rows for each term."""
_MOST_DRIVERS = 8
_FREEDOM_BOUNDS = (3.0, 200.0)
"""With fewer degrees of freedom, a sample would say next to nothing of the noise's variance."""
_DESCENT = (200, 1e-7)
_HEAVY_TAILS = 6.0
"""Below this freedom, a residual of four deviations is forty times as common as in normal noise."""


@dataclass(frozen=True, eq=False)
class Scatter:
    """The fitted model, at the rows of the residuals."""

    squared_scale: np.ndarray
    """(rows,) for residuals whose mean square is 1."""
    freedom: float
    effects: dict[int, np.ndarray]
    """The (rows,) values of h_j, for each input j that drives the scatter."""

    @property
    def has_heavy_tails(self) -> bool:
        """Whether large residuals are far commoner than in normal noise."""
        return self.freedom < _HEAVY_TAILS

    def ratio(self, j: int) -> float:
        """The deviation in the noisiest tenth of an input's values over that in the quietest."""
        low, high = np.quantile(self.effects[j], [0.05, 0.95])
        return float(np.exp((high - low) / 2))


def scatter_of(fit: CrossFit) -> Scatter:
    """Fit a cross-fit's residuals; of several components, their length."""
    text, x = fit.problem.distribution.text_columns, fit.problem.x[fit.rows[:_MOST_ROWS]]
    features = [rank_features(column, j in text) for j, column in enumerate(x.T)]
    return fit_scatter(np.sum(fit.residuals[:_MOST_ROWS] ** 2, axis=1), features)


def fit_scatter(squares: np.ndarray, features: list[np.ndarray]) -> Scatter:
    """Fit (rows,) squared residuals, given each input's `rank_features`.

    Inputs enter one at a time, while a rank test finds that the scaled residuals depend on one.
    """
    squares = squares / (squares.mean() + 1e-300)
    drivers: dict[int, np.ndarray] = {}
    while True:
        scatter = _likeliest(squares, drivers)
        loud = scatter.squared_scale > _QUIET * scatter.squared_scale.mean()
        scaled = rank_features((squares / scatter.squared_scale)[loud])
        chances = association([scaled], [orthonormalised(own[loud]) for own in features])[0]
        chances[list(drivers)] = 1
        if chances.min() > _FALSE_ALARM / len(features) or len(drivers) == _MOST_DRIVERS:
            return scatter
        drivers[int(chances.argmin())] = features[int(chances.argmin())]


def _likeliest(squares: np.ndarray, drivers: dict[int, np.ndarray]) -> Scatter:
    """Maximise the likelihood in the log of the freedom, a, and the coefficients of each h_j."""
    basis = np.hstack([np.ones((len(squares), 1)), *drivers.values()])

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        freedom, logs = np.exp(parameters[0]), np.clip(basis @ parameters[1:], -50, 50)
        ratios, half = squares * np.exp(-logs) / freedom, (freedom + 1) / 2
        value = np.mean(logs / 2 + half * np.log1p(ratios))
        value += special.betaln(freedom / 2, 0.5) + np.log(freedom) / 2
        pull = 0.5 - half * ratios / (1 + ratios)
        of_freedom = special.digamma(freedom / 2) - special.digamma(half) + np.log1p(ratios).mean()
        slopes = np.append(freedom / 2 * of_freedom + pull.mean(), pull @ basis / len(squares))
        return float(value), slopes

    start = np.append(np.log(8), np.zeros(basis.shape[1]))
    bounds = [tuple(np.log(_FREEDOM_BOUNDS)), *[(-15, 15)] * basis.shape[1]]
    _, best = descend(cost, start, *_DESCENT, *np.transpose(bounds))
    ends = np.cumsum([2, *(own.shape[1] for own in drivers.values())])
    effects = {
        j: own @ best[first:last]
        for (j, own), first, last in zip(drivers.items(), ends, ends[1:], strict=False)
    }
    return Scatter(np.exp(basis @ best[1:]), float(np.exp(best[0])), effects)
