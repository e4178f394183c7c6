"""Columns that describe a run without being one of its inputs or outputs.

Dropping a real input is the worse mistake, so a column goes only when its cells, and for numbers
also its name, say that it is bookkeeping.
"""

import re

import numpy as np

from simcenter_gsa.tables.cells import is_missing
from simcenter_gsa.tables.columns import is_categorical
from simcenter_gsa.tables.names import loose
from simcenter_gsa.tables.table import Table

RUN_ID = "run id"
COUNTER = "row counter"

_COUNTED = (
    "run|sample|sim|simulation|eval|evaluation|case|trial|reali[sz]ation|iter|iteration|job|row"
    "|experiment|test|obs|observation|analysis|lauf|versuch|essai"
)
_NUMBER = "id|no|nr|num|number|idx|index|name"
_ID_NAME = re.compile(rf"({_COUNTED})s? ?({_NUMBER}|#)?|{_NUMBER}|uu?id|#|n°|№|level 0")
_SURE_ID_NAME = re.compile(rf"(run|eval) ?({_NUMBER})?|idx")
_UNNAMED = re.compile(r"|unnamed( \d+)+|rownames")
_DATE_NAME = re.compile(r"((run|start|end) ?)?(date|datum|fecha|date ?time|time ?stamp)")
_NOTE_NAME = re.compile(r"notes?|comments?|remarks?|description|status|interface|host(name)?")
_FILE_NAME = re.compile(r"((out|output|result|results|log|run) ?)?(file ?(name|path)?|path|folder)")
_MONTH = r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d{{4}}|\d\d)|\d\d?[-. ]+{_MONTH}[- ]\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})([t ,]+{_CLOCK})?|{_CLOCK}",
    re.IGNORECASE,
)
_FEWEST_COUNTED_ROWS = 10


def bookkeeping_kind(table: Table, column: int) -> str | None:
    """What kind of bookkeeping a column is; None if it may be a variable."""
    name = loose(table.name(column))
    if column in table.texts:
        return _text_kind(table, column, name)
    if table.format in ("array", "npy", "bin") and table.names is None:
        return None
    values = table.values[:, column]
    if _DATE_NAME.fullmatch(name):
        return "date"
    if not name or _NOTE_NAME.fullmatch(name) or _UNNAMED.fullmatch(name):
        if np.isnan(values[0]) and np.isnan(values).all() and (table.names or column == 0):
            return "empty"
    if not float(values[0]).is_integer():
        return None
    if _is_id_name(table, column, name) and _are_ids(values, bool(_SURE_ID_NAME.fullmatch(name))):
        return RUN_ID
    if name in ("seed", "random seed") and _are_ids(values, sure=False):
        return "random seed"
    return COUNTER if counts_rows(values) and table.rows >= _FEWEST_COUNTED_ROWS else None


def is_unnamed(table: Table, column: int) -> bool:
    return bool(_UNNAMED.fullmatch(loose(table.name(column))))


def counts_rows(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def are_distinct_integers(values: np.ndarray) -> bool:
    return _are_ids(values, sure=False) and len(np.unique(values)) == len(values)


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


def _is_id_name(table: Table, column: int, name: str) -> bool:
    if _UNNAMED.fullmatch(name):
        return table.names is not None
    return bool(_ID_NAME.fullmatch(name))


def _are_ids(values: np.ndarray, sure: bool) -> bool:
    """Whole numbers that hardly repeat; under a name such as "run", batches may restart them."""
    known = values[np.isfinite(values)]
    if len(known) < 0.9 * len(values) or (known != np.round(known)).any():
        return False
    steps = np.diff(known)
    if (steps > 0).all() or (sure and (steps == 1).mean() > 0.8):
        return True
    return len(np.unique(known)) >= (0.5 if sure else 0.95) * len(known)


def _text_kind(table: Table, column: int, name: str) -> str | None:
    cells = table.texts[column]
    filled = [cell for cell in map(str.strip, cells) if cell]
    distinct = set(filled)
    sample = [cell for cell in filled[:200] if not is_missing(cell)]
    if sum(bool(_DATE.fullmatch(cell)) for cell in sample) > 0.8 * len(sample):
        return "date"
    unique = len(distinct) >= 0.95 * len(cells)
    if _is_id_name(table, column, name) and unique:
        return RUN_ID
    if not is_categorical(cells[:2000]):
        return None
    if _FILE_NAME.fullmatch(name):
        return "file name"
    if _NOTE_NAME.fullmatch(name) or len(filled) < 0.5 * len(cells):
        return "note"
    return "different text in every row" if unique and len(cells) >= _FEWEST_COUNTED_ROWS else None
