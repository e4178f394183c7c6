"""From `randomVariables` and the keys that tie them together to the declared distribution."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.errors import InputError
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete, Marginal
from simcenter_gsa.inputs.distributions.nataf import normal_correlation
from simcenter_gsa.inputs.distributions.parameters import normal
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.schema import Checked, misspelt
from simcenter_gsa.job.variables import dependence
from simcenter_gsa.job.variables.datasets import Datasets
from simcenter_gsa.job.variables.families import INFERRED_FROM, STRING_SET, Variable, marginal_of
from simcenter_gsa.job.variables.groups import parse_groups, resolve_groups

_KEY = "randomVariables"


def _has_distribution(variable: Variable) -> bool:
    return variable.get("distribution", "None") != "None"


class DistributionReader:
    """Reads the declared distributions.

    With `placeholders`, they only describe a table, so what is invalid in them is dropped.
    """

    def __init__(
        self,
        job: Checked,
        findings: Findings,
        folder: Path,
        template_dir: Path | None = None,
        *,
        placeholders: bool = False,
    ) -> None:
        self._job = job
        self._findings = findings
        self.datasets = Datasets(folder, template_dir, findings)
        self._placeholders = placeholders
        self._names = tuple(
            job.get(_KEY, index, "name", default=f"entry {index + 1}")
            for index in range(job.length(_KEY))
        )

    def read(self) -> DeclaredDistribution:
        """Read the marginals, the data groups and the correlations."""
        marginals = tuple(self._marginal(index) for index in range(len(self._names)))
        groups: dependence.DataGroups = {}
        correlation = None
        with self._checking():
            groups = self._data_groups(marginals)
        with self._checking():
            correlation = self._correlation(marginals, groups)
        runs = (self._job.get(_KEY, index, INFERRED_FROM) for index in range(len(self._names)))
        inferred = {name: count for name, count in zip(self._names, runs, strict=True) if count}
        return DeclaredDistribution(self._names, marginals, correlation, groups, inferred)

    @contextmanager
    def _checking(self, prefix: str = "") -> Iterator[None]:
        """Record an error of the block; only as a warning if the job imports its runs."""
        try:
            yield
        except InputError as error:
            message = prefix + error.message
            if self._placeholders:
                outcome = "The analysis ignored this and went by the table."
                self._findings.notices.append(Notice("declaration-ignored", f"{message} {outcome}"))
            else:
                self._findings.errors.append(InputError(error.code, message))

    def _marginal(self, index: int) -> Marginal | None:
        variable = self._job.get(_KEY, index)
        if variable is not None and _has_distribution(variable):
            with self._checking(f"Input '{self._names[index]}': "):
                return marginal_of(variable, self.datasets, self._findings)
        return None

    def require_distributions(self) -> None:
        for index, name in enumerate(self._names):
            variable = self._job.get(_KEY, index)
            if variable is not None and not _has_distribution(variable):
                hint = "" if "distribution" in variable else misspelt("distribution", variable)
                message = f"Input '{name}' needs a 'distribution' to be sampled from.{hint}"
                self._findings.errors.append(InputError("missing-distribution", message))

    def _data_groups(self, marginals: Sequence[Marginal | None]) -> dependence.DataGroups:
        """Read `RVdataGroup`: the inputs whose data sets are drawn row by row together."""
        key = "RVdataGroup"
        written = self._job.get("UQ", "samplingMethodData", key) or self._job.get(
            "UQ", key, default=""
        )
        groups = resolve_groups(parse_groups(written, key), self._names, key, self._findings)
        distribution_of = dict(zip(self._names, marginals, strict=True))
        if any(distribution_of[name] is None for group in groups for name in group):
            return {}  # That member's own fault has been reported.
        columns = {
            name: data
            for name, data in self.datasets.loaded.items()
            if isinstance(distribution_of[name], Discrete)
        }
        return dependence.data_groups(groups, self._names, columns)

    def _correlation(
        self, marginals: Sequence[Marginal | None], groups: dependence.DataGroups
    ) -> np.ndarray | None:
        """Read `correlationMatrix` as the correlation of the inputs' normal scores."""
        entries = self._job.get("correlationMatrix")
        if not entries:
            return None
        appended = [
            name.startswith("MultiModel-")
            or self._job.get(_KEY, index, "distribution") == STRING_SET
            for index, name in enumerate(self._names)
        ]
        distribution = DeclaredDistribution(self._names, tuple(marginals), None, groups)
        return score_correlation(entries, distribution, appended, self._findings)


def score_correlation(
    entries: list[Any],
    distribution: DeclaredDistribution,
    appended: Sequence[bool],
    findings: Findings,
) -> np.ndarray | None:
    """The correlation of normal scores for a stated matrix, which may lack `appended` inputs."""
    matrix = dependence.physical_correlation(entries, distribution.names, appended)
    matrix = dependence.applicable_correlation(
        matrix, distribution.names, distribution.marginals, dict(distribution.data_groups), findings
    )
    if np.count_nonzero(matrix) == len(matrix):
        return None
    # An input of unknown distribution counts as normal, for which the stated correlation holds as
    # it is.
    known = [marginal or normal(0.0, 1.0) for marginal in distribution.marginals]
    return normal_correlation(distribution.names, known, matrix)
