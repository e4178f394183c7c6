"""Numbers and counts, written the same way wherever a result is shown."""

import math
import sys
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from simcenter_gsa.core.messages import listed
from simcenter_gsa.results.subject import Effect, Interval, Subject
from simcenter_gsa.results.view import ResultView

MOST_NAMED = 4

_LEAST_PLAIN_CHANCE = 1e-6
_ROUNDING = 1e-14
"""A mean below this many standard deviations is what rounding leaves of zero."""


def decimal(value: float, digits: int = 3) -> str:
    """An index. Small negative estimates stay as they are, but there is no -0.000."""
    return f"{round(float(value), digits) + 0.0:.{digits}f}"


def span(index: Interval) -> str:
    return f"{decimal(index.low)} to {decimal(index.high)}"


def percent(share: float) -> str:
    """A share in a sentence, where an estimate outside 0 to 1 would read as nonsense."""
    if share < 0.005:
        return "under 1%"
    return "over 99%" if share >= 0.995 else f"{share:.0%}"


def margin(error: float) -> str:
    """An error, rounded up so that a sentence about it stays true."""
    digits = 3 if error < 0.01 else 2
    steps = max(math.ceil(round(min(error, 1e9) * 10**digits, 6)), 1)
    return f"{steps / 10**digits:.{digits}f}"


def chance(probability: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A probability with two digits of its distance from 0 or 1: 0.00012, 0.31, 0.9988."""
    if not 0 < probability < 1:
        return f"{probability:.2g}"
    exact = Decimal(repr(probability))
    place = min(exact, 1 - exact).adjusted() - 1
    rounded = exact.quantize(Decimal(1).scaleb(place), rounding, Context(prec=20)).normalize()
    return f"{rounded:f}" if probability >= _LEAST_PLAIN_CHANCE else f"{rounded:e}"


def chance_span(estimate: Interval) -> str:
    """Rounded outwards."""
    return f"{chance(estimate.low, ROUND_FLOOR)} to {chance(estimate.high, ROUND_CEILING)}"


def odds(probability: float) -> str:
    """' (about 1 in 140)', for a probability that is small enough to need it."""
    if not _LEAST_PLAIN_CHANCE <= probability <= 0.1:
        return ""
    return f" (about 1 in {float(f'{1 / probability:.2g}'):,.0f})"


def reliability(index: Interval) -> str:
    """A reliability index with its interval, of which an end may be infinite."""
    value, low, high = (f"{own:.2f}".replace("inf", "infinity") for own in index)
    return f"{value} ({low} to {high})"


def effect(each: Effect) -> str:
    """An input with its main and total index in brackets."""
    return f"{each.name} ({decimal(each.main.value, 2)}, {decimal(each.total.value, 2)})"


def level(view: ResultView) -> str:
    return f"{100 * view.level:.10g}%"


def quantity(value: float, spread: float | None = None) -> str:
    """A value in the user's units, with the digits needed to see a change of `spread`."""
    digits = 4
    if value and spread:
        digits = max(digits, min(15, 2 + int(math.log10(abs(value)) - math.log10(spread))))
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 and digits <= 4 else f"{value:,.{digits}g}"


def without_rounding(value: float, deviation: float) -> float:
    """Zero in place of what rounding leaves of it."""
    return value if abs(value) > _ROUNDING * deviation else 0.0


def with_span(estimate: Interval) -> str:
    """A value in the user's units, with its interval."""
    width = min(abs(estimate.high - estimate.low), sys.float_info.max)
    value, low, high = (quantity(number, width) for number in estimate)
    return f"{value} ({low} to {high})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def names_of(subjects: Sequence[Subject]) -> str:
    names = [subject.name for subject in subjects]
    return listed(names) if 0 < len(names) <= 3 else counted(len(names), "output")


def scope(view: ResultView) -> str:
    """The size of a study, such as '4 inputs, 2 outputs, 1,000 runs'."""
    fields = sum(bool(s.components) and not s.is_categorical for s in view.subjects)
    counts = {
        "input group" if view.inputs.has_groups else "input": len(view.inputs.names),
        "output": len(view.subjects) - fields,
        "field": fields,
        "event": len(view.events),
        "run": view.rows,
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count)


def facts(subject: Subject) -> str:
    """What stands beside a subject's name."""
    parts = [f"natural logarithm of {subject.title}"] if subject.log_of else []
    if subject.exceedance:
        if estimate := subject.exceedance.probability:
            parts.append(f"probability {chance(estimate.value)}")
    elif subject.length is not None and subject.is_categorical:
        parts.append(f"text with {counted(subject.length, 'label')}")
    elif subject.steps:
        ends = f"{step(subject, 0)} to {step(subject, -1)}"
        parts.append(f"series of {counted(len(subject.steps), 'step')} from {ends}")
    elif subject.length is not None:
        parts.append(f"field of {counted(subject.length, 'component')}")
    elif subject.mean is not None and subject.deviation is not None:
        mean = without_rounding(subject.mean, subject.deviation)
        stated = subject.mean_under_distribution
        whose = "the runs have " if stated and stated.value != subject.mean else ""
        parts.append(f"{whose}mean {quantity(mean, subject.deviation)}{unit(subject)}")
        parts.append(f"standard deviation {quantity(subject.deviation)}{unit(subject)}")
    parts.append(counted(subject.runs_used, "run"))
    return ", ".join(parts)


def curves_title(subject: Subject) -> str:
    return f"{mean_title(subject)} along each input"


def mean_title(subject: Subject) -> str:
    """What a subject's mean is, in its own units."""
    if subject.is_indicator:
        return f"Probability of {subject.heading}"
    return f"{'Geometric mean' if subject.log_of else 'Mean'} of {subject.title}"


def unit(subject: Subject) -> str:
    """The unit of a subject's analysed values, with its leading space; a logarithm has none."""
    return f" {subject.unit}" if subject.unit and not subject.log_of else ""


def step(field: Subject, place: int) -> str:
    """One component of a field, by its time or place if that is known."""
    if not field.steps:
        return f"component {place + 1:,}"
    parts = field.along, f"{field.steps[place]:g}", field.inputs.units.get(field.along)
    return " ".join(filter(None, parts))
