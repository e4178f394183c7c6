"""Runs made with no engine: `prepare` writes their folders, and `collect` takes them in."""

from __future__ import annotations

import shutil
import stat
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.files import write_atomically
from simcenter_gsa.core.messages import Notice, Progress, no_progress
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import (
    ARRAY_SCRIPT,
    BATCH_FILE,
    JOURNAL,
    SHELL_SCRIPT,
    is_prepared,
)
from simcenter_gsa.simulation.models.choice import study_path
from simcenter_gsa.simulation.models.drivers import scripts
from simcenter_gsa.simulation.models.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.models.kinds import DriverKind
from simcenter_gsa.simulation.options import RunOptions
from simcenter_gsa.simulation.runs import Batch
from simcenter_gsa.simulation.stamps import Stamp, cksum
from simcenter_gsa.simulation.study.choosing import Choose, ChosenBatches
from simcenter_gsa.simulation.study.earlier.intake import Intake, take_in
from simcenter_gsa.simulation.study.earlier.settling import settle_earlier_runs
from simcenter_gsa.simulation.study.opening import opened, require_writable
from simcenter_gsa.simulation.study.session import Session
from simcenter_gsa.simulation.study.study_files import account, write_files
from simcenter_gsa.simulation.study.target import Assess

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job

STAGE = "writing the run folders"
# Clusters commonly allow each user a million files, and the solvers' own come on top of these.
MOST_FOLDERS = 10_000
MOST_FILES = 500_000
MOST_BYTES = 100e9
_SHARE_OF_FREE_SPACE = 0.5
_OWN_FILES = 5
"""A run's folder itself, its stamp, params.in and the two scripts."""
_BLOCK_BYTES = 4096


@dataclass(frozen=True)
class Prepared:
    study: Path
    folders: list[str]
    done: int
    notices: list[Notice]


@dataclass(frozen=True)
class Collected:
    intake: Intake
    done: int
    failed: int
    left: int
    to_choose: int
    """The runs of the budget that later batches may take."""
    example: str | None
    """The account of one run that has just been found to have failed."""


def prepare(
    job: Job,
    options: RunOptions,
    progress: Progress = no_progress,
    assess: Assess | None = None,
    choose: Choose | None = None,
) -> Prepared:
    """Write a folder for each run that is left, and the Slurm script that makes them all.

    A study that chooses its runs gets one batch, once the one before has been collected.
    """
    with opened(job, options) as session:
        kind, study = _program_of(session), session.folder
        settle_earlier_runs(session, options)
        if session.chain:
            ChosenBatches(session, choose, assess, options).advance(session.ledger)
        rows = session.ledger.pending()
        size = max(1, kind.rows_per_call(len(rows)))
        calls = [rows[start : start + size] for start in range(0, len(rows), size)]
        _check_room(kind, study.path, len(calls))
        workdirs, folders = session.frozen(lambda: kind.workdirs(study, session.watch)), []
        session.begin(is_running=False)
        names = session.watch.files.frozen.keys() - set(kind.templates)
        copied = {name: cksum(workdirs.template / name) for name in sorted(names)}
        # A job may be queued or running in a folder that has not ended, so that one stays as it is.
        waiting = {
            (stamp.identity, tuple(stamp.rows)): folder.name
            for folder, stamp in study.run_folders()
            if is_prepared(folder) and folder.parent == study.path and not stamp.ending(folder)
        }
        for batch in map(session.batch, calls):
            found = waiting.get((Stamp.of(batch, {}).identity, tuple(batch.rows)))
            folders.append(found or _write_folder(session, kind, workdirs, copied, batch).name)
            progress(STAGE, len(folders), len(calls))
        if folders:
            text = scripts.array_script(folders, kind.spec.timeout_seconds, kind.spec.cores_per_run)
            write_atomically(study.path / ARRAY_SCRIPT, text)
            _make_runnable(study.path / ARRAY_SCRIPT)
        else:
            (study.path / ARRAY_SCRIPT).unlink(missing_ok=True)
        return Prepared(study.path, folders, session.ledger.finished, session.notices)


def collect(job: Job, options: RunOptions) -> Collected:
    """Take the folders that have finished into the journal."""
    if not (path := study_path(job, options) / JOURNAL).exists():
        raise InputError(
            "nothing-to-collect",
            f"{path.parent} has no {JOURNAL}. Copy the finished folders back into the study folder "
            f"that `prepare` wrote, or name that with {spelled('workdir')}.",
        )
    with opened(job, options) as session:
        require_writable(session.folder)
        intake = take_in(session)
        ledger, example = session.ledger, None
        _delete_duplicates(session)
        if intake.taken or intake.failed:
            session.end()
            write_files(session, ledger.total)
        if intake.failed:
            example = account(*next(iter(intake.failed.items())), session.folder.path)
        left = ledger.total - ledger.finished
        to_choose = session.budget - ledger.total
        return Collected(intake, ledger.succeeded, len(ledger.failures), left, to_choose, example)


def _delete_duplicates(session: Session) -> None:
    """Each copy from the cluster brings back the folders that were collected before."""
    ledger = session.ledger
    for folder, stamp in session.folder.run_folders():
        is_stored = session.is_of_the_design(stamp) and ledger.has_outputs[stamp.rows].all()
        is_whole = is_prepared(folder) and stamp.status(folder) == "0"
        if is_stored and is_whole and stamp.version in session.present:
            session.tidy(folder.relative_to(session.folder.path).as_posix())


def _program_of(session: Session) -> DriverKind:
    require_writable(session.folder)
    if isinstance(session.kind, DriverKind):
        return session.kind
    raise InputError(
        "nothing-to-prepare",
        "A function in Model.python needs the engine beside it, so it cannot be prepared. Send its "
        f"runs to a Dask cluster with {spelled('scheduler')}, or wrap it in a Model.driver.",
    )


def _check_room(kind: DriverKind, study: Path, folders: int) -> None:
    """Refuse before anything is written."""
    files = len(kind.template.entries) + _OWN_FILES
    size = kind.template.size + files * _BLOCK_BYTES
    room = min(MOST_BYTES, _SHARE_OF_FREE_SPACE * shutil.disk_usage(study).free)
    if folders > (fitting := min(MOST_FOLDERS, MOST_FILES // files, int(room // size))):
        raise InputError(
            "too-much-to-prepare",
            f"The {folders:,} run folders would hold {folders * files:,} files and "
            f"{folders * size / 1e9:,.3g} GB. The most is {MOST_FOLDERS:,} folders, {MOST_FILES:,} "
            f"files, and {MOST_BYTES / 1e9:g} GB or half the free space ({room / 1e9:,.3g} GB "
            f"here), which is {fitting:,} of these runs. Ask for fewer samples, and raise them "
            "after `collect`; or move large files out of the template, and name them by their "
            "full path.",
        )


def _write_folder(
    session: Session, kind: DriverKind, workdirs: Workdirs, copied: dict[str, str], batch: Batch
) -> Path:
    study, spec = session.folder, kind.spec
    draft = study.draft()
    stamp = replace(workdirs.fill(draft, batch), copied=copied)
    values = kind.variables.values(batch.x)
    read = kind.reading(session.versions.today.layout).outputs.names
    outputs = [name for name in read if name not in kind.template.entries]
    launch, cores = kind.program.for_shell(values), spec.cores_per_run
    texts = {
        SHELL_SCRIPT: scripts.shell_script(launch, stamp, outputs, spec.timeout_seconds, cores),
        BATCH_FILE: scripts.batch_file(kind.program.for_windows(values), stamp, outputs, cores),
    }
    for name, text in texts.items():
        (draft / name).write_bytes(text.encode("utf-8", "surrogateescape"))
    _make_runnable(draft / SHELL_SCRIPT)
    return study.settle(study.place(draft, stamp), stamp)


def _make_runnable(script: Path) -> None:
    script.chmod(script.stat().st_mode | stat.S_IXUSR | stat.S_IXGRP | stat.S_IXOTH)
