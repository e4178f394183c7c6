"""Find what can be analysed: the inputs that vary, the rows that are whole, the groups."""

from __future__ import annotations

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from simcenter_gsa.core import limits
from simcenter_gsa.core.events import Notice, listed
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.core.settings import Settings
from simcenter_gsa.errors import InputError
from simcenter_gsa.methods.problem import Question

_FEWEST_ROWS = 10
_ROUNDING = 1e-13
_ROWS_TO_JUDGE_A_SWEEP = 20_000
_WIDEST_RANGE = 1e100


@dataclass(frozen=True, eq=False)
class Inputs:
    names: tuple[str, ...]
    x: np.ndarray
    """(runs, inputs that vary)"""
    labels: dict[int, tuple[str, ...]]
    complete: np.ndarray
    """A mask of the runs with a value for every input."""
    constants: tuple[str, ...]

    @property
    def width(self) -> int:
        """The number of columns once each label has one of its own."""
        return len(self.names) + sum(len(labels) - 1 for labels in self.labels.values())

    @property
    def fewest_rows(self) -> int:
        return max(_FEWEST_ROWS, len(self.names) + 2)


def screen_inputs(samples: Samples) -> tuple[Inputs, list[Notice]]:
    source = table_name(samples)
    finite = np.isfinite(samples.x)
    complete = finite.all(axis=1)
    gappy = [
        name for name, ok in zip(samples.input_names, finite.all(axis=0), strict=True) if not ok
    ]
    if complete.sum() < _FEWEST_ROWS:
        raise too_few_rows(samples, int(complete.sum()), _FEWEST_ROWS, gappy)
    whole = samples.x if complete.all() else samples.x[complete]
    low, high = whole.min(axis=0), whole.max(axis=0)
    half_range = high / 2 - low / 2
    varies = half_range > _ROUNDING * np.maximum(np.abs(low), np.abs(high))
    if not varies.any():
        message = (
            f"No input varies in {source}, so there is nothing to rank. Check the input columns."
        )
        raise InputError("no-varying-input", message)
    for j in np.flatnonzero(
        varies & ((half_range > _WIDEST_RANGE) | (half_range < 1 / _WIDEST_RANGE))
    ):
        message = (
            f"Input {samples.input_names[j]} in {source} runs from {low[j]:g} to {high[j]:g}, "
            "too extreme to compute with. Check for a stray value, or change its unit."
        )
        raise InputError("extreme-input", message)

    kept = np.flatnonzero(varies).tolist()
    constants = tuple(n for n, moves in zip(samples.input_names, varies, strict=True) if not moves)
    inputs = Inputs(
        tuple(samples.input_names[j] for j in kept),
        samples.x if varies.all() else samples.x[:, kept],
        {place: samples.labels[j] for place, j in enumerate(kept) if j in samples.labels},
        complete,
        constants,
    )
    if complete.sum() < inputs.fewest_rows:
        raise too_few_rows(samples, int(complete.sum()), inputs.fewest_rows, gappy)
    notices = []
    if constants:
        message = f"No index is given for {listed(constants)}: the value is the same in every run."
        notices.append(Notice("constant-input", message))
    if gappy:
        rows = np.flatnonzero(~complete) + 1
        message = (
            f"{len(rows):,} of {len(complete):,} rows have no value for {listed(gappy)} and are "
            f"left out (data row {listed(rows.tolist())})."
        )
        notices.append(Notice("missing-inputs", message))
    if _one_at_a_time(inputs.x[:_ROWS_TO_JUDGE_A_SWEEP]):
        message = (
            "The runs vary one input at a time around a base point. Such runs cannot show "
            "interactions, so the indices describe these sweeps and not the whole range of the "
            "inputs. Vary all inputs together, as the sample command does."
        )
        notices.append(Notice("one-at-a-time", message))
    return inputs, notices


def _one_at_a_time(x: np.ndarray) -> bool:
    changed = np.zeros(len(x), dtype=int)
    for column in x.T:
        values, counts = np.unique(column, return_counts=True)
        changed += column != values[counts.argmax()]
    return x.shape[1] > 1 and bool(changed.max() <= 1)


def table_name(samples: Samples) -> str:
    return listed([table["path"] for table in samples.tables]) or "the samples"


def too_few_rows(samples: Samples, usable: int, needed: int, gappy: list[str]) -> InputError:
    cause = f" (values are missing for {listed(gappy)})" if gappy else ""
    message = (
        f"Too few rows in {table_name(samples)}: {usable} of {len(samples.x)} can be used"
        f"{cause}, and at least {needed} are needed. Add runs; ten per input is a good start."
    )
    return InputError("too-few-rows", message)


def pose_question(inputs: Inputs, settings: Settings) -> tuple[Question, list[str], list[Notice]]:
    """The question for the routes, and the name of each of its groups."""
    groups = [[_known(name, inputs) for name in group] for group in settings.groups]
    varying = [[name for name in group if name in inputs.names] for group in groups]
    names = [",".join(group) for group, rest in zip(groups, varying, strict=True) if rest]
    if groups and not names:
        message = "Every input named in the groups is constant. Name inputs that vary."
        raise InputError("no-varying-input", message)
    masks = np.array([np.isin(inputs.names, group) for group in varying if group])
    if not groups:
        names, masks = list(inputs.names), np.eye(len(inputs.names), dtype=bool)
    fewer = "Gather the inputs into fewer groups."
    limits.check_limit(len(names), limits.MAX_GROUPS, "groups of inputs", fewer)
    if settings.shapley:
        limits.check_limit(
            len(names), limits.MAX_SHAPLEY_GROUPS, "inputs for Shapley effects", fewer
        )
    if settings.second_order:
        what = "inputs for second-order indices"
        limits.check_limit(len(names), limits.MAX_SECOND_ORDER_GROUPS, what, fewer)

    notices = []
    overlapping = bool(masks.sum(axis=0).max() > 1)
    if settings.shapley and overlapping:
        message = "Shapley effects are not given: they need groups that have no input in common."
        notices.append(Notice("overlapping-groups", message))
    question = Question(
        inputs.names,
        masks,
        settings.confidence_level,
        settings.second_order,
        settings.shapley and not overlapping,
        settings.seed,
    )
    return question, names, notices


def check_size(samples: Samples, inputs: Inputs, question: Question, settings: Settings) -> None:
    outputs = len(samples.output_names)
    if settings.perform_pca == "No":
        what, remedy = "outputs to fit one by one", "Set performPCA to Automatic."
        limits.check_limit(outputs, limits.MAX_OUTPUTS_WITHOUT_PCA, what, remedy)
    if settings.method == "gmm":
        what, remedy = "inputs and labels for the method gmm", "Use the method auto."
        limits.check_limit(inputs.width, limits.MAX_MIXTURE_INPUTS, what, remedy)
    per_output = len(question.groups) + (len(question.pairs) if question.second_order else 0)
    limits.check_limit(
        per_output * outputs,
        limits.MAX_INDICES,
        "indices to estimate (outputs times inputs)",
        "Analyse fewer outputs at a time, or gather the inputs into groups.",
    )


def _known(name: str, inputs: Inputs) -> str:
    every = (*inputs.names, *inputs.constants)
    if name in every:
        return name
    alike = [other for other in every if other.casefold().split() == name.casefold().split()]
    if len(alike) == 1:
        return alike[0]
    near = get_close_matches(name, every, 1)
    advice = f"Did you mean '{near[0]}'?" if near else f"The inputs are {listed(every, 12)}."
    raise InputError("unknown-name", f"The groups name '{name}', which is not an input. {advice}")
