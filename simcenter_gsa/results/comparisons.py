"""Compare the intervals of a subject with each other: who leads, and whether inputs interact.

Whether an answer can be trusted at all was judged by the analysis, and is read from the `Subject`.
"""

from simcenter_gsa.core.calibration import ROUGH_ERROR
from simcenter_gsa.core.kinds import MAIN, SHAPLEY, TOTAL
from simcenter_gsa.results.subject import Dependence, Effect, Interval, Subject

NEGLIGIBLE = 0.01
"""A share of the variance that no decision turns on."""
NOTABLE = 0.05
"""A share of the variance that is worth a sentence."""
SLIGHT = 0.02
"""A share of the variance that is small, and yet more than rounding and chance."""
_ROUNDING = 0.001
"""Keeps rounding from ranking equal indices whose intervals have no width."""


def drivers(subject: Subject) -> list[Effect]:
    """The inputs whose effect can be told from zero, the most important first."""
    effects = [] if subject.has_failed_check else subject.effects
    return [
        e for e in effects if e.share.value >= NEGLIGIBLE and max(e.share.low, e.larger.low) > 0
    ]


def with_a_direction(subject: Subject) -> set[str]:
    """The inputs whose main effect is sure enough to say which way it goes, and is their own."""
    sure = (e for e in drivers(subject) if _is_sure(e.main))
    return {e.name for e in sure if _is_sure(e.total) or not has_partners(e, subject)}


def acts_through_partners(effect: Effect, subject: Subject) -> bool:
    """Whether an input tells of the output, and yet the output may not use it at all."""
    return has_partners(effect, subject) and _is_sure(effect.main) and not _is_sure(effect.total)


def has_partners(effect: Effect, subject: Subject) -> bool:
    """Whether the input varies together with others."""
    members = set(subject.inputs.members[effect.position])
    return any(not members.isdisjoint(each) for each in subject.inputs.dependent)


def _is_sure(index: Interval) -> bool:
    return index.value >= NEGLIGIBLE and index.low > 0


def dependence_that_matters(subject: Subject) -> list[Dependence]:
    """The inferred sets of dependent inputs on which the subject's indices rest."""
    inputs = subject.inputs
    acting = {
        name
        for position, _, main_high, _, total_high in subject.bounds()
        if max(main_high, total_high) >= SLIGHT
        for name in inputs.members[position]
    }
    return [each for each in inputs.inferred if acting.intersection(each.inputs)]


def rivals(subject: Subject, first: Effect) -> set[str]:
    """The other inputs that may matter as much as `first`."""
    below = {e.name for e in subject.effects if e.share.high + _ROUNDING < first.share.low}
    return set(subject.inputs.names) - below.difference(subject.undetermined) - {first.name}


def leader(subject: Subject, given: str | None = None) -> str | None:
    """The input whose interval lies above zero and above those of all the others.

    A `given` input has no index, and is no rival.
    """
    lows, highs, names = [], [], [name for name in subject.inputs.names if name != given]
    for _, main_low, main_high, total_low, total_high in subject.bounds():
        lows.append(main_low if main_low > total_low else total_low)
        highs.append(main_high if main_high > total_high else total_high)
    if subject.ranks_by_shapley:
        lows, highs = map(list, zip(*filter(None, subject.indices[SHAPLEY].ends), strict=True))
    if not lows or len(lows) < len(names) or subject.has_failed_check:
        return None
    position = lows.index(max(lows))
    name = names[position]
    del highs[position]
    is_clear = lows[position] > max(highs, default=0) + _ROUNDING
    return name if is_clear and set(subject.undetermined) <= {name} else None


def fixable_but_for_event(event: Subject) -> list[str]:
    """Inputs that can be held constant for the variance of an event's output, yet surely act on
    it."""
    small = (event.parent.fixable if event.parent else None) or []
    return [e.name for e in drivers(event) if e.name in small and e.larger.low > SLIGHT]


def interaction_bounds(subject: Subject) -> tuple[float, float]:
    """The least and the most that the largest gap from a main to a total index can be."""
    least, most = [0.0], [0.0]
    for position, main_low, main_high, total_low, total_high in subject.bounds():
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
    if is_hidden or subject.undetermined or not subject.is_trusted:
        return False
    return interaction_share(subject) < NOTABLE and interaction_bounds(subject)[1] <= ROUGH_ERROR
