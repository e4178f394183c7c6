"""A model that is a program: copy the template, write the inputs, run, and read the outputs."""

from __future__ import annotations

import contextlib
import logging
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from simcenter_gsa.simulation.models.drivers.launch import Program
from simcenter_gsa.simulation.models.drivers.outputs import OutputFiles
from simcenter_gsa.simulation.models.drivers.template import DRIVER_LOG, SOLVER_LOGS
from simcenter_gsa.simulation.models.drivers.workdirs import Workdirs
from simcenter_gsa.simulation.processes import Ending, Supervisor, last_lines
from simcenter_gsa.simulation.runs import Batch, Failure, Outcome, Success, UnusableOutput
from simcenter_gsa.simulation.stamps import ABANDONED, STATUS, Stamp

_log = logging.getLogger(__name__)
_LATE_SECONDS = 1.0
_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Reading:
    """Turns the folder of a run that has ended into its outcome."""

    outputs: OutputFiles
    subject: str = "the driver"
    is_lenient: bool = False
    """As in quoFEM's own engine, good results count whatever the status, and may come late."""

    def outcome(self, folder: Path, rows: list[int], ending: Ending) -> Outcome:
        failure = None if ending.is_clean else ending.failure(self.subject)
        if failure and not self.forgives(ending):
            return _with_messages(failure, folder)
        try:
            y = self.outputs.read(folder, len(rows))
        except UnusableOutput as error:
            return _with_messages(failure or Failure(str(error)), folder, error.file)
        if failure:
            _log.info("Run %d counts, as its outputs are good, but %s.", rows[0] + 1, failure.cause)
        return Success(y)

    def forgives(self, ending: Ending) -> bool:
        """A program that was killed may have written half a number, so that never is forgiven."""
        is_killed = ending.status < 0 and ending.failure("").external
        return self.is_lenient and ending.expired_after is None and not is_killed


@dataclass(frozen=True)
class DriverModel:
    """All that a worker needs to run a program."""

    workdirs: Workdirs
    program: Program
    starter: tuple[str, ...]
    reading: Reading
    timeout: float | None

    def runner(self, supervisor: Supervisor) -> DriverRunner:
        return DriverRunner(self, supervisor)


@dataclass(frozen=True)
class DriverRunner:
    """Runs a program, each time in a fresh copy of the template."""

    model: DriverModel
    supervisor: Supervisor

    def run(self, batch: Batch) -> Outcome:
        return self.model.workdirs.run(batch, partial(self._run_in, batch))

    def close(self) -> None:
        self.supervisor.close()

    def _run_in(self, batch: Batch, folder: Path, stamp: Stamp) -> Outcome:
        """Start the program, wait for it within the time limit, and read its results."""
        model, reading = self.model, self.model.reading
        values = model.workdirs.variables.values(batch.x)
        command = model.program.command(model.starter, folder, values)
        note = str(folder / STATUS), stamp.status_line(ABANDONED)
        with (folder / DRIVER_LOG).open("ab") as log:
            try:
                child = self.supervisor.start(
                    command, folder, note, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            except OSError as error:
                cause = f"{reading.subject} could not be started ({error.strerror or error})"
                return Failure(cause, external=True)
        with child.time_limit(model.timeout):
            child.process.wait()
        if reading.forgives(child.ending):
            self._wait_for_outputs(folder, batch)
        self.supervisor.wait(child)
        stamp.write_ending(folder, child.ending)
        return reading.outcome(folder, batch.rows, child.ending)

    def _wait_for_outputs(self, folder: Path, batch: Batch) -> None:
        deadline = time.monotonic() + _LATE_SECONDS
        while time.monotonic() < deadline:
            with contextlib.suppress(UnusableOutput):
                self.model.reading.outputs.read(folder, len(batch.rows))
                return
            time.sleep(_POLL_SECONDS)


def _with_messages(failure: Failure, folder: Path, at_fault: str | None = None) -> Failure:
    """Add the end of the solver's messages, and of the file that could not be read."""
    names: Iterable[str] = dict.fromkeys(filter(None, [DRIVER_LOG, *SOLVER_LOGS, at_fault]))
    parts = []
    for name in names:
        with contextlib.suppress(OSError), (folder / name).open("rb") as stream:
            if (text := last_lines(stream)) or name == at_fault:
                parts.append(f"End of {name}:\n{text}" if text else f"{name} is empty.")
    return replace(failure, output="\n".join(parts))
