"""A fresh copy of the template for each run."""

import errno
import hashlib
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.drivers.exchange import PARAMS, write_params
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome, Variables

_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}
_TRIES_FOR_ROOM = 60
_PROBE_BYTES = 2**16


@dataclass(frozen=True)
class Workdirs:
    """Makes the run folders of one version of the model."""

    study: StudyFolder
    template: Path
    """The frozen copy."""
    version: int

    def run(self, batch: Batch, variables: Variables, work: Callable[[Path], Outcome]) -> Outcome:
        """Do the work in a new folder, and name that in the outcome."""
        stamp = f"model {self.version}, inputs {hashlib.sha256(batch.x.tobytes()).hexdigest()}\n"
        for _ in range(_TRIES_FOR_ROOM):
            draft = self.study.draft()
            try:
                _copy(self.template, draft)
                write_params(draft / PARAMS, variables, batch.x)
                folder = self.study.place(draft, batch.number, stamp)
                outcome = work(folder)
                if isinstance(outcome, Failure):
                    # If this raises, the run failed for want of room.
                    draft.write_bytes(bytes(_PROBE_BYTES))
                    draft.unlink()
                return replace(outcome, folder=self.study.settle(folder, batch.number, stamp).name)
            except OSError as error:
                if error.errno not in _NO_ROOM:
                    raise
                shutil.rmtree(draft, ignore_errors=True)
                time.sleep(1)
        return Failure("the disk is full", external=True)


def _copy(source: Path, target: Path) -> None:
    """Unlike `shutil.copytree`, this keeps the number of an error."""
    target.mkdir()
    for path in source.iterdir():
        (_copy if path.is_dir() else shutil.copy2)(path, target / path.name)
