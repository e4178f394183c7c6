"""A result document arranged for showing: the terminal, the plots and the report all read this."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Index:
    value: float
    low: float
    high: float

    @property
    def error(self) -> float:
        return max(self.high - self.value, self.value - self.low)


@dataclass(frozen=True)
class Effect:
    """What one input, or one group, does to one output."""

    position: int
    name: str
    main: Index
    total: Index
    shapley: Index | None

    @property
    def larger(self) -> Index:
        """Total as a rule; but a correlated input can matter much and have a total of zero."""
        return self.main if self.main.value > self.total.value else self.total


@dataclass(frozen=True, eq=False)
class Subject:
    """A scalar output, or a whole field with its components."""

    entry: Entry
    inputs: Sequence[str]
    components: Sequence[Entry] = ()

    @property
    def name(self) -> str:
        return self.entry["name"]

    @property
    def deviation(self) -> float | None:
        return deviation_of(self.entry)

    @cached_property
    def effects(self) -> list[Effect]:
        """The inputs that have indices, the most important first."""
        found = []
        for position, name in enumerate(self.inputs):
            main, total, shapley = (
                index_of(self.entry, kind, position) for kind in ("main", "total", "shapley")
            )
            if main and total:
                found.append(Effect(position, name, main, total, shapley))
        return sorted(found, key=lambda effect: -effect.larger.value)

    @property
    def curves(self) -> list[Entry]:
        """The mean-response curves, in the order of `effects`."""
        by_input = {curve["input"]: curve for curve in self.entry.get("curves", [])}
        return [by_input[effect.name] for effect in self.effects if effect.name in by_input]

    @property
    def error(self) -> float:
        return error_of(self.entry)

    @property
    def is_trusted(self) -> bool:
        """False if the route that gave the answer fits poorly or breaks its assumptions."""
        return self.entry.get("routes", {}).get(self.entry["method"], {}).get("trusted", True)

    def pairs(self) -> list[tuple[str, str, Index]]:
        """The second-order indices, the largest first."""
        matrix = self.entry.get("secondOrder", [])
        intervals = self.entry.get("secondOrderInterval")
        found = [
            (self.inputs[i], self.inputs[j], _index(value, intervals and intervals[i][j]))
            for i, row in enumerate(matrix)
            for j, value in enumerate(row)
            if i < j and value is not None
        ]
        return sorted(found, key=lambda pair: -pair[2].value)


class Study:
    """A whole result."""

    def __init__(self, document: Entry) -> None:
        self.document = document
        self.inputs: list[str] = document["inputs"]
        self.level: float = document["settings"]["confidenceLevel"]
        self._law = document.get("inputLaw", {"marginals": [], "dependence": []})

    @cached_property
    def subjects(self) -> list[Subject]:
        """Scalar outputs and fields, in the order of the outputs."""
        wholes = {entry["name"]: entry for entry in self.document["aggregated"]}
        components: dict[str, list[Entry]] = defaultdict(list)
        found = []
        for output in self.document["outputs"]:
            field = output.get("field")
            if field not in wholes:
                found.append(Subject(output, self.inputs))
                continue
            if field not in components:
                found.append(Subject(wholes[field], self.inputs, components[field]))
            components[field].append(output)
        return found + [Subject(wholes[n], self.inputs) for n in wholes if n not in components]

    def foremost(self, count: int) -> list[Subject]:
        """The subjects to show when not all fit: fields first, and outputs without indices last."""
        if len(self.subjects) <= count:
            return self.subjects
        # Of very many outputs, the first few are likely to be neighbours that all look alike.
        stride = len(self.subjects) // count if len(self.subjects) > 5 * count else 1
        ranked = sorted(
            enumerate(self.subjects),
            key=lambda item: (
                not item[1].components,
                not item[1].entry["method"],
                item[0] % stride,
            ),
        )
        return [subject for _, subject in ranked[:count]]

    @cached_property
    def members(self) -> list[set[str]]:
        """The single inputs behind each entry of `inputs`."""
        singles = {marginal["name"] for marginal in self._law["marginals"]}
        return [{name} if name in singles else set(name.split(",")) for name in self.inputs]

    @property
    def has_groups(self) -> bool:
        return any(len(group) > 1 for group in self.members)

    @cached_property
    def is_partition(self) -> bool:
        """Whether each input is in exactly one entry of `inputs`, so that shares add up."""
        covered = set().union(*self.members)
        is_disjoint = len(covered) == sum(map(len, self.members))
        return is_disjoint and all(m["name"] in covered for m in self._law["marginals"])

    @cached_property
    def entangled(self) -> list[list[str]]:
        """Sets of dependent inputs. One that lies wholly inside a group changes no reading."""
        return [
            entry["inputs"]
            for entry in self._law["dependence"]
            if any(0 < len(g & set(entry["inputs"])) < len(entry["inputs"]) for g in self.members)
        ]


def index_of(entry: Entry, kind: str, position: int) -> Index | None:
    """The `main`, `total` or `shapley` index of an output or a route."""
    value = entry[kind][position] if kind in entry else None
    if value is None:
        return None
    intervals = entry.get(f"{kind}Interval")
    return _index(value, intervals and intervals[position])


def _index(value: float, interval: Sequence[float] | None) -> Index:
    low, high = interval or (value, value)
    return Index(value, low, high)


def error_of(entry: Entry) -> float:
    """The largest distance from an index to an end of its interval."""
    distances = (
        max(ends[1] - value, value - ends[0])
        for kind in ("main", "total")
        for value, ends in zip(entry[kind], entry[f"{kind}Interval"], strict=True)
        if ends and value is not None
    )
    return max(distances, default=0.0)


def means_by_label(curve: Entry) -> list[tuple[str, float]]:
    return [
        (x if isinstance(x, str) else f"{x:g}", mean)
        for x, mean in zip(curve["x"], curve["mean"], strict=True)
        if mean is not None
    ]


def deviation_of(entry: Entry) -> float | None:
    return None if entry["variance"] is None else math.sqrt(max(entry["variance"], 0))
