"""Matplotlib figures of a result."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simcenter_gsa.core.events import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.results import charts, series, wording
from simcenter_gsa.results.view import Effect, Entry, Study, Subject

_MOST_SUBJECTS = 4
_MOST_BARS = 20
_MOST_CURVES = 8
_MOST_LABELS = 30
_MOST_PAIRS = 12
_STYLE: dict[Any, bool] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.usetex": False,
}


def figures(study: Study, names: Iterable[str] | None) -> list[Figure]:
    """Each figure has a label such as 'drift: indices'."""
    subjects = study.foremost(_MOST_SUBJECTS) if names is None else _named(study, names)
    with plt.rc_context(_STYLE):
        found = []
        if names is None and len(study.subjects) > _MOST_SUBJECTS and study.inputs:
            found.append(_heat_map(study))
        for subject in subjects:
            found.extend(_figures_of(subject, study))
    return found


def _named(study: Study, names: Iterable[str]) -> list[Subject]:
    known = {entry["name"]: Subject(entry, study.inputs) for entry in study.document["outputs"]}
    known.update((subject.name, subject) for subject in study.subjects)
    try:
        return [known[name] for name in names]
    except KeyError as missing:
        raise InputError(
            "unknown-output",
            f"The result has no output {missing}. Choose among "
            f"{listed([subject.name for subject in study.subjects])}.",
        ) from None


def _figures_of(subject: Subject, study: Study) -> Iterator[Figure]:
    yield _bars(subject, study)
    if not subject.effects:
        return
    if subject.components:
        yield _along_field(subject)
    if subject.curves:
        yield _curves(subject)
    if subject.pairs():
        yield _pairs(subject)


def _figure(label: str, width: float, height: float) -> Figure:
    figure = plt.figure(figsize=(width, height), layout="constrained")
    figure.set_label(label)
    return figure


def _set_names(axis: Axis, names: Sequence[str], **style: Any) -> None:
    """Without parse_math=False, a name such as $a_1$ would be set as a formula."""
    axis.set_ticks(range(len(names)), names, parse_math=False, **style)


def _bars(subject: Subject, study: Study) -> Figure:
    effects = subject.effects[:_MOST_BARS]
    kinds = [kind for kind in series.COLOURS if any(getattr(effect, kind) for effect in effects)]
    figure = _figure(f"{subject.name}: indices", 7, 1.7 + 0.2 * len(kinds) * len(effects))
    axes = figure.subplots()
    hidden = len(subject.effects) > len(effects)
    suffix = f" (largest {len(effects)} of {len(subject.effects)} inputs)" if hidden else ""
    axes.set_title(subject.name + suffix, parse_math=False)
    if not effects:
        axes.text(0.5, 0.5, "no indices", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return figure
    for order, kind in enumerate(kinds):
        _draw_bars(axes, effects, kind, (order + 0.5) * 0.8 / len(kinds) - 0.4, 0.8 / len(kinds))
    _set_names(axes.yaxis, [effect.name for effect in effects])
    axes.set_ylim(len(effects) - 0.4, -0.6)
    axes.set_xlabel(f"share of the variance, with {wording.level(study)} intervals")
    figure.legend(loc="outside lower center", ncols=len(kinds), frameon=False)
    return figure


def _draw_bars(axes: Axes, effects: list[Effect], kind: str, shift: float, height: float) -> None:
    indices = (getattr(effect, kind) for effect in effects)
    value, low, high = np.array(
        [(i.value, i.low, i.high) if i else [np.nan] * 3 for i in indices]
    ).T
    rows = np.arange(len(effects)) + shift
    axes.barh(rows, value, height, color=series.COLOURS[kind], label=kind)
    # Drawn about their middle: an estimate need not lie inside its own interval.
    axes.errorbar(
        (low + high) / 2, rows, xerr=abs(high - low) / 2, fmt="none", color="k", capsize=2
    )


def _along_field(field: Subject) -> Figure:
    profile = series.profile_of(field)
    figure = _figure(f"{field.name}: along the field", 8, 2.2 + 0.85 * len(profile.traces))
    *panels, spread = figure.subplots(len(profile.traces) + 1, sharex=True)
    for axes, (name, traces) in zip(panels, profile.traces.items(), strict=True):
        for kind, trace in traces.items():
            colour, layer = series.COLOURS[kind], 3 if kind == "main" else 2
            axes.plot(profile.steps, trace.values, color=colour, label=kind, zorder=layer)
            axes.fill_between(profile.steps, trace.low, trace.high, color=colour, alpha=0.2, lw=0)
        axes.set_ylabel(name, parse_math=False, rotation=0, ha="right", va="center")
        axes.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    panels[0].set_title(field.name, parse_math=False)
    spread.plot(profile.steps, profile.deviation, color="0.4")
    spread.set(xlabel="component", ylabel="standard\ndeviation", ylim=(0, None))
    spread.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(handles=panels[0].get_lines(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def _curves(subject: Subject) -> Figure:
    curves = subject.curves[:_MOST_CURVES]
    rows = -(-len(curves) // 4)
    columns = -(-len(curves) // rows)
    figure = _figure(f"{subject.name}: mean response", 1 + 2.3 * columns, 0.5 + 2.3 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, curve in zip(panels, curves, strict=False):
        _draw_curve(axes, curve)
    for axes in panels[len(curves) :]:
        axes.remove()
    figure.suptitle(f"Mean of {subject.name} along each input", parse_math=False)
    return figure


def _draw_curve(axes: Axes, curve: Entry) -> None:
    if charts.is_categorical(curve):
        means = charts.categories(curve)
        axes.plot([mean for _, mean in means], "o", color=series.COLOURS["main"])
        _set_names(axes.xaxis, [label for label, _ in means], rotation=45, ha="right")
        axes.margins(x=0.2)
    else:
        axes.plot(curve["x"], np.array(curve["mean"], dtype=float), color=series.COLOURS["main"])
        axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.set_xlabel(curve["input"], parse_math=False)


def _pairs(subject: Subject) -> Figure:
    names, matrix = series.pair_matrix(subject, _MOST_PAIRS)
    figure = _figure(f"{subject.name}: second order", 6, 5)
    axes = figure.subplots()
    image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=max(subject.pairs()[0][2].value, 0.2))
    _set_names(axes.xaxis, names, rotation=45, ha="right")
    _set_names(axes.yaxis, names)
    axes.set_title(f"{subject.name}: interactions of pairs", parse_math=False)
    figure.colorbar(image, label="second-order index")
    return figure


def _heat_map(study: Study) -> Figure:
    count = len(study.subjects)
    grid = series.grid_of([subject.entry for subject in study.subjects], study.inputs, _MOST_BARS)
    figure = _figure("all outputs", 9, 2.5 + 0.45 * len(grid.inputs))
    panels = figure.subplots(2, sharex=True)
    extent = (-0.5, count - 0.5, len(grid.inputs) - 0.5, -0.5)
    for axes, (kind, values) in zip(panels, grid.values.items(), strict=True):
        image = axes.imshow(
            values, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent
        )
        axes.set(title=kind, facecolor="0.8")
        _set_names(axes.yaxis, grid.inputs)
    shown = range(0, count, -(-count // _MOST_LABELS))
    names = [study.subjects[position].name for position in shown]
    panels[1].set_xticks(shown, names, parse_math=False, rotation=45, ha="right")
    figure.colorbar(image, ax=panels, label="share of the variance")
    return figure
