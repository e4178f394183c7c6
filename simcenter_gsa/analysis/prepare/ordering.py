"""Put the columns and rows in an order that depends on their contents alone.

So sorting a table, reordering its columns, changing a unit or pasting it in twice changes nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simcenter_gsa.inputs.design.codes import row_hashes

_CELLS_AT_ONCE = 2_000_000


def ranks_of(x: np.ndarray) -> np.ndarray:
    """(rows, inputs): each value's place among its column's distinct values."""
    return np.column_stack([np.unique(c, return_inverse=True)[1].astype(np.int32) for c in x.T])


def column_order(ranks: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Sort the columns by a hash of their (rows, inputs) ranks.

    Names decide only between columns that the table treats alike, as a full grid does.
    """
    of_row = np.zeros(len(ranks), dtype=np.uint64)
    for column in ranks.T:
        of_row += row_hashes(column[:, None])
    # Each distinct term counts once, so that copies of the rows change no key.
    keys = [
        int(np.unique(row_hashes(c[:, None], 1) * (of_row | np.uint64(1))).sum()) for c in ranks.T
    ]
    return np.array(sorted(range(len(names)), key=lambda j: (keys[j], names[j])))


def row_order(
    ranks: np.ndarray, y: np.ndarray, rows: np.ndarray, seed: int, fewest: int
) -> np.ndarray:
    """The `rows` in random order; `ranks` are theirs, and `y` is the whole table's.

    If every run appears a multiple of k times, inputs and outputs alike, one in k is kept, or as
    many more as it takes to keep `fewest` rows.
    """
    of_x = row_hashes(ranks)
    if len(np.unique(of_x)) == len(of_x):
        return rows[np.argsort(row_hashes(of_x[:, None], seed), kind="stable")]
    of_y = _output_hashes(y, rows)
    order = np.lexsort([of_y, np.nan_to_num(np.asarray(y[rows, 0], dtype=float)), of_x])
    of_x, of_y = of_x[order], of_y[order]
    place, sizes = _places_in_runs(
        np.append(True, (of_x[1:] != of_x[:-1]) | (of_y[1:] != of_y[:-1]))
    )
    copies = int(np.gcd.reduce(sizes))
    kept = place % copies < -(-fewest * copies // len(rows))
    order, of_x = order[kept], of_x[kept]
    place, _ = _places_in_runs(np.append(True, of_x[1:] != of_x[:-1]))
    keys = row_hashes((of_x + place.astype(np.uint64))[:, None], seed)
    return rows[order[np.argsort(keys, kind="stable")]]


def _places_in_runs(fresh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's place in its run of equal neighbours, and the runs' lengths."""
    starts = np.flatnonzero(fresh)
    return np.arange(len(fresh)) - starts[np.cumsum(fresh) - 1], np.diff(starts, append=len(fresh))


def _output_hashes(y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A 64-bit hash of all the outputs of each of these rows."""
    hashes, step = np.zeros(len(rows), dtype=np.uint64), max(1, _CELLS_AT_ONCE // len(y))
    for at in range(0, y.shape[1], step):
        values = np.asarray(y[:, at : at + step], dtype=float)[rows] + 0.0
        bits = np.where(np.isfinite(values), values, np.inf).view(np.uint64)
        mixed = row_hashes(bits.reshape(-1, 1)).reshape(bits.shape)
        hashes += (mixed * (2 * np.arange(at, at + bits.shape[1], dtype=np.uint64) + 1)).sum(axis=1)
    return hashes
