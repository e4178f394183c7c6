"""Keep the rows in which an input is blank because another input makes it meaningless.

A solver's momentum is blank in the runs of solvers that have none. The output cannot depend on it
there, so any value will do. Values that are independent of the row's other inputs make the table a
sample of independent inputs, in which the momentum acts only together with the solver.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.analysis.prepare.ordering import ranks_of
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.inputs.design.codes import row_hashes
from simcenter_gsa.inputs.ranks import association, rank_features

_FALSE_ALARM = 1e-3
"""The chance that gaps which fall at random are taken for a rule."""
_FEWEST_VALUES = 3


@dataclass(frozen=True, eq=False)
class Inapplicable:
    """The rows in which one input does not apply."""

    column: int
    rows: np.ndarray
    """A mask."""
    condition: str
    """What marks those rows, such as 'solver is adam'."""


def find_inapplicable(samples: Samples) -> list[Inapplicable]:
    """The inputs that are blank in all rows with certain values of another input."""
    blank = ~np.isfinite(samples.x)
    gappy = np.flatnonzero(blank.any(axis=0) & ((~blank).sum(axis=0) >= _FEWEST_VALUES)).tolist()
    if not gappy:
        return []
    ranks, found = _ranks(samples), []
    level = np.log(_FALSE_ALARM / blank.shape[1] / len(gappy))
    for j in gappy:
        if rules := list(_chosen_rules(samples, blank, ranks, j, level)):
            rows = np.any([own for _, own in rules], axis=0)
            condition = " or ".join(_condition(samples, k, own) for k, own in rules)
            found.append(Inapplicable(j, rows, condition))
    return found


def causes_of_gaps(samples: Samples, complete: np.ndarray) -> list[int]:
    """The inputs whose value is associated with whether a row is among the `complete` ones."""
    if complete.all():
        return []
    found = []
    for j, column in enumerate(samples.x.T):
        known = np.isfinite(column)
        is_whole = complete[known]
        if min(is_whole.sum(), (~is_whole).sum()) >= _FEWEST_VALUES:
            features = rank_features(column[known], j in samples.labels)
            chance = association([rank_features(is_whole.astype(float))], [features]).item()
            if chance < _FALSE_ALARM / samples.x.shape[1]:
                found.append(j)
    return found


def with_stand_ins(samples: Samples, found: list[Inapplicable]) -> np.ndarray:
    """The inputs, with the other rows' values dealt out to the rows where they do not apply.

    The deal goes by a hash of each row's inputs, so that the order of the rows and columns does not
    matter, and runs that were repeated stay equal.
    """
    if not found:
        return samples.x
    x, ranks = samples.x.copy(), _ranks(samples)
    terms = [row_hashes(column[:, None]) for column in ranks.T]
    keys = np.sum(terms, axis=0)
    keys = np.sum([term * np.unique(term * keys).sum() for term in terms], axis=0)
    for each in found:
        j, is_known = each.column, np.isfinite(samples.x[:, each.column])
        known = samples.x[is_known, j][np.argsort(ranks[is_known, j], kind="stable")]
        salt = np.unique(keys * terms[j]).sum()
        place = np.unique(row_hashes((keys[each.rows] + salt)[:, None]), return_inverse=True)[1]
        at = (place + 0.5) / (place.max() + 1) * len(known)
        # Copies of a continuous input's values would look like runs that share a draw.
        is_continuous = j not in samples.labels and 2 * len(np.unique(known)) > len(known)
        between = np.interp(at, np.linspace(0, len(known), len(known)), known)
        x[each.rows, j] = between if is_continuous else known[at.astype(int)]
    return x


def notice(samples: Samples, found: list[Inapplicable], complete: np.ndarray) -> Notice:
    """The warning that says which blanks were taken to mean "does not apply"."""
    names: dict[str, list[str]] = {}
    for each in found:
        names.setdefault(each.condition, []).append(samples.input_names[each.column])
    cases = "; ".join(f"{listed(own)} where {condition}" for condition, own in names.items())
    rows = np.any([each.rows & complete for each in found], axis=0).sum()
    message = (
        f"Blanks are taken to mean that an input does not apply: {cases}. Those {rows:,} rows are "
        "kept, and the input is assumed to have no effect in them. If it did act there and its "
        "value was lost, fill it in or delete the rows."
    )
    inputs = tuple(samples.input_names[each.column] for each in found)
    return Notice("does-not-apply", message, inputs=inputs)


def _ranks(samples: Samples) -> np.ndarray:
    """(rows, inputs): labels rank by the alphabet, and blanks last."""
    x = np.where(np.isfinite(samples.x), samples.x, np.inf)
    for j, labels in samples.labels.items():
        known = np.isfinite(x[:, j])
        places = np.argsort(sorted(range(len(labels)), key=labels.__getitem__))
        x[known, j] = places[x[known, j].astype(int)]
    return ranks_of(x)


def _chosen_rules(
    samples: Samples, blank: np.ndarray, ranks: np.ndarray, j: int, level: float
) -> Iterator[tuple[int, np.ndarray]]:
    """Each other input that makes input j meaningless, with a mask of the rows where it does.

    The surest rule comes first. More follow while one explains remaining blanks at the log `level`.
    """
    others = sorted(set(range(blank.shape[1])) - {j}, key=samples.input_names.__getitem__)
    own, covered = blank[:, j], np.zeros(len(blank), dtype=bool)
    while (own & ~covered).any():
        rules = [
            (chance, k, rows)
            for k in others
            for chance, rows in _rules(own, ranks[:, k], blank[:, k] | covered, k in samples.labels)
        ]
        chance, k, rows = min(rules, key=lambda rule: rule[0], default=(0.0, j, covered))
        if chance >= level:
            return
        covered |= rows
        yield k, rows


def _rules(
    blank: np.ndarray, levels: np.ndarray, unset: np.ndarray, is_text: bool
) -> Iterator[tuple[float, np.ndarray]]:
    """Sets of rows that are all blank and that another input's `levels` single out.

    Each comes with the log of the chance that random gaps would give as good a set. The `unset`
    rows may join a set, but not make one. They are those that another rule explains, and that
    input's own blanks, since rows with many gaps are common.
    """
    is_blank = np.bincount(levels, ~blank) == 0
    count = len(is_blank)
    sets = [(is_blank, count * np.log(2))]
    if not is_text:
        ends = np.cumprod(is_blank), np.cumprod(is_blank[::-1])[::-1]
        sets += [(end.astype(bool), np.log(2 * count)) for end in ends]
    for members, log_choices in sets:
        rows = members[levels]
        if size := int(np.sum(rows & ~unset)):
            log_chance = _log_ways(np.sum(blank & ~unset), size) - _log_ways(np.sum(~unset), size)
            yield log_choices + log_chance, rows


def _log_ways(count: float, chosen: int) -> float:
    """The log of the number of ways to draw `chosen` of `count` things in order."""
    return float(special.gammaln(count + 1) - special.gammaln(count - chosen + 1))


def _condition(samples: Samples, k: int, rows: np.ndarray) -> str:
    """What the masked rows have in common in input k, such as "solver is adam"."""
    name, column = samples.input_names[k], samples.x[:, k]
    known = np.isfinite(column)
    inside, outside = np.unique(column[rows & known]), column[~rows & known]
    if k in samples.labels:
        values = sorted(samples.labels[k][int(code)] for code in inside)
    elif len(inside) > 2 and inside.max() < outside.min():
        values = [f"at most {inside.max():g}"]
    elif len(inside) > 2 and inside.min() > outside.max():
        values = [f"at least {inside.min():g}"]
    else:
        values = [f"{value:g}" for value in inside]
    if np.any(rows & ~known):
        values.append("blank")
    return f"{name} is {'one of ' if len(values) > 1 else ''}{listed(values)}"
