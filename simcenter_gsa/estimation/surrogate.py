"""What a surrogate is, and how a method offers one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


class Surrogate:
    """A cheap stand-in for the model, fitted to some of the rows."""

    @property
    def active(self) -> np.ndarray:
        """A mask of the inputs that predictions depend on."""
        raise NotImplementedError

    @property
    def cost(self) -> float:
        """Rough work for one prediction, in multiplications."""
        raise NotImplementedError

    def predict(self, x: np.ndarray) -> np.ndarray:
        """(points, components) from (points, inputs)."""
        raise NotImplementedError

    def diagnostics(self, input_names: tuple[str, ...]) -> tuple[object, ...]:
        """Dataclasses of plain values that describe the fit."""
        return ()

    def decided(self) -> Surrogate | None:
        """If it predicts the chance of a class, the surrogate that takes the likelier class."""
        return None


Learner = Callable[[np.ndarray, np.ndarray, Any], Surrogate]
"""Fits (x, y). The third argument is its own fit of the first fold, or None."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fit the output. The candidates of all methods are compared on held-out rows."""

    learn: Learner = field(repr=False)
    output_scale: str = "linear"

    @property
    def keeps_form(self) -> bool:
        """Whether its predictions keep to the output's classes or point mass."""
        return self.output_scale not in ("linear", "log")


def mean_square(residuals: np.ndarray) -> float:
    """Averaged over the rows and summed over the components."""
    return float(np.mean(np.sum(residuals**2, axis=1)))
