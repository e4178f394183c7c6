"""Numbers and counts, written the same way wherever a result is shown."""

import math
from collections.abc import Sequence

from simcenter_gsa.core.events import listed
from simcenter_gsa.results.view import Index, Study, Subject

ROUTE_NAMES = {
    "pce": "polynomial chaos",
    "gp": "Gaussian process",
    "gmm": "Gaussian mixture",
    "mc": "pick-and-freeze Monte Carlo",
    "trees": "boosted trees",
}


def route_name(route: str) -> str:
    return ROUTE_NAMES.get(route, route)


def decimal(value: float, digits: int = 3) -> str:
    """An index. Small negative estimates stay as they are, but there is no -0.000."""
    return f"{round(float(value), digits) + 0.0:.{digits}f}"


def span(index: Index) -> str:
    return f"{decimal(index.low)} to {decimal(index.high)}"


def percent(share: float) -> str:
    """A share in a sentence, where an estimate outside 0 to 1 would read as nonsense."""
    if share < 0.005:
        return "under 1%"
    return "over 99%" if share >= 0.995 else f"{share:.0%}"


def level(study: Study) -> str:
    return f"{100 * study.level:.10g}%"


def quantity(value: float, spread: float | None = None) -> str:
    """A value in the user's units, with the digits needed to see a change of `spread`."""
    digits = 4
    if value and spread:
        digits = max(digits, min(15, 2 + int(math.log10(abs(value)) - math.log10(spread))))
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 and digits <= 4 else f"{value:,.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def names_of(subjects: Sequence[Subject]) -> str:
    names = [subject.name for subject in subjects]
    return listed(names) if 0 < len(names) <= 3 else counted(len(names), "output")


def scope(study: Study) -> str:
    """The size of a study, such as '4 inputs, 2 outputs, 1,000 runs'."""
    fields = sum(bool(subject.components) for subject in study.subjects)
    counts = {
        "input group" if study.has_groups else "input": len(study.inputs),
        "output": len(study.subjects) - fields,
        "field": fields,
        "run": study.document.get("samples", 0),
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count)


def facts(subject: Subject) -> str:
    """What stands beside an output's name."""
    entry, parts = subject.entry, []
    if "length" in entry:
        parts.append(f"field of {counted(entry['length'], 'component')}")
    elif entry["mean"] is not None and subject.deviation is not None:
        parts.append(f"mean {quantity(entry['mean'], subject.deviation)}")
        parts.append(f"standard deviation {quantity(subject.deviation)}")
    parts.append(counted(entry["samplesUsed"], "run"))
    if entry["method"]:
        parts.append(f"route {entry['method']}")
    return ", ".join(parts)
