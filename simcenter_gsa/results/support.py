"""What the evidence in a result allows the writers to claim.

Every sentence of advice goes through these rules, whichever version wrote the file.
"""

from collections.abc import Iterator

from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.results.subject import Dependence, Effect, Subject

NEGLIGIBLE = 0.01
"""A share of the variance that no decision turns on."""
NOTABLE = 0.05
"""A share of the variance that is worth a sentence."""
ROUGH_ERROR = 0.1
"""Beyond this error an index is only rough."""
MOST = 0.5
"""A fit that misses more than this share of the variance vouches for nothing that it omits."""
NEARLY_ALL = 0.9
"""The unexplained share at which outputs look as if they were paired with the wrong rows."""
SLIGHT = 0.02
"""The largest total index of a fixable input, and the largest main index put down to chance."""
_ROUNDING = 0.001
"""Keeps rounding from ranking equal indices whose intervals have no width."""


def _bounds(subject: Subject) -> Iterator[tuple[int, float, float, float, float]]:
    """Position, and the ends of the main and total intervals, of each input that has them.

    Far quicker than `effects`, which counts with 100,000 outputs.
    """
    ends = zip(subject.indices[MAIN].ends, subject.indices[TOTAL].ends, strict=True)
    for position, (main, total) in enumerate(ends):
        if main and total:
            yield position, main[0], main[1], total[0], total[1]


def has_indices(subject: Subject) -> bool:
    return any(_bounds(subject))


def error(subject: Subject) -> float:
    """The largest distance from a main or total index to an end of its interval.

    The main index of a seed is left out: no number of runs can place it between 0 and its total.
    """
    largest, inputs = 0.0, subject.inputs
    for kind in (MAIN, TOTAL):
        for name, value, ends in zip(inputs.names, *subject.indices[kind], strict=True):
            if name == inputs.noise and kind is MAIN:
                continue
            if ends and value is not None and not ends[1] - largest <= value <= ends[0] + largest:
                largest = max(ends[1] - value, value - ends[0])
    return largest


def explains_nothing(subject: Subject) -> bool:
    """Whether the outputs look unrelated to the inputs, as when the rows are paired wrongly."""
    if subject.exceedance:
        return subject.parent is not None and explains_nothing(subject.parent)
    if subject.variance == 0:
        return False
    is_noise_expected = subject.inputs.noise is not None and not subject.is_warned_unexplained
    if subject.unexplained > NEARLY_ALL and not is_noise_expected:
        # A rare chance outcome is mostly noise too, yet has inputs that surely act on it.
        return not any(main_low > SLIGHT for _, main_low, *_ in _bounds(subject))
    if any(main_low > 0 or total_low > 0 for _, main_low, _, total_low, _ in _bounds(subject)):
        return False
    if subject.is_warned_unexplained:
        return True
    missed = subject.fit.held_out_error if subject.fit else None
    predicts = missed is not None and missed < MOST
    has_other_cause = predicts or subject.has_failed_check or subject.undetermined
    return not has_other_cause and error(subject) > ROUGH_ERROR


def shows_indices(subject: Subject) -> bool:
    return has_indices(subject) and not explains_nothing(subject)


def is_trusted(subject: Subject) -> bool:
    """False if the check failed, or the method fits poorly or breaks its assumptions."""
    return not subject.has_failed_check and (subject.fit is None or subject.fit.is_trusted)


def poor_fit(subject: Subject) -> float | None:
    """The share of the variance that the fit misses, if that is well above the noise."""
    missed = subject.fit.held_out_error if subject.fit else None
    return missed if missed is not None and missed - subject.unexplained > ROUGH_ERROR else None


def bounds_hold(subject: Subject) -> bool:
    """Whether the intervals can show that something is small: an error, an input's effect."""
    is_mostly_unknown = subject.unexplained > MOST and subject.inputs.noise is None
    return is_trusted(subject) and not is_mostly_unknown


def drivers(subject: Subject) -> list[Effect]:
    """The inputs whose effect can be told from zero, the most important first."""
    effects = [] if subject.has_failed_check else subject.effects
    return [e for e in effects if e.larger.value >= NEGLIGIBLE and e.larger.low > 0]


def dependence_that_matters(subject: Subject) -> list[Dependence]:
    """The inferred sets of dependent inputs on which the subject's indices rest."""
    inputs = subject.inputs
    acting = {
        name
        for position, _, main_high, _, total_high in _bounds(subject)
        if max(main_high, total_high) >= SLIGHT
        for name in inputs.members[position]
    }
    return [each for each in inputs.inferred if acting.intersection(each.inputs)]


def rivals(subject: Subject, first: Effect) -> set[str]:
    """The other inputs that may matter as much as `first`."""
    below = {e.name for e in subject.effects if e.larger.high + _ROUNDING < first.larger.low}
    return set(subject.inputs.names) - below.difference(subject.undetermined) - {first.name}


def leader(subject: Subject) -> str | None:
    """The input whose interval lies above zero and above those of all the others."""
    lows, highs = [], []
    for _, main_low, main_high, total_low, total_high in _bounds(subject):
        lows.append(main_low if main_low > total_low else total_low)
        highs.append(main_high if main_high > total_high else total_high)
    if not lows or len(lows) < len(subject.inputs.names) or subject.has_failed_check:
        return None
    position = lows.index(max(lows))
    name = subject.inputs.names[position]
    del highs[position]
    is_clear = lows[position] > max(highs, default=0) + _ROUNDING
    return name if is_clear and set(subject.undetermined) <= {name} else None


def fixable(subject: Subject) -> list[str]:
    """Those that the analysis calls fixable, if the rest of the result bears it out."""
    if not subject.fixable or not bounds_hold(subject) or explains_nothing(subject):
        return []
    small = {subject.inputs.names[at] for at, *_, high in _bounds(subject) if high <= SLIGHT}
    return [name for name in subject.fixable if name in small and name not in subject.undetermined]


def fixable_but_for_event(event: Subject) -> list[str]:
    """Inputs that can be fixed for the variance of an event's output, yet surely act on it."""
    small = fixable(event.parent) if event.parent else []
    return [e.name for e in drivers(event) if e.name in small and e.larger.low > SLIGHT]


def interaction_bounds(subject: Subject) -> tuple[float, float]:
    """The least and the most that the largest gap from a main to a total index can be."""
    least, most = [0.0], [0.0]
    for position, main_low, main_high, total_low, total_high in _bounds(subject):
        if subject.inputs.names[position] != subject.inputs.noise:
            least.append(total_low - main_high)
            most.append(total_high - main_low)
    return max(least), max(most)


def interaction_share(subject: Subject) -> float:
    """The share lies between the largest gap and the sum of the gaps from main to total."""
    indices = zip(subject.indices[MAIN].values, subject.indices[TOTAL].values, strict=True)
    explained, gaps = 0.0, [0.0]
    for name, (main, total) in zip(subject.inputs.names, indices, strict=True):
        if main is not None and total is not None and name != subject.inputs.noise:
            explained += main
            gaps.append(total - main if total > main else 0.0)
    if not subject.inputs.is_partition:
        return max(gaps)
    # Each interaction is counted in the totals of at least two inputs.
    return max(min(1 - explained - subject.unexplained, sum(gaps) / 2), max(gaps))


def rules_out_interactions(subject: Subject) -> bool:
    """Whether they are small, with no room for large ones in the intervals or outside the fit."""
    is_hidden = subject.unexplained > ROUGH_ERROR and subject.inputs.noise is None
    if is_hidden or subject.undetermined or not is_trusted(subject):
        return False
    return interaction_share(subject) < NOTABLE and interaction_bounds(subject)[1] <= ROUGH_ERROR
