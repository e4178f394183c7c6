"""One cell of text: a number in some spelling, a missing value, or a word."""

import itertools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_NOT_A_NUMBER = re.compile(
    r"[+-]?(nan[qs]?|[qs]nan)(\(\w*\))?|[+-]?1[.,]#(ind|inf|qnan|snan|io|j)\d*(e\+0+)?"
    r"|[+-]?(inf|infinity|∞)|<na>|nat|err:\d+|\*{3,}|#{3,}"
    r"|#(n/?a|nv|n/[bd]|н/д|[^\s#]+[!?])",
    re.IGNORECASE,
)
# These mean "no value" among numbers, but among words they may well be a category.
_NO_VALUE_WORDS = frozenset(
    ("na", "n/a", "n.a.", "null", "none", "missing", "\\n", "-", "--", "---", "–", "—", "?", ".")
)
_LONGEST_NUMBER = 400
_MOST_VOTES = 25
_TRUTH = {"true": 1.0, "false": 0.0}
_TYPOGRAPHY = str.maketrans("−–‐‑﹣－＋．’\u00a0\u202f\u2009", "------+.'   ", "\u200b\u200e\u200f")
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")
_FORTRAN_EXPONENT = re.compile(r"[+-]?\d\.\d{4,}(?=[+-]\d{3}$)")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[\d.,][\d.,' ]*)(?:[ed](?P<exponent>[+-]?\d{1,4}))?"
    r"(?P<percent> ?%)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(.*?\d) ?([^\W\d_]|°)([^\W\d_]|[/°·^²³]){0,9}[23]?")
_FORMULA_GUARD = re.compile(r"'+[=+\-@\t\r]")


def _digits_pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    if mark == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # As in India: 12,34,567.
    # A bare "12," is a cell cut at the wrong place, whereas Fortran does write "12.".
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"(?:\d+|{grouped})(?:{fraction})?|[{mark}]\d+")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Readings(NamedTuple):
    """A cell's value under each decimal mark; None where it is no number under that mark."""

    point: float | None
    comma: float | None

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves, if any."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","

    @property
    def ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma


def read_number(cell: str) -> Readings | None:
    """None when the cell is a word or a missing value."""
    if len(cell.strip()) > _LONGEST_NUMBER:
        return None
    text = _plain_spelling(cell)
    if (truth := _TRUTH.get(text.lower())) is not None:
        return Readings(truth, truth)
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    readings = Readings(_value(match, "."), _value(match, ","))
    return None if readings == (None, None) else readings


def is_number(cell: str) -> bool:
    try:
        if math.isfinite(float(cell)) and "_" not in cell:
            return True
    except ValueError:
        pass
    return read_number(cell) is not None


def is_missing(cell: str) -> bool:
    text = _plain_typography(cell)
    return not text or text.lower() in _NO_VALUE_WORDS or bool(_NOT_A_NUMBER.fullmatch(text))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the telling cells use."""
    telling = (readings.mark for readings in map(read_number, cells) if readings and readings.mark)
    marks = list(itertools.islice(telling, _MOST_VOTES))
    return max(".,", key=marks.count) if marks else None


def split_unit(cell: str) -> tuple[str, str] | None:
    """'12.5 kN' as its number and its unit."""
    match = _UNIT.fullmatch(cell) if len(cell) < 60 else None
    if match and is_number(match[1]):
        return match[1], cell[match.end(1) :].strip()
    return None


def guard_formula(text: str) -> str:
    """Keep a spreadsheet from running a name or label as a formula."""
    return "'" + text if _FORMULA_GUARD.match("'" + text) else text


def unguard_formula(text: str) -> str:
    return text[1:] if _FORMULA_GUARD.match(text) else text


def _plain_typography(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()


def _plain_spelling(cell: str) -> str:
    """Rewrite spreadsheets', accountants' and Fortran's spellings of a number as Python's."""
    text = _plain_typography(cell).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    # Fortran drops the letter of an exponent that has three digits.
    if match := _FORTRAN_EXPONENT.match(text):
        return f"{match[0]}e{text[match.end() :]}"
    return _CURRENCY.sub(r"\1", text)


def _value(match: re.Match[str], mark: str) -> float | None:
    if not _DIGITS[mark].fullmatch(match["digits"]):
        return None
    digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
    exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
    return float(f"{match['sign']}{digits}e{exponent}")
