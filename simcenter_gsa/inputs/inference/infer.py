"""Settle the inputs' distribution: as declared where the table agrees, else from the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.inputs.distributions.copulas import (
    Copula,
    EmpiricalCopula,
    GaussianCopula,
    linear_equation,
)
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete
from simcenter_gsa.inputs.inference import dependence
from simcenter_gsa.inputs.inference.copula_fitting import (
    fitted_copula,
    strongest_correlations,
    upheld,
)
from simcenter_gsa.inputs.inference.links import Links, find_links
from simcenter_gsa.inputs.inference.marginals import MOST_ROWS, Marginals, settle_marginals
from simcenter_gsa.inputs.inference.sample import InputSample

_ROWS_FOR_A_HINT = 5_000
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


@dataclass(frozen=True, eq=False)
class _Dependence:
    """What is declared of the inputs' dependence, and what the table shows of it."""

    declared: list[Copula]
    upheld: list[Copula]
    """Those of `declared` that the table agrees with."""
    contradicted: np.ndarray
    """A mask of the inputs of the others."""
    links: Links
    shown: tuple[Copula, ...]
    """The upheld copulas, and fitted ones for the inputs that are likely to be linked."""


def infer_distribution(
    sample: InputSample, declared: DeclaredDistribution | None = None, choice: str = "auto"
) -> Inference:
    """Settle the joint distribution of a sample's inputs; `choice` is the option `input_law`.

    `auto` takes what is declared where the table could be a sample of it, and what the table shows
    elsewhere. `independent` does so for the marginals, and drops all dependence. `declared` takes
    every marginal that is declared, and no dependence but the declared one among those inputs.
    """
    insist = choice == "declared"
    marginals = settle_marginals(sample, declared, insist)
    evidence = _dependence(sample, declared, marginals)
    if choice == "auto":
        return _as_the_table_shows(sample, marginals, evidence)
    return _as_the_user_asks(sample, marginals, evidence, insist)


def _dependence(
    sample: InputSample, declared: DeclaredDistribution | None, marginals: Marginals
) -> _Dependence:
    """Test the declared dependence on the table, and look for more. Our own draws need no test."""
    distribution, inputs = marginals.distribution, len(sample.names)
    stated = _stated_copulas(declared, sample.names, distribution)
    if sample.drawn and not sample.censored:
        held, links = stated, Links.none(inputs)
    else:
        held = [own for own in stated if upheld(own, sample.x, sample.structure, distribution)]
        links = find_links(sample, marginals.is_declared, held)
    contradicted = np.isin(range(inputs), [j for c in stated if c not in held for j in c.columns])
    shown = _copulas(sample, distribution, links.likely, held)
    return _Dependence(stated, held, contradicted, links, shown)


def _as_the_table_shows(
    sample: InputSample, marginals: Marginals, evidence: _Dependence
) -> Inference:
    """Take the dependence that is likely. One alternative has all that is possible."""
    links, distribution = evidence.links, replace(marginals.distribution, copulas=evidence.shown)
    notices = _marginal_notices(sample, marginals)
    if contradicted := _named(sample, evidence.contradicted):
        message = (
            f"The table does not show the declared dependence between {listed(contradicted)}, so "
            "the indices go by the table."
        )
        notices.append(Notice("declared-dependence-mismatch", message, inputs=contradicted))
    notices += _dependence_notices(sample, distribution, links)

    def joined(independent: JointDistribution, linked: np.ndarray) -> JointDistribution:
        return replace(independent, copulas=_copulas(sample, independent, linked, evidence.upheld))

    may_depend = (links.likely != links.possible).any(axis=0)
    alternatives = [joined(each, links.likely) for each in marginals.alternatives]
    if may_depend.any():
        alternatives.append(joined(marginals.distribution, links.possible))
    departs = marginals.refuted & marginals.is_declared
    return Inference(distribution, alternatives, may_depend, departs, links.inseparable, notices)


def _as_the_user_asks(
    sample: InputSample, marginals: Marginals, evidence: _Dependence, insist: bool
) -> Inference:
    """Drop all dependence or, if the user insists on a declaration, all that is at odds with it."""
    copulas = list(evidence.declared) if insist else []
    departs = (marginals.refuted & marginals.is_declared) | (evidence.contradicted & insist)
    is_spoken_for = marginals.is_declared
    for copula in evidence.declared:
        is_spoken_for[copula.columns] = True
    for copula in evidence.shown:
        if insist and not is_spoken_for[copula.columns].any():
            copulas.append(copula)
        elif copula not in copulas:
            departs[copula.columns] = True
    return Inference(
        distribution=replace(marginals.distribution, copulas=tuple(copulas)),
        alternatives=[replace(each, copulas=tuple(copulas)) for each in marginals.alternatives],
        may_depend=np.zeros(len(sample.names), dtype=bool),
        departs=departs,
        inseparable=evidence.links.inseparable + _collinear(sample.x[:_ROWS_FOR_A_HINT], departs),
        notices=_marginal_notices(sample, marginals),
    )


def _marginal_notices(sample: InputSample, marginals: Marginals) -> list[Notice]:
    """Warn of declarations that were set aside, and of levels that stand for ranges."""
    notices = []
    if set_aside := _named(sample, marginals.refuted & ~marginals.is_declared):
        message = (
            f"The table does not follow the declared distribution of {listed(set_aside)}, "
            "so the indices go by the table's own values there. Correct the declaration if that "
            f"is a surprise, or insist on it with {spelled('input_law', 'declared')}."
        )
        notices.append(Notice("declared-law-mismatch", message, inputs=set_aside))
    if marginals.unconfirmed:
        message = (
            f"The declared distribution of {listed(marginals.unconfirmed)} was only inferred from "
            "runs, which hardly show its tails, and the intervals are wider to match. Correct it "
            "from what you know, and then delete inferredFromRuns from its entry."
        )
        notices.append(Notice("distributions-inferred", message, inputs=marginals.unconfirmed))
    on_levels = np.array([isinstance(own, Discrete) for own in marginals.distribution.marginals])
    if ranged := _named(sample, sample.origin.stepped & ~on_levels):
        message = (
            f"The runs step through a few values of {listed(ranged)}, as Morris trajectories do. "
            "The indices are those of inputs that range from the first value to the last, and the "
            "intervals also cover inputs that take only these values. No run shows what the model "
            "does between the values."
        )
        notices.append(Notice("levels-as-ranges", message, inputs=ranged))
    if uneven := _named(sample, sample.origin.stepped & on_levels & ~marginals.is_declared):
        message = (
            f"The runs step through a few unevenly spaced values of {listed(uneven)}, as Morris "
            "trajectories do. Those do not show the distributions, so the indices are for these "
            f"values, and the intervals are wide. Give them with {spelled('distributions')}."
        )
        notices.append(Notice("levels-as-ranges", message, inputs=uneven))
    return notices


def _collinear(x: np.ndarray, inputs: np.ndarray) -> list[np.ndarray]:
    """Those of the masked inputs that obey a linear equation, as fractions that add up to 1 do."""
    members = np.flatnonzero(inputs)[linear_equation(x[:, inputs])]
    return [members] if len(members) else []


def _named(sample: InputSample, inputs: np.ndarray) -> tuple[str, ...]:
    return tuple(sorted(np.array(sample.names)[inputs].tolist()))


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
            columns, sample.x[:MOST_ROWS], sample.structure, distribution, sample.origin.patterned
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
        depend = "seem to depend" if unsure[members].all() else "depend"
        message = (
            f"In this table {listed(_named(sample, members))} {depend} on each other{found}, and "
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
    for sharing, rows in declared.data_groups.items():
        present = [position for position, member in enumerate(sharing) if member in column_of]
        columns = np.array([column_of[sharing[position]] for position in present])
        if len(columns) > 1:
            members = [distribution.marginals[j] for j in columns]
            copulas.append(EmpiricalCopula(columns, members, rows[:, present]))
    return copulas
