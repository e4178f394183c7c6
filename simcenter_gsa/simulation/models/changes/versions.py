"""Which of the journal's runs were made by the model as it is now."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa.core.files import absolute
from simcenter_gsa.simulation.journal.records import Journal, number_of
from simcenter_gsa.simulation.models.changes.digests import ABSENT
from simcenter_gsa.simulation.models.changes.older import files_by_todays_rule
from simcenter_gsa.simulation.models.changes.version import Version, pairs, width
from simcenter_gsa.simulation.models.changes.watch import Watch, Written

if TYPE_CHECKING:
    from simcenter_gsa.simulation.models.kinds import Kind

Sources = dict[int, list[int]]
"""Versions, each with the positions of the wanted values among its outputs."""


class Versions:
    """The versions of the model that the journal knows, and how they relate to the present one.

    A version holds if each file that it recorded still has that content, and if the model has
    gained no file.
    """

    def __init__(self, journal: Journal, kind: Kind, watch: Watch, last: Mapping[str, Any]) -> None:
        """`last` is the record of the last session."""
        self._journal, self._kind, self._watch = journal, kind, watch
        records = journal.records("version")
        self.all = {number: Version.from_stored(record) for number, record in records.items()}
        self.used_before = {number: version.used for number, version in self.all.items()}
        self._in_use: set[int] = set()
        """Those that hold at some time in this session. What it learns of the files goes to all."""
        self._last: tuple[dict[str, str], int] | None = None
        self.today = Version(
            recipe="",
            files={},
            used=1 + max(self.used_before.values(), default=0),
            inputs=number_of(kind.variables.inputs, sorted(kind.variables.labels.items())),
            outputs=kind.variables.outputs,
            readers=kind.stored_readers(),
            folder=str(absolute(watch.files.folder)) if kind.is_observed else None,
        )
        """What a new run gives, and how."""
        for number, record in records.items():
            if "written" not in record:
                self._bring_up_to_date(self.all[number], record, last)
        if kind.by_position and not self.today.readers:
            self._widen()
        self._learn_from_earlier_sessions()

    def matching(self) -> Sources:
        """The versions whose runs count now."""
        return self._with_columns(n for n, version in self.all.items() if not self.changes(version))

    def solved_alike(self) -> dict[int, bool]:
        """The versions whose solver's files may be read as today's, and whether by --reuse only."""
        holding = [number for number, version in self.all.items() if not self.changes(version)]
        vouched = {each: True for number in holding for each in self.all[number].vouched}
        return {
            number: is_vouched
            for number, is_vouched in (vouched | dict.fromkeys(holding, False)).items()
            if number in self.all and self._returns_alike(self.all[number])
        }

    def disproved(self) -> Sources:
        """The versions that would count, but for a repeated run."""
        versions = {
            n: replace(v, is_disproved=False) for n, v in self.all.items() if v.is_disproved
        }
        return self._with_columns(n for n, version in versions.items() if not self.changes(version))

    def last_others(self, present: Sources) -> list[int]:
        """The versions that were last in use, of those that do not count now."""
        others = {
            number: used for number, used in self.used_before.items() if number not in present
        }
        last = max(others.values(), default=0)
        return [number for number, used in others.items() if used == last]

    def reusable(self, numbers: Iterable[int]) -> Sources:
        """Those of these versions that had the same inputs, and have the outputs."""
        alike = (number for number in numbers if self.all[number].inputs == self.today.inputs)
        return self._with_columns(alike, changed=True)

    def changes(self, version: Version) -> list[str]:
        """What has changed since a version, in words."""
        if version.inputs != self.today.inputs:
            return ["the model or its list of inputs and outputs"]
        if version.recipe != self._kind.recipe(version.returned):
            return ["the model"]
        if version.is_disproved:
            return ["the answer of a repeated run"]
        files = self._watch.files
        listed = (*files.frozen, *files.included, *files.spelled)
        added = [n for n in listed if n not in version.files and self._watch.digest(n)]
        return sorted([*added, *(name for name in version.files if not self._holds(version, name))])

    def file_under(self, content: dict[str, str]) -> int:
        """The number of the version with this content, which is recorded if it is new."""
        if self._last is None or self._last[0] != content:
            new = replace(
                self.today,
                recipe=self._kind.recipe(self.today.returned),
                files=dict(content),
                written=dict(self._watch.written),
            )
            number = next((n for n in self._in_use if _is_same(self.all[n], new)), None)
            if number is None:
                number = number_of(new.recipe, pairs(new.layout), new.readers, content)
                if number in self.all or self._kind.is_observed:
                    # Its files are not all known yet, so they cannot tell it from another.
                    number = number_of(os.urandom(16).hex())
                self.all[number] = new
                self.use([number])
            self._last = content, number
        return self._last[1]

    def use(self, numbers: Iterable[int]) -> None:
        """Record that the runs of these versions count in this session."""
        for number in numbers:
            self._in_use.add(number)
            self.update(number, used=self.today.used)

    def update(self, number: int, **changes: Any) -> None:
        self.all[number] = replace(self.all[number], **changes)
        self._journal.put("version", number, self.all[number].stored())

    def disprove(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._in_use.discard(number)
            self.update(number, is_disproved=True, used=0)
        self._last = None

    def vouch_for(self, numbers: Iterable[int], present: int) -> None:
        """Take the user's word that these versions give what the present one does."""
        chosen = [self.all[n] for n in numbers if self.all[n].inputs == self.today.inputs]
        for version in chosen:
            self.follow(version)
        # Those that differ only in how they read the outputs hold the solver's files.
        solvers = [(version.recipe, version.files) for version in chosen]
        alike = {n for n, version in self.all.items() if (version.recipe, version.files) in solvers}
        vouched = alike.union(*(self.all[number].vouched for number in (*alike, present)))
        self.update(present, vouched=sorted(vouched))

    def follow(self, version: Version) -> None:
        """Go on counting the files that the runs of a version were seen to open."""
        if self._kind.is_observed:
            for name in version.files:
                self.add_files(dict.fromkeys(self._places(version, name)))

    def add_files(self, seen: Mapping[str, str | None]) -> None:
        """Count further files, for all runs: one that did not open them may have had a copy."""
        new = {n: self._watch.digest(n) for n, each in seen.items() if self._watch.follow(n, each)}
        for number in self._in_use if new else ():
            self.update(number, files=new | self.all[number].files)

    def note_written(self) -> None:
        """Record which files the model writes, if that has changed."""
        for number in self._in_use:
            if self.all[number].written != self._watch.written:
                self.update(number, written=dict(self._watch.written))

    def note_unseen(self, names: Iterable[str]) -> None:
        found = {name: self._watch.digest(name) for name in names}
        for number in self._in_use:
            unseen = self.all[number].unseen
            if not found.keys() <= unseen.keys():
                self.update(number, unseen=found | unseen)

    def note_shared(self, names: Iterable[str]) -> None:
        found = set(names)
        for number in self._in_use:
            if not found <= set(shared := self.all[number].shared):
                self.update(number, shared=sorted(found.union(shared)))

    def changed_unseen(self, numbers: Iterable[int]) -> list[str]:
        """The files that these versions only named, and that have changed or come since."""
        watch, versions = self._watch, [self.all[number] for number in numbers]
        found = {
            n
            for v in versions
            for n, then in v.unseen.items()
            if watch.digest(n) not in (then, ABSENT)
        }
        return sorted(name for name in found if not watch.files.ignores(name))

    def _holds(self, version: Version, name: str) -> bool:
        """Whether a file that a version recorded is as it was."""
        watch = self._watch
        if watch.files.ignores(name):
            return True
        if name in version.written and name not in watch.files.included:
            return version.written[name].is_as_left(watch.files.path_of(name))
        return all(
            watch.digest(each) == version.files[name] for each in self._places(version, name)
        )

    def _places(self, version: Version, name: str) -> list[str]:
        """Today's names for a file. After a move, nothing tells whether the path was relative."""
        then, now, files = version.folder, self.today.folder, self._watch.files
        is_inside = not Path(name).is_absolute() and not self._kind.follows_current_folder
        if then == now or then is None or now is None or is_inside:
            return [name]
        paths = [Path(os.path.normpath(Path(then, name)))]
        with contextlib.suppress(ValueError):  # No relative path leads to another drive.
            paths.append(Path(os.path.normpath(Path(now, os.path.relpath(paths[0], then)))))
        found = [path for path in paths if os.path.lexists(path)] or paths[-1:]
        return [files.name_of(path) + "/" * name.endswith("/") for path in found]

    def _with_columns(self, numbers: Iterable[int], changed: bool = False) -> Sources:
        by_position = self._kind.by_position
        found = {n: self.all[n].columns(self.today, by_position, changed) for n in numbers}
        return {number: columns for number, columns in found.items() if columns is not None}

    def _returns_alike(self, version: Version) -> bool:
        then, now = version.returned, self.today.returned
        return width(now) in (0, width(then)) if self._kind.by_position else then == now

    def _bring_up_to_date(
        self, version: Version, record: Mapping[str, Any], last: Mapping[str, Any]
    ) -> None:
        """Complete a version of an older format. It is stored so once its runs have counted."""
        if version.outputs is None and version.recipe == self._kind.recipe(self.today.layout):
            version.inputs, version.outputs = self.today.inputs, self.today.outputs
        written, from_gui = last.get("written", {}), self._kind.spec.from_gui
        version.files = files_by_todays_rule(record, written, self._watch, from_gui)
        version.folder = last.get("folder") or self.today.folder

    def _widen(self) -> None:
        """The driver that wrote more outputs still writes those that the job has dropped."""
        for number in self.matching():
            wider = self.all[number]
            is_wider = width(wider.layout) > width(self.today.layout) and not wider.readers
            if is_wider and any(entry.has_outputs for entry in self._journal.entries([number])):
                self.today.outputs = wider.layout

    def _learn_from_earlier_sessions(self) -> None:
        """Take over the files that the model was seen to open, and those that it writes."""
        watch = self._watch
        self.add_files(dict.fromkeys(map(watch.files.name_of, sorted(self._kind.modules()))))
        for number in self.matching():
            self.follow(self.all[number])
        followed = watch.content().keys() - watch.files.frozen.keys() - watch.files.included.keys()
        for version in self.all.values():
            for name in version.written.keys() & followed:
                if version.written[name].is_as_left(watch.files.path_of(name)):
                    watch.written[name] = Written(version.written[name].is_made)


def _is_same(first: Version, second: Version) -> bool:
    parts = ("recipe", "files", "outputs", "readers", "folder")
    return all(getattr(first, part) == getattr(second, part) for part in parts)
