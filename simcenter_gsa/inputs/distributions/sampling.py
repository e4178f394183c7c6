"""Designs drawn from a declared distribution: plain samples and pick-and-freeze stars."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from simcenter_gsa.core.limits import MAX_CELLS, MAX_ROWS, check_limit
from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import is_constant

_SOBOL_BITS = 30
# The quantile of an unbounded distribution is infinite at exactly 0 and 1.
_OPEN_UNIT_INTERVAL = (2.0**-54, 1 - 2.0**-53)


def draw(distribution: DeclaredDistribution, method: str, count: int, seed: int) -> np.ndarray:
    """(count, inputs) values, constants included, by `Monte Carlo`, `LHS` or `Sobol`.

    Except with `LHS`, a larger count keeps the earlier rows bit for bit.
    """
    check_design_size(count, len(distribution.names))
    points = unit_points(method, count, len(_drawn_columns(distribution)), seed)
    return _to_inputs(distribution, points, stratified=method == "LHS")


def pick_freeze_rows(base_size: int, group_count: int, both_ways: bool) -> int:
    """The number of runs in a pick-and-freeze design."""
    return base_size * (2 + group_count * (2 if both_ways else 1))


def pick_freeze_design(
    distribution: DeclaredDistribution,
    method: str,
    base_size: int,
    seed: int,
    groups: Sequence[tuple[int, ...]],
    both_ways: bool,
) -> np.ndarray:
    """One star of rows after another, so that a larger base size keeps the earlier rows.

    A star is A, B, then A with each group's columns from B, then (`both_ways`) B with each
    group's columns from A. `groups` holds positions in `distribution.names`.
    """
    check_separable(distribution, groups)
    check_design_size(pick_freeze_rows(base_size, len(groups), both_ways), len(distribution.names))
    # Two stretches of one Sobol' sequence depend on each other; two sets of its columns do not.
    points = unit_points(method, base_size, 2 * len(_drawn_columns(distribution)), seed)
    a, b = (
        _to_inputs(distribution, half, stratified=method == "LHS") for half in np.hsplit(points, 2)
    )
    from_b = pick_freeze_members(len(distribution.names), groups, both_ways)
    return np.where(from_b, b[:, None, :], a[:, None, :]).reshape(-1, len(distribution.names))


def pick_freeze_members(
    inputs: int, groups: Sequence[tuple[int, ...]], both_ways: bool
) -> np.ndarray:
    """(members, inputs): the columns that each member of a star takes from base sample B."""
    swaps = [np.isin(np.arange(inputs), group) for group in groups]
    bases = [np.zeros(inputs, dtype=bool), np.ones(inputs, dtype=bool)]
    return np.array([*bases, *swaps, *(~swap for swap in swaps if both_ways)])


def check_separable(distribution: DeclaredDistribution, groups: Sequence[tuple[int, ...]]) -> None:
    """Refuse groups that cannot be swapped between rows without breaking a dependence."""
    count = len(distribution.names)
    linked = np.zeros((count, count), dtype=bool)
    if distribution.normal_correlation is not None:
        linked |= distribution.normal_correlation != 0
    for members in distribution.data_groups:
        linked[np.ix_(members, members)] = True
    for group in groups:
        outside = [
            index for index in np.flatnonzero(linked[list(group)].any(axis=0)) if index not in group
        ]
        if outside:
            inside = ",".join(distribution.names[index] for index in group)
            others = listed([f"'{distribution.names[index]}'" for index in outside])
            raise InputError(
                "mc-needs-independence",
                f"Method mc varies {{{inside}}} apart from {others}, but they are correlated or "
                "resampled together, so its indices would be wrong. Use method auto, which "
                "allows for the dependence, or put dependent inputs in the same group.",
            )


def check_design_size(rows: int, inputs: int) -> None:
    """Refuse a design that is too large to hold."""
    check_limit(rows, MAX_ROWS, "runs in the design", "Ask for fewer samples.")
    check_limit(rows * inputs, MAX_CELLS, "values in the design", "Ask for fewer samples.")


def _drawn_columns(distribution: DeclaredDistribution) -> list[int]:
    """The inputs that take a dimension of the design; a data group's first member draws its row."""
    leaders = {members[0] for members in distribution.data_groups}
    grouped = {index for members in distribution.data_groups for index in members}
    return [
        index
        for index, marginal in enumerate(distribution.marginals)
        if index in leaders or not (index in grouped or is_constant(marginal))
    ]


def unit_points(method: str, count: int, dimension: int, seed: int) -> np.ndarray:
    """The (count, dimension) points of a sampling method in the unit cube."""
    generator = np.random.default_rng(seed)
    if method == "Monte Carlo":
        return generator.random((count, dimension))
    from scipy.stats import qmc

    if method == "LHS":
        return qmc.LatinHypercube(dimension, seed=generator).random(count)
    sequence = qmc.Sobol(dimension, bits=_SOBOL_BITS, seed=generator)
    cell_corners = sequence.random_base2((count - 1).bit_length())[:count]
    return cell_corners + 2.0 ** -(_SOBOL_BITS + 1)


def _to_inputs(
    distribution: DeclaredDistribution, points: np.ndarray, *, stratified: bool
) -> np.ndarray:
    """Turn points of the unit cube into values of the inputs, with their dependence."""
    levels = np.full((len(points), len(distribution.names)), 0.5, order="F")
    levels[:, _drawn_columns(distribution)] = np.clip(points, *_OPEN_UNIT_INTERVAL)
    if distribution.normal_correlation is not None:
        _correlate(levels, distribution.normal_correlation, stratified)
    values = np.empty(levels.shape)
    for index, marginal in enumerate(distribution.marginals):
        if marginal is None:
            raise InputError(
                "missing-distribution",
                f"Input '{distribution.names[index]}' has no distribution to sample from. "
                "Give it one.",
            )
        values[:, index] = marginal.ppf(levels[:, index])
    for members, table in distribution.data_groups.items():
        values[:, members] = table[(levels[:, members[0]] * len(table)).astype(int)]
    return values


def _correlate(levels: np.ndarray, correlation: np.ndarray, stratified: bool) -> None:
    """Give independent uniform columns a Gaussian copula, in place."""
    scores = ndtri(levels)
    for column, weights in enumerate(np.linalg.cholesky(correlation)):
        sources = np.flatnonzero(weights)
        if len(sources) == 1:
            continue
        # Not a matrix product, whose last bits depend on the number of rows and of threads.
        mixed = sum(weights[source] * scores[:, source] for source in sources)
        if stratified:
            # Iman and Conover (1982): reorder the column, so that it keeps one value per stratum.
            levels[np.argsort(mixed), column] = np.sort(levels[:, column])
        else:
            levels[:, column] = np.clip(ndtr(mixed), *_OPEN_UNIT_INTERVAL)
