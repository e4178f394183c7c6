"""Gradient-boosted trees (Friedman 2001), for jumps along the inputs' axes.

Every node at one depth of a tree asks the same question, so a prediction is a few comparisons and
a look-up. scikit-learn's boosting is no more accurate here, and takes longer to import than this
takes to fit; `benchmarks/speed.py` measures both.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.estimation.estimate import Diagnostics
from simcenter_gsa.estimation.problem import NotApplicable, Problem, Question
from simcenter_gsa.estimation.surrogate import Candidate, Surrogate
from simcenter_gsa.methods import SurrogateMethod

_MOST_ROWS, _FEWEST_ROWS = 40_000, 60
_MOST_COMPONENTS = 4
_BINS = 256
_TREES, _LEARNING_RATE = 60, 0.3
_ROWS_FOR_DEEPER_TREES = 3_000
_LEAF_PENALTY = 2.0
"""A leaf's mean is shrunk as if this many more of its rows had no residual."""


@dataclass(frozen=True, eq=False)
class BoostedTrees(Surrogate):
    """A sum of trees. At each depth, a tree compares one input with one threshold."""

    inputs: int
    label_ranks: dict[int, np.ndarray]
    """For each text input, the rank of each label's mean output."""
    columns: np.ndarray
    """(trees, depth)"""
    thresholds: np.ndarray
    leaves: np.ndarray
    """(trees, 2^depth, components)"""
    rows: int

    @property
    def cost(self) -> float:
        return 8.0 * self.columns.size

    @property
    def active(self) -> np.ndarray:
        return np.bincount(self.columns.ravel(), minlength=self.inputs) > 0

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Sum the trees. Each level of a tree has one split, which gives one bit of the leaf."""
        z = _ranked(x, self.label_ranks)
        total = np.zeros((len(x), self.leaves.shape[2]))
        for columns, thresholds, leaves in zip(
            self.columns, self.thresholds, self.leaves, strict=True
        ):
            leaf = np.zeros(len(x), dtype=np.uint8)
            for column, threshold in zip(columns, thresholds, strict=True):
                leaf += leaf
                leaf += z[column] > threshold
            total += leaves.take(leaf, axis=0)
        return total

    def diagnostics(self, input_names: tuple[str, ...]) -> Diagnostics:
        return {"trees": len(self.columns), "rowsFitted": self.rows}


def _ranked(x: np.ndarray, label_ranks: dict[int, np.ndarray]) -> np.ndarray:
    """The (inputs, points) values, with each label replaced by its rank."""
    z = x.T.copy()
    for j, ranks in label_ranks.items():
        z[j] = ranks[z[j].astype(int)]
    return z


def fit_trees(
    labels: dict[int, int], x: np.ndarray, y: np.ndarray, first: object = None
) -> BoostedTrees:
    """Fit trees to (rows, inputs) `x` and (rows, components) `y`, each to the residuals so far.

    `labels` gives the number of labels of each text input. A split is scored by the sum, over the
    leaves that it makes, of (sum of residuals)^2 / (rows + penalty).
    """
    x, y = x[:_MOST_ROWS], y[:_MOST_ROWS]
    (rows, inputs), mean = x.shape, y.mean(axis=0)
    residuals, label_ranks = y - mean, {}
    for j, count in labels.items():
        codes = x[:, j].astype(int)
        means = np.bincount(codes, residuals[:, 0], count) / (np.bincount(codes, None, count) + 1)
        label_ranks[j] = np.argsort(np.argsort(means, kind="stable")).astype(float)
    z, bins = _ranked(x, label_ranks), min(_BINS, rows)
    edges = np.array([_edges(column, bins) for column in z])
    cells = np.array(
        [np.searchsorted(e, c) + j * bins for j, (e, c) in enumerate(zip(edges, z, strict=True))]
    )
    large = rows >= _ROWS_FOR_DEEPER_TREES
    depth, count = 3 + large, _TREES * (1 + large)
    splits, leaves = np.zeros((count, depth), dtype=int), np.zeros((count, 2**depth, y.shape[1]))
    for tree in range(count):
        check_stop()
        # Each tree follows the component that has most left to explain.
        target = np.tile(residuals[:, np.argmax(np.sum(residuals**2, axis=0))], inputs)
        leaf = np.zeros(rows, dtype=int)
        for level in range(depth):
            index, shape = (cells + leaf * (inputs * bins)).ravel(), (2**level, inputs, bins)
            sums = np.bincount(index, target, np.prod(shape)).reshape(shape).cumsum(axis=2)
            sizes = np.bincount(index, None, np.prod(shape)).reshape(shape).cumsum(axis=2)
            gain = sums**2 / (sizes + _LEAF_PENALTY)
            gain += (sums[..., -1:] - sums) ** 2 / (sizes[..., -1:] - sizes + _LEAF_PENALTY)
            best = splits[tree, level] = gain.sum(axis=0).argmax()
            leaf = 2 * leaf + (cells[best // bins] > best)
        sizes = np.bincount(leaf, None, 2**depth) + _LEAF_PENALTY
        for k, column in enumerate(residuals.T):
            leaves[tree, :, k] = _LEARNING_RATE * np.bincount(leaf, column, 2**depth) / sizes
        residuals = residuals - leaves[tree, leaf]
    leaves[0] += mean
    return BoostedTrees(inputs, label_ranks, splits // bins, edges.ravel()[splits], leaves, rows)


def _edges(column: np.ndarray, bins: int) -> np.ndarray:
    """Midpoints between neighbouring values, at equal steps of rank; the last is infinite."""
    values = np.unique(column)
    middles = np.append((values[1:] + values[:-1]) / 2, np.inf)
    return middles[np.ceil(np.linspace(0, len(middles) - 1, bins)).astype(int)]


def candidates(problem: Problem, question: Question) -> Iterator[Candidate]:
    """Offer one ensemble. Unless the user asked for it, a small or wide problem gets none."""
    if question.settings.method != "trees":
        if len(problem.x) < _FEWEST_ROWS:
            raise NotApplicable("There are too few runs for it.")
        if problem.y.shape[1] > _MOST_COMPONENTS:
            raise NotApplicable("The outputs have too many principal components for it.")
    distribution = problem.distribution
    highest = {
        j: max(problem.x[:, j].max(), distribution.marginals[j].ppf(np.ones(1))[0])
        for j in distribution.text_columns
    }
    yield Candidate(partial(fit_trees, {j: int(code) + 1 for j, code in highest.items()}))


METHOD = SurrogateMethod(
    title="tree ensemble", suits="jumps along the inputs' axes", rank=40, candidates=candidates
)
