"""Read tables of runs, with what a declared distribution says about their columns."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simcenter_gsa import tables
from simcenter_gsa.core.samples import Output, Samples
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete, is_constant


def read_tables(
    input_path: Path,
    output_path: Path | None,
    inputs: Sequence[str] | None,
    outputs: Sequence[Output] | None,
    declared: DeclaredDistribution | None,
    input_binary: bool = False,
    output_binary: bool = False,
    by_order_if_unmatched: bool = False,
) -> Samples:
    """With `by_order_if_unmatched`, a `%` header that lacks some names yields to their order."""
    return tables.read_samples(
        input_path,
        output_path,
        inputs=inputs,
        outputs=outputs,
        input_binary=input_binary,
        output_binary=output_binary,
        by_order_if_unmatched=by_order_if_unmatched,
        **described_by(declared),
    )


def described_by(declared: DeclaredDistribution | None) -> dict[str, Any]:
    """What a declaration tells a table's reader: the inputs' labels, and which may be absent."""
    distributions = dict(zip(declared.names, declared.marginals, strict=True)) if declared else {}
    return {
        "declared_labels": {
            name: distribution.labels
            for name, distribution in distributions.items()
            if isinstance(distribution, Discrete) and distribution.labels
        },
        "optional_inputs": [
            name for name, distribution in distributions.items() if is_constant(distribution)
        ],
    }
