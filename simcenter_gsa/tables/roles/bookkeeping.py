"""Columns that describe a run without being one of its inputs or outputs.

Dropping a real input is the worse mistake, so a column goes only when its cells, and for numbers
also its name, say that it is bookkeeping.
"""

import re
from collections.abc import Sequence

import numpy as np

from simcenter_gsa.core.samples import BATCH_COLUMN
from simcenter_gsa.tables.cells import is_missing, is_number
from simcenter_gsa.tables.columns import is_categorical, not_numbers
from simcenter_gsa.tables.names import loose
from simcenter_gsa.tables.table import Table

RUN_ID = "run id"
COUNTER = "row counter"
EMPTY = "empty"
BATCH = "batch in which the run was chosen"

_COUNTED = (
    "run|sample|sim|simulation|eval|evaluation|case|trial|reali[sz]ation|iter|iteration|job|row"
    "|experiment|test|obs|observation|analysis|lauf|versuch|essai"
)
_NUMBER = "id|no|nr|num|number|nummer|n[uú]m[eé]ro|idx|index|name"
_ID_NAME = re.compile(rf"({_COUNTED}) ?({_NUMBER})?|{_NUMBER}|.* id|uu?id|#|n°|№|level 0")
_SURE_ID_NAME = re.compile(rf"(run|eval) ?({_NUMBER})?|idx")
_UNNAMED = re.compile(r"|unnamed( \d+)+|rownames")
_DATE_NAME = re.compile(r"((run|start|end) ?)?(date|datum|fecha|date ?time|time ?stamp)")
_NOTE_NAME = re.compile(r"notes?|comments?|remarks?|description|hostname")
_STATUS = re.compile(r"ok|done|success(ful)?|finished|completed?|fail(ed)?|error|timeout", re.I)
_FILE_NAME = re.compile(r"((out|output|result|results|log|run) ?)?(file ?(name|path)?|path|folder)")
_MONTH = r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d{{4}}|\d\d)"
    rf"|\d\d?[-. ]+{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    rf"([t ,]+{_CLOCK})?|{_CLOCK}",
    re.IGNORECASE,
)
_SOME_DATE = re.compile(r"\d\D+\d+\D+\d|\b\d\d?\W+[^\W\d]|\b(19|20)\d\d")
_FEWEST_COUNTED_ROWS = 10
# 1970 as a spreadsheet counts days. Every other count of days or seconds is larger.
_EARLIEST_DATE = 25_569


def bookkeeping_kind(table: Table, column: int) -> str | None:
    """What kind of bookkeeping a column is; None if it may be a variable."""
    if table.width == 1:
        return None
    name = loose(table.name(column))
    if name == loose(BATCH_COLUMN):
        return BATCH
    if column in table.texts:
        return _text_kind(table, column, name)
    if table.names is None and table.lines is None:
        return None  # Nobody numbers the rows of a bare array.
    values = table.values[:, column]
    if column in table.blank_columns and not name:
        return EMPTY
    if table.names and (_UNNAMED.fullmatch(name) or _NOTE_NAME.fullmatch(name)):
        share_missing = np.isnan(values).mean()
        if share_missing > 0.5:
            return EMPTY if share_missing == 1 else "note"
    if _DATE_NAME.fullmatch(name) and np.fmin.reduce(values) >= _EARLIEST_DATE:
        return "date"
    return _whole_number_kind(table, column, name) if float(values[0]).is_integer() else None


def batches_in(table: Table) -> np.ndarray | None:
    """The batch in which each run was chosen, if a column says so. A blank is 0, for drawn."""
    names = list(map(loose, table.names or ()))
    if loose(BATCH_COLUMN) not in names:
        return None
    column = names.index(loose(BATCH_COLUMN))
    if column in table.texts:
        raise not_numbers(table, column)
    return np.nan_to_num(np.asarray(table.values[:, column], dtype=float))


def is_unnamed(table: Table, column: int) -> bool:
    return bool(_UNNAMED.fullmatch(loose(table.name(column))))


def has_id_name(table: Table, column: int) -> bool:
    return bool(_ID_NAME.fullmatch(loose(table.name(column))))


def counts_rows(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def are_serial_numbers(values: np.ndarray) -> bool:
    """Distinct whole numbers that fill most of their range."""
    if not _are_whole(values) or np.ptp(values) >= 2 * len(values):
        return False
    return len(np.unique(values)) == len(values)


def follows_rows(y: np.ndarray) -> bool:
    """Whether some output rises or falls down the table by more than chance explains."""
    for column in np.unique(np.linspace(0, y.shape[1] - 1, 16).astype(int)):
        rows = np.flatnonzero(np.isfinite(y[:, column]))
        values = y[rows, column]
        if len(rows) > 2 and values.min() < values.max():
            ranks = np.searchsorted(np.sort(values), values)
            if abs(np.corrcoef(rows, ranks)[0, 1]) > min(0.9, 4 / np.sqrt(len(rows))):
                return True
    return False


def _whole_number_kind(table: Table, column: int, name: str) -> str | None:
    """What a column of whole numbers records, such as a run id; None if it may be an input."""
    values = table.values[:, column]
    if _may_be_id(table, name) and _are_ids(values[np.isfinite(values)], name):
        return RUN_ID
    if name in ("seed", "random seed") and _are_whole(values) and _hardly_repeat(values):
        return "random seed"
    if table.rows < _FEWEST_COUNTED_ROWS:
        return None
    if _are_compact_dates(values):
        return "date"
    return COUNTER if counts_rows(values) or _counts_with_gaps(values) else None


def _counts_with_gaps(values: np.ndarray) -> bool:
    """Run numbers from which a few failed runs were deleted."""
    rising = _are_whole(values) and (np.diff(values) > 0).all()
    return bool(rising and values[0] >= 0 and values[-1] <= 1.2 * len(values))


def _are_compact_dates(values: np.ndarray) -> bool:
    """Such as 20240131."""
    if not _are_whole(values):
        return False
    year, month, day = values // 10_000, values // 100 % 100, values % 100
    valid = (year >= 1970) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool(valid.all())


def _may_be_id(table: Table, name: str) -> bool:
    return table.names is not None and bool(_ID_NAME.fullmatch(name) or _UNNAMED.fullmatch(name))


def _are_ids(values: np.ndarray, name: str) -> bool:
    """Under a name such as "run" the count may start again; under "case" it must not."""
    if not _are_whole(values):
        return False
    steps = np.diff(values)
    if (steps > 0).all():
        return True
    if _SURE_ID_NAME.fullmatch(name) or _UNNAMED.fullmatch(name):
        return (steps == 1).mean() > 0.8 or len(np.unique(values)) >= len(values) / 2
    return _hardly_repeat(values) and (name.endswith("id") or np.ptp(values) < 3 * len(values))


def _are_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2.0**63).all() and (values == np.round(values)).all())


def _hardly_repeat(values: np.ndarray) -> bool:
    return len(np.unique(values)) >= 0.95 * len(values)


def _text_kind(table: Table, column: int, name: str) -> str | None:
    """What a column of text records, such as a date or a note; None if it may be an input."""
    cells = table.texts[column]
    filled = [cell for cell in map(str.strip, cells) if cell]
    distinct = set(filled)
    unique = len(distinct) >= 0.95 * len(cells)
    sample = [cell for cell in filled[:200] if not is_missing(cell)]
    if _are_dates(sample, name):
        return "date"
    if _may_be_id(table, name) and unique:
        return RUN_ID
    if _NOTE_NAME.fullmatch(name) or (len(filled) < len(cells) / 2 and is_unnamed(table, column)):
        return "note"
    if not is_categorical(cells):
        return None
    if _FILE_NAME.fullmatch(name) and all(re.search(r"[./\\]", cell) for cell in sample):
        return "file name"
    if distinct == {"NO_ID"} or (name == "interface" and loose(table.name(0)) == "eval id"):
        return "Dakota's interface"
    if name == "status" and all(_STATUS.fullmatch(cell) for cell in distinct):
        return "status of the run"
    if len(filled) < len(cells) / 2:
        return "note"
    return "different text in every row" if unique and len(cells) >= _FEWEST_COUNTED_ROWS else None


def _are_dates(cells: Sequence[str], name: str) -> bool:
    """A few recurring values without a year, such as the slopes 1:20 and 1:50, are categories."""
    dates = [cell for cell in cells if _DATE.fullmatch(cell)]
    is_named = bool(_DATE_NAME.fullmatch(name))
    if len(dates) <= 0.8 * len(cells):
        # In an unknown spelling, a date still has three numbers, a day and a month, or a year.
        dates = [cell for cell in cells if _SOME_DATE.search(cell) and not is_number(cell)]
        return is_named and len(dates) > 0.8 * len(cells)
    has_year = re.search(r"(19|20)\d\d", dates[0])
    return bool(has_year) or is_named or len(set(dates)) > min(20, len(dates) / 2)
