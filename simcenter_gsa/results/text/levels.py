"""A subject at each level of the given input, as a sentence and as the cells of a table."""

from simcenter_gsa.core.messages import listed
from simcenter_gsa.results import comparisons
from simcenter_gsa.results.subject import Given, Level, Subject, label_of
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.text.statements import MOST_NAMED


def sentence(subject: Subject, given: Given) -> str:
    """Say what the levels are, and which input leads at which of them."""
    quantiles = [f"{level.quantile:.0%}" for level in given.levels if level.quantile]
    opening = ""
    if quantiles:
        opening = f"The levels are the {listed(quantiles)} quantiles of {given.input}. "
    leaders = [comparisons.leader(own, given.input) if own else None for own in given.of(subject)]
    if not any(leaders):
        return f"{opening}No input clearly leads at any level."
    if len(set(leaders)) == 1:
        return f"{opening}{leaders[0]} matters most at every level."
    parts: list[str] = []
    for name in list(dict.fromkeys(filter(None, leaders)))[:MOST_NAMED]:
        where = [_label(at) for at, own in zip(given.levels, leaders, strict=True) if own == name]
        verb = "" if parts else " matters most"
        parts.append(f"{name}{verb} where {given.input} is {listed(where)}")
    if None in leaders:
        parts.append("elsewhere none clearly leads")
    return f"{opening}{'; '.join(parts)}."


def table(subject: Subject, given: Given) -> tuple[list[str], list[list[str]]]:
    """The heading, and a row for each level: what the subject is there."""
    if subject.exceedance:
        heading = ["probability (interval)"]
    else:
        heading = (
            [] if subject.components else ["mean of log" if subject.log_of else "mean", "deviation"]
        )
    rows = []
    for level, own in zip(given.levels, given.of(subject), strict=True):
        response = _response(own) or ["unknown"] * len(heading)
        rows.append([_label(level), *response[: len(heading)], _leading(own)])
    return [given.input, *heading, "leading (main, total)"], rows


def _label(level: Level) -> str:
    """A quantile needs fewer digits than a value that the user chose."""
    return wording.quantity(float(level.value)) if level.quantile else label_of(level.value)


def _response(subject: Subject | None) -> list[str]:
    if subject and subject.exceedance and (estimate := subject.exceedance.probability):
        return [f"{wording.chance(estimate.value)} ({wording.chance_span(estimate)})"]
    if subject and subject.fitted_mean and subject.fitted_deviation:
        deviation = subject.fitted_deviation.value
        return [wording.quantity(subject.fitted_mean.value), wording.quantity(deviation)]
    return []


def _leading(subject: Subject | None) -> str:
    """The leading input, with how far any index may be off."""
    if subject is None or not subject.shows_indices:
        return "too few runs" if subject and not subject.runs_used else "no indices"
    drivers = [wording.effect(each) for each in comparisons.drivers(subject)[:1]]
    return f"{drivers[0]} +/-{wording.margin(subject.error)}" if drivers else "none is clear"
