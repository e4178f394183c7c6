"""Where and how the model runs, as given on the command line or to the API."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client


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
    target_error: float | None = None
