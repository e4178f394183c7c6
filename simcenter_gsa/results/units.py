"""The units that a user gave to inputs and outputs. They are only ever shown."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from simcenter_gsa.core.messages import Notice, listed

_MOST_COMPARED = 10_000


def unused_units(named: Iterable[str], known: Collection[str]) -> list[Notice]:
    """The warning for units whose names are none of the `known` ones."""
    unknown = [name for name in named if name not in known]
    if not unknown:
        return []
    near = get_close_matches(unknown[0], sorted(known)[:_MOST_COMPARED], 1)
    advice = f"Did you mean '{near[0]}'?" if near else "Spell each name as the result does."
    message = f"No unit is shown for {listed(unknown)}: no input or output has that name. {advice}"
    return [Notice("unit-unused", message)]


def with_unit(name: str, unit: str) -> str:
    """A name as it stands on an axis: 'drift (mm)'."""
    return f"{name} ({unit})" if unit else name
