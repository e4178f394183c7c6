"""Turn indices into advice: what can be fixed, which way an input acts, how many runs to add."""

from __future__ import annotations

import numpy as np

from simcenter_gsa.analysis.blocks import Block
from simcenter_gsa.analysis.choice import Verdict
from simcenter_gsa.analysis.cohorts import Cohort
from simcenter_gsa.methods.problem import POOLED, Indices, Question

_FIXABLE_ALONE = 0.01
_FIXABLE_TOGETHER = 0.02
_FLAT = 0.05


def fixable(total: Indices, row: int, question: Question, cohort: Cohort) -> list[int]:
    """Groups whose totals are surely small, each and together."""
    value, high = np.maximum(total.value[row], 0), total.high[row]
    chosen: list[int] = []
    for group in np.argsort(high, kind="stable").tolist():
        members, trial = question.groups[group], [*chosen, group]
        # Of two inputs that carry the same information, either has a small total; one must stay.
        needed = cohort.law.split_by(members) or members[cohort.censored].any()
        together = value[trial].sum() + np.linalg.norm((high - value)[trial])
        if high[group] < _FIXABLE_ALONE and together < _FIXABLE_TOGETHER and not needed:
            chosen.append(group)
    return sorted(chosen)


def runs_to_halve(block: Block, verdict: Verdict) -> int:
    """Sampling error halves with four times the runs; a smooth fit often gains faster."""
    law = block.cohort.law
    known = all(law.declared) and all(copula.declared for copula in law.copulas)
    learning = known and verdict.method in ("pce", "gp") and verdict.answer.noise(POOLED) < 0.002
    return int(float(f"{len(block.cohort.rows) * (2.5 if learning else 4):.2g}"))


def trend(mean: np.ndarray, ordered: bool, indistinct: bool) -> str:
    """`mean` is a curve in units of the output's standard deviation."""
    if indistinct or np.ptp(mean) < _FLAT:
        return "flat"
    if not ordered:
        return "categories"
    fall, rise = (np.max(np.maximum.accumulate(m) - m) for m in (mean, -mean))
    if min(fall, rise) > 0.2 * np.ptp(mean):
        return "mixed"
    return "rising" if rise > fall else "falling"
