"""The distribution of one input."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simcenter_gsa.inputs.distributions.closed_forms import Family, family_of


@dataclass(frozen=True)
class Continuous:
    """A member of a `scipy.stats` family, such as ("lognorm", (zeta, 0, median))."""

    family: str
    parameters: tuple[float, ...]
    """Shapes, then location and scale, in SciPy's order."""
    definition: Family | None = None
    """The functions of a distribution that `scipy.stats` does not name; `family` is then
    "custom"."""
    limits: tuple[float, float] | None = None
    """Draws beyond these are moved onto them."""

    @property
    def _standard(self) -> Family:
        return self.definition or family_of(self.family)

    @property
    def name(self) -> str:
        """The family's name as users read it."""
        return self._standard.name

    @property
    def is_flat(self) -> bool:
        """Whether it is uniform, in the input or in its logarithm."""
        return self.family in ("uniform", "loguniform")

    def support(self) -> tuple[float, float]:
        """The lowest and the highest possible value."""
        *shapes, location, scale = self.parameters
        low, high = self._standard.support(*shapes)
        return location + scale * low, location + scale * high

    def ppf(self, u: np.ndarray) -> np.ndarray:
        """The quantiles at these probabilities."""
        *shapes, location, scale = self.parameters
        with np.errstate(divide="ignore"):
            x = location + scale * self._standard.ppf(np.asarray(u), *shapes)
        return x if self.limits is None else np.clip(x, *self.limits)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """The probability of a value up to `x`."""
        *shapes, location, scale = self.parameters
        family = self._standard
        inside = np.clip((np.asarray(x) - location) / scale, *family.support(*shapes))
        with np.errstate(divide="ignore", over="ignore"):
            return family.cdf(inside, *shapes)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        """The logarithm of the density; minus infinity outside the support."""
        *shapes, location, scale = self.parameters
        family = self._standard
        low, high = family.support(*shapes)
        standard = (np.asarray(x) - location) / scale
        with np.errstate(all="ignore"):
            density = family.logpdf(standard, *shapes) - np.log(scale)
        return np.where(
            (standard >= low) & (standard <= high) & ~np.isnan(density), density, -np.inf
        )

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation."""
        *shapes, location, scale = self.parameters
        mean, variance = self._standard.mean_and_variance(*shapes)
        return float(location + scale * mean), float(scale * np.sqrt(variance))


@dataclass(frozen=True, eq=False)
class Discrete:
    """Finitely many values; a single value is a constant."""

    values: np.ndarray
    """Distinct and ascending. With `labels`, these are 0, 1, 2, ..."""
    weights: np.ndarray
    """Positive, with sum 1."""
    labels: tuple[str, ...] | None = None

    def ppf(self, u: np.ndarray) -> np.ndarray:
        """The quantiles at these probabilities."""
        return self.values[np.searchsorted(np.cumsum(self.weights)[:-1], u, side="right")]

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """The middle of the step at each value, so that `ppf(cdf(x))` is `x`."""
        return np.interp(x, self.values, np.cumsum(self.weights) - self.weights / 2)

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation."""
        mean = float(self.weights @ self.values)
        return mean, float(np.sqrt(self.weights @ (self.values - mean) ** 2))


@dataclass(frozen=True, eq=False)
class Empirical:
    """The distribution of a sample that no family describes, interpolated between its values."""

    ordered: np.ndarray

    @property
    def _levels(self) -> np.ndarray:
        return (np.arange(len(self.ordered)) + 0.5) / len(self.ordered)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        """The quantiles at these probabilities."""
        return np.interp(u, self._levels, self.ordered)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """The probability of a value up to `x`; tied values share the middle of their step."""
        values, counts = np.unique(self.ordered, return_counts=True)
        return np.interp(x, values, (np.cumsum(counts) - counts / 2) / len(self.ordered))

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation."""
        return float(self.ordered.mean()), float(self.ordered.std())


Marginal = Continuous | Discrete | Empirical


def is_constant(marginal: Marginal | None) -> bool:
    """Whether the marginal has a single value."""
    return isinstance(marginal, Discrete) and len(marginal.values) == 1
