"""The runs that a set of outputs shares, and the input law that those runs follow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.analysis.screening import Inputs
from simcenter_gsa.core.events import Notice, listed
from simcenter_gsa.inputs import dependence
from simcenter_gsa.inputs.declared import DeclaredLaw
from simcenter_gsa.inputs.inference import infer_law
from simcenter_gsa.inputs.law import Law
from simcenter_gsa.methods.design import Design, family_labels, recognise_design
from simcenter_gsa.methods.problem import Question

_FEWEST_FAILURES = 3
_MOST_ROWS_TESTED = 50_000
_BEYOND_DOUBT = 1e-6


@dataclass(frozen=True, eq=False)
class Cohort:
    rows: np.ndarray
    """Row numbers in random order, with the rows of a family next to each other."""
    law: Law
    family_size: float
    design: Design | None
    """The table's pick-and-freeze design, less the families with a failed run."""
    families_left_out: int
    surely_dependent: bool
    censored: list[int]
    """The inputs on which failure depends."""
    notices: list[Notice]


class Cohorts:
    def __init__(
        self, inputs: Inputs, declared: DeclaredLaw | None, drawn: bool, question: Question
    ) -> None:
        self._inputs, self._declared, self._drawn = inputs, declared, drawn
        self.design = recognise_design(inputs.x)
        self._independent = np.zeros(len(inputs.x), dtype=bool)
        if self.design is None:
            self._family = family_labels(inputs.x)
            self._independent[np.unique(self._family, return_index=True)[1]] = True
        else:
            self._family = np.empty(len(inputs.x), dtype=int)
            self._family[self.design.rows] = np.arange(self.design.rows.shape[1])
            self._independent[self.design.rows[:2]] = True
        place = question.random("order").permutation(self._family.max() + 1)[self._family]
        self._order = np.argsort(place, kind="stable")
        self._known: dict[bytes, Cohort] = {}

    def of(self, usable: np.ndarray) -> Cohort:
        key = np.packbits(usable).tobytes()
        if key not in self._known:
            self._known[key] = self._cohort(usable)
        return self._known[key]

    def _cohort(self, usable: np.ndarray) -> Cohort:
        inputs = self._inputs
        rows = self._order[usable[self._order]]
        independent = rows[self._independent[rows]]
        if len(independent) < inputs.fewest_rows:
            independent = rows
        censored = self._causes_of_failure(usable)
        x = inputs.x[independent]
        law, notices = infer_law(
            x, inputs.names, inputs.labels, self._declared, drawn=self._drawn, censored=censored
        )
        if censored:
            message = (
                f"Whether a run fails depends on {listed([inputs.names[j] for j in censored])}. "
                "The indices describe only the range where runs succeed; look into the others."
            )
            notices.append(Notice("failure-depends-on-input", message))
        design, left_out, surely = self.design, 0, False
        if design is not None:
            whole = usable[design.rows].all(axis=0)
            design, left_out = replace(design, rows=design.rows[:, whole]), int((~whole).sum())
            surely = not law.independent and bool(
                any(copula.declared for copula in law.copulas)
                or dependence.dependent_pairs(
                    x[:_MOST_ROWS_TESTED], law.text_columns, _BEYOND_DOUBT
                ).any()
            )
        family_size = len(rows) / len(np.unique(self._family[rows]))
        return Cohort(rows, law, family_size, design, left_out, surely, censored, notices)

    def _causes_of_failure(self, usable: np.ndarray) -> list[int]:
        inputs = self._inputs
        rows = self._order[(inputs.complete & self._independent)[self._order]][:_MOST_ROWS_TESTED]
        failed = ~usable[rows]
        if min(failed.sum(), (~failed).sum()) < _FEWEST_FAILURES:
            return []
        features = [
            dependence.rank_features(c, j in inputs.labels) for j, c in enumerate(inputs.x[rows].T)
        ]
        chance = dependence.association([dependence.rank_features(failed.astype(float))], features)[
            0
        ]
        return np.flatnonzero(chance < 5e-4 / len(features)).tolist()
