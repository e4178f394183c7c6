"""The result's `inputLaw`: the distribution of the inputs to which the indices refer."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.prepare.inputs import MOST_LEVELS, Inputs
from simcenter_gsa.analysis.prepare.row_sets import RowSet
from simcenter_gsa.analysis.summary.json_numbers import number, rounded
from simcenter_gsa.inputs.distributions.copulas import Copula, GaussianCopula
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete
from simcenter_gsa.inputs.distributions.naming import parameters_of
from simcenter_gsa.inputs.inference.copula_fitting import strongest_correlations

_MOST_DECLARED_PAIRS = 100


def input_law(analysis: Analysis, row_set: RowSet) -> dict[str, Any]:
    """The marginals and the dependence of one row set, and how far they leave the runs."""
    inputs, distribution = analysis.inputs, row_set.distribution
    shown = strongest_correlations(row_set.x, distribution)
    copulas = sorted(distribution.copulas, key=lambda own: inputs.positions[own.columns].min())
    entry: dict[str, Any] = {
        "marginals": [_marginal(inputs, distribution, j) for j in inputs.table_order],
        "dependence": [_copula(inputs, own, shown) for own in copulas if len(own.columns) > 1],
    }
    if analysis.assumed:
        entry["assumed"] = list(analysis.assumed)
    if analysis.is_as_stated:
        entry["outsideRuns"] = max(block.row_set.outside for block in analysis.blocks)
    return entry


def _marginal(inputs: Inputs, distribution: JointDistribution, j: int) -> dict[str, Any]:
    marginal, labels = distribution.marginals[j], inputs.labels.get(j)
    family = marginal.name if isinstance(marginal, Continuous) else "empirical"
    source = "fitted" if isinstance(marginal, Continuous) else "empirical"
    mean, deviation = (None, None) if labels else map(number, marginal.moments())
    entry: dict[str, Any] = {
        "name": inputs.names[j],
        "source": "declared" if distribution.declared[j] else source,
        "family": "categories" if isinstance(marginal, Discrete) else family,
        "mean": mean,
        "stdDev": deviation,
    }
    if j in inputs.stand_ins:
        entry["appliesInSomeRuns"] = True
    if not labels:
        entry["parameters"] = {name: number(own) for name, own in parameters_of(marginal).items()}
    if isinstance(marginal, Discrete) and len(marginal.values) <= MOST_LEVELS:
        values = marginal.values.tolist()
        entry["values"] = [labels[int(code)] for code in values] if labels else values
        entry["weights"] = rounded(marginal.weights)
    return entry


def _copula(inputs: Inputs, copula: Copula, shown: dict[tuple[int, int], float]) -> dict[str, Any]:
    """A dependent set, with the rank correlations that the table has `shown`, or the declared."""

    def listed(pairs: dict[tuple[int, int], float]) -> list[dict[str, Any]]:
        return [
            {"inputs": inputs.named(p), "value": rounded(np.array(r))} for p, r in pairs.items()
        ]

    entry: dict[str, Any] = {
        "inputs": inputs.named(copula.columns),
        "kind": copula.kind,
        "source": "declared" if copula.declared else "fitted",
    }
    if not copula.declared:
        entry["correlations"] = listed({p: r for p, r in shown.items() if p[0] in copula.columns})
    elif isinstance(copula, GaussianCopula):
        values = copula.rank_correlation[np.triu_indices(len(copula.columns), 1)]
        pairs = list(combinations(copula.columns.tolist(), 2))
        strongest = np.argsort(-np.abs(values), kind="stable")[:_MOST_DECLARED_PAIRS]
        entry["declaredCorrelations"] = listed(
            {pairs[k]: values[k] for k in strongest if values[k]}
        )
        linear = copula.linear_correlation[np.triu_indices(len(copula.columns), 1)]
        for pair, k in zip(entry["declaredCorrelations"], strongest, strict=False):
            pair["linear"] = number(round(linear[k], 3))
    return entry
