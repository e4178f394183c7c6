"""Write an analysis as the body of the result document.

Each stored key is spelled out where its value is written: here, in `curves`, `distributions`
or `previews`, or in the `Diagnostics` of a method. No name in the code is a key, so a rename
cannot change a file.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from statistics import NormalDist
from typing import Any

import numpy as np

from simcenter_gsa.analysis.findings import Analysis, Level, by_column
from simcenter_gsa.analysis.prepare.inputs import given_input
from simcenter_gsa.analysis.select import failed_runs
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary import advice, curves, distributions, previews, verdicts
from simcenter_gsa.analysis.summary.json_numbers import number, rounded
from simcenter_gsa.analysis.summary.pooling import block_weights, pooled
from simcenter_gsa.core.kinds import DELTA, KINDS, MAIN, TOTAL, IndexKind
from simcenter_gsa.core.samples import Field
from simcenter_gsa.estimation.estimate import POOLED, Estimate, EventEstimate
from simcenter_gsa.measures.exceedance import SMALLEST_PROBABILITY
from simcenter_gsa.methods import method_named

Entry = dict[str, Any]

_MOST_OUTPUTS_IN_FULL = 200
_MOST_OUTPUTS_WITH_RUNS = 12
_OF_ALL_LEVELS = ("runsBeyond", "runsFailed", "advice", "curves")
"""The keys of an event that its entry at a single level leaves out."""


def document_body(analysis: Analysis, first: Entry | None = None) -> Entry:
    """The keys of a result that come from the analysis.

    A what-if takes the views of the runs themselves from the `first` document.
    """
    writer, outcomes = _Writer(analysis), analysis.outcomes
    body: Entry = {
        "inputs": analysis.groups.names,
        "groups": [list(members) for members in analysis.groups.members],
        "constantInputs": list(analysis.inputs.constants),
        "constantValues": _constant_values(analysis),
        "structure": {
            "description": analysis.design.description,
            "distinctRuns": analysis.design.distinct_runs,
            "units": [{"inputs": own.inputs, "count": own.count} for own in analysis.design.units],
        },
    }
    if analysis.design.chosen_runs:
        body["structure"]["chosenRuns"] = analysis.design.chosen_runs
    if analysis.row_set:
        body["inputLaw"] = distributions.input_law(analysis, analysis.row_set)
    body["outputs"] = writer.outputs(first)
    body["aggregated"] = [writer.aggregated(field) for field in analysis.prepared.samples.fields]
    if analysis.events:
        body["events"] = [
            writer.event(outcome) | previews.of_chosen_runs(analysis, outcome)
            for outcome in analysis.events
        ]
    if (j := given_input(analysis.inputs, analysis.question.settings)) is not None:
        levels = [writer.level(level, j) for level in analysis.levels]
        body["given"] = {"input": analysis.inputs.names[j], "levels": levels}
    return body | writer.reduction(outcomes)


class _Writer:
    """Each public method gives one part of the document."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._question = analysis, analysis.question
        self._samples, self._columns = analysis.prepared.samples, analysis.columns
        self._names = analysis.groups.names

    def outputs(self, first: Entry | None) -> list[Entry]:
        """The entry of each output column. With very many, each has only its indices."""
        samples = self._samples
        field_of = {k: field for field in samples.fields for k in field.columns}
        entries = [self._head(k, field_of.get(k)) for k in range(len(samples.output_names))]
        scalars = [k for k in range(len(entries)) if k not in field_of or field_of[k].keeps_outputs]
        is_scalar, in_full = set(scalars), len(scalars) <= _MOST_OUTPUTS_IN_FULL
        shown = {
            *scalars[:_MOST_OUTPUTS_WITH_RUNS],
            *(e.event.columns[0] for e in self._analysis.events),
        }
        for outcome in self._analysis.outcomes:
            of_outputs = self._entries(
                outcome.selection.answer, slice(POOLED), self._question.kinds
            )
            for output, (column, indices) in enumerate(
                zip(outcome.block.columns, of_outputs, strict=True)
            ):
                entries[column] |= {"method": outcome.selection.method, **indices}
                if self._analysis.is_as_stated:
                    entries[column] |= self._moments("underLaw", outcome, output)
                if outcome.block.problem.chosen:
                    entries[column] |= self._with_chosen(outcome, output)
                entries[column] |= self._if_unexplained(outcome, output)
                if column in is_scalar:
                    entries[column] |= self._certainty(outcome, output)
                    entries[column] |= self._moments("moments", outcome, output)
                if column in is_scalar and in_full:
                    entries[column] |= self._advice(outcome, output, column)
                    entries[column]["curves"] = curves.of_output(
                        self._analysis.inputs, outcome, output
                    )
                    if first:
                        earlier = first["outputs"][column]
                        entries[column] |= {k: earlier[k] for k in previews.KEYS if k in earlier}
                    elif column in shown:
                        entries[column] |= previews.of_output(self._analysis, outcome, output)
        none = self._no_indices(self._question.kinds)
        return [entry if entry["method"] else entry | none for entry in entries]

    def aggregated(self, field: Field) -> Entry:
        """The entry of a field: its generalised indices, in which each step counts by its
        variance."""
        columns, analysis = self._columns, self._analysis
        own = [outcome for outcome in analysis.outcomes if outcome.block.field == field.name]
        seen = columns.count[field.columns] > 0
        entry = {
            "name": field.name,
            "length": len(field.columns),
            "mean": number(columns.mean[field.columns][seen].mean()) if seen.any() else None,
            "variance": number(columns.variance[field.columns][seen].sum()),
            "samplesUsed": int(columns.count[field.columns].max()),
            "method": None,
            **({"categorical": True} if field.categorical else {}),
            **({"steps": list(field.steps)} if field.steps else {}),
            **({"along": field.along} if field.along else {}),
            **self._log_of(field.name),
            **previews.of_field(analysis, field),
        }
        for outcome in (o for o in analysis.events if o.event.output == field.name and o.runs):
            side = "maximum" if outcome.event.above else "minimum"
            entry.setdefault("histogram", previews.of_extremes(analysis, outcome) | {"of": side})
        if not own:
            return entry | self._no_indices(self._question.kinds)
        whole = pooled(own)
        entry["method"] = whole.selection.method
        entry |= self._entries(whole.selection.answer, slice(POOLED, None), self._question.kinds)[0]
        entry |= self._if_unexplained(whole, POOLED)
        entry |= self._certainty(whole, POOLED)
        return entry | self._advice(whole, POOLED, field.columns) | self.reduction(own)

    def event(self, outcome: EventOutcome) -> Entry:
        """The entry of an event."""
        event, found, is_used = outcome.event, outcome.found, np.isfinite(outcome.seen.margins)
        if failed_runs.counts_failures(outcome, self._question):
            is_used |= outcome.seen.failed
        entry = {
            "name": event.name,
            "output": event.output,
            "above" if event.above else "below": event.limit,
            "probability": found and found.probability,
            "probabilityInterval": found and [float(end) for end in found.interval],
            **_reliability(found),
            "runsBeyond": outcome.runs_beyond,
            "runsFailed": int(outcome.seen.failed.sum()),
            "mean": found and found.probability,
            "variance": found and found.probability * (1 - found.probability),
            "samplesUsed": int(np.sum(is_used)),
            "method": outcome.method,
            "reason": outcome.reason,
        }
        if found is None or found.estimate.curves is None:
            return entry | self._no_indices([MAIN, TOTAL])
        rare = max(min(found.probability, 1 - found.probability), SMALLEST_PROBABILITY)
        shown = (
            curves.of_event(self._analysis.inputs, found.estimate.curves, rare)
            if found.estimate.curves
            else []
        )
        return (
            entry
            | self._entries(found.estimate, slice(POOLED), [])[0]
            | {
                "estimatedError": _error(found.estimate, 0),
                "advice": advice.for_an_event(found, outcome.fitted is not None),
                "curves": shown,
            }
        )

    def level(self, level: Level, j: int) -> Entry:
        """The entry of one level of the given input j: its scalar outputs, fields and events."""
        samples, kinds = self._samples, [k for k in self._question.kinds if k is not DELTA]
        steps = {k for field in samples.fields if not field.keeps_outputs for k in field.columns}
        found = by_column(level.outcomes)

        def entry_of(name: str, outcome: Outcome | None, output: int = POOLED) -> Entry:
            entry: Entry = {
                "name": name,
                "mean": None,
                "variance": None,
                "samplesUsed": 0,
                "method": None,
            }
            if outcome is None:
                return entry | self._no_indices(kinds)
            entry |= {
                "samplesUsed": len(outcome.block.problem.x),
                "method": outcome.selection.method,
            }
            entry |= self._entries(
                outcome.selection.answer, slice(output, output + 1 or None), kinds
            )[0]
            entry |= self._if_unexplained(outcome, output) | self._certainty(outcome, output)
            if output != POOLED and (own := self._moments("moments", outcome, output)):
                mean, deviation = own["moments"]["mean"], own["moments"]["stdDev"]
                entry |= {"mean": mean, "variance": number(np.square(deviation)), **own}
            return entry

        of_fields = ([o for o in level.outcomes if o.block.field == f.name] for f in samples.fields)
        sections = {
            "outputs": [
                entry_of(name, *found.get(column, (None, POOLED)))
                for column, name in enumerate(samples.output_names)
                if column not in steps
            ],
            "aggregated": [
                entry_of(field.name, pooled(own) if own else None)
                for field, own in zip(samples.fields, of_fields, strict=True)
            ],
            "events": [
                {key: own for key, own in self.event(outcome).items() if key not in _OF_ALL_LEVELS}
                for outcome in level.events
            ],
        }
        groups = self._question.groups
        is_given = groups[:, j] & (groups.sum(axis=1) == 1)
        for entry in chain(*sections.values()):
            _without(entry, np.flatnonzero(is_given).tolist())
        quantile = {} if level.quantile is None else {"quantile": level.quantile}
        return {"value": level.value, **quantile, **sections}

    def reduction(self, outcomes: Sequence[Outcome]) -> Entry:
        """The key `pca`, if any of these blocks went through principal components."""
        reduced = [outcome for outcome in outcomes if outcome.block.reduction]
        reductions = [outcome.block.reduction for outcome in reduced if outcome.block.reduction]
        if not reductions:
            return {}
        components = sum(reduction.components for reduction in reductions)
        kept = block_weights(reduced) @ [reduction.variance_kept for reduction in reductions]
        extra = sum(len(reduction.loadings) for reduction in reductions) - components
        return {
            "pca": {
                "components": components,
                "varianceKept": min(float(kept), 1.0),
                "extraComponents": extra,
            }
        }

    def _log_of(self, name: str) -> Entry:
        log_of = self._analysis.prepared.log_of
        return {"logOf": log_of[name]} if name in log_of else {}

    def _head(self, column: int, field: Field | None) -> Entry:
        """The keys that an output has even without indices."""
        count, name = int(self._columns.count[column]), self._samples.output_names[column]
        return {
            "name": name,
            **({"field": field.name} if field else {}),
            **self._log_of(name),
            "mean": number(self._columns.mean[column]) if count else None,
            "variance": number(self._columns.variance[column]) if count > 1 else None,
            "samplesUsed": count,
            "method": None,
        }

    def _moments(self, key: str, outcome: Outcome, output: int) -> Entry:
        """An output's mean and deviation under the inputs' distribution, if they are known."""
        moments, block = outcome.selection.answer.moments, outcome.block
        if moments is None or outcome.selection.failures or outcome.selection.undetermined.all():
            return {}
        sides, scale = np.array([-1, 1]), block.deviation[output]
        critical, mean = (
            self._question.critical_value,
            block.mean[output] + scale * moments.mean[output],
        )
        mean_reach = (critical * moments.mean_error + moments.mean_bias)[output]
        variance_reach = (critical * moments.variance_error + moments.variance_bias)[output]
        variances = np.maximum(moments.variance[output] + sides * variance_reach, 0)
        with np.errstate(over="ignore"):
            entry = {
                "mean": float(mean),
                "meanInterval": (mean + sides * scale * mean_reach).tolist(),
                "stdDev": float(scale * np.sqrt(moments.variance[output])),
                "stdDevInterval": (scale * np.sqrt(variances)).tolist(),
            }
        return {key: entry} if np.isfinite(np.hstack(list(entry.values()))).all() else {}

    def _with_chosen(self, outcome: Outcome, output: int) -> Entry:
        """The keys that a fit with chosen runs knows better than the drawn runs alone."""
        entry: Entry = {"samplesUsed": outcome.block.problem.runs}
        if not self._analysis.assumed and (own := self._moments("moments", outcome, output)):
            mean, deviation = own["moments"]["mean"], own["moments"]["stdDev"]
            entry |= {"mean": mean, "variance": number(np.square(deviation))}
        return entry

    def _certainty(self, outcome: Outcome, output: int) -> Entry:
        is_conclusive = verdicts.is_conclusive(outcome, output, self._question)
        doubt = {} if is_conclusive else {"inconclusive": True}
        return {"estimatedError": _error(outcome.selection.answer, output), **doubt}

    def _if_unexplained(self, outcome: Outcome, output: int) -> Entry:
        """The flag and the nulls of an output that no surrogate predicts at all."""
        if not outcome.selection.unexplained_outputs[output]:
            return {}
        return {"nothingExplained": True} | self._no_indices(_beyond_main(outcome.selection.answer))

    def _no_indices(self, kinds: Sequence[IndexKind]) -> Entry:
        """Nulls in place of these kinds of index."""
        return {
            key: self._matrix([]) if kind.of_pairs else [None] * len(self._names)
            for kind in kinds
            for key in (kind.key, kind.interval_key)
        }

    def _entries(
        self, estimate: Estimate, outputs: slice, asked: Sequence[IndexKind]
    ) -> list[Entry]:
        """The indices of these outputs. Kinds that were `asked` for and are absent get nulls."""
        lists: dict[str, list[Any]] = {}
        known = {k: own for k, own in estimate.indices.items() if np.isfinite(own.value).all()}
        for kind, own in known.items():
            values = rounded(own.value[outputs])
            ends = rounded(np.stack([own.low[outputs], own.high[outputs]], axis=-1), outward=True)
            lists[kind.key] = list(map(self._matrix, values)) if kind.of_pairs else values
            lists[kind.interval_key] = list(map(self._matrix, ends)) if kind.of_pairs else ends
        if estimate.separates_noise:
            lists["unexplained"] = rounded(np.nan_to_num(estimate.unexplained[outputs]))
        absent = [kind for kind in dict.fromkeys([*asked, *estimate.indices]) if kind not in known]
        return [
            {**{key: values[output] for key, values in lists.items()}, **self._no_indices(absent)}
            for output in range(len(estimate.error[outputs]))
        ]

    def _matrix(self, values: Sequence[Any]) -> list[list[Any]]:
        """One value for each pair of groups as a symmetric matrix, with nulls elsewhere."""
        matrix: list[list[Any]] = [[None] * len(self._names) for _ in self._names]
        for (i, j), value in zip(self._question.pairs, values, strict=False):
            matrix[i][j] = matrix[j][i] = value
        return matrix

    def _advice(self, outcome: Outcome, output: int, columns: int | range) -> Entry:
        """The verdicts, the advice and each method's estimate, for one output or field."""
        selection, names = outcome.selection, self._names
        suspect = np.isfinite(self._columns.suspect[columns]).any()
        fixable = [] if suspect else verdicts.fixable(outcome, output, self._question)
        entry = {
            "reason": advice.reason(selection, output),
            "fixable": [names[group] for group in fixable],
            "runsToHalveIntervals": advice.runs_to_halve(outcome, output),
            "advice": advice.remedy(outcome, output, self._question.input_names),
            "check": {
                "passed": not selection.failures,
                "failures": [f"{f[0].upper()}{f[1:]}." for f in selection.failures],
            },
            "undetermined": [names[group] for group in np.flatnonzero(selection.undetermined)],
            "routes": {
                name: self._method(outcome, name, output) for name in sorted(selection.estimates)
            },
            "skippedRoutes": dict(sorted(selection.skipped.items())),
        }
        if (parts := selection.answer.error_parts) and np.isfinite(selection.answer.error[output]):
            entry["errorParts"] = {
                "sampling": rounded(parts.sampling[output]),
                "remainder": rounded(parts.remainder[output]),
                "inputLaw": rounded(parts.distribution[output]),
                "integration": rounded(parts.integration[output]),
            }
        if selection.fits_poorly(output):
            entry["poorFit"] = True
        fitted = selection.fitted
        is_fitted = fitted is not None and fitted.method == selection.method and output != POOLED
        is_of_all_runs = not self._analysis.inputs.chosen.any()
        if fitted and is_fitted and is_of_all_runs and fitted.winner.recognised:
            entry["recognised"] = fitted.winner.recognised
        return entry | self._scatter(outcome, output)

    def _scatter(self, outcome: Outcome, output: int) -> Entry:
        """The key `scatter`, if an output has noise: what its size depends on, and its tails."""
        scatter = verdicts.noise_model(outcome, output, self._question)
        if scatter is None:
            return {}
        names = self._question.input_names
        drivers = [
            {"input": names[j], "ratio": float(f"{scatter.ratio(j):.3g}")}
            for j in sorted(scatter.effects, key=scatter.ratio, reverse=True)
        ]
        return {"scatter": {"drivers": drivers, "heavyTails": scatter.has_heavy_tails}}

    def _method(self, outcome: Outcome, name: str, output: int) -> Entry:
        """One method's entry in `routes`."""
        estimate = outcome.selection.estimates[name]
        entry = self._entries(estimate, slice(output, output + 1 or None), [])[0]
        if outcome.selection.unexplained_outputs[output]:
            entry |= self._no_indices(_beyond_main(estimate))
        entry["estimatedError"] = _error(estimate, output)
        entry["trusted"] = outcome.selection.distrust(name, output) is None
        if estimate.is_validated:
            entry["heldOutError"] = number(estimate.missed(output))
        is_shared = output != POOLED and len(estimate.error) > 2
        entry |= estimate.diagnostics | ({} if is_shared else estimate.pooled_diagnostics)
        return {"title": method_named(name).title, **entry}


def _constant_values(analysis: Analysis) -> list[float | str | None]:
    """The value or the label of each input that never varies."""
    samples, inputs = analysis.prepared.samples, analysis.inputs
    labels = (samples.labels.get(samples.input_names.index(name)) for name in inputs.constants)
    return [
        own[int(value)] if own and np.isfinite(value) else number(value)
        for own, value in zip(labels, inputs.constant_values, strict=True)
    ]


def _reliability(found: EventEstimate | None) -> Entry:
    """The keys of the reliability index, -Phi^-1(P); null where that is infinite."""

    def index(probability: float) -> float | None:
        return -NormalDist().inv_cdf(probability) + 0.0 if 0 < probability < 1 else None

    return {
        "reliabilityIndex": found and index(found.probability),
        "reliabilityIndexInterval": found and [index(end) for end in found.interval[::-1]],
    }


def _without(entry: Entry, groups: Sequence[int]) -> None:
    """Put nulls in an entry, in place of the indices of these groups."""
    keys = (key for kind in KINDS if not kind.of_pairs for key in (kind.key, kind.interval_key))
    for key in filter(entry.__contains__, keys):
        entry[key] = [None if place in groups else own for place, own in enumerate(entry[key])]


def _beyond_main(estimate: Estimate) -> list[IndexKind]:
    """The kinds of index that rest on interactions. Delta has a fit of its own."""
    return [kind for kind in estimate.indices if kind not in (MAIN, DELTA)]


def _error(estimate: Estimate, output: int) -> float | None:
    return number(rounded(estimate.error[output]))
