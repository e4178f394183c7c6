"""A result document parsed into the typed view that the terminal, plots and report read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

from simcenter_gsa.core.kinds import KINDS, IndexKind
from simcenter_gsa.core.messages import Notice
from simcenter_gsa.results.storage import older_verdicts
from simcenter_gsa.results.storage.writing import collector_paused
from simcenter_gsa.results.subject import (
    Band,
    Dependence,
    Exceedance,
    Given,
    Histogram,
    IndexList,
    InputList,
    Interval,
    Level,
    MeanCurve,
    MethodFit,
    Placement,
    Reduction,
    RunSample,
    Subject,
    Surface,
)

JsonObject = Mapping[str, Any]

_OF_INPUTS = [(kind, kind.key, kind.interval_key) for kind in KINDS if not kind.of_pairs]
_OF_PAIRS = [(kind, kind.key, kind.interval_key) for kind in KINDS if kind.of_pairs]


class Stopping(NamedTuple):
    """How a study with a target error went."""

    target: float | None
    errors: Sequence[tuple[int, float | None]]
    """After each batch, the runs so far and the estimated error."""
    cause: Literal["target", "budget"] | None
    runs_for_target: int | None


class ResultView:
    """A whole result. Keys that an older file lacks read as empty."""

    def __init__(self, document: JsonObject) -> None:
        study, structure = document.get("study", {}), document.get("structure", {})
        self.document = document
        self.inputs = _input_list(document)
        self.title: str = document["settings"].get("title", "").strip()
        self.level: float = document["settings"]["confidenceLevel"]
        self.rows: int = document.get("samples", 0)
        self.warnings = [_notice(each) for each in document["warnings"]]
        self.structure: str = structure.get("description", "")
        self.is_plain_sample = all(u["count"] >= self.rows for u in structure.get("units", ()))
        law = document.get("inputLaw", {})
        self.outside_runs: float | None = law.get("outsideRuns")
        self.assumed = [m for m in law.get("marginals", ()) if m["name"] in law.get("assumed", ())]
        """The marginals that a what-if has changed."""
        self.reduction = _reduction(document)
        self.stopping = _stopping(study)
        self.reused_runs: int = study.get("reusedAfterChange", 0)
        self._chosen_runs: int = structure.get("chosenRuns", 0)
        self._lacks_verdicts = older_verdicts.lacks_verdicts(document)

    @property
    def names(self) -> set[str]:
        """All that can have a unit."""
        document = self.document
        entries = [*document["outputs"], *document["aggregated"]]
        return {
            *(name for members in self.inputs.members for name in members),
            *(own["name"] for own in document.get("inputLaw", {}).get("marginals", ())),
            *document.get("constantInputs", ()),
            *(own[key] for own in entries for key in ("name", "logOf", "along") if key in own),
        }

    @cached_property
    def outputs(self) -> list[Subject]:
        """The scalar outputs and the components of fields."""
        with collector_paused():
            return [self._subject(entry) for entry in self.document["outputs"]]

    @cached_property
    def fields(self) -> list[Subject]:
        """The fields, each with the outputs that are its components."""
        components: dict[str | None, list[Subject]] = defaultdict(list)
        for entry, output in zip(self.document["outputs"], self.outputs, strict=True):
            components[entry.get("field")].append(output)
        fields = [self._subject(entry) for entry in self.document["aggregated"]]
        for field in fields:
            field.components = components[field.name]
            for component in field.components if field.unit else ():
                component.unit = component.unit or field.unit
            for component in field.components if field.is_categorical else ():
                component.label = component.name.removeprefix(f"{field.name}=")
        return fields

    def whole(self, subject: Subject) -> Subject:
        """The field of which a subject is a component, or else the subject itself."""
        return self._fields_by_component.get(subject, subject)

    @cached_property
    def _fields_by_component(self) -> dict[Subject, Subject]:
        return {component: field for field in self.fields for component in field.components}

    @cached_property
    def subjects(self) -> list[Subject]:
        """Scalar outputs and whole fields, in the order of the outputs."""
        return list(dict.fromkeys([*map(self.whole, self.outputs), *self.fields]))

    @cached_property
    def events(self) -> list[Subject]:
        entries = self.document.get("events", [])
        events = self._events(entries)
        for event, entry in zip(events, entries, strict=True) if self._chosen_runs else ():
            assert event.exceedance is not None
            event.exceedance = _with_chosen_runs(event.exceedance, entry, self.document)
        return events

    @cached_property
    def given(self) -> Given | None:
        """The subjects at each level of one input, if that was asked for."""
        entry = self.document.get("given")
        levels = [
            Level(
                own["value"],
                own.get("quantile"),
                list(map(self._subject, own["outputs"])),
                list(map(self._subject, own["aggregated"])),
                self._events(own["events"]),
            )
            for own in (entry["levels"] if entry else ())
        ]
        return Given(entry["input"], levels) if entry and levels else None

    def _events(self, entries: Sequence[JsonObject]) -> list[Subject]:
        counts_failures = self.document["settings"].get("failedExceeds", False)
        by_name = {each.name: each for each in (*self.outputs, *self.fields)} if entries else {}
        events = [self._subject(entry) for entry in entries]
        for event, entry in zip(events, entries, strict=True):
            event.exceedance = _exceedance(entry, counts_failures)
            event.parent = by_name.get(entry["output"])
            # Where failed runs count or runs were chosen, the event has a fit of its own.
            has_own_fit = (counts_failures and entry.get("runsFailed", 1)) or self._chosen_runs
            event.explains_nothing = bool(
                event.parent and event.parent.explains_nothing and not has_own_fit
            )
        return events

    def foremost(self, count: int) -> list[Subject]:
        """The subjects to show when not all fit.

        Those with events come first, then fields; those without indices come last.
        """
        if len(self.subjects) <= count:
            return self.subjects
        # Of very many outputs, the first few are likely to be neighbours that all look alike.
        stride = len(self.subjects) // count if len(self.subjects) > 5 * count else 1
        asked = {event.parent for event in self.events}

        def rank(item: tuple[int, Subject]) -> tuple[bool, bool, bool, int]:
            place, subject = item
            return subject not in asked, not subject.components, not subject.method, place % stride

        return [subject for _, subject in sorted(enumerate(self.subjects), key=rank)[:count]]

    def _subject(self, entry: JsonObject) -> Subject:
        """Parse one entry of the document. Keys that older files lack get defaults."""
        check, distribution = entry.get("check", {}), entry.get("underLaw")
        band, grid = entry.get("band"), entry.get("interaction")
        histogram, runs = entry.get("histogram"), entry.get("runs")
        scatter, moments = entry.get("scatter", {}), entry.get("moments", distribution)
        subject = Subject(
            name=entry["name"],
            inputs=self.inputs,
            mean=entry["mean"],
            variance=entry["variance"],
            runs_used=entry["samplesUsed"],
            method=entry["method"],
            reason=entry.get("reason", ""),
            indices=_indices(entry),
            pair_indices=_pair_indices(entry),
            unexplained=entry.get("unexplained") or 0.0,
            scatter_ratios={own["input"]: own["ratio"] for own in scatter.get("drivers", ())},
            has_heavy_tailed_noise=scatter.get("heavyTails", False),
            explains_nothing=entry.get("nothingExplained", False),
            is_conclusive=not entry.get("inconclusive", False),
            fits_poorly=entry.get("poorFit", False),
            has_failed_check=not check.get("passed", True),
            check_failures=check.get("failures", ()),
            undetermined=entry.get("undetermined", ()),
            fixable=entry.get("fixable"),
            runs_to_halve=entry.get("runsToHalveIntervals"),
            advice=entry.get("advice") or "",
            error_parts=entry.get("errorParts") or {},
            recognised=entry.get("recognised") or "",
            log_of=entry.get("logOf"),
            mean_under_distribution=_interval(distribution, "mean") if distribution else None,
            deviation_under_distribution=_interval(distribution, "stdDev")
            if distribution
            else None,
            fitted_mean=_interval(moments, "mean") if moments else None,
            fitted_deviation=_interval(moments, "stdDev") if moments else None,
            curves_by_input={
                each["input"]: MeanCurve(each["input"], each["x"], each["mean"], each["trend"])
                for each in entry.get("curves", ())
            },
            histogram=_histogram(histogram) if histogram else None,
            runs=_run_sample(runs) if runs else None,
            methods={name: _method_fit(name, fit) for name, fit in entry.get("routes", {}).items()},
            skipped_methods=entry.get("skippedRoutes", {}),
            reduction=_reduction(entry),
            length=entry.get("length"),
            is_categorical=entry.get("categorical", False),
            unit=self.inputs.units.get(entry.get("logOf") or entry["name"], ""),
            steps=entry.get("steps", ()),
            along=entry.get("along", ""),
            band=Band(*map(band.get, Band._fields)) if band else None,
            interaction=Surface(*map(grid.get, Surface._fields)) if grid else None,
        )
        if self._lacks_verdicts:
            older_verdicts.add_verdicts(subject, self.warnings)
        return subject


def _notice(entry: JsonObject) -> Notice:
    subjects = tuple(entry.get("outputs", ())), tuple(entry.get("inputs", ()))
    return Notice(entry["code"], entry["message"], *subjects)


def _input_list(document: JsonObject) -> InputList:
    """Parse the groups, and the dependence that crosses from one group to another."""
    distribution = document.get("inputLaw", {"marginals": [], "dependence": []})
    singles = {marginal["name"] for marginal in distribution["marginals"]}
    # A file without `groups` has only the joined names to tell a group's members.
    members = document.get("groups") or [
        [name] if name in singles else name.split(",") for name in document["inputs"]
    ]
    covered = set().union(*members)
    split = [
        each
        for each in distribution["dependence"]
        if any(0 < len(set(group) & set(each["inputs"])) < len(each["inputs"]) for group in members)
    ]
    return InputList(
        names=document["inputs"],
        members=members,
        is_partition=len(covered) == sum(map(len, members)) and singles <= covered,
        dependent=[each["inputs"] for each in split],
        inferred=[
            Dependence(
                each["inputs"], [(c["inputs"], c["value"]) for c in each.get("correlations", ())]
            )
            for each in split
            if each["source"] != "declared"
        ],
        noise=document["settings"].get("noiseInput"),
        on_levels=[
            each["name"]
            for each in distribution["marginals"]
            if (each["source"], each["family"]) == ("empirical", "categories")
            and each["mean"] is not None
        ],
        stated_as="assumed" if distribution.get("assumed") else "declared",
        units=document["settings"].get("units", {}),
    )


def _index_list(values: Sequence[float | None], ends: Sequence[Any] | None) -> IndexList:
    return IndexList(values, ends or [None] * len(values))


def _indices(entry: JsonObject) -> dict[IndexKind, IndexList]:
    return {
        kind: _index_list(entry[key], entry.get(interval_key))
        for kind, key, interval_key in _OF_INPUTS
        if key in entry
    }


def _pair_indices(entry: JsonObject) -> dict[IndexKind, list[IndexList]]:
    return {
        kind: list(map(_index_list, entry[key], entry.get(interval_key, [None] * len(entry[key]))))
        for kind, key, interval_key in _OF_PAIRS
        if key in entry
    }


def _interval(holder: JsonObject, key: str) -> Interval | None:
    return Interval.of(holder[key], holder.get(f"{key}Interval"))


def _histogram(entry: JsonObject) -> Histogram:
    return Histogram(entry["edges"], entry["counts"], entry.get("of"))


def _run_sample(entry: JsonObject) -> RunSample:
    return RunSample(entry["output"], entry.get("predicted", ()), entry.get("inputs", {}))


def _method_fit(name: str, entry: JsonObject) -> MethodFit:
    errors = entry.get("estimatedError"), entry.get("heldOutError")
    title = entry.get("title") or older_verdicts.TITLES.get(name, name)
    return MethodFit(name, title, _indices(entry), entry.get("trusted", True), *errors, entry)


def _reduction(holder: JsonObject) -> Reduction | None:
    pca = holder.get("pca")
    return Reduction(pca["components"], pca["varianceKept"]) if pca else None


def _exceedance(entry: JsonObject, counts_failures: bool) -> Exceedance:
    side: Literal["above", "below"] = "above" if "above" in entry else "below"
    probability = _interval(entry, "probability")
    if probability and (probability.low, probability.high) == (0, 1):
        probability = None  # The number would be read, and its interval overlooked.
    counts = entry.get("runsBeyond"), entry.get("runsFailed", 0)
    return Exceedance(entry["output"], side, entry[side], probability, *counts, counts_failures)


def _with_chosen_runs(event: Exceedance, entry: JsonObject, document: JsonObject) -> Exceedance:
    """Add where the runs went, and how the probability settled."""
    placement, stored = None, entry.get("placement")
    if stored:
        sets = (stored[key] for key in ("drawn", "chosen"))
        pairs = (list(zip(own["x"], own["output"], strict=False)) for own in sets)
        placement = Placement(stored["input"], *pairs)
    steps = document.get("study", {}).get("probabilities", ())
    history = [
        (s["runs"], _interval(s, "probability")) for s in steps if s["event"] == entry["name"]
    ]
    if history and history[-1][0] == document["samples"]:
        del history[-1]
    history.append((document["samples"], event.probability))
    is_what_if = document.get("inputLaw", {}).get("assumed")
    known = [(runs, own) for runs, own in history if own and not is_what_if]
    return event._replace(has_chosen_runs=True, placement=placement, history=known)


def _stopping(study: JsonObject) -> Stopping | None:
    errors = [(batch["runs"], batch["estimatedError"]) for batch in study.get("batches", ())]
    if not errors:
        return None
    target, more = study.get("targetError"), study.get("runsForTarget")
    return Stopping(target, errors, study.get("stopped"), more)
