"""How a job's inputs depend on each other: `correlationMatrix` and `RVdataGroup`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal, is_constant
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.variables.groups import Groups

DataGroups = Mapping[tuple[int, ...], np.ndarray]

_ROUNDING = 1e-8


def physical_correlation(
    entries: list[Any], names: Sequence[str], appended: Sequence[bool]
) -> np.ndarray:
    """The (inputs, inputs) matrix. The job's own may leave out the inputs marked `appended`."""
    counted = [index for index, late in enumerate(appended) if not late]
    flat = _flattened(entries)
    if len(flat) == len(names) ** 2:
        counted = list(range(len(names)))
    elif len(flat) != len(counted) ** 2:
        raise InputError(
            "invalid-correlation",
            f"correlationMatrix has {len(flat):,} numbers, but {len(counted)} inputs (constants "
            f"included) need {len(counted) ** 2:,}. Give one row per input.",
        )
    matrix = np.eye(len(names))
    matrix[np.ix_(counted, counted)] = np.reshape(flat, (len(counted), len(counted)))
    _check_entries(matrix, names)
    upper = np.triu(matrix, 1)
    return upper + upper.T + np.eye(len(names))


def applicable_correlation(
    matrix: np.ndarray,
    names: Sequence[str],
    marginals: Sequence[Marginal | None],
    groups: DataGroups,
    findings: Findings,
) -> np.ndarray:
    """The matrix without the entries that have no effect, each of which is reported."""
    links = matrix - np.eye(len(names))
    constants = [
        index
        for index, marginal in enumerate(marginals)
        if is_constant(marginal) and links[index].any()
    ]
    if constants:
        links[constants, :] = links[:, constants] = 0
        _ignored(names, constants, "a constant cannot be correlated", findings)
    for members in groups:
        if links[np.ix_(members, members)].any():
            links[np.ix_(members, members)] = 0
            _ignored(names, members, "RVdataGroup takes their dependence from the data", findings)
    grouped = {index for members in groups for index in members}
    for index, marginal in enumerate(marginals):
        is_text = isinstance(marginal, Discrete) and marginal.labels is not None
        if links[index].any() and (is_text or index in grouped):
            kind = "a set of strings" if is_text else "resampled in an RVdataGroup"
            raise InputError(
                "invalid-correlation",
                f"correlationMatrix correlates '{names[index]}' with "
                f"'{names[np.flatnonzero(links[index])[0]]}', but '{names[index]}' is {kind} and "
                "cannot be given a correlation. Set that entry to 0.",
            )
    return links + np.eye(len(names))


def data_groups(
    groups: Groups, names: Sequence[str], columns: Mapping[str, np.ndarray]
) -> DataGroups:
    """`columns` holds the data of the Discrete inputs of input type Dataset."""
    members = [name for group in groups for name in group]
    for name in members:
        if name not in columns:
            raise InputError(
                "invalid-data-group",
                f"RVdataGroup names '{name}', which is not a Discrete input of inputType Dataset. "
                "Make it one, or take it out of the group.",
            )
        if members.count(name) > 1:
            raise InputError(
                "invalid-data-group", f"RVdataGroup has '{name}' in two groups. Merge them."
            )
    return {
        tuple(names.index(name) for name in group): _table(group, columns)
        for group in groups
        if len(group) > 1
    }


def _table(group: tuple[str, ...], columns: Mapping[str, np.ndarray]) -> np.ndarray:
    if len({len(columns[name]) for name in group}) > 1:
        lengths = listed([f"'{name}' has {len(columns[name]):,}" for name in group])
        raise InputError(
            "invalid-data-group",
            f"The data sets of an RVdataGroup need the same number of values, but {lengths}.",
        )
    return np.column_stack([columns[name] for name in group])


def _flattened(entries: list[Any]) -> list[float]:
    """The entries of a square matrix, given flat or as rows, in one list."""
    if not any(isinstance(entry, list) for entry in entries):
        return entries
    if not all(isinstance(row, list) and len(row) == len(entries) for row in entries):
        raise InputError(
            "invalid-correlation",
            f"correlationMatrix has {len(entries)} rows, so each must hold {len(entries)} numbers.",
        )
    return [number for row in entries for number in row]


def _check_entries(matrix: np.ndarray, names: Sequence[str]) -> None:
    """Require a symmetric matrix with a unit diagonal and entries from -1 to 1."""

    def check(wrong: np.ndarray, rule: str) -> None:
        if wrong.any():
            cells = [
                f"{matrix[row, column]:g} for ('{names[row]}', '{names[column]}')"
                for row, column in np.argwhere(wrong)
            ]
            raise InputError(
                "invalid-correlation", f"correlationMatrix has {listed(cells)}, but {rule}."
            )

    check(np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "its diagonal must be 1")
    check(np.abs(matrix) > 1 + _ROUNDING, "correlations lie between -1 and 1")
    check(np.abs(matrix - matrix.T) > _ROUNDING, "it must be symmetric")


def _ignored(names: Sequence[str], inputs: Sequence[int], reason: str, findings: Findings) -> None:
    shown = listed([f"'{names[index]}'" for index in inputs])
    findings.notices.append(
        Notice(
            "correlation-ignored", f"The correlations stated for {shown} were ignored: {reason}."
        )
    )
