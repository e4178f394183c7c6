"""The options of an analysis, already validated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    seed: int = 0
    confidence_level: float = 0.95
    second_order: bool = False
    shapley: bool = False
    max_components: int = 3
    first_order: str = "saltelli2010"
    total_order: str = "jansen1999"
    groups: tuple[tuple[str, ...], ...] = ()
    """Input names per group; empty means one group per input."""
    perform_pca: str = "Automatic"
    pca_variance_ratio: float = 0.99
    input_law: str = "auto"
    """`auto`, `independent` or `declared`."""
    failed_values: tuple[float, ...] = ()
    above: tuple[tuple[str, float], ...] = ()
    """Events, each an output's name and a limit."""
    below: tuple[tuple[str, float], ...] = ()
    log_outputs: tuple[str, ...] = ()
    delta: bool = False
    noise_input: str | None = None
    target_error: float | None = None
