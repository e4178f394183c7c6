"""A result in plain sentences. None of them claims more than the intervals support."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from simcenter_gsa.core.events import listed
from simcenter_gsa.results.view import Effect, Entry, Study, Subject, error_of, means_by_label
from simcenter_gsa.results.wording import counted, level, percent

_NEGLIGIBLE = 0.01
_NOTABLE = 0.05
_ROUGH_ERROR = 0.1
_MOST_NAMED = 4


class Finding(NamedTuple):
    topic: str
    text: str


def about_subject(subject: Subject, study: Study) -> list[Finding]:
    """What there is to say about one output or field."""
    if not subject.effects:
        return [Finding("No indices", _why_no_indices(subject))]
    texts = {
        "Caution": _caution(subject),
        "Drivers": _drivers(subject, study),
        "Direction": _direction(subject),
        "Along the field": _lead_along_field(subject),
        "Interactions": _interactions(subject, study),
        "Unexplained": _unexplained(subject),
        "Can be fixed": _fixable(subject),
        "Certainty": _certainty(subject, study),
    }
    return [Finding(topic, text) for topic, text in texts.items() if text]


def headline(subject: Subject, study: Study) -> str:
    """What drives the output, and whether to believe it."""
    if not subject.effects:
        return _why_no_indices(subject)
    return f"{_drivers(subject, study)} {_caution(subject)}".rstrip()


def about_dependence(study: Study) -> list[Finding]:
    if not study.entangled:
        return []
    sets = "; ".join(listed(names) for names in study.entangled[:_MOST_NAMED])
    text = (
        f"Some inputs vary together ({sets}{'; and others' * (len(study.entangled) > _MOST_NAMED)}"
        "). Main then includes what an input shares with its partners, and total only what is its "
        "own. Main may exceed total, and their gap does not measure interactions."
    )
    return [Finding("Dependence", text)]


def about_all(study: Study) -> list[Finding]:
    """What can be said of many outputs at once."""
    entries = [subject.entry for subject in study.subjects]
    leads = [_leader(entry) for entry in entries]
    leaders = Counter(study.inputs[lead] for lead in leads if lead is not None)
    analysed = [entry for entry, lead in zip(entries, leads, strict=True) if lead is not None]
    found = []
    if analysed:
        found.append(Finding("Drivers", _leader_counts(leaders, "output")))
        found.extend(_common_findings(analysed, study))
    if missing := [e["name"] for e, lead in zip(entries, leads, strict=True) if lead is None]:
        found.append(Finding("No indices", f"There are no indices for {listed(missing)}."))
    return found


def _common_findings(entries: list[Entry], study: Study) -> Iterator[Finding]:
    of_all = f"of {counted(len(entries), 'output')}"
    if not study.entangled:
        text = f"No total index exceeds its main index by {_NOTABLE} or more."
        if count := sum(_largest_gap(entry) >= _NOTABLE for entry in entries):
            text = f"Interactions add {_NOTABLE} or more to an index in {count:,} {of_all}."
        yield Finding("Interactions", text)
    if noisy := sum((entry.get("unexplained") or 0) >= _NOTABLE for entry in entries):
        text = f"In {noisy:,} {of_all}, {_NOTABLE:.0%} or more of the variance is unexplained."
        yield Finding("Unexplained", text)
    everywhere = set(study.inputs).intersection(*(entry.get("fixable", []) for entry in entries))
    if names := [name for name in study.inputs if name in everywhere]:
        yield Finding("Can be fixed", _fixing(names, "any output"))
    errors = [error_of(entry) for entry in entries]
    text = _accuracy(max(errors), study)
    if rough := sum(error > _ROUGH_ERROR for error in errors):
        text += f" The indices of {rough:,} {of_all} are only rough."
    yield Finding("Certainty", text)


def _why_no_indices(subject: Subject) -> str:
    if subject.entry.get("reason"):
        return subject.entry["reason"]
    if subject.entry["variance"] == 0:
        return f"{subject.name} does not vary, so there is no variance to share out."
    return f"{subject.name} could not be analysed; the warnings say why."


def _caution(subject: Subject) -> str:
    if not subject.is_trusted:
        return "The route that gave these indices does not suit the data well; they may be far off."
    if subject.error > _ROUGH_ERROR:
        return "The intervals are wide, so take the shares and their order as rough."
    return ""


def _influential(subject: Subject) -> list[Effect]:
    """The inputs whose effect can be told from zero."""
    return [e for e in subject.effects if e.larger.value >= _NEGLIGIBLE and e.larger.low > 0]


def _drivers(subject: Subject, study: Study) -> str:
    effects = _influential(subject)
    if not effects:
        return f"These runs show no input with a clear effect on {subject.name}."
    first = effects[0]
    # The slack keeps rounding from ranking equal indices whose intervals have no width.
    rivals = [e for e in subject.effects if e.larger.high + 0.001 >= first.larger.low]
    tied = [effect for effect in effects if effect is first or effect in rivals]
    if len(tied) > 1:
        shares = listed([_with_share(effect, study) for effect in tied], _MOST_NAMED)
        opening = f"{shares} matter most to {subject.name}, and are too close to rank."
    elif any(rival is not first for rival in rivals):
        opening = (
            f"{_with_share(first, study)} has a clear effect on {subject.name}, but these runs "
            "cannot tell whether other inputs matter as much."
        )
    else:
        opening = f"{first.name} matters most to {subject.name}: {_explains(first, study)}."
    others = [_with_share(effect, study) for effect in effects if effect not in tied]
    if not others or len(tied) > _MOST_NAMED:
        return opening
    return f"{opening} Next {'come' if others[1:] else 'comes'} {listed(others, _MOST_NAMED)}."


def _explains(effect: Effect, study: Study) -> str:
    main, total = percent(effect.main.value), percent(effect.total.value)
    if abs(effect.total.value - effect.main.value) < _NOTABLE:
        return f"it explains {main} of the variance"
    if study.entangled:
        return f"it explains {main} of the variance alone, and {total} beyond all other inputs"
    return f"it explains {main} of the variance alone, and {total} with its interactions"


def _with_share(effect: Effect, study: Study) -> str:
    main, total = percent(effect.main.value), percent(effect.total.value)
    if abs(effect.total.value - effect.main.value) < _NOTABLE:
        return f"{effect.name} ({percent(effect.larger.value) if main == 'under 1%' else main})"
    if effect.main.high < _NOTABLE and effect.main.value < _NEGLIGIBLE and not study.entangled:
        return f"{effect.name} ({total}, through interactions)"
    return f"{effect.name} (main {main}, total {total})"


def _direction(subject: Subject) -> str:
    clear = {
        e.name for e in _influential(subject) if e.main.value >= _NEGLIGIBLE and e.main.low > 0
    }
    curves = [curve for curve in subject.curves if curve["input"] in clear][: _MOST_NAMED + 2]
    verbs = {"rising": "rises with", "falling": "falls with", "mixed": "goes up and down with"}
    parts = [
        f"{verb} {listed(names, len(names))}"
        for trend, verb in verbs.items()
        if (names := [curve["input"] for curve in curves if curve["trend"] == trend])
    ]
    parts += [
        _highest_category(curve)
        for curve in curves
        if curve["trend"] == "categories" and means_by_label(curve)
    ]
    return f"On average {subject.name} {'; it '.join(parts)}." if parts else ""


def _highest_category(curve: Entry) -> str:
    means = means_by_label(curve)
    low, high = min(mean for _, mean in means), max(mean for _, mean in means)
    best = [label for label, mean in means if mean >= high - _NOTABLE * (high - low)]
    return f"is highest where {curve['input']} is {' or '.join(best[:_MOST_NAMED])}"


def _leader(entry: Entry) -> int | None:
    """The position of the input with the largest index."""
    sizes = [
        -math.inf if main is None or total is None else max(main, total)
        for main, total in zip(entry["main"], entry["total"], strict=True)
    ]
    largest = max(sizes, default=-math.inf)
    return sizes.index(largest) if largest > -math.inf else None


def _leader_counts(leaders: Counter[str], noun: str) -> str:
    (first, count), *others = leaders.most_common()
    parts = [f"{first} has the largest index in {count:,} of {counted(leaders.total(), noun)}"]
    parts += [f"{name} in {count:,}" for name, count in others[: _MOST_NAMED - 1]]
    if rest := sum(count for _, count in others[_MOST_NAMED - 1 :]):
        parts.append(f"other inputs in {rest:,}")
    return f"{listed(parts)}."


def _lead_along_field(subject: Subject) -> str:
    leads = [
        (step, subject.inputs[lead])
        for step, component in enumerate(subject.components, 1)
        if (lead := _leader(component)) is not None
    ]
    stretches = [list(run) for _, run in itertools.groupby(leads, key=lambda lead: lead[1])]
    if len(stretches) > _MOST_NAMED:
        return _leader_counts(Counter(name for _, name in leads), "component")
    if len(stretches) <= 1:
        return f"{leads[0][1]} has the largest index all along the field." if leads else ""
    (_, first), *later = (stretch[0] for stretch in stretches)
    changes = listed([f"{name} from component {step:,}" for step, name in later])
    return f"{first} has the largest index at first, then {changes}."


def _largest_gap(entry: Entry) -> float:
    pairs = zip(entry["main"], entry["total"], strict=True)
    return max(total - main for main, total in pairs if main is not None and total is not None)


def _interactions(subject: Subject, study: Study) -> str:
    if study.entangled or len(study.inputs) < 2:
        return ""
    what = "Interactions between groups" if study.has_groups else "Interactions"
    share = _interaction_share(subject, study)
    if share < _NOTABLE:
        if subject.error > _ROUGH_ERROR:
            return f"{what} do not show, but the intervals are too wide to rule them out."
        return f"{what} matter little: each main index is close to its total."
    proven = [effect for effect in subject.effects if effect.total.low > effect.main.high]
    if not proven:
        return f"{what} may matter, but the main and total intervals overlap."
    amount = f"{'about' if study.is_partition else 'at least'} {percent(min(share, 0.99))}"
    return f"{what} matter: they make up {amount} of the variance, {_partners(subject, proven)}."


def _interaction_share(subject: Subject, study: Study) -> float:
    """The share lies between the largest gap and the sum of the gaps from main to total."""
    gaps = [max(effect.total.value - effect.main.value, 0) for effect in subject.effects]
    if not study.is_partition:
        return max(gaps)
    explained = sum(effect.main.value for effect in subject.effects)
    remainder = 1 - explained - (subject.entry.get("unexplained") or 0)
    # Each interaction is counted in the totals of at least two inputs.
    return max(min(remainder, sum(gaps) / 2), max(gaps))


def _partners(subject: Subject, proven: list[Effect]) -> str:
    pairs = subject.pairs()
    if pairs and pairs[0][2].low > _NEGLIGIBLE:
        first, second, index = pairs[0]
        return f"and the strongest pair is {first} with {second} ({percent(index.value)})"
    by_gap = sorted(proven, key=lambda effect: effect.main.value - effect.total.value)
    return f"and involve {listed([effect.name for effect in by_gap], _MOST_NAMED)}"


def _unexplained(subject: Subject) -> str:
    share = subject.entry.get("unexplained") or 0
    if share < 2 * _NEGLIGIBLE:
        return ""
    return (
        f"The inputs leave {percent(share)} of the variance unexplained: noise in the model, a "
        "cause that is not among them, or detail too fine for these runs. No index counts it."
    )


def _fixable(subject: Subject) -> str:
    if "fixable" not in subject.entry:
        return ""
    names = subject.entry["fixable"]
    target = f"{subject.name} as a whole" if subject.components else subject.name
    return _fixing(names, target) if names else "No input is shown to be safe to fix."


def _fixing(names: list[str], target: str) -> str:
    how = "at typical values, all together," if len(names) > 1 else "at a typical value"
    return f"{listed(names, 8)} can be fixed {how} with little effect on {target}."


def _certainty(subject: Subject, study: Study) -> str:
    text = _accuracy(subject.error, study)
    if subject.components:
        text += " Those of single components may be less certain."
    runs = subject.entry.get("runsToHalveIntervals")
    if runs and subject.is_trusted and subject.error > _NEGLIGIBLE:
        text += f" About {runs:,} runs in all would halve the intervals."
    return text


def _accuracy(error: float, study: Study) -> str:
    """The margin is rounded up, so that the sentence stays true."""
    digits = 3 if error < _NEGLIGIBLE else 2
    margin = max(math.ceil(round(min(error, 1e9) * 10**digits, 6)), 1) / 10**digits
    claim = "an index may be off by" if error > _ROUGH_ERROR else "each index is good to within"
    return f"By the {level(study)} intervals, {claim} {margin:.{digits}f}."
