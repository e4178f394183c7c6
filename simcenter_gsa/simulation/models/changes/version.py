"""One state of the model, as the journal records it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simcenter_gsa.core.samples import Output
from simcenter_gsa.simulation.models.changes.watch import Written


@dataclass
class Version:
    """Runs are filed under the version that made them."""

    recipe: str
    """The digest of all that defines the model apart from its files and its readers."""
    files: dict[str, str]
    used: int
    """The last session in which its runs counted."""
    inputs: int | None = None
    outputs: tuple[Output, ...] | None = None
    """A journal of format 1 names neither inputs nor outputs."""
    readers: dict[str, list[Any]] = field(default_factory=dict)
    """For each output that has one: the file, pattern, column, key and reduction."""
    folder: str | None = None
    """Where a Python model's relative names started."""
    written: dict[str, Written] = field(default_factory=dict)
    unseen: dict[str, str] = field(default_factory=dict)
    """Files that the model's text names, but that do not count."""
    shared: list[str] = field(default_factory=list)
    """Files that runs overwrote while they overlapped."""
    vouched: list[int] = field(default_factory=list)
    """Versions whose runs the user has kept with --reuse."""
    is_disproved: bool = False
    """One of its runs was repeated, and gave another answer."""

    def stored(self) -> dict[str, Any]:
        """Its record in the journal."""
        return {
            "recipe": self.recipe,
            "files": self.files,
            "used": self.used,
            "inputs": self.inputs,
            "outputs": None if self.outputs is None else pairs(self.outputs),
            "readers": self.readers,
            "folder": self.folder,
            "written": {name: each.stored() for name, each in self.written.items()},
            "unseen": self.unseen,
            "shared": self.shared,
            "vouched": self.vouched,
            "is_disproved": self.is_disproved,
        }

    @classmethod
    def from_stored(cls, record: Mapping[str, Any]) -> Version:
        """Read what `stored` wrote, now or in an earlier release."""
        outputs = record.get("outputs")
        return cls(
            recipe=record["recipe"],
            files=record["files"],
            used=record["used"],
            inputs=record.get("inputs"),
            outputs=None if outputs is None else tuple(Output(*each) for each in outputs),
            readers=record.get("readers", {}),
            folder=record.get("folder"),
            written={n: Written.from_stored(w) for n, w in record.get("written", {}).items()},
            unseen=record.get("unseen", {}),
            shared=record.get("shared", []),
            vouched=record.get("vouched", []),
            is_disproved=record.get("is_disproved", False),
        )

    @property
    def layout(self) -> tuple[Output, ...]:
        return self.outputs or ()

    @property
    def returned(self) -> tuple[Output, ...]:
        """The outputs that the model hands over itself, with no reader."""
        return tuple(output for output in self.layout if output.name not in self.readers)

    def columns(
        self, wanted: Version, by_position: bool, changed: bool = False
    ) -> list[int] | None:
        """Where this version's outputs have the values of another's; None if they lack one."""
        if self.readers or wanted.readers:
            own = {origin: column for column, origin in enumerate(self._origins())}
            found = [own[origin] for origin in wanted._origins() if origin in own]
            return found if len(found) == width(wanted.layout) else None
        # A driver never sees the outputs' names, so renaming one keeps the runs.
        is_renamed = not changed or not set(wanted.layout) <= set(self.layout)
        if by_position and is_renamed and width(self.layout) == width(wanted.layout):
            return list(range(width(self.layout)))
        return columns_of(wanted.layout, self.layout)

    def _origins(self) -> list[tuple[Any, ...]]:
        """How each value is found: by which reader, or at which place in results.out."""
        origins: list[tuple[Any, ...]] = []
        count = width(self.returned)
        places = iter(range(count))
        for output in self.layout:
            for step in range(output.length):
                reader = self.readers.get(output.name)
                origins.append((*reader, step, output.length) if reader else (next(places), count))
        return origins


def columns_of(wanted: Sequence[Output], stored: Sequence[Output]) -> list[int] | None:
    """By name. None unless they are in the same order: a model may return them without names."""
    if [output for output in stored if output in wanted] != list(wanted):
        return None
    owners = [output for output in stored for _ in range(output.length)]
    chosen = set(wanted)
    return [column for column, output in enumerate(owners) if output in chosen]


def pairs(outputs: Sequence[Output]) -> list[tuple[str, int]]:
    return [(output.name, output.length) for output in outputs]


def width(outputs: Sequence[Output]) -> int:
    return sum(output.length for output in outputs)
