"""The types in which the writers see an output, a field or an event."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

from simcenter_gsa.core.kinds import KINDS, MAIN, SHAPLEY, TOTAL, IndexKind
from simcenter_gsa.results.units import with_unit

BASIC_KINDS = tuple(kind for kind in KINDS if not kind.optional)
_LARGEST_LOGARITHM = 700


class Interval(NamedTuple):
    """An estimate with the ends of its confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float | None, ends: Sequence[float] | None) -> Interval | None:
        return None if value is None else cls(value, *(ends or (value, value)))

    @property
    def error(self) -> float:
        return max(self.high - self.value, self.value - self.low)


class IndexList(NamedTuple):
    """One kind of index for every input, with None where there is no index."""

    values: Sequence[float | None]
    ends: Sequence[Sequence[float] | None]

    def at(self, position: int) -> Interval | None:
        return Interval.of(self.values[position], self.ends[position])


class Dependence(NamedTuple):
    inputs: Sequence[str]
    correlations: Sequence[tuple[Sequence[str], float]]
    """Pairs of them with their rank correlation, the strongest first."""


@dataclass(frozen=True, eq=False)
class InputList:
    """The inputs, or the groups of inputs, that every list of indices follows."""

    names: Sequence[str]
    members: Sequence[Sequence[str]]
    """The single inputs behind each name."""
    is_partition: bool
    """Whether each input is behind exactly one name, so that shares add up."""
    dependent: Sequence[Sequence[str]]
    """Sets of dependent inputs, but for those that lie wholly inside a group."""
    inferred: Sequence[Dependence]
    """Those of the sets that the table showed, and nobody declared."""
    noise: str | None
    """The input that is a random generator's seed."""
    on_levels: Sequence[str] = ()
    """The numeric inputs whose distribution is the few values that they have in the table."""
    stated_as: str = "declared"
    """What to call distributions that the user chose: in a what-if, `assumed`."""
    units: Mapping[str, str] = field(default_factory=dict)

    def title(self, name: str) -> str:
        """An input as an axis names it."""
        return with_unit(name, self.units.get(name, ""))

    @property
    def has_groups(self) -> bool:
        return any(len(group) > 1 for group in self.members)


class Effect(NamedTuple):
    """What one input, or one group, does to one subject."""

    position: int
    name: str
    main: Interval
    total: Interval
    shapley: Interval | None = None
    """Only where the inputs are ranked by it."""

    @property
    def share(self) -> Interval:
        """What the inputs are ranked by."""
        return self.shapley or self.larger

    @property
    def larger(self) -> Interval:
        """Total as a rule; but a correlated input can matter much and have a total of zero."""
        return Interval(*map(max, self.main, self.total))


class Pair(NamedTuple):
    first: str
    second: str
    share: Interval


class MeanCurve(NamedTuple):
    """The mean of a subject along one input."""

    input: str
    x: Sequence[Any]
    mean: Sequence[float | None]
    trend: str

    @property
    def is_categorical(self) -> bool:
        return self.trend == "categories" or has_nothing_between(self.x)

    @property
    def by_label(self) -> list[tuple[str, float]]:
        points = zip(self.x, self.mean, strict=True)
        return [(label_of(x), mean) for x, mean in points if mean is not None]


class Histogram(NamedTuple):
    edges: Sequence[float]
    counts: Sequence[int]
    extreme: str | None
    """For a field, `maximum` or `minimum`: what was counted of each run."""


class RunSample(NamedTuple):
    """A few of the runs, with their held-out predictions if a surrogate made any."""

    output: Sequence[float]
    predicted: Sequence[float | None]
    inputs: Mapping[str, Sequence[Any]]


class Band(NamedTuple):
    """The 5th, 50th and 95th percentile of the runs at each step of a field."""

    low: Sequence[float | None]
    median: Sequence[float | None]
    high: Sequence[float | None]


class Surface(NamedTuple):
    """The mean of a subject on a grid of two inputs, with a row for each `y`."""

    inputs: Sequence[str]
    x: Sequence[Any]
    y: Sequence[Any]
    mean: Sequence[Sequence[float]]


class Reduction(NamedTuple):
    components: int
    variance_kept: float


class MethodFit(NamedTuple):
    """What one method found for a subject."""

    name: str
    title: str
    indices: Mapping[IndexKind, IndexList]
    is_trusted: bool
    error: float | None
    held_out_error: float | None
    diagnostics: Mapping[str, Any]


class Placement(NamedTuple):
    """Where the runs of an event went: pairs of one input's value and the output."""

    input: str
    drawn: Sequence[tuple[float, float]]
    chosen: Sequence[tuple[float, float]]


class Exceedance(NamedTuple):
    """What an event asks, and how likely it is."""

    output: str
    side: Literal["above", "below"]
    limit: float
    probability: Interval | None
    runs_beyond: int | None
    runs_failed: int = 0
    counts_failures: bool = False
    """Whether a failed run counts as beyond the limit."""
    has_chosen_runs: bool = False
    placement: Placement | None = None
    history: Sequence[tuple[int, Interval]] = ()
    """In a study that chose its runs, the runs so far and the probability after each batch."""

    @property
    def runs_left_out(self) -> int:
        return 0 if self.counts_failures else self.runs_failed

    @property
    def reliability_index(self) -> Interval | None:
        """-Phi^-1 of the probability, if that is finite. The ends of its interval need not be."""
        if self.probability is None or not 0 < self.probability.value < 1:
            return None
        value, high, low = (
            -NormalDist().inv_cdf(p) + 0.0 if 0 < p < 1 else math.copysign(math.inf, 0.5 - p)
            for p in self.probability
        )
        return Interval(value, low, high)


@dataclass(eq=False)
class Subject:
    """Whatever has indices: an output, a whole field, one of its components, or an event."""

    name: str
    inputs: InputList
    mean: float | None
    variance: float | None
    runs_used: int
    method: str | None
    reason: str
    indices: Mapping[IndexKind, IndexList]
    pair_indices: Mapping[IndexKind, Sequence[IndexList]]
    unexplained: float
    scatter_ratios: Mapping[str, float]
    """For each input that drives the noise, how many times its size changes; the largest first."""
    has_heavy_tailed_noise: bool
    explains_nothing: bool
    """Whether it looks unrelated to the inputs, as when the rows are paired wrongly."""
    is_conclusive: bool
    """Whether the intervals can show that something is small: an error, or an input's effect."""
    fits_poorly: bool
    has_failed_check: bool
    check_failures: Sequence[str]
    undetermined: Sequence[str]
    fixable: Sequence[str] | None
    """The inputs that can be held constant; None if that was not judged."""
    runs_to_halve: int | None
    advice: str
    error_parts: Mapping[str, float]
    recognised: str
    log_of: str | None
    mean_under_distribution: Interval | None
    deviation_under_distribution: Interval | None
    fitted_mean: Interval | None
    fitted_deviation: Interval | None
    """Those under the inputs' distribution too, but also where the user did not insist on that."""
    curves_by_input: Mapping[str, MeanCurve]
    histogram: Histogram | None
    runs: RunSample | None
    methods: Mapping[str, MethodFit]
    skipped_methods: Mapping[str, str]
    reduction: Reduction | None
    length: int | None
    is_categorical: bool
    """A text outcome: its components are the indicators of its labels."""
    unit: str = ""
    """Of the output itself, also where its logarithm was analysed."""
    steps: Sequence[float] = ()
    """The times or places of a field's components, if the table gave them."""
    along: str = ""
    band: Band | None = None
    interaction: Surface | None = None
    components: Sequence[Subject] = ()
    label: str | None = None
    """On a component of a text outcome, the label that it indicates."""
    exceedance: Exceedance | None = None
    parent: Subject | None = None
    """On an event, the output or field that it is about."""

    @property
    def deviation(self) -> float | None:
        return None if self.variance is None else math.sqrt(max(self.variance, 0))

    @property
    def title(self) -> str:
        """What an axis in the output's own units calls it."""
        return with_unit(self.log_of or self.name, self.unit)

    @property
    def heading(self) -> str:
        """Its name. That of an event ends with a limit, and gets the unit."""
        return f"{self.name} {self.parent.unit}".rstrip() if self.parent else self.name

    def in_own_units(self, value: float) -> float:
        """An analysed value as the user knows it, with any logarithm undone."""
        return math.exp(min(value, _LARGEST_LOGARITHM)) if self.log_of else value

    @property
    def ranks_by_shapley(self) -> bool:
        """Under dependence, only Shapley effects share the variance out without overlap."""
        if not self.inputs.dependent or SHAPLEY not in self.indices:
            return False
        shapley, main = self.indices[SHAPLEY].ends, self.indices[MAIN].ends
        return any(shapley) and all(own or not has for own, has in zip(shapley, main, strict=True))

    @property
    def is_indicator(self) -> bool:
        """Whether its mean is a probability."""
        return self.exceedance is not None or self.label is not None

    @property
    def fit(self) -> MethodFit | None:
        """The method that gave the answer."""
        return self.methods.get(self.method or "")

    @property
    def is_trusted(self) -> bool:
        """False if the check failed, or the method fits poorly or breaks its assumptions."""
        return not self.has_failed_check and (self.fit is None or self.fit.is_trusted)

    @property
    def has_indices(self) -> bool:
        """Whether any input has both a main and a total index."""
        return any(self.bounds())

    @property
    def shows_indices(self) -> bool:
        """Whether it has indices that mean something."""
        return self.has_indices and not self.explains_nothing

    def bounds(self) -> Iterator[tuple[int, float, float, float, float]]:
        """The position, and the ends of the main and total intervals, of each input that has them.

        It is far quicker than `effects`, which matters with 100,000 outputs.
        """
        ends = zip(self.indices[MAIN].ends, self.indices[TOTAL].ends, strict=True)
        for position, (main, total) in enumerate(ends):
            if main and total:
                yield position, main[0], main[1], total[0], total[1]

    @property
    def error(self) -> float:
        """The largest distance from a main or total index to an end of its interval.

        The main index of a seed is left out: no number of runs can place it between 0 and its
        total.
        """
        largest = 0.0
        for kind in (MAIN, TOTAL):
            for name, value, ends in zip(self.inputs.names, *self.indices[kind], strict=True):
                if ends and value is not None and not (kind is MAIN and name == self.inputs.noise):
                    largest = max(largest, ends[1] - value, value - ends[0])
        return largest

    @cached_property
    def effects(self) -> list[Effect]:
        """The inputs that have indices, the most important first."""
        shapley = self.indices[SHAPLEY] if self.ranks_by_shapley else None
        found = [
            Effect(position, name, main, total, shapley.at(position) if shapley else None)
            for position, name in enumerate(self.inputs.names)
            if (main := self.indices[MAIN].at(position))
            and (total := self.indices[TOTAL].at(position))
        ]
        return sorted(found, key=lambda effect: -effect.share.value)

    @property
    def curves(self) -> list[MeanCurve]:
        """The mean curves, in the order of `effects`."""
        names = (name for e in self.effects for name in self.inputs.members[e.position])
        return [self.curves_by_input[n] for n in dict.fromkeys(names) if n in self.curves_by_input]

    @property
    def extra_kinds(self) -> list[IndexKind]:
        """The kinds of index for single inputs that it has beyond main and total."""
        return [kind for kind in self.indices if kind.optional and self.ranked(kind)]

    def ranked(self, kind: IndexKind) -> list[tuple[str, Interval]]:
        """The inputs that have an index of this kind, the largest first."""
        names = self.inputs.names if kind in self.indices else ()
        found = [(name, i) for at, name in enumerate(names) if (i := self.indices[kind].at(at))]
        return sorted(found, key=lambda item: -item[1].value)

    def pairs(self, kind: IndexKind) -> list[Pair]:
        """The pairs that have an index of this kind, the largest first."""
        names = self.inputs.names
        found = [
            Pair(names[i], names[j], share)
            for i, row in enumerate(self.pair_indices.get(kind, ()))
            for j in range(i + 1, len(names))
            if (share := row.at(j))
        ]
        return sorted(found, key=lambda pair: -pair.share.value)


class Level(NamedTuple):
    """The subjects at one value of the given input."""

    value: float | str
    quantile: float | None
    outputs: Sequence[Subject]
    fields: Sequence[Subject]
    events: Sequence[Subject]


class Given(NamedTuple):
    input: str
    levels: Sequence[Level]

    def of(self, subject: Subject) -> list[Subject | None]:
        """One of the result's own subjects at each level."""
        section = "events" if subject.exceedance else "fields" if subject.components else "outputs"
        at_levels = (getattr(level, section) for level in self.levels)
        return [next((own for own in each if own.name == subject.name), None) for each in at_levels]


def has_nothing_between(values: Sequence[Any]) -> bool:
    """Whether they are labels or the two positions of a switch, which no line may join."""
    return len(values) <= 2 or any(isinstance(value, str) for value in values)


def label_of(level: str | float) -> str:
    return level if isinstance(level, str) else f"{level:g}"
