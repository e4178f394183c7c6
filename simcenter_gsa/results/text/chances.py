"""An event's probability in sentences."""

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.results.subject import Exceedance, Subject
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.text.wording import counted


def probability(subject: Subject, level: str) -> str:
    """Give an event's probability, what became of failed runs, and how many runs bear it out."""
    event = subject.exceedance
    if event is None:
        return ""
    whole = " at some step" if subject.parent and subject.parent.components else ""
    if event.probability is None:
        return (
            f"These runs give no probability of {subject.heading}{whole}.{_count(subject, event)}"
        )
    value, index = event.probability.value, event.reliability_index
    return (
        f"The probability of {subject.heading}{whole} is {wording.chance(value)}"
        f"{wording.odds(value)}, with a {level} interval of "
        f"{wording.chance_span(event.probability)}{_failures(event)}."
        + _count(subject, event)
        + (f" The reliability index is {wording.reliability(index)}." if index else "")
    )


def _failures(event: Exceedance) -> str:
    """The clause on the failed runs, if there are any."""
    failed = counted(event.runs_failed, "failed run")
    if event.runs_left_out:
        return (
            f", but that leaves out {failed}, which may be beyond the limit too: if so, "
            f"count them with {spelled('failed_exceeds')}"
        )
    return f", counting {failed} as beyond the limit" if event.runs_failed else ""


def _count(subject: Subject, event: Exceedance) -> str:
    """The sentence on how many runs show the event, with its leading space."""
    if event.runs_beyond is None:
        return ""
    beyond = event.runs_beyond + event.runs_failed - event.runs_left_out
    how_many = f"{beyond:,}" if beyond else "none"
    text = f" That happens in {how_many} of the {counted(subject.runs_used, 'run')}"
    if not beyond and event.probability is not None:
        return f"{text}, so the number rests on extrapolation."
    if event.has_chosen_runs:
        return f"{text}, some of which were chosen to lie near the limit."
    if subject.parent and subject.parent.mean_under_distribution:
        return f"{text}, which need not follow the {subject.inputs.stated_as} distributions."
    return f"{text}."
