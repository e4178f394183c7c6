"""A small network for regression or for ordered classes, with its penalties set by the evidence.

    eta(z) = z s + sum over neurons h of v_h a_h(z W_h + b_h)

Half the neurons are steps, a(t) = t / sqrt(1 + t^2), and half are kinks, a(t) = sqrt(1 + t^2). The
weights of each input share one Gaussian prior, so labels share strength and inputs that do nothing
drop out. The fit is by Levenberg-Marquardt, and each prior's precision is re-estimated as
(number of well-determined weights) / (their sum of squares), as in MacKay (1992).

Classes that a boundary separates exactly have no noise, and the evidence then blurs that boundary.
A sharp classifier therefore mixes members whose likelihood counts several times over with members
under a group lasso, whose optimum is the widest margin that few inputs can give.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import Problem, Question
from simcenter_gsa.estimation.surrogate import Surrogate
from simcenter_gsa.methods.shared.coordinates import Coordinates

_MOST_ROWS = 8_000
_MOST_WEIGHTS = 260
_STEPS = 50
_STEPS_BETWEEN_PRIORS = 3
_PATIENCE, _PROGRESS, _EXACT = 7, 0.9, 1e-4
"""Training ends when so many steps have not cut the misfit to this share, or it is this small."""
_STEPS_BEFORE_DROPPING = 12
_CHANCE, _SLIGHT = 40.0, 4e-4
"""An input goes if it explains less than so many weights do by chance, and less than this share."""
_ROWS_PER_INPUT = 12
_POINTS_AT_ONCE = 4_096


@dataclass(frozen=True)
class Member:
    """How one network of a classifier is penalised."""

    temperature: float = 1.0
    """What its log-likelihood is divided by."""
    lasso: float = 0.0
    """The weight of a group lasso; with 0, the evidence sets the priors."""


SHARP = (Member(0.2), Member(lasso=0.3), Member(0.5), Member(lasso=0.3))
SMOOTH = (Member(), Member())


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights of one network."""

    hidden: np.ndarray
    """(coordinates + 1, neurons); the last row is the bias."""
    output: np.ndarray
    skip: np.ndarray
    offsets: np.ndarray
    """One for a regression; for classes, one for each boundary."""

    def layers(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The neurons' values and their slopes, (rows, neurons), and eta."""
        t = z @ self.hidden[:-1] + self.hidden[-1]
        root = np.sqrt(1 + t * t)
        ratio, half = t / root, t.shape[1] // 2
        values = np.concatenate([ratio[:, :half], root[:, half:]], axis=1)
        slopes = np.concatenate([1 / (root * root * root)[:, :half], ratio[:, half:]], axis=1)
        return values, slopes, values @ self.output + z @ self.skip

    def of_coordinates(self, kept: np.ndarray) -> Weights:
        """The same network with only the masked coordinates."""
        return replace(self, hidden=self.hidden[np.append(kept, True)], skip=self.skip[kept])

    def latent(self, z: np.ndarray) -> np.ndarray:
        """The (rows, offsets) values of eta plus each offset."""
        t = self.hidden[:-1].T @ z.T + self.hidden[-1][:, None]
        values, half = np.sqrt(1 + t * t), len(t) // 2
        np.divide(t[:half], values[:half], out=values[:half])
        return (self.output @ values + z @ self.skip)[:, None] + self.offsets

    def flat(self) -> np.ndarray:
        """All the weights in one vector."""
        return np.concatenate([self.hidden.ravel(), self.output, self.skip, self.offsets])

    def with_values(self, flat: np.ndarray) -> Weights:
        """A network of this shape, with the weights of a `flat` vector."""
        a = self.hidden.size
        b, c = a + len(self.output), len(flat) - len(self.offsets)
        return Weights(flat[:a].reshape(self.hidden.shape), flat[a:b], flat[b:c], flat[c:])


def _lapack() -> Any:
    from scipy.linalg import lapack

    return lapack


class _Training:
    """The state of one network's fit.

    `targets` is (rows, 1) of unit variance, or for a classifier (rows, boundaries) of 0 and 1.
    """

    def __init__(
        self,
        z: np.ndarray,
        owner: np.ndarray,
        targets: np.ndarray,
        rng: np.random.Generator,
        member: Member | None = None,
        used: np.ndarray | None = None,
    ) -> None:
        classes = member is not None
        self._z, self._targets, self._classes = z, targets, classes
        self._lasso = member.lasso if member else 0.0
        rows, width = z.shape
        self._extended = np.vstack([z.T, np.ones(rows)])
        inputs = owner.max() + 1
        neurons = 2 * int(
            np.clip(min(_MOST_WEIGHTS, rows) // (2 * width + 4), 2, 3 if classes else 5)
        )
        # Units start along the linear trend and across it, where jumps and kinks mostly lie.
        centred = z - z.mean(axis=0)
        trend = centred.T @ (targets.mean(axis=1) - targets.mean())
        hidden = rng.normal(size=(width, neurons)) / np.sqrt(inputs)
        hidden += (trend / (np.std(centred @ trend) + 1e-12))[:, None] * rng.normal(size=neurons)
        bias = -np.einsum("hk,kh->h", z[rng.integers(rows, size=neurons)], hidden)
        offsets = special.logit(np.clip(targets.mean(axis=0), 1e-3, 1 - 1e-3)) * classes
        self.weights = Weights(
            np.vstack([hidden, bias]), 0.1 * rng.normal(size=neurons), np.zeros(width), offsets
        )
        # Priors: each input's hidden weights, its skip weights, biases, output weights, offsets.
        last = 2 * inputs
        self._prior = np.concatenate(
            [
                np.repeat(np.append(owner, last), neurons),
                [last + 1] * neurons,
                inputs + owner,
                [last + 2] * len(offsets),
            ]
        ).astype(int)
        self._precisions = np.append(np.full(last, 1.0), [0.1, 0.3, 1e-4])
        self._noise = member.temperature if member else 0.1
        # Inputs that are not `used` start as dropped.
        used = np.ones(inputs, dtype=bool) if used is None else used
        self._free = np.concatenate([used, used, [True] * 3])[self._prior]
        self.weights = self.weights.with_values(self.weights.flat() * self._free)

    def run(self) -> Weights:
        """Take damped Gauss-Newton steps, and re-estimate the priors every few of them."""
        damping, misfits = 1.0, []
        for step in range(_STEPS):
            check_stop()
            curvature, gradient, misfit = self._linearised()
            misfits.append(misfit)
            stalled = step >= 3 * _PATIENCE and misfit > _PROGRESS * misfits[-_PATIENCE]
            if stalled and step % _STEPS_BETWEEN_PRIORS == 1 or misfit < _EXACT * len(self._z):
                break
            if step >= 2 * _STEPS_BETWEEN_PRIORS and step % _STEPS_BETWEEN_PRIORS == 0:
                kept = self._update_priors(curvature, misfit, step >= _STEPS_BEFORE_DROPPING)
                if not kept.all():
                    curvature, gradient, misfit = self._linearised()
            flat, free = self.weights.flat(), self._free
            precision = self._precisions[self._prior[free]]
            matrix, slope = curvature / self._noise, gradient / self._noise - precision * flat[free]
            before, diagonal = (
                misfit / self._noise + precision @ flat[free] ** 2 / 2,
                np.diag(matrix) + precision,
            )
            for _ in range(6):
                np.fill_diagonal(matrix, diagonal + damping * precision)
                moved = flat.copy()
                _, change, failed = _lapack().dposv(matrix, slope)
                moved[free] += 0 if failed else change  # No move is no gain, so damping grows.
                trial = self.weights.with_values(moved)
                if (
                    self._misfit(trial.latent(self._z)) / self._noise
                    + precision @ moved[free] ** 2 / 2
                    < before
                ):
                    self.weights, damping = trial, damping / 3
                    break
                damping = max(damping * 6, 0.5)
        return self.weights

    def _misfit(self, latent: np.ndarray) -> float:
        """The negative log-likelihood at unit noise."""
        if self._classes:
            return float(np.sum(np.logaddexp(0, latent) - self._targets * latent))
        return float(np.sum((self._targets - latent) ** 2) / 2)

    def _linearised(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The Gauss-Newton matrix and the gradient of the free weights, and the misfit."""
        z, weights = self._z, self.weights
        values, slopes, eta = weights.layers(z)
        latent = eta[:, None] + weights.offsets
        fitted = special.expit(latent) if self._classes else latent
        errors = self._targets - fitted
        information = fitted * (1 - fitted) if self._classes else np.ones_like(fitted)
        neurons, free = len(weights.output), self._free
        used = self._extended[free[: weights.hidden.size : neurons]].T
        count = used.shape[1] * neurons
        skip = z[:, free[weights.hidden.size + neurons : -len(weights.offsets)]]
        transposed = np.empty((count + neurons + skip.shape[1], len(z)))
        products = transposed[:count].reshape(-1, neurons, len(z))
        np.multiply(
            used.T[:, None], np.ascontiguousarray((slopes * weights.output).T), out=products
        )
        transposed[count : count + neurons], transposed[count + neurons :] = values.T, skip.T
        jacobian = transposed.T
        scaled = (
            jacobian * np.sqrt(information.sum(axis=1, keepdims=True))
            if self._classes
            else jacobian
        )
        cross = jacobian.T @ information
        curvature = np.block(
            [[scaled.T @ scaled, cross], [cross.T, np.diag(information.sum(axis=0))]]
        )
        gradient = np.append(errors.sum(axis=1) @ jacobian, errors.sum(axis=0))
        return curvature, gradient, self._misfit(latent)

    def _update_priors(self, curvature: np.ndarray, misfit: float, may_drop: bool) -> np.ndarray:
        """Re-estimate the precisions and the noise. Returns which free weights stay free."""
        flat, prior = self.weights.flat(), self._prior[self._free]
        precision, count = self._precisions[prior], len(self._precisions)
        squares = np.bincount(prior, flat[self._free] ** 2, count) + 1e-12
        if self._lasso:
            self._precisions[:-1] = self._lasso / np.sqrt(squares[:-1] + 1e-4)
            self._precisions[-3] = self._lasso / 10
            return np.ones(len(prior), dtype=bool)
        factor, failed = _lapack().dpotrf(curvature / self._noise + np.diag(precision))
        if failed:
            return np.ones(len(prior), dtype=bool)
        variances = np.sum(_lapack().dtrtri(factor)[0] ** 2, axis=1)
        determined = np.clip(1 - precision * variances, 1e-6, 1)
        wanted = np.bincount(prior, determined, count) / squares
        now = self._precisions[:-1]
        now[:] = np.clip(wanted[:-1], now / 10, now * 10).clip(1e-7, None)
        now[-2:] = np.minimum(now[-2:], [1.0, 30.0])
        if not self._classes:
            self._noise = max(2 * misfit / max(len(self._z) - determined.sum(), 1), 1e-6)
        # What the misfit would gain without a prior's weights (LeCun et al. 1990).
        own = flat[self._free]
        saliency = np.bincount(prior, own * ((curvature * (prior[:, None] == prior)) @ own), count)
        idle = saliency < max(self._noise, min(_CHANCE * self._noise, _SLIGHT * len(self._z)))
        dropped = idle[self._prior] & (self._prior < count - 3) & may_drop
        flat[dropped] = 0
        self.weights, kept = self.weights.with_values(flat), ~dropped[self._free]
        self._free &= ~dropped
        return kept


@dataclass(frozen=True, eq=False)
class Ensemble(Surrogate):
    """The mean of a few networks, on the scale of eta."""

    coordinates: Coordinates
    members: list[Weights]
    rows: int

    @property
    def cost(self) -> float:
        return float(sum(40 * len(w.output) + w.hidden.size for w in self.members))

    @cached_property
    def active(self) -> np.ndarray:
        sizes = sum(np.abs(w.hidden[:-1]).sum(axis=1) + np.abs(w.skip) for w in self.members)
        return np.bincount(self.coordinates.owner, sizes) > 0

    def latents(self, x: np.ndarray) -> np.ndarray:
        """The (members, points, offsets) values of each network."""
        kept = self.active[self.coordinates.owner]
        members = [weights.of_coordinates(kept) for weights in self.members]
        starts = range(0, len(x), _POINTS_AT_ONCE)
        parts = (self.coordinates(x[at : at + _POINTS_AT_ONCE], self.active) for at in starts)
        return np.concatenate([[w.latent(z) for w in members] for z in parts], axis=1)

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        return {"networks": len(self.members), "rowsFitted": self.rows}


@dataclass(frozen=True, eq=False)
class Regressor(Ensemble):
    """A network for each component."""

    deviation: np.ndarray
    mean: np.ndarray

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.latents(x)[:, :, 0].T * self.deviation + self.mean


@dataclass(frozen=True, eq=False)
class Classifier(Ensemble):
    """Ordered classes: the chance of passing boundary k is expit(eta + offset_k)."""

    values: np.ndarray
    sharp: bool = False

    def predict(self, x: np.ndarray) -> np.ndarray:
        passed = special.expit(self.latents(x)).mean(axis=0)
        steps = np.diff(self.values) if len(self.values) > 1 else np.zeros(1)
        return self.values[0] + ((passed > 0.5 if self.sharp else passed) @ steps)[:, None]

    def decided(self) -> Classifier:
        return replace(self, sharp=True)


def fit_regressor(
    coordinates: Coordinates,
    x: np.ndarray,
    y: np.ndarray,
    first: Regressor | None = None,
    seed: int = 0,
) -> Regressor:
    """Fit a network to each component of (rows, components) `y`."""
    z, y = coordinates(x[:_MOST_ROWS]), y[:_MOST_ROWS]
    mean, deviation = y.mean(axis=0), y.std(axis=0) + 1e-300
    # With enough rows, the first fold has shown which inputs do nothing.
    used = first.active if first and len(z) >= _ROWS_PER_INPUT * coordinates.inputs else None
    rng = np.random.default_rng(seed)
    members = [
        _Training(z, coordinates.owner, column[:, None], rng, used=used).run()
        for column in ((y - mean) / deviation).T
    ]
    return Regressor(coordinates, members, len(z), deviation, mean)


@dataclass(frozen=True, eq=False)
class Classifiers:
    """Fits classifiers, and remembers them: every two-part candidate needs the same ones."""

    coordinates: Coordinates
    seed: int
    _known: dict[object, Classifier] = field(default_factory=dict)

    @staticmethod
    def shared(problem: Problem, question: Question) -> Classifiers:
        """The one instance that all candidates of a problem use."""
        if problem not in _SHARED:
            coordinates = Coordinates.of(problem.marginals, problem.x, logs="all")
            _SHARED[problem] = Classifiers(coordinates, question.settings.seed)
        return _SHARED[problem]

    def fit(
        self, kinds: tuple[Member, ...], x: np.ndarray, y: np.ndarray, first: object = None
    ) -> Classifier:
        """Fit one network of each kind to (rows, 1) `y`, which has few distinct values."""
        x, y = x[:_MOST_ROWS], y[:_MOST_ROWS]
        key = kinds, x.tobytes() + y.tobytes()
        if key not in self._known:
            values, z, rng = np.unique(y), self.coordinates(x), np.random.default_rng(self.seed)
            # Counting from the commoner end gives a flag and its opposite the same fit.
            sign = 1 if np.sum(y == values[0]) >= np.sum(y == values[-1]) else -1
            values = values[::sign]
            targets = (sign * y > sign * values[: max(len(values) - 1, 1)]).astype(float)
            owner = self.coordinates.owner
            members = [_Training(z, owner, targets, rng, kind).run() for kind in kinds]
            self._known[key] = Classifier(self.coordinates, members, len(z), values)
        return self._known[key]


_SHARED: WeakKeyDictionary[Problem, Classifiers] = WeakKeyDictionary()
