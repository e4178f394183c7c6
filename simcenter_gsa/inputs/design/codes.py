"""Whole-number codes for a table's values and rows, by which equal ones are found and counted."""

from __future__ import annotations

import numpy as np

_ROUNDING = 1e-8
_MOSTLY_DISTINCT = 0.9


def row_hashes(codes: np.ndarray, seed: int = 0) -> np.ndarray:
    """A 64-bit hash of each row of whole numbers, by the SplitMix64 mixer."""
    hashes = np.full(len(codes), seed, dtype=np.uint64)
    for column in codes.T:
        hashes += column.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            hashes = (hashes ^ (hashes >> np.uint64(shift))) * np.uint64(factor)
    return hashes


def cell_hashes(codes: np.ndarray) -> np.ndarray:
    """(rows, inputs) hashes of the cells. A sum over some columns identifies a row in those."""
    return np.column_stack([row_hashes(c[:, None], j << 32) for j, c in enumerate(codes.T)])


def row_labels(codes: np.ndarray) -> np.ndarray:
    """One number for each distinct row, counted in order of first appearance."""
    _, first, position = np.unique(row_hashes(codes), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[position]


def pairs_within(sizes: np.ndarray) -> float:
    """The number of pairs of rows that share a group, given the groups' sizes."""
    return float(sizes @ (sizes - 1.0)) / 2


def tally(column: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct values, each row's, and their counts. Many that differ by rounding are one."""
    values, codes = np.unique(column, return_inverse=True)
    fresh = np.append(True, np.diff(values) > _ROUNDING * np.ptp(np.quantile(values, [0.25, 0.75])))
    if fresh.mean() < _MOSTLY_DISTINCT:
        values, codes = values[fresh], (np.cumsum(fresh) - 1)[codes]
    return values, codes, np.bincount(codes)
