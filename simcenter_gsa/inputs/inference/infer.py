"""Settle the inputs' distribution: as declared where the table agrees, else from the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.core import calibration
from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.workers import check_stop
from simcenter_gsa.inputs.design.structure import tally
from simcenter_gsa.inputs.distributions.copulas import Copula, EmpiricalCopula, GaussianCopula
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Marginal
from simcenter_gsa.inputs.inference import dependence
from simcenter_gsa.inputs.inference.copula_fitting import (
    fitted_copula,
    strongest_correlations,
    upheld,
)
from simcenter_gsa.inputs.inference.links import Links, find_links
from simcenter_gsa.inputs.inference.recognition import Recognition, agrees, recognise, shape_error
from simcenter_gsa.inputs.inference.rivals import choose_families
from simcenter_gsa.inputs.inference.sample import InputSample

_MOST_ROWS = 200_000
_ROWS_FOR_A_HINT = 5_000
_COLLINEAR = 1e-3
_EXACT_DEGREE = 5
_PAIRS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Inference:
    """The distribution that a table's indices refer to, and the doubts about it."""

    distribution: JointDistribution
    alternatives: list[JointDistribution]
    """Other distributions that the table cannot rule out. The intervals reach their indices."""
    may_depend: np.ndarray
    """A mask of the inputs whose dependence is in doubt."""
    departs: np.ndarray
    """A mask of the inputs in which the rows are no sample of `distribution`, at the user's
    wish."""
    inseparable: list[np.ndarray]
    """Sets of inputs that always move together."""
    notices: list[Notice]


def infer_distribution(
    sample: InputSample, declared: DeclaredDistribution | None = None, choice: str = "auto"
) -> Inference:
    """Settle the joint distribution of a sample's inputs; `choice` is the option `input_law`.

    `auto` takes what is declared where the table could be a sample of it, and what the table shows
    elsewhere. `independent` does so for the marginals, and drops all dependence. `declared` takes
    every marginal that is declared, and no dependence but the declared one among those inputs.
    """
    names = sample.names
    distribution, rivals, refuted = _marginals(sample, declared, insist=choice == "declared")
    stated = _stated_copulas(declared, names, distribution)
    departs, notices = refuted & np.array(distribution.declared), []
    if (refuted & ~departs).any():
        message = (
            "The table does not follow the declared distribution of "
            f"{listed(_named(sample, refuted & ~departs))}, "
            "so the indices go by the table's own values there. Correct the declaration if that "
            f"is a surprise, or insist on it with {spelled('input_law', 'declared')}."
        )
        notices.append(
            Notice("declared-law-mismatch", message, inputs=_named(sample, refuted & ~departs))
        )
    if (ranged := sample.origin.stepped & ~np.array(distribution.declared)).any():
        message = (
            "The runs step through a few equally spaced values of "
            f"{listed(_named(sample, ranged))}, as Morris trajectories do. The indices are those "
            "of inputs that are uniform from the first value to the last, and the intervals also "
            "cover inputs that take only these values. No run shows what the model does between "
            "the values."
        )
        notices.append(Notice("levels-as-ranges", message, inputs=_named(sample, ranged)))
    if sample.drawn and not sample.censored:
        held, links = stated, Links.none(len(names))
    else:
        held = [
            copula for copula in stated if upheld(copula, sample.x, sample.structure, distribution)
        ]
        links = find_links(sample, np.array(distribution.declared), held)
    contradicted = np.isin(
        np.arange(len(names)), [j for c in stated if c not in held for j in c.columns]
    )
    found = _copulas(sample, distribution, links.likely, held)

    if choice == "auto":
        if contradicted.any():
            message = (
                f"The table does not show the declared dependence between "
                f"{listed(_named(sample, contradicted))}, so the indices go by the table."
            )
            notices.append(
                Notice("declared-dependence-mismatch", message, inputs=_named(sample, contradicted))
            )
        notices += _dependence_notices(sample, replace(distribution, copulas=found), links)
        may_depend = (links.likely != links.possible).any(axis=0)
        alternatives = [replace(r, copulas=_copulas(sample, r, links.likely, held)) for r in rivals]
        if may_depend.any():
            alternatives.append(
                replace(distribution, copulas=_copulas(sample, distribution, links.possible, held))
            )
        distribution = replace(distribution, copulas=found)
        return Inference(
            distribution, alternatives, may_depend, departs, links.inseparable, notices
        )

    copulas = list(stated) if choice == "declared" else []
    for copula in found:
        undeclared = (
            choice == "declared" and not np.array(distribution.declared)[copula.columns].any()
        )
        if undeclared and not any(set(c.columns) & set(copula.columns) for c in stated):
            copulas.append(copula)
        elif copula not in copulas:
            departs[copula.columns] = True
    departs |= contradicted & (choice == "declared")
    inseparable = links.inseparable + _collinear(sample.x[:_ROWS_FOR_A_HINT], departs)
    alternatives = [replace(rival, copulas=tuple(copulas)) for rival in rivals]
    distribution = replace(distribution, copulas=tuple(copulas))
    return Inference(distribution, alternatives, departs & False, departs, inseparable, notices)


def _collinear(x: np.ndarray, inputs: np.ndarray) -> list[np.ndarray]:
    """Those of the masked inputs that obey a linear equation, as fractions that add up to 1 do."""
    columns = np.flatnonzero(inputs & (np.ptp(x, axis=0) > 0))
    if not 2 < len(columns) < len(x) - 2:
        return []
    variances, axes = np.linalg.eigh(np.corrcoef(x[:, columns].T))
    members = columns[(np.abs(axes[:, variances < _COLLINEAR]) > 0.05).any(axis=1)]
    return [members] if len(members) > 2 else []


def _named(sample: InputSample, inputs: np.ndarray) -> tuple[str, ...]:
    return tuple(sorted(np.array(sample.names)[inputs].tolist()))


def _marginals(
    sample: InputSample, declared: DeclaredDistribution | None, insist: bool
) -> tuple[JointDistribution, list[JointDistribution], np.ndarray]:
    """Independent inputs; the same with rival marginals; and a mask of refuted declarations."""
    found, known = [], []
    refuted = np.zeros(len(sample.names), dtype=bool)
    for j, name in enumerate(sample.names):
        check_stop()
        labels, draws, cut = (
            sample.labels.get(j),
            sample.draws(j)[:_MOST_ROWS],
            j in sample.censored,
        )
        stated = None if cut and not insist else _stated_marginal(declared, name)
        usable = _in_table_codes(stated, labels) if stated is not None else None
        follows = usable is not None and not cut
        if usable is not None and follows and not (sample.drawn and not sample.censored):
            follows = agrees(usable, draws)
        refuted[j] = stated is not None and not (follows or _is_stepped_over(sample, j, stated))
        known.append(usable is not None and (follows or (insist and refuted[j])))
        if usable is not None and known[-1]:
            found.append(Recognition(usable))
        else:
            found.append(
                recognise(sample.column(j)[:_MOST_ROWS], labels, draws, sample.origin.stratified)
            )
    chosen = [
        (own, rival if len(sample.draws(j)) < calibration.DRAWS_THAT_SHOW_A_FAMILY else None)
        for j, (own, rival) in enumerate(choose_families(found))
    ]
    distribution = _with_errors(sample, [own for own, _ in chosen], known)
    if (ranged := sample.origin.stepped & ~np.array(known)).any():
        beyond = _over_ranges(sample, distribution, ranged, calibration.QUADRATURE_DOUBT)
        return _over_ranges(sample, distribution, ranged), [distribution, beyond], refuted
    if not any(rival for _, rival in chosen):
        return distribution, [], refuted
    return (
        distribution,
        [_with_errors(sample, [rival or own for own, rival in chosen], known)],
        refuted,
    )


def _is_stepped_over(sample: InputSample, j: int, stated: Marginal) -> bool:
    """Whether the runs step over just the range on which input j is declared uniform."""
    if not (sample.origin.stepped[j] and isinstance(stated, Continuous) and stated.is_flat):
        return False
    ends = sample.structure.values[j][[0, -1]]
    return bool(np.allclose(stated.support(), ends, rtol=0, atol=1e-4 * np.ptp(ends)))


def _with_errors(
    sample: InputSample, marginals: list[Marginal], known: list[bool]
) -> JointDistribution:
    """These marginals, with how well the table pins down each that is not `known`."""
    units, errors = [], {}
    for j, marginal in enumerate(marginals):
        column, draws = sample.column(j)[:_MOST_ROWS], sample.draws(j)[:_MOST_ROWS]
        exact = known[j] or sample.structure.is_chosen(j, j in sample.labels)
        units.append(np.inf if exact else float(len(draws)))
        is_sample = len(draws) == len(column) or sample.origin.stratified
        if isinstance(marginal, Continuous) and marginal.is_flat and is_sample and not exact:
            values = column if len(draws) == len(column) else tally(column)[0]
            errors[j] = shape_error(marginal, values, j in sample.censored)
    return JointDistribution(tuple(marginals), tuple(known), tuple(units), (), errors)


def _over_ranges(
    sample: InputSample, distribution: JointDistribution, inputs: np.ndarray, beyond: float = 0.0
) -> JointDistribution:
    """Weight the levels of the masked inputs so that they stand for uniform ranges.

    The weights are the most even ones that integrate polynomials exactly: for four levels, those
    of Simpson's three-eighths rule. They go `beyond` those by this share of their distance from
    equal weights, for the rule's own error on a response that is no such polynomial.
    """
    marginals, units = list(distribution.marginals), np.where(inputs, np.inf, distribution.draws)
    for j in np.flatnonzero(inputs).tolist():
        values = sample.structure.values[j]
        powers = np.arange(min(len(values), _EXACT_DEGREE + 1))
        moments = np.linspace(0, 1, len(values)) ** powers[:, None]
        weights = np.linalg.lstsq(moments, 1 / (powers + 1), rcond=None)[0]
        marginals[j] = Discrete(values, weights + beyond * (weights - weights.mean()))
    return replace(distribution, marginals=tuple(marginals), draws=tuple(units.tolist()))


def _copulas(
    sample: InputSample, distribution: JointDistribution, linked: np.ndarray, held: Sequence[Copula]
) -> tuple[Copula, ...]:
    """A copula for each connected set of `linked` inputs: a declared one that `held`, or a fit."""
    linked = linked.copy()
    for copula in held:
        linked[np.ix_(copula.columns, copula.columns)] = True
    return tuple(
        next((copula for copula in held if set(copula.columns) == set(columns)), None)
        or fitted_copula(
            columns, sample.x[:_MOST_ROWS], sample.structure, distribution, sample.origin.patterned
        )
        for columns in dependence.connected_sets(linked)
    )


def _dependence_notices(
    sample: InputSample, distribution: JointDistribution, links: Links
) -> list[Notice]:
    """Warn of inferred dependence, of inputs derived from others, and of what is unclear."""
    notices = []
    fitted = [copula for copula in distribution.copulas if not copula.declared]
    for copula in fitted:
        rows = sample.structure.independent_rows(copula.columns)[:_ROWS_FOR_A_HINT]
        derived = dependence.derived_column(sample.x[np.ix_(rows, copula.columns)])
        if derived is not None:
            message = (
                f"The input {sample.names[copula.columns[derived]]} almost follows from other "
                "inputs, which drives their total indices towards zero. If it is an output, or is "
                f"computed from them, name it and any others like it with {spelled('outputs')}, "
                "or leave them out of the inputs."
            )
            notices.append(
                Notice("derived-input", message, inputs=_named(sample, copula.columns[[derived]]))
            )
    unsure = np.asarray(links.unclear.any(axis=0) & ~sample.blind.apart.any(axis=0))
    if fitted:
        members = np.concatenate([copula.columns for copula in fitted])
        pairs = [
            f"{value:.2f} between {listed(sorted(sample.names[j] for j in pair))}"
            for pair, value in strongest_correlations(sample.x, distribution).items()
            if pair[0] in members
        ]
        found = f" (rank correlation {'; '.join(pairs[:_PAIRS_NAMED])})" if pairs else ""
        message = (
            f"In this table {listed(_named(sample, members))} depend on each other{found}, and "
            "the indices allow for that. If it comes only from how the runs were laid out, and "
            f"the inputs are really independent, use {spelled('input_law', 'independent')}."
        )
        notices.append(Notice("dependent-inputs", message, inputs=_named(sample, members)))
    if unsure.any():
        message = (
            f"The table does not show for sure whether {listed(_named(sample, unsure))} depend on "
            "each other, so the intervals cover both cases. If they do not, use "
            f"{spelled('input_law', 'independent')}."
        )
        notices.append(Notice("dependence-unclear", message, inputs=_named(sample, unsure)))
    return notices


def _stated_marginal(declared: DeclaredDistribution | None, name: str) -> Marginal | None:
    if declared is None or name not in declared.names:
        return None
    return declared.marginals[declared.names.index(name)]


def _in_table_codes(stated: Marginal, labels: tuple[str, ...] | None) -> Marginal | None:
    """The stated marginal over the table's own codes for its labels; None if they differ."""
    stated_labels = stated.labels if isinstance(stated, Discrete) else None
    if labels is None:
        return stated if stated_labels is None else None
    if not isinstance(stated, Discrete) or stated_labels is None:
        return None
    if not set(stated_labels) <= set(labels):
        return None
    codes = np.array([labels.index(label) for label in stated_labels], dtype=float)
    return Discrete(np.sort(codes), stated.weights[np.argsort(codes)], labels)


def _stated_copulas(
    declared: DeclaredDistribution | None, names: Sequence[str], distribution: JointDistribution
) -> list[Copula]:
    """The declared dependence, as copulas over the table's columns."""
    if declared is None:
        return []
    column_of = {declared.names.index(n): j for j, n in enumerate(names) if n in declared.names}
    copulas: list[Copula] = []
    if declared.normal_correlation is not None:
        correlation = np.eye(len(names))
        here, there = list(column_of.values()), list(column_of)
        correlation[np.ix_(here, here)] = declared.normal_correlation[np.ix_(there, there)]
        for columns in dependence.connected_sets(correlation != 0):
            members = [distribution.marginals[j] for j in columns]
            copulas.append(GaussianCopula(columns, members, correlation[columns][:, columns]))
    for group, rows in declared.data_groups.items():
        present = [position for position, member in enumerate(group) if member in column_of]
        columns = np.array([column_of[group[position]] for position in present])
        if len(columns) > 1:
            members = [distribution.marginals[j] for j in columns]
            copulas.append(EmpiricalCopula(columns, members, rows[:, present]))
    return copulas
