"""Turn indices into advice: what can be fixed, which way an input acts, what to beware of."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from simcenter_gsa.analysis.blocks import Block
from simcenter_gsa.analysis.choice import POOR_FIT, Verdict, lack_of_fit, overfitted
from simcenter_gsa.analysis.reduction import WELL_DESCRIBED
from simcenter_gsa.analysis.routes import splits_dependent_inputs
from simcenter_gsa.core.events import Notice, listed
from simcenter_gsa.inputs.law import Law
from simcenter_gsa.methods.problem import Indices, Question

_FIXABLE_ALONE = 0.01
_FIXABLE_TOGETHER = 0.02
_WIDE = 0.1
_NOISY = 0.03
_ROWS_PER_INPUT = 10
_FLAT = 0.05

_MESSAGES = {
    "poor-fit": (
        "The best fit of {outputs} misses {share:.0%} of the variance on held-out runs, and that "
        "does not look like plain noise. Go by the intervals, not the values, and add runs."
    ),
    "untrusted-route": (
        "The route that was asked for is not to be trusted on {outputs}: {cause}. Leave the method "
        "on auto to have a better one chosen."
    ),
    "unexplained-variance": (
        "The inputs leave {share:.0%} of the variance of {outputs} unexplained. It may be noise in "
        "the simulator, an input missing from the table, or detail too fine for this many runs."
    ),
    "wide-intervals": (
        "An index of {outputs} may be off by as much as {share:.2f}. Inputs whose intervals "
        "overlap cannot be ranked."
    ),
    "few-rows": (
        "Only {share:.0f} runs stand behind the indices of {outputs}. That is few for this many "
        "inputs, so interactions and dependence may go unseen."
    ),
    "main-above-total": (
        "For {outputs}, a main index is above the total index. That is right when inputs depend on "
        "each other: main includes what an input shares with others, total only what is its own."
    ),
    "families-left-out": (
        "Failed runs of {outputs} take their whole pick-and-freeze families with them: {cause}."
    ),
    "poorly-reduced": (
        "The principal components leave out up to {share:.0%} of the variance of {outputs}; the "
        "intervals allow for that. Set performPCA to No to fit each output on its own."
    ),
    "gaps-estimated": (
        "Runs fail at many different points of {outputs}. For the principal components, each gap "
        "was estimated from the same run's other outputs. Set performPCA to No to avoid that."
    ),
}


def fixable(total: Indices, row: int, question: Question, law: Law) -> list[int]:
    """Groups whose totals are surely small, each and together."""
    high = total.high[row]
    chosen: list[int] = []
    for group in np.argsort(high, kind="stable"):
        # Of two inputs that carry the same information, either has a small total; one must stay.
        shared = law.split_by(question.groups[group])
        together = np.linalg.norm(np.maximum(high - total.value[row], 0)[[*chosen, group]])
        together += np.maximum(total.value[row], 0)[[*chosen, group]].sum()
        if high[group] < _FIXABLE_ALONE and together < _FIXABLE_TOGETHER and not shared:
            chosen.append(int(group))
    return sorted(chosen)


def runs_to_halve(block: Block, verdict: Verdict) -> int:
    """Sampling error halves with four times the runs; a smooth fit often gains faster."""
    law = block.cohort.law
    known = all(law.declared) and all(copula.declared for copula in law.copulas)
    noise = verdict.answer.unexplained
    learning = known and verdict.method in ("pce", "gp") and noise is not None and noise[-1] < 0.002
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


def fit_notices(
    findings: Sequence[tuple[Block, Verdict, str]], output_names: Sequence[str], forced: bool
) -> list[Notice]:
    """One warning per kind of concern, naming the outputs and quoting the worst case."""
    cases = defaultdict(list)
    for block, verdict, title in findings:
        for code, share, cause in _concerns(block, verdict, forced):
            cases[code].append((share, cause, [title]))
        if verdict.method != "mc" and block.problem.lost.max() > WELL_DESCRIBED:
            poor = [output_names[k] for k in block.columns[block.problem.lost > WELL_DESCRIBED]]
            cases["poorly-reduced"].append((block.problem.lost.max(), "", poor))
    notices = []
    for code, found in cases.items():
        share, cause, _ = (min if code == "few-rows" else max)(found)
        outputs = listed(list(dict.fromkeys(name for *_, names in found for name in names)))
        notices.append(
            Notice(code, _MESSAGES[code].format(outputs=outputs, share=share, cause=cause))
        )
    return notices


def _concerns(block: Block, verdict: Verdict, forced: bool) -> Iterator[tuple[str, float, str]]:
    answer, cohort = verdict.answer, block.cohort
    missed = 0.0 if answer.held_out_error is None else answer.held_out_error[-1]
    noise = 0.0 if answer.unexplained is None else answer.unexplained[-1]
    if forced and (cause := _cause_of_distrust(block, verdict)):
        yield "untrusted-route", missed, cause
    elif lack_of_fit(verdict.routes[verdict.method]) > POOR_FIT:
        yield "poor-fit", min(missed, 1.0), ""
    if noise > _NOISY:
        yield "unexplained-variance", noise, ""
    if answer.error[-1] > _WIDE:
        yield "wide-intervals", answer.error[-1], ""
    if len(cohort.rows) < max(30, _ROWS_PER_INPUT * block.problem.x.shape[1]):
        yield "few-rows", len(cohort.rows), ""
    excess = answer.indices["main"].value[-1] - answer.indices["total"].value[-1]
    if not cohort.law.independent and excess.max() > 0.01:
        yield "main-above-total", excess.max(), ""
    if "mc" in verdict.routes and cohort.families_left_out:
        remain = verdict.routes["mc"].details["baseSize"]
        cause = (
            f"{cohort.families_left_out:,} are left out of the mc route, and N = {remain:,} remain"
        )
        yield "families-left-out", cohort.families_left_out, cause
    if block.filled:
        yield "gaps-estimated", 0.0, ""


def _cause_of_distrust(block: Block, verdict: Verdict) -> str | None:
    route = verdict.routes[verdict.method]
    if verdict.method == "mc" and splits_dependent_inputs(block):
        return "the inputs seem to depend on each other, which this design ignores"
    if verdict.trusted[verdict.method]:
        return None
    if route.held_out_error is not None and lack_of_fit(route) > POOR_FIT:
        return f"it misses {min(route.held_out_error[-1], 1):.0%} of the variance on held-out runs"
    if overfitted(route):
        return "its mixtures fit their own runs much better than held-out ones"
    return "the output seems noisy, and this route adds the noise to every total index"
