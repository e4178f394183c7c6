"""A result as plain text that fits 80 columns and stays short however large the study."""

from collections.abc import Iterator

from rich.cells import cell_len, chop_cells

from simcenter_gsa.results import findings, wording
from simcenter_gsa.results.view import Effect, Index, Study, Subject

WIDTH = 80

_MOST_TABLES = 4
_MOST_LINES = 12
_NAME_WIDTH = 17
_BAR_WIDTH = 10


def summary(study: Study, bar: str = "#-") -> str:
    """`bar` holds the characters that draw main, and the rest of total."""
    if len(study.subjects) <= _MOST_TABLES:
        blocks = [list(_subject_lines(subject, study, bar)) for subject in study.subjects]
    else:
        blocks = [list(_overview_lines(study)), _sentences(findings.about_all(study))]
    blocks.append(_sentences(findings.about_dependence(study)))
    return "\n\n".join("\n".join(block) for block in blocks if block)


def warnings(study: Study) -> list[str]:
    found = study.document["warnings"]
    texts = [f"Warning ({each['code']}): {each['message']}" for each in found[:_MOST_LINES]]
    if len(found) > _MOST_LINES:
        texts.append(f"And {wording.counted(len(found) - _MOST_LINES, 'more warning')}.")
    return ["\n".join(wrapped(text)) for text in texts]


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey rather than show."""
    return "".join(c if c.isprintable() or c in "\xa0\u3000" else ascii(c)[1:-1] for c in text)


def wrapped(text: str, indent: str = "") -> list[str]:
    """Like textwrap, but by terminal cells: East Asian characters take two."""
    room = WIDTH - len(indent)
    lines: list[str] = []
    for word in printable(text).split(" "):
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= room:
            lines[-1] += f" {word}"
        else:
            lines.extend(chop_cells(word, room) or [""])
    return [indent + line for line in lines]


def _sentences(found: list[findings.Finding], indent: str = "") -> list[str]:
    return [line for finding in found for line in wrapped(finding.text, indent)]


def _subject_lines(subject: Subject, study: Study, bar: str) -> Iterator[str]:
    yield from wrapped(f"{subject.name}: {wording.facts(subject)}")
    if subject.effects:
        yield ""
        yield from _index_table(subject, f"{wording.level(study)} interval", bar)
        yield ""
    yield from _sentences(findings.about_subject(subject, study), "  ")


def _index_table(subject: Subject, interval: str, bar: str) -> Iterator[str]:
    shown = subject.effects[:_MOST_LINES]
    width = _column_width(["input", *(effect.name for effect in shown)])
    last = "Shapley" if any(effect.shapley for effect in shown) else ""
    yield from _row("input", width, f"  main {interval:>16}   total {interval:>16}  {last}")
    for effect in shown:
        ending = f"{wording.decimal(effect.shapley.value):>7}" if effect.shapley else None
        cells = f"{_cells(effect.main)}  {_cells(effect.total)}  {ending or _bar(effect, bar)}"
        yield from _row(effect.name, width, cells)
    if rest := subject.effects[_MOST_LINES:]:
        largest = wording.decimal(rest[0].larger.value)
        yield f"  and {len(rest):,} more, none with an index above {largest}"


def _cells(index: Index) -> str:
    return f"{wording.decimal(index.value):>6} {wording.span(index):>16}"


def _bar(effect: Effect, characters: str) -> str:
    main, total = (
        round(_BAR_WIDTH * min(max(index.value, 0), 1)) for index in (effect.main, effect.total)
    )
    return characters[0] * main + characters[1] * (total - main)


def _overview_lines(study: Study) -> Iterator[str]:
    shown = study.foremost(_MOST_LINES)
    width = _column_width(["output", *(subject.name for subject in shown)])
    yield wording.scope(study)
    yield ""
    yield from _row("output", width, " error  leading inputs (main, total)")
    for subject in shown:
        leaders = "  ".join(
            f"{e.name} ({wording.decimal(e.main.value, 2)}, {wording.decimal(e.total.value, 2)})"
            for e in subject.effects[:2]
        )
        cells = f"{subject.error:6.3f}  {leaders}" if leaders else "no indices"
        yield from _row(subject.name, width, cells)
    if len(study.subjects) > len(shown):
        yield f"  and {wording.counted(len(study.subjects) - len(shown), 'more output')}"


def _column_width(names: list[str]) -> int:
    return min(max(cell_len(printable(name)) for name in names), _NAME_WIDTH)


def _row(name: str, width: int, cells: str) -> list[str]:
    """A name that is too long for its column gets a line of its own rather than being cut."""
    padding = width - cell_len(printable(name))
    if padding < 0:
        return wrapped(name, "  ") + wrapped(f"{' ' * width} {cells}".rstrip(), "  ")
    return wrapped(f"{name}{' ' * padding} {cells}".rstrip(), "  ")
