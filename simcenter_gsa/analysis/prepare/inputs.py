"""Find what can be analysed: the inputs that vary, the rows that are whole, the groups."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from simcenter_gsa.analysis.prepare import blanks
from simcenter_gsa.analysis.prepare.ordering import column_order, ranks_of
from simcenter_gsa.analysis.prepare.requests import known_name, table_name
from simcenter_gsa.core import limits
from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import BATCH_COLUMN, Samples
from simcenter_gsa.errors import InputError
from simcenter_gsa.estimation.problem import Question
from simcenter_gsa.inputs.design import marks

MOST_LEVELS = 30
"""A given input with more values is taken at quantiles, or refused if they are labels."""

_FEWEST_ROWS = 10
_ROUNDING = 1e-13
_WIDEST_RANGE = 1e100


@dataclass(frozen=True, eq=False)
class Inputs:
    """The inputs that vary, a generator's seed aside, in the order of `ordering.column_order`."""

    names: tuple[str, ...]
    x: np.ndarray
    """(runs, inputs); a label's code is its place in alphabetical order."""
    labels: dict[int, tuple[str, ...]]
    complete: np.ndarray
    """A mask of the runs with a value for every input, less those that were `chosen`."""
    chosen: np.ndarray
    """A mask of the runs that were placed for an event's sake, and so are a sample of nothing."""
    constants: tuple[str, ...]
    ranks: np.ndarray
    """(complete runs, inputs)"""
    positions: np.ndarray
    """Each input's column in the samples."""
    varying: tuple[str, ...]
    """All that vary, the seed included, in the table's order."""
    noise_input: str | None
    stand_ins: dict[int, np.ndarray]
    """For each input that does not apply in some runs, a mask of those; `x` is made up there."""
    causes_of_gaps: list[int]
    """The inputs on which it depends whether a run is `complete`."""
    constant_values: np.ndarray
    """Those of `constants`."""

    @property
    def usable(self) -> np.ndarray:
        """A mask of the runs with a value for every input, drawn or chosen."""
        return self.complete | self.chosen

    @property
    def table_order(self) -> list[int]:
        """The inputs' numbers, in the order of the user's table."""
        return np.argsort(self.positions).tolist()

    def named(self, columns: Iterable[int]) -> list[str]:
        """Names in the table's order."""
        return [self.names[j] for j in sorted(columns, key=lambda j: self.positions[j])]

    def by_importance(self, groups: np.ndarray, sizes: np.ndarray) -> list[int]:
        """The inputs that apply in every run, ranked by the `sizes` of their (groups, inputs).

        Sizes that differ only by rounding leave the inputs in the table's order.
        """
        weights = np.max(groups * sizes[:, None], axis=0)
        always_apply = (j for j in self.table_order if j not in self.stand_ins)
        return sorted(always_apply, key=lambda j: -round(weights[j], 6))

    def labelled(self, j: int, codes: Iterable[float]) -> list[str]:
        """The labels for which these values of input `j` stand."""
        return [self.labels[j][int(code)] for code in codes]

    def number_of(self, name: str, asker: str) -> int:
        """The number of an input that varies. `asker` starts the message if there is none."""
        name = known_name(name, (*self.varying, *self.constants), asker, "input")
        if name not in self.names:
            why = "is the noise input" if name == self.noise_input else "is the same in every run"
            message = (
                f"{asker} {name}, which {why}, so no fit knows its effect. Name another input."
            )
            raise InputError("invalid-option", message)
        return self.names.index(name)

    @property
    def width(self) -> int:
        """The number of columns once each label has one of its own."""
        return len(self.names) + sum(len(labels) - 1 for labels in self.labels.values())

    @property
    def fewest_rows(self) -> int:
        """The fewest runs from which an output is analysed."""
        return max(_FEWEST_ROWS, len(self.names) + 2)


@dataclass(frozen=True, eq=False)
class Groups:
    """What gets an index: each input, or each group that the user named."""

    members: list[tuple[str, ...]]

    @property
    def names(self) -> list[str]:
        """Each group's members, joined by commas."""
        return [",".join(members) for members in self.members]


def screen_inputs(samples: Samples, settings: Settings) -> tuple[Inputs, list[Notice]]:
    """Find the inputs that vary and the rows that are complete, and warn of the others."""
    source = table_name(samples)
    inapplicable = blanks.find_inapplicable(samples)
    filled = blanks.with_stand_ins(samples, inapplicable)
    finite = np.isfinite(filled)
    complete = finite.all(axis=1)
    gappy = [
        name for name, ok in zip(samples.input_names, finite.all(axis=0), strict=True) if not ok
    ]
    if complete.sum() < _FEWEST_ROWS:
        raise too_few_rows(samples, int(complete.sum()), _FEWEST_ROWS, gappy)
    whole = filled if complete.all() else filled[complete]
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

    names, seed = samples.input_names, settings.noise_input
    seed = None if seed is None else known_name(seed, names, "The noise input is", "input")
    kept = np.flatnonzero(varies & (np.array(names) != seed))
    if not len(kept):
        message = f"Only the noise input {seed} varies in {source}, so there is nothing to rank."
        raise InputError("no-varying-input", message)
    x, labels = filled[:, kept], {}
    for place in np.flatnonzero(np.isin(kept, list(samples.labels))).tolist():
        own = samples.labels[kept[place]]
        labels[place] = tuple(sorted(own))
        codes = np.argsort(sorted(range(len(own)), key=own.__getitem__))
        x[complete, place] = codes[x[complete, place].astype(int)]
    chosen = complete & _chosen(samples)
    drawn = complete & ~chosen
    ranks = ranks_of(x if drawn.all() else x[drawn])
    order = column_order(ranks, [names[j] for j in kept])
    constants = tuple(name for name, moves in zip(names, varies, strict=True) if not moves)
    made_up = {each.column: each.rows for each in inapplicable}
    causes = blanks.causes_of_gaps(samples, complete)
    inputs = Inputs(
        tuple(names[j] for j in kept[order]),
        x[:, order],
        {place: labels[j] for place, j in enumerate(order.tolist()) if j in labels},
        drawn,
        chosen,
        constants,
        ranks[:, order],
        kept[order],
        tuple(name for name in names if name not in constants),
        seed,
        {place: made_up[j] for place, j in enumerate(kept[order].tolist()) if j in made_up},
        np.flatnonzero(np.isin(kept[order], causes)).tolist(),
        low[~varies],
    )
    if complete.sum() < inputs.fewest_rows:
        raise too_few_rows(samples, int(complete.sum()), inputs.fewest_rows, gappy)
    if drawn.sum() < inputs.fewest_rows:
        raise InputError(
            "too-few-rows",
            f"{chosen.sum():,} runs in {source} were chosen near a limit, and only {drawn.sum()} "
            f"were drawn from the inputs' distribution. It takes {inputs.fewest_rows} of those. "
            "Analyse the chosen runs together with the table that they were suggested for.",
        )
    notices = [blanks.notice(samples, inapplicable, complete)] if inapplicable else []
    if samples.batches is None and marks.seem_rounded(samples.x[chosen]):
        message = (
            f"The chosen runs in {source} seem to have been rounded. {chosen.sum():,} still end in "
            f"{marks.ENDING}; any others are taken for a sample, which makes the answer wrong. Add "
            f"a column {BATCH_COLUMN}, with 1 for each chosen run and 0 for the others."
        )
        notices.append(Notice("chosen-runs-unmarked", message))
    if constants:
        message = f"No index is given for {listed(constants)}: the value is the same in every run."
        notices.append(Notice("constant-input", message, inputs=constants))
    if gappy:
        rows = np.flatnonzero(~complete) + 1
        message = (
            f"{len(rows):,} of {len(complete):,} rows have no finite value for {listed(gappy)} and "
            f"are left out (data row {listed(rows.tolist())})."
        )
        if causes:
            message += (
                f" Which rows those are depends on {listed([names[j] for j in causes])}, so the "
                "indices describe only a part of their range, and may be far from those of the "
                "whole. If an input has no effect where it is blank, fill in values drawn at "
                "random from its other rows."
            )
        notices.append(Notice("missing-inputs", message, inputs=tuple(gappy)))
    return inputs, notices


def _chosen(samples: Samples) -> np.ndarray:
    """A mask of the runs that were chosen: by the record of their batch, or by their digits."""
    recorded = np.zeros(len(samples.x), bool) if samples.batches is None else samples.batches != 0
    return recorded if samples.study is not None else recorded | marks.marked_rows(samples.x)


def too_few_rows(samples: Samples, usable: int, needed: int, gappy: list[str]) -> InputError:
    """The error for a table with too few rows; `gappy` names the columns with blanks."""
    cause = f" (values are missing for {listed(gappy)})" if gappy else ""
    message = (
        f"Too few rows in {table_name(samples)}: {usable} of {len(samples.x)} can be used"
        f"{cause}, and at least {needed} are needed. Add runs; ten per input is a good start."
    )
    return InputError("too-few-rows", message)


def pose_question(inputs: Inputs, settings: Settings) -> tuple[Question, Groups, list[Notice]]:
    """Resolve the groups' names, and state which indices are wanted."""
    every = (*inputs.varying, *inputs.constants)
    named = [
        tuple(known_name(n, every, "The groups name", "input") for n in g) for g in settings.groups
    ]
    names = [group for group in named if set(group) & set(inputs.varying)]
    if named and not names:
        message = "Every input named in the groups is constant. Name inputs that vary."
        raise InputError("no-varying-input", message)
    names = names or [(name,) for name in inputs.varying]
    masks = np.array([[name in group for name in inputs.names] for group in map(set, names)])
    fewer = "Gather the inputs into fewer groups."
    limits.check_limit(len(names), limits.MAX_GROUPS, "groups of inputs", fewer)
    if settings.shapley:
        limits.check_limit(
            len(names), limits.MAX_SHAPLEY_GROUPS, "inputs for Shapley effects", fewer
        )
    if settings.second_order:
        what = "inputs for second-order indices"
        limits.check_limit(len(names), limits.MAX_SECOND_ORDER_GROUPS, what, fewer)

    given_input(inputs, settings)  # A wrong name is refused before any work.
    notices = []
    overlapping = bool(masks.sum(axis=0).max() > 1)
    if settings.shapley and overlapping:
        message = "Shapley effects are not given: they need groups that have no input in common."
        notices.append(Notice("overlapping-groups", message))
    hold_noise = np.array([inputs.noise_input in group for group in names])
    noise = hold_noise if hold_noise.any() else None
    question = Question(inputs.names, masks, settings, noise, tuple(inputs.table_order))
    return question, Groups(names), notices


def few_values(column: np.ndarray) -> np.ndarray | None:
    """The rising values of a column that repeats a few, as a grid or hazard stripes do."""
    values = np.unique(column)
    return values if len(values) <= min(MOST_LEVELS, len(column) / 2) else None


def given_input(inputs: Inputs, settings: Settings) -> int | None:
    """The number of the input that the option `given` names, if it names one."""
    if settings.given is None:
        return None
    j = inputs.number_of(settings.given, f"The option {spelled('given').rstrip('=')} names")
    what, remedy = f"labels of {inputs.names[j]} to give indices at", "Merge some of them."
    limits.check_limit(len(inputs.labels.get(j, ())), MOST_LEVELS, what, remedy)
    return j


def check_size(samples: Samples, inputs: Inputs, question: Question) -> None:
    """Refuse an analysis that would need more memory than the limits allow."""
    outputs, settings = len(samples.output_names), question.settings
    if settings.perform_pca == "No":
        what, remedy = "outputs to fit one by one", "Set performPCA to Automatic."
        limits.check_limit(outputs, limits.MAX_OUTPUTS_WITHOUT_PCA, what, remedy)
    if settings.method == "gmm":
        what, remedy = "inputs and labels for the method gmm", "Use the method auto."
        limits.check_limit(inputs.width, limits.MAX_MIXTURE_INPUTS, what, remedy)
    per_output = len(question.groups) + (len(question.pairs) if settings.second_order else 0)
    limits.check_limit(
        per_output * outputs,
        limits.MAX_INDICES,
        "indices to estimate (outputs times inputs)",
        "Analyse fewer outputs at a time, or gather the inputs into groups.",
    )
