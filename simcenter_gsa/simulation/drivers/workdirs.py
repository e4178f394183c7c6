"""A fresh copy of the template for each run."""

import hashlib
import shutil
from dataclasses import dataclass
from pathlib import Path

from simcenter_gsa.simulation.drivers.exchange import PARAMS, write_params
from simcenter_gsa.simulation.folders import StudyFolder
from simcenter_gsa.simulation.runs import Batch, Variables


@dataclass(frozen=True)
class Workdirs:
    study: StudyFolder
    template: Path
    """The frozen copy."""
    version: int

    def make(self, batch: Batch, variables: Variables) -> Path:
        draft = self.study.draft()
        shutil.copytree(self.template, draft)
        write_params(draft / PARAMS, variables, batch.x)
        stamp = f"model {self.version}, inputs {hashlib.sha256(batch.x.tobytes()).hexdigest()}\n"
        return self.study.place(draft, batch.number, stamp)
