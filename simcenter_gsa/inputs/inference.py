"""Settle the input law: what the job declares where the table agrees, the data elsewhere."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from simcenter_gsa.core.events import Notice, listed
from simcenter_gsa.inputs import dependence
from simcenter_gsa.inputs.copulas import Copula, EmpiricalCopula, GaussianCopula
from simcenter_gsa.inputs.declared import DeclaredLaw
from simcenter_gsa.inputs.law import Law
from simcenter_gsa.inputs.marginals import Continuous, Discrete, Marginal
from simcenter_gsa.inputs.recognition import agrees, recognise, shape_doubt

_MOST_ROWS = 200_000
_ROWS_FOR_A_HINT = 5_000
_MOST_CELLS_FOR_DEPENDENCE = 2_000_000


def infer_law(
    x: np.ndarray,
    names: Sequence[str],
    labels: Mapping[int, tuple[str, ...]],
    declared: DeclaredLaw | None = None,
    *,
    drawn: bool = False,
    censored: Collection[int] = (),
) -> tuple[Law, list[Notice]]:
    """`x` holds independent runs in random order; `drawn` says that they come from `declared`.

    Failed runs have cut the `censored` inputs, so no declaration holds for those.
    """
    x = x[:_MOST_ROWS]
    trusted = drawn and not censored
    marginals, known, refuted = [], [], []
    for j, name in enumerate(names):
        stated = None if j in censored else _stated_marginal(declared, name)
        usable = _in_table_codes(stated, labels.get(j)) if stated is not None else None
        if usable is not None and (trusted or agrees(usable, x[:, j])):
            marginals.append(usable)
        else:
            marginals.append(recognise(x[:, j], labels.get(j)))
            refuted += [name] if stated is not None else []
        known.append(marginals[-1] is usable)
    doubts = {
        j: shape_doubt(marginal, x[:, j], likely=j in censored)
        for j, marginal in enumerate(marginals)
        if isinstance(marginal, Continuous) and marginal.is_flat and not known[j]
    }
    law = Law(tuple(marginals), tuple(known), rows=len(x), shape_doubts=doubts)

    notices = []
    if refuted:
        message = (
            f"The table does not follow the declared distribution of {listed(refuted)}, so the "
            "indices go by the table's own values there. Correct the job if that is a surprise."
        )
        notices.append(Notice("declared-law-mismatch", message))
    stated_copulas = _stated_copulas(declared, names, law)
    if trusted:
        return replace(law, copulas=tuple(stated_copulas)), notices
    copulas, contradicted = _settle_dependence(x, law, stated_copulas)
    if contradicted:
        message = (
            f"The table does not show the declared dependence between "
            f"{listed([names[j] for j in contradicted])}, so the indices go by the table."
        )
        notices.append(Notice("declared-dependence-mismatch", message))
    for copula in copulas:
        derived = (
            None
            if copula.declared
            else dependence.derived_column(x[:_ROWS_FOR_A_HINT, copula.columns])
        )
        if derived is not None:
            message = (
                f"The input {names[copula.columns[derived]]} all but follows from other inputs, "
                "which drives their total indices towards zero. If it is an output, or is computed "
                "from them, list it with the outputs or leave it out of the inputs."
            )
            notices.append(Notice("derived-input", message))
    return replace(law, copulas=tuple(copulas)), notices


def _stated_marginal(declared: DeclaredLaw | None, name: str) -> Marginal | None:
    if declared is None or name not in declared.names:
        return None
    return declared.marginals[declared.names.index(name)]


def _in_table_codes(stated: Marginal, labels: tuple[str, ...] | None) -> Marginal | None:
    """The stated law over the table's own codes for its labels; None if the labels differ."""
    stated_labels = stated.labels if isinstance(stated, Discrete) else None
    if labels is None:
        return stated if stated_labels is None else None
    if not isinstance(stated, Discrete) or stated_labels is None:
        return None
    if not set(stated_labels) <= set(labels):
        return None
    codes = np.array([labels.index(label) for label in stated_labels], dtype=float)
    return Discrete(np.sort(codes), stated.weights[np.argsort(codes)], labels)


def _stated_copulas(declared: DeclaredLaw | None, names: Sequence[str], law: Law) -> list[Copula]:
    if declared is None:
        return []
    column_of = {declared.names.index(n): j for j, n in enumerate(names) if n in declared.names}
    copulas: list[Copula] = []
    if declared.normal_correlation is not None:
        correlation = np.eye(len(names))
        here, there = list(column_of.values()), list(column_of)
        correlation[np.ix_(here, here)] = declared.normal_correlation[np.ix_(there, there)]
        for columns in dependence.connected_sets(correlation != 0):
            members = [law.marginals[j] for j in columns]
            copulas.append(GaussianCopula(columns, members, correlation[columns][:, columns], True))
    for group, rows in declared.data_groups.items():
        present = [position for position, member in enumerate(group) if member in column_of]
        columns = np.array([column_of[group[position]] for position in present])
        if len(columns) > 1:
            members = [law.marginals[j] for j in columns]
            copulas.append(EmpiricalCopula(columns, members, rows[:, present], True))
    return copulas


def _settle_dependence(
    x: np.ndarray, law: Law, stated: Sequence[Copula]
) -> tuple[list[Copula], list[int]]:
    """The dependent sets, and the inputs whose declared dependence the table refutes."""
    sample = x[: max(2_000, _MOST_CELLS_FOR_DEPENDENCE // x.shape[1])]
    linked = dependence.dependent_pairs(
        sample, law.text_columns, dependence.false_alarm_rate(len(sample))
    )
    upheld, contradicted = [], []
    for copula in stated:
        if _upheld(copula, sample, law):
            upheld.append(copula)
            linked[np.ix_(copula.columns, copula.columns)] = True
        else:
            contradicted += list(copula.columns)
    copulas = []
    for columns in dependence.connected_sets(linked):
        same = [copula for copula in upheld if set(copula.columns) == set(columns)]
        copulas.append(same[0] if same else _fitted_copula(columns, x, law))
    return copulas, contradicted


def _upheld(copula: Copula, x: np.ndarray, law: Law) -> bool:
    """Compare the table's rank correlations with those of a large draw from the declaration."""
    columns = copula.columns
    u = np.random.default_rng(0).uniform(1e-9, 1 - 1e-9, (max(50_000, 4 * len(x)), len(columns)))
    with np.errstate(invalid="ignore", divide="ignore"):
        expected, seen = (
            np.arctanh(np.clip(np.corrcoef(dependence.rank_scores(rows).T), -0.99, 0.99))
            for rows in (copula.draw(u), x[:, columns])
        )
    worst = np.abs(expected - seen).max() * np.sqrt(max(len(x) - 3, 1)) / 1.15
    if not 2 * special.ndtr(-worst) * len(columns) * (len(columns) - 1) / 2 > 1e-3:
        return False
    if isinstance(copula, EmpiricalCopula):
        return all(law.declared[j] for j in columns)
    return _has_categories(columns, law) or dependence.fits_gaussian_copula(
        _scores(columns, x, law)
    )


def _fitted_copula(columns: np.ndarray, x: np.ndarray, law: Law) -> Copula:
    members = [law.marginals[j] for j in columns]
    if not _has_categories(columns, law):
        scores = _scores(columns, x, law)
        if dependence.fits_gaussian_copula(scores[: _MOST_CELLS_FOR_DEPENDENCE // 100]):
            return GaussianCopula(columns, members, np.corrcoef(scores.T), False)
    return EmpiricalCopula(columns, members, x[:, columns], False)


def _has_categories(columns: np.ndarray, law: Law) -> bool:
    return any(isinstance(law.marginals[j], Discrete) for j in columns)


def _scores(columns: np.ndarray, x: np.ndarray, law: Law) -> np.ndarray:
    u = np.column_stack([law.marginals[j].cdf(x[:, j]) for j in columns])
    return special.ndtri(np.clip(u, 0.05 / len(x), 1 - 0.05 / len(x)))
