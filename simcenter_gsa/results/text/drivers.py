"""Sentences on which inputs drive a subject, and which way."""

import itertools
from collections import Counter

from simcenter_gsa.core.messages import listed
from simcenter_gsa.results import comparisons
from simcenter_gsa.results.comparisons import NEGLIGIBLE, NOTABLE
from simcenter_gsa.results.subject import Effect, MeanCurve, Subject
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.text.wording import MOST_NAMED, counted, percent


def ranking(subject: Subject) -> str:
    """Name the inputs that matter most, ranking only those whose intervals allow it."""
    effects = comparisons.drivers(subject)
    if not effects:
        return f"These runs show no input with a clear effect on {subject.name}."
    first = effects[0]
    rivals = comparisons.rivals(subject, first)
    tied = [effect for effect in effects if effect is first or effect.name in rivals]
    shares = listed([_with_share(effect, subject) for effect in tied], MOST_NAMED)
    if not rivals:
        opening = f"{first.name} matters most to {subject.name}: {_explains(first, subject)}."
    elif rivals <= {effect.name for effect in tied}:
        opening = f"{shares} matter most to {subject.name}, and are too close to rank."
    else:
        opening = (
            f"{shares} {'have' if tied[1:] else 'has'} a clear effect on {subject.name}, but "
            "these runs cannot tell whether other inputs matter as much."
        )
    others = [_with_share(effect, subject) for effect in effects if effect not in tied]
    opening = f"By Shapley effects, {opening}" if subject.ranks_by_shapley else opening
    if not others or len(tied) > MOST_NAMED:
        return opening
    return f"{opening} Next {'come' if others[1:] else 'comes'} {listed(others, MOST_NAMED)}."


def through_partners(subject: Subject) -> str:
    """Name the drivers that the model may not use at all."""
    effects = comparisons.drivers(subject)
    names = [each.name for each in effects if comparisons.acts_through_partners(each, subject)]
    if not names:
        return ""
    return (
        f"The share of {listed(names, MOST_NAMED)} may come only from the inputs that "
        f"{'they vary' if names[1:] else 'it varies'} with."
    )


def _explains(effect: Effect, subject: Subject) -> str:
    """The clause that says how much of the variance the leading input explains."""
    main, total = percent(effect.main.value), percent(effect.total.value)
    if effect.shapley:
        return f"it accounts for {percent(effect.shapley.value)} of the variance"
    if effect.name == subject.inputs.noise:
        return f"the randomness that it sets makes up {total} of the variance"
    if abs(effect.total.value - effect.main.value) < NOTABLE:
        return f"it explains {percent(effect.share.value)} of the variance"
    if subject.inputs.dependent:
        return (
            f"it explains {main} of the variance alone, and {total} would remain if all other "
            "inputs were known"
        )
    return f"it explains {main} of the variance alone, and {total} with its interactions"


def _with_share(effect: Effect, subject: Subject) -> str:
    """An input's name, with its share in brackets."""
    main, total = percent(effect.main.value), percent(effect.total.value)
    share = percent(effect.share.value)
    if effect.name == subject.inputs.noise:
        return f"{effect.name} ({share}, as randomness)"
    # The number that it is ranked by will do, unless that is over twice the other.
    alike = min(NOTABLE, max(min(effect.main.value, effect.total.value), NEGLIGIBLE))
    if effect.shapley or abs(effect.total.value - effect.main.value) < alike:
        return f"{effect.name} ({share})"
    acts_alone = effect.main.high >= NOTABLE or effect.main.value >= NEGLIGIBLE
    if not acts_alone and not subject.inputs.dependent:
        return f"{effect.name} ({total}, through interactions)"
    return f"{effect.name} (main {main}, total {total})"


def directions(subject: Subject) -> str:
    """Say which way the subject goes with its drivers, and so the labels of a text outcome."""
    return " ".join(filter(None, map(_direction, [subject, *told_labels(subject)])))


def _direction(subject: Subject) -> str:
    """Say whether the output rises or falls with each input that clearly drives it."""
    clear = comparisons.with_a_direction(subject)
    curves = [curve for curve in subject.curves if curve.input in clear][: MOST_NAMED + 2]
    verbs = {"rising": "rises with", "falling": "falls with", "mixed": "goes up and down with"}
    parts = [
        f"{verb} {listed(names, len(names))}"
        for trend, verb in verbs.items()
        if (names := [curve.input for curve in curves if curve.trend == trend])
    ]
    parts += [_highest_category(c) for c in curves if c.trend == "categories" and c.by_label]
    opening = "The probability of" if subject.is_indicator else "On average"
    if not parts:
        return ""
    named = {curve.input for curve in curves}
    shared = [
        e.name for e in subject.effects if e.name in named and comparisons.has_partners(e, subject)
    ]
    ending = f" This includes the effect of what varies with {listed(shared)}." if shared else ""
    return f"{opening} {subject.name} {'; it '.join(parts)}.{ending}"


def _highest_category(curve: MeanCurve) -> str:
    means = curve.by_label
    low, high = min(mean for _, mean in means), max(mean for _, mean in means)
    best = [label for label, mean in means if mean >= high - NOTABLE * (high - low)]
    return f"is highest where {curve.input} is {' or '.join(best[:MOST_NAMED])}"


def leader_counts(leaders: list[str | None], noun: str) -> str:
    """Who leads how often; None stands for a case in which no input clearly does."""
    counts = Counter(name for name in leaders if name is not None)
    if not counts:
        return f"No input clearly leads in any {noun}."
    (first, count), *others = counts.most_common()
    parts = [f"{first} has the largest index in {count:,} of {counted(len(leaders), noun)}"]
    parts += [f"{name} in {count:,}" for name, count in others[: MOST_NAMED - 1]]
    if rest := sum(count for _, count in others[MOST_NAMED - 1 :]):
        parts.append(f"other inputs in {rest:,}")
    unclear = len(leaders) - counts.total()
    ending = f"; in {unclear:,} no input clearly leads" if unclear else ""
    return f"{listed(parts)}{ending}."


def lead_along_field(subject: Subject) -> str:
    """Say which input leads along a field, and where the lead changes."""
    steps = {
        step: comparisons.leader(component)
        for step, component in enumerate(() if subject.is_categorical else subject.components)
        if component.has_indices
    }
    if not steps:
        return ""
    leads = [(step, name) for step, name in steps.items() if name is not None]
    starts = [next(run) for _, run in itertools.groupby(leads, key=lambda lead: lead[1])]
    if len(starts) == 1 and len(leads) == len(steps):
        return f"{starts[0][1]} has the largest index all along the field."
    if not 1 < len(starts) <= MOST_NAMED or len(leads) < len(steps) / 2:
        return leader_counts(list(steps.values()), "step" if subject.steps else "component")
    (_, first), *later = starts
    changes = listed([f"{name} from {wording.step(subject, step)}" for step, name in later])
    return f"{first} has the largest index at first, then {changes}."


def told_labels(subject: Subject) -> list[Subject]:
    """The labels of a text outcome that get curves: of two, the rarer tells all."""
    labels = [c for c in subject.components if c.label is not None and c.shows_indices]
    labels.sort(key=lambda label: -(label.mean or 0))
    return labels[-1:] if len(subject.components) == 2 else labels[:MOST_NAMED]
