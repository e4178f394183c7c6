"""The distribution of one input, from its column of the table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from simcenter_gsa.core import calibration
from simcenter_gsa.inputs.design.codes import tally
from simcenter_gsa.inputs.design.structure import FEW_LEVELS
from simcenter_gsa.inputs.distributions.marginals import Continuous, Discrete, Empirical, Marginal

MOST_LEVELS = 64
_DRAWS_PER_LEVEL = 3.5
_UNITS_FOR_A_FAMILY = 300
"""From here on, a family and the table's own values give indices within about 0.02."""
_EQUAL_WEIGHTS_LEVEL = 0.01
_STUDENT_DEGREES = (3, 4, 6, 10)
_FEWEST_ROWS_FOR_A_FAMILY = 15
# Anderson-Darling statistics that a true member exceeds about once in 300 samples. They are lower
# where the fit has already used the middle of the sample.
_FITTED_CRITICAL = {"uniform": 4.8, "loguniform": 4.8, "expon": 2.4, "beta": 2.4, "triang": 2.4}
_OTHER_CRITICAL = 1.3
_BENDS, _SURELY_BENT = 4, 3.4
"""Two humps show in the fourth Legendre term. A flat sample exceeds this in any of the four about
once in 400 times."""
_IMPLAUSIBLE = 12.0
"""A family this far below the second in log-likelihood is not worth a test."""
# A true declaration fails each of these about once in 2,000 samples.
_DECLARED_LEVEL = 5e-4
_DECLARED_CRITICAL = 6.6
_DECLARED_LIKELIHOOD_GAP = 10.0


@dataclass(frozen=True, eq=False)
class Recognition:
    """What one column shows of its distribution."""

    distribution: Marginal
    """The likeliest."""
    families: tuple[Continuous, ...] = ()
    """If that is a family, all those that the column allows, the likeliest first."""
    evidence: tuple[float, ...] = ()
    """For each of them, the logarithm of its posterior probability, up to a constant."""


def recognise(
    column: np.ndarray,
    labels: tuple[str, ...] | None = None,
    draws: np.ndarray | None = None,
    stratified: bool = False,
) -> Recognition:
    """Categories, the likeliest common family that fits, or else the empirical distribution.

    `draws` are the column's independent values, if a design repeats them. A few such values are
    the table's own choice, and are kept as they are, unless a sampler `stratified` them.
    """
    repeated = draws is not None and len(draws) < len(column)
    draws = column if draws is None else draws
    values, counts = np.unique(column, return_counts=True)
    most = max(FEW_LEVELS if repeated else 2, min(MOST_LEVELS, len(draws) / _DRAWS_PER_LEVEL))
    if labels is not None and len(values) > FEW_LEVELS and not repeated:
        # With a few runs for each label, chance in the counts would move the indices.
        statistic = counts.var() * len(counts) / counts.mean()
        if special.chdtrc(len(counts) - 1, statistic) > _EQUAL_WEIGHTS_LEVEL:
            counts = np.ones_like(counts)
    if labels is not None or len(values) <= most:
        return Recognition(Discrete(values, counts / counts.sum(), labels))
    distinct = tally(column)[0] if repeated else draws
    ordered = np.sort(distinct if len(distinct) > len(draws) else draws)
    ordered = despite_rounding(ordered, column, stratified)
    chosen = repeated and not stratified and len(draws) < _UNITS_FOR_A_FAMILY
    if not chosen and len(ordered) >= _FEWEST_ROWS_FOR_A_FAMILY:
        ranked = _likeliest(ordered)
        if any(_fits(distribution, ordered) for _, distribution in ranked[:2]):
            least = ranked[1][0] - _IMPLAUSIBLE
            allowed = [
                (own, distribution)
                for own, distribution in ranked
                if own > least and _fits(distribution, ordered)
            ]
            evidence = tuple(
                score - _price_of_bounds(distribution, ordered) for score, distribution in allowed
            )
            return Recognition(
                allowed[0][1], tuple(distribution for _, distribution in allowed), evidence
            )
    return Recognition(Empirical(np.sort(column)))


def despite_rounding(draws: np.ndarray, column: np.ndarray, stratified: bool) -> np.ndarray:
    """A column's distinct `draws`, or as many of its quantiles if rounding has merged draws.

    Merged draws count once, so that they look flat whatever the distribution. They are then
    further from the column than one over the root of their number. That shows only where a
    sampler `stratified` the draws and the design repeats them.
    """
    if not stratified or len(draws) == len(column):
        return draws
    levels = (np.arange(len(draws)) + 0.5) / len(draws)
    in_column = np.searchsorted(np.sort(column), np.sort(draws)) / len(column)
    is_merged = np.abs(in_column - levels).max() > 1 / np.sqrt(len(draws))
    return np.quantile(column, levels) if is_merged else draws


def _fits(marginal: Continuous, ordered: np.ndarray) -> bool:
    """Whether a sorted sample passes the tests of fit for this member of a family."""
    bent = marginal.is_flat and np.abs(_bends(marginal, ordered)).max() > _SURELY_BENT
    critical = _FITTED_CRITICAL.get(marginal.family, _OTHER_CRITICAL)
    return _anderson_darling(marginal, ordered) < critical and not bent


def _price_of_bounds(marginal: Continuous, ordered: np.ndarray) -> float:
    """What a family whose bounds were fitted loses, in log evidence, beyond one with tails.

    With a flat prior on location and log scale, the evidence is the largest likelihood times
    range / n^2 for a uniform distribution, and times 4.44 deviation / n for a normal one. A uniform
    sample's range is 3.46 deviations, and widening its bounds has cost 2 already.
    """
    typed = marginal.family == "uniform" and _round_bounds(ordered) is not None
    if typed or not np.isfinite(marginal.support()).all():
        return 0.0
    return float(np.log(len(ordered) * 4.44 / 3.46) - 2)


def shape_error(marginal: Continuous, column: np.ndarray, cut: bool) -> np.ndarray:
    """The error of a flat marginal along its first two Legendre terms, in standard errors.

    A truncated normal or a mild beta can pass for uniform. With b the sample's standardised term
    and r = rows * TYPICAL_BEND^2, the Bayes factor of such a shape is exp(b^2 r / 2(1 + r)) over
    sqrt(1 + r). The error is the root mean square of the term given the sample. `cut` says that
    failed runs have cut the input, which makes another shape as likely as not.
    """
    bends = _bends(marginal, column)[:2]
    ratio = len(column) * calibration.TYPICAL_BEND**2
    shrinkage = ratio / (1 + ratio)
    factor = np.exp(np.minimum(bends**2 / 2 * shrinkage, 50)) / np.sqrt(1 + ratio)
    odds = (1.0 if cut else calibration.ODDS_OF_A_BEND) * factor
    return np.sqrt(odds / (1 + odds) * shrinkage * (1 + shrinkage * bends**2))


def _bends(marginal: Continuous, column: np.ndarray) -> np.ndarray:
    """The sample's tilt, curvature and so on, each standard normal if the distribution is right.

    They are the terms of Neyman's (1937) smooth test.
    """
    terms = np.polynomial.legendre.legvander(2 * marginal.cdf(column) - 1, _BENDS).mean(axis=0)
    return (terms * np.sqrt(len(column) * (2 * np.arange(_BENDS + 1) + 1)))[1:]


def agrees(declared: Marginal, column: np.ndarray) -> bool:
    """Whether the column could be a sample of the declared distribution."""
    if isinstance(declared, Discrete):
        return _agrees_with_categories(declared, column)
    if not isinstance(declared, Continuous):
        return False
    low, high = declared.support()
    rounding = 1e-4 * np.ptp(column) + 1e-7 * np.abs(column).max()
    if column.min() < low - rounding or column.max() > high + rounding:
        return False
    ordered = np.sort(np.clip(column, low + rounding, high - rounding))
    if _anderson_darling(declared, ordered) > _DECLARED_CRITICAL:
        return False
    if ordered[0] == ordered[-1]:
        return False
    best = _likeliest(ordered)[0][0]
    return bool(best - declared.logpdf(ordered).sum() < _DECLARED_LIKELIHOOD_GAP)


def _agrees_with_categories(declared: Discrete, column: np.ndarray) -> bool:
    """Whether every value is a declared one, in proportions that chance allows."""
    nearest = np.searchsorted((declared.values[1:] + declared.values[:-1]) / 2, column)
    if not np.allclose(column, declared.values[nearest], rtol=1e-5, atol=0):
        return False
    if len(declared.values) == 1:
        return True
    expected = declared.weights * len(column)
    seen = np.bincount(nearest, minlength=len(expected))
    # One draw of a rare value inflates Pearson's sum, and many small counts the likelihood ratio.
    pearson = np.sum((seen - expected) ** 2 / expected)
    ratio = max(2 * special.xlogy(seen, seen / expected).sum(), 0)  # Rounding can go below 0.
    return bool(special.chdtrc(len(expected) - 1, min(pearson, ratio)) > _DECLARED_LEVEL)


def likeliest_family(column: np.ndarray) -> Continuous:
    """The common family that fits best, whether it fits well or not."""
    return _likeliest(np.sort(column))[0][1]


def _likeliest(ordered: np.ndarray) -> list[tuple[float, Continuous]]:
    """Each common family's best member with its penalised log-likelihood, the likeliest first."""
    with np.errstate(all="ignore"):
        scored = [
            (_score(distribution, ordered), distribution) for distribution in _candidates(ordered)
        ]
    return sorted(scored, key=lambda pair: -pair[0])


def _score(marginal: Continuous, ordered: np.ndarray) -> float:
    """The log-likelihood, less the penalty for a rarer family."""
    score = marginal.logpdf(ordered).sum() - calibration.FAMILY_PENALTY.get(
        marginal.family, calibration.OTHER_PENALTY
    )
    return float(score) if np.isfinite(score) else -np.inf


def _anderson_darling(marginal: Continuous, ordered: np.ndarray) -> float:
    """A^2 = -n - sum of (2 i - 1) (log u_i + log(1 - u_(n+1-i))) / n, with u the sorted levels."""
    count = len(ordered)
    u = np.clip(marginal.cdf(ordered), 1e-12, 1 - 1e-12)
    weights = 2 * np.arange(1, count + 1) - 1
    return float(-count - weights @ (np.log(u) + np.log1p(-u[::-1])) / count)


def _candidates(ordered: np.ndarray) -> Iterator[Continuous]:
    """The best member of each common family, for a sorted sample."""
    mean, deviation = ordered.mean(), ordered.std(ddof=1)
    low, high = _round_bounds(ordered) or _widened(ordered)
    if high - low < len(ordered) and (ordered == ordered.round()).all():
        low, high = ordered[0] - 0.5, ordered[-1] + 0.5  # Each whole number stands for a unit cell.
    yield Continuous("uniform", (low, high - low))
    yield Continuous("norm", (mean, deviation))
    yield Continuous("gumbel_r", _fit_gumbel(ordered))
    yield Continuous("logistic", (mean, deviation * np.sqrt(3) / np.pi))
    yield from _fit_student(ordered)
    yield _fit_beta(ordered)
    yield _fit_triangular(ordered)
    if ordered[0] <= 0 or deviation < 1e-3 * mean:
        return
    logs = np.log(ordered)
    yield Continuous("lognorm", (logs.std(ddof=1), 0.0, np.exp(logs.mean())))
    yield Continuous("loguniform", (*np.exp(_widened(logs)), 0.0, 1.0))
    yield Continuous("expon", (0.0, mean))
    # Minus the logarithm of a Weibull variable is a Gumbel variable.
    location, scale = _fit_gumbel(-logs)
    yield Continuous("weibull_min", (1 / scale, 0.0, np.exp(-location)))
    # Minka's (2002) closed form is within 1.5% of the gamma's maximum-likelihood shape.
    gap = np.log(mean) - logs.mean()
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    yield Continuous("gamma", (shape, 0.0, mean / shape))


def _widened(ordered: np.ndarray) -> tuple[float, float]:
    """Unbiased bounds of a uniform distribution: one average gap beyond each extreme."""
    gap = (ordered[-1] - ordered[0]) / (len(ordered) - 1)
    return ordered[0] - gap, ordered[-1] + gap


def _round_bounds(ordered: np.ndarray) -> tuple[float, float] | None:
    """Round numbers so close outside both extremes that they must be the bounds someone typed."""
    gap = (ordered[-1] - ordered[0]) / (len(ordered) - 1)
    decade = 10.0 ** np.ceil(np.log10(25 * gap))
    step = decade / 2 if decade / 2 >= 25 * gap else decade
    low, high = np.floor(ordered[0] / step) * step, np.ceil(ordered[-1] / step) * step
    close = 0 <= ordered[0] - low <= 5 * gap and 0 <= high - ordered[-1] <= 5 * gap
    return (low, high) if close else None


def _fit_gumbel(sample: np.ndarray) -> tuple[float, float]:
    """Maximum-likelihood location and scale, by damped fixed-point steps from the moments."""
    excess = sample - sample.min()
    scale = excess.std() * np.sqrt(6) / np.pi
    for _ in range(6):
        weights = np.exp(-excess / scale)
        scale += 0.45 * (excess.mean() - weights @ excess / weights.sum() - scale)
    return sample.min() - scale * np.log(np.exp(-excess / scale).mean()), scale


def _fit_student(sample: np.ndarray) -> Iterator[Continuous]:
    """Location and scale by EM, for a few degrees of freedom, if the tails are at all heavy."""
    if np.mean((sample - sample.mean()) ** 4) < 3.5 * sample.var() ** 2:
        return
    for degrees in _STUDENT_DEGREES:
        location, variance = np.median(sample), sample.var()
        for _ in range(8):
            weights = 1 / (degrees + (sample - location) ** 2 / variance)
            location = weights @ sample / weights.sum()
            variance = weights @ (sample - location) ** 2 / weights.sum()
        yield Continuous("t", (degrees, location, np.sqrt(variance)))


def _fit_beta(ordered: np.ndarray) -> Continuous:
    """Shapes by moments, for the likeliest of a few pairs of bounds."""
    span, count = ordered[-1] - ordered[0], len(ordered)
    mean, variance = ordered.mean(), ordered.var()
    margins = span * np.array([1 / count, 0.5 * count**-0.5, 0.5 * count**-0.3, 0.3])
    below = [np.log(ordered - ordered[0] + margin).mean() for margin in margins]
    above = [np.log(ordered[-1] + margin - ordered).mean() for margin in margins]
    low, width = (ordered[0] - margins)[:, None], span + margins[:, None] + margins
    centre = (mean - low) / width
    size = centre * (1 - centre) * width**2 / variance - 1
    a, b = centre * size, (1 - centre) * size
    likelihood = (a - 1) * np.array(below)[:, None] + (b - 1) * np.array(above)
    likelihood -= special.betaln(a, b) + (size - 1) * np.log(width)
    best = np.unravel_index(np.argmax(np.nan_to_num(likelihood, nan=-np.inf)), a.shape)
    return Continuous("beta", (a[best], b[best], low[best[0], 0], width[best]))


def _fit_triangular(ordered: np.ndarray) -> Continuous:
    """The peak from the mean, and each bound from the expected gap to the extreme row."""
    low, high, peak = ordered[0], ordered[-1], 0.5
    for _ in range(3):
        gap = (high - low) * np.sqrt(np.pi / 4 / len(ordered))
        low, high = ordered[0] - gap * np.sqrt(peak), ordered[-1] + gap * np.sqrt(1 - peak)
        peak = float(np.clip(3 * (ordered.mean() - low) / (high - low) - 1, 1e-3, 1 - 1e-3))
    return Continuous("triang", (peak, low, high - low))
