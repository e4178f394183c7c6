"""Choose the route that answers, and say why."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simcenter_gsa.methods.problem import Estimate

POOR_FIT = 0.1
"""A route that misses more of the variance than this, noise aside, is not trusted."""

_NOTICEABLE_NOISE = 0.02
_TIE = 0.005
_RIVAL = 1.5
_FAR_OFF = 0.1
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
    checked = {
        name: _checked(estimate, surrogates, referee) for name, estimate in estimates.items()
    }
    trusted = {name: _trusted(estimate, referee) for name, estimate in checked.items()}
    if method == "auto":
        # A surrogate assumes nothing that was not tested. The other routes must earn their place.
        eligible = {n: e for n, e in checked.items() if trusted[n] or e.unexplained is not None}
        best = min(eligible, key=lambda name: _error(eligible[name]))
        reason = _reason(best, eligible)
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


def _checked(estimate: Estimate, surrogates: list[Estimate], referee: Estimate | None) -> Estimate:
    """Widen a route's intervals by what the other routes show and it cannot see for itself."""
    if referee is None or referee.unexplained is None:
        return estimate
    indices = dict(estimate.indices)
    if estimate.held_out_error is None:
        # Pick-and-freeze is unbiased, except that noise adds itself to every total.
        total = indices["total"]
        indices["total"] = replace(total, low=total.low - referee.unexplained[:, None])
    elif estimate.unexplained is None:
        # A mixture that fits no better than the surrogate cannot be surer than it.
        if _missed(referee) < _missed(estimate) + _TIE:
            for kind, own in estimate.indices.items():
                indices[kind] = own.widened(referee.indices[kind].low, referee.indices[kind].high)
    else:
        # A surrogate that fits nearly as well may just as well be the one that is right.
        for rival in surrogates:
            if _missed(rival) <= _RIVAL * _missed(estimate):
                values = {kind: part.value for kind, part in rival.indices.items()}
                indices = {
                    kind: own.widened(values[kind], values[kind]) for kind, own in indices.items()
                }
    return replace(estimate, indices=indices)


def _missed(estimate: Estimate) -> float:
    return 0.0 if estimate.held_out_error is None else float(estimate.held_out_error[-1])


def lack_of_fit(estimate: Estimate) -> float:
    """The share of variance, pooled over the outputs, that is missed and not put down to noise."""
    return _missed(estimate) - (0.0 if estimate.unexplained is None else estimate.unexplained[-1])


def _trusted(estimate: Estimate, referee: Estimate | None) -> bool:
    noise = 0.0 if referee is None or referee.unexplained is None else referee.unexplained[-1]
    noise_in_totals = estimate.unexplained is None and noise > _NOTICEABLE_NOISE
    return bool(
        lack_of_fit(estimate) <= POOR_FIT and not overfitted(estimate) and not noise_in_totals
    )


def overfitted(estimate: Estimate) -> bool:
    """Whether some mixture explains much more of its own rows than of held-out ones."""
    scores = estimate.details.get("heldOutScore")
    if scores is None:
        return False
    fitted = np.append(estimate.indices["main"].value[-1], 1 - estimate.indices["total"].value[-1])
    return bool(np.max(fitted - [*scores["main"], *scores["total"]]) > _FAR_OFF)


def _reason(best: str, estimates: dict[str, Estimate]) -> str:
    missed = estimates[best].held_out_error
    fit = (
        ""
        if missed is None
        else f" predicts {max(1 - missed[-1], 0):.1%} of the variance of held-out runs and"
    )
    others = [f"{name} {_error(other):.2g}" for name, other in estimates.items() if name != best]
    scope = " on average over the outputs" if len(estimates[best].error) > 2 else ""
    error = f"{_error(estimates[best]):.2g}{scope}" + (
        f", against {', '.join(others)}" if others else ""
    )
    return (
        f"{_TITLES[best]}{fit} has the smallest estimated error of the routes that hold: {error}."
    )
