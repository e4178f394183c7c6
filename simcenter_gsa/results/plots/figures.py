"""Which Matplotlib pictures a result has, and how their panels are laid out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.cbook import flatten
from matplotlib.figure import Figure

from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.results import profiles, series
from simcenter_gsa.results.contours import contours_of
from simcenter_gsa.results.plots import panels
from simcenter_gsa.results.subject import Subject
from simcenter_gsa.results.text import drivers, wording
from simcenter_gsa.results.view import ResultView

PICTURES = (
    "indices",
    "curves",
    "field",
    "pairs",
    "given",
    "histogram",
    "predictions",
    "outputs",
    "batches",
    "band",
    "interaction",
)

_MOST_SUBJECTS = 4
_MOST_BARS = 20
_MOST_CURVES = 8
_MOST_PAIRS = 12
_STYLE: dict[Any, bool] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.usetex": False,
}


class _Picture(NamedTuple):
    """One figure before it is drawn: a function for each panel, and their layout."""

    name: str
    label: str
    panels: Sequence[Callable[[Axes], None]]
    size: tuple[float, float]
    """In inches, of a figure of its own."""
    columns: int = 1
    """Panels in one column share their x axis, and those in several their y axis."""
    title: str = ""
    is_default: bool = True


def figures(
    view: ResultView,
    names: Iterable[str] | None,
    picture: str | None,
    ax: Axes | Iterable[Axes] | None,
) -> list[Figure]:
    """See `Result.plot`."""
    if picture is not None and picture not in PICTURES:
        message = f"picture must be one of {', '.join(PICTURES)}; got {picture!r}."
        raise InputError("invalid-value", message)
    named = None if names is None else _named(view, names)
    if ax is not None:
        picture = picture or "indices"
    available = list(_pictures(view, named))
    chosen = [each for each in available if (each.name == picture if picture else each.is_default)]
    if picture and not chosen:
        others = listed(list(dict.fromkeys(each.name for each in available)), len(PICTURES))
        message = f"This result has nothing for picture={picture!r}. It has {others}."
        raise InputError("invalid-value", message)
    with plt.rc_context(_STYLE):
        if ax is None:
            return [_new_figure(each, view.title) for each in chosen]
        return _draw_into(ax, chosen, must_fit=named is not None)


def _named(view: ResultView, names: Iterable[str]) -> list[Subject]:
    """The outputs, fields or events with these names."""
    everything = [*view.outputs, *view.subjects, *view.events]
    known = {s.log_of: s for s in everything if s.log_of} | {s.name: s for s in everything}
    try:
        return [known[name] for name in names]
    except KeyError as missing:
        raise InputError(
            "unknown-output",
            f"The result has no output {missing}. Choose among "
            f"{listed([subject.name for subject in (*view.subjects, *view.events)])}.",
        ) from None


def _pictures(view: ResultView, named: list[Subject] | None) -> Iterator[_Picture]:
    """Every picture of the named subjects, or of the foremost ones if none is named."""
    subjects = view.subjects if named is None else named
    if subjects and view.inputs.names:
        is_default = named is None and len(subjects) > _MOST_SUBJECTS
        yield _heat_map("outputs", "all outputs", subjects)._replace(is_default=is_default)
    few = [*view.foremost(_MOST_SUBJECTS), *view.events[:_MOST_SUBJECTS]]
    for subject in few if named is None else named:
        yield from _of_indices(subject, wording.level(view))
        shown = series.along_levels(subject, view.given, _MOST_CURVES)
        if shown and (shown.indices or any(shown.responses)):
            yield _along_levels(subject, shown)
        yield from _of_data(subject, view.events)
    if view.stopping:
        draw = [partial(panels.batches, view.stopping)]
        yield _Picture("batches", "error by batch", draw, (6, 3.5), is_default=named is None)


def _of_indices(subject: Subject, level: str) -> Iterator[_Picture]:
    """The pictures of one subject's indices: bars, fields, mean responses and pairs."""
    name, is_shown = subject.name, subject.shows_indices
    bars = (2 + len(subject.extra_kinds)) * len(subject.effects[:_MOST_BARS]) if is_shown else 0
    draw = [partial(panels.bars, subject, level, _MOST_BARS)]
    yield _Picture("indices", f"{name}: indices", draw, (7, 1.7 + 0.2 * bars))
    if not is_shown:
        return
    if subject.components and subject.is_categorical:
        yield _heat_map("field", f"{name}: labels", subject.components)
    elif subject.components:
        yield _along_field(subject)
    yield from (_curves(s) for s in (subject, *drivers.told_labels(subject)) if s.curves)
    for kind in filter(subject.pairs, subject.pair_indices):
        draw = [partial(panels.pairs, subject, kind, _MOST_PAIRS)]
        yield _Picture("pairs", f"{name}: {kind.name.replace('_', ' ')}", draw, (6, 5))


def _of_data(subject: Subject, events: Sequence[Subject]) -> Iterator[_Picture]:
    """The pictures of a subject's own values."""
    limits = series.limits_of(subject, events)
    if subject.components and not subject.is_categorical:
        draw = [partial(panels.band, subject, limits)]
        yield _Picture("band", f"{subject.name}: band", draw, (8, 3.5), is_default=False)
    if surface := contours_of(subject):
        label, draw = (
            f"{subject.name}: interaction",
            [partial(panels.interaction, subject, surface)],
        )
        yield _Picture("interaction", label, draw, (6, 4.5), is_default=False)
    if shown := series.distribution_of(subject, events):
        label, draw = f"{subject.name}: histogram", [partial(panels.histogram, shown)]
        is_marked = bool(shown.limits or shown.under_distribution)
        yield _Picture("histogram", label, draw, (6, 3.5), is_default=is_marked)
    if series.predictions(subject):
        label, draw = f"{subject.name}: predictions", [partial(panels.predictions, subject, limits)]
        yield _Picture("predictions", label, draw, (4.5, 4.5), is_default=False)


def _along_field(field: Subject) -> _Picture:
    profile = profiles.profile_of(field)
    draw = [partial(panels.trace, profile, name) for name in profile.traces]
    draw.append(partial(panels.spread, profile))
    size = (8, 2.2 + 0.85 * len(profile.traces))
    return _Picture(
        "field",
        f"{field.name}: along the field",
        draw,
        size,
        title=field.name if field.log_of else field.title,
    )


def _along_levels(subject: Subject, shown: series.AlongLevels) -> _Picture:
    draw = [partial(panels.response_at_levels, shown, subject)] * any(shown.responses)
    draw += [partial(panels.indices_at_levels, shown, name) for name in shown.indices]
    label = f"{subject.name}: at each level of {shown.input}"
    return _Picture("given", label, draw, (6.5, 1.2 + 1.3 * len(draw)), title=label)


def _curves(subject: Subject) -> _Picture:
    draw = [
        partial(panels.response, each, subject) for each in series.responses(subject, _MOST_CURVES)
    ]
    rows = -(-len(draw) // 4)
    columns = -(-len(draw) // rows)
    label = f"{subject.name}: {'probability' if subject.is_indicator else 'mean response'}"
    size = (max(1 + 2.3 * columns, 5), 0.5 + 2.3 * rows)
    return _Picture("curves", label, draw, size, columns, wording.curves_title(subject))


def _heat_map(name: str, label: str, subjects: Sequence[Subject]) -> _Picture:
    heat = profiles.heat_map(subjects, _MOST_BARS)
    names = [subject.name for subject in subjects]
    draw = [partial(panels.heat, heat, kind, names) for kind in heat.values]
    return _Picture(name, label, draw, (9, 1 + len(draw) * (0.75 + 0.225 * len(heat.inputs))))


def _new_figure(picture: _Picture, study: str) -> Figure:
    """Draw a picture in a figure of its own, with one legend."""
    figure = plt.figure(figsize=picture.size, layout="constrained")
    figure.set_label(picture.label)
    count, is_stacked = len(picture.panels), picture.columns == 1
    rows = -(-count // picture.columns)
    grid = figure.subplots(
        rows, picture.columns, sharex=is_stacked, sharey=not is_stacked, squeeze=False
    ).ravel()
    for axes in grid[count:]:
        axes.remove()
    for draw, axes in zip(picture.panels, grid, strict=False):
        draw(axes)
    legends = [legend for axes in grid[:count] if (legend := axes.get_legend())]
    for axes in grid[: count - 1] if is_stacked else ():
        axes.set_xlabel("")
    for legend in legends[1:]:
        legend.remove()
    if title := "\n".join(filter(None, [study, picture.title])):
        figure.suptitle(title, parse_math=False)
    return figure


def _draw_into(ax: Axes | Iterable[Axes], pictures: list[_Picture], must_fit: bool) -> list[Figure]:
    """Draw the panels into the caller's axes, and return the figures that hold them."""
    free = list(flatten([ax]))
    if not free or not all(isinstance(axes, Axes) for axes in free):
        raise InputError("invalid-value", "ax must be Matplotlib axes, or a list or array of them.")
    if must_fit and sum(len(picture.panels) for picture in pictures[:-1]) >= len(free):
        raise InputError(
            "invalid-value",
            f"ax has no room for {pictures[-1].label}. Give more axes, or name fewer outputs.",
        )
    used = list(zip((draw for p in pictures for draw in p.panels), free, strict=False))
    for draw, axes in used:
        draw(axes)
    return list(dict.fromkeys(axes.figure.figure for _, axes in used))
