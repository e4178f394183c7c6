"""One output, field or event in plain sentences."""

from typing import NamedTuple

from simcenter_gsa.core.calibration import ROUGH_ERROR
from simcenter_gsa.core.kinds import SECOND_ORDER
from simcenter_gsa.core.messages import listed
from simcenter_gsa.results import comparisons
from simcenter_gsa.results.comparisons import NEGLIGIBLE, NOTABLE
from simcenter_gsa.results.subject import Dependence, Subject
from simcenter_gsa.results.text import drivers, wording
from simcenter_gsa.results.text.chances import probability
from simcenter_gsa.results.text.wording import MOST_NAMED, percent

_ERROR_SOURCES = {
    "sampling": "chance in the runs",
    "remainder": "what the fit misses",
    "inputLaw": "estimating the inputs' distributions from the table",
    "integration": "numerical integration",
}
_LEAST_PART_NAMED = 0.1
_NAMED_BY_ADVICE = ("inputLaw", "integration")
"""More runs do not cure these, so the advice names them when they make up most of the error."""


class Statement(NamedTuple):
    topic: str
    text: str


def stated(texts: dict[str, str]) -> list[Statement]:
    return [Statement(topic, text) for topic, text in texts.items() if text]


def about(subject: Subject, level: str) -> list[Statement]:
    """What there is to say about a subject; `level` is that of the intervals, such as '95%'."""
    chance = {"Probability": probability(subject, level)}
    if subject.explains_nothing:
        return stated(chance | {"Caution": nothing_explained((subject.parent or subject).name)})
    nature = {
        "Recognised": _recognised(subject),
        "Labels": _label_shares(subject),
        f"As {subject.inputs.stated_as}": under_distribution(subject, level),
    }
    if not subject.effects:
        ending = {"No indices": _why_no_indices(subject), "Not shown": _undetermined(subject)}
        return stated(chance | nature | ending)
    if subject.has_failed_check:
        return stated(chance | {"Caution": _caution(subject)} | nature)
    texts = {
        "Caution": _caution(subject),
        "Drivers": drivers.ranking(subject)
        + rests_on(comparisons.dependence_that_matters(subject)),
        "Partners": drivers.through_partners(subject),
        "Not shown": _undetermined(subject),
        **nature,
        "Direction": drivers.directions(subject),
        "Along the field": drivers.lead_along_field(subject),
        "Interactions": _interactions(subject),
        "Unexplained": _unexplained(subject),
        "Scatter": _scatter(subject),
        "Hold constant": _fixable(subject),
        "Certainty": _certainty(subject, level),
    }
    return stated(chance | texts)


def headline(subject: Subject) -> str:
    """What drives a subject, and whether to believe it."""
    if subject.explains_nothing:
        return nothing_explained(subject.name)
    if not subject.effects:
        return _why_no_indices(subject)
    if subject.has_failed_check:
        return _caution(subject)
    dependence = rests_on(comparisons.dependence_that_matters(subject))
    return f"{drivers.ranking(subject)}{dependence} {_caution(subject)}".rstrip()


def rests_on(dependence: list[Dependence]) -> str:
    """A sentence to follow the drivers, with its leading space; empty without dependence."""
    parts = []
    for each in dependence:
        pairs = [f"{a} with {b} (rank correlation {r:.2f})" for (a, b), r in each.correlations]
        parts += pairs[:MOST_NAMED] or [" with ".join(each.inputs[:MOST_NAMED])]
    if not parts:
        return ""
    return f" This allows for inputs that vary together in the table: {listed(parts, MOST_NAMED)}."


def nothing_explained(name: str) -> str:
    return (
        f"In these runs the inputs explain nothing of {name}. Unless a warning gives another "
        "cause, check that each output is paired with its own row of inputs."
    )


def under_distribution(subject: Subject, level: str) -> str:
    """Give the mean and deviation under the declared distributions, if the result has them."""
    moments = {
        "mean": subject.mean_under_distribution,
        "standard deviation": subject.deviation_under_distribution,
    }
    unit = wording.unit(subject)
    parts = [f"{name} {wording.with_span(own)}{unit}" for name, own in moments.items() if own]
    if not parts:
        return ""
    return (
        f"Under the {subject.inputs.stated_as} distributions, {subject.name} has {listed(parts)}, "
        f"with {level} intervals."
    )


def _recognised(subject: Subject) -> str:
    """What all the labels of a text outcome have in common holds for the outcome too."""
    of_labels = {part.recognised for part in subject.components if subject.is_categorical}
    return subject.recognised or (of_labels.pop() if len(of_labels) == 1 else "")


def _label_shares(subject: Subject) -> str:
    labels = subject.components if subject.is_categorical else ()
    shares = [
        f"{label.label} in {percent(label.mean)}"
        for label in sorted(labels, key=lambda label: -(label.mean or 0))
        if label.mean is not None
    ]
    return f"{subject.name} is {listed(shares, 2 * MOST_NAMED)} of the runs." if shares else ""


def _why_no_indices(subject: Subject) -> str:
    if subject.reason or subject.has_failed_check:
        unsaid = [failure for failure in subject.check_failures if failure not in subject.reason]
        return " ".join([subject.reason or "The fit does not reproduce the table.", *unsaid])
    if subject.variance == 0:
        return f"{subject.name} does not vary, so there is no variance to share out."
    return f"{subject.name} could not be analysed; the warnings say why."


def _caution(subject: Subject) -> str:
    """The gravest reason to doubt the indices, if there is one."""
    if subject.has_failed_check:
        opening = "The fit does not reproduce the table, so do not rely on these indices."
        return " ".join([opening, *subject.check_failures[:MOST_NAMED]])
    if not subject.is_trusted:
        if subject.fits_poorly and subject.fit and (missed := subject.fit.held_out_error):
            return (
                f"The fit is poor: it misses {percent(missed)} of the variance in runs that it has "
                "not seen. Go by the intervals, not the values."
            )
        return (
            "The method that gave these indices does not suit the data well; they may be far off."
        )
    if subject.error > ROUGH_ERROR:
        return "The intervals are wide, so take the shares and their order as rough."
    return ""


def _undetermined(subject: Subject) -> str:
    return not_shown(list(subject.undetermined)) if subject.undetermined else ""


def not_shown(names: list[str]) -> str:
    they = "they" if names[1:] else "it"
    return (
        f"The way the runs were chosen cannot show the whole effect of "
        f"{listed(names, 2 * MOST_NAMED)}: {they} may matter more than {they} "
        f"{'seem' if names[1:] else 'seems'} to."
    )


def _interactions(subject: Subject) -> str:
    """Say whether interactions matter. Under dependence the indices cannot tell."""
    inputs = subject.inputs
    if inputs.dependent or len(inputs.names) < 2 or not subject.is_trusted:
        return ""
    what = "Interactions between groups" if inputs.has_groups else "Interactions"
    if comparisons.rules_out_interactions(subject):
        return f"{what} matter little: each main index is close to its total."
    share, (least, most) = (
        comparisons.interaction_share(subject),
        comparisons.interaction_bounds(subject),
    )
    if share >= NOTABLE and least > 0:
        amount = f"{'about' if inputs.is_partition else 'at least'} {percent(min(share, 0.99))}"
        return f"{what} matter: they make up {amount} of the variance, {_partners(subject)}."
    if subject.undetermined:
        return ""
    if share >= NOTABLE and _strongest_pair(subject):
        return f"{what} show, {_partners(subject)}."
    if share >= NOTABLE:
        return f"{what} may matter, but the main and total intervals overlap."
    if most > ROUGH_ERROR:
        return f"{what} do not show, but the intervals are too wide to rule them out."
    return f"{what} do not show in the part of the variance that the inputs explain."


def _strongest_pair(subject: Subject) -> str:
    """The strongest pair with its share, if that is surely more than negligible."""
    pairs = subject.pairs(SECOND_ORDER)
    if not pairs or pairs[0].share.low <= NEGLIGIBLE:
        return ""
    first, second, share = pairs[0]
    return f"{first} with {second} ({percent(share.value)})"


def _partners(subject: Subject) -> str:
    """The clause that names the strongest pair, or else the inputs that interact."""
    if pair := _strongest_pair(subject):
        return f"and the strongest pair is {pair}"
    proven = [e for e in subject.effects if e.total.low > e.main.high]
    proven = [e for e in proven if e.total.value - e.main.value >= NEGLIGIBLE] or proven
    proven.sort(key=lambda effect: effect.main.value - effect.total.value)
    names = [effect.name for effect in proven if effect.name != subject.inputs.noise]
    return f"and involve {listed(names, MOST_NAMED)}"


def _unexplained(subject: Subject) -> str:
    """Say how much of the variance belongs to no input, unless it is slight."""
    if subject.unexplained < comparisons.SLIGHT:
        return ""
    share = percent(subject.unexplained)
    if subject.inputs.noise is not None:
        return (
            f"The other inputs leave {share} of the variance unexplained. That counts as the "
            f"total index of {subject.inputs.noise}, whose main index may be anything up to that."
        )
    return (
        f"The inputs leave {share} of the variance unexplained: noise in the model, a cause that "
        "is not among them, or detail too fine for these runs. No index counts it."
    )


def _scatter(subject: Subject) -> str:
    """Say which inputs set the size of the noise, and whether it has outliers."""
    ratios, sentences = subject.scatter_ratios, []
    if ratios:
        lead, ratio = next(iter(ratios.items()))
        sentences.append(
            f"The size of the noise depends on {listed(list(ratios), MOST_NAMED)}. It is about "
            f"{ratio:,.{int(ratio < 3)}f} times as large at some values of {lead} as at others."
        )
    if subject.has_heavy_tailed_noise:
        sentences.append("A few runs stray much further than the rest.")
    return " ".join(sentences)


def _fixable(subject: Subject) -> str:
    """Say which inputs can be held constant."""
    if subject.parent and (needed := comparisons.fixable_but_for_event(subject)):
        return (
            f"Do not hold {listed(needed, 2 * MOST_NAMED)} constant for this question: what adds "
            f"little to the variance of {subject.parent.name} can still tip it over the limit."
        )
    if subject.fixable is None:
        return ""
    names = list(subject.fixable)
    target = f"{subject.name} as a whole" if subject.components else subject.name
    return fixing(names, target) if names else "No input is shown to be safe to hold constant."


def fixing(names: list[str], target: str) -> str:
    how = "at typical values, all together," if len(names) > 1 else "at a typical value"
    which = listed(names, 2 * MOST_NAMED)
    return f"{which} can be held constant {how} with little effect on {target}."


def _certainty(subject: Subject, level: str) -> str:
    """Say how accurate the indices are, why, and what would improve them."""
    error, sentences = subject.error, []
    if subject.is_conclusive and not subject.undetermined:
        sentences.append(accuracy(error, level))
        if subject.components:
            part = "labels" if subject.is_categorical else "components"
            sentences.append(f"Those of single {part} may be less certain.")
        if error > NEGLIGIBLE:
            sentences.append(_error_sources(subject))
            if subject.runs_to_halve and not subject.advice:
                runs = subject.runs_to_halve
                sentences.append(f"About {runs:,} runs in all would halve the intervals.")
    return " ".join(filter(None, [*sentences, subject.advice]))


def _error_sources(subject: Subject) -> str:
    """Say where the error comes from, unless the advice already does."""
    parts = sorted(subject.error_parts.items(), key=lambda part: -part[1])
    if subject.advice and any(k in _NAMED_BY_ADVICE and s > 0.5 for k, s in parts):
        return ""
    named = [
        f"{percent(share)}{'' if order else ' of it comes'} from {_ERROR_SOURCES.get(key, key)}"
        for order, (key, share) in enumerate(parts)
        if share >= _LEAST_PART_NAMED
    ]
    return f"Where the error is largest, {listed(named)}." if named else ""


def accuracy(error: float, level: str) -> str:
    claim = "an index may be off by" if error > ROUGH_ERROR else "each index is good to within"
    return f"By the {level} intervals, {claim} {wording.margin(error)}."
