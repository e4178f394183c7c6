"""Each function draws one panel into the Matplotlib axes that it is given last.

Users' names are set with parse_math=False, or a name such as $a_1$ would become a formula.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from simcenter_gsa.core.kinds import IndexKind
from simcenter_gsa.results import profiles, series
from simcenter_gsa.results.contours import Contours
from simcenter_gsa.results.series import (
    COLOURS,
    DISTRIBUTION_COLOUR,
    LIMIT_COLOUR,
    LINE_COLOUR,
    RUN_COLOUR,
)
from simcenter_gsa.results.subject import BASIC_KINDS, Interval, Subject
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.view import Stopping

_MOST_LABELS = 30
_DOTS: dict[str, Any] = {"s": 9, "color": RUN_COLOUR, "alpha": 0.55, "linewidths": 0}


def bars(subject: Subject, level: str, most: int, axes: Axes) -> None:
    """Draw the indices of the `most` leading inputs as bars with intervals."""
    effects = subject.effects[:most]
    axes.set_title(_bars_title(subject, most), parse_math=False)
    if not subject.shows_indices:
        text = "no indices"
        if subject.explains_nothing:
            text = "nothing explained: check how the rows are paired"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    kinds = [*BASIC_KINDS, *subject.extra_kinds]
    height = 0.8 / len(kinds)
    for order, kind in enumerate(kinds):
        indices = [subject.indices[kind].at(effect.position) for effect in effects]
        _bars_of(kind, indices, (order + 0.5) * height - 0.4, height, axes)
    _set_names(axes.yaxis, [effect.name for effect in effects])
    axes.set_ylim(len(effects) - 0.4, -0.6)
    what = "index" if subject.extra_kinds else "share of the variance"
    axes.set_xlabel(f"{what}, with {level} intervals")
    _legend(axes)


def _bars_title(subject: Subject, most: int) -> str:
    title = subject.heading
    if len(subject.effects) > most:
        title += f" (largest {most} of {len(subject.effects)} inputs)"
    if subject.exceedance and (estimate := subject.exceedance.probability):
        title += f"\nprobability {wording.chance(estimate.value)} ({wording.chance_span(estimate)})"
    return title if subject.is_trusted else f"{title}\nnot to be trusted: see the warnings"


def _bars_of(
    kind: IndexKind, indices: list[Interval | None], shift: float, height: float, axes: Axes
) -> None:
    """Draw the bars of one kind of index, moved by `shift` within their rows."""
    value, low, high = np.array([index or [np.nan] * 3 for index in indices]).T
    rows = np.arange(len(indices)) + shift
    axes.barh(rows, value, height, color=COLOURS[kind], label=kind.name)
    # Drawn about their middle: an estimate need not lie inside its own interval.
    middle, reach = (low + high) / 2, abs(high - low) / 2
    axes.errorbar(middle, rows, xerr=reach, fmt="none", color="k", capsize=2)


def trace(profile: profiles.Profile, name: str, axes: Axes) -> None:
    for order, (kind, line) in enumerate(profile.traces[name].items()):
        colour = COLOURS[kind]
        axes.plot(profile.steps, line.values, color=colour, label=kind.name, zorder=3 - order)
        axes.fill_between(profile.steps, line.low, line.high, color=colour, alpha=0.2, lw=0)
    _as_a_trace(name, axes)


def _as_a_trace(name: str, axes: Axes) -> None:
    """Label a low panel of one input's indices."""
    axes.set_ylabel(name, parse_math=False, rotation=0, ha="right", va="center")
    axes.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def spread(profile: profiles.Profile, axes: Axes) -> None:
    axes.plot(profile.steps, profile.deviation, color="0.4")
    axes.set(ylabel="standard\ndeviation", ylim=(0, None))
    _along(profile, axes)


def band(field: Subject, limits: Sequence[tuple[float, str]], axes: Axes) -> None:
    """Draw a field itself along its steps."""
    profile = profiles.profile_of(field)
    values, low, high = profile.response.values, profile.response.low, profile.response.high
    axes.plot(profile.steps, values, color=LINE_COLOUR)
    axes.fill_between(profile.steps, low, high, color=LINE_COLOUR, alpha=0.2, lw=0)
    for limit, _ in limits:
        axes.axhline(limit, color=LIMIT_COLOUR, linestyle="--")
    axes.set_title(profile.band_meaning)
    _scale(axes, "y", field.log_of)
    axes.set_ylabel(field.title, parse_math=False)
    _along(profile, axes)


def _along(profile: profiles.Profile, axes: Axes) -> None:
    axes.set_xlabel(profile.along, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _scale(axes: Axes, sides: str, is_logarithmic: object) -> None:
    """Make the `sides`, "x" or "y", logarithmic if need be, with a few plain numbers on them."""
    for side in sides if is_logarithmic else "":
        axis = axes.xaxis if side == "x" else axes.yaxis
        axes.set(**{f"{side}scale": "log"})
        decades = np.ptp(np.log10(axis.get_view_interval()))
        steps = (1, 2, 5) if decades < 2 else (1,)
        axis.set_major_locator(MaxNLocator(4) if decades < 0.7 else LogLocator(subs=steps))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def interaction(subject: Subject, shown: Contours, axes: Axes) -> None:
    """Draw the contours of the mean over two inputs."""
    spaced = np.geomspace if subject.log_of else np.linspace
    levels, norm = spaced(*shown.ends, 11), LogNorm() if subject.log_of else None
    for patch in shown.patches:
        filled = axes.contourf(*patch, levels=levels, norm=norm, cmap="Blues")
    for axis, side in ((axes.xaxis, shown.across), (axes.yaxis, shown.up)):
        axis.set_label_text(side.title, parse_math=False)
        if side.labels:
            _set_names(axis, side.labels)
    axes.set(xlim=shown.across.ends, ylim=shown.up.ends)
    axes.set_title(wording.mean_title(subject), parse_math=False)
    axes.figure.colorbar(filled, ax=axes, format="%.3g", ticks=levels)


def response_at_levels(shown: series.AlongLevels, subject: Subject, axes: Axes) -> None:
    """Draw the mean, or the probability, at each level of the given input."""
    _at_levels(shown, shown.responses, 0, axes, color=LINE_COLOUR)
    axes.set_ylabel(shown.response_title, parse_math=False)
    _scale(axes, "y", subject.log_of)


def indices_at_levels(shown: series.AlongLevels, name: str, axes: Axes) -> None:
    for shift, (kind, cells) in zip((-0.01, 0.01), shown.indices[name].items(), strict=True):
        _at_levels(shown, cells, shift, axes, color=COLOURS[kind], label=kind.name)
    _as_a_trace(name, axes)


def _at_levels(
    shown: series.AlongLevels, cells: list[Interval | None], shift: float, axes: Axes, **style: Any
) -> None:
    """Draw values with whiskers. Labels have no order, so no line joins them."""
    value, low, high = np.array([cell or [np.nan] * 3 for cell in cells]).T
    places = shown.places_moved_by(shift)
    axes.plot(places, value, "o" if shown.is_text else "o-", markersize=4, **style)
    axes.vlines(places, low, high, color=style["color"], lw=1)
    if shown.is_text:
        _set_names(axes.xaxis, shown.labels, rotation=45, ha="right")
    axes.set_xlabel(shown.input, parse_math=False)


def response(shown: series.Response, subject: Subject, axes: Axes) -> None:
    """Draw the output's mean against one input, over the runs."""
    curve, xs = shown.curve, [x for x, _ in shown.runs]
    if curve.is_categorical:
        labels = [label for label, _ in shown.categories]
        xs = [labels.index(label) for label in xs]
        axes.plot([mean for _, mean in shown.categories], "o", color=LINE_COLOUR)
        _set_names(axes.xaxis, labels, rotation=45, ha="right")
        axes.margins(x=0.2)
    else:
        axes.plot(curve.x, np.array(curve.mean, dtype=float), color=LINE_COLOUR, lw=2)
        axes.xaxis.set_major_locator(MaxNLocator(3))
    if xs:
        axes.scatter(xs, [y for _, y in shown.runs], **_DOTS)
    hidden = f" ({shown.off_scale} off the scale)" if shown.off_scale else ""
    axes.set_xlabel(subject.inputs.title(curve.input) + hidden, parse_math=False)
    _scale(axes, "y", subject.log_of)


def pairs(subject: Subject, kind: IndexKind, most: int, axes: Axes) -> None:
    names, matrix = series.pair_matrix(subject, kind, most)
    darkest = max(subject.pairs(kind)[0].share.value, 0.2)
    image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=darkest)
    _set_names(axes.xaxis, names, rotation=45, ha="right")
    _set_names(axes.yaxis, names)
    axes.set_title(f"{subject.name}: interactions of pairs", parse_math=False)
    axes.figure.colorbar(image, ax=axes, label=kind.title)


def heat(shown: profiles.HeatMap, kind: IndexKind, names: Sequence[str], axes: Axes) -> None:
    """Draw one kind of index as a map of inputs by outputs."""
    extent = (-0.5, len(names) - 0.5, len(shown.inputs) - 0.5, -0.5)
    style: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest", "extent": extent}
    image = axes.imshow(shown.values[kind], "Blues", vmin=0, vmax=1, **style)
    axes.set(title=kind.name, facecolor="0.8")
    _set_names(axes.yaxis, shown.inputs)
    places = range(0, len(names), -(-len(names) // _MOST_LABELS))
    labels = [names[place] for place in places]
    axes.set_xticks(places, labels, parse_math=False, rotation=45, ha="right")
    axes.figure.colorbar(image, ax=axes)


def histogram(shown: series.Distribution, axes: Axes) -> None:
    """Draw the output's histogram, its limits, and its mean under the declared distributions."""
    axes.stairs(shown.counts, shown.edges, fill=True, color=RUN_COLOUR, alpha=0.7)
    for limit, name in shown.limits:
        axes.axvline(limit, color=LIMIT_COLOUR, linestyle="--")
        style: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top", "color": LIMIT_COLOUR}
        axes.text(limit, 1, name, transform=axes.get_xaxis_transform(), parse_math=False, **style)
    if distribution := shown.under_distribution:
        axes.axvline(distribution.value, color=DISTRIBUTION_COLOUR)
        label = "as declared:\nmean ± deviation"
        axes.axvspan(
            distribution.low,
            distribution.high,
            color=DISTRIBUTION_COLOUR,
            alpha=0.15,
            lw=0,
            label=label,
        )
        _legend(axes)
    axes.set_xlabel(shown.title, parse_math=False)
    axes.set_ylabel("runs")
    _scale(axes, "x", shown.is_logarithmic)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def predictions(subject: Subject, limits: Sequence[tuple[float, str]], axes: Axes) -> None:
    """Draw the held-out predictions against the true values."""
    points = np.array(series.predictions(subject))
    ends = [points.min(), points.max()]
    axes.plot(ends, ends, color=LINE_COLOUR, lw=1)
    axes.scatter(points[:, 0], points[:, 1], **_DOTS)
    for limit, _ in limits:
        axes.axvline(limit, color=LIMIT_COLOUR, linestyle="--")
        axes.axhline(limit, color=LIMIT_COLOUR, linestyle="--")
    if others := series.unpredicted(subject):
        on_the_axis = axes.get_xaxis_transform()
        axes.plot(others, [0.02] * len(others), "|", color=RUN_COLOUR, transform=on_the_axis)
    axes.set_title(subject.title, parse_math=False)
    axes.set(xlabel="true value", ylabel="predicted without that run")
    _scale(axes, "xy", subject.log_of)


def batches(stopping: Stopping, axes: Axes) -> None:
    runs, errors = np.array(stopping.errors, dtype=float).T
    axes.plot(runs, errors, "o-", color=LINE_COLOUR, label="estimated error")
    if stopping.target is not None:
        axes.axhline(stopping.target, color=LIMIT_COLOUR, linestyle="--", label="target")
    axes.set(xlabel="runs", xlim=(0, None), ylim=(0, None))
    _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(loc="best", frameon=False)


def _set_names(axis: Axis, names: Sequence[str], **style: Any) -> None:
    axis.set_ticks(range(len(names)), names, parse_math=False, **style)
