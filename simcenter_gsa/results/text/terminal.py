"""A result as plain text that fits 80 columns and stays short however large the study."""

from collections.abc import Iterator

from rich.cells import cell_len

from simcenter_gsa.core.kinds import IndexKind
from simcenter_gsa.results import comparisons
from simcenter_gsa.results.storage.writing import collector_paused
from simcenter_gsa.results.subject import Effect, Given, Interval, Subject
from simcenter_gsa.results.text import levels, overview, statements, wording
from simcenter_gsa.results.text.layout import columns, printable, wrapped
from simcenter_gsa.results.text.statements import Statement
from simcenter_gsa.results.view import ResultView

_MOST_TABLES = 4
_MOST_LINES = 12
_NAME_WIDTH = 17
_BAR_WIDTH = 10


@collector_paused()
def summary(view: ResultView, bar: str = "#-") -> str:
    """`bar` holds the characters that draw main, and the rest of total."""
    level = wording.level(view)
    if len(view.subjects) <= _MOST_TABLES:
        blocks = [list(_subject_lines(subject, level, bar)) for subject in view.subjects]
    else:
        blocks = [*_overview_blocks(view), _sentences(overview.about_all(view))]
    if len(view.events) <= _MOST_TABLES:
        blocks += [list(_subject_lines(event, level, bar)) for event in view.events]
    else:
        blocks.append(list(_event_lines(view.events, level)))
    if view.given:
        shown = [*view.foremost(_MOST_TABLES), *view.events[:_MOST_TABLES]]
        blocks += [list(_level_lines(each, view.given)) for each in shown if each.method]
    blocks.append(_sentences(overview.about_data(view, brief=True)))
    return "\n\n".join("\n".join(block) for block in blocks if block)


def warnings(view: ResultView) -> list[str]:
    texts = [f"Warning ({each.code}): {each.message}" for each in view.warnings[:_MOST_LINES]]
    if len(view.warnings) > _MOST_LINES:
        texts.append(f"And {wording.counted(len(view.warnings) - _MOST_LINES, 'more warning')}.")
    return ["\n".join(wrapped(text)) for text in texts]


def _sentences(found: list[Statement], indent: str = "") -> list[str]:
    return [line for statement in found for line in wrapped(statement.text, indent)]


def _subject_lines(subject: Subject, level: str, bar: str) -> Iterator[str]:
    """One subject in full: its heading, its tables and its sentences."""
    method = f", method {subject.method}" if subject.method else ""
    yield from wrapped(f"{subject.heading}: {wording.facts(subject)}{method}")
    if subject.shows_indices:
        yield ""
        yield from _index_table(subject, f"{level} interval", bar)
        for kind in subject.extra_kinds:
            yield ""
            yield from _kind_table(subject, kind, f"{level} interval")
        yield ""
    yield from _sentences(statements.about(subject, level), "  ")


def _index_table(subject: Subject, interval: str, bar: str) -> Iterator[str]:
    """The table of main and total indices, cut off after the leading inputs."""
    rows = [
        (effect.name, f"{_cells(effect.main)}  {_cells(effect.total)}  {_bar(effect, bar)}")
        for effect in subject.effects[:_MOST_LINES]
    ]
    yield from _table(("input", f"  main {interval:>16}   total {interval:>16}"), rows)
    if rest := subject.effects[_MOST_LINES:]:
        largest = wording.decimal(max(effect.larger.value for effect in rest))
        yield f"  and {len(rest):,} more, none with an index above {largest}"
    shown = (index for each in subject.effects[:_MOST_LINES] for index in (each.main, each.total))
    if any(index.value < -comparisons.NEGLIGIBLE for index in shown):
        yield "  An index below 0 is chance in the runs: read it as 0."


def _kind_table(subject: Subject, kind: IndexKind, interval: str) -> Iterator[str]:
    ranked = subject.ranked(kind)
    rows = [(name, _cells(index, len(kind.title))) for name, index in ranked[:_MOST_LINES]]
    yield from _table(("input", f"{kind.title:>6} {interval:>16}"), rows)
    if rest := ranked[_MOST_LINES:]:
        yield f"  and {len(rest):,} more, none above {wording.decimal(rest[0][1].value)}"


def _cells(index: Interval, width: int = 6) -> str:
    return f"{wording.decimal(index.value):>{max(width, 6)}} {wording.span(index):>16}"


def _bar(effect: Effect, characters: str) -> str:
    main, total = (
        round(_BAR_WIDTH * min(max(index.value, 0), 1)) for index in (effect.main, effect.total)
    )
    return characters[0] * main + characters[1] * (total - main)


def _overview_blocks(view: ResultView) -> Iterator[list[str]]:
    """The paragraphs that sum up many outputs, with a line for each of the foremost."""
    shown, level = view.foremost(_MOST_LINES), wording.level(view)
    yield wrapped(wording.scope(view))
    rows = [(subject.name, _leading(subject)) for subject in shown]
    lines = list(_table(("output", " error  leading inputs (main, total)"), rows))
    if len(view.subjects) > len(shown):
        lines.append(f"  and {wording.counted(len(view.subjects) - len(shown), 'more output')}")
    yield lines
    sound = [s for s in shown if s.shows_indices and not s.has_failed_check]
    for kind in dict.fromkeys(kind for subject in sound for kind in subject.extra_kinds):
        rows = [(subject.name, _largest(subject, kind)) for subject in sound]
        yield list(_table(("output", f" {kind.title}, largest first"), rows))
    texts = [f"{s.name}: {s.recognised}" for s in sound if s.recognised]
    texts += filter(None, (statements.under_distribution(subject, level) for subject in sound))
    yield [line for text in texts for line in wrapped(text)]


def _leading(subject: Subject) -> str:
    """An output's line in the overview: its error and its two leading inputs."""
    if subject.explains_nothing:
        return "nothing explained"
    if not subject.effects:
        return "no indices"
    drivers = "  ".join(map(wording.effect, comparisons.drivers(subject)[:2]))
    return f"{subject.error:6.3f}  {drivers or 'none is clear'}"


def _largest(subject: Subject, kind: IndexKind) -> str:
    largest = subject.ranked(kind)[:3]
    return " " + "  ".join(f"{name} ({wording.decimal(i.value, 2)})" for name, i in largest)


def _event_lines(events: list[Subject], level: str) -> Iterator[str]:
    """The table of events, each with its probability and leading inputs."""

    def cells(event: Subject) -> str:
        if event.exceedance is None or (estimate := event.exceedance.probability) is None:
            return f"{'unknown':>11}"
        drivers = comparisons.drivers(event)[:2] if event.shows_indices else []
        names = ", ".join(effect.name for effect in drivers)
        if not event.is_trusted:
            names += " (not to be trusted)"
        elif event.exceedance.runs_left_out:
            names += " (failed runs left out)"
        elif event.exceedance.runs_beyond == 0 and not event.exceedance.runs_failed:
            names += " (extrapolated)"
        return f"{wording.chance(estimate.value):>11} {wording.chance_span(estimate):>20}  {names}"

    heading = f"probability {level + ' interval':>20}  leading inputs"
    yield from _table(("event", heading), [(e.name, cells(e)) for e in events[:_MOST_LINES]])
    if len(events) > _MOST_LINES:
        yield f"  and {wording.counted(len(events) - _MOST_LINES, 'more event')}"


def _level_lines(subject: Subject, given: Given) -> Iterator[str]:
    """The table of one subject at each level of the given input."""
    yield from wrapped(f"{subject.name} at each level of {given.input}")
    heading, rows = levels.table(subject, given)
    yield from ("", *columns(list(zip(heading, *rows, strict=True))), "")
    yield from wrapped(levels.sentence(subject, given), "  ")


def _table(heading: tuple[str, str], rows: list[tuple[str, str]]) -> Iterator[str]:
    """Each row is a name and the text beside it."""
    width = min(max(cell_len(printable(name)) for name, _ in (heading, *rows)), _NAME_WIDTH)
    for name, cells in (heading, *rows):
        yield from _row(name, width, cells)


def _row(name: str, width: int, cells: str) -> list[str]:
    """A name that is too long for its column gets a line of its own rather than being cut."""
    padding = width - cell_len(printable(name))
    if padding < 0:
        return wrapped(name, "  ") + wrapped(f"{' ' * width} {cells}".rstrip(), "  ")
    return wrapped(f"{name}{' ' * padding} {cells}".rstrip(), "  ")
