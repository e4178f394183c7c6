"""The same runs under another distribution of the inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simcenter_gsa.analysis.prepare.inputs import Inputs
from simcenter_gsa.analysis.prepare.row_sets import RowSet, shares_outside
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.inputs.distributions import revising
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal


def assuming(row_set: RowSet, marginals: Mapping[int, Marginal], inputs: Inputs) -> RowSet:
    """The row set in which the inputs with these numbers have other marginals."""
    is_assumed = np.isin(np.arange(len(inputs.names)), list(marginals))
    if row_set.distribution.linked_to(is_assumed)[row_set.censored].any():
        row_set = _as_if_none_had_failed(row_set)
    old = row_set.inference
    distribution, *alternatives = (
        revising.with_marginals(each, marginals) for each in (old.distribution, *old.alternatives)
    )
    # An assumption takes the place of a declaration, and of what the table said against it.
    notices = [
        notice
        for notice in row_set.notices
        if notice.code != "declared-law-mismatch"
        or set(notice.inputs) - set(inputs.named(marginals))
    ]
    if between := _between_levels(row_set, marginals):
        for side in (0, 1):
            rounded = {j: own[side] for j, own in between.items()}
            alternatives.append(revising.with_marginals(distribution, rounded))
        notices.append(_between_levels_notice(inputs.named(between)))
    departs = old.departs | distribution.linked_to(is_assumed)
    inference = replace(old, distribution=distribution, alternatives=alternatives, departs=departs)
    outside, beyond = shares_outside(inference, row_set.x, is_declared=True)
    return replace(
        row_set,
        inference=inference,
        outside=outside,
        beyond=beyond,
        notices=notices,
        is_between_levels=bool(between),
    )


def given(row_set: RowSet, constants: Mapping[int, Marginal]) -> RowSet:
    """The row set with the distribution given that these inputs have one value each."""
    every = [row_set.distribution, *row_set.inference.alternatives]
    for j, constant in constants.items():
        every = [revising.given(each, j, constant) for each in every]
    inference = replace(row_set.inference, distribution=every[0], alternatives=every[1:])
    return replace(row_set, inference=inference)


def _between_levels(
    row_set: RowSet, marginals: Mapping[int, Marginal]
) -> dict[int, tuple[Discrete, Discrete]]:
    """Each marginal that falls between the few values of its runs, rounded down and up to those.

    No run tests a fit there, however exact it is. The two bound a response that rises or falls.
    """
    found = {}
    for j, marginal in marginals.items():
        levels = row_set.few_values(j)
        if levels is not None and (pair := revising.rounded_to(levels, marginal)):
            found[j] = pair
    return found


def _as_if_none_had_failed(row_set: RowSet) -> RowSet:
    """Take the distribution of all runs. Which would fail under another one is not known."""
    if row_set.of_all_runs is None:
        return row_set
    departs = row_set.of_all_runs.departs.copy()
    departs[row_set.censored] = True
    notices = list(row_set.of_all_runs.notices)
    for notice in row_set.notices:
        if notice.code == "failure-depends-on-input":
            message = (
                f"Whether a run fails depends on {listed(notice.inputs)}. Unlike the first answer, "
                "the what-if includes the range where runs fail, in which the fit extrapolates."
            )
            notices.append(replace(notice, message=message))
    inference = replace(row_set.of_all_runs, departs=departs)
    return replace(row_set, inference=inference, notices=notices, of_all_runs=None)


def _between_levels_notice(names: list[str]) -> Notice:
    message = (
        f"The runs have only a few values of {listed(names)}, and the assumption lies between "
        "them. The intervals cover the nearest values below and above, but not a peak between "
        "those. Add runs there."
    )
    return Notice("levels-as-ranges", message, inputs=tuple(names))
