"""How the library talks to its caller without printing: progress, and warnings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Progress = Callable[[str, int, int], None]
"""Called with (stage, done, total)."""

# Every other warning, also one that this list has never heard of, bears on the answer.
_ONLY_INFORMATIVE = {
    "arrays-left-out",
    "columns-left-out",
    "columns-matched-loosely",
    "constant-input",
    "encoding-guessed",
    "joined-on-run-id",
    "main-above-total",  # Only older results have it.
    "path-replaced",
    "rows-left-out",
}


def no_progress(stage: str, done: int, total: int) -> None:
    """The default progress callback."""


@dataclass(frozen=True)
class Notice:
    """A warning in the result: a stable code and a sentence in an engineer's words."""

    code: str
    message: str
    outputs: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    """The names that it is about, all of them, where the message may give only the first few."""

    @property
    def bears_on_the_answer(self) -> bool:
        return self.code not in _ONLY_INFORMATIVE

    def record(self) -> dict[str, Any]:
        """Its entry in a result's `warnings`."""
        subjects = {"outputs": list(self.outputs), "inputs": list(self.inputs)}
        named = {key: names for key, names in subjects.items() if names}
        return {"code": self.code, "message": self.message, **named}


def listed(names: Sequence[object], most: int = 5) -> str:
    """Join names for a message: 'a, b and c', or 'a, b and 98 more'."""
    shown = [str(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)
