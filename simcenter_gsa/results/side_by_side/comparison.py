"""What is set side by side. Each list of cells has one for each result, None where it has none."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from simcenter_gsa.core.kinds import KINDS, IndexKind
from simcenter_gsa.core.messages import listed
from simcenter_gsa.results.side_by_side.differences import differences
from simcenter_gsa.results.subject import Interval, Subject
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.view import ResultView

Cells = Sequence[Interval | None]


@dataclass(frozen=True)
class Compared:
    """One output, field or event in every result."""

    name: str
    subjects: Sequence[Subject | None]
    quantities: Mapping[str, Cells]
    """Its mean and deviation; or its probability and reliability index; or for a field nothing."""

    @property
    def is_event(self) -> bool:
        return "probability" in self.quantities

    @cached_property
    def inputs(self) -> list[str]:
        """Those that have indices in some result, the most important first."""
        effects = [e for own in self.subjects if own and own.shows_indices for e in own.effects]
        return list(dict.fromkeys(e.name for e in sorted(effects, key=lambda e: -e.larger.value)))

    @cached_property
    def indices(self) -> dict[IndexKind, dict[str, Cells]]:
        """For each kind that some result has, the cells of each input."""
        found: dict[IndexKind, dict[str, Cells]] = {}
        for kind in (kind for kind in KINDS if not kind.of_pairs):
            known = [
                dict(own.ranked(kind)) if own and own.shows_indices else {} for own in self.subjects
            ]
            if any(known):
                found[kind] = {name: [own.get(name) for own in known] for name in self.inputs}
        return found


class Comparison:
    """Some results, by the names that the user gave them."""

    def __init__(self, views: Mapping[str, ResultView]) -> None:
        self.names, self.views = list(views), list(views.values())
        levels = dict.fromkeys(map(wording.level, self.views))
        self.level = " or ".join(levels)
        self.differences = differences(views)
        self.outputs = self._compared(_outputs_of, _moments)
        self.events = self._compared(lambda view: view.events, _chances)

    @property
    def cautions(self) -> list[str]:
        """Each warning, after the names of the results that have it."""
        holders: dict[str, list[str]] = {}
        for name, view in zip(self.names, self.views, strict=True):
            for warning in filter(lambda notice: notice.bears_on_the_answer, view.warnings):
                holders.setdefault(warning.message, []).append(name)
        return [f"{listed(names)}: {message}" for message, names in holders.items()]

    def verdict(self, event: Compared) -> str:
        """Say which result has the lowest probability, if the intervals show that."""
        cells = zip(self.names, event.quantities["probability"], strict=True)
        known = sorted(
            ((cell, name) for name, cell in cells if cell), key=lambda each: each[0].value
        )
        if len(known) < 2:
            return ""
        (lowest, name), *others = known
        rivals = [other for cell, other in others if cell.low <= lowest.high]
        if rivals:
            return (
                f"{listed([name, *rivals])} have the lowest probability, and are too close to rank."
            )
        return f"{name} has the lowest probability, and its interval lies below all the others."

    def _compared(
        self,
        subjects_of: Callable[[ResultView], Sequence[Subject]],
        measure: Callable[[ResultView, Subject], dict[str, Interval | None]],
    ) -> list[Compared]:
        by_name = [{each.name: each for each in subjects_of(view)} for view in self.views]
        found = []
        for name in dict.fromkeys(name for own in by_name for name in own):
            subjects = [own.get(name) for own in by_name]
            pairs = zip(self.views, subjects, strict=True)
            measured = [measure(view, own) if own else {} for view, own in pairs]
            keys = dict.fromkeys(key for own in measured for key in own)
            found.append(
                Compared(name, subjects, {k: [own.get(k) for own in measured] for k in keys})
            )
        return found


def _outputs_of(view: ResultView) -> list[Subject]:
    """The scalar outputs, the whole fields, and the labels of text outcomes."""
    return [
        s for own in view.subjects for s in (own, *(own.components if own.is_categorical else ()))
    ]


def _moments(view: ResultView, subject: Subject) -> dict[str, Interval | None]:
    """Those under the inputs' distribution. The runs' own serve only if the runs follow that."""
    if subject.components:
        return {}
    mean, deviation = subject.fitted_mean, subject.fitted_deviation
    runs_follow_it = view.document["settings"].get("inputLaw", "auto") == "auto"
    if mean is None and runs_follow_it and not view.assumed:
        mean, deviation = Interval.of(subject.mean, None), Interval.of(subject.deviation, None)
    return {"mean": mean, "deviation": deviation}


def _chances(view: ResultView, event: Subject) -> dict[str, Interval | None]:
    assert event.exceedance is not None
    asked = event.exceedance
    return {"probability": asked.probability, "reliability_index": asked.reliability_index}


TITLES = {
    "mean": "mean",
    "deviation": "standard deviation",
    "probability": "probability",
    "reliability_index": "reliability index",
}


def in_words(quantity: str, cell: Interval | None) -> str:
    """A cell of `Compared.quantities`, with its interval if it has one."""
    if cell is None:
        return "unknown"
    if quantity == "probability":
        return f"{wording.chance(cell.value)} ({wording.chance_span(cell)})"
    if quantity == "reliability_index":
        return wording.reliability(cell)
    return wording.with_span(cell) if cell.error else wording.quantity(cell.value)
