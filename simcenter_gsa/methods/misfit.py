"""Split a surrogate's held-out error into noise and lack of fit, and allow for both in an index.

Noise belongs to no input; lack of fit belongs to some. The change from the half-sample fit to the
full fit resembles the lack of fit, so its size says how much there is, and its own Sobol indices
(the `claims`) say whose it is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simcenter_gsa.inputs.dependence import association, rank_features
from simcenter_gsa.methods.moments import covariance, per_output, with_pooled
from simcenter_gsa.methods.problem import Indices, Problem
from simcenter_gsa.methods.surrogate import Surrogate

_FEWEST_ROWS = 60
_MOST_ROWS = 3_000
_ROWS_TO_ACCEPT_UNEVEN_NOISE = 250
_LEAST_ERROR = 5e-4
"""No check on a finite table can vouch for more digits than this."""


@dataclass(frozen=True, eq=False)
class Misfit:
    """Arrays have one row per output, and are shares of `variance`."""

    variance: np.ndarray
    """The output's variance under the input law, in units of the sample's variance."""
    held_out: np.ndarray
    shortfall: np.ndarray
    """What the surrogate's own variance lacks."""
    lost: np.ndarray
    """What the principal components leave out."""
    changed: np.ndarray
    unchecked: np.ndarray
    """Variance in the tails that no row can confirm."""
    least_lack: np.ndarray
    """The part of the error that a better surrogate has shown not to be noise."""
    lost_signal: float
    relative_error: float
    evenness: float
    noise_like: bool
    rows: float

    @property
    def lack_of_fit(self) -> np.ndarray:
        """The likely part of the held-out error that more runs would remove."""
        still_learning = np.clip((self.changed / (self.held_out + 1e-300) - 0.08) / 0.25, 0, 1)
        patchy = np.clip((0.2 - self.evenness) / 0.12, 0, 1)
        likely = 0.0 if self.noise_like else np.maximum(still_learning, patchy)
        return np.maximum(likely * self.held_out, self.least_lack)

    @property
    def noise(self) -> np.ndarray:
        own = np.minimum(self.held_out - self.lack_of_fit, self.shortfall)
        return own + (1 - self.lost_signal) * self.lost

    def allow_for(
        self, share: np.ndarray, error: np.ndarray, claims: np.ndarray, critical: float
    ) -> Indices:
        """The surrogate's own `share` and its standard `error`, corrected and given an interval."""
        missed = self.held_out + self.lost
        added = (self.shortfall + self.lost - self.noise) * claims
        value = share + added
        size = np.clip(np.abs(value), 0, 1)
        # Residuals of variance r disturb a fitted share s by 2 sqrt(s (1 - s) r / n).
        disturbed = 2 * np.sqrt(size * np.abs(1 - size * (1 - missed)) * missed / self.rows)
        rescaled = size * (self.held_out * self.relative_error + self.unchecked)
        unseen = 6 * missed / self.rows
        least = _LEAST_ERROR * np.minimum(10 * np.sqrt(size), 1)
        scatter = np.sqrt(error**2 + (1.5 * disturbed) ** 2 + rescaled**2 + unseen**2 + least**2)

        lack = self.lack_of_fit + self.lost + self.unchecked
        most = lack * np.minimum(claims + 0.2 + missed, 1)
        # What passes for noise without looking like it may yet belong to any input.
        doubtful = (self.held_out - self.lack_of_fit) * (1 + 2 * self.relative_error)
        most += np.minimum(2 * self.changed, doubtful) * claims if self.noise_like else doubtful
        # What a surrogate misses can leak into any index, or be shrunk out of it. These bounds
        # are set for 95%, and scale with the level asked for.
        below = lack * np.minimum(claims + 0.4, 1) / 1.96
        above = np.maximum(most - added, lack * claims / 2) / 1.96
        low, high = (critical * np.hypot(scatter, side) for side in (below, above))
        return Indices(value, value - low, value + high)


def assess(
    problem: Problem,
    surrogate: Surrogate,
    explained: np.ndarray,
    changed: np.ndarray,
    least_error: float,
) -> Misfit:
    """`least_error` is the smallest held-out error of any surrogate: noise cannot be more."""
    residuals = surrogate.residuals
    squares = np.sum(residuals**2, axis=1) + 1e-300
    held_out = per_output(problem, covariance(residuals, residuals))
    lost = with_pooled(problem, problem.lost)
    variance = np.maximum(explained + surrogate.shortfall * held_out + lost, 1e-300)
    held_out, lost, changed = ((part / variance)[:, None] for part in (held_out, lost, changed))
    # What the components leave out is signal if the last of them still is.
    last_missed = np.mean(residuals[:, -1] ** 2) / (problem.y[:, -1].var() + 1e-300)
    return Misfit(
        variance=variance,
        held_out=held_out,
        shortfall=held_out * surrogate.shortfall,
        lost=lost,
        changed=changed,
        unchecked=held_out * surrogate.tail_error / squares.mean(),
        least_lack=held_out * max(1 - least_error / squares.mean(), 0),
        lost_signal=float(max(1 - last_missed, 0) ** 0.25),
        relative_error=float(np.std(squares / squares.mean()) / np.sqrt(len(squares))),
        evenness=float(np.median(squares) / squares.mean()),
        noise_like=looks_like_noise(problem, surrogate),
        rows=surrogate.rows / np.sqrt(problem.family_size),
    )


def looks_like_noise(problem: Problem, surrogate: Surrogate) -> bool:
    """Noise does not shrink with more rows, is not patchy, and is not shared by nearby runs."""
    residuals = surrogate.residuals[-_MOST_ROWS:]
    rows = len(residuals)
    if rows < _FEWEST_ROWS or surrogate.coarse_error > surrogate.error * (1.25 + 5 / np.sqrt(rows)):
        return False
    standard = residuals / (residuals.std(axis=0) + 1e-300)
    squares = np.sum(standard**2, axis=1)
    # A missed oscillation has a kurtosis of 1.5, which is below even that of uniform noise.
    if np.mean(standard**4) < 1.65 or np.median(squares) < 0.2 * squares.mean():
        return False
    x, text = problem.x[-rows:], problem.law.text_columns
    if problem.family_size == 1 and _shared_by_neighbours(x, standard[:, 0]):
        return False
    if rows >= _ROWS_TO_ACCEPT_UNEVEN_NOISE:
        return True
    places = [rank_features(column, j in text) for j, column in enumerate(x.T)]
    places.append(rank_features(problem.y[-rows:, 0] - residuals[:, 0]))
    return bool(association([rank_features(squares)], places).min() > 0.002 / len(places))


def _shared_by_neighbours(x: np.ndarray, residuals: np.ndarray) -> bool:
    """Whether residuals agree between the runs nearest in one input, or nearest in all."""
    order = np.argsort(x, axis=0, kind="stable")
    pairs = [residuals[rows[1:]] * residuals[rows[:-1]] for rows in order.T]
    ranks = np.argsort(order, axis=0).astype(np.float32) / len(x)
    distances = np.sum(ranks**2, axis=1) - 2 * ranks @ ranks.T
    np.fill_diagonal(distances, np.inf)
    # Many of these pairs are mutual, and so are counted twice.
    pairs.append(residuals * residuals[distances.argmin(axis=1)])
    scores = np.array([pair.sum() / (np.linalg.norm(pair) + 1e-300) for pair in pairs])
    return bool(scores[:-1].max() > 3.7 or scores[-1] > 3.7 * np.sqrt(1.6))
