"""A fresh copy of the template for each run, with that run's inputs filled in."""

import errno
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from simcenter_gsa.core.files import checksum
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.models.drivers.exchange import PARAMS, write_params
from simcenter_gsa.simulation.models.drivers.placeholders import Form
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome, Variables
from simcenter_gsa.simulation.stamps import Stamp

_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}
_TRIES_FOR_ROOM = 60
_PROBE_BYTES = 2**16


@dataclass(frozen=True)
class Workdirs:
    """Makes the run folders from one frozen copy of the template."""

    study: StudyFolder
    template: Path
    variables: Variables
    templates: tuple[str, ...]
    """The names of the files with placeholders."""

    def run(self, batch: Batch, work: Callable[[Path, Stamp], Outcome]) -> Outcome:
        """Do the work in a new folder, and name that in the outcome."""
        for _ in range(_TRIES_FOR_ROOM):
            draft = self.study.draft()
            try:
                stamp = self.fill(draft, batch)
                folder = self.study.place(draft, stamp)
                outcome = work(folder, stamp)
                if isinstance(outcome, Failure):
                    # If this raises, the run failed for want of room.
                    draft.write_bytes(bytes(_PROBE_BYTES))
                    draft.unlink()
                    outcome = replace(outcome, attempt=stamp.attempt)
                folder = self.study.settle(folder, stamp, isinstance(outcome, Failure))
                return replace(outcome, folder=folder.name)
            except OSError as error:
                if error.errno not in _NO_ROOM:
                    raise
                shutil.rmtree(draft, ignore_errors=True)
                time.sleep(1)
        return Failure("the disk is full", external=True)

    def fill(self, draft: Path, batch: Batch) -> Stamp:
        """Copy the template to `draft` and write the inputs there. Return the stamp for it."""
        _copy(self.template, draft)
        write_params(draft / PARAMS, self.variables, batch.x)
        for name, form in self._forms.items():
            form.write(draft / name, self.variables.values(batch.x))
        return Stamp.of(batch, {name: checksum(draft / name) for name in (PARAMS, *self.templates)})

    @cached_property
    def _forms(self) -> dict[str, Form]:
        """Read on the machine that fills them, since a deck is too large to send with each run."""
        inputs = self.variables.inputs
        return {name: Form.read(self.template / name, inputs) for name in self.templates}


def _copy(source: Path, target: Path) -> None:
    """Unlike `shutil.copytree`, this keeps the number of an error."""
    target.mkdir()
    for path in source.iterdir():
        (_copy if path.is_dir() else shutil.copy2)(path, target / path.name)
