"""Where and how the model runs, as given on the command line or to the API."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcenter_gsa.core.caller import spelled

if TYPE_CHECKING:
    from distributed import Client

    from simcenter_gsa.core.samples import Chance
    from simcenter_gsa.simulation.runs import Success


@dataclass(frozen=True)
class SetAside:
    """Finished runs that do not count any more."""

    count: int
    cause: str
    can_reuse: bool

    @property
    def message(self) -> str:
        offer = ""
        if self.can_reuse:
            offer = f" If the model's answers are the same, {spelled('reuse')} keeps them."
        return (
            f"{self.count:,} finished runs are set aside, because {self.cause}. They stay in the "
            f"journal, and count again if you undo the change.{offer}"
        )


@dataclass(frozen=True)
class RunOptions:
    """Each option that is given takes the place of the job's own setting."""

    driver: Path | None = None
    model: Callable[..., Any] | None = None
    vectorized: bool | None = None
    workdir: Path | None = None
    """The study folder: it holds the journal, the plain table and one folder per run."""
    jobs: int | None = None
    scheduler: str | Client | None = None
    reuse: bool = False
    """Keep the finished runs although the model's files have changed."""
    verify: bool = False
    """Repeat one stored run before trusting the others."""
    retry_failed: bool = False
    journal_folder: Path | None = None
    """For a journal that outlives the study folder."""
    finished: Mapping[int, Success] = field(default_factory=dict)
    """The rows of the design that the caller has just run."""
    confirm: Callable[[SetAside], bool] | None = None
    """Asked before runs are set aside. It returns whether to keep them, or raises to stop."""
    show_error: Callable[[float | None, float], None] | None = None
    """Called after each batch with the estimated error and the target."""
    show_chances: Callable[[Sequence[Chance]], None] | None = None
    """Called after each batch of a study that chooses its runs."""
