"""Finding the separator and the decimal mark from the first lines of a text table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.cells import is_missing, is_number, is_word, proven_mark
from simcenter_gsa.tables.table import Expected
from simcenter_gsa.tables.text.header import is_prose
from simcenter_gsa.tables.text.rows import filled_width
from simcenter_gsa.tables.text.splitting import MIXED, SPACES, Dialect, is_jammed

_DECIMAL_COMMA = re.compile(r"\s*[+−-]?\d+(,\d+)?([eEdD][+-]?\d+)?\s*")
_QUOTED_LINE = re.compile(r'"(?:[^"]|"")*"')
_JUDGED_LINES = 20
_JUDGED_CELLS = 100


class _Trial(NamedTuple):
    dialect: Dialect
    digits: int
    """How many digits end up inside numbers."""
    even_lines: int
    jammed: bool


def find_dialect(lines: Sequence[str], expected: Expected, source: str) -> Dialect:
    """Find the separator, the decimal mark and the meaning of `#` in these lines."""
    filled = [line for line in lines if line.strip()]
    comments = Dialect(SPACES, hash_is_label=_labels_start_with_hash(filled))
    plain = [line for line in filled if not comments.is_comment(line)]
    if not plain or _is_one_column_of_decimal_commas(plain, expected):
        # Among whole numbers, 1,234 is as likely a thousand as a fraction.
        whole = any(line.strip().isdigit() for line in plain)
        return Dialect(";", 1, mark=proven_mark(plain) or (None if whole else ","))
    dialect = _best_separator(_without_titles(plain))
    if dialect.separator == ",":
        _refuse_unquoted_decimal_commas(plain, dialect.width, source)
    mark = _decimal_mark(plain, dialect)
    return replace(dialect, hash_is_label=comments.hash_is_label, mark=mark)


def unwrap_lines(lines: list[str]) -> list[str]:
    """A spreadsheet that took each line for one cell saves it with quotes around it."""
    top = [line for line in lines[:_JUDGED_LINES] if line]
    # A title with no separator in it needs no quotes.
    cells = [line for line in top[1:] if _QUOTED_LINE.fullmatch(line) or re.search(r"[,;\t]", line)]
    if not cells or cells[-1] != top[-1] or not all(map(_QUOTED_LINE.fullmatch, cells)):
        return lines
    inner = top[-1][1:-1]
    if is_number(inner) or not any(map(is_number, re.split(r'[\s,;"]', inner)[1:])):
        return lines
    return [line[1:-1].replace('""', '"') if line[:1] == '"' else line for line in lines]


def _labels_start_with_hash(lines: Sequence[str]) -> bool:
    hashed = sum(bool(re.match(r"#\d", line)) for line in lines)
    return hashed > len(lines) / 4 and not any(re.match(r"\s*[+-]?\.?\d", line) for line in lines)


def _without_titles(lines: Sequence[str]) -> Sequence[str]:
    """From the last line before the first number on: usually the header and the data."""
    for at, line in enumerate(lines):
        if any(map(is_number, re.split(r'[\s,;|"]+', line[:2_000]))):
            return lines[at - 1 :] if at and not is_prose(lines[at - 1]) else lines[at:]
    return lines


def _best_separator(lines: Sequence[str]) -> Dialect:
    """The one that yields the most numbers and then the most even rows; the first on a tie."""
    text = "".join(lines)
    trials = [_try(lines, Dialect(separator)) for separator in "\t;,|" if separator in text]
    tabs = [trial for trial in trials if trial.dialect.separator == "\t"]
    spaces = [_try(lines, Dialect(SPACES, width)) for width in _spaced_widths(lines)]
    # The 2 of a label "Model 2" is no reason to split at more spaces than needed.
    sound = [t.digits for t in tabs + spaces if t.dialect.width > 1 and t.digits and not t.jammed]
    trials += [trial._replace(digits=min([trial.digits, *sound])) for trial in spaces]
    best = max(trials, key=lambda trial: (trial.digits, trial.even_lines, trial.dialect.width > 1))
    if best.jammed and best.dialect.separator in (",", SPACES) and '"' not in lines[-1]:
        return _try(lines, Dialect(MIXED)).dialect
    return best.dialect


def _spaced_widths(lines: Sequence[str]) -> list[int]:
    """The widths that a table separated by white space may have, the likeliest first."""
    last = lines[-_JUDGED_LINES:]
    splits = Counter(len(Dialect(SPACES).split(line)) for line in reversed(last))
    widths = [width for width, _ in splits.most_common(3)]
    # Wide gaps tell best, unless a long number has left only one space before it.
    cells = re.split(r"\s{2,}", last[-1].strip())
    aligned = len(cells) > 1 and not any(re.search(r" -?\d+[.,]|[.,]\d+ ", cell) for cell in cells)
    return list(dict.fromkeys([len(cells), *widths] if aligned else widths))


def _try(lines: Sequence[str], dialect: Dialect) -> _Trial:
    """Split the lines in one dialect, and measure how well that works."""
    rows = [dialect.split(line) for line in lines]
    last = [cells[:_JUDGED_CELLS] for cells in rows[-_JUDGED_LINES:]]
    usual = Counter(len(cells) for cells in reversed(rows[-_JUDGED_LINES:])).most_common(1)[0][0]
    numbers = [cell for cells in last for cell in cells if is_number(cell)]
    if dialect.separator == ",":
        # "5 200" between two commas is more likely the end of one number and the start of the next.
        numbers = [cell for cell in numbers if not re.fullmatch(r"\d+ \d+", cell)]
    return _Trial(
        replace(dialect, width=usual),
        digits=sum(map(str.isdigit, "".join(numbers))),
        even_lines=sum(usual in (len(cells), filled_width(cells)) for cells in rows),
        jammed=sum(any(map(is_jammed, cells)) for cells in last[-5:]) > len(last[-5:]) / 2,
    )


def _decimal_mark(lines: Sequence[str], dialect: Dialect) -> str | None:
    """The mark that the cells prove, or else the one that goes with the separator."""
    cells = [cell for line in lines for cell in dialect.split(line)[:_JUDGED_CELLS]]
    cells = [cell for cell in cells if "." in cell or "," in cell]
    if mark := proven_mark(cells):
        return mark
    if dialect.separator == ";" and any("," in cell for cell in cells if is_number(cell)):
        return ","
    return "." if dialect.separator in (",", MIXED) else None


def _is_one_column_of_decimal_commas(lines: Sequence[str], expected: Expected) -> bool:
    """'1,25' on every line may also be two columns of whole numbers."""
    start = next((at for at, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line)), 0)
    data = [line for line in lines[start:] if not is_missing(line[:100])]
    numbers = [line for line in data if _DECIMAL_COMMA.fullmatch(line)]
    with_comma = [line for line in numbers if "," in line]
    if len(numbers) < 0.8 * len(data) or not with_comma:
        return False
    if start:
        return len(Dialect(",").split(lines[start - 1])) == 1
    leading_zero = any(re.search(r",0\d|\d[eEdD]", line) for line in with_comma)
    return leading_zero or expected.width == 1


def _refuse_unquoted_decimal_commas(lines: Sequence[str], width: int, source: str) -> None:
    """Raise an error if commas seem to be both separators and decimal marks."""
    rows = [line.split(",") for line in lines if re.fullmatch(r"-?\d+,\d+(,-?\d+,\d+)+", line)]
    if width < 4 or len(rows) < 0.9 * len(lines) or any(map(is_word, lines[0].split(","))):
        return
    padded = {at for cells in rows for at, cell in enumerate(cells) if re.match(r"0\d", cell)}
    if len(padded) > 1 and all(at % 2 for at in padded):
        raise InputError(
            "ambiguous-number",
            f"{source} seems to use commas both between cells and as decimal marks, from line 1 "
            "on. Save it with semicolons between the cells, or with decimal points.",
        )
