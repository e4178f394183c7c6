"""A model behind a driver: copy the template, write params.in, run, read results.out."""

from __future__ import annotations

import contextlib
import subprocess
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from simcenter_gsa.simulation.drivers.exchange import RESULTS, read_results
from simcenter_gsa.simulation.drivers.launch import command_of
from simcenter_gsa.simulation.drivers.template import DRIVER_LOG, SOLVER_LOGS
from simcenter_gsa.simulation.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.processes import Supervisor, last_lines
from simcenter_gsa.simulation.runs import (
    Batch,
    Failure,
    Outcome,
    Success,
    UnusableOutput,
    Variables,
)


@dataclass(frozen=True)
class DriverModel:
    variables: Variables
    workdirs: Workdirs
    driver_name: str
    interpreter: tuple[str, ...]
    timeout: float | None

    def runner(self, supervisor: Supervisor) -> DriverRunner:
        return DriverRunner(self, supervisor)


@dataclass(frozen=True)
class DriverRunner:
    model: DriverModel
    supervisor: Supervisor

    def run(self, batch: Batch) -> Outcome:
        return self.model.workdirs.run(batch, self.model.variables, partial(self._run_in, batch))

    def _run_in(self, batch: Batch, folder: Path) -> Outcome:
        failure = self._run_driver(folder)
        if failure is None:
            try:
                y = read_results(folder / RESULTS, len(batch.rows), self.model.variables.width)
                return Success(y)
            except UnusableOutput as error:
                failure = Failure(str(error))
        return replace(failure, output=_solver_messages(folder))

    def close(self) -> None:
        self.supervisor.close()

    def _run_driver(self, folder: Path) -> Failure | None:
        model = self.model
        command = command_of(model.interpreter, folder, model.driver_name)
        with (folder / DRIVER_LOG).open("ab") as log:
            try:
                child = self.supervisor.start(
                    command,
                    folder,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )
            except OSError as error:
                cause = f"the driver could not be started ({error.strerror or error})"
                return Failure(cause, external=True)
        with child.time_limit(model.timeout):
            self.supervisor.wait(child)
        failed = child.timed_out or child.process.returncode != 0
        return child.failure("the driver") if failed else None


def _solver_messages(folder: Path) -> str:
    parts = []
    for name in (DRIVER_LOG, *SOLVER_LOGS):
        with contextlib.suppress(OSError), (folder / name).open("rb") as stream:
            if text := last_lines(stream):
                parts.append(f"End of {name}:\n{text}")
    return "\n".join(parts)
