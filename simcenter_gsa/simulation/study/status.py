"""What a study's folder holds, found without changing it. An engine may be at work there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.samples import Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.simulation.folders import JOURNAL
from simcenter_gsa.simulation.models.changes.version import Version
from simcenter_gsa.simulation.models.choice import choose_model, study_path
from simcenter_gsa.simulation.models.kinds import DriverKind, Kind
from simcenter_gsa.simulation.options import RunOptions, SetAside
from simcenter_gsa.simulation.study.earlier.intake import take_in
from simcenter_gsa.simulation.study.earlier.settling import forget_doubtful_failures, set_aside
from simcenter_gsa.simulation.study.opening import copy_of_journal, opened

if TYPE_CHECKING:
    from simcenter_gsa.job.spec import Job


@dataclass(frozen=True)
class Status:
    files: list[str]
    not_counted: list[str]
    """Files that the model writes or only names, and folders that the template spells out."""
    is_observed: bool
    """The runs will add the files that they open."""
    done: int
    left: int
    set_aside: SetAside | None
    notices: list[Notice]


def status_of(job: Job, options: RunOptions) -> Status:
    """Refuse a model that cannot run, without running or importing it."""
    with opened(job, options, only_to_look=True) as session:
        notices = [*session.notices, *_check_startable(session.kind)]
        doubtful = session.doubtful_failures()
        take_in(session)
        forget_doubtful_failures(session, doubtful)
        ledger, watch = session.ledger, session.watch
        left = session.budget - ledger.finished
        unseen = {
            name for number in session.present for name in session.versions.all[number].unseen
        }
        folders = (f"{folder.as_posix()}/" for folder in watch.files.spelled_folders)
        return Status(
            [name for name, each in watch.content().items() if each and name not in watch.written],
            sorted({*watch.written, *filter(watch.digest, unseen), *folders}),
            session.kind.is_observed,
            ledger.finished,
            left,
            set_aside(session) if left else None,
            notices,
        )


def known_outputs(job: Job, options: RunOptions) -> tuple[Output, ...]:
    """The outputs that this very function gave in the study before, if it has run there."""
    kind = choose_model(replace(job, outputs=(Output("unknown"),)), options)
    with copy_of_journal(study_path(job, options) / JOURNAL) as journal:
        versions = [Version.from_stored(record) for record in journal.records("version").values()]
    same = [each for each in versions if each.recipe == kind.recipe(each.returned)]
    return max(same, key=lambda version: version.used).layout if same else ()


def _check_startable(kind: Kind) -> list[Notice]:
    """A solver that is not installed here is only a warning, since a cluster may have it."""
    try:
        if isinstance(kind, DriverKind):
            kind.program.starter()
    except InputError as error:
        if error.code != "command-not-found":
            raise
        return [Notice(error.code, f"{error.message} The command `prepare` does not need it.")]
    return []
