"""The other tools, each given its best chance: the true marginals, or its own design."""

from __future__ import annotations

from collections.abc import Callable
from math import comb
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.models import Model

_MOST_CANDIDATES = 800


def openturns_lars(model: Model, rows: int, seed: int) -> np.ndarray:
    """Sparse chaos of the highest total degree, up to 10, with at most 800 candidate terms."""
    x, y = model.sample(rows, seed)
    return openturns_indices(model, x, y)


def openturns_indices(model: Model, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    count = len(model.distributions)
    columns = [
        _standard_column(distribution, column)
        for distribution, column in zip(model.distributions, x.T, strict=True)
    ]
    marginals = [ot.Normal() if normal else ot.Uniform(0, 1) for normal, _ in columns]
    families = [ot.HermiteFactory() if normal else ot.LegendreFactory() for normal, _ in columns]
    terms = max(comb(count + p, p) for p in range(1, 11) if comb(count + p, p) <= _MOST_CANDIDATES)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        np.column_stack([values for _, values in columns]),
        y[:, None],
        ot.JointDistribution(marginals),
        ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(families), terms),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    found = ot.FunctionalChaosSobolIndices(algorithm.getResult())
    getters = found.getSobolIndex, found.getSobolTotalIndex
    return np.array([[index(j) for j in range(count)] for index in getters])


def _standard_column(distribution: Any, column: np.ndarray) -> tuple[bool, np.ndarray]:
    """Whether the column becomes standard normal (or else uniform), and its new values."""
    if isinstance(distribution.dist, stats.rv_discrete):
        return False, distribution.cdf(column) - distribution.pmf(column) * np.random.default_rng(
            0
        ).random(len(column))
    if distribution.dist.name == "uniform":
        return False, distribution.cdf(column)
    return True, stats.norm.ppf(distribution.cdf(column))


def salib_sobol(model: Model, rows: int, seed: int) -> np.ndarray:
    """SALib runs the model on its own design, of about as many rows."""
    from SALib.analyze import sobol
    from SALib.sample.sobol import sample

    count = len(model.distributions)
    problem = {"num_vars": count, "names": list(map(str, range(count))), "bounds": [[0, 1]] * count}
    levels = sample(problem, -(-rows // (count + 2)), calc_second_order=False, seed=seed)
    noise = np.sqrt(model.noise) * np.random.default_rng(seed).normal(size=len(levels))
    found = sobol.analyze(
        problem, model.function(*model.inputs(levels).T) + noise, calc_second_order=False
    )
    return np.array([found["S1"], found["ST"]])


def pyfirst_totals(model: Model, rows: int, seed: int) -> np.ndarray:
    """Totals only. They are shares of the variance without noise, so they are scaled back."""
    from pyfirst import TotalSobolKNN

    x, y = model.sample(rows, seed)
    totals = TotalSobolKNN(x, y, noise=bool(model.noise), n_jobs=1) * (1 - model.noise / y.var())
    return np.array([np.full(len(totals), np.nan), totals])


PEERS: dict[str, Callable[[Model, int, int], np.ndarray]] = {
    "SALib": salib_sobol,
    "OpenTURNS": openturns_lars,
    "pyfirst": pyfirst_totals,
}
