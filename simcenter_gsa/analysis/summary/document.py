"""Write an analysis as the body of the result document.

Each stored key is spelled out where its value is written: here, in `curves` or `previews`, or in
the `Diagnostics` of a method. No name in the code is a key, so a rename cannot change a file.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from simcenter_gsa.analysis.findings import Analysis
from simcenter_gsa.analysis.select.events import EventOutcome
from simcenter_gsa.analysis.select.scheduling import Outcome
from simcenter_gsa.analysis.summary import advice, curves, previews, verdicts
from simcenter_gsa.analysis.summary.json_numbers import number, rounded
from simcenter_gsa.analysis.summary.pooling import block_weights, pooled
from simcenter_gsa.core.kinds import DELTA, MAIN, TOTAL, IndexKind
from simcenter_gsa.core.samples import Field
from simcenter_gsa.estimation.estimate import POOLED, Estimate
from simcenter_gsa.inputs.distributions.joint import JointDistribution
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete
from simcenter_gsa.methods import registered

Entry = dict[str, Any]

_MOST_OUTPUTS_IN_FULL = 200
_MOST_OUTPUTS_WITH_RUNS = 12


def document_body(analysis: Analysis) -> Entry:
    """The keys of a result that come from the analysis."""
    writer, outcomes = _Writer(analysis), analysis.outcomes
    body: Entry = {
        "inputs": analysis.groups.names,
        "groups": [list(members) for members in analysis.groups.members],
        "constantInputs": list(analysis.inputs.constants),
        "structure": {
            "description": analysis.design.description,
            "distinctRuns": analysis.design.distinct_runs,
            "units": [{"inputs": own.inputs, "count": own.count} for own in analysis.design.units],
        },
    }
    if analysis.distribution:
        body["inputLaw"] = writer.distribution(analysis.distribution)
    body["outputs"] = writer.outputs()
    body["aggregated"] = [writer.aggregated(field) for field in analysis.prepared.samples.fields]
    if analysis.events:
        body["events"] = [writer.event(outcome) for outcome in analysis.events]
    return body | writer.reduction(outcomes)


class _Writer:
    """Each public method gives one part of the document."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._question = analysis, analysis.question
        self._samples, self._columns = analysis.prepared.samples, analysis.columns
        self._names = analysis.groups.names

    def outputs(self) -> list[Entry]:
        """The entry of each output column. With very many, each has only its indices."""
        samples = self._samples
        field_of = {k: field for field in samples.fields for k in field.columns}
        entries = [self._head(k, field_of.get(k)) for k in range(len(samples.output_names))]
        scalars = [k for k in range(len(entries)) if k not in field_of or field_of[k].categorical]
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
                entries[column] |= self._under_distribution(outcome, output)
                entries[column] |= self._if_unexplained(outcome, output)
                if column in is_scalar:
                    entries[column] |= self._certainty(outcome, output)
                if column in is_scalar and in_full:
                    entries[column] |= self._advice(outcome, output, column)
                    entries[column]["curves"] = curves.of_output(
                        self._analysis.inputs, outcome, output
                    )
                    if column in shown:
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
            **self._log_of(field.name),
        }
        for outcome in (o for o in analysis.events if o.event.output == field.name and o.runs):
            side = "maximum" if outcome.event.above else "minimum"
            entry.setdefault("histogram", previews.histogram(outcome.extremes) | {"of": side})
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
        event, found = outcome.event, outcome.found
        entry = {
            "name": event.name,
            "output": event.output,
            "above" if event.above else "below": event.limit,
            "probability": found and found.probability,
            "probabilityInterval": found and [float(end) for end in found.interval],
            "runsBeyond": outcome.runs_beyond,
            "mean": found and found.probability,
            "variance": found and found.probability * (1 - found.probability),
            "samplesUsed": outcome.runs,
            "method": outcome.method,
            "reason": outcome.reason,
        }
        if found is None or found.estimate.curves is None:
            return entry | self._no_indices([MAIN, TOTAL])
        more = "More runs, especially near the limit, would narrow the intervals."
        more = advice.ENOUGH if found.estimate.error[0] < advice.PRECISE else more
        rare = min(found.probability, 1 - found.probability)
        return (
            entry
            | self._entries(found.estimate, slice(POOLED), [])[0]
            | {
                "estimatedError": rounded(found.estimate.error[0]),
                "advice": advice.to_declare() if found.is_limited_by_distribution else more,
                "curves": curves.of_event(self._analysis.inputs, found.estimate.curves, rare),
            }
        )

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

    def distribution(self, distribution: JointDistribution) -> Entry:
        """The value of `inputLaw`."""
        inputs, marginals = self._analysis.inputs, []
        for j in inputs.table_order:
            marginal = distribution.marginals[j]
            family = marginal.name if isinstance(marginal, Continuous) else "empirical"
            source = "fitted" if isinstance(marginal, Continuous) else "empirical"
            mean, deviation = (
                (None, None) if j in inputs.labels else map(number, marginal.moments())
            )
            marginals.append(
                {
                    "name": inputs.names[j],
                    "source": "declared" if distribution.declared[j] else source,
                    "family": "categories" if isinstance(marginal, Discrete) else family,
                    "mean": mean,
                    "stdDev": deviation,
                }
            )
        dependence = [
            {
                "inputs": inputs.named(c.columns),
                "kind": c.kind,
                "source": "declared" if c.declared else "fitted",
                **({} if c.declared else {"correlations": self._correlations(c.columns)}),
            }
            for c in sorted(distribution.copulas, key=lambda c: inputs.positions[c.columns].min())
        ]
        declared = self._question.settings.input_law == "declared"
        outside = {"outsideRuns": self._analysis.outside} if declared else {}
        return {"marginals": marginals, "dependence": dependence, **outside}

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

    def _correlations(self, columns: np.ndarray) -> list[Entry]:
        return [
            {"inputs": self._analysis.inputs.named(pair), "value": rounded(np.array(value))}
            for pair, value in self._analysis.correlations.items()
            if pair[0] in columns
        ]

    def _under_distribution(self, outcome: Outcome, output: int) -> Entry:
        """The key `underLaw`: an output's mean and deviation under declared distributions."""
        moments, block = outcome.selection.answer.moments, outcome.block
        if (
            self._question.settings.input_law != "declared"
            or moments is None
            or outcome.selection.failures
            or outcome.selection.undetermined.all()
        ):
            return {}
        sides, scale = np.array([-1, 1]), block.deviation[output]
        critical, mean = (
            self._question.critical_value,
            block.mean[output] + scale * moments.mean[output],
        )
        mean_reach = (critical * moments.mean_error + moments.mean_bias)[output]
        variance_reach = (critical * moments.variance_error + moments.variance_bias)[output]
        variances = np.maximum(moments.variance[output] + sides * variance_reach, 0)
        return {
            "underLaw": {
                "mean": float(mean),
                "meanInterval": (mean + sides * scale * mean_reach).tolist(),
                "stdDev": float(scale * np.sqrt(moments.variance[output])),
                "stdDevInterval": (scale * np.sqrt(variances)).tolist(),
            }
        }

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
        if fitted and is_fitted and fitted.winner.recognised:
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
        return {"title": registered()[name].title, **entry}


def _beyond_main(estimate: Estimate) -> list[IndexKind]:
    """The kinds of index that rest on interactions. Delta has a fit of its own."""
    return [kind for kind in estimate.indices if kind not in (MAIN, DELTA)]


def _error(estimate: Estimate, output: int) -> float | None:
    return number(rounded(estimate.error[output]))
