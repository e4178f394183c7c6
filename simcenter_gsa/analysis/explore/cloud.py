"""The result's `cloud`: a few thousand imitated runs, among which a report's reader can select."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, product
from typing import Any

import numpy as np

from simcenter_gsa.analysis.explore.emulator import Emulator
from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.prepare.inputs import MOST_LEVELS
from simcenter_gsa.analysis.select import failed_runs
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary.json_numbers import packed
from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.estimation.estimate import POOLED
from simcenter_gsa.estimation.integration.lattice import lattice_points
from simcenter_gsa.inputs.distributions.marginals import Discrete

Entry = dict[str, Any]
EmulatorOf = Callable[[Outcome], Emulator | None]

_POINTS, _MOST_INPUTS, _MOST_OUTPUTS = 4_096, 10, 12
"""At 2.7 letters for each value, that makes 240 kB at most."""
_MOST_STEPS = 2_000
_DIGITS = 13
_STANDARD_ERRORS = 4
"""By chance alone, the cloud is as far from its own mean once in 15,000 times."""
_UNSEEN = 0.05
"""A change of this many standard deviations does not show in a histogram."""


@dataclass(frozen=True, eq=False)
class _Quantity:
    """An output, or the largest or smallest value of a field."""

    name: str
    columns: Sequence[int]
    extreme: str | None = None


def cloud_of(analysis: Analysis, outputs: Sequence[Entry], emulator_of: EmulatorOf) -> Entry | None:
    """Imitate runs under the inputs' distribution; None if no output has a sound surrogate.

    An output or a limit is kept only if the cloud agrees with the answer, of which `outputs` are
    the entries. So a page cannot contradict itself.
    """
    if analysis.distribution is None:
        return None
    rng = analysis.question.random("cloud")
    u = lattice_points(_POINTS, len(analysis.inputs.names) + 1, 1, rng)
    x, chance = analysis.distribution.draw(u[:, :-1]).x, u[:, -1]
    answers, entries, used = analysis.answers, [], []
    runs_of = cache(lambda emulator: emulator.runs(x, chance))
    for quantity in islice(_quantities(analysis), _MOST_OUTPUTS):
        outcomes = dict.fromkeys(answers[k][0] for k in quantity.columns if k in answers)
        is_known = all(k in answers or analysis.columns.constant[k] for k in quantity.columns)
        emulators = list(filter(None, map(emulator_of, outcomes if is_known else ())))
        if not emulators or len(emulators) < len(outcomes):
            continue
        values = _imitated(analysis, quantity, {own: runs_of(own) for own in emulators})
        moments = None if quantity.extreme else outputs[quantity.columns[0]].get("moments")
        if np.isfinite(values).all() and np.ptp(values) > 0 and _agrees(values, moments):
            entries.append(
                _output(analysis, quantity, values, max(own.missed for own in emulators))
            )
            used += list(outcomes)
    inputs = [_input(analysis, j, x[:, j]) for j in _leading(analysis, used, x)]
    return {"points": len(x), "inputs": inputs, "outputs": entries} if entries and inputs else None


def _quantities(analysis: Analysis) -> Iterator[_Quantity]:
    """What a reader may explore: first what has a limit, then the outputs, then the fields."""
    samples, found = analysis.prepared.samples, {}
    fields = {field.name: field for field in samples.fields if not field.categorical}
    for event in (each.event for each in analysis.events):
        extreme = ("maximum" if event.above else "minimum") if len(event.columns) > 1 else None
        found[event.output, extreme] = event.columns.tolist()
    steps = {k for field in fields.values() for k in field.columns}
    scalars = (k for k in range(len(samples.output_names)) if k not in steps)
    for k in islice(scalars, _MOST_OUTPUTS):
        found.setdefault((samples.output_names[k], None), [k])
    for extreme, (name, field) in product(("maximum", "minimum"), fields.items()):
        found.setdefault((name, extreme), list(field.columns))
    for (name, extreme), columns in found.items():
        if len(columns) <= _MOST_STEPS:
            yield _Quantity(name, columns, extreme)


def _imitated(
    analysis: Analysis, quantity: _Quantity, runs: Mapping[Emulator, np.ndarray]
) -> np.ndarray:
    """The (points,) values of a quantity, from the components that each emulator imitated."""
    furthest = np.min if quantity.extreme == "minimum" else np.max
    wanted, columns = np.array(quantity.columns), analysis.columns
    constants = columns.mean[wanted[columns.constant[wanted]]]
    parts = []
    for own, components in runs.items():
        outputs = np.flatnonzero(np.isin(own.outcome.block.columns, wanted)).tolist()
        parts.append(furthest(own.in_units(components, outputs), axis=1))
    parts += [np.full_like(parts[0], furthest(constants))] if len(constants) else []
    values = furthest(parts, axis=0)
    # Standardising has moved values that runs share, and a limit may lie on one.
    size = np.abs(values).max()
    return np.round(values, _DIGITS - int(np.log10(size))) if 1e-200 < size < np.inf else values


def _agrees(values: np.ndarray, moments: Entry | None) -> bool:
    """Whether the values have the answer's mean and deviation, within the errors of both."""
    if moments is None:
        return True
    scale = moments["stdDev"] or 1.0
    z = (values - moments["mean"]) / scale
    found = {"mean": (z.mean(), z.std()), "stdDev": (z.std() - 1, np.std(z**2) / 2)}
    for key, (difference, scatter) in found.items():
        low, high = (np.array(moments[f"{key}Interval"]) - moments[key]) / scale
        slack = _UNSEEN + _STANDARD_ERRORS * scatter / np.sqrt(len(z))
        if not low - slack <= difference <= high + slack:
            return False
    return True


def _output(analysis: Analysis, quantity: _Quantity, values: np.ndarray, missed: float) -> Entry:
    """A quantity's entry, with the limits for which the cloud gives the answer's probability."""
    limits = [
        {"event": own.event.name, "above" if own.event.above else "below": limit}
        for own in analysis.events
        if own.event.output == quantity.name
        if quantity.extreme in (None, "maximum" if own.event.above else "minimum")
        if _has_its_probability(own, values, analysis)
        for limit in own.event.thresholds[:1].tolist()
    ]
    of = {"of": quantity.extreme} if quantity.extreme else {}
    entry = {"name": quantity.name, **of, "missed": round(missed, 4), "limits": limits}
    return entry | _column(values)


def _has_its_probability(outcome: EventOutcome, values: np.ndarray, analysis: Analysis) -> bool:
    event, found = outcome.event, outcome.found
    if (
        not found
        or np.ptp(event.thresholds)
        or failed_runs.counts_failures(outcome, analysis.question)
    ):
        return False
    share = np.mean(values > event.thresholds[0] if event.above else values < event.thresholds[0])
    nearest = np.clip(share, *found.interval)
    error = np.sqrt(nearest * (1 - nearest) / len(values))
    return bool(abs(share - nearest) <= _STANDARD_ERRORS * error + 1 / len(values))


def _leading(analysis: Analysis, outcomes: Sequence[Outcome], x: np.ndarray) -> list[int]:
    """The inputs that a reader can select by, the most important first."""
    inputs, sizes = analysis.inputs, np.zeros(len(analysis.question.groups))
    for outcome in outcomes:
        for kind in (MAIN, TOTAL):
            sizes = np.fmax(sizes, outcome.selection.answer.indices[kind].value[POOLED])
    usable = [
        j
        for j in inputs.by_importance(analysis.question.groups, sizes)
        if len(inputs.labels.get(j, ())) <= MOST_LEVELS and np.ptp(x[:, j]) > 0
    ]
    return usable[:_MOST_INPUTS]


def _input(analysis: Analysis, j: int, values: np.ndarray) -> Entry:
    assert analysis.distribution is not None
    is_discrete = isinstance(analysis.distribution.marginals[j], Discrete)
    entry = _column(values) if is_discrete else packed(values)
    if j in analysis.inputs.labels:
        entry["levels"] = analysis.inputs.labelled(j, entry["levels"])
    return {"name": analysis.inputs.names[j], **entry}


def _column(values: np.ndarray) -> Entry:
    """Pack the values. A few that recur are kept exactly, since a limit may lie on one."""
    levels, codes = np.unique(values, return_inverse=True)
    if len(levels) > MOST_LEVELS:
        return packed(values)
    return packed(codes.astype(float)) | {"levels": (levels + 0.0).tolist()}
