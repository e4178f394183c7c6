"""What a table of levels cannot show about interactions, whatever is fitted to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simcenter_gsa.inputs.design.structure import FEW_LEVELS, Structure

_MOST_ROWS, _MOST_INPUTS = 2_000, 64
_ALIASED = 0.999
_BASE_SHARE = 0.3
"""A value in this share of the rows may be a base point that the others are varied about."""
_EXPECTED_ROWS = 3.0, 8.0
"""Rows that must be expected where none is seen: with one or two inputs moved, and with more."""
_UNSEEN_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class BlindSpots:
    """The interactions that a design leaves out or confounds."""

    apart: np.ndarray
    """(inputs, inputs): pairs of inputs that are never away from their base point together, or
    never together with more than a few others."""
    at_a_time: int
    """The most of those inputs that are away from it in one row."""
    aliased_pairs: np.ndarray
    """A mask of the inputs in a pair whose product is that of another pair."""
    aliased_mains: np.ndarray
    """A mask of the inputs that are, or are in, a product that equals a single input."""


def blind_spots(structure: Structure) -> BlindSpots:
    """Find them from the table's levels alone."""
    return BlindSpots(*_never_moved_together(structure), *_aliases(structure))


def _never_moved_together(structure: Structure) -> tuple[np.ndarray, int]:
    """`BlindSpots.apart` and `at_a_time`, taking each input's commonest value as the base point."""
    rows = structure.rows
    moved = (structure.codes != [c.argmax() for c in structure.counts]).astype(np.float32)
    shares = moved.mean(axis=0)
    apart = (moved.T @ moved == 0) & (np.outer(shares, shares) > 0)
    # Two rare switches miss each other by chance. Three expected rows are seen 19 times in 20.
    if rows * shares @ apart @ shares / 2 >= _EXPECTED_ROWS[0]:
        return apart, 1
    based = (shares > 0) & (shares <= 1 - _BASE_SHARE)
    most, chances = int(moved[:, based].sum(axis=1).max()), np.ones(1)
    for share in shares[based]:
        chances = np.convolve(chances, [1 - share, share])
    unseen = chances[most + 1 :].sum()
    blind = most > 1 and unseen >= _UNSEEN_SHARE and rows * unseen >= _EXPECTED_ROWS[most > 2] - 0.5
    return np.outer(based, based) & ~np.eye(len(based), dtype=bool) & blind, most


def _aliases(structure: Structure) -> np.ndarray:
    """The (pairs or mains, inputs) masks of the inputs in products that equal another effect."""
    found = np.zeros((2, len(structure.values)), dtype=bool)
    levels = np.flatnonzero([1 < len(own) <= FEW_LEVELS for own in structure.values])[:_MOST_INPUTS]
    if len(levels) < 3:
        return found
    z = structure.codes[:_MOST_ROWS, levels].astype(np.float32)
    z -= (z.max(axis=0) + z.min(axis=0)) / 2
    first, second = np.triu_indices(len(levels), 1)
    terms = np.hstack([z, z[:, first] * z[:, second]])
    terms -= terms.mean(axis=0)
    terms /= np.linalg.norm(terms, axis=0) + 1e-30
    alone = np.eye(len(levels), dtype=bool)
    members = np.vstack([alone, alone[first] | alone[second]])
    for a, b in np.argwhere(np.triu(np.abs(terms.T @ terms) > _ALIASED, 1)):
        if b >= len(levels) and not (members[a] & members[b]).any():
            found[int(a < len(levels)), levels[members[a] | members[b]]] = True
    return found
