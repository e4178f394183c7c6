"""Choose the route that answers, and say why."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.methods.problem import Estimate, Indices

POOR_FIT = 0.1
"""A route that misses more of the variance than this, noise aside, is not trusted."""

_NOTICEABLE_NOISE = 0.02
_TITLES = {
    "pce": "The polynomial expansion",
    "gp": "The Gaussian process",
    "trees": "The tree ensemble",
    "gmm": "The Gaussian mixture",
    "mc": "The pick-and-freeze estimate",
}


@dataclass(frozen=True, eq=False)
class Verdict:
    method: str
    reason: str
    answer: Estimate
    routes: dict[str, Estimate]
    trusted: dict[str, bool]
    skipped: dict[str, str]


def choose(estimates: dict[str, Estimate], skipped: dict[str, str], method: str) -> Verdict:
    """With a forced `method`, any other estimate is there only to check it and fill its gaps."""
    surrogates = [estimate for estimate in estimates.values() if estimate.unexplained is not None]
    referee = min(surrogates, key=_error, default=None)
    noise = referee.unexplained if referee is not None else None
    checked = {name: _checked(estimate, referee) for name, estimate in estimates.items()}
    trusted = {name: _trusted(estimate, noise) for name, estimate in checked.items()}
    if method == "auto":
        best = min(checked, key=lambda name: _error(checked[name]))
        reason = _reason(best, checked)
    else:
        best, reason = method, f"{_TITLES[method]} was asked for."
        checked, skipped = {method: checked[method]}, {}
    answer = checked[best]
    if referee is not None:
        indices = referee.indices | answer.indices
        noise = noise if answer.unexplained is None else answer.unexplained
        answer = replace(
            answer, indices=indices, unexplained=noise, curves=answer.curves or referee.curves
        )
    return Verdict(best, reason, answer, checked, trusted, skipped)


def _error(estimate: Estimate) -> float:
    return float(estimate.error[:-1].mean())


def _checked(estimate: Estimate, referee: Estimate | None) -> Estimate:
    """Widen the intervals of a route that cannot see its own bias, as far as a surrogate shows it."""
    if referee is None or referee.unexplained is None or estimate.unexplained is not None:
        return estimate
    indices = dict(estimate.indices)
    if estimate.held_out_error is None:
        # Pick-and-freeze is unbiased, except that noise adds itself to every total.
        total = indices["total"]
        indices["total"] = replace(total, low=total.low - referee.unexplained[:, None])
        return replace(estimate, indices=indices)
    for kind, own in estimate.indices.items():
        other = referee.indices[kind]
        low, high = np.minimum(own.low, other.high), np.maximum(own.high, other.low)
        low, high = (
            np.where(low < own.low, other.low, low),
            np.where(high > own.high, other.high, high),
        )
        indices[kind] = Indices(own.value, low, high)
    return replace(estimate, indices=indices)


def lack_of_fit(estimate: Estimate) -> float:
    """The share of variance, pooled over the outputs, that is missed and not put down to noise."""
    if estimate.held_out_error is None:
        return 0.0
    noise = 0.0 if estimate.unexplained is None else estimate.unexplained[-1]
    return float(estimate.held_out_error[-1] - noise)


def _trusted(estimate: Estimate, noise: np.ndarray | None) -> bool:
    noise_in_totals = (
        estimate.unexplained is None and noise is not None and noise[-1] > _NOTICEABLE_NOISE
    )
    return lack_of_fit(estimate) <= POOR_FIT and not noise_in_totals


def _reason(best: str, estimates: dict[str, Estimate]) -> str:
    errors = {name: _error(estimate) for name, estimate in estimates.items()}
    others = ", ".join(f"{name} {error:.2g}" for name, error in errors.items() if name != best)
    missed = estimates[best].held_out_error
    fit = (
        ""
        if missed is None
        else f" predicts {max(1 - missed[-1], 0):.1%} of the variance of held-out runs and"
    )
    return f"{_TITLES[best]}{fit} has the smallest estimated error, {errors[best]:.2g} (against {others})."
