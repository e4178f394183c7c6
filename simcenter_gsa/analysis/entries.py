"""Write what the analysis found as the entries of the result document."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcenter_gsa.analysis import guidance
from simcenter_gsa.analysis.blocks import Block, variance_weights
from simcenter_gsa.analysis.choice import Verdict
from simcenter_gsa.analysis.outputs import Columns
from simcenter_gsa.core.samples import Field, Samples
from simcenter_gsa.inputs.law import Law
from simcenter_gsa.inputs.marginals import Continuous, Discrete
from simcenter_gsa.methods.integration import binned_curve
from simcenter_gsa.methods.problem import POOLED, Estimate, Indices, Question

Entry = dict[str, Any]
Finding = tuple[Block, Verdict]

_DECIMALS = 6
_POOLED_DETAILS = (
    "interaction",
    "totalInteraction",
    "leadingTerms",
    "heldOutScore",
    "leaveOneOutError",
)
_MOST_OUTPUTS_IN_FULL = 200


@dataclass(frozen=True, eq=False)
class Writer:
    samples: Samples
    columns: Columns
    question: Question
    group_names: Sequence[str]
    shapley: bool

    def outputs(self, findings: Sequence[Finding]) -> list[Entry]:
        field_of = {k: field.name for field in self.samples.fields for k in field.columns}
        entries = [self._head(k, field_of.get(k)) for k in range(len(self.samples.output_names))]
        in_full = len(entries) - len(field_of) <= _MOST_OUTPUTS_IN_FULL
        for block, verdict in findings:
            rows = self._rows(verdict.answer, slice(POOLED))
            for row, (column, indices) in enumerate(zip(block.columns, rows, strict=True)):
                entries[column] |= {"method": verdict.method, **indices}
                if in_full and column not in field_of:
                    entries[column] |= self._advice(block, verdict, row)
                    entries[column]["curves"] = self._curves(block, verdict, row)
        return [entry if entry["method"] else entry | self._no_indices() for entry in entries]

    def aggregated(self, field: Field, findings: Sequence[Finding]) -> Entry:
        """The generalised indices: each component counts by its variance."""
        own = [(block, verdict) for block, verdict in findings if block.field == field.name]
        seen = self.columns.count[field.columns] > 0
        entry = {
            "name": field.name,
            "length": len(field.columns),
            "mean": _number(self.columns.mean[field.columns][seen].mean()) if seen.any() else None,
            "variance": _number(self.columns.variance[field.columns][seen].sum()),
            "samplesUsed": int(self.columns.count[field.columns].max()),
            "method": None,
        }
        if not own:
            return entry | self._no_indices()
        weights = self._block_weights(own)
        block, lead = own[int(np.argmax(weights))]
        common = [name for name in lead.routes if all(name in v.routes for _, v in own)]
        pooled = Verdict(
            lead.method,
            lead.forced,
            _mixed([verdict.answer for _, verdict in own], weights),
            {
                name: _mixed([verdict.routes[name] for _, verdict in own], weights)
                for name in common
            },
            lead.skipped,
        )
        entry |= {"method": lead.method, **self._rows(pooled.answer, slice(POOLED, None))[0]}
        return entry | self._advice(block, pooled, POOLED) | self.reduction(own)

    def reduction(self, findings: Sequence[Finding]) -> Entry:
        reduced = [(block, verdict) for block, verdict in findings if block.reduction]
        reductions = [block.reduction for block, _ in reduced if block.reduction]
        if not reductions:
            return {}
        components = sum(reduction.components for reduction in reductions)
        kept = self._block_weights(reduced) @ [reduction.variance_kept for reduction in reductions]
        extra = sum(len(reduction.loadings) for reduction in reductions) - components
        return {
            "pca": {
                "components": components,
                "varianceKept": min(float(kept), 1.0),
                "extraComponents": extra,
            }
        }

    def _block_weights(self, findings: Sequence[Finding]) -> np.ndarray:
        columns = [block.columns for block, _ in findings]
        weights = variance_weights(self.columns.deviation[np.concatenate(columns)])
        return np.add.reduceat(weights, np.cumsum([0, *map(len, columns[:-1])]))

    def _head(self, column: int, field: str | None) -> Entry:
        count = int(self.columns.count[column])
        return {
            "name": self.samples.output_names[column],
            **({"field": field} if field is not None else {}),
            "mean": _number(self.columns.mean[column]) if count else None,
            "variance": _number(self.columns.variance[column]) if count > 1 else None,
            "samplesUsed": count,
            "method": None,
        }

    def _no_indices(self) -> Entry:
        count = len(self.group_names)
        kinds = ["main", "total", *(["shapley"] if self.shapley else [])]
        entry: Entry = {key: [None] * count for kind in kinds for key in (kind, f"{kind}Interval")}
        if self.question.second_order:
            entry |= {key: self._matrix([]) for key in ("secondOrder", "secondOrderInterval")}
        return entry

    def _rows(self, estimate: Estimate, rows: slice, complete: bool = True) -> list[Entry]:
        """`complete` adds nulls for what was asked for and does not exist."""
        lists: dict[str, list[Any]] = {}
        for kind, part in estimate.indices.items():
            lists[kind] = _rounded(part.value[rows])
            lists[f"{kind}Interval"] = _rounded(
                np.stack([part.low[rows], part.high[rows]], axis=-1), outward=True
            )
        for key in lists.keys() & {"secondOrder", "secondOrderInterval"}:
            lists[key] = [self._matrix(pairs) for pairs in lists[key]]
        if estimate.unexplained is not None:
            lists["unexplained"] = _rounded(estimate.unexplained[rows])
        absent = complete and self._no_indices().keys() - lists.keys()
        entries = [
            dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)
        ]
        return [self._no_indices() | entry for entry in entries] if absent else entries

    def _matrix(self, values: Sequence[Any]) -> list[list[Any]]:
        matrix: list[list[Any]] = [[None] * len(self.group_names) for _ in self.group_names]
        for (i, j), value in zip(self.question.pairs, values, strict=False):
            matrix[i][j] = matrix[j][i] = value
        return matrix

    def _advice(self, block: Block, verdict: Verdict, row: int) -> Entry:
        fixable = guidance.fixable(
            verdict.answer.indices["total"], row, self.question, block.cohort
        )
        return {
            "reason": verdict.reason(row),
            "estimatedError": _rounded(verdict.answer.error[row]),
            "fixable": [self.group_names[group] for group in fixable],
            "runsToHalveIntervals": guidance.runs_to_halve(block, verdict),
            "routes": {name: self._route(verdict, name, row) for name in sorted(verdict.routes)},
            "skippedRoutes": dict(sorted(verdict.skipped.items())),
        }

    def _route(self, verdict: Verdict, name: str, row: int) -> Entry:
        estimate = verdict.routes[name]
        entry = self._rows(estimate, slice(row, row + 1 or None), complete=False)[0]
        entry["estimatedError"] = _rounded(estimate.error[row])
        entry["trusted"] = verdict.distrust(name, row) is None
        if estimate.held_out_error is not None:
            entry["heldOutError"] = estimate.missed(row)
        # The diagnostics of a shared fit describe no one of its outputs.
        shared = row != POOLED and len(estimate.error) > 2
        return entry | {
            k: v for k, v in estimate.details.items() if not (shared and k in _POOLED_DETAILS)
        }

    def _curves(self, block: Block, verdict: Verdict, row: int) -> list[Entry]:
        problem, column = block.problem, block.columns[row]
        entries = []
        for j, (name, law) in enumerate(
            zip(self.question.input_names, problem.law.marginals, strict=True)
        ):
            labels = law.labels if isinstance(law, Discrete) else None
            curves = verdict.answer.curves
            curve = (
                curves[j]
                if curves
                else binned_curve(problem.x[:, j], problem.y, isinstance(law, Discrete))
            )
            mean = curve.mean @ problem.loadings[:, row]
            scatter = np.linalg.norm(curve.scatter * problem.loadings[:, row])
            entries.append(
                {
                    "input": name,
                    "x": [labels[int(code)] for code in curve.x] if labels else curve.x.tolist(),
                    "mean": (
                        self.columns.mean[column] + self.columns.deviation[column] * mean
                    ).tolist(),
                    "trend": guidance.trend(mean, labels is None, bool(mean.std() < 1.5 * scatter)),
                }
            )
        return entries


def law_entry(law: Law, names: Sequence[str]) -> Entry:
    marginals = []
    for name, marginal, declared in zip(names, law.marginals, law.declared, strict=True):
        family = marginal.name if isinstance(marginal, Continuous) else "empirical"
        source = "fitted" if isinstance(marginal, Continuous) else "empirical"
        text = isinstance(marginal, Discrete) and marginal.labels is not None
        mean, deviation = (None, None) if text else map(_number, marginal.moments())
        marginals.append(
            {
                "name": name,
                "source": "declared" if declared else source,
                "family": "categories" if isinstance(marginal, Discrete) else family,
                "mean": mean,
                "stdDev": deviation,
            }
        )
    dependence = [
        {
            "inputs": [names[j] for j in copula.columns],
            "kind": copula.kind,
            "source": "declared" if copula.declared else "fitted",
        }
        for copula in law.copulas
    ]
    return {"marginals": marginals, "dependence": dependence}


def _mixed(estimates: Sequence[Estimate], weights: np.ndarray) -> Estimate:
    """The weighted mean of the pooled rows. Averaging the bounds errs on the wide side."""

    def mean(parts: Sequence[np.ndarray | None]) -> Any:
        rows = [part[POOLED] for part in parts if part is not None]
        return (weights @ np.array(rows))[None] if len(rows) == len(parts) else None

    kinds = [kind for kind in estimates[0].indices if all(kind in e.indices for e in estimates)]
    indices = {
        kind: Indices(
            *(
                mean([getattr(e.indices[kind], end) for e in estimates])
                for end in ("value", "low", "high")
            )
        )
        for kind in kinds
    }
    return Estimate(
        indices,
        estimates[0].details if len(estimates) == 1 else {},
        mean([estimate.held_out_error for estimate in estimates]),
        mean([estimate.unexplained for estimate in estimates]),
        overfitting=max(estimate.overfitting for estimate in estimates),
    )


def _rounded(values: np.ndarray, outward: bool = False) -> Any:
    """`outward` is for (low, high) pairs, which rounding must not narrow."""
    if outward:
        scale = 10.0**_DECIMALS * np.array([-1, 1])
        return (np.ceil(values * scale) / scale + 0.0).tolist()
    return (np.round(values, _DECIMALS) + 0.0).tolist()


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
