"""A column of words as the categories of an input, or as the outcomes of an output."""

import difflib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simcenter_gsa.core.caller import spelled
from simcenter_gsa.core.messages import Notice, listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_missing, is_number, is_word, read_number, unguard_formula
from simcenter_gsa.tables.columns import is_categorical, not_numbers
from simcenter_gsa.tables.names import folded
from simcenter_gsa.tables.table import Table, quoted

_MOST_OUTCOMES = 20
# A label may be a slip for one that is this many times as common, and this much alike: one letter
# in four may differ.
_RARITY = 5
_SIMILARITY = 0.75
_MOST_COMPARED_LABELS = 200
_ALIKE = "which differ only in letter case or spaces"
_CORRECT = "correct the cells if that is not meant."


def read_labels(
    table: Table, column: int, declared: Sequence[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's position among the labels, and the labels: the declared first, then the rest."""
    cells = labels_as_declared(table, column, declared)
    counts = Counter(cells)
    found = set(counts) - _missing_labels(counts, declared)
    known = tuple(declared) if found & set(declared) else ()
    labels = known + tuple(sorted(found - set(known)))
    table.notices += _label_notices(table, column, labels, known, counts)
    position = {label: float(index) for index, label in enumerate(labels)}
    return np.array([position.get(cell, math.nan) for cell in cells]), labels


def labels_as_declared(table: Table, column: int, declared: Sequence[str]) -> list[str]:
    """Each row's label, in its declared spelling if it has one."""
    cells = table.texts.get(column) or [_number_label(v) for v in table.values[:, column].tolist()]
    spelling = _DeclaredSpelling(declared)
    label_of = {cell: spelling.of(_tidy(cell)) for cell in set(cells)}
    return [label_of[cell] for cell in cells]


def read_outcomes(table: Table, column: int) -> tuple[np.ndarray, tuple[str, ...]]:
    """(rows, labels) indicators, NaN throughout where the cell is missing, and the labels."""
    cells = table.texts[column]
    label_of = {cell: _tidy(cell) for cell in set(cells) if not _is_missing_label(cell)}
    # Words among numbers may be a solver's messages, which are no outcomes.
    if not label_of or any(map(is_number, label_of)) or not is_categorical(cells):
        raise not_numbers(table, column)
    labels = tuple(sorted(set(label_of.values())))
    if len(labels) > _MOST_OUTCOMES:
        raise InputError(
            "not-a-number",
            f"Column {table.title(column)} of {table.source} holds {len(labels):,} different "
            f"texts, such as {quoted(labels[0])}. An output holds numbers, or at most "
            f"{_MOST_OUTCOMES} labels: merge some, or leave the column out.",
        )
    counts = Counter(label_of[cell] for cell in cells if cell in label_of)
    table.notices += _label_notices(table, column, labels, (), counts)
    position = {cell: labels.index(label) for cell, label in label_of.items()}
    codes = np.array([position.get(cell, math.nan) for cell in cells])[:, None]
    return np.where(np.isnan(codes), np.nan, codes == np.arange(len(labels))), labels


class _DeclaredSpelling:
    """Finds a cell among the job's labels, after a spreadsheet has turned 007 into 7."""

    def __init__(self, declared: Sequence[str]) -> None:
        self._exact = set(declared)
        keys = Counter(map(self._key, declared))
        self._alike = {self._key(label): label for label in declared if keys[self._key(label)] == 1}

    def of(self, cell: str) -> str:
        return cell if cell in self._exact else self._alike.get(self._key(cell), cell)

    @staticmethod
    def _key(label: str) -> str | float:
        reading = read_number(label)
        return folded(label) if reading is None or reading.point is None else reading.point


def _tidy(cell: str) -> str:
    return unguard_formula(unicodedata.normalize("NFC", cell.strip()))


def _number_label(value: float) -> str:
    return repr(value).removesuffix(".0") if math.isfinite(value) else ""


def _is_missing_label(label: str) -> bool:
    return is_missing(label) and label.strip().lower() != "none"


def _missing_labels(counts: Counter[str], declared: Sequence[str]) -> set[str]:
    """NA is a category when it is about as common as the others, and None always is."""
    doubtful = {label for label in counts if _is_missing_label(label)}
    certain = [count for label, count in counts.items() if label not in doubtful]
    common = float(np.median(certain)) / 2 if certain else 0
    rare = {label for label in doubtful if counts[label] < common or label.startswith("#")}
    return (rare - set(declared)) | {""}


def _label_notices(
    table: Table, column: int, labels: Sequence[str], known: Sequence[str], counts: Counter[str]
) -> list[Notice]:
    """Warn of labels that may be slips or missing values, and not categories."""
    spellings = Counter(map(folded, labels))
    new = labels[len(known) :]
    doubts = {
        "which the job does not list": list(new) if known else [],
        "which could also mean a missing value": list(filter(_is_missing_label, new)),
        "in words where others are numbers": (
            list(filter(is_word, new)) if any(map(is_number, new)) else []
        ),
        "which is rare and much like a common label": _slips(new, counts),
        _ALIKE: [label for label in new if spellings[folded(label)] > 1],
    }
    return [
        Notice(
            "doubtful-category",
            f"Column {table.title(column)} of {table.source} has "
            f"{listed([quoted(label) for label in found])}, {why}. Each counts as a category of "
            f"its own; {_how_to_merge(found, counts) if why == _ALIKE else _CORRECT}",
        )
        for why, found in doubts.items()
        if found
    ]


def _how_to_merge(alike: Sequence[str], counts: Counter[str]) -> str:
    """The remedy for labels that are spelled in several ways, with the commonest of the first."""
    usual, *others = sorted(
        (label for label in counts if folded(label) == folded(alike[0])),
        key=lambda own: -counts[own],
    )
    example = f" (replace {quoted(others[0])} by {quoted(usual)})" if others else ""
    return (
        f"to merge them, give the cells one spelling{example}. For an input, it is enough to list "
        f"each label once with {spelled('distributions')}: cells match it in any case."
    )


def _slips(labels: Sequence[str], counts: Counter[str]) -> list[str]:
    """Rare labels that resemble a common one. Digits tell labels apart: GM1 and GM11."""
    common = counts.most_common(_MOST_COMPARED_LABELS)
    slips = []
    for label in sorted(labels, key=counts.__getitem__)[:_MOST_COMPARED_LABELS]:
        others = [
            folded(other)
            for other, count in common
            if count >= _RARITY * counts[label] and _digits(other) == _digits(label)
            if folded(other) != folded(label)
        ]
        bare = folded(label).strip(".,;:!?'\"")
        if difflib.get_close_matches(bare, others, n=1, cutoff=_SIMILARITY):
            slips.append(label)
    return slips


def _digits(label: str) -> list[str]:
    return re.findall(r"\d+", label)
