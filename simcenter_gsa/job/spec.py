"""What a job asks for, already validated and free of the file's key names."""

from __future__ import annotations

from dataclasses import dataclass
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
    """`Monte Carlo`, `LHS` or `Sobol`."""
    samples: int
    """The number of runs, or the base size of a pick-and-freeze design."""
    seed: int


@dataclass(frozen=True)
class ModelSpec:
    """How to run the model. Paths are absolute, and need not exist until a run starts."""

    driver: Path | None = None
    template_dir: Path | None = None
    python_file: Path | None = None
    python_function: str | None = None
    vectorized: bool = False
    one_call: bool = False
    """The driver takes all samples in one run, as quoFEM's surrogates do."""
    timeout_seconds: float | None = None
    retries: int = 0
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
    model: ModelSpec = ModelSpec()
    notices: tuple[Notice, ...] = ()
    data_files: tuple[Path, ...] = ()
    """The files behind inputs of input type `Dataset`."""
