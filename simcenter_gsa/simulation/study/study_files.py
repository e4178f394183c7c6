"""What a study writes for people: the table of runs, and the account of those that failed."""

from __future__ import annotations

import csv
import itertools
import logging
import textwrap
from pathlib import Path

from simcenter_gsa.core.files import rename, write_atomically
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import InputError, ModelError
from simcenter_gsa.simulation.folders import FAILURES, TABLE, StudyFolder
from simcenter_gsa.simulation.journal.ledger import Ledger
from simcenter_gsa.simulation.runs import Failure
from simcenter_gsa.simulation.study.session import Session

_log = logging.getLogger(__name__)


def write_files(session: Session, size: int) -> None:
    """Write the first `size` runs for the user. A spreadsheet that holds a file stops nothing."""
    ledger, path = session.ledger, session.folder.path
    failures = {row: each for row, each in ledger.failures.items() if row < size}
    try:
        if failures:
            accounts = (account(row, failures[row], path) + "\n\n" for row in sorted(failures))
            write_atomically(path / FAILURES, accounts)
            _log.info("%s has the messages of the failed runs.", path / FAILURES)
        else:
            (path / FAILURES).unlink(missing_ok=True)
        if ledger.succeeded:
            _write_table(session.folder, session.samples(size))
            _log.info("%s has the samples and outputs.", path / TABLE)
    except (InputError, OSError) as error:
        _log.warning("%s or %s could not be written: %s", TABLE, FAILURES, error)


def _write_table(study: StudyFolder, samples: Samples) -> None:
    """Write the table of runs. An earlier table that holds other runs is kept beside it."""
    from simcenter_gsa.tables import write_table

    table, draft = study.path / TABLE, study.draft()
    write_table(draft, samples)
    if table.exists() and not _is_within(table, draft):
        kept = study.set_aside(table, f"{table.stem}.{{}}{table.suffix}")
        _log.warning("The earlier table has other runs or values, and is kept as %s.", kept)
    rename(draft, table)


def _is_within(earlier: Path, later: Path) -> bool:
    """Whether every value of the earlier table stands in the same place in the later one."""
    with (
        earlier.open(encoding="utf-8", errors="replace") as old,
        later.open(encoding="utf-8") as new,
    ):
        for before, after in itertools.zip_longest(old, new, fillvalue=""):
            if before and before != after:
                cells = itertools.zip_longest(*csv.reader([before, after]))
                if any(was not in (now, "NaN") for was, now in cells):
                    return False
    return True


def stop_error(ledger: Ledger, max_failed_share: float, study: Path) -> ModelError:
    """The error for a study that stops because of its failures, with one as an example."""
    if not ledger.failures:
        return ModelError(
            "first-runs-failed",
            f"The model gave nothing but NaN in its first {ledger.finished:,} runs, so the study "
            "stopped. Set Model.keepWorkdirs to look at a run, correct the cause and start again.",
        )
    row = ledger.outage[0] if ledger.outage else min(ledger.failures)
    example = account(row, ledger.failures[row], study)
    if ledger.first_runs_failed:
        return ModelError(
            "first-runs-failed",
            f"The model failed in all of its first {ledger.finished:,} runs, so the study "
            f"stopped. Correct the cause and start it again.\n{example}",
        )
    saved = f"The {ledger.succeeded:,} good runs are saved, and {study / FAILURES} lists the others"
    if ledger.outage and not ledger.too_many_failed(ledger.total):
        return ModelError(
            "too-many-failures",
            f"{len(ledger.outage):,} runs in a row failed, from run {row + 1} on, so the study "
            f"stopped. A licence, a disk or a server may be down. {saved}. Start the study again "
            f"to repeat them; if such failures are normal, raise Model.maxFailedShare.\n{example}",
        )
    return ModelError(
        "too-many-failures",
        f"{len(ledger.failures):,} of {ledger.total:,} runs failed, more than the share of "
        f"{max_failed_share:g} that Model.maxFailedShare allows, so the study stopped. {saved}. "
        f"Correct the cause or raise the share, and start it again.\n{example}",
    )


def account(row: int, failure: Failure, study: Path) -> str:
    lines = [f"Run {row + 1} failed: {failure.cause}.", textwrap.indent(failure.output, "    ")]
    if failure.folder:
        # quoFEM adds the solver's messages when the text ends in this way.
        lines.append(f"Its files are in {study / failure.folder}.")
    return "\n".join(filter(None, lines))
