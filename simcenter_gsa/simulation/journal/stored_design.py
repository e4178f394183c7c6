"""A job's design as the journal has it. Another NumPy or processor would draw other last digits."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simcenter_gsa.core.samples import Samples
from simcenter_gsa.simulation.design import design_of, sampling_of
from simcenter_gsa.simulation.journal.records import Journal, number_of

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job

# Relative to an input's range: far above rounding, and far below any edit of a distribution.
_SAME = 1e-12
_ULPS = 8 * np.finfo(float).eps
_LEVELS = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-4])


class Designs:
    """The journal's designs for one job's distributions, sampling method and seed."""

    def __init__(self, journal: Journal, job: Job) -> None:
        sampling = sampling_of(job)
        self._journal, self._drawn = journal, design_of(job)
        self._inputs = len(job.inputs.names)
        size = sampling.samples if sampling.method == "LHS" else None
        self._key = number_of(job.inputs.names, sampling.drawn_by, sampling.seed, size)
        self._distribution = _distribution(job)
        self._alike = {
            number: record
            for number, record in journal.records("design").items()
            if record["key"] == self._key and _agree(record["law"], self._distribution)
        }

    def own(self) -> tuple[int, Samples]:
        """The job's design and its number. Rows that are new are stored."""
        drawn = self._drawn
        members = None if drawn.pick_freeze is None else drawn.pick_freeze.tolist()
        record = {"key": self._key, "law": self._distribution, "members": members}
        found = (number for number, each in self._alike.items() if each["members"] == members)
        number = next(found, number_of(record))
        stored = self._journal.design(number, self._inputs)[: len(drawn.x)]
        x = np.vstack([stored, self._as_run(drawn.x[len(stored) :])])
        if len(stored) < len(x):
            self._journal.put_design(number, record, x, len(stored))
        return number, replace(drawn, x=x)

    def pick_freeze_designs(self) -> list[Samples]:
        """Those that were drawn for the method mc, if the job has another."""
        return [
            replace(
                self._drawn,
                x=self._journal.design(number, self._inputs),
                pick_freeze=np.array(record["members"]),
            )
            for number, record in self._alike.items()
            if record["members"] and self._drawn.pick_freeze is None
        ]

    def _as_run(self, x: np.ndarray) -> np.ndarray:
        """Replace each row by that of an earlier run, if only rounding tells them apart."""
        earlier = self._journal.inputs(self._inputs) if len(x) else x
        if not len(earlier):
            return x
        from scipy.spatial import KDTree

        rounding = _SAME * np.ptp(self._drawn.x, axis=0) + _ULPS * np.abs(x).max(axis=0) + 1e-300
        with np.errstate(over="ignore"):
            tree = KDTree(np.nan_to_num(earlier / rounding))
        _, nearest = tree.query(x / rounding, p=np.inf, distance_upper_bound=1)
        is_same = nearest < len(earlier)
        return np.where(is_same[:, None], earlier[nearest * is_same], x)


def _distribution(job: Job) -> list[list[float]]:
    """Numbers that tell the job's joint distribution from any other."""
    from simcenter_gsa.inputs.distributions.marginals import Discrete

    distribution = job.inputs
    parts: list[Any] = [
        [] if distribution.normal_correlation is None else distribution.normal_correlation
    ]
    for marginal in filter(None, distribution.marginals):
        if isinstance(marginal, Discrete):
            parts += [marginal.values, marginal.weights]
        else:
            parts.append(marginal.ppf(_LEVELS))
    for members, table in distribution.data_groups.items():
        parts += [members, *table.T]
    return [np.ravel(part).astype(float).tolist() for part in parts]


def _agree(first: list[list[float]], second: list[list[float]]) -> bool:
    return list(map(len, first)) == list(map(len, second)) and all(
        np.allclose(a, b, rtol=_ULPS, atol=_SAME * np.ptp(a))
        for a, b in zip(first, second, strict=True)
        if a
    )
