"""What a job asks for, already validated and free of the file's key names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Output

if TYPE_CHECKING:
    from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution


@dataclass(frozen=True)
class ImportedTables:
    """The runs exist already. Both paths may name one file."""

    input_path: Path
    output_path: Path
    input_binary: bool = False
    output_binary: bool = False
    by_order_if_unmatched: bool = False
    """A `%` header that lacks some of the names yields to the order of the job."""


@dataclass(frozen=True)
class Sampling:
    """The engine draws the runs."""

    method: str
    """`Monte Carlo`, `LHS`, `Sobol` or `Adaptive`."""
    samples: int
    """The number of runs, or the base size of a pick-and-freeze design."""
    seed: int

    @property
    def drawn_by(self) -> str:
        """The method of the runs that are drawn, and not chosen."""
        return "Sobol" if self.method == "Adaptive" else self.method


@dataclass(frozen=True)
class Reader:
    """Where a run leaves one output. It has exactly one of `pattern`, `column` and `key`."""

    file: str
    """Relative to the run's folder."""
    pattern: str | None = None
    column: str | int | None = None
    key: str | None = None
    reduce: str | None = None
    """None for a field, which takes all values."""


@dataclass(frozen=True)
class ModelSpec:
    """How to run the model. Paths are absolute, and need not exist until a run starts."""

    driver: Path | None = None
    command: tuple[str, ...] = ()
    template_dir: Path | None = None
    templates: tuple[str, ...] = ()
    """The files with placeholders, as the job names them."""
    readers: Mapping[str, Reader] = field(default_factory=dict)
    """By the output's name. The other outputs are in results.out."""
    keep: tuple[str, ...] = ()
    """Glob patterns, relative to a run's folder."""
    python_file: Path | None = None
    python_function: str | None = None
    vectorized: bool = False
    one_call: bool = False
    """The driver takes all samples in one run, as quoFEM's surrogates do."""
    timeout_seconds: float | None = None
    retries: int = 0
    retry_delay_seconds: float = 0
    cores_per_run: int | None = None
    max_failed_share: float = 0.5
    keep_workdirs: bool = False
    include: tuple[str, ...] = ()
    """Absolute glob patterns of further files that count as the model."""
    exclude: tuple[str, ...] = ()
    from_gui: bool = False
    """A SimCenter tool made the template, and the driver counts on the ways of their engine."""
    params_order: tuple[int, ...] = ()
    """The inputs' positions in the order of the lines of params.in; empty for the job's order."""


@dataclass(frozen=True, eq=False)
class Job:
    """A checked job: its inputs, outputs, settings, source of runs and model."""

    path: Path | None
    """None for a job that was given as a dictionary."""
    folder: Path
    """Where the job's relative paths start."""
    inputs: DeclaredDistribution
    """Has no names if a job with imported tables leaves them to the table."""
    outputs: tuple[Output, ...]
    """Empty if the job leaves them to an imported table, or was loaded only for sampling."""
    settings: Settings
    source: ImportedTables | Sampling
    model: ModelSpec = field(default_factory=ModelSpec)
    notices: tuple[Notice, ...] = ()
    data_files: tuple[Path, ...] = ()
    """The files behind inputs of input type `Dataset`."""

    @property
    def chooses_runs(self) -> bool:
        """Whether the study chooses runs as it goes. With no limit, Sobol' points serve as well."""
        is_adaptive = isinstance(self.source, Sampling) and self.source.method == "Adaptive"
        return is_adaptive and bool(self.settings.above or self.settings.below)
