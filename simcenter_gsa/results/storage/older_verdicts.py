"""Fill in the verdicts that a file from before version 0.3 lacks.

Those versions left some judging to the reader of the file. These are the rules by which they showed
it, kept so that an old result says no more today than it did then.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from simcenter_gsa.core.messages import Notice
from simcenter_gsa.results.subject import Subject

TITLES = {
    "pce": "polynomial expansion",
    "gp": "Gaussian process",
    "network": "network ensemble",
    "trees": "tree ensemble",
    "grid": "sum over the grid",
    "gmm": "Gaussian mixture",
    "mc": "pick-and-freeze estimate",
}
"""Of the methods that those versions had."""

_FIRST_WITH_VERDICTS = (0, 3)
_SLIGHT, _ROUGH, _MOST, _NEARLY_ALL = 0.02, 0.1, 0.5, 0.9


def lacks_verdicts(document: Mapping[str, Any]) -> bool:
    """Whether an older version wrote the document."""
    numbers = re.findall(r"\d+", document.get("engine", {}).get("version", ""))
    return tuple(map(int, numbers[:2])) < _FIRST_WITH_VERDICTS


def add_verdicts(subject: Subject, warnings: list[Notice]) -> None:
    """Set the verdicts of a subject from its numbers."""
    missed = subject.fit.held_out_error if subject.fit else None
    is_mostly_unexplained = subject.unexplained > _MOST and subject.inputs.noise is None
    subject.explains_nothing = _explains_nothing(subject, missed, warnings)
    subject.is_conclusive = subject.is_trusted and not is_mostly_unexplained
    subject.fits_poorly = missed is not None and missed - subject.unexplained > _ROUGH
    if subject.fixable:
        names, is_shown = (
            subject.inputs.names,
            subject.is_conclusive and not subject.explains_nothing,
        )
        small = {names[at] for at, *_, high in subject.bounds() if high <= _SLIGHT and is_shown}
        subject.fixable = [
            n for n in subject.fixable if n in small and n not in subject.undetermined
        ]


def _explains_nothing(subject: Subject, missed: float | None, warnings: list[Notice]) -> bool:
    """Whether an older file shows that no input explains this subject."""
    if subject.variance == 0:
        return False
    # Version 0.1 has no key for it, but warned, and opened the interval of each total.
    is_flagged = subject.explains_nothing or (
        any(each.code == "nothing-explained" for each in warnings)
        and (missed is None or missed > _NEARLY_ALL)
        and subject.has_indices
        and all(low <= 0 and high >= 1 for *_, low, high in subject.bounds())
    )
    if subject.unexplained > _NEARLY_ALL and (subject.inputs.noise is None or is_flagged):
        # A rare chance outcome is mostly noise too, yet has inputs that surely act on it.
        return not any(main_low > _SLIGHT for _, main_low, *_ in subject.bounds())
    if any(main_low > 0 or total_low > 0 for _, main_low, _, total_low, _ in subject.bounds()):
        return False
    predicts = missed is not None and missed < _MOST
    has_other_cause = predicts or subject.has_failed_check or bool(subject.undetermined)
    return is_flagged or (not has_other_cause and subject.error > _ROUGH)
