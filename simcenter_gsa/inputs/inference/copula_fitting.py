"""Describe a set of dependent inputs by a copula, and check a declared one against the table."""

from __future__ import annotations

import numpy as np
from scipy import special

from simcenter_gsa.inputs import ranks
from simcenter_gsa.inputs.design.structure import Structure
from simcenter_gsa.inputs.distributions.copulas import Copula, EmpiricalCopula, GaussianCopula
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.inputs.inference import dependence

_MOST_ROWS_FOR_THE_SHAPE = 20_000
_ROWS_FOR_CORRELATIONS, _MOST_PAIRS = 20_000, 10
_SLIGHTEST_NAMED = 0.03
_REFUTED = 1e-3
_RANK_INFLATION = 1.15
"""Fisher's z of normal scores varies up to this much more than 1 / sqrt(rows - 3)."""


def upheld(
    copula: Copula, x: np.ndarray, structure: Structure, distribution: JointDistribution
) -> bool:
    """Compare the table's rank correlations with those of a large draw from a declared copula."""
    columns = copula.columns
    x = x[structure.independent_rows(columns)[:_MOST_ROWS_FOR_THE_SHAPE]]
    u = np.random.default_rng(0).uniform(1e-9, 1 - 1e-9, (max(50_000, 4 * len(x)), len(columns)))
    with np.errstate(invalid="ignore", divide="ignore"):
        expected, seen = (
            np.arctanh(np.clip(np.corrcoef(ranks.rank_scores(rows).T), -0.99, 0.99))
            for rows in (copula.draw(u)[0], x[:, columns])
        )
    worst = np.abs(expected - seen).max() * np.sqrt(max(len(x) - 3, 1)) / _RANK_INFLATION
    if not special.ndtr(-worst) * len(columns) * (len(columns) - 1) > _REFUTED:
        return False
    if isinstance(copula, EmpiricalCopula):
        return all(distribution.declared[j] for j in columns)
    if any(isinstance(distribution.marginals[j], Discrete) for j in columns):
        return True
    return dependence.fits_gaussian_copula(ranks.rank_scores(x[:, columns]))


def fitted_copula(
    columns: np.ndarray,
    x: np.ndarray,
    structure: Structure,
    distribution: JointDistribution,
    is_patterned: bool,
) -> Copula:
    """A Gaussian copula if one fits these columns, or else their rows."""
    members = [distribution.marginals[j] for j in columns]
    rows = structure.independent_rows(columns)
    rows = rows[rows < len(x)]
    discrete = [m for m in members if isinstance(m, Discrete)]
    # Rows of many inputs have no near neighbours, so a few categories among them go as numbers.
    if not discrete or len(members) - len(discrete) > 2 and not any(m.labels for m in discrete):
        levels = np.transpose([m.cdf(x[:, j]) for m, j in zip(members, columns, strict=True)])
        scores = special.ndtri(np.clip(levels, 0.05 / len(x), 1 - 0.05 / len(x)))
        smooth = [not isinstance(m, Discrete) for m in members]
        tested = scores[rows[:_MOST_ROWS_FOR_THE_SHAPE]][:, smooth]
        if len(rows) > len(columns) + 2 and scores.std(axis=0).all():
            correlation = np.corrcoef(scores.T)
            regular = np.linalg.eigvalsh(correlation)[0] > 1e-6
            if regular and dependence.fits_gaussian_copula(tested):
                return GaussianCopula(columns, members, correlation, len(rows))
    return EmpiricalCopula(columns, members, x[:, columns], len(rows), is_patterned)


def strongest_correlations(
    x: np.ndarray, distribution: JointDistribution
) -> dict[tuple[int, int], float]:
    """Spearman's correlation in the rows `x`, for a few pairs of each inferred set.

    The strongest come first. Pairs that are much weaker than their set's strongest are left out,
    and so are those next to zero, whose dependence has another shape.
    """
    found, text = {}, distribution.text_columns
    for copula in distribution.copulas:
        columns = [j for j in copula.columns.tolist() if j not in text]
        if len(columns) < 2 or copula.declared:
            continue
        matrix = np.corrcoef([ranks.mid_ranks(x[:_ROWS_FOR_CORRELATIONS, j]) for j in columns])
        first, second = np.triu_indices(len(columns), 1)
        values = np.nan_to_num(matrix[first, second])
        for k in np.argsort(-np.abs(values), kind="stable")[:_MOST_PAIRS]:
            if abs(values[k]) >= max(np.abs(values).max() / 3, _SLIGHTEST_NAMED):
                found[columns[first[k]], columns[second[k]]] = float(values[k])
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))
