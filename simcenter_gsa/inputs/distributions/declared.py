"""The joint distribution that a job states for its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simcenter_gsa.inputs.distributions.marginals import Marginal


@dataclass(frozen=True, eq=False)
class DeclaredDistribution:
    """The marginals and the dependence that the user stated."""

    names: tuple[str, ...]
    marginals: tuple[Marginal | None, ...]
    """None where the job gives only a name."""
    normal_correlation: np.ndarray | None = None
    """(inputs, inputs) correlation of the normal scores, after Nataf; None when independent."""
    data_groups: Mapping[tuple[int, ...], np.ndarray] = field(default_factory=dict)
    """Inputs that are resampled together, with their (rows, members) table of values."""
    inferred_from: Mapping[str, int] = field(default_factory=dict)
    """For each marginal that is only the engine's own guess, the runs behind it."""
