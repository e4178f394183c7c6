"""Apply the options that change the outputs before anything is fitted, and find their names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.core.options import Settings
from simcenter_gsa.core.samples import Samples
from simcenter_gsa.errors import InputError


@dataclass(frozen=True, eq=False)
class Event:
    """That an output, or any step of a field, is beyond a limit."""

    output: str
    """The name of the output or field, as the result gives it."""
    name: str
    columns: np.ndarray
    above: bool
    limit: float
    """In the output's own units."""
    thresholds: np.ndarray
    """The limit for each column, on the scale that is analysed."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """The samples as they are analysed, and the events that were asked about."""

    samples: Samples
    log_of: dict[str, str]
    """For each output or field whose logarithm is analysed, its own name."""
    events: list[Event]
    notices: list[Notice]


def table_name(samples: Samples) -> str:
    """What a message calls the samples: the paths of their files, if they have any."""
    return listed([table["path"] for table in samples.tables]) or "the samples"


def known_name(name: str, names: Sequence[str], asker: str, what: str) -> str:
    """The one of `names` that is meant. `asker` starts the message, as in "The groups name"."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold().split() == name.casefold().split()]
    if len(alike) == 1:
        return alike[0]
    near = get_close_matches(name, names[:10_000], 1)
    advice = f"Did you mean '{near[0]}'?" if near else f"The {what}s are {listed(names, 12)}."
    raise InputError("unknown-name", f"{asker} '{name}', which is not an {what}. {advice}")


def prepare_outputs(samples: Samples, settings: Settings) -> Prepared:
    """Blank the failed values, take the logarithms, and find the columns of the events."""
    places = {field.name: np.array(field.columns) for field in samples.fields}
    asked = settings.log_outputs or settings.above or settings.below
    for column, name in enumerate(samples.output_names if asked else ()):
        places.setdefault(name, np.array([column]))
    changes = settings.failed_values or settings.log_outputs
    y, notices = np.array(samples.y) if changes else samples.y, []
    for value in settings.failed_values:
        failed = y == y.dtype.type(value)
        y[failed] = np.nan
        if not failed.any():
            message = (
                f"No output has the value {value:.12g}, which was given as that of a failed run."
            )
            notices.append(Notice("failed-value-unused", message))

    logged, log_of = np.zeros(y.shape[1], dtype=bool), {}
    for name in settings.log_outputs:
        name = known_name(name, list(places), "The option log names", "output")
        log_of[f"log({name})"] = name
        logged[places[name]] = True
    names = list(samples.output_names)
    for column in np.flatnonzero(logged).tolist():
        _check_positive(samples, y, column)
        y[:, column] = np.log(np.where(np.isfinite(y[:, column]), y[:, column], np.nan))
        log_of[f"log({names[column]})"] = names[column]
        names[column] = f"log({names[column]})"
    title = {own: name for name, own in log_of.items()}
    fields = tuple(
        replace(field, name=title.get(field.name, field.name)) for field in samples.fields
    )

    events = []
    for above, limits in ((True, settings.above), (False, settings.below)):
        for name, limit in limits:
            name = known_name(name, list(places), "An event names", "output")
            if logged[places[name]].any() and limit <= 0:
                message = f"The logarithm of {name} is analysed, so its limit must be above 0."
                raise InputError("invalid-option", message)
            thresholds = np.where(logged[places[name]], np.log(max(limit, 1e-300)), limit)
            label = f"{name} {'>' if above else '<'} {limit:.12g}"
            events.append(
                Event(title.get(name, name), label, places[name], above, limit, thresholds)
            )
    if settings.failed_exceeds and not events:
        message = (
            f"{spelled('failed_exceeds')} has no effect without a limit. Give one with "
            f"{spelled('above')} or {spelled('below')}."
        )
        notices.append(Notice("no-limit", message))
    return Prepared(
        replace(samples, y=y, output_names=tuple(names), fields=fields), log_of, events, notices
    )


def _check_positive(samples: Samples, y: np.ndarray, column: int) -> None:
    """Refuse to take the logarithm of a column with a value of zero or less."""
    rows = np.flatnonzero(np.isfinite(y[:, column]) & (y[:, column] <= 0))
    if len(rows):
        which = listed([f"{row + 1} (value {y[row, column]:.6g})" for row in rows[:6]], 5)
        more = f", {len(rows):,} rows in all" if len(rows) > 5 else ""
        message = (
            f"The logarithm of {samples.output_names[column]} in {table_name(samples)} does not "
            f"exist in data row {which.replace(' and 1 more', '')}{more}. Analyse the output "
            f"itself, or if those runs failed, name their value with {spelled('failed_values')}."
        )
        raise InputError("not-positive", message)
