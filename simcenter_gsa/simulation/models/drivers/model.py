"""A model behind a driver: copy the template, write params.in, run, read results.out."""

from __future__ import annotations

import contextlib
import logging
import subprocess
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from simcenter_gsa.simulation.models.drivers.exchange import RESULTS, read_results
from simcenter_gsa.simulation.models.drivers.launch import command_of
from simcenter_gsa.simulation.models.drivers.template import DRIVER_LOG, SOLVER_LOGS
from simcenter_gsa.simulation.models.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.processes import Supervisor, last_lines
from simcenter_gsa.simulation.runs import (
    Batch,
    Failure,
    Outcome,
    Success,
    UnusableOutput,
    Variables,
)

_log = logging.getLogger(__name__)
_LATE_SECONDS = 1.0
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class DriverModel:
    """All that a worker needs to run a driver."""

    variables: Variables
    workdirs: Workdirs
    driver_name: str
    interpreter: tuple[str, ...]
    timeout: float | None
    is_lenient: bool = False
    """As in quoFEM's own engine, good results count whatever the status, and may come late."""

    def runner(self, supervisor: Supervisor) -> DriverRunner:
        return DriverRunner(self, supervisor)


@dataclass(frozen=True)
class DriverRunner:
    """Runs a driver, each time in a fresh copy of the template."""

    model: DriverModel
    supervisor: Supervisor

    def run(self, batch: Batch) -> Outcome:
        return self.model.workdirs.run(batch, self.model.variables, partial(self._run_in, batch))

    def close(self) -> None:
        self.supervisor.close()

    def _run_in(self, batch: Batch, folder: Path) -> Outcome:
        outcome = self._run_driver(batch, folder)
        if isinstance(outcome, Failure):
            return replace(outcome, output=_solver_messages(folder))
        return outcome

    def _run_driver(self, batch: Batch, folder: Path) -> Outcome:
        """Start the driver, wait for it within the time limit, and read its results."""
        model = self.model
        command = command_of(model.interpreter, folder, model.driver_name)
        with (folder / DRIVER_LOG).open("ab") as log:
            try:
                child = self.supervisor.start(
                    command, folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            except OSError as error:
                cause = f"the driver could not be started ({error.strerror or error})"
                return Failure(cause, external=True)
        with child.time_limit(model.timeout):
            status = child.process.wait()
        # A driver that was killed may have written half a number.
        is_cut_off = child.timed_out or (status < 0 and child.failure("").external)
        patience = _LATE_SECONDS if model.is_lenient and not is_cut_off else 0
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline and isinstance(self._read(batch, folder), Failure):
            time.sleep(_POLL_SECONDS)
        self.supervisor.wait(child)
        outcome = self._read(batch, folder)
        if status == 0 and not is_cut_off:
            return outcome
        failure = child.failure("the driver")
        if is_cut_off or not model.is_lenient or isinstance(outcome, Failure):
            return failure
        _log.info("Run %d counts, as its %s is good, but %s.", batch.number, RESULTS, failure.cause)
        return outcome

    def _read(self, batch: Batch, folder: Path) -> Outcome:
        try:
            width = self.model.variables.width
            return Success(read_results(folder / RESULTS, len(batch.rows), width))
        except UnusableOutput as error:
            return Failure(str(error))


def _solver_messages(folder: Path) -> str:
    parts = []
    for name in (DRIVER_LOG, *SOLVER_LOGS):
        with contextlib.suppress(OSError), (folder / name).open("rb") as stream:
            if text := last_lines(stream):
                parts.append(f"End of {name}:\n{text}")
    return "\n".join(parts)
