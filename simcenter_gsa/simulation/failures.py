"""What the user is told about failed runs."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path

from simcenter_gsa.errors import ModelError
from simcenter_gsa.simulation.folders import FAILURES
from simcenter_gsa.simulation.ledger import Ledger
from simcenter_gsa.simulation.runs import Failure


def stop_error(ledger: Ledger, max_failed_share: float, study: Path) -> ModelError:
    if not ledger.failures:
        return ModelError(
            "first-runs-failed",
            f"The model gave nothing but NaN in its first {ledger.finished:,} runs, so the study "
            "stopped. Set Model.keepWorkdirs to look at a run, correct the cause and start again.",
        )
    row = min(ledger.failures)
    example = _account(row, ledger.failures[row], study)
    if ledger.first_runs_failed:
        return ModelError(
            "first-runs-failed",
            f"The model failed in all of its first {ledger.finished:,} runs, so the study "
            f"stopped. Correct the cause and start it again.\n{example}",
        )
    return ModelError(
        "too-many-failures",
        f"{len(ledger.failures):,} of {ledger.total:,} runs failed, more than the share of "
        f"{max_failed_share:g} that Model.maxFailedShare allows, so the study stopped. The "
        f"{ledger.succeeded:,} good runs are saved, and {study / FAILURES} lists the others. "
        f"Correct the cause or raise the share, and start it again.\n{example}",
    )


def failure_list(failures: Mapping[int, Failure], study: Path) -> Iterator[str]:
    for row in sorted(failures):
        yield _account(row, failures[row], study) + "\n\n"


def _account(row: int, failure: Failure, study: Path) -> str:
    lines = [f"Run {row + 1} failed: {failure.cause}.", textwrap.indent(failure.output, "    ")]
    if failure.folder:
        # quoFEM adds the solver's messages when the text ends in this way.
        lines.append(f"Its files are in {study / failure.folder}.")
    return "\n".join(filter(None, lines))
