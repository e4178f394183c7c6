"""Recognise tables whose rows were placed for another purpose, and are a sample of nothing."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.samples import BATCH_COLUMN
from simcenter_gsa.inputs.inference.sample import InputSample
from simcenter_gsa.inputs.ranks import mid_ranks

_MOST_ROWS, _FEWEST_ROWS = 5_000, 30
_BEST_SHARE = 0.2
_CROWDED = 0.08
"""Of an input's range. The fifth of a normal input's values that is most crowded spans 0.09."""
_TOO_MANY = 2.0
"""The best rows' box holds this many times the rows that independent inputs would put in it."""
_SURE_CHANGE, _TREND = 4.6, 3.0
"""In standard errors. A random order exceeds the first somewhere about once in 3,000 times."""
_TRADE_OFF, _STANDARD_ERRORS = 0.6, 4.0


def unfair_notices(sample: InputSample, rows: np.ndarray) -> list[Notice]:
    """Warn if the runs, which have these row numbers, are no fair sample or end in such runs."""
    if layout := unfair_layout(sample):
        message = (
            f"The runs are not a fair sample: they {layout} do. The indices describe how these "
            "runs vary, not how the inputs would. Give the inputs' distributions with "
            f"{spelled('distributions')} and {spelled('input_law', 'declared')}, or draw runs "
            "with the sample command."
        )
        return [Notice("not-a-sample", message)]
    # A sampler or a design would explain an order of the rows.
    is_designed = sample.origin.is_laid_out or sample.blind.apart.any()
    if sample.y is None or sample.drawn or is_designed or sample.structure.partitions:
        return []
    order = np.argsort(rows, kind="stable")
    first = first_appended_row(sample.x[order], sample.y[order])
    if first is None:
        return []
    message = (
        f"From about data row {rows[order[first]] + 1:,} on, the outputs are unlike the earlier "
        "ones. If those runs were chosen, as by suggest, they are no fair sample, and the indices "
        f"and probabilities are wrong. Then add a column {BATCH_COLUMN}, with 1 for those rows and "
        "0 for the others."
    )
    return [Notice("not-a-sample", message)]


def unfair_layout(sample: InputSample) -> str | None:
    """How the runs were placed, as the end of a sentence, if they are no fair sample."""
    if sample.drawn or sample.origin.stratified or sample.blind.apart.any():
        return None
    if _crowds_around_the_best(sample):
        return "crowd around the run with the most extreme output, as an optimiser's"
    if _is_sparse_grid(sample):
        return (
            "take an input's rare values only beside the others' common ones, as a sparse grid's "
            "or an optimiser's"
        )
    return None


def first_appended_row(x: np.ndarray, y: np.ndarray) -> int | None:
    """Where the table goes on with runs whose outputs are unlike the earlier ones, if it does.

    Both arrays are in the table's order. The outputs' ranks are compared at each split. A table
    that is sorted has a trend before the change too, or an input that parts the two stretches.
    """
    rows = len(x)
    if not _FEWEST_ROWS <= rows <= _MOST_ROWS:
        return None
    ranks = np.column_stack([mid_ranks(column) - 0.5 for column in y.T])
    before = np.arange(1, rows)[:, None]
    scores = np.abs(np.cumsum(ranks, axis=0)[:-1]) * np.sqrt(12 * rows / before / (rows - before))
    split, output = np.unravel_index(scores.argmax(), scores.shape)
    first = int(split) + 1
    if scores[split, output] < _SURE_CHANGE or first < _FEWEST_ROWS / 2:
        return None
    earlier = mid_ranks(y[:first, output]) - 0.5
    trend = 12 * earlier @ (np.arange(first) / first - 0.5) / np.sqrt(first)
    drift = 12 * earlier[1:] @ earlier[:-1] / np.sqrt(first)  # As along a Markov chain.
    # Replicates and levels repeat their values, and such blocks are often written one by one.
    is_parted = any(
        own[:first].max() <= own[first:].min()
        or own[:first].min() >= own[first:].max()
        or (2 * len(np.unique(own)) < rows and not np.isin(own[first:], own[:first]).mean() > 0.5)
        for own in np.hstack([x, y]).T
    )
    return None if max(abs(trend), drift) > _TREND or is_parted else first


def _crowds_around_the_best(sample: InputSample) -> bool:
    """Whether the runs at one end of an output lie close together in several inputs at once.

    In a sample of independent inputs, a fifth of the rows can be close together in one input only.
    Correlated inputs can be so in several, but then not much closer than their other rows are.
    """
    numeric = [j for j in range(sample.x.shape[1]) if j not in sample.labels]
    x = sample.x[:_MOST_ROWS, numeric]
    x = x[:, [len(np.unique(column)) > 1 / _CROWDED for column in x.T]]
    if sample.y is None or len(x) < _FEWEST_ROWS or x.shape[1] < 2:
        return False
    # The low values of a skewed input are close together too, but not on a log scale.
    scales = x, np.log(x, out=x.copy(), where=(x > 0).all(axis=0))
    ranks = np.column_stack([mid_ranks(column) for column in x.T])
    for output in sample.y[:_MOST_ROWS].T:
        low, high = np.quantile(output, [_BEST_SHARE, 1 - _BEST_SHARE])
        for best in (output <= low, output >= high):
            crowded = np.all([_span(z[best], 0.1) < _CROWDED * _span(z, 0.01) for z in scales], 0)
            by_chance = np.prod(_span(ranks[best][:, crowded], 0.1) / 0.8)
            if crowded.sum() > 1 and best.mean() > _TOO_MANY * by_chance:
                return True
    return False


def _span(x: np.ndarray, tail: float) -> np.ndarray:
    """Each column's range, without this share of the values at either end."""
    return np.ptp(np.quantile(x, [tail, 1 - tail], axis=0), axis=0)


def _is_sparse_grid(sample: InputSample) -> bool:
    """Whether a rare level of one input rules out rare levels of the others.

    A level's rarity is minus the log of its frequency. Over independent inputs the variances of the
    rarities add up. Smolyak's construction bounds their sum, which then varies far less.
    """
    structure = sample.structure
    rarities = [
        -np.log(counts[structure.codes[:, j]])
        for j, counts in enumerate(structure.counts)
        if len(counts) > 2 and counts.max() > 2 * counts.min() and j not in sample.labels
    ]
    if len(rarities) < 2:
        return False
    ratio = np.var(np.sum(rarities, axis=0)) / np.var(rarities, axis=1).sum()
    return bool(ratio < min(_TRADE_OFF, 1 - _STANDARD_ERRORS / np.sqrt(structure.rows)))
