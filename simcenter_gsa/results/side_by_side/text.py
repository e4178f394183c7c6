"""A comparison as plain text that fits 80 columns."""

from __future__ import annotations

from collections.abc import Iterator

from simcenter_gsa.core.kinds import MAIN, TOTAL
from simcenter_gsa.results.side_by_side.comparison import TITLES, Compared, Comparison, in_words
from simcenter_gsa.results.text import wording
from simcenter_gsa.results.text.layout import columns, wrapped

_MOST_SUBJECTS, _MOST_WITH_INDICES, _MOST_INPUTS = 12, 4, 8


def summary(comparison: Comparison) -> str:
    """The quantities, then the indices, then the assumptions that differ."""
    shown = [*comparison.outputs[:_MOST_SUBJECTS], *comparison.events[:_MOST_SUBJECTS]]
    blocks = [list(_quantities(comparison, each)) for each in shown if each.quantities]
    for subjects in (comparison.outputs, comparison.events):
        ranked = [each for each in subjects if each.inputs][:_MOST_WITH_INDICES]
        blocks += [list(_indices(comparison, each)) for each in ranked]
    if max(len(comparison.outputs), len(comparison.events)) > _MOST_WITH_INDICES:
        blocks.append(
            wrapped("Only the first outputs and events are shown; Python's compare has all.")
        )
    blocks.append(list(_differences(comparison)))
    blocks += [wrapped(f"Warning for {text}") for text in comparison.cautions[:_MOST_SUBJECTS]]
    return "\n\n".join("\n".join(block) for block in blocks)


def _quantities(comparison: Comparison, compared: Compared) -> Iterator[str]:
    yield from wrapped(f"{compared.name}, with {comparison.level} intervals")
    table = [["", *comparison.names]]
    table += [
        [TITLES[q], *(in_words(q, c) for c in cells)] for q, cells in compared.quantities.items()
    ]
    yield from columns(table)
    if compared.is_event and (verdict := comparison.verdict(compared)):
        yield from wrapped(verdict, "  ")


def _indices(comparison: Comparison, compared: Compared) -> Iterator[str]:
    yield from wrapped(f"{compared.name}: indices (main, total)")
    inputs, table = compared.inputs[:_MOST_INPUTS], []
    for place, (name, subject) in enumerate(zip(comparison.names, compared.subjects, strict=True)):
        pairs = ([compared.indices[kind][own][place] for kind in (MAIN, TOTAL)] for own in inputs)
        cells = [", ".join(wording.decimal(i.value) if i else "-" for i in pair) for pair in pairs]
        error = wording.margin(subject.error) if subject and subject.shows_indices else "-"
        table.append([name, *cells, error])
    yield from columns([["input", *inputs, "good to"], *table])
    if rest := compared.inputs[_MOST_INPUTS:]:
        yield f"  and {wording.counted(len(rest), 'more input')}"


def _differences(comparison: Comparison) -> Iterator[str]:
    if not comparison.differences:
        yield from wrapped("The results state the same assumptions.")
        return
    yield "What differs in the assumptions"
    for topic, texts in comparison.differences[: 2 * _MOST_SUBJECTS]:
        yield from wrapped(topic, "  ")
        for text in dict.fromkeys(texts):
            names = [name for name, own in zip(comparison.names, texts, strict=True) if own == text]
            yield from wrapped(f"{', '.join(names)}: {text}", "    ")
    if rest := comparison.differences[2 * _MOST_SUBJECTS :]:
        yield f"  and {len(rest):,} more"
