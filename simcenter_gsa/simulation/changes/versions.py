"""Deciding whether the journal's runs were made by the model as it is now."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from pathlib import Path

from simcenter_gsa.core.events import Notice, listed
from simcenter_gsa.simulation.changes.mentions import is_code
from simcenter_gsa.simulation.changes.model_files import ModelFiles
from simcenter_gsa.simulation.journal import Journal, ModelVersion

_log = logging.getLogger(__name__)
_PULSE_SECONDS = 1.0
_State = tuple[int, int] | None


def current_version(journal: Journal, recipe: str, files: ModelFiles) -> ModelVersion:
    """The stored version that the model agrees with, or else a new one beside the others."""
    digests = files.digests()
    versions = journal.versions()
    if versions:
        added = digests.keys() - versions[0].files.keys()
        journal.add_by_products(name for name in added if _made_by(versions[0], files.paths[name]))
    by_products = journal.by_products()
    reason = None
    for version in versions:
        if version.recipe != recipe:
            reason = reason or "The model or its list of inputs and outputs"
        elif changed := _changed(version, files, digests, by_products):
            reason = reason or listed(changed)
        else:
            _log_additions(version, files, by_products)
            return version
    if reason:
        _log.warning(
            "%s changed, so the earlier runs do not apply. They stay in the journal, and count "
            "again if you undo the change.",
            reason,
        )
    return journal.add_version(recipe, digests)


def _changed(
    version: ModelVersion, files: ModelFiles, digests: dict[str, str], by_products: set[str]
) -> list[str]:
    def is_excused(name: str) -> bool:
        if name in version.rewritten or (name in files.unmentioned and name not in version.files):
            return True
        return name in by_products and (name not in digests or _made_by(version, files.paths[name]))

    names = sorted(version.files.keys() | digests.keys())
    differing = (name for name in names if version.files.get(name) != digests.get(name))
    return [name for name in differing if not is_excused(name)]


def _made_by(version: ModelVersion, path: Path) -> bool:
    """Whether the file was last touched before that version stopped running."""
    try:
        status = path.stat()
    except OSError:
        return False
    return not is_code(path) and max(status.st_mtime, status.st_ctime) <= version.busy_until


def _log_additions(version: ModelVersion, files: ModelFiles, by_products: set[str]) -> None:
    if added := sorted(files.unmentioned - version.files.keys() - by_products):
        _log.info("New beside the model, and taken to be no part of it: %s.", listed(added))


class FileWatch:
    """Tells the files that a model writes from those that the user edits while it runs.

    A model writes its log in every run. A user does not, so a file counts as the model's own once
    it has changed twice, and only for as long as no run has gone by without a change.
    """

    def __init__(
        self, journal: Journal, version: ModelVersion, scan: Callable[[], ModelFiles]
    ) -> None:
        self._journal = journal
        self._version = version
        self._scan = scan
        self._paths = scan().paths
        self._at_start = {name: _state(path) for name, path in self._paths.items()}
        self._known = set(version.rewritten)
        self._suspects: dict[str, _Suspect] | None = None
        self._next_pulse = 0.0

    def run_finished(self, started: float) -> None:
        """`started` is by `time.monotonic`."""
        if self._suspects is None:
            self._suspects = self._first_suspects()
        self._suspects = {
            name: suspect for name, suspect in self._suspects.items() if suspect.changed(started)
        }
        proven = {name for name, suspect in self._suspects.items() if suspect.changes > 1}
        if (rewritten := sorted(self._known | proven)) != self._version.rewritten:
            self._version.rewritten = rewritten
            self._journal.update_version(self._version)

    def pulse(self) -> None:
        """Record ahead that the model is running, in case the engine cannot record its end."""
        if time.monotonic() >= self._next_pulse:
            self._next_pulse = time.monotonic() + _PULSE_SECONDS
            self._record_busy_until(time.time() + 2 * _PULSE_SECONDS)

    def close(self) -> None:
        self._record_busy_until(time.time())

    def notices(self, overlapping: bool) -> list[Notice]:
        """For a model that uses its files where they are, in runs that may be `overlapping`."""
        notices = []
        if edited := self._edited():
            message = (
                f"{listed(edited)} changed while the model ran, so the runs may mix two versions "
                "of it. Start the study again to repeat them with the model as it is now."
            )
            notices.append(Notice("model-changed", message))
        suspects = self._suspects or {}
        if overlapping and (shared := [name for name in suspects if suspects[name].overwritten]):
            message = (
                f"The model overwrites {listed(shared)} in every run, and runs overlap. If it "
                "reads that back, they have mixed their results. Give each run a folder of its own "
                "with Model.python and Model.templateDir."
            )
            notices.append(Notice("runs-share-a-file", message))
        return notices

    def _edited(self) -> list[str]:
        excused = {*self._version.rewritten, *(self._suspects or ()), *self._journal.by_products()}
        watched = sorted(self._at_start.keys() - excused)
        return [name for name in watched if _state(self._paths[name]) != self._at_start[name]]

    def _first_suspects(self) -> dict[str, _Suspect]:
        return {
            name: _Suspect(path, self._at_start.get(name))
            for name, path in self._scan().paths.items()
            if not is_code(path)
        }

    def _record_busy_until(self, moment: float) -> None:
        self._version.busy_until = moment
        self._journal.update_version(self._version)


class _Suspect:
    def __init__(self, path: Path, state: _State) -> None:
        self.changes = 0
        self.overwritten = False
        self._path = path
        self._state = state
        self._last_change = float("-inf")

    def changed(self, since: float) -> bool:
        state = _state(self._path)
        if state != self._state:
            # A log only grows.
            self.overwritten |= bool(state and self._state and state[0] < self._state[0])
            self._state, self._last_change = state, time.monotonic()
            self.changes += 1
        return self._last_change >= since


def _state(path: Path) -> _State:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
