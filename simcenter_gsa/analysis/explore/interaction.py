"""The result's `interaction`: an output's mean over the two inputs that interact most."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from simcenter_gsa.analysis.explore.emulator import Emulator
from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary.json_numbers import as_drawn
from simcenter_gsa.core.kinds import MAIN, SECOND_ORDER, TOTAL
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal

_LEAST_SHARE = 0.01
"""Of the variance. Below it, contours look like those of no interaction."""
_MOST_CANDIDATES, _MOST_LEVELS = 4, 12
_GRID, _AVERAGED, _COMPARED = 17, 24, 256
_TAIL = 0.01


def candidates(analysis: Analysis, outcome: Outcome, output: int) -> list[tuple[int, int]]:
    """The pairs of inputs that may interact most, going by the indices.

    An input that depends on others is left out: part of its grid may never occur.
    """
    indices, question = outcome.selection.answer.indices, analysis.question
    distribution = outcome.block.problem.distribution
    gaps = np.nan_to_num(indices[TOTAL].value[output] - indices[MAIN].value[output])
    inputs = {}
    for group in np.argsort(-gaps, kind="stable").tolist():
        members, j = question.groups[group], int(question.groups[group].argmax())
        is_alone = distribution.linked_to(members).sum() == 1 and j not in analysis.inputs.stand_ins
        if (
            is_alone
            and gaps[group] >= _LEAST_SHARE
            and len(analysis.inputs.labels.get(j, ())) <= _MOST_LEVELS
        ):
            inputs[group] = j
    if SECOND_ORDER in indices:
        shares = dict(zip(question.pairs, indices[SECOND_ORDER].value[output], strict=True))
        known = [pair for pair in shares if inputs.keys() >= set(pair)]
        best = max(known, key=lambda pair: np.nan_to_num(shares[pair]), default=None)
        return [(inputs[best[0]], inputs[best[1]])] if best else []
    return list(combinations(list(inputs.values())[:_MOST_CANDIDATES], 2))


def surface_of(
    analysis: Analysis, emulator: Emulator, output: int, pairs: list[tuple[int, int]]
) -> dict[str, Any] | None:
    """The mean on a grid of the strongest of these pairs; None if that shows no interaction."""
    inputs, block = analysis.inputs, emulator.outcome.block
    distribution, rng = block.problem.distribution, analysis.question.random("interaction")
    pair = pairs[0] if len(pairs) == 1 else _strongest(emulator, output, pairs, rng)
    i, j = sorted(pair, key=inputs.positions.__getitem__)
    (across, widths), (up, heights) = (_grid(distribution.marginals[k]) for k in (i, j))
    strata = np.tile((np.arange(_AVERAGED)[:, None] + 0.5) / _AVERAGED, len(inputs.names))
    x = np.tile(distribution.draw(rng.permuted(strata, axis=0)).x, (len(up), len(across), 1, 1))
    x[..., i], x[..., j] = across[:, None], up[:, None, None]
    mean = emulator.means(x.reshape(-1, x.shape[-1]), output).reshape(x.shape[:-1]).mean(axis=-1)

    z = (mean - block.mean[output]) / block.deviation[output]
    beyond_a_sum = z - heights @ z - (z @ widths)[:, None] + heights @ z @ widths
    if not _LEAST_SHARE <= heights @ beyond_a_sum**2 @ widths < np.inf:
        return None

    def values(k: int, grid: np.ndarray) -> list[Any]:
        return inputs.labelled(k, grid) if k in inputs.labels else as_drawn(grid)

    return {
        "inputs": [inputs.names[i], inputs.names[j]],
        "x": values(i, across),
        "y": values(j, up),
        "mean": as_drawn(mean),
    }


def _strongest(
    emulator: Emulator, output: int, pairs: list[tuple[int, int]], rng: np.random.Generator
) -> tuple[int, int]:
    """The pair with the largest total interaction index (Liu and Owen 2006)."""
    block = emulator.outcome.block
    count = block.problem.x.shape[1]
    halves = np.hsplit(lattice_points(_COMPARED, 2 * count, 1, rng), 2)
    base, donor = (block.problem.distribution.draw(u).x for u in halves)

    def redrawn(*columns: int) -> np.ndarray:
        x = np.where(np.isin(np.arange(count), columns), donor, base)
        return emulator.means(x, output) / block.deviation[output]

    neither, one = redrawn(), {j: redrawn(j) for j in set().union(*pairs)}
    return max(pairs, key=lambda p: np.mean((neither - one[p[0]] - one[p[1]] + redrawn(*p)) ** 2))


def _grid(marginal: Marginal) -> tuple[np.ndarray, np.ndarray]:
    """Values that span an input, and the probability near each."""
    if isinstance(marginal, Discrete):
        if len(marginal.values) <= _MOST_LEVELS:
            return marginal.values, marginal.weights
        values = np.unique(marginal.ppf(np.linspace(_TAIL, 1 - _TAIL, _GRID)))
    else:
        low, high = marginal.ppf(np.array([_TAIL, 1 - _TAIL]))
        values = np.linspace(low, high, _GRID)
    return values, np.diff(marginal.cdf(values[:-1] / 2 + values[1:] / 2), prepend=0, append=1)
