"""Choose the route that answers, and say why."""

from __future__ import annotations

from dataclasses import dataclass, replace

from simcenter_gsa.methods.problem import POOLED, Estimate

POOR_FIT = 0.1
"""A surrogate that misses more of the variance than this, noise aside, is not trusted."""
NOTICEABLE_NOISE = 0.02

# The mixture adds all that it misses to every total, so it is allowed less.
_POOR_MIXTURE = 0.04
_OVERFITTED = 0.1
_TIE = 0.005
_RIVAL = 1.5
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
    forced: bool
    answer: Estimate
    """The chosen route's estimate, with what it lacks taken from the best surrogate."""
    routes: dict[str, Estimate]
    skipped: dict[str, str]

    def distrust(self, route: str, row: int) -> str | None:
        return _distrust(self.routes[route], self.answer.noise(row), row)

    def reason(self, row: int) -> str:
        title, chosen = _TITLES[self.method], self.routes[self.method]
        if self.forced:
            return f"{title} was asked for."
        together = " for the outputs that were fitted together" if len(chosen.error) > 2 else ""
        sentence = f"{title} has the smallest estimated error of the routes that hold{together}"
        if chosen.held_out_error is None:
            return f"{sentence}."
        predicted = max(1 - chosen.missed(row), 0)
        return f"{sentence}, and predicts {predicted:.1%} of the variance of held-out runs."


def choose(estimates: dict[str, Estimate], skipped: dict[str, str], method: str) -> Verdict:
    """With a forced `method`, any other estimate is there only to check it and fill its gaps."""
    surrogates = [estimate for estimate in estimates.values() if estimate.knows_noise]
    if not surrogates:
        return Verdict(method, True, estimates[method], estimates, {})
    referee = min(surrogates, key=_typical_error)
    routes = {name: _checked(found, surrogates, referee) for name, found in estimates.items()}
    forced = method != "auto"
    if forced:
        routes, skipped = {method: routes[method]}, {}
    else:
        # A surrogate assumes nothing that was not tested. The other routes must earn their place.
        eligible = [
            name
            for name, found in routes.items()
            if found.knows_noise or not _distrust(found, referee.noise(POOLED), POOLED)
        ]
        method = min(eligible, key=lambda name: _typical_error(routes[name]))
    chosen = routes[method]
    answer = replace(
        chosen,
        indices=referee.indices | chosen.indices,
        unexplained=(chosen if chosen.knows_noise else referee).unexplained,
        curves=chosen.curves or referee.curves,
    )
    return Verdict(method, forced, answer, routes, skipped)


def _typical_error(estimate: Estimate) -> float:
    return float(estimate.error[:POOLED].mean())


def _checked(estimate: Estimate, surrogates: list[Estimate], referee: Estimate) -> Estimate:
    """Widen a route's intervals by what the other routes show and it cannot see for itself."""
    indices, missed = dict(estimate.indices), estimate.missed(POOLED)
    if estimate.knows_noise:
        # A surrogate that fits nearly as well may just as well be the one that is right.
        for rival in (other for other in surrogates if other.missed(POOLED) <= _RIVAL * missed):
            for kind, theirs in rival.indices.items():
                indices[kind] = indices[kind].widened(theirs.value, theirs.value)
    elif estimate.held_out_error is None and referee.unexplained is not None:
        # Pick-and-freeze is unbiased, except that noise adds itself to every total.
        total = indices["total"]
        indices["total"] = replace(total, low=total.low - referee.unexplained[:, None])
    elif referee.missed(POOLED) < missed + _TIE:
        # A mixture that fits no better than the surrogate cannot be surer than it.
        for kind, own in estimate.indices.items():
            indices[kind] = own.widened(referee.indices[kind].low, referee.indices[kind].high)
    return replace(estimate, indices=indices)


def _distrust(estimate: Estimate, noise: float, row: int) -> str | None:
    """Why a route's indices for one output should not be relied on, if there is a reason."""
    missed = estimate.missed(row)
    if missed - estimate.noise(row) > (POOR_FIT if estimate.knows_noise else _POOR_MIXTURE):
        return f"it misses {min(missed, 1):.0%} of the variance on held-out runs"
    if estimate.overfitting > _OVERFITTED:
        return "it fits its own runs much better than held-out ones"
    if not estimate.knows_noise and noise > NOTICEABLE_NOISE:
        return "the output seems noisy, and this route adds the noise to every total index"
    return None
