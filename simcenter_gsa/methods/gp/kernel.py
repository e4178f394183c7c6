"""The covariance of the Bayesian process, and the prior of its parameters.

With d_j the distance along input j in standard deviations, or sqrt(2) between two labels,

    k = 1 + sum of b_j z_j z_j'                                   a plane
      + a_M (1 + r + r^2 / 3) exp(-r)                             Matern 5/2: kinks and ridges
      + a_P product of (1 - p_j + p_j exp(-(d_j / m_j)^2 / 2))    smooth effects of every order

    r^2 / 5 = sum of (d_j / l_j)^2  +  sum over slants of (c sum of u_j (z_j - z_j') / l_j)^2

Multiplied out, the product has a term for each set of inputs (Durrande et al. 2013). Small shares
p_j make the process additive, and large ones let the inputs interact.

A slant is a direction across the inputs in which the response may change faster than along any one
of them (Rasmussen and Williams 2006, section 5.1). A structure yields where a ratio of load to
strength passes 1, and on log scales that is such a direction. Labels have no part in a slant.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.methods.gp.algebra import CELLS_AT_ONCE, distances, matern
from simcenter_gsa.methods.gp.bells import factor_between

SLANTS = len(calibration.SLANT_CENTRE)

_FIRST_SLANTS = (1.5, 0.5)
"""The length of the first slant's u at the start, and the deviation of each u_j of the others."""
_FEATURES = 256
"""Of each stationary term. Every draw of the kernel has its own, so their errors average out."""
_FINEST = 5.0
_WIDER = 1.4
"""Both say how far towards high frequencies the features reach. Weights undo that."""


def prior(inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of a kernel's `parameters`, which are jointly normal.

    They share factors. An input that matters in one term is likely to matter in the others, and a
    response that is rough in one input is likely to be so in the rest.
    """
    from scipy.linalg import block_diag

    # Of many inputs, each is expected to matter less, so that their sum stays the same.
    crowding = np.log(inputs) * np.array([0.5, 1, 0, 1])
    centre = np.array(calibration.KERNEL_CENTRE) - crowding
    own, common, relevance = map(np.array, calibration.KERNEL_SPREAD)
    of_one_input = np.diag(own**2) + np.outer(relevance, relevance)
    of_inputs = np.kron(of_one_input, np.eye(inputs))
    of_inputs += np.kron(np.diag(common**2), np.ones((inputs, inputs)))
    of_amplitudes = calibration.AMPLITUDE_SPREAD**2 * np.eye(2)
    of_slants = np.eye(SLANTS * (1 + inputs))
    slants = np.column_stack([calibration.SLANT_CENTRE, np.zeros((SLANTS, inputs))])
    mean = np.concatenate([[0.0, 0.0], np.repeat(centre, inputs), slants.ravel()])
    return mean, block_diag(of_amplitudes, of_inputs, of_slants)


def first_guess(trend: np.ndarray) -> np.ndarray:
    """Parameters to search from, in standard deviations of the prior.

    With u = 0 a slant has no gradient. So the first starts along the (inputs,) linear `trend`, and
    the others at random.
    """
    directions = np.random.default_rng(0).normal(0, _FIRST_SLANTS[1], (SLANTS, len(trend)))
    directions[0] = _FIRST_SLANTS[0] * trend / (np.linalg.norm(trend) + 1e-300)
    slants = np.column_stack([np.zeros(SLANTS), directions])
    return np.append(np.zeros(2 + 4 * len(trend)), slants)


@dataclass(frozen=True, eq=False)
class Pairs:
    """The rows' coordinates, and the squared distances between each two rows."""

    z: np.ndarray
    owner: np.ndarray

    @cached_property
    def below(self) -> tuple[np.ndarray, np.ndarray]:
        """The two rows of each pair."""
        return np.tril_indices(len(self.z), -1)

    @cached_property
    def squares(self) -> np.ndarray:
        """(inputs, pairs)"""
        columns = (self.z[:, self.owner == j] for j in range(self.owner.max() + 1))
        return np.array([distances(own, own)[self.below] ** 2 for own in columns])


class _Natural(NamedTuple):
    """A kernel's parameters in the form in which it uses them."""

    amplitudes: np.ndarray
    """a_M and a_P"""
    rough: np.ndarray
    """(inputs,) 5 / l^2"""
    share: np.ndarray
    """(inputs,) p"""
    smooth: np.ndarray
    """(inputs,) 1 / (2 m^2)"""
    slopes: np.ndarray
    """(coordinates,) b"""
    reach: np.ndarray
    """(coordinates, slants) sqrt(5) c / l, and 0 for labels"""
    slants: np.ndarray
    """(coordinates, slants) that times u"""


@dataclass(frozen=True, eq=False)
class Kernel:
    """One value of the kernel's parameters, at the rows of `pairs`."""

    parameters: np.ndarray
    """log a_M and log a_P; for all inputs in turn -log l, logit p, -log m and log b; and for each
    slant log c and u."""
    pairs: Pairs

    @cached_property
    def _natural(self) -> _Natural:
        owner, inputs = self.pairs.owner, self.pairs.owner.max() + 1
        amplitudes, by_input, by_slant = np.split(self.parameters, [2, 2 + 4 * inputs])
        rough, share, smooth, slope = by_input.reshape(4, inputs)
        by_slant = by_slant.reshape(SLANTS, 1 + inputs).T
        is_number = np.bincount(owner) == 1
        reach = np.outer(np.sqrt(5) * np.exp(rough) * is_number, np.exp(by_slant[0]))
        return _Natural(
            np.exp(amplitudes),
            5 * np.exp(2 * rough),
            special.expit(share),
            np.exp(2 * smooth) / 2,
            np.exp(slope)[owner],
            reach[owner],
            (reach * by_slant[1:])[owner],
        )

    @cached_property
    def _axes(self) -> np.ndarray:
        """The (coordinates, coordinates + slants) map to the space in which r is the distance."""
        own = self._natural
        return np.column_stack([np.diag(np.sqrt(own.rough[self.pairs.owner])), own.slants])

    @property
    def lengths(self) -> np.ndarray:
        """(inputs,) the Matern term's length along each input, slants included."""
        owner = self.pairs.owner
        return np.sqrt(5 * np.bincount(owner) / np.bincount(owner, np.sum(self._axes**2, axis=1)))

    @property
    def steepness(self) -> float:
        """The most that the slants change r, over one standard deviation in any direction."""
        return float(np.linalg.norm(self._natural.slants, 2))

    def matrix(self) -> tuple[np.ndarray, Gradient]:
        """The lower triangle of the rows' covariance, and the means to differentiate it."""
        amplitudes, rough, share, smooth, slopes, reach, slants = self._natural
        z, owner, squares = self.pairs.z, self.pairs.owner, self.pairs.squares
        (first, second), along = self.pairs.below, z @ slants
        r = np.sqrt(rough @ squares + sum((own[first] - own[second]) ** 2 for own in along.T))
        decay = amplitudes[0] * np.exp(-r)
        rough_term = matern(r, decay)
        bells = squares * -smooth[:, None]
        np.exp(np.maximum(bells, -50, out=bells), out=bells)
        bells *= share[:, None]
        factors = bells + (1 - share)[:, None]
        product = amplitudes[1] * factors.prod(axis=0)
        matrix = 1 + (z * slopes) @ z.T
        matrix[self.pairs.below] += rough_term + product
        matrix[np.diag_indices(len(z))] += amplitudes.sum()

        def gradient(weights: np.ndarray) -> np.ndarray:
            below = 2 * weights[self.pairs.below]
            by_product, parts = below * product, np.divide(bells, factors, out=factors)
            of_plane = slopes * np.einsum("nk,nk->k", z, weights @ z)
            # Twice the slope in each pair's r^2, and from that the slopes in the slants.
            by_square, pulls = below * (1 + r) * decay / -3, np.zeros_like(matrix)
            pulls[first, second] = pulls[second, first] = by_square
            of_slants = z.T @ (pulls.sum(axis=1)[:, None] * along - pulls @ along)
            of_scale, of_direction = (
                np.array([np.bincount(owner, own) for own in (of_slants * factor).T])
                for factor in (slants, reach)
            )
            return np.concatenate(
                [
                    [below @ rough_term, by_product.sum()] + amplitudes * np.trace(weights),
                    rough * (squares @ by_square) + of_scale.sum(axis=0),
                    parts @ by_product - share * by_product.sum(),
                    -2 * smooth * (np.multiply(parts, squares, out=parts) @ by_product),
                    np.bincount(owner, of_plane),
                    np.column_stack([of_scale.sum(axis=1), of_direction]).ravel(),
                ]
            )

        return matrix, gradient

    def variance(self, z: np.ndarray) -> np.ndarray:
        """The (points,) covariance of each of the points `z` with itself."""
        return 1 + z**2 @ self._natural.slopes + self._natural.amplitudes.sum()

    def times(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The covariance of the points `z` with the rows, times (rows, columns) `weights`.

        The stationary terms are computed in the precision of `weights`.
        """
        amplitudes, _, share, smooth, slopes, *_ = self._natural
        rows, owner, precision = self.pairs.z, self.pairs.owner, weights.dtype
        found = weights.sum(axis=0, dtype=float) + (z * slopes) @ (rows.T @ weights)
        points, runs = z @ self._axes, rows @ self._axes
        factors = [
            factor_between(z[:, owner == j], rows[:, owner == j], part, smooth[j], precision)
            for j, part in enumerate(share.tolist())
        ]
        step = max(CELLS_AT_ONCE // len(rows), 1)
        for at in range(0, len(z), step):
            some = slice(at, at + step)
            r = distances(points[some], runs, precision)
            product = np.full(r.shape, amplitudes[1], precision)
            for factor in factors:
                product *= factor(some)
            found[some] += (product + float(amplitudes[0]) * matern(r, np.exp(-r))) @ weights
        return found

    def prior_paths(self, count: int, rng: np.random.Generator) -> RandomFunctions:
        """Draw functions with this covariance, as sums of random waves (Rahimi and Recht 2007).

        What the rows leave open is mostly fine detail, which has little of the prior's variance.
        So high frequencies are drawn too often, and weigh less.
        """
        amplitudes, _, share, smooth, slopes, *_ = self._natural
        owner = self.pairs.owner
        shape = len(owner), _FEATURES
        # The Matern spectrum is Student's t with 5 degrees of freedom: normal over a chi.
        squeezes = np.exp(np.linspace(0, _FINEST, 64))
        chi_square = rng.chisquare(5, _FEATURES) / rng.choice(squeezes, _FEATURES)
        excess = np.mean(squeezes**2.5 * np.exp(np.outer(chi_square, 1 - squeezes) / 2), axis=1)
        of_matern = (
            self._axes @ rng.normal(size=(self._axes.shape[1], _FEATURES)) / np.sqrt(chi_square)
        )
        # A wave of the product is flat along input j, or with probability p_j has a normal pitch.
        chance = np.clip(np.sqrt(share), share, np.maximum(share, 0.5))[:, None]
        varies = rng.random((len(share), _FEATURES)) < chance
        odds = np.where(varies, share[:, None] / chance, (1 - share[:, None]) / (1 - chance))
        # Labels have many coordinates, whose weights would multiply to extremes.
        wider = np.where(np.bincount(owner) == 1, _WIDER, 1.0)[owner, None]
        pitch = rng.normal(size=shape)
        odds_of_pitch = np.where(varies[owner], wider * np.exp(pitch**2 * (1 - wider**2) / 2), 1)
        of_product = wider * pitch * (varies * np.sqrt(2 * smooth)[:, None])[owner]
        power = np.append(
            amplitudes[0] / excess, amplitudes[1] * odds.prod(axis=0) * odds_of_pitch.prod(axis=0)
        )
        return RandomFunctions(
            np.hstack([of_matern, of_product]).astype(np.float32),
            rng.uniform(0, 2 * np.pi, len(power)).astype(np.float32),
            (np.sqrt(2 * power / _FEATURES) * rng.normal(size=(count, len(power)))).T.astype("f4"),
            np.sqrt(slopes)[:, None] * rng.normal(size=(len(owner), count)),
            rng.normal(size=count),
        )


Gradient = Callable[[np.ndarray], np.ndarray]
"""From a symmetric matrix W to the gradient of sum(W * K) in the parameters. It works only once."""


@dataclass(frozen=True, eq=False)
class RandomFunctions:
    """Functions of the coordinates: each a plane plus a sum of the same waves."""

    frequencies: np.ndarray
    phases: np.ndarray
    heights: np.ndarray
    """(waves, functions)"""
    slopes: np.ndarray
    levels: np.ndarray

    def __call__(self, z: np.ndarray) -> np.ndarray:
        angles = z.astype(np.float32) @ self.frequencies
        angles += self.phases
        return np.cos(angles, out=angles) @ self.heights + z @ self.slopes + self.levels
