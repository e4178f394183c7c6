"""Which of the journal's runs were made by the model as it is now."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

from simcenter_gsa.core.messages import listed
from simcenter_gsa.core.samples import Output
from simcenter_gsa.simulation.journal.records import Journal, number_of
from simcenter_gsa.simulation.models.changes.watch import Watch

if TYPE_CHECKING:
    from simcenter_gsa.simulation.models.kinds import Kind

_log = logging.getLogger(__name__)
Sources = dict[int, list[int]]
"""Versions, each with the positions of the wanted values among its outputs."""


@dataclass
class Version:
    """One state of the model, under which runs are filed."""

    recipe: str
    """The digest of all that defines the model apart from its files."""
    files: dict[str, str]
    used: int
    """The last session in which its runs counted."""
    inputs: int | None = None
    outputs: list[tuple[str, int]] | None = None
    """A journal of format 1 names neither inputs nor outputs."""
    is_migrated: bool = False

    def stored(self) -> dict[str, Any]:
        """Its record in the journal."""
        return {
            "recipe": self.recipe,
            "files": self.files,
            "used": self.used,
            "inputs": self.inputs,
            "outputs": self.outputs,
            "is_migrated": self.is_migrated,
        }

    @classmethod
    def from_stored(cls, record: Mapping[str, Any]) -> Version:
        """Read what `stored` wrote, now or in an earlier release."""
        return cls(
            recipe=record["recipe"],
            files=record["files"],
            used=record["used"],
            inputs=record.get("inputs"),
            outputs=record.get("outputs"),
            is_migrated=record.get("is_migrated", False),
        )

    @property
    def layout(self) -> tuple[Output, ...]:
        return tuple(Output(*each) for each in self.outputs or ())


class Versions:
    """The versions of the model that the journal knows, and how they relate to the present one."""

    def __init__(self, journal: Journal, kind: Kind, watch: Watch, session: int) -> None:
        self._journal, self._kind, self._watch, self._session = journal, kind, watch, session
        self.all = {
            n: Version.from_stored(record) for n, record in journal.records("version").items()
        }
        self._inputs = number_of(kind.variables.inputs, sorted(kind.variables.labels.items()))
        self._last: tuple[dict[str, str], int] | None = None
        self.outputs = kind.variables.outputs
        """What a new run gives."""
        for version in self.all.values():
            if version.outputs is None and version.recipe == kind.recipe(self.outputs):
                version.inputs, version.outputs = self._inputs, _pairs(self.outputs)
        if kind.by_position:
            # The driver that wrote these outputs still writes those that the job has dropped.
            for number in self.matching(watch.content()):
                wider = self.all[number].layout
                is_wider = _width(wider) > _width(self.outputs)
                if is_wider and any(e.has_outputs for e in journal.entries([number])):
                    self.outputs = wider

    def matching(self, content: Mapping[str, str]) -> Sources:
        """The versions whose runs count when the files have this content."""
        found = {n: self._columns(v) for n, v in self.all.items() if not self.changes(v, content)}
        return {number: columns for number, columns in found.items() if columns is not None}

    def last_others(self, present: Sources) -> list[int]:
        """The versions that were last in use, of those that do not count now."""
        others = {n: v.used for n, v in self.all.items() if n not in present}
        last = max(others.values(), default=0)
        return [number for number, used in others.items() if used == last]

    def reusable(self, numbers: Sequence[int]) -> Sources:
        """Those of these versions that had the same inputs, and have the outputs."""
        found = {
            number: self._columns(self.all[number], changed=True)
            for number in numbers
            if self.all[number].inputs == self._inputs
        }
        return {number: columns for number, columns in found.items() if columns is not None}

    def changes(self, version: Version, content: Mapping[str, str]) -> list[str]:
        """What has changed since a version, in words."""
        if version.inputs != self._inputs:
            return ["the model or its list of inputs and outputs"]
        if version.recipe != self._kind.recipe(version.layout):
            return ["the model"]
        files, then = self._watch.files, version.files
        added = {name for name in content.keys() - then.keys() if name not in files.unnamed}
        gone = {name for name in then.keys() - content.keys() if files.is_missing(name)}
        if version.is_migrated and files.selection.is_generated:
            added = set()  # Format 1 listed less of such a template, which the GUI alone changes.
        if self._kind.follows_current_folder:
            # Seen from another folder, the same file has another name.
            before = {(PurePosixPath(n).name, then[n]) for n in then.keys() - content.keys()}
            after = {(PurePosixPath(n).name, content[n]) for n in added}
            added = {n for n in added if (PurePosixPath(n).name, content[n]) not in before}
            gone = {n for n in gone if (PurePosixPath(n).name, then[n]) not in after}
        edited = {name for name in then.keys() & content.keys() if then[name] != content[name]}
        ignored = files.bystanders.keys() | self._watch.written.keys()
        return sorted((added | gone | edited) - ignored)

    def file_under(self, content: dict[str, str]) -> int:
        """The number of the version with this content, which is recorded if it is new."""
        if self._last is None or self._last[0] != content:
            recipe, outputs = self._kind.recipe(self.outputs), _pairs(self.outputs)
            number = number_of(recipe, outputs, content)
            self.all[number] = Version(recipe, content, self._session, self._inputs, outputs)
            self.mark_used([number])
            self._last = content, number
        return self._last[1]

    def mark_used(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            self.all[number].used = self._session
            self._journal.put("version", number, self.all[number].stored())

    def drop(self, numbers: Sequence[int]) -> None:
        self.all = {number: each for number, each in self.all.items() if number not in numbers}
        self._last = None

    def log_bystanders(self, present: Sources) -> None:
        """Warn of changed files that are taken to be no part of the model."""
        content, versions = self._watch.content(), [self.all[number] for number in present]
        last = max(versions, key=lambda version: version.used).files if versions else content
        ignored = self._watch.files.bystanders.keys() | self._watch.files.unnamed
        if names := sorted(name for name in ignored if last.get(name) != content.get(name)):
            _log.warning(
                "New or changed, and taken to be no part of the model, which does not name them: "
                "%s. If the model does use them, list them in Model.include.",
                listed(names),
            )

    def _columns(self, version: Version, changed: bool = False) -> list[int] | None:
        """A driver never sees the outputs' names, so renaming one keeps the runs."""
        stored = version.layout
        is_renamed = not changed or not set(self.outputs) <= set(stored)
        if self._kind.by_position and is_renamed and _width(stored) == _width(self.outputs):
            return list(range(_width(stored)))
        return columns_of(self.outputs, stored)


def columns_of(wanted: Sequence[Output], stored: Sequence[Output]) -> list[int] | None:
    """By name. None unless they are in the same order: a model may return them without names."""
    if [output for output in stored if output in wanted] != list(wanted):
        return None
    owners = [output for output in stored for _ in range(output.length)]
    chosen = set(wanted)
    return [column for column, output in enumerate(owners) if output in chosen]


def _pairs(outputs: Sequence[Output]) -> list[tuple[str, int]]:
    return [(output.name, output.length) for output in outputs]


def _width(outputs: Sequence[Output]) -> int:
    return sum(output.length for output in outputs)
