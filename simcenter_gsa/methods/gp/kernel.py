"""The covariance of the Bayesian process, and the prior of its parameters.

With d_j the distance along input j in standard deviations, or sqrt(2) between two labels,

    k = 1 + sum of b_j z_j z_j'                               a plane
      + a_M (1 + r + r^2 / 3) exp(-r),  r^2 = 5 sum (d_j / l_j)^2    Matern 5/2: kinks and ridges
      + a_P product of (1 - p_j + p_j exp(-(d_j / m_j)^2 / 2))       smooth effects of every order

Multiplied out, the product has a term for each set of inputs (Durrande et al. 2013). Small shares
p_j make the process additive, and large ones let the inputs interact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.methods.gp.algebra import distances, matern

_FEATURES = 256
"""Of each stationary term. Every draw of the kernel has its own, so their errors average out."""
_FINEST = 5.0
_WIDER = 1.4
"""Both say how far towards high frequencies the features reach. Weights undo that."""
_CELLS_AT_ONCE = 40_000


def prior(inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of a kernel's `parameters`, which are jointly normal.

    They share factors. An input that matters in one term is likely to matter in the others, and a
    response that is rough in one input is likely to be so in the rest.
    """
    # Of many inputs, each is expected to matter less, so that their sum stays the same.
    crowding = np.log(inputs) * np.array([0.5, 1, 0, 1])
    centre = np.array(calibration.KERNEL_CENTRE) - crowding
    own, common, relevance = map(np.array, calibration.KERNEL_SPREAD)
    of_one_input = np.diag(own**2) + np.outer(relevance, relevance)
    covariance = np.zeros((2 + 4 * inputs,) * 2)
    covariance[:2, :2] = calibration.AMPLITUDE_SPREAD**2 * np.eye(2)
    covariance[2:, 2:] = np.kron(of_one_input, np.eye(inputs))
    covariance[2:, 2:] += np.kron(np.diag(common**2), np.ones((inputs, inputs)))
    return np.append([0.0, 0.0], np.repeat(centre, inputs)), covariance


def _bells(left: np.ndarray, right: np.ndarray, height: float) -> np.ndarray:
    """height exp(-d^2) between two sets of one input's (coordinates, points).

    It is the inner loop of a prediction, so the exponent is made by a single matrix product.
    """
    ones = np.ones_like(left[:1]), np.ones_like(right[:1])
    exponent = np.vstack([2 * left, -np.sum(left**2, axis=0), ones[0]]).T @ np.vstack(
        [right, ones[1], math.log(height) - np.sum(right**2, axis=0)]
    )
    return np.exp(exponent, out=exponent)


class Pairs:
    """The rows' coordinates, and the squared distances between each two rows."""

    def __init__(self, z: np.ndarray, owner: np.ndarray) -> None:
        self.z, self.owner = z, owner
        self.below = np.tril_indices(len(z), -1)
        columns = (z[:, owner == j] for j in range(owner.max() + 1))
        self.squares = np.array([distances(own, own)[self.below] ** 2 for own in columns])
        """(inputs, pairs)"""


@dataclass(frozen=True, eq=False)
class Kernel:
    """One value of the kernel's parameters, at the rows of `pairs`."""

    parameters: np.ndarray
    """log a_M, log a_P, and then for all inputs in turn: -log l, logit p, -log m, log b."""
    pairs: Pairs

    @cached_property
    def _natural(self) -> tuple[np.ndarray, ...]:
        """The amplitudes; and by input 5 / l^2, p, 1 / (2 m^2); and by coordinate b."""
        rough, share, smooth, slope = self.parameters[2:].reshape(4, -1)
        return (
            np.exp(self.parameters[:2]),
            5 * np.exp(2 * rough),
            special.expit(share),
            np.exp(2 * smooth) / 2,
            np.exp(slope)[self.pairs.owner],
        )

    def matrix(self) -> tuple[np.ndarray, Gradient]:
        """The lower triangle of the rows' covariance, and the means to differentiate it."""
        amplitudes, rough, share, smooth, slopes = self._natural
        z, squares = self.pairs.z, self.pairs.squares
        r = np.sqrt(rough @ squares)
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
            return np.concatenate(
                [
                    [below @ rough_term, by_product.sum()] + amplitudes * np.trace(weights),
                    -rough / 3 * (squares @ (below * (1 + r) * decay)),
                    parts @ by_product - share * by_product.sum(),
                    -2 * smooth * (np.multiply(parts, squares, out=parts) @ by_product),
                    np.bincount(self.pairs.owner, of_plane),
                ]
            )

        return matrix, gradient

    def times(self, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The covariance of the points `z` with the rows, times (rows, columns) `weights`.

        The stationary terms are computed in the precision of `weights`.
        """
        rows, slopes = self.pairs.z, self._natural[-1]
        plane = weights.sum(axis=0, dtype=float) + (z * slopes) @ (rows.T @ weights)
        step = max(_CELLS_AT_ONCE // len(rows), 1)
        for at in range(0, len(z), step):
            plane[at : at + step] += self._stationary(z[at : at + step], weights.dtype) @ weights
        return plane

    def _stationary(self, z: np.ndarray, precision: np.dtype) -> np.ndarray:
        """The Matern and product terms between the points `z` and the rows."""
        amplitudes, rough, share, smooth, _ = self._natural
        rows, owner = self.pairs.z, self.pairs.owner
        stretch = np.sqrt(rough[owner])
        r = distances(z * stretch, rows * stretch).astype(precision)
        stretch = np.sqrt(smooth[owner])
        left, right = ((own * stretch).T.astype(precision) for own in (z, rows))
        product = np.full(r.shape, amplitudes[1], precision)
        for j, part in enumerate(share.tolist()):
            factor = _bells(left[owner == j], right[owner == j], part)
            factor += 1 - part
            product *= factor
        return product + float(amplitudes[0]) * matern(r, np.exp(-r))

    def prior_paths(self, count: int, rng: np.random.Generator) -> RandomFunctions:
        """Draw functions with this covariance, as sums of random waves (Rahimi and Recht 2007).

        What the rows leave open is mostly fine detail, which has little of the prior's variance.
        So high frequencies are drawn too often, and weigh less.
        """
        amplitudes, rough, share, smooth, slopes = self._natural
        owner = self.pairs.owner
        shape = len(owner), _FEATURES
        # The Matern spectrum is Student's t with 5 degrees of freedom: normal over a chi.
        squeezes = np.exp(np.linspace(0, _FINEST, 64))
        chi_square = rng.chisquare(5, _FEATURES) / rng.choice(squeezes, _FEATURES)
        excess = np.mean(squeezes**2.5 * np.exp(np.outer(chi_square, 1 - squeezes) / 2), axis=1)
        of_matern = rng.normal(size=shape) * np.sqrt(rough[owner, None] / chi_square)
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
